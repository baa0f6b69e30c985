"""Any network parameters, at any reference impedances, as S at 50 ohm.

Each kind of parameter gives the port voltages V and currents I for a set of independent
excitations, and S = (V - 50 I)(V + 50 I)^-1. Unlike a route through Z or Y, this holds for ideal
opens, shorts and thrus too.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fitkit.core.arrays import Z0, Complex
from fitkit.measurement.conversions import scattering

KINDS = "SYZHGA"  # in the order of preference; A is the chain matrix
TWO_PORT_KINDS = "HGA"


def renormalise(s: Complex, reference: ArrayLike, waves: str = "power") -> Complex:
    """S at 50 ohm from S at the reference impedances ``[..., port]``.

    Power waves (Kurokawa), pseudo-waves (Marks and Williams) and traveling waves differ only where
    a reference is complex.
    """
    z = np.asarray(reference, complex)[..., None]
    if (z == Z0).all():
        return s
    one = np.eye(s.shape[-1])
    root = {"power": np.sqrt(z.real), "pseudo": np.sqrt(z.real) * z / abs(z)}.get(waves, np.sqrt(z))
    return scattering(
        ((z.conj() if waves == "power" else z) * one + z * s) / root, (one - s) / root
    )


def from_parameters(kind: str, m: Complex, normalised_to: ArrayLike = 1.0) -> Complex:
    """S at 50 ohm from Y, Z, H, G or chain parameters, in SI units or normalised per port."""
    one = np.broadcast_to(np.eye(m.shape[-1], dtype=complex), m.shape)
    if kind == "A":
        voltage = np.stack([m[..., 0, :], one[..., 0, :]], axis=-2)
        current = np.stack([m[..., 1, :], -one[..., 1, :]], axis=-2)
    else:
        gives_voltage = {"Z": [True], "Y": [False], "H": [True, False], "G": [False, True]}[kind]
        rows = np.array(gives_voltage)[:, None]
        voltage, current = np.where(rows, m, one), np.where(rows, one, m)
    root = np.sqrt(np.asarray(normalised_to, complex))[..., None]
    return scattering(voltage * root, current / root)
