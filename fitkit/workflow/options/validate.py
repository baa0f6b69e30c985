"""The options of ``validate``."""

from dataclasses import dataclass
from typing import Annotated

from fitkit.workflow.inputs.arguments import Model
from fitkit.workflow.options.declaration import Files, Option, VerbOptions
from fitkit.workflow.options.groups import (
    Deembedding,
    Execution,
    Limits,
    Measurements,
    NoiseData,
    ParameterValues,
    Selection,
    UserNetlist,
)


@dataclass
class ValidateOptions(
    Selection,
    Deembedding,
    NoiseData,
    ParameterValues,
    UserNetlist,
    Limits,
    Execution,
    VerbOptions,
):
    """Compare a subcircuit with a measurement, without fitting.

    Example:
      fitkit validate nmos_rf.cir sweep.mdm --max-error 1 -o check
    """

    command = "validate"
    common = ("pins", "subckt", "open", "short", "max_error")

    model: Annotated[Model, Option("The netlist.", "MODEL.cir", argument=True, files=Files.MODEL)]
    data: Measurements
