"""The paper's test: Y22 in common source, predicted from the four-port's elements."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Complex, Index, Real
from fitkit.core.errors import file_error
from fitkit.core.findings import Axis, Findings, Plot, Section, listed, series, some
from fitkit.engines import solve
from fitkit.measurement.conversions import s_to_y
from fitkit.measurement.sweep import Sweep, describe_band, describe_bias
from fitkit.methods.biases import keys, matches
from fitkit.methods.method import Fitted, MissingMeasurementError
from fitkit.methods.substrate_t.circuit import SUBSTRATE

_REACH = 26.5e9  # Hz: the paper predicts this far
_MOST_CURVES = 3  # biases: each has several curves
_POOR = 10.0  # percent: the miss up to which a model is said to hold
_FREQUENCY = Axis("Frequency", "Hz")


def paired(data: Sweep, two_port: Sweep) -> tuple[Index, Index]:
    """Points of the four-port and of the two-port at the same bias, as far as both state it."""
    if two_port.ports != 2:
        cause = f"has {two_port.ports} ports; --common-source takes a two-port of gate and drain"
        raise file_error(two_port.source, cause)
    common = [name for name in data.bias if name in two_port.bias]
    mine, theirs = keys(data, common), keys(two_port, common)
    # A bulk or source voltage that a file does not state is zero.
    grounded = [n for n in ("vb", "vs") if common and n not in common]
    mine, theirs = (
        np.hstack([mine, keys(data, grounded)]),
        np.hstack([theirs, keys(two_port, grounded)]),
    )
    other = matches(mine, theirs)
    if (other < 0).all() or (not common and max(len(data), len(two_port)) > 1):
        raise MissingMeasurementError(
            f"{two_port.source}: has no point known to be at a bias of {data.source}. Measure the "
            f"common-source device at {describe_bias(data.bias_at(0)) or 'the same bias'}, and "
            "state the bias in both files."
        )
    return np.flatnonzero(other >= 0), other[other >= 0]


def predict(fitted: Fitted) -> Findings:
    data, two_port = fitted.inputs.data, fitted.inputs.common_source
    if two_port is None:
        rows = np.array([np.nan_to_num(np.abs(fitted.values["gm"][: len(data)])).argmax()])
        f, measured = data.f, s_to_y(data.s[rows])[..., 1, 1]
    else:
        rows, theirs = paired(data, two_port)
        keep = two_port.f > 0
        f, measured = two_port.f[keep], s_to_y(two_port.s[theirs][:, keep])[..., 1, 1]
    values = {name: column[rows] for name, column in fitted.values.items()}
    bare = values | dict.fromkeys(SUBSTRATE, np.zeros(len(rows)))

    def y22(elements: dict[str, Real], at: Real) -> Complex:
        return s_to_y(solve(fitted.problem.circuit.with_ports(("g", "d")), elements, at))[..., 1, 1]

    error, without = (
        100 * np.nanmean(np.abs(y22(v, f) / measured - 1), axis=1) for v in (values, bare)
    )
    shown = some(np.argsort(-np.abs(values["gm"])), _MOST_CURVES)
    grid = np.linspace(f[0], f[-1] if two_port else max(f[-1], _REACH), 101)
    full, shorted = (y22({n: x[shown] for n, x in v.items()}, grid) for v in (values, bare))
    plots = []
    for name, part in (("Re Y22", np.real), ("Im Y22", np.imag)):
        curves = []
        for colour, index in enumerate(shown):
            label = describe_bias(data.bias_at(rows[index])) if len(shown) > 1 else "data"
            curves.append(
                series(label, some(f, 60), part(some(measured[index], 60)), "points", colour)
            )
            curves.append(
                series("" if colour else "predicted", grid, part(full[colour]), "line", colour)
            )
        curves.append(series("without Rsb, Rdb, Rbb", grid, part(shorted[0]), "dashed", 0))
        plots.append(Plot(f"{name} in common source", _FREQUENCY, Axis(name, "S"), tuple(curves)))

    against = two_port.source if two_port else "the four-port's own Ydd"
    typical = float(np.median(error))
    text = (
        f"The fitted circuit with source and body grounded, against {against}. From "
        f"{describe_band(f)} it misses Y22 by {typical:.2g} % on average, and by "
        f"{np.median(without):.2g} % without the substrate resistances."
    )
    if not two_port:
        text += " That data was fitted; --common-source gives an independent two-port."
    details = {
        "independent": two_port is not None,
        "band": [float(f[0]), float(f[-1])],
        "bias": [data.bias_at(row) for row in rows],
        "y22_error": listed(error),
        "y22_error_without_substrate": listed(without),
    }
    warnings = []
    if two_port and typical > _POOR:
        warnings.append(
            f"{against}: the predicted Y22 misses it by {typical:.0f} %. Check that it is the same "
            "device at the same bias, and de-embedded: --open and --short apply to the four-port."
        )
    section = Section("Common-source prediction", text, plots=tuple(plots))
    return Findings((section,), {"common_source": details}, tuple(warnings))
