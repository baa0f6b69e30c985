"""The options of ``simulate``."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from fitkit.workflow.inputs.arguments import Model, Values
from fitkit.workflow.options.declaration import Files, Option, Output, VerbOptions
from fitkit.workflow.options.groups import Elements, Temperature, UserNetlist


@dataclass
class SimulateOptions(Elements, UserNetlist, Temperature, VerbOptions):
    """Write the S-parameters of a circuit.

    Example:
      fitkit simulate zero-gm --freq 45MHz:30GHz:201 --set gm=3mS -o model.s2p
    """

    command = "simulate"
    output = Output.TOUCHSTONE
    common = ("freq", "at", "set", "pins")

    model: Annotated[
        Model,
        Option(
            "A built-in model or a netlist.", "NAME|MODEL.cir", argument=True, files=Files.MODEL
        ),
    ]
    freq: Annotated[
        str | Sequence[float], Option("Frequencies; add :log for a log grid.", "START:STOP:POINTS")
    ]
    _: KW_ONLY
    at: Annotated[
        Values | None,
        Option("Bias and conditions, like vg=1.2,vd=1.2 or id=5mA,temp=85.", "BIAS", repeats=True),
    ] = None
    engine: Annotated[str, Option("The simulator [default: ngspice].", "native|ngspice")] = (
        "ngspice"
    )
    with_noise: Annotated[
        bool, Option("Add noise parameters, as for a model with channel noise.")
    ] = False
