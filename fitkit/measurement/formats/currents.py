"""Drain currents in a DC table that are far off their curve, as after a typing error."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.units import format_quantity
from fitkit.measurement.bias.aliases import current_node, voltage_nodes
from fitkit.measurement.formats.table import Table
from fitkit.measurement.sweep import codes

# A current rises or falls steadily, but for a droop of a few percent from self-heating.
_LEAST_JUMP = 1.5  # times the larger of its neighbours, or under the smaller by as much
_ABOVE_NOISE = 1e-3  # of the table's large currents; leakage and an instrument's floor are rough
_LEAST_CURRENT = 1e-7  # A: a hundred times that floor


def mistyped_currents(table: Table, columns: Mapping[str, Real]) -> list[str]:
    """A warning that names the first row whose current is far outside those of its neighbours."""
    given = {name: each[table.block] for name, each in table.variables.items()} | dict(columns)
    inputs = {name: each for name, each in given.items() if name in table.inputs}
    drain = next((n for n in columns if current_node(n) == "d" and n not in inputs), None)
    swept = [name for name, each in inputs.items() if voltage_nodes(name) and np.ptp(each)]
    if not drain or not swept:
        return []
    current = columns[drain]
    floor = max(_ABOVE_NOISE * np.quantile(np.nan_to_num(np.abs(current)), 0.9), _LEAST_CURRENT)
    suspects: dict[int, tuple[float, float]] = {}
    for along in swept:
        curve = codes([each for name, each in inputs.items() if name != along], len(current))
        order = np.lexsort((inputs[along], curve))
        before, row, after = order[:-2], order[1:-1], order[2:]
        volts = inputs[along]
        rising = (volts[before] < volts[row]) & (volts[row] < volts[after])
        one_side = volts[before] * volts[after] >= 0  # the size of a current dips where it reverses
        sign = np.sign(current[before] + current[after])
        low, high = np.sort([sign * current[before], sign * current[after]], axis=0)
        value = sign * current[row]
        outside = (value > _LEAST_JUMP * high) | (value < low / _LEAST_JUMP)
        found = (curve[before] == curve[after]) & rising & one_side & (low > floor) & outside
        # Beside a spike, a sound row may lie outside its neighbours too; the spike lies further.
        miss = np.where(found, np.abs(value - (low + high) / 2) / low, 0)
        found &= (miss >= np.r_[0, miss[:-1]]) & (miss >= np.r_[miss[1:], 0])
        for k in np.flatnonzero(found).tolist():
            suspects.setdefault(int(row[k]), (current[before[k]], current[after[k]]))
    if not suspects:
        return []
    first = min(suspects)
    has, one, other = (format_quantity(float(x), "A") for x in (current[first], *suspects[first]))
    more = f" ({len(suspects)} such rows in all)" * (len(suspects) > 1)
    return [
        f"{table.source}, line {table.lines[first]}: {drain} is {has}, between rows of {one} and "
        f"{other}; is it mistyped? It is used as it stands{more}"
    ]
