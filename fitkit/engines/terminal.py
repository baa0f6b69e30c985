"""What the model shows at its terminals, in common source: often known where its parts are not."""

from __future__ import annotations

import numpy as np

from fitkit.circuit import Parameter
from fitkit.core.arrays import Complex, Real
from fitkit.measurement.conversions import s_to_y

TERMINAL = (
    Parameter("Cgg", "F", 1e-13, "total gate capacitance: Im Y11 / ω at low frequency"),
    Parameter(
        "Rin", "ohm", 10.0, "input resistance: Re(1 / Y11) at a quarter of the top frequency"
    ),
    Parameter("gm_ext", "S", 0.05, "terminal transconductance: Re Y21 at low frequency"),
    Parameter("gds_ext", "S", 4e-3, "terminal output conductance: Re Y22 at low frequency"),
    Parameter("fT", "Hz", 5e10, "where the current gain falls to one"),
    Parameter("fmax", "Hz", 5e10, "where Mason's gain falls to one"),
)
_STEP = 1e-6  # along each derivative


def spot_frequencies(f: Real, s: Complex) -> Real:
    """For each point: a low one, one for Rin, and those at which the data loses each gain."""
    top = f.max(axis=1)
    spots = [np.minimum(f[:, 0], top / 100), top / 4]
    for gain in _gains(s_to_y(s)):
        spots.append(np.minimum(f[np.arange(len(f)), np.sum(gain[:, 1:] > 1, axis=1)], top * 5 / 6))
    return np.column_stack(spots)


def terminal_values(s: Complex, f: Real) -> Real:
    """From S and its derivatives at the spot frequencies: ``[point, 1 + derivative, quantity]``."""
    with np.errstate(all="ignore"):
        s = np.concatenate([s[:, :1], s[:, :1] + _STEP * s[:, 1:]], axis=1)
        y, f = s_to_y(s), f[:, None]
        low, (current, power) = y[:, :, 0], f * _gains(y)
        cgg, rin = low[..., 0, 0].imag / (2 * np.pi * f[..., 0]), (1 / y[:, :, 1, 0, 0]).real
        found = (cgg, rin, low[..., 1, 0].real, low[..., 1, 1].real, current[..., 2], power[..., 3])
        out = np.stack(found, axis=-1)
        out[:, 1:] = (out[:, 1:] - out[:, :1]) / _STEP
    return out


def _gains(y: Complex) -> Real:
    """|h21| and the root of Mason's gain, which both fall as one over the frequency."""
    y11, y12, y21, y22 = y[..., 0, 0], y[..., 0, 1], y[..., 1, 0], y[..., 1, 1]
    with np.errstate(all="ignore"):
        loss = np.abs(y11.real * y22.real - y12.real * y21.real)
        return np.abs(np.stack([y21 / y11, (y21 - y12) / (2 * np.sqrt(loss))]))
