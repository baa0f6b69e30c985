"""Which optional elements the data supports, by their marginal likelihood on a few points.

A circuit's score is -2 log(evidence * prior odds), by Laplace's method (MacKay, Neural Computation
4, 1992): its deviance at the best fit, plus log det of the posterior's precision over the prior's.
An element that the data cannot see costs nothing and gains nothing; one that it can see must earn
the room that its prior takes up. Errors that all points repeat count once, by the design effect.

The search changes one option at a time. It fits every change under the errors of the best circuit
so far, takes the greatest gain first, and so goes on until nothing gains. It then tries the kinds
of device that the circuit names, which lie several changes away, and goes on from one that gains.
The last round's trials remain as the other plausible circuits.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import Any

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.tasks import Arrays
from fitkit.fitting.batched import descend_whole
from fitkit.fitting.errors import CALIBRATED
from fitkit.fitting.normal import Variables, chi_squared, grams, log_determinant
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import exact_search, search

_FAR_OFF = 3.0  # a total error at which the model holds nowhere: a typical miss of 14 %


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit with some of the options."""

    chosen: Mask  # of the circuit's options
    t: Real  # of every parameter; an absent one has its start
    weight: Real  # with ``misfit`` and ``repeated``, the errors under which it was fitted
    misfit: Real
    repeated: float
    cost: float  # chi-squared
    score: float

    def options(self, whole: Problem) -> tuple[str, ...]:
        return tuple(option.name for option in compress(whole.circuit.options, self.chosen))

    def within(self, whole: Problem) -> tuple[Problem, Real]:
        """The problem that was fitted, and its ``t``."""
        problem = replace(whole, weight=self.weight, misfit=self.misfit).repeating(self.repeated)
        problem = problem.with_options(self.options(whole))
        return problem, self.t[:, whole.columns_of(problem.circuit)]


def score(problem: Problem, t: Real) -> float:
    variables = Variables.of(problem.group, ~problem.held)
    hessian = variables.assemble(grams(problem, np.arange(len(t)), t, variables.wrt))[1:, 1:]
    prior = np.bincount(variables.index[~problem.held], problem.precision[~problem.held])
    hessian, own = hessian / np.sqrt(np.outer(prior, prior)), problem.own[variables.first]
    occam, own_occam = log_determinant(hessian), log_determinant(hessian[own][:, own])
    local = problem.deviance(problem.to_values(t)).sum() + own_occam
    odds = -2 * sum(np.log(option.odds) for option in problem.circuit.options)
    return float(local / problem.design_effect + occam - own_occam + odds)


def compare(fits: Sequence[tuple[Problem, Real]]) -> Real:
    """The scores of different circuits under the best one's errors.

    Only the reported points count, as the supporting ones differ from circuit to circuit.
    """
    fits = [(p.take(p.reported), t[p.reported]) for p, t in fits]
    judge = min(fits, key=lambda fit: fit[0].deviance(fit[0].to_values(fit[1])).sum())[0]
    errors: dict[str, Any] = {name: getattr(judge, name) for name in ("weight", "size", "misfit")}
    scores = [score(replace(p, **errors).repeating(judge.repeated), t) for p, t in fits]
    return np.nan_to_num(scores, nan=1e100)


def unfitted(whole: Problem, options: Collection[str]) -> Trial:
    chosen = np.isin([option.name for option in whole.circuit.options], list(options))
    t = whole.to_t(whole.start)
    return Trial(chosen, t, whole.weight, whole.misfit, whole.repeated, np.nan, np.nan)


def explore(
    whole: Problem, best: Trial, open_: Collection[str], doubted: Collection[str]
) -> Arrays:
    """The best trial that is reached from the given one, then its neighbours, as columns.

    Options in ``open_`` may be added or dropped; those only in ``doubted`` are just tried.
    """
    names = [option.name for option in whole.circuit.options]
    free, tried = np.isin(names, list(open_)), np.isin(names, [*open_, *doubted])
    if np.isnan(best.score):
        best = _searched(whole, best, rounds=1)
    else:
        best = _forward_selection(whole, best, free)
        best = _trial(whole, best.chosen, *exact_search(*best.within(whole)))
    visited = {best.chosen.tobytes()}

    def gains(trial: Trial) -> bool:
        allowed = free[trial.chosen != best.chosen].all() and trial.chosen.tobytes() not in visited
        return bool(allowed and trial.score < best.score)

    while True:
        trials = {k: _changed(whole, best, k) for k in np.flatnonzero(tried).tolist()}
        order = sorted((k for k in trials if gains(trials[k])), key=lambda k: trials[k].score)
        for k in order:
            if gains(trial := trials[k] if k == order[0] else _changed(whole, best, k)):
                best = _searched(whole, trial, rounds=0)
                visited.add(best.chosen.tobytes())
        if not order:
            kinds = filter(gains, _named_kinds(whole, best, free))
            if not (kind := min(kinds, key=lambda trial: trial.score, default=None)):
                break
            best = kind
            visited.add(best.chosen.tobytes())
        best = _searched(whole, best, rounds=1)
    others = [x for x in trials.values() if tried[x.chosen != best.chosen].all()]
    return {f.name: np.array([getattr(x, f.name) for x in (best, *others)]) for f in fields(Trial)}


