"""Zárate-Rincón et al.: a common-source MOSFET at several bulk voltages, and its physical laws."""

from fitkit.methods.bulk_bias.circuit import CIRCUIT, with_substrate_t
from fitkit.methods.bulk_bias.dc import thresholds
from fitkit.methods.bulk_bias.device import example
from fitkit.methods.bulk_bias.extraction import extract, guess
from fitkit.methods.bulk_bias.interpretation import interpret
from fitkit.methods.bulk_bias.procedure import BANDS
from fitkit.methods.dispersion import with_dispersion
from fitkit.methods.distributed_channel import with_distributed_channel
from fitkit.methods.fixture import with_fixture
from fitkit.methods.four_terminal.decomposition import decompose_if_alike
from fitkit.methods.method import Method
from fitkit.methods.quasi_static import TRANSCAPACITANCES, with_transcapacitances

__all__ = ["METHOD", "thresholds"]

_QUASI_STATIC = with_transcapacitances(with_substrate_t(CIRCUIT), "b", needs="gmb")
METHOD = Method(
    with_fixture(
        with_dispersion(
            with_distributed_channel(_QUASI_STATIC, "b", TRANSCAPACITANCES, "1/(Rch+0.01)")
        )
    ),
    summary="common-source MOSFET with its substrate, over bulk voltage; junction and Vth laws",
    reference=(
        "Zárate-Rincón et al., Characterization of RF-MOSFETs in Common-Source Configuration at "
        "Different Source-to-Bulk Voltages from S-parameters"
    ),
    ports=(2,),
    extract=extract,
    example=example,
    guess=guess,
    interpret=interpret,
    compare=decompose_if_alike,
    bands=BANDS,
    # Its cold points measure the substrate. Priors on the body's capacitances at all its other
    # points would outvote them.
    roles={"Rch": "rds"} | dict.fromkeys(("Cjd", "Cjs", "Rb", "gmb", "Cbs", "Cmx", "Cmb"), ""),
    reads=("cold", "dc"),
)
