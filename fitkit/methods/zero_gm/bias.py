"""The zero-gm bias, the measurement nearest to it, and the output resistance from DC data."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.findings import Axis, Findings, Plot, Section, series
from fitkit.measurement.checks import is_cold
from fitkit.measurement.sweep import Sweep
from fitkit.methods.channel import off_points
from fitkit.methods.two_port import channel_conductance, transconductance

_LEAST_GATE_STEPS = 4  # by judgement: fewer make no curve to find a zero of gm on


def zero_gm_voltage(dc: Sweep | None, sweep: Sweep) -> tuple[float | None, Findings]:
    """Where the steepest tangent of |gm| against Vgs meets zero (Baek, figure 1a).

    The curve is from DC data if there is any, else from Y21 - Y12, at the lowest drain voltage.
    """
    if dc is not None and (curve := _gate_curve(dc, dc.dc.get("id"))):
        vg, current = curve
        gm, origin = np.abs(np.gradient(_smoothed(current), vg)), "DC data"
    elif curve := _gate_curve(sweep, transconductance(sweep)):
        (vg, gm), origin = curve, "the S-parameters"
    else:
        return None, Findings()
    smooth = _smoothed(gm)
    sign = 1.0 if smooth[0] <= smooth[-1] else -1.0  # a p-channel device turns on downwards
    slopes = np.diff(smooth) / np.diff(vg)
    at = int(np.argmax(sign * slopes))
    if not sign * slopes[at] > 0:
        return None, Findings()
    voltage = float(vg[at] - smooth[at] / slopes[at])
    ends = [voltage, vg[at + (sign > 0)]]
    curves = (
        series("|gm|", vg, gm, "points"),
        series("steepest tangent", ends, slopes[at] * (np.array(ends) - voltage), "dashed"),
    )
    plot = Plot("Zero-gm bias", Axis("Vgs", "V"), Axis("|gm|", "S"), curves)
    text = f"From {origin}, gm extrapolates to zero at Vgs = {voltage:.3g} V."
    return voltage, Findings(
        (Section("Zero-gm bias", text, plots=(plot,)),), {"zero_gm_vg": voltage}
    )


def _gate_curve(sweep: Sweep, quantity: Real | None) -> tuple[Real, Real] | None:
    if quantity is None or "vg" not in sweep.bias:
        return None
    keep = np.isfinite(quantity) & ((sweep.voltage("vd") != 0) | ("vd" not in sweep.bias))
    for name in ("vd", "vb"):
        size = np.abs(sweep.voltage(name))
        keep &= size == size[keep].min(initial=np.inf)
    vg, first = np.unique(sweep.bias["vg"][keep], return_index=True)
    return (vg, quantity[keep][first]) if len(vg) >= _LEAST_GATE_STEPS else None


def _smoothed(values: Real) -> Real:
    if (window := len(values) // 10 | 1) < 5:
        return values
    from scipy.signal import savgol_filter

    return savgol_filter(values, window, 2)


def nearest_cold_point(sweep: Sweep, voltage: float | None) -> int | None:
    """The cold point without a channel that is nearest the zero-gm bias, at Vds = 0 if possible."""
    candidates = np.flatnonzero(is_cold(sweep) & off_points(sweep))
    if not len(candidates):
        return None
    channel = np.abs(channel_conductance(sweep))
    distance = channel
    if voltage is not None and "vg" in sweep.bias:  # but not on the side where a channel forms
        weakest = channel[candidates].min()
        candidates = candidates[channel[candidates] <= 2 * weakest + 1e-6]
        distance = np.abs(sweep.bias["vg"] - voltage)
    keys = (distance, np.abs(sweep.voltage("vb")), np.abs(sweep.voltage("vd")))
    return int(candidates[np.lexsort([key[candidates] for key in keys])[0]])


def dc_output_resistance(dc: Sweep, sweep: Sweep) -> Real:
    """dVd / dId at each point's bias; NaN where the DC data has no output curve through it."""
    found = np.full(len(sweep), np.nan)
    if "id" not in dc.dc or not {"vg", "vd"} <= set(dc.bias) & set(sweep.bias):
        return found
    for point in range(len(sweep)):
        on_curve = np.isfinite(dc.dc["id"])
        for name in ("vg", "vb"):
            on_curve &= np.isclose(dc.voltage(name), sweep.voltage(name)[point], atol=1e-4)
        vd, first = np.unique(dc.bias["vd"][on_curve], return_index=True)
        if len(vd) >= 3:
            slopes = np.gradient(dc.dc["id"][on_curve][first], vd)
            slope = np.interp(sweep.bias["vd"][point], vd, slopes, np.nan, np.nan)
            found[point] = 1 / slope if slope > 0 else np.nan
    return found
