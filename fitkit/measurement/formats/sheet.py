"""Delimited text as spreadsheets and instruments save it: finding the headings, reading cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from fitkit.core.errors import file_error
from fitkit.measurement.bias import capacitances, temperature
from fitkit.measurement.bias.aliases import unit_of
from fitkit.measurement.bias.comments import in_comments, temperature_in
from fitkit.measurement.formats.columns import Column, parse_heading, unit_scale, with_traces
from fitkit.measurement.formats.layouts import is_reading, steps_in
from fitkit.measurement.formats.rows import Line, shown, to_float, to_value, unit_in

MOST_TITLE_LINES = 2000  # parameter analysers write hundreds of lines of set-up first

_OTHER_UNIT = re.compile(
    r"(?i)|1|%|°|dBm?|deg(?:rees?)?|rad|mag|lin|re|im|[kM]?(?:ohms?|Ω)|[muµn]?[sm]"
)
_DELIMITERS = "\t;,|"
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
# A comment or a section's mark, but not a spreadsheet's #DIV/0!, #N/A or ####.
_NO_ROW = re.compile(r"[!%]|#(?![A-Z/0]+[!?]|N/?[AV]\b|#+[,;\t|]\W?\d)|(?i:BEGIN|END)\b")
_FILE_NAME = re.compile(r"\.[A-Za-z]\w{1,4}\b")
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


def is_unit_row(cells: list[str]) -> bool:
    """A row of units under the headings, with blanks or dashes where there is none."""
    return not any(to_value(cell) is not None for cell in cells) and (
        any(unit_scale(bare_unit(cell)) for cell in cells)
        or any(map(temperature.is_unit, cells))
        or any(map(capacitances.is_unit, cells))
        or all(cell.strip("[]()") in ("", "-") for cell in cells)
    )


def bare_unit(cell: str) -> str:
    """A cell of a row of units, without its brackets or a comment mark."""
    return re.sub(r"^[!#%]+\s*(?=\S)|^[!#]+", "", cell).strip("[]()-")


def _units_in(remark: str, delimiter: str, headings: list[str]) -> list[str] | None:
    """The cells of a remark such as ``# V,V,mA`` or ``Units: [V] [V] [mA]``."""
    text = re.sub(r"(?i)^\W*units?\s*[:=]\s*", "", _protected(remark))
    for each in dict.fromkeys((delimiter, ",", " ")):
        cells = [bare_unit(cell) for cell in split(text, each)]
        if len(cells) < len(headings) or any(cells[len(headings) :]) or not is_unit_row(cells):
            continue
        kinds = [unit_of(parse_heading(heading).name) for heading in headings]
        under = list(zip(cells, kinds, strict=False))
        known = [_is_unit(cell) for cell in cells if cell]
        in_volts = all("v" in cell.lower() for cell, kind in under if cell and kind == "V")
        if in_volts and known and (all(known) or (each != " " and 2 * sum(known) > len(known))):
            return [cell if kind or _is_unit(cell) else "" for cell, kind in under]
    return None


def _is_unit(text: str) -> bool:
    known = unit_scale(text) or temperature.is_unit(text) or capacitances.is_unit(text)
    return bool(known or _OTHER_UNIT.fullmatch(text))


