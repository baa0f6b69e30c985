"""The first screen: is the fit good, over what band, which values hold, what needs attention."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal

import numpy as np

from fitkit.fitting.metrics import HOLDS_BELOW
from fitkit.record import Point, Record
from fitkit.report.curves import cards as curve_cards
from fitkit.report.limits import exceeded, limits
from fitkit.report.noise.misses import NAMES, NOTICEABLE, miss_text, misses
from fitkit.report.standing import doubtful, is_fitted
from fitkit.report.sweeps import Grid
from fitkit.report.words import bias_text, bias_unit, counted, listed, percent, span

Tone = Literal["good", "fair", "poor", "plain"]
_UNVERIFIED = "Unverified:"  # starts the warning that says how to install ngspice
_AIMS = {
    "values": ", for the transistor's values",
    "curves": ", for the closest curves",
    "between": ", moved towards the curves to meet the error limit",
}
_GATED = ("nfmin", "nf50")  # the misses that --max-noise-error limits
_MAIN = ("gm", "Cgs", "Cgd")  # with these, a model says what the transistor is
# Mean error, percent. Fair is where a model is said to hold; good is, by judgement, half of it.
GOOD_BELOW, FAIR_BELOW = 5.0, 100 * HOLDS_BELOW


@dataclass(frozen=True)
class Card:
    """One answer. ``bar`` is the part of the band where the model holds, from 0 to 1."""

    question: str
    answer: str
    tone: Tone
    lines: tuple[str, ...] = ()
    figures: tuple[tuple[str, str], ...] = ()
    bar: tuple[float, float] | None = None


@dataclass(frozen=True)
class Verdict:
    cards: tuple[Card, ...]
    attention: tuple[str, ...]
    unverified: tuple[str, ...]  # the statement and how to install ngspice; empty if verified


@dataclass(frozen=True)
class Heading:
    title: str
    kind: str
    facts: tuple[str, ...]
    simulated: bool


def heading(record: Record) -> Heading:
    summary, points = record.summary, record.summary.points
    kind = {
        "validate": f"Validation of {summary.model}; nothing was fitted",
        "three-port": "Three-port from two-port measurements",
        "large-signal": "One large-signal model for every bias",
        "wafer": "Summary of devices",
    }.get(summary.command, f"Fit of the {summary.model} circuit{_AIMS.get(summary.aim, '')}")
    facts = curve_cards.facts(record)
    if len(points) == 1:
        facts.append(bias_text(points[0].bias))
    elif points:
        ranges = (
            f"{name} {span(np.nanmin(column), np.nanmax(column), bias_unit(name))}"
            for name, column in Grid(record).columns.items()
        )
        facts += [counted(len(points), "bias point"), *ranges]
    if len(record.f):
        frequencies = counted(len(record.f), "frequency", "frequencies")
        facts.append(f"{frequencies}, {span(record.f[0], record.f[-1], 'Hz')}")
    if summary.ports:
        facts.append(f"ports {', '.join(summary.ports)}")
    if (record.modelled is not None or record.curves) and not any(
        _unverified(point) for point in points
    ):
        simulators = sorted({point.simulator for point in points if point.simulator})
        facts += [f"verified in {name}" for name in simulators]
    title = summary.title or summary.model
    if PurePath(title).is_absolute():  # the whole path is under Provenance
        title = PurePath(title).name
    return Heading(title, kind, tuple(filter(None, facts)), summary.simulated)


def _unverified(point: Point) -> bool:
    return point.simulator is None and point.error.total is not None


def verdict(record: Record) -> Verdict:
    summary = record.summary
    judged = [point for point in summary.points if point.error.mean is not None]
    cards = list(_wafer(record)) if summary.command == "wafer" else []
    if summary.points and record.modelled is not None:
        cards.append(_quality(record, judged))
    cards += [Card(*each.as_card()) for each in curve_cards.judged(summary)]
    if not len(record.f) and is_fitted(record):
        cards.append(_values(record, list(summary.points)))
    if judged:
        last = _between(record) if summary.command == "large-signal" else _values(record, judged)
        cards += [_band(record, judged), last, *_noise(record)]
    # A wafer has no points of its own: there, only the warning tells.
    hints = [warning for warning in summary.warnings if warning.startswith(_UNVERIFIED)]
    unverified = [hint.removeprefix(_UNVERIFIED).strip() for hint in hints]
    if count := sum(map(_unverified, summary.points)):
        which = "The errors" if count == len(judged) else f"The errors of {counted(count, 'point')}"
        unverified.insert(0, f"{which} have not been checked in ngspice.")
    attention = exceeded(summary) + curve_cards.exceeded(summary)
    attention += [w for w in summary.warnings if w not in hints]
    return Verdict(tuple(cards), tuple(attention), tuple(s[:1].upper() + s[1:] for s in unverified))


def _tone(mean: float) -> Tone:
    return "good" if mean < GOOD_BELOW else "fair" if mean < FAIR_BELOW else "poor"


def _quality(record: Record, judged: list[Point]) -> Card:
    noun = "fit" if is_fitted(record) else "match"
    question = f"Is the {noun} good?"
    if not judged:
        return Card(question, "Failed", "poor", ("No point has a result.",))
    totals = np.array([point.error.total for point in judged], float)
    means = np.array([point.error.mean for point in judged], float)
    total, mean = float(np.median(totals)), float(np.median(means))
    tone, count = _tone(mean), len(record.summary.points)
    answer, median, lines = f"{tone.capitalize()} {noun}", "", []
    if count > 1:
        median, good = "median ", int((means < GOOD_BELOW).sum())
        worst = judged[int(np.argmax(totals))]
        lines.append(
            f"{good:,} of {count:,} points are good. The worst has {percent(worst.error.total)} "
            f"total, {percent(worst.error.mean)} mean."
        )
        if tone == "good" and good < count:
            answer += " at most points"
    elif judged[0].status in ("converged", "not converged"):
        lines.append(f"Total error before refinement: {percent(judged[0].error.initial_total)}.")
    if (limit := limits(record.summary).get("total")) and limit.over:
        answer, tone = "Over the limit", "poor"
    elif limit:
        lines.append(f"The limit of {limit.value} total is met.")
    lines.append(f"Good is a mean error under {GOOD_BELOW:g} %, fair under {FAIR_BELOW:g} %.")
    figures = ((percent(total), f"{median}total error"), (percent(mean), f"{median}mean error"))
    return Card(question, answer, tone, tuple(lines), figures)


def _band(record: Record, judged: list[Point]) -> Card:
    question, low, high = "Over what band?", record.f[0], record.f[-1]
    bands = np.array([point.band for point in judged if point.band]).reshape(-1, 2)
    rule = f"The model holds where it misses the data by less than {FAIR_BELOW:g} %."
    whole = f"The data covers {span(low, high, 'Hz')}."
    if 2 * len(bands) <= len(judged):
        answer = f"Nowhere at {len(judged) - len(bands):,} points" if len(bands) else "Nowhere"
        return Card(question, answer, "poor", (whole, rule), bar=(0, 0))
    start, end = np.quantile(bands, 0.5, axis=0, method="nearest")
    everywhere = int(((bands[:, 0] <= low) & (bands[:, 1] >= high)).sum())
    if len(judged) > 1:
        whole += f" The model holds over all of it at {everywhere:,} of {len(judged):,} points."
    elif everywhere:
        whole = "That is the whole band of the data."
    first, last = ((edge - low) / (high - low) if high > low else 1 for edge in (start, end))
    tone: Tone = "good" if last - first > 0.9 else "fair" if last - first > 0.5 else "poor"
    typical = "Typically " if 1 < len(judged) != everywhere else ""
    return Card(question, typical + span(start, end, "Hz"), tone, (whole, rule), bar=(first, last))


def _values(record: Record, judged: list[Point]) -> Card:
    question = "Which values can be trusted?"
    if not is_fitted(record):
        return Card(question, "Nothing was fitted", "plain", ("The model ran as it was given.",))
    found = [item for point in judged for item in point.parameters.items()]
    sure = Counter(name for name, e in found if e.determined)
    doubts = Counter(name for name, e in found if doubtful(e))
    names = [n for n in record.summary.in_order(dict(found)) if n in sure or n in doubts]
    fixed = [name for name, e in dict(found).items() if e.reason == "fixed" and name not in names]
    lines = {
        "Determined": [name for name in names if name not in doubts],
        "At some biases only": [name for name in names if name in doubts and name in sure],
        "Not determined": [name for name in names if name not in sure],
        "Fixed": fixed,
    }
    said = tuple(f"{label}: {listed(group, 30)}." for label, group in lines.items() if group)
    if not names:
        return Card(question, "Not refined", "plain", ("The values have no error bars.", *said))
    count = len(lines["Determined"])
    answer = f"{count} of {len(names)} determined" if doubts else f"All {count} determined"
    if lines["At some biases only"]:
        strongest = record.summary.strongest()
        there = sum(e.determined for e in strongest.parameters.values())
        answer = (
            f"{there} of {len(names)} at the highest gm"
            if strongest.terminal
            else f"{answer} throughout"
        )
    known = [name for name, e in record.summary.strongest().terminal.items() if e.determined]
    said += (f"At the terminals: {listed(known)}.",) * bool(known)
    main = all(name in sure for name in _MAIN if name in names) and "gm" in names
    tone: Tone = "good" if not doubts else "fair" if main or 2 * len(sure) >= len(names) else "poor"
    return Card(question, answer, tone, said)


def _noise(record: Record) -> list[Card]:
    """Poor where a typical miss is noticeable, and good where none is half of that."""
    question, points = "Is the noise right?", record.summary.points
    if not any(point.noise for point in points):
        return []
    typical = {field: float(np.median(x)) for field, x in misses(points).items()}
    if not typical:
        return [Card(question, "Failed", "poor", ("The model's noise could not be run.",))]
    worst = max(miss / NOTICEABLE[field] for field, miss in typical.items())
    tone: Tone = "good" if worst < 0.5 else "fair" if worst <= 1 else "poor"
    answer = f"{tone.capitalize()} noise match"
    kind = "median rms" if len(points) > 1 else "rms"
    figures = tuple(
        (miss_text(n, typical[n]), f"{NAMES[n]}, {kind}") for n in _GATED if n in typical
    )
    others = [f"{NAMES[n]} by {miss_text(n, x)}" for n, x in typical.items() if n not in _GATED]
    bounds = ", ".join(f"{NAMES[n]} {miss_text(n, NOTICEABLE[n] / 2)}" for n in typical)
    lines = [f"It misses {' and '.join(others)}."] * bool(others) + [f"Good is within {bounds}."]
    if (limit := limits(record.summary).get("noise")) and limit.over:
        answer, tone = "Noise over the limit", "poor"
    elif limit:
        lines.append(f"The limit of {limit.value} is met.")
    return [Card(question, answer, tone, tuple(lines), figures)]


def _between(record: Record) -> Card:
    question, details = "Does it hold between the biases?", record.summary.details
    errors = details.get("errors", {})
    lines = (f"Measured: {'; '.join(details.get('measured_region', ()))}.",)
    if "held_out" not in errors:
        return Card(question, "Not tested", "plain", ("No inner bias could be held out.", *lines))
    held = errors["held_out"]
    figures = [(percent(held["median"]), f"median mean error, {held['biases']} held out")]
    if "id" in errors:
        figures.append((percent(errors["id"]["worst"]), "worst error in Id"))
    tone = _tone(held["median"])
    return Card(question, f"{tone.capitalize()} where held out", tone, lines, tuple(figures))


def _wafer(record: Record) -> tuple[Card, ...]:
    devices = record.summary.details.get("devices", ())
    failed = [device["name"] for device in devices if not device["folder"]]
    outliers = [device["name"] for device in devices if device["outlier"]]
    partly = [device["name"] for device in devices if device["folder"] and device["failed"]]
    totals = [d["median_total"] for d in devices if d["median_total"] is not None]
    groups = {"Failed": failed, "With failed points": partly}
    cards = [
        Card(
            "Was every device fitted?",
            f"{len(devices) - len(failed):,} of {counted(len(devices), 'device')}",
            "poor" if failed else "fair" if partly else "good",
            tuple(f"{label}: {listed(names)}." for label, names in groups.items() if names),
        )
    ]
    if totals:
        means = [d["median_mean"] for d in devices if d.get("median_mean") is not None]
        figures = tuple(
            (percent(float(np.median(errors))), f"median {name} error")
            for name, errors in (("total", totals), ("mean", means))
            if errors
        )
        tone = _tone(float(np.median(means))) if means else "plain"
        answer = f"Typically {tone}" if means else "Over all devices"
        lines = (f"The devices' total error is {span(min(totals), max(totals), '%')}.",)
        if over := sum(bool(device.get("over_limit")) for device in devices):
            answer, tone = f"{over:,} over the limit", "poor"
        cards.append(Card("Are the fits good?", answer, tone, lines, figures))
    cards.append(
        Card(
            "Does any device stand out?",
            counted(len(outliers), "outlier") if outliers else "No outliers",
            "fair" if outliers else "good",
            (f"{listed(outliers)}.",) if outliers else (),
        )
    )
    return tuple(cards)
