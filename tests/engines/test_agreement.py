"""The two engines share nothing but the description, so each checks the other."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitkit.engines import engine_for, solve
from fitkit.engines.views import through_views
from fitkit.measurement.conversions import s_to_y, y_to_s
from fitkit.methods import METHODS, three_port
from tests.devices import BAEK, BAND, TABLE_1, simulate

CIRCUITS = [m.circuit for m in METHODS.values()] + [m.usual_circuit() for m in METHODS.values()]
CIRCUITS += three_port.CIRCUITS
each_circuit = pytest.mark.parametrize("circuit", CIRCUITS, ids=lambda circuit: circuit.name)


def random_values(circuit, random, points):
    shape = (points, len(circuit.parameters))
    signs = np.where([p.signed for p in circuit.parameters], random.choice([-1, 1], shape), 1)
    return circuit.sizes * signs * 10 ** random.uniform(-1, 1, shape)


@each_circuit
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_native_agrees_with_ngspice(circuit, seed):
    random = np.random.default_rng(seed)
    table = random_values(circuit, random, 4)
    series = [e.value for e in circuit.elements if e.kind in "RL"]
    table[(random.random(table.shape) < 0.1) & np.isin(circuit.names, series)] = 0
    values = dict(zip(circuit.names, table.T, strict=True))
    f = np.sort(10 ** random.uniform(7, 11, 6))
    ours, theirs = (solve(circuit, values, f, engine) for engine in ("native", "ngspice"))
    gain = np.abs(ours).max(axis=(2, 3), keepdims=True).clip(1)  # random values can near a pole
    assert (np.abs(ours - theirs) / gain).max() < 1e-9


@each_circuit
def test_jacobian_agrees_with_finite_differences(circuit):
    values = random_values(circuit, np.random.default_rng(1), 1)
    f, count = np.geomspace(1e8, 5e10, 7)[None], values.shape[1]
    engine = engine_for(circuit)
    exact = engine.response(values, f, np.zeros((1, 4)), tuple(range(count)))[0, 1:]
    up, down, far_up, far_down = (
        engine.response(values * (1 + step * np.eye(count)), f.repeat(count, 0), None)[:, 0]
        for step in (1e-4, -1e-4, 2e-4, -2e-4)
    )
    scaled = exact * values[0, :, None, None, None]
    slope = (8 * (up - down) - (far_up - far_down)) / 12e-4  # of fourth order
    np.testing.assert_allclose(slope, scaled, rtol=1e-6, atol=1e-8)


def test_the_description_is_the_papers_circuit():
    ours = solve(METHODS["zero-gm"].usual_circuit(), {}, BAND)
    assert np.abs(ours - simulate(BAEK, TABLE_1).s).max() < 1e-12


@pytest.mark.parametrize(
    "f",
    [[1e9], [1e9, 2e9], [1e9, 2e9, 3e9, 3.5e9, 7e9, 8e9], np.linspace(2.5e8, 5e10, 100).round(-3)],
)
def test_ngspice_runs_at_exactly_the_frequencies_given(f):
    circuit = METHODS["fet"].circuit
    assert np.abs(solve(circuit, {}, f, "ngspice") - solve(circuit, {}, f)).max() < 1e-11


@pytest.mark.parametrize("method", METHODS.values(), ids=list(METHODS))
def test_a_dropped_option_is_the_same_as_its_values_at_zero(method):
    whole = method.circuit
    for option in whole.options:
        smaller = whole.with_options({o.name for o in whole.options} - {option.name})
        gone = {name: 0.0 for name in whole.names if name not in smaller.names and name[0] != "Z"}
        assert gone
        absent = [o for o in whole.options if o not in smaller.options]
        ends = {name: node for o in absent for name, node in o.otherwise}
        elements = [
            replace(e, nodes=(e.nodes[0], ends[e.name])) if e.name in ends else e
            for e in whole.elements
        ]
        rewired, f = replace(whole, elements=tuple(elements)), BAND[::40]
        assert np.abs(solve(smaller, {}, f) - solve(rewired, gone, f)).max() < 1e-10


def test_a_view_shorts_the_other_ports():
    circuit = METHODS["substrate-t"].circuit
    f, count = BAND[None, ::50], len(circuit.names)
    values = circuit.table({})
    engine = engine_for(circuit, views=((0, 1), (2, 1)))
    seen = engine.response(values, f, None, tuple(range(count)))
    y = s_to_y(solve(circuit, {}, f[0]))
    np.testing.assert_allclose(
        seen[:, 0, :, 2:, 2:], y_to_s(y[..., [2, 1], :][..., [2, 1]]), atol=1e-12
    )
    moved = solve(circuit, {circuit.names[0]: values[0, 0] * (1 + 1e-6)}, f[0])
    change = through_views(moved[:, None], engine.views)[:, 0] - seen[:, 0]
    np.testing.assert_allclose(change, seen[:, 1] * values[0, 0] * 1e-6, atol=1e-11)
