"""From the matched measurements to everything that ``three-port`` reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Complex, Index, Mask, Real
from fitkit.core.errors import FitkitError
from fitkit.measurement import Sweep, noise_level
from fitkit.measurement.network import in_series, s_to_y, y_to_s
from fitkit.measurement.sweep import describe_bias
from fitkit.methods.three_port import exact, thesis
from fitkit.methods.three_port.charges import CHARGES, Charges, integrate
from fitkit.methods.three_port.configurations import PAIRS, PORTS, Reconstruction
from fitkit.methods.three_port.quantities import quantities, with_body
from fitkit.methods.three_port.resistances import Resistances
from fitkit.methods.two_port import is_pinched_off

ROUTES = ("exact", "thesis")
_NO_GAIN = 0.02  # |S21 - S12| over |S12|, beyond noise


@dataclass(frozen=True, eq=False)
class Characterisation:
    """Arrays have a row for each point of ``device``."""

    device: Sweep
    route: str
    z: Complex  # [frequency, terminal]: the terminations
    resistances: Resistances
    uncorrected: Mapping[str, Complex]  # Y of each configuration
    routes: Mapping[str, Reconstruction]
    values: Mapping[str, Real]  # [point, frequency], inside the series resistances
    charges: Charges | None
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
    s = {name: sweep.s for name, sweep in measured.items()}
    with np.errstate(all="ignore"):
        routes = {"exact": exact.reconstruct(s, z)}
        if route == "thesis" or "sdr" in s:
            off = _off_state(first, "sdr" in s)
            routes["thesis"] = thesis.reconstruct(s, z, resistances.series, resistances.Rsdr, off)
        y = routes[route].y
        inner = with_body(in_series(y, -resistances.series))
        charges = integrate(inner.imag / first.omega[:, None, None], first.bias)
        device = replace(first, s=y_to_s(y), terminals=PORTS, bias_by_port=False).take(points)
    values = quantities(inner[points], first.omega)
    if charges:
        charges = replace(charges, q=charges.q[points], spread=charges.spread[points])
        values |= dict(zip(CHARGES, np.moveaxis(charges.q, -1, 0), strict=True))
    return Characterisation(
        device,
        route,
        z,
        resistances,
        {name: s_to_y(s[name][points]) for name in PAIRS},
        {name: found.take(points) for name, found in routes.items()},
        values,
        charges,
        int(np.abs(first.f - frequency).argmin()),
    )


def _off_state(gd: Sweep, has_sdr: bool) -> Mask:
    """Where the channel neither conducts nor has gain. The other points need the SD-R structure."""
    low = gd.s[:, : max(len(gd.f) // 3, 1)]
    gain = np.abs(low[..., 1, 0] - low[..., 0, 1]) - 4 * noise_level(gd)[:, None]
    off = (np.median(gain / np.abs(low[..., 0, 1]), axis=1) < _NO_GAIN) & is_pinched_off(gd)
    if not has_sdr and not off.all():
        example = describe_bias(gd.bias_at(int(off.argmin())))
        raise FitkitError(
            f"{gd.source}: the transistor is on{f' at {example}' if example else ''}, where the "
            "thesis's route needs the SD-R structure; give it with --sdr, or use --route exact"
        )
    return off
