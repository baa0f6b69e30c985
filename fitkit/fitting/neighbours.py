"""Points of a sweep start from their neighbours in bias, and outliers try again from them."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Index, Real
from fitkit.core.tasks import Arrays, Runner
from fitkit.fitting.batched import Descent, descend_points
from fitkit.fitting.joint import fit_joint, merged, pieces
from fitkit.fitting.normal import UNMEASURABLE, Variables
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import Pilot

_OUTLIER = 2.0  # times the cost of the neighbours
_SMALL_SWEEP = 300  # points: few enough to try everything everywhere


def grow(problem: Problem, pilot: Pilot, run: Runner) -> Descent:
    """The joint fit of all points, from the fit of some."""
    found = start_from(problem, pilot, run)
    if len(problem) <= _SMALL_SWEEP:  # a few points can mislead; the analytic step saw them all
        plain = _try_starts(problem, problem.origin[:, None], run, "Starting")
        found = min(found, plain, key=lambda x: x.cost[np.isfinite(x.cost)].sum())
    found = fit_joint(problem, found.t, run)
    for _ in range(3):
        t = retried(problem, found, run)
        if t is None:
            break
        found = fit_joint(problem, t, run)
    return found


def start_from(problem: Problem, pilot: Pilot, run: Runner) -> Descent:
    """Own values at the pilot's shared ones: from the analytic start or the nearest pilot point."""
    t = problem.origin.copy()
    shared = Variables.of(problem.group, problem.shared)
    x, index = shared.gather(t), shared.index[pilot.points]
    x[index[index >= 0]] = pilot.t[index >= 0]
    t[pilot.points] = pilot.t
    t = shared.scatter(x, t) if len(shared) else t
    lent = _borrowed(problem, t, nearest(problem, pilot.points, 1))
    return _try_starts(problem, np.concatenate([t[:, None], lent], axis=1), run, "Starting")


def retried(problem: Problem, found: Descent, run: Runner) -> Real | None:
    """``t`` after outliers have tried their neighbours' values, or None if that gained nothing."""
    around = nearest(problem, np.arange(len(problem)), 5)
    outliers = ~found.converged | ~(found.cost <= _OUTLIER * np.median(found.cost[around], axis=1))
    outliers |= len(problem) <= _SMALL_SWEEP / 3
    outliers &= ~(found.converged & (found.cost < 1e-4 * UNMEASURABLE**2 * problem.s[0].size))
    if not outliers.any():
        return None
    starts = _borrowed(problem, found.t, around)[outliers]
    again = _try_starts(problem.take(outliers), starts, run, "Retrying outliers")
    gained = again.cost < 0.95 * found.cost[outliers]
    if not gained.any() and found.converged[np.isfinite(found.cost)].all():
        return None
    t, better = found.t.copy(), again.cost < found.cost[outliers]
    t[np.flatnonzero(outliers)[better]] = again.t[better]
    return t


def _try_starts(problem: Problem, starts: Real, run: Runner, label: str) -> Descent:
    """Each point's best own values, from its ``starts[point, start, parameter]``."""
    tasks = [(problem.take(piece), starts[piece]) for piece in pieces(problem)]
    return Descent(**merged(run(label, _best_start, tasks)))


def _best_start(problem: Problem, starts: Real) -> Arrays:
    points, tries, _ = starts.shape
    rows = np.repeat(np.arange(points), tries)
    found = descend_points(problem, rows, starts.reshape(len(rows), -1), iterations=40)
    best = tries * np.arange(points) + found.cost.reshape(points, tries).argmin(axis=1)
    return {"t": found.t[best], "cost": found.cost[best], "converged": found.converged[best]}


def nearest(problem: Problem, among: Index, count: int) -> Index:
    """For each point, the ``count`` nearest in bias of some points; itself too, if among them."""
    from scipy.spatial import KDTree

    place = np.column_stack([problem.place, np.linspace(0, 1e-3, len(problem))])
    ranks = list(range(1, min(count, len(among)) + 1))
    return among[KDTree(place[among]).query(place, k=ranks)[1]]


def _borrowed(problem: Problem, t: Real, lenders: Index) -> Real:
    """Starts for each point: its ``t``, with the own values of each of its lenders."""
    return np.where(problem.own[:, None] & ~problem.held[lenders], t[lenders], t[:, None])
