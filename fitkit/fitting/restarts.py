"""Seeded restarts of a small problem, for when the first minimum is poor."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Index, Mask, Real
from fitkit.fitting.batched import descend_whole
from fitkit.fitting.normal import Variables
from fitkit.fitting.problem import Problem
from fitkit.fitting.whiteness import is_poor

FEW_POINTS = 3  # lmfit takes every value of so few at once
SEARCH_FREQUENCIES = 40
FAR_OFF = 0.5  # total error above which minima are many, and worth a longer search
_NEARLY_EXACT = 2e-3  # a miss so small that an exact fit may lie far along a flat valley
_WORTHWHILE = 0.97


def search(problem: Problem, seeds: Real, rounds: int, tries: int = 0) -> tuple[Real, float]:
    """The best ``t`` and its cost, from ``seeds[seed, point, parameter]`` and from around them.

    Each round shakes the best so far and the seeds, and gives the most promising more iterations.
    It ends at a fit down to the noise, or after three rounds without gain.
    """
    random = np.random.default_rng(0)
    tries = tries or max(6, 32 // len(problem))
    best, cost = _best(problem, seeds, keep=len(seeds))
    idle = 0
    for _ in range(rounds if len(Variables.of(problem.group, ~problem.held)) else 0):
        if idle == 3 or not is_poor(problem, best):
            break
        centres = np.where(
            (np.arange(tries) % 2 == 0)[:, None, None],
            best,
            seeds[random.integers(len(seeds), size=tries)],
        )
        strength = random.uniform(0.3, 1.5, (tries, 1, 1))
        shaken = centres + strength * random.normal(size=(tries, 1, best.shape[1]))
        shaken = np.where(problem.low == 0, np.abs(shaken), shaken)
        t, found = _best(problem, shaken, keep=max(2, tries // 5))
        idle = 0 if found < _WORTHWHILE * cost else idle + 1
        if found < cost:
            best, cost = t, found
    return best, cost


def widening(problem: Problem) -> Real:
    """``t`` from fitting the low end of the band first, and then more and more of it.

    The core of a circuit shows best at low frequency, so unusual elements join in only later.
    """
    circuit, t = problem.circuit, problem.origin
    unusual = ~np.isin(circuit.names, circuit.with_default_options().names)
    for share, rounds in ((0.3, 3), (0.5, 1), (0.75, 1)):
        weight = problem.weight * (problem.f <= share * problem.f.max())[..., None, None]
        part = replace(problem, weight=weight, held=problem.held | (unusual & (share < 0.7)))
        t, _ = search(part, t[None], rounds)
    return t


def _best(problem: Problem, starts: Real, keep: int) -> tuple[Real, float]:
    first = descend_whole(problem, starts, iterations=25)
    order = np.argsort(first.cost, kind="stable")[:keep]
    second = descend_whole(problem, first.t[order], iterations=150, damping=1e-7)
    if problem.restrained and second.cost.min() < _NEARLY_EXACT**2 * problem.s.size:
        free = descend_whole(replace(problem, restrained=False), second.t, 200, damping=1e-9)
        second = free if free.cost.min() < second.cost.min() / 4 else second
    winner = np.argmin(second.cost)
    return second.t[winner], float(second.cost[winner])


def spread(problem: Problem, count: int, among: Mask | None = None) -> Index:
    """Points that stand for a sweep: from its centre outwards, each the farthest from the rest."""
    points = np.flatnonzero(problem.trusted if among is None else problem.trusted & among)
    if len(points) <= count:
        return points
    place = np.column_stack([problem.place[points], np.linspace(0, 1e-3, len(points))])
    chosen = [int(np.linalg.norm(place - place.mean(axis=0), axis=1).argmin())]
    distance = np.full(len(place), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.linalg.norm(place - place[chosen[-1]], axis=1))
        chosen.append(int(distance.argmax()))
    return points[np.sort(chosen)]


def pilot_points(problem: Problem, reported: Index | None = None) -> Index:
    """The few points on which circuits and restarts are tried: reported ones, then support."""
    if len(problem) <= FEW_POINTS:
        return np.arange(len(problem))
    count = 8 if problem.shared.any() else 3  # unconnected points tell each other nothing
    reported = spread(problem, count, problem.reported) if reported is None else reported
    return np.concatenate([reported, spread(problem, 3, ~problem.reported)])


@dataclass(frozen=True, eq=False)
class Pilot:
    """The fitted ``t`` of some points, from which the others start."""

    points: Index
    t: Real
