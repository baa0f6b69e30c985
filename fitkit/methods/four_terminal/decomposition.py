"""Each Y entry as an intrinsic part plus substrate coupling (Je and Shin, section III).

At low frequency Y is linear in the substrate resistance. Over devices that differ in nothing else,
the intercept is the intrinsic part. Common-source two-ports alone give Ygg, Ygd, Ydg and Ydd so;
their one substrate resistance is the Rb of the bulk-bias circuit.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.core.errors import FitkitError
from fitkit.core.findings import Axis, Findings, Plot, Section, Table, series
from fitkit.core.units import format_quantity
from fitkit.engines import solve
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import s_to_y
from fitkit.measurement.sweep import describe_bias
from fitkit.methods.bias_curves import swept, through
from fitkit.methods.four_terminal.admittance import (
    ENTRIES,
    completed,
    expand,
    inside_series,
    three_port,
)
from fitkit.methods.four_terminal.circuit import SERIES, substrate_resistance
from fitkit.methods.matching import shared
from fitkit.methods.regression import Line, regress
from fitkit.record import Record

_TITLE = "Intrinsic part and substrate coupling"
# Of the greatest substrate resistance to the least. By judgement: a shorter span makes the
# extrapolation to zero much longer than the data.
_LEAST_RATIO = 1.3
# w Rsub (Cjs + Cjd), up to which Y is taken as linear in Rsub: the next order is 4 % there.
_LINEAR = 0.2
# Over the devices: of gm, or of Cjd where all are cold. By judgement: more than like transistors
# differ.
_MOST_SPREAD = 0.1
_OUTER = (*SERIES, "Lg", "Ld", "Ls", "Cgp", "Cdp", "Csp")


def decompose_if_alike(records: Mapping[str, Record]) -> Findings:
    """For a model with other aims: nothing, unless only the substrate resistance differs."""
    rb = np.array([np.nanmedian(record.values("Rb")) for record in records.values()])
    found = decompose(records) if rb.max() >= _LEAST_RATIO * rb.min() else Findings()
    return found if found.details and not found.warnings else Findings()


def decompose(records: Mapping[str, Record]) -> Findings:
    try:
        sweeps = shared(*(_admittances(name, record) for name, record in records.items()))
    except FitkitError as error:
        return Findings((Section(_TITLE, f"The devices cannot be compared: {error}."),))
    first = sweeps[0]
    fitted = {name: np.array([sweep.dc[name] for sweep in sweeps]) for name in first.dc}
    rsub = np.median(fitted["Rsub"], axis=1)
    if not rsub.max() >= _LEAST_RATIO * rsub.min() > 0:
        span = " to ".join(format_quantity(float(r), "ohm") for r in (rsub.min(), rsub.max()))
        text = f"The split needs devices that differ in substrate resistance; these have {span}."
        return Findings((Section(_TITLE, text),))
    slowest = rsub.max() * np.median(fitted["Cjs"] + fitted["Cjd"])
    band = (first.omega * slowest <= _LINEAR) | (np.arange(len(first.f)) < 2)
    top, omega = float(first.f[band][-1]), first.omega[band][-1]
    outer = {name: np.full(len(first), np.median(fitted[name])) for name in _OUTER}
    inner = (inside_series(completed(x.s), x.omega, outer) if x.ports == 3 else x.s for x in sweeps)
    expansions = [expand(y, first.omega, band) for y in inner]
    y = np.stack([e.g + 1j * omega * e.c + omega**2 * e.h for e in expansions], axis=-1)
    lines = {
        entry: {"Re": regress(rsub, y[at].real), "Im": regress(rsub, y[at].imag)}
        for entry, at in ENTRIES.items()
        if max(at) < first.ports and np.isfinite(first.s[0, 0][at])
    }
    details: dict[str, Any] = {
        "frequency": top,
        "Rsub": dict(zip(records, rsub.tolist(), strict=True)),
        "bias": [first.bias_at(k) for k in range(len(first))],
    }
    for entry, parts in lines.items():
        details[entry] = {
            name: np.column_stack([getattr(line, field) for line in parts.values()]).tolist()
            for name, field in (("intrinsic", "intercept"), ("per_ohm", "slope"), ("r2", "r2"))
        }
    shown = int(np.abs(fitted["gm"]).mean(axis=0).argmax())
    section = _section(lines, first, shown, details["Rsub"], format_quantity(top, "Hz"))
    warnings = (*first.warnings, *_unlike("gm", fitted["gm"][:, shown], "S"))
    if not fitted["gm"].any():
        warnings += (*_unlike("Cjd", fitted["Cjd"][:, shown], "F"),)
    return Findings((section,), {"decomposition": details}, warnings)


def _section(
    lines: Mapping[str, Mapping[str, Line]],
    sweep: Sweep,
    shown: int,
    rsub: Mapping[str, float],
    hertz: str,
) -> Section:
    device = max(rsub, key=rsub.__getitem__)

    def split(line: Line) -> dict[str, Real]:
        return {"intrinsic": line.intercept, "substrate": line.slope * rsub[device]}

    columns = [
        Axis(f"{p}, {what}", "S") for p in ("Re", "Im") for what in ("intrinsic", "substrate")
    ]
    rows: tuple[tuple[str | float, ...], ...] = tuple(
        (entry, *(float(x[shown]) for line in parts.values() for x in split(line).values()))
        for entry, parts in lines.items()
    )
    where = ", ".join(filter(None, (describe_bias(sweep.bias_at(shown)), hertz)))
    plots = []
    for entry, parts in lines.items():  # the part in which the substrate shows first
        part = "Re" if entry[1] == "g" else "Im"
        y = Axis(f"{part} {entry}", "S")
        plots.append(parts[part].plot(y.label, Axis("Rsub", "ohm"), y, shown))
    for along in swept(sweep.bias)[:1]:
        points = through(sweep.bias, shown, along)
        for entry, part in (("Ygg", "Re"), ("Ydd", "Im"), ("Ysd", "Im"))[: sweep.ports]:
            y = Axis(f"{part} {entry}", "S")
            curves = tuple(
                series(label, sweep.bias[along][points], values[points], "linepoints")
                for label, values in split(lines[entry][part]).items()
            )
            plots.append(Plot(f"{y.label} against {along}", Axis(along, "V"), y, curves))
    text = (
        f"Inside Rg, Rd and Rs, each entry at {hertz} is a straight line in the substrate "
        f"resistance. Its intercept is the intrinsic part; the rest, shown for {device}, is "
        "substrate coupling. Where the points scatter, the coupling is below the noise."
    )
    table = Table(f"{device} at {where}", (Axis("Entry"), *columns), rows)
    return Section(_TITLE, text, (table,), tuple(plots))


def _admittances(name: str, record: Record) -> Sweep:
    """A device's fitted points, with Y in place of S and its parameters beside them."""
    summary = record.summary
    values = {n: record.values(n) for n in summary.points[0].parameters}
    if len(summary.ports) == 2:
        y, rsub = _inner_two_port(record, values), values["Rb"]
        values = {name: column for name, column in values.items() if name not in _OUTER}
    else:
        y = three_port(record.measured, len(set(summary.ports)) < len(summary.ports))
        rsub = substrate_resistance(values)
    bias = {variable: record.bias(variable) for variable in summary.points[0].bias}
    values = {n: values.get(n, 0 * rsub) for n in (*_OUTER, "Cjs", "Cjd", "gm")} | {"Rsub": rsub}
    return Sweep(record.f, y, bias, values, name).take(np.isfinite(record.totals()))


def _inner_two_port(record: Record, values: Mapping[str, Real]) -> Complex:
    """The measured Y, less what the series elements do to the fitted circuit's.

    The body's current passes Rs by, and no port measures it, so Rs cannot be taken from Z.
    """
    circuit = record.summary.circuit
    assert circuit
    outer, inner = (s_to_y(solve(x, values, record.f)) for x in (circuit, circuit.without(_OUTER)))
    return s_to_y(record.measured) - outer + inner


def _unlike(name: str, values: Real, unit: str) -> list[str]:
    if np.ptp(values) <= _MOST_SPREAD * np.abs(values).max():
        return []
    span = " to ".join(format_quantity(float(x), unit) for x in (values.min(), values.max()))
    return [
        f"The devices differ in more than substrate resistance ({name} is {span}), so the split "
        "into intrinsic part and substrate coupling does not hold."
    ]
