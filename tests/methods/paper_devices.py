"""Devices of the bulk-bias and substrate-t circuits, from netlists written apart from fitkit's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

import fitkit
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.measurement import Sweep

Values = dict[str, float]

# A matched line delays the gate voltage.
BULK_BIAS = """.subckt {name} g d
Rg g gi {Rg}
Rd d di {Rd}
Rs si 0 {Rs}
Cgs gi si {Cgs}
Cgd gi di {Cgd}
Cds di si {Cds}
Rch di si {Rch}
Cjd di b {Cjd}
Cjs si b {Cjs}
Cgb gi b {Cgb}
Rb b 0 {Rb}
Ein early 0 gi si 1
Tdelay early 0 late 0 Z0=50 TD={tau}
Rmatch late 0 50
Gm di si late 0 {gm}
.ends"""
SUBSTRATE_T = """.subckt {name} g d s b
{access}
Cgs gi si {Cgs}
Cgd gi di {Cgd}
Cgb gi x {Cgb}
Cjs si a {Cjs}
Rsb a x {Rsb}
Cjd di c {Cjd}
Rdb c x {Rdb}
Rbb x b {Rbb}
Rds di si {rds}
Gm di si gi si {gm}
Gmb di si x si {gmb}
.ends"""
PAPER = {
    "Rg": 6.0, "Rd": 3.0, "Rs": 2.5, "Rb0": 50.1, "Rb1": 55.3, "Cjd0": 110e-15, "Cjs0": 150e-15,
    "drain": 0.95, "source": 1.12, "vth0": 0.35, "K": 0.2, "bulk_potential": 0.36, "beta": 0.12,
    "Cgd0": 60e-15, "Cgs0": 60e-15, "Cgb0": 20e-15, "Cgb1": 4e-15, "Cds0": 0.0, "Cds1": 15e-15,
    "gm": 0.1, "tau": 0.8e-12,
}  # fmt: skip


@dataclass
class Case:
    """A simulated device: the arguments of ``fit``, and the truth at each point of the data."""

    data: Sweep
    truth: Sequence[Values]
    extra: dict[str, Any] = field(default_factory=dict)
    laws: Values = field(default_factory=dict)


def simulate(texts: Sequence[str], ports: int, f: np.ndarray, bias: Mapping[str, Any]) -> Sweep:
    devices = [
        Device(f"d{n}", t.replace("NAME", f"d{n}"), (0.0,) * ports) for n, t in enumerate(texts)
    ]
    s, failures = measure(devices, f)
    if failures:
        raise next(iter(failures.values()))
    columns = {name: np.zeros(len(s)) + values for name, values in bias.items()}
    return Sweep(f, s, columns, source="simulated device", simulated=True)


def noisy(sweep: Sweep, noise: float, seed: int = 0) -> Sweep:
    parts = np.random.default_rng(seed).normal(size=(2, *sweep.s.shape))
    return replace(sweep, s=sweep.s + noise * (parts[0] + 1j * parts[1]))


def bulk_elements(p: Values, vg: float, vd: float, vb: float) -> Values:
    """The paper's laws (eqs. 9 to 11) at one bias."""
    twice = 2 * p["bulk_potential"]
    overdrive = vg - p["vth0"] - p["K"] * ((twice - vb) ** 0.5 - twice**0.5)
    values = {name: p[name] for name in ("Rg", "Rd", "Rs")} | {
        "Rb": p["Rb0"] + (p["Rb1"] - p["Rb0"]) * -vb / 1.2,
        "Cjd": p["Cjd0"] / (1 + (vd - vb) / (p["drain"] - 0.0517)) ** 0.5,
        "Cjs": p["Cjs0"] / (1 - vb / (p["source"] - 0.0517)) ** 0.5,
        "gm": 0.0,
        "tau": 0.0,
    }
    if overdrive <= 0:
        return values | {"Rch": 1e12} | {n: p[f"{n}0"] for n in ("Cgs", "Cgd", "Cgb", "Cds")}
    values |= {"Cgb": p["Cgb1"], "Cds": p["Cds1"]}
    if vd == 0:
        halves = {"Cgs": p["Cgs0"] + 0.7 * p["Cgd0"], "Cgd": 1.7 * p["Cgd0"]}
        return values | halves | {"Rch": 1 / (p["beta"] * overdrive)}
    gm = p["gm"] * np.tanh(overdrive / 0.25) * (0.8 + vd / 3)
    return values | {
        "Rch": 12 / gm,
        "gm": gm,
        "tau": p["tau"],
        "Cgs": 2.2 * p["Cgd0"],
        "Cgd": 1.1 * p["Cgd0"],
    }


