import re
from dataclasses import replace

import numpy as np
import pytest

from fitkit.measurement import Sweep, check, is_cold, noise_level, reorder, unfittable
from tests.measurement.samples import BIASES, F, sweep_of

DENSE = np.linspace(0.1e9, 25.1e9, 101)
GRIDS = [DENSE, np.geomspace(1e7, 25e9, 101), np.r_[1:10:0.5, 10:250:3] * 1e8]


def noisy(sweep, level):
    noise = np.random.default_rng(0).normal(size=(*sweep.s.shape, 2)) @ [level, 1j * level]
    return replace(sweep, s=sweep.s + noise)


@pytest.mark.parametrize("f", GRIDS)
def test_noise_level(f):
    clean = sweep_of(f=f)
    assert noise_level(clean).max() < 1e-8
    measured = noisy(clean, 1e-3)
    measured.s[:, 40] += 1
    np.testing.assert_allclose(noise_level(measured), 1e-3, rtol=0.35)


@pytest.mark.parametrize("level", [0, 1e-4, 1e-2])
@pytest.mark.parametrize("f", [F, *GRIDS])
def test_good_data_raises_no_alarm_and_its_cold_points_are_found(f, level):
    sweep = noisy(sweep_of(f=f), level)
    for each in (sweep, replace(sweep, bias={})):
        assert check(each) == []
        assert is_cold(each).tolist() == [vd == 0 for _, vd in BIASES]


def test_cold_needs_both_the_bias_and_the_data():
    assert not is_cold(sweep_of([(0.0, 1.2)])).any()
    mislabelled = replace(sweep_of(), bias={"vd": np.zeros(6)})
    assert is_cold(mislabelled).sum() == 3
    assert "no bias, yet S21 is not S12 (at 3 of 6 points" in check(mislabelled)[0]


def test_swapped_ports():
    sweep = sweep_of(BIASES * 800)
    swapped = replace(sweep, s=sweep.s[..., ::-1, ::-1])
    [warning] = check(swapped)
    assert "--ports d,g" in warning
    assert check(reorder(swapped, "d,g")) == []


def test_gain_in_a_cold_device():
    sweep = sweep_of([(0.6, 0.0)])
    [warning] = check(replace(sweep, s=sweep.s * 1.2))
    assert "a cold device is passive" in warning


@pytest.mark.parametrize(
    ("index", "words"),
    [(0, "100 MHz .* --fmin 350MHz"), (40, "10.1 GHz"), (-1, "25.1 GHz .* --fmax 24.85GHz")],
)
def test_a_bad_frequency(index, words):
    sweep = noisy(sweep_of(f=DENSE), 1e-3)
    sweep.s[:, index, 0, 0] += 0.3
    [warning] = check(sweep)
    assert re.search(words, warning)
    assert "6 of 6 points" in warning


def test_a_wrong_frequency_unit():
    assert "frequency unit" in check(replace(sweep_of(), f=F * 1e9))[0]


def test_what_cannot_be_fitted():
    sweep = sweep_of()
    assert unfittable(sweep) is None
    for each, why in [
        (Sweep(np.empty(0), np.empty((3, 0, 0, 0), complex)), "DC data only"),
        (sweep.band(1e9, 1e9), "one frequency (1 GHz)"),
        (replace(sweep, s=sweep.s[..., :1, :1]), "one port"),
    ]:
        assert why in unfittable(each)
        assert check(each) == []
        assert len(is_cold(each)) == len(noise_level(each)) == len(each)
