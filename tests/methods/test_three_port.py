"""Both routes and the charges, on data from ngspice."""

from dataclasses import replace

import numpy as np
import pytest

import fitkit
from benchmarks import known_charges
from benchmarks.transistors import with_noise
from fitkit.circuit import Parameter, transcapacitance
from fitkit.circuit.writing import runnable
from fitkit.engines import solve
from fitkit.measurement import Sweep, read
from fitkit.measurement.conversions import in_series, s_to_y, y_to_s
from fitkit.methods import matching
from fitkit.methods.four_terminal.circuit import CIRCUIT
from fitkit.methods.three_port import CIRCUITS, charges, exact
from fitkit.methods.three_port.circuits import DEVICE, OFF, PROBE, configuration
from fitkit.methods.three_port.configurations import PAIRS, block, probed
from fitkit.methods.three_port.resistances import resistances

F = np.linspace(0.1e9, 25.1e9, 26)
SERIES = {name: DEVICE.parameter(name).value for name in ("Rg", "Rd", "Rs")}


def spice(circuit, values=None):
    return Sweep(F, solve(circuit, values or {}, F, "ngspice"), source=circuit.name)


def measure(device, values=None, names=("gd", "gs", "sd", "sdr")):
    found = {name: spice(configuration(device, name), values) for name in names}
    return {**found, "probe": spice(PROBE), "probe_delay": "1ps"}


def miss(result, true):
    return np.abs(result.measured().s - true.s[0]).max()


def charges_of(result):
    return np.column_stack([result.values(name) for name in charges.CHARGES])


@pytest.mark.parametrize("route", ["exact", "thesis"])
@pytest.mark.parametrize("device", [DEVICE, OFF], ids=["on", "off"])
def test_routes_return_the_true_three_port(route, device):
    result = fitkit.three_port(**measure(device), route=route, set=SERIES)
    assert miss(result, spice(device)) < 1e-6
    assert result.warnings == ()
    assert result.details["route_difference"][0] < 1e-6
    for entry in result.details["mismatch"].values():
        assert entry["before"][0] > 5 > 1e-4 > entry["after"][0]


def test_the_thesis_route_finds_each_element_where_ybg_is_not_ygb():
    device = replace(
        DEVICE,
        parameters=(*DEVICE.parameters, Parameter("Cmx", "F", 12e-15, "ymx")),
        elements=(*DEVICE.elements, transcapacitance("Cmx", ("si", "0"), ("gi", "0"))),
    )
    result = fitkit.three_port(**measure(device), route="thesis", set=SERIES)
    assert miss(result, spice(device)) < 1e-6
    found = np.genfromtxt(
        result._record.files["elements.csv"].splitlines(), names=True, delimiter=","
    )
    for column, name, sign in (
        ("ygb_gd", "Cgb", 1), ("ymx_gd", "Cmx", 1), ("ymb_gd", "Cmb", -1), ("ym_sd", "Cm", -1),
        ("ygs_gs", "Cgs", 1), ("ysd_sd", "Csd", 1),
    ):  # fmt: skip
        true = sign * 2 * np.pi * F * device.parameter(name).value
        assert found[f"{column}_imag"] == pytest.approx(true, rel=1e-4, abs=0)


def test_exact_route_weighs_the_repeated_readings_by_their_noise():
    """Its three-port is the one whose measurements are nearest in S: no small change is nearer."""
    inputs, random = measure(DEVICE, names=PAIRS), np.random.default_rng(0)
    noisy = {name: with_noise(inputs[name], 1e-5, k).s for k, name in enumerate(PAIRS)}
    v, jw = {p.name: p.value for p in PROBE.parameters}, 2j * np.pi * F
    z = np.outer(v["Rp"] + jw * v["Lp"] + 1 / (jw * v["Cp"]), np.ones(3))

    def distance(y):
        seen = {n: block(in_series(y, z * (np.arange(3) == probed(n))), n) for n in PAIRS}
        return sum((np.abs(y_to_s(seen[n]) - noisy[n]) ** 2).sum(axis=(2, 3)) for n in PAIRS)

    y = exact.reconstruct(noisy, z).y
    for step in 1e-9 * random.normal(size=(4, 3, 3)):
        assert (np.minimum(distance(y + step), distance(y - step)) > distance(y) * (1 - 1e-4)).all()


