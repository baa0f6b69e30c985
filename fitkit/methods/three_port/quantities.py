"""What the three-port says about the transistor (Mahalingam, sections 4.5.1 and 6.3)."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.measurement.sweep import TERMINALS

_G, _D, _S, _B = range(4)
_ENTRIES = {a + b: (i, j) for i, a in enumerate(TERMINALS) for j, b in enumerate(TERMINALS)}
_UNITS = {"C": "F", "G": "S", "g": "S", "Q": "C"}


def with_body(y: Complex) -> Complex:
    """The 4x4 matrix, whose rows and columns each sum to zero (eq. 2.2)."""
    y = np.concatenate([y, -y.sum(axis=-1, keepdims=True)], axis=-1)
    return np.concatenate([y, -y.sum(axis=-2, keepdims=True)], axis=-2)


def quantities(y: Complex, omega: Real) -> dict[str, Real]:
    """Each as ``[point, frequency]``, from the 4x4 admittances. Cij is dQi / dVj, with its sign."""
    g, c = y.real, y.imag / omega[:, None, None]
    return {
        **{f"C{name}": c[..., i, j] for name, (i, j) in _ENTRIES.items()},
        **{f"G{name}": g[..., i, j] for name, (i, j) in _ENTRIES.items()},
        "gm": g[..., _D, _G] - g[..., _G, _D],
        "gms": g[..., _S, _G] - g[..., _G, _S],
        "gmb": g[..., _D, _B] - g[..., _B, _D],
        "Cjs": -c[..., _B, _S],  # ybs
        "Gjs": -g[..., _B, _S],
        "Cjd": -c[..., _B, _D],  # ybd
        "Gjd": -g[..., _B, _D],
    }


def unit(name: str) -> str:
    return _UNITS[name[0]]
