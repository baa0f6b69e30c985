"""Kinds of MOSFET: BSIM models in ngspice, of different sizes and in different fixtures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.kinds.specimen import Specimen, drawn, with_leads, with_lines, with_pads
from benchmarks.transistors import (
    BAND,
    TWELVE_BIASES,
    Transistor,
    with_calibration_errors,
    with_lab_flaws,
)
from fitkit.core.arrays import Real
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import in_series, s_to_y, y_to_s

_STATIC = np.array([1e6])  # Hz: where every device here is quasi-static
_SEGMENTS = 12
_LONG = """
.model n nmos level=54 version=4.8 toxe={tox} toxp={tox} toxm={tox} vth0={vth0} k1={k1} k2=0
+ ndep=5e17 dvt0=0 lpe0=0 eta0=0 etab=0 u0={u0} ua=5e-10 ub=1e-18 uc=0 vsat=1e6 rdsw=0
+ pclm={pclm} pscbe2=0 capmod=2 xpart=0 cgso=0 cgdo=0 cgbo=0 cf=0 cgsl=0 cgdl=0
+ cjs={cj} cjd={cj} pbs={pb} pbd={pb} cjsws=0 cjswd=0 cjswgs=0 cjswgd=0
.subckt truth d g s b
rg g gi {Rg}
rd d c{last} {Rd}
rs s c0 {Rs}
rb b bi {Rbb}
cos gi c0 {cov}
cod gi c{last} {cov}"""


def short(seed: int) -> Specimen:
    """About 100 um wide and 0.15 um long, after de-embedding."""
    bare = _simulated(Transistor.random(seed))
    return replace(bare, sweep=with_lab_flaws(bare.sweep, seed))


def small(seed: int) -> Specimen:
    """No larger than its pads, and without dummies."""
    v = drawn(seed, 10, width=(4e-6, 25e-6), gate=(15e-15, 45e-15), ratio=(0.8, 1.25))
    bare = _simulated(_resized(seed, v["width"], Rg=(6, 30)))
    padded = with_pads(bare.sweep, v["gate"], v["gate"] * v["ratio"])
    return replace(bare, sweep=with_lab_flaws(padded, seed))


def long(seed: int) -> Specimen:
    """A channel of about 1 um, in segments, measured to far above its transit frequency."""
    device = Transistor.random(seed)
    v = device.values | drawn(seed, 11, length=(0.6e-6, 1.4e-6), top=(6e9, 20e9), Rg=(2.5, 9))
    cards = _LONG.format(**v, cov=v["overlap"] * v["width"], last=_SEGMENTS).split("\n")[1:]
    size, area = f"l={v['length'] / _SEGMENTS} w={v['width']}", v["width"] * v["diffusion"]
    for k in range(_SEGMENTS):
        junctions = f"as={1.2 * area * (k == 0)} ad={area * (k == _SEGMENTS - 1)} ps=0 pd=0"
        cards.append(f"m{k} c{k + 1} gi c{k} bi n {size} {junctions} nrd=0 nrs=0")
    bare = _from_cards([*cards, ".ends"], v, _band(v["top"]), TWELVE_BIASES)
    return replace(bare, sweep=with_lab_flaws(bare.sweep, seed))


def over_de_embedded(seed: int) -> Specimen:
    """A very short channel to 110 GHz, whose dummies took off a few pH and fF too much."""
    lead, pad = (1.5e-12, 6e-12), (1e-15, 4e-15)
    v = drawn(seed, 12, width=(20e-6, 60e-6), Lg=lead, Ld=lead, Cg=pad, Cd=pad)
    device = _resized(seed, v["width"], Rg=(5, 16), length=(55e-9, 90e-9), eta0=(0.03, 0.1))
    bare = _simulated(device, _band(110e9, 110))
    less = with_pads(with_leads(bare.sweep, -v["Lg"], -v["Ld"]), -v["Cg"], -v["Cd"])
    return replace(bare, sweep=with_calibration_errors(less, seed, 2e-3))


def in_lossy_pads(seed: int) -> Specimen:
    """A 0.35 um device in large pads on a conducting substrate, as in the zero-gm paper."""
    v = drawn(seed, 13, width=(20e-6, 60e-6), gate=(120e-15, 400e-15), loss=(80, 300))
    device = _resized(seed, v["width"], Rg=(15, 60), length=(0.25e-6, 0.4e-6))
    bare = _simulated(device, _band(20e9))
    padded = with_pads(bare.sweep, v["gate"], 0.7 * v["gate"], loss=v["loss"])
    return replace(bare, sweep=with_calibration_errors(padded, seed, 5e-4))


def wide(seed: int) -> Specimen:
    """A power cell of 1 to 3 mm, whose impedances are far below 50 ohm."""
    v = drawn(seed, 14, width=(1e-3, 3e-3), lead=(15e-12, 50e-12), source=(1e-12, 5e-12))
    bare = _simulated(_resized(seed, v["width"], Rg=(0.5, 2)), _band(12e9))
    wired = with_leads(bare.sweep, v["lead"], 1.2 * v["lead"], v["source"])
    return replace(bare, sweep=with_calibration_errors(with_pads(wired, 50e-15, 60e-15), seed))


def p_channel(seed: int) -> Specimen:
    """A slow PMOS with a resistive gate and contacts, measured only to 8.5 GHz."""
    ranges = {"u0": (0.007, 0.012), "Rg": (12, 45), "Rs": (3, 8), "Rd": (3, 9)}
    device = replace(Transistor.random(seed), level=4)
    v = device.values | drawn(seed, 15, **ranges) | {"vth0": -device.values["vth0"]}
    cards = [card.replace(" nmos ", " pmos ") for card in replace(device, values=v).cards]
    biases = [(0.0 - vg, 0.0 - vd) for vg, vd in TWELVE_BIASES]
    bare = _from_cards(cards, v, _band(8.5e9), biases)
    return replace(bare, sweep=with_lab_flaws(bare.sweep, seed))


def on_a_board(seed: int) -> Specimen:
    """A die on bond wires, behind lossy lines that are not quite 50 ohm."""
    wire, delay = (0.2e-9, 0.7e-9), (8e-12, 40e-12)
    v = drawn(seed, 16, width=(200e-6, 600e-6), Lg=wire, Ld=wire, Ls=(30e-12, 120e-12))
    v |= drawn(seed, 17, tg=delay, td=delay, impedance=(46, 54))
    bare = _simulated(_resized(seed, v["width"], Rg=(1.5, 6)), _band(6e9))
    wired = with_leads(with_pads(bare.sweep, 40e-15, 40e-15), v["Lg"], v["Ld"], v["Ls"])
    mounted = with_lines(with_pads(wired, 80e-15, 80e-15), v["tg"], v["td"], v["impedance"], 0.004)
    return replace(bare, sweep=with_calibration_errors(mounted, seed))


def at_few_frequencies(seed: int) -> Specimen:
    """A production test: 13 noisy frequencies from 2 GHz, with the pads left in."""
    v = drawn(seed, 40, gate=(25e-15, 70e-15), drain=(25e-15, 70e-15), lead=(20e-12, 60e-12))
    bare = _simulated(Transistor.random(seed), np.linspace(2e9, 26e9, 13))
    wired = with_pads(with_leads(bare.sweep, v["lead"], v["lead"], 4e-12), v["gate"], v["drain"])
    return replace(bare, sweep=with_calibration_errors(wired, seed, 5e-3))


def finfet(seed: int) -> Specimen:
    """Like a FinFET: a resistive gate, large fringes, little junction and hardly a body effect."""
    ranges = {"Rg": (20, 70), "Rs": (5, 12), "Rd": (5, 12), "length": (45e-9, 70e-9)}
    ranges |= {"overlap": (4.5e-10, 7e-10), "cj": (2e-4, 5e-4), "k1": (0.03, 0.08)}
    ranges |= {"tox": (1.2e-9, 1.6e-9), "Rbb": (300, 1500)}
    bare = _simulated(_resized(seed, drawn(seed, 41, W=(15e-6, 35e-6))["W"], **ranges), _band(67e9))
    left = with_pads(with_leads(bare.sweep, 6e-12, 6e-12), 2e-15, 2e-15)
    return replace(bare, sweep=with_calibration_errors(left, seed))


def _band(top: float, count: int = 75) -> Real:
    return np.linspace(top / count, top, count)


def _resized(seed: int, width: float, **ranges: tuple[float, float]) -> Transistor:
    """Contact resistances go as one over the width, and the substrate's as one over its root."""
    device = Transistor.random(seed)
    v, narrower = dict(device.values), 100e-6 / width
    v |= {name: v[name] * narrower for name in ("Rd", "Rs")}
    v |= {name: v[name] * narrower**0.5 for name in ("Rsb", "Rdb", "Rbb")}
    return replace(device, values=v | drawn(seed, 18, **ranges) | {"width": width})


