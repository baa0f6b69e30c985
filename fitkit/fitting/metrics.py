"""The error figures: Baek's equation 30 as printed, and the plain mean of the same term."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Complex, Mask, Real

HOLDS_BELOW = 0.10  # the model holds at a frequency where the miss, over all entries, is less


def miss(model: Complex, measured: Complex) -> Real:
    """``(|Re d| + |Im d|) / |S|``. NaN where nothing, or an exact zero, was measured."""
    difference = model - measured
    size = np.abs(measured)
    with np.errstate(all="ignore"):
        e = (np.abs(difference.real) + np.abs(difference.imag)) / size
    return np.where(size > 0, np.fmin(e, np.inf), np.nan)  # a model that is NaN misses infinitely


def average(e: Real, axis: int | tuple[int, ...] = (-3, -2, -1)) -> Real:
    """The mean over what was measured."""
    with np.errstate(all="ignore"):
        if not (missing := np.isnan(e)).any() and e.size:
            return e.mean(axis=axis)
        return np.nansum(e, axis=axis) / np.sum(~missing, axis=axis)


def total_error(model: Complex, measured: Complex) -> Real:
    """Percent, for each ``[frequency, port, port]`` block."""
    with np.errstate(over="ignore"):
        return 100 * average(miss(model, measured) ** 2)


def mean_error(model: Complex, measured: Complex) -> Real:
    return 100 * average(miss(model, measured))


def holds(e: Real) -> Mask:
    """Where the model holds, by point and frequency. One bad frequency does not break a band."""
    by_frequency = np.pad(average(e, (-2, -1)), ((0, 0), (1, 1)), mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(by_frequency, 3, axis=1)
    return np.median(windows, axis=-1) < HOLDS_BELOW


def widest_band(f: Real, good: Mask) -> tuple[float, float] | None:
    """The longest unbroken run of good frequencies."""
    edges = np.flatnonzero(np.diff(good, prepend=False, append=False))
    if not len(edges):
        return None
    first, last = edges[::2], edges[1::2] - 1
    best = np.argmax(last - first)
    return float(f[first[best]]), float(f[last[best]])
