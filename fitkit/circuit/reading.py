"""A subcircuit of a user's netlist as a Circuit whose parameters are its ``.param`` values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fitkit.circuit.cards import Card, Deck, words
from fitkit.circuit.description import Circuit, Parameter, Source
from fitkit.circuit.expression import NAME, names, spice_number
from fitkit.circuit.writing import BIAS_TAG
from fitkit.core.errors import file_error
from fitkit.measurement.sweep import TERMINALS

_UNITS = {"r": "ohm", "c": "F", "l": "H", "g": "S", "h": "ohm"}
_FLAGS = ("shared", "signed", "fixed")
_ASSIGNMENT = re.compile(rf"(?:^|(?<=[\s,]))({NAME})\s*=(?!=)")


def assignments(text: str) -> list[tuple[str, str]]:
    """The ``name=expression`` pairs of a card."""
    parts = _ASSIGNMENT.split(text)
    return [(name, value.strip(" ,")) for name, value in zip(parts[1::2], parts[2::2], strict=True)]


@dataclass
class Definition:
    """A ``.subckt``: its header, and its cards up to and with ``.ends``."""

    header: Card
    cards: list[Card] = field(default_factory=list)

    @property
    def name(self) -> str:
        return words(self.header.text)[1]

    @property
    def pins(self) -> list[str]:
        fields = words(self.header.text)[2:]
        ends = [i for i, f in enumerate(fields) if "=" in f or f.lower().startswith("params:")]
        return fields[: min(ends, default=len(fields))]

    @property
    def defaults(self) -> list[tuple[str, str]]:
        return assignments(re.sub(r"(?i)params:", " ", self.header.text))

    @property
    def bias(self) -> dict[str, float]:
        """The bias that fitkit wrote it for, if it did."""
        tagged = self.header.remark.startswith(BIAS_TAG)
        pairs = assignments(self.header.remark) if tagged else []
        return {k: number for k, v in pairs if (number := spice_number(v)) is not None}


def split(cards: Iterable[Card]) -> tuple[list[Card], dict[str, Definition]]:
    """The cards outside any subcircuit, and the outermost subcircuits by lower-case name."""
    outside: list[Card] = []
    definitions: dict[str, Definition] = {}
    open_: list[Definition] = []
    for card in cards:
        if open_:
            open_[0].cards.append(card)
        if card.keyword == ".subckt":
            if len(words(card.text)) < 2:
                raise card.error(".subckt has no name")
            open_.append(Definition(card))
        elif card.keyword == ".ends":
            if not open_:
                raise card.error(".ends without a .subckt")
            ended = open_.pop()
            if not open_:
                definitions.setdefault(ended.name.lower(), ended)
        elif not open_:
            outside.append(card)
    if open_:
        raise open_[-1].header.error(f"subcircuit {open_[-1].name} has no .ends")
    return outside, definitions


class Netlist:
    """A user's file. Elements outside its subcircuits are a test bench, and are left out."""

    def __init__(self, path: Path) -> None:
        self.path, self.deck = path, Deck.read(path)
        outside, self.definitions = split(self.deck.cards)
        self._outside = [card for card in outside if card.text.startswith(".")]
        if not self.definitions:
            raise file_error(
                path, "has no .subckt; put the circuit in one, with a pin for each port"
            )

    def candidates(self) -> list[Definition]:
        """The subcircuits that no other one uses, from the file itself if it has any."""
        used = {
            word.lower()
            for definition in self.definitions.values()
            for card in definition.cards
            if card.text[0] in "xX"
            for word in words(card.text)[1:]
        }
        free = [d for name, d in self.definitions.items() if name not in used]
        return [d for d in free if not d.header.included] or free or list(self.definitions.values())

    def find(self, name: str | None, pins: int | None) -> Definition:
        if name is not None:
            if name.lower() not in self.definitions:
                cause = f"has no subcircuit named {name}; it has {_listed(self.candidates())}"
                raise file_error(self.path, cause)
            return self.definitions[name.lower()]
        found = self.candidates()
        found = [d for d in found if len(d.pins) == pins] or found
        if len(found) > 1:
            cause = f"has several subcircuits: {_listed(found)}; choose one with --subckt"
            raise file_error(self.path, cause)
        return found[0]

    def circuit(self, definition: Definition, ports: int, terminals: Sequence[str] = ()) -> Circuit:
        """``terminals`` names the terminal on each pin; by default the pins are the ports."""
        port_pins, grounded = _wiring(definition, ports, terminals)
        inner, nested = split(definition.cards[:-1])
        header = (
            replace(definition.header, text=f".param {k}={v}") for k, v in definition.defaults
        )
        local = _one_each([*header, *inner])
        outer = _one_each(self._outside)
        nested_cards = [card for d in nested.values() for card in (d.header, *d.cards)]
        helpers = self._helpers([*local, *nested_cards], definition)
        mentioned = {n.lower() for c in (*local, *nested_cards, *helpers, *outer) for n in _uses(c)}

        shadowed = {_defines(card) for card in local} - {""}
        outer = [card for card in outer if _defines(card) not in shadowed or card.included]
        own = [c for c in outer if not c.included and _defines(c) in mentioned]
        latest = {_defines(card): card for card in (*own, *local) if _defines(card)}
        fitted = {
            k: c for k, c in latest.items() if spice_number(assignments(c.text)[0][1]) is not None
        }
        moved = _dependents(outer, set(fitted) - shadowed)
        body = [c for c in (*moved, *nested_cards, *local) if _defines(c) not in fitted]
        library = [c for c in outer if c not in moved and c not in fitted.values()] + helpers
        for card in (*library, *body):
            if not re.match(r"[.b-zB-Z]", card.text):
                what = "XSPICE devices are not supported" if card.text[0] in "aA" else "not a card"
                raise card.error(f"{what}: {card.text[:60]}")
        source = Source(
            str(self.path),
            tuple(card.text for card in library),
            tuple(card.text for card in body),
            tuple(card.place for card in (*library, *body)),
            grounded,
        )
        parameters = tuple(_parameter(card, body) for card in fitted.values())
        return Circuit(self.path.name, port_pins, parameters, (), source=source)

    def _helpers(self, cards: list[Card], chosen: Definition) -> list[Card]:
        """The cards of every subcircuit that these use, directly or not."""
        found: dict[str, Definition] = {}
        waiting = list(cards)
        while waiting:
            card = waiting.pop()
            for name in map(str.lower, words(card.text)[1:] if card.text[0] in "xX" else ()):
                if name == chosen.name.lower():
                    raise card.error(f"subcircuit {chosen.name} uses itself")
                if name in self.definitions and name not in found:
                    found[name] = self.definitions[name]
                    waiting += found[name].cards
        return [card for d in found.values() for card in (d.header, *d.cards)]


