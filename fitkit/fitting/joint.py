"""Many points with shared values, in time and memory linear in the points.

lmfit moves the shared values. For each of its trials every point refits its own values, and is
then eliminated from the normal equations by its Schur complement (variable projection).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.tasks import Arrays, Runner, merged
from fitkit.fitting.batched import Descent, descend_points
from fitkit.fitting.normal import SETTLED, Variables, grams, masked, pieces, pressed
from fitkit.fitting.optimiser import minimise
from fitkit.fitting.problem import Problem


def fit_joint(problem: Problem, t: Real, run: Runner) -> Descent:
    """Fit the shared and the own values of every point."""
    projection = _Projection(problem, Variables.of(problem.group, problem.shared), t, run)
    x = projection.variables.gather(t)
    converged = True
    if len(x):
        limits = projection.variables.limits(problem)
        tolerance = SETTLED * (len(problem) + 10 * problem.design_effect)
        _, converged = minimise(projection, x, *limits, tolerance, evaluations=10)
    else:
        projection(x)
    best = projection.best
    assert best
    return Descent(best["t"], best["cost"], best["converged"] & converged)


@dataclass
class _Projection:
    """The cost as a function of the shared variables alone. It remembers its best trial."""

    problem: Problem
    variables: Variables
    t: Real
    run: Runner
    best: Arrays | None = None
    passes: int = 0

    def __call__(self, x: Real) -> Real:
        problem, shared = self.problem, self.variables.wrt
        own = tuple(np.flatnonzero(problem.own.any(axis=0)).tolist())
        t = self.variables.scatter(x, self.t) if len(x) else self.t.copy()
        if self.best:  # move the own values to where the last trial says they will end
            shift = np.einsum("nij,nj->ni", self.best["follow"], (t - self.t)[:, shared])
            t[:, own] += shift / np.abs(shift).max(axis=1, keepdims=True, initial=1.0)
        self.passes += 1
        tasks = [(problem.take(piece), t[piece], own, shared) for piece in pieces(problem)]
        found = merged(self.run(f"Joint fit, pass {self.passes}", _project, tasks))
        reduced = found.pop("reduced")
        lost = ~np.isfinite(self.best["cost"] if self.best else found["cost"])
        reduced[lost] = 0  # a point that could never be solved does not stop the rest
        if not self.best or found["cost"][~lost].sum() < self.best["cost"][~lost].sum():
            self.best, self.t = found, found["t"]
        return self.variables.assemble(reduced) if len(x) else reduced.sum(axis=0)


def _project(problem: Problem, t: Real, own: tuple[int, ...], shared: tuple[int, ...]) -> Arrays:
    rows = np.arange(len(problem))
    found = descend_points(problem, rows, t, damping=1e-7)
    gram = grams(problem, rows, found.t, shared + own)
    outer, inner = slice(0, 1 + len(shared)), slice(1 + len(shared), None)
    low, high = (limit[list(own)] for limit in problem.limits)
    free = ~pressed(found.t[:, own], gram[:, 0, inner], low, high)
    hessian = gram[:, inner, inner]
    ridge = 1e-11 * np.einsum("nii->ni", hessian).max(axis=1, keepdims=True, initial=0)
    coupling = gram[:, inner, outer] * free[..., None]
    follow = -np.linalg.solve(masked(hessian, free, ridge), coupling)
    reduced = gram[:, outer, outer] + coupling.swapaxes(1, 2) @ follow
    reduced[:, 0, 0] = gram[:, 0, 0]
    return {
        "t": found.t,
        "cost": gram[:, 0, 0],
        "converged": found.converged,
        "follow": follow[:, :, 1:],
        "reduced": reduced,
    }
