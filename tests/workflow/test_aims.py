"""The aims, the priors, and the checks that a fit runs."""

from dataclasses import replace

import numpy as np
import pytest

import fitkit
from fitkit.methods import METHODS
from fitkit.methods.simulated import simulated_sweep
from tests.devices import (
    BAEK,
    BAEK_COLD,
    BAND,
    SMALL,
    SMALL_FET,
    TABLE_1,
    netlist,
    simulate,
    small_sweep,
    values_of,
)

F = BAND[4::5]
OPTIONS = {option.name for option in METHODS["fet"].circuit.options}


def only(*options):
    return {"model": "fet", "add": options, "drop": sorted(OPTIONS - {*options})}


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "small.cir"
    path.write_text(netlist(SMALL_FET, SMALL))
    return path


@pytest.fixture(scope="module")
def with_lead():
    """A source lead, which the user's netlist lacks."""
    return simulate(SMALL_FET.replace("R2 n3 0", "L1 m 0 60p\nR2 n3 m"), SMALL, F, noise=1e-4)


def total(result):
    return result.points[0].error.total


def test_a_limit_takes_the_fit_towards_the_curves_only_as_far_as_it_must(model, with_lead):
    values, curves = (fitkit.fit(with_lead, model=model, aim=aim) for aim in ("values", "curves"))
    assert total(curves) < 0.99 * total(values)
    assert values_of(fitkit.fit(with_lead, model=model, max_error=100)) == values_of(values)
    moved = fitkit.fit(with_lead, model=model, max_error=1.001 * total(curves))
    assert moved.ok
    assert any("towards the curves" in warning for warning in moved.warnings)
    for name, e in moved.points[0].parameters.items():
        assert e.stderr >= abs(e.value - values_of(values)[name])
    hopeless = fitkit.fit(with_lead, model=model, max_error=total(curves) / 2)
    assert not hopeless.ok
    assert values_of(hopeless) == values_of(values)


def test_a_value_that_moves_with_the_band_is_named(model):
    data = simulate(SMALL_FET, SMALL, F, noise=1e-4)
    assert fitkit.fit(data, model=model).details["band_check"]["moved"] == []
    s = data.s.copy()
    s[:, 30:] = simulate(SMALL_FET, SMALL | {"Rg": 24}, F[30:], noise=1e-4).s
    result = fitkit.fit(replace(data, s=s), model=model)
    rg = result.points[0].parameters["Rg"]
    assert "Rg" in result.details["band_check"]["moved"]
    assert (rg.determined, abs(rg.value - 12) < 1.96 * rg.stderr) == (False, True)
    assert any("top third" in warning and "Rg" in warning for warning in result.warnings)


def test_a_prior_can_be_given_and_a_value_that_rests_on_it_is_not_determined(model):
    data = simulate(SMALL_FET, SMALL, F[:8], noise=3e-3)
    free, told = (fitkit.fit(data, model=model, prior=x) for x in ("Rs=none", {"rs": (4, 1.02)}))
    rs = told.points[0].parameters["Rs"]
    assert (rs.value, rs.stderr) == pytest.approx((4, 0.08), rel=0.05)
    assert (rs.determined, rs.reason) == (False, "prior")
    assert "rests on its prior" in told.advice["Rs"]
    assert told.points[0].parameters["gm"].stderr < free.points[0].parameters["gm"].stderr / 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"aim": "value"}, "no aim named"),
        ({"prior": "Rs=2"}, "VALUE:FACTOR"),
        ({"prior": "Rs=2:0.5"}, "above 1"),
        ({"prior": "Rs=-2:2"}, "negative"),
        ({"prior": "Rs=2pF:2"}, "--prior Rs"),
        ({"prior": "Rss=2:2"}, "no parameter"),
    ],
)
def test_a_bad_aim_or_prior_is_refused(with_lead, options, cause):
    with pytest.raises(fitkit.FitkitError, match=cause):
        fitkit.fit(with_lead, model="fet", **options)


def test_a_papers_circuit_gains_the_leads_that_the_data_shows():
    hot, cold = (
        simulate(cards.replace("R3 p1 n1", "L1 p1 l 300p\nR3 l n1"), TABLE_1, F, noise=1e-5)
        for cards in (BAEK, BAEK_COLD)
    )
    found = values_of(fitkit.fit(hot, cold=cold, model="zero-gm"))
    assert found["Lg"] == pytest.approx(300e-12, rel=0.05)
    assert {name: found[name] for name in TABLE_1} == pytest.approx(TABLE_1, rel=0.05, abs=0)


def test_a_named_model_says_what_it_lacks_but_keeps_its_parameters():
    data = simulate(SMALL_FET + "R8 n1 n3 5k\n", SMALL, F, noise=1e-4)
    result = fitkit.fit(data, model="fet", drop=sorted(OPTIONS - {"pads", "gate-leakage"}))
    assert "Cgp" in values_of(result)
    assert "ggs" not in values_of(result)
    assert any("--add gate-leakage" in warning for warning in result.warnings)


def test_a_forward_biased_gate_is_fitted_and_supports_a_hot_point():
    circuit = METHODS["fet"].circuit.with_options(["gate-leakage"])
    true = {"gm": [0.05, 0], "tau": [1e-12, 0], "gds": [4e-3, 0.3], "ggs": [1e-6, 0.1]}
    true["ggd"] = [1e-6, 0.1]
    data = simulated_sweep(circuit, true, F, {"vg": [0, 0.8], "vd": [2, 0]}, noise=1e-3)
    result = fitkit.fit(data, **only("gate-leakage"))
    assert (result.values("ggs") + result.values("ggd"))[1] == pytest.approx(0.2, rel=0.1)
    supported = fitkit.fit(data, at="vd=2", **only("gate-leakage"))
    assert supported.values("Rs")[0] == pytest.approx(result.values("Rs")[0], rel=0.01)
    assert abs(result.values("Rs")[0] - 2) < 3 * result.points[0].parameters["Rs"].stderr


def test_a_dc_current_that_disagrees_with_gm_is_named(model):
    data, _ = small_sweep((8, 2))
    vg, vd = data.bias.values()
    current = 0.6 * 40e-3 * vg**2 / 2 * np.tanh(vd)
    result = fitkit.fit(replace(data, dc={"id": current}), model=model)
    assert result.details["dc_check"]["gm"]["rf_over_dc"] == pytest.approx(1.5, abs=0.1)
    assert any("slope of the DC current" in warning for warning in result.warnings)
