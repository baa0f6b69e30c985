import subprocess
import sys

import numpy as np
import pytest

import fitkit
from fitkit.methods import METHODS
from fitkit.methods.simulated import simulated_sweep
from fitkit.workflow.execution.workers import PROGRESS
from tests.devices import (
    BAEK,
    BAEK_COLD,
    BAND,
    SMALL,
    SMALL_FET,
    TABLE_1,
    simulate,
    values_of,
    write,
)


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("name", ["zero-gm", "bulk-bias", "fet"])
def test_it_picks_the_circuit_or_a_smaller_one_that_fits_as_well(name, noise):
    circuit, random = METHODS[name].usual_circuit(), np.random.default_rng(5)
    true = {p.name: p.value * 2 ** random.uniform(-1, 1) for p in circuit.parameters}
    clean, data = (simulated_sweep(circuit, true, BAND[2::4], noise=n) for n in (0, noise))
    result = fitkit.fit(data)
    assert len(result.points[0].parameters) <= len(circuit.parameters)
    assert np.sqrt(np.mean(np.abs(result.modelled().s - clean.s) ** 2)) < noise + 1e-7
    assert {candidate.model for candidate in result._record.summary.ranking} == {
        "zero-gm",
        "bulk-bias",
        "fet",
    }


def test_the_search_ends_once_a_circuit_leaves_only_noise():
    told = []
    token = PROGRESS.set(lambda label, done, total: done or told.append((label, total)))
    try:
        assert fitkit.fit(simulate(BAEK, TABLE_1, BAND[::4], noise=1e-4)).model == "zero-gm"
    finally:
        PROGRESS.reset(token)
    assert [total for label, total in told if label.startswith("Choosing")] == [3, 1]


@pytest.mark.slow
def test_the_choice_does_not_depend_on_the_workers(tmp_path):
    data = write(tmp_path / "one.s2p", simulate(SMALL_FET, SMALL, BAND[::8], noise=1e-4))
    line = [sys.executable, "-m", "fitkit", "fit", data, "-o", tmp_path / "out", "--jobs", "3"]
    subprocess.run(line, check=True, capture_output=True)
    # In a process of its own too: DEVSIM's tests load another BLAS, which rounds differently.
    program = "import sys, fitkit; fitkit.fit(sys.argv[1]).save(sys.argv[2])"
    subprocess.run([sys.executable, "-c", program, data, tmp_path / "alone"], check=True)
    alone, shared = fitkit.load(tmp_path / "alone"), fitkit.load(tmp_path / "out")
    assert shared.points == alone.points
    assert shared._record.summary.ranking == alone._record.summary.ranking


def test_cold_and_hot_data_of_table_1_need_no_model_name():
    result = fitkit.fit(simulate(BAEK, TABLE_1), cold=simulate(BAEK_COLD, TABLE_1))
    assert result.model == "zero-gm"
    assert values_of(result) == pytest.approx(TABLE_1, rel=1e-3, abs=0)


def test_it_adds_what_is_there_and_drops_what_is_not():
    cards = SMALL_FET + "R8 n1 n3 20k\nR9 n1 p2 80k\n"
    result = fitkit.fit(simulate(cards, SMALL, BAND[::4], noise=1e-5))
    assert [option.name for option in result._record.summary.circuit.options] == ["gate-leakage"]
    assert values_of(result)["ggs"] == pytest.approx(1 / 20e3, rel=0.01)


@pytest.mark.slow
def test_a_sweep_keeps_weak_elements_that_its_noise_allows():
    data = METHODS["fet"].example().data.band(fmax=25e9)
    result = fitkit.fit(data, drop="inner-pads")  # as another explanation, they would widen Rg
    rg = result.points[0].parameters["Rg"]
    assert abs(rg.value - 5) < 1.96 * rg.stderr < 0.2
    assert list(values_of(result)) == list(METHODS["fet"].usual_circuit().names)
    assert sum(point.systematic for point in result.points) <= 1


def test_a_parameter_that_the_user_names_narrows_the_choice():
    result = fitkit.fit(
        simulate(SMALL_FET, SMALL, BAND[::8], noise=1e-4), fix="Lg=1pH,ggd=0", drop="pads"
    )
    assert {candidate.model for candidate in result._record.summary.ranking} == {"fet"}
    assert values_of(result)["Lg"] == 1e-12
    assert "Cgp" not in values_of(result)


def test_a_parameter_that_no_model_has_is_refused():
    with pytest.raises(fitkit.FitkitError, match=r"no parameter of fet named 'Rgg'\. Did you mean"):
        fitkit.fit(simulate(SMALL_FET, SMALL, BAND[::8]), set="Rgg=1")