@dataclass
class Sheet:
    source: str
    delimiter: str
    headings: list[str]
    line: int
    titles: list[str]  # the lines above the headings
    lines: Iterator[Line]  # and those below
    remarks: list[Line] = field(default_factory=list)  # the lines so far that are not rows
    last_line: int = 0
    _marks: set[str] = field(default_factory=set)  # seen as decimal marks beyond doubt
    _doubtful: dict[str, Line] = field(default_factory=dict)  # the first 1,234 and 1.234

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The cells under the headings, without empty rows, comments and repeated headings.

        Units in a remark before the first row come first, as if they were a row of units.
        """
        rows = self._rows()
        if first := next(rows, None):
            for number, remark in [] if is_unit_row(first[1]) else reversed(self.remarks):
                if units := _units_in(remark, self.delimiter, self.headings):
                    yield number, units
                    break
            yield first
        yield from rows

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width = len(self.headings)
        for number, line in self.lines:
            self.last_line = number
            text = line.strip()
            if not text or _NO_ROW.match(text) or ("=" in text and self._is_setting(text)):
                self.remarks += [(number, text)] * bool(text)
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

    def _is_setting(self, text: str) -> bool:
        """``Vg = 0.6`` above a block of rows; but a manifest may list ``Vg=0.6.s2p``."""
        cells = [cell for cell in split(text, self.delimiter) if cell]
        numbers = sum(to_value(cell) is not None for cell in cells)
        is_row = numbers > text.count("=") or (cells and to_value(cells[0]) is not None)
        if is_row or _FILE_NAME.search(text):
            return False
        comment = [as_comment(text)]
        labels = in_comments(comment)
        return (
            bool(labels.variables or labels.currents) or temperature_in(comment).celsius is not None
        )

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
            cells = _headings(line, each)
            cells = cells if "=" not in text or steps_in(cells) else []
            if cells and suits(cells := with_traces(cells, (above for _, above in seen))):
                delimiter, headings, start = each, cells, len(seen)
                break
    if not delimiter:
        return None
    above, below = seen[: start - 1], chain(seen[start:], lines)
    titles = [as_comment(line) for _, line in above]
    return Sheet(source, delimiter, headings, seen[start - 1][0], titles, below, remarks=above)


def as_comment(line: str) -> str:
    """A title or a remark without its delimiters and comment marks."""
    return re.sub(r"[\t;\"]|,(?!\d)", " ", line).strip(" !#%")


@dataclass
class _Stacked(Sheet):
    """A sheet whose rows have been made already."""

    made: list[tuple[int, list[str]]] = field(default_factory=list)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return iter(self.made)


def stacked(sheet: Sheet) -> Sheet:
    """A table with columns for each step of a sweep as one with a row for each point."""
    if not (steps := steps_in(sheet.headings)):
        return sheet
    width = len(sheet.headings)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in sheet.rows()]
    units = rows.pop(0)[1] if rows and is_unit_row(rows[0][1]) else [""] * width
    headings: dict[str, str] = {}  # by the column's name: as the first step has it, with its unit
    made = []
    for step in steps:
        places = {}
        for heading, k in step.columns.items():
            unit = bare_unit(units[k])
            heading += f" ({unit})" * bool(unit and not parse_heading(heading).scale)
            column = parse_heading(heading)
            usual = parse_heading(headings.setdefault(column.name, heading))
            places[column.name] = k, (column.scale or 1) / (usual.scale or 1), column
        readings = [k for name, (k, _, _) in places.items() if is_reading(name)]
        voltages = [k for name, (k, _, _) in places.items() if unit_of(name) == "V"]
        filled = [n for n, (_, cells) in enumerate(rows) if any(cells[k] for k in readings)]
        for line, cells in rows[: max(filled, default=-1) + 1]:  # a step may be shorter than others
            if any(cells[k] for k in (*readings, *voltages)):
                own = [_rescaled(sheet, line, cells, *places[name]) for name in headings]
                made.append((line, [*own, *step.settings.values()]))
    plain = [*headings.values(), *steps[0].settings]
    return _Stacked(
        sheet.source,
        sheet.delimiter,
        plain,
        sheet.line,
        sheet.titles,
        iter(()),
        sheet.remarks,
        made=made,
    )


def _rescaled(
    sheet: Sheet, line: int, cells: list[str], k: int, factor: float, column: Column
) -> str:
    """A cell in the unit of the first step."""
    value = None if factor == 1 else sheet.number(cells[k], line, column)
    return cells[k] if value is None else f"{value * factor:.15e}"
