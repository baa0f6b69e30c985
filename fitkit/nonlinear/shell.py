"""The linear part of the model: the joint fit's pads, leads and resistances, and two filters.

From a pin inwards: pad, lead, access resistance. The charges sit behind the charging resistances
Ri and Rgd, and the junctions feed a T of substrate resistances, as in the ``fet`` circuit.

The gate voltage reaches the channel through a second-order low-pass, 1 / (1 + s tau + (s tau)²/3).
That is Thomson's maximally flat delay; unlike a line it needs no history in a transient. A
high-pass gives the part of a voltage that traps and heat cannot follow.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitkit.circuit import Circuit, Element, capacitor, inductor, resistor
from fitkit.circuit.description import GROUND
from fitkit.circuit.thermal_noise import NOISELESS
from fitkit.core.arrays import Z0, Real
from fitkit.methods.fet.circuit import CIRCUIT
from fitkit.nonlinear.description import Unknown

# Elements that a device may lack, each with those that go when it does.
OPTIONAL = (("Cgp", "Rgp"), ("Cdp", "Rdp"), ("Cgdp",), ("Lg",), ("Ld",), ("Ls",), ("Cds",))
_KEPT = (
    *(name for group in OPTIONAL for name in group),
    "Rg",
    "Rd",
    "Rs",
    "Ri",
    "Rgd",
    "Rb",
    "Rdb",
    "Rsb",
    "tau",
)
_ELEMENTS = (
    capacitor("Cgp", "g", "gp"),
    resistor("Rgp", "gp", "s"),
    capacitor("Cdp", "d", "dp"),
    resistor("Rdp", "dp", "s"),
    capacitor("Cgdp", "g", "d"),
    inductor("Lg", "g1", "g"),
    inductor("Ld", "d1", "d"),
    inductor("Ls", "s1", "s"),
    resistor("Rg", "g1", "gi"),
    resistor("Rd", "d1", "di"),
    resistor("Rs", "si", "s1"),
    resistor("Ri", "sc", "si"),
    resistor("Rgd", "dc", "di"),
    capacitor("Cds", "di", "si"),
    resistor("Rdb", "jd", "bi"),
    resistor("Rsb", "js", "bi"),
    Element("G", "Gdelay", (GROUND, "early", "gi", "sc"), "1"),
    Element("R", "Rdelay", ("early", GROUND), "1", temperature=NOISELESS),
    inductor("tau/3", "early", "late", "Ldelay"),
    capacitor("tau", "late", GROUND, "Cdelay"),
)
# The corner of the dispersion is this factor below the band, where it turns S by under a degree.
_BELOW_BAND = 20.0
# An element that the joint fit left at zero starts where it changes S by about this much. Leads and
# delay start higher: from less, a resistance takes their place before their logarithm can grow.
_LEAST = {"ohm": 0.01, "F": 0.005, "H": 0.05, "s": 0.05}
# Of each logarithm. A fit point by point can trade these for its intrinsic values; one model over
# bias cannot, so it may move them well away.
_SPREAD = 1.0


def shell(
    parasitics: Mapping[str, float], f: Real, capacitance: float, body: bool, dispersion: bool
) -> tuple[Circuit, dict[str, Unknown]]:
    """``parasitics`` are the joint fit's at its highest gm; ``capacitance`` is the gate's."""
    top = 2 * np.pi * f[-1]
    ohms = min(Z0, 1 / (top * capacitance))
    natural = {"ohm": ohms, "F": 1 / (top * ohms), "H": ohms / top, "s": 1 / top}
    given = dict.fromkeys(("Rdb", "Rsb"), parasitics.get("Rb", 0.0) / 2) | dict(parasitics)
    parameters = [CIRCUIT.parameter(name) for name in _KEPT]
    centres = {
        p.name: max(given.get(p.name, 0.0), _LEAST[p.unit] * natural[p.unit]) for p in parameters
    }
    elements = [*_ELEMENTS, resistor("Rb", "bi", "b" if body else "s1")]
    if dispersion:
        slow = f"{_BELOW_BAND / (2 * np.pi * f[0]):.3g}"
        for node, control in (("fastg", "gi"), ("fastd", "di")):
            elements += [
                Element("G", f"G{node}", (GROUND, node, control, "si"), "1"),
                Element("R", f"R{node}", (node, GROUND), "1", temperature=NOISELESS),
                inductor(slow, node, GROUND, f"L{node}"),
            ]
    pins = ("d", "g", "s", "b")[: 3 + body]
    circuit = Circuit(
        "large-signal", pins, tuple(replace(p, shared=True) for p in parameters), tuple(elements)
    )
    return circuit, {name: Unknown(value, _SPREAD, True) for name, value in centres.items()}
