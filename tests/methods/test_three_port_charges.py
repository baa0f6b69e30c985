"""The series resistances, the inner charges and the path warning, on BSIM devices in ngspice."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fitkit
from benchmarks import known_charges as known
from benchmarks.transistors import Transistor, with_noise
from fitkit.measurement.conversions import in_series, s_to_y, y_to_s, z_to_s
from fitkit.methods.three_port.access import Access
from fitkit.methods.three_port.configurations import PAIRS
from fitkit.methods.three_port.inner import charge_slopes

TRANSISTOR = Transistor.random(3)
TRUE = known.resistances(TRANSISTOR)
GRID = known.BSIM_GRID


@pytest.fixture(scope="module")
def inputs():
    return known.measurements(GRID, TRANSISTOR, np.array([0.5e9, 1e9, 2e9, 3e9, 4e9, 5e9]))


def changed(inputs, change):
    return inputs | {name: change(inputs[name], k) for k, name in enumerate(PAIRS)}


def found_resistances(result):
    return {name: result.details["resistances"][name] for name in TRUE}


@pytest.mark.parametrize("given", [(), ("Rg", "Rs"), tuple(TRUE)], ids=["none", "two", "all"])
def test_charges_are_those_inside_the_resistances(inputs, given):
    result = fitkit.three_port(**inputs, set={name: TRUE[name] for name in given})
    assert known.misses(result, known.bsim_charges(TRANSISTOR, GRID)).max() < 2
    assert found_resistances(result) == pytest.approx(TRUE, rel=1e-3)
    assert result.details["resistances_found"].keys() == TRUE.keys() - set(given)
    assert result.warnings == ()


def test_the_slopes_are_those_of_the_simulators_charges_with_each_terminal_voltage(inputs):
    centre, step = np.array([0.9, 0.3, 0, 0]), 1e-3
    volts = centre + step * np.vstack([np.eye(4), -np.eye(4)])
    q = known.bsim_charges(TRANSISTOR, dict(zip(("vg", "vd", "vs", "vb"), volts.T, strict=True)))
    true = (q[:4] - q[4:]).T / (2 * step)
    device = fitkit.three_port(**inputs, set=TRUE, at="vg=0.9,vd=0.3").measured()
    access = Access(np.array(list(TRUE.values())), np.zeros(4), np.zeros(4))
    found = charge_slopes(device.y, 2 * np.pi * device.f, access)[0]
    assert np.abs(found - true).max() < 2e-3 * np.abs(true).max()


def test_one_bias_with_the_channel_on_is_enough_without_noise(inputs):
    result = fitkit.three_port(**changed(inputs, lambda sweep, _: sweep.take([168])))
    assert found_resistances(result) == pytest.approx(TRUE, rel=1e-3)


def test_the_standard_errors_cover_the_noise(inputs):
    few = changed(inputs, lambda sweep, _: sweep.take(np.arange(0, 169, 8)))
    scores = []
    for seed in range(8):
        noisy = changed(few, lambda sweep, k, seed=seed: with_noise(sweep, 1e-3, 3 * seed + k))
        details = fitkit.three_port(**noisy).details
        scores += [
            (details["resistances"][n] - TRUE[n]) / details["resistances_found"][n] for n in TRUE
        ]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("lag", [2e-12, 1e-13])
def test_biases_that_break_the_law_do_not_move_the_resistances(inputs, lag):
    def lagging(sweep, k):
        y = s_to_y(sweep.s)
        y[GRID["vg"] > 0.5] /= 1 + 1j * sweep.omega[:, None, None] * lag
        return with_noise(replace(sweep, s=y_to_s(y)), 1e-4, k).take(np.arange(0, 169, 3))

    details = fitkit.three_port(**changed(inputs, lagging)).details
    for name, true in TRUE.items():
        assert abs(details["resistances"][name] - true) < 3 * details["resistances_found"][name] < 1


def test_a_channel_that_lags_at_every_bias_is_inside_the_interval_of_gm(inputs):
    def lagging(sweep, _):
        y = s_to_y(sweep.s)
        y = y.real + 1j * y.imag / (1 + 2e-12j * sweep.omega[:, None, None])
        return replace(sweep, s=y_to_s(y)).take(np.arange(0, 169, 8))

    true = fitkit.three_port(**changed(inputs, lambda sweep, _: sweep.take([168])), set=TRUE)
    result = fitkit.three_port(**changed(inputs, lagging))
    gm, expected = result.points[-1].parameters["gm"], true.values("gm")[0]
    assert true.points[0].parameters["gm"].stderr is None
    assert abs(gm.value - expected) < 1.96 * gm.stderr


def test_a_resistance_that_the_data_hardly_shows_is_named(inputs):
    one = changed(inputs, lambda sweep, k: with_noise(sweep.take([168]).band(None, 1e9), 1e-3, k))
    assert any("The data leaves Rb at" in each for each in fitkit.three_port(**one).warnings)


def with_leads(inputs, inductance=30e-12):
    """On all three terminals, so the probe is behind one too, unknown to the user."""
    f = inputs["gd"].f
    lead = 2j * np.pi * f * inductance
    probe = z_to_s(1 / s_to_y(inputs["probe"].s) - lead[:, None, None])
    return changed(
        inputs, lambda sweep, _: replace(sweep, s=y_to_s(in_series(s_to_y(sweep.s), lead[:, None])))
    ) | {"probe": replace(inputs["probe"], s=probe)}


def coarse(sweep, _):
    return sweep.take(np.isin(GRID["vg"], (0, 1.2)) & np.isin(GRID["vd"], (0, 1.2)))


def drifting(sweep, _, band=True):
    """Capacitances that are the slopes of no charge."""
    y = s_to_y(sweep.s)
    if sweep.source != "sd":
        y[..., 0, 0] += 1j * np.outer(GRID["vd"], sweep.omega * band) * 60e-15
    return replace(sweep, s=y_to_s(y))


CAUSES = {
    "given resistances do not suit": lambda i: i | {"set": TRUE | {"Rg": 0, "Rb": 0}},
    "leads are left in the data. Without 30 pH, 30 pH, 30 pH": with_leads,
    "noise on S": lambda i: (
        changed(i, lambda s, k: with_noise(s, 2e-3, k)) | {"set": TRUE, "frequency": "0.5GHz"}
    ),
    "bias steps are too coarse": lambda i: changed(i, coarse),
    "do not explain it": lambda i: changed(i, drifting) | {"set": TRUE},
    "frequency is too high. At --frequency 2 GHz": lambda i: (
        changed(i, lambda s, k: drifting(s, k, s.f > 3e9)) | {"set": TRUE, "frequency": "5GHz"}
    ),
}


@pytest.mark.parametrize(
    "words",
    [pytest.param(words, marks=[pytest.mark.slow] * (k > 3)) for k, words in enumerate(CAUSES)],
)
def test_the_path_warning_names_its_cause(inputs, words):
    warnings = fitkit.three_port(**CAUSES[words](inputs)).warnings
    (warning,) = (each for each in warnings if "depend on the path" in each)
    assert words in warning


def test_known_device(data):
    folder = data / "known-device"
    true = json.loads((folder / "truth.json").read_text())["gd, gs, sd at vg=vd=1.2"]
    files = [folder / name for name in ("gd.mdm", "gs.mdm", "sd.mdm", "probe.s1p")]
    result = fitkit.three_port(*files, at="vg=1.2,vd=1.2")
    found = found_resistances(result) | {q: result.values(q)[0] for q in ("QG", "QD", "QS")}
    assert found == pytest.approx(true, rel=0.01, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 206))
def test_charges_of_random_devices(seed):
    transistor = Transistor.random(seed)
    clean, true = (
        known.measurements(GRID, transistor, known.BSIM_BAND),
        known.bsim_charges(transistor, GRID),
    )
    given = fitkit.three_port(**clean, set=known.resistances(transistor))
    assert known.misses(given, true).max() < 2
    noisy = changed(clean, lambda sweep, k: with_noise(sweep, 1e-4, 3 * seed + k))
    assert known.misses(fitkit.three_port(**noisy), true).max() < 8
