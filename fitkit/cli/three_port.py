"""The ``three-port`` command."""

from typing import Annotated

from fitkit.cli import options as o
from fitkit.cli.delivery import default_folder, deliver, given
from fitkit.cli.options import Text, Texts, option
from fitkit.workflow.verbs import verb


def three_port(
    gd: Annotated[list[str], option("Gate on port 1, drain on 2, source on the probe.", "FILE")],
    gs: Annotated[list[str], option("Gate on port 1, source on 2, drain on the probe.", "FILE")],
    sd: Annotated[list[str], option("Source on port 1, drain on 2, gate on the probe.", "FILE")],
    probe: Annotated[
        list[str], option("The bias probe; once, or for gate, drain and source.", "FILE.s1p")
    ],
    output: o.Folder = None,
    probe_delay: Annotated[
        str, option("Delay of the thru that the probe was measured through [default: 0].", "TIME")
    ] = "0",
    route: Annotated[str, option("exact (the default) needs no model.", "exact|thesis")] = "exact",
    sdr: Annotated[Texts, option("The SD-R structure, for the thesis's route.", "FILE")] = None,
    open: Annotated[Texts, option("Open dummy; once, or for gd, gs and sd.", "FILE")] = None,
    thru: o.Thru = None,
    deembed: o.Deembed = None,
    lead: o.Lead = None,
    lead_open: o.LeadOpen = None,
    dataset: o.Dataset = None,
    at: o.At = None,
    fmin: o.Fmin = None,
    fmax: o.Fmax = None,
    frequency: Annotated[
        Text, option("The frequency of the tables [default: nearest to 2GHz].", "FREQ")
    ] = None,
    set: Annotated[
        Texts,
        option(
            "Rg, Rd, Rs, Rb [default: found from the data]; Rsdr; "
            "or process data: Rgsh, Rdsw, Wf, Lf, Nf.",
            "NAME=VALUE",
        ),
    ] = None,
    figures: o.Figures = None,
) -> None:
    """Make a three-port, capacitances and charges from three two-ports.

    Each measurement may be a file, a folder or a glob. The output folder is data for
    `fitkit fit --model four-terminal`.

    \b
    Example:
      fitkit three-port --gd gd.mdm --gs gs.mdm --sd sd.mdm --probe probe.s1p -o out
      fitkit demo three-port
    """
    arguments = given(locals())
    deliver(
        lambda: verb("three-port")(**arguments), output or default_folder("three-port"), figures
    )
