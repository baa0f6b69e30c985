"""The device's temperature as files state it: in a heading, a comment or the file's name.

fitkit calls it ``temp`` and keeps it in degrees Celsius, as SPICE does.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from fitkit.core.arrays import Real
from fitkit.core.units import ZERO_CELSIUS
from fitkit.measurement.bias import sizes
from fitkit.measurement.bias.aliases import unit_of

TEMP = "temp"
# In kelvin. A chuck's readings wander by about this, and "300 K" is also said of 25 °C.
SAME_TEMPERATURE = 3.0
# In °C. Few devices are measured above this, while 233, 300 and 398 are usual in kelvin.
USUAL_LIMIT = 200.0
_HOTTEST = 1000.0  # in °C or K: beyond any probe station; a larger number names something
_LEAST_PLAIN_KELVIN = 50.0  # a name's 5K or 10K is as often a resistance; 77K is not
# In °C. Rated ranges end at -55 or -65; beyond that a hyphen in a name only parts its words.
_COLDEST_RATED = 65.0

# What the temperature is of. Where a file states several, the first kind here is the device's.
_KINDS = (
    "chuck|stage|dut|device|case|base ?plate|base|wafer|sample|cryostat|physical|phys",
    "measurement|meas|test|simulation|sim|set|sweep|op|operating",
    "ambient|amb|a|room|lab",
    "junction|j|channel|ch",
)
_PLAIN, _UNNAMED = 1, len(_KINDS)  # the ranks of `temp` alone, and of a value without a name
_KIND = "|".join(_KINDS)
_WORD = r"temp(?:erature?|érature)?\.?"
_NAME = (
    rf"(?:(?P<before>{_KIND})[ _.-]?)?{_WORD}(?:[ _-]?(?P<after>{_KIND}))?"
    rf"|t[ _]?(?P<index>{_KIND})|(?P<place>ambient|chuck)|(?P<symbol>t(?:_?c)??_??)"
)
_DEGREES = r"(?:[°º˚]|deg(?:rees?|\.)?)[ _]?"
_UNIT = rf"(?:{_DEGREES})?(?:celsius|centigrade|kelvin|fahrenheit|[CKF])|[℃℉]|{_DEGREES}"
_NUMBER = r"[+-]?(?:\d{1,9}(?:[.,]\d{1,30}|\.(?![.\w]))?|\.\d{1,30})(?:e[+-]?\d{1,2})?"
_NAME_AND_UNIT = rf"(?:{_NAME})(?:\s?(?:[\[(/,_]|in )?\s?(?P<heading>{_UNIT})\s?[\])]?)?"
_HEADING = re.compile(_NAME_AND_UNIT, re.IGNORECASE)
_VALUE = re.compile(rf"(?P<number>{_NUMBER})\s?(?P<unit>{_UNIT})?", re.IGNORECASE)
# No more of a word or a number, no other unit, and no second end of a range.
_END = (
    r"(?![\w/%:]|[.,-]\d|\s?(?:ppm|%|[kMG]?Hz|[munp]?s|dB|[mu]?[VAW]|min|h)\b(?!\s*[=:])"
    r"|\s{0,9}(?:to\b|\.\.|…|[~–-]\s?[+-]?\d))"
)
_NAMED = re.compile(
    rf"(?<![\w.]){_NAME_AND_UNIT}(?P<link>\s{{0,40}}(?:[=:,]|\bis\b|\bof\b)?\s{{0,40}})[\"']?"
    rf"(?>(?P<number>{_NUMBER})(?:\s{{0,9}}[\[(]?(?P<unit>{_UNIT})(?!\w|\s*=))?){_END}",
    re.IGNORECASE,
)
_UNNAMED_VALUE = re.compile(
    rf"(?:(?P<lead>^|[,;(]|@|\bat\b|\d\s?[muµ]?[VA]\b)|\s)\s*"
    rf"(?P<number>{_NUMBER})\s?(?P<unit>{_UNIT}){_END}(?!\s*=)",
    re.IGNORECASE,
)
# Words by which a comment speaks of another temperature than the device's in this measurement.
_OTHER = (
    "noise|nominal|ref|reference|standard|storage|max|maximum|min|minimum|cal|calibrated|"
    "calibration|equivalent|effective|instrument|analy[sz]er|vna|internal|delta|rise"
)
_BEFORE_OTHER_NAME = re.compile(
    rf"(?i)(?<![a-z])(?<!common[ -])(?:{_OTHER}|source|load|hot|cold|gate|drain)\.?[ _-]?$"
)
_BEFORE_OTHER_VALUE = re.compile(
    rf"(?i)(?:(?<![a-z])(?:{_OTHER}|to)\.?(?: temp\w*)?:?|\.\.|\d\s?°?[CK]?\s?[~–-]|[=±])$"
)
_IN_NAME = re.compile(
    r"(?<![a-z\d.])(?:(?P<word>temp(?:erature)?|t(?:amb|a|chuck)?)[ _]?=?[ _]?)?"
    r"(?P<sign>[-+−]|(?:minus|neg|plus|pos)_?|(?-i:[mnp]))?"
    r"(?P<whole>\d{1,3})(?:[.,p](?P<fraction>\d{1,3}))?"
    rf"(?P<unit>[ _]?{_DEGREES}[CKF]?|[ _]?(?:celsius|kelvin)|℃|C|(?-i:K))?(?![a-z\d]|\.\d)",
    re.IGNORECASE,
)
_PLAIN_T = re.compile(r"\bT\s*[=:]")
# After these words of a name, 12C is a label and 5K a resistance or a bandwidth.
_LABELLED = re.compile(
    r"(?i)(?<![a-z])(?:die|site|lot|rev|wafer|row|col|chip|no|r|r[gdsbl]|res|load|(?:if)?bw)[ _=-]$"
)

Number = TypeVar("Number", float, Real)


@dataclass(frozen=True)
class Heading:
    """A name that stands for a temperature."""

    unit: str  # C, K or F; empty where the name has none
    rank: int  # the lower, the more surely it is the device's


@dataclass(frozen=True)
class Stated:
    """What a text says of the temperature."""

    celsius: float | None = None
    warning: str = ""


def to_celsius(value: Number, unit: str) -> Number:
    """Rounded, so that 77 K is -196.15 and not -196.14999999999998."""
    if unit not in ("K", "F"):
        return value
    exact = value - ZERO_CELSIUS if unit == "K" else (value - 32) / 1.8
    return (exact * 1e9 + 0.5) // 1 / 1e9


def _unit(text: str | None) -> str:
    """C, K or F. Degrees alone are Celsius."""
    if not text:
        return ""
    scale = re.sub(rf"(?i)^{_DEGREES}", "", text.strip(" _")).replace("℃", "C").replace("℉", "F")
    return scale[:1].upper().replace("\N{KELVIN SIGN}", "K") or "C"


def _rank(match: re.Match[str]) -> int:
    kind = match["before"] or match["after"] or match["index"] or match["place"] or ""
    ranks = (k for k, kinds in enumerate(_KINDS) if re.fullmatch(kinds, kind, re.IGNORECASE))
    return next(ranks, _PLAIN)


def _needs_unit(match: re.Match[str]) -> bool:
    """``T`` is also a time, ``Tc`` a coefficient, ``Tmeas`` a duration and ``chuck`` a number."""
    unsure_index = match["index"] and (_rank(match) == _PLAIN or match["index"].lower() == "sample")
    return bool(match["symbol"] or match["place"] or unsure_index)


@lru_cache(maxsize=1024)
def heading(name: str) -> Heading | None:
    """``TEMP``, ``Temperature (K)``, ``T_amb``, ``T [°C]``; None for any other name."""
    match = _HEADING.fullmatch(name.strip())
    if not match or (_needs_unit(match) and not match["heading"]):
        return None
    if name.lower() in ("tc", "tf", "tk"):  # a coefficient or a transit time, not T and a unit
        return None
    return Heading(_unit(match["heading"]), _rank(match))


def with_unit(text: str) -> tuple[float, str] | None:
    """The number and the unit of ``77 K``, ``-40°C`` or ``25``, whose unit is empty."""
    match = _VALUE.fullmatch(text.strip().strip("\"'").strip().replace("−", "-"))
    return (float(match["number"].replace(",", ".")), _unit(match["unit"])) if match else None


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text.strip(" []()"), re.IGNORECASE))


def value_under(name: Heading, text: str) -> float | None:
    """A cell's value in the unit of its heading, whatever unit the cell itself has."""
    if not (found := with_unit(text)):
        return None
    value, unit = found
    if unit in ("", name.unit):
        return value
    celsius = to_celsius(value, unit)
    return {"K": celsius + ZERO_CELSIUS, "F": celsius * 1.8 + 32}.get(name.unit, celsius)


