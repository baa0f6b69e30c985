"""Why the charges depend on the path, found by trying each cause on the data.

First the remedies: the resistances that the data suggests, then lead inductances too, then a lower
frequency. One that halves the dependence is the cause. Then the errors of the integral itself: that
of the measured noise, and that of the bias steps, from a cruder rule. The larger is the cause if it
is half the dependence.
"""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.core.units import format_quantity
from fitkit.measurement import Sweep, noise_level
from fitkit.measurement.conversions import s_to_y
from fitkit.methods.three_port.access import Access, find
from fitkit.methods.three_port.charges import Charges, Rule, crude, integrate, simpson
from fitkit.methods.three_port.inner import charge_slopes
from fitkit.methods.three_port.resistances import describe

# Percent of full scale. By judgement: more would show in a model built on the charges.
MOST_DEPENDENCE = 5.0
_SHARE = 0.5  # of the dependence: a cause is named if it explains most of it


def cause(device: Sweep, probes: Complex, access: Access, column: int) -> str:
    """The end of the warning, for the whole sweep's charges at one frequency."""
    y, omega = s_to_y(device.s), device.omega

    def slopes(y: Complex = y, access: Access = access, column: int = column) -> Real:
        return charge_slopes(y[:, [column]], omega[[column]], access)

    def charges(c: Real, rule: Rule = simpson) -> Charges:
        found = integrate(c, device.bias, rule)
        assert found
        return found

    def dependence(c: Real) -> float:
        return float(np.fmax.reduce(charges(c).dependence(0)))

    used = charges(slopes())
    enough = _SHARE * dependence(slopes())
    unknown = np.full(4, np.nan)
    best = find(y, omega, probes, unknown)
    if (left := dependence(slopes(access=best))) < enough:
        return (
            "the given resistances do not suit the data. With those found from it, "
            f"{describe(best.resistance)}, it is {left:.2g} %"
        )
    leads = find(y, omega, probes, unknown, leads=True)
    if (left := dependence(slopes(access=leads))) < enough:
        sizes = ", ".join(format_quantity(each, "H", 2) for each in leads.inductance[:3])
        return (
            f"leads are left in the data. Without {sizes} at gate, drain and source it is "
            f"{left:.2g} %; remove them with --open and --lead"
        )
    for lower in sorted({0, column // 4, column // 2} - {column}, reverse=True):
        if (left := dependence(slopes(column=lower))) < enough:
            hertz = format_quantity(float(device.f[lower]), "Hz")
            return f"the frequency is too high. At --frequency {hertz} it is {left:.2g} %"

    shake = np.random.default_rng(0).normal(size=(*device.s.shape, 2)).view(complex)[..., 0]
    noisy = s_to_y(device.s + noise_level(device)[:, None, None, None] * shake)
    noise = np.nanmax(charges(slopes(noisy) - slopes()).spread)
    rough = charges(slopes(), crude)
    steps = np.nanmax(np.abs([rough.q - used.q, rough.spread - used.spread]))
    if max(noise, steps) < _SHARE * np.nanmax(used.spread):
        return (
            "resistances, leads, frequency, noise and bias steps do not explain it. The device may "
            "heat or trap charge, or the three measurements may not be of the same state"
        )
    if noise > steps:
        return "the noise on S causes it. Choose a higher --frequency, or average more"
    return "the bias steps are too coarse for how fast the capacitances change"
