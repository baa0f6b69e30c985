"""Noise as a list of readings, which is how files hold it and how it is joined."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fitkit.core.arrays import Complex, Index, Mask, Real
from fitkit.measurement.noise.parameters import ARRAYS, Noise

FREQUENCY_TOLERANCE = 1e-9  # relative: what scaling a frequency by its unit can lose, generously


class Readings(NamedTuple):
    """An entry for each reading. The fields after the first two are those of `Noise`."""

    point: Index
    f: Real
    fmin: Real
    rn: Real
    gamma: Complex
    factor: Real
    source: Complex

    @classmethod
    def of(cls, noise: Noise) -> Readings:
        point, column = np.nonzero(noise.known)
        return cls(point, noise.f[column], *(getattr(noise, x)[point, column] for x in ARRAYS))

    def take(self, rows: Index | Mask) -> Readings:
        return Readings(*(each[rows] for each in self))  # type: ignore[arg-type]


def gathered(parts: Sequence[Readings], points: int) -> Noise | None:
    """The readings on one grid of all their frequencies; None if there are none.

    Of several at one point and frequency, the first with all four parameters is kept.
    """
    if not any(len(part.f) for part in parts):
        return None
    rows = Readings(*map(np.concatenate, zip(*parts, strict=True)))
    f = np.unique(rows.f)
    f = f[np.diff(f, prepend=-np.inf) > FREQUENCY_TOLERANCE * f]
    column = np.searchsorted(f, rows.f, side="right") - 1
    order = np.argsort(np.isnan(rows.fmin), kind="stable")
    first = order[np.unique((rows.point * len(f) + column)[order], return_index=True)[1]]
    noise = Noise.of(f, np.full((points, len(f)), np.nan))
    for name in ARRAYS:
        getattr(noise, name)[rows.point[first], column[first]] = getattr(rows, name)[first]
    return noise


def stacked(parts: Sequence[Noise | None], lengths: Sequence[int]) -> Noise | None:
    """The noise of several sweeps, with so many points each, one after another."""
    starts = np.cumsum([0, *lengths])
    found = [(Readings.of(part), start) for part, start in zip(parts, starts, strict=False) if part]
    return gathered([rows._replace(point=rows.point + k) for rows, k in found], int(starts[-1]))
