"""What a column's heading means."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from fitkit.measurement.bias import temperature
from fitkit.measurement.bias.aliases import in_unit, unit_of

FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
FORMS = {"ri": ("re", "im"), "ma": ("mag", "deg"), "db": ("db", "deg")}
REFERENCE = "PORTZ"

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_UNITS = FREQUENCY_UNITS | {
    prefix + unit: scale
    for prefix, scale in _PREFIXES.items()
    for unit in ("v", "volt", "volts", "a", "amp", "amps", "ampere", "amperes")
}
_UNIT = re.compile(
    r"(.+?)(?:[\s_]?[\[({<]\s?(?:in )?(\w+)\s?[\])}>]|(?: in |_in_| ?/ ?|, ?|: ?|[_ .-])([^\W_]+))"
)
_GLUED_UNIT = re.compile(r"(?i)(.+?)([muµμnp]?[VA]|[kMGT]?Hz)")
_INDEXED = re.compile(r"([A-Za-z][\w.]*)[\[(] ?(\d{1,6}) ?[,;] ?(\d{1,6}) ?[\])]")
_PLAIN = re.compile(r"([SYZHG])_?([1-9])_?([1-9])(?!\d)", re.IGNORECASE)
_REFERENCE = re.compile(r"(?:portz|z0|zref)(?:[\[(]([1-9]\d?)[\])])?", re.IGNORECASE)
_TRACE = re.compile(r"(?i)(freq|logmag|linmag|phase|real|imag|imaginary)(\d\d?)(?:\.(\w+))?")
PARTS = {
    "db": {"db", "logmag", "mlog"},
    "rad": {"rad", "radians"},
    "deg": {"deg", "degree", "degrees", "°"},
    "angle": {"ang", "angle", "phase", "pha", "ph", "arg"},
    "mag": {"mag", "magnitude", "abs", "lin", "linmag", "|"},
    "re": {"re", "real", "r"},
    "im": {"im", "imag", "imaginary", "i"},
}
_FILLERS = {"trc", "tr", "log", "u", "part"}.union(*PARTS.values())


@dataclass(frozen=True)
class Column:
    """One real number in each row: a scalar, or a part of a complex number or matrix entry."""

    name: str
    entry: tuple[int, int] | None = None  # counted from 1
    part: str = ""  # a key of PARTS
    scale: float | None = None  # to SI, where the heading has a unit

    def pair(self, form: str) -> list[Column]:
        return [replace(self, part=part) for part in FORMS[form]]


def unit_scale(unit: str) -> float | None:
    return _UNITS.get(unit.strip(" []()").lower())


def parse_heading(heading: str) -> Column:
    """``R:S(1,1)``, ``S11(DB)``, ``re:Trc1_S21``, ``OUT.S.m[1,2]``, ``Id (mA)``, ``freq_GHz``."""
    heading = " ".join(heading.split())[:200]
    if temperature.heading(heading):  # T_A is not T in amperes
        return Column(heading)
    if match := _REFERENCE.fullmatch(heading):
        port = int(match[1] or 0)  # 0 for every port
        return Column(REFERENCE, (port, port))
    if match := _INDEXED.search(heading) or _PLAIN.search(heading):
        rest = f"{heading[: match.start()]} {heading[match.end() :]}"
        words = re.findall(r"[a-z]+|[|°]", rest.lower())
        part = next((part for part, names in PARTS.items() if names.intersection(words)), "")
        name = match[1] if match.re is _INDEXED else match[1].upper()
        name = "_".join([name, *(word for word in words if word not in _FILLERS)])
        return Column(name, (int(match[2]), int(match[3])), part)
    if match := re.fullmatch(r"(?i)([RI]):(.+)", heading):
        return Column(match[2], part="re" if match[1] in "Rr" else "im")
    match = _UNIT.fullmatch(heading)
    unit = match[2] or match[3] if match else ""
    if match and unit_scale(unit) and (meant := in_unit(match[1].strip(), si_unit(unit))):
        return Column(meant, scale=unit_scale(unit))
    glued = not unit_of(heading) and _GLUED_UNIT.fullmatch(heading)  # IdmA, but not GateV
    if glued and unit_of(glued[1]) == si_unit(glued[2]):
        return Column(glued[1], scale=unit_scale(glued[2]))
    return Column(heading)


def si_unit(unit: str) -> str:
    """Hz, V or A, for a unit that `unit_scale` knows."""
    return "Hz" if unit.lower() in FREQUENCY_UNITS else "V" if "v" in unit.lower() else "A"


def with_traces(headings: list[str], titles: Iterable[str]) -> list[str]:
    """Anritsu's ``FREQ2.GHZ, LOGMAG2, PHASE2.DEG``, with each trace named as its titles name it."""
    if not any(map(_TRACE.fullmatch, headings)):
        return headings
    listed = [re.findall(r"(?i)\b[SYZ]\d\d\b", t) for t in titles if re.search("(?i)parameter", t)]
    traces = max(listed, key=len, default=[])
    numbers = list(dict.fromkeys(m[2] for m in map(_TRACE.fullmatch, headings) if m))
    if len(traces) != len(numbers):
        return headings

    def named(match: re.Match[str]) -> str:
        trace = "" if match[1].upper() == "FREQ" else traces[numbers.index(match[2])]
        return f"{trace} {match[1]} {match[3] or ''}".strip()

    return [named(m) if (m := _TRACE.fullmatch(heading)) else heading for heading in headings]
