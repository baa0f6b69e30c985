"""Measured FETs, and exact data: python -m benchmarks.accuracy [DATA_FOLDER] [--only PART]

DATA_FOLDER holds the third-party measurements; without it those parts are skipped.
"""

import argparse
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import fitkit
from fitkit.methods import METHODS
from fitkit.methods.simulated import simulated_sweep
from tests.devices import BAND, values_of

MAIN = ("Cgs", "Cgd", "gm")
_LDMOS = {"data": "ldmos/ldmos.mdif", "fmin": "0.1GHz", "fmax": "6GHz"}


def _with_dummies(folder: str, device: str) -> dict[str, str]:
    files = {"data": device, "open": "open", "short": "short"}
    return {argument: f"{folder}/{name}.s2p" for argument, name in files.items()}


CASES = {
    "MOSFET, open-short, 0.5 to 67 GHz": _with_dummies("mosfet", "mosfet") | {"fmin": "0.5GHz"},
    "GaN HEMT, open-short, to 60 GHz": _with_dummies("gan-open-short", "device"),
    "GaN HEMT, to 110 GHz": {"data": "hemt-mdm/s_vs_f_at_VgVd.mdm"},
    "HEMT, 79 biases, to 50 GHz": {"data": "hemt-sweep/FP1.mdif"},
    "HEMT, 78 biases, to 40 GHz": {"data": "hemt-citi/multi_dim_sweep.citi"},
    "LDMOS, 36 biases, 0.1 to 6 GHz": _LDMOS,
    "LDMOS, vg=2, vd=5, 0.1 to 6 GHz": _LDMOS | {"at": "vg=2,vd=5"},
}


@dataclass(frozen=True)
class Stability:
    """At the point of highest gm, when the top third of the band is cut."""

    moves: list[float]  # of each of MAIN, in percent
    determined: list[str]  # those of MAIN that are
    sigmas: float  # the greatest move of any value that both fits determine
    result: fitkit.Result


def located(folder: Path, case: str) -> dict[str, Any]:
    return {k: folder / v if "/" in v else v for k, v in CASES[case].items()}


def stability(arguments: dict[str, Any]) -> Stability:
    whole = fitkit.fit(**arguments)
    cut = fitkit.fit(**arguments | {"fmax": whole.measured().f[-1] * 2 / 3})
    a, b = (result.points[whole.values("gm").argmax()].parameters for result in (whole, cut))
    both = [(e, b[name]) for name, e in a.items() if e.determined and name in b]
    sigmas = (
        abs(x.value - y.value) / np.hypot(x.stderr, y.stderr) for x, y in both if y.determined
    )
    return Stability(
        [100 * (b[name].value / a[name].value - 1) for name in MAIN],
        [name for name in MAIN if a[name].determined],
        max(sigmas, default=0.0),
        whole,
    )


def median_error(result: fitkit.Result, figure: str) -> float:
    return float(np.median([getattr(point.error, figure) for point in result.points]))


def measured(folder: Path | None) -> None:
    print("| Data | Cgs, Cgd, gm move by | Determined | Largest move | Values: mean error ", end="")
    print("| Curves: mean, total |\n" + "| --- " * 6 + "|")
    for case in CASES if folder else ():
        found = stability(located(folder, case))
        curves = fitkit.fit(**located(folder, case), aim="curves")
        print(
            f"| {case} | {', '.join(f'{x:+.0f}' for x in found.moves)} % "
            f"| {', '.join(found.determined)} | {found.sigmas:.1f} σ "
            f"| {median_error(found.result, 'mean'):.1f} % "
            f"| {median_error(curves, 'mean'):.1f} %, {median_error(curves, 'total'):.2g} % |",
            flush=True,
        )


def exact(count: int = 10) -> None:
    """Noise-free data of each built-in circuit, with values from half to twice its defaults."""
    for name, method in METHODS.items():
        circuit, random, worst = method.usual_circuit(), np.random.default_rng(100), []
        for _ in range(count):
            true = {p.name: p.value * 2 ** random.uniform(-1, 1) for p in circuit.parameters}
            found = values_of(fitkit.fit(simulated_sweep(circuit, true, BAND[2::4])))
            worst.append(max(abs(found.get(key, 0) / value - 1) for key, value in true.items()))
        print(f"{name}: {np.sum(np.array(worst) < 1e-3)} of {count} within 0.1 %", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=["measured", "exact"])
    given = parser.parse_args()
    logging.getLogger("fitkit").setLevel(logging.ERROR)
    for part, work in {"measured": lambda: measured(given.folder), "exact": exact}.items():
        if given.only in (None, part):
            work()
