"""A structure over bias and frequency, and the files that a laboratory would make of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.device_simulation.solver import Solver
from fitkit.device_simulation.structure import GATE_RESISTANCE, MICRON, Structure
from fitkit.measurement import Sweep, mdm_text, touchstone_text
from fitkit.measurement.conversions import in_series, y_to_s, z_to_s
from fitkit.measurement.sweep import TERMINALS
from fitkit.methods.three_port.resistances import SDR_RESISTOR

COLD = {"vg": 0.0, "vd": 0.0, "vb": 0.0}
LINEAR = {"vg": 0.9, "vd": 0.1, "vb": 0.0}
THRESHOLD = {"vg": 0.45, "vd": 1.2, "vb": 0.0}
HOT = {"vg": 0.9, "vd": 1.2, "vb": 0.0}
POINTS = {"cold": COLD, "linear": LINEAR, "threshold": THRESHOLD, "hot": HOT}
_GATE = (0.0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.05, 1.2)
_DRAIN = (0.0, 0.1, 0.2, 0.35, 0.5, 0.7, 0.95, 1.2)
_BODY = (-0.4, -0.8, -1.2)  # each with the gate's voltages at Vds = 0 alone
_FREQUENCIES = 40
_PROBE = 2.0, 350e-12, 120e-12  # R, L and C in series


@dataclass(frozen=True, eq=False)
class Simulation:
    structure: Structure
    four_port: Sweep
    charges: Real  # [point]: of the gate, the electrons and the holes, less those at zero bias
    csd: dict[str, float]  # Je and Shin's, -dQS/dVd, at the biases of ``POINTS``


def simulate(structure: Structure) -> Simulation:
    solver = Solver(structure)
    f = structure.top_frequency * np.arange(1, _FREQUENCIES + 1) / _FREQUENCIES
    rows, csd, unbiased = [], {}, solver.state()
    for vb in (0.0, *_BODY):
        line = unbiased
        for vg in _GATE:
            solver.restore(line)
            for vd in _DRAIN if vb == 0 else _DRAIN[:1]:
                solver.go_to(np.array([vg, vd, 0, vb]))
                line = solver.state() if vd == 0 else line
                found = solver.admittances(f), solver.drain_current(), solver.charges()
                rows.append((vg, vd, vb, *found))
                for name, point in POINTS.items():
                    if point == {"vg": vg, "vd": vd, "vb": vb}:
                        csd[name] = -float(solver.capacitances()[2, 1])
    *volts, y, current, charges = map(np.array, zip(*rows, strict=True))
    s = y_to_s(in_series(y, np.array([GATE_RESISTANCE, 0, 0, 0])))
    bias = dict(zip(COLD, volts, strict=True))
    sweep = Sweep(f, s, bias, {"id": current}, structure.name, terminals=TERMINALS, simulated=True)
    return Simulation(structure, sweep, charges - charges[0], csd)


def connected(four_port: Sweep, ports: str, load: Complex | float = 0.0) -> Sweep:
    """With the body grounded, and the impedance ``load`` on a terminal that has no port."""
    kept = [TERMINALS.index(t) for t in ports]
    ended = [k for k in range(len(TERMINALS)) if k not in kept]
    z = np.zeros((len(four_port.f), len(ended)), complex)
    z[:, :-1] = np.reshape(load, (-1, 1))
    reflection = z_to_s(z[..., None] * np.eye(len(ended), dtype=complex))
    (kk, ke), (ek, ee) = (
        [four_port.s[..., rows, :][..., columns] for columns in (kept, ended)]
        for rows in (kept, ended)
    )
    s = kk + ke @ reflection @ np.linalg.solve(np.eye(len(ended)) - ee @ reflection, ek)
    return replace(four_port, s=s, terminals=tuple(ports))


def files(simulation: Simulation) -> dict[str, str]:
    whole, jw = simulation.four_port, 1j * simulation.four_port.omega
    grid, common = whole.at({"vb": 0}), connected(whole, "gd")
    vg, vd, vb = whole.bias.values()
    probe = np.asarray(_PROBE[0] + jw * _PROBE[1] + 1 / (jw * _PROBE[2]), complex)
    sweeps = {
        "four-port.mdm": whole,
        "common-source.mdm": common,
        "sweep.mdm": common.take((vb == 0) & np.isin(vg, _GATE[::2]) & np.isin(vd, (0, 0.5, 1.2))),
        "bulk.mdm": common.take((vd == 0) & ((vg == 0) | (vg > 0.5)) | (vg == HOT["vg"])),
        **{f"{name}.mdm": connected(grid, name, probe) for name in ("gd", "gs", "sd")},
        "sdr.mdm": connected(grid, "sd", probe + SDR_RESISTOR),
    }
    points = {
        **{f"{name}.s4p": whole.at(bias) for name, bias in POINTS.items()},
        "probe.s1p": Sweep(whole.f, z_to_s(probe[None, :, None, None]), simulated=True),
    }
    origin = [
        f"Simulated in DEVSIM: an NMOS with a {simulation.structure.length / MICRON:g} um gate"
    ]
    table = np.column_stack([*whole.bias.values(), simulation.charges]).tolist()
    lines = [[*whole.bias, "gate", "electrons", "holes"], *([f"{x:.8g}" for x in r] for r in table)]
    return {
        **{name: mdm_text(sweep, origin) for name, sweep in sweeps.items()},
        **{name: touchstone_text(sweep, 0, origin) for name, sweep in points.items()},
        "true-charges.csv": "".join(",".join(line) + "\n" for line in lines),
    }
