"""Which optional elements the data supports, by a stepwise search on a few points."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.tasks import Arrays
from fitkit.fitting.batched import descend_whole
from fitkit.fitting.normal import Variables
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import SEARCH_FREQUENCIES, search
from fitkit.fitting.whiteness import NEGLIGIBLE, autocorrelation, systematic

_JUDGED_RESIDUALS = 400  # frequencies times points on which a trial is judged
_MOST_DEPENDENCE = 5.0  # systematic residuals count as at least a fifth as many independent ones
_LEAST_GAIN = 0.02  # of the cost, for each parameter, where the residuals are systematic
_PASSES = 3


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit with some of the options. Figures are of the reported points alone."""

    chosen: Mask  # of the circuit's options
    t: Real  # of every parameter; an absent one has its start
    cost: float
    size: int  # fitted values
    residuals: float  # how many independent ones there are
    penalty: float  # for each fitted value
    total: float


def scores(trials: Sequence[Trial]) -> Real:
    """The Bayesian information criterion above the best trial's; about 10 is strong evidence."""
    judge = min(trials, key=lambda trial: trial.cost)
    with np.errstate(invalid="ignore"):
        found = np.array(
            [judge.residuals * np.log(t.cost) + judge.penalty * t.size for t in trials]
        )
        return np.nan_to_num(found - found.min(), nan=1e300, posinf=1e300)


def explore(problem: Problem, first: Collection[str], open_: Collection[str]) -> Arrays:
    """Trials from the options in ``first``, adding and dropping those in ``open_``, as columns."""
    options = problem.circuit.options
    start = problem.to_t(problem.start)
    best = _trial(problem, np.array([option.name in first for option in options], bool), start, 4)
    trials = [best]
    tried = {best.chosen.tobytes(): best.cost}  # and the cost of the fit that each began from
    for _ in range(_PASSES):
        before = best
        for index in np.argsort(best.chosen, kind="stable"):  # add, then drop
            chosen = _toggled(problem, best.chosen, index)
            changed = {
                o.name for o, a, b in zip(options, chosen, best.chosen, strict=True) if a != b
            }
            if not changed <= set(open_) or tried.get(chosen.tobytes(), np.inf) < 1.3 * best.cost:
                continue
            tried[chosen.tobytes()] = best.cost
            trials.append(_trial(problem, chosen, best.t, 1))
            if scores([best, trials[-1]])[1] == 0:
                best = trials[-1]
        if best is before:
            break
    if len(trials) > 1:
        trials.append(_trial(problem, best.chosen, best.t, 3))
    return {name: np.array([getattr(t, name) for t in trials]) for name in vars(best)}


def trials_in(columns: Arrays) -> list[Trial]:
    return [Trial(*row) for row in zip(*map(columns.get, Trial.__annotations__), strict=True)]  # type: ignore[arg-type]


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


def _trial(whole: Problem, chosen: Mask, seed: Real, rounds: int) -> Trial:
    problem = whole.with_options(chosen_names(whole, chosen))
    columns = [whole.circuit.names.index(name) for name in problem.circuit.names]
    start = whole.to_t(whole.start)
    t, _ = search(problem.thinned(SEARCH_FREQUENCIES), seed[None][..., columns], rounds)
    problem = problem.thinned(max(SEARCH_FREQUENCIES, _JUDGED_RESIDUALS // len(problem)))
    t = descend_whole(problem, t[None], iterations=60, damping=1e-9).t[0]
    start[:, columns] = t

    values, judged = problem.to_values(t)[problem.reported], problem.take(problem.reported)
    residuals = judged.residuals(values)
    size = len(Variables.of(judged.group, ~judged.held))
    if not np.isfinite(residuals).all():
        return Trial(chosen, start, np.inf, size, 1.0, 1.0, np.inf)
    squares = np.abs(residuals[judged.weight > 0]) ** 2 + NEGLIGIBLE**2
    count = min(4 * squares.sum() ** 2 / np.sum(squares**2), 2 * squares.size)  # a few may dominate
    rho = autocorrelation(judged, residuals)
    patterned = systematic(judged, rho).mean() > 0.5
    if patterned:
        count /= min((1 + rho.mean()) / (1 - rho.mean() + 1e-9), _MOST_DEPENDENCE)
    penalty = max(np.log(count), 5.0, patterned * _LEAST_GAIN * count / len(judged))
    total = float(np.mean(judged.totals(values)))
    return Trial(chosen, start, float(squares.sum()), size, float(count), float(penalty), total)
