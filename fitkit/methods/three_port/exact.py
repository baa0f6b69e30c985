"""The three-port from the three two-ports and the known terminations, without any model.

Put each terminal's probe impedance in series with it, and call the admittance matrix of that
network M. A terminal on its probe is then a shorted port, so each measurement, with the probe
impedances of its two ports added in series, is a 2x2 block of M. Taking them off M again gives Y.
"""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Z0, Complex
from fitkit.measurement.conversions import in_series, invert, s_to_y
from fitkit.methods.three_port.configurations import (
    PAIRS,
    Reconstruction,
    TwoPorts,
    assemble,
    block,
    probed,
)

# Each diagonal entry's mismatch is its first reading less its second.
_SIGNS = {"gd": np.array([1, 1]), "gs": np.array([-1, 1]), "sd": np.array([-1, -1])}


def reconstruct(s: TwoPorts, z: Complex) -> Reconstruction:
    """From the measured S and the terminations ``z[frequency, terminal]``."""
    y = in_series(assemble(_reconciled(s, z)), -z)
    corrected = {name: s_to_y(s[name]) - _probe_effect(y, z, name) for name in PAIRS}
    return Reconstruction(y, corrected)


def _reconciled(s: TwoPorts, z: Complex) -> TwoPorts:
    """The blocks of M, made to agree on the diagonal by the least change in the measured S."""
    one, shape = np.eye(2), s["gd"].shape[:-2]
    blocks, rows, columns = {}, {}, {}
    differences = np.zeros((*shape, 3), complex)
    covariance = np.zeros((*shape, 3, 3), complex)
    for name, pair in PAIRS.items():
        ports, sign = np.array(pair), _SIGNS[name]
        series = z[:, ports] / Z0
        right = invert(one + s[name] + series[..., None] * (one - s[name]))
        blocks[name] = (one - s[name]) @ right / Z0
        left = one + Z0 * blocks[name] * (1 - series[:, None])  # dM = -left dS right / Z0
        rows[name], columns[name] = left @ left.mT.conj(), right.mT @ right.conj()
        differences[..., ports] += sign * np.diagonal(blocks[name], axis1=-2, axis2=-1)
        covariance[..., ports[:, None], ports] += np.outer(sign, sign) * rows[name] * columns[name]
    pull = (invert(covariance) @ differences[..., None]).mT
    return {
        name: blocks[name] - (rows[name] * _SIGNS[name] * pull[..., pair]) @ columns[name].mT
        for name, pair in PAIRS.items()
    }


def _probe_effect(y: Complex, z: Complex, name: str) -> Complex:
    """What the probe on the third terminal adds to a configuration's admittances."""
    third = probed(name)
    with np.errstate(all="ignore"):
        share = z[:, third] / (1 + z[:, third] * y[..., third, third])
    return -block(y[..., :, [third]] * y[..., [third], :], name) * share[..., None, None]
