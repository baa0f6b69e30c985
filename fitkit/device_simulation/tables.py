"""The comparison as Markdown, which reads in a terminal too."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from fitkit.core.units import format_quantity
from fitkit.device_simulation.bench import HOT, POINTS
from fitkit.device_simulation.comparison import Figures
from fitkit.measurement.sweep import describe_bias

_CHECKS = {
    "exact": ("Exact route against the direct three-port, in S", "{:.1e}"),
    "thesis": ("Thesis's route against the exact one, in S", "{:.1e}"),
    "QG": ("QG against the gate's charge", "{:.2f} %"),
    "QD+QS": ("QD + QS against the electrons' charge", "{:.2f} %"),
    "QB": ("QB against the holes' charge", "{:.2f} %"),
    "path_dependence": ("Path dependence", "{:.2f} %"),
}
_UNITS = {"Rg": "ohm", "Rd": "ohm", "Rs": "ohm", "Rb": "ohm", "gm": "S"}


def markdown(devices: Mapping[str, Figures]) -> str:
    checks = [
        [label, *(form.format(each["three_port"][key]) for each in devices.values())]
        for key, (label, form) in _CHECKS.items()
    ]
    parts = ["# A simulated MOSFET", _table(["Greatest error", *devices], checks)]
    for name, device in devices.items():
        found = device["values"]
        rows = [[method, *_values(values)] for method, values in found.items()]
        parts += [f"## The {name} device at {describe_bias(HOT)}"]
        parts += [_table(["From", *_UNITS, "Mean error"], rows)]
        parts += [f"{m} declined: {v['refused']}" for m, v in found.items() if "refused" in v]
    rows = [
        [name, describe_bias(POINTS[point]), _quantity(csd["simulator"], "F"), _csd(csd)]
        for name, device in devices.items()
        for point, csd in device["Csd"].items()
    ]
    parts += ["? marks a value that the method reports as not determined by the data."]
    parts += ["## Csd", _table(["Device", "Bias", "Simulator", "four-terminal"], rows)]
    return "\n\n".join(parts) + "\n"


def _values(values: Figures) -> list[str]:
    error, stderr = values.get("mean_error"), values.get("stderr", {})
    cells = [
        " ± ".join(
            _quantity(x, unit) for x in (values.get(name), stderr.get(name)) if x is not None
        )
        + " ?" * (name in values.get("undetermined", ()))
        for name, unit in _UNITS.items()
    ]
    return [*cells, "" if error is None else f"{error:.2g} %"]


def _csd(csd: Figures) -> str:
    known = (csd[key] for key in ("Csd", "Csd_stderr") if csd[key] is not None)
    return " ± ".join(_quantity(each, "F") for each in known)


def _quantity(value: float | None, unit: str) -> str:
    return "" if value is None else format_quantity(value, unit, 3)


def _table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(heading, *rows, strict=True)]
    lines = [heading, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
