"""Standard errors and correlations, for single and joint fits.

The weights follow the error figure, not the noise, so the covariance is the sandwich
``inv(H) J^T V J inv(H)``, with V estimated from the residuals near each frequency. A faint prior
gives a direction that the data does not see a huge variance, and leaves the others as they are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Index, Mask, Real
from fitkit.core.tasks import Arrays, Runner, serial
from fitkit.fitting.joint import merged, pieces
from fitkit.fitting.normal import Variables, chain, weighted_rows
from fitkit.fitting.problem import Problem
from fitkit.fitting.refine import Solution
from fitkit.fitting.whiteness import autocorrelation, systematic

DETERMINED_WITHIN = 0.2  # standard error over value
STRONG_CORRELATION = 0.95
_ROUNDING = 1e-7  # in t: a smaller deviation is correlated with nothing
_RIDGE = 1e-12  # of each variable's curvature
_PRIOR = 100.0  # standard deviation of t where the data says nothing


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Arrays are ``[point, parameter]``; ``stderr`` is NaN for a held value."""

    stderr: Real
    determined: Mask
    at_bound: Mask
    correlation: Real  # [point, parameter, parameter]
    systematic: Mask  # [point]
    unit_cost: Real  # the rise in cost that one standard error stands for


def uncertainty(solution: Solution, run: Runner = serial) -> Uncertainty:
    problem, values = solution.problem, solution.values
    optimum = values if solution.optimum is None else solution.optimum
    t = problem.to_t(optimum)
    own = np.flatnonzero(problem.own.any(axis=0))
    shared = Variables.of(problem.group, problem.shared)
    prior = _PRIOR**2 * (len(problem) if len(shared) else 1)
    tasks = [(problem.take(p), t[p], own, shared.wrt, prior) for p in pieces(problem)]
    parts = merged(run("Uncertainty", _eliminate, tasks))
    covariance = np.zeros((*t.shape, t.shape[1]))
    covariance[np.ix_(np.arange(len(t)), own, own)] = parts["covariance"]
    plain = np.zeros(t.shape)  # the diagonal of inv(H)
    plain[:, own] = parts["plain"]
    if len(shared):
        inverse = _add_shared(covariance, parts, shared, own, prior)
        plain[:, own] += np.einsum("nij,njk,nik->ni", parts["follow"], inverse, parts["follow"])
        plain[:, shared.wrt] = np.einsum("nii->ni", inverse)
    deviation = np.sqrt(np.abs(np.einsum("nii->ni", covariance)))
    resolved = np.hypot(deviation, _ROUNDING)
    covariance /= resolved[:, :, None] * resolved[:, None, :]
    stderr = np.where(problem.held, np.nan, deviation * problem.scale * np.cosh(t))
    stderr = np.hypot(stderr, values - optimum)
    t, (low, high) = problem.to_t(values), problem.limits
    at_bound = ((t <= low + 1e-7) | (t >= high - 1e-7)) & ~problem.held
    determined = (stderr <= DETERMINED_WITHIN * np.abs(values)) & ~at_bound
    correlation = np.clip(covariance, -1, 1) * ~(problem.held[:, :, None] | problem.held[:, None])
    unit_cost = deviation**2 / (np.abs(plain) + 1e-300)
    # Where the data is blind the prior sets that ratio; take the point's usual one there.
    usual = np.ma.median(np.ma.masked_array(unit_cost, ~determined), axis=1, keepdims=True)
    unit_cost = np.where(determined | np.ma.getmaskarray(usual), unit_cost, usual.filled(0))
    return Uncertainty(stderr, determined, at_bound, correlation, parts["systematic"], unit_cost)


def _eliminate(
    problem: Problem, t: Real, own: Index, shared: tuple[int, ...], prior: float
) -> Arrays:
    """Each point's covariance at fixed shared values, and its part in the shared ones'."""
    hessian, meat, pattern, patterned = _moments(problem, t, (*own.tolist(), *shared))
    a, b = slice(0, len(own)), slice(len(own), None)
    ridge = _ridge(hessian[:, a, a])
    inverse = _inverse(hessian[:, a, a] + ridge)
    meat[:, a, a] += prior * ridge**2
    follow = -inverse @ hessian[:, a, b]
    carried = meat[:, a, b] + meat[:, a, a] @ follow
    return {
        "covariance": inverse @ meat[:, a, a] @ inverse,
        "plain": np.einsum("nii->ni", inverse),
        "follow": follow,
        "cross": inverse @ carried,
        "curvature": np.einsum("nii->ni", hessian[:, b, b]),
        "hessian": hessian[:, b, b] + hessian[:, b, a] @ follow,
        "meat": meat[:, b, b] + meat[:, b, a] @ follow + follow.swapaxes(1, 2) @ carried,
        "pattern": pattern.sum(axis=0, keepdims=True),
        "systematic": patterned,
    }