def _listed(definitions: Sequence[Definition]) -> str:
    shown = ", ".join(f"{d.name} (line {d.header.line})" for d in definitions[:6])
    return shown + ", ..." * (len(definitions) > 6)


def _wiring(
    definition: Definition, ports: int, terminals: Sequence[str]
) -> tuple[tuple[str, ...], tuple[tuple[str, str], ...]]:
    pins, header = definition.pins, definition.header
    listed = f"subcircuit {definition.name} has {len(pins)} pins ({' '.join(pins)})"
    if len({pin.lower() for pin in pins} - {"0", "gnd"}) < len(pins):
        raise header.error(f"{listed}; they must differ, and none can be ground")
    if not terminals:
        if len(pins) != ports:
            hint = " Name the terminal on each pin with --pins, like d,g,s,b." * (len(pins) > ports)
            raise header.error(f"{listed}, but the data has {ports} ports.{hint}")
        return tuple(pins), ()
    if len(terminals) != len(pins) or not set(TERMINALS[:ports]) <= set(terminals):
        needed = ", ".join(TERMINALS[:ports])
        raise header.error(f"{listed}; --pins must name a terminal for each, {needed} among them")
    pin_of = dict(zip(terminals, pins, strict=True))
    grounded = tuple((pin_of[t], t) for t in TERMINALS[ports:] if t in pin_of)
    return tuple(pin_of[terminal] for terminal in TERMINALS[:ports]), grounded


def _one_each(cards: Iterable[Card]) -> list[Card]:
    """The cards, with a ``.param`` card for each assignment."""
    found = []
    for card in cards:
        pairs = (
            assignments(card.text) if card.keyword == ".param" and not _is_function(card) else []
        )
        found += [replace(card, text=f".param {name}={value}") for name, value in pairs] or [card]
    return found


def _is_function(card: Card) -> bool:
    return bool(re.match(rf"\S+\s+{NAME}\s*\(", card.text))


def _defines(card: Card) -> str:
    pairs = assignments(card.text) if card.keyword == ".param" and not _is_function(card) else []
    return pairs[0][0].lower() if pairs else ""


def _uses(card: Card) -> list[str]:
    """Names in the card's values: not its own, nor those on the left of an equals sign."""
    return names(_ASSIGNMENT.sub(" ", card.text.partition(" ")[2]))


def _dependents(cards: list[Card], known: set[str]) -> list[Card]:
    """Global parameters and models that depend on fitted values: each point needs its own."""
    found: dict[Card, None] = {}
    movable = [c for c in cards if c.keyword in (".param", ".model", ".func")] if known else []
    uses = {card: {name.lower() for name in _uses(card)} for card in movable}
    while more := [card for card in movable if card not in found and uses[card] & known]:
        found |= dict.fromkeys(more)
        known = known | {_defines(card) for card in more}
    return [card for card in movable if card in found]


def _parameter(card: Card, body: list[Card]) -> Parameter:
    """Its unit and sign come from a remark like ``; [ohm shared] text``, else from its use."""
    name, text = assignments(card.text)[0]
    value = spice_number(text) or 0.0
    if tagged := re.match(r"\[([^\]]*)\]\s*(.*)", card.remark):
        marks = tagged[1].split()
        unit = next((mark for mark in marks if mark not in _FLAGS), "")
        shared, signed, fixed = (flag in marks for flag in _FLAGS)
        return Parameter(name, unit, value, tagged[2], shared, signed or value < 0, fixed)
    unit = ""
    for other in body:
        for word in words(other.text.lower())[3:]:
            key, _, used = word.rpartition("=")
            if used.strip("{}' ") == name.lower() and key in ("", "r", "c", "l"):
                unit = unit or (_UNITS.get(other.keyword[0], "") if other.keyword[0] != "." else "")
            elif used.strip("{}' ") == name.lower() and key in ("td", "z0"):
                unit = unit or {"td": "s", "z0": "ohm"}[key]
    signed = value < 0 or unit in ("S", "s") or (value == 0 and not unit)
    return Parameter(name, unit, value, card.remark, signed=signed)
