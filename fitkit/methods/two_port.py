"""Steps that the common-source methods share. Y is ``[point, frequency, 2, 2]``."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fitkit.core.arrays import Z0, Complex, Real
from fitkit.core.findings import some
from fitkit.measurement.conversions import invert, s_to_y
from fitkit.measurement.sweep import Sweep

_SAMPLE_POINTS = 12  # biases, by judgement: enough for a median, and cheap on a large sweep


def strip_shunt(y: Complex, gate: ArrayLike, drain: ArrayLike) -> Complex:
    """Y without an admittance to ground at each port."""
    inner = y.copy()
    inner[..., 0, 0] -= np.asarray(gate)
    inner[..., 1, 1] -= np.asarray(drain)
    return inner


def strip_series(y: Complex, gate: ArrayLike, drain: ArrayLike, source: ArrayLike) -> Complex:
    """Y without an impedance in series with each terminal."""
    z = invert(y) - np.asarray(source)[..., None, None]
    z[..., 0, 0] -= gate
    z[..., 1, 1] -= drain
    return invert(z)


def coefficients(target: NDArray[Any], *columns: ArrayLike, weight: ArrayLike = 1.0) -> Real:
    """Real coefficients of the columns by least squares along the last axis: one row each."""
    weighted = (np.multiply(column, weight) for column in (target, *columns))
    parts = np.stack(np.broadcast_arrays(*weighted), axis=-2, dtype=complex)
    parts = np.ascontiguousarray(parts).view(float)
    parts[~np.isfinite(parts)] = 0
    gram = parts @ parts.swapaxes(-1, -2)
    norms = np.sqrt(np.einsum("...ii->...i", gram))[..., None, :] + 1e-300
    gram = gram / norms / norms.swapaxes(-1, -2)
    scaled = np.linalg.solve(gram[..., 1:, 1:] + 1e-13 * np.eye(len(columns)), gram[..., 1:, :1])
    return np.moveaxis(scaled[..., 0] * norms[..., 0, :1] / norms[..., 0, 1:], -1, 0)


def admittance_weight(y: Complex) -> Real:
    """For least squares in Y: an error in S grows in Y as ``(1 + Z0 Y)`` squared."""
    return 1 / np.abs((1 + Z0 * y[..., 0, 0]) * (1 + Z0 * y[..., 1, 1]))


def pi_elements(y: Complex, omega: Real) -> dict[str, Real]:
    """The intrinsic pi network (Dambrine et al. 1988), from the lower half of the band."""
    half = slice(0, max(len(omega) // 2, 2))
    y, jw = y[:, half], 1j * omega[half]
    weight = admittance_weight(y)
    ygd, ygs = -y[..., 0, 1], y[..., 0, 0] + y[..., 0, 1]
    ym, yds = y[..., 1, 0] - y[..., 0, 1], y[..., 1, 1] + y[..., 0, 1]
    cgs, tgs = coefficients(ygs, jw, -jw * ygs, weight=weight)  # y (1 + jw RC) = jw C
    cgd, tgd = coefficients(ygd, jw, -jw * ygd, weight=weight)
    gm, lag = coefficients(ym, 1.0, -jw * ym, weight=weight)
    gds, cds = coefficients(yds, 1.0, jw, weight=weight)
    with np.errstate(all="ignore"):
        ri, rgd = tgs / cgs, tgd / cgd
    tau = lag - np.maximum(tgs, 0)
    return {
        "Cgs": cgs,
        "Ri": ri,
        "Cgd": cgd,
        "Rgd": rgd,
        "gm": gm,
        "tau": tau,
        "gds": gds,
        "Cds": cds,
    }


def series_elements(y: Complex, omega: Real) -> dict[str, float]:
    """Series R and L of the three terminals, at any bias: what is left of Z at high frequency.

    Each entry of a pi network's Z is ``(a + jw b) / (jw (p + jw))``, with one pole ``p`` for all.
    """
    y = some(y, _SAMPLE_POINTS)
    z = np.moveaxis(invert(y)[..., [0, 1, 0], [0, 1, 1]], -1, 1)[:, None]  # Z11, Z22, Z12
    jw, weight = 1j * omega, 1 / (np.abs(z) + Z0) ** 2
    pole = omega[-1] * np.geomspace(1e-3, 3, 40)[:, None, None]
    gate_only = np.array([1, 0, 0])[:, None]
    columns = (1.0, jw, 1 / (pole + jw), gate_only / (jw * (pole + jw)))
    found = coefficients(z, *columns, weight=weight)
    fitted = sum(c[..., None] * column for c, column in zip(found, columns, strict=True))
    best = np.nansum(np.abs((fitted - z) * weight) ** 2, axis=(2, 3)).argmin(axis=1)
    values: dict[str, float] = {}
    for kind, sums in zip("RL", found[:2, np.arange(len(y)), best], strict=True):
        gate, drain, source = np.median(sums, axis=0).tolist()
        values |= {f"{kind}g": gate - source, f"{kind}d": drain - source, f"{kind}s": source}
    return values


def rough_values(sweep: Sweep) -> dict[str, Any]:
    """Series resistances and a pi network from hot data alone: only a start for refinement."""
    y = s_to_y(sweep.s)
    series = series_elements(y, sweep.omega)
    rg, rd, rs = (max(series[name], 0.0) / 2 for name in ("Rg", "Rd", "Rs"))  # pads inflate them
    inner = pi_elements(strip_series(y, rg, rd, rs), sweep.omega)
    sizes = {
        name: value if name in ("gm", "tau") else np.abs(value) for name, value in inner.items()
    }
    return {"Rg": rg, "Rd": rd, "Rs": rs, **sizes}


def transconductance(sweep: Sweep) -> Real:
    """|Y21 - Y12| in the lowest tenth of the band."""
    y = s_to_y(sweep.s[:, : max(len(sweep.f) // 10, 1)])
    return np.median(np.abs(y[..., 1, 0] - y[..., 0, 1]), axis=1)


def channel_conductance(sweep: Sweep) -> Real:
    """Re Y22 in the lowest tenth of the band."""
    return np.median(s_to_y(sweep.s[:, : max(len(sweep.f) // 10, 1)])[..., 1, 1].real, axis=1)
