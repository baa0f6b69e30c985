import numpy as np
import pytest

import fitkit
from fitkit.measurement import Sweep
from tests.devices import BAEK, BAEK_COLD, BAND, TABLE_1, simulate, values_of

COLD = TABLE_1 | {"Cgs": 12e-15, "Cgd": 11e-15, "Cds": 2e-15}


def fit(hot=TABLE_1, cold=COLD, **options):
    return fitkit.fit(
        simulate(BAEK, hot), cold=simulate(BAEK_COLD, cold), model="zero-gm", **options
    )


def test_table_1_comes_back():
    result = fit()
    assert values_of(result) == pytest.approx(TABLE_1, rel=1e-3, abs=0)
    assert all(estimate.determined for estimate in result.points[0].parameters.values())
    assert result.details["reciprocity_mismatch"] < 1e-9
    assert not result.warnings


@pytest.mark.parametrize("seed", range(40))
def test_random_devices_come_back(seed):
    random = np.random.default_rng(seed)
    hot = {name: value * 5 ** random.uniform(-1, 1) for name, value in TABLE_1.items()}
    cold = hot | {name: hot[name] * 2 ** random.uniform(-1, 2) for name in ("Cgs", "Cgd", "Cds")}
    assert values_of(fit(hot, cold)) == pytest.approx(hot, rel=1e-3, abs=0)


def test_the_analytic_step_has_the_papers_bias():
    result = fit(refine=False)
    found = values_of(result)
    for pad in ("Cgp", "Rgp", "Cdp", "Rdp"):
        assert found[pad] == pytest.approx(TABLE_1[pad], rel=0.03, abs=0)
    assert 80 < found["Rs"] < 100
    assert result.points[0].status == "analytic"


def gate_sweep():
    """A depletion-mode device: gm rises linearly from -0.25 V, and a channel conducts above it."""
    vg = np.arange(-1.0, 1.01, 0.25)
    on = np.maximum(vg + 0.25, 1e-9)
    f = BAND[::5]
    cold = simulate(BAEK, COLD | {"gm": 0, "Cgsi": 40e-15 * on, "rds": 500 / on}, f)
    hot = simulate(BAEK, TABLE_1 | {"gm": 0.4e-3 * on}, f)
    bias = {"vg": np.tile(vg, 2), "vd": np.repeat([0.0, 0.1], len(vg))}
    return Sweep(f, np.concatenate([cold.s, hot.s]), bias)


def test_the_zero_gm_bias_is_found_in_a_sweep():
    result = fitkit.fit(gate_sweep(), model="zero-gm", at={"vg": 1, "vd": 0.1})
    assert result.details["zero_gm_vg"] == pytest.approx(-0.25, abs=0.02)
    assert result.details["cold_bias"] == {"vg": -0.25, "vd": 0.0}
    assert values_of(result) == pytest.approx(TABLE_1 | {"gm": 0.5e-3}, rel=1e-3, abs=0)


def test_a_whole_sweep_holds_the_channel_off_at_its_zero_gm_point():
    result = fitkit.fit(gate_sweep(), model="zero-gm")
    held = [p.bias for p in result.points if p.parameters["gm"].reason == "held"]
    assert {"vg": -0.25, "vd": 0.0} in held
    assert all(bias["vg"] <= -0.25 and bias["vd"] == 0 for bias in held)
    assert result.values("Rs") == pytest.approx(66.7, rel=1e-3)


def test_dc_data_gives_the_zero_gm_bias_and_rds():
    vg, vd = (x.ravel() for x in np.meshgrid(np.arange(-1, 5.01, 0.05), [0.1, 4.9, 5.0, 5.1]))
    outer = 6000 * (1 + 2.3e-3 * 66.7) + 276.5 + 66.7  # an rds of 6 kilohm, from the terminals
    current = 1e-3 * np.maximum(vg + 0.25, 0) ** 2 + vd / outer
    dc = Sweep(np.empty(0), np.empty((len(vg), 0, 0, 0)), {"vg": vg, "vd": vd}, {"id": current})
    hot = simulate(BAEK, TABLE_1, bias={"vg": 5.0, "vd": 5.0})
    result = fitkit.fit(hot, cold=simulate(BAEK_COLD, COLD), dc=dc, model="zero-gm")
    assert result.details["zero_gm_vg"] == pytest.approx(-0.25, abs=0.1)
    rds = result.points[0].parameters["rds"]
    assert rds.initial == pytest.approx(6000, rel=0.1)
    assert rds.value == pytest.approx(5100, rel=1e-3)


def test_a_hot_file_given_as_cold_is_named():
    hot = simulate(BAEK, TABLE_1, BAND[::5])
    result = fitkit.fit(
        hot, cold=simulate(BAEK, TABLE_1 | {"gm": 3e-3}), model="zero-gm", refine=False
    )
    assert any("not reciprocal" in warning for warning in result.warnings)


def test_without_cold_data_it_says_what_to_measure():
    result = fitkit.fit(simulate(BAEK, TABLE_1), model="zero-gm")
    assert any("--cold" in warning for warning in result.warnings)
    assert result.points[0].error.total < 1e-6
