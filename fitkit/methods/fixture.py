"""Optional leads and pads around a paper's circuit: what de-embedding leaves, or never removed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from fitkit.circuit import Circuit, Option, Parameter, capacitor, inductor

_TERMINALS = {"g": "gate", "d": "drain", "s": "source", "b": "body"}
# What a careful open-short leaves behind. Whole pads and leads are within one deviation of it.
_LEAD, _PAD, _SPREAD = 10e-12, 4e-15, 5.0
# Prior odds: of a fixture, and of its pads once it has leads. A junction can hide a small pad, so
# at even odds the fit would often keep the leads alone, and count the pad into that junction.
_ODDS, _WITH_PADS = 0.5, 20.0


def with_fixture(circuit: Circuit, pads: bool = True) -> Circuit:
    """From each port inwards: a pad, then a lead. A grounded source has a lead too.

    Without ``pads`` the circuit has its own, which stay outside the leads.
    """
    leads = {port: port for port in circuit.ports} | ({} if "s" in circuit.ports else {"s": "0"})
    inside: Mapping[str, str] = {node: f"{terminal}1" for terminal, node in leads.items()}
    outer = {p.name for p in circuit.parameters if p.fixture}
    elements = [
        e if e.value in outer else replace(e, nodes=tuple(inside.get(n, n) for n in e.nodes))
        for e in circuit.elements
    ]
    elements += [inductor(f"L{t}", inside[node], node) for t, node in leads.items()]
    groups = {"leads": [_parameter(f"L{t}", "H", _LEAD, f"{_TERMINALS[t]} lead") for t in leads]}
    if pads:
        elements += [capacitor(f"C{port}p", port, "0") for port in circuit.ports]
        groups["pads"] = [
            _parameter(f"C{t}p", "F", _PAD, f"{_TERMINALS[t]} pad") for t in circuit.ports
        ]
    names = {name: tuple(p.name for p in own) for name, own in groups.items()}
    options = [Option("leads", names["leads"], odds=_ODDS / _WITH_PADS**pads, tried="always")]
    if pads:
        options.append(
            Option("pads", names["pads"], needs="leads", odds=_WITH_PADS, tried="always")
        )
    return replace(
        circuit,
        parameters=(*circuit.parameters, *(p for own in groups.values() for p in own)),
        elements=tuple(elements),
        options=(*circuit.options, *options),
    )


def _parameter(name: str, unit: str, value: float, meaning: str) -> Parameter:
    return Parameter(name, unit, value, meaning, shared=True, spread=_SPREAD, fixture=True)
