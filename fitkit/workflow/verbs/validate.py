"""The ``validate`` verb."""

from fitkit.circuit import Circuit
from fitkit.circuit.reading import Netlist
from fitkit.core.errors import file_error
from fitkit.measurement import Sweep
from fitkit.measurement.sweep import describe_bias
from fitkit.record import Estimate, Record, Summary
from fitkit.workflow.execution.workers import workers
from fitkit.workflow.inputs import arguments as parse
from fitkit.workflow.inputs.constraints import Constraints
from fitkit.workflow.inputs.loading import Loader, select
from fitkit.workflow.inputs.models import open_netlist, user_circuit
from fitkit.workflow.inputs.netlist_trial import linear
from fitkit.workflow.options.declaration import takes
from fitkit.workflow.options.validate import ValidateOptions
from fitkit.workflow.results.result import Result, finish
from fitkit.workflow.stages.assessment import fit_warnings
from fitkit.workflow.stages.noise import check_limit, frequencies, miss_warnings
from fitkit.workflow.stages.points import judged_points
from fitkit.workflow.stages.verification import verify


@takes(ValidateOptions)
def validate(options: ValidateOptions) -> Result:
    """Compare a subcircuit with a measurement, its noise too, without fitting.

    The model.cir of a sweep has a subcircuit for each bias; each point is compared with its own.
    """
    loader = Loader.of(options)
    netlist = open_netlist(options.model, loader)
    sweep = loader.checked(loader.above_dc(select(loader.load(options.data), options.at)))
    check_limit(options.max_noise_error, sweep)
    circuits = _circuits(netlist, sweep, options.subckt, options.pins, loader)
    first = circuits[0]
    given = Constraints(parse.assignments(options.set)).values(first)
    values = [circuit.defaults | given for circuit in circuits]
    with workers(options.jobs, options.scheduler, None) as run:
        verified = verify(circuits, values, sweep, run, (), frequencies(first, sweep))
    fields = [
        {
            "status": "evaluated",
            "parameters": {k: Estimate(v, v, reason="fixed") for k, v in row.items()},
        }
        for row in values
    ]
    points = judged_points(sweep, verified, fields)
    summary = Summary(
        model=first.name,
        command="validate",
        title=sweep.source,
        simulated=sweep.simulated,
        ports=first.ports,
        warnings=(*verified.warnings, *fit_warnings(points), *miss_warnings(points)),
        points=tuple(points),
        units=first.units,
        circuit=first if all(circuit is first for circuit in circuits) else None,
    )
    record = Record(summary, sweep.f, sweep.s, verified.s, verified.files, verified.noise)
    return finish(record, options, loader)


def _circuits(
    netlist: Netlist, sweep: Sweep, subckt: str | None, pins: str | None, loader: Loader
) -> list[Circuit]:
    """The circuit for each point."""
    definitions = netlist.candidates()
    if subckt or len(definitions) == 1 or not all(definition.bias for definition in definitions):
        definition = netlist.find(subckt, len(parse.names(pins)) or sweep.ports)
        return [user_circuit(netlist, definition, pins, loader, sweep)] * len(sweep)

    def key(bias: dict[str, float]) -> tuple[str, ...]:
        named = (
            item for item in bias.items() if item[0] != "temp" or "temp" in definitions[0].bias
        )
        return tuple(f"{value + 0.0:.6g}" for _, value in sorted(named))

    by_bias = {key(definition.bias): definition for definition in definitions}
    chosen = []
    for bias in map(sweep.bias_at, range(len(sweep))):
        if key(bias) not in by_bias:
            where = describe_bias(bias) or "data without bias values"
            raise file_error(
                netlist.path, f"has no subcircuit for {where}; choose one with --subckt"
            )
        chosen.append(by_bias[key(bias)])
    first = user_circuit(netlist, chosen[0], pins, loader, sweep.take([0]))
    circuits = [netlist.circuit(definition, sweep.ports) for definition in chosen]
    flat = [each for circuit in circuits if first.elements and (each := linear(circuit))]
    return flat if len(flat) == len(circuits) else circuits
