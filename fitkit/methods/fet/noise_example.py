"""A simulated noise measurement as it comes off the wafer: a FET in lossy pads, and its dummies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fitkit.circuit import Circuit, capacitor, inductor, resistor
from fitkit.circuit.channel_noise import with_channel_noise
from fitkit.engines import engine_for
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement.noise.parameters import T0, Noise
from fitkit.methods.fet.circuit import CIRCUIT
from fitkit.methods.method import Example
from fitkit.methods.simulated import simulated_sweep

_OPTIONS = ("pads", "pad-loss", "inductances", "charging", "substrate")
_VALUES = {"gamma": 1.1, "Rgp": 40.0, "Rdp": 40.0}
_SCATTER = 0.005  # relative, of Fmin and Rn; absolute, of the optimum reflection
_PADS = (
    capacitor("Cgp", "g", "gp"),
    resistor("Rgp", "gp", "0"),
    capacitor("Cdp", "d", "dp"),
    resistor("Rdp", "dp", "0"),
)
_LEADS = (inductor("Lg", "g", "s"), inductor("Ld", "d", "s"), inductor("Ls", "s", "0"))


def example() -> Example:
    circuit = with_channel_noise(CIRCUIT, T0, ()).with_options(_OPTIONS)
    f, bias = np.linspace(0.5e9, 30e9, 60), {"vg": 0.7, "vd": 1.2}
    data = simulated_sweep(circuit, _VALUES, f, bias, noise=2e-4)
    grid, engine = f[3:52:4], engine_for(circuit, "ngspice" if SESSION.version() else "native")
    exact = Noise.from_chain(
        grid, engine.noise(circuit.table(_VALUES), grid[None], np.zeros((1, 4)))
    )
    a, b, c, d = np.random.default_rng(1).normal(0, _SCATTER, (4, len(grid)))
    noise = Noise.of(grid, exact.fmin * (1 + a), exact.rn * (1 + b), exact.gamma + c + 1j * d)
    dummies = {
        name: simulated_sweep(
            Circuit(name, circuit.ports, circuit.parameters, elements), _VALUES, f, None, 2e-4, seed
        )
        for seed, (name, elements) in enumerate((("open", _PADS), ("short", _PADS + _LEADS)), 1)
    }
    return Example(replace(data, noise=noise), "a MOSFET in lossy pads, with its noise", dummies)