def bulk_case(p: Values, bulk: Sequence[float] = (0, -0.3, -0.6, -0.9, -1.2)) -> Case:
    gate = round(p["vth0"], 2) + np.array([0.25, 0.3, 0.35])
    states = [(0.0, 0.0), *product(gate.round(2).tolist(), [0.0]), (float(gate[1].round(2)), 0.7)]
    points = [(*state, vb) for vb in bulk for state in states]
    truth = [bulk_elements(p, *point) for point in points]
    texts = [BULK_BIAS.format(name="NAME", **{**v, "tau": v["tau"] or 1e-12}) for v in truth]
    bias = dict(zip(("vg", "vd", "vb"), np.array(points).T, strict=True))
    laws = {name: p[name] for name in ("drain", "source", "vth0", "K", "bulk_potential")}
    return Case(simulate(texts, 2, np.linspace(0.2e9, 20e9, 100), bias), truth, laws=laws)


def random_bulk(seed: int) -> Values:
    """The paper's device at 0.4 to 1.6 times the width, each value then moved on its own."""
    random = np.random.default_rng(seed)
    width = random.uniform(0.4, 1.6)
    p = {}
    for name, value in PAPER.items():
        power = {"R": -1, "C": 1}.get(name[0], int(name in ("gm", "beta")))
        spread = 1.6 if power or name == "tau" else 1.15
        p[name] = value * width**power * spread ** random.uniform(-1, 1)
    return p | {"Rb1": 1.1 * p["Rb0"], "Cgs0": p["Cgd0"] * random.uniform(0.9, 1.1)}


def t_netlist(values: Values) -> str:
    """A series resistance of zero is a short: ngspice would make it a milliohm."""
    access = (
        f"R{t} {t} {t}i {values[f'R{t}']}" if values[f"R{t}"] else f"V{t} {t} {t}i 0" for t in "gds"
    )
    return SUBSTRATE_T.format(name="NAME", access="\n".join(access), **values)


def t_case(hot: Values) -> Case:
    f = np.linspace(0.25e9, 8.5e9, 166)
    cold = hot | {"gm": 0.0, "gmb": 0.0, "rds": 1e12, "Cgs": 1.1 * hot["Cgd"]}
    cold |= {"Cgb": 1.5 * hot["Cgb"], "Cjd": 1.2 * hot["Cjd"]}
    extra = {"cold": simulate([t_netlist(cold)], 4, f, {})}
    return Case(simulate([t_netlist(hot)], 4, f, {}), [hot], extra)


def random_t(seed: int) -> Values:
    """Every other device is the paper's plain circuit, without Rg, Rd, Rs and gmb."""
    random = np.random.default_rng(seed)
    usual = {"Cgs": 35e-15, "Cgd": 18e-15, "Cgb": 6e-15, "Cjs": 45e-15, "Cjd": 30e-15, "gm": 0.025}
    usual |= {"Rsb": 60, "Rdb": 90, "Rbb": 120, "rds": 400, "Rg": 8, "Rd": 3, "Rs": 3, "gmb": 3e-3}
    width = random.uniform(0.4, 2.5)
    values = {
        name: value * width ** (-1 if name[0] in "Rr" else 1) * 1.8 ** random.uniform(-1, 1)
        for name, value in usual.items()
    }
    return values | dict.fromkeys(("Rg", "Rd", "Rs", "gmb") if seed % 2 else (), 0.0)


def errors(result: fitkit.Result, case: Case) -> Values:
    """Percent, at each element's worst point. What is absent from the device is not counted."""
    found = {}
    for name in case.truth[0]:
        truth = np.array([values[name] for values in case.truth])
        if (present := (truth != 0) & (truth < 1e11)).any():
            found[name] = 100 * np.abs(result.values(name)[present] / truth[present] - 1).max()
    laws = result.details.get("built_in_potential", {}) | result.details.get("body_effect", {})
    for name, value in case.laws.items():
        found[name] = 100 * abs((laws.get(name) or np.inf) / value - 1)
    return found
