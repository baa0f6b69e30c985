"""The analytic steps of Baek et al., by their equation numbers.

The pads come from the cold device by eq. 17, with Y12 = A + jB, and from Y22 alike:

    (A/B) Re Y11 + Im Y11 = C ((A/B) w² RC + w) / (1 + (w RC)²) - (B + A²/B) (1 + P4)

Without the pads, Re Z11 = Rg + Rs, Re Z22 = Rd + Rs and Re Z12 = Rs. Without those too, the hot
device gives the rest by eqs. 22 to 29:

    Cgd = -Im Y12 / w           Y21 - Y12 = gm / (1 + jw Rgsi Cgsi)
    Cds = Im (Y22 + Y12) / w    Y11 + Y12 = jw Cgs + jw Cgsi / (1 + jw Rgsi Cgsi)

Eqs. 17, 28 and 29 are solved by a scan and by linear regression, so they need no starting values.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.measurement.conversions import invert
from fitkit.methods.two_port import admittance_weight, coefficients, strip_series, strip_shunt


@dataclass(frozen=True, eq=False)
class PadFit:
    capacitance: float
    resistance: float
    measured: Real  # both sides of eq. 17
    fitted: Real


def fit_pad(y: Complex, omega: Real, port: int) -> PadFit:
    """Eq. 17 on a cold ``y[frequency, 2, 2]``. It is linear in C and P4 once RC is chosen."""
    y12 = (y[:, 0, 1] + y[:, 1, 0]) / 2
    a, b = y12.real, y12.imag  # eq. 16
    measured = a / b * y[:, port, port].real + y[:, port, port].imag

    def columns(rc: Real) -> list[Any]:
        return [(a / b * omega**2 * rc + omega) / (1 + (omega * rc) ** 2), -(b + a**2 / b)]

    return _scan(measured, columns, admittance_weight(y) * np.abs(b / y12), omega)


def fit_pad_exactly(y: Complex, omega: Real, port: int) -> PadFit:
    """The same without eq. 17's constant P4, for devices where that is far off.

    By eqs. 15 and 16 the device adds to Y11 and Y22 terms with the two poles of Y12.
    """
    y12, jw, weight = (y[:, 0, 1] + y[:, 1, 0]) / 2, 1j * omega, admittance_weight(y)
    denominator = np.ones(len(omega), complex)
    for _ in range(4):
        found = coefficients(
            y12, jw, jw**2, -jw * y12, -(jw**2) * y12, weight=weight / abs(denominator)
        )
        denominator = 1 + found[2] * jw + found[3] * jw**2

    def columns(rc: Real) -> list[Any]:
        return [jw / (1 + jw * rc), jw / denominator, jw**2 / denominator]

    return _scan(y[:, port, port], columns, weight, omega)


def _scan(target: Any, columns: Callable[[Real], list[Any]], weight: Real, omega: Real) -> PadFit:
    """The pad's RC by ever finer scans, so that no start is needed. The first column is for C."""
    rc = np.geomspace(1e-3 / omega[-1], 1e3 / omega[-1], 241)
    for _ in range(4):
        basis = columns(rc[:, None])
        found = coefficients(target, *basis, weight=weight)
        fitted: Any = sum(c[:, None] * column for c, column in zip(found, basis, strict=True))
        misfit = np.nansum(np.abs((fitted - target) * weight) ** 2, axis=1)
        best = np.lexsort((misfit, found[0] <= 0))[0]
        capacitance, time = found[0, best], rc[best]  # eq. 19
        rc = np.geomspace(rc[max(best - 1, 0)], rc[min(best + 1, len(rc) - 1)], 21)
    shown = np.imag if np.iscomplexobj(target) else np.real
    return PadFit(capacitance, time / capacitance, shown(target), shown(fitted[best]))  # eq. 18


def without_pads(y: Complex, omega: Real, values: Mapping[str, float]) -> Complex:
    gate, drain = (
        1j * omega * values[c] / (1 + 1j * omega * values[c] * values[r])
        for c, r in (("Cgp", "Rgp"), ("Cdp", "Rdp"))
    )
    return strip_shunt(y, gate, drain)


def series_resistances(y: Complex) -> dict[str, float]:
    """Eqs. 20 and 21 on a cold Y without pads. The paper's eq. 20 omits Rs."""
    z = invert(y)
    weight = admittance_weight(y) / np.abs(z[:, 0, 0] * z[:, 1, 1])
    z11, z22, z12 = coefficients(
        np.stack([z[:, 0, 0], z[:, 1, 1], z[:, 0, 1]]).real, 1.0, weight=weight
    )[0]
    return {"Rg": z11 - z12, "Rd": z22 - z12, "Rs": z12}


def intrinsic_y(y: Complex, omega: Real, values: Mapping[str, float]) -> Complex:
    return strip_series(without_pads(y, omega, values), values["Rg"], values["Rd"], values["Rs"])


def capacitances(y: Complex, omega: Real, weight: Real) -> dict[str, Real]:
    """Of an intrinsic Y. In a hot device this Cgs still includes Cgsi."""
    y11, y12, y22 = y[..., 0, 0], y[..., 0, 1], y[..., 1, 1]
    return {
        "Cgd": coefficients(-y12.imag, omega, weight=weight)[0],  # eq. 26
        "Cds": coefficients((y22 + y12).imag, omega, weight=weight)[0],  # eq. 27
        "Cgs": coefficients((y11 + y12).imag, omega, weight=weight)[0],
    }


def intrinsic_elements(y: Complex, omega: Real, weight: Real) -> dict[str, Real]:
    """Eqs. 22 to 29 on an intrinsic Y."""
    jw = 1j * omega
    ym = y[..., 1, 0] - y[..., 0, 1]
    gm, rc = coefficients(
        ym, 1.0, -jw * ym, weight=weight
    )  # eq. 29, with its imaginary part (eq. 23)
    channel = jw / (1 + jw * np.abs(rc)[:, None])
    cgsi, cgs = coefficients(
        y[..., 0, 0] + y[..., 0, 1], channel, jw, weight=weight
    )  # eqs. 22 and 28
    gds = coefficients(y[..., 1, 1].real, 1.0, weight=weight * omega[0] / omega)[0]  # eq. 25
    with np.errstate(all="ignore"):
        rest = {"Cgs": cgs, "Cgsi": cgsi, "Rgsi": rc / cgsi, "gm": gm, "rds": 1 / np.abs(gds)}
    return capacitances(y, omega, weight) | rest
