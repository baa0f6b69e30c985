"""DC readings that a file keeps apart from its S-parameters, over the same sweep variables."""

from __future__ import annotations

import re

import numpy as np

from fitkit.core.arrays import Real
from fitkit.measurement.bias.aliases import is_frequency, unit_of, voltage_nodes
from fitkit.measurement.formats.noise_table import noise_in
from fitkit.measurement.formats.table import Table
from fitkit.measurement.sweep import codes

_COUNTER = re.compile(r"(?i)(?:bias|sweep)?[_.]?(?:point|index|idx|step|number|no|n|i|k)")


def with_readings(tables: list[Table]) -> list[Table]:
    """The tables, without those whose voltages and currents could be given to the networks."""
    networks = [table for table in tables if table.has_network]
    return [
        table
        for table in tables
        if table.has_network
        or noise_in(table)
        or not sum(_joined(network, table) for network in networks)
    ]


def _scalars(table: Table) -> dict[str, Real]:
    found = {name: values[table.block] for name, values in table.variables.items()}
    for k, column in enumerate(table.columns):
        if not column.entry and column.part in ("", "re"):
            found[column.name] = table.column(k)
    return {name: values for name, values in found.items() if not is_frequency(name)}


def _joined(network: Table, dc: Table) -> bool:
    """Add the readings to the network's rows, if each of those matches exactly one of theirs."""
    own, theirs = _scalars(network), _scalars(dc)
    keys = [name for name in theirs if name in dc.inputs and name in own]
    count, length = len(dc.values), len(dc.values) + len(network.values)
    code = codes([np.concatenate([theirs[name], own[name]]) for name in keys], length)
    added = [c for c in dc.columns if c.name in theirs and c.name not in own and unit_of(c.name)]
    if not added or code[count - 1] != count - 1 or code.max() >= count:
        return False
    added = [column for column in added if column.part != "im"]
    readings = [dc.values[code[count:], dc.columns.index(column)] for column in added]
    network.columns = [*network.columns, *added]
    network.values = np.column_stack([network.values, *readings])
    network.notes.append(f"{', '.join(column.name for column in added)} from its DC data")
    volts = [theirs[column.name] for column in added if voltage_nodes(column.name)]
    if volts and codes(volts, count).max() == count - 1:
        network.counters |= set(filter(_COUNTER.fullmatch, keys))
    return True