def trials_in(columns: Arrays) -> list[Trial]:
    return [Trial(*row) for row in zip(*(columns[f.name] for f in fields(Trial)), strict=True)]


def support_conflicts(whole: Problem, trial: Trial) -> bool:
    """Whether the supporting points double the total error at the reported ones."""
    t = trial.within(whole)[1]
    alone, t = whole.take(whole.reported).with_options(trial.options(whole)), t[whole.reported]
    before = alone.totals(alone.to_values(t)).sum()
    alone, t = search(alone, t, rounds=1)
    return bool(before > 2 * alone.totals(alone.to_values(t)).sum() + 100 * CALIBRATED**2)


def _forward_selection(whole: Problem, best: Trial, free: Mask) -> Trial:
    """A fit that is far off puts everything down to misfit, and then no option can gain.

    So there, options are added under the errors of a good measurement while each takes a fifth off
    the cost, and are kept if together they halve it.
    """
    problem, t = best.within(whole)
    if whole.curves or np.median(problem.totals(problem.to_values(t))) < _FAR_OFF:
        return best
    problem, t = replace(best, weight=whole.weight, misfit=whole.misfit).within(whole)
    steps = [_trial(whole, best.chosen, problem, descend_whole(problem, t[None], 60).t[0])]
    while len(steps) == 1 or steps[-1].cost < 0.8 * steps[-2].cost:
        added = (_changed(whole, steps[-1], k) for k in np.flatnonzero(free & ~steps[-1].chosen))
        steps.append(min(added, key=lambda trial: trial.cost, default=steps[-1]))
    return _searched(whole, steps[-2], 1) if steps[-2].cost < steps[0].cost / 2 else best


def _searched(whole: Problem, trial: Trial, rounds: int) -> Trial:
    return _trial(whole, trial.chosen, *search(*trial.within(whole), rounds))


def _changed(whole: Problem, base: Trial, index: int | np.integer) -> Trial:
    """With one option changed, and with it what it needs or what needs it."""
    circuit, adding = whole.circuit, not base.chosen[index]
    name, names = circuit.options[index].name, [option.name for option in circuit.options]
    if adding:
        chosen = base.chosen | np.isin(names, list(circuit.needed_by(name)))
    else:
        chosen = base.chosen & [name not in circuit.needed_by(other) for other in names]
    problem, t = replace(base, chosen=chosen).within(whole)
    afresh = adding and circuit.options[index].tried != "auto"  # it changes the other values much
    starts = np.stack([t, problem.centre][: 1 + afresh])
    found = descend_whole(problem, starts, iterations=40, rival=base.cost)
    return _trial(whole, chosen, problem, found.t[found.cost.argmin()])


def _named_kinds(whole: Problem, base: Trial, free: Mask) -> Iterator[Trial]:
    """Each kind of device that the circuit names, fitted from the priors' centres."""
    names = [option.name for option in whole.circuit.options]
    seen = {base.chosen.tobytes()}
    for present, absent in whole.circuit.kinds:
        chosen = (base.chosen | np.isin(names, present)) & ~np.isin(names, absent)
        if chosen.tobytes() not in seen and free[chosen != base.chosen].all():
            seen.add(chosen.tobytes())
            problem = replace(base, chosen=chosen).within(whole)[0]
            found = descend_whole(problem, problem.centre[None], iterations=60, rival=base.cost)
            yield _trial(whole, chosen, problem, found.t[0])


def _trial(whole: Problem, chosen: Mask, problem: Problem, t: Real) -> Trial:
    every = whole.to_t(whole.start)
    every[:, whole.columns_of(problem.circuit)] = t
    errors = problem.weight, problem.misfit, problem.repeated
    return Trial(chosen, every, *errors, chi_squared(problem, t), score(problem, t))
