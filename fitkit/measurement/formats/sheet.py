"""Delimited text as spreadsheets and instruments save it: finding the headings, reading cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from fitkit.core.errors import file_error
from fitkit.measurement.formats.rows import Line, shown, to_float, to_value

MOST_TITLE_LINES = 2000

_DELIMITERS = "\t;,| "
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def split(text: str, delimiter: str) -> list[str]:
    """The cells of a line, trimmed."""
    if delimiter == " ":
        text = " ".join(text.split())
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


@dataclass
class Sheet:
    source: str
    delimiter: str
    headings: list[str]
    line: int
    titles: list[str]
    _marks: set[str] = field(default_factory=set)  # seen as decimal marks beyond doubt
    _doubtful: dict[str, Line] = field(default_factory=dict)  # the first 1,234 and 1.234

    def rows(self, lines: Iterator[Line]) -> Iterator[tuple[int, list[str]]]:
        """The cells under the headings, without empty rows, comments and repeated headings."""
        width = len(self.headings)
        for number, line in lines:
            text = line.strip()
            if not text or text[0] in "!#%" or re.match(r"(?i)(?:BEGIN|END)\b", text):
                continue
            cells = split(line, self.delimiter)
            if not any(cells) or (cells[0] == self.headings[0] and self._repeats(line)):
                continue
            if any(cells[width:]):
                hint = "; with decimal commas, use semicolons" if self.delimiter == "," else ""
                cause = f"the row has {len(cells)} cells under {width} headings{hint}"
                raise file_error(self.source, cause, number)
            yield number, cells[:width]
        for mark, (number, cell) in self._doubtful.items():
            if self._marks and mark not in self._marks:
                cause = f"{shown(cell)} may be a decimal or thousands; save without digit grouping"
                raise file_error(self.source, cause, number)

    def _repeats(self, line: str) -> bool:
        return _headings(line, self.delimiter) == self.headings

    def number(self, cell: str, line: int, *, units: bool = True) -> float | None:
        """A cell's value, with either decimal mark; with ``units``, ``10 mA`` too."""
        cell = " ".join(cell.lstrip("'").replace("−", "-").split())
        if _EITHER.fullmatch(cell):
            self._doubtful.setdefault(cell[-4], (line, cell))
        elif mark := next((m for m, grouped in _GROUPED.items() if grouped.fullmatch(cell)), None):
            self._marks.update(set(mark) & set(cell))
            return float(re.sub(rf"[^-\d{mark}]", "", cell).replace(",", "."))
        else:
            self._marks.update(set(".,") & set(cell))
        value = to_float(cell.replace(",", "."))
        return to_value(cell) if value is None and units else value


def _headings(line: str, delimiter: str) -> list[str]:
    text = re.sub(r"^\s*[!#%]+ ?", "", line)
    text = re.sub(r"([\[(]\d+)[,;] ?(\d+[\])])", "\\1\0\\2", text)  # S(1,1) without quotes
    if delimiter == " ":
        text = re.sub(r"\s(?=[\[(])", "", text)
    cells = [cell.replace("\0", ",") for cell in split(text, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_sheet(
    source: str, lines: Iterator[Line], suits: Callable[[list[str]], bool]
) -> Sheet | None:
    """Read up to the first row of headings that ``suits``."""
    titles = []
    for number, line in lines:
        if number > MOST_TITLE_LINES:
            break
        if "=" not in line:
            splits = [(_headings(line, d), d) for d in _DELIMITERS if d in line.strip() or d == " "]
            for headings, delimiter in splits:
                prose = delimiter == " " and len(splits) > 1 and "," not in "".join(headings)
                if not prose and suits(headings):
                    return Sheet(source, delimiter, headings, number, titles)
        titles.append(line.strip().strip('!#%",;').strip())
    return None
