"""A prediction: the model as an amplifier between 50 ohm, from small signal into compression."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PchipInterpolator

from fitkit.core.arrays import Z0, Real
from fitkit.core.findings import Axis, Findings, Plot, Section, Table, listed, series
from fitkit.core.units import format_quantity
from fitkit.measurement.sweep import describe_bias
from fitkit.nonlinear.biases import VOLTAGES, Measured
from fitkit.nonlinear.equations import Scales
from fitkit.nonlinear.simulation import Transistor, amplify

_FREQUENCY = 2e9  # Hz, where the band has it
_CLASS_A = (0.35, 0.6)  # of the highest current and drain voltage: room to swing both ways
_DRIVE = np.geomspace(0.03, 1.4, 12)  # the source's peak, over the gate's swing: 3 dB apart


def compression(available: Real, gain: Real) -> float | None:
    """The available power at which the gain first lies 1 dB below its start, if it does."""
    crossings = PchipInterpolator(available, gain).solve(gain[0] - 1, extrapolate=False)
    return float(crossings[0]) if len(crossings) else None


def power_sweep(fet: Transistor, data: Measured, scales: Scales, current: Real) -> Findings:
    """``current`` is the model's at each of the data's biases, of which one is chosen."""
    volts, f = data.rf.volts, float(np.clip(_FREQUENCY, *data.sweep.f[[0, -1]]))
    shares = np.column_stack([np.abs(current) / scales.current, volts[:, 1] / scales.drain])
    distance = np.linalg.norm(shares - _CLASS_A, axis=1) + np.abs(volts[:, 2]) / scales.body
    chosen = (data.polarity * volts[np.argmin(np.where(data.usable, distance, np.inf))]).tolist()
    bias = dict(zip(VOLTAGES[: 2 + data.body], chosen, strict=False))
    available = 10 * np.log10((scales.gate * _DRIVE) ** 2 / (8 * Z0) / 1e-3)
    found = amplify(fet, chosen, f, available)
    lines, gain = found.output[:, 1:4].T, found.output[:, 1] - available
    point = compression(available, gain)
    output = None if point is None else point + float(gain[0]) - 1
    x, names = Axis("Available power", "dBm"), ("Fundamental", "Second harmonic", "Third harmonic")
    marks = () if point is None else (series("1 dB point", [point], [gain[0] - 1], "points"),)
    curves = tuple(series(name, available, line) for name, line in zip(names, lines, strict=True))
    plots = (
        Plot("Output (predicted)", x, Axis("Power", "dBm"), curves),
        Plot("Gain (predicted)", x, Axis("Gain", "dB"), (series("Gain", available, gain), *marks)),
        Plot(
            "Mean current (predicted)", x, Axis("Id", "A"), (series("", available, found.current),)
        ),
    )
    cells = ["not reached" if dbm is None else f"{dbm:.1f} dBm" for dbm in (point, output)]
    table = Table(
        f"Predicted between 50 ohm, at {describe_bias(bias)} and {format_quantity(f, 'Hz')}",
        (Axis("Gain"), Axis("1 dB point: input"), Axis("Output")),
        ((f"{gain[0]:.1f} dB", *cells),),
        headline=True,
    )
    text = (
        "A prediction from ngspice's transient of model.cir: no large-signal measurement went into "
        "it or checks it. At high drive the voltages swing outside the measured region."
    )
    details = {"bias": bias, "frequency": f, "gain": float(gain[0])}
    details |= {"input_1db": point, "output_1db": output, "available": listed(available)}
    details |= {"harmonics": [listed(line) for line in lines], "current": listed(found.current)}
    section = Section("Power sweep (a prediction)", text, (table,), plots)
    return Findings((section,), {"power_sweep": details})
