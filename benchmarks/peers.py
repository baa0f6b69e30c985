"""The zero-gm circuit fitted as a script would do it, in three other tools.

Each peer takes frequencies, S and starting values, and returns its fitted S. All minimise the
plain residual, as fitkit does on data that is limited by noise, in logarithmic variables and
with their optimiser's default tolerances.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from benchmarks import script
from fitkit.core.arrays import Complex, Real
from fitkit.engines.ngspice.library import find_library
from fitkit.methods.zero_gm.circuit import CIRCUIT

Values = dict[str, float]
PASSIVES = [element for element in CIRCUIT.elements if element.kind in "RC"]
SOURCE = next(element for element in CIRCUIT.elements if element.kind == "G")
SOURCE_Y = np.outer([1, -1, 0, 0], [0, 0, 1, -1])


def pyspice(f: Real, s: Complex, start: Values) -> Complex:
    """lmfit, with PySpice rebuilding the circuit at each evaluation."""
    script.use_library(find_library())
    return script.fit(f, s, start)


def _connections(parts: dict[str, Any], ports: list[Any], ground: Any) -> list[list[Any]]:
    nodes = {node: [(port, 0)] for node, port in zip(CIRCUIT.ports, ports, strict=True)}
    nodes["0"] = [(ground, 0)]
    for element in CIRCUIT.elements:
        for pin, node in enumerate(element.nodes):
            nodes.setdefault(node, []).append((parts[element.name], pin))
    return list(nodes.values())


def _skrf_s(f: Real, values: Values) -> Complex:
    import skrf
    from skrf.circuit import Circuit

    frequency = skrf.Frequency.from_f(f, unit="Hz")
    media = skrf.media.DefinedGammaZ0(frequency, z0=50)
    make = {"R": media.resistor, "C": media.capacitor}
    parts = {e.name: make[e.kind](values[e.name], name=e.name) for e in PASSIVES}
    source = np.tile(np.eye(4) - 100 * values["gm"] * SOURCE_Y, (len(f), 1, 1))
    parts["gm"] = skrf.Network(frequency=frequency, s=source, z0=50, name="gm")
    ports = [Circuit.Port(frequency, name) for name in CIRCUIT.ports]
    return Circuit(_connections(parts, ports, Circuit.Ground(frequency, "ground"))).s_external


def scikit_rf(f: Real, s: Complex, start: Values) -> Complex:
    """lmfit, with scikit-rf's Circuit."""
    return script.fit(f, s, start, _skrf_s)


def paramrf(f: Real, s: Complex, start: Values) -> Callable[[], Complex]:
    """A fit of ParamRF's Circuit, as a function: only its first call compiles.

    It does what ParamRF's ScipyLeastSquares does, a compiled residual and forward-mode Jacobian
    under SciPy, but keeps the compiled functions, which that solver makes anew for each fit.
    """
    import jax
    import jax.numpy as jnp
    import pmrf
    from pmrf import models

    class Transconductance(pmrf.Model):
        gm: Any

        def y(self, freq: pmrf.Frequency) -> Any:
            return self.gm * jnp.ones((freq.npoints, 1, 1), complex) * SOURCE_Y

    frequency = pmrf.Frequency(f[0], f[-1], len(f), "Hz")

    def simulate(x: Any) -> Any:
        values = {name: value * jnp.exp(x[k] - 1) for k, (name, value) in enumerate(start.items())}
        make = {"R": models.Resistor, "C": models.Capacitor}
        parts = {e.name: make[e.kind](values[e.name]) for e in PASSIVES}
        parts["gm"] = Transconductance(values["gm"])
        ports = [models.Port(), models.Port()]
        return models.Circuit(_connections(parts, ports, models.Ground())).s(frequency)

    def residual(x: Any) -> Any:
        difference = (simulate(x) - s).ravel()
        return jnp.concatenate([difference.real, difference.imag])

    compiled, jacobian = jax.jit(residual), jax.jit(jax.jacfwd(residual))

    def fit() -> Complex:
        left = least_squares(compiled, np.ones(len(start)), jacobian).fun
        return s + (left[: s.size] + 1j * left[s.size :]).reshape(s.shape)

    return fit
