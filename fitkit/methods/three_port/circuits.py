"""The thesis's circuits, with lumped elements for its admittances. Ground is the body."""

from __future__ import annotations

from dataclasses import replace

from fitkit.circuit import (
    Circuit,
    Element,
    Parameter,
    capacitor,
    conductance,
    inductor,
    line,
    resistor,
    transcapacitance,
    transconductance,
)
from fitkit.methods.three_port.configurations import PAIRS, PORTS, probed
from fitkit.methods.three_port.resistances import SDR_RESISTOR

_CHANNEL = ("di", "si")
_ON_STATE = ("gm", "Cm", "gmb", "Cmb", "gsd")

DEVICE = Circuit(
    "three-port-device",
    PORTS,
    (
        Parameter("Rg", "ohm", 2.0, "gate resistance"),
        Parameter("Rd", "ohm", 4.0, "drain resistance"),
        Parameter("Rs", "ohm", 4.0, "source resistance"),
        Parameter("Cgs", "F", 120e-15, "ygs"),
        Parameter("Cgd", "F", 30e-15, "ygd"),
        Parameter("Cgb", "F", 20e-15, "ygb"),
        Parameter("Cbs", "F", 130e-15, "ybs"),
        Parameter("Rbs", "ohm", 40.0, "ybs: in series with Cbs"),
        Parameter("Cbd", "F", 70e-15, "ybd"),
        Parameter("Rbd", "ohm", 60.0, "ybd: in series with Cbd"),
        Parameter("gsd", "S", 1.5e-3, "ysd"),
        Parameter("Csd", "F", 3e-15, "ysd", signed=True),
        Parameter("gm", "S", 25e-3, "ym", signed=True),
        Parameter("Cm", "F", 35e-15, "ym = gm - jw Cm", signed=True),
        Parameter("gmb", "S", 5e-3, "ymb", signed=True),
        Parameter("Cmb", "F", 7e-15, "ymb = gmb - jw Cmb", signed=True),
    ),
    (
        resistor("Rg", "g", "gi"),
        resistor("Rd", "d", "di"),
        resistor("Rs", "s", "si"),
        capacitor("Cgs", "gi", "si"),
        capacitor("Cgd", "gi", "di"),
        capacitor("Cgb", "gi", "0"),
        capacitor("Cbs", "si", "bs"),
        resistor("Rbs", "bs", "0"),
        capacitor("Cbd", "di", "bd"),
        resistor("Rbd", "bd", "0"),
        conductance("gsd", *_CHANNEL),
        capacitor("Csd", *_CHANNEL),
        transconductance("gm", _CHANNEL, ("gi", "si")),
        transcapacitance("Cm", _CHANNEL, ("si", "gi")),
        transconductance("gmb", _CHANNEL, ("0", "si")),
        transcapacitance("Cmb", _CHANNEL, ("si", "0")),
    ),
)
_PROBE = (
    Parameter("Rp", "ohm", 1.5, "bias probe, in series"),
    Parameter("Lp", "H", 300e-12, "bias probe, in series"),
    Parameter("Cp", "F", 120e-12, "bias probe, in series"),
)


def _probe(node: str) -> tuple[Element, ...]:
    return resistor("Rp", node, "p1"), inductor("Lp", "p1", "p2"), capacitor("Cp", "p2", "0")


def configuration(device: Circuit, name: str) -> Circuit:
    """A three-port as gd, gs, sd or sdr measures it: the third terminal is on the bias probe."""
    third = PORTS[probed(name[:2])]
    parameters: tuple[Parameter, ...] = _PROBE
    elements = _probe(third)
    if name == "sdr":
        parameters = (*_PROBE, Parameter("Rsdr", "ohm", SDR_RESISTOR, "at the gate"))
        elements = (resistor("Rsdr", third, "gx"), *_probe("gx"))
    ports = tuple(PORTS[port] for port in PAIRS[name[:2]])
    return Circuit(
        f"three-port-{name}", ports, device.parameters + parameters, device.elements + elements
    )


OFF = DEVICE.without(_ON_STATE)
PROBE = Circuit(
    "three-port-probe",
    ("thru",),
    (*_PROBE, Parameter("Tthru", "s", 1e-12, "delay of the thru")),
    (line("50", "Tthru", "thru", "tip"), *_probe("tip")),
)
CIRCUITS = (
    DEVICE,
    PROBE,
    *(configuration(DEVICE, name) for name in (*PAIRS, "sdr")),
    *(replace(configuration(OFF, name), name=f"three-port-{name}-off") for name in PAIRS),
)
