"""Equations 2 to 7 of Tseng and Hsu, rederived to second order in frequency.

Y is ``[point, frequency, 4, 4]``, with the ports gate, drain, source and body.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fitkit.core.arrays import Z0, Complex, Mask, Real
from fitkit.measurement.conversions import in_series, invert
from fitkit.methods.channel import at_dc
from fitkit.methods.regression import LEAST_POINTS
from fitkit.methods.substrate_t.circuit import SERIES

G, D, S, B = range(4)
# Of the higher orders, as the body's loss tangent squared. By judgement, as are the next three:
# they only choose bands for a start.
_MOST_BIAS = 0.04
_SHARE = 0.05  # of Re Ybb, that Rsb or Rdb accounts for
_Z_REACH = 2  # times the top of the band
_MOST_NOISE = 0.3  # of the real parts at one frequency


def without_series(y: Complex, values: Mapping[str, Real]) -> Complex:
    """Y inside Rg, Rd and Rs. The device floats, so it has no Z matrix to take them from."""
    series = np.column_stack([*(values[name] for name in SERIES), np.zeros(len(y))])
    return in_series(y, -series[:, None])


def capacitances(y: Complex, omega: Real) -> dict[str, Real]:
    """At each frequency."""
    c = y.imag / omega[:, None, None]
    cgs, cgd = -c[..., G, S], -c[..., G, D]  # eqs. 2, 3
    cgb = c[..., G, G] - cgs - cgd  # eq. 4
    return {"Cgs": cgs, "Cgd": cgd, "Cgb": cgb, "Cjs": -c[..., B, S], "Cjd": -c[..., B, D]}


def resistances(y: Complex, omega: Real, values: Mapping[str, Real]) -> dict[str, Real]:
    """Of the cold device, at each frequency."""
    cjs, cjd, cgb = (values[name][:, None] for name in ("Cjs", "Cjd", "Cgb"))
    loss, total = y.real / omega[:, None, None] ** 2, cjs + cjd + cgb
    rbb = loss[..., S, D] / (cjs * cjd)  # eq. 7
    rsb = (-loss[..., B, S] / cjs - total * rbb) / cjs  # eq. 5
    rdb = (-loss[..., B, D] / cjd - total * rbb) / cjd  # eq. 6
    return {"Rsb": rsb, "Rdb": rdb, "Rbb": rbb}


def series_resistances(y: Complex, omega: Real, band: Mask) -> dict[str, Real]:
    """Rg, Rd and Rs of the cold device, which the paper leaves out.

    Against the body, Re Z is the sum over the six resistances of each times the outer product of
    its shares of the three port currents. Those shares follow from the capacitances.
    """
    z, c = invert(y[..., :B, :B]), capacitances(y, omega)
    cjs, cjd = (average(c[name], omega, band)[:, None] for name in ("Cjs", "Cjd"))
    top = (band * omega).max(axis=1, keepdims=True)
    wide = omega <= _Z_REACH * top  # Rbb adds to Z exactly, so its expansion holds much further
    entries = np.moveaxis(z, 1, -1)
    elastance = average(-entries.imag * omega, omega, band[:, None, None])
    resistance = average(entries.real, omega, wide[:, None, None], 2)
    ports = np.broadcast_to(np.eye(3)[:, None], (3, len(y), 3))
    shares = np.stack([*ports, cjs * elastance[:, S], cjd * elastance[:, D], np.ones((len(y), 3))])
    design = np.einsum("kni,knj->nijk", shares, shares).reshape(len(y), 9, 6)
    found = np.linalg.pinv(np.nan_to_num(design)) @ resistance.reshape(len(y), 9, 1)
    return {name: np.fmax(found[:, index, 0], 0) for index, name in enumerate(SERIES)}


def valid_band(y: Complex, omega: Real, noise: Real) -> Mask:
    """For each point, the frequencies above the noise of Re Y and below the higher orders.

    Where the two overlap, the band ends where they are equal.
    """
    body, place = y[..., B, B], np.arange(len(omega))
    bias = (body.real / body.imag) ** 2
    scatter = noise[:, None] / (2 * Z0) / (_SHARE * np.abs(body.real))
    top = np.sum(bias < np.maximum(_MOST_BIAS, scatter / np.sqrt(1 + place)), axis=1)
    top = np.maximum(top, LEAST_POINTS)
    latest = np.minimum(top // 2, top - LEAST_POINTS)  # noisy data needs many frequencies
    bottom = np.minimum(np.sum(scatter > _MOST_NOISE, axis=1), latest)
    return (place >= bottom[:, None]) & (place < top[:, None])


def average(curve: Real, omega: Real, band: Mask, power: int = 1) -> Real:
    """The mean over the band, by inverse variance: noise falls as ``omega**power``."""
    weight = np.where(band & np.isfinite(curve), omega ** (2 * power), 0)
    return np.sum(np.nan_to_num(curve) * weight, axis=-1) / weight.sum(axis=-1)


def channel(y: Complex, omega: Real, band: Mask) -> dict[str, Real]:
    """The conductances of the active device, from the real parts at low frequency."""
    gm, gds, gmb = (at_dc(y[..., D, port].real, omega) for port in (G, D, B))
    tau = -np.angle((y[..., D, G] - y[..., G, D]) / gm[:, None]) / omega
    return {"gm": gm, "rds": 1 / gds, "gmb": gmb, "tau": average(tau, omega, band)}


def rough_resistances(y: Complex, omega: Real, band: Mask) -> dict[str, Real]:
    """A start from an active device, whose channel hides Re Ysd: the body's row is left."""
    c = {name: average(curve, omega, band) for name, curve in capacitances(y, omega).items()}
    loss = {
        (i, j): average(y[..., i, j].real / omega**2, omega, band, 2) for i, j in ((G, G), (B, B))
    }
    rg = loss[G, G] / (c["Cgs"] + c["Cgd"] + c["Cgb"]) ** 2
    each = loss[B, B] / (c["Cjs"] ** 2 + c["Cjd"] ** 2 + (c["Cjs"] + c["Cjd"] + c["Cgb"]) ** 2)
    none = np.zeros(len(y))
    return {"Rg": np.fmax(rg, 0), "Rd": none, "Rs": none, "Rsb": each, "Rdb": each, "Rbb": each}