def test_exact_route_needs_no_model_and_takes_a_probe_for_each_terminal():
    device = CIRCUIT.with_ports("gds")
    probes = {"g": {"Lp": 150e-12}, "d": {"Lp": 500e-12, "Rp": 6}, "s": {"Cp": 40e-12}}
    inputs = {
        name: spice(configuration(device, name), probes[third])
        for name, third in (("gd", "s"), ("gs", "d"), ("sd", "g"))
    }
    each = [spice(PROBE, values) for values in probes.values()]
    assert miss(fitkit.three_port(**inputs, probe=each, probe_delay=1e-12), spice(device)) < 1e-6
    wrong = fitkit.three_port(**inputs, probe=each[::-1], probe_delay=1e-12)
    assert "disagree" in wrong.warnings[0]


def test_an_ideal_short_is_a_probe_too():
    inputs = {name: spice(DEVICE.with_ports(name)) for name in ("gd", "gs", "sd")}
    short = Sweep(F, -np.ones((1, len(F), 1, 1), complex))
    assert miss(fitkit.three_port(**inputs, probe=short), spice(DEVICE)) < 1e-6


def test_a_forgotten_thru_delay_shows_in_the_mismatch():
    result = fitkit.three_port(**measure(DEVICE, names=("gd", "gs", "sd")) | {"probe_delay": 0})
    assert "--probe-delay" in result.warnings[0]


def test_the_sdr_resistor_is_corrected_for():
    inputs = measure(DEVICE, {"Rsdr": 3e3})
    corrected, as_open = (
        fitkit.three_port(**inputs, route="thesis", set={**SERIES, "Rsdr": value})
        for value in ("3k", 1e15)
    )
    assert miss(corrected, spice(DEVICE)) < 1e-6
    assert miss(as_open, spice(DEVICE)) > 0.1
    assert "differs from the exact one" in as_open.warnings[0]


def test_only_the_on_state_needs_the_sdr_structure():
    three = ("gd", "gs", "sd")
    assert miss(fitkit.three_port(**measure(OFF, names=three), route="thesis"), spice(OFF)) < 1e-6
    with pytest.raises(fitkit.FitkitError, match="needs the SD-R structure"):
        fitkit.three_port(**measure(DEVICE, names=three), route="thesis")


def test_quantities_are_those_inside_the_resistances():
    result = fitkit.three_port(**measure(DEVICE), set=SERIES, frequency="10GHz")
    v, omega = {p.name: p.value for p in DEVICE.parameters}, 2 * np.pi * 10.1e9
    ybs, ybd = (1 / (v[f"Rb{t}"] + 1 / (1j * omega * v[f"Cb{t}"])) for t in "sd")
    expected = {
        "Cgg": v["Cgs"] + v["Cgd"] + v["Cgb"], "Cgd": -v["Cgd"], "Cdg": -v["Cgd"] - v["Cm"],
        "Csd": -v["Csd"], "Gsd": -v["gsd"], "gm": v["gm"], "gms": -v["gm"], "gmb": v["gmb"],
        "Cjs": ybs.imag / omega, "Gjs": ybs.real, "Cjd": ybd.imag / omega, "Gjd": ybd.real,
    }  # fmt: skip
    assert result.details["frequency"] == pytest.approx(10.1e9)
    assert {n: result.values(n)[0] for n in expected} == pytest.approx(expected, rel=1e-6, abs=0)
    c = np.array([[result.values(f"C{i}{j}")[0] for j in "gdsb"] for i in "gdsb"])
    assert max(np.abs(c.sum(axis=0)).max(), np.abs(c.sum(axis=1)).max()) < 1e-25


def test_quantities_at_the_terminals_keep_the_gates_own_conductance_out_of_gm():
    zero = dict.fromkeys(("Rg", "Rd", "Rs", "Rb"), 0)
    result = fitkit.three_port(**measure(DEVICE, names=PAIRS), set=zero, frequency="25.1GHz")
    g = s_to_y(spice(DEVICE).s)[0, -1].real
    assert result.values("gm") == pytest.approx([g[1, 0] - g[0, 1]])
    assert result.values("gms") == pytest.approx([g[2, 0] - g[0, 2]])


@pytest.mark.parametrize("grid", known_charges.GRIDS)
@pytest.mark.slow
def test_charges_of_a_transistor_in_ngspice(grid):
    bias = known_charges.GRIDS[grid]
    result = fitkit.three_port(**known_charges.measurements(bias))
    true = known_charges.charges(bias)
    assert (np.abs(charges_of(result) - true).max(axis=0) < 0.02 * np.abs(true).max(axis=0)).all()
    assert result.details["charges"]["path"][0] == ("vbs" if "vb" in bias else "vsb")
    assert 0 < max(result.details["charges"]["path_dependence"].values()) < 2


