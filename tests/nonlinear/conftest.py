from types import SimpleNamespace

import pytest

from fitkit.core.tasks import serial
from fitkit.nonlinear import writing
from fitkit.nonlinear.biases import gather
from fitkit.nonlinear.example import example
from fitkit.nonlinear.simulation import Transistor
from fitkit.nonlinear.training import train

# Each is off by a factor of about two from the example's own.
ROUGH_PARASITICS = {"Rg": 4.0, "Rd": 4.0, "Rs": 0.8, "Rb": 40.0}


@pytest.fixture(scope="session")
def sweep():
    return example()


@pytest.fixture(scope="session")
def fitted(sweep):
    """A model of the demo's BSIM4 device, without the joint fit and the report."""
    data = gather(sweep, None)
    trained = train(data, ROUGH_PARASITICS, serial)
    dut = Transistor(writing.spice(trained.model, []), "dut", body=False)
    return SimpleNamespace(data=data, trained=trained, model=trained.model, dut=dut)
