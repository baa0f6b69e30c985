"""From ``--model`` to a method: a built-in one, or a user's netlist that ngspice has accepted."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from fitkit.circuit import Circuit
from fitkit.circuit.expression import atto_numbers
from fitkit.circuit.hierarchy import Definition
from fitkit.circuit.reading import Netlist
from fitkit.circuit.unknowns import SWITCH
from fitkit.core.errors import FitkitError, file_error, unknown_name
from fitkit.engines.ngspice.abilities import OSDI_HINT
from fitkit.engines.ngspice.session import SESSION
from fitkit.fitting.posing import Start
from fitkit.measurement import Sweep
from fitkit.measurement.bias.aliases import fet_terminals
from fitkit.measurement.sweep import TERMINALS
from fitkit.methods import METHODS
from fitkit.methods.method import Extraction, Inputs, Method
from fitkit.workflow.inputs.arguments import Model, names
from fitkit.workflow.inputs.loading import Loader
from fitkit.workflow.inputs.netlist_trial import check_biases, tried
from fitkit.workflow.results.job import sha256

_LIBRARY_MARKS = (b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")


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
        if loader.osdi:
            raise FitkitError("--osdi is for a netlist: give one with --model")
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
    if switches := [p.name for p in circuit.parameters if p.fixed and p.name in netlist.switches]:
        loader.notes.append(
            f"{netlist.path}: {', '.join(switches)}: {SWITCH} unless named in --free."
        )
    return Method(circuit, "", "", (len(circuit.ports),), _AsWritten(None if data else circuit))


@dataclass(frozen=True)
class _AsWritten:
    """The extraction of a netlist: its own values."""

    unchecked: Circuit | None  # one for many devices has not met their data yet

    def __call__(self, inputs: Inputs) -> Extraction:
        if self.unchecked and not self.unchecked.elements:
            check_biases(self.unchecked, inputs.data)
        return Extraction(Start(inputs.data, {}), (Start(inputs.cold, {}),) if inputs.cold else ())


def open_netlist(model: Model, loader: Loader) -> Netlist:
    path = Path(model)
    dialect = SESSION.dialect().beside(path)
    netlist = Netlist(path, dialect, _compiled_models(loader))
    loader.files += netlist.deck.files
    loader.warnings += netlist.deck.warnings
    if dialect.origin:
        loader.files.append(dialect.origin)
        loader.notes.append(f"{dialect.origin} was searched for ngbehavior and sourcepath.")
    if dialect.behaviour:
        loader.notes.append(f"{path}: read with ngbehavior={dialect.behaviour}.")
    if netlist.deck.skipped_control:
        loader.notes.append(f"{path}: .control blocks were left out.")
    if netlist.statistical:
        loader.notes.append(f"{path}: random values are at their nominal value.")
    own = () if dialect.atto else (card for card in netlist.deck.cards if card.declared)
    if card := next((c for c in own if not c.included and atto_numbers(c.text)), None):
        number = atto_numbers(card.text)[0]
        loader.warnings.append(
            f"{card.place}: ngspice {dialect.version} has no scale factor a, and reads {number} as "
            f"{re.split('[aA]', number)[0]}. For atto, write e-18 or use ngspice 40 or later."
        )
    return netlist


def _compiled_models(loader: Loader) -> tuple[tuple[str, str], ...]:
    """The user's ``--osdi`` files: the only libraries that a run loads."""
    given = [loader.osdi] if isinstance(loader.osdi, str | os.PathLike) else loader.osdi or ()
    found = {}
    for path in (Path(each).expanduser() for each in given):
        if not os.path.isfile(path):  # noqa: PTH113
            raise file_error(path, "no such file")
        try:
            with path.open("rb") as file:
                head = file.read(4)
        except OSError as error:
            raise file_error(path, f"cannot be read: {(error.strerror or '').lower()}") from None
        if not head.startswith(_LIBRARY_MARKS):
            how = "compile Verilog-A with OpenVAF, and give the .osdi file that it writes"
            raise file_error(path, f"is not a compiled model; {how}")
        if not SESSION.version():
            raise file_error(path, f"only ngspice can load this. {SESSION.absence()}")
        if not SESSION.has_osdi():
            raise file_error(path, f"this {SESSION.version()} has no OSDI. {OSDI_HINT}")
        loader.files.append(path)
        found[sha256(path)] = str(path.resolve())
    return tuple((path, digest) for digest, path in found.items())


def user_circuit(
    netlist: Netlist, definition: Definition, pins: str | None, loader: Loader, data: Sweep | None
) -> Circuit:
    """The subcircuit, tried once in ngspice. It has elements if the native engine agrees."""
    terminals = list(fet_terminals(names(pins)))
    if pins and not terminals:
        raise FitkitError(f"--pins {pins}: name a different terminal (g, d, s or b) for each pin")
    ports = data.ports if data else 2 if terminals else len(definition.pins)
    if not 1 <= ports <= len(TERMINALS):
        raise definition.header.error(f"needs {ports} ports; fitkit takes 1 to {len(TERMINALS)}")
    circuit = netlist.circuit(definition, ports, terminals)
    named = fet_terminals(definition.pins)
    if not terminals and named and named != TERMINALS[:ports]:
        loader.warnings.append(
            f"{definition.header.place}: the pins are taken as {', '.join(TERMINALS[:ports])}, "
            f"whatever their names. If the names are right, add --pins {','.join(named)}."
        )
    circuit = tried(circuit, definition, data)
    if data and not circuit.elements:
        loader.warnings += check_biases(circuit, data, definition.bias)
    return circuit
