"""The large-signal model's noise, against the BSIM4 transistor that the demo's data comes from."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks import noise as truth
from fitkit.measurement.noise.parameters import Noise
from fitkit.nonlinear import writing
from fitkit.nonlinear.biases import Points
from fitkit.nonlinear.example import DEVICE
from fitkit.nonlinear.noise import native_noise, with_noise
from fitkit.nonlinear.simulation import Transistor, scattering

QUIET = replace(DEVICE, cards=DEVICE.cards.replace("level=54", "level=54 noia=0 noib=0 noic=0"))
BETWEEN = np.array(list(product((0.52, 0.82), (0.8, 1.25), [0.0])))
KELVIN = 300.15


@pytest.fixture(scope="module")
def noisy(fitted):
    volts = fitted.data.rf.volts
    some = (volts[:, 0] > 0.4) & np.isin(volts[:, 1], (0.6, 1.5))
    chain = np.full((len(volts), len(truth.BAND), 2, 2), np.nan, complex)
    chain[some] = truth.noise_of(QUIET, volts[some]).chain
    sweep = replace(fitted.data.sweep, noise=Noise.from_chain(truth.BAND, chain))
    return with_noise(
        fitted.model, replace(fitted.data, sweep=sweep), fitted.trained.scales, KELVIN
    )


def in_ngspice(model):
    return Transistor(writing.spice(model, []), "dut", body=False)


def test_between_the_measured_biases(noisy):
    found = truth.noise_of(in_ngspice(noisy), BETWEEN)
    assert (truth.misses(found, truth.noise_of(QUIET, BETWEEN)) < (0.15, 0.05, 8)).all()
    unknown = np.full(len(BETWEEN), np.nan)
    native = Noise.from_chain(
        found.f, native_noise(noisy, Points(BETWEEN, unknown, unknown), found.f)
    )
    assert truth.misses(native, found).max() < 0.01


def test_a_cold_channel_has_nyquists_noise(noisy):
    dut, volts = in_ngspice(noisy), np.array([[1.0, 0, 0]])
    s = scattering(dut, volts, truth.BAND)[0][0, 0]
    loss = (1 - abs(s[1, 1]) ** 2) / abs(s[1, 0]) ** 2
    assert truth.noise_of(dut, volts).behind()[0, 0] - 1 == pytest.approx(
        (loss - 1) * KELVIN / 290, rel=0.02
    )


def test_noise_changes_neither_s_nor_a_model_without_it(noisy, fitted):
    before, after = (
        scattering(in_ngspice(m), BETWEEN, truth.BAND)[0] for m in (fitted.model, noisy)
    )
    assert after == pytest.approx(before, rel=1e-6)
    assert "Rnoise" not in fitted.dut.cards


@pytest.mark.slow
def test_the_verb_on_an_unseen_transistor():
    assert (truth.large_signal(100) < (0.2, 0.05, 8)).all()
