"""What to expect of a FET before the fit: each element as a share of what the terminals show.

The shares are typical of published equivalent circuits, and ``circuit`` gives the factor by which
each may be off. They are taken from the frequencies at which the gate's reactance is still well
above 50 ohm, or near it, so they do not depend on where the band ends.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitkit.core.arrays import Z0, Real
from fitkit.measurement.conversions import s_to_y
from fitkit.measurement.sweep import Sweep
from fitkit.methods.quasi_static import SLOWEST_CHANNEL

# ohm, by judgement: the least to expect, as a drain lead can make the measured one negative.
_USUAL_RIN = 5.0


def low_frequency(sweep: Sweep) -> dict[str, Real]:
    """Each point's pi network and input resistance, as the terminals show them."""
    y, omega = np.nan_to_num(s_to_y(sweep.s)), sweep.omega
    turn = np.abs(np.unwrap(np.angle(np.median(sweep.s[..., 0, 0], axis=0))))  # of S11, in radians

    def below(radians: float) -> slice:
        count = max(int(np.sum(turn < radians)), min(3, len(omega)))
        return slice(count // 4, count)

    def typical(values: Any, radians: float = 0.6) -> Real:
        return np.median(values[:, below(radians)], axis=1)

    ygs, ygd = y[..., 0, 0] + y[..., 0, 1], -y[..., 0, 1]
    yds = y[..., 1, 1] + y[..., 0, 1]
    return {
        "Cgs": np.abs(typical(ygs.imag / omega)) + 1e-18,
        "Cgd": np.abs(typical(ygd.imag / omega)) + 1e-18,
        "Cds": typical(yds.imag / omega),
        "gm": typical((y[..., 1, 0] - y[..., 0, 1]).real, 0.3),
        "gds": np.abs(typical(yds.real, 0.3)),
        "ggs": np.abs(ygs[:, 0].real),
        "ggd": np.abs(ygd[:, 0].real),
        "Rin": typical((1 / (y[..., 0, 0] + 1e-12)).real, 2.0),
    }


def shared_priors(whole: Sweep) -> dict[str, float]:
    """From the sweep's point of highest gm, and from its least capacitances."""
    seen = low_frequency(whole)
    cgg, best = seen["Cgs"] + seen["Cgd"], int(np.abs(seen["gm"]).argmax())
    rin = max(seen["Rin"][best], _USUAL_RIN)
    time = rin * cgg[best]
    rs = 1 / (6 * abs(seen["gm"][best]) + 2 / rin)  # gm Rs near 0.1, and Rs well below Rin
    drain = float(np.median(np.maximum(seen["Cds"], 0.1 * cgg)))
    pad = (0.02 if whole.deembedded else 0.1) * float(np.percentile(cgg, 10))
    lead = 5e-12 if whole.deembedded else 25e-12
    found = {
        "Rg": 0.6 * rin,
        "Rs": rs,
        "Rd": 1.5 * rs,
        "Rdr": rs,
        "Ri": rs,
        "Rgd": 0.3 * time / seen["Cgd"][best],
    }
    found |= {"Lg": lead * time / 1e-12, "Ld": lead * time / 1e-12, "Ls": 0.2 * lead * time / 1e-12}
    found |= {"Cgp": pad, "Cdp": min(pad, drain / 2), "Cgdp": 0.03 * seen["Cgd"].min()}
    found |= dict.fromkeys(("Rgp", "Rdp"), time / pad)
    found |= dict.fromkeys(("tfg", "tfd"), 0.15 * Z0 * cgg[best])
    found |= {"Cjd": 0.6 * drain, "Cds": 0.3 * drain, "Cjs": 1.2 * drain, "tau": time / 2}
    found |= dict.fromkeys(("Rb", "Rgb"), 4 * time / drain)
    found |= dict.fromkeys(("Rdb", "Rsb"), 1.5 * time / drain)
    return found | {"taul": 1e-9}


def own_priors(sweep: Sweep, shared: Mapping[str, float]) -> dict[str, Real]:
    seen = low_frequency(sweep)
    found = {name: seen[name] for name in ("Cgs", "Cgd", "gm", "gds", "ggs", "ggd")}
    cgg, channel = seen["Cgs"] + seen["Cgd"], np.abs(seen["gm"]) + seen["gds"]
    channel_charge = cgg * channel / (channel + SLOWEST_CHANNEL * cgg)  # Cgg, or nothing when off
    linear = channel_charge * seen["gds"] / (channel + 1e-30)  # and nothing in saturation
    found |= {"Cm": 0.2 * channel_charge, "Cmx": 0.1 * (channel_charge - linear)}
    found |= {"Cjd": shared["Cjd"] + 0.15 * linear, "Cds": shared["Cds"] - 0.2 * linear}
    found |= {"Cbs": 0.1 * (channel_charge - linear), "Cmb": 0.03 * channel_charge - 0.2 * linear}
    found["Cgb"] = 0.02 * cgg + 0.15 * (cgg - channel_charge)
    return found | {"gmb": 0.2 * seen["gm"], "gml": 0.03 * seen["gm"], "gdl": 0.1 * seen["gds"]}
