"""Refinement from the analytic values: one point, a sweep jointly, or each point alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.tasks import Arrays, Runner, chunks, serial
from fitkit.fitting.joint import fit_joint, merged
from fitkit.fitting.neighbours import grow, retried, start_from
from fitkit.fitting.optimiser import fit_whole
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import (
    FAR_OFF,
    FEW_POINTS,
    SEARCH_FREQUENCIES,
    Pilot,
    pilot_points,
    search,
    spread,
    widening,
)
from fitkit.fitting.whiteness import is_poor, weighted_by_noise

_ROUNDS = 10
_MIDDLE_POINTS = 100  # a large sweep gets its shared values from this many first


@dataclass(frozen=True, eq=False)
class Solution:
    """``problem`` has the weights that the fit ended with."""

    problem: Problem
    values: Real
    converged: Mask


def refine(problem: Problem, run: Runner = serial, pilot: Pilot | None = None) -> Solution:
    """The best fit found; never one with a greater total error than the start.

    A ``pilot`` from an earlier search takes the place of restarts.
    """
    if len(problem) <= FEW_POINTS:
        solution = _refine_few(
            problem, problem.to_values(pilot.t) if pilot else problem.start, not pilot
        )
    else:
        solution = _refine_sweep(problem, run, pilot)
        if problem.shared.any() and (spoilers := _spoilers(solution)).any():
            solution = _refine_sweep(problem.trusting(~spoilers), run, None)
    return never_worse(_sharpened(solution, run, not pilot))


def refine_each(problem: Problem, run: Runner = serial) -> Solution:
    """Each point fitted alone by lmfit, from the best of its own start and its neighbours' fits."""
    points = spread(problem, 8)
    tasks = [(problem.take([point]),) for point in points]
    pilot = Pilot(points, problem.to_t(merged(run("Pilot points", _refine_one, tasks))["values"]))
    found = start_from(problem, pilot, run)
    again = retried(problem, found, run)
    values = problem.to_values(found.t if again is None else again)
    problem = weighted_by_noise(problem, values) or problem
    pieces = [(problem.take(piece), values[piece]) for piece in chunks(len(problem), 25)]
    return never_worse(Solution(problem, **merged(run("Fitting", _polish_each, pieces))))


def polish(problem: Problem, values: Real, run: Runner = serial) -> Solution:
    """The nearest minimum, without restarts."""
    t = problem.to_t(values)
    if len(problem) > FEW_POINTS:
        found = fit_joint(problem, t, run)
        return Solution(problem, problem.to_values(found.t), found.converged)
    t, converged = fit_whole(problem, t)
    return Solution(problem, problem.to_values(t), np.full(len(problem), converged))


def resist_outliers(solution: Solution, run: Runner = serial) -> Solution:
    """The fit under a Cauchy loss, by reweighting: a far-off value counts for little."""
    problem = solution.problem
    for _ in range(5):
        size = np.ma.masked_array(np.abs(problem.residuals(solution.values)), problem.weight == 0)
        usual = np.ma.median(size, axis=1, keepdims=True).filled(1) + 1e-12
        with np.errstate(all="ignore"):
            factor = np.nan_to_num(1 / np.hypot(1, size.filled(0) / (3 * usual)), nan=1.0)
        solution = polish(replace(problem, weight=problem.weight * factor), solution.values, run)
    return never_worse(solution)


def never_worse(solution: Solution) -> Solution:
    """The start where it was better: least squares and the total error weigh a little differently.

    Points that share values can only go back together.
    """
    problem = solution.problem
    before, after = problem.totals(problem.start), problem.totals(solution.values)
    worse = ~(after <= before) & np.isfinite(before)
    if problem.shared.any():
        counted = problem.reported & problem.trusted & np.isfinite(before)
        worse[:] = not after[counted].sum() <= before[counted].sum()
    return replace(solution, values=np.where(worse[:, None], problem.start, solution.values))


def _sharpened(solution: Solution, run: Runner, restart: bool) -> Solution:
    """A fit that has reached the noise, repeated with the weights that suit noise."""
    problem = weighted_by_noise(solution.problem, solution.values)
    if problem is None:
        return solution
    if len(problem) <= FEW_POINTS:
        other = _refine_few(problem, solution.values, restart)
    else:
        other = polish(problem, solution.values, run)
    if not is_poor(problem, problem.to_t(other.values)):
        return other
    return min(solution, other, key=lambda x: problem.totals(x.values)[problem.trusted].sum())


def _refine_few(problem: Problem, values: Real, restart: bool) -> Solution:
    solution = polish(problem, values)
    t = problem.to_t(solution.values)
    if not (restart and _rounds(problem) and is_poor(problem, t)):
        return solution
    t = _search(problem.thinned(SEARCH_FREQUENCIES), np.stack([t, problem.to_t(problem.start)]))[
        "t"
    ]
    return min(solution, polish(problem, problem.to_values(t)), key=_cost)


def _refine_sweep(problem: Problem, run: Runner, pilot: Pilot | None) -> Solution:
    t = problem.to_t(problem.start)
    if not problem.own.any():  # a compact model: nothing to hand from point to point
        found = fit_joint(problem, t, run, 1e-8)
        return Solution(problem, problem.to_values(found.t), found.converged)
    if pilot is None:
        points = pilot_points(problem)
        task = (problem.take(points).thinned(SEARCH_FREQUENCIES), t[None, points])
        pilot = Pilot(points, run("Pilot points", _search, [task])[0]["t"])
    if len(problem) > 3 * _MIDDLE_POINTS:
        middle = np.union1d(spread(problem, _MIDDLE_POINTS), pilot.points)
        inside = Pilot(np.searchsorted(middle, pilot.points), pilot.t)
        pilot = Pilot(middle, grow(problem.take(middle), inside, run).t)
    found = grow(problem, pilot, run)
    return Solution(problem, problem.to_values(found.t), found.converged)


def _spoilers(solution: Solution) -> Mask:
    """Points that the circuit cannot follow at all, as when a probe lifts, among many that it can."""
    totals = np.nan_to_num(solution.problem.totals(solution.values), nan=np.inf, posinf=1e300)
    return (totals > max(30 * np.percentile(totals, 75), 3.0)) & solution.problem.trusted


def _rounds(problem: Problem) -> int:
    """Restarts are too slow with ngspice in the loop."""
    return _ROUNDS if problem.engine == "native" and problem.circuit.elements else 0


def _cost(solution: Solution) -> float:
    cost = np.sum(np.abs(solution.problem.residuals(solution.values)) ** 2)
    return float(np.nan_to_num(cost, nan=np.inf))


def _search(problem: Problem, seeds: Real) -> Arrays:
    rounds = _rounds(problem) // (1 if len(problem) <= FEW_POINTS else 2)
    t, cost = search(problem, seeds, rounds)
    if rounds and not np.median(problem.totals(problem.to_values(t))) < FAR_OFF:
        t, _ = min((t, cost), search(problem, widening(problem)[None], rounds), key=lambda x: x[1])
    return {"t": t}


def _arrays(solution: Solution) -> Arrays:
    return {"values": solution.values, "converged": solution.converged}


def _refine_one(problem: Problem) -> Arrays:
    return _arrays(refine(problem))


def _polish_each(problem: Problem, values: Real) -> Arrays:
    solutions = (polish(problem.take([i]), values[[i]]) for i in range(len(problem)))
    return merged([_arrays(solution) for solution in solutions])
