"""The fast engine: nodal analysis over all points and frequencies, with exact derivatives."""

from __future__ import annotations

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.expression import formula
from fitkit.core.arrays import Complex, Real
from fitkit.engines.native import kernel
from fitkit.engines.native.analysis import Analysis
from fitkit.engines.native.tape import Program

_COMPLEX_STEP = 1e-100


class NativeEngine:
    def __init__(self, circuit: Circuit) -> None:
        self._names, self._ports = circuit.names, len(circuit.ports)
        self._analysis = Analysis(circuit)
        self._programs: dict[tuple[int, ...], Program] = {}
        inputs = list(self._analysis.inputs)
        self._columns = [self._names.index(t) if t in self._names else -1 for t, _ in inputs]
        self._formulas = [(i, *pair) for i, pair in enumerate(inputs) if self._columns[i] < 0]

    def response(self, values: Real, f: Real, bias: Real, wrt: tuple[int, ...] = ()) -> Complex:
        if wrt not in self._programs:
            slopes = (self._analysis.derivatives[self._names[index]] for index in wrt)
            outputs = [entry for row in (self._analysis.s, *slopes) for entry in row]
            self._programs[wrt] = self._analysis.tape.program(outputs)
        inputs, ports = self._inputs(values), self._ports
        out = kernel.run(self._programs[wrt], inputs, 2 * np.pi * f, 1 + len(wrt), ports**2)
        return out.reshape(*out.shape[:3], ports, ports)

    def _inputs(self, values: Real) -> Real:
        if not self._formulas:
            return values[:, self._columns]
        inputs = np.column_stack([values, np.zeros(len(values))])[:, self._columns]
        named = dict(zip(self._names, values.T, strict=True))
        with np.errstate(all="ignore"):
            for column, text, by in self._formulas:
                if by:
                    stepped = formula(text)({**named, by: named[by] + 1j * _COMPLEX_STEP})
                    inputs[:, column] = np.imag(stepped) / _COMPLEX_STEP
                else:
                    inputs[:, column] = formula(text)(named)
        return inputs
