"""Subcircuits: where each is defined, which use which, and how large they grow when expanded."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from fitkit.circuit.cards import Card, assignments, plain_words
from fitkit.circuit.expression import names, spice_number
from fitkit.circuit.writing import BIAS_TAG

# ngspice orders its matrix in quadratic time, so far fewer elements already take it minutes.
MOST_EXPANDED, MOST_LEVELS = 100_000, 40


@dataclass(eq=False)
class Definition:
    """A ``.subckt``: its header, and its cards up to and with ``.ends``."""

    header: Card
    cards: list[Card] = field(default_factory=list)

    @cached_property
    def name(self) -> str:
        return plain_words(self.header.text)[1]

    @property
    def pins(self) -> list[str]:
        return plain_words(self.header.text)[2:]

    @property
    def defaults(self) -> list[tuple[str, str]]:
        return assignments(re.sub(r"(?i)params:", " ", self.header.text))

    @property
    def bias(self) -> dict[str, float]:
        """The bias that fitkit wrote it for, if it did."""
        tagged = self.header.remark.startswith(BIAS_TAG)
        pairs = assignments(self.header.remark) if tagged else []
        return {k: number for k, v in pairs if (number := spice_number(v)) is not None}


Item = Card | Definition


def outline(cards: Iterable[Card]) -> list[Item]:
    """The cards of one scope in their order, each subcircuit as one item."""
    items: list[Item] = []
    open_: list[Definition] = []
    for card in cards:
        if open_:
            open_[0].cards.append(card)
        if card.keyword == ".subckt":
            if len(plain_words(card.text)) < 2:
                raise card.error(".subckt has no name")
            open_.append(Definition(card))
        elif card.keyword == ".ends":
            if not open_:
                raise card.error(".ends without a .subckt")
            ended = open_.pop()
            if not open_:
                items.append(ended)
        elif not open_:
            items.append(card)
    if open_:
        raise open_[-1].header.error(f"subcircuit {open_[-1].name} has no .ends")
    return items


def split(items: Iterable[Item]) -> tuple[list[Card], dict[str, Definition]]:
    """The loose cards, and the subcircuits by lower-case name. Of two, ngspice keeps the first."""
    cards, definitions = [], dict[str, Definition]()
    for item in items:
        if isinstance(item, Card):
            cards.append(item)
        else:
            definitions.setdefault(item.name.lower(), item)
    return cards, definitions


def cards_of(items: Iterable[Item]) -> list[Card]:
    return [c for i in items for c in ([i] if isinstance(i, Card) else [i.header, *i.cards])]


def called(card: Card) -> str:
    """The subcircuit that the card is an instance of, if it is one."""
    fields = plain_words(card.text.lower()) if card.keyword[0] == "x" else []
    return fields[-1] if len(fields) > 1 else ""


class Expansion:
    """Counts what ngspice would make of some cards, without making it."""

    def __init__(self, definitions: Mapping[str, Definition]) -> None:
        self._definitions = definitions
        self.sizes: dict[Definition, int] = {}  # of every subcircuit that was reached

    def of(self, definition: Definition) -> int:
        return self._definition(definition, definition.header, self._definitions, ())

    def of_cards(self, cards: Iterable[Card]) -> int:
        return self._cards(cards, self._definitions, ())

    def _definition(
        self,
        definition: Definition,
        caller: Card,
        known: Mapping[str, Definition],
        within: tuple[Definition, ...],
    ) -> int:
        if definition in within:
            raise caller.error(f"subcircuit {definition.name} uses itself")
        if len(within) > MOST_LEVELS:
            raise caller.error(f"subcircuits are nested more than {MOST_LEVELS} deep")
        if definition not in self.sizes:
            cards, nested = split(outline(definition.cards[:-1]))
            size = self._cards(
                cards, {**known, **nested} if nested else known, (*within, definition)
            )
            if size > MOST_EXPANDED:
                raise definition.header.error(
                    f"subcircuit {definition.name} expands to {size:,} elements, over the limit "
                    f"of {MOST_EXPANDED:,}"
                )
            self.sizes[definition] = size
        return self.sizes[definition]

    def _cards(
        self, cards: Iterable[Card], known: Mapping[str, Definition], within: tuple[Definition, ...]
    ) -> int:
        size = 0
        for card in cards:
            inner = known.get(called(card))
            size += (
                max(1, self._definition(inner, card, known, within)) if inner else card.is_element
            )
        return size


def check_functions(cards: Iterable[Card]) -> None:
    """ngspice expands each ``.func`` as a macro, so these can multiply as subcircuits do."""
    bodies = {card.function: card for card in cards if card.function}
    calls = {
        name: Counter(n for n in names(card.text.lower().partition(")")[2]) if n in bodies)
        for name, card in bodies.items()
    }
    sizes = dict.fromkeys(bodies, 1)
    for _ in range(MOST_LEVELS):
        sizes = {
            name: 1 + sum(count * sizes[other] for other, count in inner.items() if other != name)
            for name, inner in calls.items()
        }
        for name, size in sizes.items():
            if size > MOST_EXPANDED:
                cause = f"function {name} expands to more than {MOST_EXPANDED:,} calls, the limit"
                raise bodies[name].error(cause)
