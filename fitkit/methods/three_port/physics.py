"""Findings on the transistor: resistances, matrices, transconductances, junctions and charges."""

from __future__ import annotations

import numpy as np

from fitkit.core.findings import Axis, Findings, Plot, Section, Table, listed, series
from fitkit.core.units import format_quantity
from fitkit.measurement.sweep import TERMINALS, describe_bias
from fitkit.methods.bias_curves import family, swept, through
from fitkit.methods.three_port.characterisation import Characterisation
from fitkit.methods.three_port.charges import CHARGES
from fitkit.methods.three_port.checking import FREQUENCY, where
from fitkit.methods.three_port.quantities import unit
from fitkit.methods.three_port.resistances import SERIES

# Of the largest capacitance, from one standard error of a resistance. By judgement: the small
# entries are lost beyond it.
_MOST_DOUBT = 0.05


def resistances(found: Characterisation) -> Findings:
    used, stderr = (
        dict(zip(SERIES, each.tolist(), strict=True))
        for each in (found.access.resistance, found.access.stderr)
    )
    fitted = [name for name in SERIES if np.isnan(getattr(found.given, name))]
    rows = tuple(
        (name, r, *((stderr[name], "found from the data") if name in fitted else (None, "given")))
        for name, r in used.items()
    )
    columns = (Axis("Name"), Axis("Value", "ohm"), Axis("Standard error", "ohm"), Axis("Origin"))
    text = "The capacitances, conductances and charges below are those inside these resistances."
    if fitted:
        text += (
            " Those not given with --set are the ones, of zero or more, that leave the inner "
            "capacitances and conductances most nearly constant over frequency. Their errors are "
            "the standard errors of the other values."
        )
    section = Section(
        "Series resistances", text, (Table("Series resistances", columns, rows, True),)
    )
    details = {
        "resistances": used | {"Rsdr": found.given.Rsdr},
        "resistances_found": {name: stderr[name] for name in fitted},
    }
    warnings = tuple(
        f"The data leaves {name} at {format_quantity(used[name], 'ohm', 3)} ± "
        f"{format_quantity(stderr[name], 'ohm', 2)}, which moves a capacitance by "
        f"{100 * doubt:.0f} % of the largest. Give it with --set, or measure more biases, with the "
        "channel off, or to a higher frequency."
        for name in fitted
        if (doubt := stderr[name] * _sensitivity(found, name[1])) > _MOST_DOUBT
    )
    return Findings((section,), details, warnings)


def _sensitivity(found: Characterisation, k: str) -> float:
    """Per ohm at terminal k, Cij moves by Gik Ckj + Cik Gkj: its most, over the largest Cij."""
    g, c = (
        np.array([[found.values[x + i + j][:, found.column] for j in TERMINALS] for i in TERMINALS])
        for x in "GC"
    )
    n = TERMINALS.index(k)
    moved = g[:, [n]] * c[[n]] + c[:, [n]] * g[[n]]
    return float(np.fmax.reduce(np.abs(moved), None) / np.fmax.reduce(np.abs(c), None))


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
            headline=letter == "C",
        )
        for letter, title in (("C", "Capacitances"), ("G", "Conductances"))
    )
    plots = tuple(
        _over_frequency(
            found, f"{name} capacitances", "Capacitance", [f"C{i}{j}" for j in TERMINALS]
        )
        for i, name in zip(TERMINALS, ("Gate", "Drain", "Source", "Body"), strict=True)
    )
    text = "Yij = Gij + jω Cij is the current into terminal i for a voltage on terminal j."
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
    if not found.charges or not found.whole:
        return Findings()
    path, origin, bias = found.charges.path, found.charges.origin, found.device.bias
    q, dependence = found.charges.q[:, found.column], found.whole.dependence(found.column)
    hertz = _hertz(found, found.column)
    columns = Axis("Value", "C"), Axis("Largest in the sweep", "C"), Axis("Path dependence")
    shares = [x if x is None else f"{x:.2f} %" for x in listed(dependence)]
    scale = listed(found.whole.full_scale(found.column))
    rows = tuple(zip(CHARGES, listed(q[found.shown]), scale, shares, strict=True))
    table = Table(f"Charges{where(found)}, {hertz}", (Axis("Charge"), *columns), rows, True)
    plots = [
        family(f"{name} at {hertz}", Axis(name, "C"), q[:, k], bias, along, found.shown)
        for along in swept(bias)[:1]
        for k, name in enumerate(CHARGES)
    ]
    plots.append(_over_frequency(found, "Charges", "Charge", list(CHARGES)))
    text = (
        "The capacitances integrated over the inner voltages by Simpson's rule, from "
        f"{describe_bias(origin)}, where the charges are taken as zero, raising "
        f"{', then '.join(path)}. The path dependence is the greatest difference between the "
        "orders of raising them, as a share of the largest charge."
    )
    section = Section("Terminal charges", text, (table,), tuple(plots))
    warnings = []
    if lost := int(np.isnan(q[:, 0]).sum()):
        warnings.append(
            f"{lost} of the {len(q)} biases have no charges: no path along the bias grid reaches "
            f"them from {describe_bias(origin)}."
        )
    if found.path_cause:
        warnings.append(
            f"The charges depend on the path by up to {np.fmax.reduce(dependence):.3g} % of full "
            f"scale at {hertz}: {found.path_cause}."
        )
    by_name = dict(zip(CHARGES, listed(dependence), strict=True))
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
