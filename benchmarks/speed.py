"""fitkit beside three other ways to fit the same circuit, in one run: make benchmark

The data is simulated: Baek's 14-element circuit, with noise of 1e-4.
"""

import logging
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import fitkit
from benchmarks import peers
from fitkit.core.arrays import Complex, Real
from fitkit.fitting.metrics import total_error
from fitkit.fitting.problem import Start, pose
from fitkit.fitting.refine import refine
from fitkit.measurement import Sweep, mdm_text
from fitkit.methods.simulated import simulated_sweep
from fitkit.methods.zero_gm.circuit import CIRCUIT

NOISE, STARTS, ROUNDS, PEER_POINTS = 1e-4, 5, 3, 20
TABLE_1 = {parameter.name: parameter.value for parameter in CIRCUIT.parameters}


def timed(work: Callable[[], Complex], s: Complex) -> tuple[float, float]:
    began = time.perf_counter()
    model = work()
    return time.perf_counter() - began, float(total_error(model, s))


def near(values: dict[str, float], seed: int) -> dict[str, float]:
    """A start like the analytic step's: each value some 15 % off."""
    random = np.random.default_rng(seed)
    return {name: value * np.exp(random.normal(0, 0.15)) for name, value in values.items()}


def refined(data: Sweep, start: dict[str, float]) -> Complex:
    problem = pose(CIRCUIT, [Start(data, start)])
    return problem.model(refine(problem).values)[0]


def whole_fit(data: Sweep, start: dict[str, float]) -> Complex:
    return fitkit.fit(data, model="zero-gm", set=start).modelled().s


def single_fits() -> None:
    data = simulated_sweep(CIRCUIT, {}, np.linspace(45e6, 30e9, 201), noise=NOISE)
    f, s = data.f, data.s[0]
    for warm_up in (refined, whole_fit):  # imports, and fitkit's compiled loop, which is cached
        warm_up(data, TABLE_1)
    peers.pyspice(f, s, TABLE_1)
    runs: dict[str, list[tuple[float, float]]] = {}
    for seed in range(STARTS):
        start = near(TABLE_1, seed)
        compiled = peers.paramrf(f, s, start)
        runs.setdefault("(c) ParamRF, with compile time", []).append(timed(compiled, s))
        contenders = {
            "fitkit: the fit": partial(refined, data, start),
            "fitkit.fit(): with errors and ngspice": partial(whole_fit, data, start),
            "(a) lmfit and PySpice": partial(peers.pyspice, f, s, start),
            "(c) ParamRF, compiled": compiled,
        }
        for name, work in list(contenders.items()) * ROUNDS:
            runs.setdefault(name, []).append(timed(work, s))
        slowest = timed(partial(peers.scikit_rf, f, s, start), s)
        runs.setdefault("(b) lmfit and scikit-rf", []).append(slowest)
    ours = statistics.median(seconds for seconds, _ in runs["fitkit: the fit"])
    print("| One fit: 14 parameters, 201 frequencies | Time | Times fitkit's | Total error |")
    print("| --- | --- | --- | --- |")
    for name in sorted(runs, key=lambda name: (name[0] == "(", name.replace(":", " "))):
        seconds, error = np.median(runs[name], axis=0)
        print(f"| {name} | {1e3 * seconds:.1f} ms | {seconds / ours:.1f} | {error:.4f} % |")


def sweep(steps: tuple[int, int, int]) -> tuple[Sweep, dict[str, Real]]:
    axes = [np.linspace(*ends, n) for ends, n in zip([(1, 5), (1, 5), (0, -2)], steps, strict=True)]
    vg, vd, vb = (grid.ravel().round(6) for grid in np.meshgrid(*axes, indexing="ij"))
    on = np.tanh((vg - 0.3 + 0.1 * vb) / 2)
    laws = {"gm": on * np.tanh(vd), "Cgsi": 0.4 + 0.6 * on, "Rgsi": 1.5 - 0.5 * on}
    laws |= {"rds": vd / 5 / on, "Cgd": 1 + 0.5 / vd, "Cds": 1 + 0.1 * vb}
    values = {name: value * laws.get(name, np.ones(len(vg))) for name, value in TABLE_1.items()}
    bias = {"vg": vg, "vd": vd, "vb": vb}
    return simulated_sweep(CIRCUIT, values, np.linspace(45e6, 30e9, 51), bias, NOISE), values


def command(data: Sweep, *options: str) -> tuple[float, float, float]:
    """Seconds, peak bytes of all its processes together, and the median total error."""
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "sweep.mdm"), Path(folder, "out")
        path.write_text(mdm_text(data), encoding="utf-8")
        arguments = [sys.executable, "-m", "fitkit", "fit", path, "-o", output, *options]
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.1)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise SystemExit(f"fitkit fit ended with status {process.returncode}")
        return seconds, peak, float(np.median([p.error.total for p in fitkit.load(output).points]))


def sweeps() -> None:
    data, values = sweep((17, 17, 17))
    runs = []
    for point in np.linspace(0, len(data) - 1, PEER_POINTS).astype(int):
        start = near({name: column[point] for name, column in values.items()}, point)
        runs.append(timed(partial(peers.pyspice, data.f, data.s[point], start), data.s[point]))
    each, error = np.median(runs, axis=0)
    print("\n| 51 frequencies | Time | Per point | Faster than (a) | Memory | Total error |")
    print("| --- | --- | --- | --- | --- | --- |")
    print(f"| (a) on {PEER_POINTS} of the points | | {1e3 * each:.0f} ms | 1 | | {error:.4f} % |")
    tenth = sweep((7, 7, 10))[0]
    named = ("--model", "zero-gm")
    for part, options in ((data, ()), (tenth, ()), (data, named), (tenth, named)):
        seconds, peak, error = command(part, "--jobs", "2", *options)
        print(
            f"| `{' '.join(['fitkit fit', *options])}`, {len(part):,} points | {seconds:.1f} s "
            f"| {1e3 * seconds / len(part):.1f} ms | {each * len(part) / seconds:.0f} "
            f"| {peak / 1e6:.0f} MB | {error:.4f} % |"
        )


if __name__ == "__main__":
    logging.getLogger("fitkit").setLevel(logging.ERROR)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    single_fits()
    sweeps()
