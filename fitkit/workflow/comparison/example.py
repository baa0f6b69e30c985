"""A simulated kit for the demo: a BSIM4 card, and its DC and C-V files over size and temperature.

The files come from the card with a threshold that falls faster with temperature, so the report has
something to find. They have an instrument's noise too.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fitkit.circuit.conditions import under
from fitkit.circuit.reading import Netlist
from fitkit.core.errors import FitkitError
from fitkit.engines.ngspice.curves import CurveBench
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement.conditions import Conditions, size_of
from fitkit.measurement.curves import Curve

CARD = """\
* A simulated 130 nm NMOS, written for fitkit's demo
.model nch nmos level=54 version=4.8 toxe=2.6n toxp=2.6n toxm=2.6n tnom=27
+ vth0=0.42 k1=0.4 k2=0 ndep=5e17 dvt0=0.4 dvt1=0.5 lpe0=6e-8 k3=2 eta0=0.02 dsub=0.1 etab=0
+ nfactor=1.2 voff=-0.1 u0=0.03 ua=5e-10 ub=1e-18 uc=0 vsat=9e4 rdsw=150 pclm=0.8
+ lint=1e-8 wint=1e-8 kt1=-0.2 ute=-1.5 at=2e4
+ capmod=2 cgso=3.3e-10 cgdo=3.3e-10 cf=0 cjs=1e-3 cjd=1e-3 cjsws=1e-10 cjswd=1e-10
"""
CARD_FILE, DATA_FOLDER = "data/nmos.cir", "data/measured"
TRUE_VALUES = {"kt1": -0.225}
SIZES = ((10, 10), (10, 0.5), (10, 0.13), (1, 10), (1, 0.13), (0.3, 10), (0.3, 0.13))  # µm
TEMPERATURES = (-40, 27, 125)
_RELATIVE_NOISE, _AMPERES_OF_NOISE = 2e-3, 2e-11
_GATE, _DRAIN = np.linspace(-0.2, 1.2, 29), np.linspace(0, 1.2, 25)


def example(folder: Path) -> dict[str, str]:
    """Writes the files to the folder, and returns their texts by name."""
    if not SESSION.version():
        raise FitkitError(f"this demo needs ngspice. {SESSION.absence()}")
    (folder / DATA_FOLDER).mkdir(parents=True)
    (folder / CARD_FILE).write_text(CARD, "utf-8")
    netlist = Netlist(folder / CARD_FILE)
    definition = netlist.expose(netlist.find(None, None), dict.fromkeys(TRUE_VALUES, False))
    circuit, random = netlist.circuit(definition, 2, definition.pins), np.random.default_rng(0)
    files = {}
    for stem, (conditions, curves) in _plan().items():
        sized = under(circuit, conditions)
        readings, _ = CurveBench(sized, sized.defaults | TRUE_VALUES).measure(curves)
        files[f"{DATA_FOLDER}/{stem}.csv"] = _text(curves, readings, random)
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    return {CARD_FILE: CARD, **files}


def _plan() -> dict[str, tuple[Conditions, list[Curve]]]:
    """Each file's name, which states its conditions, and its curves."""
    transfers = [
        _curve("vg", _GATE, {"vd": d, "vb": b}) for d in (0.05, 1.2) for b in (0, -0.6, -1.2)
    ]
    outputs = [_curve("vd", _DRAIN, {"vg": g, "vb": 0}) for g in (0.6, 0.8, 1.0, 1.2)]
    sweep = _curve("vg", np.linspace(-1.2, 1.2, 49), {})
    gate = replace(sweep, kind="capacitance", driven="g", sensed="ds")
    found = {}
    for w, length in SIZES:
        for temp in TEMPERATURES:
            conditions = Conditions(size=size_of({"w": w * 1e-6, "l": length * 1e-6}), temp=temp)
            stem = f"W{w}u_L{length}u_{temp}C".replace(".", "p").replace("-", "m")
            found[f"{stem}_idvg"], found[f"{stem}_idvd"] = (
                (conditions, transfers),
                (conditions, outputs),
            )
            if (w, temp) == (SIZES[0][0], 27):
                found[f"{stem}_cv"] = conditions, [gate]
    return found


def _curve(swept: str, values: np.ndarray, held: Mapping[str, float]) -> Curve:
    forced = {swept: values.round(6)} | {n: np.full(len(values), float(v)) for n, v in held.items()}
    unread = np.zeros(len(values)), np.zeros(len(values), np.intp)
    return Curve("example", Conditions(), "drain", forced, swept, *unread)


def _text(
    curves: Sequence[Curve], readings: Sequence[np.ndarray], random: np.random.Generator
) -> str:
    is_current = curves[0].kind == "drain"
    lines = ["# simulated in ngspice", ",".join([*curves[0].forced, "id" if is_current else "Cgc"])]
    for curve, values in zip(curves, readings, strict=True):
        relative, absolute = random.standard_normal((2, len(values)))
        noisy = (
            values * (1 + _RELATIVE_NOISE * relative) + _AMPERES_OF_NOISE * absolute * is_current
        )
        rows = np.column_stack([*curve.forced.values(), noisy]) + 0.0
        lines += [",".join(f"{cell:.6g}" for cell in row) for row in rows.tolist()]
    return "\n".join([*lines, ""])
