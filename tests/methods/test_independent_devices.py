"""The papers' methods on BSIM transistors, which are not built from their circuits."""

from dataclasses import replace

import numpy as np
import pytest

import fitkit
from benchmarks import papers
from benchmarks.transistors import Transistor
from fitkit.measurement.conversions import in_series, s_to_y, y_to_s


def errors(result, case):
    return {x.name: x.error for x in papers.outcomes(result, case)}


def says(result, words):
    return any(words in warning for warning in result.warnings)


def test_the_hot_four_port_does_not_spoil_the_substrate():
    case = papers.substrate_t(Transistor.random(200))
    found = errors(case.fit(200), case)
    assert max(found[name] for name in ("Rsb", "Rdb", "Rbb", "gm", "Cgd")) < 0.05


@pytest.mark.parametrize("refine", [False, True])
def test_zero_gm_names_a_substrate_network(refine):
    case = papers.zero_gm(Transistor.random(4))
    result = case.fit(4, refine=refine)
    assert result.details["substrate_network"]
    assert says(result, "takes for a pad")
    assert says(result, "which no transistor has")
    assert result.details["impossible_values"]["Rg"] < 0 < result.values("Rg")[0]
    assert errors(result, case)["gm"] < (0.02 if refine else 0.3)


@pytest.mark.slow
def test_common_source_two_ports_are_split_into_intrinsic_part_and_coupling():
    def device(rb):
        usual = Transistor.random(2)  # BSIM3, with one substrate resistor
        sweep = papers.simulate(replace(usual, values=usual.values | {"Rbb": rb}), biases, 2)
        return replace(sweep, source=f"rb{rb}")

    biases = [papers.COLD, papers.ACTIVE]
    series = {name: Transistor.random(2).values[name] for name in ("Rg", "Rd", "Rs")}
    result = fitkit.fit([device(r) for r in (20, 40, 60)], model="bulk-bias", fix=series)
    found = result.details["decomposition"]
    assert list(found["Rsub"].values()) == pytest.approx([20, 40, 60], rel=0.01)
    assert "Ysd" not in found
    bare = papers.simulate(
        replace(Transistor.random(2), values=Transistor.random(2).values | {"Rbb": 0.01}), biases, 3
    )
    at = np.abs(bare.f - found["frequency"]).argmin()
    true = in_series(s_to_y(bare.s), -np.array([*series.values()]))[1, at]
    row = [bias["vd"] for bias in found["bias"]].index(papers.ACTIVE[1])
    for entry, y in {"Ygg": true[0, 0], "Ydg": true[1, 0], "Ydd": true[1, 1]}.items():
        assert abs(complex(*found[entry]["intrinsic"][row]) / y - 1) < 0.03, entry
    coupling = 60 * complex(*found["Ydd"]["per_ohm"][row])
    assert abs(coupling / true[1, 1]) > 0.1


def test_at_keeps_the_points_that_give_the_series_resistances():
    case = papers.four_terminal(Transistor.random(2))
    result = case.fit(2, refine=False)
    assert len(result.points) == 1
    assert result.details["access_resistances"]["Rg"] == pytest.approx(case.truth["Rg"], rel=0.15)
    overlap = Transistor.random(2).values["overlap"] * Transistor.random(2).values["width"]
    assert result.values("Cgs0")[0] == pytest.approx(overlap, rel=0.05, abs=0)  # the off point's


@pytest.mark.slow
def test_leads_do_not_move_csd():
    case = papers.four_terminal(Transistor.random(2))
    leads = np.outer(1j * case.data.omega * 20e-12, np.ones(3))
    case = replace(case, data=replace(case.data, s=y_to_s(in_series(s_to_y(case.data.s), leads))))
    details, true = case.fit(2).details, case.truth["Csd"]
    assert abs(details["Csd"][0] - true) < 3 * details["Csd_stderr"][0] < 0.1 * true
    assert details["Csd_determined"] == [True]


@pytest.mark.slow
def test_bulk_bias_finds_the_junctions_and_keeps_its_threshold_under_the_labs_flaws():
    case = papers.bulk_bias(Transistor.random(200))
    clean, flawed = (case.fit(200, flawed) for flawed in (False, True))
    found = errors(clean, case)
    assert max(found[name] for name in ("drain", "source", "Rb")) < 0.05
    assert clean.details["graded_junction"]["drain_exponent"] == pytest.approx(0.5, abs=0.02)
    assert not says(clean, "abrupt")
    assert not says(flawed, "abrupt")
    assert papers.threshold_shift(clean, flawed) < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("model", papers.CASES)
def test_determined_values_are_covered_under_the_labs_flaws(model):
    found = []
    for seed in range(110, 114):
        case = papers.CASES[model](Transistor.random(seed))
        found += [x for x in papers.outcomes(case.fit(seed, flawed=True), case) if x.determined]
    assert len(found) >= 8
    assert np.mean([x.covered for x in found]) >= 0.9
    assert max(x.error for x in found) < 0.25


@pytest.mark.slow
def test_known_device(data):
    folder = data / "known-device"
    result = fitkit.fit(folder / "bulk.mdm", model="bulk-bias")
    potentials = result.details["built_in_potential"]
    assert (potentials["drain"], potentials["source"]) == pytest.approx((0.952, 0.952), rel=0.05)
    assert result.values("Rb") == pytest.approx(50, rel=0.05)
    result = fitkit.fit(folder / "hot.s4p", cold=folder / "cold.s4p", model="substrate-t")
    found = [result.values(name)[0] for name in ("Rsb", "Rdb", "Rbb", "gm")]
    assert found == pytest.approx([20, 30, 50, 0.052712], rel=0.05)
