"""The options of ``three-port``."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from fitkit.workflow.inputs.arguments import Data, Quantity, Values
from fitkit.workflow.options.declaration import Files, Option, VerbOptions
from fitkit.workflow.options.groups import BiasAndBand, ThrusAndLeads, file_option


@dataclass
class ThreePortOptions(BiasAndBand, ThrusAndLeads, VerbOptions):
    """Make a three-port, capacitances and charges from three two-ports.

    Each measurement may be a file, a folder or a glob. The output folder is data for
    `fitkit fit --model four-terminal`.

    Example:
      fitkit three-port --gd gd.mdm --gs gs.mdm --sd sd.mdm --probe probe.s1p -o out
      fitkit demo three-port
    """

    command = "three-port"
    common = ("gd", "gs", "sd", "probe", "probe_delay", "open")

    gd: Annotated[
        Data, file_option("Gate on port 1, drain on 2, source on the probe.", repeats=True)
    ]
    gs: Annotated[
        Data, file_option("Gate on port 1, source on 2, drain on the probe.", repeats=True)
    ]
    sd: Annotated[
        Data, file_option("Source on port 1, drain on 2, gate on the probe.", repeats=True)
    ]
    probe: Annotated[
        Data,
        Option(
            "The bias probe; once, or for gate, drain and source.",
            "FILE.s1p",
            repeats=True,
            files=Files.ONE_EACH,
        ),
    ]
    _: KW_ONLY
    probe_delay: Annotated[
        Quantity,
        Option("Delay of the thru that the probe was measured through [default: 0].", "TIME"),
    ] = 0.0
    open: Annotated[
        Data | None,
        Option(
            "Open dummy; once, or for gd, gs and sd.", "FILE", repeats=True, files=Files.ONE_EACH
        ),
    ] = None
    route: Annotated[str, Option("exact (the default) needs no model.", "exact|thesis")] = "exact"
    sdr: Annotated[
        Data | None, file_option("The SD-R structure, for the thesis's route.", repeats=True)
    ] = None
    frequency: Annotated[
        Quantity | None, Option("The frequency of the tables [default: nearest to 2GHz].", "FREQ")
    ] = None
    set: Annotated[
        Values | None,
        Option(
            "Rg, Rd, Rs, Rb [default: found from the data]; Rsdr; "
            "or process data: Rgsh, Rdsw, Wf, Lf, Nf.",
            "NAME=VALUE",
            repeats=True,
        ),
    ] = None
