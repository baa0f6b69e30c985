"""Threshold voltages from Id against Vg in the linear region, by three methods.

ELR extrapolates the steepest tangent of Id, less Vds / 2. SD is the peak of the second derivative
of Id, and SDL the trough of that of ln Id. The derivatives come from local cubic fits, whose width
grows with the noise of the curve.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.findings import Axis, Findings, Plot, Section, Series, listed, series, some
from fitkit.measurement.checks import COLD_VOLTAGE
from fitkit.measurement.sweep import Sweep, describe_bias, describe_values
from fitkit.methods.biases import VOLTAGES, across
from fitkit.methods.bulk_bias.sections import MOST_CURVES, VBS, against_vbs, tabulate

METHODS = ("elr", "sd", "sdl")
# V: the greatest Vds. By judgement: thresholds are usually taken at 0.05 or 0.1 V.
LINEAR_REGION = 0.2
# V: the greatest gate step at threshold; the common 0.1 V, with room for rounding.
_COARSEST = 0.105
_LEAST_STEPS = 8  # gate voltages, by judgement: fewer cannot show a peak in a second derivative
_WIDTHS = np.geomspace(0.012, 0.12, 12)  # V, of the Gaussian window
# The peak of the second derivative over its noise, by judgement: noise must not move it.
_CLEAR = 25
_GRID = 241  # places at which the curve is read: 5 mV apart on a sweep of 1.2 V
_VGS = Axis("Vgs", "V")
_MEASURE = (
    "Measure Id against Vg through the threshold, at a Vds of about 50 mV and in steps of 50 mV "
    "or less."
)


@dataclass(frozen=True, eq=False)
class Curve:
    """One transfer curve, mirrored if need be so that it turns on upwards."""

    polarity: float
    vgs: Real
    current: Real
    grid: Real
    tangent: tuple[float, float, float]  # its foot, and the point where it touches
    second: Real  # these two are on the grid
    second_of_log: Real
    thresholds: tuple[float, float, float]  # by METHODS, not mirrored; NaN where there is no peak


def thresholds(sweep: Sweep) -> Findings:
    """ELR, SD and SDL at each bulk voltage. A sweep without Id against Vg gives nothing."""
    if "id" not in sweep.dc or len(np.unique(sweep.voltage("vg"))) < _LEAST_STEPS:
        return Findings()
    sweep, warnings = _linear_region(sweep.take(np.isfinite(sweep.dc["id"])))
    vgs, vds, vbs = (across(sweep, name) for name in ("vg", "vd", "vb"))
    curves = {}
    for level in np.unique(vbs)[::-1].tolist():
        here = vbs == level
        if curve := _analyse(vgs[here], sweep.dc["id"][here], float(vds[0])):
            curves[level] = curve
    if not curves:
        cause = "has no curve that gives a DC threshold"
        return Findings(warnings=(f"{sweep.source}: {cause}. {_MEASURE}",))
    if len(curves) < len(np.unique(vbs)):
        warnings.append(f"{sweep.source}: some bulk voltages give no DC threshold. {_MEASURE}")
    levels = np.array(list(curves))
    found = dict(zip(METHODS, np.array([c.thresholds for c in curves.values()]).T, strict=True))
    details = {"vds": float(vds[0]), "vbs": listed(levels)} | {
        n: listed(v) for n, v in found.items()
    }
    if twofold := [level for level, curve in curves.items() if _has_rival(curve)]:
        warnings.append(
            f"{sweep.source}: at Vbs = {describe_values(np.array(twofold))} V the SDL curve has "
            "two troughs of about the same depth, so that threshold may jump between them."
        )
    named = {name.upper(): values for name, values in found.items()}
    columns = (VBS, *(Axis(name, "V") for name in named))
    plots = _plots({level: curves[level] for level in some(levels, MOST_CURVES).tolist()})
    if len(levels) > 1:
        plots += (against_vbs("DC thresholds", Axis("Vth", "V"), levels, named),)
    text = (
        f"From Id against Vgs at Vds = {vds[0]:g} V. ELR: the steepest tangent, less Vds/2. "
        "SD: the peak of the second derivative. SDL: the trough of that of the logarithm."
    )
    table = tabulate("DC thresholds", columns, levels, *named.values())
    section = Section("DC threshold voltage", text, (table,), plots)
    return Findings((section,), {"dc_threshold": details}, tuple(warnings))


def thresholds_of(vgs: Real, current: Real, vds: float) -> tuple[float, float, float]:
    """By METHODS, of one curve; NaN for each that it does not give."""
    curve = _analyse(vgs, current, vds)
    return curve.thresholds if curve else (np.nan, np.nan, np.nan)


def _linear_region(sweep: Sweep) -> tuple[Sweep, list[str]]:
    """The points at the least Vds that is not zero, and at one value of any other variable."""
    warnings = []
    if "vd" in sweep.bias:
        vds = across(sweep, "vd")
        low = vds[(np.abs(vds) > COLD_VOLTAGE) & (np.abs(vds) <= LINEAR_REGION)]
        sweep = sweep.take(vds == (low[np.abs(low).argmin()] if len(low) else np.nan))
    else:
        warnings.append(f"{sweep.source}: gives no vd, so Vds/2 is not taken off ELR.")
    others = {
        name: float(values[0])
        for name, values in sweep.bias.items()
        if name not in VOLTAGES and 1 < len(np.unique(values)) <= len(values) / _LEAST_STEPS
    }
    if others:
        warnings.append(f"{sweep.source}: the DC thresholds are those at {describe_bias(others)}.")
    return sweep.at(others), warnings


@np.errstate(all="ignore")
def _analyse(vgs: Real, current: Real, vds: float) -> Curve | None:
    current = np.abs(current)
    if len(np.unique(vgs)) < _LEAST_STEPS or not np.ptp(current) > 0:
        return None
    polarity = 1.0 if np.cov(vgs, current)[0, 1] > 0 else -1.0
    order = np.argsort(polarity * vgs, kind="stable")
    x, current = polarity * vgs[order], current[order]
    steps = np.unique(x)
    grid = np.linspace(x[0], x[-1], _GRID)
    step = np.interp(grid, steps, np.gradient(steps))
    noise = _noise(steps, np.interp(steps, x, current))
    for width in _WIDTHS[max(np.searchsorted(_WIDTHS, 0.7 * step.min()) - 1, 0) :]:
        weights = _local_cubic(x, grid, np.maximum(width, 0.7 * step))
        value, slope, second = weights @ current
        rising = (value > 0.002 * current.max()) & (grid > x[1]) & (grid < x[-2])
        steepest = int(np.argmax(np.where(rising, slope, -np.inf)))
        peak = int(np.argmax(np.where(rising & (grid <= grid[steepest]), second, -np.inf)))
        if second[peak] > _CLEAR * noise * np.linalg.norm(weights[2, peak]):
            break
    elr = grid[steepest] - value[steepest] / slope[steepest] - abs(vds) / 2
    if not (slope[steepest] > 0 and x[0] < elr < x[-1]) or np.interp(elr, grid, step) > _COARSEST:
        return None
    # Leakage and noise rule ln Id far below threshold; a floor keeps them from making a trough.
    floor = 1e-5 * value[steepest] + _off_noise(current[x < elr - 0.3])
    of_log = weights[2] @ np.log(np.hypot(current, floor))
    near = (grid <= grid[steepest]) & (np.interp(grid, x, current) > 10 * floor)
    near &= grid > elr - 0.3
    sd, sdl = _peak(grid, second, rising & (grid <= grid[steepest])), _peak(grid, -of_log, near)
    found = (polarity * float(elr), polarity * sd, polarity * sdl)
    tangent = (elr + abs(vds) / 2, grid[steepest], value[steepest])
    second, of_log = np.where(rising, second, np.nan), np.where(near, of_log, np.nan)
    return Curve(polarity, x, current, grid, tangent, second, of_log, found)


def _local_cubic(x: Real, grid: Real, width: Real) -> Real:
    """Weights ``[derivative, grid, sample]`` for a value and its first two derivatives."""
    u = (x - grid[:, None]) / width[:, None]
    root = np.exp(-(u**2) / 4)
    design = np.stack([root, root * u, root * u * u, root * u * u * u], axis=1)
    weights = np.linalg.pinv(design @ design.mT, hermitian=True) @ design * root[:, None]
    scale = np.array([width**0, 1 / width, 2 / width**2])
    return weights[:, :3].swapaxes(0, 1) * scale[..., None]


def _noise(x: Real, current: Real) -> float:
    """Of the conducting part, from fourth differences where the steps are even."""
    on = current > 0.1 * current.max()
    if on.sum() < 7:
        return 0.0
    even = np.abs(np.diff(x[on], 4)) + np.abs(np.diff(x[on], 2)[1:-1]) < 0.02 * np.diff(x[on])[3:]
    rough = np.abs(np.diff(current[on], 4))[even]
    return float(np.median(rough) / 0.6745 / np.sqrt(70)) if len(rough) else 0.0


def _off_noise(current: Real) -> float:
    """The instrument's floor: how much the current of the off device steps the wrong way."""
    return 3 * float(np.max(-np.diff(current), initial=0.0))


