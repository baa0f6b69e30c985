"""Choosing the circuit, by the evidence for each method and its options on the pilot points.

Each method first fits its usual circuit. Those that could still win then search their options. A
named model is the one candidate, and only gains options: those without which its values go wrong.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.tasks import Runner
from fitkit.fitting.errors import CALIBRATED, estimated, systematic
from fitkit.fitting.evidence import Trial, compare, explore, support_conflicts, trials_in, unfitted
from fitkit.fitting.model_uncertainty import circuit_uncertainty
from fitkit.fitting.neighbours import Pilot, pilot_points, sample
from fitkit.fitting.problem import Problem
from fitkit.record import Candidate
from fitkit.workflow.stages.candidates import Prepared, Settings

_RANKED = 12  # circuits: as many as the report's table is worth reading
_EXACT = 1e-10  # a total error that is only the rounding of a file
_FAR = 10 * CALIBRATED  # a misfit: that of a circuit which does not suit a measured device
_UNLIKELY = 0.1  # odds, half the usual: on de-embedded data such an option is out until it shows
# Scores, which are -2 log odds.
_ANCHORED = 6.0  # 20 to 1 on a paper's method that had its special measurements
_VAGUE = 60.0  # against one whose vague priors let it chase misfit, as they did on measured FETs
_NEAR = 60.0  # more than a paper's options have gained on data that it does not suit


@dataclass(frozen=True, eq=False)
class Choice:
    prepared: Prepared
    problem: Problem  # with the chosen options
    pilot: Pilot | None = None
    doubt: Real | float = 0.0  # that the other plausible circuits leave, at the pilot points
    ranking: tuple[Candidate, ...] = ()
    wanting: tuple[str, ...] = ()  # options that the data supports, but a named model lacks


def choose(among: Sequence[Prepared], settings: Settings, run: Runner) -> Choice:
    if not (settings.refine and among[0].problem.circuit.options):
        best = min(among, key=lambda x: _total(x.problem, x.problem.to_t(x.problem.start)))
        return Choice(best, best.problem)
    among, curves = list(among), among[0].problem.curves

    def searched(tasks: list[tuple]) -> list[list[Trial]]:
        return [trials_in(columns) for columns in run("Choosing the circuit", explore, tasks)]

    pilots = [_pilot(prepared.problem) for prepared in among]
    found = searched([_task(*each, None, settings) for each in zip(among, pilots, strict=True)])
    contenders = _contenders(among, pilots, found)
    tasks = [_task(among[k], pilots[k], found[k][0], settings) for k in contenders]
    for k, trials in zip(contenders, searched(tasks), strict=True):
        found[k] = trials
        if among[k].support_is_optional and support_conflicts(pilots[k], trials[0]):
            among[k] = among[k].unsupported()
            pilots[k] = _pilot(among[k].problem)
            ((first,),) = searched([_task(among[k], pilots[k], None, settings)])
            (found[k],) = searched([_task(among[k], pilots[k], first, settings)])
    scores = _scores(among, pilots, found)
    k = int(scores.argmin())
    (leader, *others), whole = found[k], among[k].problem
    rows = [(pilots[n], found[n][0], float(x)) for n, x in enumerate(scores - scores[k])]
    close = sorted((x for x in others if x.score >= leader.score), key=lambda x: x.score)
    rows += [(pilots[k], x, float(x.score - leader.score)) for x in close[: _RANKED - len(rows)]]
    ranking = [] if settings.method else [_candidate(*row) for row in rows]
    better = (x for x in others if x.score < leader.score - _ANCHORED and settings.method)
    return Choice(
        among[k],
        whole.with_options(leader.options(whole)),
        Pilot(pilot_points(whole), leader.within(pilots[k])[1]),
        0.0 if curves else circuit_uncertainty(pilots[k], found[k]),
        tuple(sorted((x for x in ranking if np.isfinite(x.total)), key=lambda x: x.score)),
        tuple(
            sorted({name for x in better for name in x.options(whole)} - {*leader.options(whole)})
        ),
    )


def _pilot(whole: Problem) -> Problem:
    problem = replace(sample(whole, pilot_points(whole)), engine="native")
    return estimated(problem, problem.start) if problem.curves else problem


def _task(prepared: Prepared, pilot: Problem, begun: Trial | None, settings: Settings) -> tuple:
    """The arguments of ``explore``: for the usual circuit, or to go on from it to the options."""
    first, undecided = settings.constraints.options(prepared.method.circuit)
    if prepared.inputs.data.deembedded and not (settings.method or pilot.curves):
        first -= {o.name for o in pilot.circuit.options if o.odds < _UNLIKELY} & undecided
    if not begun:
        return pilot, unfitted(pilot, first), [], []
    options = [o for o in pilot.circuit.options if pilot.curves or o.tried != "curves"]
    theirs = [o.name for o in options if o.name in settings.doubted]
    options = [o for o in options if o.name in undecided and not (settings.method and o.default)]
    open_ = [o.name for o in options if o.tried == "always" or not settings.method]
    doubted = [o.name for o in options] + theirs
    return (pilot, begun, open_ + theirs, []) if pilot.curves else (pilot, begun, open_, doubted)


def _scores(among: list[Prepared], pilots: list[Problem], found: list[list[Trial]]) -> Real:
    """Scores. A paper's own circuit at the noise gets back what its vague priors cost it."""
    leaders = [trials[0].within(pilot) for pilot, trials in zip(pilots, found, strict=True)]
    scores = compare(leaders)
    for k, (problem, t) in enumerate(leaders):
        has_misfit = np.median(systematic(problem, problem.to_values(t)))
        follows = all(o.default for o in problem.circuit.options) and not problem.misfit.any()
        scores[k] += _VAGUE * (has_misfit - follows / 2) * (not among[k].general)
    return scores - _ANCHORED * np.array([x.extraction.anchored for x in among])


def _contenders(
    among: list[Prepared], pilots: list[Problem], found: list[list[Trial]]
) -> list[int]:
    """Those near the best. Unless that has settled it: the general one, and on clean data all.

    Where the best leaves only noise, a circuit that is far from the data could at most draw level
    with it, and would need more elements to do so.
    """
    scores = _scores(among, pilots, found)
    problem, t = found[k := int(scores.argmin())][0].within(pilots[k])
    at_noise = not (problem.misfit.any() or problem.curves)
    anchored = among[k].extraction.anchored and not problem.misfit.any()
    settled = anchored or _total(problem, t) < _EXACT
    plausible = np.array([x.general for x in among]) | (np.median(problem.misfit) < CALIBRATED)
    plausible &= [not (at_noise and np.median(trials[0].misfit) > _FAR) for trials in found]
    return np.flatnonzero((scores < scores[k] + _NEAR) | (plausible & (not settled))).tolist()


def _total(problem: Problem, t: Real) -> float:
    totals = problem.totals(problem.to_values(t))[problem.reported]
    return float(np.nan_to_num(np.median(totals), nan=np.inf, posinf=np.inf))


def _candidate(whole: Problem, trial: Trial, score: float) -> Candidate:
    problem, t = trial.within(whole)
    size = sum(not parameter.fixed for parameter in problem.circuit.parameters)
    return Candidate(whole.circuit.name, trial.options(whole), size, _total(problem, t), score)
