"""MDIF, with typed columns (``S[1,1](complex)``) or an option line (``% F n11x n11y ...``)."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement.bias import temperature
from fitkit.measurement.bias.aliases import current_node, is_frequency, is_label, unit_of
from fitkit.measurement.formats.columns import FREQUENCY_UNITS, REFERENCE, Column, parse_heading
from fitkit.measurement.formats.mdif_noise import NoiseBlocks, ndata_columns
from fitkit.measurement.formats.noise_columns import holds_only_noise
from fitkit.measurement.formats.options import Options, entry_order, parse_options
from fitkit.measurement.formats.readings import with_readings
from fitkit.measurement.formats.rows import Line, named_value, shown, to_value
from fitkit.measurement.formats.table import Blocks, Table, left_out
from fitkit.measurement.limits import check_limit
from fitkit.measurement.sweep import describe_some

_TYPE = re.compile(r"(.+?)\((real|complex|int|integer|string|[0-3])\)", re.IGNORECASE)
_UNSET_TEMPERATURE = 27.0  # °C: IC-CAP exports its default, though nobody measured it
_TEXT = ("string", "2")
_OTHER_DATA = re.compile(r"IMTDATA|GCOMP\d", re.IGNORECASE)  # distortion
_NUMBERED = re.compile(r"n(?:(\d)(\d)|(\d{1,6})_(\d{1,6}))([xy])", re.IGNORECASE)


@dataclass
class _Block:
    name: str
    line: int
    headings: list[str] = field(default_factory=list)
    options: Options | None = None
    readings: dict[str, float] = field(default_factory=dict)  # from '# I1(real) = 0.001'
    started: bool = False
    target: Blocks | None = None  # none for a block that holds neither a network nor DC data
    noise: list[Line] | None = None  # the lines of a block of noise, which are read at its end


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.comments: list[str] = []
        self.variables: dict[str, float] = {}  # each holds until it is set again
        self.texts: dict[str, dict[str, int]] = {}  # the values of other variables, numbered
        self.worded: set[str] = set()  # those of them that are not all numbers
        self.layouts: dict[tuple, list[Column]] = {}
        self.groups: dict[tuple, Blocks] = {}
        self.skipped: dict[str, None] = {}
        self.noise = NoiseBlocks(source)
        self.noise_faults: list[FitkitError] = []
        self.options: Options | None = None  # of the last network, for NDATA without its own

    def scan(self, lines: Iterator[Line]) -> None:
        block = None
        for number, line in lines:
            text = line.strip()
            if block and block.target and text[:1].isdigit():
                block.target.add(number, text)
            elif text.startswith("!"):
                self.comments.append(text[1:].strip())
            elif text:
                block = self._line(block, number, text.partition("!")[0].strip())
        if block:
            cause = "this block has no END; the file is cut short"
            if not self.groups:
                raise file_error(self.source, cause, block.line)
            last = block.target or next(reversed(self.groups.values()))
            last.drop(file_error(self.source, cause, block.line))

    def _line(self, block: _Block | None, number: int, text: str) -> _Block | None:
        word, rest, *_ = (*text.split(None, 1), "")
        keyword = word.upper()
        if keyword == "VAR":
            self._variable(number, rest)
        elif keyword == "REM" or (text[0] == "#" and not block):
            self.comments.append(rest)
        elif keyword == "BEGIN":
            if block:
                raise file_error(self.source, f"the block from line {block.line} lacks END", number)
            if unwanted := bool(_OTHER_DATA.fullmatch(rest)):
                self.skipped[rest] = None
            return _Block(
                rest, number, started=unwanted, noise=[] if rest.upper() == "NDATA" else None
            )
        elif not block:
            raise file_error(self.source, f"{shown(text)} is outside BEGIN and END", number)
        elif keyword == "END":
            self._end(block, number)
            return None
        elif block.noise is not None:
            block.noise.append((number, text))
        elif text[0] in "%#" or (block.headings and _NUMBERED.fullmatch(word)):
            self._heading(block, number, text)
        else:
            if not block.started:
                self._start(block, number, len(text.split()))
            if block.target:
                block.target.add(number, text)
            elif block.noise is not None:
                block.noise.append((number, text))
            elif block.name.upper().startswith("DSCR"):
                self._description(block, text)
        return block

    def _description(self, block: _Block, text: str) -> None:
        """IC-CAP exports the temperature in a row of the set-up's values."""
        names = [_untyped(heading)[0] for heading in block.headings]
        cells = re.findall(r'"[^"]*"|\S+', text)
        for name, cell in zip(names, cells, strict=False) if len(cells) == len(names) else ():
            if temperature.heading(name) and to_value(cell) != _UNSET_TEMPERATURE:
                self.comments.append(f"{name} = {cell}")

    def _end(self, block: _Block, number: int) -> None:
        if block.noise is not None:
            try:
                self._end_noise(block, block.noise)
            except FitkitError as error:
                self.noise_faults.append(error)
            return
        if not block.started:
            self._start(block, number, 0)
        if not block.target:
            return
        self.options = block.options
        if block.options and (rows := block.target.take_noise()):
            polar = replace(block.options, form="ma")  # as in Touchstone
            self.noise.add(
                rows, ndata_columns(self.source, (), polar, number), polar, self.variables
            )
        block.target.close(block.readings | self.variables, number)

    def _end_noise(self, block: _Block, lines: list[Line]) -> None:
        for number, text in lines:
            if text[0] in "%#":
                self._heading(block, number, text)
        options = block.options
        if block.name.upper() != "NDATA" or any(map(_TYPE.fullmatch, block.headings)):
            columns = self._columns(block, block.line, 0)
        elif options := options or (self.options and replace(self.options, form="ma")):
            columns = ndata_columns(self.source, block.headings, options, block.line)
        else:
            cause = "NDATA lacks an option line, such as '# GHz S MA R 50'"
            raise file_error(self.source, cause, block.line)
        if not holds_only_noise(columns):
            raise file_error(self.source, "NDATA names no frequency and noise figure", block.line)
        rows = self.noise.rows([line for line in lines if line[1][0] not in "%#"], len(columns))
        self.noise.add(rows, columns, options, self.variables)

    def _variable(self, number: int, text: str) -> None:
        name, _, given = (part.strip() for part in text.partition("="))
        name, kind = _untyped(name)
        if not name or not given:
            raise file_error(self.source, "VAR needs a name, '=' and a value", number)
        name, value = named_value(self.source, *_with_unit(name, given), number) or (name, None)
        if value is None and unit_of(name) and not (name.lower() == "id" and '"' in given):
            raise file_error(self.source, f"{name} is {shown(given)}, not a number", number)
        if value is None or not (unit_of(name) or temperature.heading(name)):
            given = given.strip('"')
            if value is None or kind in _TEXT or is_label(name, given):
                self.worded.add(name)
            seen = self.texts.setdefault(name, {})
            value = seen.setdefault(given, len(seen) + 1)
        self.variables[name] = value
        check_limit(self.source, "variables", len(self.variables), number)

    def _heading(self, block: _Block, number: int, text: str) -> None:
        if block.target and text[0] == "%" and re.search("(?i)nfmin", text):
            return  # of the noise rows that end the block
        if block.target:
            raise file_error(self.source, "a heading comes in the middle of the data", number)
        if block.started:
            return
        name, equals, given = text[1:].partition("=")
        if text[0] != "#":
            block.headings += re.sub(r",\s+", ",", text.lstrip("%")).replace("\\", " ").split()
            check_limit(self.source, "columns", len(block.headings), number)
        elif equals:
            name, given = _with_unit(_untyped(name.strip())[0], given)
            if found := named_value(self.source, name, given, number):
                block.readings[found[0]] = found[1]
        else:
            text = re.sub(
                r"(?i)\bac\s?\(|[()]|\bfc\b.*", " ", text
            )  # '# AC( GHz S MA R 50 FC 1 0 )'
            block.options = parse_options(self.source, text, number)

    def _start(self, block: _Block, number: int, width: int) -> None:
        block.started = True
        layout = (tuple(block.headings), block.options, 0 if block.headings else width)
        if layout not in self.layouts:
            self.layouts[layout] = self._columns(block, number, width)
        columns = self.layouts[layout]
        if holds_only_noise(columns):
            block.noise = []
        elif any((c.entry and c.name != REFERENCE) or current_node(c.name) for c in columns):
            key = (layout, block.options, frozenset(block.readings))
            block.target = self.groups.setdefault(key, Blocks(self.source, columns))
        else:
            self.skipped[block.name] = None

    def _columns(self, block: _Block, number: int, width: int) -> list[Column]:
        options = block.options
        if not block.headings and options and width in (3, 9):
            return options.columns(entry_order(math.isqrt(width // 2), by_column=True))
        if not block.headings and (options or block.name.upper() == "ACDATA"):
            raise file_error(self.source, "the block lacks its '%' line of column names", number)
        columns = []
        for heading in block.headings:
            name, kind = _untyped(heading)
            if kind in _TEXT:
                return []
            if match := _NUMBERED.fullmatch(name):
                if not options:
                    cause = "the block lacks an option line, such as '# GHz S MA R 50'"
                    raise file_error(self.source, cause, number)
                entry = int(match[1] or match[3]), int(match[2] or match[4])
                pair = Column(options.kind.upper(), entry).pair(options.form)
                columns.append(pair[match[5] in "yY"])
                continue
            column = parse_heading(name)
            if kind in ("complex", "3") or (column.entry and not column.part and not kind):
                columns += column.pair(options.form if options else "ri")
            elif options and is_frequency(column.name) and not column.scale:
                columns.append(replace(column, scale=FREQUENCY_UNITS[options.unit]))
            else:
                columns.append(column)
        return columns


def _untyped(heading: str) -> tuple[str, str]:
    match = _TYPE.fullmatch(heading)
    return (match[1].strip(), match[2].lower()) if match else (heading, "")


def _with_unit(name: str, given: str) -> tuple[str, str]:
    """``Id(mA)`` and ``12`` as ``Id`` and ``12mA``."""
    match = re.fullmatch(r"(.+?)\s?[\[(_]([muµn]?[VA])[\])]?", name)
    bare = given.strip()[-1:].isdigit()
    return (match[1], given.strip() + match[2] * bare) if match else (name, given)


def parse(source: str, lines: Iterator[Line]) -> list[Table]:
    parser = _Parser(source)
    parser.scan(lines)
    found = [(blocks.table("MDIF"), key[1]) for key, blocks in parser.groups.items()]
    if not (found := found + parser.noise.tables()):
        nothing = file_error(source, "has no block of S-parameters, DC currents or noise")
        raise (*parser.noise_faults, nothing)[0]
    found[0][0].warnings += left_out(parser.noise_faults, "block of noise")
    tables = []
    for table, options in found:
        table.si_units = not options
        table.comments = parser.comments
        table.inputs = {table.columns[0].name, *parser.variables}
        if options:
            table.reference, table.normalised = options.reference, True
        for name, texts in parser.texts.items():
            if name not in table.variables:
                continue
            if name not in parser.worded:
                numbers = np.array([to_value(text) for text in texts])
                table.variables[name] = numbers[table.variables[name].astype(int) - 1]
            elif len(texts) == 1:
                table.variables.pop(name, None)
            else:
                table.number_texts(name, list(texts))
        for name in [name for name in table.variables if name.lower() in ("z0", "zref")]:
            table.reference = table.variables.pop(name)[table.block, None]
        if parser.skipped:
            table.notes.append(f"blocks not used: {describe_some(list(parser.skipped))}")
        tables.append(table)
    return with_readings(tables)
