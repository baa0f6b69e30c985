"""The laws over bias, read from the refined values, as report sections and details."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitkit.core.arrays import Index, Mask, Real
from fitkit.core.findings import Axis, Findings, Plot, Section, Table, listed, series, some
from fitkit.engines import solve
from fitkit.measurement.sweep import Sweep, describe_bias, describe_values
from fitkit.methods.biases import across
from fitkit.methods.bulk_bias import laws
from fitkit.methods.bulk_bias.dc import METHODS, thresholds
from fitkit.methods.bulk_bias.junctions import COLUMNS, junction_laws
from fitkit.methods.bulk_bias.sections import MOST_CURVES, VBS, against_vbs, tabulate
from fitkit.methods.method import Fitted

_QUANTITY = (Axis("Quantity"), Axis("Value"), Axis("Standard error"))
_MORE = "Measure at three or more bulk voltages."


@dataclass(frozen=True, eq=False)
class Rows:
    """Every fitted point, reported or supporting."""

    values: dict[str, Real]
    stderr: dict[str, Real]
    vgs: Real
    vds: Real
    vbs: Real
    off: Mask
    on: Mask
    gain: Mask
    places: list[tuple[Sweep, int]]

    @property
    def cold(self) -> Index:
        """One point for each Vbs, from zero outwards."""
        rows = np.flatnonzero(self.off)
        rows = rows[np.argsort(np.abs(self.vgs[rows]), kind="stable")]
        rows = rows[np.unique(self.vbs[rows], return_index=True)[1]]
        return rows[np.argsort(np.abs(self.vbs[rows]))]

    @property
    def polarity(self) -> float:
        """1 for an n-channel device, and -1 for a p-channel one."""
        both = self.on.any() and self.off.any()
        turning = self.vgs[self.on].mean() - self.vgs[self.off].mean() if both else 0
        return float(np.sign(turning) or np.sign(self.vds.sum()) or np.sign(-self.vbs.sum()) or 1)


@np.errstate(all="ignore")
def interpret(fitted: Fitted) -> Findings:
    rows, inputs = _rows(fitted), fitted.inputs
    dc = thresholds(inputs.dc or inputs.whole)
    if inputs.dc and not (dc.details or dc.warnings):
        dc = Findings(warnings=(f"{inputs.dc.source}: has no sweep of id against vg.",))
    elif not inputs.dc:  # nobody asked for them, so a coarse sweep is no fault
        dc = replace(dc, warnings=())
    if not (rows.off.any() or rows.on.any()):
        return dc + _transconductance(rows)
    found = _source_junction(fitted, rows) if rows.off.any() else Findings()
    varied = [n for n in fitted.extraction.shared_by["Rg"] if np.ptp(inputs.data.voltage(n)) > 0]
    if varied:
        warning = f"The laws over bias need one value of {varied[0]}; choose it with --at."
        return found + Findings(warnings=(warning,))
    return found + _junctions(rows) + _threshold(rows, dc) + dc + _transconductance(rows)


def _rows(fitted: Fitted) -> Rows:
    extraction, count = fitted.extraction, len(fitted.table)
    sweeps = [start.sweep for start in (extraction.data, *extraction.support)]
    solved = np.isfinite(fitted.table).all(axis=1)
    vgs, vds, vbs = (
        np.concatenate([across(sweep, name) for sweep in sweeps])[:count]
        for name in ("vg", "vd", "vb")
    )
    off, on, gain = (
        np.concatenate([part[state] for part in extraction.states])[:count] & solved
        for state in ("off", "on", "gain")
    )
    places = [(sweep, point) for sweep in sweeps for point in range(len(sweep))]
    values = {**fitted.values, "Rch": _channel_resistance(fitted)}
    stderr = dict(zip(fitted.problem.circuit.names, fitted.stderr.T, strict=True))
    return Rows(values, stderr, vgs, vds, vbs, off, on, gain, places)


def _channel_resistance(fitted: Fitted) -> Real:
    """Rch; where a point fitted alone cannot tell it from Rs + Rd, with their usual sum."""
    values = fitted.values
    rch, access = values["Rch"], values["Rs"] + values["Rd"]
    vague = fitted.stderr[:, fitted.problem.circuit.names.index("Rch")] > 0.01 * rch
    return np.where(vague, rch + access - np.nanmedian(access), rch)


def _source_junction(fitted: Fitted, rows: Rows) -> Findings:
    """The paper's figure 7."""
    row = rows.cold[0]
    sweep, point = rows.places[row]
    values = {name: column[row] for name, column in rows.values.items()}
    both = {**values, "Cjs": [values["Cjs"], 0.0]}
    models, measured = (
        solve(fitted.problem.circuit, both, sweep.f)[..., 1, 1],
        sweep.s[point, :, 1, 1],
    )
    misses = np.nanmax(np.abs(models - measured), axis=1)
    dots, full, bare = (
        some(s22, most) for s22, most in zip((measured, *models), (60, 200, 200), strict=True)
    )
    curves = (
        series("data", dots.real, dots.imag, "points", 0),
        series("with Cjs", full.real, full.imag, "line", 1),
        series("without Cjs", bare.real, bare.imag, "dashed", 2),
    )
    plots = (
        Plot("S22 with and without Cjs", Axis("Re S22"), Axis("Im S22"), curves, smith=True),
        Plot(
            "Miss in S22",
            Axis("Frequency", "Hz"),
            Axis("|S22 model − S22 data|", log=True),
            tuple(
                series(
                    curve.label,
                    some(sweep.f, 200),
                    some(np.abs(s22 - measured), 200),
                    curve.style,
                    curve.colour,
                )
                for curve, s22 in zip(curves[1:], models, strict=True)
            ),
        ),
    )
    where = describe_bias(sweep.bias_at(point)) or "the cold measurement"
    text = (
        f"At {where}, S22 is missed by up to {misses[0]:.2g} with Cjs, and {misses[1]:.2g} without."
    )
    details = dict(zip(("with_Cjs", "without_Cjs"), listed(misses), strict=True))
    return Findings(
        (Section("Effect of the source junction", text, plots=plots),), {"s22_miss": details}
    )


