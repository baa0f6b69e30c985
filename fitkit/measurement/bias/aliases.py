"""What people call voltages, currents, terminals and frequency, and what fitkit calls them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import file_error
from fitkit.measurement.sweep import BIAS_TOLERANCE, TERMINALS

Nodes = tuple[str, str]  # a voltage's plus and minus terminals; "" is ground, "1" is port 1

_WORDS = {
    "g": "g", "gate": "g", "d": "d", "drain": "d", "s": "s", "source": "s",
    "b": "b", "body": "b", "bulk": "b", "sub": "b", "substrate": "b",
}  # fmt: skip
_LONG = "gate|drain|source|body|bulk|substrate|sub"
_ROLE = "(?:set|dc|bias|force|meas|measured|q)?"
_VOLTAGE = re.compile(
    rf"(?:[vu]|voltage)(?:({_LONG}|[gdsb1-4])|({_LONG}|[gdsb])({_LONG}|[gdsb])){_ROLE}"
    rf"|({_LONG})({_LONG})?(?:v|voltage|bias)"
)
_CURRENT = re.compile(
    rf"(?:i|current)({_LONG}|[gdsb1-4]|[gdb](?=s))s?{_ROLE}|({_LONG})(?:i|current)"
)
_FREQUENCY = {"f", "freq", "frequency", "frequencies", "frequenz", "fréquence", "stimulus"}
_DEVICE = re.compile(
    r"(?:die|device|dut|wafer|lot|site|chip|sample|module|reticle|structure|transistor|serial)"
    r"(?:id|no|nr|num|number|name|index|x|y|row|col|column|#)?"
)


def is_device_name(name: str) -> bool:
    """Whether a variable says which device was measured: ``die``, ``Wafer ID``, ``site_x``."""
    return bool(_DEVICE.fullmatch(_letters(name)))


def is_label(name: str, value: str) -> bool:
    """Whether a value is a device's name: a die called 1A is not an ampere."""
    return is_device_name(name) and not re.fullmatch(r"[+-]?\d+(?:\.0*)?", value)


def terminal(word: str) -> str | None:
    """g, d, s or b for ``G``, ``drain``, ``Bulk``..."""
    return _WORDS.get(word.strip().lower())


def fet_terminals(words: Sequence[str]) -> tuple[str, ...]:
    """The terminals that the words name, or nothing unless each names a different one."""
    found = tuple(terminal(word) or "" for word in words)
    return found if all(found) and len(set(found)) == len(found) else ()


def short_name(name: str) -> str:
    """A name without IC-CAP's ``SWEEP.`` or ``OUT.`` before it and ``.m`` (measured) after it."""
    return re.sub(r"(?i)^(?:sweep|out|dc)\.(?=.)|(?<=.)\.m$", "", name)


def _letters(name: str) -> str:
    return re.sub(r"[\s_()\-]|\.$", "", short_name(name).lower())


def is_frequency(name: str) -> bool:
    return _letters(name) in _FREQUENCY


@lru_cache(maxsize=1024)
def voltage_nodes(name: str) -> Nodes | None:
    """``Vgs`` lies between g and s, ``Gate voltage`` between g and ground."""
    match = _VOLTAGE.fullmatch(_letters(name))
    if not match:
        return None
    plus, minus, *_ = (*(_WORDS.get(word, word) for word in match.groups() if word), "")
    return None if plus == minus else (plus, minus)  # Vdd and Vgg are supplies, behind resistors


@lru_cache(maxsize=1024)
def current_node(name: str) -> str | None:
    match = _CURRENT.fullmatch(_letters(name))
    return _WORDS.get(match[1] or match[2], match[1]) if match else None


@lru_cache(maxsize=1024)
def unit_of(name: str) -> str:
    """V, A or Hz; empty for a name that is none of a voltage, a current and a frequency."""
    return "V" if voltage_nodes(name) else "A" if current_node(name) else "Hz" * is_frequency(name)


