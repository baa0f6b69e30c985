"""Tseng and Hsu: a T of substrate resistances, from a four-port measurement of the cold device."""

from __future__ import annotations

import numpy as np

from fitkit.core.findings import Findings
from fitkit.methods.dispersion import with_dispersion
from fitkit.methods.distributed_channel import with_distributed_channel
from fitkit.methods.fixture import with_fixture
from fitkit.methods.method import Example, Fitted, Method
from fitkit.methods.quasi_static import TRANSCAPACITANCES, with_transcapacitances
from fitkit.methods.simulated import simulated_sweep
from fitkit.methods.substrate_t.circuit import CIRCUIT
from fitkit.methods.substrate_t.extraction import BANDS, extract
from fitkit.methods.substrate_t.prediction import predict
from fitkit.methods.substrate_t.scaling import cold_values, compare
from fitkit.methods.survey import OPEN


def example() -> Example:
    """The paper's bands: four ports to 8.5 GHz, and the two-port to 26.5 GHz."""
    circuit, noise = CIRCUIT.with_default_options(), 1e-4
    f, wide = np.linspace(0.25e9, 8.5e9, 166), np.linspace(0.25e9, 26.5e9, 106)
    active, zero = {"vg": 1.0, "vd": 1.0}, {"vg": 0.0, "vd": 0.0}
    off = {"gm": 0.0, "gmb": 0.0, "rds": OPEN, "Cgs": 20e-15, "Cgb": 9e-15, "Cjd": 36e-15}
    extra = {
        "cold": simulated_sweep(circuit, off, f, zero, noise, seed=2),
        "common_source": simulated_sweep(circuit.with_ports("gd"), {}, wide, active, noise, seed=3),
    }
    description = "a four-port MOSFET, cold and active, and its two-port, with noise of 1e-4"
    return Example(simulated_sweep(circuit, {}, f, active, noise, seed=1), description, extra)


def interpret(fitted: Fitted) -> Findings:
    return predict(fitted) + cold_values(fitted)


_QUASI_STATIC = with_transcapacitances(CIRCUIT, "x", needs="Cds")
METHOD = Method(
    with_fixture(
        with_dispersion(
            with_distributed_channel(_QUASI_STATIC, "x", TRANSCAPACITANCES, "1/(rds+0.01)")
        )
    ),
    summary="four-port MOSFET with a T of substrate resistances, from a cold and a hot measurement",
    reference=(
        "Tseng, Hsu et al., Extraction of Substrate Parameters for RF MOSFETs Based on Four-Port "
        "Measurement"
    ),
    ports=(4,),
    extract=extract,
    example=example,
    interpret=interpret,
    compare=compare,
    bands=BANDS,
    roles={"Rbb": "Rb"},
    reads=("cold", "common_source"),
)
