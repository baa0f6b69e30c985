"""What a measurement was made on, and at which temperature.

With what was forced on each terminal, which differs from point to point and so stays with the
points, this is all that a simulator's bench is built from.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from fitkit.core.units import format_quantity

# The instance parameters of a MOSFET in SPICE, each with the power of the metre in its unit.
SIZE_POWERS = {
    "w": 1, "l": 1, "nf": 0, "m": 0,
    "ad": 2, "as": 2, "pd": 1, "ps": 1, "nrd": 0, "nrs": 0,
    "sa": 1, "sb": 1, "sd": 1, "sc": 1, "sca": 0, "scb": 0, "scc": 0,
}  # fmt: skip
MAIN_SIZES = ("w", "l", "nf", "m")

Size = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Conditions:
    device: str = ""  # tells devices of one size apart
    size: Size = ()  # in SI units, in the order of SIZE_POWERS
    temp: float | None = None  # °C; None where it is not stated

    @property
    def sizes(self) -> dict[str, float]:
        return dict(self.size)

    @property
    def name(self) -> str:
        """The device, whatever its temperature: ``W 10 µm, L 130 nm, nf 4 (die2)``."""
        size = describe_size(self.sizes)
        return f"{size} ({self.device})" if size and self.device else size or self.device

    def __str__(self) -> str:
        name = self.name or "the device"
        return name if self.temp is None else f"{name} at {describe_temp(self.temp)}"


def size_of(values: Mapping[str, float]) -> Size:
    """Rounded, so that ``130n`` and ``0.13u`` are one size."""
    return tuple((name, float(f"{values[name]:.10g}")) for name in SIZE_POWERS if name in values)


def describe_size(sizes: Mapping[str, float]) -> str:
    lengths = [f"{n.upper()} {format_quantity(sizes[n], 'm')}" for n in "wl" if n in sizes]
    counts = [f"{name} {sizes[name]:g}" for name in ("nf", "m") if sizes.get(name, 1) != 1]
    return ", ".join(lengths + counts)


def describe_temp(celsius: float) -> str:
    return f"{celsius:.5g} °C"
