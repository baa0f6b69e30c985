"""Levenberg-Marquardt with bounds, for many small problems in step.

This is the inner step under lmfit: each point's own values at given shared ones, and the screening
of restarts. Calling lmfit for each of these would cost far more than the arithmetic.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Index, Mask, Real
from fitkit.fitting.normal import SETTLED, Variables, grams, masked, pressed
from fitkit.fitting.problem import OWN, Problem

_LEAST_DAMPING = 1e-14  # of the largest curvature
_LONGEST_STEP = 2.0
_WINDOW = 8  # iterations over which a fit must gain a tolerance for each
_ROUGH = 0.03  # chi-squared: enough to compare minima and circuits


@dataclass(frozen=True, eq=False)
class Descent:
    t: Real
    cost: Real
    converged: Mask


def descend_points(
    problem: Problem, rows: Index, t: Real, iterations: int = 60, damping: float = 1e-5
) -> Descent:
    """Fit the own values of each of ``rows``, which may repeat, from its row of ``t``."""
    free = problem.own.max(axis=0, keepdims=True)
    variables = Variables.of(np.full(free.shape, OWN), free)
    found = _descend(problem, variables, rows[:, None], t[:, None], iterations, damping, SETTLED)
    return Descent(found.t[:, 0], found.cost, found.converged)


def descend_whole(
    problem: Problem, t: Real, iterations: int, damping: float = 1e-4, rival: float | None = None
) -> Descent:
    """Fit everything in a small problem, from each of ``t[start, point, parameter]``.

    A fit that only has to be compared with a ``rival`` cost ends sooner the farther it is from it.
    """
    variables = Variables.of(problem.group, ~problem.held)
    rows = np.tile(np.arange(len(problem)), (len(t), 1))
    tolerance = _ROUGH * problem.design_effect
    return _descend(problem, variables, rows, t, iterations, damping, tolerance, rival)


def _descend(
    problem: Problem,
    variables: Variables,
    rows: Index,
    t: Real,
    iterations: int,
    damping: float,
    tolerance: float,
    rival: float | None = None,
) -> Descent:
    def evaluate(members: Index, x: Real) -> Real:
        trial = variables.scatter(x, t[members]).reshape(-1, t.shape[-1])
        parts = grams(problem, rows[members].ravel(), trial, variables.wrt)
        return variables.assemble(parts.reshape(len(members), -1, *parts.shape[1:]))

    if not len(variables):
        cost = grams(problem, rows.ravel(), t.reshape(-1, t.shape[-1]), ()).reshape(rows.shape)
        return Descent(t, cost.sum(axis=1), np.isfinite(cost.sum(axis=1)))
    low, high = variables.limits(problem)
    x = np.clip(variables.gather(t), low, high)
    gram = evaluate(np.arange(len(t)), x)
    mu, rejected = np.full(len(t), damping), np.zeros(len(t), np.intp)
    active, earlier = np.flatnonzero(np.isfinite(gram[:, 0, 0])), gram[:, 0, 0].copy()
    for iteration in range(1, iterations + 1):
        cost = gram[active, 0, 0]
        least = tolerance + (0 * cost if rival is None else 0.01 * np.abs(cost - rival))
        step, predicted = _step(gram[active], x[active], low, high, mu[active])
        # Damping alone can make a step small: that only counts when less damping has failed.
        if (unsure := (np.abs(predicted) <= least) & (rejected[active] == 0)).any():
            again = active[unsure]
            mu[again] = np.maximum(mu[again] * 1e-3, _LEAST_DAMPING)
            step[unsure], predicted[unsure] = _step(gram[again], x[again], low, high, mu[again])
        moving = np.abs(predicted) > least
        if iteration % _WINDOW == 0:  # along a flat valley the values drift, but the cost stays
            moving &= earlier[active] - cost > _WINDOW * least
            earlier = gram[:, 0, 0].copy()
        active, step, predicted = active[moving], step[moving], predicted[moving]
        if not len(active):
            break
        moved = np.clip(x[active] + step, low, high)
        trial = evaluate(active, moved)
        gain = gram[active, 0, 0] - trial[:, 0, 0]
        better = gain > 0
        x[active[better]], gram[active[better]] = moved[better], trial[better]
        ratio = np.clip(gain / np.abs(predicted), 0, 1)
        rejected[active] = np.where(better, 0, rejected[active] + 1)
        change = np.where(  # Nielsen's rule
            better, np.maximum(0.1, 1 - (2 * ratio - 1) ** 3), 4.0 ** rejected[active]
        )
        mu[active] = np.clip(mu[active] * change, _LEAST_DAMPING, 1e12)
    converged = np.isfinite(gram[:, 0, 0]) & ~np.isin(np.arange(len(t)), active)
    return Descent(variables.scatter(x, t), gram[:, 0, 0], converged)


def _step(gram: Real, x: Real, low: Real, high: Real, mu: Real) -> tuple[Real, Real]:
    """A damped step within the bounds, and the fall in cost that it promises."""
    gradient, hessian = gram[:, 0, 1:], gram[:, 1:, 1:]
    ridge = mu[:, None] * np.einsum("nii->ni", hessian).max(axis=1, keepdims=True)

    def solve(members: slice | Mask, free: Mask, push: Real) -> Real:
        system = masked(hessian[members], free, ridge[members])
        return np.asarray(-np.linalg.solve(system, (push * free)[..., None])[..., 0], float)

    free = ~pressed(x, gradient, low, high)
    step = solve(slice(None), free, gradient)
    crossing = (x + step < low) | (x + step > high)
    if (some := crossing.max(axis=1)).any():  # stop those on their bound, and let the rest adapt
        pinned = ((np.clip(x + step, low, high) - x) * crossing)[some]
        push = gradient[some] + np.einsum("nij,nj->ni", hessian[some], pinned)
        step[some] = pinned + solve(some, (free & ~crossing)[some], push)
    step *= _LONGEST_STEP / np.abs(step).max(axis=1, keepdims=True, initial=_LONGEST_STEP)
    step = np.clip(x + step, low, high) - x
    slope = 2 * gradient + np.einsum("nij,nj->ni", hessian, step)
    return step, -np.einsum("ni,ni->n", slope, step)
