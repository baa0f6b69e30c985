"""The transistor inside its series impedances, and its charges there.

The charges are functions of the inner voltages v, and the sweep steps the terminal voltages V.
The channel's current drops some of V across Rd and Rs, so dv = (1 + R G)^-1 dV, with G the
channel's conductances. The integral of C dv is therefore that of C (1 + R G)^-1 over the sweep's
own grid, and needs no DC measurement.
"""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.measurement.conversions import in_series, invert
from fitkit.methods.three_port.access import Access
from fitkit.methods.three_port.quantities import with_body

_DIRECTION = np.array([0, 1, -1, 0])  # of the channel's current, into each terminal


def admittances(y: Complex, omega: Real, access: Access) -> Complex:
    """The inner 4x4 matrix, from the three-port at the terminals."""
    return in_series(with_body(y), -access.impedance(omega))


def charge_slopes(y: Complex, omega: Real, access: Access) -> Real:
    """The slope of each inner charge with each terminal voltage."""
    inner = admittances(y, omega, access)
    # From entries off the diagonal, which hold no junction's loss.
    gm, gds, gss = inner.real[..., 1, 0], -inner.real[..., 2, 1], -inner.real[..., 1, 2]
    current = np.stack([gm, gds, -gss, gss - gm - gds], axis=-1)
    drop = (access.resistance * _DIRECTION)[:, None] * current[..., None, :]
    return inner.imag / omega[:, None, None] @ invert(np.eye(4) + drop).real
