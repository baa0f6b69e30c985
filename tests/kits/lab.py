"""Simulated measurements of a transistor, from the ngspice program on decks written by hand.

Nothing here goes through fitkit's benches, so what they get wrong cannot cancel.
"""

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fitkit.engines.ngspice.library import find_library
from fitkit.engines.ngspice.startup import environment
from fitkit.measurement.conversions import y_to_s
from tests.circuit.program import program

VALUES = {
    "toxe": 3e-9, "toxp": 3e-9, "toxm": 3e-9, "vth0": 0.45, "k1": 0.45, "k2": 0, "ndep": 4e17,
    "dvt0": 0.3, "eta0": 0.01, "etab": 0, "u0": 0.035, "ua": 6e-10, "ub": 1e-18, "uc": 0,
    "vsat": 1e5, "rdsw": 180, "lint": 1.2e-8, "wint": 1.5e-8, "kt1": -0.25, "ute": -1.4,
    "cgso": 3e-10, "cgdo": 3e-10, "cjs": 1e-3, "cjd": 1e-3, "jss": 1e-6, "jsd": 1e-6,
}  # fmt: skip
GATE, DRAIN, SWING = np.linspace(0, 1.2, 25), np.linspace(0, 1.2, 13), np.linspace(-1.2, 1.2, 13)
F = np.linspace(1e9, 21e9, 6)


def card(name="nch", kind="nmos", **changes):
    values = " ".join(f"{key}={value}" for key, value in (VALUES | changes).items())
    return f".model {name} {kind} level=54 version=4.8 {values}\n"


def table(columns, *comments):
    rows = np.column_stack(np.broadcast_arrays(*columns.values())) + 0.0
    lines = [",".join(f"{cell:.9g}" for cell in row) for row in rows]
    return "\n".join([*(f"# {text}" for text in comments), ",".join(columns), *lines, ""])


@dataclass
class Device:
    """``instance`` has its pins on the nodes d, g, s and b."""

    instance: str = "M1 d g s b nch w=10u l=0.13u"
    temp: float = 27
    cards: str = card()

    def run(self, held, commands):
        """The rows that the commands write to the file ``out``."""
        sources = [f"v{t} {t} 0 dc {held.get(f'v{t}', 0)} ac 0" for t in "dgsb"]
        deck = ["* by hand", self.cards, ".options reltol=1e-8 abstol=1e-14", f".temp {self.temp}"]
        deck += [self.instance, *sources, ".control", "set numdgt=12", "set appendwrite"]
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            (folder / "deck.cir").write_text("\n".join([*deck, *commands, ".endc", ".end", ""]))
            (folder / ".spiceinit").write_text("set num_threads=1\n")
            variables = environment(find_library(), folder)
            line = [program(), "-b", "deck.cir"]
            run = subprocess.run(line, cwd=folder, env=variables, capture_output=True, text=True)
            assert (folder / "out").exists(), run.stdout + run.stderr
            return np.loadtxt(folder / "out", ndmin=2)

    def current(self, swept, x, into="d", **held):
        step = x[1] - x[0]
        sweep = f"dc {swept} {x[0]} {x[-1] + step / 2} {step}"
        return -self.run(held, [sweep, f"wrdata out i(v{into})"])[:, 1]

    def family(self, swept, x, steps, **held):
        """The columns of several curves of the drain's current; ``steps`` has the bias of each."""
        curves = [
            {swept: x, **held, **step, "id": self.current(swept, x, **held, **step)}
            for step in steps
        ]
        return {
            name: np.concatenate([np.broadcast_to(each[name], len(x)) for each in curves])
            for name in curves[0]
        }

    def transfer(self, sign=1):
        return self.family("vg", sign * GATE, [{"vd": sign * vd} for vd in (0.05, 1.2)])

    def output(self, sign=1):
        return self.family("vd", sign * DRAIN, [{"vg": sign * vg} for vg in (0.7, 1.2)])

    def capacitance(self, high, low, x=SWING, biased=None, hertz=1e5, **held):
        """The bias is on the terminals of the meter's High, unless ``biased`` names others."""
        commands = [f"alter v{t} acmag=1" for t in high]
        read = "+".join(f"i(v{t})" for t in low)
        for volts in x:
            commands += [f"alter v{t} dc={volts}" for t in biased or high]
            commands += [f"ac lin 1 {hertz} {hertz}", f"wrdata out imag({read})"]
        return self.run(held, commands)[:, 1] / (2 * np.pi * hertz)

    def touchstone(self, *comments, **held):
        """The text of a file of S, with the gate on port 1 and the drain on port 2."""
        measure = [f"ac lin {len(F)} {F[0]} {F[-1]}", "wrdata out i(vg) i(vd)"]
        commands = ["alter vg acmag=1", *measure, "alter vg acmag=0", "alter vd acmag=1", *measure]
        rows = self.run(held, commands).reshape(2, len(F), 2, 3)
        s = y_to_s(-(rows[..., 1] + 1j * rows[..., 2]).transpose(1, 2, 0))
        parts = np.ascontiguousarray(s.transpose(0, 2, 1)).reshape(len(F), 4).view(float)
        lines = [" ".join(f"{cell:.10g}" for cell in row) for row in np.column_stack([F, parts])]
        return "\n".join([*(f"! {text}" for text in comments), "# Hz S RI R 50", *lines, ""])


def sized(w, length, temp=27, more="", cards=Device.cards):
    """Sizes are in micrometres."""
    return Device(f"M1 d g s b nch w={w}u l={length}u {more}", temp, cards)


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder
