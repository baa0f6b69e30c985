"""The paper's Table I: how the elements scale with the width of the device."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from fitkit.core.findings import Axis, Findings, Plot, Section, Table, listed, series
from fitkit.measurement.sweep import describe_bias
from fitkit.methods.method import Fitted
from fitkit.methods.regression import regress
from fitkit.methods.substrate_t.circuit import CAPACITANCES, CIRCUIT, SUBSTRATE
from fitkit.methods.survey import survey
from fitkit.record import Record

WIDTH_NAMES = ("w", "width")
_NAMES = (*CAPACITANCES, *SUBSTRATE)
_IN_NAME = re.compile(
    r"(?<![a-z])(?:width|w)[ _=]?(\d+(?:[.p]\d+)?) ?(um|µm|u|nm|mm)?(?:x(\d+)(?![\d.]|[uµn]))?",
    re.IGNORECASE,
)
_METRES = {"nm": 1e-9, "mm": 1e-3}
_WIDTH = Axis("Width", "m")


def width(name: str, bias: Mapping[str, float]) -> float:
    """In metres; NaN if unknown. A variable above 0.01 is in micrometres, as is a bare name."""
    for variable, value in bias.items():
        if variable.lower() in WIDTH_NAMES and value > 0:
            return value / 1e6 if value > 0.01 else value
    for number, unit, fingers in _IN_NAME.findall(name)[::-1]:
        if number.isdigit() and number.startswith("0") and not unit:
            continue  # W07 is a wafer
        size = float(number.lower().replace("p", ".")) * int(fingers or 1)
        return size * _METRES.get(unit.lower(), 1e-6) or np.nan
    return np.nan


def cold_values(fitted: Fitted) -> Findings:
    """The refined cold device; and the scaling, where one sweep holds several widths."""
    extraction, found = fitted.extraction, []
    others, first = extraction.shared_by["Rbb"], 0
    for start in (extraction.data, *extraction.support):
        if first < len(fitted.table):
            found += [(start.sweep.bias_at(p), first + p) for p in survey(start.sweep).cold(others)]
        first += len(start.sweep)
    if not found:
        return Findings()
    states = [
        (bias, {n: listed(fitted.values[n][[row]])[0] for n in _NAMES}) for bias, row in found
    ]
    cold = Findings(details={"cold": {"bias": states[0][0], **states[0][1]}})
    devices = {width("", bias): (describe_bias(bias), values) for bias, values in states[::-1]}
    if len(devices) < 2 or not np.isfinite(list(devices)).all():
        return cold
    return cold + scaling([(label, w, values) for w, (label, values) in devices.items()])


def compare(records: Mapping[str, Record]) -> Findings:
    """Each device's cold values, or without a cold point those of its first bias."""
    devices = []
    for name, record in records.items():
        values = record.summary.details.get("cold") or {n: record.values(n)[0] for n in _NAMES}
        devices.append((name, width(name, record.summary.points[0].bias), values))
    return scaling(devices)


def scaling(devices: list[tuple[str, float, dict[str, float | None]]]) -> Findings:
    """From the name, the width and the values of each device."""
    devices = sorted(devices, key=lambda device: np.nan_to_num(device[1], nan=np.inf))
    labels, widths = [device[0] for device in devices], np.array([device[1] for device in devices])
    values = {n: np.array([device[2][n] for device in devices], float) for n in _NAMES}
    columns = (Axis("Device"), _WIDTH, *(Axis(n, CIRCUIT.parameter(n).unit) for n in _NAMES))
    rows = zip(labels, listed(widths), *map(listed, values.values()), strict=True)
    tables = [Table("Elements by device", columns, tuple(rows))]
    details = {"device": labels, "width": listed(widths)} | {
        n: listed(v) for n, v in values.items()
    }
    text = "The capacitances are those of the cold device, where one was measured."
    warnings: tuple[str, ...] = ()
    if unknown := [label for label, w in zip(labels, widths, strict=True) if np.isnan(w)]:
        warnings = (
            f"No width is known for {', '.join(unknown[:3])}{'…' if len(unknown) > 3 else ''}, so "
            "the scaling with width leaves that out. Put it in the name, as in W100um, or give "
            "a variable named w.",
        )
    known = np.isfinite(widths)
    if len(np.unique(widths[known])) < 2:
        section = Section("Scaling with width", f"{text} A plot needs two widths.", tuple(tables))
        return Findings((section,), {"scaling": details}, warnings)

    powers = {n: regress(np.log(widths), np.log(v)) for n, v in values.items()}
    exponents = listed(np.array([line.slope[0] for line in powers.values()]))
    heads = (Axis("Element"), Axis("Exponent"), Axis("R²"))
    r2 = listed(np.array([line.r2[0] for line in powers.values()]))
    tables.append(
        Table("Power of the width", heads, tuple(zip(_NAMES, exponents, r2, strict=True)))
    )
    plots = tuple(
        Plot(
            f"{title} against width",
            _WIDTH,
            Axis(title, unit),
            tuple(series(name, widths, values[name], "linepoints") for name in names),
        )
        for title, unit, names in (
            ("Capacitance", "F", CAPACITANCES),
            ("Resistance", "ohm", SUBSTRATE),
        )
    )
    text += " An element in proportion to the width has the exponent 1, and its inverse -1."
    scaled = {**details, "exponent": dict(zip(_NAMES, exponents, strict=True))}
    return Findings(
        (Section("Scaling with width", text, tuple(tables), plots),), {"scaling": scaled}, warnings
    )
