"""The options of ``validate``."""

from dataclasses import dataclass
from typing import Annotated

from fitkit.workflow.inputs.arguments import Model
from fitkit.workflow.options.declaration import Files, Option, VerbOptions
from fitkit.workflow.options.groups import (
    CurveLimits,
    Deembedding,
    Execution,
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
    CurveLimits,
    Execution,
    VerbOptions,
):
    """Compare a netlist with DC, C-V, S and noise data, without fitting.

    The model is run at each file's size, temperature and bias.

    Example:
      fitkit validate nmos_rf.cir sweep.mdm --max-error 1 -o check
      fitkit validate kit.lib measured/ --section tt --max-dc-error 20 --max-cv-error 5
    """

    command = "validate"
    common = ("pins", "subckt", "open", "short", "max_error", "max_dc_error", "max_cv_error")

    model: Annotated[
        Model,
        Option(
            "A subcircuit, a .model card or a library.",
            "MODEL.cir",
            argument=True,
            files=Files.MODEL,
        ),
    ]
    data: Measurements
