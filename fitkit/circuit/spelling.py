"""A circuit's elements as the cards that every SPICE has, with the noise that each should have.

Only R, C, L, G and E are used, and V as a wire. An instance's ``m`` multiplies the currents and
leaves the voltages, so it is right for all of these. It is wrong for F and H, which sense a current
that is multiplied already, and ngspice 39 does not pass it to a T line.

A helper node holds a signal as its voltage. Its load is a conductance written as G, and so silent.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from fitkit.circuit.delays import advance_series, ladder_order
from fitkit.circuit.description import GROUND, Circuit, Element
from fitkit.circuit.expression import formula
from fitkit.circuit.thermal_noise import SIMULATOR_KELVIN, is_lossy

# ngspice raises a smaller resistance to this, so those are written as controlled sources.
_LEAST_RESISTANCE = 1e-3
_TINY = 1e-30  # added to a divisor, so that a user can set its parameter to zero


class Primitive(NamedTuple):
    """One card. Its kind is the first letter of its name, and its value an expression."""

    name: str
    nodes: str
    value: str
    delay: str = ""  # of a T line


@dataclass(frozen=True)
class Spelling:
    """A circuit with its values.

    Delays and lines are lumped, to hold up to ``fmax``; without it they are ideal T lines.
    ``editable`` values stay parameters, and keep their cards even at zero.
    """

    circuit: Circuit
    values: Mapping[str, float]
    fmax: float | None = None
    editable: bool = False

    def number(self, text: str) -> float:
        if text in self.values:
            return float(self.values[text])
        return float(text) if text.isdecimal() else float(formula(text)(self.values))

    def cards(self) -> Iterator[str]:
        for name, nodes, value, delay in self.primitives():
            if delay:
                yield f"{name} {nodes} z0={self._written(value)} td={self._written(delay)}"
            elif not (self.editable and name[0].upper() in "GE" and not value.isdecimal()):
                yield f"{name} {nodes} {self._written(value)}"
            elif value.isidentifier():  # VACASK takes a gain only as a number or a name
                yield f"{name} {nodes} '{value}'"
            else:
                yield f".param gain_{name}={{{value}}}"
                yield f"{name} {nodes} 'gain_{name}'"

    def primitives(self) -> Iterator[Primitive]:
        for element in self.circuit.elements:
            yield from self._element(element)
        for source in dict.fromkeys(current.refers[0] for current in self.circuit.noise):
            yield self.generator(source)
        for current in self.circuit.noise:
            control = (f"noise_{current.refers[0]}", GROUND)
            yield from self._controlled(replace(current, nodes=(*current.nodes, *control)))

    def generator(self, name: str, temperature: str = "") -> Primitive:
        """A resistor on a node of its own: a voltage of 4 k T per hertz for sources to scale."""
        return Primitive(f"Rnoise_{name}", f"noise_{name} 0", self._warmth(temperature) or "1")

    def _written(self, text: str) -> str:
        if text.isdecimal():
            return f"{text}.0"
        return f"{{{text}}}" if self.editable else repr(self.number(text))

    def _warmth(self, temperature: str) -> str:
        """A noise temperature over that of a run at 27 °C; empty where they are the same.

        As a factor, it cannot take a source below 0 K in a cold run, as ``dtemp`` would.
        """
        if temperature:
            return f"(({temperature}+{_TINY})/{SIMULATOR_KELVIN})"
        kelvin = self.circuit.temperature or SIMULATOR_KELVIN
        return "" if kelvin == SIMULATOR_KELVIN else f"{kelvin / SIMULATOR_KELVIN:.12g}"

    def _element(self, element: Element) -> Iterator[Primitive]:
        kind = element.kind
        if kind == "R":
            yield from self._resistor(element)
        elif kind in "GQ":
            positive = is_lossy(element) and self.number(element.value) > 0
            yield from self._passive(element) if positive else self._controlled(element)
        elif kind == "T":
            yield from self._line(element)
        else:
            yield Primitive(_named(kind, element.name), " ".join(element.nodes), element.value)

    def _resistor(self, element: Element) -> Iterator[Primitive]:
        name, pair, value = element.name, " ".join(element.nodes), element.value
        ohms, warmth = self.number(value), self._warmth(element.temperature)
        least = _LEAST_RESISTANCE * max(1, self.number(warmth or "1"))
        if ohms == 0 and not self.editable:
            yield Primitive(f"V{name}", pair, "0")
        elif ohms < least or not is_lossy(element):  # other simulators misread ngspice's noisy=0
            yield from self._gyrated(element)
        elif not warmth:
            yield Primitive(_named("R", name), pair, value)
        else:  # the share of the conductance that gives its noise, and the silent rest
            yield Primitive(_named("R", name), pair, f"({value})/{warmth}")
            rest = f"(1-{warmth})/max({value},{_LEAST_RESISTANCE}*{warmth})"
            yield Primitive(f"G{name}_silent", f"{pair} {pair}", rest)

    def _gyrated(self, element: Element) -> Iterator[Primitive]:
        """A resistance of any size or sign. Its current is the voltage of a helper node."""
        name, pair, current = element.name, " ".join(element.nodes), f"{element.name}_i"
        yield Primitive(f"G{name}_flow", f"{pair} {current} 0", "1")
        yield Primitive(f"G{name}_sense", f"0 {current} {pair}", "1")
        yield _load(current, element.value)
        if is_lossy(element) and (self.editable or self.number(element.value) > 0):
            yield self.generator(name, element.temperature)
            amplitude = f"sqrt(max({element.value},0))"
            yield Primitive(f"G{name}_noise", f"0 {current} noise_{name} 0", amplitude)

    def _passive(self, element: Element) -> Iterator[Primitive]:
        """A lossy admittance as the resistor that it is, after its inductor or capacitor."""
        name, (a, b) = element.name, element.nodes[:2]
        divisor = f"({element.value}+{_TINY})"
        per_lag = f"({element.lag})/{divisor}"
        if element.lag:
            kind, value = ("C", element.value) if element.kind == "Q" else ("L", per_lag)
            yield Primitive(f"{kind}{name}_lag", f"{a} {name}_lag", value)
            a = f"{name}_lag"
        ohms = per_lag if element.kind == "Q" else f"1/{divisor}"
        yield from self._resistor(Element("R", name, (a, b), ohms, temperature=element.temperature))

    def _controlled(self, element: Element) -> Iterator[Primitive]:
        """A controlled current. Its control voltage passes through one stage per factor."""
        name, current = element.name, " ".join(element.nodes[:2])
        control = " ".join(element.nodes[2:])
        if element.delay and (self.editable or self.number(element.delay)):
            yield from self._delay(f"{name}_late", control, element.delay)
            control = f"{name}_late 0"
        if element.lag:
            yield from _low_pass(f"{name}_lag", control, element.lag)
            control = f"{name}_lag 0"
        if element.kind == "Q":  # the voltage across an inductor is the rate of its current
            yield Primitive(f"G{name}_rate", f"0 {name}_rate {control}", "1")
            yield Primitive(f"L{name}_rate", f"{name}_rate 0", element.value)
            yield Primitive(f"G{name}", f"{current} {name}_rate 0", "1")
        else:
            yield Primitive(_named("G", name), f"{current} {control}", element.value)

    def _line(self, element: Element) -> Iterator[Primitive]:
        """Each end is the line's impedance, behind the delayed wave that left the other end."""
        name, (a, _, b, _) = element.name, element.nodes
        if self.fmax is None:
            nodes = " ".join(element.nodes)
            yield Primitive(_named("T", name), nodes, element.value, element.delay)
            return
        for node, here, there in ((a, f"{name}1", f"{name}2"), (b, f"{name}2", f"{name}1")):
            yield Primitive(f"G{here}", f"{node} 0 {node} {here}_in", f"1/({element.value})")
            yield Primitive(f"E{here}_out", f"{here}_out {node} {node} {here}_in", "1")
            yield from self._delay(f"{there}_in", f"{here}_out 0", element.delay)

    def _delay(self, node: str, control: str, delay: str) -> Iterator[Primitive]:
        """The control voltage, delayed, on that node."""
        if self.fmax is None:
            yield Primitive(f"E{node}", f"{node}_0 0 {control}", "1")
            yield Primitive(f"T{node}", f"{node}_0 0 {node} 0", "1", delay)
            yield _load(node)
        elif (radians := 2 * math.pi * float(self.fmax) * self.number(delay)) >= 0:
            yield from _all_pass(node, control, delay, ladder_order(radians))
        else:
            yield from _advance(node, control, delay, *advance_series(-radians))


