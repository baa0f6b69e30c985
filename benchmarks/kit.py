"""A kit's check against a script that starts ngspice for each curve:
python -m benchmarks.kit [DATA_FOLDER]

Both run the demo's BSIM4 card over all of IHP's measurements (DATA_FOLDER/ihp-nmos). fitkit's time
is the whole command, with its report. The runs take turns, and the median of each counts.
"""

import compileall
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import fitkit
from benchmarks import kit_script
from fitkit.workflow.comparison.example import CARD

ROUNDS = 3
SMALLEST = {"capacitance": 1e-15, "drain": 1e-9, "junction": 1e-9}  # F or A, that is compared


def timed(line: list[str | Path], output: Path) -> tuple[float, int]:
    """Seconds, and the peak bytes of all its processes together."""
    with output.open("w") as printed:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(line, stdout=printed, stderr=subprocess.DEVNULL)
        while True:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(psutil.TimeoutExpired):
                if status := process.wait(0.1):
                    raise SystemExit(f"{line} ended with status {status}")
                return time.perf_counter() - began, peak


def largest_difference(result: fitkit.Result, expected: dict[str, list[list[float]]]) -> float:
    """Relative, over all points of those files. Each curve is set beside the script's nearest."""
    differences = []
    for each in result._record.curves:
        theirs = np.array(expected[Path(each.curve.source).name])
        scale = np.maximum(np.abs(theirs), SMALLEST[each.curve.kind])
        differences.append((np.abs(each.modelled - theirs) / scale).max(axis=1).min())
    assert len(differences) == sum(map(len, expected.values()))
    return float(np.max(differences))


def main(data: Path, folder: Path) -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    compileall.compile_dir(Path(fitkit.__file__).parent, quiet=2)  # as pip has for the libraries
    card, out = folder / "card.cir", folder / "out"
    card.write_text(CARD, "utf-8")
    validate = [sys.executable, "-m", "fitkit", "validate", card, data, "-o", out]
    lines = {
        "The script": [sys.executable, "-P", kit_script.__file__, card, data],
        "`fitkit validate`": validate,
        "`fitkit validate --jobs 1`": [*validate, "--jobs", "1"],
    }
    runs = [
        [timed(line, folder / f"printed{k}") for k, line in enumerate(lines.values())]
        for _ in range(ROUNDS)
    ]
    expected = json.loads((folder / "printed0").read_text())
    title = f"{len(expected)} files, {sum(map(len, expected.values())):,} curves"
    print(f"\n| {title} | Time | Times the script's | Memory |\n" + "| --- " * 4 + "|")
    times, peaks = np.median(runs, axis=0)[:, 0], np.max(runs, axis=0)[:, 1]
    for label, seconds, peak in zip(lines, times, peaks, strict=True):
        print(f"| {label} | {seconds:.1f} s | {seconds / times[0]:.2f} | {peak / 1e6:.0f} MB |")
    difference = largest_difference(fitkit.load(out), expected)
    print(f"\nThe largest relative difference between their curves is {difference:.1e}.")


if __name__ == "__main__":
    measured = Path(sys.argv[1] if sys.argv[1:] else "../shared/data") / "ihp-nmos"
    if not measured.is_dir():
        print(f"Skipped: {measured} is not there. It has NMOS files of IHP-GmbH/IHP-Open-PDK.")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(measured, Path(scratch))
