"""One elimination order that is sparse, and stable for every plausible value and frequency."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.expression import UnsupportedError, formula
from fitkit.core.arrays import Complex, Real
from fitkit.engines.native.stamps import Term

_SAMPLES = 48
_THRESHOLD = 0.01  # of the largest entry in the pivot's row or column
_JW = 2j * np.pi * np.geomspace(1e7, 1e11, _SAMPLES)
_SHAPES: dict[str, Callable[[Complex], Complex]] = {  # of jw x
    "reactive": lambda z: z,
    "delay": lambda z: np.exp(-z),
    "lag": lambda z: 1 / (1 + z),
}


def pivot_order(circuit: Circuit, terms: list[Term]) -> list[tuple[str, str]]:
    """(row, column) pairs by Markowitz's rule, tried on samples in which values also vanish."""
    unknowns = sorted({name for term in terms for name, _ in (*term.rows, *term.columns)})
    a = _samples(circuit, terms, unknowns)
    size = np.abs(a)
    present, in_row, in_column = size.max(axis=2) > 0, size.max(axis=1), size.max(axis=0)
    order: list[tuple[str, str]] = []
    while len(order) < len(unknowns):
        rows, columns = present.nonzero()
        largest = np.minimum(in_row[rows], in_column[columns])
        safety = (size[rows, columns] / np.maximum(largest, 1e-300)).min(axis=1)
        if not (safest := safety.max(initial=0)) > 0:
            left = min({*unknowns} - {column for _, column in order})
            raise UnsupportedError(f"singular equations at {left}")
        fill = (np.bincount(rows)[rows] - 1) * (np.bincount(columns)[columns] - 1) - 0.5 * safety
        fill[safety < min(_THRESHOLD, safest / 2)] = np.inf
        i, j = rows[best := fill.argmin()], columns[best]
        order.append((unknowns[i], unknowns[j]))
        below, beside = rows[columns == j], columns[rows == i]  # nothing else changes
        block = below[:, None], beside
        a[block] -= a[below, j, None] * (a[i, beside] / a[i, j])
        a[i] = a[:, j] = 0
        size[block] = changed = np.abs(a[block])
        present[block] = changed.any(axis=2)
        in_row[below], in_column[beside] = size[below].max(axis=1), size[:, beside].max(axis=0)
    return order


def _samples(circuit: Circuit, terms: list[Term], unknowns: list[str]) -> Complex:
    """The matrix as ``[row, column, sample]``."""
    draws = np.random.default_rng(0).random((len(circuit.parameters), 2, _SAMPLES))
    table = circuit.sizes[:, None] * 10 ** (3 * draws[:, 0] - 1.5)
    values = dict(zip(circuit.names, table * np.where(draws[:, 1] < 0.25, 1e-9, 1.0), strict=True))
    index = {name: i for i, name in enumerate(unknowns)}
    a = np.zeros((len(unknowns), len(unknowns), _SAMPLES), complex)
    for term in terms:
        y: Any = term.scale
        for shape, text in term.factors:
            x = values[text] if text in values else _finite(text, values)
            y = y * (x if shape == "plain" else _SHAPES[shape](_JW * x))
        for row, row_sign in term.rows:
            for column, column_sign in term.columns:
                a[index[row], index[column]] += row_sign * column_sign * y
    return a


def _finite(text: str, values: dict[str, Real]) -> Real:
    with np.errstate(all="ignore"):
        return np.nan_to_num(formula(text)(values), nan=1.0, posinf=1e12, neginf=-1e12)
