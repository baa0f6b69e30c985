"""The fast engine: nodal analysis over all points and frequencies, with exact derivatives."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.expression import formulas
from fitkit.core.arrays import Complex, Real
from fitkit.engines.native import kernel
from fitkit.engines.native.analysis import Analysis
from fitkit.engines.native.stamps import noise_terms
from fitkit.engines.native.tape import Program

_COMPLEX_STEP = 1e-100


class NativeEngine:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._names, self._ports = circuit, circuit.names, len(circuit.ports)
        self._analysis = Analysis(circuit)
        self._programs: dict[tuple[int, ...], Program] = {}
        self._inputs = _Inputs(circuit.names, list(self._analysis.inputs))

    def response(self, values: Real, f: Real, bias: Real, wrt: tuple[int, ...] = ()) -> Complex:
        if wrt not in self._programs:
            slopes = (self._analysis.derivatives[self._names[index]] for index in wrt)
            outputs = [entry for row in (self._analysis.s, *slopes) for entry in row]
            self._programs[wrt] = self._analysis.tape.program(outputs)
        inputs, ports = self._inputs(values), self._ports
        out = kernel.run(self._programs[wrt], inputs, 2 * np.pi * f, 1 + len(wrt), ports**2)
        return out.reshape(*out.shape[:3], ports, ports)

    def noise(self, values: Real, f: Real, bias: Real) -> Complex:
        sources = self.noise_sources(values, f)[1]
        v, i = sources[..., 0], sources[..., 1]
        cross = np.vecdot(i, v)  # a matrix product is several times slower on so many small ones
        entries = (np.vecdot(v, v), cross, cross.conj(), np.vecdot(i, i))
        return np.stack(entries, axis=-1).reshape(*f.shape, 2, 2)

    def noise_sources(self, values: Real, f: Real) -> tuple[tuple[str, ...], Complex]:
        """The independent sources, each as v and i at the input: ``[point, f, source, 2]``."""
        names, program, inputs = self._noise
        out = kernel.run(program, inputs(values), 2 * np.pi * f, 1, 2 * len(names))
        return names, out.reshape(*f.shape, len(names), 2)

    @cached_property
    def _noise(self) -> tuple[tuple[str, ...], Program, _Inputs]:
        circuit, analysis = self._circuit, self._analysis
        if self._ports > 2:
            circuit = circuit.with_ports(circuit.ports[:2])
            analysis = Analysis(circuit)
        sources = noise_terms(circuit) or {"": []}
        outputs = [part for terms in sources.values() for part in analysis.input_noise(terms)]
        inputs = _Inputs(self._names, list(analysis.inputs))
        return tuple(sources), analysis.tape.program(outputs), inputs


class _Inputs:
    """A tape's inputs from the parameters' values; see ``Analysis``."""

    def __init__(self, names: tuple[str, ...], inputs: list[tuple[str, str]]) -> None:
        self._names = names
        self._columns = [names.index(text) if text in names else -1 for text, _ in inputs]
        derived = [(i, *pair) for i, pair in enumerate(inputs) if self._columns[i] < 0]
        texts = tuple(dict.fromkeys(text for _, text, _ in derived))
        by = list(dict.fromkeys(name for _, _, name in derived if name))
        self._formulas, self._derived = formulas(texts), [column for column, _, _ in derived]
        # The formulas run on the values, and again with a complex step in each that needs a slope.
        self._steps = 1j * _COMPLEX_STEP * (np.array(["", *by])[:, None] == np.array(names))
        self._text = [texts.index(text) for _, text, _ in derived]
        self._step = np.array([["", *by].index(name) for _, _, name in derived], np.intp)
        self._texts = len(texts)

    def __call__(self, values: Real) -> Real:
        if not self._derived:
            return values[:, self._columns]
        inputs = np.column_stack([values, np.zeros(len(values))])[:, self._columns]
        stepped = values.T[:, None] + self._steps.T[..., None]  # [parameter, step, point]
        stepped = stepped if len(self._steps) > 1 else stepped.real
        found = np.empty((self._texts, *stepped.shape[1:]), complex)
        with np.errstate(all="ignore"):
            for row, value in enumerate(
                self._formulas(dict(zip(self._names, stepped, strict=True)))
            ):
                found[row] = value
        picked = found[self._text, self._step].T
        inputs[:, self._derived] = np.where(
            self._step > 0, picked.imag / _COMPLEX_STEP, picked.real
        )
        return inputs