def _moments(problem: Problem, t: Real, wrt: tuple[int, ...]) -> tuple[Real, Real, Real, Mask]:
    """``J^T J``, ``J^T V J``, the unit residual of points where it is systematic, and which."""
    rows = np.arange(len(problem))
    flat = np.nan_to_num(
        weighted_rows(problem, rows, problem.to_values(t), wrt), posinf=0, neginf=0
    )
    flat *= chain(problem, rows, t, wrt)[..., None]
    jacobian = flat[:, 1:]
    residuals = flat[:, 0].copy().view(complex).reshape(problem.s.shape)
    rho = autocorrelation(problem, residuals)
    patterned = systematic(problem, rho)
    # Neighbouring residuals that agree are fewer independent facts: at worst two per entry.
    widening = np.minimum((1 + rho) / (1 - rho + 1e-9), max(problem.f.shape[1] / 2, 1))
    count = 2 * np.sum(problem.weight > 0, axis=(1, 2, 3))
    used = problem.own.sum(axis=1) + problem.shared.sum(axis=1) / len(problem)
    factor = np.where(patterned, widening, 1) * count / np.maximum(count - used, 1e-6)
    variance = _local_variance(np.abs(residuals) ** 2 / 2, problem.weight)
    variance = np.repeat(variance.reshape(len(rows), 1, -1), 2, axis=-1) * factor[:, None, None]
    pattern = flat[:, 0] / (np.linalg.norm(flat[:, 0], axis=1, keepdims=True) + 1e-300)
    transposed = jacobian.swapaxes(1, 2)
    meat = (jacobian * variance) @ transposed
    return jacobian @ transposed, meat, pattern * patterned[:, None], patterned


def _local_variance(squares: Real, weight: Real) -> Real:
    """Of each weighted residual: a running mean along frequency, taken without the weights."""
    from scipy.ndimage import uniform_filter1d

    known = (weight > 0).astype(float)
    plain = squares / np.where(weight > 0, weight, 1) ** 2
    window = max(squares.shape[1] // 3, 15) | 1
    total, count = (uniform_filter1d(x, window, axis=1, mode="constant") for x in (plain, known))
    return np.maximum(total, 0) / np.maximum(count, 1e-9) * weight**2


def _add_shared(
    covariance: Real, parts: Arrays, shared: Variables, own: Index, prior: float
) -> Real:
    """Add the shared values' part to each point's covariance; return their block of inv(H)."""

    def summed(blocks: Real) -> Real:
        return shared.assemble(np.pad(blocks, ((0, 0), (1, 0), (1, 0))))[1:, 1:]

    ridge = _ridge(summed(parts["curvature"][:, :, None] * np.eye(len(shared.wrt))))
    inverse = _inverse(summed(parts["hessian"]) + ridge)
    # A pattern that every point repeats does not average out over the points.
    repeats = np.sum(parts["pattern"].sum(axis=0) ** 2) / max(parts["systematic"].sum(), 1)
    whole = inverse @ (summed(parts["meat"]) * max(repeats, 1) + prior * ridge**2) @ inverse
    index = shared.index[:, shared.wrt]
    pick = (index[:, :, None], index[:, None, :])
    present = (pick[0] >= 0) & (pick[1] >= 0)
    among, follow = whole[pick] * present, parts["follow"]
    cross = parts["cross"] @ (inverse[pick] * present)
    mixed = cross + follow @ among
    points, columns = np.arange(len(index)), np.array(shared.wrt)
    covariance[np.ix_(points, own, own)] += mixed @ follow.swapaxes(1, 2) + follow @ cross.swapaxes(
        1, 2
    )
    covariance[np.ix_(points, own, columns)] = mixed
    covariance[np.ix_(points, columns, own)] = mixed.swapaxes(1, 2)
    covariance[np.ix_(points, columns, columns)] = among
    return inverse[pick] * present


def _ridge(hessian: Real) -> Real:
    """A variable with next to no effect gets the ridge of one with a little."""
    curvature = np.einsum("...ii->...i", hessian)
    least = 1e-12 * curvature.max(axis=-1, keepdims=True, initial=0) + 1e-40
    return _RIDGE * (curvature + least)[..., None] * np.eye(hessian.shape[-1])


def _inverse(hessian: Real) -> Real:
    norms = np.sqrt(np.abs(np.einsum("...ii->...i", hessian)))
    outer = norms[..., :, None] * norms[..., None, :]
    return np.linalg.inv(hessian / outer) / outer
