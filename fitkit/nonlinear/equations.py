"""The nonlinear part of the model: smooth functions of the inner voltages.

The channel current has the shape of a FET's, and a small network of tanh units corrects its three
factors, which are its overdrive u, its size A and its knee K:

    Id = I0 exp(A) q tanh(vds exp(K) / (Vk (1 + q / q0))) + g0 vds,    q = softplus(u)

Whatever the network gives, Id has the sign of vds and is zero with it, falls exponentially below
threshold, and grows at most linearly. The gate and body are taken against the lower of source
and drain, so a negative vds mirrors a positive one. Where DC and RF disagree, the fast part of
each voltage shifts u further; at DC that part is zero.

Gate, drain and body each have a charge, and the source has the rest. A charge is a sum of softplus
units, so its capacitances are sums of smooth steps, and level off outside the data. Fitting a
network through its measured derivatives follows Xu and Root.

The priors' centres are those of a typical FET, in the data's own ``Scales``. Their spreads allow
any FET, and serve to keep the networks smooth where there is no data.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitkit.circuit.description import GROUND
from fitkit.core.arrays import Real
from fitkit.nonlinear.description import Block, Branch, Unknown

# The voltage that each control has at DC: inner (vgs, vds, vbs) times these.
AT_DC = {
    **dict.fromkeys(("vgl", "vgc", "vgs"), (1, 0, 0)),
    **dict.fromkeys(("vds", "vdc"), (0, 1, 0)),
    **dict.fromkeys(("vbs", "vbc"), (0, 0, 1)),
    **dict.fromkeys(("vfg", "vfd"), (0, 0, 0)),
    "vgd": (1, -1, 0),
    "vjd": (0, 1, -1),
    "vjs": (0, 0, -1),
}
CHARGE_UNIT = 1e-12  # of qg, qd and qb, which are voltages to ngspice and so should be near one
Unknowns = dict[str, Unknown]


@dataclass(frozen=True)
class Scales:
    """The sizes that the data shows, by which every unknown becomes a number near one."""

    threshold: float
    gate: float  # the gate's swing above threshold
    drain: float  # the highest vds
    body: float  # the body's swing; the gate's where it was not swept
    current: float
    capacitance: float  # the gate's
    junction: float  # the drain's capacitance
    leakage: float  # the highest gate current; zero where none shows
    swept_body: bool
    reversed: bool  # negative vds was measured, and so need not mirror the positive


def _sum(prefix: str, terms: Mapping[str, Unknown], unknowns: Unknowns) -> str:
    """A weighted sum of the named terms, where "" is the constant one. Adds its weights."""
    unknowns |= {f"{prefix}_{term}": weight for term, weight in terms.items()}
    return " + ".join(f"{prefix}_{term}" + f"*{term}" * bool(term) for term in terms)


def _spread_evenly(count: int, dimensions: int) -> Real:
    """Points in the unit cube by Roberts's additive recurrence: even, and the same every time."""
    root = 2.0
    for _ in range(30):
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    return np.asarray((0.5 + np.outer(np.arange(1, count + 1), steps)) % 1)


def drain_current(vds: str) -> str:
    """The limits on A and K also keep a simulator's first guesses for them harmless."""
    size, knee = "exp(3*tanh(size/3))", "exp(3*tanh(knee/3))"
    return f"I0*{size}*softplus(u)*tanh({vds}*{knee}/(Vk*(1 + softplus(u)/q0))) + g0*{vds}"


def channel(s: Scales, units: int, dispersion: bool) -> tuple[Block, Unknowns]:
    unknowns = {
        "round": Unknown(0.15 * s.gate, 0.5, True),
        "steep": Unknown(15.0, 1.0, True),
        "I0": Unknown(s.current / 15, 1.5, True),
        "Vk": Unknown(0.1 * s.gate, 1.5, True),
        "q0": Unknown(4.0, 1.5, True),
        "g0": Unknown(1e-7 * s.current / s.drain, 4.0, True),
    }
    equations = [
        ("mag", "sqrt(vds*vds + round*round)"),
        ("x", f"(vgl + (mag - vds)/2 - {s.threshold:.4g})/{s.gate:.4g}"),
        ("y", f"mag/{s.drain:.4g}"),
        ("z", f"(vbs + (mag - vds)/2)/{s.body:.4g}"),
        ("k", f"tanh(mag/{min(0.5 * s.gate, 0.5 * s.drain):.4g})"),
    ]
    equations += [("odd", f"tanh(vds/{s.drain:.4g})")] * s.reversed
    others = ["z"] * s.swept_body + ["odd"] * s.reversed
    hidden = [f"h{k + 1}" for k in range(units)]
    for name, (a, b, c, d) in zip(hidden, _spread_evenly(units, 4), strict=True):
        x, y, k = 1 + 3 * a, 3 * (b - 0.5), 4 * (c - 0.6)
        terms = {"x": Unknown(x, 2.0), "y": Unknown(y, 1.5), "k": Unknown(k, 2.0)}
        terms |= dict.fromkeys(others, Unknown(0.0, 0.7))
        terms[""] = Unknown(-(x * (1.2 * d - 0.3) + 0.4 * y + 0.6 * k), 2.0)
        equations.append((name, f"tanh({_sum(name, terms, unknowns)})"))

    def head(name: str, spread: float, **direct: Unknown) -> str:
        return _sum(name, direct | dict.fromkeys(hidden, Unknown(0.0, spread)), unknowns)

    body = Unknown(0.15 * s.body / s.gate, 0.15 * s.body / s.gate)  # the usual body effect
    drive = "x + " + head("u", 0.05, y=Unknown(0.03, 0.1), z=body, **{"": Unknown(0.0, 0.5)})
    controls = {"vgl": ("late", GROUND), "vds": ("di", "si"), "vbs": ("bi", "si")}
    if dispersion:
        controls |= {"vfg": ("fastg", GROUND), "vfd": ("fastd", GROUND)}
        equations += [(n, head(n, 0.1, **{"": Unknown(0.0, 0.3)})) for n in ("trapg", "trapd")]
        drive += f" + trapg*vfg/{s.gate:.4g} + trapd*vfd/{s.drain:.4g}"
    equations += [
        ("u", f"steep*({drive})"),
        ("size", head("size", 0.3)),
        ("knee", head("knee", 0.3)),
        ("ids", drain_current("vds")),
    ]
    branch = Branch("G", "ids", ("di", "si"))
    return Block("Channel current", controls, tuple(equations), (branch,)), unknowns


