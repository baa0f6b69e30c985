"""Which optional elements the data supports, by a stepwise search on a few points."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import compress

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.tasks import Arrays
from fitkit.fitting.batched import descend_whole
from fitkit.fitting.normal import RESTRAINT, UNMEASURABLE, Variables
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import FAR_OFF, SEARCH_FREQUENCIES, search, widening
from fitkit.fitting.whiteness import NEGLIGIBLE, autocorrelation, is_poor

_JUDGED_RESIDUALS = 400  # frequencies times points on which a trial is judged
_MOST_DEPENDENCE = 5.0  # systematic residuals count as at least a fifth as many independent ones
# Any element at all takes up some of a systematic misfit, so there an unusual one (not among the
# circuit's default options) must lower the cost by this much for each of its parameters.
_LEAST_GAIN, _USUAL_GAIN = 0.07, 0.015
_CALIBRATION = 0.03  # a total error that calibration alone can cause: near it, more is asked
_MANY_TRIES = 64
_PASSES = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit with some of the options. Figures are of the reported points alone."""

    chosen: Mask  # of the circuit's options
    t: Real  # of every parameter; an absent one has its start
    cost: float
    size: int  # fitted values
    residuals: float  # how many independent ones there are
    penalty: float  # for each fitted value
    unusual: int  # fitted parameters outside the default options
    poor: bool  # the residuals are more than noise
    total: float


def scores(trials: Sequence[Trial]) -> Real:
    """The Bayesian information criterion above the best trial's; about 10 is strong evidence."""
    judge = min(trials, key=lambda trial: trial.cost)
    each, unusual = judge.penalty, judge.poor * _LEAST_GAIN * judge.residuals
    unusual *= 1 + _CALIBRATION / max(judge.total, _CALIBRATION / 5)
    with np.errstate(invalid="ignore"):
        found = np.array(
            [judge.residuals * np.log(t.cost) + each * t.size + unusual * t.unusual for t in trials]
        )
        return np.nan_to_num(found - found.min(), nan=1e300, posinf=1e300)


def explore(
    problem: Problem, first: Collection[str], open_: Collection[str], seed: Real | None = None
) -> Arrays:
    """Trials from the options in ``first``, adding and dropping those in ``open_``, as columns."""
    names = [option.name for option in problem.circuit.options]
    steps = _Steps(problem, np.isin(names, list(open_)))
    rounds = 4 if seed is None or problem.by_noise else 0
    steps.attempt(np.isin(names, list(first)), problem.origin if seed is None else seed, rounds)
    if seed is None and steps.far_off:
        steps.attempt(steps.best.chosen, None, 4)
    for fresh in (problem.origin, None) if problem.by_noise else ():
        if steps.best.poor:  # so near the noise, it is more likely the minimum than the circuit
            steps.attempt(steps.best.chosen, fresh, 8, _MANY_TRIES)
    if open_:
        steps.add_greatest()
        if steps.far_off:  # some elements only help together
            steps.attempt(steps.best.chosen | steps.open, None, 8)
        steps.add_and_drop()
        steps.attempt(steps.best.chosen, steps.best.t, 10 if steps.far_off else 3)
        steps.prune()
    return {f.name: np.array([getattr(t, f.name) for t in steps.trials]) for f in fields(Trial)}


class _Steps:
    """The trials so far, and the best of them."""

    best: Trial

    def __init__(self, problem: Problem, open_: Mask) -> None:
        self.problem, self.open = problem, open_
        self.trials: list[Trial] = []

    @property
    def far_off(self) -> bool:
        return self.best.poor and self.best.total > FAR_OFF

    def attempt(self, chosen: Mask, seed: Real | None, rounds: int, tries: int = 0) -> None:
        """Without a seed, the fit begins afresh at the low end of the band."""
        trial = _trial(self.problem, chosen, seed, rounds, tries)
        if not self.trials or scores([self.best, trial])[1] == 0:
            self.best = trial
        self.trials.append(trial)

    def _changes(self, indices: Iterable[int]) -> Iterator[Mask]:
        """The best trial's options, as they then are, with each of these changed in turn."""
        for index in indices:
            chosen = _toggled(self.problem, self.best.chosen, index)
            if not (chosen != self.best.chosen)[~self.open].any():
                yield chosen

    def add_greatest(self) -> None:
        """While much is missing, add only what gains most: lesser elements would distort to fit."""
        base = None
        while self.far_off and self.best is not base:
            base = self.best
            for chosen in list(self._changes(np.flatnonzero(~base.chosen).tolist())):
                self.attempt(chosen, base.t, 1)

    def add_and_drop(self) -> None:
        tried: dict[bytes, float] = {}  # and the cost of the fit that each began from
        for _ in range(_PASSES):
            before = self.best
            for chosen in self._changes(np.argsort(before.chosen, kind="stable").tolist()):
                useful = self.best.poor or chosen.sum() < self.best.chosen.sum()
                if useful and tried.get(chosen.tobytes(), np.inf) > 1.3 * self.best.cost:
                    tried[chosen.tobytes()] = self.best.cost
                    self.attempt(chosen, self.best.t, 3 if self.far_off else 1)
            if self.best is before:
                break

    def prune(self) -> None:
        """An element's gain may really have been that of a better minimum."""
        for chosen in self._changes(np.flatnonzero(self.best.chosen).tolist()):
            if chosen.sum() < self.best.chosen.sum():
                self.attempt(chosen, self.best.t, 0)


