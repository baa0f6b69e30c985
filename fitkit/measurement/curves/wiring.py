"""How a capacitance meter was connected, and so which terminals its bias reached.

A meter drives its High terminal, with the DC bias on it too, and reads the current into Low, which
it holds at 0 V. What is connected to neither is guarded: it gets no signal, and is not read.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import file_error
from fitkit.measurement.bias import capacitances
from fitkit.measurement.bias.aliases import terminal, voltage_nodes
from fitkit.measurement.curves.header import Header
from fitkit.measurement.sweep import TERMINALS

_TERMINAL = r"(?:gate|drain|source|body|bulk|substrate|sub|well|[gdsb])\b"
_GROUP = rf"\b{_TERMINAL}(?:\s?(?:[+/&]|and)\s?{_TERMINAL})*"
_ROLES = {
    "high": "high|hi|cmh|h",
    "low": "low|lo|cml|l",
    "ground": "gnd|ground(?:ed)?|guard(?:ed)?",
}
_ROLE = rf"\b(?:{'|'.join(_ROLES.values())})\b"
_LINK = r"\s*(?:[-=:]|to|on|at)?\s*"
_ORDERS = (
    re.compile(rf"(?P<group>{_GROUP}){_LINK}(?P<role>{_ROLE})", re.IGNORECASE),
    re.compile(rf"(?P<role>{_ROLE}){_LINK}(?P<group>{_GROUP})", re.IGNORECASE),
)
_IN_NAME = re.compile(r"(?<![a-z\d])(?:c_[gdsb]_[gdsb]{1,3}|c_?[a-z]{2,4})(?![a-z])")


@dataclass(frozen=True)
class Wiring:
    """Terminals, a letter each."""

    driven: str
    sensed: str
    grounded: str = ""
    tied: bool = False  # the file says that the driven terminals are on one wire


def wiring_of(header: Header, column: str) -> Wiring:
    """From a remark like ``G-High, S/D-Low``, the column's name and nodes, or the file's name."""
    named = capacitances.heading(column)
    by_name = Wiring(named.driven, named.sensed) if named and named.driven else None
    by_nodes = _by_nodes(header.setup.meters.get(column.lower(), ()))
    if by_name and by_nodes:
        # The nodes say which side is High. The name lists the terminals that are tied to each.
        if by_nodes.driven in by_name.sensed:
            by_name = Wiring(by_name.sensed, by_name.driven)
        if len(by_nodes.sensed) == 1 and column.lower() == "cox":  # it names no terminals
            by_name = by_nodes if "b" in by_nodes.driven + by_nodes.sensed else by_name
    own = by_name or by_nodes
    remarked = _by_remark([*header.setup.values.values(), *header.comments])
    # A junction's structure has one diffusion, which a remark calls S/D. The column says which.
    if remarked and own and "g" not in remarked.driven + remarked.sensed + own.driven + own.sensed:
        return own
    if found := remarked or own or _by_file_name(header.name):
        return found
    raise file_error(
        header.source,
        f"does not say between which terminals {column} was measured; name the column like Cgg, "
        "Cgc, Cgd or Cbd, or add a comment like 'G-High, S/D-Low'",
    )


def _by_nodes(nodes: tuple[str, ...]) -> Wiring | None:
    high, low = (terminal(node) for node in nodes) if len(nodes) == 2 else (None, None)
    if not high or high == low:
        return None
    return Wiring(high, low or "".join(other for other in TERMINALS if other != high))


def _by_remark(texts: list[str]) -> Wiring | None:
    for text in texts:
        for order in _ORDERS:
            groups = dict.fromkeys(_ROLES, "")
            for match in order.finditer(text):
                role = next(r for r, x in _ROLES.items() if re.fullmatch(x, match["role"].lower()))
                words = re.findall(_TERMINAL, match["group"].lower())
                groups[role] += "".join(terminal(word) or "b" for word in words)
            high, low, ground = ("".join(t for t in TERMINALS if t in g) for g in groups.values())
            if high and low and not set(high) & set(low):
                return Wiring(high, low, ground, tied=True)
    return None


def _by_file_name(name: str) -> Wiring | None:
    found = {capacitances.terminals_of(word) for word in _IN_NAME.findall(name.lower())} - {None}
    terminals = found.pop() if len(found) == 1 else None
    return Wiring(*terminals) if terminals else None


def with_meter_bias(bias: Mapping[str, Real], header: Header, column: str) -> dict[str, Real]:
    """A voltage that is only called ``V`` is the meter's own, and so is on its High terminal."""
    name = next(filter(capacitances.is_meter_bias, bias), None)
    if name is None or any(map(voltage_nodes, bias)):
        return dict(bias)
    wired = wiring_of(header, column)
    if not (wired.tied or wired.driven == "g"):
        cause = f"does not say on which terminal {name} was; head it like vg or vd"
        raise file_error(header.source, cause)
    others = {other: values for other, values in bias.items() if other != name}
    return others | {f"v{each}": bias[name] for each in wired.driven}


def with_declared_nodes(bias: Mapping[str, Real], header: Header) -> dict[str, Real]:
    """A meter's bias is on its High terminal, whatever it is called: ``vg V B G`` is the body's."""
    found = dict(bias)
    for name, (plus, minus) in header.setup.between.items():
        stored = name if name in found else f"v{(voltage_nodes(name) or (plus,))[0]}"
        if stored in found and stored != f"v{plus}" and f"v{plus}" not in found:
            found[f"v{plus}"] = found.pop(stored)
            found.setdefault(f"v{minus}", np.zeros(len(found[f"v{plus}"])))
    return found


def biased(forced: Mapping[str, Real], swept: str, wiring: Wiring) -> dict[str, Real]:
    """With a voltage for the terminals that the file gives none, or one that the wiring denies."""
    found = dict(forced)
    if wiring.tied and swept[1:] in wiring.driven:
        found |= {f"v{each}": forced[swept] for each in wiring.driven}
    if swept == "vb":  # left at 0 V, an unconnected diffusion would be biased against the body
        for each in TERMINALS:
            if each not in wiring.driven + wiring.sensed + wiring.grounded:
                found.setdefault(f"v{each}", forced[swept])
    return found
