"""One device from end to end: extract, refine, verify, assess."""

from __future__ import annotations

import numpy as np

from fitkit.core.findings import Axis, Findings, Section, Table
from fitkit.core.tasks import Runner
from fitkit.fitting.crosschecks import held_out_errors, profile_intervals
from fitkit.fitting.refine import Solution, refine, refine_each, resist_outliers
from fitkit.fitting.uncertainty import uncertainty
from fitkit.measurement import is_cold
from fitkit.methods.method import Fitted, Inputs
from fitkit.record import Record, Summary
from fitkit.workflow import assessment
from fitkit.workflow.auto import choose
from fitkit.workflow.points import fitted_fields, judged_points
from fitkit.workflow.selection import Choice, Settings
from fitkit.workflow.verification import verify


def fit_device(inputs: Inputs, settings: Settings, run: Runner) -> Record:
    choice = choose(inputs, settings, run)
    solution = _solve(choice, settings, run)
    problem, method, data = solution.problem, choice.method, choice.extraction.data.sweep
    circuit = problem.circuit
    found = uncertainty(solution, run) if settings.refine else None
    profiles = profile_intervals(solution, found, run) if found and settings.profile else None
    rows = [
        dict(zip(circuit.names, row, strict=True)) for row in solution.values[: len(data)].tolist()
    ]
    verified = verify([circuit] * len(data), rows, data, run, problem.views)
    fixed = [circuit.parameter(name).name for name in settings.constraints.fix]
    points = judged_points(data, verified, fitted_fields(solution, found, profiles, fixed))

    findings = choice.extraction.findings
    if method.interpret:
        stderr = found.stderr if found else np.full(solution.values.shape, np.nan)
        fitted = Fitted(
            choice.inputs, choice.extraction, problem, solution.values, stderr, verified.s
        )
        with np.errstate(all="ignore"):
            findings += method.interpret(fitted)
    if found and settings.holdout:
        findings += _held_out(held_out_errors(solution, run))
    warnings = (
        *verified.warnings,
        *assessment.fit_warnings(points),
        *findings.warnings,
        *(() if settings.refine and not settings.constraints.bound else choice.warnings),
        *assessment.physical_warnings(circuit, points, inputs.data, verified.s),
    )
    has_cold = bool(choice.extraction.support) or bool(is_cold(inputs.data).any())
    shared = settings.constraints.sharing(circuit, choice.extraction)
    views = problem.views or (range(len(circuit.ports)),)
    summary = Summary(
        model=method.name,
        title=data.source,
        reference=method.reference,
        simulated=data.simulated,
        ports=tuple(circuit.ports[port] for view in views for port in view),
        shared=shared if len(data) > 1 and not settings.independent else {},
        warnings=warnings,
        advice=assessment.advice(solution, found, points, has_cold) if found else {},
        details=dict(findings.details),
        ranking=choice.ranking,
        points=tuple(points),
        units=circuit.units,
        circuit=circuit,
        sections=findings.sections,
    )
    return Record(summary, data.f, data.s, verified.s, verified.files)


def _solve(choice: Choice, settings: Settings, run: Runner) -> Solution:
    problem = choice.problem
    if not settings.refine:
        return Solution(problem, problem.start, np.zeros(len(problem), bool))
    if settings.independent and problem.reported.sum() > 1:
        solution = refine_each(problem, run)
    else:
        solution = refine(problem, run, choice.pilot)
    return resist_outliers(solution, run) if settings.robust else solution


def _held_out(errors: dict[str, float]) -> Findings:
    columns = (Axis("Held out"), Axis("Total error there", "%"), Axis("Where fitted", "%"))
    labels = {"interleaved": "every third frequency", "top_fifth": "the top fifth of the band"}
    rows = tuple((label, errors[key], errors[f"{key}_fitted"]) for key, label in labels.items())
    text = (
        "The fit was repeated without some frequencies. A much larger error on them means that the "
        "circuit follows the data but does not predict it."
    )
    section = Section("Held-out frequencies", text, (Table("Total error", columns, rows),))
    return Findings((section,), {"held_out": errors})
