"""The source-drain capacitance: Csd and Csdx over bias, and the fit without Csdx."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Complex, Index, Real
from fitkit.core.findings import Axis, Findings, Plot, Section, Table, series, some
from fitkit.engines import engine_for
from fitkit.engines.ngspice.session import SESSION
from fitkit.fitting.metrics import mean_error, total_error
from fitkit.fitting.neighbours import spread
from fitkit.fitting.refine import polish
from fitkit.measurement.network import in_series
from fitkit.measurement.sweep import describe_bias
from fitkit.methods.four_terminal.admittance import D, S, completed, expand, three_port
from fitkit.methods.four_terminal.circuit import SERIES, substrate_resistance
from fitkit.methods.four_terminal.extraction import low_band
from fitkit.methods.method import Fitted
from fitkit.methods.three_port.curves import family, swept, through

_REFITTED = 30  # points of a sweep, at most
_MOST_CURVES = 5
_FREQUENCY, _IM_YSD = Axis("Frequency", "Hz"), Axis("Im Ysd", "S")


def interpret(fitted: Fitted) -> Findings:
    data = fitted.extraction.data.sweep
    values = {name: column[: len(data)] for name, column in fitted.values.items()}
    shown = int(np.nan_to_num(np.abs(values["gm"])).argmax())
    findings = _capacitance(fitted, values, shown)
    return (
        findings + _without_csdx(fitted, shown)
        if values.get("Csdx", np.zeros(1)).any()
        else findings
    )


def _ysd(fitted: Fitted, s: Complex) -> Real:
    return three_port(s, bool(fitted.extraction.views))[..., S, D].imag


def _capacitance(fitted: Fitted, v: dict[str, Real], shown: int) -> Findings:
    data = fitted.extraction.data.sweep
    csdx, rsub = v.get("Csdx", np.zeros(len(data))), substrate_resistance(v)
    csd = csdx - v["taum"] * v["gsd"]
    y = completed(three_port(data.s, bool(fitted.extraction.views)))
    inner = in_series(y, -np.column_stack([v[name] for name in SERIES])[:, None])
    slope = expand(inner, data.omega, low_band(data, y, fitted.inputs)).c[S, D]
    reaching = v["Rdb"] / (v["Rdb"] + v["Rdsb"] / 2)  # of the drain junction's current, to ``bi``
    direct = -slope - v["gmb"] * rsub * (reaching * v["Cjd"] + v["Cbd"])  # Je eq. 2
    details = {"Csd": csd.tolist(), "Csd_from_slope": direct.tolist(), "Rsub": rsub.tolist()}
    rows = (
        ("Csd = Csdx − taum·gsd, from the fit", float(csd[shown])),
        ("Csd from the slope of Im Ysd", float(direct[shown])),
        ("Csdx", float(csdx[shown])),
        ("taum·gsd", float(csdx[shown] - csd[shown])),
    )
    title = describe_bias(data.bias_at(shown))
    table = Table(title and f"At {title}", (Axis("Quantity"), Axis("Value", "F")), rows)
    plots = [
        family(f"{name} against {along}", Axis(name, "F"), values, data.bias, along, shown)
        for name, values in (("Csd", csd), ("Csdx", csdx))
        for along in swept(data.bias)[:2]
    ]
    if "vd" in swept(data.bias):
        points = some(through(data.bias, shown, "vd"), _MOST_CURVES)
        measured, modelled = (_ysd(fitted, s[points]) for s in (data.s, fitted.modelled))
        curves = []
        for k, volts in enumerate(data.bias["vd"][points]):
            curves.append(series(f"vd = {volts:g} V", data.f, measured[k], "points", k))
            curves.append(series("", data.f, modelled[k], "line", k))
        note = "Points are measured, lines are the model."
        plots.append(Plot("Im Ysd over drain bias", _FREQUENCY, _IM_YSD, tuple(curves), note=note))
    text = (
        "Inside the series resistances, at low frequency, Im Ysd = −ω (Csd + gmb Rsub Cbd), where "
        "Cbd couples the drain to the inner body. A long channel has Csd = −taum·gsd, never "
        "positive; Csdx lets a short one have more."
    )
    return Findings((Section("Source-drain capacitance", text, (table,), tuple(plots)),), details)


def _without_csdx(fitted: Fitted, shown: int) -> Findings:
    """The best fit with Csdx at zero, so that the other elements may stand in for it."""
    data, problem = fitted.extraction.data.sweep, fitted.problem
    rows = np.union1d(spread(problem, _REFITTED), [shown])
    reduced = problem.take(rows).holding({"Csdx": 0.0})
    removed = refitted = np.where(reduced.held, reduced.start, fitted.table[rows])
    if np.isfinite(fitted.stderr).any():  # an analytic fit is compared with an analytic one
        refitted = polish(reduced, removed).values
    reported = rows < len(data)
    points: Index = rows[reported]
    simulator = "ngspice" if SESSION.version() else "native"
    engine = engine_for(problem.circuit, simulator, problem.views)
    f, measured = np.tile(data.f, (len(points), 1)), data.s[points]
    models = {"with Csdx": fitted.modelled[points]}
    for name, values in (("without Csdx", refitted), ("Csdx removed", removed)):
        models[name] = engine.response(values[reported], f, reduced.bias[reported])[:, 0]
    target, errors = _ysd(fitted, measured), {}
    for name, s in models.items():
        miss = np.linalg.norm(_ysd(fitted, s) - target) / np.linalg.norm(target)
        errors[name] = {
            "total": float(total_error(s, measured).mean()),
            "mean": float(mean_error(s, measured).mean()),
            "im_ysd": float(100 * miss),
        }
    row = int(np.searchsorted(points, shown))
    curves = (
        series("measured", data.f, target[row], "points"),
        *(
            series(name, data.f, _ysd(fitted, s)[row], "dashed" if k else "line")
            for k, (name, s) in enumerate(models.items())
        ),
    )
    columns = (
        Axis("Model"),
        *(Axis(n, "%") for n in ("Total error", "Mean error", "Im Ysd error")),
    )
    over = f", averaged over {len(points)} biases" if len(data) > 1 else ""
    table = Table(f"Errors{over}", columns, tuple((n, *e.values()) for n, e in errors.items()))
    plot = Plot("Im Ysd", _FREQUENCY, _IM_YSD, curves, note=describe_bias(data.bias_at(shown)))
    text = (
        "Without Csdx: the fit repeated with Csdx at zero, and every other element free to make up "
        "for it. Csdx removed: the first fit with only that element taken out."
    )
    details = {name.replace(" ", "_"): each for name, each in errors.items()}
    return Findings((Section("With and without Csdx", text, (table,), (plot,)),), details)