def _load(node: str, siemens: str = "1") -> Primitive:
    return Primitive(f"G{node}_load", f"{node} 0 {node} 0", siemens)


def _low_pass(node: str, control: str, lag: str) -> Iterator[Primitive]:
    yield Primitive(f"G{node}", f"0 {node} {control}", "1")
    yield _load(node)
    yield Primitive(f"C{node}", f"{node} 0", lag)


def _all_pass(node: str, control: str, delay: str, order: int) -> Iterator[Primitive]:
    """2 v / (1 + t) at the head of the ladder, less v; see ``delays``."""
    head = rung = f"{node}_0"
    yield Primitive(f"G{head}", f"0 {head} {control}", "2")
    yield _load(head)
    for k in range(1, order + 1):
        value, far = f"({delay})/{4 * k - 2}", f"{node}_{k}" if k % 2 and k < order else GROUND
        yield Primitive(f"{'C' if k % 2 else 'L'}{node}_{k}", f"{rung} {far}", value)
        rung = far if k % 2 else rung
    yield Primitive(f"E{node}", f"{head} {node} {control}", "1")


def _advance(
    node: str, control: str, delay: str, a: float, series: list[float]
) -> Iterator[Primitive]:
    """The sum of a chain of high-passes; see ``delays``."""
    yield _load(node)
    for k, coefficient in enumerate(series):
        if k:
            stage = f"{node}_{k}"
            yield Primitive(f"G{stage}", f"0 {stage} {control}", "1")
            yield _load(stage)
            yield Primitive(f"L{stage}", f"{stage} 0", f"({delay})/{-a!r}")
            control = f"{stage} 0"
        yield Primitive(f"G{node}_term{k}", f"0 {node} {control}", repr(coefficient))


def _named(kind: str, name: str) -> str:
    return name if name[0].upper() == kind else f"{kind}{name}"
