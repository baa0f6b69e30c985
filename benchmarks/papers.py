"""The four fitted paper methods on BSIM transistors, which are not built from their circuits.

    python -m benchmarks.papers [--model NAME] [--devices 10] [--first 110] [--data clean|flawed]

Each device is fitted with noise alone, and with the flaws of a laboratory. The truth is the
resistances around the transistor, its junction law and the simulator's operating point. No seed
from 110 on had a part in choosing the methods' priors; for zero-gm, none from 100 on.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import fitkit
from benchmarks.transistors import BAND, Transistor, with_lab_flaws, with_noise
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import s_to_y, y_to_s
from fitkit.methods.bulk_bias.laws import THERMAL

Bias = tuple[float, float, float]  # vg, vd, vb
COLD, ACTIVE = (0.0, 0.0, 0.0), (0.8, 1.0, 0.0)
_BULK = (0.0, -0.3, -0.6, -0.9, -1.2)
_GATE = (0.65, 0.7, 0.8, 0.9, 1.0)
_SHORT = 1e-3  # ohm: the least that BSIM4 takes


@dataclass(frozen=True)
class Case:
    """The arguments of ``fit``, without noise; and the truth at the point ``ACTIVE``."""

    model: str
    data: Sweep
    truth: dict[str, float]
    noise: float
    extra: dict[str, Sweep] = field(default_factory=dict)
    at: dict[str, float] | None = None

    def fit(self, seed: int, flawed: bool = False, **options: Any) -> fitkit.Result:
        """Every file has the same calibration errors, and its own noise."""
        data, *others = (
            with_noise(with_lab_flaws(x, seed, 0), 1e-3, 10 * seed + k)
            if flawed
            else with_noise(x, self.noise, 10 * seed + k)
            for k, x in enumerate((self.data, *self.extra.values()))
        )
        extra = dict(zip(self.extra, others, strict=True))
        return fitkit.fit(data, model=self.model, at=self.at, **extra, **options)


def simulate(device: Transistor, biases: Sequence[Bias], ports: int) -> Sweep:
    """The first ports of gate, drain, source and body, with the others grounded."""
    text = ".subckt four g d s b\nx1 d g s b truth\n.ends\n"
    devices = [Device("four", text, (vg, vd, 0.0, vb)) for vg, vd, vb in biases]
    s, failures = measure(devices, BAND, device.cards, biased=True)
    assert not failures, failures
    bias = dict(zip(("vg", "vd", "vb"), np.transpose(biases), strict=True))
    s = y_to_s(s_to_y(s)[..., :ports, :ports])
    return Sweep(BAND, s, bias, source="simulated transistor", simulated=True)


def truth(device: Transistor) -> dict[str, float]:
    """At ``ACTIVE``. Cgs and Cgd include the overlaps; Csd is minus dQs/dVd."""
    names = ("gm", "gds", "gmbs", "cgs", "cgd", "cdd", "cbd", "capbd", "capbs")
    saved = [f"@m.x1.m1[{name}]" for name in names]
    bench = ["x1 d g 0 0 truth", f"vg g 0 {ACTIVE[0]}", f"vd d 0 {ACTIVE[1]}"]
    lines = ["* truth", ".options reltol=1e-8", *device.cards, *bench, f".save {' '.join(saved)}"]
    found = SESSION.run("\n".join([*lines, ".end"]), ["op"], saved, 30)[0].real.tolist()
    gm, gds, gmb, cgs, cgd, cdd, cbd, cjd, cjs = found
    overlap = device.values["overlap"] * device.values["width"]
    values = {name: device.values[name] for name in ("Rg", "Rd", "Rs")}
    values |= {"gm": gm, "gds": gds, "gmb": gmb, "Cgs": overlap - cgs, "Cgd": overlap - cgd}
    return values | {"Cjd": cjd, "Cjs": cjs, "Csd": cgd + cdd + cbd}


def _only(values: dict[str, float], names: str) -> dict[str, float]:
    return {name: values[name] for name in names.split()}


def bulk_bias(device: Transistor, bulk: Sequence[float] = _BULK) -> Case:
    """One substrate resistor; the cold point, five at Vds = 0 and an active one at each Vbs."""
    device = replace(device, values=device.values | {"Rsb": _SHORT, "Rdb": _SHORT})
    states = (COLD[:2], *((vg, 0.0) for vg in _GATE), ACTIVE[:2])
    data = simulate(device, [(*state, vb) for vb in bulk for state in states], 2)
    v, built_in = truth(device), device.values["pb"] + 2 * THERMAL
    values = _only(v, "Rg Rd Rs gm gmb Cgs Cgd Cjd Cjs") | {"Rch": 1 / v["gds"]}
    values |= {"Rb": device.values["Rbb"], "drain": built_in, "source": built_in}
    return Case("bulk-bias", data, values, 1e-4)


def substrate_t(device: Transistor) -> Case:
    """A hot and a cold four-port of a BSIM4 device, which has the T."""
    device = replace(device, level=4)
    v, both = truth(device), simulate(device, [ACTIVE, COLD], 4)
    values = _only(v | device.values, "Rsb Rdb Rbb Rg Rd Rs gm gmb Cgs Cgd Cjd Cjs")
    values["rds"] = 1 / v["gds"]
    return Case("substrate-t", both.take([0]), values, 1e-3, {"cold": both.take([1])})


def four_terminal(device: Transistor) -> Case:
    """The active point of a three-port sweep that has an off point and three at Vds = 0."""
    data = simulate(device, [ACTIVE, COLD, *((vg, 0.0, 0.0) for vg in (0.7, 0.9, 1.2))], 3)
    v = truth(device)
    values = _only(v, "Rg Rd Rs gm gmb Cjd Cjs Csd") | {"gsd": v["gds"]}
    return Case("four-terminal", data, values, 1e-4, at={"vd": ACTIVE[1]})


def zero_gm(device: Transistor) -> Case:
    """A hot and a cold two-port, in pads of 100 and 80 fF with 150 ohm of loss if it is wide."""
    both, v, pads = simulate(device, [ACTIVE, COLD], 2), truth(device), np.array([100e-15, 80e-15])
    values = _only(v, "Rg Rd Rs gm Cgd") | {"rds": 1 / v["gds"]}
    if device.values["width"] > 100e-6:
        shunt = 1 / (150 + 1 / np.outer(1j * both.omega, pads))
        both = replace(both, s=y_to_s(s_to_y(both.s) + shunt[..., None] * np.eye(2)))
        values |= {"Cgp": pads[0], "Cdp": pads[1]}
    return Case("zero-gm", both.take([0]), values, 1e-4, {"cold": both.take([1])})


CASES: dict[str, Callable[[Transistor], Case]] = {
    "bulk-bias": bulk_bias,
    "substrate-t": substrate_t,
    "four-terminal": four_terminal,
    "zero-gm": zero_gm,
}


@dataclass(frozen=True)
class Outcome:
    name: str
    value: float
    stderr: float
    determined: bool
    truth: float

    @property
    def error(self) -> float:
        return abs(self.value / self.truth - 1)

    @property
    def covered(self) -> bool:
        return abs(self.value - self.truth) <= 1.96 * self.stderr or self.error <= 0.02


def outcomes(result: fitkit.Result, case: Case) -> Iterator[Outcome]:
    """Of the values that the fit has. Rb is taken at the bulk voltage where it is worst."""
    row = next(k for k, p in enumerate(result.points) if tuple(p.bias.values()) == ACTIVE)
    details = result.details
    for name, true in case.truth.items():
        if name in result.points[row].parameters:
            at = np.abs(result.values(name) - true).argmax() if name == "Rb" else row
            found = result.points[at].parameters[name]
            yield Outcome(name, found.value, found.stderr or np.nan, found.determined, true)
        elif name == "Csd":
            value, stderr = details["Csd"][row], details["Csd_stderr"][row] or np.nan
            yield Outcome(name, value, stderr, details["Csd_determined"][row], true)
        elif name in (laws := details.get("built_in_potential", {})):
            value, stderr = laws[name] or np.inf, laws[f"{name}_stderr"] or np.nan
            yield Outcome(name, value, stderr, stderr <= 0.08 * value, true)


def threshold_shift(clean: fitkit.Result, flawed: fitkit.Result) -> float:
    """The greatest difference of their RF thresholds, in volts."""
    first, second = (result.details["rf_threshold"] for result in (clean, flawed))
    return np.abs(np.subtract(first["vth"], second["vth"])).max()


def _report(model: str, found: dict[str, list[Outcome]]) -> None:
    heads = [f"{kind}: {what}" for kind in found for what in ("error, %", "determined")]
    print(f"\n{model}\n\n| Value | {' | '.join(heads)} |\n|{' --- |' * (1 + len(heads))}")
    for name in dict.fromkeys(x.name for every in found.values() for x in every):
        cells = []
        for every in found.values():
            own = [x for x in every if x.name == name]
            errors = [100 * x.error for x in own] or [np.nan]
            median, worst = (float(f"{e:.2g}") for e in (np.median(errors), max(errors)))
            cells += [f"{median:g} ({worst:g})", str(sum(x.determined for x in own))]
        print(f"| {name} | {' | '.join(cells)} |")
    for kind, every in found.items():
        sure = [x for x in every if x.determined]
        print(
            f"{kind}: {sum(x.covered for x in sure)} of {len(sure)} determined values are covered; "
            f"the worst is {100 * max((x.error for x in sure), default=0):.1f} % off"
        )
        if csd := [x for x in every if x.name == "Csd"]:
            misses = [1e15 * abs(x.value - x.truth) for x in csd]
            print(
                f"{kind}: Csd is off by {np.median(misses):.2f} fF ({max(misses):.2f}), with a "
                f"standard error of {1e15 * np.median([x.stderr for x in csd]):.2f} fF; "
                f"{sum(x.covered for x in csd)} of {len(csd)} are covered"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=CASES, action="append")
    parser.add_argument("--data", choices=("clean", "flawed"), action="append")
    parser.add_argument("--devices", type=int, default=10)
    parser.add_argument("--first", type=int, default=110)
    arguments = parser.parse_args()
    for model in arguments.model or CASES:
        found: dict[str, list[Outcome]] = {k: [] for k in arguments.data or ("clean", "flawed")}
        shifts = []
        for seed in range(arguments.first, arguments.first + arguments.devices):
            case = CASES[model](Transistor.random(seed))
            results = [case.fit(seed, kind == "flawed") for kind in found]
            for every, result in zip(found.values(), results, strict=True):
                every += outcomes(result, case)
            if model == "bulk-bias" and len(results) == 2:
                shifts.append(1e3 * threshold_shift(*results))
        _report(model, found)
        if shifts:
            print(f"The flaws move Vth by {np.median(shifts):.0f} mV ({max(shifts):.0f})")


if __name__ == "__main__":
    main()
