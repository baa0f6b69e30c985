"""The ``large-signal`` command."""

from typing import Annotated

from fitkit.cli import options as o
from fitkit.cli.delivery import RESUME_FOLDER, default_folder, deliver, given
from fitkit.cli.options import Text, option
from fitkit.workflow.verbs import verb


def large_signal(
    data: o.Data,
    output: o.Folder = None,
    dc: Annotated[Text, option("Id against vg and vd, if DATA has no currents.", "FILE")] = None,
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
    max_error: o.MaxError = None,
    max_noise_error: o.MaxNoiseError = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    figures: o.Figures = None,
) -> None:
    """Fit one nonlinear model to every bias of a sweep.

    It conserves charge, and is written for ngspice (model.cir) and in Verilog-A (model.va). DATA
    needs a grid of gate and drain voltages; the output folder of `fitkit three-port` will do.

    \b
    Example:
      fitkit large-signal sweep.mdm --open open.s2p --short short.s2p -o out
      fitkit demo large-signal
    """
    arguments = given(locals())
    folder = output or default_folder(data)
    resume = folder / RESUME_FOLDER
    deliver(lambda: verb("large-signal")(**arguments, checkpoint=resume), folder, figures)
