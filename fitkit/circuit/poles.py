"""The natural frequencies of a linear circuit between 50 ohm, from its cards as written.

The nodal equations are (G + s U D Uᵀ) x = 0, where each column of U is one capacitor or inductor,
and D holds their values. Around a real frequency w, the poles are s = w - 1 / mu, where mu are the
eigenvalues of D Uᵀ inv(G + w U D Uᵀ) U. That matrix has only a row for each reactance.
"""

from __future__ import annotations

import numpy as np

from fitkit.circuit.description import GROUND
from fitkit.circuit.spelling import Spelling
from fitkit.core.arrays import Z0, Complex

_AROUND = 1.234e10  # rad/s: amid a transistor's poles, and no round number that one could be at
# Beyond this, in rad/s, a pole cannot be told from one at infinity, and no transient resolves it.
_FASTEST = 1e15
_SLOWEST = 1e3  # rad/s: rounding moves a pole at zero, of a node that floats at DC, by less


def poles(spelling: Spelling) -> Complex:
    """In rad/s. The spelling needs an ``fmax``, as an ideal line has no end of poles."""
    index = {GROUND: 0}
    entries: list[tuple[int, int, float]] = []
    reactances: list[tuple[int, int, float]] = []

    def place(name: str) -> int:
        return index.setdefault(name, len(index))

    def stamp(a: int, b: int, c: int, d: int, value: float) -> None:
        entries.extend(((a, c, value), (a, d, -value), (b, c, -value), (b, d, value)))

    for port in map(place, spelling.circuit.ports):
        stamp(port, 0, port, 0, 1 / Z0)
    for name, nodes, text, _ in spelling.primitives():
        kind, value = name[0].upper(), spelling.number(text)
        a, b, *control = map(place, nodes.split())
        if kind == "R":
            stamp(a, b, a, b, 1 / value)
        elif kind == "G":
            stamp(a, b, control[0], control[1], value)
        elif kind == "C":
            reactances.append((a, b, value))
        else:  # L, E and V bring their current as an unknown
            current = place(f"i({name})")
            stamp(a, b, current, 0, 1)
            stamp(current, 0, a, b, 1)
            if kind == "L":
                reactances.append((current, 0, -value))
            elif kind == "E":
                stamp(current, 0, control[0], control[1], -value)
    matrix, incidence = np.zeros((len(index),) * 2), np.zeros((len(index), len(reactances)))
    for column, (a, b, value) in enumerate(reactances):
        stamp(a, b, a, b, _AROUND * value)
        incidence[a, column], incidence[b, column] = 1, -1
    rows, columns, values = zip(*entries, strict=True)
    np.add.at(matrix, (rows, columns), values)
    sizes = np.array([value for _, _, value in reactances])
    response = incidence[1:].T @ np.linalg.solve(matrix[1:, 1:], incidence[1:])
    mu = np.linalg.eigvals(sizes[:, None] * response).astype(complex)
    return _AROUND - 1 / mu[np.abs(mu) > 1 / _FASTEST]


def unstable_pole(spelling: Spelling) -> complex | None:
    """The one that grows fastest, if any grows."""
    found = poles(spelling)
    growing = found[found.real > _SLOWEST + 1e-6 * np.abs(found)]  # a lossless loop does not
    return complex(growing[growing.real.argmax()]) if len(growing) else None
