"""The judge: ngspice, through PySpice, running the same netlist that users get."""

from __future__ import annotations

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.writing import subcircuit
from fitkit.core.arrays import Complex, Real
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.engines.ngspice.session import SimulationError
from fitkit.measurement.sweep import TERMINALS

_STEP = 1e-6


class NgspiceEngine:
    """Derivatives are forward differences, run in the same decks as the values."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit

    def response(self, values: Real, f: Real, bias: Real, wrt: tuple[int, ...] = ()) -> Complex:
        steps = (_STEP * np.maximum(np.abs(values), 0.1 * self._circuit.sizes))[:, wrt]
        trials = np.repeat(values[:, None], 1 + len(wrt), axis=1)
        trials[:, 1 + np.arange(len(wrt)), wrt] += steps
        ports = len(self._circuit.ports)
        out = np.empty((*trials.shape[:2], f.shape[1], ports, ports), complex)
        grids, which = np.unique(f, axis=0, return_inverse=True)
        for index, grid in enumerate(grids):
            points = np.flatnonzero(which == index)
            devices = [
                device(self._circuit, f"dut{point}_{trial}", row, bias[point])
                for point in points
                for trial, row in enumerate(trials[point])
            ]
            s, _ = run_devices(self._circuit, devices, grid)
            out[points] = s.reshape(len(points), *out.shape[1:])
        out[:, 1:] = (out[:, 1:] - out[:, :1]) / steps[..., None, None, None]
        return out


def device(circuit: Circuit, name: str, values: Real, bias: Real) -> Device:
    """The circuit at one row of values and of terminal voltages."""
    named = dict(zip(circuit.names, values.tolist(), strict=True))
    volts = dict(zip((f"v{terminal}" for terminal in TERMINALS), bias.tolist(), strict=True))
    text = subcircuit(circuit, name, named, volts)
    return Device(name, text, tuple(bias[: len(circuit.ports)].tolist()))


def run_devices(
    circuit: Circuit, devices: list[Device], f: Real
) -> tuple[Complex, dict[int, SimulationError]]:
    """Subcircuits of one circuit, at their DC bias unless the circuit is linear."""
    library = circuit.source.library if circuit.source else ()
    return measure(devices, f, library, biased=not circuit.elements)
