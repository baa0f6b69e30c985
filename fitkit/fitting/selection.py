"""The search for the options that the data supports, on a few points.

A *move* adds or drops one option, or goes to a kind of device that the circuit names, which may
lie several such changes away. Every move is fitted and scored, those that gain are taken, the
greatest gain first, and so on until none gains. The last round's trials remain as the other
explanations of the data.

A trial is fitted under the errors of the best circuit so far. Where that circuit lacks an element,
those errors count the element's effect as misfit, and so hide most of what it would gain. A trial
that leaves clearly less misfit is therefore judged under its own errors as well.

Simulated data can be followed far more closely than any measurement. Unless the circuit then leaves
only noise, it is still not the device, and every further element would gain a little by giving up
the values. So such a circuit is taken to have a least misfit, under which a gain is no evidence.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.tasks import Arrays
from fitkit.fitting.batched import descend_whole, is_noise_free
from fitkit.fitting.errors import CALIBRATED, analysed, estimated, systematic
from fitkit.fitting.evidence import STRONG, Trial, as_arrays, prior_score, score
from fitkit.fitting.problem import Problem
from fitkit.fitting.restarts import exact_search, in_large_pads, screen, search

_FAR_OFF = 3.0  # a total error at which the model holds nowhere: a typical miss of 14 %
_WELL_FOLLOWED = 2 * CALIBRATED
_LEAST_MISFIT = 2e-3  # the least that was seen in a measurement
_ROUNDING = 1e-10  # a total error that is only the rounding of a file
CLEARLY_LESS = 0.85  # of a misfit or a cost: beyond its scatter, which is about a tenth
_ITERATIONS, _MORE_ITERATIONS = 40, 200  # nine trials in ten end within the first
# These three were chosen on the tuning kinds of benchmarks/kinds and on the device simulation. With
# less, values missed their intervals; with more, gm and Cgd were too seldom determined.
_WIDER = 1.2  # on the priors' deviations
_WIDER_BEHIND = 4.0  # in score: a weight of about a quarter
_ABSORBED_MISFIT = 0.012  # about the least that measured FETs leave
_HOPELESS = 2 * STRONG  # a move that is this far behind is not tried again under the same errors


# A further start of a trial, as ``t``.
Start = Callable[[Problem], Real] | None


def _priors_centres(problem: Problem) -> Real:
    return problem.centre


@dataclass(frozen=True)
class Move:
    """It starts from the best fit. One that changes the other values much has a further start."""

    add: frozenset[str] = frozenset()
    drop: frozenset[str] = frozenset()
    start: Start = None


def fit_usual(whole: Problem, options: Collection[str]) -> Arrays:
    """The trial of the circuit with these options, from the analytic values."""
    first = Trial.unfitted(whole, options)
    problem, t = first.within(whole)
    # Under the errors of a typical measurement, the priors would pull nearly exact values away.
    closer = estimated(problem, problem.to_values(t))
    if not whole.curves and closer.misfit.max() < problem.misfit.min():
        problem = closer
    return as_arrays([Trial.fitted(whole, first.chosen, *search(problem, t, rounds=1))])


def select_options(
    whole: Problem, first: Trial, undecided: Collection[str], compared: Collection[str]
) -> Arrays:
    """The best trial that is reached from the first, and then the other explanations.

    The ``undecided`` options may be added or dropped. Those only in ``compared`` stay as they are,
    but their change is among the other explanations.
    """
    selection = _Selection(whole, first, frozenset(undecided), frozenset({*undecided, *compared}))
    others = selection.run()
    if not whole.curves:
        others.append(_under_wider_priors(whole, selection.best, selection.compared))
    return as_arrays([selection.best, *others])


def leaves_only_noise(problem: Problem, t: Real) -> bool:
    return _is_exact(problem, t) or not _is_systematic(problem, t)


def _is_exact(problem: Problem, t: Real) -> bool:
    return bool(np.median(problem.totals(problem.to_values(t))) < _ROUNDING)


def _is_systematic(problem: Problem, t: Real) -> bool:
    """At most points. A fit for the curves has no model of the errors to tell by."""
    return bool(problem.curves or np.median(systematic(problem, problem.to_values(t))) >= 0.5)


def support_conflicts(whole: Problem, trial: Trial) -> bool:
    """Whether the supporting points double the total error at the reported ones."""
    t = trial.within(whole)[1]
    alone, t = whole.take(whole.reported).with_options(trial.options(whole)), t[whole.reported]
    before = alone.totals(alone.to_values(t)).sum()
    alone, t = search(alone, t, rounds=1)
    return bool(before > 2 * alone.totals(alone.to_values(t)).sum() + 100 * CALIBRATED**2)


@dataclass
class _Selection:
    whole: Problem
    best: Trial
    undecided: frozenset[str]
    compared: frozenset[str]
    visited: set[bytes] = field(default_factory=set)
    hopeless: dict[Move, float] = field(default_factory=dict)  # with the misfit at the time

    def run(self) -> list[Trial]:
        self._add_what_is_plainly_missing()
        self._follow_to_the_noise()
        judged = self.best
        while True:
            trials = {move: self._tried(move) for move in self._moves()}
            gaining = sorted(trials, key=lambda move: trials[move].score)
            gaining = [move for move in gaining if self._gains(trials[move])]
            if not gaining:
                if self.best is judged or not self._follow_to_the_noise():
                    return list(trials.values())
                judged = self.best
                continue
            for move in gaining:
                if not (self._changes(after := self._after(move)) and self._is_complete(after)):
                    continue
                trial = trials[move] if move is gaining[0] else self._tried(move)
                if self._gains(trial):
                    self._take(_settled(self.whole, trial, restarts=0))
            self._take(_settled(self.whole, self.best, restarts=1))

    def _follow_to_the_noise(self) -> bool:
        """Lift the least misfit if the circuit can leave only noise, and say so; else set it."""
        best, whole = self.best, self.whole
        problem, t = best.within(whole)
        if whole.curves or np.median(best.misfit) > CALIBRATED:
            self._take(replace(best, least_misfit=0.0 if whole.curves else _LEAST_MISFIT))
            return False
        closest = exact_search(*screen(replace(problem, least_misfit=0.0), t))
        # With enough options, any circuit can follow exact data to its rounding.
        exact_as_usual = not best.least_misfit and _is_exact(*closest)
        if exact_as_usual or not _is_systematic(*closest):
            self._take(Trial.fitted(whole, best.chosen, *closest))
            self.visited, self.hopeless = {best.chosen.tobytes()}, {}
            return best.least_misfit > 0
        if not best.least_misfit:
            if exact := self._exact_neighbour(Trial.fitted(whole, best.chosen, *closest)):
                self._take(exact)
                return False
            problem = estimated(replace(problem, least_misfit=_LEAST_MISFIT), problem.to_values(t))
            self._take(Trial.fitted(whole, best.chosen, *search(problem, t, rounds=1)))
        return False

    def _exact_neighbour(self, closest: Trial) -> Trial | None:
        """A circuit one move away that follows noise-free data to its rounding, if there is one."""
        whole = self.whole
        if not is_noise_free(closest.within(whole)[0]):
            return None
        trials = (_descended(whole, closest, self._after(m), m.start)[0] for m in self._additions())
        if not (trial := min(trials, key=lambda trial: trial.score, default=None)):
            return None
        found = exact_search(*screen(*trial.within(whole)))
        return Trial.fitted(whole, trial.chosen, *found) if _is_exact(*found) else None

    def _additions(self) -> list[Move]:
        moves = (move for move in self._moves() if move.add)
        return [move for move in moves if self._changes(self._after(move)) <= self.undecided]

    def _take(self, trial: Trial) -> None:
        self.best = trial
        self.visited.add(trial.chosen.tobytes())

    def _gains(self, trial: Trial) -> bool:
        allowed = self._changes(trial.chosen) <= self.undecided
        return (
            allowed and trial.chosen.tobytes() not in self.visited and trial.score < self.best.score
        )

    def _changes(self, chosen: Mask) -> set[str]:
        options = self.whole.circuit.options
        return {options[k].name for k in np.flatnonzero(chosen != self.best.chosen)}

    def _moves(self) -> Iterator[Move]:
        """Those that lead to different circuits, and that have not lost hopelessly."""
        circuit, seen = self.whole.circuit, {self.best.chosen.tobytes()}
        singles = (
            Move(drop=frozenset([o.name]))
            if present
            else Move(add=frozenset([o.name]), start=None if o.tried == "auto" else _priors_centres)
            for o, present in zip(circuit.options, self.best.chosen, strict=True)
        )
        large = {option.name for option in circuit.options if option.large_pads}
        kinds = (
            Move(
                frozenset(add),
                frozenset(drop),
                in_large_pads if large & {*add} else _priors_centres,
            )
            for add, drop in circuit.kinds
        )
        for move in (*kinds, *singles):
            chosen = self._after(move)
            lost = self.best.misfit.mean() >= CLEARLY_LESS * self.hopeless.get(move, np.inf)
            new = chosen.tobytes() not in seen and self._changes(chosen) <= self.compared
            if new and not lost and self._is_complete(chosen):
                seen.add(chosen.tobytes())
                yield move

    def _is_complete(self, chosen: Mask) -> bool:
        """It gives up nothing that every real device has, unless the circuit is the device."""
        options = self.whole.circuit.options

        def lacking(chosen: Mask) -> set[str]:
            names = {option.name for option in compress(options, chosen)}
            return {o.name for o in options if o.stand_in and not names & {o.name, o.stand_in}}

        return not self.best.least_misfit or lacking(chosen) <= lacking(self.best.chosen)

    def _after(self, move: Move) -> Mask:
        """An option comes with those that it needs, and goes with those that need it."""
        circuit = self.whole.circuit
        names = {*self.best.options(self.whole)}.union(*map(circuit.needed_by, move.add))
        return np.array(
            [o.name in names and not circuit.needed_by(o.name) & move.drop for o in circuit.options]
        )

    def _tried(self, move: Move) -> Trial:
        trial = _rival(self.whole, self.best, self._after(move), move.start)
        if trial.score > self.best.score + _HOPELESS and self.best.misfit.any():
            self.hopeless[move] = self.best.misfit.mean()
        return trial

    def _add_what_is_plainly_missing(self) -> None:
        """A fit that is far off puts everything down to misfit, and then no option can gain.

        So there, options are added under the errors of a good measurement while each takes a fifth
        off the cost, and are kept if together they halve it.
        """
        whole, begun = self.whole, self.best
        problem, t = begun.within(whole)
        if whole.curves or np.median(problem.totals(problem.to_values(t))) < _FAR_OFF:
            return
        strict = replace(begun, weight=whole.weight, misfit=whole.misfit)
        self.best = first = _descended(whole, strict, begun.chosen, start=None)[0]
        while True:
            moves = self._additions()
            trials = (_descended(whole, self.best, self._after(m), m.start)[0] for m in moves)
            closest = min(trials, key=lambda trial: trial.cost, default=self.best)
            if not closest.cost < 0.8 * self.best.cost:
                break
            self.best = closest
        self.best = _settled(whole, self.best, 1) if self.best.cost < first.cost / 2 else begun


def _under_wider_priors(whole: Problem, best: Trial, compared: Collection[str]) -> Trial:
    """The explanation that assumes least: wider priors, and every option that most devices have.

    Systematic residuals show that the circuit is not the device, and then the values have absorbed
    a misfit that no residual shows. So the more systematic they are, the more of that is allowed.
    The trial's evidence would only say that it assumes less, so it gets a set weight instead.
    """
    problem, t = best.within(whole)
    values = problem.to_values(t)
    share = float(np.median(analysed(problem, values).misfit_power)) * bool(best.least_misfit)
    absorbed = share * max(_ABSORBED_MISFIT, best.misfit.mean())
    problem = estimated(replace(problem, least_misfit=max(absorbed, best.least_misfit)), values)
    wider = replace(
        best, misfit=problem.misfit, repeated=problem.repeated, widening=_WIDER, cost=np.nan
    )
    present = best.options(whole)
    usual = [
        o.name in compared and o.odds > 1 and not o.needs and o.stand_in not in present
        for o in whole.circuit.options
    ]
    trial = _descended(whole, wider, best.chosen | usual, _priors_centres)[0]
    return replace(trial, widening=_WIDER, score=best.score + (1 - share) * _WIDER_BEHIND)


def _settled(whole: Problem, trial: Trial, restarts: int) -> Trial:
    """At its best minimum, under its own errors."""
    return Trial.fitted(whole, trial.chosen, *search(*trial.within(whole), restarts))


def _descended(whole: Problem, base: Trial, chosen: Mask, start: Start) -> tuple[Trial, bool]:
    """The fit with other options under the base's errors, and whether it converged."""
    problem, t = replace(base, chosen=chosen).within(whole)
    rival = base.cost if np.isfinite(base.cost) else None
    starts = np.stack([t, start(problem)] if start else [t])
    found = descend_whole(problem, starts, _ITERATIONS, rival=rival)
    if not found.converged.all():
        found = descend_whole(problem, found.t, _MORE_ITERATIONS, rival=rival)
    closest = found.cost.argmin()
    return Trial.fitted(whole, chosen, problem, found.t[closest]), bool(found.converged[closest])


