"""A simulated transistor, measured as the thesis measures one."""

from __future__ import annotations

from typing import Any

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.methods.simulated import simulated_sweep
from fitkit.methods.three_port.circuits import DEVICE, PROBE, configuration
from fitkit.methods.three_port.configurations import PAIRS

_F = np.linspace(0.1e9, 25.1e9, 51)
_NOISE = 1e-4  # on each part of S: -80 dB, about an analyser's floor
# V, 1, V. These and the next are made up, for a plausible transistor.
_THRESHOLD, _SLOPE, _THERMAL = 0.55, 1.25, 0.05
_BETA, _EARLY = 25e-3, 25.0  # A/V^2, V
_OXIDE, _OVERLAP, _SOURCE, _DRAIN = 150e-15, 25e-15, 120e-15, 90e-15  # F
_STEP = 1e-20  # a complex step has no cancellation, so it can be far below rounding
_SERIES = {name: DEVICE.parameter(name).value for name in ("Rg", "Rd", "Rs")}


def example() -> dict[str, Any]:
    """The arguments of ``three_port``: 49 biases, with noise of 1e-4 on S."""
    steps = np.linspace(0, 1.8, 7).round(6)
    vg, vd = (axis.ravel() for axis in np.meshgrid(steps, steps, indexing="ij"))
    values, bias = _small_signal(vg, vd), {"vg": vg, "vd": vd}
    measured = {
        name: simulated_sweep(configuration(DEVICE, name), values, _F, bias, _NOISE, seed)
        for seed, name in enumerate((*PAIRS, "sdr"))
    }
    return {
        **measured,
        "probe": simulated_sweep(PROBE, {}, _F),
        "probe_delay": PROBE.parameter("Tthru").value,
        "set": {**_SERIES, "Rb": 0.0},
    }


def _small_signal(vg: Real, vd: Real) -> dict[str, Real]:
    """The circuit's values, as derivatives of the charges and the current by a complex step."""
    volts = outer = np.array([vg, vd, np.zeros_like(vg)])
    for _ in range(40):  # the inner voltages: each pass leaves under a third of the error
        volts = outer + np.outer([0, -_SERIES["Rd"], _SERIES["Rs"]], _large_signal(*volts)[3])
    slopes = [_large_signal(*(volts + 1j * _STEP * step[:, None])).imag for step in np.eye(3)]
    (cgg, cdg, _, gm), (cgd, cdd, csd, gsd), (cgs, cds, css, gs) = np.array(slopes) / _STEP
    return {
        "Cgs": -cgs,
        "Cgd": -cgd,
        "Cgb": cgg + cgd + cgs,
        "Cbs": cgs + cds + css,
        "Cbd": cgd + cdd + csd,
        "Csd": -csd,
        "Cm": cgd - cdg,
        "Cmb": cds - csd + cdg - cgd,
        "gm": gm,
        "gsd": gsd,
        "gmb": -gs - gm - gsd,
    }


def _large_signal(vg: Complex, vd: Complex, vs: Complex) -> Complex:
    """QG, QD, QS and the drain current of a long channel, after the EKV model."""
    pinch_off = (vg - _THRESHOLD) / _SLOPE
    a, b = (2 * _THERMAL * np.log(1 + np.exp((pinch_off - v) / (2 * _THERMAL))) for v in (vs, vd))
    size = -2 / 15 * _SLOPE * _OXIDE / (a + b) ** 2
    qs = size * (3 * a**3 + 6 * a**2 * b + 4 * a * b**2 + 2 * b**3)
    qd = size * (3 * b**3 + 6 * b**2 * a + 4 * b * a**2 + 2 * a**3)
    qg = ((_SLOPE - 1) * _OXIDE * vg - qs - qd) / _SLOPE
    over_s, over_d = _OVERLAP * (vg - vs), _OVERLAP * (vg - vd)
    junction_s, junction_d = (2 * c * np.sqrt(1 + v) for c, v in ((_SOURCE, vs), (_DRAIN, vd)))
    current = _SLOPE * _BETA / 2 * (a**2 - b**2) * (1 + (vd - vs) / _EARLY)
    return np.array(
        [qg + over_s + over_d, qd - over_d + junction_d, qs - over_s + junction_s, current]
    )