def checked(value: float, unit: str, quoted: str) -> Stated:
    """The temperature, with a warning if it cannot be right or may be in another unit."""
    celsius = to_celsius(value, unit)
    if celsius <= -ZERO_CELSIUS:
        return Stated(None, f"{quoted} is not above absolute zero, so it is not used")
    if celsius >= _HOTTEST:
        return Stated(None, f"{quoted} is too high for a device's temperature, so it is not used")
    if not unit and celsius > USUAL_LIMIT:
        advice = f"if it is in kelvin, add K to it or give --temperature {value:g}K"
        return Stated(celsius, f"{quoted} has no unit, and is taken as {value:g} °C; {advice}")
    return Stated(celsius)


def in_comments(comments: Iterable[str]) -> Stated:
    """``temp = 125``, ``Temp (K): 77``, ``TA=+25°C``, ``at 4.2 K``. A range is no value.

    Beside a transistor's W and L, a plain ``T = 125`` is one too.
    """
    texts = [comment.replace("−", "-") for comment in comments]
    sized = any(map(_PLAIN_T.search, texts)) and sizes.are_stated(sizes.in_comments, texts)
    found = [each for text in texts for each in _in_comment(text, sized)]
    best = min((rank for rank, _ in found), default=0)
    return _agreed([stated for rank, stated in found if rank == best], "its comments give")


