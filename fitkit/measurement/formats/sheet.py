"""Delimited text as spreadsheets and instruments save it: finding the headings, reading cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from fitkit.core.errors import file_error
from fitkit.measurement.bias import temperature
from fitkit.measurement.bias.aliases import unit_of
from fitkit.measurement.formats.columns import Column, with_traces
from fitkit.measurement.formats.rows import Line, shown, to_float, to_value, unit_in

MOST_TITLE_LINES = 2000  # parameter analysers write hundreds of lines of set-up first

_DELIMITERS = "\t;,|"
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
# A comment or a section's mark, but not a spreadsheet's #DIV/0!, #N/A or ####.
_NO_ROW = re.compile(r"[!%]|#(?![A-Z/0]+[!?]|N/?[AV]\b|#+[,;\t|]\W?\d)|(?i:BEGIN|END)\b")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as typed in East Asia
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def split(text: str, delimiter: str) -> list[str]:
    """The cells of a line, trimmed."""
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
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
    titles: list[str]  # the lines above the headings
    lines: Iterator[Line]  # and those below
    last_line: int = 0
    _marks: set[str] = field(default_factory=set)  # seen as decimal marks beyond doubt
    _doubtful: dict[str, Line] = field(default_factory=dict)  # the first 1,234 and 1.234

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The cells under the headings, without empty rows, comments and repeated headings."""
        width = len(self.headings)
        for number, line in self.lines:
            self.last_line = number
            text = line.strip()
            if not text or _NO_ROW.match(text):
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

    def number(self, cell: str, line: int, column: Column) -> float | None:
        """A cell's value, with either decimal mark, and with a unit if that suits the column."""
        cell = " ".join(cell.lstrip("'").replace("−", "-").split())
        if _EITHER.fullmatch(cell):
            self._doubtful.setdefault(cell[-4], (line, cell))
        elif mark := next((m for m, grouped in _GROUPED.items() if grouped.fullmatch(cell)), None):
            self._marks.update(set(mark) & set(cell))
            return float(re.sub(rf"[^-\d{mark}]", "", cell).replace(",", "."))
        else:
            self._marks.update(set(".,") & set(cell))
        value = to_float(cell.replace(",", "."))
        if value is not None or column.entry or (column.scale or 1) != 1:
            return value
        if heading := temperature.heading(column.name):  # 77K is no 77,000
            return temperature.value_under(heading, cell)
        suited = not unit_of(column.name) or unit_in(cell) in ("", unit_of(column.name))
        return to_value(cell) if suited else None


def _protected(line: str) -> str:
    """A line without a comment mark, and with the comma of an unquoted S(1,1) hidden."""
    return re.sub(r"([\[(]\d+)[,;] ?(\d+[\])])", "\\1\0\\2", re.sub(r"^\s*[!#%]+ ?", "", line))


def _headings(line: str, delimiter: str) -> list[str]:
    text = _protected(line)
    if delimiter == " ":
        text = re.sub(r"\s(?=[\[(])", "", text)
    cells = [cell.replace("\0", ",") for cell in split(text, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _starts_data(line: str, delimiter: str, width: int) -> bool:
    cells = split(line, delimiter)
    numbers = sum(to_value(cell) is not None for cell in cells)
    return numbers >= max(1, len(cells) - 1 if delimiter == " " else min(2, width - 1))


def find_sheet(
    source: str, lines: Iterator[Line], suits: Callable[[list[str]], bool]
) -> Sheet | None:
    """The last row of headings that ``suits`` before the numbers begin; a title may suit too."""
    seen: list[Line] = []
    delimiter, headings, start = "", [""], 0
    for number, line in islice(lines, MOST_TITLE_LINES):
        seen.append((number, line))
        if delimiter and _starts_data(line, delimiter, len(headings)):
            break
        text = _protected(line).strip()
        for each in [d for d in _DELIMITERS if d in text] or " ":
            cells = [] if "=" in text else _headings(line, each)
            if cells and suits(cells := with_traces(cells, (above for _, above in seen))):
                delimiter, headings, start = each, cells, len(seen)
                break
    if not delimiter:
        return None
    titles = [re.sub(r"[\t;\"]|,(?!\d)", " ", line).strip(" !#%") for _, line in seen[: start - 1]]
    return Sheet(
        source, delimiter, headings, seen[start - 1][0], titles, chain(seen[start:], lines)
    )
