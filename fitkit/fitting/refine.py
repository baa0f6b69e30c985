"""Refinement from the analytic values: one point, a sweep jointly, or each point alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Index, Mask, Real
from fitkit.core.tasks import Arrays, Runner, chunks, serial
from fitkit.fitting.batched import Descent
from fitkit.fitting.joint import borrowed, fit_joint, merged, nearest, try_starts
from fitkit.fitting.normal import Variables
from fitkit.fitting.optimiser import fit_whole
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import SEARCH_FREQUENCIES, search, spread
from fitkit.fitting.whiteness import is_poor

FEW_POINTS = 3  # lmfit takes every value of so few at once
PILOT_POINTS = 8
_ROUNDS = 8
_MIDDLE_POINTS = 100  # a large sweep gets its shared values from this many first
_OUTLIER = 2.0  # times the cost of the neighbours


@dataclass(frozen=True, eq=False)
class Solution:
    values: Real
    converged: Mask


def refine(problem: Problem, run: Runner = serial, hint: Real | None = None) -> Solution:
    """The best fit found; never one with a greater total error than the start.

    ``hint`` holds values from an earlier search, and is tried in place of restarts.
    """
    t = problem.to_t(problem.start)
    if len(problem) > FEW_POINTS:
        solution = _refine_sweep(problem, t, run, hint)
    else:
        solution = polish(problem, problem.start if hint is None else hint)
        t = problem.to_t(solution.values)
        if hint is None and is_poor(problem, t):
            seeds = np.stack([t, problem.to_t(problem.start)])
            t, _ = search(problem.thinned(SEARCH_FREQUENCIES), seeds, _rounds(problem))
            other = polish(problem, problem.to_values(t))
            solution = min(solution, other, key=lambda x: _cost(problem, x.values))
    return never_worse(problem, solution)


def polish(problem: Problem, values: Real, run: Runner = serial) -> Solution:
    """The nearest minimum, without restarts."""
    t = problem.to_t(values)
    if len(problem) > FEW_POINTS:
        found = fit_joint(problem, t, run)
        return Solution(problem.to_values(found.t), found.converged)
    t, converged = fit_whole(problem, t)
    return Solution(problem.to_values(t), np.full(len(problem), converged))


def never_worse(problem: Problem, solution: Solution) -> Solution:
    """The start where it was better: least squares and the total error weigh a little differently.

    Points that share values can only go back together.
    """
    before, after = problem.totals(problem.start), problem.totals(solution.values)
    worse = ~(after <= before) & np.isfinite(before)
    if problem.shared.any():
        counted = problem.reported & np.isfinite(before)
        worse[:] = not after[counted].sum() <= before[counted].sum()
    return replace(solution, values=np.where(worse[:, None], problem.start, solution.values))


def _cost(problem: Problem, values: Real) -> float:
    return float(np.nan_to_num(np.sum(np.abs(problem.residuals(values)) ** 2), nan=np.inf))


def _rounds(problem: Problem) -> int:
    """Restarts are too slow with ngspice in the loop."""
    return _ROUNDS if problem.engine == "native" and problem.circuit.elements else 0


def _refine_sweep(problem: Problem, t: Real, run: Runner, hint: Real | None) -> Solution:
    if not problem.own.any():  # a compact model: nothing to hand from point to point
        found = fit_joint(problem, t, run, 1e-8)
        return Solution(problem.to_values(found.t), found.converged)
    known = spread(problem, PILOT_POINTS)
    pilot = problem.take(known).thinned(SEARCH_FREQUENCIES)
    if hint is None:
        task = (pilot, t[None, known], _rounds(problem) // 2)
        fitted = run("Pilot points", _search, [task])[0]["t"]
    else:
        fitted = problem.to_t(hint)
    if len(problem) > 3 * _MIDDLE_POINTS:
        middle = np.union1d(spread(problem, _MIDDLE_POINTS), known)
        fitted = _grow(problem.take(middle), np.searchsorted(middle, known), fitted, run).t
        known = middle
    found = _grow(problem, known, fitted, run)
    return Solution(problem.to_values(found.t), found.converged)


def _search(problem: Problem, seeds: Real, rounds: int) -> Arrays:
    return {"t": search(problem, seeds, rounds)[0]}


def _grow(problem: Problem, known: Index, fitted: Real, run: Runner) -> Descent:
    """The joint fit of all points, from the fit of some."""
    analytic = problem.to_t(problem.start)
    t = analytic.copy()
    t[known] = fitted
    shared = Variables.of(problem.group, problem.shared)
    if len(shared):
        x = shared.gather(analytic)
        index = shared.index[known]
        x[index[index >= 0]] = fitted[index >= 0]
        t = shared.scatter(x, t)
    neighbours = borrowed(problem, t, nearest(problem, known, 1), problem.own)
    found = try_starts(problem, np.concatenate([t[:, None], neighbours], axis=1), run, "Starting")
    if len(problem) <= 3 * _MIDDLE_POINTS:  # a few points can mislead; the analytic step saw all
        plain = try_starts(problem, analytic[:, None], run, "Starting")
        found = min(found, plain, key=lambda x: x.cost[np.isfinite(x.cost)].sum())
    found = fit_joint(problem, found.t, run)
    for _ in range(3):
        t = _retried(problem, found, run)
        if t is None:
            break
        found = fit_joint(problem, t, run)
    return found


def _retried(problem: Problem, found: Descent, run: Runner) -> Real | None:
    """``t`` after outliers have tried their neighbours' values, or None if that gained nothing."""
    around = nearest(problem, np.arange(len(problem)), 5)
    outliers = ~found.converged | ~(found.cost <= _OUTLIER * np.median(found.cost[around], axis=1))
    outliers |= len(problem) <= _MIDDLE_POINTS  # few enough to try them all
    if not outliers.any():
        return None
    starts = borrowed(problem, found.t, around, problem.own)[outliers]
    again = try_starts(problem.take(outliers), starts, run, "Retrying outliers")
    gained = again.cost < 0.95 * found.cost[outliers]
    if not gained.any() and found.converged[np.isfinite(found.cost)].all():
        return None
    t, better = found.t.copy(), again.cost < found.cost[outliers]
    t[np.flatnonzero(outliers)[better]] = again.t[better]
    return t


