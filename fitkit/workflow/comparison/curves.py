"""The model's DC and C-V curves, and their errors by device and temperature."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fitkit.circuit import Circuit
from fitkit.core.errors import FitkitError
from fitkit.core.tasks import Arrays, Runner
from fitkit.engines.ngspice.curves import CurveBench
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement.conditions import Conditions
from fitkit.measurement.curves import Comparison, Curve, LeftOut
from fitkit.measurement.curves.curve import Kind
from fitkit.measurement.curves.errors import rms_error
from fitkit.record.curves import CurveErrors, DeviceError
from fitkit.workflow.comparison.merit import figures_of_merit
from fitkit.workflow.comparison.model import KitModel

Values = Mapping[str, float]


def by_conditions(curves: Iterable[Curve]) -> dict[Conditions, list[Curve]]:
    """In the order of the report: by width, length, label and temperature."""
    found: dict[Conditions, list[Curve]] = {}
    for curve in curves:
        found.setdefault(curve.conditions, []).append(curve)

    def order(each: Conditions) -> tuple:
        sizes = each.sizes
        return -sizes.get("w", 0), -sizes.get("l", 0), each.name, each.temp or 0

    return {each: found[each] for each in sorted(found, key=order)}


def simulate(
    model: KitModel, curves: Sequence[Curve], trials: Sequence[Values], run: Runner, label: str
) -> tuple[list[list[Comparison]], list[str]]:
    """Every curve for each set of values, and ngspice's warnings. A task is one device."""
    if not curves:
        return [[] for _ in trials], []
    if not SESSION.version():
        raise FitkitError(f"DC and C-V curves need ngspice. {SESSION.absence()}")
    groups = by_conditions(curves)
    tasks = [(model.under(each), list(trials), group) for each, group in groups.items()]
    found: list[list[Comparison]] = [[] for _ in trials]
    messages: list[str] = []
    for group, result in zip(groups.values(), run(label, _measure, tasks), strict=True):
        ends = np.cumsum([len(curve) for curve in group])[:-1]
        for comparisons, row, faults in zip(found, result["read"], result["fault"], strict=True):
            comparisons += map(Comparison, group, np.split(row, ends), faults.tolist())
        messages += result["messages"].tolist()
    return found, messages


def _measure(circuit: Circuit, trials: list[Values], curves: list[Curve]) -> Arrays:
    with SESSION.listening() as heard:
        runs = [CurveBench(circuit, {**circuit.defaults, **x}).measure(curves) for x in trials]
    return {
        "read": np.array([np.concatenate(values) for values, _ in runs]),
        "fault": np.array([faults for _, faults in runs]),
        "messages": np.array(heard, str),
    }


def errors_of(
    comparisons: Sequence[Comparison], kind: Kind, limit: float | None = None
) -> CurveErrors | None:
    """None if there is no curve of that kind."""
    groups: dict[Conditions, list[Comparison]] = {}
    for each in comparisons:
        if each.curve.kind == kind:
            groups.setdefault(each.curve.conditions, []).append(each)
    if not groups:
        return None
    devices = tuple(_device_error(conditions, group) for conditions, group in groups.items())
    errors = [device.error for device in devices if device.error is not None]
    on = [device.on_error for device in devices if device.on_error is not None]
    return CurveErrors(
        median=float(np.median(errors)) if errors else None,
        worst=max(errors, default=None),
        on_median=float(np.median(on)) if on else None,
        on_worst=max(on, default=None),
        limit=limit,
        devices=devices,
    )


def _device_error(conditions: Conditions, group: Sequence[Comparison]) -> DeviceError:
    kind = group[0].curve.kind
    ran = [each for each in group if not each.fault]
    judged = [(error, each) for each in ran if (error := rms_error([each])) is not None]
    worst_error, worst = max(judged, key=lambda pair: pair[0], default=(None, None))
    reasons = Counter(np.concatenate([each.curve.left_out for each in group]).tolist())
    return DeviceError(
        name=conditions.name,
        size=conditions.sizes,
        temp=conditions.temp,
        error=worst_error if kind == "capacitance" else rms_error(ran),
        on_error=rms_error(ran, on=True) if kind == "drain" else None,
        curves=len(group),
        points=reasons.pop(LeftOut.NO, 0),
        left_out={LeftOut(reason).words: count for reason, count in sorted(reasons.items())},
        floor=group[0].curve.floor,
        worst_curve=worst.curve.name if worst else "",
        fault=next((each.fault for each in group if each.fault), ""),
        figures=figures_of_merit(ran) if kind == "drain" else {},
    )
