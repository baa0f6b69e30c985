"""Terminal charges, from the capacitances over the bias grid (Mahalingam eqs. 4.83-4.85)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.integrate import cumulative_simpson, cumulative_trapezoid

from fitkit.core.arrays import Index, Real
from fitkit.methods.biases import VOLTAGES, levels

CHARGES = ("QG", "QD", "QS", "QB")
# The terminals whose voltages rise, in the thesis's order, against the source or against the body.
_ORDERS = {2: (3, 0, 1), 3: (2, 0, 1)}
Rule = Callable[[Real, Real], Real]  # the running integral of values[point, ...] over voltages


@dataclass(frozen=True, eq=False)
class Charges:
    """``[point, frequency, terminal]``, in coulombs; NaN where no path reaches a point."""

    q: Real
    spread: Real  # between the greatest and the least over the paths; NaN with one path
    origin: dict[str, float]  # where the charges are taken as zero
    path: tuple[str, ...]  # the voltages, in the order they are raised

    def full_scale(self, column: int) -> Real:
        return np.fmax.reduce(np.abs(self.q[:, column]), axis=0)

    def dependence(self, column: int) -> Real:
        """Each charge's greatest spread at one frequency, in percent of the largest charge."""
        spread = np.fmax.reduce(self.spread[:, column], axis=0)
        return 100 * spread / np.fmax.reduce(self.full_scale(column))


def simpson(values: Real, x: Real) -> Real:
    return cumulative_simpson(values, x=x, axis=0, initial=0)


def crude(values: Real, x: Real) -> Real:
    """One order below what ``simpson`` reaches on as many points, to show the steps' error."""
    held = values if len(x) > 2 else values[[0, 0]]
    return cumulative_trapezoid(held, x=x, axis=0, initial=0)


def integrate(c: Real, bias: Mapping[str, Real], rule: Rule = simpson) -> Charges | None:
    """From the 4x4 slopes of the charges at each point. None unless a terminal voltage is swept.

    Every order of raising the voltages is a path. A point gets the charge of the first path that
    reaches it. Each value of another variable, such as temperature, is integrated by itself.
    """
    volts = np.column_stack([bias.get(name, np.zeros(len(c))) for name in VOLTAGES])
    frames = {n: np.apply_along_axis(levels, 0, volts - volts[:, [n]]) for n in _ORDERS}
    common = min(frames, key=lambda n: np.prod([len(np.unique(v)) for v in frames[n].T]))
    volts = frames[common]
    swept = [axis for axis in _ORDERS[common] if np.ptp(volts[:, axis]) > 0]
    usable = np.flatnonzero(np.isfinite(c).all(axis=(1, 2, 3)))
    if not swept or not len(usable):
        return None
    others = np.column_stack([np.zeros(len(c)), *(v for n, v in bias.items() if n not in VOLTAGES)])
    origin = volts[usable[np.linalg.norm(volts[usable], axis=1).argmin()]]
    starts = usable[(volts[usable] == origin).all(axis=1)]
    lines = {
        axis: _lines(np.column_stack([np.delete(volts, axis, 1), others]), volts[:, axis], usable)
        for axis in swept
    }
    paths = []
    for order in permutations(swept):
        q = np.full(c.shape[:3], np.nan)
        q[starts] = 0
        for axis in order:
            _extend(q, c[..., axis], volts[:, axis], lines[axis], rule)
        paths.append(q)
    stack = np.array(paths)
    reached = np.isfinite(stack)
    first = np.take_along_axis(stack, reached.argmax(axis=0)[None], axis=0)[0]
    spread = np.where(
        reached.sum(axis=0) > 1, np.fmax.reduce(stack) - np.fmin.reduce(stack), np.nan
    )
    names = {axis: VOLTAGES[axis] + VOLTAGES[common][1] for axis in _ORDERS[common]}
    zero = {name: round(float(origin[axis]), 9) + 0.0 for axis, name in names.items()}
    return Charges(first, spread, zero, tuple(names[axis] for axis in swept))


def _lines(fixed: Real, voltage: Real, usable: Index) -> list[Index]:
    """The groups of points that differ only in one voltage, each in rising order of it."""
    number = np.unique(fixed[usable], axis=0, return_inverse=True)[1]
    order = np.lexsort((voltage[usable], number))
    return np.split(usable[order], np.flatnonzero(np.diff(number[order])) + 1)


def _extend(q: Real, capacitance: Real, voltage: Real, lines: list[Index], rule: Rule) -> None:
    """Carry the charge along each line that has it at some point. Repeats of a bias count once."""
    for line in lines:
        known = np.flatnonzero(np.isfinite(q[line, 0, 0]))
        if not len(known):
            continue
        x, first, place = np.unique(voltage[line], return_index=True, return_inverse=True)
        if len(x) > 1:
            along = rule(capacitance[line[first]], x)[place]
            q[line] = q[line[known[0]]] + along - along[known[0]]
