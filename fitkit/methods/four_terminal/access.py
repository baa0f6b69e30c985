"""Rg, Rd and Rs from the common-source two-port at Vds = 0 and several gate voltages.

Je and Shin take this step from Pascht et al. (IEEE Trans. MTT 50, 2002) without giving it. With
the channel on, at low frequency,

    Re Z22 = Rd + Rs + Rch,    Re Z12 = Rs + a Rch,    Re Z11 = Rg + Rs + b Rch,

where a is near 1/2, and b is between 1/4 and 1/3. Rch falls as 1 / |Vgs - Vth|. The Vth that makes
Re Z22 straightest against that is searched for, and the three lines' intercepts give the
resistances. A mobility that falls with the gate voltage adds to Rd + Rs, so they are only a start.
"""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Mask
from fitkit.core.findings import Axis, Findings, Section, Table
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import invert, s_to_y
from fitkit.methods.biases import across
from fitkit.methods.regression import LEAST_POINTS, regress

_STRONG = 0.3  # of the greatest conductance, by judgement: a weaker channel is still turning on
_DISTANCES = np.geomspace(0.02, 20, 600)  # of Vth from the nearest gate voltage, over their range
_ENTRIES = {"Z11": (0, 0), "Z12": (0, 1), "Z22": (1, 1)}


def access_resistances(sweep: Sweep, band: Mask) -> tuple[dict[str, float], Findings]:
    """From points at Vds = 0 with a channel; nothing if they are too few or give a negative one."""
    if len(np.unique(across(sweep, "vg"))) < LEAST_POINTS:
        return {}, Findings()
    z, square = invert(s_to_y(sweep.s[:, band])[..., :2, :2]).real, sweep.omega[band] ** 2
    # The noise of Re Z falls as the gate's reactance does, once for each index that is the gate's.
    real = {
        name: regress(square, z[..., i, j], square ** (2 - i - j)).intercept
        for name, (i, j) in _ENTRIES.items()
    }
    vg, total = across(sweep, "vg"), real["Z22"]
    strong = total <= max(total.min() / _STRONG, np.sort(total)[LEAST_POINTS - 1])
    weight, weakest = strong / total**2, vg[np.where(strong, total, -np.inf).argmax()]
    away = np.sign(weakest - vg[total.argmin()]) * np.ptp(vg[strong])
    thresholds = weakest + away * _DISTANCES
    trials = 1 / np.abs(vg - thresholds[:, None])
    best = int(np.nan_to_num(regress(trials, total, weight).r2).argmax())
    lines = {name: regress(trials[best], values, weight) for name, values in real.items()}
    z11, z12, z22 = (float(line.intercept[0]) for line in lines.values())
    found = {"Rg": z11 - z12, "Rd": z22 - z12, "Rs": z12}
    if not all(value > 0 for value in found.values()):
        return {}, Findings()
    x = Axis("1 / |Vgs − Vth|", "1/V")
    plots = tuple(line.plot(f"Re {n}", x, Axis(f"Re {n}", "ohm")) for n, line in lines.items())
    table = Table("Analytic values", tuple(Axis(n, "ohm") for n in found), (tuple(found.values()),))
    text = (
        f"At Vds = 0 the channel's resistance falls as 1 / |Vgs − Vth|, with Vth = "
        f"{thresholds[best]:.3g} V. What is left where it vanishes starts the refinement."
    )
    section = Section("Series resistances from Vds = 0", text, (table,), plots)
    return found, Findings((section,), {"access_resistances": found})
