"""A circuit's elements as SPICE cards, with the noise that each should have and no other."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from fitkit.circuit.description import Circuit, Element
from fitkit.circuit.thermal_noise import SIMULATOR_KELVIN, is_lossy

# ngspice raises a smaller resistance to this, so those are written as controlled sources.
_LEAST_RESISTANCE = 1e-3
_TINY = 1e-30  # added to a divisor, so that a user can set its parameter to zero


@dataclass(frozen=True)
class Spelling:
    """``write`` gives an expression as it stands on a card, and ``number`` its value."""

    circuit: Circuit
    write: Callable[[str], str]
    number: Callable[[str], float]

    def cards(self) -> Iterator[str]:
        for element in self.circuit.elements:
            yield from self._element(element)
        for source in dict.fromkeys(current.refers[0] for current in self.circuit.noise):
            yield self._generator(source, "")
        for current in self.circuit.noise:
            control = (f"noise_{current.refers[0]}", "0")
            yield from self._controlled(replace(current, nodes=(*current.nodes, *control)))

    def _element(self, element: Element) -> Iterator[str]:
        kind, name, nodes = element.kind, element.name, " ".join(element.nodes)
        if kind == "R":
            yield from self._resistor(element)
        elif kind in "GQ":
            positive = is_lossy(element) and self.number(element.value) > 0
            yield from self._passive(element) if positive else self._controlled(element)
        elif kind == "T":
            impedance, delay = self.write(element.value), self.write(element.delay)
            yield f"{_named('T', name)} {nodes} z0={impedance} td={delay}"
        else:
            yield f"{_named(kind, name)} {nodes} {self.write(element.value)}"

    def _resistor(self, element: Element) -> Iterator[str]:
        name, (a, b), value = element.name, element.nodes, element.value
        # A silent one is a controlled source too: other simulators misread ngspice's noisy=0.
        if (ohms := self.number(value)) >= _LEAST_RESISTANCE and is_lossy(element):
            yield f"{_named('R', name)} {a} {b} {self.write(value)}{self._at(element.temperature)}"
            return
        amplitude = f"sqrt(max({value},0))"
        if is_lossy(element) and (ohms > 0 or self._is_editable(value)):
            yield self._generator(name, element.temperature)
            yield f"E{name}_noise {a} {name}_n noise_{name} 0 {self.write(amplitude)}"
            a = f"{name}_n"
        yield f"V{name} {a} {name}_i 0"
        yield f"H{name} {name}_i {b} V{name} {self.write(value)}"

    def _passive(self, element: Element) -> Iterator[str]:
        """A lossy admittance as the resistor that it is, after its inductor or capacitor."""
        name, (a, b) = element.name, element.nodes[:2]
        divisor = f"({element.value}+{_TINY})"
        per_lag = f"({element.lag})/{divisor}"
        if element.lag:
            kind, value = ("C", element.value) if element.kind == "Q" else ("L", per_lag)
            yield f"{kind}{name}_lag {a} {name}_lag {self.write(value)}"
            a = f"{name}_lag"
        ohms = per_lag if element.kind == "Q" else f"1/{divisor}"
        yield from self._resistor(Element("R", name, (a, b), ohms, temperature=element.temperature))

    def _controlled(self, element: Element) -> Iterator[str]:
        """A controlled current. Its control voltage passes through one buffered stage per factor.

        A delay is a matched line. The stages' loads are conductances written as G, and so silent.
        """
        name, current, write = element.name, " ".join(element.nodes[:2]), self.write
        control = " ".join(element.nodes[2:])
        if element.delay and (self.number(element.delay) or self._is_editable(element.delay)):
            yield f"E{name}_delay {name}_in 0 {control} 1"
            yield f"T{name}_delay {name}_in 0 {name}_late 0 z0=50 td={write(element.delay)}"
            control = f"{name}_late 0"
            yield f"G{name}_match {control} {control} 0.02"
        if element.lag:  # 1 S into 1 ohm and a capacitor
            yield f"G{name}_lag 0 {name}_lag {control} 1"
            control = f"{name}_lag 0"
            yield f"G{name}_load {control} {control} 1"
            yield f"C{name}_lag {control} {write(element.lag)}"
        if element.kind == "Q":  # the current of a capacitor, copied
            yield f"E{name}_copy {name}_v 0 {control} 1"
            yield f"C{name}_copy {name}_v {name}_i {write(element.value)}"
            yield f"V{name}_copy {name}_i 0 0"
            yield f"F{name} {current} V{name}_copy 1"
        else:
            yield f"{_named('G', name)} {current} {control} {write(element.value)}"

    def _is_editable(self, text: str) -> bool:
        """A value that stays a parameter needs its cards even at zero, as the user may raise it."""
        return self.write(text).startswith("{")

    def _generator(self, name: str, temperature: str) -> str:
        """One ohm on a node of its own: a voltage of 4 k T per hertz for sources to scale."""
        return f"Rnoise_{name} noise_{name} 0 1{self._at(temperature)}"

    def _at(self, temperature: str) -> str:
        if temperature:
            return f" dtemp={self.write(f'{temperature}-{SIMULATOR_KELVIN}')}"
        return at_temperature(self.circuit.temperature)


def at_temperature(kelvin: float | None) -> str:
    """The end of a resistor's card. For noise, ngspice 39 takes ``dtemp`` but not ``temp``."""
    above = round((kelvin or SIMULATOR_KELVIN) - SIMULATOR_KELVIN, 9)
    return f" dtemp={above!r}" if above else ""


def _named(kind: str, name: str) -> str:
    return name if name[0].upper() == kind else f"{kind}{name}"
