"""Drain currents and capacitances in a table that are far off their curve, as if mistyped."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.units import format_quantity
from fitkit.measurement.bias import capacitances
from fitkit.measurement.bias.aliases import current_node, voltage_nodes
from fitkit.measurement.formats.matrices import OVERFLOW
from fitkit.measurement.formats.table import Table
from fitkit.measurement.sweep import codes

# Times the larger of its neighbours, or under the smaller by as much. A current rises or falls
# steadily, but for a droop of a few percent from self-heating. A gate's capacitance has a dip.
_LEAST_JUMP = {"A": 1.5, "F": 5.0}
_ABOVE_NOISE = 1e-3  # of the table's large readings; leakage and an instrument's floor are rough
_LEAST_READING = {"A": 1e-7, "F": 0.0}  # of a current, a hundred times that floor


def mistyped_readings(table: Table, columns: Mapping[str, Real]) -> list[str]:
    """For each such column, a warning that names the first row far outside its neighbours."""
    given = {name: each[table.block] for name, each in table.variables.items()} | dict(columns)
    inputs = {name: each for name, each in given.items() if name in table.inputs}
    read = [name for name in columns if name not in inputs]
    units = dict.fromkeys([name for name in read if current_node(name) == "d"][:1], "A")
    units |= dict.fromkeys(filter(capacitances.heading, read), "F")
    warnings = []
    for name, unit in units.items():
        readings = np.where(np.abs(columns[name]) < OVERFLOW, columns[name], np.nan)
        if not (suspects := _suspects(readings, inputs, unit)):
            continue
        first = min(suspects)
        # A capacitance is still in the unit of its heading here.
        has, one, other = (
            format_quantity(float(x), unit) if unit == "A" else f"{x:.4g}"
            for x in (readings[first], *suspects[first])
        )
        more = f" ({len(suspects)} such rows in all)" * (len(suspects) > 1)
        warnings.append(
            f"{table.source}, line {table.lines[first]}: {name} is {has}, between rows of {one} "
            f"and {other}; is it mistyped? It is used as it stands{more}"
        )
    return warnings


def _suspects(
    readings: Real, inputs: Mapping[str, Real], unit: str
) -> dict[int, tuple[float, float]]:
    """The rows that jump out along some voltage, each with its neighbours' readings."""
    large = np.quantile(np.nan_to_num(np.abs(readings)), 0.9)
    floor, jump = max(_ABOVE_NOISE * large, _LEAST_READING[unit]), _LEAST_JUMP[unit]
    suspects: dict[int, tuple[float, float]] = {}
    for along in (name for name, each in inputs.items() if voltage_nodes(name) and np.ptp(each)):
        curve = codes([each for name, each in inputs.items() if name != along], len(readings))
        order = np.lexsort((inputs[along], curve))
        before, row, after = order[:-2], order[1:-1], order[2:]
        volts = inputs[along]
        rising = (volts[before] < volts[row]) & (volts[row] < volts[after])
        # The size of a current dips where it reverses.
        one_side = (volts[before] * volts[after] >= 0) | (unit == "F")
        sign = np.sign(readings[before] + readings[after])
        low, high = np.sort([sign * readings[before], sign * readings[after]], axis=0)
        value = sign * readings[row]
        outside = (value > jump * high) | (value < low / jump)
        found = (curve[before] == curve[after]) & rising & one_side & (low > floor) & outside
        # Beside a spike or a dip, a sound row may lie outside its neighbours too, but less far.
        ratio = np.maximum(value, np.finfo(float).tiny) / np.sqrt(low * high)
        miss = np.where(found, np.abs(np.log(ratio)), 0)
        found &= (miss >= np.r_[0, miss[:-1]]) & (miss >= np.r_[miss[1:], 0])
        for k in np.flatnonzero(found).tolist():
            suspects.setdefault(int(row[k]), (readings[before[k]], readings[after[k]]))
    return suspects
