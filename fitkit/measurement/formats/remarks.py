"""What the titles and comments of a CSV table say of its rows: units, and the bias of a block."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from fitkit.core.errors import file_error
from fitkit.measurement.bias.aliases import current_name, unit_of, voltage_nodes
from fitkit.measurement.bias.comments import in_comments, temperature_in
from fitkit.measurement.bias.temperature import TEMP, heading
from fitkit.measurement.formats.columns import Column, si_unit, unit_scale
from fitkit.measurement.formats.sheet import Sheet, as_comment
from fitkit.measurement.formats.table import Table

# "Id in mA", "currents are in mA" or "Id [mA]"; but "Id [mA] = 20" states a value.
_UNIT_OF = re.compile(
    r"(?i)(?<!\w)((?:(?:gate|drain|source|body|bulk) )?\w+)"
    r"(?: (?:(?:is|are|values?|given) )*in |\s?[\[(]|\s?:\s*)([^\W\d]+)\b(?![\])]?[\s,]*[=:/\d+-])"
)
_UNITS = re.compile(r"(?i)units?\b\W*(.*)")
_KINDS = {"current": "A", "voltage": "V", "frequency": "Hz", "frequencie": "Hz"}


def _before_rows(table: Table, sheet: Sheet) -> list[str]:
    return [as_comment(text) for line, text in sheet.remarks if line < table.lines.min()]


def apply_stated_units(table: Table, sheet: Sheet) -> None:
    """Give the columns without a unit the one that a remark above the rows states for them."""
    stated: dict[str, str] = {}  # by a column's name, or by the SI unit of a kind of column
    for remark in _before_rows(table, sheet):
        if listed := _UNITS.match(remark):
            units = {word for word in re.findall(r"[^\W\d]+", listed[1]) if unit_scale(word)}
            kinds = [si_unit(unit) for unit in units]
            stated |= {si_unit(unit): unit for unit in units if kinds.count(si_unit(unit)) == 1}
        for name, unit in _UNIT_OF.findall(remark):
            kind = _KINDS.get(name.lower().removesuffix("s"))
            if unit_scale(unit) and si_unit(unit) == (kind or unit_of(name)):
                stated[kind or _usual_name(name)] = unit
    columns = list(table.columns)
    for k, column in enumerate(columns):
        unit = stated.get(_usual_name(column.name)) or stated.get(unit_of(column.name))
        if unit and not (column.scale or column.entry):
            columns[k] = replace(column, scale=unit_scale(unit))
            table.notes.append(f"{column.name} in {unit}, as a remark says")
    table.columns = columns


def _usual_name(name: str) -> str:
    """One name for Ids and Id, and for Vgs and Vg."""
    nodes = voltage_nodes(name)
    return current_name(name) or (
        f"v{nodes[0]}" if nodes else TEMP if heading(name) else name.lower()
    )


def add_block_settings(table: Table, sheet: Sheet) -> None:
    """Make a column of what remarks such as ``Vg = 0.6`` set anew between blocks of rows."""
    table.comments = _before_rows(table, sheet)
    if not any(table.lines.min() < line < table.lines.max() for line, _ in sheet.remarks):
        return
    settings: dict[str, list[tuple[int, str, float]]] = {}
    for line, text in sheet.remarks:
        comment = [as_comment(text)]
        labels, celsius = in_comments(comment), temperature_in(comment).celsius
        values = labels.variables | ({} if celsius is None else {f"{TEMP} (C)": celsius})
        values |= labels.currents if table.has_network else {}
        for name, value in values.items():
            settings.setdefault(_usual_name(name), []).append((line, name, value))
    in_columns = {_usual_name(column.name) for column in table.columns}
    for usual, found in settings.items():
        lines, names, values_set = zip(*found, strict=True)
        latest = np.searchsorted(lines, table.lines) - 1
        if usual in in_columns or latest.min() == latest.max():
            continue
        if latest.min() < 0:
            cause = f"{names[0]} is set here, but not for the rows above"
            raise file_error(table.source, cause, lines[0])
        table.columns = [*table.columns, Column(names[0], scale=1.0)]
        table.values = np.column_stack([table.values, np.array(values_set)[latest]])
        table.inputs.add(names[0])
        table.notes.append(f"{names[0]} from the remarks between its rows")
