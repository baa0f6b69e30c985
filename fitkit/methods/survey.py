"""What state each point is in, told from its own data: cold, conducting at Vds = 0, or active.

The drain's conductance and the transconductance are extrapolated to DC, and count as zero where
they are lost in the noise. Reciprocity and the stated bias tell Vds = 0; ``channel`` tells
off from on.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Complex, Index, Mask, Real
from fitkit.core.errors import file_error
from fitkit.measurement.checks import is_cold, noise_level
from fitkit.measurement.conversions import s_to_y
from fitkit.measurement.sweep import Sweep
from fitkit.methods.biases import VOLTAGES, across, keys, matches
from fitkit.methods.channel import admittance_noise, at_dc, is_off, without_gaps

OPEN = 1e12  # ohm: a channel that the data cannot tell from an open circuit
_LEAST_FREQUENCIES = 5  # one more than the extrapolation to DC has terms


@dataclass(frozen=True, eq=False)
class Survey:
    """A sweep with the gate on port 1 and the drain on port 2."""

    sweep: Sweep
    y: Complex
    noise: Real  # on each part of S
    conductance: Real  # of the drain at DC; zero where it is lost in the noise
    gain: Mask  # a transconductance shows
    unbiased: Mask  # Vds = 0

    @property
    def off(self) -> Mask:
        """Vds = 0, without a channel."""
        return self.unbiased & is_off(self.conductance, self.y[..., 1, 1])

    @property
    def on(self) -> Mask:
        """Vds = 0, with a channel."""
        return self.unbiased & ~self.off & (self.conductance > 0)

    @property
    def open(self) -> Mask:
        return self.conductance == 0

    @property
    def states(self) -> dict[str, Mask]:
        """What the rest of a fit needs of a survey, without its admittances."""
        return {"off": self.off, "on": self.on, "gain": self.gain}

    def cold(self, variables: Sequence[str]) -> Index:
        """For each value of the variables, the point without a channel that is least biased."""
        rows = np.flatnonzero(self.off)
        distance = np.abs(across(self.sweep, "vg")) + np.abs(across(self.sweep, "vb"))
        rows = rows[np.argsort(distance[rows], kind="stable")]
        return rows[np.unique(keys(self.sweep, variables)[rows], axis=0, return_index=True)[1]]


def survey(sweep: Sweep) -> Survey:
    if len(sweep.f) < _LEAST_FREQUENCIES:
        cause = f"has {len(sweep.f)} frequencies in the band, and this method needs"
        raise file_error(sweep.source, f"{cause} {_LEAST_FREQUENCIES}; measure a frequency sweep")
    whole = without_gaps(sweep)
    y, scatter = s_to_y(whole.s), noise_level(whole)
    noise = admittance_noise(y, scatter)
    conductance = np.maximum(at_dc(y[..., 1, 1].real, sweep.f, noise), 0)
    gm = at_dc((y[..., 1, 0] - y[..., 0, 1]).real, sweep.f, np.sqrt(2) * noise)
    unbiased = is_cold(whole)
    if "vg" in sweep.bias and "vd" not in sweep.bias:  # one unknown Vds: gain anywhere rules out 0
        unbiased = unbiased & unbiased.all()
    gain = (gm != 0) & ~(unbiased & ("vd" in sweep.bias))
    return Survey(sweep, y, scatter, conductance, gain, unbiased)


def conditions(cold: Survey) -> tuple[str, ...]:
    """Variables such as temperature or width, over which the cold measurement was repeated."""
    sweep = cold.sweep.take(cold.off)
    if len(np.unique(keys(sweep, VOLTAGES), axis=0)) == len(sweep):
        return ()
    return tuple(n for n, values in sweep.bias.items() if n not in VOLTAGES and np.ptp(values) > 0)


def unreported(data: Sweep, whole: Survey, wanted: Mask) -> Sweep:
    """Those of the wanted points of the whole sweep that are not among the data."""
    names = tuple(whole.sweep.bias)
    return whole.sweep.take(wanted & (matches(keys(whole.sweep, names), keys(data, names)) < 0))
