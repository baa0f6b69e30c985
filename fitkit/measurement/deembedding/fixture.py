"""A fixture as its parts, from the probes inwards.

Taking a part off the port voltages and currents equals the usual difference of Y or Z matrices,
but holds for ideal dummies too.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from fitkit.core.arrays import Complex
from fitkit.measurement.conversions import excitations, scattering


class Part(NamedTuple):
    """A shunt's Y, a series part's Z, or of any other part what `inward` gives."""

    kind: Literal["shunt", "series", "general"]
    matrix: Complex  # [point, frequency, row, column]

    def inward(self) -> Complex:
        """The map from (voltages, currents) outside of it to those inside."""
        if self.kind == "general":
            return self.matrix
        one = np.broadcast_to(np.eye(self.matrix.shape[-1]), self.matrix.shape)
        z, y = (-self.matrix * (self.kind == kind) for kind in ("series", "shunt"))
        return np.block([[one, z], [y, one]])


def without(s: Complex, parts: Sequence[Part]) -> Complex:
    """S of what lies inside shunt and series parts."""
    for kind, matrix in parts:
        voltage, current = excitations(s)
        if kind == "shunt":
            s = scattering(voltage, current - matrix @ voltage)
        else:
            s = scattering(voltage - matrix @ current, current)
    return s
