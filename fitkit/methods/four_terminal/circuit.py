"""Je and Shin's four-terminal non-quasi-static circuit, rebuilt from their text."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitkit.circuit import (
    Circuit,
    Option,
    Parameter,
    capacitor,
    conductance,
    resistor,
    transcapacitance,
    transconductance,
)
from fitkit.core.arrays import Real

SERIES = ("Rg", "Rd", "Rs")
# The intrinsic body ``bi`` is the middle of Rdsb, whose ends ``bs`` and ``bd`` carry the junctions.
_LAGGING = {f"C{a}{b}": (f"{a}i", f"{b}i") for a, b in ("gs", "gd", "gb", "bs", "bd")}

CIRCUIT = Circuit(
    "four-terminal",
    ("g", "d", "s", "b"),
    (
        Parameter("Rg", "ohm", 6.0, "gate resistance", shared=True),
        Parameter("Rd", "ohm", 4.0, "drain resistance", shared=True, spread=2, knee=0.1),
        Parameter("Rs", "ohm", 3.0, "source resistance", shared=True, spread=2, knee=0.1),
        Parameter("Cgs0", "F", 28e-15, "gate-source overlap", shared=True),
        Parameter("Cgd0", "F", 26e-15, "gate-drain overlap", shared=True),
        Parameter("Cgb0", "F", 4e-15, "gate-body overlap", shared=True),
        Parameter("Cjs", "F", 110e-15, "source junction", spread=2),
        Parameter("Cjd", "F", 70e-15, "drain junction", spread=2),
        Parameter("Rdsb", "ohm", 60.0, "substrate, between the junctions", shared=True),
        Parameter("Rsb", "ohm", 90.0, "substrate, source junction to body", shared=True),
        Parameter("Rdb", "ohm", 130.0, "substrate, drain junction to body", shared=True),
        Parameter("Cgs", "F", 85e-15, "intrinsic gate-source capacitance", signed=True),
        Parameter("Cgd", "F", 6e-15, "intrinsic gate-drain capacitance", signed=True),
        Parameter("Cgb", "F", 5e-15, "intrinsic gate-body capacitance", signed=True),
        Parameter("Cbs", "F", 16e-15, "intrinsic body-source capacitance", signed=True, spread=4),
        Parameter("Cbd", "F", 2e-15, "intrinsic body-drain capacitance", signed=True, spread=4),
        Parameter("tau", "s", 1e-12, "charging delay"),
        Parameter("gm", "S", 24e-3, "gate transconductance", signed=True),
        Parameter("gmb", "S", 4.5e-3, "body transconductance", signed=True),
        Parameter("gsd", "S", 1.2e-3, "drain conductance"),
        Parameter("taum", "s", 2e-12, "transport delay"),
        Parameter("Csdx", "F", 8.9e-15, "short-channel source-drain capacitance", signed=True),
    ),
    (
        resistor("Rg", "g", "gi"),
        resistor("Rd", "d", "di"),
        resistor("Rs", "s", "si"),
        capacitor("Cgs0", "gi", "si"),
        capacitor("Cgd0", "gi", "di"),
        capacitor("Cgb0", "gi", "b"),
        capacitor("Cjs", "si", "bs"),
        capacitor("Cjd", "di", "bd"),
        resistor("Rdsb/2", "bs", "bi", name="Rdsb_s"),
        resistor("Rdsb/2", "bi", "bd", name="Rdsb_d"),
        resistor("Rsb", "bs", "b"),
        resistor("Rdb", "bd", "b"),
        *(transcapacitance(name, nodes, nodes, lag="tau") for name, nodes in _LAGGING.items()),
        transconductance("gm", ("di", "si"), ("gi", "si"), lag="taum"),
        transconductance("gmb", ("di", "si"), ("bi", "si"), lag="taum"),
        conductance("gsd", "di", "si", lag="taum"),
        capacitor("Csdx", "di", "si"),
    ),
    (Option("Csdx", ("Csdx",), default=True, odds=5),),
)


def with_inner_body(circuit: Circuit) -> Circuit:
    """With an option that frees ``bi`` from the middle of Rdsb, and gives it its own way out.

    The voltage of ``bi`` drives gmb, and that current adds to Im Ysd just as Csd does (eq. 2). So
    where the channel's body is elsewhere in the substrate, the paper's circuit misreads Csd.
    """
    parameters = (
        Parameter("Rdx", "ohm", 0.0, "substrate, extra on the drain's side", True, True, knee=3),
        Parameter("gbb", "S", 5e-3, "substrate, inner body to body", shared=True, knee=1),
    )
    moved = (replace(e, nodes=("bi", "bx")) if e.name == "Rdsb_d" else e for e in circuit.elements)
    return replace(
        circuit,
        parameters=(*circuit.parameters, *parameters),
        elements=(*moved, resistor("Rdx", "bx", "bd"), conductance("gbb", "bi", "b")),
        options=(*circuit.options, Option("inner-body", ("Rdx", "gbb"), odds=1, tried="always")),
    )


def substrate_resistance(v: Mapping[str, Real]) -> Real:
    """The one resistance that stands for all at low frequency: from ``bi`` to the body."""
    source, drain = v["Rsb"] + v["Rdsb"] / 2, _drain_side(v)
    return source * drain / np.maximum(source + drain + source * drain * v.get("gbb", 0.0), 1e-30)


def drain_coupling(v: Mapping[str, Real]) -> Real:
    """Cbd of eq. 2: the intrinsic one, and the share of the junction that reaches ``bi``."""
    return v["Cbd"] + v["Cjd"] * v["Rdb"] / _drain_side(v)


def _drain_side(v: Mapping[str, Real]) -> Real:
    return v["Rdb"] + v["Rdsb"] / 2 + v.get("Rdx", 0.0)
