"""The immutable circuit description, and netlists written from it or read into it."""

from fitkit.circuit.description import Circuit, Element, Option, Parameter, Source
from fitkit.circuit.elements import (
    capacitor,
    conductance,
    inductor,
    line,
    resistor,
    transcapacitance,
    transconductance,
)

__all__ = [
    "Circuit",
    "Element",
    "Option",
    "Parameter",
    "Source",
    "capacitor",
    "conductance",
    "inductor",
    "line",
    "resistor",
    "transcapacitance",
    "transconductance",
]
