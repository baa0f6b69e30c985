"""A circuit's modified nodal equations, as a sum of rank-one terms.

Currents are scaled by Z0 and every port is terminated, so S = 2 inv(A)[ports] - 1. A resistor or
inductor brings its current as an unknown, which keeps zero ohms exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from fitkit.circuit import Circuit, Element
from fitkit.circuit.description import GROUND
from fitkit.circuit.thermal_noise import SIMULATOR_KELVIN, is_lossy
from fitkit.core.arrays import Z0
from fitkit.measurement.noise.parameters import T0

Shape = Literal["plain", "reactive", "delay", "lag"]  # x, jw x, exp(-jw x), 1 / (1 + jw x)
Incidence = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Term:
    """Adds ``scale * product(factors) * rows[i] * columns[j]`` to A."""

    rows: Incidence
    columns: Incidence
    scale: float = 1.0
    factors: tuple[tuple[Shape, str], ...] = ()


def terms(circuit: Circuit) -> list[Term]:
    found = [Term(_across(port), _across(port)) for port in circuit.ports]
    values = {element.name: element.value for element in circuit.elements}
    for element in circuit.elements:
        found += _terms(element, values)
    return found


def noise_terms(circuit: Circuit) -> dict[str, list[Term]]:
    """For each independent noise source, what it adds to the right-hand side, per sqrt(4 k T0)."""
    found: dict[str, list[Term]] = {}

    def add(name: str, rows: Incidence, scale: float, power: str, kelvin: str, e: Element) -> None:
        factors: list[tuple[Shape, str]] = [("reactive" if e.kind == "Q" else "plain", power)]
        factors += [("plain", f"sqrt(max({kelvin},0)/{T0})")]
        factors += [("lag", e.lag)] if e.lag else []
        found.setdefault(name, []).append(Term(rows, (), scale, tuple(factors)))

    ambient = repr(circuit.temperature or SIMULATOR_KELVIN)
    for e in filter(is_lossy, circuit.elements):
        # A resistor's noise is a voltage in its own equation, which keeps zero ohms exact.
        rows, scale = (_current(e.name), 1.0) if e.kind == "R" else (_across(*e.nodes[:2]), Z0)
        loss = f"({e.value})*({e.lag})" if e.kind == "Q" else e.value
        add(e.name, rows, scale, f"sqrt(max({loss},0))", e.temperature or ambient, e)
    for e in circuit.noise:
        add(e.refers[0], _across(*e.nodes), Z0, e.value, ambient, e)
    return found


def _across(a: str, b: str = GROUND) -> Incidence:
    return tuple((node, sign) for node, sign in ((a, 1.0), (b, -1.0)) if node != GROUND)


def _current(name: str) -> Incidence:
    return ((f"i({name})", 1.0),)


def _terms(element: Element, values: dict[str, str]) -> Iterator[Term]:
    kind, value = element.kind, element.value
    if kind == "K":
        one, other = element.refers
        mutual = f"({value})*sqrt(({values[one]})*({values[other]}))"
        yield Term(_current(one), _current(other), -1 / Z0, (("reactive", mutual),))
        yield Term(_current(other), _current(one), -1 / Z0, (("reactive", mutual),))
        return
    ends, own = _across(*element.nodes[:2]), _current(element.name)
    control = _across(*element.nodes[2:]) if element.nodes[2:] else ends
    factor: tuple[Shape, str] = ("reactive" if kind in "CLQ" else "plain", value)
    if kind in "CGQ":
        timing: list[tuple[Shape, str]] = [("delay", element.delay), ("lag", element.lag)]
        yield Term(ends, control, Z0, (factor, *(pair for pair in timing if pair[1])))
    elif kind == "F":
        yield Term(ends, _current(element.refers[0]), 1.0, (factor,))
    elif kind == "T":  # v - z i at each end is the delayed v + z i of the other
        far = _current(f"{element.name} far")
        delay: tuple[Shape, str] = ("delay", element.delay)
        for v, i, v_other, i_other in ((ends, own, control, far), (control, far, ends, own)):
            yield from (Term(v, i), Term(i, v), Term(i, i, -1 / Z0, (factor,)))
            yield Term(i, v_other, -1.0, (delay,))
            yield Term(i, i_other, -1 / Z0, (factor, delay))
    else:
        yield from (Term(ends, own), Term(own, ends))
        if kind in "RL":
            yield Term(own, own, -1 / Z0, (factor,))
        elif kind == "H":
            yield Term(own, _current(element.refers[0]), -1 / Z0, (factor,))
        elif kind == "E":
            yield Term(own, control, -1.0, (factor,))
