"""From ``--model`` to a method: a built-in one, or a user's netlist that ngspice has accepted."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.expression import UnsupportedError
from fitkit.circuit.flattening import flatten
from fitkit.circuit.reading import Definition, Netlist
from fitkit.core.errors import FitkitError, file_error, unknown_name
from fitkit.engines import engine_for, solve
from fitkit.engines.ngspice import device, run_devices
from fitkit.engines.ngspice.session import SESSION, SimulationError
from fitkit.fitting.problem import Start
from fitkit.measurement import Sweep
from fitkit.measurement.sweep import TERMINALS
from fitkit.methods import METHODS
from fitkit.methods.method import Extraction, Inputs, Method
from fitkit.workflow.arguments import names
from fitkit.workflow.loading import Loader

Model = str | os.PathLike[str]
_WORDS = dict(zip(("gate", "drain", "source", "body", "bulk"), "gdsbb", strict=True))
_AGREE_WITHIN = 2e-4  # ngspice takes a resistor of zero for a milliohm


def built_in(model: Model) -> Method | None:
    """The built-in method of that name; None for a file."""
    if isinstance(model, str) and model.lower() in METHODS:
        return METHODS[model.lower()]
    if isinstance(model, str) and re.fullmatch(r"[\w-]*", model) and not Path(model).is_file():
        raise unknown_name("model", model, METHODS)
    return None


def method_for(
    model: Model, subckt: str | None, pins: str | None, loader: Loader, data: Sweep | None
) -> Method | None:
    """None for ``auto``. ``data`` is one device's, where there is only one."""
    auto = isinstance(model, str) and model.lower() == "auto"
    method = None if auto else built_in(model)
    if auto or method:
        if subckt or pins:
            raise FitkitError("--subckt and --pins are for a netlist: give one with --model")
        return method
    netlist = open_netlist(model, loader)
    definition = netlist.find(subckt, len(names(pins)) or (data.ports if data else None))
    circuit = user_circuit(netlist, definition, pins, loader, data)
    if not circuit.parameters:
        cause = f"subcircuit {definition.name} has no .param with a plain number, so nothing to fit"
        raise definition.header.error(f"{cause}; `fitkit validate` compares it as it is")
    if not circuit.elements:  # the bias dependence is in its transistors
        circuit = replace(
            circuit, parameters=tuple(replace(p, shared=True) for p in circuit.parameters)
        )
    elif data and len(data) > 1 and not any(p.shared for p in circuit.parameters):
        loader.notes.append(f"{netlist.path}: parameters are per point unless named in --share.")
    return Method(circuit, "", "", (len(circuit.ports),), _as_written)


def _as_written(inputs: Inputs) -> Extraction:
    return Extraction(Start(inputs.data, {}), (Start(inputs.cold, {}),) if inputs.cold else ())


def open_netlist(model: Model, loader: Loader) -> Netlist:
    netlist = Netlist(Path(model))
    loader.files += netlist.deck.files
    if netlist.deck.skipped_control:
        loader.notes.append(f"{netlist.path}: .control blocks were left out.")
    return netlist


def user_circuit(
    netlist: Netlist, definition: Definition, pins: str | None, loader: Loader, data: Sweep | None
) -> Circuit:
    """The subcircuit, tried once in ngspice. It has elements if the native engine agrees."""
    terminals = _terminals(names(pins))
    if pins and not terminals:
        raise FitkitError(f"--pins {pins}: name a different terminal (g, d, s or b) for each pin")
    ports = data.ports if data else 2 if terminals else len(definition.pins)
    if not 1 <= ports <= len(TERMINALS):
        raise definition.header.error(f"needs {ports} ports; fitkit takes 1 to {len(TERMINALS)}")
    circuit = netlist.circuit(definition, ports, terminals)
    named = _terminals(definition.pins)
    if not terminals and named and named != list(TERMINALS[:ports]):
        loader.warnings.append(
            f"{definition.header.place}: the pins are taken as {', '.join(TERMINALS[:ports])}, "
            f"whatever their names. If the names are right, add --pins {','.join(named)}."
        )
    linear = _linear(circuit)
    if not SESSION.version():
        if not linear:
            raise file_error(netlist.path, f"only ngspice can run this. {SESSION.absence()}")
        return linear
    f = data.f[[0, -1]] if data else np.array([1e8, 1e10])
    volts = np.array([data.voltage(f"v{t}")[0] if data else 0.0 for t in TERMINALS])
    for trial in filter(None, (linear, circuit)):
        s, failures = run_devices(trial, [device(trial, "dut", trial.table({})[0], volts)], f)
        if failures and trial is circuit:
            raise _rejection(circuit, definition, failures[0])
        if trial is linear and np.abs(s - solve(trial, {}, f)).max() < _AGREE_WITHIN:
            return trial
    if data:
        _check_biases(circuit, definition, data)
    return circuit


def _terminals(words: list[str]) -> list[str]:
    found = [_WORDS.get(word.lower(), word.lower()) for word in words]
    return found if set(found) <= set(TERMINALS) and len(set(found)) == len(found) else []


def _linear(circuit: Circuit) -> Circuit | None:
    try:
        flat = flatten(circuit)
        engine_for(flat)
    except (UnsupportedError, KeyError, ZeroDivisionError):
        return None
    return flat if flat.elements else None


def _check_biases(circuit: Circuit, definition: Definition, data: Sweep) -> None:
    """A transistor must not be run at another bias than the measured one."""
    assert circuit.source
    reachable = {*TERMINALS[: len(circuit.ports)], *(t for _, t in circuit.source.grounded)}
    for terminal in set(TERMINALS) - reachable:
        if data.voltage(f"v{terminal}").any():
            raise definition.header.error(
                f"{data.source} has v{terminal} other than zero, but {definition.name} has "
                f"no pin for it. Add one and name it with --pins, or use --at v{terminal}=0"
            )
    cards = (*circuit.source.library, *circuit.source.body)
    if any(card[0] in "mMqQjJzZ" for card in cards) and not {"vg", "vd"} <= set(data.bias):
        raise file_error(
            data.source,
            f"gives no vg and vd, which the transistor in {circuit.name} needs. Add comments such "
            "as '! vg = 1.2' and '! vd = 1.2' to the file",
        )


def _rejection(circuit: Circuit, definition: Definition, error: SimulationError) -> FitkitError:
    """ngspice's reason, at the line of the user's file that it is about."""
    source = circuit.source
    assert source
    said = re.sub(r"\b(?:\w\.)?xfitkit\w+[.:]", "", " ".join(error.messages[:8]))
    said = re.sub(r"(?i)(on line|line no\.) \d+( or its substitute)?", "", said)
    tokens = set(re.findall(r"[\w.]+", said.lower()))
    unknown = set(re.findall(r"\[(\w+)\]", said.lower()))

    def likeness(card: str) -> tuple[bool, bool, int]:
        own = re.findall(r"[\w.]+", card.lower())
        named = any(token.split(".")[-1] == own[0] for token in tokens)
        return bool(unknown & {*own[1:]}), named, len(tokens & {w for w in own if len(w) > 2})

    cards = (*source.library, *source.body)
    best = max(range(len(cards)), key=lambda index: likeness(cards[index]), default=None)
    found = best is not None and any(likeness(cards[best]))
    place = source.places[best] if best is not None and found else definition.header.place
    return FitkitError(f"{place}: ngspice rejects the netlist: {' '.join(said.split()) or error}")
