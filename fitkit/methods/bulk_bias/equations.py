"""Equations 1 to 8 of Zárate-Rincón et al., and the active elements, for many points at once.

Y is ``[point, frequency, 2, 2]``, and a value is an array with one entry for each point.

Each step is a regression over its own band:

- ``cold``, eqs. 1 to 3, with Cgg = 2 Cgd0 + Cgb: Y11 = w² Rg Cgg² + jw Cgg, Y12 = -jw Cgd0, and
  Y22 = w² Rb Cjd² + jw (Cjd + Cgd0).
- ``cjs``, eq. 4, whose impedances the paper defines in a figure; it is derived from the circuit.
- ``channel``, eq. 6, with the substrate removed: -w / Im Z22 = Cx w² + 1 / (Rch² Cx). Rs and Rd
  follow from Re Z12 and Re Z22 by eqs. 7 and 8.
- ``active``: the pi network inside the rest, with tau from the phase of Y21 - Y12.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Z0, Complex, Mask, Real
from fitkit.engines import solve
from fitkit.measurement.conversions import invert, s_to_y
from fitkit.methods.bulk_bias.circuit import CIRCUIT
from fitkit.methods.regression import Line, regress
from fitkit.methods.survey import OPEN
from fitkit.methods.two_port import admittance_weight, strip_series

_PLAIN = CIRCUIT.with_options(())


@dataclass(frozen=True, eq=False)
class Step:
    """Elements, and the regressions behind them, by the element's name."""

    values: dict[str, Real]
    lines: dict[str, Line]


def substrate(y: Complex, omega: Real, band: Mask, cds: float) -> Step:
    """The five regressions on the cold device. The paper takes ``cds`` as zero."""
    y11, y12, y22 = y[..., 0, 0], y[..., 0, 1], y[..., 1, 1]
    lines = {
        "Cjd": regress(omega, (y22 + y12).imag, band, through_origin=True),  # eqs. 2, 3
        "Cgd": regress(omega, -y12.imag, band, through_origin=True),  # eq. 2
        "Rb": regress(omega**2, y22.real, band),  # eq. 3
        "Cgb": regress(omega, y11.imag, band, through_origin=True),  # eq. 1
        "Rg": regress(omega**2, y11.real, band),  # eq. 1
    }
    cjd, cgd, cgg = lines["Cjd"].slope - cds, lines["Cgd"].slope, lines["Cgb"].slope
    values = {"Cjd": cjd, "Cgd": cgd, "Cgs": cgd, "Cgb": cgg - 2 * cgd}
    values |= {"Rb": lines["Rb"].slope / cjd**2, "Rg": lines["Rg"].slope / cgg**2}
    return Step(values | {"Cds": np.full(len(y), cds)}, lines)


def source_susceptance(y: Complex, omega: Real, values: Mapping[str, Real]) -> Real:
    """B of eq. 4, which is ``w Cjs``. Inside the series resistances the cold device has

    ``Y22 = jw (Cgd + Cds + Cjd) + (w Cjd)² / (1/Rb + jw (Cjs + Cjd + Cgb))``.
    """
    rg, rd, rs, cgd, cds, cjd, cgb = (
        values[name][:, None] for name in ("Rg", "Rd", "Rs", "Cgd", "Cds", "Cjd", "Cgb")
    )
    y22 = strip_series(y, rg, rd, rs)[..., 1, 1]
    node = (omega * cjd) ** 2 / (y22 - 1j * omega * (cgd + cds + cjd))
    return node.imag - omega * (cjd + cgb)


def corrected(y: Complex, f: Real, low: Mask, high: Mask, last: Mapping[str, Real]) -> Step:
    """Eqs. 1 to 4 again, on data less the terms that they drop, as the last values give them.

    Those terms are Rs and Rd, each resistance's loss at the other port, and the higher orders.
    """
    omega = 2 * np.pi * f
    rg, rb, cgs, cgd, cgb, cjd, cds = (
        last[name][:, None] for name in ("Rg", "Rb", "Cgs", "Cgd", "Cgb", "Cjd", "Cds")
    )
    dropped = cold_y(last, f)
    dropped[..., 0, 0] -= omega**2 * rg * (cgs + cgd + cgb) ** 2 + 1j * omega * (cgs + cgd + cgb)
    dropped[..., 0, 1] += 1j * omega * cgd
    dropped[..., 1, 1] -= omega**2 * rb * cjd**2 + 1j * omega * (cjd + cgd + cds)
    values = {**last, **substrate(y - dropped, omega, low, float(cds[0, 0])).values}
    values |= {name: np.maximum(values[name], 0) for name in ("Rg", "Rb")}
    excess = source_susceptance(cold_y(values, f), omega, values) - np.outer(last["Cjs"], omega)
    line = regress(omega, source_susceptance(y, omega, values) - excess, high, through_origin=True)
    return Step(values | {"Cjs": np.fmax(line.slope, 0)}, {"Cjs": line})


