"""From the matched measurements to everything that ``three-port`` reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Complex, Index, Mask, Real
from fitkit.core.errors import FitkitError
from fitkit.measurement import Sweep, noise_level
from fitkit.measurement.conversions import s_to_y, y_to_s
from fitkit.measurement.sweep import describe_bias
from fitkit.methods.channel import off_points
from fitkit.methods.three_port import exact, inner, paths, thesis
from fitkit.methods.three_port.access import Access, find
from fitkit.methods.three_port.charges import CHARGES, Charges, integrate
from fitkit.methods.three_port.configurations import PAIRS, PORTS, Reconstruction
from fitkit.methods.three_port.quantities import quantities
from fitkit.methods.three_port.resistances import Resistances

ROUTES = ("exact", "thesis")
# The size of S21 - S12 over that of S12, beyond noise. By judgement: what calibration can leave.
_NO_GAIN = 0.02


@dataclass(frozen=True, eq=False)
class Characterisation:
    """Arrays have a row for each point of ``device``."""

    device: Sweep
    route: str
    z: Complex  # [frequency, terminal]: the terminations
    given: Resistances
    access: Access  # the resistances that were used
    uncorrected: Mapping[str, Complex]  # Y of each configuration
    routes: Mapping[str, Reconstruction]
    values: Mapping[str, Real]  # [point, frequency], inside the series resistances
    stderr: Mapping[str, Real]  # [point]: what the resistances' errors do to those, at ``column``
    charges: Charges | None
    whole: Charges | None  # over the sweep that the points are from
    path_cause: str  # why those depend on the path; empty where they hardly do
    column: int  # the frequency that the tables are for

    @property
    def shown(self) -> int:
        """The point that the report draws: the one with the most transconductance."""
        return int(np.nan_to_num(np.abs(self.values["gm"][:, self.column])).argmax())


def characterise(
    measured: Mapping[str, Sweep],
    z: Complex,
    resistances: Resistances,
    route: str,
    frequency: float,
    points: Index,
) -> Characterisation:
    """The given points. Their charges come from all points; both routes run where they can."""
    first = measured["gd"]
    omega, column = first.omega, int(np.abs(first.f - frequency).argmin())
    s = {name: sweep.s for name, sweep in measured.items()}
    with np.errstate(all="ignore"):
        routes = {"exact": exact.reconstruct(s, z)}
        access = find(routes["exact"].y, omega, z, resistances.series)
        if route == "thesis" or "sdr" in s:
            off = _off_state(first, "sdr" in s)
            routes["thesis"] = thesis.reconstruct(
                s, z, access.resistance[:3], resistances.Rsdr, off
            )
        y = routes[route].y
        device = replace(first, s=y_to_s(y), terminals=PORTS, bias_by_port=False)
        values = quantities(inner.admittances(y[points], omega, access), omega)
        whole = integrate(inner.charge_slopes(y, omega, access), first.bias)
        charges, cause = None, ""
        if whole:
            charges = replace(whole, q=whole.q[points], spread=whole.spread[points])
            values |= dict(zip(CHARGES, np.moveaxis(charges.q, -1, 0), strict=True))
            if np.fmax.reduce(whole.dependence(column)) > paths.MOST_DEPENDENCE:
                cause = paths.cause(device, z, access, column)
        stderr = _propagated(y[:, [column]], omega[[column]], access, first.bias)
    return Characterisation(
        device.take(points),
        route,
        z,
        resistances,
        access,
        {name: s_to_y(s[name][points]) for name in PAIRS},
        {name: found.take(points) for name, found in routes.items()},
        values,
        {name: each[points] for name, each in stderr.items()},
        charges,
        whole,
        cause,
        column,
    )


def _propagated(
    y: Complex, omega: Real, access: Access, bias: Mapping[str, Real]
) -> dict[str, Real]:
    """Each value's standard error at one frequency, from those of the four resistances."""

    def inside(resistance: Real) -> dict[str, Real]:
        moved = replace(access, resistance=resistance)
        found = quantities(inner.admittances(y, omega, moved), omega)
        if charges := integrate(inner.charge_slopes(y, omega, moved), bias):
            found |= dict(zip(CHARGES, np.moveaxis(charges.q, -1, 0), strict=True))
        return found

    if not access.stderr.any():
        return {}
    usual = inside(access.resistance)
    shifted = [inside(access.resistance + step) for step in np.diag(access.stderr)]
    return {
        name: np.linalg.norm([each[name][:, 0] - value[:, 0] for each in shifted], axis=0)
        for name, value in usual.items()
    }


def _off_state(gd: Sweep, has_sdr: bool) -> Mask:
    """Where the channel neither conducts nor has gain. The other points need the SD-R structure."""
    low = gd.s[:, : max(len(gd.f) // 3, 1)]
    gain = np.abs(low[..., 1, 0] - low[..., 0, 1]) - 4 * noise_level(gd)[:, None]
    off = (np.median(gain / np.abs(low[..., 0, 1]), axis=1) < _NO_GAIN) & off_points(gd)
    if not has_sdr and not off.all():
        example = describe_bias(gd.bias_at(int(off.argmin())))
        raise FitkitError(
            f"{gd.source}: the transistor is on{f' at {example}' if example else ''}, where the "
            "thesis's route needs the SD-R structure; give it with --sdr, or use --route exact"
        )
    return off
