"""The commands that write an output folder."""

from pathlib import Path
from typing import Annotated

import typer

from fitkit.cli import options as o
from fitkit.cli import printing
from fitkit.cli.delivery import RESUME_FOLDER, default_folder, deliver, deliver_network, given
from fitkit.cli.options import Text, Texts, argument, option
from fitkit.workflow.verbs import verb


def demo(
    model: Annotated[Text, argument("The method to show [default: zero-gm].", "[MODEL]")] = None,
    output: o.Folder = None,
    named: Annotated[Text, option("The same as MODEL.", "NAME", "--model")] = None,
    figures: o.Figures = None,
) -> None:
    """Run the whole job on a simulated device.

    Its input files are written to data/ in the output folder.

    \b
    Example:
      fitkit demo
      fitkit demo bulk-bias -o demo
    """
    name = model or named
    folder = output or default_folder(f"demo-{name}" if name else "demo")
    deliver(lambda: verb("demo")(name or "zero-gm"), folder, figures)


def fit(
    data: o.Data,
    output: o.Folder = None,
    model: Annotated[
        str, option("auto (the default), a model's name, or a netlist.", "NAME|FILE.cir")
    ] = "auto",
    cold: Annotated[
        Text, option("The device at Vds = 0, fitted together with DATA.", "FILE")
    ] = None,
    noise: o.NoiseFile = None,
    fit_noise: Annotated[
        bool, typer.Option(help="Use the noise data, where there is some.")
    ] = True,
    temperature: o.Temperature = None,
    open: o.Open = None,
    short: o.Short = None,
    thru: o.Thru = None,
    deembed: o.Deembed = None,
    lead: o.Lead = None,
    lead_open: o.LeadOpen = None,
    dc: Annotated[Text, option("Id against bias (fet, zero-gm, bulk-bias).", "FILE")] = None,
    common_source: Annotated[
        Text, option("Two-port to compare Y22 with (substrate-t).", "FILE")
    ] = None,
    common_gate: Annotated[Text, option("Source-drain two-port (four-terminal).", "FILE")] = None,
    ports: o.Ports = None,
    dataset: o.Dataset = None,
    at: o.At = None,
    fmin: o.Fmin = None,
    fmax: o.Fmax = None,
    bands: Annotated[Texts, option("The band of a regression.", "NAME=LOW:HIGH", "--band")] = None,
    set: o.Set = None,
    fix: Annotated[Texts, option("Keep a parameter at its set or analytic value.", "NAME")] = None,
    free: Annotated[Texts, option("Fit a parameter that the model holds.", "NAME")] = None,
    bound: Annotated[
        Texts, option("Limit a parameter, like Rg=1:10 or Cds=0:.", "NAME=LOW:HIGH")
    ] = None,
    share: Annotated[Texts, option("One value for the whole sweep.", "NAME")] = None,
    per_point: Annotated[Texts, option("A value for each bias point.", "NAME")] = None,
    add: o.Add = None,
    drop: o.Drop = None,
    subckt: o.Subckt = None,
    pins: o.Pins = None,
    osdi: o.Osdi = None,
    aim: Annotated[
        str,
        option("The transistor's values (the default), or the closest curves.", "values|curves"),
    ] = "values",
    prior: Annotated[
        Texts,
        option("What to expect of a parameter, like Rs=1.5:1.2, or Rs=none.", "NAME=VALUE:FACTOR"),
    ] = None,
    refine: Annotated[bool, typer.Option(help="Refine the analytic values.")] = True,
    engine: Annotated[
        str, option("The simulator inside the fitting loop.", "native|ngspice")
    ] = "native",
    independent: Annotated[
        bool, option("Fit each bias point alone.", None, "--independent")
    ] = False,
    robust: Annotated[bool, option("Use an outlier-resistant loss.", None, "--robust")] = False,
    profile: Annotated[bool, option("Add profile intervals.", None, "--profile")] = False,
    holdout: Annotated[
        bool, option("Add the error at held-out frequencies.", None, "--holdout")
    ] = False,
    max_error: o.MaxError = None,
    max_noise_error: o.MaxNoiseError = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    figures: o.Figures = None,
) -> None:
    """Fit an equivalent circuit to a point, a sweep or many devices.

    After an interrupt, the same command resumes.

    \b
    Example:
      fitkit fit sweep.mdm --at vg=1.2,vd=1.2 --fmax 20GHz -o out
      fitkit fit hot.s2p --cold cold.s2p --model zero-gm --set Rg=2.5 --fix Rg -o out
    """
    arguments = given(locals())
    folder = output or default_folder(data)
    deliver(lambda: verb("fit")(**arguments, checkpoint=folder / RESUME_FOLDER), folder, figures)


def validate(
    model: Annotated[str, argument("The netlist.", "MODEL.cir")],
    data: o.Data,
    output: o.Folder = None,
    noise: o.NoiseFile = None,
    temperature: o.Temperature = None,
    open: o.Open = None,
    short: o.Short = None,
    thru: o.Thru = None,
    deembed: o.Deembed = None,
    lead: o.Lead = None,
    lead_open: o.LeadOpen = None,
    ports: o.Ports = None,
    dataset: o.Dataset = None,
    at: o.At = None,
    fmin: o.Fmin = None,
    fmax: o.Fmax = None,
    set: o.Set = None,
    subckt: o.Subckt = None,
    pins: o.Pins = None,
    osdi: o.Osdi = None,
    max_error: o.MaxError = None,
    max_noise_error: o.MaxNoiseError = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    figures: o.Figures = None,
) -> None:
    """Compare a subcircuit with a measurement, without fitting.

    \b
    Example:
      fitkit validate nmos_rf.cir sweep.mdm --max-error 1 -o check
    """
    arguments = given(locals())
    deliver(lambda: verb("validate")(**arguments), output or default_folder(model), figures)


def run(
    job: Annotated[Path, argument("The job file.", "JOB.toml")],
    output: Annotated[
        Path | None, option("In place of the job's output.", "PATH", "-o", "--output")
    ] = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    figures: o.Figures = None,
) -> None:
    """Do what a job file says. Every output folder holds its own.

    \b
    Example:
      fitkit run out/job.toml -o again
    """
    from fitkit.workflow.results.job import read_job
    from fitkit.workflow.verbs.run import perform

    task = read_job(job)
    output = output or task.output
    if task.command in ("simulate", "convert"):
        deliver_network(perform(task), output)
    elif task.command == "info":
        printing.info(perform(task))
    elif task.command == "models":
        printing.models(perform(task))
    else:
        folder = output or default_folder(job)
        how = {"jobs": jobs, "scheduler": scheduler, "checkpoint": folder / RESUME_FOLDER}
        deliver(lambda: perform(task, **how), folder, figures)


def report(
    saved: Annotated[Path, argument("An output folder, or its result.json.", "RESULT")],
    output: Annotated[
        Path | None, option("Folder to write [default: the same].", "DIR", "-o", "--output")
    ] = None,
    figures: o.Figures = None,
) -> None:
    """Report a saved result again, without fitting.

    \b
    Example:
      fitkit report out --figures pdf
    """
    from fitkit.workflow.results.result import load

    deliver(lambda: load(saved), output or (saved if saved.is_dir() else saved.parent), figures)
