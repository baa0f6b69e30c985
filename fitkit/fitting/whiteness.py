"""Whether residuals are noise, or a pattern that the circuit has missed."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Complex, Mask, Real
from fitkit.fitting.problem import Problem

NEGLIGIBLE = 1e-9  # a weighted residual that no measurement could resolve
_ABOVE_NOISE = 2.0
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


def noise_variance(problem: Problem, residuals: Complex) -> Real:
    """Of each entry of S at each point, from how its residual jumps between frequencies."""
    both = (problem.weight[:, 1:] > 0) & (problem.weight[:, :-1] > 0)
    with np.errstate(all="ignore"):
        jumps = np.abs(np.diff(residuals / problem.weight, axis=1)) ** 2
        # A glitch is not noise. Gaussian noise hardly ever jumps this far above its median.
        typical = np.median(np.where(both, jumps, np.inf), axis=1, keepdims=True)
        return np.sum(np.minimum(jumps, 15 * typical), axis=1, where=both) / (
            2 * np.maximum(both.sum(axis=1), 1)
        )


def above_noise(problem: Problem, residuals: Complex) -> bool:
    """Whether the cost at a typical point is well above what noise explains.

    If it is not, no other minimum can be much better.
    """
    cost = np.sum(np.abs(residuals) ** 2, axis=_AXES)
    noise = np.sum(noise_variance(problem, residuals)[:, None] * problem.weight**2, axis=_AXES)
    ratio = np.nan_to_num(cost / (noise + NEGLIGIBLE**2 * problem.s[0].size), nan=np.inf)
    return bool(np.percentile(ratio, 75, method="higher") > _ABOVE_NOISE)


def is_poor(problem: Problem, t: Real) -> bool:
    residuals = problem.residuals(problem.to_values(t))
    if problem.by_noise:  # a sharper test, which needs even weights
        return bool(systematic(problem, autocorrelation(problem, residuals)).mean() > 0.25)
    return above_noise(problem, residuals)


def weighted_by_noise(problem: Problem, values: Real) -> Problem | None:
    """The problem weighted by its noise, if these values fit down to the noise.

    Weights of 1 / |S| suit a circuit that misses by some percent. Once only noise is left they let
    small, noisy entries decide, and the values come out several times less accurate than they can.
    """
    if problem.by_noise or problem.f.shape[1] < 8:
        return None
    residuals = problem.residuals(values)
    variance = noise_variance(problem, residuals)
    usual = np.median(variance[variance > 0]) if (variance > 0).any() else 0.0
    if not usual > NEGLIGIBLE**2 or above_noise(problem, residuals):
        return None
    scale = np.sqrt(usual / np.maximum(np.nan_to_num(variance, nan=usual), 1e-4 * usual))
    return problem.by_noise_of(scale[:, None])


def is_even_noise(problem: Problem, values: Real) -> bool:
    """Whether the residuals under even weights are noise, of about one size in every entry."""
    residuals = problem.residuals(values)
    variance = noise_variance(problem, residuals)[problem.weight.any(axis=1)] + NEGLIGIBLE**2
    white = not systematic(problem, autocorrelation(problem, residuals)).any()
    return bool(white and variance.max() < 5 * variance.min())
