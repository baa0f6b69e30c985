"""How the time and memory of reading grow with a file's size.

Run ``python benchmarks/reading.py`` on Linux or macOS. Each file is read in a fresh process. Times
are the best of three in CPU seconds; memory is the peak of the whole process, with Python and NumPy.
"""

from __future__ import annotations

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from fitkit.measurement import read

FREQUENCIES = np.linspace(0.1e9, 25.1e9, 51)
HEADER = """BEGIN_HEADER
 ICCAP_INPUTS
  freq F LIN 1 1e8 2.51e10 51 5e8
  vg V G GROUND SMU1 0.1 LIN 2 0 {last} {points} 0.001
 ICCAP_OUTPUTS
  S S G D GROUND NWA M
END_HEADER
"""
HEADINGS = " ".join(f"{part}:S({i},{j})" for i in (1, 2) for j in (1, 2) for part in "RI")


def rows() -> str:
    """Six decimals and single spaces: terse text is the hard case for memory."""
    values = np.random.default_rng(0).uniform(-1, 1, (len(FREQUENCIES), 8))
    lines = zip(FREQUENCIES, values, strict=True)
    return "".join(f"{f:g} {' '.join(f'{x:.6f}' for x in row)}\n" for f, row in lines)


def write_mdm(path: Path, points: int) -> Path:
    body = rows()
    with path.open("w") as file:
        file.write(HEADER.format(points=points, last=(points - 1) / 1000))
        for k in range(points):
            file.write(f"BEGIN_DB\n ICCAP_VAR vg {k / 1000}\n #freq {HEADINGS}\n{body}END_DB\n")
    return path


def write_folder(folder: Path, points: int) -> Path:
    folder.mkdir()
    text = f"# Hz S RI R 50\n{rows()}"
    for k in range(points):
        (folder / f"Vg{k}mV.s2p").write_text(text)
    return folder


def measure(path: Path) -> tuple[float, int]:
    start = time.process_time()
    read(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024)


def report(label: str, path: Path) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        runs = list(pool.map(measure, [path] * 3))
    seconds, peak = min(run[0] for run in runs), max(run[1] for run in runs)
    size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
    print(f"{label:28} {size / 1e6:6.1f} MB {seconds:6.2f} s {peak / 1e6:6.0f} MB peak", flush=True)
    return seconds, peak / size


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        per_point = write_mdm(folder / "a.mdm", 1000).stat().st_size / 1000
        report("MDM, 4,913 points", write_mdm(folder / "a.mdm", 4913))
        report("4,913 Touchstone files", write_folder(folder / "files", 4913))
        small, _ = report("MDM, 10 MB", write_mdm(folder / "a.mdm", round(1e7 / per_point)))
        large, memory = report("MDM, 100 MB", write_mdm(folder / "a.mdm", round(1e8 / per_point)))
    print(f"Ten times the size takes {large / small:.1f} times as long.")
    print(f"The 100 MB file takes {memory:.1f} times its size in memory.")


if __name__ == "__main__":
    main()
