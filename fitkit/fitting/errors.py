"""How large the noise and the smooth misfit are at each point, from the residuals of a fit.

This is a one-way analysis of variance. The band is cut into stretches. Scatter within them is
noise, and what their means have beyond that noise is misfit. A point that the circuit follows badly
so gets a large misfit, and little say in the shared values.

Maximum likelihood would size the misfit by its finest wiggles. On clean measurements it then trusts
those, and lets the top of the band go by tens of percent. Sized by its own mean square, the misfit
is never cheaper than it is large.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fitkit.core.arrays import Complex, Mask, Real
from fitkit.core.tasks import Arrays, merged
from fitkit.fitting.problem import Problem
from fitkit.fitting.whitening import AT_DC

_STRETCHES, _LEAST_LENGTH = 12, 4  # about one for each correlation length; frequencies in one
_LEAST_NOISE = 1e-9  # the digits of a measurement file
CALIBRATED = 3e-3  # the least misfit of a measurement
_USUAL_NOISE = 1e-3  # of an analyser: for data too short to show its own
_SMALL_ENTRY = 0.1  # a smaller entry of S says less of the misfit
# These two were chosen like the constants of ``whitening``.
_UNSEEN = 1.6  # the misfit over what is left of it once the fitted values have taken their part
_REPEATED = 0.5  # the part of a point's misfit that the other points have too
MOST_ROUNDS = 20  # of fitting and estimating; exact data needs about ten to get down to rounding
_AXES = (1, 2, 3)


def estimated(problem: Problem, values: Real) -> Problem:
    """The problem with the errors that these values leave."""
    noise, misfit, share = _analysis(problem, values)
    if problem.curves:  # no smooth misfit, and one relative error everywhere
        residuals = _finite(problem.model(values) - problem.s)
        floor = problem.floor * noise.clip(0, _USUAL_NOISE)
        weight = problem.used / np.hypot(np.abs(problem.s), floor)
        level = np.sqrt(np.median(np.mean(np.abs(residuals * weight) ** 2, axis=_AXES)) / 2)
        level *= 1 + np.median(share)  # smooth residuals are fewer independent facts
        weight, misfit = weight / max(level, _LEAST_NOISE), 0 * misfit
    else:
        weight = problem.used / noise
    problem = replace(problem, weight=weight, misfit=misfit)
    return problem.repeating(_REPEATED * float(np.median(share)))


def unchanged(before: Problem, after: Problem, values: Real) -> bool:
    """Whether two estimates of the errors differ by no more than their own scatter."""
    model = after.model(values)
    change = after.deviance(values, model) - before.deviance(values, model)
    return bool(np.abs(change).mean() < 3)


def systematic(problem: Problem, values: Real) -> Mask:
    """Where misfit outweighs the noise in the stretches' means by more than chance allows."""
    return _analysis(problem, values)[2] > 0.6


def _finite(residuals: Complex) -> Complex:
    return residuals if np.isfinite(residuals).all() else np.nan_to_num(residuals, False, 0, 0, 0)


def _analysis(problem: Problem, values: Real) -> tuple[Real, Real, Real]:
    """Each entry's noise; each point's misfit, and its part in the variance of the means."""
    fitted = problem.own.sum(axis=1) + problem.shared.sum(axis=1) / len(problem)
    blocks = problem.blocks(len(problem))
    found = merged([_variances(problem, values[block], fitted[block], block) for block in blocks])
    excess, chance, misfit = found["excess"], found["chance"], found["misfit"]
    # Noise alone scatters the excess by ``chance``. Many points show a smaller one than one does.
    seen = (excess > 4 * chance) | (np.median(excess / chance) > 0.4 + 1.6 / len(problem) ** 0.5)
    misfit *= seen | (misfit > CALIBRATED)  # so much noise could hide a calibration's errors
    excess = seen * np.maximum(excess, chance)
    return np.sqrt(found["variance"]), misfit, excess / (excess + found["spare"])


def _variances(problem: Problem, values: Real, fitted: Real, block: slice) -> Arrays:
    """The analysis of variance at some points, each with that many ``fitted`` values."""
    residuals = _finite(problem.response(values, block)[:, 0] - problem.s[block])
    f, size, used = problem.f[block], problem.size[block], problem.used[block] ** 2
    last = (f * used.any(axis=(2, 3))).argmax(axis=1)[:, None] + 1
    stretch = np.arange(used.shape[1]) * np.clip(last // _LEAST_LENGTH, 1, _STRETCHES) // last
    member = 1.0 * (stretch[:, None] == np.arange(_STRETCHES)[:, None])

    def sums(x: np.ndarray) -> np.ndarray:
        found = member @ np.ascontiguousarray(x).reshape(*x.shape[:2], -1).view(float)
        return found.view(x.dtype).reshape(len(x), _STRETCHES, *x.shape[2:])

    counts = sums(used)
    between = np.abs(sums(residuals * used)) ** 2 / (counts + 1e-300)
    within = np.sum(
        sums((residuals.real**2 + residuals.imag**2) * used) - between, axis=1, keepdims=True
    )
    means, samples = (2 * np.sum(x > 0, axis=1, keepdims=True) for x in (counts, used))
    # The fitted values take their degrees of freedom from the means first, then from the scatter.
    every, scatter = means.sum(axis=_AXES) + 1e-300, (samples - means).sum(axis=_AXES)
    spare = np.maximum(every - fitted, every / 4)
    left = (scatter + every - spare - fitted)[:, None, None, None]
    within *= scatter[:, None, None, None] / np.maximum(left, 1) / np.maximum(samples - means, 1)
    variance = np.where(left < 1, _USUAL_NOISE**2, _shrunk(np.abs(within), samples - means))
    excess = np.sum(between / variance, axis=_AXES) - spare
    chance = np.sqrt(2 * spare + 2 * spare**2 / np.maximum(scatter, 1))
    # The misfit's size is an upper limit, with weights that ignore the noise, which cannot hide it.
    weight = 1 / (np.mean(size**2, axis=1, keepdims=True) + _SMALL_ENTRY**2)
    noise = np.sum(weight * means * variance, axis=_AXES) / every  # in one degree of freedom
    power = np.sum(weight * between, axis=_AXES) - spare * noise
    growth = AT_DC + (1 - AT_DC) * f / np.take_along_axis(f, last - 1, axis=1)
    reach = 2 * np.sum(weight * used * (size * growth[..., None, None]) ** 2, axis=_AXES)
    misfit = _UNSEEN * np.sqrt((np.maximum(power, 0) + chance * noise) / (reach + 1e-300))
    return {
        "variance": variance,
        "excess": excess,
        "chance": chance,
        "spare": spare,
        "misfit": misfit,
    }


def _shrunk(variance: Real, freedom: Real) -> Real:
    """Each entry's variance, drawn towards the point's common one (James and Stein)."""
    total = np.maximum(freedom.sum(axis=_AXES, keepdims=True), 1)
    logs = np.log(variance + _LEAST_NOISE**2)
    common = np.sum(logs * freedom, axis=_AXES, keepdims=True) / total
    scatter = np.sum((logs - common) ** 2 * freedom, axis=_AXES, keepdims=True) / 2
    trust = np.clip(1 - np.sum(freedom > 0, axis=_AXES, keepdims=True) / (scatter + 1e-300), 0, 1)
    return np.exp(common + trust * (logs - common))
