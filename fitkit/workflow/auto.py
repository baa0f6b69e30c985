"""Choosing the circuit: the one that the user named, or the best of all that suit the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Index, Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.tasks import Runner
from fitkit.fitting.evidence import Trial, chosen_names, explore, scores, trials_in
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import Pilot, pilot_points
from fitkit.fitting.whiteness import weighted_by_noise
from fitkit.methods import METHODS
from fitkit.methods.method import Inputs, MissingMeasurementError
from fitkit.record import Candidate
from fitkit.workflow.selection import Choice, Settings, prepare

_RANKED = 12
# A method that had its special measurements gives way only to one with this many times less cost.
_ANCHORED_LEAD = 2.0
_EXACT = 1e-8  # a total error that leaves other methods nothing to search for
_STAGE = "Choosing the circuit"


@dataclass(frozen=True, eq=False)
class _Entry:
    """A method's search on a few of its points."""

    choice: Choice
    points: Index
    problem: Problem
    usual: list[str]
    open_: list[str]  # the options on which the user has not decided
    trials: Sequence[Trial] = ()

    @property
    def leader(self) -> Trial:
        return min(self.trials, key=lambda trial: trial.cost)


def choose(inputs: Inputs, settings: Settings, run: Runner) -> Choice:
    if settings.method:
        return prepare(settings.method, inputs, settings, every_option=False)
    choices = _candidates(inputs, settings)
    if settings.refine:
        return _best(choices, settings, run)
    return min(choices, key=_analytic_error)


def _candidates(inputs: Inputs, settings: Settings) -> list[Choice]:
    choices, refusals = [], []
    for method in METHODS.values():
        if inputs.data.ports in method.ports:
            try:
                choices.append(prepare(method, inputs, settings, every_option=settings.refine))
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
    entries = []
    for choice in choices:
        points = pilot_points(choice.problem, reported)
        usual, open_ = map(sorted, settings.constraints.options(choice.method.circuit))
        entries.append(
            _Entry(
                choice, points, replace(choice.problem.take(points), engine="native"), usual, open_
            )
        )
    found = run(_STAGE, explore, [(entry.problem, entry.usual, []) for entry in entries])
    entries = [replace(e, trials=trials_in(c)) for e, c in zip(entries, found, strict=True)]
    near_noise = not all(entry.leader.poor for entry in entries)
    searched = _by_noise(entries, run) if near_noise else []
    if not searched:
        searched = _explored([e for e in entries if e.leader.total < _EXACT] or entries, run)
        searched = searched if near_noise else _by_noise(searched, run) or searched
    ranked = _ranked(searched)
    names, last = {entry.choice.method.name for entry in searched}, ranked[-1][0]
    ranked += [
        (max(m, last), e, t) for m, e, t in _ranked(entries) if e.choice.method.name not in names
    ]

    ranking: dict[tuple[str, tuple[str, ...]], Candidate] = {}
    for mark, entry, trial in ranked:
        name, options = entry.choice.method.name, chosen_names(entry.problem, trial.chosen)
        leads = all(name != other for other, _ in ranking)
        if np.isfinite(trial.total) and (leads or len(ranking) < _RANKED):
            size = sum(not p.fixed for p in entry.problem.circuit.with_options(options).parameters)
            ranking.setdefault(
                (name, options), Candidate(name, options, size, float(trial.total), mark)
            )
    _, entry, trial = ranked[0]
    problem, t = _as_tried(entry.choice.problem, trial)
    pilot = Pilot(entry.points, t)
    return replace(entry.choice, problem=problem, pilot=pilot, ranking=tuple(ranking.values()))


def _as_tried(whole: Problem, trial: Trial) -> tuple[Problem, Real]:
    problem = whole.with_options(chosen_names(whole, trial.chosen))
    return problem, trial.t[:, whole.columns_of(problem.circuit)]


def _ranked(entries: Sequence[_Entry]) -> list[tuple[float, _Entry, Trial]]:
    pairs = [(entry, trial) for entry in entries for trial in entry.trials]
    handicapped = (
        trial
        if entry.choice.extraction.anchored
        else replace(trial, cost=_ANCHORED_LEAD * trial.cost)
        for entry, trial in pairs
    )
    marks = scores(list(handicapped))
    return [(float(marks[k]), *pairs[k]) for k in map(int, np.argsort(marks, kind="stable"))]


def _explored(entries: Sequence[_Entry], run: Runner) -> list[_Entry]:
    """The entries after adding and dropping options, each from its best fit so far."""
    tasks = [
        (e.problem, chosen_names(e.problem, e.leader.chosen), e.open_, e.leader.t) for e in entries
    ]
    found = run(_STAGE, explore, tasks)
    return [replace(e, trials=trials_in(c)) for e, c in zip(entries, found, strict=True)]


def _by_noise(entries: Sequence[_Entry], run: Runner) -> list[_Entry]:
    """Where a circuit reaches the noise, weights that follow the noise show weaker elements.

    The search among the close contenders with those weights; nothing, if none leaves pure noise.
    """
    winner = _ranked(entries)[0][1]
    best, t = _as_tried(winner.problem, winner.leader)
    by_noise = weighted_by_noise(best.take(best.reported), best.to_values(t)[best.reported])
    if by_noise is None:
        return []
    close = []
    for entry in entries:
        anchored = entry.choice.extraction.anchored >= winner.choice.extraction.anchored
        if anchored and entry.leader.cost < 3 * winner.leader.cost:
            problem = entry.problem.by_noise_of()
            width = min(problem.f.shape[1], by_noise.f.shape[1])
            problem.weight[: len(by_noise), :width] = by_noise.weight[:, :width]  # alike for all
            close.append(replace(entry, problem=problem))
    searched = _explored(close, run)
    return [] if all(trial.poor for entry in searched for trial in entry.trials) else searched
