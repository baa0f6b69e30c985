"""Findings on the transistor: its matrices, transconductances, junctions and charges."""

from __future__ import annotations

import numpy as np

from fitkit.core.findings import Axis, Findings, Plot, Section, Table, series
from fitkit.core.units import format_quantity
from fitkit.measurement.sweep import TERMINALS, describe_bias
from fitkit.methods.three_port.characterisation import Characterisation
from fitkit.methods.three_port.charges import CHARGES
from fitkit.methods.three_port.checking import FREQUENCY, where
from fitkit.methods.three_port.curves import family, swept, through
from fitkit.methods.three_port.quantities import unit

_MOST_PATH_DEPENDENCE = 5.0  # percent of full scale


def matrices(found: Characterisation) -> Findings:
    tables = tuple(
        Table(
            f"{title}{where(found)}, {_hertz(found, found.column)}",
            (Axis("i"), *(Axis(f"{letter}i{j}", unit(letter)) for j in TERMINALS)),
            tuple(
                (
                    i,
                    *(
                        float(found.values[letter + i + j][found.shown, found.column])
                        for j in TERMINALS
                    ),
                )
                for i in TERMINALS
            ),
        )
        for letter, title in (("C", "Capacitances"), ("G", "Conductances"))
    )
    plots = tuple(
        _over_frequency(
            found, f"{name} capacitances", "Capacitance", [f"C{i}{j}" for j in TERMINALS]
        )
        for i, name in zip(TERMINALS, ("Gate", "Drain", "Source", "Body"), strict=True)
    )
    r = found.resistances
    inside = ", ".join(f"{n} = {format_quantity(getattr(r, n), 'ohm')}" for n in ("Rg", "Rd", "Rs"))
    text = "Yij = Gij + jω Cij is the current into terminal i for a voltage on terminal j. " + (
        f"These values, and those below, are inside the series resistances {inside}."
        if r.series.any()
        else "These values, and those below, include the effect of Rg, Rd and Rs; "
        "give those with --set to remove it."
    )
    section = Section("Capacitance and conductance matrices", text, tables, plots)
    return Findings((section,), {"frequency": float(found.device.f[found.column])})


def transconductances(found: Characterisation) -> Findings:
    gm, gms = (found.values[name][found.shown] for name in ("gm", "gms"))
    curves = series("gm", found.device.f, gm), series("−gms", found.device.f, -gms)
    plots = [Plot(f"gm and gms{where(found)}", FREQUENCY, Axis("Transconductance", "S"), curves)]
    text = (
        "gm = Re(Ydg − Ygd) and gms = Re(Ysg − Ygs) are equal and opposite while the channel "
        "follows the gate. They part as it begins to lag."
    )
    return Findings((Section("Transconductance", text, plots=(*plots, *_over_bias(found, "gm"))),))


def junctions(found: Characterisation) -> Findings:
    plots = [
        _over_frequency(found, "Junction capacitance", "Capacitance", ["Cjs", "Cjd"]),
        _over_frequency(found, "Junction conductance", "Conductance", ["Gjs", "Gjd"]),
        *(plot for name in ("Cjs", "Cjd", "Gjs", "Gjd") for plot in _over_bias(found, name)),
    ]
    text = (
        "The admittances from source and drain to the body, −Ybs and −Ybd. For a capacitance C "
        "behind a substrate resistance R they are ω²RC² / (1 + ω²R²C²) and C / (1 + ω²R²C²)."
    )
    return Findings((Section("Junction admittances", text, plots=tuple(plots)),))


def charges(found: Characterisation) -> Findings:
    if not found.charges:
        return Findings()
    path, origin, bias = found.charges.path, found.charges.origin, found.device.bias
    q, spread = found.charges.q[:, found.column], found.charges.spread[:, found.column]
    scale = np.fmax.reduce(np.abs(q), axis=0)
    dependence = 100 * np.fmax.reduce(spread, axis=0) / np.fmax.reduce(scale)
    columns = (Axis("Charge"), Axis("Largest", "C"), Axis("Path dependence", "%"))
    rows = tuple(
        (name, *(float(x) if np.isfinite(x) else None for x in each))
        for name, *each in zip(CHARGES, scale, dependence, strict=True)
    )
    hertz = _hertz(found, found.column)
    plots = [
        family(f"{name} at {hertz}", Axis(name, "C"), q[:, k], bias, along, found.shown)
        for along in swept(bias)[:1]
        for k, name in enumerate(CHARGES)
    ]
    plots.append(_over_frequency(found, "Charges", "Charge", list(CHARGES)))
    text = (
        f"The capacitances integrated by Simpson's rule from {describe_bias(origin)}, where the "
        f"charges are taken as zero, raising {', then '.join(path)}. The path dependence is the "
        "greatest difference between the orders of raising them, as a share of the largest charge."
    )
    section = Section(
        "Terminal charges", text, (Table(f"At {hertz}", columns, rows),), tuple(plots)
    )
    warnings = []
    if lost := int(np.isnan(q[:, 0]).sum()):
        warnings.append(
            f"{lost} of the {len(q)} biases have no charges: no path along the bias grid reaches "
            f"them from {describe_bias(origin)}."
        )
    if (worst := np.fmax.reduce(dependence)) > _MOST_PATH_DEPENDENCE:
        cause = "" if found.resistances.series.any() else ", or Rg, Rd and Rs need to be --set"
        warnings.append(
            f"The charges depend on the path by up to {worst:.2g} % of full scale at {hertz}: "
            f"the bias steps are too coarse, or the frequency too high{cause}."
        )
    by_name = {name: row[2] for name, row in zip(CHARGES, rows, strict=True)}
    details = {"origin": origin, "path": list(path), "path_dependence": by_name}
    return Findings((section,), {"charges": details}, tuple(warnings))


def _hertz(found: Characterisation, column: int) -> str:
    return format_quantity(float(found.device.f[column]), "Hz")


def _over_frequency(found: Characterisation, title: str, label: str, names: list[str]) -> Plot:
    curves = tuple(series(n, found.device.f, found.values[n][found.shown]) for n in names)
    return Plot(title + where(found), FREQUENCY, Axis(label, unit(names[0])), curves)


def _over_bias(found: Characterisation, name: str) -> list[Plot]:
    """Against the drain voltage, or else any swept one, at three frequencies."""
    bias, last = found.device.bias, len(found.device.f) - 1
    plots = []
    for along in sorted(swept(bias), key=lambda each: each != "vd")[:1]:
        points = through(bias, found.shown, along)
        curves = tuple(
            series(
                _hertz(found, k), bias[along][points], found.values[name][points, k], "linepoints"
            )
            for k in sorted({found.column, last // 2, last})
        )
        held = {n: v for n, v in found.device.bias_at(found.shown).items() if n != along}
        y = Axis(name, unit(name))
        plots.append(
            Plot(f"{name} against {along}", Axis(along, "V"), y, curves, note=describe_bias(held))
        )
    return plots
