"""What a fit to mixed data makes small. Each residual is a relative miss, as its error is."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fitkit.core.arrays import Index, Mask, Real
from fitkit.core.tasks import Arrays, Runner
from fitkit.measurement.conditions import Conditions
from fitkit.measurement.curves import Comparison, Curve
from fitkit.measurement.curves.errors import misses
from fitkit.measurement.curves.screening import LEAST_FLOOR
from fitkit.measurement.noise.parameters import Noise
from fitkit.workflow.comparison import curves, networks
from fitkit.workflow.comparison.model import KitModel

_KINDS = ("drain", "junction", "capacitance", "S", "noise")
_STRETCHES = 4  # of a curve: with a single curve, these alone can show a systematic miss

# A kind, a device, and the residuals of one curve as [point along it, part].
Block = tuple[str, Conditions, Real]


class Residuals:
    """After the first `at`, ``kinds`` and each of ``groupings`` number every residual.

    Those of currents are logarithms, which lead a fit in from far off. `as_errors` turns the
    drain's into the relative misses whose rms is the DC error.
    """

    def __init__(self, model: KitModel, run: Runner) -> None:
        self._model, self._run, self.title = model, run, model.data.title
        every = (*model.data.curves, *networks.currents_to_compare(model))
        self._curves = [curve for curve in every if curve.used.any()]
        self.kinds: Index = np.empty(0, np.intp)
        self.groupings: list[Index] = []  # by stretch of a curve, by curve and by device
        self._drain: Real = np.empty(0)  # the measured drain currents on that logarithmic scale

    def at(self, trials: Sequence[Mapping[str, float]], label: str) -> Real:
        """A row for each set of values; NaN where the model could not be run."""
        run = _labelled(self._run, label)
        compared, _ = curves.simulate(self._model, self._curves, trials, self._run, label)
        rows = []
        for values, comparisons in zip(trials, compared, strict=True):
            blocks = [_of_curve(each) for each in comparisons]
            for network in self._model.data.networks:
                blocks += _of_network(networks.run_network(self._model, network, values, run))
            rows.append(np.concatenate([block.ravel() for _, _, block in blocks]))
        if not self.groupings:
            self._number(blocks)
            drains = [each.curve for each in comparisons if each.curve.kind == "drain"]
            self._drain = np.concatenate([[], *(_scaled(c, c.measured)[c.used] for c in drains)])
        found = np.array(rows)
        return np.where(np.isfinite(found), found, np.nan)

    def as_errors(self, linearised: Real, rows: Mask) -> Real:
        """``linearised`` has the residuals of these rows, then their derivatives, as columns."""
        is_drain = self.kinds == _KINDS.index("drain")
        measured, chosen = self._drain[rows[is_drain]], is_drain[rows]
        modelled = measured + linearised[chosen, 0]
        found = linearised.copy()
        found[chosen, 0] = np.sinh(modelled) / np.sinh(measured) - 1
        found[chosen, 1:] *= (np.cosh(modelled) / np.sinh(measured))[:, None]
        return found

    def _number(self, blocks: Sequence[Block]) -> None:
        counts = [block.size for _, _, block in blocks]
        names = list(dict.fromkeys(conditions.name for _, conditions, _ in blocks))
        self.kinds = np.repeat([_KINDS.index(kind) for kind, _, _ in blocks], counts)
        curve = np.repeat(np.arange(len(blocks)), counts)
        along = np.concatenate([np.arange(count) * _STRETCHES // count for count in counts])
        device = np.repeat([names.index(conditions.name) for _, conditions, _ in blocks], counts)
        self.groupings = [curve * _STRETCHES + along, curve, device]


def _labelled(run: Runner, stage: str) -> Runner:
    """A runner whose progress shows the fit's stage, whatever each part of it is called."""

    def relabelled(
        label: str, function: Callable[..., Arrays], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Arrays]:
        return run(stage, function, tasks)

    return relabelled


def _scaled(curve: Curve, currents: Real) -> Real:
    """A logarithm that is linear under the floor, and keeps the sign."""
    return np.arcsinh(currents / (curve.floor or LEAST_FLOOR))


def _of_curve(comparison: Comparison) -> Block:
    curve = comparison.curve
    if curve.kind == "capacitance":
        found = misses(comparison)
    else:
        found = _scaled(curve, comparison.modelled) - _scaled(curve, curve.measured)
    return curve.kind, curve.conditions, found[curve.used]


def _of_network(run: networks.Run) -> Iterator[Block]:
    """What was not measured is NaN, and is passed over as what cannot be run is."""
    measured, noise = run.sweep.s, run.verified.noise
    with np.errstate(all="ignore"):
        relative = (run.verified.s - measured) / np.abs(measured)
        of_noise = _of_noise(noise.measured, noise.modelled) if noise and noise.measured else None
    for point, conditions in enumerate(run.network.conditions):
        yield "S", conditions, np.stack([relative[point].real, relative[point].imag], axis=-1)
        if of_noise is not None:
            yield "noise", conditions, of_noise[point]


def _of_noise(measured: Noise, modelled: Noise) -> Real:
    """As ``[point, frequency, quantity]``."""
    reflection = modelled.gamma - measured.gamma
    ratios = (
        modelled.fmin / measured.fmin,
        modelled.rn / measured.rn,
        modelled.behind(measured.source) / measured.factor,
    )
    return np.stack([*np.log(ratios), reflection.real, reflection.imag], axis=-1)
