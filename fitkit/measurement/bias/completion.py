"""Completing a sweep's bias: from comments, from the file's name, and from a set current."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import file_error
from fitkit.measurement.bias.aliases import name_bias, name_currents, numbers_ports
from fitkit.measurement.bias.assignments import AGREEMENT
from fitkit.measurement.bias.comments import in_comments
from fitkit.measurement.bias.file_names import in_name
from fitkit.measurement.sweep import Sweep, codes


def with_bias(sweep: Sweep, comments: Sequence[str], stem: str, *, strict: bool) -> Sweep:
    """The sweep with the bias that its data lacks taken from its comments and its name.

    A value in doubt is refused if ``strict``; else it is left out, with a warning.
    """
    sources = {"its comments": in_comments(comments), "its name": in_name(stem)[0]}
    bias, dc, notes = dict(sweep.bias), dict(sweep.dc), list(sweep.notes)
    complete = {"vg", "vd"} <= set(bias)
    doubts = [] if complete else [doubt for each in sources.values() for doubt in each.doubts]
    origin = dict.fromkeys(bias, "its data")
    overruled = [
        f"{sweep.source}: {text}, so it is not used"
        for each in sources.values()
        for text in each.unsuited
    ]
    for where, labels in sources.items():
        found, how = name_bias(sweep.source, _spread(labels.variables, sweep), sweep.terminals)
        for name, values in found.items():
            if name not in origin:
                bias[name], origin[name] = values, where
                notes.append(f"{name} from the file's {where.removeprefix('its ')}")
            elif (
                name in bias
                and np.ptp(bias[name]) == 0
                and abs(bias[name][0] - values[0]) > AGREEMENT
            ):
                clash = (
                    f"{name} is {bias[name][0]:g} in {origin[name]} but {values[0]:g} in {where}"
                )
                if name in sweep.bias:
                    overruled.append(f"{sweep.source}: {clash}; the data's value is used")
                else:
                    doubts.append(clash)
                    del bias[name]
        notes += [note for note in how if note.split()[0] not in sweep.bias]
        if len(sweep) == 1:
            read = name_currents(_spread(labels.currents, sweep), sweep.terminals)[0]
            # A name gives the current that was set; comments may give what was read back.
            dc = read | dc if "vg" in bias or where != "its name" else dc | read | dict(sweep.dc)
    if doubts and strict:
        raise file_error(sweep.source, f"{doubts[0]}; correct it, or give the bias in a manifest")
    numbered = any(numbers_ports(name) for each in sources.values() for name in each.variables)
    return replace(
        sweep, bias=bias, dc=dc, notes=tuple(notes), bias_by_port=sweep.bias_by_port or numbered
    ).warn(*overruled, *(f"{sweep.source}: {doubt}, so it is not used" for doubt in doubts))


def _spread(values: dict[str, float], sweep: Sweep) -> dict[str, Real]:
    return {name: np.full(len(sweep), value) for name, value in values.items()}


def with_set_current(sweep: Sweep) -> Sweep:
    """The drain current as a sweep variable, where it does what the voltages leave undone.

    That is where there is no gate voltage, or where it tells points apart without a drain voltage.
    """
    current = sweep.dc.get("id")
    if not sweep.ports or current is None or "id" in sweep.bias or not np.isfinite(current).all():
        return sweep
    if "vg" in sweep.bias:
        without, beside = ([*sweep.bias.values(), *more] for more in ([], [current]))
        if (
            "vd" in sweep.bias
            or codes(without, len(sweep)).max() == codes(beside, len(sweep)).max()
        ):
            return sweep
    return replace(sweep, bias={**sweep.bias, "id": current})
