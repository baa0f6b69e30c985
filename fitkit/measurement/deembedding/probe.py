"""The impedance that a bias probe puts on a terminal (Mahalingam, thesis, NUS 2005, chapter 3)."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Z0, Complex, Real


def termination(
    f: Real,
    reflection: Complex,
    delay: float = 0.0,
    pad: Complex | None = None,
    lead: Complex | None = None,
) -> Complex:
    """What the device sees at each frequency, from the probe's reflection through a thru.

    ``pad`` is the admittance of the pad under the probe. ``lead`` is S of the line from that pad,
    on port 1, to the device.
    """
    rho = reflection * np.exp(2j * np.pi * f * 2 * delay)  # eq. 3.1
    if pad is not None:  # eqs. 3.2, 3.10 and 3.11, in a form that holds for an ideal short
        load = Z0 * pad * (1 + rho)
        rho = (2 * rho - load) / (2 + load)
    if lead is not None:  # eq. 3.13, seen from the device
        rho = lead[:, 1, 1] + lead[:, 0, 1] * lead[:, 1, 0] * rho / (1 - lead[:, 0, 0] * rho)
    with np.errstate(all="ignore"):
        return Z0 * (1 + rho) / (1 - rho)  # eq. 3.14


def pad_admittance(y_open: Complex, port: int) -> Complex:
    """From one pad of a two-port open dummy to ground (eq. 3.9)."""
    return y_open[:, port].sum(axis=-1)
