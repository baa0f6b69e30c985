"""Standard output: results as plain text that survives a pipe."""

from __future__ import annotations

import statistics
import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fitkit.cli.console import complain, printable
from fitkit.core.units import format_quantity

if TYPE_CHECKING:
    from fitkit.core.findings import Table
    from fitkit.record import Estimate, Point, Summary
    from fitkit.workflow.results.result import Result
    from fitkit.workflow.verbs.info import Info
    from fitkit.workflow.verbs.models import ModelInfo

_WIDTH = 100
_MOST_ROWS = 60
_COLUMNS = 3
_AIMS = {
    "curves": "the closest curves; the values need not be the transistor's",
    "between": "moved from the transistor's values towards the curves, to meet --max-error",
}


def say(text: str = "") -> None:
    print(printable(text))


def table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def _band(band: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(format_quantity(f, "Hz") for f in band))


def _count(number: int, what: str) -> str:
    return f"{number} {what}" if number == 1 else f"{number} {what.replace('ency', 'encie')}s"


def result(found: Result, report: Path) -> None:
    """The verdict, what the terminals show, the transistor's values, and last the fixture's."""
    record = found._record
    summary = record.summary
    options = ", ".join(o.name for o in summary.circuit.options) if summary.circuit else ""
    chosen = ", chosen automatically" * bool(summary.ranking)
    simulated = " (simulated)" * (summary.simulated and "simulated" not in summary.title)
    say(f"Data:   {summary.title}{simulated}")
    _wrapped(f"Model:  {summary.model}{f' with {options}' * bool(options)}{chosen}")
    if summary.points:
        where = len(summary.points) == 1 and _bias(summary.points[0])
        say(
            f"Over:   {where or _count(len(summary.points), 'point')}; "
            f"{_count(len(record.f), 'frequency')}, {_band((record.f[0], record.f[-1]))}"
        )
    if summary.aim in _AIMS:
        say(f"Aim:    {_AIMS[summary.aim]}")
    _errors([*summary.points, *(p for d in found.devices.values() for p in d.points)], summary)
    if summary.points and len(summary.units) <= _MOST_ROWS and summary.command != "three-port":
        _values(summary)
    for each in (t for section in summary.sections for t in section.tables if t.headline):
        say()
        _table(each, "")
    if devices := summary.details.get("devices"):
        say()
        _devices(devices)
    if summary.command == "three-port":
        say()
        _mismatch(summary.details)
    say()
    say(f"Report: {report}")


def _wrapped(text: str) -> None:
    say(textwrap.fill(text, _WIDTH, subsequent_indent=" " * 8, break_on_hyphens=False))


def _table(found: Table, indent: str) -> None:
    from fitkit.report.words import quantity

    say(indent + found.title)
    cells = [
        [
            quantity(x, c.unit) if isinstance(x, float | int) else x or ""
            for x, c in zip(row, found.columns, strict=True)
        ]
        for row in found.rows
    ]
    table([[column.label for column in found.columns], *cells], indent + "  ")


def _bias(point: Point) -> str:
    return ", ".join(f"{name}={value:g}" for name, value in point.bias.items())


def _values(summary: Summary) -> None:
    from fitkit.engines.terminal import TERMINAL

    point = summary.strongest()
    shown = [n for n in summary.in_order(point.parameters) if point.parameters[n].reason != "held"]
    fixture = {p.name for p in summary.circuit.parameters if p.fixture} if summary.circuit else ()
    cells = {name: (name, point.parameters[name], summary.units[name]) for name in shown}
    groups = {
        "At the terminals": [
            (q.name, point.terminal[q.name], q.unit) for q in TERMINAL if q.name in point.terminal
        ],
        "Transistor" if point.terminal else "Values": [cells[n] for n in shown if n not in fixture],
        "Fixture": [cells[name] for name in shown if name in fixture],
    }
    if len(summary.points) > 1 and shown:
        where = (_bias(point) or "one point") + ", the highest gm" * bool(point.terminal)
        say(f"Shown:  {where}; parameters.csv has all")
    for title, group in groups.items():
        if group:
            say(f"\n{title}")
            texts = [_estimate(*each) for each in group]
            texts += [("", "")] * (-len(texts) % _COLUMNS)
            table([sum(texts[k : k + _COLUMNS], ()) for k in range(0, len(texts), _COLUMNS)], "  ")
    if any(_doubtful(e) for group in groups.values() for _, e, _ in group):
        say("\n  ? marks a value that the data does not determine; the report says why.")


def _doubtful(e: Estimate) -> bool:
    return e.stderr is not None and not e.determined