def _rival(whole: Problem, base: Trial, chosen: Mask, start: Start) -> Trial:
    """A trial whose score can be compared with the base's."""
    trial, converged = _descended(whole, base, chosen, start)
    (problem, t), (base_problem, base_t) = trial.within(whole), base.within(whole)
    if not converged and np.isfinite(trial.cost):  # that is no evidence against it
        by_prior = base.score + max(prior_score(problem) - prior_score(base_problem), 0)
        trial = replace(trial, score=min(trial.score, by_prior))
    if not (base.misfit.any() and trial.cost < base.cost):
        return trial
    problem = estimated(problem, problem.to_values(t))
    if min(problem.misfit.mean() / base.misfit.mean(), trial.cost / base.cost) > CLEARLY_LESS:
        return trial
    own = Trial.fitted(whole, chosen, *screen(problem, t))
    behind_under_own = own.score - score(base_problem.with_errors_of(own.within(whole)[0]), base_t)
    # Its own errors count equally if it follows the data well. With a larger misfit they count less:
    # on measured FETs, a circuit would otherwise grow by whatever absorbs the calibration's errors.
    trust = min(_WELL_FOLLOWED / (own.misfit.mean() + 1e-300), 1) ** 2 / 2
    return replace(own, score=(1 - trust) * trial.score + trust * (base.score + behind_under_own))
