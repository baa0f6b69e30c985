"""The commands that write one file, or none."""

from typing import Annotated

from fitkit.cli import options as o
from fitkit.cli import printing
from fitkit.cli.delivery import deliver_network, given
from fitkit.cli.options import Text, Texts, argument, option
from fitkit.workflow.verbs import verb


def simulate(
    model: Annotated[str, argument("A built-in model or a netlist.", "NAME|MODEL.cir")],
    freq: Annotated[str, option("Frequencies; add :log for a log grid.", "START:STOP:POINTS")],
    output: o.File,
    set: o.Set = None,
    add: o.Add = None,
    drop: o.Drop = None,
    at: Annotated[Texts, option("The DC bias, like vg=1.2,vd=1.2.", "BIAS")] = None,
    subckt: o.Subckt = None,
    pins: o.Pins = None,
    osdi: o.Osdi = None,
    engine: Annotated[
        str, option("The simulator [default: ngspice].", "native|ngspice")
    ] = "ngspice",
    with_noise: Annotated[
        bool,
        option("Add noise parameters, as for a model with channel noise.", None, "--with-noise"),
    ] = False,
    temperature: o.Temperature = None,
) -> None:
    """Write the S-parameters of a circuit.

    \b
    Example:
      fitkit simulate zero-gm --freq 45MHz:30GHz:201 --set gm=3mS -o model.s2p
    """
    deliver_network(verb("simulate")(**given(locals())), output)


def convert(
    data: o.Data,
    output: o.File,
    noise: o.NoiseFile = None,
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
    temperature: o.Temperature = None,
) -> None:
    """Write one bias point as Touchstone 1 (Hz, RI, 50 ohm).

    \b
    Example:
      fitkit convert sweep.mdm --at vg=1.2,vd=1.2 --open open.mdm --short short.mdm -o hot.s2p
    """
    deliver_network(verb("convert")(**given(locals())), output)


def info(data: o.Data, dataset: o.Dataset = None) -> None:
    """Show what is understood of a measurement.

    \b
    Example:
      fitkit info sweep.mdm
    """
    printing.info(verb("info")(data, dataset=dataset))


def models(name: Annotated[Text, argument("Show just this one.", "[NAME]")] = None) -> None:
    """List the built-in circuits and their parameters.

    \b
    Example:
      fitkit models fet
    """
    printing.models(verb("models")(name))


def doctor() -> None:
    """Say what is installed, and how to get the rest.

    \b
    Example:
      fitkit doctor
    """
    from fitkit.workflow.verbs.doctor import checks

    printing.table([(c.name, "found" if c.found else "missing", c.detail) for c in checks()])