def charges(s: Scales, units: int) -> tuple[Block, Unknowns]:
    """The units start as the channel's turning on at its source end, drain end, and between."""
    unknowns: Unknowns = {}
    equations = [
        ("xq", f"(vgc - {s.threshold:.4g})/{s.gate:.4g}"),
        ("yq", f"vdc/{s.drain:.4g}"),
        ("zq", f"vbc/{s.body:.4g}"),
    ]
    slopes = {}
    for k, (a, b) in enumerate(_spread_evenly(units, 2)):
        x = 4 + 10 * a if k % 4 < 3 else 2.0
        y = -x * (0.0, 1.0, 1.0 + b, 0.0)[k % 4] * s.drain / s.gate - (k % 4 == 3) * (2 + 4 * a)
        z = 0.15 * x * s.body / s.gate
        terms = {"xq": Unknown(x, 0.4 * x + 1), "yq": Unknown(y, 0.4 * abs(y) + 2)}
        terms |= {"zq": Unknown(z, 1.5 * z), "": Unknown(-x * (0.7 * b - 0.25), 0.3 * x + 1)}
        slopes[name := f"p{k + 1}"] = x
        equations.append((name, f"softplus({_sum(name, terms, unknowns)})"))
    drain, body = s.drain / s.gate, s.body / s.gate
    linear = {
        "qg": (0.7, -0.25 * drain, -0.02 * body),
        "qd": (-0.25, 0.3 * drain, 0.0),
        "qb": (-0.02, 0.0, 0.05 * body),
    }
    branches = []
    for (name, centres), node in zip(linear.items(), ("gi", "dc", "bi"), strict=True):
        share = 0.4 if name == "qb" else 1.0
        spreads = (0.5 * share, 0.3 * share * drain, 0.1 * body)
        terms = dict(zip(("xq", "yq", "zq"), map(Unknown, centres, spreads), strict=True))
        terms |= {unit: Unknown(0.0, 0.2 * share / slope) for unit, slope in slopes.items()}
        size = f"{s.capacitance * s.gate / CHARGE_UNIT:.4g}"
        equations.append((name, f"{size}*({_sum(name, terms, unknowns)})"))
        branches.append(Branch("Q", f"{name}s", (node, "sc")))
    equations += [(f"{name}s", f"{CHARGE_UNIT}*{name}") for name in linear]
    controls = {"vgc": ("gi", "sc"), "vdc": ("dc", "sc"), "vbc": ("bi", "sc")}
    return Block(
        "Charges; qg, qd and qb in pC", controls, tuple(equations), tuple(branches)
    ), unknowns


def junction(s: Scales, side: str) -> tuple[Block, Unknowns]:
    """A capacitance that steps down smoothly with reverse bias, and stays finite when forward."""
    v, floor, step, width = (f"{name}{side}" for name in ("vj", "Cjfloor", "Cjstep", "Vj"))
    unknowns = dict.fromkeys((floor, step), Unknown(0.5 * s.junction, 1.0, True))
    unknowns[width] = Unknown(0.4 * s.drain, 0.7, True)
    equation = (f"qj{side}", f"{floor}*{v} - {step}*{width}*softplus(-{v}/{width})")
    nodes = (f"{side}i", f"j{side}")
    title = f"{'Drain' if side == 'd' else 'Source'} junction"
    return Block(title, {v: nodes}, (equation,), (Branch("Q", equation[0], nodes),)), unknowns


def leakage(s: Scales, side: str, lowest: float, highest: float) -> tuple[Block, Unknowns]:
    """A conductance, and a diode each way that turns linear. The data spans these voltages."""
    v, span = f"vg{side}", highest - lowest
    unknowns = {f"ggate{side}": Unknown(0.05 * s.leakage / span, 3.0, True)}
    text = f"ggate{side}*{v}"
    for way, sign, edge in ((f"f{side}", "+", highest), (f"r{side}", "-", -lowest)):
        unknowns[f"I{way}"] = Unknown(0.1 * s.leakage, 2.0, True)
        unknowns[f"n{way}"] = Unknown(0.1 * span if sign == "-" else 0.1 * s.gate, 1.0, True)
        unknowns[f"V{way}"] = Unknown(max(edge, 0.3 * s.gate), 0.5, True)
        rise = f"softplus(({sign.strip('+')}{v} - V{way})/n{way}) - softplus(-V{way}/n{way})"
        text += f" {sign} I{way}*({rise})"
    nodes = ("gi", f"{side}i")
    title = f"Gate leakage to the {'drain' if side == 'd' else 'source'}"
    branch = Branch("G", f"ig{side}", nodes)
    return Block(title, {v: nodes}, ((branch.name, text),), (branch,)), unknowns
