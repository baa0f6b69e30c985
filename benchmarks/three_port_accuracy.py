"""The three-port's figures of docs/accuracy.md.

python -m benchmarks.three_port_accuracy [SKY130_FOLDER]

The folder holds gd.mdm, gs.mdm, sd.mdm, sdr.mdm, probe.s1p and true_three_port.s3p.
"""

from __future__ import annotations

import logging
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

import fitkit
from benchmarks import known_charges
from benchmarks.transistors import Transistor, with_noise
from fitkit.measurement import Sweep, read
from fitkit.methods.three_port import example
from fitkit.methods.three_port.configurations import PAIRS

SEEDS = range(100, 112)


def random_devices() -> None:
    rows = defaultdict(list)
    for seed in SEEDS:
        transistor, grid = Transistor.random(seed), known_charges.BSIM_GRID
        clean = known_charges.measurements(grid, transistor, known_charges.BSIM_BAND)
        true = known_charges.bsim_charges(transistor, grid)
        series = known_charges.resistances(transistor)
        for label, given, noise in (
            ("given", series, 0),
            ("found", {}, 0),
            ("found", {}, 1e-4),
            ("found", {}, 1e-3),
            ("taken as zero", dict.fromkeys(series, 0), 0),
        ):
            noisy = {n: with_noise(clean[n], noise, 3 * seed + k) for k, n in enumerate(PAIRS)}
            found = fitkit.three_port(**clean | noisy, set=given)
            wrong = [100 * abs(found.details["resistances"][n] / r - 1) for n, r in series.items()]
            rows[label, noise].append([*known_charges.misses(found, true), *wrong])
    print("Percent error of QG, QD, QS, Rg, Rd, Rs and Rb: median (worst)")
    for (label, noise), each in rows.items():
        figures = (f"{np.median(x):.2g} ({x.max():.2g})" for x in np.transpose(each))
        print(f"resistances {label}, noise {noise:g}:", *figures, sep="  ")


def sky130(folder: Path) -> None:
    files = {name: folder / f"{name}.mdm" for name in (*PAIRS, "sdr")}
    files["probe"], true = folder / "probe.s1p", read(folder / "true_three_port.s3p")
    for label, route, settings in (
        ("exact", "exact", {}),
        ("thesis", "thesis", {}),
        ("thesis, SD-R taken as open", "thesis", {"Rsdr": 1e15}),
    ):
        found = fitkit.three_port(**files, probe_delay="1ps", route=route, set=settings)
        miss = np.abs(found.measured(-1).s - true.s[0]).max(axis=(1, 2))
        cut = np.array([entry["reduction"] for entry in found.details["mismatch"].values()])
        paths = max(found.details["charges"]["path_dependence"].values())
        print(
            f"{label}: {miss.max():.2g} in S, {miss[true.f > 1e9].max():.2g} above 1 GHz; "
            f"mismatch cut {cut[:, -1].round(1)} % at 1.2 V, least {cut.min():.1f} %; "
            f"path dependence {paths:.1f} %"
        )
    print({name: round(r, 2) for name, r in found.details["resistances"].items()})


def speed(steps: int = 17) -> None:
    """The example's measurements, repeated over a large grid: only the time means anything."""
    inputs, volts = example(), np.linspace(0, 3.2, steps).round(6).tolist()
    bias = known_charges.grid(vg=volts, vd=volts, vs=volts)
    del inputs["sdr"], inputs["set"]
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
    logging.disable(logging.WARNING)
    random_devices()
    if len(sys.argv) > 1:
        sky130(Path(sys.argv[1]))
    speed()
