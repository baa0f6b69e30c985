"""Je and Shin: a four-terminal NQS model with the short-channel source-drain capacitance."""

from __future__ import annotations

import numpy as np

from fitkit.methods.distributed_channel import with_distributed_channel
from fitkit.methods.fixture import with_fixture
from fitkit.methods.four_terminal.circuit import CIRCUIT, SERIES, with_inner_body
from fitkit.methods.four_terminal.decomposition import decompose
from fitkit.methods.four_terminal.extraction import extract
from fitkit.methods.four_terminal.source_drain import interpret
from fitkit.methods.method import Example, Method
from fitkit.methods.quasi_static import TRANSCAPACITANCES, with_transcapacitances
from fitkit.methods.simulated import simulated_sweep


def example() -> Example:
    f, bias = np.linspace(0.1e9, 20e9, 200), {"vg": 1.0, "vd": 1.0}
    data = simulated_sweep(CIRCUIT.with_ports("gds"), {}, f, bias, noise=1e-4, seed=1)
    return Example(data, "a three-port with the Csd and Csdx of Je and Shin, and noise of 1e-4")


_QUASI_STATIC = with_transcapacitances(with_inner_body(CIRCUIT), "bi")
METHOD = Method(
    with_fixture(with_distributed_channel(_QUASI_STATIC, "bi", TRANSCAPACITANCES, "gsd")),
    summary="non-quasi-static MOSFET with substrate and Csdx, from three or four ports, "
    "or from common source plus common gate",
    reference="M. Je and H. Shin, Accurate four-terminal RF MOSFET model accounting for the "
    "short-channel effect in the source-to-drain capacitance",
    ports=(2, 3, 4),
    extract=extract,
    example=example,
    interpret=interpret,
    compare=decompose,
    bands=("low",),
    # Its capacitances are the channel's alone, and more than two ports measure each element.
    roles={name: "" for name in with_inner_body(CIRCUIT).names if name not in SERIES},
    reads=("cold", "common_gate"),
)
