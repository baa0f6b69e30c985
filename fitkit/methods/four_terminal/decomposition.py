"""Each Y entry as an intrinsic part plus substrate coupling (Je and Shin, section III).

At low frequency Y is linear in the substrate resistance. Over devices that differ in nothing else,
the intercept is the intrinsic part.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.core.errors import FitkitError
from fitkit.core.findings import Axis, Findings, Plot, Section, Table, series
from fitkit.core.units import format_quantity
from fitkit.measurement import Sweep
from fitkit.measurement.sweep import describe_bias
from fitkit.methods.four_terminal.admittance import ENTRIES, completed, three_port
from fitkit.methods.four_terminal.circuit import SERIES, substrate_resistance
from fitkit.methods.regression import Line, regress
from fitkit.methods.three_port.configurations import in_series
from fitkit.methods.three_port.curves import swept, through
from fitkit.methods.three_port.matching import shared
from fitkit.record import Record

_TITLE = "Intrinsic part and substrate coupling"
_LEAST_RATIO = 1.3  # of the greatest substrate resistance to the least
_LINEAR = 0.1  # w Rsub (Cjs + Cjd), up to which Y is taken as linear in Rsub
_MOST_SPREAD = 0.1  # of gm over the devices
_PARTS = {"Re": np.real, "Im": np.imag}


def decompose(records: Mapping[str, Record]) -> Findings:
    try:
        sweeps = shared(*(_admittances(name, record) for name, record in records.items()))
    except FitkitError as error:
        return Findings((Section(_TITLE, f"The devices cannot be compared: {error}."),))
    first, y = sweeps[0], np.array([sweep.s for sweep in sweeps])
    fitted = {name: np.array([sweep.dc[name] for sweep in sweeps]) for name in first.dc}
    rsub = np.median(substrate_resistance(fitted), axis=1)
    if not rsub.max() >= _LEAST_RATIO * rsub.min() > 0:
        span = " to ".join(format_quantity(float(r), "ohm") for r in (rsub.min(), rsub.max()))
        text = f"The split needs devices that differ in substrate resistance; these have {span}."
        return Findings((Section(_TITLE, text),))
    resistances = np.array([np.median(fitted[name]) for name in SERIES])
    inner = np.where(np.isnan(y), np.nan, in_series(completed(y), -resistances))
    slowest = rsub.max() * np.median(fitted["Cjs"] + fitted["Cjd"])
    column = max(int(np.searchsorted(first.omega, _LINEAR / slowest, "right")) - 1, 0)
    shown = int(np.abs(fitted["gm"]).mean(axis=0).argmax())

    by_bias, by_frequency = (
        _Split(rsub, inner[:, :, column]),
        _Split(rsub, inner[:, shown, : column + 1]),
    )
    name, hertz = list(records)[rsub.argmax()], format_quantity(float(first.f[column]), "Hz")
    entries = {entry: at for entry, at in ENTRIES.items() if np.isfinite(y[0, 0, 0][at])}
    headings = [f"{part}, {what}" for part in _PARTS for what in ("intrinsic", "substrate")]
    rows = tuple(
        (entry, *(float(take(x[shown][at])) for take in _PARTS.values() for x in by_bias.parts))
        for entry, at in entries.items()
    )
    at_bias = ", ".join(filter(None, (describe_bias(first.bias_at(shown)), hertz)))
    table = Table(f"{name} at {at_bias}", (Axis("Entry"), *(Axis(h, "S") for h in headings)), rows)
    plots = [
        by_bias.real.plot("Re Ygg", Axis("Rsub", "ohm"), Axis("Re Ygg", "S"), 9 * shown, at_bias)
    ]
    for along in swept(first.bias)[:1]:
        points = through(first.bias, shown, along)
        parts = [part[points, 0, 0] for part in by_bias.parts]
        plots.append(_plot("Ygg", Axis(along, "V"), first.bias[along][points], parts, hertz))
    for entry, (i, j) in entries.items():
        parts = [part[:, i, j] for part in by_frequency.parts]
        plots.append(_plot(entry, Axis("Frequency", "Hz"), first.f[: column + 1], parts))
    text = (
        f"Inside Rg, Rd and Rs, each entry is a straight line in the substrate resistance up to "
        f"{hertz}. Its intercept is the intrinsic part; the rest, shown for {name}, is substrate "
        "coupling."
    )
    details = {
        "frequency": float(first.f[column]),
        "Rsub": dict(zip(records, rsub.tolist(), strict=True)),
        "bias": [first.bias_at(k) for k in range(len(first))],
        **{entry: by_bias.listed(*at) for entry, at in entries.items()},
    }
    warnings = (*first.warnings, *_unlike(fitted["gm"][:, shown]))
    return Findings(
        (Section(_TITLE, text, (table,), tuple(plots)),), {"decomposition": details}, warnings
    )


class _Split:
    """Lines in the substrate resistance through ``y[device, row, port, port]``."""

    def __init__(self, rsub: Real, y: Complex) -> None:
        samples = y.reshape(len(rsub), -1).T
        self.real: Line = regress(rsub, samples.real)
        imaginary = regress(rsub, samples.imag)
        self.intrinsic = (self.real.intercept + 1j * imaginary.intercept).reshape(y.shape[1:])
        self.per_ohm = (self.real.slope + 1j * imaginary.slope).reshape(y.shape[1:])
        self.parts = self.intrinsic, self.per_ohm * rsub.max()

    def listed(self, i: int, j: int) -> dict[str, list[list[float]]]:
        found = {"intrinsic": self.intrinsic[:, i, j], "per_ohm": self.per_ohm[:, i, j]}
        return {name: np.column_stack([y.real, y.imag]).tolist() for name, y in found.items()}


def _admittances(name: str, record: Record) -> Sweep:
    """A device's fitted points, with Y in place of S and its parameters beside them."""
    summary = record.summary
    y = three_port(record.measured, len(set(summary.ports)) < len(summary.ports))
    bias = {variable: record.bias(variable) for variable in summary.points[0].bias}
    values = {n: record.values(n) for n in (*SERIES, "Rdsb", "Rsb", "Rdb", "Cjs", "Cjd", "gm")}
    return Sweep(record.f, y, bias, values, name).take(np.isfinite(record.totals()))


def _plot(entry: str, x: Axis, xs: Real, parts: list[Complex], note: str = "") -> Plot:
    labels = ("intrinsic", "substrate coupling")
    curves = (
        series(label, xs, y.real, "linepoints") for label, y in zip(labels, parts, strict=True)
    )
    return Plot(
        f"Re {entry} against {x.label.lower()}",
        x,
        Axis(f"Re {entry}", "S"),
        tuple(curves),
        note=note,
    )


def _unlike(gm: Real) -> list[str]:
    if np.ptp(gm) <= _MOST_SPREAD * np.abs(gm).max():
        return []
    span = " to ".join(format_quantity(float(g), "S") for g in (gm.min(), gm.max()))
    return [
        f"The devices differ in more than substrate resistance (gm is {span}), so the split into "
        "intrinsic part and substrate coupling does not hold."
    ]
