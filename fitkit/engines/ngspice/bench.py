"""S-parameters of subcircuits from ngspice's AC analysis, at exactly the frequencies asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Z0, Complex, Real
from fitkit.engines.ngspice.session import SESSION, SimulationError

PATIENCE_SECONDS = 30.0  # for any deck; more is allowed for its size
_BATCH_CARDS = 700  # ngspice orders its matrix in quadratic time
_EVEN = 1e-13


@dataclass(frozen=True)
class Device:
    """A ``.subckt``, and the DC voltage at each of its pins."""

    name: str
    text: str
    volts: tuple[float, ...]


def measure(
    devices: Sequence[Device], f: Real, library: Sequence[str] = (), biased: bool = False
) -> tuple[Complex, dict[int, SimulationError]]:
    """S as ``[device, frequency, port, port]``, and what went wrong with devices that are NaN.

    Devices run in batches; a batch that fails is halved until the failure has one device.
    """
    ports = len(devices[0].volts)
    grid, where = np.unique(f, return_inverse=True)
    analyses = _analyses(grid)
    s = np.full((len(devices), len(grid), ports, ports), np.nan, complex)
    failures: dict[int, SimulationError] = {}
    cards = _BATCH_CARDS // (2 if len(analyses) > 10 else 1)  # each analysis orders it again
    cards = max(cards, len(library) // 4)  # reading a large library is the greater cost
    size = max(1, cards // (ports * (devices[0].text.count("\n") + 2 * ports)))
    batches = [range(len(devices))[i : i + size] for i in range(0, len(devices), size)]
    while batches:
        batch = batches.pop()
        deck, nodes = _deck([devices[i] for i in batch], library, biased)
        seconds = PATIENCE_SECONDS * (1 + len(grid) / 1000 + len(library) / 5000)
        try:
            rows = SESSION.run(deck, analyses, nodes, seconds)
            if rows.shape != (len(grid), 1 + len(nodes)) or not np.isfinite(rows).all():
                raise SimulationError("gave no finite result at some frequency")
            if not np.allclose(rows[:, 0].real, grid, rtol=1e-10, atol=0):
                raise SimulationError("ran at other frequencies than those asked for")
        except SimulationError as error:
            if len(batch) == 1:
                failures[batch[0]] = error
            else:
                batches += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
            continue
        voltages = rows[:, 1:].reshape(len(grid), len(batch), ports, ports)
        s[batch.start : batch.stop] = voltages.transpose(1, 0, 3, 2) - np.eye(ports)
    return s[:, where], failures


def _deck(devices: list[Device], library: Sequence[str], biased: bool) -> tuple[str, list[str]]:
    """A copy of each device per driven port, so that one analysis gives all of S."""
    options = "reltol=1e-8 vntol=1e-10 abstol=1e-14" if biased else "noopac"
    lines = ["* fitkit", f".options {options} pivrel=0.1", *library]
    lines += dict.fromkeys(device.text for device in devices)
    nodes = []
    for index, device in enumerate(devices):
        for driven in range(len(device.volts)):
            pins = [f"fitkit{index}_{driven}_{port}" for port in range(len(device.volts))]
            lines.append(f"X{pins[driven]} {' '.join(pins)} {device.name}")
            lines.append(f"I{pins[driven]} 0 {pins[driven]} dc 0 ac {2 / Z0}")
            for pin, volts in zip(pins, device.volts, strict=True):
                lines.append(f"R{pin} {pin} 0 {Z0}")
                if biased:
                    lines += [f"L{pin} {pin} {pin}_dc 1e12", f"V{pin} {pin}_dc 0 {volts!r}"]
            lines.append(f".save {' '.join(pins)}")
            nodes += pins
    return "\n".join([*lines, ".end"]), nodes


def _analyses(f: Real) -> list[str]:
    """One ``ac lin`` for each evenly spaced run. Two points are no run: ngspice returns one."""
    grid, commands, first = f.tolist(), [], 0
    while first < len(grid):
        last = first + 1
        while last + 1 < len(grid) and _is_even(grid, first, last + 1):
            last += 1
        last = last if last - first >= 2 else first
        commands.append(f"ac lin {last - first + 1} {grid[first]!r} {grid[last]!r}")
        first = last + 1
    return commands


def _is_even(grid: list[float], first: int, last: int) -> bool:
    expected = grid[first] + (grid[last - 1] - grid[first]) * (last - first) / (last - 1 - first)
    return abs(grid[last] - expected) <= _EVEN * grid[last]
