"""Which cards reach ngspice: only those of a known kind that cannot run a command or load code."""

from __future__ import annotations

import re
from collections.abc import Sequence

from fitkit.circuit.cards import Card, plain_words

_KEPT = {".subckt", ".ends", ".param", ".model", ".func", ".global", ".temp", ".opt", ".nodeset"}
_KEPT |= {".if", ".elseif", ".else", ".endif"}
_ANALYSES = {".ac", ".dc", ".op", ".tran", ".noise", ".sp", ".tf", ".pz", ".sens", ".disto", ".pss"}
_OUTPUT = {".print", ".plot", ".save", ".probe", ".meas", ".four", ".width", ".title", ".csparam"}
_NO_EFFECT = {".ic", ".end", ".prot", ".protect", ".unprot", ".unprotect", ".hdl", ".biaschk"}
# XSPICE's analog models that only compute. Others read files, load libraries or start programs.
_CODE_MODELS = {
    *("gain", "summer", "mult", "divide", "limit", "climit", "ilimit", "pwl", "multi_input_pwl"),
    *("d_dt", "int", "s_xfer", "slew", "hyst", "aswitch", "pswitch", "zener", "sidiode"),
    *("lcouple", "core", "potentiometer", "capacitoric", "inductoric", "spice2poly"),
    *("tline", "cpline", "mlin", "cpmlin", "msopen"),
}


def is_left_out(card: Card) -> bool:
    """Analyses and output belong to the user's own bench."""
    return any(card.keyword in kinds for kinds in (_ANALYSES, _OUTPUT, _NO_EFFECT))


def check_kind(card: Card) -> None:
    if "osdi" in card.keyword and not card.is_element:
        cause = f"fitkit does not pass {card.keyword[:40]} on to ngspice; remove it, and use --osdi"
        raise card.error(cause)
    if not card.is_element and card.keyword not in _KEPT:
        raise card.error(f"fitkit does not pass {card.keyword[:40]} on to ngspice; remove it")
    if not re.match(r"[.a-zA-Z]", card.text) or "`" in card.text:  # the shell's quotes, in ngspice
        raise card.error(f"not a card: {card.text[:60]}")


def check_cards(cards: Sequence[Card]) -> None:
    """All that ngspice is about to get."""
    types: dict[str, set[str]] = {}
    for card in cards:
        check_kind(card)
        if card.keyword == ".model":
            _, name, kind, *_ = [*plain_words(card.text.lower()), "", ""]
            if not re.fullmatch(r"[\w.-]+", kind) or "{" in name or ":" in name:
                raise card.error(".model needs a name and a type, each a plain word")
            for known_as in (name, name.rpartition(".")[0]):  # a bin of a model is name.1
                types.setdefault(known_as, set()).add(kind)
    for card in cards:
        if card.keyword[0] == "a":
            kinds = types.get(card.text.lower().split()[-1], set())
            if not kinds or not kinds <= _CODE_MODELS:
                has = f"is a {min(kinds - _CODE_MODELS)}" if kinds else "has no .model"
                raise card.error(
                    f"XSPICE device {card.keyword} {has}; fitkit runs only the analog code models "
                    "that read no file"
                )
