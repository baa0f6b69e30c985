"""One elimination order that is sparse, and stable for every plausible value and frequency."""

from __future__ import annotations

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.expression import UnsupportedError, formula
from fitkit.core.arrays import Complex
from fitkit.engines.native.stamps import Term

_SAMPLES = 48
_THRESHOLD = 0.01  # of the largest entry in the pivot's row or column


def pivot_order(circuit: Circuit, terms: list[Term]) -> list[tuple[str, str]]:
    """(row, column) pairs by Markowitz's rule, tried on samples in which values also vanish."""
    unknowns = sorted({name for term in terms for name, _ in (*term.rows, *term.columns)})
    a = _samples(circuit, terms, unknowns)
    rows, columns, order = list(unknowns), list(unknowns), []
    while rows:
        size = np.abs(a)
        present = size.max(axis=0) > 0
        largest = np.minimum(size.max(axis=1, keepdims=True), size.max(axis=2, keepdims=True))
        safety = (size / np.maximum(largest, 1e-300)).min(axis=0)
        if not safety.max() > 0:
            raise UnsupportedError(f"singular equations at {columns[0]}")
        fill = np.outer(present.sum(axis=1) - 1, present.sum(axis=0) - 1) - 0.5 * safety
        fill[safety < min(_THRESHOLD, safety.max() / 2)] = np.inf
        i, j = np.unravel_index(fill.argmin(), fill.shape)
        order.append((rows.pop(i), columns.pop(j)))
        touched = np.flatnonzero(present[:, j])
        a[:, touched] -= a[:, touched, j, None] * (a[:, i] / a[:, i, j, None])[:, None]
        a = np.delete(np.delete(a, i, axis=1), j, axis=2)
    return order


def _samples(circuit: Circuit, terms: list[Term], unknowns: list[str]) -> Complex:
    random = np.random.default_rng(0)
    jw = 2j * np.pi * np.geomspace(1e7, 1e11, _SAMPLES)
    values = {
        p.name: p.size
        * 10 ** random.uniform(-1.5, 1.5, _SAMPLES)
        * np.where(random.random(_SAMPLES) < 0.25, 1e-9, 1.0)
        for p in circuit.parameters
    }
    index = {name: i for i, name in enumerate(unknowns)}
    a = np.zeros((_SAMPLES, len(unknowns), len(unknowns)), complex)
    for term in terms:
        y = np.full(_SAMPLES, term.scale, complex)
        for shape, text in term.factors:
            with np.errstate(all="ignore"):
                x = np.nan_to_num(formula(text)(values), nan=1.0, posinf=1e12, neginf=-1e12)
            shapes = {"reactive": jw * x, "delay": np.exp(-jw * x), "lag": 1 / (1 + jw * x)}
            y *= shapes.get(shape, x)
        for row, row_sign in term.rows:
            for column, column_sign in term.columns:
                a[:, index[row], index[column]] += row_sign * column_sign * y
    return a
