"""A simulated device that obeys the paper's laws, with the paper's figures where it gives them."""

from __future__ import annotations

from itertools import product

import numpy as np

from fitkit.core.arrays import Real
from fitkit.measurement.sweep import Sweep
from fitkit.methods.bulk_bias.circuit import CIRCUIT
from fitkit.methods.bulk_bias.laws import THERMAL
from fitkit.methods.method import Example
from fitkit.methods.simulated import simulated_sweep
from fitkit.methods.survey import OPEN

_BETA = 0.12  # S/V: made up, for a plausible transistor
_ACCESS = {"Rg": 6.0, "Rd": 3.0, "Rs": 2.5}
_BULK = np.linspace(0, -1.2, 7).round(1)


def threshold(vb: Real) -> Real:
    return 0.35 + 0.2 * (np.sqrt(2 * 0.36 - vb) - np.sqrt(2 * 0.36))


def elements(vg: Real, vd: Real, vb: Real) -> dict[str, Real | float]:
    overdrive = np.maximum(vg - threshold(vb), 0)
    on, active = overdrive > 0, vd > 0
    conductance = np.where(active, 0.003 + 0.02 * overdrive, _BETA * overdrive)
    return {
        **_ACCESS,
        "Rb": 50.1 - 5.2 * vb / 1.2,
        "Cjd": 110e-15 / np.sqrt(1 + (vd - vb) / (0.95 - 2 * THERMAL)),
        "Cjs": 150e-15 / np.sqrt(1 - vb / (1.12 - 2 * THERMAL)),
        "Cgb": np.where(on, 2e-15, 20e-15),
        "Cgs": np.select([active, on], [130e-15, 105e-15], 60e-15),
        "Cgd": np.select([active, on], [65e-15, 105e-15], 60e-15),
        "Cds": np.where(on, 15e-15, 0.0),
        "Rch": 1 / np.maximum(conductance, 1 / OPEN),
        "gm": active * 0.16 * np.tanh(overdrive / 0.3) * (0.8 + vd / 3),
        "tau": active * 0.8e-12,
    }


def biases() -> dict[str, Real]:
    """The cold device, four gate voltages at Vds = 0 and three drain voltages, at each Vbs."""
    states = [(0, 0), *product((0.55, 0.6, 0.65, 0.7), [0]), *product([0.6], (0.5, 0.6, 0.7))]
    vg, vd, vb = np.array([(*state, vb) for vb in _BULK for state in states]).T
    return {"vg": vg, "vd": vd, "vb": vb}


def transfer_curves() -> Sweep:
    """Id against Vg at Vds = 50 mV, with a smooth turn-on and 0.1 % of noise."""
    vb, vg = (a.ravel() for a in np.meshgrid(_BULK, np.linspace(0, 1.2, 61), indexing="ij"))
    vd, slope = np.full(len(vg), 0.05), 1.3 * THERMAL
    overdrive = slope * np.logaddexp(0, (vg - threshold(vb) - vd / 2) / slope)
    current = vd / (1 / (_BETA * overdrive) + _ACCESS["Rs"] + _ACCESS["Rd"])
    current *= 1 + 1e-3 * np.random.default_rng(1).normal(size=len(vg))
    bias, s = {"vg": vg.round(2), "vd": vd, "vb": vb}, np.zeros((len(vg), 0, 0, 0), complex)
    return Sweep(np.zeros(0), s, bias, {"id": current}, "simulated device", simulated=True)


def example() -> Example:
    bias, f = biases(), np.linspace(0.2e9, 20e9, 100)
    data = simulated_sweep(CIRCUIT.with_options(()), elements(**bias), f, bias, noise=1e-4)
    description = "a MOSFET built on the figures of Zárate-Rincón et al., with noise of 1e-4"
    return Example(data, description, {"dc": transfer_curves()})