def _in_comment(comment: str, sized: bool) -> Iterator[tuple[int, Stated]]:
    if len(comment) > 1000 or not re.search(r"\d", comment):  # a list of data, or nothing to find
        return
    named = list(_NAMED.finditer(comment))
    for match in named:
        unit = _unit(match["unit"] or match["heading"])
        assigned = re.search("[=:]", match["link"])
        if _BEFORE_OTHER_NAME.search(comment[: match.start()]):
            continue
        is_unsure = _needs_unit(match) and not (sized and match["symbol"] == "T")
        if not unit and (is_unsure or (match["index"] and not assigned)):
            continue
        is_coefficient = match[0][:2].lower() in ("tc", "tf", "tk") and not match["unit"]
        if match["symbol"] and (is_coefficient or not (assigned or match["heading"])):
            continue
        yield _rank(match), checked(_number(match), unit, f"{match[0].strip()!r} in its comments")
    for match in _UNNAMED_VALUE.finditer(comment):
        if any(match.start("number") == each.start("number") for each in named):
            continue
        before = comment[: match.start("number")].rstrip(" @").removesuffix(" at")
        spelt_out = len(match["unit"]) > 1 or match["unit"] in "℃℉"
        is_angle = re.fullmatch(_DEGREES, match["unit"], re.IGNORECASE)
        named_otherwise = before.endswith(":") and unit_of(re.split(r"[\s,;]", before[:-1])[-1])
        if is_angle or named_otherwise or _BEFORE_OTHER_VALUE.search(before):
            continue
        if spelt_out or (match["lead"] is not None and _is_plain_temperature(match, comment)):
            quoted = f"{match['number']} {match['unit']} in its comments"
            yield _UNNAMED, checked(_number(match), _unit(match["unit"]), quoted)


