"""A circuit as an ngspice subcircuit."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

from fitkit.circuit.description import GROUND, Circuit, Parameter
from fitkit.circuit.expression import formula
from fitkit.circuit.spelling import Spelling

BIAS_TAG = "* bias:"


def comment(text: str) -> str:
    """Any text as one comment line that ngspice cannot take for a command."""
    return "* " + "".join(c if c.isprintable() else " " for c in text)


def subcircuit(
    circuit: Circuit,
    name: str,
    values: Mapping[str, float],
    bias: Mapping[str, float] | None = None,
    parametric: bool = False,
    own: Collection[str] = (),
) -> str:
    """One ``.subckt``. ``parametric`` keeps the values as ``.param``: editable, but slower.

    ``own`` are global parameters of a user's netlist that it declares again, with its own values.
    """
    lines = [f".subckt {name} {' '.join(circuit.ports)}"]
    if bias:
        pairs = (f"{re.sub(r'[^A-Za-z0-9_.]', '_', k)}={v!r}" for k, v in bias.items())
        lines.append(f"{BIAS_TAG} {' '.join(pairs)}")
    source = circuit.source
    if parametric or source:
        placed = dict(source.slots if source else ())
        lines += [
            _declaration(p, values[p.name]) for p in circuit.parameters if p.name not in placed
        ]
    if source:
        first = len(source.library)
        repeated = sorted({i for name, cards in source.copies if name in own for i in cards})
        lines += _filled(circuit, values, [*repeated, *range(first, first + len(source.body))])
        for pin, terminal in source.grounded:
            volts = (bias or {}).get(f"v{terminal}", 0.0)
            lines.append(f"Vfitkit_{terminal} {pin} 0 {volts!r}")
    else:

        def number(text: str) -> float:
            return float(formula(text)(values))

        def write(text: str) -> str:
            return f"{{{text}}}" if parametric else repr(number(text))

        lines += Spelling(circuit, write, number).cards()
        for node in _floating(circuit):  # a path at DC alone, which adds neither loss nor noise
            lines += [f"Rdc_{node} {node} {node}_dc 1e12", f"Ldc_{node} {node}_dc 0 1e12"]
    return "\n".join([*lines, f".ends {name}", ""])


def libraries(
    circuits: Sequence[Circuit], values: Sequence[Mapping[str, float]]
) -> tuple[dict[tuple[str, ...], list[int]], set[str]]:
    """The cards outside the subcircuits, with the points that share them; and ``own`` for each.

    Points that differ in a global parameter share a file only if each can declare it for itself.
    """
    source = circuits[0].source
    if not source:
        return {(): list(range(len(values)))}, set()
    outer = [name for name, index in source.slots if index < len(source.library)]
    varying = {name for name in outer if len({row.get(name) for row in values}) > 1}
    own = varying if varying <= set(dict(source.copies)) else set()
    common = {name: values[0][name] for name in own}
    found: dict[tuple[str, ...], list[int]] = {}
    known: dict[object, list[int]] = {}
    for point, (circuit, row) in enumerate(zip(circuits, values, strict=True)):
        key = (id(circuit), *(row.get(name) for name in varying - own))
        if key not in known:
            assert circuit.source
            cards = _filled(circuit, {**row, **common}, range(len(circuit.source.library)))
            known[key] = found.setdefault(tuple(cards), [])
        known[key].append(point)
    return found, own


def file_text(cards: Iterable[str], heading: Iterable[str]) -> str:
    """A file to ``.include``."""
    return "\n".join([*map(comment, heading), *cards])


def runnable(circuit: Circuit, heading: Iterable[str]) -> str:
    """The circuit at its default values, with a bench that prints the first column of S."""
    name = circuit.name.replace("-", "_")
    values = circuit.defaults
    nodes = [f"bench_{port}" for port in circuit.ports]
    bench = [
        comment("Test bench: 50 ohm at each port, port 1 driven. S11 = v(1) - 1, Sk1 = v(k)."),
        f"Xbench {' '.join(nodes)} {name}",
        f"Ibench 0 {nodes[0]} dc 0 ac 0.04",
        *(f"R{node} {node} 0 50" for node in nodes),
        ".ac lin 5 1e9 21e9",
        *(f".print ac vr({node}) vi({node})" for node in nodes),
        ".end\n",
    ]
    return file_text([subcircuit(circuit, name, values, parametric=True), *bench], heading)


def _filled(circuit: Circuit, values: Mapping[str, float], indices: Iterable[int]) -> list[str]:
    """Cards of a user's netlist, with these values in those that declare them."""
    assert circuit.source
    library, body = circuit.source.library, circuit.source.body
    slots = dict(circuit.source.slots)
    new = {
        slots[p.name]: _declaration(p, values[p.name])
        for p in circuit.parameters
        if p.name in slots
    }
    return [
        new.get(i) or (library[i] if i < len(library) else body[i - len(library)]) for i in indices
    ]


def _declaration(parameter: Parameter, value: float) -> str:
    flags = [flag for flag in ("shared", "signed", "fixed") if getattr(parameter, flag)]
    remark = f"[{' '.join([parameter.unit, *flags]).strip()}] {parameter.meaning}".rstrip()
    return f".param {parameter.name}={float(value)!r} ; {remark}"


@lru_cache(maxsize=64)
def _floating(circuit: Circuit) -> list[str]:
    """Nodes with no DC path to a port or ground, which would send ngspice into gmin stepping."""
    paths = [{e.nodes[0], e.nodes[2 if e.kind == "T" else 1]} for e in circuit.elements
             if e.kind in "RLT"]  # fmt: skip
    reached = {GROUND, *circuit.ports}
    while more := {node for path in paths if path & reached for node in path} - reached:
        reached |= more
    return sorted({node for element in circuit.elements for node in element.nodes} - reached)
