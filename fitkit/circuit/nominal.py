"""The nominal device of a statistical netlist: ngspice draws anew for every copy and every run."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from fitkit.circuit.cards import Card

# Each takes the nominal value and its variation. With three arguments, limit is PSpice's clamp.
RANDOM = {"agauss": 3, "gauss": 3, "aunif": 2, "unif": 2, "limit": 2}
_CALL = re.compile(rf"(?i)(?<![\w.])({'|'.join(RANDOM)})\s*\(")


def nominal(cards: Sequence[Card]) -> list[Card]:
    """The cards with no variation. The calls stay, as they decide where ngspice evaluates them."""
    own = {card.function for card in cards}
    texts = (_steady(card.text, own) for card in cards)
    return [c if t == c.text else replace(c, text=t) for c, t in zip(cards, texts, strict=True)]


def _steady(text: str, own: Collection[str]) -> str:
    for call in reversed(list(_CALL.finditer(text))):  # inner calls come later in the text
        name, (commas, end) = call[1].lower(), _arguments(text, call.end())
        if name not in own and end and len(commas) + 1 == RANDOM[name]:
            text = f"{text[: commas[0]]},0{',1' * (len(commas) - 1)}{text[end:]}"
    return text


def _arguments(text: str, start: int) -> tuple[list[int], int]:
    """Where the commas of a call are, and its closing bracket, or 0 without one."""
    commas: list[int] = []
    depth = 0
    for mark in re.compile(r"[(),]").finditer(text, start):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if depth < 0:
            return commas, mark.start()
        if depth == 0 and mark[0] == ",":
            commas.append(mark.start())
    return commas, 0
