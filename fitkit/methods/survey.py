"""What state each point is in, told from its own data: cold, conducting at Vds = 0, or active."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Z0, Complex, Index, Mask, Real
from fitkit.core.errors import file_error
from fitkit.measurement.checks import is_cold, noise_level
from fitkit.measurement.conversions import s_to_y
from fitkit.measurement.sweep import Sweep

OPEN = 1e12  # ohm: a channel that the data cannot tell from an open circuit
VOLTAGES = ("vg", "vd", "vb", "vs")
_LEAST_FREQUENCIES = 5
_LEAKAGE = 0.05  # of the drain's greatest admittance: the channel is off below this


@dataclass(frozen=True, eq=False)
class Survey:
    """A sweep with the gate on port 1 and the drain on port 2."""

    sweep: Sweep
    y: Complex
    noise: Real  # on each part of S
    conductance: Real  # of the drain at DC; zero where it is lost in the noise
    gain: Mask  # a transconductance shows
    unbiased: Mask  # Vds = 0

    @property
    def off(self) -> Mask:
        """Vds = 0, without a channel."""
        return self.unbiased & (self.conductance < _LEAKAGE * np.abs(self.y[..., 1, 1]).max(axis=1))

    @property
    def on(self) -> Mask:
        """Vds = 0, with a channel."""
        return self.unbiased & ~self.off & (self.conductance > 0)

    @property
    def open(self) -> Mask:
        return self.conductance == 0

    def cold(self, variables: Sequence[str]) -> Index:
        """For each value of the variables, the point without a channel that is least biased."""
        rows = np.flatnonzero(self.off)
        distance = np.abs(across(self.sweep, "vg")) + np.abs(across(self.sweep, "vb"))
        rows = rows[np.argsort(distance[rows], kind="stable")]
        return rows[np.unique(keys(self.sweep, variables)[rows], axis=0, return_index=True)[1]]


def survey(sweep: Sweep) -> Survey:
    if len(sweep.f) < _LEAST_FREQUENCIES:
        cause = f"has {len(sweep.f)} frequencies in the band, and this method needs"
        raise file_error(sweep.source, f"{cause} {_LEAST_FREQUENCIES}; measure a frequency sweep")
    whole = _without_gaps(sweep)
    y, scatter = s_to_y(whole.s), noise_level(whole)
    growth = np.abs((1 + Z0 * y[:, 0, 0, 0]) * (1 + Z0 * y[:, 0, 1, 1])) / (2 * Z0)
    noise = scatter * growth
    conductance = np.maximum(at_dc(y[..., 1, 1].real, sweep.f, noise), 0)
    gm = at_dc((y[..., 1, 0] - y[..., 0, 1]).real, sweep.f, np.sqrt(2) * noise)
    unbiased = is_cold(whole)
    if "vg" in sweep.bias and "vd" not in sweep.bias:  # one unknown Vds: gain anywhere rules out 0
        unbiased = unbiased & unbiased.all()
    gain = (gm != 0) & ~(unbiased & ("vd" in sweep.bias))
    return Survey(sweep, y, scatter, conductance, gain, unbiased)


def _without_gaps(sweep: Sweep) -> Sweep:
    """Values that are missing at some frequencies, interpolated. The fit never sees these."""
    known = np.isfinite(sweep.s)
    if known.all():
        return sweep
    s = sweep.s.copy()
    for point, i, j in np.argwhere(known.any(axis=1) & ~known.all(axis=1)):
        have = known[point, :, i, j]
        s[point, :, i, j] = np.interp(sweep.f, sweep.f[have], s[point, have, i, j])
    return replace(sweep, s=s)


def at_dc(real_part: Real, f: Real, noise: Real | float = 0.0) -> Real:
    """An even function of frequency at f = 0; zero within the noise or the extrapolation error."""
    count = max(_LEAST_FREQUENCIES - 1, len(f) // 8)
    square = (f[:count] / f[count - 1]) ** 2
    weights, finer = (np.linalg.pinv(np.vander(square, terms))[-1] for terms in (3, 4))
    value, other = real_part[:, :count] @ weights, real_part[:, :count] @ finer
    doubt = np.maximum(4 * noise * np.linalg.norm(weights), 2 * np.abs(value - other))
    return np.where(np.abs(value) > doubt + 2e-9, value, 0.0)


def across(sweep: Sweep, name: str) -> Real:
    """A terminal's voltage against the source."""
    return (sweep.voltage(name) - sweep.voltage("vs")).round(9) + 0.0


def keys(sweep: Sweep, variables: Sequence[str]) -> Real:
    """A row for each point, equal where these variables are."""
    columns = [np.zeros(len(sweep)), *(sweep.voltage(name) for name in variables)]
    return np.column_stack(columns).round(12) + 0.0


def matches(wanted: Real, among: Real) -> Index:
    """For each row of keys, the first equal row of the others, or -1."""
    first = {tuple(row): index for index, row in reversed(list(enumerate(among.tolist())))}
    return np.array([first.get(tuple(row), -1) for row in wanted.tolist()], np.intp)


def conditions(cold: Survey) -> tuple[str, ...]:
    """Variables such as temperature or width, over which the cold measurement was repeated."""
    sweep = cold.sweep.take(cold.off)
    if len(np.unique(keys(sweep, VOLTAGES), axis=0)) == len(sweep):
        return ()
    return tuple(n for n, values in sweep.bias.items() if n not in VOLTAGES and np.ptp(values) > 0)


def alongside(cold: Sweep, data: Sweep) -> Sweep:
    """The cold file, taken to agree with the data on a constant that only one of them states."""
    bias = {
        name: values
        for name, values in cold.bias.items()
        if name in ("vg", "vd", *data.bias) or np.ptp(values) > 0
    }
    for name, values in data.bias.items():
        if name not in ("vg", "vd", "vs", *bias) and np.ptp(values) == 0:
            bias[name] = np.full(len(cold), values[0])
    return replace(cold, bias=bias)


def unreported(data: Sweep, whole: Survey, wanted: Mask) -> Sweep:
    """Those of the wanted points of the whole sweep that are not among the data."""
    names = tuple(whole.sweep.bias)
    return whole.sweep.take(wanted & (matches(keys(whole.sweep, names), keys(data, names)) < 0))
