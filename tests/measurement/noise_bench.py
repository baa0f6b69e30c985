"""A simulated BSIM4 transistor behind lossy fixtures, with its noise from ngspice's ``.noise``."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.transistors import Transistor
from fitkit.engines.ngspice.library import find_library
from fitkit.engines.ngspice.startup import environment
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import y_to_s
from fitkit.measurement.noise.parameters import Noise
from tests.circuit.program import program

F = np.linspace(1e9, 31e9, 16)
NOISE_F = np.linspace(2e9, 26e9, 9)  # in turn midway between those of S, and on them
SOURCES = [(50, 0), (20, 0), (200, 0), (30, 1e-9), (150, 2e-9)]  # ohm, henry
BOLTZMANN = 1.380649e-23

INSIDE = {
    "device": "x1 d g s s truth",
    "turned": "x1 g d s s truth",
    "open": "rleak g d 1e15 noisy=0",
    "short": "rg g s 1e-7\nrd d s 1e-7",
    "thru": "rt g d 1e-7",
}


def shunt(name, a, b, farad):
    return f"c{name} {a} n{name} {farad}\nr{name} n{name} {b} 60\n"


def series(name, a, b, ohm, henry):
    """The large coil keeps the transistor's bias the same in every fixture."""
    m = f"m{name}"
    return f"r{name} {a} {m} {ohm}\nldc{name} {a} {m} 1\nl{name} {m} {b} {henry}\n"


def pads(a, b, second=30e-15):
    return shunt(f"p{a}", a, 0, 40e-15) + shunt(f"p{b}", b, 0, second)


def leads(second=3.0):
    return series("a", "p1", "g", 2.0, 40e-12) + series("b", "p2", "d", second, 40e-12)


GROUND, COMMON = "vs s 0 0\n", series("c", "s", 0, 0.4, 8e-12)
WIRES = "v1 p1 g 0\nv2 p2 d 0\n"
FIXTURES = {
    "bare": WIRES + GROUND,
    "open": pads("p1", "p2") + shunt("x", "p1", "p2", 3e-15) + WIRES + GROUND,
    "open-short": pads("p1", "p2") + shunt("x", "p1", "p2", 3e-15) + leads() + COMMON,
    "short-open": leads() + pads("g", "d") + GROUND,
    "pad-open-short": pads("p1", "p2") + leads() + pads("g", "d") + GROUND,
    "open-short-thru": pads("p1", "p2") + leads() + COMMON + shunt("x", "g", "d", 3e-15),
    "thru-pi": pads("p1", "p2", 40e-15) + leads(2.0) + GROUND,
    "thru-tee": leads(2.0) + pads("g", "d", 40e-15) + GROUND,
    "admittance-cancel": pads("p1", "p2", 40e-15) + WIRES + GROUND,
    "impedance-cancel": leads(2.0) + GROUND,
    "pads": pads("p1", "p2") + WIRES + GROUND,
    "lead": pads("p1", "p2")
    + series("a", "p1", "g", 2.0, 40e-12)
    + shunt("g", "g", 0, 15e-15)
    + series("b", "p2", "d", 2.0, 40e-12)
    + shunt("d", "d", 0, 15e-15)
    + GROUND,
    "lead-thru": pads("p1", "p2")
    + series("a", "p1", "g", 2.0, 40e-12)
    + shunt("g", "g", 0, 15e-15)
    + "v2 p2 d 0\n"
    + GROUND,
}


def _run(lines, commands, kelvin):
    cards = Transistor.random(0).cards
    head = ["* bench", f".options reltol=1e-9 temp={kelvin - 273.15}", *cards, *lines]
    control = [".control", "set numdgt=15", "set appendwrite", *commands, ".endc", ".end", ""]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "bench.cir").write_text("\n".join(head + control))
        (folder / ".spiceinit").write_text("set num_threads=1\n")
        run = subprocess.run(
            [_program(), "-b", "bench.cir"],
            cwd=folder,
            env=environment(find_library(), folder),
            capture_output=True,
            text=True,
        )
        assert (folder / "out").exists(), run.stdout + run.stderr
        return np.loadtxt(folder / "out")


_program = cache(program)


def _supplies(inside):
    return {"device": (0.8, 1.2), "turned": (1.2, 0.8)}.get(inside, (0, 0))


@cache
def network(fixture, inside, kelvin=290.0):
    """S at F. The supplies act through 50 ohm, which a coil bridges for the transistor's bias."""
    lines = [FIXTURES[fixture], INSIDE[inside]]
    for k, volts in enumerate(_supplies(inside), 1):
        lines += [f"vp{k} e{k} 0 dc {volts} ac {2 - k}", f"rp{k} e{k} p{k} 50"]
        lines += [f"lp{k} e{k} p{k} 1e3"] * bool(volts)
    sweep = [f"ac lin {len(F)} {F[0]} {F[-1]}", "wrdata out v(p1) v(p2)"]
    commands = [*sweep, "alter @vp1[acmag]=0", "alter @vp2[acmag]=1", *sweep]
    table = _run(lines, commands, kelvin).reshape(2, len(F), 2, 3)
    s = 2 * (table[..., 1] + 1j * table[..., 2]).transpose(1, 2, 0) - np.eye(2)
    return Sweep(F, s[None], source=inside, simulated=True)


@cache
def noise(fixture, inside="device", kelvin=290.0):
    """The four parameters at NOISE_F, and the noise factor behind 50 ohm."""
    return noise_between([FIXTURES[fixture], INSIDE[inside]], _supplies(inside), kelvin, NOISE_F)


def noise_between(cards, supplies, kelvin, f):
    """The same for any cards between the nodes p1 and p2, on an even grid."""
    first, second = supplies
    lines = [*cards, f"vin e 0 dc {first} ac 1", f"vout p2 0 {second}"]
    lines += ["rsrc e n 50 noisy=0", "lsrc n p1 1p", "ldcsrc e n 1e3", "hout out 0 vout 1"]
    commands = []
    for ohm, henry in SOURCES:
        commands += [f"alter rsrc {ohm}", f"alter lsrc {henry or 1e-21}"]
        commands += [f"noise v(out) vin lin {len(f)} {f[0]} {f[-1]}"]
        commands += ["setplot previous", "wrdata out inoise_spectrum"]
    volts = _run(lines, commands, kelvin)[:, 1].reshape(len(SOURCES), -1).T
    ohm, henry = np.transpose(SOURCES)
    factor = 1 + volts**2 / (4 * BOLTZMANN * 290 * ohm)
    y = 1 / (ohm + 2j * np.pi * f[:, None] * henry)
    # Lane's linear form: F = a + b |Y|^2 / G + c / G + d B / G.
    terms = np.stack([y.real, abs(y) ** 2, np.ones(y.shape), y.imag], axis=-1) / y.real[..., None]
    a, b, c, d = (np.linalg.pinv(terms) @ factor[..., None])[..., 0].T
    root = np.sqrt(4 * b * c - d**2)
    gamma = y_to_s(((root - 1j * d) / (2 * b))[:, None, None])[:, 0, 0]
    return Noise.of(f, a + root, b, gamma), factor[:, 0]
