"""Choosing the circuit: each method that suits the data searches its options, and evidence decides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.tasks import Runner
from fitkit.fitting.doubts import circuit_doubt
from fitkit.fitting.errors import estimated
from fitkit.fitting.evidence import Trial, chosen_names, compare, explore, trials_in, unfitted
from fitkit.fitting.neighbours import Pilot, pilot_points
from fitkit.fitting.problem import Problem
from fitkit.fitting.refine import sample
from fitkit.fitting.restarts import CALIBRATED, search
from fitkit.methods import METHODS
from fitkit.methods.method import Inputs, MissingMeasurementError
from fitkit.record import Candidate
from fitkit.workflow.selection import Prepared, Settings, prepare

_RANKED = 12
_NEAR = 60.0  # of score: more than dropping all of a paper's options could gain
_VAGUE = 30.0
_EXACT = 1e-10  # a total error that is only the rounding of a file
_NEGLIGIBLE = 1e-3  # a total error that any calibration leaves
_ANCHORED = 6.0  # prior odds of 20 to 1 on a paper's method that had its special measurements


@dataclass(frozen=True, eq=False)
class Choice:
    prepared: Prepared
    problem: Problem  # with the chosen options
    pilot: Pilot | None = None
    doubt: Real | float = 0.0  # that the other plausible circuits leave, at the pilot points
    ranking: tuple[Candidate, ...] = ()
    wanting: tuple[str, ...] = ()  # options that the data supports, but a named model lacks


def candidates(inputs: Inputs, settings: Settings) -> list[Prepared]:
    """The method that the user named, or all that suit the data."""
    if settings.method:
        return [prepare(settings.method, inputs, settings)]
    found, refusals = [], []
    for method in METHODS.values():
        if inputs.data.ports in method.ports:
            try:
                found.append(prepare(method, inputs, settings))
            except FitkitError as error:
                refusals.append(error)
    if not found and refusals:  # a missing measurement explains least: other models ask less
        raise min(refusals[::-1], key=lambda error: isinstance(error, MissingMeasurementError))
    if not found:
        cause = f"has {inputs.data.ports} ports; the built-in models take 2, 3 or 4"
        raise file_error(inputs.data.source, cause)
    return found


def choose(
    among: Sequence[Prepared], settings: Settings, run: Runner, physical: Choice | None = None
) -> Choice:
    """The circuit for the values or, given that as ``physical``, the one for the curves.

    Each method first fits its usual circuit. Only those that could still win search their options.
    """
    if not (settings.refine and among[0].problem.circuit.options):
        best = min(among, key=_analytic_error)
        return Choice(best, best.problem)

    def searched(tasks: Sequence[tuple[Prepared, tuple]]) -> list[_Search]:
        found = run("Choosing the circuit", explore, [task for _, task in tasks])
        return [
            _Search(x, task[0], trials_in(y)) for (x, task), y in zip(tasks, found, strict=True)
        ]

    searches = searched([(x, _task(x, settings, physical)) for x in among])
    contenders = _contenders(searches)
    tasks = [(among[k], _task(among[k], settings, physical, searches[k])) for k in contenders]
    for k, found in zip(contenders, searched(tasks), strict=True):
        searches[k] = found
        if not physical and found.support_conflicts():
            alone = replace(among[k].unsupported(), conflict=True)
            first = searched([(alone, _task(alone, settings, physical))])[0]
            searches[k] = searched([(alone, _task(alone, settings, physical, first))])[0]
    marks = _marks(searches)
    winner = searches[marks.argmin()]
    whole, (best, *others) = winner.prepared.problem, winner.trials
    problem = whole.with_options(chosen_names(whole, best.chosen))
    choice = Choice(winner.prepared, problem, Pilot(pilot_points(whole), winner.leader[1]))
    if not physical:
        gainers = (x.chosen & ~best.chosen for x in others if x.score < best.score - _ANCHORED)
        wanting = tuple(dict.fromkeys(name for x in gainers for name in chosen_names(whole, x)))
        choice = replace(choice, doubt=circuit_doubt(winner.pilot, winner.trials), wanting=wanting)
    if settings.method:
        return choice
    rows = [
        _row(x.pilot, x.trials[0], mark)
        for x, mark in zip(searches, marks - marks.min(), strict=True)
    ]
    close = sorted((x for x in others if x.score >= best.score), key=lambda trial: trial.score)
    rows += [_row(winner.pilot, x, x.score - best.score) for x in close[: _RANKED - len(rows)]]
    rows = sorted((row for row in rows if np.isfinite(row.total)), key=lambda row: row.score)
    return replace(choice, ranking=tuple(rows))


@dataclass(frozen=True, eq=False)
class _Search:
    prepared: Prepared
    pilot: Problem
    trials: list[Trial]

    @property
    def leader(self) -> tuple[Problem, Real]:
        return self.trials[0].within(self.pilot)

    def support_conflicts(self) -> bool:
        """Whether cold points that nobody asked for double the total error at the reported ones."""
        problem, t = self.leader
        if not self.prepared.support_is_optional:
            return False
        alone, t = problem.take(problem.reported), t[problem.reported]
        before = alone.totals(alone.to_values(t)).sum()
        fresh = self.pilot.take(problem.reported)
        alone, t = search(replace(alone, weight=fresh.weight, misfit=fresh.misfit), t, 1)
        return bool(before > 2 * alone.totals(alone.to_values(t)).sum() + _NEGLIGIBLE)


def _marks(searches: Sequence[_Search]) -> Real:
    """Scores with each method's prior odds.

    A paper's method gains if it had its special measurements. Its priors are vague, so where there
    is misfit it must be far better than a circuit whose priors keep its values physical.
    """
    marks = compare([x.leader for x in searches])
    for k, found in enumerate(searches):
        extraction = found.prepared.extraction
        vague = not extraction.data.expected and np.median(found.trials[0].misfit) > 0
        marks[k] += _VAGUE * vague - _ANCHORED * extraction.anchored
    return marks


def _contenders(searches: Sequence[_Search]) -> list[int]:
    """The general circuit, unless a paper's has settled the matter; a paper's, if it is near."""
    marks = _marks(searches)
    best = searches[marks.argmin()]
    exact = np.median(best.leader[0].totals(best.leader[0].to_values(best.leader[1]))) < _EXACT
    settled = exact or (best.prepared.extraction.anchored and not best.trials[0].misfit.any())
    clean = np.median(best.trials[0].misfit) < CALIBRATED
    general = np.array([bool(x.prepared.extraction.data.expected) for x in searches])
    near = (marks < marks.min() + _NEAR) | (not settled and (general | clean))
    return np.flatnonzero(near).tolist()


def _task(
    prepared: Prepared, settings: Settings, physical: Choice | None, begun: _Search | None = None
) -> tuple:
    """The arguments of ``explore``: for the usual circuit, or to go on from that to the options.

    A named model only gains options, and only the essential ones.
    """
    whole, named = prepared.problem, bool(settings.method)
    first, undecided = settings.constraints.options(prepared.method.circuit)
    if not begun:
        problem = replace(sample(whole, pilot_points(whole)), engine="native")
        problem = estimated(problem, problem.start) if physical else problem
        return problem, unfitted(problem, first), [], []
    options = [
        o for o in whole.circuit.options if o.name in undecided and not (named and o.default)
    ]
    options = [o for o in options if physical or o.tried != "curves"]
    open_ = [o.name for o in options if o.tried == "always" or not named]
    return begun.pilot, begun.trials[0], open_, [] if physical else [o.name for o in options]


def _analytic_error(prepared: Prepared) -> float:
    totals = prepared.problem.totals(prepared.problem.start)[prepared.problem.reported]
    return float(np.nan_to_num(np.median(totals), nan=np.inf))


def _row(whole: Problem, trial: Trial, mark: float) -> Candidate:
    problem, t = trial.within(whole)
    total = float(np.median(problem.totals(problem.to_values(t))[problem.reported]))
    size = sum(not parameter.fixed for parameter in problem.circuit.parameters)
    return Candidate(
        problem.circuit.name, chosen_names(whole, trial.chosen), size, total, float(mark)
    )
