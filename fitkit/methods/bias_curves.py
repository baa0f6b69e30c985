"""Values against bias, as a few curves through a sweep of any size."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fitkit.core.arrays import Index, Real
from fitkit.core.findings import Axis, Plot, Series, series, some
from fitkit.methods.biases import VOLTAGES, levels

_MOST_CURVES = 5  # that a small chart shows clearly


def swept(bias: Mapping[str, Real]) -> list[str]:
    return [name for name in VOLTAGES if name in bias and np.ptp(levels(bias[name])) > 0]


def through(bias: Mapping[str, Real], point: int, *free: str) -> Index:
    """The points that differ from one only in the free voltages, in rising order of the first.

    The others are held against ground or, where that leaves more points, against the source.
    """
    source, found = bias.get("vs", 0.0), []
    for reference in (0.0, source):
        same = np.ones(len(bias[free[0]]), bool)
        for name in bias.keys() - set(free):
            moved = name in ("vg", "vd")
            values = levels(bias[name] - reference * moved) if name in VOLTAGES else bias[name]
            same &= values == values[point]
        found.append(np.flatnonzero(same))
    points = max(found, key=len)
    return points[np.argsort(bias[free[0]][points], kind="stable")]


def family(
    title: str, y: Axis, values: Real, bias: Mapping[str, Real], along: str, point: int
) -> Plot:
    """Against one voltage, with a curve for some values of the next swept one."""
    other = next((name for name in swept(bias) if name != along), None)
    points = through(bias, point, along, other or along)
    steps = levels(bias[other])[points] if other else np.zeros(len(points))
    curves: list[Series] = []
    for step in some(np.unique(steps), _MOST_CURVES):
        at = points[steps == step]
        label = f"{other} = {step:g} V" if other else y.label
        curves.append(series(label, bias[along][at], values[at], "linepoints"))
    return Plot(title, Axis(along, "V"), y, tuple(curves))
