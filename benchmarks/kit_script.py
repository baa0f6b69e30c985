"""The script that ``fitkit validate`` is measured against: python kit_script.py CARD FOLDER

It reads IHP's MDM files, writes a deck for each curve, and starts the ngspice program on it. CARD
has a ``.model nch``. It imports nothing of fitkit, and writes no report. It prints each curve's
simulated values as JSON, by file.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

SIZES = ("W", "L", "NF", "M", "AD", "AS", "PD", "PS", "NRD", "NRS")
HERTZ = 1e5
# By IHP's name for the setup: the terminals on the meter's High, those on its Low, and those that
# follow the bias. A junction's structure has one diffusion, so the other must not be biased.
METERS = {
    "c_g_ds": ("g", "ds", "g"),
    "c_g_dsb": ("g", "dsb", "g"),
    "c_d_g": ("dsb", "g", "dsb"),
    "c_oxide": ("b", "g", "dsb"),
    "c_bd": ("b", "d", "gsb"),
    "c_bs": ("b", "s", "gdb"),
}
DECK = """* one curve
.include "{card}"
.options reltol=1e-8 vntol=1e-10 abstol=1e-14
.temp {temp}
M1 d g s b nch {size}
{sources}
.control
set numdgt=12
{commands}
.endc
.end
"""


def blocks(text: str) -> Iterator[tuple[dict[str, float], str, np.ndarray]]:
    """Of each curve: the voltages that are held, the name of the swept one, and its values."""
    for block in text.split("BEGIN_DB")[1:]:
        held = {n.lower(): float(v) for n, v in re.findall(r"ICCAP_VAR\s+(\w+)\s+(\S+)", block)}
        heading, *rows = block.partition("#")[2].partition("END_DB")[0].strip().splitlines()
        yield held, heading.split()[0].lower(), np.sort([float(row.split()[0]) for row in rows])


def ngspice(deck: str, folder: Path, program: str) -> np.ndarray:
    """The last column of what the deck writes to the file ``out``."""
    (folder / ".spiceinit").write_text("set num_threads=1\n")  # more only slow one transistor
    (folder / "deck.cir").write_text(deck)
    (folder / "out").unlink(missing_ok=True)
    subprocess.run([program, "-b", "deck.cir"], cwd=folder, capture_output=True)
    return np.loadtxt(folder / "out", ndmin=2)[:, -1]


def current(held: dict[str, float], swept: str, x: np.ndarray, terminal: str) -> dict[str, str]:
    step = x[1] - x[0]
    return {
        "sources": "\n".join(f"v{t} {t} 0 {held.get(f'v{t}', 0)}" for t in "dgsb"),
        "commands": f"dc {swept} {x[0]} {x[-1] + step / 2} {step}\nwrdata out (-i(v{terminal}))",
    }


def capacitance(x: np.ndarray, high: str, low: str, biased: str) -> dict[str, str]:
    read = "+".join(f"i(v{t})" for t in low)
    lines = ["set appendwrite"]
    for volts in x:
        lines += [f"alter v{t} dc={volts}" for t in biased]
        lines += [f"ac lin 1 {HERTZ} {HERTZ}", f"wrdata out imag({read})/{2 * np.pi * HERTZ}"]
    return {
        "sources": "\n".join(f"v{t} {t} 0 dc 0 ac {int(t in high)}" for t in "dgsb"),
        "commands": "\n".join(lines),
    }


def curves(card: Path, path: Path, folder: Path, program: str = "ngspice") -> list[list[float]]:
    text = path.read_text()
    values = dict(re.findall(r'^\s*([\w.]+) "(.*)"', text, re.MULTILINE))
    size = " ".join(f"{name}={values[f'MAIN.{name}']}" for name in SIZES)
    setup = re.sub("_area|_perim", "", values["MASTER_SETUP_TYPE"].strip("~"))
    found = []
    for held, swept, x in blocks(text):
        if setup in METERS:
            bench = capacitance(x, *METERS[setup])
        else:
            bench = current(held, swept, x, "b" if setup.startswith("di_") else "d")
        deck = DECK.format(card=card, temp=values["TEMP"], size=size, **bench)
        found.append(ngspice(deck, folder, program).tolist())
    return found


def main(card: str, data: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = sorted(Path(data).glob("*.mdm"))
        found = {path.name: curves(Path(card).resolve(), path, Path(folder)) for path in files}
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
