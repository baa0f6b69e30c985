"""Kinds of HEMT, and an LDMOS: admittances that follow bias laws like Angelov's.

What sets them apart from a lumped circuit is a gate finger that is a distributed RC line, traps
with a spread of time constants, and a channel whose capacitances follow its conductances.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from benchmarks.kinds.specimen import Specimen, drawn, with_leads, with_lines, with_pads
from benchmarks.transistors import with_calibration_errors
from fitkit.core.arrays import Complex, Real
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import invert, y_to_s

_OVERDRIVES = (-5.0, -0.7, 0.0, 0.8)  # from the peak of gm, in units of the peak's width
_DRAINS = (0.0, 0.5, 1.0)  # of the supply


@dataclass(frozen=True)
class Process:
    """Per millimetre of gate, apart from ``Rg`` and ``width`` itself."""

    width: float
    gm: float
    gain: float  # gm over gds
    Cgs: float
    Cgd: float
    Cds: float
    Rg: float
    Rs: float
    Rd: float
    tau: float
    charging: float  # Ri times gm
    peak: float = -0.3  # V: the gate voltage of most gm
    swing: float = 0.3  # V: the width of that peak
    supply: float = 2.0
    trap: float = 1.0  # s: the middle one of the traps' time constants
    trapped_gm: float = 0.0  # what gm has more at DC, as a fraction
    trapped_gds: float = 0.0
    leakage: float = 0.0
    drift: float = 0.0  # a resistance that grows with the drain current


def trapping(seed: int) -> Specimen:
    """A GaN power HEMT on wafer, whose traps have their corner in the band."""
    v = drawn(seed, 20, width=(0.4, 4), gm=(0.25, 0.4), gain=(30, 80), Cgs=(0.8e-12, 1.5e-12))
    v |= drawn(seed, 21, Cgd=(60e-15, 140e-15), Cds=(0.2e-12, 0.4e-12), Rg=(0.5, 2.5))
    v |= drawn(seed, 22, Rs=(0.3, 0.9), Rd=(0.7, 1.8), tau=(1e-12, 3e-12), charging=(0.1, 0.4))
    v |= drawn(seed, 23, trap=(0.1e-9, 0.8e-9), trapped_gm=(0.05, 0.2), trapped_gds=(0.2, 0.6))
    v["trapped_gds"] *= -1
    bare = _simulated(Process(**v, peak=-2, swing=0.8, supply=28), np.linspace(0.1e9, 18e9, 90))
    return replace(bare, sweep=with_calibration_errors(_on_wafer(bare.sweep, seed), seed, 3e-4))


def packaged(seed: int) -> Specimen:
    """A low-noise pHEMT behind bond wires, a lead frame and lines, with feedback across them."""
    v = drawn(seed, 24, width=(0.15, 0.5), gm=(0.35, 0.6), gain=(10, 25), Cgs=(0.7e-12, 1.2e-12))
    v |= drawn(seed, 25, Cgd=(0.1e-12, 0.18e-12), Cds=(0.15e-12, 0.3e-12), Rg=(0.6, 2.5))
    v |= drawn(seed, 26, Rs=(0.2, 0.6), Rd=(0.3, 0.8), tau=(0.3e-12, 1e-12), charging=(0.1, 0.4))
    bare = _simulated(Process(**v), np.linspace(0.5e9, 18e9, 71))
    wire, lead, pad, line = (0.15e-9, 0.5e-9), (0.1e-9, 0.35e-9), (50e-15, 180e-15), (3e-12, 14e-12)
    p = drawn(
        seed, 27, Lg=wire, Ld=wire, Ls=(25e-12, 120e-12), Lgo=lead, Ldo=lead, tg=line, td=line
    )
    p |= drawn(seed, 28, Cg=pad, Cd=pad, Cgo=pad, Cdo=pad, feedback=(2e-15, 10e-15))
    at_die, between, outside = p["feedback"] * np.eye(3)[seed % 3]
    s = with_leads(with_pads(bare.sweep, 0, 0, at_die), p["Lg"], p["Ld"], p["Ls"])
    s = with_leads(with_pads(s, p["Cg"], p["Cd"], between), p["Lgo"], p["Ldo"])
    s = with_pads(s, p["Cgo"], p["Cdo"], outside)
    return replace(bare, sweep=with_calibration_errors(with_lines(s, p["tg"], p["td"]), seed))


def leaky(seed: int) -> Specimen:
    """A small InP HEMT to 110 GHz, with gate leakage and impact ionisation."""
    v = drawn(seed, 29, width=(0.03, 0.1), gm=(0.9, 1.6), gain=(6, 14), Cgs=(0.5e-12, 0.8e-12))
    v |= drawn(seed, 30, Cgd=(0.12e-12, 0.22e-12), Cds=(0.2e-12, 0.35e-12), Rg=(2, 9))
    v |= drawn(seed, 31, Rs=(0.12, 0.3), Rd=(0.15, 0.4), tau=(5e-14, 3e-13), charging=(0.1, 0.3))
    v |= drawn(seed, 32, trap=(20e-12, 80e-12), trapped_gds=(0.2, 0.8), leakage=(1e-3, 6e-3))
    bare = _simulated(Process(**v, swing=0.2, supply=1.0), np.linspace(1e9, 110e9, 110))
    wired = _on_wafer(bare.sweep, seed, 0.5)
    return replace(bare, sweep=with_calibration_errors(wired, seed, 2e-3))


def ldmos(seed: int) -> Specimen:
    """A silicon power FET with a shielded gate, whose drain resistance depends on the current."""
    v = drawn(seed, 33, width=(1, 5), gm=(0.05, 0.09), gain=(60, 200), Cgs=(0.9e-12, 1.4e-12))
    v |= drawn(seed, 34, Cgd=(20e-15, 50e-15), Cds=(0.3e-12, 0.5e-12), Rg=(0.8, 3))
    v |= drawn(seed, 35, Rs=(0.4, 1.5), Rd=(3, 7), tau=(3e-12, 7e-12), charging=(0.05, 0.2))
    v |= drawn(seed, 36, drift=(2, 6))
    bare = _simulated(Process(**v, peak=3, swing=0.6, supply=28), np.linspace(0.1e9, 6e9, 60))
    truth = {k: {n: x for n, x in row.items() if n != "Rd"} for k, row in bare.truth.items()}
    return Specimen(with_calibration_errors(_on_wafer(bare.sweep, seed, 2), seed), truth)


def mesfet(seed: int) -> Specimen:
    """A GaAs MESFET of about half a micron, slow and with large charging and access resistances."""
    v = drawn(seed, 42, width=(0.2, 0.8), gm=(0.12, 0.2), gain=(12, 25), Cgs=(0.9e-12, 1.4e-12))
    v |= drawn(seed, 43, Cgd=(70e-15, 130e-15), Cds=(0.15e-12, 0.25e-12), Rg=(1, 5))
    v |= drawn(seed, 44, Rs=(0.7, 1.6), Rd=(0.9, 2), tau=(2e-12, 5e-12), charging=(0.2, 0.5))
    bare = _simulated(Process(**v, peak=-0.8, swing=0.7, supply=5), np.linspace(0.5e9, 26.5e9, 53))
    return replace(bare, sweep=with_calibration_errors(_on_wafer(bare.sweep, seed, 1.5), seed))


def _on_wafer(sweep: Sweep, seed: int, size: float = 1.0) -> Sweep:
    """Half of each pad lies inside its lead, as in a short line."""
    lead, pad = (25e-12, 90e-12), (15e-15, 50e-15)
    p = drawn(seed, 37, Lg=lead, Ld=lead, Ls=(3e-12, 12e-12), Cg=pad, Cd=pad)
    lg, ld, ls, cg, cd = (size * value for value in p.values())
    return with_pads(with_leads(with_pads(sweep, cg / 2, cd / 2), lg, ld, ls), cg / 2, cd / 2)


def _simulated(p: Process, f: Real) -> Specimen:
    jw, s, truth = 2j * np.pi * f, [], {}
    biases = list(product(_OVERDRIVES, _DRAINS))
    for row, (overdrive, drain) in enumerate(biases):
        values = _at_bias(p, overdrive, drain)
        z = invert(_along_finger(_intrinsic(p, values, jw), p.Rg)) + values["Rs"]
        z[:, 1, 1] += values["Rd"] + p.drift / p.width * drain * (1 + np.tanh(overdrive)) / 2
        s.append(y_to_s(invert(z)))
        if drain and overdrive > _OVERDRIVES[0]:
            truth[row] = values
    overdrive, drain = np.transpose(biases)
    bias = {"vg": (p.peak + p.swing * overdrive).round(3), "vd": p.supply * drain}
    return Specimen(Sweep(f, np.array(s), bias, source="simulated FET", simulated=True), truth)


def _at_bias(p: Process, overdrive: float, drain: float) -> dict[str, float]:
    on, saturated = (1 + np.tanh(overdrive)) / 2, np.tanh(7 * drain)
    gm = p.gm * saturated * (0.9 + 0.1 * drain) / np.cosh(overdrive) ** 2
    linear = 3 * p.gm * on * (1 - saturated**2)
    channel = 0.65 * p.Cgs * (1 + np.tanh(overdrive + 0.8)) / 2
    per_width = {
        "gm": gm,
        "gds": linear + p.gm / p.gain * (2 * on) ** 0.7 * (1.4 - 0.4 * drain),
        "Cgs": 0.4 * p.Cgs + channel * (1 + saturated) / 2,
        "Cgd": p.Cgd * (1 + 1.5 * np.exp(-4 * drain)) + channel * (1 - saturated) / 2,
    }
    found = {name: float(value * p.width) for name, value in per_width.items()}
    return found | {"Rg": p.Rg, "Rd": p.Rd / p.width, "Rs": p.Rs / p.width}


def _intrinsic(p: Process, v: dict[str, float], jw: Complex) -> Complex:
    """gm and gds are the values above the traps' corner."""
    ri, leakage = p.charging / (p.gm * p.width), p.leakage * p.width
    traps = np.mean([1 / (1 + jw * p.trap * factor) for factor in (0.7, 1, 1.4)], axis=0)
    traps = traps * (v["gm"] > 0)
    charging = 1 / (1 + jw * ri * v["Cgs"])
    ygs = jw * v["Cgs"] * charging + leakage
    ygd = jw * v["Cgd"] / (1 + jw * ri * v["Cgd"]) + leakage / 3
    ym = v["gm"] * (1 + p.trapped_gm * traps) * charging * np.exp(-jw * p.tau)
    yds = v["gds"] * (1 + p.trapped_gds * traps) + jw * p.Cds * p.width
    return np.moveaxis(np.array([[ygs + ygd, -ygd], [ym - ygd, yds + ygd]]), -1, 0)


def _along_finger(y: Complex, rg: float) -> Complex:
    """The gate as a line of resistance 3 Rg, fed at one end."""
    length = np.sqrt(3 * rg * y[:, 0, 0])
    reached = np.tanh(length) / length
    out = y * reached[:, None, None]
    out[:, 1, 1] = y[:, 1, 1] + y[:, 1, 0] * y[:, 0, 1] / y[:, 0, 0] * (reached - 1)
    return out
