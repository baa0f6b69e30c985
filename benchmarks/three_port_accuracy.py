"""The figures of docs/three-port.md and docs/four-terminal.md.

python benchmarks/three_port_accuracy.py [SKY130_FOLDER]

The folder holds gd.mdm, gs.mdm, sd.mdm, sdr.mdm, probe.s1p and true_three_port.s3p.
"""

from __future__ import annotations

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import known_charges
import numpy as np

import fitkit
from fitkit.measurement import Sweep, read
from fitkit.methods.four_terminal.circuit import CIRCUIT
from fitkit.methods.simulated import simulated_sweep
from fitkit.methods.three_port import example
from fitkit.methods.three_port.circuits import OFF, ON, PROBE, configuration

F = np.linspace(0.1e9, 25.1e9, 51)
SERIES = ("Rg", "Rd", "Rs")


def own_circuits() -> None:
    given = {name: ON.parameter(name).value for name in SERIES}
    for state, device in (("on", ON), ("off", OFF)):
        inputs = {
            name: simulated_sweep(configuration(device, name), {}, F)
            for name in ("gd", "gs", "sd", "sdr")
        }
        inputs["probe"], true = simulated_sweep(PROBE, {}, F), simulated_sweep(device, {}, F).s[0]
        for route in ("exact", "thesis"):
            found = fitkit.three_port(**inputs, probe_delay="1ps", route=route, set=given)
            print(f"{state} state, {route}: {np.abs(found.measured().s - true).max():.1e} in S")


def charges() -> None:
    for name, bias in known_charges.GRIDS.items():
        found, true = (
            fitkit.three_port(**known_charges.measurements(bias)),
            known_charges.charges(bias),
        )
        q = np.column_stack([found.values(charge) for charge in ("QG", "QD", "QS", "QB")])
        miss = 100 * (np.abs(q - true).max(axis=0) / np.abs(true).max(axis=0)).max()
        paths = max(found.details["charges"]["path_dependence"].values())
        print(f"charges, {name}: {miss:.2f} % of full scale; path dependence {paths:.2f} %")


def recovery(devices: int = 40) -> None:
    circuit, random, f = CIRCUIT.with_ports("gds"), np.random.default_rng(0), F[F <= 20.1e9]
    for noise in (0, 1e-4):
        misses = []
        for seed in range(devices):
            true = {p.name: p.value * np.exp(random.uniform(-1, 1)) for p in circuit.parameters}
            data = simulated_sweep(circuit, true, f, noise=noise, seed=seed)
            found = fitkit.fit(data, model="four-terminal")
            misses.append([100 * abs(found.values(n)[0] / true[n] - 1) for n in ("Csdx", "taum")])
        for name, each in zip(("Csdx", "taum"), np.transpose(misses), strict=True):
            print(
                f"noise {noise:g}, {name}: median {np.median(each):.2g} %,",
                f"worst {each.max():.2g} %",
            )


def sky130(folder: Path) -> None:
    files = {name: folder / f"{name}.mdm" for name in ("gd", "gs", "sd", "sdr")}
    files["probe"], true = folder / "probe.s1p", read(folder / "true_three_port.s3p")
    exact = fitkit.three_port(**files, probe_delay="1ps")
    with tempfile.TemporaryDirectory() as output:
        exact.save(output)
        sweep = fitkit.fit(output, model="four-terminal")
    errors = [point.error.mean for point in sweep.points]
    print(f"four-terminal, sweep: mean error {np.median(errors):.2f} %, worst {max(errors):.2f} %")
    single = fitkit.fit(true, model="four-terminal")
    for name in ("with_Csdx", "without_Csdx", "Csdx_removed"):
        print(
            "four-terminal, true three-port,",
            name,
            {k: round(v, 4) for k, v in single.details[name].items()},
        )
    for name, fit in (("alone", single), ("in the sweep", sweep)):
        point = fit.points[-1].parameters
        print(
            f"  1.2 V {name}:",
            *(f"{n} {point[n].value:.3g} +- {point[n].stderr:.2g}" for n in ("Rg", "Csdx")),
        )
    given = {name: float(sweep.values(name)[0]) for name in SERIES}
    print("resistances of the sweep's fit:", {name: round(r, 2) for name, r in given.items()})
    for label, route, settings in (
        ("exact", "exact", {}),
        ("exact, with resistances", "exact", given),
        ("thesis", "thesis", given),
        ("thesis, SD-R taken as open", "thesis", {**given, "Rsdr": 1e15}),
    ):
        found = fitkit.three_port(**files, probe_delay="1ps", route=route, set=settings)
        miss = np.abs(found.measured(-1).s - true.s[0]).max(axis=(1, 2))
        cut = np.array([entry["reduction"] for entry in found.details["mismatch"].values()])
        paths = max(found.details["charges"]["path_dependence"].values())
        print(
            f"{label}: {miss.max():.2g} in S, {miss[true.f <= 5.1e9].max():.2g} to 5.1 GHz; "
            f"mismatch cut {cut[:, -1].round(1)} % at 1.2 V, least {cut.min():.1f} %; "
            f"path dependence {paths:.1f} %"
        )


def speed(steps: int = 17) -> None:
    """The example's measurements, repeated over a large grid: only the time means anything."""
    inputs, volts = example(), np.linspace(0, 3.2, steps).round(6).tolist()
    bias = known_charges.grid(vg=volts, vd=volts, vs=volts)
    del inputs["sdr"]
    for name in ("gd", "gs", "sd"):
        sweep: Sweep = inputs[name]
        inputs[name] = replace(sweep.take(np.arange(steps**3) % len(sweep)), bias=bias)
    start = time.process_time()
    found = fitkit.three_port(**inputs)
    middle = time.process_time()
    with tempfile.TemporaryDirectory() as output:
        found.save(output)
    print(
        f"{steps**3} biases: {middle - start:.0f} s,",
        f"and {time.process_time() - middle:.0f} s to save",
    )


if __name__ == "__main__":
    own_circuits()
    charges()
    recovery()
    if len(sys.argv) > 1:
        sky130(Path(sys.argv[1]))
    speed()
