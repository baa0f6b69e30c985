"""The figures of docs/accuracy.md: python -m benchmarks.accuracy [DATA_FOLDER] [--only PART]

DATA_FOLDER holds the third-party measurements; without it that part is skipped.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np

import fitkit
from fitkit.fitting.metrics import total_error
from fitkit.methods import METHODS
from fitkit.methods.simulated import simulated_sweep
from tests.devices import BAEK, BAEK_COLD, BAND, TABLE_1, noisy, simulate, values_of

LDMOS, LOW_BAND = "ldmos/ldmos.mdif", {"fmin": "0.1GHz", "fmax": "6GHz"}
SIX_BIASES = ("vg=0,vd=0", "vg=1,vd=3", "vg=2,vd=2", "vg=2,vd=5", "vg=3,vd=3", "vg=5,vd=5")
GAN = {"open": "gan-open-short/open.s2p", "short": "gan-open-short/short.s2p"}
CASES = {
    "LDMOS, vg=2, vd=5, 0.1 to 6 GHz": [(LDMOS, {"at": "vg=2,vd=5", **LOW_BAND})],
    "LDMOS, six biases alone, 0.1 to 6 GHz": [(LDMOS, {"at": at, **LOW_BAND}) for at in SIX_BIASES],
    "LDMOS, the same, 0.1 to 20 GHz": [(LDMOS, {"at": at, "fmin": "0.1GHz"}) for at in SIX_BIASES],
    "LDMOS, 36 biases jointly, 0.1 to 6 GHz": [(LDMOS, LOW_BAND)],
    "HEMT, 79 biases jointly, to 50 GHz": [("hemt-sweep/FP1.mdif", {})],
    "HEMT, 78 biases jointly, to 40 GHz": [("hemt-citi/multi_dim_sweep.citi", {})],
    "GaN HEMT, to 110 GHz": [("hemt-mdm/s_vs_f_at_VgVd.mdm", {})],
    "GaN HEMT, open-short, to 60 GHz": [("gan-open-short/device.s2p", GAN)],
    "SKY130 (simulated), 275 biases jointly": [("sky130/common_source.mdm", {})],
}


def measured(folder: Path | None) -> None:
    print("| Data | `--model fet` | `auto` | Its time |\n| --- | --- | --- | --- |")
    for name, runs in CASES.items() if folder else ():
        cells = []
        for model in ("fet", "auto"):
            totals, began = [], time.perf_counter()
            for path, options in runs:
                located = {k: folder / v if "/" in v else v for k, v in options.items()}
                points = fitkit.fit(folder / path, model=model, **located).points
                assert all(point.status == "converged" for point in points)
                totals.append(np.median([point.error.total for point in points]))
            cells.append(" to ".join(dict.fromkeys(f"{x:.2g}" for x in (min(totals), max(totals)))))
        seconds = (time.perf_counter() - began) / len(runs)
        print(f"| {name} | {cells[0]} % | {cells[1]} % | {seconds:.0f} s |", flush=True)


def recovery(count: int = 200) -> None:
    random, worst = np.random.default_rng(0), []
    for _ in range(count):
        hot = {name: value * 5 ** random.uniform(-1, 1) for name, value in TABLE_1.items()}
        cold = hot | {
            name: hot[name] * 2 ** random.uniform(-1, 2) for name in ("Cgs", "Cgd", "Cds")
        }
        result = fitkit.fit(simulate(BAEK, hot), cold=simulate(BAEK_COLD, cold), model="zero-gm")
        worst.append(max(abs(value / hot[name] - 1) for name, value in values_of(result).items()))
    print(
        f"zero-gm, {count} noise-free devices: the worst value is off by {100 * max(worst):.1g} %"
    )


def coverage(count: int = 300) -> None:
    print("| Noise | Determined values | Truth inside the 95 % interval |\n| --- | --- | --- |")
    for noise in (1e-4, 1e-3):
        random, inside = np.random.default_rng(1), []
        for seed in range(count):
            true = {name: value * 3 ** random.uniform(-1, 1) for name, value in TABLE_1.items()}
            hot = simulate(BAEK, true, noise=noise, seed=seed)
            cold = noisy(simulate(BAEK_COLD, true), noise, count + seed)
            found = fitkit.fit(hot, cold=cold, model="zero-gm").points[0].parameters
            inside += [
                abs(e.value - true[k]) < 1.96 * e.stderr for k, e in found.items() if e.determined
            ]
        print(f"| {noise:g} | {len(inside)} of {14 * count} | {100 * np.mean(inside):.1f} % |")


def choice(count: int = 20) -> None:
    print("| Data from | Noise | Same model | No larger, and as good in total error | And in S |")
    print("| --- | --- | --- | --- | --- |")
    for name in ("zero-gm", "bulk-bias", "fet"):
        circuit = METHODS[name].usual_circuit()
        for noise in (0, 1e-4):
            random, marks = np.random.default_rng(2), []
            for seed in range(count):
                true = {p.name: p.value * 2 ** random.uniform(-1, 1) for p in circuit.parameters}
                clean = simulated_sweep(circuit, true, BAND[2::2])
                data = noisy(clean, noise, seed)
                result = fitkit.fit(data)
                small = len(values_of(result)) <= len(true)
                good = result.points[0].error.total < 1.1 * total_error(clean.s, data.s)[0] + 1e-8
                miss = np.sqrt(np.mean(np.abs(result.modelled().s - clean.s) ** 2))
                close = miss < noise / 2 + 1e-7
                marks.append([result.model == name, small and good, small and good and close])
            cells = " | ".join(f"{number} of {count}" for number in np.sum(marks, axis=0))
            print(f"| `{name}` | {noise:g} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=["measured", "recovery", "coverage", "choice"])
    given = parser.parse_args()
    logging.getLogger("fitkit").setLevel(logging.ERROR)
    parts = {"measured": lambda: measured(given.folder)}
    for part, work in (parts | {f.__name__: f for f in (recovery, coverage, choice)}).items():
        if given.only in (None, part):
            work()
            print()
