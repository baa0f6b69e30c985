from dataclasses import replace

import numpy as np
import pytest
import skrf
from skrf.calibration.deembedding import Open, OpenShort

from fitkit.core.errors import FitkitError
from fitkit.measurement import Sweep, align, deembed, reorder, to_network
from tests.measurement.samples import BIASES, F, sweep_of, to_s, y_of

inv = np.linalg.inv


def fixture(f, ports=2):
    """The pads' Y and the leads' Z, different at each port and coupled."""
    jw, own = 2j * np.pi * f[:, None, None], np.diag(1 + np.arange(ports) / 3)
    return jw * (30e-15 * own - 2e-15) + 1e-5 * own, (2 + jw * 40e-12) * (own + 0.2)


def dummies(f=F, ports=2):
    pads, leads = fixture(f, ports)
    return Sweep(f, to_s(pads)[None], source="open"), Sweep(
        f, to_s(pads + inv(leads))[None], source="short"
    )


def embedded(y):
    pads, leads = fixture(F, y.shape[-1])
    return Sweep(F, to_s(pads + inv(leads + inv(y))), source="dut")


@pytest.fixture
def raw():
    return replace(embedded(np.array([y_of(*bias) for bias in BIASES])), bias=sweep_of().bias)


@pytest.mark.parametrize("ports", [1, 2, 3, 4])
def test_the_device_comes_back(ports):
    y = np.random.default_rng(1).normal(size=(500, len(F), ports, ports, 2)) @ [1e-3, 1e-3j]
    result = deembed(embedded(y), *dummies(ports=ports))
    np.testing.assert_allclose(result.s, to_s(y), atol=1e-10)
    assert result.deembedded
    assert not result.warnings


@pytest.mark.parametrize(("method", "count"), [(Open, 1), (OpenShort, 2)])
def test_agrees_with_scikit_rf(raw, method, count):
    given = dummies()[:count]
    theirs = method(*map(to_network, given)).deembed(to_network(raw, 4))
    assert isinstance(theirs, skrf.Network)
    np.testing.assert_allclose(deembed(raw, *given).s[4], theirs.s, atol=1e-10)


def test_ideal_dummies_change_nothing(raw):
    one = np.broadcast_to(np.eye(2, dtype=complex), (1, len(F), 2, 2))
    np.testing.assert_allclose(deembed(raw, Sweep(F, one), Sweep(F, -one)).s, raw.s, atol=1e-14)
    assert deembed(raw) is raw


def test_refusals(raw):
    open, short = dummies()
    for arguments, cause in [
        ((deembed(raw, open), open), "de-embedded already"),
        ((raw, None, short), "needs an open dummy"),
        ((raw, short, open), "swapped"),
        ((raw, open, open), "the same data"),
        ((raw, dummies(ports=3)[0]), "is a 3-port, but dut is a 2-port"),
        ((raw, dummies(F * 100)[0]), "has none of the frequencies"),
        ((raw, replace(raw, bias={})), "not one dummy"),
        ((raw, Sweep(np.empty(0), np.empty((3, 0, 0, 0)))), "DC data only"),
    ]:
        with pytest.raises(FitkitError, match=cause):
            deembed(*arguments)


def test_dummies_with_rounded_frequencies(raw):
    result = deembed(raw, *(replace(d, f=F * (1 - 2e-5)) for d in dummies()))
    np.testing.assert_allclose(result.s, sweep_of().s, atol=1e-10)
    assert not result.warnings


def test_dummies_on_another_grid_are_interpolated_but_not_extrapolated(raw):
    result = deembed(raw, *dummies(np.linspace(1.5e9, 11.2e9, 24)))
    assert result.f.tolist() == F[1:-1].tolist()
    np.testing.assert_allclose(result.s, sweep_of().s[:, 1:-1], atol=1e-4)
    assert "only what they share is used: 10 frequencies, 2 GHz to 11 GHz" in result.warnings[0]
    assert "open was interpolated at 10 of the 10" in result.warnings[1]


def test_dummies_with_several_points_or_another_port_order(raw):
    open, short = dummies()
    twice = replace(open, s=np.concatenate([open.s + 1e-3, open.s - 1e-3]))
    by_bias = replace(short, s=np.concatenate([short.s] * 2), bias={"vd": np.array([1.2, 0.0])})
    turned = replace(by_bias, s=by_bias.s[..., ::-1, ::-1], terminals=("d", "g"))
    result = deembed(replace(raw, terminals=("g", "d")), twice, turned)
    np.testing.assert_allclose(result.s, sweep_of().s, atol=1e-10)
    assert ["averaged" in warning for warning in result.warnings] == [True]


def test_shared_frequencies_only():
    first, second = align(sweep_of(source="a"), sweep_of(f=F[::2], source="b"), interpolate=False)
    assert (first.s == second.s).all()
    assert "a (12 frequencies, 1 GHz to 12 GHz) and b (6 frequencies" in first.warnings[0]


def test_a_narrow_band_is_not_mistaken_for_rounding():
    f = 10e9 + np.arange(8) * 1e4
    with pytest.raises(FitkitError, match="none of the frequencies"):
        align(sweep_of(f=f), sweep_of(f=f + 5e3), interpolate=False)


@pytest.mark.parametrize("order", ["gsdb", "G, S, D, B", "gate source drain bulk"])
def test_reorder(order):
    s = np.arange(16).reshape(1, 1, 4, 4) + 0j
    result = reorder(Sweep(F[:1], s), order)
    assert result.terminals == ("g", "d", "s", "b")
    assert result.s[0, 0, :2].tolist() == [[0, 2, 1, 3], [8, 10, 9, 11]]


def test_a_bad_port_order():
    for order, cause in [("g,g", "cannot read"), ("", "cannot read"), ("gds", "has 2 ports")]:
        with pytest.raises(FitkitError, match=cause):
            reorder(sweep_of(), order)
    assert (
        "says that its ports are g,d" in reorder(sweep_of(terminals=("g", "d")), "dg").warnings[0]
    )
