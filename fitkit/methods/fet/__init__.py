"""The general circuit for measured two-ports, with or without cold data."""

from __future__ import annotations

import numpy as np

from fitkit.methods.fet.circuit import CIRCUIT
from fitkit.methods.fet.extraction import extract
from fitkit.methods.method import Example, Method
from fitkit.methods.simulated import simulated_sweep


def sweep_values(vg: np.ndarray, vd: np.ndarray) -> dict[str, np.ndarray]:
    """Smooth, plausible bias laws for a simulated device with a threshold of 0.45 V."""
    on = 1 / (1 + np.exp(-(vg - 0.45) / 0.1))
    saturated = np.tanh(vd / 0.3)
    return {
        "Cgs": (50 + 50 * on + 20 * on * saturated) * 1e-15,
        "Cgd": (30 + 40 * on * (1 - saturated)) * 1e-15,
        "gm": 60e-3 * on * saturated,
        "tau": 0.8e-12 * (vd > 0),
        "gds": 1e-5 + on * (4e-3 + 60e-3 * (1 - saturated)),
        "Cjd": 70e-15 / np.sqrt(1 + vd / 0.8),
    }


def example() -> Example:
    vg, vd = (grid.ravel() for grid in np.mgrid[0:1.21:0.2, 0:1.21:0.4].round(3))
    circuit = CIRCUIT.with_default_options()
    f = np.linspace(0.25e9, 50.25e9, 51)
    data = simulated_sweep(circuit, sweep_values(vg, vd), f, {"vg": vg, "vd": vd}, noise=1e-4)
    return Example(data, "a MOSFET in its pads at 28 biases, with noise of 1e-4")


METHOD = Method(
    CIRCUIT,
    summary="general two-port FET with pads, leads and substrate; cold data is optional",
    reference="after Dambrine et al., IEEE Trans. Microwave Theory Tech. 36, 1988",
    ports=(2,),
    extract=extract,
    example=example,
    roles={"Csp": ""},
    reads=("cold", "dc"),
)
