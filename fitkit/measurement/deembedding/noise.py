"""Taking a fixture's thermal noise, and its effect on the device's, off measured noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitkit.measurement.deembedding.fixture import Part
from fitkit.measurement.grid import noise_in_band, resampled
from fitkit.measurement.noise.parameters import T0
from fitkit.measurement.noise.physical import unphysical
from fitkit.measurement.noise.transform import transformed
from fitkit.measurement.sweep import Sweep, describe_band, describe_values


def with_bare_noise(sweep: Sweep, fixture: Sequence[Part], kelvin: float | None) -> Sweep:
    """The sweep, whose S is still the raw one, with the noise of the device inside the fixture.

    The parts' Y and Z are interpolated, not the dummies' S: they are nearly polynomials in
    frequency, and their small real parts, which are the noise, stay apart from the reactances.
    """
    sweep = noise_in_band(sweep, "de-embedded")
    if not (raw := sweep.noise):
        return sweep
    inward = np.eye(4, dtype=complex)
    for part in fixture:
        inward = part._replace(matrix=resampled(sweep.f, part.matrix, raw.f)).inward() @ inward
    stated = sweep.kelvin if kelvin is None else np.full(len(sweep), kelvin)
    each = np.full(len(sweep), T0) if stated is None else stated
    listed = describe_values(each)
    s = resampled(sweep.f, sweep.s, raw.f)
    bare = transformed(raw, s, inward, each[:, None, None, None])
    outcomes = {
        "have no noise parameters, and are left out": raw.known & ~bare.known,
        "are no longer physical": unphysical(bare) & ~unphysical(raw),
    }
    warnings = [
        f"{sweep.source}: after de-embedding, {found.sum()} of its {raw.known.sum()} noise "
        f"readings, at {describe_band(raw.f[found.any(axis=0)])}, {outcome}: the dummies account "
        f"for more noise than was measured. Check them, and --temperature ({listed} K)"
        for outcome, found in outcomes.items()
        if found.any()
    ]
    note = f"noise de-embedded with the fixture at {listed} K"
    notes = dict.fromkeys((*sweep.notes, note))
    return replace(sweep, noise=bare.take(slice(None)), notes=tuple(notes)).warn(*warnings)
