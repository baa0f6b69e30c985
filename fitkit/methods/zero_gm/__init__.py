"""Baek et al., J. Korean Phys. Soc. 37(6), 2000: lossy pads found at the zero-gm bias."""

from __future__ import annotations

import numpy as np

from fitkit.methods.dispersion import with_dispersion
from fitkit.methods.distributed_channel import with_distributed_channel
from fitkit.methods.fixture import with_fixture
from fitkit.methods.method import Example, Method
from fitkit.methods.quasi_static import TRANSCAPACITANCES
from fitkit.methods.simulated import simulated_sweep
from fitkit.methods.zero_gm.circuit import CIRCUIT, NO_CHANNEL
from fitkit.methods.zero_gm.extraction import extract
from fitkit.methods.zero_gm.substrate import WITH_SUBSTRATE, interpret


def example() -> Example:
    f, noise = np.linspace(45e6, 30e9, 201), 1e-4
    at_zero = {**NO_CHANNEL, "Cgs": 12e-15, "Cgd": 11e-15, "Cds": 2e-15}  # the paper gives none
    hot = simulated_sweep(CIRCUIT, {}, f, {"vg": 5.0, "vd": 5.0}, noise, seed=1)
    cold = simulated_sweep(CIRCUIT, at_zero, f, {"vg": -0.25, "vd": 0.0}, noise, seed=2)
    description = "the 0.6 um MOSFET of Table 1 of Baek et al., with noise of 1e-4"
    return Example(hot, description, {"cold": cold})


METHOD = Method(
    with_fixture(
        with_dispersion(
            with_distributed_channel(WITH_SUBSTRATE, "b", TRANSCAPACITANCES, "1/(rds+0.01)")
        ),
        pads=False,
    ),
    summary="silicon MOSFET with lossy pads, from a hot and a zero-gm measurement; no dummies",
    reference="Baek et al., J. Korean Phys. Soc. 37(6), 2000",
    ports=(2,),
    extract=extract,
    example=example,
    interpret=interpret,
    roles={"Cgs": "overlap", "Cgsi": "Cgs", "Rgsi": "Ri"},
    reads=("cold", "dc"),
)
