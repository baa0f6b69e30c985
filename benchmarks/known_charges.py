"""A nonlinear transistor whose charges are known, measured in ngspice as the thesis measures one.

The channel is the charge-sheet model with the Ward-Dutton partition and a body effect.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitkit.circuit.expression import formula, substitute
from fitkit.core.arrays import Real
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.measurement import Sweep
from fitkit.measurement.network import z_to_s

F = np.array([0.5e9, 2e9, 10e9])
# In order, of the voltages against the body. Charges are in femtocoulombs.
_STEPS = {
    "vp": "pow(sqrt(xg + 0.9625) - 0.25, 2) - 1.0",
    "ks": "0.1 * ln(1 + exp((vp - xs) / 0.1))",
    "kd": "0.1 * ln(1 + exp((vp - xd) / 0.1))",
    "us": "ks / (ks + kd + 1e-9)",
    "ud": "kd / (ks + kd + 1e-9)",
    "cs": "-24 * (3*ks*us*us + 6*ks*us*ud + 4*ks*ud*ud + 2*kd*ud*ud)",
    "cd": "-24 * (3*kd*ud*ud + 6*kd*ud*us + 4*kd*us*us + 2*ks*us*us)",
    "qg": "75 * sqrt(vp + 1.0) - (cs + cd) / 1.2 + 25 * (2 * xg - xs - xd)",
    "qd": "cd - 25 * (xg - xd) + 150 * sqrt(0.8 + xd)",
    "qs": "cs - 25 * (xg - xs) + 200 * sqrt(0.8 + xs)",
    "ids": "0.012 * (ks * ks - kd * kd)",
}
_PROBE = 2.0, 350e-12, 120e-12  # R, L and C in series


def charges(bias: Mapping[str, Real]) -> Real:
    """QG, QD, QS and QB at each bias, less their values at zero bias."""

    def at(volts: Mapping[str, Any]) -> Real:
        values = {f"x{t}": volts.get(f"v{t}", 0.0) - volts.get("vb", 0.0) for t in "gds"}
        for name, text in _STEPS.items():
            values[name] = formula(text)(values)
        q = [values[name] for name in ("qg", "qd", "qs")]
        return 1e-15 * np.array([*q, -sum(q)]).T

    return at(bias) - at({})


def measurements(bias: Mapping[str, Real]) -> dict[str, Sweep]:
    """The arguments gd, gs, sd and probe of ``three_port``."""
    rows = [
        dict(zip(bias, map(float, row), strict=True)) for row in zip(*bias.values(), strict=True)
    ]
    found = {}
    for ports in ("gd", "gs", "sd"):
        devices = [_device(f"dut{k}", ports, row) for k, row in enumerate(rows)]
        s, failures = measure(devices, F, biased=True)
        if failures:
            raise next(iter(failures.values()))
        found[ports] = Sweep(F, s, bias, source=ports, simulated=True)
    jw = 2j * np.pi * F
    z = _PROBE[0] + jw * _PROBE[1] + 1 / (jw * _PROBE[2])
    return {**found, "probe": Sweep(F, z_to_s(z[None, :, None, None]), source="probe")}


def _device(name: str, ports: str, bias: Mapping[str, float]) -> Device:
    third = next(terminal for terminal in "gds" if terminal not in ports)
    volts = {terminal: bias.get(f"v{terminal}", 0.0) for terminal in "gdsb"}

    def node(word: str) -> str:
        return f"v({word})" if word in _STEPS else f"v({word[1]},b)"

    cards = [f"B{step} {step} 0 v={substitute(text, node)}" for step, text in _STEPS.items()]
    for t in "gds":  # each charge's current, through a capacitor of 1 fF
        cards += [f"E{t} {t}1 0 q{t} 0 1", f"C{t} {t}1 {t}2 1f", f"V{t} {t}2 0 0"]
        cards += [f"F{t} {t} b V{t} 1"]
    cards += ["Gids d s ids 0 1", f"Vb b 0 {volts['b']}"]
    cards += [f"Rp {third} p1 {_PROBE[0]}", f"Lp p1 p2 {_PROBE[1]}", f"Cp p2 0 {_PROBE[2]}"]
    cards += [f"Lfeed {third} feed 1e12", f"Vfeed feed 0 {volts[third]}"]
    text = "\n".join([f".subckt {name} {' '.join(ports)}", *cards, f".ends {name}", ""])
    return Device(name, text, tuple(volts[port] for port in ports))


def grid(**axes: list[float]) -> dict[str, Real]:
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    return {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}


_GATE = [0, 0.2, 0.35, 0.45, 0.55, 0.65, 0.75, 0.9, 1.05, 1.2]
_DRAIN = [0, 0.1, 0.25, 0.4, 0.55, 0.75, 1, 1.2]
GRIDS = {
    "source-referred": grid(vg=_GATE, vd=_DRAIN, vb=[0, -0.3, -0.8]),
    "bulk-referred": grid(vg=_GATE, vd=_DRAIN, vs=[0, 0.15, 0.4]),
}
