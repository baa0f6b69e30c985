"""Levenberg-Marquardt with bounds, for many small problems in step.

This is the inner step under lmfit: each point's own values at given shared ones, and the screening
of restarts. Calling lmfit for each of these would cost far more than the arithmetic.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Index, Mask, Real
from fitkit.fitting.normal import EXACT, UNMEASURABLE, Variables, grams, masked, pressed
from fitkit.fitting.problem import OWN, Problem

_LEAST_DAMPING = 1e-14  # of the largest curvature
_LONGEST_STEP = 2.0
_WINDOW = 12  # iterations over which a fit must gain the square root of its tolerance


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
    found = _descend(problem, variables, rows[:, None], t[:, None], iterations, damping, 1e-7)
    return Descent(found.t[:, 0], found.cost, found.converged)


def descend_whole(problem: Problem, t: Real, iterations: int, damping: float = 1e-3) -> Descent:
    """Fit everything in a small problem, from each of ``t[start, point, parameter]``."""
    variables = Variables.of(problem.group, ~problem.held)
    rows = np.tile(np.arange(len(problem)), (len(t), 1))
    return _descend(problem, variables, rows, t, iterations, damping, 3e-5)


def _descend(
    problem: Problem,
    variables: Variables,
    rows: Index,
    t: Real,
    iterations: int,
    damping: float,
    tolerance: float,
) -> Descent:
    def evaluate(members: Index, x: Real) -> Real:
        trial = variables.scatter(x, t[members]).reshape(-1, t.shape[-1])
        parts = grams(problem, rows[members].ravel(), trial, variables.wrt)
        return variables.assemble(parts.reshape(len(members), -1, *parts.shape[1:]))

    if not len(variables):
        parts = grams(problem, rows.ravel(), t.reshape(-1, t.shape[-1]), ())
        cost = parts.reshape(rows.shape).sum(axis=1)
        return Descent(t, cost, np.isfinite(cost))
    low, high = variables.limits(problem)
    x = np.clip(variables.gather(t), low, high)
    active = np.arange(len(t))
    gram = evaluate(active, x)
    mu, rejected = np.full(len(t), damping), np.zeros(len(t), np.intp)
    converged = np.zeros(len(t), bool)
    rounding = EXACT**2 * rows.shape[1] * problem.s[0].size
    creeping = rounding * (UNMEASURABLE / EXACT) ** 2
    active = active[np.isfinite(gram[:, 0, 0])]
    earlier = gram[:, 0, 0].copy()
    for iteration in range(1, iterations + 1):
        if iteration % _WINDOW == 0:  # along a flat valley the values drift, but the cost stays
            cost = gram[active, 0, 0]
            least = np.where(cost < creeping, 0.5, tolerance**0.5)
            crawling = cost > (1 - least) * earlier[active]
            converged[active[crawling]] = True
            active, earlier = active[~crawling], gram[:, 0, 0].copy()
        step, predicted = _step(gram[active], x[active], low, high, mu[active])
        negligible = tolerance * gram[active, 0, 0] + rounding
        stalled = np.abs(predicted) <= negligible
        # Damping alone can make a step small: that only counts when less damping has failed.
        unsure = stalled & (rejected[active] == 0)
        if unsure.any():
            again = active[unsure]
            mu[again] = np.maximum(mu[again] * 1e-5, _LEAST_DAMPING)
            step[unsure], predicted[unsure] = _step(gram[again], x[again], low, high, mu[again])
            stalled = np.abs(predicted) <= negligible
        converged[active[stalled]] = True
        active, step, predicted = active[~stalled], step[~stalled], predicted[~stalled]
        if not len(active):
            break
        moved = np.clip(x[active] + step, low, high)
        trial = evaluate(active, moved)
        gain = gram[active, 0, 0] - trial[:, 0, 0]
        better = gain > 0
        x[active[better]], gram[active[better]] = moved[better], trial[better]
        ratio = np.clip(gain / np.abs(predicted), 0, 1)
        rejected[active] = np.where(better, 0, rejected[active] + 1)
        change = np.where(
            better, np.maximum(0.1, 1 - (2 * ratio - 1) ** 3), 4.0 ** rejected[active]
        )
        mu[active] = np.clip(mu[active] * change, _LEAST_DAMPING, 1e12)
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
