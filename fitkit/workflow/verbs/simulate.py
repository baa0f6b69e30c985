"""The ``simulate`` verb."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fitkit.circuit import Circuit
from fitkit.core.arrays import Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.tasks import serial
from fitkit.engines import check_engine, solve
from fitkit.measurement import Sweep
from fitkit.measurement.bias.aliases import unit_of
from fitkit.measurement.limits import check_limit
from fitkit.workflow.inputs import arguments as parse
from fitkit.workflow.inputs.arguments import Names, Values
from fitkit.workflow.inputs.constraints import Constraints
from fitkit.workflow.inputs.loading import Libraries, Loader
from fitkit.workflow.inputs.models import Model, built_in, open_netlist, user_circuit
from fitkit.workflow.results.network import as_network
from fitkit.workflow.stages.verification import verify

if TYPE_CHECKING:
    import skrf


def simulate(
    model: Model,
    freq: str | Sequence[float],
    *,
    set: Values | None = None,
    add: Names | None = None,
    drop: Names | None = None,
    at: Values | None = None,
    subckt: str | None = None,
    pins: str | None = None,
    osdi: Libraries | None = None,
    engine: str = "ngspice",
) -> "skrf.Network":
    """The S-parameters of a built-in circuit or a netlist.

    ``freq`` is ``"START:STOP:POINTS"``, with ``":log"`` for a logarithmic grid, or a list in hertz.
    ``at`` is the DC bias: a transistor needs it, and any other circuit is only labelled with it.
    """
    f, loader = _frequencies(freq), Loader(osdi=osdi)
    bias = {
        k.lower(): np.array([parse.quantity(f"--at {k}", v, unit_of(k) or None)])
        for k, v in parse.assignments(at).items()
    }
    typed = Constraints(
        parse.assignments(set), add=(*parse.names(add),), drop=(*parse.names(drop),)
    )
    circuit = _circuit(model, typed, subckt, pins, loader)
    ports = len(circuit.ports)
    sweep = Sweep(f, np.zeros((1, len(f), ports, ports), complex), bias, simulated=True)
    values = circuit.defaults
    for name, given in typed.set.items():  # any value can be simulated, so no bounds apply
        parameter = circuit.parameter(name)
        values[parameter.name] = parse.quantity(f"--set {name}", given, parameter.unit)
    if not circuit.elements and not bias:
        loader.warnings.append(f"{circuit.name} is simulated at zero bias; give one with --at.")
    check_engine(engine)
    if engine == "native" and circuit.elements:
        s, fault = solve(circuit, values, f), ""
    else:
        verified = verify([circuit], [values], sweep, serial)
        s, fault = verified.s, verified.faults[0]
        loader.warnings += verified.warnings
    if not np.isfinite(s).all():
        raise file_error(circuit.name, f"cannot be solved with these values. {fault}")
    loader.announce()
    return as_network(replace(sweep, s=s), loader.files)


def _circuit(
    model: Model, typed: Constraints, subckt: str | None, pins: str | None, loader: Loader
) -> Circuit:
    if method := built_in(model):
        if loader.osdi:
            raise FitkitError("--osdi is for a netlist, not for a built-in model")
        return method.usual_circuit(typed.options(method.circuit)[0])
    netlist = open_netlist(model, loader)
    circuit = user_circuit(netlist, netlist.find(subckt, None), pins, loader, None)
    typed.options(circuit)
    return circuit


def _frequencies(given: str | Sequence[float]) -> Real:
    if isinstance(given, str):
        fields = [field.strip() for field in given.split(":")]
        spaced = np.geomspace if fields[3:] == ["log"] else np.linspace
        if len(fields) != 3 + (spaced is np.geomspace) or not fields[2].isdecimal():
            raise FitkitError(f"--freq: cannot read {given!r}; write it like 45MHz:30GHz:201")
        start, stop = (parse.quantity("--freq", field, "Hz") for field in fields[:2])
        check_limit("--freq", "frequencies", int(fields[2][:18]))
        f = spaced(start, stop, int(fields[2])) if min(start, stop) > 0 else np.zeros(1)
    else:
        f = np.array([parse.quantity("freq", each, "Hz") for each in given])
    if not len(f) or f[0] <= 0 or (np.diff(f) <= 0).any():
        raise FitkitError("--freq: give at least one frequency, above zero and rising")
    return f