def _simulated(device: Transistor, f: Real = BAND) -> Specimen:
    return _from_cards(device.cards, device.values, f, TWELVE_BIASES)


def _from_cards(
    cards: list[str], values: dict[str, float], f: Real, biases: Sequence[tuple[float, float]]
) -> Specimen:
    """The truth is the static four-port inside the three series resistances."""
    text = ".subckt four g d s b\nx1 d g s b truth\n.ends\n"
    devices = [Device("four", text, (vg, vd, 0.0, 0.0)) for vg, vd in biases]
    (s, failed), (static, _) = (measure(devices, grid, cards, True) for grid in (f, _STATIC))
    assert not failed, failed
    series = {name: values[name] for name in ("Rg", "Rd", "Rs")}
    inner = in_series(s_to_y(static[:, 0]), -np.array([*series.values(), 0.0]))
    g, c = inner.real, -inner.imag / (2 * np.pi * _STATIC[0])
    truth = {
        k: {"gm": g[k, 1, 0], "gds": g[k, 1, 1], "Cgs": c[k, 0, 2], "Cgd": c[k, 0, 1], **series}
        for k, bias in enumerate(biases)
        if all(bias)
    }
    bias = dict(zip(("vg", "vd"), np.transpose(biases), strict=True))
    common_source = y_to_s(s_to_y(s)[..., :2, :2])
    return Specimen(Sweep(f, common_source, bias, source="simulated MOSFET", simulated=True), truth)