def _is_plain_temperature(match: re.Match[str], comment: str) -> bool:
    """``25C`` is one after "at", or as a field of its own. ``10K load`` and ``8722C`` are not."""
    if match["unit"] not in "CK" or abs(_number(match)) >= _HOTTEST:
        return False
    after_at = match["lead"].lower() in ("at", "@")
    alone = not re.match(r"\s*[^\W\d]+(?!\w|\s*[=:])", comment[match.end() :])
    is_label = 0 < _number(match) < (_LEAST_PLAIN_KELVIN if match["unit"] == "K" else 10)
    return after_at or (alone and not is_label)


def _number(match: re.Match[str]) -> float:
    return float(match["number"].replace(",", "."))


def _agreed(found: list[Stated], who: str) -> Stated:
    values = [each.celsius for each in found if each.celsius is not None]
    if values and max(values) - min(values) > SAME_TEMPERATURE:
        both = f"{min(values):g} °C and as {max(values):g} °C"
        return Stated(None, f"{who} the temperature as {both}, so it is not used")
    return next((each for each in found if each.celsius is not None), (*found, Stated())[0])


def in_name(stem: str) -> Stated:
    """``dut_125C``, ``dut_m40C``, ``dut_77K``, ``temp85``, ``Plus25DegC``."""
    found = [each for match in _IN_NAME.finditer(stem) if (each := _named(match, stem))]
    return _agreed(found, "its name gives")


def _named(match: re.Match[str], stem: str) -> Stated | None:
    word, sign, unit = (match["word"] or "").lower(), match["sign"] or "", _unit(match["unit"])
    value = float(f"{match['whole']}.{match['fraction'] or 0}")
    before, quoted = stem[: match.start()], f"{match[0]!r} in its name"
    plain = len(match["unit"] or "") == 1 and not word  # 25C or 77K, and no more
    if not unit and not _is_named_value(match, stem):
        return None
    if plain and (_LABELLED.search(before) or (unit == "C" and 0 < value < 10 and not sign)):
        return None
    if unit == "K":
        if plain and value < _LEAST_PLAIN_KELVIN:
            advice = "if it is something else, give --temperature"
            return Stated(
                to_celsius(value, unit), f"{quoted} is taken as {value:g} kelvin; {advice}"
            )
        return checked(value, unit, quoted)
    hyphenated = before.endswith("-") and before[-2:-1].isalnum()
    if hyphenated and not (word or sign) and 0 < value <= _COLDEST_RATED and not _is_room(value):
        cause = "follows a hyphen that may or may not be a minus sign (write m40C or _40C)"
        return Stated(None, f"{quoted} {cause}, so it is not used")
    negative = sign[:1].lower() in ("-", "−", "m", "n")
    return checked(-value if negative else value, unit, quoted)


def _is_room(celsius: float) -> bool:
    """25 and 27 °C are the data sheet's and SPICE's. Laboratories are a little cooler."""
    return 21 <= celsius <= 27


def _is_named_value(match: re.Match[str], stem: str) -> bool:
    """``dut_temp85`` and ``T=85`` are temperatures; ``temp2`` and ``T12`` are counters.

    Beside a transistor's size, as in ``W10_L1_T85``, the T is a temperature.
    """
    word = (match["word"] or "").lower()
    if word and "=" in match[0]:
        return True
    counts = not match["sign"] and (len(match["whole"]) == 1 or match["whole"].startswith("0"))
    is_named = len(word) > 2 or (word == "t" and sizes.are_stated(sizes.in_name, stem))
    return is_named and not counts and match[0] != stem
