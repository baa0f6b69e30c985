"""The report's account of the analytic steps: every regression, with its data, band and R²."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.findings import Axis, Findings, Plot, Section, Table, listed, series, some
from fitkit.measurement.sweep import Sweep, describe_band, describe_bias
from fitkit.methods.biases import across
from fitkit.methods.bulk_bias.circuit import CIRCUIT
from fitkit.methods.bulk_bias.equations import Step
from fitkit.methods.bulk_bias.procedure import Procedure
from fitkit.methods.regression import Line
from fitkit.methods.survey import Survey, survey

VBS = Axis("Vbs", "V")
MOST_CURVES = 6  # that a small chart shows clearly
_MOST_ROWS = 25  # about a screen
_OMEGA, _SQUARE = Axis("ω", "rad/s"), Axis("ω²", "rad²/s²")
_COLD = {
    "Cjd": ("Cjd (eqs. 2, 3)", _OMEGA, Axis("Im Y22 + Im Y12", "S")),
    "Cgd": ("Cgd0 (eq. 2)", _OMEGA, Axis("−Im Y12", "S")),
    "Rb": ("Rb (eq. 3)", _SQUARE, Axis("Re Y22", "S")),
    "Cgb": ("Cgb (eq. 1)", _OMEGA, Axis("Im Y11", "S")),
    "Rg": ("Rg (eq. 1)", _SQUARE, Axis("Re Y11", "S")),
    "Cjs": ("Cjs (eq. 4)", _OMEGA, Axis("B", "S")),
}
_ACTIVE = {
    "Cgs": Axis("Im (Y11 + Y12)", "S"),
    "Cgd": Axis("−Im Y12", "S"),
    "Cds": Axis("Im (Y22 + Y12)", "S"),
    "tau": Axis("−arg (Y21 − Y12)", "rad"),
}


def describe(found: Procedure, data: Survey) -> Findings:
    parts = [_cold(found, data.sweep)]
    if found.channel and found.conducting:
        parts.append(_channel(found, found.channel, found.conducting))
    if data.gain.any():
        parts.append(_active(found, data))
    regressions = {name: entry for part in parts for name, entry in part.details.items()}
    return replace(sum(parts, Findings()), details={"regressions": regressions})


def tabulate(title: str, columns: tuple[Axis, ...], *values: Real) -> Table:
    rows = some(np.column_stack(values), _MOST_ROWS)
    return Table(title, columns, tuple(tuple(listed(row)) for row in rows))


def _at(sweep: Sweep, row: int) -> str:
    bias = describe_bias(sweep.bias_at(row))
    return f" at {bias}" if bias else ""


def _advice(band: str) -> str:
    return f"Its value is only a start; --band {band}=LOW:HIGH moves the band."


def _record(line: Line, row: int, sweep: Sweep, band: Mask) -> dict[str, Any]:
    return {
        "bias": sweep.bias_at(row),
        "band": sweep.f[band][[0, -1]].tolist(),
        "r2": listed(line.r2)[row],
        "linear": bool(line.linear[row]),
    }


def _cold(found: Procedure, data: Sweep) -> Findings:
    cold, step = found.cold.sweep, found.substrate
    vbs, reported = across(cold, "vb"), across(data, "vb")
    row = int(np.abs(vbs - reported[np.abs(reported).argmin()]).argmin())
    bands = {name: "cjs" if name == "Cjs" else "cold" for name in _COLD}
    low, high = (describe_band(cold.f[found.band(name, cold)]) for name in ("cold", "cjs"))
    text = (
        f"The cold device{_at(cold, row)}. Five regressions cover {low}, where Cjs has little "
        f"effect; that for Cjs covers {high}. The values also allow for the terms that eqs. 1 to 4 "
        "drop, and start the refinement."
    )
    if found.cold_cds:
        text += " The data shows a Cds in the cold device, which the paper omits; it is fitted."
    columns = (VBS, *(Axis(name, CIRCUIT.parameter(name).unit) for name in _COLD), Axis("Least R²"))
    least = np.min([line.r2 for line in step.lines.values()], axis=0)
    table = tabulate("Analytic values", columns, vbs, *(step.values[n] for n in _COLD), least)
    plots = tuple(step.lines[name].plot(*axes, row) for name, axes in _COLD.items())
    lines = step.lines.items()
    return Findings(
        (Section("Substrate from the cold device", text, (table,), plots),),
        {f"cold_{n}": _record(x, row, cold, found.band(bands[n], cold)) for n, x in lines},
        tuple(w for name, line in lines for w in line.warnings(name, _advice(bands[name]))),
    )


def _channel(found: Procedure, step: Step, sweep: Sweep) -> Findings:
    line, band = step.lines["Rch"], found.band("channel", sweep)
    rs, rd = (found.substrate.values[name][0] for name in ("Rs", "Rd"))
    text = (
        f"Vds = 0 with the channel on, over {describe_band(sweep.f[band])}; drawn{_at(sweep, 0)}. "
        "Eq. 6 tells Rch from Rs and Rd only where the channel rolls off near the top of the band, "
        "so the points in the table are used. An error in the removed Rs and Rd comes back several "
        f"times larger in it; the start is Rs = {rs:.3g} Ω and Rd = {rd:.3g} Ω, which fit best."
    )
    plot = line.plot("Cx and Rch (eq. 6)", _SQUARE, Axis("−ω / Im Z22*", "1/H"))
    units = {"Rch": "ohm", "Cx": "F", "Rs": "ohm", "Rd": "ohm"}
    columns = (Axis("Vgs", "V"), VBS, *(Axis(*pair) for pair in units.items()), Axis("R²"))
    bias = across(sweep, "vg"), across(sweep, "vb")
    table = tabulate(
        "Analytic values (eqs. 6 to 8)", columns, *bias, *(step.values[n] for n in units), line.r2
    )
    return Findings(
        (Section("Channel and access resistances", text, (table,), (plot,)),),
        {"channel_Rch": _record(line, 0, sweep, band)},
        line.warnings("Cx and Rch", _advice("channel")),
    )


def _active(found: Procedure, data: Survey) -> Findings:
    gain = np.abs(data.y[:, 0, 1, 0] - data.y[:, 0, 0, 1]) * data.gain
    point = survey(data.sweep.take([int(np.nanargmax(gain))]))
    lines, band = found.intrinsic(point).lines, found.band("active", point.sweep)
    text = (
        f"The device with most gain{_at(point.sweep, 0)}, without its series resistances and "
        f"substrate, over {describe_band(point.sweep.f[band])}. Every point is treated alike."
    )
    plots = tuple(lines[name].plot(name, _OMEGA, axis) for name, axis in _ACTIVE.items())
    return Findings(
        (Section("Active device", text, plots=plots),),
        {f"active_{name}": _record(line, 0, point.sweep, band) for name, line in lines.items()},
        tuple(w for name, line in lines.items() for w in line.warnings(name, _advice("active"))),
    )


def against_vbs(title: str, axis: Axis, vbs: Real, curves: dict[str, Real]) -> Plot:
    return Plot(title, VBS, axis, tuple(series(n, vbs, y, "linepoints") for n, y in curves.items()))
