"""The report's section on the dummies: their own elements, and what a spare one says of the method.

A lumped fixture has the same capacitances and inductances at every frequency. A line's rise as
tan(x) / x with its electrical length x, and are 10 % up when it is a twelfth of a wavelength long.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fitkit.core.arrays import Z0, Complex, Mask, Real
from fitkit.core.errors import FitkitError
from fitkit.core.findings import Axis, Findings, Plot, Section, Table, series, some
from fitkit.core.units import format_quantity
from fitkit.measurement.conversions import s_to_y
from fitkit.measurement.deembedding.dummies import check_roles, suited
from fitkit.measurement.deembedding.methods import (
    Method,
    impedance,
    open_only,
    series_impedance,
    shunt_admittance,
)
from fitkit.measurement.grid import align
from fitkit.measurement.sweep import Sweep

DRIFT = 0.1  # of a capacitance or an inductance, from its value at lower frequencies
CALIBRATION = 0.01  # the usual error in S on a wafer, which looks like a drift too
RESIDUE = 0.1  # in S: how far a de-embedded spare dummy may be from an ideal one

_MOST_FREQUENCIES = 201  # as many as a plot can show
_RUN = 3  # frequencies in a row, so that one bad reading decides nothing
_FREQUENCY = Axis("Frequency", "Hz")
_QUANTITIES = {"F": "Capacitance", "H": "Inductance", "ohm": "Resistance"}


@dataclass(frozen=True, eq=False)
class _Element:
    dummy: str
    name: str
    unit: str
    f: Real
    values: Real

    @property
    def label(self) -> str:
        return f"{self.dummy}, {self.name}"

    def lumped_up_to(self) -> float | None:
        """Where it leaves the median of its values up to half that frequency; None if nowhere."""
        if self.unit == "ohm":  # the skin effect raises it in a lumped lead too
            return None
        below = np.searchsorted(self.f, self.f / 2, side="right").clip(min=_RUN)
        usual = np.array([np.median(self.values[:count]) for count in below])
        drift = np.abs(self.values - usual)
        in_s = 4 * np.pi * self.f * drift * (Z0 if self.unit == "F" else 1 / Z0)
        # The usual value has that error too, and it grows in S from where it was measured.
        error = CALIBRATION * (1 + self.f / self.f[np.minimum(below, len(self.f)) // 2])
        return _onset(self.f, (drift > DRIFT * np.abs(usual)) & (in_s > error))


def _onset(f: Real, beyond: Mask) -> float | None:
    run = min(_RUN, len(f))
    starts = np.flatnonzero(np.convolve(beyond, np.ones(run), "valid") == run)
    return float(f[starts[0]]) if len(starts) else None


def fixture_findings(device: Sweep, dummies: Mapping[str, Sweep], method: Method) -> Findings:
    """What the dummies show in the band of a device that the method has de-embedded."""
    rows = some(np.flatnonzero(device.f > 0), _MOST_FREQUENCIES)
    if not len(rows):
        return Findings()
    grid = replace(device, f=device.f[rows], s=device.s[:, rows], noise=None)
    used = {role: _on_grid(grid, dummies[role]) for role in method.dummies}
    spare, warnings = {}, []
    for role in (role for role in dummies if role not in used):
        try:
            check_roles({role: (dummy := _on_grid(grid, dummies[role]))})
            spare[role] = dummy
        except FitkitError as error:
            warnings.append(f"{error}; {method.name} does not need it, so only its check is lost")
    with np.errstate(all="ignore"):
        elements = [e for role in (*used, *spare) for e in _elements(role, used | spare)]
        found = _lumped(elements, method, float(grid.f[-1]))
        for role, dummy in spare.items():
            found += _check(role, dummy, used, method)
    section = Section(
        "Dummies",
        " ".join(part.text for part in found.sections),
        tuple(table for part in found.sections for table in part.tables),
        tuple(plot for part in found.sections for plot in part.plots),
    )
    details = {"deembedding": {"method": method.name, **found.details}}
    return Findings((section,), details, (*warnings, *found.warnings))


def _on_grid(grid: Sweep, dummy: Sweep) -> Sweep:
    return align(grid, suited(dummy, grid).take([0]))[1]


def _elements(role: str, dummies: Mapping[str, Sweep]) -> list[_Element]:
    dummy = dummies[role]
    if role == "short" and "open" in dummies:
        dummy, pads = align(dummy, dummies["open"])
        dummy = replace(dummy, s=open_only(dummy.s, pads.s))
    s, ports = dummy.s[0], range(dummy.ports)
    shunt: dict[str, Complex] = {}
    in_series: dict[str, Complex] = {}
    if role == "thru":
        shunt["each end"], in_series["series"] = shunt_admittance(s), series_impedance(s)
    elif role == "short":
        z = impedance(s)
        common = z[:, ~np.eye(dummy.ports, dtype=bool)].sum(axis=1) / max(z[0].size - len(ports), 1)
        in_series = {f"port {k + 1}": z[:, k, k] - common for k in ports}
        in_series |= {"common": common} if dummy.ports > 1 else {}
    else:
        y = s_to_y(s)
        shunt = {f"port {k + 1}": y[:, k].sum(axis=1) for k in ports}
        shunt |= {f"{i + 1} to {j + 1}": -y[:, i, j] for i, j in combinations(ports, 2)}
    found = [(name, "F", y.imag / dummy.omega) for name, y in shunt.items()]
    found += [(name, "H", z.imag / dummy.omega) for name, z in in_series.items()]
    found += [(name, "ohm", z.real) for name, z in in_series.items()]
    return [_Element(role, n, u, dummy.f, x) for n, u, x in found if np.isfinite(x).all()]


def _lumped(elements: list[_Element], method: Method, top: float) -> Findings:
    limits = [element.lumped_up_to() for element in elements]
    rows = tuple(
        (
            element.label,
            _QUANTITIES[element.unit],
            format_quantity(_low_value(element, limit), element.unit, 3),
            "" if element.unit == "ohm" else _hertz(limit) if limit else "the whole band",
        )
        for element, limit in zip(elements, limits, strict=True)
    )
    ends = [
        (f, e) for f, e in zip(limits, elements, strict=True) if f and e.dummy in method.dummies
    ]
    end, first = min(ends, key=lambda pair: pair[0], default=(None, None))
    verdict = f"Its dummies stay lumped over the whole band, up to {_hertz(top)}."
    if end and first:
        verdict = (
            f"Its dummies stop being lumped at {_hertz(end)}, where the "
            f"{_QUANTITIES[first.unit].lower()} ({first.label}) has drifted by {DRIFT:.0%}."
        ).replace("%", " %")
    plots = tuple(
        Plot(f"{title} of the dummies", _FREQUENCY, Axis(title, unit, limits=_span(alike)), curves)
        for unit, title in _QUANTITIES.items()
        if (alike := [element for element in elements if element.unit == unit])
        and (curves := tuple(series(e.label, e.f, e.values) for e in alike))
    )
    if end:
        plots = tuple(replace(p, band=(0.0, end), note="Shaded: lumped.") for p in plots)
    columns = tuple(map(Axis, ("Element", "Quantity", "Value", "Lumped up to")))
    text = f"The data was de-embedded by the {method.name} method. {verdict}"
    section = Section("", text, (Table("Elements of the dummies", columns, rows),), plots)
    return Findings((section,), {"lumped_up_to": end})


def _low_value(element: _Element, limit: float | None) -> float:
    """The median over the lower half of the band in which the element is lumped."""
    count = np.searchsorted(element.f, limit or element.f[-1]) // 2
    return float(np.median(element.values[: count + 1]))


def _span(elements: list[_Element]) -> tuple[float, float] | None:
    """An axis that the noise at the lowest frequencies, or a resonance, does not stretch."""
    ends = np.array([np.percentile(element.values, (10, 90)) for element in elements])
    low, high = min(float(ends.min()), 0.0), max(float(ends.max()), 0.0)
    return (1.5 * low, 1.5 * high) if low < high else None


def _check(role: str, dummy: Sweep, used: Mapping[str, Sweep], method: Method) -> Findings:
    """A dummy that the method did not use should come out as an ideal one."""
    if role == "pad":  # it lacks the leads, so it is not the fixture with an ideal device
        return Findings()
    dummy, *standards = align(dummy, *used.values())
    s = method.remove(dummy.s, *(standard.s for standard in standards))[0]
    one = np.eye(dummy.ports)
    miss = np.abs(s - {"open": one, "short": -one, "thru": one[::-1]}[role])
    worst = np.nan_to_num(miss, nan=2.0).max(axis=(1, 2))
    end = _onset(dummy.f, worst > RESIDUE)
    text = (
        f"The {role} was not needed, so it is a check: de-embedded, it is within {RESIDUE:g} in S "
        f"of an ideal {role} {f'below {_hertz(end)}' if end else 'over the whole band'}."
    )
    entries = [(i, j) for j in range(dummy.ports) for i in range(j, dummy.ports)]
    curves = tuple(series(f"S{i + 1}{j + 1}", dummy.f, miss[:, i, j]) for i, j in entries)
    plots = [Plot(f"De-embedded {role} against an ideal one", _FREQUENCY, Axis("|ΔS|"), curves)]
    details = {"largest_difference": float(worst.max()), "holds_up_to": end}
    if role == "thru" and np.isfinite(s).all():
        phase = np.unwrap(np.angle(s[:, 1, 0]))
        details["delay"] = delay = float(-(phase @ dummy.omega) / (dummy.omega @ dummy.omega))
        text += f" It keeps a delay of {format_quantity(delay, 's', 2)}, its own length included."
        for axis, values in (
            (Axis("|S21|", "dB"), 20 * np.log10(np.abs(s[:, 1, 0]))),
            (Axis("Phase of S21", "°"), np.degrees(phase)),
        ):
            curves = (series("thru", dummy.f, values), series("ideal", dummy.f, 0, "dashed"))
            plots.append(Plot(f"{axis.label} of the de-embedded thru", _FREQUENCY, axis, curves))
    warning = (
        f"{dummy.source}: after {method.name} de-embedding it is over {RESIDUE:g} in S from an "
        f"ideal {role} from {_hertz(end or 0)} on, so the device may be as far off there"
    )
    section = Section("", text, plots=tuple(plots))
    return Findings((section,), {f"{role}_check": details}, (warning,) * bool(end))


def _hertz(f: float) -> str:
    return format_quantity(f, "Hz", 3)
