"""The statements of one netlist file, cut and joined by ngspice's rules.

The rules are those of ``inp_read`` and ``inp_stripcomments_line`` in ngspice's frontend/inpcom.c.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from fitkit.circuit.dialect import Dialect
from fitkit.circuit.expression import NAME, names
from fitkit.circuit.writing import BIAS_TAG
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.text import read_text

# ngspice knows these cards by how they begin: .params, .incl and .endsubckt are all accepted.
_PREFIXES = (
    *(".param", ".inc", ".lib", ".opt", ".control", ".meas", ".model", ".func", ".global"),
    *(".macro", ".eom", ".ends", ".endc", ".endl", ".endif"),
)
_SYNONYMS = {".macro": ".subckt", ".eom": ".ends"}
# These are rewritten in their usual spelling, which every reader of a card's text then knows.
_RESPELT = (".subckt", ".ends", ".model", ".func", ".global", ".endif")
_REMARK = re.compile(r";|//|(?:^|[\s,])\$")
_PSPICE_REMARK = re.compile(r";|//|^\$")  # $N_1 is a node
_INCLUDE_REMARK = re.compile(r";|\s//|\s\$(?:\s|$)")  # $KIT/a//b is a file
_WORD = re.compile(r"""(?:\{[^{}]*\}|'[^']*'|"[^"]*"|\S)+""")
_ASSIGNMENT = re.compile(rf"(?:^|(?<=[\s,(]))({NAME})\s*=(?!=)")


@dataclass(frozen=True)
class Card:
    """One statement, with its continuation lines joined."""

    text: str
    file: str = ""
    line: int = 0
    remark: str = ""
    included: bool = False

    @cached_property
    def keyword(self) -> str:
        """An element's name, or the usual spelling of a dot card."""
        word = self._first_word.lower()
        word = next((prefix for prefix in _PREFIXES if word.startswith(prefix)), word)
        return _SYNONYMS.get(word, word)

    @property
    def _first_word(self) -> str:
        return re.split(r"(?<=.)[\s(]", self.text, maxsplit=1)[0]

    def respelt(self) -> Card:
        """The card with ``.ends`` for ``.ends_nmos``, ``.subckt`` for ``.macro``, and so on."""
        if self.keyword not in _RESPELT or self._first_word.lower() == self.keyword:
            return self
        return replace(self, text=self.keyword + self.text[len(self._first_word) :])

    @property
    def is_element(self) -> bool:
        return not self.text.startswith(".")

    @cached_property
    def function(self) -> str:
        """The name of the function that the card defines, if any."""
        match = self.keyword in (".func", ".param") and re.match(rf"\S+\s+({NAME})\s*\(", self.text)
        return match[1].lower() if match else ""

    @cached_property
    def declared(self) -> list[tuple[str, str]]:
        """The names and expressions of a ``.param`` card."""
        return assignments(self.text) if self.keyword == ".param" and not self.function else []

    @cached_property
    def uses(self) -> frozenset[str]:
        """The names in its fields, in lower case: not its own, nor those left of an equals sign."""
        if self.is_if:
            return used(self.text[len(self.keyword) :])
        return used(_ASSIGNMENT.sub(" ", self.text.partition(" ")[2]))

    @property
    def is_if(self) -> bool:
        return self.keyword in (".if", ".elseif")

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, cause: str) -> FitkitError:
        return file_error(self.file, cause, self.line)


def used(text: str) -> frozenset[str]:
    return frozenset(names(text.lower()))


def words(text: str) -> list[str]:
    """A card's fields; ``a = {b + c}`` is one."""
    return _WORD.findall(re.sub(r"\s*=\s*", "=", text))


def plain_words(text: str) -> list[str]:
    """The fields before the first ``name=value``. Commas and brackets only separate them."""
    head = re.split(r"(?i)params:|[^\s=,()]+\s*=", text, maxsplit=1)[0]
    return re.findall(r"\{[^{}]*\}|[^\s,()]+", head)


def assignments(text: str) -> list[tuple[str, str]]:
    """The ``name=expression`` pairs of a card."""
    parts = _ASSIGNMENT.split(text)
    return [(name, value.strip(" ,")) for name, value in zip(parts[1::2], parts[2::2], strict=True)]


def statements(path: Path, dialect: Dialect, included: bool) -> Iterator[Card]:
    """Comments are left out, because ngspice runs those that begin with ``*#``."""
    remarks = _PSPICE_REMARK if dialect.pspice else _REMARK
    parts: list[str] = []
    first, remark, continued = 0, "", False
    for number, raw in enumerate([*read_text(path).split("\n"), ".end"], 1):
        line = raw if raw.isprintable() else "".join(c if c.isprintable() else " " for c in raw)
        line = line.strip()
        if line.startswith(BIAS_TAG) and parts and parts[0].lower().startswith(".subckt"):
            remark = line
        is_include = line[:4].lower() in (".inc", ".lib")
        text, *rest = (_INCLUDE_REMARK if is_include else remarks).split(line, maxsplit=1)
        if not text.strip() or text[0] in "*#":
            continue
        if not (parts and (continued or text.startswith("+"))):
            if whole := " ".join(parts).strip().rstrip("\\ "):
                yield Card(whole, str(path), first, remark, included).respelt()
            parts, first, remark = [], number, "".join(rest).strip().rstrip("\\ ")
        continued = text.rstrip().endswith("\\\\")
        parts.append(text.removeprefix("+").strip().rstrip("\\"))