def _junctions(rows: Rows) -> Findings:
    """The paper's figures 9 and 10."""
    if not len(cold := rows.cold):
        return Findings()
    vbs = rows.vbs[cold]
    values = {name: rows.values[name][cold] for name in ("Rb", "Cjs", "Cjd", "Cgb", "Cgd")}
    details: dict[str, Any] = {
        "substrate": {"vbs": listed(vbs)} | {n: listed(v) for n, v in values.items()}
    }
    if len(cold) < 2:
        text = f"The cold device has one bulk voltage, so there are no laws over bias. {_MORE}"
        return Findings((Section("Laws over bulk voltage", text),), details)
    junctions = {name: values[name] for name in ("Cjs", "Cjd")}
    plots = [
        against_vbs("Substrate resistance", Axis("Rb", "ohm"), vbs, {"Rb": values["Rb"]}),
        against_vbs("Junction capacitances", Axis("Capacitance", "F"), vbs, junctions),
    ]
    laws_found = [
        junction_laws(side, name, rows.polarity, vbs, values[name], rows.stderr[name][cold])
        for side, name in (("drain", "Cjd"), ("source", "Cjs"))
    ]
    text = (
        "Refined values of the cold device. For an abrupt junction 1/C² is a straight line, which "
        "meets zero at the built-in potential less twice the thermal voltage at 300 K (eq. 9). A "
        "graded junction has its own exponent in place of the abrupt one's 0.5."
    )
    table = Table("Built-in potentials", COLUMNS, tuple(x.row for x in laws_found), headline=True)
    plots += [plot for x in laws_found for plot in x.plots]
    section = Section("Junctions against bulk voltage", text, (table,), tuple(plots))
    details["built_in_potential"] = {k: v for x in laws_found for k, v in x.abrupt.items()}
    details["graded_junction"] = {k: v for x in laws_found for k, v in x.graded.items()}
    return Findings((section,), details, tuple(w for x in laws_found for w in x.warnings))


