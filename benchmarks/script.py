"""The script that fitkit is measured against: python script.py DATA.s2p LIBRARY START

It fits the zero-gm circuit to one Touchstone file (Hz, RI, evenly spaced) with lmfit and PySpice.
LIBRARY is ngspice's, and START the starting values as JSON. It imports nothing of fitkit. It
minimises the plain residual in logarithmic variables, with lmfit's default tolerances.
"""

import json
import logging
import sys
from collections.abc import Callable

import lmfit
import numpy as np
from PySpice.Spice.Netlist import Circuit
from PySpice.Spice.NgSpice.Shared import NgSpiceShared

Values = dict[str, float]
Model = Callable[[np.ndarray, Values], np.ndarray]
FARTHEST = 14  # a factor of a million: on measured data values run off until ngspice fails
MOST_EVALUATIONS = 1000  # on measured data some fits would crawl on for minutes
PORTS = ("g", "d")
PASSIVES = {
    "Cgp": ("g", "gp"), "Rgp": ("gp", "0"), "Cdp": ("d", "dp"), "Rdp": ("dp", "0"),
    "Rg": ("g", "gi"), "Rd": ("d", "di"), "Rs": ("si", "0"),
    "Cgs": ("gi", "si"), "Cgd": ("gi", "di"), "Cds": ("di", "si"),
    "Cgsi": ("gi", "x"), "Rgsi": ("x", "si"), "rds": ("di", "si"),
}  # fmt: skip


def use_library(path: str) -> None:
    logging.getLogger("PySpice").setLevel(logging.CRITICAL)
    NgSpiceShared.LIBRARY_PATH = path


def simulate(f: np.ndarray, values: Values) -> np.ndarray:
    """S, from a circuit that is built anew for each driven port."""
    s = np.empty((len(f), 2, 2), complex)
    for driven, port in enumerate(PORTS):
        circuit = Circuit("peer")
        for name, nodes in PASSIVES.items():
            getattr(circuit, name[0].upper())(name, *nodes, values[name])
        circuit.VCCS("m", "di", "si", "gi", "x", values["gm"])
        circuit.raw_spice = f"I1 0 {port} dc 0 ac 0.04\nR1 g 0 50\nR2 d 0 50"
        simulator = circuit.simulator()
        found = simulator.ac(
            start_frequency=f[0], stop_frequency=f[-1], number_of_points=len(f), variation="lin"
        )
        s[:, :, driven] = np.column_stack([np.array(found[node]) for node in PORTS])
        simulator.ngspice.remove_circuit()
        simulator.ngspice.destroy()
    return s - np.eye(2)


def fit(f: np.ndarray, s: np.ndarray, start: Values, model: Model = simulate) -> np.ndarray:
    """The fitted S."""

    def response(parameters: lmfit.Parameters) -> np.ndarray:
        logs = np.clip([p.value - 1 for p in parameters.values()], -FARTHEST, FARTHEST)
        return model(f, dict(zip(start, np.exp(logs) * list(start.values()), strict=True)))

    parameters = lmfit.create_params(**dict.fromkeys(start, 1.0))
    found = lmfit.minimize(
        lambda p: (response(p) - s).ravel().view(float), parameters, max_nfev=MOST_EVALUATIONS
    )
    return response(found.params)


def main(path: str, library: str, start: str) -> None:
    use_library(library)
    rows = np.loadtxt(path, comments=("!", "#"))
    s = (rows[:, 1::2] + 1j * rows[:, 2::2]).reshape(-1, 2, 2).swapaxes(1, 2)
    miss = fit(rows[:, 0], s, json.loads(start)) - s
    print(100 * np.mean(((np.abs(miss.real) + np.abs(miss.imag)) / np.abs(s)) ** 2))


if __name__ == "__main__":
    main(*sys.argv[1:])
