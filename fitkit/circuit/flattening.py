"""A user's linear subcircuit as elements, so that the native engine can run it."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from fitkit.circuit.cards import Card, words
from fitkit.circuit.description import GROUND, Circuit, Element, Kind
from fitkit.circuit.expression import UnsupportedError, formula, substitute
from fitkit.circuit.hierarchy import Definition, outline, split
from fitkit.circuit.thermal_noise import NOISELESS, SIMULATOR_KELVIN

_MOST_ELEMENTS, _MOST_DEPTH, _LONGEST_EXPRESSION = 250, 20, 5_000
_NODES = {"R": 2, "C": 2, "L": 2, "V": 2, "F": 2, "H": 2, "G": 4, "E": 4, "T": 4, "K": 0}
_REFERS = {"F": 1, "H": 1, "K": 2}
Lookup = Mapping[str, Callable[[], str]]


def flatten(circuit: Circuit) -> Circuit:
    """The circuit with its elements; UnsupportedError if anything in it is not plainly linear."""
    source = circuit.source
    assert source
    if source.coupled:
        raise UnsupportedError("global nodes")
    if source.parallel != 1:
        raise UnsupportedError("copies in parallel")
    outside, definitions = split(outline(map(Card, source.library)))
    outer = {name for name, index in source.slots if index < len(source.library)}
    globals_: dict[str, Callable[[], str]] = {}
    local: dict[str, Callable[[], str]] = {}
    for name in circuit.names:
        (globals_ if name in outer else local)[name.lower()] = partial(str, name)
    ports = {pin.lower(): pin for pin in circuit.ports} | {
        p.lower(): GROUND for p, _ in source.grounded
    }
    ports |= {pin.lower(): ports[first.lower()] for pin, first in source.joined}
    scope = _Scope("", ports, {}, definitions).declaring(outside, globals_)
    elements = []
    try:
        for element in scope.elements([*map(Card, source.body)], 0, local):
            elements.append(element)
            if len(elements) > _MOST_ELEMENTS:
                raise UnsupportedError("too many elements")
    except (RecursionError, KeyError, IndexError) as error:  # ngspice will say what is wrong
        raise UnsupportedError(str(error)) from error
    known = {element.name for element in elements}
    if len(known) < len(elements) or any(not {*e.refers} <= known for e in elements):
        raise UnsupportedError("a name that is repeated or missing")
    return replace(circuit, elements=tuple(elements))


@dataclass(frozen=True)
class _Scope:
    """One instance of a subcircuit. A value is an expression of the fitted parameters."""

    prefix: str
    pins: Mapping[str, str]
    values: Lookup
    definitions: Mapping[str, Definition]

    def declaring(self, cards: list[Card], given: Lookup | None = None) -> _Scope:
        own: dict[str, Callable[[], str]] = {}
        scope = replace(self, values=ChainMap(dict(given or {}), own, dict(self.values)))
        for card in cards:
            if card.function or card.is_if:
                raise UnsupportedError(card.keyword)
            own |= {name.lower(): scope.lazily(text) for name, text in card.declared}
        return scope

    def lazily(self, text: str) -> Callable[[], str]:
        return lambda: self.expression(text)

    def expression(self, text: str) -> str:
        def resolved(name: str) -> str:
            inner = self.values[name.lower()]()
            return inner if inner.isidentifier() else f"({inner})"

        found = substitute(text.strip("{}' "), resolved)
        if len(found) > _LONGEST_EXPRESSION:
            raise UnsupportedError("a long expression")
        formula(found)
        return found

    def node(self, name: str) -> str:
        return GROUND if name in ("0", "gnd") else self.pins.get(name, self.own(name))

    def own(self, name: str) -> str:
        return f"{self.prefix}.{name}" if self.prefix else name

    def elements(
        self, cards: list[Card], depth: int, given: Lookup | None = None
    ) -> Iterator[Element]:
        cards, nested = split(outline(cards))
        scope = replace(self.declaring(cards, given), definitions={**self.definitions, **nested})
        for card in cards:
            fields = [word for word in words(card.text.lower()) if word != "params:"]
            plain = [word for word in fields[1:] if "=" not in word]
            named = dict(word.split("=", 1) for word in fields[1:] if "=" in word)
            if card.keyword[0] == "x":
                yield from scope._instance(fields[0], plain, named, depth)
            elif card.keyword[0] != ".":
                yield scope._element(fields[0], plain, named)

    def _instance(
        self, name: str, plain: list[str], named: dict[str, str], depth: int
    ) -> Iterator[Element]:
        definition = self.definitions[plain[-1]]
        pins = [pin.lower() for pin in definition.pins]
        if depth > _MOST_DEPTH or "m" in named or len(pins) != len(plain) - 1:
            raise UnsupportedError(name)
        wired = dict(zip(pins, map(self.node, plain), strict=False))
        inner = replace(self, prefix=self.own(name), pins=wired)
        defaults = [Card(f".param {key}={value}") for key, value in definition.defaults]
        given = {key: self.lazily(value) for key, value in named.items()}
        yield from inner.elements(defaults + definition.cards[:-1], depth + 1, given)

    def _element(self, name: str, plain: list[str], named: dict[str, str]) -> Element:
        kind = name[0].upper()
        count = _NODES[kind]
        nodes, refers = plain[:count], plain[count : count + _REFERS.get(kind, 0)]
        rest = plain[count + len(refers) :]
        named.pop("ic", None)
        delay = self.expression(named.pop("td")) if kind == "T" else ""
        temperature = self._temperature(named) if kind == "R" else NOISELESS
        if kind == "V":  # a DC source is a short
            rest = ["0"] if len([word for word in rest if word != "dc"]) <= 1 else rest
        elif kind == "R" and "ac" in named:
            rest = [named.pop("ac")]
        elif not rest:
            rest = [named.pop("z0" if kind == "T" else name[0])]
        if named or len(rest) != 1 or len(nodes) != count:
            raise UnsupportedError(name)
        return Element(
            cast(Kind, kind),
            self.own(name),
            tuple(map(self.node, nodes)),
            self.expression(rest[0]),
            delay,
            refers=tuple(map(self.own, refers)),
            temperature=temperature,
        )

    def _temperature(self, named: dict[str, str]) -> str:
        """That of a resistor's noise, from the fields that give it, which are taken out."""
        noisy, above = named.pop("noisy", "1"), named.pop("dtemp", None)
        if noisy not in ("0", "1"):
            raise UnsupportedError(noisy)
        if noisy == "0":
            return NOISELESS
        return "" if above is None else f"{SIMULATOR_KELVIN}+({self.expression(above)})"
