"""Simulated devices for the tests: hand-written netlists, run by ngspice."""

import numpy as np

from fitkit.engines.ngspice.bench import Device, measure
from fitkit.measurement import Sweep, mdm_text, touchstone_text

BAND = np.linspace(45e6, 30e9, 201)
TABLE_1 = {
    "Rg": 259.2, "Rd": 276.5, "Rs": 66.7, "Cgp": 643.8e-15, "Cdp": 320.3e-15, "Rgp": 281.1,
    "Rdp": 195.5, "Cgs": 3.3e-15, "Cgd": 9.7e-15, "Cds": 1.7e-15, "gm": 2.3e-3, "rds": 5.1e3,
    "Cgsi": 44.4e-15, "Rgsi": 186.3,
}  # fmt: skip
BAEK_COLD = """
C1 p1 a {Cgp}
R1 a 0 {Rgp}
C2 p2 b {Cdp}
R2 b 0 {Rdp}
R3 p1 n1 {Rg}
R4 p2 n2 {Rd}
R5 n3 0 {Rs}
C3 n1 n3 {Cgs}
C4 n1 n2 {Cgd}
C5 n2 n3 {Cds}
"""
BAEK = BAEK_COLD + "C6 n1 m {Cgsi}\nR6 m n3 {Rgsi}\nG1 n2 n3 n1 m {gm}\nR7 n2 n3 {rds}\n"
SMALL = {"Rg": 12.0, "Rs": 3.0, "Cgs": 90e-15, "Cgd": 25e-15, "gm": 40e-3, "rds": 300.0}
SMALL_FET = """
R1 p1 n1 {Rg}
R2 n3 0 {Rs}
C1 n1 n3 {Cgs}
C2 n1 p2 {Cgd}
G1 p2 n3 n1 n3 {gm}
R3 p2 n3 {rds}
"""


def simulate(cards, values, f=BAND, bias=None, noise=0.0, seed=0):
    """A sweep with a point for each row of values."""
    columns = np.broadcast_arrays(*map(np.atleast_1d, values.values()))
    devices = []
    for k, row in enumerate(np.transpose(columns).tolist()):
        body = cards.format(**dict(zip(values, row, strict=True)))
        devices.append(Device(f"d{k}", f".subckt d{k} p1 p2{body}.ends\n", (0.0, 0.0)))
    s, failures = measure(devices, f)
    assert not failures
    bias = {name: np.zeros(len(s)) + column for name, column in (bias or {}).items()}
    return noisy(Sweep(f, s, bias, simulated=True), noise, seed)


def noisy(sweep, noise, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(0, noise, (2, *sweep.s.shape))
    return Sweep(sweep.f, sweep.s + real + 1j * imaginary, sweep.bias, simulated=True)


def netlist(cards, values, name="mine"):
    """The same cards as a user's subcircuit with .param values."""
    declared = "".join(f".param {key}={value}\n" for key, value in values.items())
    return f"* a user's model\n.subckt {name} p1 p2\n{declared}{cards}.ends\n"


def small_sweep(steps=(5, 4), frequencies=21, noise=1e-4, seed=0):
    """The small transistor over bias, and its true values."""
    vg, vd = (x.ravel() for x in np.meshgrid(*(np.linspace(0.5, 1.5, n).round(4) for n in steps)))
    values = SMALL | {"gm": 40e-3 * vg * np.tanh(vd), "Cgs": 60e-15 * (1 + vg), "rds": 300 * vd}
    f = np.linspace(0.5e9, 40e9, frequencies)
    return simulate(SMALL_FET, values, f, {"vg": vg, "vd": vd}, noise, seed), values


def write(path, sweep):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(mdm_text(sweep) if path.suffix == ".mdm" else touchstone_text(sweep))
    return path


def values_of(result, point=0):
    return {name: estimate.value for name, estimate in result.points[point].parameters.items()}
