from dataclasses import replace

import numpy as np
import pytest

from fitkit.measurement import Sweep, read
from fitkit.methods.bulk_bias import thresholds

METHODS = ("elr", "sd", "sdl")


def current(vg):
    overdrive = 0.035 * np.logaddexp(0, (vg - 0.5) / 0.035)
    return 1e-3 * overdrive / (1 + 0.4 * overdrive)


def curve(vg, values, **bias):
    bias = {name: np.zeros(len(vg)) + v for name, v in ({"vg": vg, "vd": 0.05} | bias).items()}
    return Sweep(np.zeros(0), np.zeros((len(vg), 0, 0, 0), complex), bias, {"id": values})


def found(sweep):
    details = thresholds(sweep).details["dc_threshold"]
    return np.array([details[name] for name in METHODS], float)


@pytest.fixture(scope="module")
def exact():
    """The three definitions, on a grid of 0.1 mV without noise."""
    vg = np.arange(0, 1.2, 1e-4)
    gm = np.gradient(current(vg), vg)
    at = gm.argmax()
    second, of_log = np.gradient(gm, vg), np.gradient(gm / current(vg), vg)
    elr = vg[at] - current(vg[at]) / gm[at] - 0.025
    return np.array([[elr], [vg[second.argmax()]], [vg[2 + of_log[2:].argmin()]]])


@pytest.mark.parametrize(
    ("step", "noise", "within"),
    [(0.01, 0, 0.002), (0.05, 0, 0.01), (0.02, 1e-3, 0.01), (0.01, 1e-2, 0.025)],
)
def test_thresholds_follow_their_definitions_through_noise(exact, step, noise, within):
    vg = np.arange(-0.4, 1.3, step)
    for seed in range(5):
        gain, floor = np.random.default_rng(seed).normal(size=(2, len(vg)))
        measured = current(vg) * (1 + noise * gain) + noise * 1e-6 * floor
        assert found(curve(vg, measured)) == pytest.approx(exact, abs=within)


def test_a_p_channel_device_swept_there_and_back(exact):
    vg = np.r_[np.linspace(0, 1.2, 61), np.linspace(1.2, 0, 61)]
    assert found(curve(-vg, -current(vg), vd=-0.05)) == pytest.approx(-exact, abs=0.004)


@pytest.mark.parametrize(
    ("vg", "vd"),
    [
        (np.linspace(0, 1.2, 61), 1.2),
        (np.linspace(-1, 2, 13), 0.05),
        (np.linspace(0.8, 1.4, 31), 0.05),
    ],
    ids=["saturated", "coarse", "above threshold"],
)
def test_an_unsuitable_curve_says_what_to_measure(vg, vd):
    findings = thresholds(curve(vg, current(vg), vd=vd))
    assert not findings.details
    assert "Measure Id against Vg through the threshold" in findings.warnings[0]


def test_curves_at_other_temperatures_are_not_mixed(exact):
    vg = np.tile(np.linspace(0, 1.2, 61), 2)
    temperature = np.repeat([27.0, 125.0], 61)
    sweep = curve(vg, current(vg + (temperature - 27) * 1e-3), temp=temperature)
    assert found(sweep) == pytest.approx(exact, abs=0.004)
    assert "temp=27" in thresholds(sweep).warnings[0]


def test_data_without_a_current_gives_nothing():
    vg = np.linspace(0, 1.2, 61)
    findings = thresholds(replace(curve(vg, vg), dc={}))
    assert not (findings.sections or findings.details or findings.warnings)


def test_measured_nmos(data):
    sweep = read(data / "nmos-dc" / "nmos_W10_L0.13_idvg_300K.mdm")
    values = found(sweep)
    assert values.shape == (3, 5)
    assert (np.diff(values) > 0).all()  # the body effect, by each method
    assert np.ptp(values, axis=0).max() < 0.12
    plain = sweep.at({"vd": 0.05, "vb": 0})
    gm = np.gradient(plain.dc["id"], plain.bias["vg"])
    tangents = plain.bias["vg"] - plain.dc["id"] / gm - 0.025
    assert values[0, 0] == pytest.approx(tangents[gm.argmax()], abs=0.005)


def test_sky130(data):
    findings = thresholds(read(data / "sky130" / "id_vg.csv"))
    elr = findings.details["dc_threshold"]["elr"]
    assert (elr[0], elr[-1]) == pytest.approx((0.702, 0.839), abs=0.002)
    assert "two troughs" in findings.warnings[0]
