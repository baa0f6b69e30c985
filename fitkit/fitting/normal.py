"""Normal equations: the cost, gradient and Gauss-Newton Hessian that every optimiser here uses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Index, Mask, Real
from fitkit.fitting.problem import OWN, Problem

EXACT = 1e-12  # a weighted residual this small is rounding
UNMEASURABLE = 1e-5  # and one this small is beyond any analyser
RESTRAINT = 0.003  # a value ten times its start must pay with 1.6 % of the cost


def weighted_rows(problem: Problem, rows: Index, values: Real, wrt: tuple[int, ...]) -> Real:
    """The residual, then its derivative by each value in ``wrt``: ``[point, row, residual]``."""
    out = problem.response(values, rows, wrt)
    with np.errstate(all="ignore"):
        out[:, 0] -= problem.s[rows]
        flat = np.ascontiguousarray(out).view(float).reshape(*out.shape[:2], -1)
        flat *= problem.paired_weight[rows]
    return flat


def chain(problem: Problem, rows: Index, t: Real, wrt: tuple[int, ...]) -> Real:
    """d value / d t for each row of ``weighted_rows``; zero for a held value."""
    slopes = np.ones((len(t), 1 + len(wrt)))
    slopes[:, 1:] = (problem.scale * np.cosh(t) * ~problem.held[rows]).take(wrt, axis=1)
    return slopes


def grams(problem: Problem, rows: Index, t: Real, wrt: tuple[int, ...]) -> Real:
    """``[r J]^T [r J]`` of each point, in ``t``. A point that cannot be solved costs infinity."""
    values = problem.to_values(t, rows)
    out = np.empty((len(rows), 1 + len(wrt), 1 + len(wrt)))
    with np.errstate(all="ignore"):
        for block in problem.blocks(len(rows), wrt):
            flat = weighted_rows(problem, rows[block], values[block], wrt)
            np.matmul(flat, flat.swapaxes(1, 2), out=out[block])
        slopes = chain(problem, rows, t, wrt)
        out *= slopes[:, :, None] * slopes[:, None, :]
        if problem.restrained:
            _restrain(out, problem, rows, t, wrt)
        broken = ~np.isfinite(out.sum(axis=(1, 2)))
    out[broken] = 0
    out[broken, 0, 0] = np.inf
    return out


def _restrain(gram: Real, problem: Problem, rows: Index, t: Real, wrt: tuple[int, ...]) -> None:
    """Multiply each point's cost by ``1 + k |t - start|^2``.

    Where a circuit cannot follow the data exactly, values run off by decades along flat valleys
    for a few percent of the cost. This keeps them near the analytic ones unless the gain is real,
    and it vanishes with the misfit.
    """
    free = ~problem.held[rows]
    away = (t - problem.origin[rows]) * free
    pull = RESTRAINT * gram[:, :1, 0]
    gram *= 1 + RESTRAINT * np.sum(away**2, axis=1)[:, None, None]
    gram[:, 0, 1:] += pull * away.take(wrt, axis=1)
    gram[:, 1:, 0] = gram[:, 0, 1:]
    diagonal = np.arange(1, 1 + len(wrt))
    gram[:, diagonal, diagonal] += pull * free.take(wrt, axis=1)


@dataclass(frozen=True, eq=False)
class Variables:
    """Numbers the values being fitted: ``index[point, parameter]``, or -1 for one that is not."""

    index: Index
    wrt: tuple[int, ...]  # parameters that are fitted at some point
    first: tuple[Index, Index]  # a (point, parameter) of each variable

    @classmethod
    def of(cls, group: Index, free: Mask) -> Variables:
        points, columns = np.nonzero(free)
        owner = np.where(group[free] == OWN, -1 - points, group[free])
        keys = columns * (2 * len(group) + group.max(initial=0) + 2) + owner
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        index = np.full(group.shape, -1, np.intp)
        index[free] = numbers
        return cls(index, tuple(np.unique(columns).tolist()), (points[first], columns[first]))

    def __len__(self) -> int:
        return len(self.first[0])

    def limits(self, problem: Problem) -> tuple[Real, Real]:
        low, high = problem.limits
        return low[self.first[1]], high[self.first[1]]

    def gather(self, t: Real) -> Real:
        return t[(..., *self.first)]

    def scatter(self, x: Real, t: Real) -> Real:
        return np.where(self.index >= 0, x[..., self.index], t)

    def assemble(self, parts: Real) -> Real:
        """The points' Gram matrices, ``[..., point, row, row]``, summed into one."""
        if len(self.index) == 1:  # its variables are already in order
            return parts[..., 0, :, :]
        size = len(self) + 2  # the residual first; last, a bin for what is not fitted
        index = self.index[:, self.wrt]
        index = np.column_stack([np.zeros(len(index), np.intp), np.where(index < 0, -2, index) + 1])
        index %= size
        cells = (index[:, :, None] * size + index[:, None, :]).ravel()
        sums = [np.bincount(cells, part, size * size) for part in parts.reshape(-1, len(cells))]
        return np.array(sums, float).reshape((*parts.shape[:-3], size, size))[..., :-1, :-1]


def pressed(x: Real, gradient: Real, low: Real, high: Real) -> Mask:
    """Variables on a bound that the cost would push through."""
    return ((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0))


def masked(hessian: Real, free: Mask, ridge: Real) -> Real:
    """The Hessian of the free variables with a ridge, and the identity for the others."""
    out = hessian * (free[..., :, None] & free[..., None, :])
    diagonal = np.arange(free.shape[-1])
    out[..., diagonal, diagonal] += np.where(free, ridge + 1e-100, 1.0)
    return out
