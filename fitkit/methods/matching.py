"""The biases and frequencies that several measurements of one device share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitkit.core.arrays import Index, Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement import Sweep, align
from fitkit.measurement.sweep import (
    describe_bias,
    describe_some,
    describe_values,
)
from fitkit.methods.biases import VOLTAGES, levels, tolerance


def shared(*sweeps: Sweep) -> tuple[Sweep, ...]:
    """The sweeps at what they all have, point for point. The first gets every warning."""
    sweeps = align(*sweeps, interpolate=False)
    points = shared_points(sweeps)
    if not len(points[0]):
        held = "; ".join(f"{sweep.source} has {_describe(sweep.bias)}" for sweep in sweeps)
        raise FitkitError(f"the measurements have no bias in common: {held}")
    first, *others = (sweep.take(each) for sweep, each in zip(sweeps, points, strict=True))
    bias = dict(first.bias)
    for other in others:
        known = {*bias, *(("vs", "vb") if bias.keys() & VOLTAGES else ())}
        bias |= {name: values for name, values in other.bias.items() if name not in known}
    warnings = _left_out(sweeps, points)
    return replace(first, bias=bias).warn(*warnings), *others


def shared_points(sweeps: Sequence[Sweep]) -> list[Index]:
    """For each sweep, its points at the biases that all have, in the order of the first."""
    places = [{key: k for k, key in enumerate(keys)} for keys in _keys(sweeps)]
    common = [key for key in places[0] if all(key in place for place in places)]
    return [np.array([place[key] for key in common], np.intp) for place in places]


def _keys(sweeps: Sequence[Sweep]) -> list[list[tuple]]:
    """What tells each point from the others. The n-th repeat of a bias matches the n-th."""
    variables = [_against_source(sweep) for sweep in sweeps]
    edges = np.cumsum([len(sweep) for sweep in sweeps])[:-1]
    columns = [np.zeros(sum(map(len, sweeps)))]
    for name in dict.fromkeys(name for each in variables for name in each):
        having = [k for k, each in enumerate(variables) if name in each]
        values = np.concatenate([variables[k][name] for k in having])
        values = levels(values, tolerance(name, values))
        if len(having) == len(sweeps):
            columns.append(values)
        elif np.ptp(values):
            lacking = next(s for k, s in enumerate(sweeps) if k not in having)
            where = describe_some([sweeps[k].source for k in having])
            cause = f"does not give {name}, which takes {describe_values(values)} in {where}"
            raise file_error(lacking.source, f"{cause}; their points cannot be paired")
    found = []
    for rows in np.split(np.column_stack(columns), edges):
        seen: Counter[tuple] = Counter()
        keys = []
        for row in map(tuple, rows.tolist()):
            keys.append((row, seen[row]))
            seen[row] += 1
        found.append(keys)
    return found


def _against_source(sweep: Sweep) -> dict[str, Real]:
    """The bias variables, so that source- and bulk-referred files compare."""
    if not sweep.bias.keys() & VOLTAGES:
        return dict(sweep.bias)
    source = sweep.voltage("vs")
    given = {"vb": sweep.voltage("vb"), **sweep.bias}
    return {n: v - source if n in VOLTAGES else v for n, v in given.items() if n != "vs"}


def _describe(bias: Mapping[str, Real]) -> str:
    each = (f"{name} = {describe_values(values, 6)}" for name, values in bias.items())
    return " and ".join(each) or "no bias values"


def _left_out(sweeps: Sequence[Sweep], points: Sequence[Index]) -> list[str]:
    """One warning for each file that lacks biases of the others."""
    if all(len(sweep) == len(points[0]) for sweep in sweeps):
        return []
    keys = _keys(sweeps)
    everywhere = {
        key: (s, k) for s, each in zip(sweeps, keys, strict=True) for k, key in enumerate(each)
    }
    warnings = []
    for sweep, own in zip(sweeps, map(set, keys), strict=True):
        if missing := [place for key, place in everywhere.items() if key not in own]:
            some = [f"({describe_bias(s.bias_at(k)) or f'point {k + 1}'})" for s, k in missing]
            warnings.append(
                f"{sweep.source} lacks {len(missing)} of the biases of the other measurements: "
                f"{describe_some(some, 3)}; only the {len(points[0])} that all share are used"
            )
    return warnings
