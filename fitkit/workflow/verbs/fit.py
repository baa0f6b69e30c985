"""The ``fit`` verb."""

import os
from dataclasses import replace

from fitkit.core.errors import FitkitError, file_error, unknown_name
from fitkit.engines import check_engine
from fitkit.measurement import Source
from fitkit.measurement.gathering.dies import device_variables, split_sweep
from fitkit.methods.method import Inputs
from fitkit.workflow.execution.workers import workers
from fitkit.workflow.inputs import arguments as parse
from fitkit.workflow.inputs.arguments import Names, Quantity, Ranges, Values
from fitkit.workflow.inputs.constraints import Constraints
from fitkit.workflow.inputs.devices import devices_in, selectors
from fitkit.workflow.inputs.loading import Data, Libraries, Loader, select
from fitkit.workflow.inputs.models import method_for
from fitkit.workflow.results.result import Result, finish
from fitkit.workflow.stages.candidates import AIMS, Settings
from fitkit.workflow.stages.device import fit_device
from fitkit.workflow.stages.wafer import fit_wafer

_LONG_SWEEP = 50_000  # entries of S: from here on a named model's fit has tasks to share out


def fit(
    data: Data,
    *,
    model: str | os.PathLike[str] = "auto",
    cold: Data | None = None,
    noise: Data | None = None,
    fit_noise: bool = True,
    temperature: Quantity | None = None,
    open: Source | None = None,
    short: Source | None = None,
    thru: Source | None = None,
    deembed: str | None = None,
    lead: Data | None = None,
    lead_open: Source | None = None,
    dc: Data | None = None,
    common_source: Data | None = None,
    common_gate: Data | None = None,
    ports: str | None = None,
    dataset: str | None = None,
    at: Values | None = None,
    fmin: Quantity | None = None,
    fmax: Quantity | None = None,
    bands: Ranges | None = None,
    set: Values | None = None,
    fix: Values | None = None,
    free: Names | None = None,
    bound: Ranges | None = None,
    share: Names | None = None,
    per_point: Names | None = None,
    add: Names | None = None,
    drop: Names | None = None,
    subckt: str | None = None,
    pins: str | None = None,
    osdi: Libraries | None = None,
    aim: str = "values",
    prior: Ranges | None = None,
    refine: bool = True,
    engine: str = "native",
    independent: bool = False,
    robust: bool = False,
    profile: bool = False,
    holdout: bool = False,
    max_error: float | None = None,
    max_noise_error: float | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result:
    """De-embed, extract, refine and verify one bias point, a sweep, or many devices.

    ``data`` is a path (file, folder or glob), a ``skrf.Network``, or a list of these. The other
    arguments are the options of ``fitkit fit``, and values take SI prefixes: ``fmax="6GHz"``,
    ``at={"vg": 1.2}``, ``set={"Cgs": "44fF"}``, ``bound={"Rg": (1, 10)}``. ``jobs=None`` uses
    every core where that pays. Work is kept in the ``checkpoint`` folder, if given, and a repeated
    call resumes from it.
    """
    arguments = dict(locals())
    parse.check_error_limit(max_error)
    check_engine(engine)
    if aim not in AIMS:
        raise unknown_name("aim", aim, AIMS)
    if not refine and (robust or profile or holdout):
        raise FitkitError("--robust, --profile and --holdout need the refinement; drop --no-refine")
    fixed, fixed_at = parse.fixed(fix)
    constraints = Constraints(
        set=parse.assignments(set) | fixed_at,
        bound=parse.ranges(bound),
        fix=fixed,
        free=tuple(parse.names(free)),
        share=tuple(parse.names(share)),
        per_point=tuple(parse.names(per_point)),
        add=tuple(parse.names(add)),
        drop=tuple(parse.names(drop)),
        prior=parse.ranges(prior),
    )
    common = Loader.of(arguments)
    regressions = {}
    for name, band in parse.ranges(bands).items():
        low, high = parse.limits(f"--band {name}", band, "Hz")
        regressions[name] = (low or 0.0, float("inf") if high is None else high)

    def load(source: Data, loader: Loader) -> Inputs:
        whole = loader.for_fitting(source)
        whole = whole if fit_noise else replace(whole, noise=None)
        inputs = Inputs(loader.checked(select(whole, at)), whole, bands=regressions)
        if mixed := device_variables(inputs.data):
            loader.warnings.append(
                f"{whole.source}: its values of {mixed[0]} are fitted as one device, with the same "
                "parasitics; give the file alone, or choose one with --at"
            )
        if cold is not None:
            inputs = replace(inputs, cold=loader.checked(loader.for_fitting(cold)))
            if inputs.cold and inputs.cold.ports != whole.ports:
                cause = f"has {inputs.cold.ports} ports, but {whole.source} has {whole.ports}"
                raise file_error(inputs.cold.source, cause)
        if common_gate is not None:
            inputs = replace(inputs, common_gate=loader.for_fitting(common_gate, ("s", "d")))
        return replace(
            inputs,
            dc=None if dc is None else loader.plain(dc),
            common_source=None if common_source is None else loader.plain(common_source),
        )

    devices = devices_in(arguments, common)
    if len(devices) == 1:  # its file may still hold many, which a variable such as die tells apart
        parts = split_sweep(common.read(next(iter(devices.values()))), selectors(arguments))
        devices = {name: [part] for name, part in parts.items()}
    first = load(next(iter(devices.values())), common) if len(devices) == 1 else None
    method = method_for(model, subckt, pins, common, first.data if first else None)
    settings = Settings(method, constraints, engine, refine, independent, robust, profile, holdout)
    settings = replace(settings, aim=aim, max_error=max_error, max_noise_error=max_noise_error)
    settings = replace(settings, kelvin=None if temperature is None else common.kelvin)
    long = refine and not (method and first and first.data.s.size < _LONG_SWEEP)
    with workers(jobs, scheduler, checkpoint, long) as run:
        if first:
            common.announce()
            return finish(fit_device(first, settings, run), "fit", arguments, common)
        return fit_wafer(devices, load, common, settings, run, arguments)