def quadratic(bias):
    """Capacitances, and charges that Simpson's rule gives exactly."""
    v = np.column_stack([bias.get(f"v{t}", 0 * bias["vg"]) for t in "gdsb"])
    a, b = np.array([1.0, 0.5, -2, 0.5]), np.array([1.0, -3, 1.5, 0.5])
    q = np.outer((v @ a) ** 3, b)
    return (3 * (v @ a)[:, None, None] ** 2 * np.outer(b, a))[:, None], q


def test_a_source_referred_grid_written_against_the_body_with_a_second_variable():
    grid = known_charges.grid(vg=[0, 0.2, 0.7], vd=[0, 0.5, 0.6, 1], vs=[0, 0.1, 0.5], t=[25, 85])
    bias = {**grid, "vg": grid["vg"] + grid["vs"], "vd": grid["vd"] + grid["vs"]}
    c, q = quadratic(bias)
    found = charges.integrate(c * bias["t"][:, None, None, None], bias)
    assert found.path == ("vbs", "vgs", "vds")
    assert found.q[:, 0] == pytest.approx(q * bias["t"][:, None], abs=1e-9)


def test_paths_go_round_a_gap_and_an_island_gets_no_charge():
    grid = known_charges.grid(vg=[-0.4, 0, 0.3, 0.7, 1], vd=[0, 0.5, 0.6, 1])
    keep = ~((grid["vg"] == 1) & (grid["vd"] == 0))
    bias = {name: np.append(values[keep], 5.0) for name, values in grid.items()}
    c, q = quadratic(bias)
    found = charges.integrate(c, bias)
    assert found.q[:-1, 0] == pytest.approx(q[:-1], abs=1e-9)
    assert np.isnan(found.q[-1]).all()


def test_capacitances_that_are_no_gradient_depend_on_the_path():
    bias = known_charges.grid(vg=[0, 0.5, 1], vd=[0, 1, 2])
    c = np.zeros((9, 1, 4, 4))
    c[:, 0, 0, 1] = bias["vg"]
    assert charges.integrate(c, bias).spread[:, 0, 0] == pytest.approx(bias["vg"] * bias["vd"])


def test_resistances_from_process_data():
    process = {"Rgsh": 8.4, "Rdsw": 800, "Wf": "10um", "lf": "0.35u", "Nf": "10"}
    assert resistances(process).series[:3] == pytest.approx([2, 4, 4])
    assert resistances({**process, "Rs": "1ohm", "Rb": 50}).series == pytest.approx([2, 4, 1, 50])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"Rgsh": 8, "Wf": "10u"}, "Lf and Nf"),
        ({"Rdsw": 800, "Wf": 10, "Nf": 10}, "with its prefix"),
        ({"Rg": -1}, "positive"),
        ({"Nf": 4}, "no effect"),
        ({"Cgs": 1}, "no setting"),
    ],
)
def test_bad_resistances(given, words):
    with pytest.raises(fitkit.FitkitError, match=words):
        resistances(given)


def test_biases_match_across_order_reference_and_read_back():
    def sweep(**bias):
        columns = {name: np.array(values, float) for name, values in bias.items()}
        return Sweep(F, np.zeros((3, len(F), 2, 2), complex), columns)

    source_referred = sweep(vg=[0, 1, 1], vb=[0, 0, -0.5])
    bulk_referred = sweep(vg=[1.5, 0.0001, 0.9999], vs=[0.5, 0, 0])
    assert matching.shared_points([source_referred, bulk_referred])[1].tolist() == [1, 2, 0]
    with pytest.raises(fitkit.FitkitError, match=r"does not give vb, which takes -0.5, 0"):
        matching.shared(source_referred, replace(bulk_referred, bias={}))


@pytest.mark.parametrize("circuit", CIRCUITS, ids=lambda circuit: circuit.name)
def test_netlists_agree_with_the_native_engine(circuit):
    assert f".subckt {circuit.name.replace('-', '_')} " in runnable(circuit, [])
    assert np.abs(spice(circuit).s - solve(circuit, {}, F)).max() < 1e-9


def test_sky130(data):
    folder = data / "sky130"
    files = [folder / name for name in ("gd.mdm", "gs.mdm", "sd.mdm", "probe.s1p")]
    result = fitkit.three_port(*files, probe_delay="1ps")
    assert result.points[-1].bias == {"vg": 1.2, "vd": 1.2, "vb": 0}
    assert np.abs(result.measured(-1).s - read(folder / "true_three_port.s3p").s[0]).max() < 0.004
    assert min(min(entry["reduction"]) for entry in result.details["mismatch"].values()) >= 90
    thesis = fitkit.three_port(
        *files, probe_delay="1ps", sdr=folder / "sdr.mdm", route="thesis", at="vg=1.2,vd=1.2"
    )
    assert miss(thesis, read(folder / "true_three_port.s3p")) < 0.05
