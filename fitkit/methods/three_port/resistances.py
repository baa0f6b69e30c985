"""Rg, Rd, Rs and Rb, as given or from process data, and the SD-R structure's resistor."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import FitkitError, unknown_name
from fitkit.core.units import format_quantity, parse_quantity

SDR_RESISTOR = 5e3  # ohm: at the gate of the SD-R structure, unless Rsdr is given
SERIES = ("Rg", "Rd", "Rs", "Rb")
_LENGTHS = ("Wf", "Lf")
_NAMES = (*SERIES, "Rsdr", "Rgsh", "Rdsw", *_LENGTHS, "Nf")
_LONGEST = 1e-2  # m: a longer finger is a number of micrometres without its prefix


@dataclass(frozen=True)
class Resistances:
    """A series resistance that is NaN is to be found from the data."""

    Rg: float = np.nan
    Rd: float = np.nan
    Rs: float = np.nan
    Rb: float = np.nan
    Rsdr: float = SDR_RESISTOR

    @property
    def series(self) -> Real:
        return np.array([self.Rg, self.Rd, self.Rs, self.Rb])


def describe(series: Real) -> str:
    pairs = zip(SERIES, series.tolist(), strict=True)
    return ", ".join(f"{name} = {format_quantity(r, 'ohm', 3)}" for name, r in pairs)


def resistances(given: Mapping[str, str | float]) -> Resistances:
    """A resistance that is given wins over the one from process data."""
    v = dict(_checked(name, text) for name, text in given.items())
    found, used = {}, {*SERIES, "Rsdr"}
    if "Rgsh" in v:
        used |= _needs(v, "Rgsh", "Wf", "Lf", "Nf")
        found["Rg"] = v["Rgsh"] * v["Wf"] / (12 * v["Lf"] * v["Nf"])  # Mahalingam eq. 4.11
    if "Rdsw" in v:  # in ohm micrometres, as in BSIM
        used |= _needs(v, "Rdsw", "Wf", "Nf")
        found["Rs"] = found["Rd"] = v["Rdsw"] * 1e-6 / (2 * v["Wf"] * v["Nf"])  # eq. 4.12
    if idle := [name for name in v if name not in used]:
        raise FitkitError(
            f"{', '.join(idle)} would have no effect: "
            "Rg comes from Rgsh, Wf, Lf and Nf; Rs and Rd from Rdsw, Wf and Nf"
        )
    return Resistances(**found | {name: v[name] for name in (*SERIES, "Rsdr") if name in v})


def _checked(written: str, text: str | float) -> tuple[str, float]:
    name = next((name for name in _NAMES if name.lower() == written.lower()), None)
    if name is None:
        raise unknown_name("setting of three-port", written, _NAMES)
    if name in _LENGTHS and isinstance(text, str):
        text = re.sub(r"(?<=[nuµμm])m$", "", text.strip())
    value = parse_quantity(text, "ohm" if name.startswith("R") else None)
    if value < 0 or (value == 0 and name not in SERIES):
        raise FitkitError(f"{name} is {value:g}, but it must be positive")
    if name in _LENGTHS and value > _LONGEST:
        raise FitkitError(f"{name} is {value:g} m; write a length with its prefix, like 10um")
    return name, value


def _needs(given: Mapping[str, float], *names: str) -> set[str]:
    if missing := [name for name in names if name not in given]:
        raise FitkitError(
            f"{names[0]} gives a resistance only with {' and '.join(missing)} set too"
        )
    return set(names)
