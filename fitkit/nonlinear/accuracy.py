"""The model's errors over bias: in S, beside the fits point by point; held out; and in current."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.core.findings import Axis, Findings, Plot, Section, Table, series
from fitkit.nonlinear.biases import Measured


def accuracy(
    data: Measured, model: Real, separate: Real, held: Mask, unseen: Real, current: Real | None
) -> Findings:
    """Mean errors in S at each bias, ``unseen`` at the ``held`` ones; Id at each DC point."""
    errors = {"model": model, "per_point": separate, "held_out": unseen}
    if current is not None:
        errors["id"] = 100 * np.abs(data.polarity * current - data.dc.id) / np.abs(data.dc.id).max()
    labels = {
        "model": "Mean in S: this model",
        "held_out": "Mean in S: at biases held out",
        "per_point": "Mean in S: a circuit for each bias",
        "id": "Id, of full scale",
    }
    known = {name: each[np.isfinite(each)] for name, each in errors.items()}
    details = {
        name: {"median": float(np.median(each)), "worst": float(each.max()), "biases": len(each)}
        for name in labels
        if len(each := known.get(name, np.empty(0)))
    }
    rows = tuple(
        (labels[name], f"{d['median']:.2g} %", f"{d['worst']:.2g} %", str(d["biases"]))
        for name, d in details.items()
    )
    columns = (Axis(""), Axis("Median"), Axis("Worst"), Axis("Biases"))
    volts = data.polarity * data.rf.volts
    plots = tuple(
        Plot(
            f"Mean error in S against {name}",
            Axis(name, "V"),
            Axis("Mean error", "%", log=True),
            (
                series("This model", volts[:, k], model, "points"),
                series("A circuit for each bias", volts[:, k], separate, "points"),
                *[series("Held out", volts[held, k], unseen, "points")] * bool(held.any()),
            ),
        )
        for k, name in enumerate(("Vgs", "Vds"))
    )
    text = "A circuit for each bias is what the joint fit of the fet circuit gives. " + (
        "The held-out errors are those of the model before it had seen S or the current at those "
        "biases, which entered only the start of its parasitics. It was then fitted to all."
        if held.any()
        else "The grid has too few inner biases to hold any out."
    )
    section = Section("Accuracy", text, (Table("Errors", columns, rows, headline=True),), plots)
    return Findings((section,), {"errors": details, "held_out": np.flatnonzero(held).tolist()})
