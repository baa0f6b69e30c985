"""model.cir, and ngspice's run of it: the source of every reported error."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.writing import library, subcircuit
from fitkit.core.arrays import Complex, Real
from fitkit.core.tasks import Arrays, Runner, chunks
from fitkit.engines import solve
from fitkit.engines.ngspice import run_devices
from fitkit.engines.ngspice.bench import Device
from fitkit.engines.ngspice.session import SESSION
from fitkit.engines.views import Views, through_views
from fitkit.fitting.normal import merged
from fitkit.measurement import Sweep, touchstone_text
from fitkit.measurement.sweep import TERMINALS

_TASK_POINTS = 100


@dataclass(frozen=True, eq=False)
class Verified:
    """Lists have an item per point; a fault is empty text where ngspice ran."""

    s: Complex
    subckts: list[str]
    simulators: list[str | None]
    faults: list[str]
    files: dict[str, str]  # model.cir, and for a single point its S-parameters
    warnings: tuple[str, ...]


def verify(
    circuits: Sequence[Circuit],
    values: Sequence[Mapping[str, float]],
    data: Sweep,
    run: Runner,
    views: Views = (),
) -> Verified:
    """Write a subcircuit for each point of the data, and run that very text."""
    first, single, devices = circuits[0], len(data) == 1, []
    volts = np.column_stack([data.voltage(f"v{t}") for t in TERMINALS[: len(first.ports)]]).tolist()
    for point, (circuit, row) in enumerate(zip(circuits, values, strict=True)):
        name = "dut" if single else f"dut_{point + 1}"
        text = subcircuit(circuit, name, row, data.bias_at(point), parametric=single)
        devices.append(Device(name, text, tuple(volts[point])))
    heading = [
        f"{first.name} model of {data.source}, written by fitkit",
        f"Pins: {' '.join(first.ports)}. Node 0 is the common terminal.",
    ]
    files = {"model.cir": library(first, (device.text for device in devices), heading)}
    if SESSION.version():
        tasks = [(first, devices[piece], data.f) for piece in chunks(len(devices), _TASK_POINTS)]
        found = merged(run("Verifying in ngspice", _simulate, tasks))
        s, simulators, faults = found["s"], found["simulator"].tolist(), found["fault"].tolist()
        warnings: tuple[str, ...] = ()
    else:
        s, simulators, faults = (
            _natively(circuits, values, data.f),
            [None] * len(data),
            [""] * len(data),
        )
        warnings = (unverified(),)
    if single and np.isfinite(s).all():
        origin = f"model.cir, run by {simulators[0] or 'the native engine of fitkit'}"
        model = Sweep(data.f, s, data.bias, simulated=True)
        files[f"model.s{model.ports}p"] = touchstone_text(model, comments=[origin])
    s = through_views(s[:, None], views)[:, 0] if views else s
    return Verified(s, [device.name for device in devices], simulators, faults, files, warnings)


def unverified() -> str:
    """The report finds this warning by its first word."""
    return f"Unverified: these results are from the native engine. {SESSION.absence()}"


def _simulate(circuit: Circuit, devices: list[Device], f: Real) -> Arrays:
    s, failures = run_devices(circuit, devices, f)
    faults = [str(failures.get(index, "")) for index in range(len(devices))]
    return {"s": s, "fault": np.array(faults), "simulator": np.full(len(s), SESSION.version())}


def _natively(
    circuits: Sequence[Circuit], values: Sequence[Mapping[str, float]], f: Real
) -> Complex:
    parts = []
    for circuit, pairs in groupby(zip(circuits, values, strict=True), key=lambda pair: pair[0]):
        rows = [row for _, row in pairs]
        s = solve(circuit, {name: [row[name] for row in rows] for name in circuit.names}, f)
        parts.append(np.broadcast_to(s, (len(rows), *s.shape[1:])))
    return np.concatenate(parts)
