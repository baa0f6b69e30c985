"""Refinement from the analytic values: one point, a sweep jointly, or each point alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.tasks import Arrays, Runner, chunks, serial
from fitkit.fitting.joint import fit_joint, merged
from fitkit.fitting.neighbours import grow, nearest, retried, start_from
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
from fitkit.fitting.whiteness import is_even_noise, is_poor, weighted_by_noise

_ROUNDS = 10
_SPOILED = 0.12  # a typical relative miss
_LEANS = (0.01, 0.05, 0.25, 1.0, 100.0)
_MIDDLE_POINTS = 100  # a large sweep gets its shared values from this many first


@dataclass(frozen=True, eq=False)
class Solution:
    """``problem`` has the weights that the fit ended with."""

    problem: Problem
    values: Real
    converged: Mask
    optimum: Real | None = None  # of the cost, where the values had to leave it


def refine(problem: Problem, run: Runner = serial, pilot: Pilot | None = None) -> Solution:
    """The best fit found; never one with a greater total error than the start.

    A ``pilot`` from an earlier search takes the place of restarts.
    """
    if len(problem) <= FEW_POINTS:
        if not pilot and _rounds(problem) and problem.f.shape[1] > 20:  # the short way, if it holds
            solution = polish(problem.by_noise_of(), problem.start)
            if solution.converged.all() and is_even_noise(solution.problem, solution.values):
                return never_worse(solution, run)
        solution = _refine_few(
            problem, problem.to_values(pilot.t) if pilot else problem.start, not pilot
        )
    else:
        solution = _refine_sweep(problem, run, pilot)
        if problem.shared.any() and (spoilers := _spoilers(solution)).any():
            solution = _refine_sweep(problem.trusting(~spoilers), run, None)
    return never_worse(_sharpened(solution, run, not pilot), run)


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


def never_worse(solution: Solution, run: Runner = serial) -> Solution:
    """A fit whose total error is no greater than the start's.

    The total has no floor under |S|, so a few noisy entries can favour the start by chance. The
    weights then lean towards it just as far as needed; failing that, the start is kept.
    """
    problem = solution.problem
    before = problem.totals(problem.start)

    def is_worse(values: Real) -> Mask:
        after = problem.totals(values)
        if not problem.shared.any():
            return ~(after <= before) & np.isfinite(before)
        counted = problem.reported & problem.trusted & np.isfinite(before)  # they move together
        return np.full(len(problem), not after[counted].sum() <= before[counted].sum())

    values, worse = solution.values.copy(), is_worse(solution.values)
    if not worse.any():
        return solution
    for lean in _LEANS if _rounds(problem) else ():
        if not worse.any():
            break
        part = problem.take(worse)
        relative = (part.weight > 0) / np.maximum(np.abs(part.s), 1e-12)
        weight = np.hypot(part.weight, lean * relative * np.median(part.weight * np.abs(part.s)))
        values[worse] = polish(replace(part, weight=weight), values[worse], run).values
        worse = is_worse(values)
    values = np.where(worse[:, None], problem.start, values)
    for _ in range(5):  # and back towards the optimum, as far as the total allows
        nearer = values + (solution.values - values) / 4
        values = np.where(is_worse(nearer)[:, None] | worse[:, None], values, nearer)
    return replace(solution, values=values, optimum=solution.values)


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
    t = _search(problem.thinned(SEARCH_FREQUENCIES), np.stack([t, problem.origin]))["t"]
    return min(solution, polish(problem, problem.to_values(t)), key=_cost)


def _refine_sweep(problem: Problem, run: Runner, pilot: Pilot | None) -> Solution:
    t = problem.origin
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
    """The few points that the circuit cannot follow at all, as when a probe has lifted."""
    problem = solution.problem
    squares = np.nan_to_num(
        np.abs(problem.residuals(solution.values)) ** 2, nan=1e100, posinf=1e100
    )
    cost = squares.sum(axis=(1, 2, 3)) / np.maximum((problem.weight > 0).sum(axis=(1, 2, 3)), 1)
    around = np.median(cost[nearest(problem, np.arange(len(problem)), 9)], axis=1)
    usual = np.maximum(around, np.percentile(cost, 75))  # a hard corner of the sweep is no fault
    return (cost > np.maximum(30 * usual, _SPOILED**2)) & problem.trusted


def _rounds(problem: Problem) -> int:
    """Restarts are too slow with ngspice in the loop."""
    return _ROUNDS if problem.engine == "native" and problem.circuit.elements else 0


def _cost(solution: Solution) -> float:
    return float(np.nan_to_num(solution.problem.cost(solution.values), nan=np.inf))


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
