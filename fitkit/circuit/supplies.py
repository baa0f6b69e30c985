"""Elements outside any subcircuit: a supply on a global node is the model's, the rest a bench."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from fitkit.circuit.cards import Card, plain_words

_GROUND = {"0", "gnd"}
# How many fields after its name an element has for nodes, and for elements that it refers to.
_FIELDS = dict.fromkeys("rclvibdk", 2) | dict.fromkeys("fhwjzu", 3) | dict.fromkeys("egstomqy", 4)


def global_nodes(cards: Iterable[Card]) -> set[str]:
    listed = (plain_words(card.text.lower())[1:] for card in cards if card.keyword == ".global")
    return {node for nodes in listed for node in nodes} - _GROUND


def attached(elements: Sequence[Card], nodes: set[str]) -> set[Card]:
    """The elements that reach one of the nodes, directly or through each other."""
    links = {card: _links(card) for card in elements}
    found, reached = set[Card](), set(nodes)
    while more := [card for card in elements if card not in found and links[card] & reached]:
        found.update(more)
        reached.update(*(links[card] for card in more))
    return found


def _links(card: Card) -> set[str]:
    """The element's name, its nodes, and what controls it."""
    text = card.text.lower()
    fields = plain_words(re.sub(r"poly\s*\(\s*\d+\s*\)", " ", text))
    if "poly" in card.uses:
        count = 2 + 2 * int((re.findall(r"poly\s*\(\s*(\d+)", text) or [1])[0])
    else:
        count = _FIELDS.get(text[0], len(fields) - 2)
    sensed = " ".join(re.findall(r"\b[vi]\s*\(([^()]*)\)", text))
    return {*fields[: 1 + count], *plain_words(sensed)} - _GROUND