def _peak(grid: Real, curve: Real, allowed: Mask) -> float:
    """Where the curve is greatest, by a parabola; NaN if that is at the end of what is allowed."""
    top = int(np.argmax(np.where(allowed, curve, -np.inf)))
    if not (0 < top < len(grid) - 1 and allowed[top - 1 : top + 2].all()):
        return np.nan
    before, at, after = curve[top - 1 : top + 2]
    return float(
        grid[top] + (grid[1] - grid[0]) * (before - after) / (2 * (before - 2 * at + after))
    )


def _has_rival(curve: Curve) -> bool:
    depth = -curve.second_of_log
    inner = depth[1:-1]
    troughs = (inner > depth[:-2]) & (inner > depth[2:]) & (inner > 0.85 * np.fmax.reduce(depth))
    return bool(troughs.any() and np.ptp(curve.grid[1:-1][troughs]) > 0.1)


def _plots(curves: dict[float, Curve]) -> tuple[Plot, ...]:
    currents: list[Series] = []
    seconds, logs = [], []
    for colour, (vbs, curve) in enumerate(curves.items()):
        label, grid = f"Vbs = {vbs:g} V", curve.polarity * curve.grid
        shown = curve.polarity * some(curve.vgs, 100), some(curve.current, 100)
        currents.append(series(label, *shown, "points", colour))
        foot, touch, top = curve.tangent
        ends = curve.polarity * np.array([foot, touch])
        currents.append(series("", ends, [0, top], "dashed", colour))
        seconds.append(series(label, grid[::2], curve.second[::2], "line", colour))
        logs.append(series(label, grid, curve.second_of_log, "line", colour))
    return (
        Plot("ELR", _VGS, Axis("|Id|", "A"), tuple(currents), note="dashed: the steepest tangent"),
        Plot("SD", _VGS, Axis("d²Id/dVg²", "A/V²"), tuple(seconds)),
        Plot("SDL", _VGS, Axis("d² ln Id/dVg²", "1/V²"), tuple(logs)),
    )
