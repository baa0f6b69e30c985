"""What people call a MOSFET's capacitances, and between which terminals each name puts them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from fitkit.measurement.bias.aliases import short_name

_FARADS = {"": 1.0, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "a": 1e-18}
_HEADING = re.compile(r"(.+?)(?:\s?(?:[\[(/_ ]|in )\s?([uµμnpfa]?)f\s?[\])]?)?", re.IGNORECASE)
_UNWIRED = re.compile(r"c|cap|capacitance|cp|cm|c_?meas|cj")
# (driven, sensed). The last three are those of data sheets.
_NAMED = {
    "cox": ("g", "dsb"), "cg": ("g", "dsb"), "cgate": ("g", "dsb"), "cgc": ("g", "ds"),
    "cjd": ("b", "d"), "cjs": ("b", "s"), "cjbd": ("b", "d"), "cjbs": ("b", "s"),
    "ciss": ("g", "dsb"), "coss": ("d", "gsb"), "crss": ("d", "g"),
}  # fmt: skip
_LETTERS = re.compile(r"c_?([gdsb])_?([gdsb]{1,3})")


@dataclass(frozen=True)
class Heading:
    """``driven`` and ``sensed`` are terminals, a letter each; empty if the name does not say."""

    driven: str
    sensed: str
    farads: float | None  # in one of its unit, if it has a unit


@lru_cache(maxsize=1024)
def heading(name: str) -> Heading | None:
    """``Cgg (pF)``, ``cg_sd``, ``Ciss`` or ``Cp``; None for any other name."""
    match = _HEADING.fullmatch(short_name(name.strip()))
    if not match:
        return None
    word, farads = match[1].lower(), None if match[2] is None else _FARADS[match[2].lower()]
    if _UNWIRED.fullmatch(word):
        return Heading("", "", farads)
    terminals = terminals_of(word)
    return Heading(*terminals, farads) if terminals else None


def terminals_of(word: str) -> tuple[str, str] | None:
    """By the compact models' convention, Cgd is the gate's charge against the drain's voltage."""
    if word in _NAMED:
        return _NAMED[word]
    if not (match := _LETTERS.fullmatch(word)):
        return None
    first, others = match.groups()
    if others == first:
        return first, "gdsb".replace(first, "")
    if first in others or len(set(others)) < len(others):
        return None
    return (others, first) if len(others) == 1 else (first, others)


def is_meter_bias(name: str) -> bool:
    """Whether it is a voltage that names no terminal, as a capacitance meter's own does."""
    return bool(re.fullmatch(r"(?i)v|v_?(?:dc|bias)|(?:dc[ _]?)?bias|voltage", name.strip()))


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(r"[uµμnpfa]?F", text.strip(" []()")))