def _estimate(name: str, e: Estimate, unit: str) -> tuple[str, str]:
    text = format_quantity(e.value, unit)
    if e.stderr is not None and e.stderr < abs(e.value):
        text += f" ± {float(f'{100 * e.stderr / abs(e.value):.2g}'):g} %"
    elif e.stderr is not None:
        text += f" ± {format_quantity(e.stderr, unit, 2)}"
    return name, text + " fixed" * (e.reason == "fixed") + " ?" * _doubtful(e) + " "


def _devices(devices: list[dict]) -> None:
    rows = [("Device", "Points", "Median total", "")]
    for device in devices if len(devices) <= _MOST_ROWS else [d for d in devices if d["message"]]:
        total = "failed" if device["median_total"] is None else f"{device['median_total']:.3g} %"
        rows.append((device["name"], str(device["points"]), total, device["message"]))
    table(rows, "  ")


def _mismatch(details: dict) -> None:
    rows: list[tuple[str, ...]] = [("Diagonal mismatch", "Before", "After")]
    for entry, found in details["mismatch"].items():
        columns = (
            [x for x in found[when] if x is not None] or [0.0] for when in ("before", "after")
        )
        rows.append((entry, *(f"{statistics.median(column):.3g} %" for column in columns)))
    table(rows, "  ")


def _errors(points: Sequence[Point], summary: Summary) -> None:
    totals = [point.error.total for point in points if point.error.total is not None]
    means = [point.error.mean for point in points if point.error.mean is not None]
    if not totals:
        return
    figures = f"total {statistics.median(totals):.3g} %, mean {statistics.median(means):.3g} %"
    if len(points) > 1:
        statuses = ", ".join(
            f"{n} {status}" for status, n in Counter(p.status for p in points).items()
        )
        say(f"Error:  median {figures}; worst total {max(totals):.3g} % ({statuses})")
    else:
        initial, band = points[0].error.initial_total, points[0].band
        say(f"Error:  {figures}" + (f" (the start: total {initial:.3g} %)" if initial else ""))
        say(f"Holds:  {_band(band) if band else 'nowhere in the band'}")
    simulator = points[0].simulator
    say(
        f"Check:  verified in {simulator}"
        if simulator
        else "Check:  UNVERIFIED, ngspice is missing"
    )
    if summary.max_error is not None:
        over = sum(total > summary.max_error for total in totals)
        verdict = f"exceeded at {_count(over, 'point')}" if over else "met"
        say(f"Limit:  --max-error {summary.max_error:g} % is {verdict}")


def info(devices: Sequence[Info]) -> None:
    for device in devices:
        say(device.source)
        cold = f" ({device.cold_points} cold)" * bool(device.cold_points)
        rows = [("Ports:", str(device.ports or "none (DC only)"))]
        rows.append(("Points:", f"{_count(device.points, 'bias point')}{cold}"))
        if device.band:
            rows.append(
                ("Band:", f"{_count(device.frequencies, 'frequency')}, {_band(device.band)}")
            )
        for name, values in device.bias.items():
            listed = ", ".join(f"{value:g}" for value in values)
            span = f"{len(values)} values from {values[0]:g} to {values[-1]:g}"
            rows.append((f"{name}:", listed if len(values) <= 15 else span))
        rows += [("DC:", ", ".join(device._readings))] * bool(device.dc)
        rows += [("Note:", note) for note in device.notes]
        rows += [("Fit:", f"cannot be fitted: {device.unfittable}")] * bool(device.unfittable)
        table(rows, "  ")
        for found in device._tables:
            _table(found, "  ")
        for warning in device.warnings:
            complain(f"warning: {warning}")


def models(found: Sequence[ModelInfo]) -> None:
    for model in found:
        say(f"{model.name} ({' or '.join(map(str, model.ports))} ports): {model.summary}")
        if len(found) > 1:
            names = " ".join(parameter.name for parameter in model.parameters)
            say(textwrap.fill(names, _WIDTH, initial_indent="    ", subsequent_indent="    "))
            continue
        say(f"{model.reference}\n")
        owner = {name: option.name for option in model.options for name in option.parameters}
        rows = [
            (
                p.name,
                format_quantity(p.value, p.unit),
                "fixed" if p.fixed else "yes" * p.shared,
                owner.get(p.name, ""),
                p.meaning,
            )
            for p in model.parameters
        ]
        table([("Parameter", "Default", "Shared", "Option", "Meaning"), *rows], "  ")
        for default, text in ((True, "On by default (--drop)"), (False, "Off by default (--add)")):
            if names := ", ".join(o.name for o in model.options if o.default == default):
                say(f"\n{text}: {names}")
        if model.bands:
            say(f"\nRegression bands (--band): {', '.join(model.bands)}")
    if len(found) > 1:
        say("\n`fitkit fit` chooses among these unless --model names one.")
