"""A manifest: a CSV file that lists measurement files and the bias of each."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from fitkit.core.errors import file_error
from fitkit.core.text import read_lines
from fitkit.measurement.formats.columns import parse_heading
from fitkit.measurement.formats.delimited import is_heading_row
from fitkit.measurement.formats.detect import format_by_content, format_by_name
from fitkit.measurement.formats.rows import shown
from fitkit.measurement.formats.sheet import Sheet, find_sheet
from fitkit.measurement.labels import AGREEMENT
from fitkit.measurement.limits import check_limit
from fitkit.measurement.names import current_node, name_bias, name_currents, voltage_nodes
from fitkit.measurement.sweep import Sweep

_FILE = re.compile(r"file[ _]?(?:name|path)?|path", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    manifest: Path
    line: int
    path: Path
    values: dict[str, float]

    def label(self, sweep: Sweep) -> Sweep:
        """The file's sweep with the manifest's values, which overrule the file's own."""
        where = f"{self.manifest}, line {self.line}"
        spread = {name: np.full(len(sweep), value) for name, value in self.values.items()}
        dc = name_currents({n: v for n, v in spread.items() if current_node(n)}, sweep.terminals)[0]
        variables = {name: each for name, each in spread.items() if not current_node(name)}
        bias, notes = name_bias(where, variables, sweep.terminals)
        for name in bias.keys() & sweep.bias.keys():
            own, given = sweep.bias[name], bias[name][0]
            if np.ptp(own) > 0:
                raise file_error(where, f"gives {name} for {self.path.name}, which sweeps it")
            if abs(own[0] - given) > AGREEMENT:
                sweep = sweep.warn(
                    f"{where}: gives {name} = {given:g}, but {self.path.name} says {own[0]:g}; "
                    "the manifest's value is used"
                )
        kept = [note for note in sweep.notes if note.split()[0] not in bias]
        return replace(
            sweep,
            bias={**sweep.bias, **bias},
            dc={**sweep.dc, **dc},
            files=(self.manifest, *sweep.files),
            notes=(*kept, *(f"{name} from {self.manifest.name}" for name in bias), *notes),
        )


def _file_column(headings: list[str]) -> int | None:
    return next((k for k, heading in enumerate(headings) if _FILE.fullmatch(heading)), None)


def _is_heading_row(headings: list[str]) -> bool:
    return _file_column(headings) is not None or is_heading_row(headings)


def _open(path: Path) -> tuple[Sheet, int] | None:
    """The sheet and its column of file names, if it has one and is not S-parameters itself."""
    sheet = find_sheet(str(path), read_lines(path), _is_heading_row)
    if not sheet or any(parse_heading(heading).entry for heading in sheet.headings):
        return None
    column = _file_column(sheet.headings)
    return None if column is None else (sheet, column)


def is_manifest(path: Path) -> bool:
    if format_by_name(path) not in (None, "csv") or format_by_content(path):
        return False
    if not (opened := _open(path)):
        return False
    sheet, column = opened
    names = ["".join(cells[column : column + 1]) for _, cells in islice(sheet.rows(), 2)]
    # DC data may name in every row the file that it came from.
    return len(set(names)) == len(names) or not is_heading_row(sheet.headings)


def read_manifest(path: Path) -> list[Entry]:
    opened = _open(path)
    assert opened, "is_manifest has found the headings"
    sheet, listed = opened
    columns = [parse_heading(heading) for heading in sheet.headings]
    if len({c.name for c in columns if c.name}) < sum(1 for c in columns if c.name):
        raise file_error(path, "has two columns with one name", sheet.line)
    entries: dict[Path, Entry] = {}
    for line, cells in sheet.rows():
        cells += [""] * (len(columns) - len(cells))
        values = {}
        for column, cell in zip(columns, cells, strict=True):
            value = sheet.number(cell, line, units=(column.scale or 1) == 1)
            if (
                value is not None
                and np.isfinite(value)
                and column.name
                and column is not columns[listed]
            ):
                values[column.name] = value * (column.scale or 1)
            elif voltage_nodes(column.name):
                raise file_error(path, f"{shown(cell)} under {column.name} is not a number", line)
        file = path.parent / cells[listed].replace("\\", "/")
        if not cells[listed] or not os.path.isfile(file):  # noqa: PTH113 - never raises
            raise file_error(path, f"lists {shown(cells[listed])}, but there is no such file", line)
        if file in entries:
            raise file_error(path, f"lists {file.name} on line {entries[file].line} too", line)
        if is_manifest(file):
            raise file_error(path, f"lists {file.name}, which is a manifest itself", line)
        entries[file] = Entry(path, line, file, values)
        check_limit(path, "files", len(entries), line)
    if not entries:
        raise file_error(path, "lists no files")
    return list(entries.values())
