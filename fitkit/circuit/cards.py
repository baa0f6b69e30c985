"""A user's netlist as cards, with its includes in place and nothing left that could run a command.

Only cards of a known, harmless kind are passed on. Comments go too: ngspice runs ``*#`` lines.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fitkit.circuit.writing import BIAS_TAG
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.text import read_text

MOST_DEPTH, MOST_INCLUDES, MOST_CARDS = 20, 10_000, 5_000_000
_KEPT = {".subckt", ".ends", ".param", ".model", ".func", ".global", ".temp"}
_KEPT |= {".option", ".options", ".opt", ".if", ".elseif", ".else", ".endif"}
_BENCH = {".ac", ".dc", ".op", ".tran", ".noise", ".sp", ".tf", ".pz", ".sens", ".disto", ".four"}
_BENCH |= {".print", ".plot", ".save", ".probe", ".meas", ".measure", ".width", ".title"}
_BENCH |= {".ic", ".nodeset", ".csparam", ".end", ".endc", ".endl"}
_REMARK = re.compile(r";|(?:^|\s)(?:\$|//)")
_WORD = re.compile(r"""(?:\{[^{}]*\}|'[^']*'|"[^"]*"|\S)+""")


@dataclass(frozen=True)
class Card:
    """One statement, with its continuation lines joined."""

    text: str
    file: str
    line: int
    remark: str = ""
    included: bool = False

    @property
    def keyword(self) -> str:
        return re.split(r"[\s(]", self.text, maxsplit=1)[0].lower()

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, cause: str) -> FitkitError:
        return file_error(self.file, cause, self.line)


def words(text: str) -> list[str]:
    """A card's fields; ``a = {b + c}`` is one."""
    return _WORD.findall(re.sub(r"\s*=\s*", "=", text))


@dataclass
class Deck:
    cards: list[Card] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    skipped_control: bool = False
    _parsed: dict[Path, list[Card]] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> Deck:
        deck = cls()
        deck._include(path, None, ())
        return deck

    def _include(self, path: Path, section: str | None, within: tuple[object, ...]) -> None:
        self.files.append(path)
        if path not in self._parsed:
            self._parsed[path] = list(self._without_control(_statements(path, bool(within))))
        within = (*within, (path.resolve(), section))
        current, found = None, section is None
        for card in self._parsed[path]:
            keyword = card.keyword
            fields = words(card.text) if keyword in (".lib", ".inc", ".include") else []
            if keyword == ".lib" and len(fields) == 2:
                current = fields[1].lower()
                found |= current == section
            elif keyword == ".endl":
                current = None
            elif current != section or keyword in _BENCH:
                continue
            elif fields:
                self._follow(card, fields, path.parent, within)
            elif keyword.startswith(".") and keyword not in _KEPT:
                raise card.error(f"fitkit does not pass {keyword[:40]} on to ngspice; remove it")
            else:
                self.cards.append(card)
        if not found:
            raise file_error(path, f"has no .lib section named {section}")

    def _follow(
        self, card: Card, fields: list[str], folder: Path, within: tuple[object, ...]
    ) -> None:
        section = fields.pop().lower() if card.keyword == ".lib" and len(fields) > 2 else None
        name = " ".join(fields[1:]).strip("\"'").replace("\\", "/")
        try:
            target = folder / Path(name).expanduser()
            if not target.is_file():
                raise card.error(f"the included file {target} does not exist")
        except (OSError, RuntimeError, ValueError):
            raise card.error(f"{name[:80]!r} is not the name of a file") from None
        if (target.resolve(), section) in within:
            raise card.error(f"{name} includes itself")
        if len(within) > MOST_DEPTH:
            raise card.error(f"includes are nested more than {MOST_DEPTH} deep")
        if len(self.files) > MOST_INCLUDES or len(self.cards) > MOST_CARDS:
            raise card.error(f"more than {MOST_INCLUDES:,} includes or {MOST_CARDS:,} cards")
        self._include(target, section, within)

    def _without_control(self, cards: Iterator[Card]) -> Iterator[Card]:
        inside = False
        for card in cards:
            if card.keyword.startswith(".control"):
                inside = self.skipped_control = True
            elif card.keyword.startswith(".endc"):
                inside = False
            elif not inside:
                yield card


def _statements(path: Path, included: bool) -> Iterator[Card]:
    parts: list[str] = []
    first, remark, continued = 0, "", False
    for number, raw in enumerate([*read_text(path).split("\n"), ".end"], 1):
        line = "".join(c if c.isprintable() else " " for c in raw).strip()
        if line.startswith(BIAS_TAG) and parts and parts[0].lower().startswith(".subckt"):
            remark = line
        text, *rest = _REMARK.split(line, maxsplit=1)
        if not text.strip() or text.startswith("*"):
            continue
        if not (parts and (continued or text.startswith("+"))):
            if parts:
                yield Card(" ".join(parts).strip(), str(path), first, remark, included)
            parts, first, remark = [], number, "".join(rest).strip()
        continued = text.rstrip().endswith("\\\\")
        parts.append(text.removeprefix("+").strip().rstrip("\\"))