def _threshold(rows: Rows, dc: Findings) -> Findings:
    """The paper's figures 12 to 14."""
    if not rows.on.any():
        return Findings()
    sign, lines = rows.polarity, {}
    for level in sorted(set(rows.vbs[rows.on].tolist()), key=abs):
        here = rows.on & (rows.vbs == level)
        line = laws.channel_line(sign * rows.vgs[here], rows.values["Rch"][here])
        if line.slope[0] > 0:
            lines[level] = line
    if not lines:
        advice = "measure at Vds = 0 at three or more gate voltages above threshold"
        return Findings(warnings=(f"There is no RF threshold: {advice}.",))
    vbs = np.array(list(lines))
    beta, offset, r2 = np.array([(x.slope[0], x.intercept[0], x.r2[0]) for x in lines.values()]).T
    vth = -sign * offset / beta
    found = {"vbs": vbs, "vth": vth, "beta": beta, "r2": r2}
    columns = (VBS, Axis("Vth", "V"), Axis("β", "S/V"), Axis("R²"))
    tables = [tabulate("RF threshold (eq. 10)", columns, *found.values())]
    axes = Axis("Vgs" if sign > 0 else "−Vgs", "V"), Axis("1/Rch", "S")
    plots = [
        lines[level].plot(f"1/Rch at Vbs = {level:g} V (eq. 10)", *axes)
        for level in some(vbs, MOST_CURVES - 1).tolist()
    ]
    warnings = []
    if len(bent := vbs[[not line.linear[0] for line in lines.values()]]):
        warnings.append(
            f"The regression for 1/Rch is not linear at Vbs = {describe_values(bent)} V, so the RF "
            f"threshold there depends on the gate steps: R² down to {r2.min():.3f}."
        )
    details: dict[str, Any] = {
        "rf_threshold": {name: listed(values) for name, values in found.items()}
    }
    curves = [series("RF", vbs, vth, "points", 0)]
    if len(vbs) > 1:
        law = laws.body_effect(sign * vbs, sign * vth)
        values = (sign * law.vth0, law.k, law.bulk_potential if law.determined else np.nan)
        pairs = [listed(np.array(pair)) for pair in zip(values, law.errors, strict=True)]
        labels = {"vth0": "Vth0 (V)", "K": "K (√V)", "bulk_potential": "Bulk potential (V)"}
        details["body_effect"] = {}
        for name, (value, error) in zip(labels, pairs, strict=True):
            details["body_effect"] |= {name: value, f"{name}_stderr": error}
        listing = tuple((label, *pair) for label, pair in zip(labels.values(), pairs, strict=True))
        tables.append(Table("Body effect (eq. 11)", _QUANTITY, listing))
        smooth = np.linspace(vbs.min(), vbs.max(), 40)
        curves.append(series("eq. 11", smooth, sign * law.threshold(sign * smooth), "line", 0))
        if not law.determined:
            cause = _MORE if len(vbs) < 3 else "Finer gate steps just above threshold would help."
            warnings.append(
                "The RF thresholds do not determine the bulk potential; Vth0 and K take it as "
                f"{law.bulk_potential:g} V. {cause}"
            )
    if direct := dc.details.get("dc_threshold"):
        for colour, name in enumerate(METHODS, 1):
            curve = np.array(direct[name], float)
            curves.append(series(name.upper(), direct["vbs"], curve, "linepoints", colour))
    title = "RF and DC thresholds" if direct else "RF threshold"
    plots.insert(0, Plot(title, VBS, Axis("Vth", "V"), tuple(curves)))
    text = (
        "At Vds = 0 the refined 1/Rch, which is free of Rs and Rd, is extrapolated to zero from "
        "the start of strong inversion. Its slope is β."
    )
    section = Section("Threshold voltage from RF", text, tuple(tables), tuple(plots))
    return Findings((section,), details, tuple(warnings))


def _transconductance(rows: Rows) -> Findings:
    """The paper's figure 18, at the gate voltage with the most gain over the bulk voltages."""
    gm = rows.values["gm"]
    if len(np.unique(rows.vbs[rows.gain])) < 2:
        return Findings()
    gates, which = np.unique(rows.vgs[rows.gain], return_inverse=True)
    vgs = float(gates[np.bincount(which, np.abs(gm[rows.gain])).argmax()])
    at_gate, found = rows.gain & (rows.vgs == vgs), []
    for vds in np.unique(rows.vds[at_gate]).tolist():
        here = np.flatnonzero(at_gate & (rows.vds == vds))
        here = here[np.argsort(np.abs(rows.vbs[here]))]
        found.append(
            {"vgs": vgs, "vds": vds, "vbs": listed(rows.vbs[here]), "gm": listed(gm[here])}
        )
    shown = (found[index] for index in some(np.arange(len(found)), MOST_CURVES))
    curves = tuple(series(f"Vds = {x['vds']:g} V", x["vbs"], x["gm"], "linepoints") for x in shown)
    plot = Plot(f"gm at Vgs = {vgs:g} V", VBS, Axis("gm", "S"), curves)
    text = "The intrinsic transconductance, inside Rs."
    section = Section("Transconductance against bulk voltage", text, plots=(plot,))
    return Findings((section,), {"gm_against_vbs": found})
