"""How far the data is from having a gate charge at all.

At low frequency Im Y11 / w and Im Y12 / w are the gradient of the gate's charge, if it has one.
Their integral round any loop of biases is then zero. The loops here are the triangles of
neighbouring biases. The trapezoidal rule leaves a remainder even for a true gradient, so the same
sum over the model, which is one, is taken off. What is left is set against the charge that moves
along the loop. The drain has no such test: its Im Y also holds the delay of the current.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay, QhullError

from fitkit.core.arrays import Complex, Real
from fitkit.core.findings import Axis, Findings, Plot, Section, series
from fitkit.measurement.checks import COLD_VOLTAGE
from fitkit.nonlinear.biases import Measured, levels
from fitkit.nonlinear.curves import low_band, quasi_static


def departures(volts: Real, measured: Real, modelled: Real) -> tuple[Real, Real]:
    """Each loop's centre, and its departure in percent. The others are ``[point, (vg, vd)]``."""
    try:
        corners = Delaunay(volts / np.ptp(volts, axis=0).clip(COLD_VOLTAGE)).simplices
    except QhullError:  # the biases lie on a line
        return np.empty((0, 2)), np.empty(0)
    following = np.roll(corners, 1, axis=1)

    def moved(gradient: Real) -> Real:
        mean = (gradient[corners] + gradient[following]) / 2
        return np.sum(mean * (volts[following] - volts[corners]), axis=-1)

    left = np.abs(moved(measured - modelled).sum(axis=1))
    return volts[corners].mean(axis=1), 100 * left / (np.abs(moved(measured)).sum(axis=1) / 2)


def conservation(data: Measured, modelled: Complex) -> Findings:
    sweep, volts = data.sweep, data.polarity * data.rf.volts
    band = low_band(sweep.f, sweep.s)
    seen = (quasi_static(sweep.f[band], s[:, band]) for s in (sweep.s, modelled))
    measured, model = (np.column_stack([c["Cgg"], -c["Cgd"]]) for c in seen)
    sound = data.usable & np.isfinite(measured + model).all(axis=1)
    planes = (sound & (np.abs(volts[:, 2] - vb) <= COLD_VOLTAGE) for vb in levels(volts[:, 2]))
    found = [departures(volts[at, :2], measured[at], model[at]) for at in planes if at.sum() > 2]
    if not sum(len(loops) for _, loops in found):
        return Findings()
    centres, percent = map(np.concatenate, zip(*found, strict=True))
    median, worst = float(np.median(percent)), float(percent.max())
    text = (
        "If the gate has a charge, its capacitances add up to nothing round every loop of "
        "neighbouring biases. The data leaves a share of the charge that moves: "
        f"{median:.2g} % in the median loop, and {worst:.2g} % in the worst. Noise, traps and "
        "heating do that, and no model that conserves charge can follow it."
    )
    plots = tuple(
        Plot(
            f"Charge left round each loop, against {name}",
            Axis(name, "V"),
            Axis("Share of the charge moved", "%"),
            (series("", centres[:, k], percent, "points"),),
        )
        for k, name in enumerate(("Vgs", "Vds"))
    )
    details = {"charge_conservation": {"median": median, "worst": worst}}
    return Findings((Section("Charge conservation in the data", text, plots=plots),), details)
