"""Noise in the native engine, in ngspice's run of the netlist, and by the textbook."""

import numpy as np
import pytest

from fitkit.circuit import Circuit, Parameter, capacitor, resistor, transconductance
from fitkit.circuit.channel_noise import with_channel_noise
from fitkit.engines import engine_for, solve
from fitkit.measurement.noise.parameters import T0, admittance, noise_factor, parameters
from fitkit.methods import METHODS

F = np.array([0.2e9, 1e9, 7e9, 13e9, 19e9, 40e9])
ACTIVE = ("gm", "gmb", "gml", "Cm", "Cmx", "Cmb")


def chain(circuit, values, engine="native", f=F):
    table = circuit.table(values)
    grid, bias = np.tile(f, (len(table), 1)), np.zeros((len(table), 4))
    return engine_for(circuit, engine).noise(table, grid, bias)


def random_circuit(name, seed):
    """Any options and temperature. Some values are tiny, zero or, where allowed, negative."""
    random = np.random.default_rng(seed)
    form = ["temperatures"] * (seed % 3 == 0)
    whole = with_channel_noise(METHODS[name].circuit, random.uniform(20, 400), form)
    circuit = whole.with_options([o.name for o in whole.options if random.random() < 0.7] + form)
    values = {}
    for p in circuit.parameters:
        values[p.name] = p.size * np.exp(random.normal(0, 0.7))
        if p.signed and p.unit != "s" and random.random() < 0.2:
            values[p.name] *= -1
        if p.name in ("Rg", "Rs", "Rd", "Ri", "tau", "gds") and random.random() < 0.3:
            values[p.name] *= random.choice([0, 1e-4])
    return circuit, values | {"rho": random.uniform(-1, 1)}


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_the_engines_agree_on_random_circuits(name, seeds):
    for seed in seeds:
        circuit, values = random_circuit(name, seed)
        ours, theirs = (parameters(chain(circuit, values, e)) for e in ("native", "ngspice"))
        np.testing.assert_allclose(ours[0] - 1, theirs[0] - 1, rtol=1e-5, err_msg=str(seed))
        np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-5, err_msg=str(seed))
        np.testing.assert_allclose(ours[2], theirs[2], atol=1e-5, err_msg=str(seed))


@pytest.mark.parametrize("engine", ["native", "ngspice"])
@pytest.mark.parametrize("name", METHODS)
def test_a_passive_circuit_has_its_available_loss_as_its_noise_figure(name, engine):
    whole = METHODS[name].circuit
    circuit = with_channel_noise(whole, T0, ()).with_options([o.name for o in whole.options])
    values = dict.fromkeys((*ACTIVE, "Cch"), 0.0)  # a distributed channel's loss has no noise
    s = solve(circuit.with_ports(circuit.ports[:2]), values, F)[0]
    (s11, s12), (s21, s22) = s.transpose(1, 2, 0)
    for source in (0, 0.5j, -0.7 + 0.2j):
        out = s22 + s12 * s21 * source / (1 - s11 * source)
        gain = abs(s21) ** 2 * (1 - abs(source) ** 2) / abs(1 - s11 * source) ** 2
        found = noise_factor(chain(circuit, values, engine)[0], source)
        np.testing.assert_allclose(found, (1 - abs(out) ** 2) / gain, rtol=1e-5)


def intrinsic(charging):
    values = {"Cgs": 100e-15, "gm": 50e-3, "rds": 300.0} | ({"Ri": 4.0} if charging else {})
    inner = "x" if charging else "0"
    elements = [capacitor("Cgs", "g", inner), transconductance("gm", ("d", "0"), ("g", inner))]
    elements += [resistor("rds", "d", "0"), *[resistor("Ri", "x", "0")] * charging]
    known = tuple(Parameter(name, "", value) for name, value in values.items())
    return Circuit("intrinsic", ("g", "d"), known, tuple(elements))


def test_pospieszalskis_closed_forms():
    circuit = with_channel_noise(intrinsic(True), T0, ["td"]).with_options(["temperatures"])
    fmin, rn, optimum = (x[0] for x in parameters(chain(circuit, {"Td": 2500, "Tg": 320})))
    wc = 2 * np.pi * F * 100e-15
    x, drain, gate = wc / 50e-3, 2500 / 300, 320 * 4
    least = 2 * x * np.sqrt(drain * gate + (x * 4 * drain) ** 2) + 2 * x**2 * 4 * drain
    np.testing.assert_allclose((fmin - 1) * T0, least)
    np.testing.assert_allclose(rn * T0, gate + drain / 50e-3**2 * (1 + (wc * 4) ** 2))
    np.testing.assert_allclose(1 / admittance(optimum), np.sqrt(gate / drain / x**2 + 16) + 1j / wc)


def test_van_der_ziels_long_channel():
    """With a positive rho the optimum susceptance is less than the gate's own, as he found."""
    circuit = with_channel_noise(intrinsic(False), T0, ()).with_options(["gate-noise"])
    values, f = {"gamma": 2 / 3, "rds": 1e12}, np.array([1e7, 1e8])
    fmin, rn, optimum = (x[0] for x in parameters(chain(circuit, values, f=f)))
    wc, share = 2 * np.pi * f * 100e-15, np.sqrt(4 / 3 / (5 * 2 / 3))
    expected = 2 * wc / 50e-3 * np.sqrt(2 / 3 * 4 / 3 / 5 * (1 - 0.395**2))
    np.testing.assert_allclose(fmin - 1, expected, rtol=2e-3)
    np.testing.assert_allclose(rn, 2 / 3 / 50e-3)
    np.testing.assert_allclose(admittance(optimum).imag, -wc * (1 - 0.395 * share), rtol=2e-3)


def test_shot_noise():
    circuit = with_channel_noise(intrinsic(False), 77.0, ()).with_options(["shot-noise"])
    found = chain(circuit, {"gamma": 0, "rds": 1e15, "Ig": 5e-6})[..., 1, 1]
    np.testing.assert_allclose(found, 2 * 1.602176634e-19 * 5e-6 / (4 * 1.380649e-23 * T0))
