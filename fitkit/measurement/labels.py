"""What a file's comments and its name say about the measurement."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import file_error
from fitkit.measurement.names import (
    current_node,
    fet_terminals,
    name_bias,
    name_currents,
    numbers_ports,
    voltage_nodes,
)
from fitkit.measurement.sweep import Sweep

# In a file that fitkit wrote, only the comments after this one describe the data.
OWN_SECTION = "Conditions, as written by fitkit"
AGREEMENT = 5e-3  # V: a value that was read back, or rounded for a name, is the same bias

_SCALES = {"": 1.0, "m": 1e3, "u": 1e6, "µ": 1e6, "μ": 1e6, "n": 1e9, "p": 1e12}
_NUMBER = r"[+-]?(?:\d{1,30}(?:[.,]\d{1,30}|\.(?!\.))?|\.\d{1,30})(?:e[+-]?\d{1,3})?"
_IN_COMMENT = re.compile(
    r"(?<![\w.])((?:gate|drain|source|body|bulk) (?:voltage|current|bias)|[a-z]\w{1,16})\s{0,40}"
    rf"(?:[\[(]([muµμnp]?)[VA][\])]\s{{0,40}})?[=:]\s{{0,40}}(?>({_NUMBER}))"
    r"(?>\s?[\[(]?([muµμnp]?)(?:volts?|V|A)\b[\])]?|([muµμnp])\b|)"
    r"(?![\w/]|\.\d|\s{0,9}(?:to\b|\.\.|…|[:~-]\s?[+-]?\d))",
    re.IGNORECASE,
)
_OWN_VALUE = re.compile(rf"(dc )?(\S+) = ({_NUMBER})")
_PORTS = re.compile(r"ports?(?: order)?\s*[:=]([^;]*)", re.IGNORECASE)
_PORT = re.compile(r"\bport ?\[?(\d)\]?\s{0,9}(?:[:=]|is)\s{0,9}([a-z]+)", re.IGNORECASE)
_DENIED = r"\b(?:not?|non|un|never|before|without|be|for|needs?)\b[^,;.]{0,20}"
_SWITCHED_OFF = r"\w*(?: data)?\s{0,9}[:=]\s{0,9}(?:no|off|false|none|0)\b"

_TOKEN = r"(?:v[gdb]s?|vsb?|v[gd]b|vgate|vdrain|vsub|i[gd]s?)"
_IN_NAME = re.compile(
    rf"(?:(?<![a-z])|(?<=\d[va])|(?<=\dm[va])|(?-i:(?<=[a-z])(?=V)))(?P<name>{_TOKEN})"
    r"(?P<gap>[ _]?=?[ _]?)(?P<sign>[-+−mnp]|(?:neg|minus|pos|plus)_?)?"
    r"(?>(?P<whole>\d{1,9}|(?=\.\d))"
    r"(?:(?:[.,p]|v(?=\d)|_(?=\d{1,9}v(?![gdbs])))(?P<fraction>\d{1,17}))?)"
    r"(?P<exponent>e[+-]?\d{1,2})?"
    rf"(?P<unit>[mu]?[va](?![gdbs])|m)?(?=[^a-z\d]|$|{_TOKEN})",
    re.IGNORECASE,
)


@dataclass
class Labels:
    """Values under the names that the text gives them."""

    variables: dict[str, float] = field(default_factory=dict)
    currents: dict[str, float] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def add(self, pairs: Iterable[tuple[str, float]]) -> None:
        found: dict[str, list[float]] = {}
        for name, value in pairs:
            if np.isfinite(value):
                found.setdefault(name, []).append(value)
        for name, values in found.items():
            if voltage_nodes(name) and max(values) - min(values) > AGREEMENT:
                self.doubts.append(f"{name} is given as {min(values):g} and as {max(values):g}")
            elif voltage_nodes(name):
                self.variables[name] = values[0]
            elif current_node(name):
                self.currents[name] = values[0]


def _own_section(comments: Sequence[str]) -> Sequence[str] | None:
    starts = [k for k, comment in enumerate(comments) if comment == OWN_SECTION]
    return comments[starts[-1] + 1 :] if starts else None


def in_comments(comments: Sequence[str]) -> Labels:
    """``Vgs[V]= -0.5``, ``vg = 0``, ``Bias: Vds=1.2V, Id=10 mA``. A range is not a value."""
    labels = Labels()
    if (own := _own_section(comments)) is not None:
        for match in filter(None, map(_OWN_VALUE.fullmatch, own)):
            if np.isfinite(value := _float(match[3])):
                (labels.currents if match[1] else labels.variables)[match[2]] = value
        return labels
    labels.add(
        (m[1], _float(m[3]) / _SCALES.get((m[4] or m[5] or m[2] or "").lower(), np.nan))
        for comment in comments
        for m in _IN_COMMENT.finditer(comment.replace("−", "-"))
    )
    return labels


def _float(text: str) -> float:
    return float(text.replace(",", "."))


def in_name(stem: str) -> tuple[Labels, str]:
    """The bias in ``Vg0p6_Vd1p2``, ``Vgs_-10mV`` or ``VgN1.0V``, and the rest of the name."""
    matches = list(_IN_NAME.finditer(stem))
    if not any(m["name"].lower() not in ("vs", "id") for m in matches):
        return Labels(), stem  # "gm_vs_10" and "id_7" are no bias
    labels = Labels()
    labels.doubts = [f"{m[0]!r} in its name {why}" for m in matches if (why := _doubt(m, stem))]
    if not labels.doubts:
        labels.add((m["name"], _value(m)) for m in matches if m["unit"] or m["name"][0] in "vV")
    return labels, re.sub(r"[ _,-]{2,}", "_", _IN_NAME.sub("", stem)).strip(" _,-")


def _value(match: re.Match[str]) -> float:
    sign = "-" if (match["sign"] or "+")[0].lower() in "-−mn" else ""
    number = float(f"{sign}{match['whole']}.{match['fraction'] or 0}{match['exponent'] or ''}")
    return number / _SCALES.get((match["unit"] or "").lower()[:1], 1.0) + 0.0


def _doubt(match: re.Match[str], stem: str) -> str | None:
    before, after = stem[: match.start()], stem[match.end() :]
    if not (match["fraction"] or match["unit"]) and (
        re.match(r"0\d", match["whole"]) or re.match(r"_\d{1,2}(?![a-zA-Z\d])", after)
    ):
        return "may lack its decimal point (write 0p5 or 0.5)"
    hyphenated = before.endswith("-") or after.startswith("-")
    if match["sign"] == "-" and not match["gap"] and hyphenated:
        return "has a hyphen that may or may not be a minus sign (write m0p5 or 0p5)"
    if re.match(_TOKEN, after, re.IGNORECASE) and not _IN_NAME.match(stem, match.end()):
        return "may belong to the name after it (write the name first, as in Vg0p6)"
    return None


def terminals_in(comments: Sequence[str], ports: int) -> tuple[str, ...]:
    """``Ports: gate, drain`` or ``Port 1 = gate``, where every port gets its own terminal."""
    numbered: dict[int, str] = {}
    own = _own_section(comments)
    for comment in comments if own is None else own:
        if match := _PORTS.match(comment):
            found = fet_terminals(re.findall("[a-zA-Z]+", match[1]))
            if len(found) == ports:
                return found
        numbered |= {int(number): word for number, word in _PORT.findall(comment)}
    return fet_terminals([numbered.get(port + 1, "") for port in range(ports)])


def _claims(comments: Sequence[str], word: str) -> bool:
    denial = re.compile(f"{_DENIED}{word}|{word}{_SWITCHED_OFF}", re.IGNORECASE)
    claim = re.compile(rf"\b{word}\b", re.IGNORECASE)
    return any(claim.search(comment) and not denial.search(comment) for comment in comments)


def with_comments(sweep: Sweep, comments: Sequence[str]) -> Sweep:
    """The sweep with what its comments say of its origin: simulated, de-embedded."""
    own = _own_section(comments)
    return replace(
        sweep,
        simulated=sweep.simulated or _claims(comments, "simulated"),
        deembedded=sweep.deembedded or _claims(comments if own is None else own, "de-?embedded"),
    )


def with_bias(sweep: Sweep, comments: Sequence[str], stem: str, *, strict: bool) -> Sweep:
    """The sweep with the bias that its data lacks taken from its comments and its name.

    A value in doubt is refused if ``strict``; else it is left out, with a warning.
    """
    sources = {"its comments": in_comments(comments), "its name": in_name(stem)[0]}
    bias, dc, notes = dict(sweep.bias), dict(sweep.dc), list(sweep.notes)
    complete = {"vg", "vd"} <= set(bias)
    doubts = [] if complete else [doubt for each in sources.values() for doubt in each.doubts]
    origin = dict.fromkeys(bias, "its data")
    overruled = []
    for where, labels in sources.items():
        found, how = name_bias(sweep.source, _spread(labels.variables, sweep), sweep.terminals)
        for name, values in found.items():
            if name not in origin:
                bias[name], origin[name] = values, where
                notes.append(f"{name} from the file's {where.removeprefix('its ')}")
            elif np.ptp(bias[name]) == 0 and abs(bias[name][0] - values[0]) > AGREEMENT:
                clash = (
                    f"{name} is {bias[name][0]:g} in {origin[name]} but {values[0]:g} in {where}"
                )
                if name in sweep.bias:
                    overruled.append(f"{sweep.source}: {clash}; the data's value is used")
                else:
                    doubts.append(clash)
                    del bias[name]
        notes += [note for note in how if note.split()[0] not in sweep.bias]
        if len(sweep) == 1:
            dc = name_currents(_spread(labels.currents, sweep), sweep.terminals)[0] | dc
    if doubts and strict:
        raise file_error(sweep.source, f"{doubts[0]}; correct it, or give the bias in a manifest")
    numbered = any(numbers_ports(name) for each in sources.values() for name in each.variables)
    return replace(
        sweep, bias=bias, dc=dc, notes=tuple(notes), bias_by_port=sweep.bias_by_port or numbered
    ).warn(*overruled, *(f"{sweep.source}: {doubt}, so it is not used" for doubt in doubts))


def _spread(values: dict[str, float], sweep: Sweep) -> dict[str, Real]:
    return {name: np.full(len(sweep), value) for name, value in values.items()}