def cold_y(values: Mapping[str, Real], f: Real) -> Complex:
    return s_to_y(solve(_PLAIN, {**values, "gm": 0.0, "Rch": OPEN}, f))


def without_substrate(y: Complex, omega: Real, values: Mapping[str, Real]) -> Complex:
    """The intrinsic Y: eq. 5, made exact. Each column follows one port's drive inwards."""
    rg, rd, rs, rb, cjd, cjs, cgb = (
        values[name][:, None, None] for name in ("Rg", "Rd", "Rs", "Rb", "Cjd", "Cjs", "Cgb")
    )
    jw, ig, id_ = 1j * omega[:, None], y[..., 0, :], y[..., 1, :]
    vg, vd = [1, 0] - rg * ig, [0, 1] - rd * id_
    pushed = jw * (cgb * vg + cjd * vd + cjs * rs * (ig + id_))
    ib = pushed / (1 + jw * (rb * (cgb + cjd + cjs) + rs * cjs))
    vb, vs = rb * ib, rs * (ig + id_ - ib)
    currents = np.stack([ig - jw * cgb * (vg - vb), id_ - jw * cjd * (vd - vb)], axis=-2)
    return currents @ invert(np.stack([vg - vs, vd - vs], axis=-2))


def channel(y: Complex, omega: Real, band: Mask, values: Mapping[str, Real]) -> Step:
    """Rch, Cx, Rs and Rd at Vds = 0 in inversion. ``values`` has a trial Rs and Rd.

    Also Rs - Rd as ``gap``, and as ``misfit`` the error in S22 of taking the rest as Rch and Cx.
    """
    inner = invert(without_substrate(y, omega, values))
    z12 = inner[..., 0, 1] + values["Rs"][:, None]
    z22 = inner[..., 1, 1] + (values["Rs"] + values["Rd"])[:, None]
    line = regress(omega**2, -omega / z22.imag, band * (z22.imag**2 / omega) ** 2)  # eq. 6
    cx = np.where(line.slope > 0, line.slope, np.nan)
    rch = 1 / np.sqrt(line.intercept * cx)
    channel = rch[:, None] / (1 + 1j * np.outer(rch * cx, omega))
    weight = band * omega**2 / np.sum(band * omega**2)  # the channel hides them least at the top
    half = regress(z22.imag, z12.imag, band, through_origin=True).slope[:, None]  # Cgd / Cgg
    rs = (z12 - half * channel).real @ weight  # eq. 7
    rd = (z22 - channel).real @ weight - rs  # eq. 8
    gap = 2 * (z12 - half * inner[..., 1, 1]).real @ weight - (values["Rs"] + values["Rd"])
    left = 1 / inner[..., 1, 1]
    slope = regress(omega, left.imag, band, through_origin=True).slope
    plain = left.real[:, band].mean(axis=1, keepdims=True) + 1j * np.outer(slope, omega)
    misfit = np.abs(2 * Z0 * (1 / plain - 1 / left) / (z22 + Z0) ** 2)[:, band].mean(axis=1)
    found = {"Cx": cx, "Rch": rch, "Rs": rs, "Rd": rd, "gap": gap, "misfit": misfit}
    return Step(found, {"Rch": line})


def asymmetry(y: Complex, omega: Real, band: Mask, values: Mapping[str, Real]) -> Real:
    """Cgs - Cgd at Vds = 0, from Im Z, which an error in Rs or Rd leaves alone."""
    z = invert(without_substrate(y, omega, values))
    half = regress(z[..., 1, 1].imag, z[..., 0, 1].imag, band, through_origin=True).slope
    gate = z[..., 0, 0] - half[:, None] * z[..., 0, 1]
    return (1 - 2 * half) * regress(omega, -1 / gate.imag, band, through_origin=True).slope


def intrinsic(y: Complex, omega: Real, band: Mask, values: Mapping[str, Real]) -> Step:
    """The pi network that is left inside the series resistances and the substrate."""
    inner = without_substrate(y, omega, values)
    ygd, ygs = -inner[..., 0, 1], inner[..., 0, 0] + inner[..., 0, 1]
    ym, yds = inner[..., 1, 0] + ygd, inner[..., 1, 1] - ygd
    weight = band * admittance_weight(y) ** 2
    sign = np.where(ym[:, :1].real < 0, -1, 1)
    lines = {
        "Cgs": regress(omega, ygs.imag, weight, through_origin=True),
        "Cgd": regress(omega, ygd.imag, weight, through_origin=True),
        "Cds": regress(omega, yds.imag, weight, through_origin=True),
        "tau": regress(omega, -np.unwrap(np.angle(sign * ym)), weight, through_origin=True),
    }
    found = {name: line.slope for name, line in lines.items()}
    found["gm"] = np.sum(weight * sign * np.abs(ym), axis=1) / weight.sum(axis=1)
    found["Rch"] = 1 / regress(omega**2, yds.real, weight).intercept
    return Step(found, lines)
