"""Whether residuals are noise, or a pattern that the circuit has missed."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Complex, Mask, Real
from fitkit.fitting.problem import Problem

NEGLIGIBLE = 1e-9  # a weighted residual that no measurement could resolve
_AXES = (-3, -2, -1)


def autocorrelation(problem: Problem, residuals: Complex) -> Real:
    """Of each point's unweighted residuals, from one frequency to the next."""
    with np.errstate(all="ignore"):
        r = np.nan_to_num(residuals / problem.weight, nan=0, posinf=0, neginf=0)
        r = r / np.sqrt(np.sum(np.abs(r) ** 2, axis=1, keepdims=True) + 1e-300)
        lagged = np.sum((r[:, 1:] * r[:, :-1].conj()).real, axis=_AXES)
        rho = lagged / np.maximum(np.sum(np.abs(r) ** 2, axis=_AXES), 1e-300)
        return np.where(np.mean(np.abs(residuals) ** 2, axis=_AXES) < NEGLIGIBLE**2, 0, rho)


def systematic(problem: Problem, rho: Real) -> Mask:
    """Where the autocorrelation is more than noise would give."""
    return rho > np.maximum(3.5 / np.sqrt(2 * np.sum(problem.weight > 0, axis=_AXES) + 1), 0.1)


def is_poor(problem: Problem, t: Real) -> bool:
    """Whether a better minimum might exist: a fit down to the noise cannot be beaten."""
    residuals = problem.residuals(problem.to_values(t))
    if not np.isfinite(residuals).all():
        return True
    return bool(systematic(problem, autocorrelation(problem, residuals)).any())
