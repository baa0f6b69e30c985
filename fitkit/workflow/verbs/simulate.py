"""The ``simulate`` verb."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fitkit.circuit import Circuit
from fitkit.circuit.channel_noise import has_channel_noise
from fitkit.core.arrays import Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.tasks import serial
from fitkit.engines import check_engine, engine_for, solve
from fitkit.measurement import Sweep
from fitkit.measurement.bias.aliases import unit_of
from fitkit.measurement.limits import check_limit
from fitkit.measurement.noise.parameters import Noise
from fitkit.workflow.inputs import arguments as parse
from fitkit.workflow.inputs.arguments import Model
from fitkit.workflow.inputs.constraints import Constraints
from fitkit.workflow.inputs.loading import Loader
from fitkit.workflow.inputs.models import built_in, open_netlist, user_circuit
from fitkit.workflow.options.declaration import takes
from fitkit.workflow.options.simulate import SimulateOptions
from fitkit.workflow.results.network import as_network
from fitkit.workflow.stages.verification import verify

if TYPE_CHECKING:
    import skrf


@takes(SimulateOptions)
def simulate(options: SimulateOptions) -> "skrf.Network":
    """The S-parameters of a built-in circuit or a netlist.

    ``freq`` is ``"START:STOP:POINTS"``, with ``":log"`` for a logarithmic grid, or a list in hertz.
    ``at`` is the DC bias: a transistor needs it, and any other circuit is only labelled with it.
    A model that has its channel's noise comes with its noise parameters; ``with_noise`` adds them
    for any other.
    """
    f, loader = _frequencies(options.freq), Loader.of(options)
    bias = {
        k.lower(): np.array([parse.quantity(f"--at {k}", v, unit_of(k) or None)])
        for k, v in parse.assignments(options.at).items()
    }
    typed = Constraints(
        parse.assignments(options.set),
        add=(*parse.names(options.add),),
        drop=(*parse.names(options.drop),),
    )
    circuit = _circuit(options.model, typed, options.subckt, options.pins, loader)
    ports = len(circuit.ports)
    sweep = Sweep(f, np.zeros((1, len(f), ports, ports), complex), bias, simulated=True)
    values = circuit.defaults
    for name, given in typed.set.items():  # any value can be simulated, so no bounds apply
        parameter = circuit.parameter(name)
        values[parameter.name] = parse.quantity(f"--set {name}", given, parameter.unit)
    if not abs(values.get("rho", 0) if circuit.noise else 0) <= 1:
        raise FitkitError("--set rho: a correlation is between -1 and 1")
    noisy = options.with_noise or (ports == 2 and has_channel_noise(circuit))
    if noisy and ports != 2:
        raise file_error(circuit.name, f"has {ports} ports, but noise parameters are a two-port's")
    if noisy and not (circuit.source or circuit.noise):
        loader.warnings.append("This is thermal noise alone; --set gamma=1 adds the channel's.")
    if not circuit.elements and not bias:
        loader.warnings.append(f"{circuit.name} is simulated at zero bias; give one with --at.")
    check_engine(options.engine)
    if options.engine == "native" and circuit.elements:
        s, fault, noise = solve(circuit, values, f), "", None
        if noisy:
            chain = engine_for(circuit).noise(circuit.table(values), f[None], np.zeros((1, 4)))
            noise = Noise.from_chain(f, chain)
    else:
        verified = verify([circuit], [values], sweep, serial, (), f if noisy else None)
        s, fault = verified.s, verified.faults[0]
        noise = verified.noise.modelled if verified.noise else None
        loader.warnings += verified.warnings
    if not np.isfinite(s).all():
        raise file_error(circuit.name, f"cannot be solved with these values. {fault}")
    if noise and not noise.full.all():
        cause = "has no noise parameters at some frequency: it has no gain there, or no noise"
        raise file_error(circuit.name, " ".join([f"{cause}.", *loader.warnings[-1:]]))
    loader.announce()
    return as_network(replace(sweep, s=s, noise=noise), loader.files)


def _circuit(
    model: Model, typed: Constraints, subckt: str | None, pins: str | None, loader: Loader
) -> Circuit:
    if method := built_in(model):
        if loader.osdi:
            raise FitkitError("--osdi is for a netlist, not for a built-in model")
        noisy = typed.noisy(method.circuit, None, loader.kelvin)
        return replace(method, circuit=noisy).usual_circuit(typed.options(noisy)[0])
    if loader.temperature is not None:
        raise FitkitError("--temperature is for a built-in model; a netlist runs as it is written")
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
