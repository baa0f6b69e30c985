"""Transistors whose charges are known, measured in ngspice as the thesis measures one.

One is the charge-sheet model, with the Ward-Dutton partition and a body effect. The others are
the random BSIM devices of ``transistors``, whose charges ngspice reports.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.transistors import Transistor
from fitkit import Result
from fitkit.circuit.expression import formula, substitute
from fitkit.core.arrays import Real
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import z_to_s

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


def bsim_charges(transistor: Transistor, bias: Mapping[str, Real]) -> Real:
    """QG, QD, QS and QB, less their values at the first bias.

    For BSIM4 ngspice gives the channel's alone, so the overlaps and the abrupt junctions are added.
    """
    v, bench, saved = transistor.values, [], []
    for k, row in enumerate(_rows(bias)):
        bench += [f"x{k} d{k} g{k} s{k} b{k} truth"]
        bench += [f"v{t}{k} {t}{k} 0 {row.get(f'v{t}', 0.0)}" for t in "gdsb"]
        saved += [f"@m.x{k}.m1[{name}]" for name in ("qg", "qd", "qb", "vgs", "vds", "vbs")]
    bench += [f".save {name}" for name in saved]
    deck = "\n".join(["* charges", ".options reltol=1e-8", *transistor.cards, *bench, ".end"])
    qg, qd, qb, vgs, vds, vbs = SESSION.run(deck, ["op"], saved, 60)[0].real.reshape(-1, 6).T
    q = [qg, qd, -qg - qd - qb]
    if transistor.level == 4:
        over_s, over_d = (v["overlap"] * v["width"] * each for each in (vgs, vgs - vds))
        size = 2 * v["cj"] * v["width"] * v["diffusion"] * v["pb"]
        drain, source = size * np.sqrt(1 + np.array([vds - vbs, -vbs]) / v["pb"])
        q = [qg + over_s + over_d, qd - over_d + drain, q[2] - over_s + 1.2 * source]
    found = np.array([*q, -sum(q)]).T
    return found - found[0]


def measurements(
    bias: Mapping[str, Real], transistor: Transistor | None = None, f: Real = F
) -> dict[str, Sweep]:
    """The arguments gd, gs, sd and probe of ``three_port``; by default, of the charge sheet."""
    library, inside = (
        (transistor.cards, ["X1 d g s b truth"]) if transistor else ([], _charge_sheet())
    )
    found = {}
    for ports in ("gd", "gs", "sd"):
        devices = [_on_probe(f"dut{k}", ports, row, inside) for k, row in enumerate(_rows(bias))]
        s, failures = measure(devices, f, library, biased=True)
        if failures:
            raise next(iter(failures.values()))
        found[ports] = Sweep(f, s, bias, source=ports, simulated=True)
    jw = 2j * np.pi * f
    z = _PROBE[0] + jw * _PROBE[1] + 1 / (jw * _PROBE[2])
    return {**found, "probe": Sweep(f, z_to_s(z[None, :, None, None]), source="probe")}


def _rows(bias: Mapping[str, Real]) -> list[dict[str, float]]:
    rows = zip(*bias.values(), strict=True)
    return [dict(zip(bias, map(float, row), strict=True)) for row in rows]


def _charge_sheet() -> list[str]:
    def node(word: str) -> str:
        return f"v({word})" if word in _STEPS else f"v({word[1]},b)"

    cards = [f"B{step} {step} 0 v={substitute(text, node)}" for step, text in _STEPS.items()]
    for t in "gds":  # each charge's current, through a capacitor of 1 fF
        cards += [f"E{t} {t}1 0 q{t} 0 1", f"C{t} {t}1 {t}2 1f", f"V{t} {t}2 0 0"]
        cards += [f"F{t} {t} b V{t} 1"]
    return [*cards, "Gids d s ids 0 1"]


def _on_probe(name: str, ports: str, bias: Mapping[str, float], inside: list[str]) -> Device:
    third = next(terminal for terminal in "gds" if terminal not in ports)
    volts = {terminal: bias.get(f"v{terminal}", 0.0) for terminal in "gdsb"}
    cards = [*inside, f"Vb b 0 {volts['b']}"]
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
_TENTHS = np.linspace(0, 1.2, 13).round(1).tolist()
BSIM_GRID, BSIM_BAND = grid(vg=_TENTHS, vd=_TENTHS), np.linspace(0.5e9, 5e9, 10)


def resistances(transistor: Transistor) -> dict[str, float]:
    v = transistor.values
    return {"Rg": v["Rg"], "Rd": v["Rd"], "Rs": v["Rs"], "Rb": v["Rbb"]}


def misses(result: Result, true: Real) -> Real:
    """The greatest error of QG, QD and QS, in percent of each one's own full scale."""
    found = np.column_stack([result.values(name) for name in ("QG", "QD", "QS")])
    return 100 * np.abs(found - true[:, :3]).max(axis=0) / np.abs(true[:, :3]).max(axis=0)
