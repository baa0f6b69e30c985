"""Equations 9 to 11 of Zárate-Rincón et al.: the physical laws behind the fitted elements.

Voltages are those of an n-channel device; the caller mirrors a p-channel one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Real
from fitkit.methods.regression import Line, regress

THERMAL = 0.025852  # V at 300 K
MOST_BUILT_IN = 1.3  # V: well beyond the band gap of silicon
_STRONG = 0.06  # V of overdrive, a little over 2 kT/q: below this the channel is still turning on
_WINDOW = 0.25  # V of overdrive over which the mobility is taken as constant, by judgement
_ROUNDS = 10  # times that the window is moved to the threshold that it gives, by judgement
_BULK_POTENTIALS = (0.05, 1.5)  # V: the range searched
_JUNCTION_POTENTIALS = (0.05, 10.0)  # V: the same; far beyond silicon's, so that a wrong law shows
_USUAL_BULK_POTENTIAL = 0.4  # V: kT/q ln(N / ni) of silicon doped to about 5e16 per cm^3


def built_in_potential(vbs: Real, capacitance: Real) -> tuple[float, float, Line]:
    """Eq. 9: 1/C² meets zero at the built-in potential less 2 VT. Also its standard error."""
    line = regress(vbs, capacitance**-2)
    slope, intercept = line.slope[0], line.intercept[0]
    if not (slope < 0 < intercept) or np.ptp(capacitance) < 1e-3 * capacitance.mean():
        return np.nan, np.nan, line
    zero = -intercept / slope
    error = np.hypot(zero - vbs.mean(), vbs.std()) * line.slope_error[0] / -slope
    return float(zero + 2 * THERMAL), float(error), line


@dataclass(frozen=True)
class GradedJunction:
    """``C = C0 (1 - Vbs / (potential - 2 VT)) ** -exponent``: eq. 9 with any exponent."""

    c0: float
    potential: float
    exponent: float
    errors: tuple[float, float]  # of the potential and the exponent; NaN where there are none

    def capacitance(self, vbs: Real) -> Real:
        return self.c0 * (1 - vbs / (self.potential - 2 * THERMAL)) ** -self.exponent


def graded_junction(vbs: Real, capacitance: Real) -> GradedJunction | None:
    """log C is a straight line for each potential; the best of them is searched for.

    None if there are under three voltages, or no potential in the range is best.
    """
    from scipy.optimize import minimize_scalar

    if len(vbs) < 3 or not (capacitance > 0).all():
        return None
    logs = np.log(capacitance)

    def line(potential: float) -> Line:
        return regress(-np.log1p(-vbs / potential), logs)

    def residuals(potential: float) -> Real:
        best = line(potential)
        return logs - best.intercept[0] - best.slope[0] * best.x[0]

    low, high = np.array(_JUNCTION_POTENTIALS) + max(vbs.max(), 0)
    potential = minimize_scalar(
        lambda x: np.sum(residuals(x) ** 2), bounds=(low, high), options={"xatol": 1e-7}
    ).x
    best = line(potential)
    if not (1.01 * low < potential < 0.99 * high and best.slope[0] > 0):
        return None
    bending = -best.slope[0] * vbs / (potential * (potential - vbs))
    jacobian = np.column_stack([np.ones(len(vbs)), bending, best.x[0]])
    scatter = np.linalg.norm(residuals(potential)) / np.sqrt(len(vbs) - 3 or np.nan)
    errors = scatter * np.linalg.norm(np.linalg.pinv(jacobian), axis=1)[1:]
    c0, exponent = float(np.exp(best.intercept[0])), float(best.slope[0])
    return GradedJunction(c0, float(potential + 2 * THERMAL), exponent, tuple(errors.tolist()))


def channel_line(vgs: Real, rch: Real) -> Line:
    """Eq. 10: 1/Rch = beta (Vgs - Vth), over the first stretch of strong inversion.

    Lower down the channel is still turning on. Higher up the mobility falls, and Rch is the small
    difference of the drain's resistance and Rs + Rd. So relative errors count, and the weights
    fade at both ends: Vth then moves smoothly with Vbs although the gate steps do not.
    """
    order = np.argsort(vgs)
    vgs, conductance = vgs[order], 1 / rch[order]
    chords = conductance[:-1] * np.diff(vgs) / np.diff(conductance)  # overdrive, point by point
    strong = np.flatnonzero((chords >= _STRONG) & np.isfinite(chords))
    if not len(strong):
        return regress(vgs, conductance, 0.0)
    vth = vgs[strong[0]] - chords[strong[0]]
    for _ in range(_ROUNDS):
        overdrive = np.maximum(vgs - vth, 1e-9)
        weight = 1 / (1 + (_STRONG / overdrive) ** 4) / (1 + (overdrive / _WINDOW) ** 6)
        least = min(0.02 * weight.max(), np.sort(weight)[-3:][0])  # keep three, to show a bend
        line = regress(vgs, conductance, weight * (weight >= least) / conductance**2)
        vth = -line.intercept[0] / line.slope[0]
    return line


@dataclass(frozen=True)
class BodyEffect:
    """Eq. 11, with K including the short-channel factor. Errors are NaN where there are none."""

    vth0: float
    k: float
    bulk_potential: float
    errors: tuple[float, float, float]
    determined: bool  # else the bulk potential is the usual one

    def threshold(self, vbs: Real) -> Real:
        return self.vth0 + self.k * _depletion(vbs, self.bulk_potential)


def _depletion(vbs: Real, potential: float) -> Real:
    return np.sqrt(2 * potential - vbs) - np.sqrt(2 * potential)


def body_effect(vbs: Real, vth: Real) -> BodyEffect:
    """Eq. 11 is a straight line for each bulk potential; the best of them is searched for."""
    from scipy.optimize import minimize_scalar

    def line(potential: float) -> Line:
        return regress(_depletion(vbs, potential), vth)

    low, high = np.array(_BULK_POTENTIALS) + max(vbs.max() / 2, 0)
    search = minimize_scalar(
        lambda x: 1 - line(x).r2[0], bounds=(low, high), method="bounded", options={"xatol": 1e-7}
    )

    def law(potential: float, free: bool) -> BodyEffect:
        best = line(potential)
        vth0, k = float(best.intercept[0]), float(best.slope[0])
        errors = np.full(3, np.nan)
        if free and len(vbs) > 3:
            bending = k * ((2 * potential - vbs) ** -0.5 - (2 * potential) ** -0.5)
            jacobian = np.column_stack([np.ones(len(vbs)), best.x[0], bending])
            scatter = np.linalg.norm(vth - vth0 - k * best.x[0]) / np.sqrt(len(vbs) - 3)
            errors = scatter * np.linalg.norm(np.linalg.pinv(jacobian), axis=1)
        return BodyEffect(vth0, k, potential, tuple(errors.tolist()), free)

    if len(vbs) > 2 and 1.01 * low < search.x < 0.99 * high:
        found = law(float(search.x), free=True)
        if not found.errors[2] > 0.5 * found.bulk_potential:
            return found
    return law(max(_USUAL_BULK_POTENTIAL, 1.01 * low), free=False)
