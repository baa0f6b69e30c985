"""Choosing the circuit: the one that the user named, or the best of all that suit the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitkit.circuit import Circuit
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.tasks import Runner
from fitkit.fitting.evidence import chosen_names, explore, scores, trials_in
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import Pilot, pilot_points
from fitkit.methods import METHODS
from fitkit.methods.method import Extraction, Inputs, Method, MissingMeasurementError
from fitkit.record import Candidate
from fitkit.workflow.constraints import Constraints

_RANKED = 12
_OPTIONAL_INPUTS = ("cold", "dc", "common_source", "common_gate")


@dataclass(frozen=True)
class Settings:
    """How to fit; without a method, ``auto``."""

    method: Method | None
    constraints: Constraints
    engine: str = "native"
    refine: bool = True
    independent: bool = False
    robust: bool = False
    profile: bool = False
    holdout: bool = False
    guess: bool = False  # make do without a measurement that the method asks for


@dataclass(frozen=True, eq=False)
class Choice:
    method: Method
    inputs: Inputs
    extraction: Extraction
    problem: Problem
    warnings: tuple[str, ...] = ()
    pilot: Pilot | None = None
    ranking: tuple[Candidate, ...] = ()


def choose(inputs: Inputs, settings: Settings, run: Runner) -> Choice:
    if settings.method:
        return _prepare(settings.method, inputs, settings, every_option=False)
    choices = _candidates(inputs, settings)
    if settings.refine:
        return _best(choices, settings, run)
    return min(choices, key=_analytic_error)


def _prepare(method: Method, inputs: Inputs, settings: Settings, every_option: bool) -> Choice:
    _check_suits(method, inputs)
    constraints = settings.constraints
    inputs = replace(inputs, given=constraints.values(method.circuit))
    first, _ = constraints.options(method.circuit)
    with np.errstate(all="ignore"):  # a formula that fails at a point gives it the default
        try:
            extraction = method.extract(inputs)
        except MissingMeasurementError:
            if not (method.guess and (settings.guess or not settings.method)):
                raise
            extraction = method.guess(inputs)
    circuit: Circuit = method.circuit
    if circuit.elements and not circuit.source:
        circuit = circuit.with_ports(circuit.ports[: extraction.ports or inputs.data.ports])
        circuit = circuit if every_option else circuit.with_options(first)
    problem, warnings = constraints.problem(
        circuit, extraction, settings.independent, settings.engine
    )
    return Choice(method, inputs, extraction, problem, tuple(warnings))


def _check_suits(method: Method, inputs: Inputs) -> None:
    data = inputs.data
    if data.ports not in method.ports:
        needed = " or ".join(map(str, method.ports))
        others = [name for name, other in METHODS.items() if data.ports in other.ports]
        order = ", ".join(("gate", "drain", "source", "body")[: max(method.ports)])
        hint = f"; for this data try --model {' or '.join(others)}" if others else ""
        raise MissingMeasurementError(
            f"{data.source}: has {data.ports} ports, but {method.name} needs a measurement with "
            f"{needed} ports ({order}){hint}"
        )
    for name in _OPTIONAL_INPUTS:
        if getattr(inputs, name) is not None and name not in method.reads:
            raise FitkitError(f"{method.name} has no use for --{name.replace('_', '-')}")
    for name in inputs.bands:
        if name not in method.bands:
            known = ", ".join(method.bands) or "none"
            raise FitkitError(f"{method.name} has no band named {name!r}; it has {known}")


def _candidates(inputs: Inputs, settings: Settings) -> list[Choice]:
    choices, refusals = [], []
    for method in METHODS.values():
        if inputs.data.ports in method.ports:
            try:
                choices.append(_prepare(method, inputs, settings, every_option=settings.refine))
            except FitkitError as error:
                refusals.append(error)
    if not choices and refusals:  # a missing measurement explains least: other models ask less
        raise min(refusals[::-1], key=lambda error: isinstance(error, MissingMeasurementError))
    if not choices:
        cause = f"has {inputs.data.ports} ports; the built-in models take 2, 3 or 4"
        raise file_error(inputs.data.source, cause)
    return choices


def _analytic_error(choice: Choice) -> float:
    totals = choice.problem.totals(choice.problem.start)[choice.problem.reported]
    return float(np.nan_to_num(np.median(totals), nan=np.inf))


def _best(choices: Sequence[Choice], settings: Settings, run: Runner) -> Choice:
    """Every method searches its options on the same few points; the best score wins."""
    first = pilot_points(choices[0].problem)
    reported = first[choices[0].problem.reported[first]]
    points = [pilot_points(choice.problem, reported) for choice in choices]
    tasks = []
    for choice, rows in zip(choices, points, strict=True):
        pilot = replace(choice.problem.take(rows), engine="native")
        tasks.append((pilot, *map(sorted, settings.constraints.options(choice.method.circuit))))
    found = run("Choosing the circuit", explore, tasks)
    entries = [
        (index, trial) for index, columns in enumerate(found) for trial in trials_in(columns)
    ]
    marks = scores([trial for _, trial in entries])

    ranking: dict[tuple[str, tuple[str, ...]], Candidate] = {}
    for place in np.argsort(marks, kind="stable"):
        index, trial = entries[place]
        name, options = (
            choices[index].method.name,
            chosen_names(choices[index].problem, trial.chosen),
        )
        leads = all(name != other for other, _ in ranking)
        if np.isfinite(trial.total) and (leads or len(ranking) < _RANKED):
            size = len(choices[index].problem.circuit.with_options(options).parameters)
            candidate = Candidate(name, options, size, float(trial.total), float(marks[place]))
            ranking.setdefault((name, options), candidate)

    index, trial = entries[int(marks.argmin())]
    winner = choices[index]
    problem = winner.problem.with_options(chosen_names(winner.problem, trial.chosen))
    columns = [winner.problem.circuit.names.index(name) for name in problem.circuit.names]
    pilot_fit = Pilot(points[index], trial.t[:, columns])
    return replace(winner, problem=problem, pilot=pilot_fit, ranking=tuple(ranking.values()))
