"""Which ``.param`` values of a netlist are its unknowns, and what is known about each."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from fitkit.circuit.cards import Card, plain_words, used, words
from fitkit.circuit.description import Parameter
from fitkit.circuit.expression import NAME, spice_number
from fitkit.circuit.hierarchy import called
from fitkit.circuit.nominal import RANDOM

SWITCH = "a switch, so not fitted"
_UNITS = {"r": "ohm", "c": "F", "l": "H", "g": "S", "h": "ohm"}
_FLAGS = ("shared", "signed", "fixed")
_EQUALITY = re.compile(rf"({NAME})\s*(?:==|!=|<>)\s*([\d.]+)|([\d.]+)\s*(?:==|!=|<>)\s*({NAME})")
_DRAW = re.compile(rf"\b(?:{'|'.join(RANDOM)})\s*\(([^(),]*),0(?:,1)?\)")


def one_each(card: Card) -> list[Card]:
    """A ``.param`` card as a card for each value, which is how ngspice reads it."""
    if len(card.declared) < 2:
        return [card]
    return [replace(card, text=f".param {name}={value}") for name, value in card.declared]


def in_force(cards: Iterable[Card]) -> dict[str, Card]:
    """The card that gives each name of a scope its value: the last, even in a false ``.if``."""
    return {name.lower(): card for card in cards for name, _ in card.declared}


def plain(cards: dict[str, Card], atto: bool) -> dict[str, Card]:
    return {
        name: card
        for name, card in cards.items()
        if len(card.declared) == 1 and spice_number(card.declared[0][1], atto) is not None
    }


def parameter(card: Card, users: Sequence[Card], atto: bool) -> Parameter:
    """Its unit and sign come from a remark like ``; [ohm shared] text``, else from its use."""
    name, text = card.declared[0]
    value = spice_number(text, atto) or 0.0
    if tagged := re.match(r"\[([^\]]*)\]\s*(.*)", card.remark):
        marks = tagged[1].split()
        unit = next((mark for mark in marks if mark not in _FLAGS), "")
        shared, signed, fixed = (flag in marks for flag in _FLAGS)
        return Parameter(name, unit, value, tagged[2], shared, signed or value < 0, fixed)
    unit = ""
    for other in users:
        for word in words(other.text.lower())[3:]:
            key, _, given = word.rpartition("=")
            if given.strip("{}' ") == name.lower() and key in ("", "r", "c", "l"):
                unit = unit or _UNITS.get(other.keyword[0], "")
            elif given.strip("{}' ") == name.lower() and key in ("td", "z0"):
                unit = unit or {"td": "s", "z0": "ohm"}[key]
    signed = value < 0 or unit in ("S", "s") or (value == 0 and not unit)
    return Parameter(name, unit, value, card.remark, signed=signed)


def is_switch(name: str, value: float, cards: Sequence[Card]) -> bool:
    """Whether a value chooses among corners or scales a variation, where an unknown sets a size.

    It does if it is only ever tested, if it is tested for equality with a number other than zero,
    or if it is 0 or 1 and is tested, scales a random draw, or is read only by included files.
    """
    names, tests, rest = _with_aliases(name, cards), [], []
    users = [card for card in cards if card.uses & names]
    for card in users:
        if not (len(card.declared) == 1 and card.declared[0][0].lower() in names):
            conditions, values = _conditions(card)
            tests += [condition for condition in conditions if used(condition) & names]
            rest += [text for text in values if used(text) & names]
    equal = (m for test in tests for m in _EQUALITY.findall(test) if {m[0], m[3]} & names)
    if (tests and not rest) or any(spice_number(m[1] or m[2]) for m in equal):
        return True
    if value not in (0, 1) or not users:
        return False
    draws = all(_DRAW.search(text) and not _is_nominal(names, text) for text in rest)
    return bool(tests) or draws or all(card.included for card in users)


def _is_nominal(names: set[str], text: str) -> bool:
    return any(used(first) & names for first in _DRAW.findall(text))


def _with_aliases(name: str, cards: Sequence[Card]) -> set[str]:
    """The name, and those under which it is handed on, as in ``X1 a b fet corner=sel``."""
    names, count = {name}, 0
    while count < len(names):
        count = len(names)
        for card in cards:
            if card.uses & names and (card.declared or card.keyword[0] == "x"):
                pairs = (word.partition("=") for word in words(card.text.lower()))
                names |= {key for key, _, given in pairs if given.strip("{}' ") in names}
    return names


def _conditions(card: Card) -> tuple[list[str], list[str]]:
    """The conditions in a card, and its values without them."""
    text = card.text.lower()
    if card.is_if:
        return [text[len(card.keyword) :]], []
    conditions, values = [], []
    for value in re.split(rf"(?:^|[\s,(]){NAME}\s*=(?!=)", text.partition(" ")[2]):
        if card.keyword[0] == "x" and re.fullmatch(rf"[{{' ]*{NAME}[}}' ]*", value):
            continue  # handed on: what counts is its use in there
        value = re.sub(r"\b(?:if|ternary_fcn)\s*\(((?:[^(),]|\([^()]*\))*),", r"(\1?", value)
        while (end := value.find("?")) >= 0:
            start = _start_of_operand(value, end)
            conditions.append(value[start:end])
            value = f"{value[:start]} {value[end + 1 :]}"
        values.append(value)
    return conditions, values


def _start_of_operand(text: str, end: int) -> int:
    depth = 0
    for index in range(end - 1, -1, -1):
        depth += (text[index] == ")") - (text[index] == "(")
        if depth < 0 or (depth == 0 and text[index] in ":,{'"):
            return index + 1
    return 0


def copies(
    names: Collection[str], outer: Sequence[Card], inner: Sequence[Card], others: Sequence[Card]
) -> dict[str, list[Card]]:
    """For each global value that a subcircuit can declare for itself, the cards to repeat in it.

    ``outer`` is the top level, ``inner`` the subcircuit and ``others`` those that it uses.
    A repeat must mean what the original does. So the value may reach only ``.param`` and ``.model``
    cards that hold whatever the conditions, and the subcircuit may hide none of their names.
    """
    hidden = {name for card in inner for name in (*_defines(card), card.function)}
    counts = Counter(name for card in outer for name in _defines(card))
    read_elsewhere = frozenset[str]().union(*(card.uses for card in others))
    supplies = any(called(card) for card in outer)
    depth, conditional = 0, set()
    for card in outer:
        depth += (card.keyword == ".if") - (card.keyword == ".endif")
        conditional |= {card} if depth else set()

    def repeatable(card: Card) -> bool:
        own = _defines(card)
        if card.keyword == ".model" and ("." in "".join(own) or own & read_elsewhere):
            return False  # bins, and models of other subcircuits, are looked up at the top level
        unique = all(counts[name] == 1 for name in own)
        clear = not (own | card.uses) & hidden and not card.uses & {*RANDOM, "temper"}
        return bool(own) and unique and clear and card not in conditional and not supplies

    found = {}
    for name in names:
        reached, cards = {name}, {card for card in outer if name in _defines(card)}
        while more := {card for card in outer if card.uses & reached} - cards:
            cards |= more
            reached.update(*(_defines(card) for card in more if card.declared))
        if all(map(repeatable, cards)):
            found[name] = [card for card in outer if card in cards]
    return found


def _defines(card: Card) -> set[str]:
    if card.keyword == ".model":
        return set(plain_words(card.text.lower())[1:2])
    return {name.lower() for name, _ in card.declared}
