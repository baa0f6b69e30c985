"""How the time and memory of reading grow with a file's size.

Run ``python benchmarks/reading.py`` on Linux or macOS. Each file is read in a fresh process, the
files in turn, five times over. Times are medians in CPU seconds; memory is the peak of the whole
process, with Python and NumPy.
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


def size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        folder = Path(name)
        sweep = write_mdm(folder / "sweep.mdm", 4913)
        per_point = size(sweep) / 4913
        cases = {
            "4,913 Touchstone files": write_folder(folder / "files", 4913),
            "MDM, 4,913 points": sweep,
            "MDM, 10 MB": write_mdm(folder / "small.mdm", round(1e7 / per_point)),
            "MDM, 100 MB": write_mdm(folder / "large.mdm", round(1e8 / per_point)),
        }
        runs = np.reshape(list(pool.map(measure, [*cases.values()] * 5)), (5, len(cases), 2))
        sizes = [size(path) for path in cases.values()]
    seconds, peaks = np.median(runs[..., 0], axis=0), runs[..., 1].max(axis=0)
    for label, length, taken, peak in zip(cases, sizes, seconds, peaks, strict=True):
        print(f"{label:24} {length / 1e6:6.1f} MB {taken:6.2f} s {peak / 1e6:6.0f} MB peak")
    print(f"Ten times the size takes {seconds[-1] / seconds[-2]:.1f} times as long.")
    print(f"The 100 MB file takes {peaks[-1] / sizes[-1]:.1f} times its size in memory.")


if __name__ == "__main__":
    main()
