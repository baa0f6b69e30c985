"""A thru takes the fixture off all three terminals, the probe's too. ngspice simulates the data."""

from dataclasses import replace

import numpy as np
import pytest

import fitkit
from fitkit.circuit import Circuit, capacitor, resistor
from fitkit.engines import solve
from fitkit.measurement import Sweep
from fitkit.methods.three_port.circuits import DEVICE, PROBE, configuration

F = np.linspace(0.1e9, 25.1e9, 26)


def spice(circuit):
    return Sweep(F, solve(circuit, {}, F, "ngspice"), source=circuit.name)


def side(pad, inner):
    return capacitor("30f", pad, "0", name=f"Cpad{pad}"), resistor(
        "4", pad, inner, name=f"Rin{pad}"
    )


@pytest.mark.slow
def test_the_three_port_comes_back():
    inside = tuple(
        replace(e, nodes=tuple(f"{n}_in" if n in DEVICE.ports else n for n in e.nodes))
        for e in DEVICE.elements
    )
    around = tuple(element for t in DEVICE.ports for element in side(t, f"{t}_in"))
    on_wafer = replace(DEVICE, elements=inside + around)
    result = fitkit.three_port(
        **{name: spice(configuration(on_wafer, name)) for name in ("gd", "gs", "sd")},
        thru=spice(Circuit("thru", ("a", "b"), (), side("a", "m") + side("b", "m"))),
        probe=spice(PROBE),
        probe_delay="1ps",
    )
    assert np.abs(result.measured().s - spice(DEVICE).s[0]).max() < 1e-6
