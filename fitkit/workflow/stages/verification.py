"""model.cir, and ngspice's run of it: the source of every reported error."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.writing import file_text
from fitkit.core.arrays import Complex, Real
from fitkit.core.tasks import Arrays, Runner, chunks, merged
from fitkit.engines import solve
from fitkit.engines.ngspice import written
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.engines.ngspice.session import SESSION
from fitkit.engines.views import Views, through_views
from fitkit.measurement import Sweep, touchstone_text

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
    first, single = circuits[0], len(data) == 1
    names = ["dut"] if single else [f"dut_{point + 1}" for point in range(len(data))]
    biases = [data.bias_at(point) for point in range(len(data))]
    devices, groups = written(circuits, names, values, biases, parametric=single)
    heading = _heading(first, data)
    files: dict[str, str] = {}
    warnings = []
    for library, points in groups.items():
        name = f"models/{names[points[0]]}.cir" if files else "model.cir"
        files[name] = file_text([*library, *(devices[point].text for point in points)], heading)
    if len(files) > 1:
        warnings.append(
            "The points differ in cards outside their subcircuits, so they cannot share a file: "
            f"model.cir has {names[0]}, and models/ has the points that differ from it."
        )
    if SESSION.version():
        tasks = [
            (circuits[points[0]], library, [devices[point] for point in points[piece]], data.f)
            for library, points in groups.items()
            for piece in chunks(len(points), _TASK_POINTS)
        ]
        order = np.argsort(np.concatenate(list(groups.values())))
        found = merged(run("Verifying in ngspice", _simulate, tasks))
        s = found["s"][order]
        simulators, faults = found["simulator"][order].tolist(), found["fault"][order].tolist()
    else:
        s = _natively(circuits, values, data.f)
        simulators, faults = [None] * len(data), [""] * len(data)
        warnings.append(unverified())
    if single and np.isfinite(s).all():
        origin = f"model.cir, run by {simulators[0] or 'the native engine of fitkit'}"
        model = Sweep(data.f, s, data.bias, simulated=True)
        files[f"model.s{model.ports}p"] = touchstone_text(model, comments=[origin])
    s = through_views(s[:, None], views)[:, 0] if views else s
    return Verified(s, names, simulators, faults, files, tuple(warnings))


def unverified() -> str:
    """The report finds this warning by its first word."""
    return f"Unverified: these results are from the native engine. {SESSION.absence()}"


def _heading(circuit: Circuit, data: Sweep) -> list[str]:
    lines = [
        f"{circuit.name} model of {data.source}, written by fitkit",
        f"Pins: {' '.join(circuit.ports)}. Node 0 is the common terminal.",
    ]
    if source := circuit.source:
        lines += [f"Needs in .spiceinit: set ngbehavior={source.behaviour}"] * bool(
            source.behaviour
        )
        lines += [f"Needs in .spiceinit: osdi {Path(path).name}" for path, _ in source.osdi]
    return lines


def _simulate(circuit: Circuit, library: tuple[str, ...], devices: list[Device], f: Real) -> Arrays:
    s, failures = measure(devices, f, library, not circuit.elements, circuit.source)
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
