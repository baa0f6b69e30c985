"""Which readings are the instrument's, and not the device's: its compliance and its floor."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.measurement.bias.aliases import voltage_nodes
from fitkit.measurement.conditions import Conditions
from fitkit.measurement.curves.curve import Curve, LeftOut
from fitkit.measurement.curves.header import Header
from fitkit.measurement.formats.rows import to_value
from fitkit.measurement.sweep import Sweep

LEAST_FLOOR = 1e-9  # A: the floor where the data shows no higher one
_DEVIATIONS = 3  # of the noise: a smaller reading cannot be told from none
_NORMAL_MEDIAN = 0.6745  # the median of |x|, in standard deviations of a normal distribution
_LEAST_NOISY = 3  # readings of the wrong sign; fewer may be glitches
_COMPLIANCE_WITHIN = 0.01  # how closely a source-measure unit holds its limit, generously
_FLAT_WITHIN = 5e-4  # and how closely it repeats it from point to point
_LEAST_FLAT = 3  # points
_IN_COMMENT = re.compile(r"(?i)\bcompliance\b[^\d\n]{0,20}([\d.]+(?:e[+-]?\d+)?\s?[munµ]?A?)(?!\w)")


def at_compliance(sweep: Sweep, header: Header, current: Real) -> Mask:
    """Where a supply held its current limit, so that the voltage was not the one that was set.

    ``current`` is the one that is compared. A limit that the readings pass was not in force.
    """
    limited: list[tuple[Real, float]] = []
    for name, limit in header.setup.compliance.items():
        terminal = (voltage_nodes(name) or ("",))[0]
        own = sweep.dc.get(f"i{terminal}")
        is_swept = bool(np.ptp(sweep.voltage(f"v{terminal}"))) and terminal in ("d", "s")
        if own is not None or is_swept:
            limited.append((current if own is None else own, limit))
    stated = (to_value(text) for line in header.comments for text in _IN_COMMENT.findall(line))
    limited += [(current, limit) for limit in stated if limit]
    found = _plateau(np.abs(current), sweep.voltage("vg"))
    for values, limit in limited:
        share = np.nan_to_num(np.abs(values)) / limit
        if share.max() < 1 + _COMPLIANCE_WITHIN:
            found |= share > 1 - _COMPLIANCE_WITHIN
    return found


def _plateau(current: Real, gate: Real) -> Mask:
    """A limit that no header states: the largest current is a round number, and is held.

    A transistor in saturation is flat too, but not at several gate voltages. A diode never is.
    """
    top = float(np.nan_to_num(current).max())
    flat = current > top * (1 - _FLAT_WITHIN)
    is_round = top > LEAST_FLOOR and abs(float(f"{top:.2g}") / top - 1) < 2 * _FLAT_WITHIN
    repeats = np.ptp(current[flat]) == 0 if is_round else False
    is_held = flat.sum() >= _LEAST_FLAT and (len(np.unique(gate[flat])) > 1 or repeats)
    return flat & bool(is_round and is_held)


def noise_of(curves: Sequence[Curve]) -> float:
    """The largest current that the instrument's noise can pass for; zero if the data shows none.

    An off transistor's readings scatter about zero. Those that flow against the voltage, between
    others that flow with it, are nothing but that scatter.
    """
    noise = [np.empty(0)]
    for curve in curves:
        if curve.kind == "drain":
            read = np.isin(curve.left_out, (LeftOut.NO, LeftOut.UNDER_FLOOR))
            along = (curve.measured * np.sign(curve.voltage("d", "s")))[read]
            if np.count_nonzero(np.diff(along < 0)) > 1:
                noise.append(-along[along < 0])
    readings = np.concatenate(noise)
    if len(readings) < _LEAST_NOISY:
        return 0.0
    return _DEVIATIONS * float(np.median(readings)) / _NORMAL_MEDIAN


def screened(curves: Sequence[Curve]) -> list[Curve]:
    """The curves, without the currents under the floor of their own device and temperature."""
    groups: dict[Conditions, list[Curve]] = {}
    for curve in curves:
        groups.setdefault(curve.conditions, []).append(curve)
    floors = {each: max(LEAST_FLOOR, noise_of(group)) for each, group in groups.items()}
    return [_above(curve, floors[curve.conditions]) for curve in curves]


def _above(curve: Curve, floor: float) -> Curve:
    if curve.kind == "capacitance":
        return curve
    under = curve.used & (np.abs(curve.measured) <= floor)
    left_out = np.where(under, LeftOut.UNDER_FLOOR, curve.left_out)
    return replace(curve, left_out=left_out, floor=floor)
