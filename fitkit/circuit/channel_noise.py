"""The noise of a FET's channel and gate current, added to any of the built-in circuits.

In van der Ziel's form (Proc. IRE 50, 1962; Proc. IEEE 51, 1963), with g = |gm| + gds in place of
the conductance at zero drain voltage, which one bias does not show:

    drain   <id id*> = 4 k T (gamma |gm| + gds)
    gate    <ig ig*> = 4 k T delta (w Cgs)^2 / (5 g)
            <ig id*> = j rho sqrt(<ig ig*> <id id*>), for the part of id that is gamma's

The term in gds is the output conductance's own thermal noise, and all that a cold channel has.
The gate's is that of the charging resistance 1 / (5 g), so it replaces the noise of Ri, and rolls
off as that does. Without it, Ri has its thermal noise. rho is 0.395 in a long channel.

In Pospieszalski's form (IEEE Trans. Microwave Theory Tech. 37, 1989) there are no further
sources: the output conductance is at the temperature Td, and Ri at Tg.

In either, a gate current Ig has the shot noise 2 q Ig.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from fitkit.circuit.description import Circuit, Element, Option, Parameter
from fitkit.circuit.thermal_noise import NOISELESS, is_two_terminal

_VOLTS_PER_KELVIN = 8.617333262e-5  # k / q
# The centres are the long channel's, and for Td that of published HEMTs. The spreads are wide
# enough for a short channel, whose gamma and delta are a few times larger.
_GAMMA = Parameter("gamma", "", 1.0, "drain noise, over 4 k T gm", spread=3)
_DELTA = Parameter("delta", "", 4 / 3, "induced gate noise", shared=True, spread=4)
_RHO = Parameter("rho", "", 0.395, "its correlation with the drain's", True, True, spread=2, knee=2)
_TD = Parameter("Td", "K", 2000.0, "noise temperature of the output conductance", spread=5)
_TG = Parameter("Tg", "K", 300.0, "noise temperature of the charging resistance", spread=1.5)
_IG = Parameter("Ig", "A", 1e-6, "gate current, for its shot noise", spread=30, knee=0.1)
_GATE_NOISE = Option("gate-noise", ("delta", "rho"), odds=0.5, tried="always")
_SHOT_NOISE = Option("shot-noise", ("Ig",), odds=0.1, tried="always")
_TEMPERATURES = Option("temperatures", ("Td", "Tg"))  # the user's choice of Pospieszalski's form

PARAMETERS = (_GAMMA, _DELTA, _RHO, _TD, _TG, _IG)
OPTIONS = (_GATE_NOISE, _SHOT_NOISE, _TEMPERATURES)
BOUNDS = {"rho": (-1.0, 1.0)}
NAMES = frozenset(each.name.lower() for each in (*PARAMETERS, *OPTIONS))


def with_channel_noise(circuit: Circuit, kelvin: float, named: Collection[str], held: bool = False) -> Circuit:
    """``named``: what the user said, in lower case; Td, Tg or temperatures choose that form."""
    gm = next(element for element in circuit.elements if element.name == "gm")
    (drain, source), (gate, inner) = gm.nodes[:2], gm.nodes[2:]
    output = _between(circuit, drain, source, "RG")[0]
    capacitance = _between(circuit, gate, inner, "CQ")[-1]
    resistors = _between(circuit, inner, source, "R")
    charging = [e.name for e in ([capacitance] if capacitance.lag else resistors)]
    shot = _current("G", "Ig", "Ig", gate, source, f"sqrt(Ig/{2 * _VOLTS_PER_KELVIN * kelvin!r})")
    parameters: tuple[Parameter, ...]
    if {"td", "tg", _TEMPERATURES.name} & {*named}:
        heated = {output.name: "Td"} | dict.fromkeys(charging, "Tg")
        parameters = (_TD, replace(_TG, value=kelvin))[: len(heated)]
        form = replace(_TEMPERATURES, parameters=tuple(heated.values()))
        currents = [shot]
    else:
        gds = f"1/{output.value}" if output.kind == "R" else output.value
        ohms = f"0.2/(abs(gm)+abs({gds})+1e-12)"
        size, lag = f"{capacitance.value}*sqrt(delta*{ohms})", f"{capacitance.value}*{ohms}"
        currents = [
            _current("G", "drain", "drain", drain, source, "sqrt(gamma*abs(gm))"),
            _current("Q", "induced", "drain", gate, source, f"rho*{size}", lag),
            _current("Q", "gate", "gate", gate, source, f"sqrt(1-rho*rho)*{size}", lag),
            shot,
        ]
        heated, parameters = dict.fromkeys(charging, NOISELESS), (_GAMMA, _DELTA, _RHO)
        form = replace(_GATE_NOISE, silences=tuple(charging))
    return replace(
        circuit.with_temperatures(heated),
        parameters=(*circuit.parameters, *(replace(p, fixed=held) for p in (*parameters, _IG))),
        options=(*circuit.options, form, _SHOT_NOISE),
        noise=tuple(currents),
        temperature=kelvin,
    )


def _between(circuit: Circuit, a: str, b: str, kinds: str) -> list[Element]:
    return [
        e
        for e in circuit.elements
        if e.kind in kinds and e.nodes[:2] == (a, b) and (e.kind in "RC" or is_two_terminal(e))
    ]


def _current(
    kind: str, name: str, source: str, a: str, b: str, value: str, lag: str = ""
) -> Element:
    return Element("Q" if kind == "Q" else "G", f"{name}_noise", (a, b), value, "", lag, (source,))
