"""A model as an ngspice subcircuit and as a Verilog-A module, with the same numbers in both."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fitkit.circuit import Element
from fitkit.circuit.description import GROUND
from fitkit.circuit.expression import formula
from fitkit.circuit.thermal_noise import SIMULATOR_KELVIN, is_lossy
from fitkit.circuit.writing import comment
from fitkit.core.units import BOLTZMANN
from fitkit.nonlinear.description import Block, Model, NoiseSource

NAME = "dut"
_DIGITS = 6
_WIDTH = 100
_WORD = re.compile(r"(?<![\w.])[A-Za-z]\w*")
# ln(1 + exp(x)), in a form that cannot overflow.
_SOFTPLUS = "a > 0 ? a + ln(1 + exp(-a)) : ln(1 + exp(a))"


def rounded(model: Model) -> Model:
    """With the values as they are written."""
    return replace(model, values={k: float(_number(v)) for k, v in model.values.items()})


def spice(model: Model, heading: Sequence[str]) -> str:
    """Each equation is the voltage of a node of its name, so that ngspice evaluates it once."""
    lines = [*map(comment, heading), f".subckt {NAME} {' '.join(model.shell.ports)}"]
    lines += [f".func softplus(a) {{{_SOFTPLUS}}}", comment("Linear elements")]
    for e in model.shell.elements:
        card = e.name if e.name[0] == e.kind else e.kind + e.name
        noise = _at_temperature(model.temperature) if is_lossy(e) else " noisy=0" * (e.kind == "R")
        lines.append(f"{card} {' '.join(e.nodes)} {_value(model, e)}{noise}")
    for block, sources in _blocks(model):
        names = {name: f"v({name})" for name, _ in block.equations}
        names |= {name: _probe("v", model, nodes) for name, nodes in block.controls.items()}
        branches = {branch.name: branch for branch in block.branches}
        lines.append(comment(block.title))
        for name, text in _equations(model, block, names):
            if name in sources:  # one ohm's noise, scaled
                lines.append(
                    f"Rnoise_{sources[name].name} {name} 0 1{_at_temperature(model.temperature)}"
                )
                card = f"B{name} {' '.join(sources[name].nodes)} I='v({name})*sqrt({text})'"
            elif name not in branches:
                card = f"B{name} {name} 0 V='{text}'"
            elif (branch := branches[name]).kind == "G":
                card = f"B{name} {' '.join(_oriented(model, branch.nodes))} I='{text}'"
            else:
                card = f"C{name} {' '.join(_oriented(model, branch.nodes))} Q='{text}'"
            lines += _folded(card, "+ ")
    return "\n".join([*lines, f".ends {NAME}", ""])


def verilog(model: Model, heading: Sequence[str]) -> str:
    pins, blocks = model.shell.ports, _blocks(model)
    above = (model.temperature or SIMULATOR_KELVIN) - SIMULATOR_KELVIN
    kelvin = f"($temperature {'-' if above < 0 else '+'} {_number(abs(above))})"
    nodes = dict.fromkeys(node for e in model.shell.elements for node in e.nodes)
    variables = ["fourkt", *(n for b, _ in blocks for n in (*b.controls, *dict(b.equations)))]
    lines = ["//" + comment(line)[1:].rstrip("\\") for line in heading]
    lines += ['`include "disciplines.vams"', "", f"module {NAME}({', '.join(pins)});"]
    lines += [f"  inout {', '.join(pins)};"]
    every = [*pins, *(node for node in nodes if node not in (*pins, GROUND))]
    lines += _folded(f"  electrical {', '.join(every)};", "    ", ", ")
    lines += _folded(f"  real {', '.join(variables)};", "    ", ", ")
    lines += [
        f"  branch ({', '.join(n for n in e.nodes[:2] if n != GROUND)}) br_{e.name};"
        for e in model.shell.elements
        if e.kind == "L"
    ]
    lines += [
        "",
        "  analog function real softplus;",
        "    input a;",
        "    real a;",
        f"    softplus = {_SOFTPLUS};",
        "  endfunction",
        "",
        "  analog begin",
        f"    fourkt = {4 * BOLTZMANN!r}*{kelvin};",
        "    // Linear elements",
        *(f"    {_contribution(model, e)};  // {e.name}" for e in model.shell.elements),
    ]
    for block, sources in blocks:
        lines += ["", f"    // {block.title}"]
        lines += [f"    {n} = {_probe('V', model, pair)};" for n, pair in block.controls.items()]
        for name, text in _equations(model, block, {}):
            lines += _folded(f"    {name} = {text};", "      ")
        for b in block.branches:
            flow = b.name if b.kind == "G" else f"ddt({b.name})"
            lines.append(f"    I({', '.join(_oriented(model, b.nodes))}) <+ {flow};")
        for name, source in sources.items():
            lines.append(
                f'    I({", ".join(source.nodes)}) <+ white_noise(fourkt*{name}, "{source.name}");'
            )
    return "\n".join([*lines, "  end", "endmodule", ""])


def _blocks(model: Model) -> list[tuple[Block, dict[str, NoiseSource]]]:
    """Each block with the equations of its noise, and its sources by their last equation."""
    return [
        (
            model.with_noise_equations(name),
            {each.equations[-1][0]: each for each in model.noise if each.block == name},
        )
        for name in model.blocks
    ]


def _contribution(model: Model, e: Element) -> str:
    value, (a, b) = _value(model, e), e.nodes[:2]
    pair = a if b == GROUND else f"{a}, {b}"
    if e.kind == "G":  # of a filter: from node 0 into its node
        return f"I({b}) <+ -{value}*V({', '.join(e.nodes[2:])})"
    noise = f' + white_noise(fourkt/{value}, "{e.name}")' * is_lossy(e)
    return {
        "R": f"I({pair}) <+ V({pair})/{value}{noise}",
        "C": f"I({pair}) <+ ddt({value}*V({pair}))",
        "L": f"V(br_{e.name}) <+ ddt({value}*I(br_{e.name}))",
    }[e.kind]


def _equations(model: Model, block: Block, names: dict[str, str]) -> Iterator[tuple[str, str]]:
    words = {name: _number(value) for name, value in model.values.items()} | names
    for name, text in block.equations:
        text = _WORD.sub(lambda word: words.get(word[0], word[0]), text)
        yield name, text.replace("+ -", "- ").replace("- -", "+ ").replace("(--", "(")


def _oriented(model: Model, nodes: tuple[str, str]) -> tuple[str, str]:
    return nodes if model.polarity > 0 else (nodes[1], nodes[0])


def _probe(function: str, model: Model, nodes: tuple[str, str]) -> str:
    a, b = _oriented(model, nodes)
    if GROUND in nodes:
        return f"{function}({a})" if b == GROUND else f"(-{function}({b}))"
    return f"{function}({a},{b})"


def _value(model: Model, element: Element) -> str:
    return _number(float(formula(element.value)(model.values)))


def _at_temperature(kelvin: float | None) -> str:
    """The end of a resistor's card. For noise, ngspice 39 takes ``dtemp`` but not ``temp``."""
    above = round((kelvin or SIMULATOR_KELVIN) - SIMULATOR_KELVIN, 9)
    return f" dtemp={above!r}" if above else ""


def _number(value: float) -> str:
    """Never an integer, which Verilog-A would divide as one."""
    return repr(float(f"{value:.{_DIGITS}g}"))


def _folded(line: str, indent: str, at: str = " [-+] ") -> list[str]:
    """A long line, broken after a sign or a comma."""
    ends = [found.end() for found in re.finditer(at, line[: _WIDTH + 1])]
    if len(line) <= _WIDTH or not ends:
        return [line]
    return [line[: ends[-1] - 1], *_folded(indent + line[ends[-1] :], indent, at)]
