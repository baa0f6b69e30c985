"""Devices that share one file, and that variables such as ``die`` tell apart."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from fitkit.measurement.bias.aliases import is_device_name
from fitkit.measurement.sweep import Sweep, codes


def split_sweep(sweep: Sweep, together: Collection[str] = ()) -> dict[str, Sweep]:
    """Each device under its name. The variables named in ``together`` tell none apart."""
    names = [n for n in device_variables(sweep) if n.lower() not in together]
    code = codes([sweep.bias[name] for name in names], len(sweep))
    devices = {}
    for number in range(code.max() + 1 if names else 0):
        part = sweep.take(code == number)
        values = {name: part.bias[name][0] for name in names}
        name = device_name(
            {
                n: sweep.texts[n][int(v) - 1] if n in sweep.texts else f"{v:g}"
                for n, v in values.items()
            }
        )
        bias = {n: each for n, each in part.bias.items() if n not in names}
        devices[name] = replace(part, bias=bias, source=f"{sweep.source} ({name})")
    return devices or {sweep.source: sweep}


def device_variables(sweep: Sweep) -> list[str]:
    return [name for name, each in sweep.bias.items() if is_device_name(name) and np.ptp(each)]


def device_name(cells: Mapping[str, str]) -> str:
    return "_".join(cell if cell[:1].isalpha() else f"{name}{cell}" for name, cell in cells.items())