def trials_in(columns: Arrays) -> list[Trial]:
    return [Trial(*row) for row in zip(*(columns[f.name] for f in fields(Trial)), strict=True)]


def chosen_names(problem: Problem, chosen: Mask) -> tuple[str, ...]:
    return tuple(o.name for o, on in zip(problem.circuit.options, chosen, strict=True) if on)


def _toggled(problem: Problem, chosen: Mask, index: int) -> Mask:
    """With one option changed, and with it what it needs or what needs it."""
    options, toggled = problem.circuit.options, chosen.copy()
    adding, option = not chosen[index], options[index]
    for other, candidate in enumerate(options):
        linked = candidate.name == option.needs if adding else candidate.needs == option.name
        if other == index or linked:
            toggled[other] = adding
    return toggled


def _trial(whole: Problem, chosen: Mask, seed: Real | None, rounds: int, tries: int) -> Trial:
    problem = whole.with_options(chosen_names(whole, chosen))
    columns = whole.columns_of(problem.circuit)
    start = whole.origin.copy()
    few = problem.thinned(max(SEARCH_FREQUENCIES, 67 // len(problem)))
    seeds = widening(few)[None] if seed is None else np.stack([seed, start])[..., columns]
    t, _ = search(few, seeds, rounds, tries // len(problem))
    problem = problem.thinned(max(SEARCH_FREQUENCIES, _JUDGED_RESIDUALS // len(problem)))
    t = descend_whole(problem, t[None], iterations=60, damping=1e-9).t[0]
    start[:, columns] = t
    return _judged(problem, t, chosen, start)


def _judged(problem: Problem, t: Real, chosen: Mask, whole_t: Real) -> Trial:
    values, judged = problem.to_values(t)[problem.reported], problem.take(problem.reported)
    residuals = judged.residuals(values)
    size = len(Variables.of(judged.group, ~judged.held))
    usual = problem.circuit.with_default_options().names
    fitted = compress(problem.circuit.names, np.count_nonzero(~judged.held, axis=0))
    unusual = sum(name not in usual for name in fitted)
    if not np.isfinite(residuals).all():
        return Trial(chosen, whole_t, np.inf, size, 1.0, 1.0, unusual, True, np.inf)
    floor = NEGLIGIBLE if problem.by_noise else UNMEASURABLE
    squares = (np.abs(residuals) ** 2 + floor**2).reshape(len(judged), -1)
    costs = squares.sum(axis=1)
    count = np.sum(4 * costs**2 / np.sum(squares**2, axis=1))  # a few residuals may dominate
    count = min(count, 2 * np.count_nonzero(judged.weight))
    if poor := bool(squares.mean() > 2 * floor**2) and is_poor(judged, t[problem.reported]):
        rho = max(autocorrelation(judged, residuals).mean(), 0.0)
        count /= min((1 + rho) / (1 - rho + 1e-9), _MOST_DEPENDENCE)
    total = float(np.median(judged.totals(values)))
    penalty = max(np.log(count), 5.0)
    if not problem.by_noise:  # the count is rough: do not let it make a useful element look dear
        penalty = min(penalty, _USUAL_GAIN * count / len(judged))
    # Each point has its own level of misfit, so that the worst one does not decide alone.
    away = (t - problem.origin)[problem.reported] * ~judged.held
    costs *= 1 + RESTRAINT * problem.restrained * np.sum(away**2, axis=1)
    cost = float(np.exp(np.log(costs).mean()))
    return Trial(chosen, whole_t, cost, size, float(count), float(penalty), unusual, poor, total)
