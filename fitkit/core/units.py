"""Quantities as people type and read them: ``44.4fF``, ``5.1k``, ``6GHz``."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from fitkit.core.errors import FitkitError

ZERO_CELSIUS = 273.15  # K
BOLTZMANN = 1.380649e-23  # J/K
VOLTS_PER_KELVIN = BOLTZMANN / 1.602176634e-19  # k / q
_EXPONENTS = {
    "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0,
    "k": 3, "K": 3, "M": 6, "meg": 6, "Meg": 6, "MEG": 6, "G": 9, "g": 9, "T": 12, "t": 12,
}  # fmt: skip
_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_UNITS = {"hz": "Hz", "ohms": "ohm", "ohm": "ohm", "ω": "ohm"}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(\D*)")


def parse_quantity(text: str | float, unit: str | None = None) -> float:
    """The SI value of a number with an optional prefix and unit.

    Prefixes are SI (``M`` is mega, ``m`` milli). With ``unit``, any other unit is refused.
    """
    value = _parse(text, unit) if isinstance(text, str) else float(text)
    if not math.isfinite(value):
        raise FitkitError(f"{text!r} is not a finite number")
    return value


def _parse(text: str, unit: str | None) -> float:
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    prefix, written = _split_suffix(match[3]) if match else ("", "")
    if unit == "K" and (prefix, written) == ("K", ""):  # kelvin, where it would otherwise be kilo
        prefix = ""
    if not match or prefix not in _EXPONENTS:
        raise FitkitError(f"cannot read {text!r} as a number; write it like 2.5, 44.4fF or 6GHz")
    if unit and written and written != unit:
        raise FitkitError(f"{text!r} is in {written}, but a value in {unit} is needed")
    if written == "Hz" and prefix == "m":
        raise FitkitError(f"{text!r} would be millihertz; write MHz for megahertz")
    return float(f"{match[1]}e{int(match[2] or 0) + _EXPONENTS[prefix]}")


def written_unit(text: str) -> str:
    """The unit of ``12 mA`` without its prefix; empty where there is none, or no number."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    return _split_suffix(match[3])[1] if match else ""


def _split_suffix(suffix: str) -> tuple[str, str]:
    for spelling, unit in _UNITS.items():
        if suffix.lower().endswith(spelling):
            return suffix[: -len(spelling)], unit
    if suffix[-1:] in set("FHSsVvA"):
        return suffix[:-1], suffix[-1].replace("v", "V")
    return suffix, ""


def parse_assignments(items: str | Iterable[str]) -> dict[str, str]:
    """``vg=1.2,vd=1.2``, or several such strings, as a mapping of names to unparsed values."""
    found: dict[str, str] = {}
    for item in [items] if isinstance(items, str) else items:
        for pair in item.split(","):
            name, _, value = (part.strip() for part in pair.partition("="))
            if not name or not value:
                raise FitkitError(f"cannot read {item!r}; write NAME=VALUE, like vg=1.2,vd=0.6")
            if found.setdefault(name, value) != value:
                raise FitkitError(f"{name} is given twice: {found[name]} and {value}")
    return found


def engineering_prefix(magnitude: float) -> tuple[float, str]:
    """The power of 1000 that suits a magnitude, and its prefix."""
    if magnitude == 0 or not math.isfinite(magnitude):
        return 1.0, ""
    exponent = min(max(3 * math.floor(math.log10(abs(magnitude)) / 3), -18), 12)
    return 10.0**exponent, _PREFIXES[exponent]


def unit_symbol(unit: str) -> str:
    """A unit as it is printed."""
    return unit.replace("ohm", "Ω")


def format_quantity(value: float, unit: str = "", digits: int = 4) -> str:
    """``4.44e-14, "F"`` as ``44.4 fF``."""
    rounded = float(f"{value:.{digits}g}")
    scale, prefix = engineering_prefix(rounded)
    return f"{rounded / scale:.{max(digits, 3)}g} {prefix}{unit_symbol(unit)}".rstrip()
