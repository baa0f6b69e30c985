"""Each method on a simulated device behind the fixture that it assumes, and the dummies' report."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skrf
from skrf.calibration import deembedding as theirs

import fitkit
from fitkit.core.errors import FitkitError
from fitkit.measurement import Sweep, deembed, read, to_network, touchstone_text
from fitkit.measurement.deembedding.findings import fixture_findings
from fitkit.measurement.deembedding.methods import METHODS
from fitkit.workflow.inputs.loading import Loader
from tests.measurement.samples import BIASES, F, sweep_of, to_s, y_of

inv = np.linalg.inv
JW = 2j * np.pi * F[:, None, None]
ONE, ACROSS = np.eye(2), np.array([[1, -1], [-1, 1]])
PADS = JW * np.diag([30e-15, 38e-15]) + 1e-5 * ONE
LEADS = (2 + JW * 40e-12) * (np.diag([1, 1.3]) + 0.2)
INNER = JW * (np.diag([9e-15, 7e-15]) + 3e-15 * ACROSS)
PAD, LEAD = JW * 30e-15 * ONE, (2 + JW * 40e-12) * ONE
# Outside in: a shunt Y, a series Z, a shunt Y.
FIXTURES = {
    "open-short": (PADS + JW * 2e-15 * ACROSS, LEADS, 0 * JW),
    "short-open": (0 * JW, LEADS, INNER),
    "pad-open-short": (PADS + JW * 2e-15 * ACROSS, LEADS, INNER),
    "open-short-thru": (PADS, LEADS, JW * 6e-15 * ACROSS),
    "thru-pi": (PAD, LEAD, 0 * JW),
    "thru-tee": (0 * JW, LEAD, PAD),
    "admittance-cancel": (PAD, 0 * LEAD, 0 * JW),
    "impedance-cancel": (0 * JW, LEAD, 0 * JW),
}
CLASSES = {
    "thru-pi": "SplitPi",
    "thru-tee": "SplitTee",
    "admittance-cancel": "AdmittanceCancel",
    "impedance-cancel": "ImpedanceCancel",
}


def behind(fixture, s):
    outer, series, inner = (part * np.ones((2, 2)) for part in fixture)
    v, i = ONE + s, (ONE - s) / 50
    i = i + inner @ v
    v = v + series @ i
    i = i + outer @ v
    return (v - 50 * i) @ inv(v + 50 * i)


def measured(name, device=None):
    """The device and the dummies of a fixture."""
    fixture, device = FIXTURES[name], device or sweep_of()
    ideal = {"open": ONE, "short": -ONE, "thru": ONE[::-1]}
    dummies = {role: behind(fixture, s) for role, s in ideal.items()}
    dummies["pad"] = to_s(fixture[0] * np.ones((2, 2)))
    raw = replace(device, s=behind(fixture, device.s), source="dut")
    return raw, {role: Sweep(F, s[None], source=role) for role, s in dummies.items()}


@pytest.mark.parametrize("name", FIXTURES)
def test_the_device_comes_back(name):
    line = Sweep(F, to_s(ACROSS / (20 + JW * 1e-10) + JW * 20e-15 * ONE)[None])
    device = line if "cancel" in name else sweep_of()
    raw, dummies = measured(name, device)
    result = deembed(raw, **dummies, method=name)
    np.testing.assert_allclose(result.s, device.s, atol=1e-9, rtol=0)
    assert np.abs(raw.s - device.s).max() > 0.01
    assert not result.warnings
    if name in ("short-open", "pad-open-short", "open-short-thru"):
        rival = "short-open" if name == "pad-open-short" else "open"
        assert np.abs(deembed(raw, **dummies, method=rival).s - device.s).max() > 1e-3


@pytest.mark.parametrize("name", CLASSES)
def test_thru_methods_agree_with_scikit_rf(name):
    raw, dummies = measured("pad-open-short")
    ours = deembed(raw, thru=dummies["thru"], method=name)
    method = getattr(theirs, CLASSES[name])(to_network(dummies["thru"]))
    for point in range(len(BIASES)):
        expected = method.deembed(to_network(raw, point)).s
        np.testing.assert_allclose(ours.s[point], expected, atol=1e-9, rtol=0)
    assert any("mirror image" in w for w in ours.warnings) == ("cancel" in name)


@pytest.mark.parametrize("name", CLASSES)
def test_thru_methods_agree_with_scikit_rf_on_a_measured_mosfet(data, name):
    paths = [data / "mosfet" / f"{stem}.s2p" for stem in ("mosfet", "thru")]
    device, thru = (to_network(read(path)) for path in paths)
    expected = getattr(theirs, CLASSES[name])(thru).deembed(device).s
    ours = fitkit.convert(paths[0], thru=paths[1], deembed=name)
    np.testing.assert_allclose(ours.s, expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("roles", "method"),
    [
        ("thru", "thru-pi"),
        ("open thru", "open"),
        ("open short thru", "open-short"),
        ("open short pad", "pad-open-short"),
    ],
)
def test_the_dummies_choose_the_method(roles, method):
    raw, dummies = measured("pad-open-short")
    result = deembed(raw, **{role: dummies[role] for role in roles.split()})
    assert result.notes[-1].startswith(f"{method} de-embedding")


def test_refusals():
    raw, d = measured("open-short")
    three = Sweep(F, np.zeros((1, len(F), 3, 3)) + np.eye(3) + 0j)
    for device, arguments, cause in [
        (raw, {"method": "pi"}, "thru-pi needs --thru"),
        (raw, {"open": d["open"], "method": "pad_open_short"}, "needs --pad and --short"),
        (raw, {"thru": d["thru"], "method": "thru-pie"}, "Did you mean thru-pi"),
        (raw, {"thru": d["open"]}, "open: is given as the thru but is no thru"),
        (raw, {"open": d["thru"]}, "thru: is given as the open but is more like a thru"),
        (three, {"thru": three}, "a thru joins two ports"),
    ]:
        with pytest.raises(FitkitError, match=cause):
            deembed(device, **arguments)
    with pytest.raises(FitkitError, match="a method of its own"):
        Loader(lead=d["thru"], thru=d["thru"]).load(raw)


@pytest.mark.parametrize("name", ["thru-pi", "thru-tee"])
def test_half_of_the_thru_is_the_lead_to_a_probe(name):
    thru = measured(name)[1]["thru"]
    half = to_network(Loader(thru=thru, deembed=name).leads["s"])
    np.testing.assert_allclose((half ** half.flipped()).s, thru.s[0], atol=1e-12)


def findings(name, raw, dummies):
    found = fixture_findings(raw, dummies, METHODS[name])
    return found, found.details["deembedding"]


def test_the_elements_of_lumped_dummies_and_a_perfect_check():
    raw, dummies = measured("open-short")
    del dummies["pad"]
    found, details = findings("open-short", raw, dummies)
    values = {row[:2]: row[2] for row in found.sections[0].tables[0].rows}
    assert values["open, port 2", "Capacitance"] == "38 fF"
    assert values["open, 1 to 2", "Capacitance"] == "2 fF"
    assert values["short, port 2", "Inductance"] == "52 pH"
    assert values["short, common", "Resistance"] == "400 mΩ"
    assert details["lumped_up_to"] is None
    assert details["thru_check"]["largest_difference"] < 1e-12
    assert not found.warnings


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_line_stops_being_lumped_near_a_tenth_of_a_wavelength(noise):
    f, delay = np.linspace(1e8, 100e9, 400), 2e-12
    turn = np.exp(-4j * np.pi * f * delay)[None, :, None, None] * ONE
    rough = noise * np.random.default_rng(0).normal(size=(2, *turn.shape, 2)) @ [1, 1j]
    dummies = {"open": Sweep(f, turn + rough[0])}
    end = findings("open", dummies["open"], dummies)[1]["lumped_up_to"]
    assert 1 / 12 < end * delay < 1 / 10


def test_the_ripple_of_a_calibration_is_no_drift():
    f = np.linspace(1e8, 67e9, 400)
    jw = 2j * np.pi * f[None, :, None, None]
    ripple = 0.01j * np.cos(2 * np.pi * f * 4e-10)[None, :, None, None] * ONE
    dummies = {
        "open": Sweep(f, to_s(jw * 30e-15 * ONE) + ripple),
        "short": Sweep(f, to_s((jw * 30e-15 + 1 / (jw * 12e-12)) * ONE) - ripple),
    }
    assert findings("open-short", dummies["open"], dummies)[1]["lumped_up_to"] is None


def test_a_spare_dummy_shows_a_wrong_method_and_a_bad_one_costs_only_its_check():
    raw, dummies = measured("open-short")
    found, details = findings("open", raw, {role: dummies[role] for role in ("open", "short")})
    assert details["short_check"]["holds_up_to"] < F[-1]
    assert "from an ideal short" in found.warnings[0]
    found, details = findings("open", raw, {"open": dummies["open"], "thru": dummies["short"]})
    assert "thru_check" not in details
    assert "only its check is lost" in found.warnings[0]


@pytest.mark.slow
def test_from_the_command_line_and_from_its_job(command):
    raw, dummies = measured("pad-open-short", sweep_of([(0.6, 1.2)]))
    for name, sweep in {"dut": raw, **dummies}.items():
        Path(f"{name}.s2p").write_text(touchstone_text(sweep))
    flags = [word for role in dummies for word in (f"--{role}", f"{role}.s2p")]
    assert command("convert", "dut.s2p", *flags, "-o", "bare.s2p").status == 0
    np.testing.assert_allclose(skrf.network.s2y(read("bare.s2p").s[0]), y_of(), atol=1e-12)
    Path("m.cir").write_text(".subckt m g d\nC1 g d 20f\nR1 d 0 300\nC2 g 0 80f\n.ends\n")
    run = command("validate", "m.cir", "dut.s2p", *flags, "--deembed", "open-short", "-o", "out")
    assert run.status == 0, run.err
    assert command("run", "out/job.toml").status == 0
    details = json.loads(Path("out/result.json").read_text())["details"]["deembedding"]
    assert details["method"] == "open-short"
    assert "De-embedded thru against an ideal one" in Path("out/report.html").read_text()