def in_unit(name: str, unit: str) -> str | None:
    """What a name stands for in a unit (V, A, Hz...); None if the unit does not suit it.

    Bias supplies log a current under the name of their output, so ``Vd`` in amperes is ``Id``.
    """
    if not unit or unit_of(name) in ("", unit):
        return name
    nodes = voltage_nodes(name)
    return f"I{nodes[0]}" if nodes and unit == "A" else None


def _on_port(node: str, terminals: Sequence[str]) -> str:
    order = [*terminals, *(t for t in TERMINALS if t not in terminals)]
    return order[int(node) - 1] if node.isdigit() else node


def numbers_ports(name: str) -> bool:
    """Whether the name gives a port's number (``V1_SET``), not a terminal."""
    return (voltage_nodes(name) or (current_node(name) or "",))[0].isdigit()


def current_name(name: str, terminals: Sequence[str] = ()) -> str | None:
    """id for ``Ids``, ``Drain current`` or, with the drain on port 2, ``I2``."""
    node = current_node(name)
    return f"i{_on_port(node, terminals)}" if node else None


def name_currents(
    outputs: Mapping[str, Real], terminals: Sequence[str] = ()
) -> tuple[dict[str, Real], list[str]]:
    """DC outputs with currents called id, ig, is and ib, and how each name was understood."""
    named: dict[str, Real] = {}
    notes = []
    for name, values in outputs.items():
        new = current_name(name, terminals) or short_name(name)
        if new != name and (new in named or new in outputs):
            new = name
        named[new] = values
        if new != name:
            notes.append(f"{new} is {name}")
    return named, notes


def name_bias(
    source: object,
    variables: Mapping[str, Real],
    terminals: Sequence[str] = (),
    known_nodes: Mapping[str, Nodes] | None = None,
) -> tuple[dict[str, Real], list[str]]:
    """Variables as vg, vd, vb, vs, id..., and how each name was understood.

    The voltages share one reference: ground where the file gives voltages to ground, else the
    source, or the body where the gate or the drain is given against it.
    """
    pending: dict[str, Nodes] = {}
    others = {}
    notes = []
    for name, values in variables.items():
        if current := current_name(name, terminals):
            others[current] = values
            notes += [f"{current} is {name}"] * (name != current)
        elif nodes := (known_nodes or {}).get(name) or voltage_nodes(name):
            pending[name] = (_on_port(nodes[0], terminals), nodes[1])
        else:
            others[name if short_name(name) in variables else short_name(name)] = values
    potential: dict[str, Real | float] = {"": 0.0}
    voltages = list(pending.values())
    if voltages and _reference(voltages) == "s" and all(plus != "s" for plus, _ in voltages):
        potential["s"] = 0.0
    origin: dict[str, str] = {}
    while pending:
        ready = [name for name, nodes in pending.items() if set(nodes) & set(potential)]
        if not ready:
            potential[_reference(list(pending.values()))] = 0.0
            continue
        name = ready[0]
        plus, minus = pending.pop(name)
        sign, node, base = (1, plus, minus) if minus in potential else (-1, minus, plus)
        value = potential[base] + sign * variables[name]
        if node in potential:
            if not np.allclose(value, potential[node], rtol=0, atol=BIAS_TOLERANCE):
                rival = origin.get(node, "the other voltages")
                raise file_error(source, f"{name} and {rival} give different values of v{node}")
            continue
        potential[node], origin[node] = value, name
        offset = f" + v{base}" if np.any(potential[base]) else ""
        if name != f"v{node}" or offset:
            notes.append(f"v{node} is {'-' if sign < 0 else ''}{name}{offset}")
    return {f"v{t}": np.asarray(potential[t]) for t in "gdbs" if t in origin} | others, notes


def _reference(voltages: list[Nodes]) -> str:
    used = {node for nodes in voltages for node in nodes}
    if ("g", "b") in voltages or ("d", "b") in voltages:
        return "b"
    return "s" if "s" in used else voltages[0][1]
