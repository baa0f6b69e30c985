"""The native and ngspice engines behind one protocol."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fitkit.circuit import Circuit
from fitkit.core.arrays import Complex, Real
from fitkit.core.errors import unknown_name
from fitkit.engines.native import NativeEngine
from fitkit.engines.ngspice import NgspiceEngine
from fitkit.engines.protocol import Engine
from fitkit.engines.views import ViewedEngine, Views

_ENGINES: dict[str, Callable[[Circuit], Engine]] = {
    "native": NativeEngine,
    "ngspice": NgspiceEngine,
}


def check_engine(name: str) -> None:
    if name not in _ENGINES:
        raise unknown_name("engine", name, _ENGINES)


@lru_cache(maxsize=256)
def engine_for(circuit: Circuit, name: str = "native", views: Views = ()) -> Engine:
    """The named engine, or ngspice for a circuit that only it can run."""
    engine: Engine = _ENGINES[name if circuit.elements else "ngspice"](circuit)
    return ViewedEngine(engine, views) if views else engine


def solve(
    circuit: Circuit, values: Mapping[str, ArrayLike], f: Real, engine: str = "native"
) -> Complex:
    """S of a linear circuit as ``[point, frequency, port, port]``; a value may vary by point."""
    table = circuit.table(values)
    grid = np.tile(np.asarray(f, float), (len(table), 1))
    return engine_for(circuit, engine).response(table, grid, np.zeros((len(table), 4)))[:, 0]
