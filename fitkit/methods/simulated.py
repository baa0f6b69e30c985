"""Simulated measurements for the examples."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fitkit.circuit import Circuit
from fitkit.core.arrays import Real
from fitkit.engines import solve
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement.sweep import Sweep


def simulated_sweep(
    circuit: Circuit,
    values: Mapping[str, ArrayLike],
    f: Real,
    bias: Mapping[str, ArrayLike] | None = None,
    noise: float = 0.0,
    seed: int = 0,
) -> Sweep:
    """S from ngspice, or natively without it, with Gaussian noise on each part of it."""
    s = solve(circuit, values, f, "ngspice" if SESSION.version() else "native")
    random = np.random.default_rng(seed)
    s = s + noise * (random.normal(size=s.shape) + 1j * random.normal(size=s.shape))
    columns = {name: np.zeros(len(s)) + np.asarray(v, float) for name, v in (bias or {}).items()}
    return Sweep(np.asarray(f, float), s, columns, source="simulated device", simulated=True)
