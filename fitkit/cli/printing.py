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
    from fitkit.record import Point, Summary
    from fitkit.workflow.inspection import Info, ModelInfo
    from fitkit.workflow.result import Result

_WIDTH = 100
_MOST_ROWS = 40
_REASONS = {
    "": "",
    "fixed": "fixed",
    "held": "held by the method",
    "bound": "undetermined: at a bound",
    "correlated": "undetermined: correlated",
    "weak": "undetermined: weak effect",
    "not refined": "",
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
    record = found._record
    summary = record.summary
    options = (
        ", ".join(option.name for option in summary.circuit.options) if summary.circuit else ""
    )
    chosen = ", chosen automatically" * bool(summary.ranking)
    say(
        f"Data:   {summary.title}"
        + " (simulated)" * (summary.simulated and "simulated" not in summary.title)
    )
    say(f"Model:  {summary.model}{f' with {options}' * bool(options)}{chosen}")
    if summary.points:
        bias = ", ".join(f"{name}={value:g}" for name, value in summary.points[0].bias.items())
        where = bias if len(summary.points) == 1 and bias else _count(len(summary.points), "point")
        say(
            f"Over:   {where}; {_count(len(record.f), 'frequency')}, "
            f"{_band((record.f[0], record.f[-1]))}"
        )
    if summary.units and len(summary.units) <= _MOST_ROWS:
        say()
        table((_single if len(summary.points) == 1 else _sweep)(summary), "  ")
    if devices := summary.details.get("devices"):
        say()
        _devices(devices)
    if summary.command == "three-port":
        say()
        _mismatch(summary.details)
    if summary.ranking:
        say()
        rows = [
            (c.model, str(c.parameters), f"{c.total:.3g} %", f"{c.score:.0f}", ", ".join(c.options))
            for c in summary.ranking[:5]
        ]
        table([("Ranking", "Size", "Error", "Score", "Options"), *rows], "  ")
    for text in list(summary.advice.values())[:3]:
        say("\n" + textwrap.fill(text, _WIDTH, initial_indent="  ", subsequent_indent="  "))
    if len(summary.advice) > 3:
        say(f"\n  The report advises on {len(summary.advice) - 3} more undetermined parameters.")
    say()
    _errors([*summary.points, *(p for d in found.devices.values() for p in d.points)], summary)
    say(f"Report: {report}")


def _single(summary: Summary) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("Parameter", "Value", "Std. error", "Start", "")]
    for name, e in summary.points[0].parameters.items():
        unit = summary.units[name]
        error = "" if e.stderr is None else format_quantity(e.stderr, unit, 2)
        rows.append(
            (
                name,
                format_quantity(e.value, unit),
                error,
                format_quantity(e.initial, unit),
                _REASONS[e.reason],
            )
        )
    return rows if summary.command == "fit" else [row[:2] for row in rows]


def _sweep(summary: Summary) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("Parameter", "Value", "Shared", "Determined")]
    for name, unit in summary.units.items():
        found = [p.parameters[name] for p in summary.points if name in p.parameters]
        found = [e for e in found if e.reason != "held"] or found
        ends = (function(e.value for e in found) for function in (min, max))
        span = " to ".join(dict.fromkeys(format_quantity(end, unit) for end in ends))
        by = summary.shared.get(name)
        shared = "" if by is None else f"by {', '.join(by)}" if by else "yes"
        known = sum(e.determined for e in found)
        verdict = {0: "no", len(found): "yes"}.get(known, f"at {known} of {len(found)} points")
        rows.append((name, span, shared, "fixed" if found[0].reason == "fixed" else verdict))
    return rows if summary.command == "fit" else [row[:2] for row in rows]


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
        rows += [("DC:", ", ".join(device.dc))] * bool(device.dc)
        rows += [("Note:", note) for note in device.notes]
        rows += [("Fit:", f"cannot be fitted: {device.unfittable}")] * bool(device.unfittable)
        table(rows, "  ")
        for found in device._tables:
            say(f"  {found.title}")
            cells = [
                [
                    format_quantity(x, c.unit) if isinstance(x, float) else x or ""
                    for x, c in zip(row, found.columns, strict=True)
                ]
                for row in found.rows
            ]
            table([[column.label for column in found.columns], *cells], "    ")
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
