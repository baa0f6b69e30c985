"""A netlist as one list of cards, with each included file or section where it is named.

fitkit follows the includes itself, so that every card is screened before ngspice sees it.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fitkit.circuit.cards import Card, statements, words
from fitkit.circuit.dialect import Dialect
from fitkit.circuit.screening import is_left_out
from fitkit.core.errors import file_error
from fitkit.measurement.sweep import describe_some

MOST_DEPTH, MOST_INCLUDES, MOST_CARDS = 20, 10_000, 5_000_000
_CONTENT = (".subckt", ".model", ".inc", ".lib")
_TYPICAL = re.compile(r"(?:mos_)?(?:tt|typ|typical|nom|nominal)")
_SCALE = re.compile(r"(?i)\bscale\s*=\s*\S+")
Within = tuple[tuple[Path, str | None], ...]


class Deck:
    """``section`` is one of the file's own ``.lib`` sections, such as a kit's corner."""

    def __init__(self, path: Path, dialect: Dialect, section: str | None = None) -> None:
        self.cards: list[Card] = []
        self.files = [path]
        self.warnings: list[str] = []
        self.skipped_control = False
        self._dialect = dialect
        self._parsed: dict[Path, dict[str | None, list[Card]]] = {}
        section = self._own_section(path, section)
        self._add(self._sections(path)[section], ((path.resolve(), section),))
        self.cards = _with_startup_options(self.cards, dialect)

    def _own_section(self, path: Path, wanted: str | None) -> str | None:
        """A library with nothing outside its sections stands for its only or its typical one."""
        sections = self._sections(path)
        names = [name for name in sections if name is not None]
        has = f"it has {describe_some(names, 12) or 'none'}"
        if wanted is not None:
            if wanted.lower() not in names:
                raise file_error(path, f"has no .lib section named {wanted}; {has}")
            return wanted.lower()
        if not names or any(card.keyword in _CONTENT for card in sections[None]):
            return None
        typical = [name for name in names if _TYPICAL.fullmatch(name)] or names
        if len(typical) > 1:
            raise file_error(path, f"is a library; choose a section with --section: {has}")
        if len(names) > 1:
            self.warnings.append(
                f"{path}: its section {typical[0]} is used; --section chooses another, and {has}."
            )
        return typical[0]

    def _add(self, cards: list[Card], within: Within) -> None:
        for card in cards:
            if card.keyword in (".inc", ".lib"):
                name, section = _reference(card)
                path, inner = self._enter(card, name, section, within)
                found = self._section(path, section, inner)
                if found is None:
                    raise card.error(f"{path} has no .lib section named {section}")
                self._add(found, inner)
            elif not is_left_out(card):
                self.cards.append(card)

    def _enter(
        self, card: Card, name: str, section: str | None, within: Within
    ) -> tuple[Path, Within]:
        path = self._find(card, name)
        if (path.resolve(), section) in within:
            raise card.error(f"{name} includes itself")
        if len(within) > MOST_DEPTH:
            raise card.error(f"includes are nested more than {MOST_DEPTH} deep")
        if len(self.files) > MOST_INCLUDES or len(self.cards) > MOST_CARDS:
            raise card.error(f"more than {MOST_INCLUDES:,} includes or {MOST_CARDS:,} cards")
        self.files.append(path)
        return path, (*within, (path.resolve(), section))

    def _section(self, path: Path, section: str | None, within: Within) -> list[Card] | None:
        """A section is in the file, or in one that the file includes."""
        sections = self._sections(path)
        if section in sections:
            return sections[section]
        for card in sections[None]:
            if card.keyword == ".inc":
                other, inner = self._enter(card, _reference(card)[0], section, within)
                if (found := self._section(other, section, inner)) is not None:
                    return found
        return None

    def _sections(self, path: Path) -> dict[str | None, list[Card]]:
        """A file's cards by section; under None are those outside any."""
        if path not in self._parsed:
            cards = list(self._without_control(statements(path, self._dialect, bool(self._parsed))))
            self._parsed[path] = _by_section(cards)
        return self._parsed[path]

    def _without_control(self, cards: Iterator[Card]) -> Iterator[Card]:
        inside = False
        for card in cards:
            if card.keyword in (".control", ".endc"):
                inside = card.keyword == ".control"
                self.skipped_control |= inside
            elif not inside:
                yield card

    def _find(self, card: Card, name: str) -> Path:
        """ngspice tries the working folder, its sourcepath, and then the folders of the netlist."""
        for variable in re.findall(r"(?:^|/)\$\{?(\w+)", name):
            if variable not in os.environ and name.startswith("$"):
                raise card.error(
                    f"{name} needs the environment variable {variable}, which is unset"
                )
        own = Path(card.file).parent
        searched = (os.path.expandvars(folder) for folder in self._dialect.sourcepath)
        try:
            given = Path(os.path.expandvars(name) if name.startswith("$") else name).expanduser()
            folders = [Path(), *(Path(folder).expanduser() for folder in searched), own]
            folders += dict.fromkeys(file.parent for file in self._parsed)
            found = next((f / given for f in folders if (f / given).is_file()), None)
            nearest = own / given
            if found and nearest.is_file() and not nearest.samefile(found):
                self.warnings.append(
                    f"{card.place}: {found.resolve()} is included, as in ngspice, not {nearest}."
                )
        except (OSError, RuntimeError, ValueError):
            raise card.error(f"{name[:80]!r} is not the name of a file") from None
        if not found:
            elsewhere = "" if given.is_absolute() else ", nor is it in ngspice's sourcepath"
            raise card.error(f"the included file {nearest} does not exist{elsewhere}")
        return found


def _with_startup_options(cards: list[Card], dialect: Dialect) -> list[Card]:
    """In ngspice a netlist's options hold before those of .spiceinit, but for the scale."""
    first = [Card(f".options {text}", str(dialect.origin), line) for line, text in dialect.options]
    if any(_SCALE.search(card.text) for card in first):
        cards = [
            replace(c, text=_SCALE.sub("", c.text)) if c.keyword == ".opt" else c for c in cards
        ]
    return [*first, *cards]


def _reference(card: Card) -> tuple[str, str | None]:
    """The file that a card names, and the section."""
    fields = words(card.text)[1:]
    fields = fields[: next((i for i, f in enumerate(fields) if i and f[0] == "$"), None)]
    if not fields:
        raise card.error(f"{card.keyword} names no file")
    section = fields.pop().strip("\"'").lower() if card.keyword == ".lib" and fields[1:] else None
    return " ".join(fields).strip("\"'").replace("\\", "/"), section


def _by_section(cards: list[Card]) -> dict[str | None, list[Card]]:
    """``.lib WORD`` opens a section if an ``.endl`` answers it, or names a file as in PSpice."""
    opening, last = set(), None
    for index, card in enumerate(cards):
        if card.keyword == ".lib" and _reference(card)[1] is None:
            is_file = re.search(r"[./]", _reference(card)[0])
            last = last if is_file and last is not None else index
        elif card.keyword == ".endl":
            opening.add(last)
            last = None
    sections: dict[str | None, list[Card]] = {None: []}
    current = sections[None]
    for index, card in enumerate(cards):
        if index in opening:
            current = []
            sections.setdefault(_reference(card)[0].lower(), current)
        elif card.keyword == ".endl":
            current = sections[None]
        else:
            current.append(card)
    return sections
