"""Findings on the reconstruction: the probe, the redundant diagonal, and the two routes."""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.findings import Axis, Findings, Plot, Section, Style, Table, series
from fitkit.core.units import format_quantity
from fitkit.measurement.conversions import y_to_s
from fitkit.measurement.sweep import describe_bias
from fitkit.methods.three_port.characterisation import Characterisation
from fitkit.methods.three_port.configurations import (
    MOST_MISMATCH,
    PAIRS,
    REPEATED,
    mismatch,
    readings,
)
from fitkit.methods.three_port.thesis import ELEMENTS, TO_BODY

FREQUENCY = Axis("Frequency", "Hz")
_PARTS = {"Re": np.real, "Im": np.imag}
_STYLES: tuple[Style, Style] = ("line", "dashed")
_MOST_DIFFERENCE = 0.05  # in S, between the routes. By judgement: plain to see on a Smith chart


def where(found: Characterisation) -> str:
    bias = describe_bias(found.device.bias_at(found.shown))
    return f" at {bias}" if bias else ""


def diagonal(found: Characterisation) -> Findings:
    f, corrected = found.device.f, found.routes[found.route].corrected
    before, after = mismatch(found.uncorrected), mismatch(corrected)
    states = {"corrected": corrected, "measured": found.uncorrected}
    rows, plots, details = [], [], {}
    for entry, places in REPEATED.items():
        names = [name.upper() for name, _ in places]
        usual = [_median(each[entry]) for each in (before, after)]
        cut = 100 * (1 - after[entry] / before[entry])
        rows.append((entry, " and ".join(names), *usual, _median(cut), float(np.fmin.reduce(cut))))
        details[entry] = {"before": before[entry], "after": after[entry], "reduction": cut}
        for part, take in _PARTS.items():
            curves = [
                series(f"{name} {state}", f, take(y[found.shown]), style, colour)
                for style, (state, pairs) in zip(_STYLES, states.items(), strict=True)
                for colour, (name, y) in enumerate(zip(names, readings(pairs, entry), strict=True))
            ]
            label = f"{part} {entry}"
            plots.append(Plot(label, FREQUENCY, Axis(label, "S"), tuple(curves)))
    headings = ("Before", "After", "Reduction", "Least reduction")
    columns = (Axis("Entry"), Axis("Measured in"), *(Axis(heading, "%") for heading in headings))
    title = "Mismatch, r.m.s. over frequency" + ", median over bias" * (len(found.device) > 1)
    text = (
        "Each diagonal entry is measured twice. The probe makes the two readings differ, and a "
        f"right correction makes them agree. The charts are{where(found) or ' of the one point'}."
    )
    section = Section(
        "Redundant diagonal", text, (Table(title, columns, tuple(rows)),), tuple(plots)
    )
    listed = {e: {k: v.tolist() for k, v in each.items()} for e, each in details.items()}
    return Findings((section,), {"mismatch": listed}, _mismatch_warning(found))


def _mismatch_warning(found: Characterisation) -> tuple[str, ...]:
    """Judged on the exact route, which has no assumption that could be to blame."""
    left = np.mean(list(mismatch(found.routes["exact"].corrected).values()), axis=0)
    bad = left > MOST_MISMATCH
    if not bad.any():
        return ()
    worst = int(np.nan_to_num(left).argmax())
    some = f" at {bad.sum()} of {len(bad)} biases" if len(bad) > 1 else ""
    example = f" ({describe_bias(found.device.bias_at(worst))})" if some else ""
    return (
        f"The three measurements disagree{some} even after correction, by up to "
        f"{left[worst]:.2g} %{example}. Check --probe-delay, the pads and leads, and that --gd, "
        "--gs and --sd have the ports gate-drain, gate-source and source-drain.",
    )


def probe(found: Characterisation) -> Findings:
    alike = (found.z == found.z[:, :1]).all()
    names = ["each terminal"] if alike else ["gate", "drain", "source"]
    plots = tuple(
        Plot(
            title,
            FREQUENCY,
            Axis(f"{part} z", "ohm"),
            tuple(series(n, found.device.f, take(found.z[:, k])) for k, n in enumerate(names)),
        )
        for title, (part, take) in zip(("Resistance", "Reactance"), _PARTS.items(), strict=True)
    )
    text = "The impedance on the terminal without a port: the bias probe, with any pad and lead."
    return Findings((Section("Bias probe", text, plots=plots),))


def routes(found: Characterisation) -> Findings:
    """The thesis's elements from each configuration, and its distance from the exact route."""
    details: dict[str, object] = {"route": found.route}
    if "thesis" not in found.routes:
        return Findings(details=details)
    f, thesis = found.device.f, found.routes["thesis"]
    apart = np.abs(y_to_s(thesis.y) - y_to_s(found.routes["exact"].y)).max(axis=(2, 3))
    greatest = np.fmax.reduce(apart, axis=0)
    curves = [series("greatest over bias", f, greatest)] * (len(apart) > 1)
    curves.append(series(where(found).strip() or "difference", f, apart[found.shown]))
    plots = [Plot("Thesis's route against the exact one", FREQUENCY, Axis("|ΔS|"), tuple(curves))]
    for element in ELEMENTS:
        sources = {"all": "sd"} if element in TO_BODY else {n.upper(): n for n in PAIRS}
        curves = [
            series(
                f"{part}, {label}", f, take(thesis.elements[name][element][found.shown]), style, k
            )
            for k, (label, name) in enumerate(sources.items())
            for (part, take), style in zip(_PARTS.items(), _STYLES, strict=True)
        ]
        plots.append(Plot(element, FREQUENCY, Axis(element, "S"), tuple(curves)))
    text = (
        f"The elements of the thesis's circuit{where(found)}. Where the measurements agree, "
        "the three configurations give the same ones."
    )
    warnings = []
    if found.route == "thesis" and (far := greatest > _MOST_DIFFERENCE).any():
        warnings.append(
            f"The thesis's route differs from the exact one by up to {greatest[far].max():.2g} in "
            f"S, from {format_quantity(float(f[far][0]), 'Hz')} to "
            f"{format_quantity(float(f[far][-1]), 'Hz')}. Check Rsdr, and that the SD-R structure "
            "holds the same transistor. The route also magnifies noise at low frequency."
        )
    details["route_difference"] = np.fmax.reduce(apart, axis=1).tolist()
    section = Section("The thesis's route", text, plots=tuple(plots))
    return Findings((section,), details, tuple(warnings))


def _median(values: Real) -> float | None:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else None
