"""What the model is fitted to: S and DC currents in common source, as of an n-channel device."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.errors import file_error
from fitkit.measurement import Sweep
from fitkit.measurement.checks import COLD_VOLTAGE
from fitkit.measurement.conversions import s_to_y, y_to_s
from fitkit.measurement.sweep import describe_values

VOLTAGES = ("vg", "vd", "vb")
_LEAST = {"vg": 4, "vd": 3}  # levels: a threshold and a slope; a knee and a slope
_ADVICE = (
    "Measure S and the drain current over a grid: 8 or more gate voltages from below threshold "
    "upwards, at each of 5 or more drain voltages from 0 V into saturation."
)
_MEASURE_CURRENT = (
    "Record id at each bias, or give DC curves of Id against vg and vd with --dc FILE."
)


@dataclass(frozen=True, eq=False)
class Points:
    """Biases against the source, and the currents into the pins; NaN where not measured."""

    volts: Real  # [point, (vg, vd, vb)]
    id: Real
    ig: Real

    @classmethod
    def of(cls, sweep: Sweep, polarity: float = 1.0) -> Points:
        volts = np.column_stack([sweep.voltage(name) for name in VOLTAGES])
        currents = (sweep.dc.get(name, np.full(len(sweep), np.nan)) for name in ("id", "ig"))
        return cls(polarity * volts, *(polarity * current for current in currents))

    def __len__(self) -> int:
        return len(self.volts)

    def __add__(self, other: Points) -> Points:
        pairs = ((self.volts, other.volts), (self.id, other.id), (self.ig, other.ig))
        return Points(*(np.concatenate(pair) for pair in pairs))

    def take(self, chosen: Mask) -> Points:
        return Points(self.volts[chosen], self.id[chosen], self.ig[chosen])


@dataclass(frozen=True, eq=False)
class Measured:
    sweep: Sweep  # a two-port, with its own signs
    rf: Points  # its points
    dc: Points  # every point that has a drain current
    polarity: float
    body: bool  # it was swept, or held away from the source, and so needs a pin
    usable: Mask  # [point]: the joint fit could follow it

    def take(self, chosen: Mask) -> Measured:
        """Without the other points' S-parameters, and without the currents at those biases."""
        away = np.abs(self.dc.volts[:, None] - self.rf.volts[~chosen]).max(axis=2, initial=0)
        return replace(
            self,
            sweep=self.sweep.take(chosen),
            rf=self.rf.take(chosen),
            dc=self.dc.take(np.asarray((away > COLD_VOLTAGE).all(axis=1))),
            usable=self.usable[chosen],
        )


def common_source(sweep: Sweep) -> Sweep:
    """With any further port grounded, and voltages against the source."""
    if sweep.ports > 2:
        sweep = replace(sweep, s=y_to_s(s_to_y(sweep.s)[..., :2, :2]), terminals=("g", "d"))
    bias = {name: values for name, values in sweep.bias.items() if name != "vs"}
    if (source := sweep.voltage("vs")).any():
        moved = (name for name in VOLTAGES if name in bias or name == "vb")
        bias |= {name: (sweep.voltage(name) - source).round(9) for name in moved}
    return replace(sweep, bias=bias)


def levels(values: Real) -> Real:
    """The distinct voltages. Readings closer than a cold drain is to zero count as one."""
    found: list[float] = []
    for value in np.unique(values).tolist():
        if not found or value - found[-1] > COLD_VOLTAGE:
            found.append(value)
    return np.array(found)


def gather(sweep: Sweep, dc: Sweep | None) -> Measured:
    """The data, or an error that says what to measure. Both are in common source."""
    _check_biases(sweep)
    polarity = -1.0 if np.median(_hot(sweep.voltage("vd"))) < 0 else 1.0
    rf = both = Points.of(sweep, polarity)
    if dc is not None:
        lacking = [name for name in ("vg", "vd", "id") if name not in {*dc.bias, *dc.dc}]
        if lacking:
            cause = f"has no {' or '.join(lacking)}; --dc needs the drain current against vg and vd"
            raise file_error(dc.source, cause)
        _check_conditions(dc)
        both = rf + Points.of(dc, polarity)
    currents = both.take(np.isfinite(both.id) & np.isfinite(both.volts).all(axis=1))
    source = (dc or sweep).source
    if not currents.id.any():
        cause = "has no drain current, which a large-signal model needs"
        raise file_error(source, f"{cause}. {_MEASURE_CURRENT}")
    for column, (name, least) in enumerate(_LEAST.items()):
        if len(found := levels(currents.volts[:, column])) < least:
            cause = f"has the drain current only at {name} = {describe_values(polarity * found)} V"
            raise file_error(source, f"{cause}. {_MEASURE_CURRENT}")
    if currents.id @ currents.volts[:, 1] <= 0:
        cause = "has a drain current that flows against vd; id must be the current into the drain"
        raise file_error(source, cause)
    body = bool(np.abs(both.volts[:, 2]).max() > COLD_VOLTAGE)
    return Measured(sweep, rf, currents, polarity, body, np.ones(len(sweep), bool))


def _hot(vd: Real) -> Real:
    return vd[np.abs(vd) > COLD_VOLTAGE]


def _check_biases(sweep: Sweep) -> None:
    if len(sweep) == 1:
        raise file_error(sweep.source, f"has one bias; a large-signal model needs many. {_ADVICE}")
    for name, least in _LEAST.items():
        if name not in sweep.bias or not np.isfinite(sweep.bias[name]).all():
            raise file_error(sweep.source, f"does not give {name} at every point. {_ADVICE}")
        if len(found := levels(sweep.bias[name])) < least:
            cause = (
                f"has only {name} = {describe_values(found)} V, and {least} values are the least"
            )
            raise file_error(sweep.source, f"{cause}. {_ADVICE}")
    _check_conditions(sweep)


def _check_conditions(sweep: Sweep) -> None:
    """Another variable may label the points, but not repeat them under other conditions."""
    volts = Points.of(sweep).volts.round(3)
    for name, values in sweep.bias.items():
        together = np.unique(np.column_stack([volts, values]), axis=0)
        repeats = len(together) >= 1.5 * len(np.unique(volts, axis=0))
        if name not in VOLTAGES and repeats:
            cause = f"repeats its biases at {name} = {describe_values(values)}"
            raise file_error(sweep.source, f"{cause}; choose one with --at {name}=VALUE")


def held_out(data: Measured) -> Mask:
    """Every fifth of the biases that have measured neighbours on all four sides."""
    volts = data.rf.volts
    step = volts[None] - volts[:, None]
    same = np.abs(step) <= COLD_VOLTAGE
    inside = data.usable.copy()
    for axis in (0, 1):
        along = np.delete(same, axis, axis=2).all(axis=2)
        for side in (1, -1):
            inside &= (along & (side * step[..., axis] > COLD_VOLTAGE)).any(axis=1)
    gate, drain, body = (np.searchsorted(levels(v), v, side="right") for v in volts.T)
    return inside & ((gate + 2 * drain + body) % 5 == 0)  # knight's moves: none is beside another
