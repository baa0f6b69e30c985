"""The data is from a netlist written apart from fitkit's circuit, or from a foundry model."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fitkit
from fitkit.measurement import touchstone_text
from fitkit.measurement.conversions import invert, s_to_y, y_to_s
from fitkit.methods.method import MissingMeasurementError
from fitkit.methods.substrate_t import METHOD
from fitkit.methods.substrate_t.scaling import width
from tests.methods.paper_devices import errors, noisy, random_t, simulate, t_case, t_netlist

SUBSTRATE = ("Rsb", "Rdb", "Rbb")


def fit(data, **arguments):
    return fitkit.fit(data, model="substrate-t", **arguments)


def scaled(values, factor):
    return {n: v * factor ** (-1 if n[0] in "Rr" else 1) for n, v in values.items()}


def joined(sweeps, **bias):
    columns = {name: np.array(values, float) for name, values in bias.items()}
    return replace(sweeps[0], s=np.concatenate([sweep.s for sweep in sweeps]), bias=columns)


@pytest.fixture(scope="module")
def case():
    return t_case(random_t(0))


@pytest.mark.parametrize("seed", range(6))
def test_random_devices_come_back_without_starts(seed):
    case = t_case(random_t(seed))
    result = fit(case.data, **case.extra)
    assert max(errors(result, case).values()) < 0.5
    if not case.truth[0]["Rg"]:  # the paper's plain circuit: the optional elements vanish
        assert max(abs(result.values(name)[0]) for name in ("Rg", "Rd", "Rs")) < 0.01
        assert abs(result.values("gmb")[0]) < 1e-7


def test_the_analytic_step_is_close_and_its_band_follows_the_noise(case):
    clean = fit(case.data, refine=False, **case.extra)
    assert max(errors(clean, case).values()) < 6
    rough = fit(noisy(case.extra["cold"], 1e-3), refine=False)
    bands = [result.details["cold_analytic"]["band"] for result in (clean, rough)]
    assert np.greater(bands[1], bands[0]).all()
    plots = rough._record.summary.sections[0].plots
    assert [list(plot.band) for plot in plots] == [bands[1]] * 2
    assert len([curve for plot in plots for curve in plot.series if curve.label]) == 8


def test_a_band_can_be_set(case):
    result = fit(case.extra["cold"], refine=False, bands={"cold": ("2.5GHz", "8.5GHz")})
    assert result.details["cold_analytic"]["band"] == pytest.approx([2.5e9, 8.5e9])


def test_the_cold_point_is_found_in_the_sweep(case):
    sweep = joined([case.data, case.extra["cold"]], vg=[1, 0], vd=[1, 0])
    result = fit(sweep, at={"vg": 1})
    assert max(errors(result, case).values()) < 0.5
    assert result.details["cold"]["bias"] == {"vg": 0, "vd": 0}


def test_hot_data_alone_is_fitted_and_says_what_it_lacks(case):
    result = fit(case.data)
    assert max(errors(result, case).values()) < 0.5
    assert any(
        "could not be held" in warning and "--cold" in warning for warning in result.warnings
    )


def test_pads_and_leads_come_off_in_any_port_order(case):
    jw = 1j * case.data.omega[:, None, None]
    pads = jw * (np.diag([30.0, 28, 33, 25]) - 0.5) * 1e-15
    leads = np.diag([1.0, 1.2, 0.8, 1.5]) + jw * np.diag([40, 35, 30, 45]) * 1e-12
    order = [2, 0, 3, 1]

    def probed(y):
        return replace(case.data, s=y_to_s(pads + y)[..., order, :][..., order])

    hot, cold = (
        probed(invert(np.eye(4) + (y := s_to_y(x.s)) @ leads) @ y)
        for x in (case.data, case.extra["cold"])
    )
    dummies = {"open": probed(np.zeros((1, 1, 4, 4))), "short": probed(invert(leads)[None])}
    result = fit(hot, cold=cold, ports="s,g,b,d", **dummies)
    assert max(errors(result, case).values()) < 0.5
    with pytest.raises(fitkit.FitkitError, match="--ports"):
        fit(hot, cold=cold, **dummies)


def test_y22_is_predicted_beyond_the_band_and_another_device_is_noticed(case):
    def two_port(values):
        text = t_netlist(values).replace("g d s b", "g d\nVsource s 0 0\nVbody b 0 0", 1)
        return simulate([text], 2, np.linspace(0.25e9, 26.5e9, 106), {})

    hot, cold = noisy(case.data, 1e-4), noisy(case.extra["cold"], 1e-4, 1)
    result = fit(hot, cold=cold, common_source=two_port(case.truth[0]))
    found = result.details["common_source"]
    assert found["band"][1] == pytest.approx(26.5e9)
    assert found["y22_error"][0] < 0.5 < 10 < found["y22_error_without_substrate"][0]
    other = fit(hot, cold=cold, common_source=two_port(scaled(case.truth[0], 2)))
    assert any("predicted Y22 misses" in warning for warning in other.warnings)


def test_missing_measurements_are_named(case):
    two_port = replace(case.data, s=case.data.s[..., :2, :2])
    with pytest.raises(MissingMeasurementError, match="gate, drain, source, body"):
        fit(two_port)
    with pytest.raises(MissingMeasurementError, match="every terminal at 0 V"):
        fit(case.data, cold=case.data)
    with pytest.raises(MissingMeasurementError, match="common-source device at vg=1"):
        fit(joined([case.data], vg=[1]), common_source=joined([two_port], vg=[0.6]))
    with pytest.raises(fitkit.FitkitError, match="takes a two-port"):
        fit(case.data, common_source=case.data)


@pytest.fixture(scope="module")
def widths():
    return {w: t_case(scaled(random_t(0), w / 20)).extra["cold"] for w in (40, 10, 20)}


def assert_scales(details):
    json.dumps(details, allow_nan=False)
    assert details["scaling"]["width"] == pytest.approx([10e-6, 20e-6, 40e-6])
    for name, exponent in details["scaling"]["exponent"].items():
        assert exponent == pytest.approx(-1 if name in SUBSTRATE else 1, abs=0.01)


def test_several_devices_give_the_scaling_with_width(widths, tmp_path):
    for w, sweep in widths.items():
        (tmp_path / f"nmos_W{w}um.s4p").write_text(touchstone_text(sweep))
    result = fit(sorted(tmp_path.iterdir()))
    assert_scales(result.details)
    records = [device._record for device in result.devices.values()]
    assert (
        "No width is known for a, b"
        in METHOD.compare(dict(zip("ab", records, strict=False))).warnings[0]
    )


def test_one_sweep_over_width_gives_it_too(widths):
    assert_scales(fit(joined(list(widths.values()), w=list(widths))).details)


@pytest.mark.parametrize(
    ("name", "bias", "microns"),
    [
        ("nmos_W100um", {}, 100),
        ("w3p6x4_L0p13", {}, 14.4),
        ("W500nm", {}, 0.5),
        ("W10xL0.13", {}, 10),
        ("dut", {"Width": 2e-5}, 20),
        ("row3_wafer7", {}, np.nan),
        ("lot4_W07/die3", {}, np.nan),
    ],
)
def test_width(name, bias, microns):
    assert width(name, bias) == pytest.approx(microns * 1e-6, nan_ok=True)


def test_sky130(data):
    folder = data / "sky130"
    assert fit(folder / "cold.s4p").points[0].error.mean <= 2
    result = fit(
        folder / "hot.s4p", cold=folder / "cold.s4p", common_source=folder / "common_source.mdm"
    )
    assert result.points[0].error.mean <= 5
    assert result.details["common_source"]["y22_error"][0] < 5
