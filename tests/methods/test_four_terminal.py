from dataclasses import replace

import numpy as np
import pytest

import fitkit
from fitkit.engines import solve
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import s_to_y
from fitkit.methods.four_terminal.circuit import CIRCUIT

F = np.linspace(0.1e9, 20e9, 30)
DEFAULTS = {p.name: p.value for p in CIRCUIT.parameters}
THREE = CIRCUIT.with_ports("gds")


def spice(ports, values=None, name="device", **bias):
    s = solve(CIRCUIT.with_ports(ports), values or {}, F, "ngspice")
    return Sweep(F, s, {k: np.array(v, float) for k, v in bias.items()}, source=name)


def fit(data, **settings):
    return fitkit.fit(data, model="four-terminal", **settings)


def assert_recovered(result, true, names=("Csdx", "taum")):
    for name in names:
        assert result.values(name) == pytest.approx(true[name], rel=0.01, abs=0), name


def test_recovers_every_default_and_reports_the_fit_without_csdx():
    result = fit(fitkit.simulate("four-terminal", "0.1GHz:20GHz:40"))
    assert_recovered(result, DEFAULTS, DEFAULTS)
    details = result.details
    assert details["Csd"] == pytest.approx([6.5e-15], rel=1e-4, abs=0)
    assert details["Csd_from_slope"] == pytest.approx([6.5e-15], rel=0.05, abs=0)
    assert details["with_Csdx"]["im_ysd"] < 1e-6 < 0.1 < details["without_Csdx"]["im_ysd"]
    assert details["Csdx_removed"]["im_ysd"] > 10


@pytest.mark.parametrize("seed", range(6))
def test_recovers_random_devices_from_each_kind_of_data(seed):
    random = np.random.default_rng(seed)
    true = {name: value * np.exp(random.uniform(-1, 1)) for name, value in DEFAULTS.items()}
    ports = ("gds", "gdsb", "gd")[seed % 3]
    extra = {"common_gate": spice("sd", true)} if ports == "gd" else {}
    assert_recovered(fit(spice(ports, true), **extra), true)


def test_the_analytic_values_are_near():
    result = fit(spice("gds"), refine=False, set={"Rg": 6, "Rd": 4, "Rs": 3})
    assert result.points[0].error.mean < 5
    for name, within in {"gm": 0.01, "gmb": 0.01, "gsd": 0.01, "taum": 0.1, "Csdx": 0.35}.items():
        assert result.values(name)[0] == pytest.approx(DEFAULTS[name], rel=within, abs=0), name


def test_a_sweep_with_off_and_cold_points():
    true = {
        "gm": [0, 0, 12e-3, 20e-3, 24e-3], "gmb": [0, 0, 2e-3, 4e-3, 4.5e-3],
        "gsd": [0, 30e-3, 10e-3, 3e-3, 1.2e-3], "Csdx": [1e-15, 2e-15, 4e-15, 7e-15, 9e-15],
        "Cgs": [0, 60e-15, 70e-15, 80e-15, 85e-15], "Cgd": [0, 60e-15, 40e-15, 12e-15, 6e-15],
        "Cbs": [0, *[16e-15] * 4], "Cbd": [0, 12e-15, 8e-15, 4e-15, 2e-15],
        "tau": [0, *[1e-12] * 4], "taum": [0, *[2e-12] * 4],
    }  # fmt: skip
    result = fit(spice("gds", true, vg=[0, 1, 1, 1, 1], vd=[0, 0, 0.3, 0.6, 1]))
    assert_recovered(result, true)
    assert_recovered(result, DEFAULTS, ("Rg", "Rs", "Rd", "Cgs0", "Rdsb"))
    assert [point.parameters["gm"].reason for point in result.points[:2]] == ["held"] * 2
    csd = np.array(true["Csdx"]) - np.array(true["taum"]) * true["gsd"]
    assert result.details["Csd"] == pytest.approx(csd, rel=0.01, abs=0)


@pytest.mark.slow
def test_common_source_and_common_gate_are_fitted_where_both_were_measured():
    gm = np.array([10e-3, 20e-3, 30e-3])
    source = spice("gd", {"gm": gm}, "cs", vg=[0.8, 1, 1.2], vd=[1] * 3)
    gate = spice("sd", {"gm": gm[:0:-1]}, "cg", vg=[1.2, 1], vd=[1] * 2)
    result = fit(source, common_gate=gate)
    assert result.values("gm") == pytest.approx(gm[1:], rel=1e-3)
    assert any("cg lacks 1 of the biases" in warning for warning in result.warnings)
    assert not any("lacks" in w for w in fit(source, common_gate=gate, at="vg=1").warnings)


def test_says_what_to_measure():
    with pytest.raises(fitkit.FitkitError, match="--common-gate"):
        fit(spice("gd"))
    with pytest.raises(fitkit.FitkitError, match="has a source port already"):
        fit(spice("gds"), common_gate=spice("sd"))
    with pytest.raises(fitkit.FitkitError, match="has the ports g,d"):
        fit(spice("gd"), common_gate=replace(spice("gd"), terminals=("g", "d")))


def test_csdx_can_be_dropped():
    result = fit(spice("gds", {"Csdx": 0}), drop="Csdx")
    assert result.details["Csd"] == pytest.approx([-2.4e-15], rel=0.01, abs=0)
    assert "without_Csdx" not in result.details


def substrate(scale):
    return {name: scale * DEFAULTS[name] for name in ("Rsb", "Rdb", "Rdsb")}


@pytest.mark.slow
def test_the_intercept_over_substrate_resistance_is_the_intrinsic_part():
    f = np.linspace(0.1e9, 20e9, 100)
    devices = [
        Sweep(f, solve(THREE, substrate(k), f, "ngspice"), source=f"r{k}x") for k in (1, 2, 3)
    ]
    found = fit(devices).details["decomposition"]
    bare = {**substrate(1e-6), "Rg": 0, "Rd": 0, "Rs": 0}
    true = s_to_y(solve(THREE, bare, np.array([found["frequency"]]), "ngspice"))[0, 0]
    for entry, at in {"Ygg": (0, 0), "Ysd": (2, 1), "Ydd": (1, 1)}.items():
        assert found[entry]["intrinsic"][0] == pytest.approx(
            [true[at].real, true[at].imag], rel=0.02
        )
    coupling = found["Ysd"]["per_ohm"][0][1] / (2 * np.pi * found["frequency"])
    assert coupling == pytest.approx(-DEFAULTS["gmb"] * DEFAULTS["Cjd"], rel=0.25, abs=0)


@pytest.mark.slow
def test_alike_devices_are_not_split():
    result = fit([spice("gds", name="a"), spice("gds", {"gm": 25e-3}, "b")])
    assert "decomposition" not in result.details


@pytest.mark.slow
def test_sky130(data):
    result = fit(data / "sky130" / "true_three_port.s3p")
    assert result.points[0].error.mean <= 1
    assert result.details["without_Csdx"]["mean"] > result.points[0].error.mean