def refine_each(problem: Problem, run: Runner, hint: Real | None = None) -> Solution:
    """Each point fitted alone by lmfit, from its own start and from its neighbours' fits."""
    if hint is None:
        known = spread(problem, PILOT_POINTS)
        tasks = [(problem.take([point]),) for point in known]
        hint = merged(run("Pilot points", _refine_one, tasks))["values"]
    else:
        known = spread(problem, PILOT_POINTS)
    t = problem.to_t(problem.start)
    lent = t.copy()
    lent[known] = problem.to_t(hint)
    starts = borrowed(problem, lent, nearest(problem, known, 2), problem.own)
    found = try_starts(problem, np.concatenate([t[:, None], starts], axis=1), run, "Starting")
    retried = _retried(problem, found, run)
    values = problem.to_values(found.t if retried is None else retried)
    tasks = [(problem.take(piece), values[piece]) for piece in chunks(len(problem), 25)]
    return never_worse(problem, Solution(**merged(run("Fitting", _polish_each, tasks))))


def _refine_one(problem: Problem) -> Arrays:
    return vars(refine(problem))


def _polish_each(problem: Problem, values: Real) -> Arrays:
    return merged([vars(polish(problem.take([i]), values[[i]])) for i in range(len(problem))])


def resist_outliers(problem: Problem, solution: Solution, run: Runner) -> tuple[Problem, Solution]:
    """The fit under a Cauchy loss, by reweighting, and the problem with the final weights."""
    reweighted = problem
    for _ in range(4):
        size = np.ma.masked_array(np.abs(problem.residuals(solution.values)), problem.weight == 0)
        usual = np.ma.median(size, axis=1, keepdims=True).filled(1) + 1e-12
        with np.errstate(all="ignore"):
            factor = np.nan_to_num(1 / np.hypot(1, size.filled(0) / (3 * usual)), nan=1.0)
        reweighted = replace(problem, weight=problem.weight * factor)
        solution = polish(reweighted, solution.values, run)
    return reweighted, solution
