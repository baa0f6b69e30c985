"""How far a model's curves are from the measured ones, in percent.

The DC error of a device at one temperature is the rms of Imodel / Imeasured - 1 over its drain
currents above the floor. The on error is the same over the points above a tenth of their curve's
largest current and above 100 nA times W/L. The C-V error of a curve is its rms miss over its
largest value, and that of a device is its worst curve's.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.measurement.curves.curve import Comparison, Curve

THRESHOLD_CURRENT = 100e-9  # A for each square of channel: the usual constant-current threshold
_ON_SHARE = 0.1


def squares(curve: Curve) -> float:
    """W/L of all the copies together; 1 where the size is not stated."""
    size = curve.conditions.sizes
    return size["w"] / size["l"] * size.get("m", 1) if {"w", "l"} <= size.keys() else 1.0


def is_on(curve: Curve) -> Mask:
    current = np.where(curve.used, np.abs(curve.measured), 0)
    return current > max(_ON_SHARE * current.max(), THRESHOLD_CURRENT * squares(curve))


def misses(comparison: Comparison) -> Real:
    """At every point, as a fraction. It is infinite where the model could not be run."""
    curve = comparison.curve
    scale = curve.measured
    if curve.kind == "capacitance":
        scale = np.abs(curve.measured[curve.used]).max(initial=0)
    with np.errstate(all="ignore"):
        miss = (comparison.modelled - curve.measured) / scale
    return np.where(np.isfinite(comparison.modelled), miss, np.inf)


def rms_error(comparisons: Sequence[Comparison], *, on: bool = False) -> float | None:
    """Over the points of these curves together; None if there is none."""
    parts = [misses(each)[is_on(each.curve) if on else each.curve.used] for each in comparisons]
    found = np.concatenate([np.empty(0), *parts])
    with np.errstate(over="ignore"):
        return 100 * float(np.sqrt(np.mean(found**2))) if len(found) else None
