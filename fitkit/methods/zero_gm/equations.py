"""The analytic steps of Baek et al., by their equation numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.measurement.network import invert
from fitkit.methods.two_port import regress, strip_series, strip_shunt, trust


@dataclass(frozen=True, eq=False)
class PadFit:
    capacitance: float
    resistance: float
    measured: Real  # both sides of eq. 17
    fitted: Real


def fit_pad(y: Complex, omega: Real, port: int) -> PadFit:
    """Eq. 17 on a cold ``y[frequency, 2, 2]``.

    It is linear in C and P4 once RC is chosen, so RC is scanned and no start is needed.
    """
    y12 = (y[:, 0, 1] + y[:, 1, 0]) / 2
    a, b = y12.real, y12.imag  # eq. 16
    with np.errstate(all="ignore"):
        measured = a / b * y[:, port, port].real + y[:, port, port].imag
        weight = trust(y) * np.abs(b / y12)
        rc = np.geomspace(1e-3 / omega[-1], 1e3 / omega[-1], 121)[:, None]
        for _ in range(4):
            pad = (a / b * omega**2 * rc + omega) / (1 + (omega * rc) ** 2)
            device = -(b + a**2 / b)
            c, ratio = regress(measured, pad, device, weight=weight)  # C = P2, eq. 19
            fitted = c[:, None] * pad + ratio[:, None] * device
            misfit = np.nansum(((fitted - measured) * weight) ** 2, axis=1)
            best = np.lexsort((misfit, c <= 0))[0]
            chosen = float(rc[best, 0])
            rc = np.geomspace(rc[max(best - 1, 0), 0], rc[min(best + 1, len(rc) - 1), 0], 21)[
                :, None
            ]
        return PadFit(float(c[best]), float(chosen / c[best]), measured, fitted[best])  # eq. 18


def without_pads(y: Complex, omega: Real, values: Mapping[str, float]) -> Complex:
    gate, drain = (
        1j * omega * values[c] / (1 + 1j * omega * values[c] * values[r])
        for c, r in (("Cgp", "Rgp"), ("Cdp", "Rdp"))
    )
    return strip_shunt(y, gate, drain)


def series_resistances(y: Complex) -> dict[str, float]:
    """Eqs. 20 and 21 on a cold Y without pads. The paper's eq. 20 omits Rs."""
    z = invert(y)
    weight = trust(y) / np.abs(z[:, 0, 0] * z[:, 1, 1])
    z11, z22, z12 = regress(
        np.stack([z[:, 0, 0], z[:, 1, 1], z[:, 0, 1]]).real, 1.0, weight=weight
    )[0]
    return {"Rg": z11 - z12, "Rd": z22 - z12, "Rs": z12}


def intrinsic_y(y: Complex, omega: Real, values: Mapping[str, float]) -> Complex:
    return strip_series(without_pads(y, omega, values), values["Rg"], values["Rd"], values["Rs"])


def capacitances(y: Complex, omega: Real, weight: Real) -> dict[str, Real]:
    """Of an intrinsic Y. In a hot device this Cgs still includes Cgsi."""
    y11, y12, y22 = y[..., 0, 0], y[..., 0, 1], y[..., 1, 1]
    return {
        "Cgd": regress(-y12.imag, omega, weight=weight)[0],  # eq. 26
        "Cds": regress((y22 + y12).imag, omega, weight=weight)[0],  # eq. 27
        "Cgs": regress((y11 + y12).imag, omega, weight=weight)[0],
    }


def intrinsic_elements(y: Complex, omega: Real, weight: Real) -> dict[str, Real]:
    """Eqs. 22 to 29 on an intrinsic Y."""
    jw = 1j * omega
    ym = y[..., 1, 0] - y[..., 0, 1]
    gm, rc = regress(ym, 1.0, -jw * ym, weight=weight)  # eq. 29, with its imaginary part (eq. 23)
    channel = jw / (1 + jw * np.abs(rc)[:, None])
    cgsi, cgs = regress(y[..., 0, 0] + y[..., 0, 1], channel, jw, weight=weight)  # eqs. 22 and 28
    gds = regress(y[..., 1, 1].real, 1.0, weight=weight * omega[0] / omega)[0]  # eq. 25
    with np.errstate(all="ignore"):
        rest = {"Cgs": cgs, "Cgsi": cgsi, "Rgsi": rc / cgsi, "gm": gm, "rds": 1 / np.abs(gds)}
    return capacitances(y, omega, weight) | rest
