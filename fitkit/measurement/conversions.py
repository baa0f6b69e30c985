"""Conversions between S, Y and Z at 50 ohm, for arrays of any leading shape.

scikit-rf's conversions take one network at a time and test each matrix by its eigenvalues, which
is too slow for a sweep of thousands of points.
"""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Z0, Complex, Real


def invert(m: Complex) -> Complex:
    """The inverse of each matrix; NaN for a singular one, so that it costs only its own point."""
    with np.errstate(all="ignore"):
        if m.shape[-1] == 2:
            a, b, c, d = m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]
            det = a * d - b * c
            scale = 1 / np.where(det == 0, np.nan, det)
            out: Complex = np.empty(m.shape, scale.dtype)
            out[..., 0, 0], out[..., 1, 1] = d * scale, a * scale
            out[..., 0, 1], out[..., 1, 0] = -b * scale, -c * scale
            return out
        regular = (np.abs(np.linalg.det(m)) > 0)[..., None, None]
        return np.where(regular, np.linalg.inv(np.where(regular, m, np.eye(m.shape[-1]))), np.nan)


def _cayley(m: Complex, factor: float = 1.0) -> Complex:
    """``factor`` times (1 - m)(1 + m)^-1, which is its own inverse."""
    if m.shape[-1] != 2:
        one = np.eye(m.shape[-1])
        return factor * (2 * invert(one + m) - one)
    with np.errstate(all="ignore"):  # entry by entry, which spares a sweep four large arrays
        a, b, c, d = m[..., 0, 0] + 1, m[..., 0, 1], m[..., 1, 0], m[..., 1, 1] + 1
        det = a * d - b * c
        scale = 2 * factor / np.where(det == 0, np.nan, det)
        out: Complex = np.empty(m.shape, scale.dtype)
        out[..., 0, 0], out[..., 1, 1] = d * scale - factor, a * scale - factor
        out[..., 0, 1], out[..., 1, 0] = -b * scale, -c * scale
        return out


def s_to_y(s: Complex) -> Complex:
    return _cayley(s, 1 / Z0)


def y_to_s(y: Complex) -> Complex:
    return _cayley(y * Z0)


def z_to_s(z: Complex) -> Complex:
    return _cayley(z / Z0, -1.0)


def scattering(voltage: Complex, current: Complex) -> Complex:
    return (voltage - Z0 * current) @ invert(voltage + Z0 * current)


def excitations(s: Complex) -> tuple[Complex, Complex]:
    """Voltages and currents, indexed ``[..., port, driven port]``: the inverse of `scattering`."""
    one = np.eye(s.shape[-1])
    return one + s, (one - s) / Z0


def in_series(y: Complex, z: Complex | Real) -> Complex:
    """The admittances with ``z[..., port]`` in series with each port; a negative z removes it."""
    return invert(np.eye(y.shape[-1]) + y * z[..., None, :]) @ y
