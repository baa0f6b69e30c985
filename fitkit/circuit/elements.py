"""Elements as a method writes them: ``resistor("Rg", "g", "gi")``.

An element is named after its parameter; give ``name`` when the value is an expression.
"""

from __future__ import annotations

from fitkit.circuit.description import GROUND, Element


def resistor(value: str, a: str, b: str, name: str = "") -> Element:
    return Element("R", name or value, (a, b), value)


def capacitor(value: str, a: str, b: str, name: str = "") -> Element:
    return Element("C", name or value, (a, b), value)


def inductor(value: str, a: str, b: str, name: str = "") -> Element:
    return Element("L", name or value, (a, b), value)


def conductance(value: str, a: str, b: str, lag: str = "", name: str = "") -> Element:
    return Element("G", name or value, (a, b, a, b), value, lag=lag)


def transconductance(
    value: str,
    current: tuple[str, str],
    control: tuple[str, str],
    delay: str = "",
    lag: str = "",
    name: str = "",
) -> Element:
    """``value * v(control) * exp(-jw delay) / (1 + jw lag)``, from one node to the other."""
    return Element("G", name or value, (*current, *control), value, delay, lag)


def transcapacitance(
    value: str, current: tuple[str, str], control: tuple[str, str], lag: str = "", name: str = ""
) -> Element:
    """``jw value * v(control) / (1 + jw lag)``; the same pair twice is a lagging capacitor."""
    return Element("Q", name or value, (*current, *control), value, lag=lag)


def line(impedance: str, delay: str, a: str, b: str) -> Element:
    """A lossless line over ground."""
    return Element("T", delay, (a, GROUND, b, GROUND), impedance, delay)
