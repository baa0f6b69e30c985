"""A measured sweep with its true values, and the fixtures that a device is measured in."""

from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Z0, Complex
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import in_series, invert, s_to_y, y_to_s


@dataclass(frozen=True)
class Specimen:
    """``truth`` has the values of each active point, by its row in the sweep."""

    sweep: Sweep
    truth: dict[int, dict[str, float]]

    def one_point(self, seed: int) -> "Specimen":
        row = list(self.truth)[seed % len(self.truth)]
        return Specimen(self.sweep.take([row]), {0: self.truth[row]})


def drawn(seed: int, stream: int, **ranges: tuple[float, float]) -> dict[str, float]:
    """Each value evenly in its logarithm."""
    random = np.random.default_rng([seed, stream])
    return {name: float(np.exp(random.uniform(*np.log(r)))) for name, r in ranges.items()}


def with_leads(sweep: Sweep, gate: float, drain: float, source: float = 0.0) -> Sweep:
    jw = 1j * sweep.omega
    y = in_series(s_to_y(sweep.s), np.outer(jw, [gate, drain]))
    if source:
        y = invert(invert(y) + (jw * source)[:, None, None])
    return replace(sweep, s=y_to_s(y))


def with_pads(
    sweep: Sweep, gate: float, drain: float, between: float = 0.0, loss: float = 0.0
) -> Sweep:
    """Capacitances from each port to ground, behind ``loss`` ohm, and between the ports."""
    jw = 1j * sweep.omega
    plain = np.outer(jw, [gate, drain])
    shunts = (plain / (1 + plain * loss))[..., None] * np.eye(2)
    bridge = (jw * between)[:, None, None] * np.array([[1, -1], [-1, 1]])
    return replace(sweep, s=y_to_s(s_to_y(sweep.s) + shunts + bridge))


def with_lines(
    sweep: Sweep, gate: float, drain: float, impedance: float = Z0, loss: float = 0.0
) -> Sweep:
    """Lines of these delays. ``loss`` is in nepers per radian at the top of the band."""
    skin = loss * np.sqrt(sweep.omega * sweep.omega[-1])
    length: Complex = np.outer(1j * sweep.omega + skin, [gate, drain])
    cosh, sinh = (function(length)[..., None] * np.eye(2) for function in (np.cosh, np.sinh))
    y = s_to_y(sweep.s)
    outer = (sinh / impedance + cosh @ y) @ invert(cosh + impedance * sinh @ y)
    return replace(sweep, s=y_to_s(outer))
