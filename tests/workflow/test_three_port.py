"""The verb and the command: files, pads and leads, and measurements that do not match."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import fitkit
from fitkit.circuit import Circuit, capacitor, line, resistor
from fitkit.cli import main
from fitkit.engines import solve
from fitkit.measurement import Sweep, mdm_text, read, touchstone_text
from fitkit.methods.three_port import example
from fitkit.methods.three_port.circuits import DEVICE, PROBE, configuration

F = np.linspace(0.1e9, 25.1e9, 26)
LEADS = {"g": ("65", "2p", "1"), "d": ("40", "3p", "0.5"), "s": ("55", "1.5p", "2")}
PADS = {"g": "30f", "d": "35f", "s": "45f"}


def spice(circuit):
    return Sweep(F, solve(circuit, {}, F, "ngspice"), source=circuit.name)


def lead(terminal, pad, inner):
    """Unlike at its two ends, so that a reversed one is noticed."""
    impedance, delay, loss = LEADS[terminal]
    middle = f"{terminal}_lead"
    return (
        replace(line(impedance, delay, pad, middle), name=f"T{terminal}"),
        resistor(loss, middle, inner, name=f"Rlead{terminal}"),
    )


def pad(value, node):
    return capacitor(value, node, "0", name=f"Cpad{node}")


def on_wafer():
    inside = tuple(
        replace(e, nodes=tuple(f"{n}_in" if n in LEADS else n for n in e.nodes))
        for e in DEVICE.elements
    )
    around = ()
    for terminal, value in PADS.items():
        around += (pad(value, terminal), *lead(terminal, terminal, f"{terminal}_in"))
    return replace(DEVICE, elements=inside + around)


def dummy(name, first, second, *more):
    return spice(Circuit(name, ("a", "b"), (), (pad(first, "a"), pad(second, "b"), *more)))


@pytest.fixture(scope="module")
def wafer():
    found = {name: spice(configuration(on_wafer(), name)) for name in ("gd", "gs", "sd")}
    return found | {
        "open": [dummy(name, *(PADS[t] for t in name)) for name in found],
        "lead": [dummy(f"thru-{t}", "20f", "25f", *lead(t, "a", "b")) for t in LEADS],
        "lead_open": dummy("thru-open", "20f", "25f"),
    }


@pytest.fixture(scope="module")
def inputs():
    found = example()
    del found["sdr"]
    few = [0, 3, 6, 21, 24, 27, 42, 45, 48]
    for name in ("gd", "gs", "sd"):
        found[name] = replace(found[name].take(few), source=f"{name}.mdm")
    return found


def test_pads_and_leads_come_off_all_three_terminals_and_the_job_repeats(wafer, tmp_path):
    result = fitkit.three_port(**wafer, probe=spice(PROBE), probe_delay="1ps")
    assert np.abs(result.measured().s - spice(DEVICE).s[0]).max() < 1e-6
    result.save(tmp_path)
    assert np.array_equal(read(tmp_path / "device.s3p").s[0], result.measured().s)
    assert fitkit.run(tmp_path / "job.toml").measured().s == pytest.approx(result.measured().s)


def test_convert_takes_leads_off_any_number_of_ports(wafer):
    dummies = {"lead": wafer["lead"], "lead_open": wafer["lead_open"]}
    pads = spice(Circuit("open", tuple(PADS), (), tuple(pad(c, t) for t, c in PADS.items())))
    found = fitkit.convert(spice(on_wafer()), open=pads, **dummies)
    assert np.abs(found.s - spice(DEVICE).s[0]).max() < 1e-9
    with pytest.raises(fitkit.FitkitError, match="--lead-open"):
        fitkit.convert(spice(on_wafer()), open=pads, lead=wafer["lead"])
    with pytest.raises(fitkit.FitkitError, match="has no lead for s"):
        fitkit.convert(spice(on_wafer()), lead=wafer["lead"][:2])


def test_one_thru_and_one_open_serve_both_ports_of_a_fit():
    device = DEVICE.with_ports("gd")
    bare = Circuit("lead", ("a", "b"), (), lead("g", "a", "b"))
    left, inner = (fitkit.convert(spice(each)) for each in (bare, device))
    pads = fitkit.convert(dummy("open", "30f", "30f"))
    raw = left**inner ** left.flipped()
    raw.y = raw.y + pads.y
    thru = dummy("thru", "30f", "30f", *bare.elements)
    found = fitkit.fit(raw, open=pads, lead=thru, model="fet", refine=False)
    assert np.abs(found.measured().s - inner.s).max() < 1e-9


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda w: {"lead": w["lead_open"]}, "is no thru"),
        (lambda w: {"lead": w["lead"][0], "short": w["lead"][0]}, "only one of them"),
        (lambda w: {"lead_open": w["lead_open"]}, "give --lead with it"),
        (lambda w: {"lead": w["lead"] * 2}, "given 6 times"),
    ],
)
def test_bad_leads(wafer, change, words):
    with pytest.raises(fitkit.FitkitError, match=words):
        fitkit.convert(wafer["gd"], open=wafer["open"][0], **change(wafer))


def test_the_command_writes_a_folder_that_fit_reads(inputs, tmp_path, capsys):
    arguments = ["three-port", "--probe-delay", "1ps", "--set", "Rg=2,Rd=4,Rs=4"]
    for name in ("gd", "gs", "sd"):
        (tmp_path / f"{name}.mdm").write_text(mdm_text(inputs[name]))
        arguments += [f"--{name}", str(tmp_path / f"{name}.mdm")]
    (tmp_path / "probe.s1p").write_text(touchstone_text(inputs["probe"]))
    out = tmp_path / "out"
    with pytest.raises(SystemExit) as ended:
        main([*arguments, "--probe", str(tmp_path / "probe.s1p"), "-o", str(out)])
    assert ended.value.code == 0
    printed = capsys.readouterr().out
    assert "report.html" in printed
    assert re.search(r"Rg +2 Ω +given\n(.*\n){2} +Rb .* found from the data", printed)
    assert re.search(r"Capacitances at .*\n.*Cig.*\n +g +[\d.]+ fF", printed)
    assert re.search(r"Charges at .*\n.*\n +QG +[\d.]+ fC", printed)

    stored = json.loads((out / "result.json").read_text())
    last = stored["points"][-1]
    assert (stored["model"], last["status"]) == ("three-port", "evaluated")
    for name, column in (("charges.csv", "QG"), ("admittances.csv", "Cdg")):
        rows = list(csv.DictReader((out / name).read_text().splitlines()))
        assert len(rows) == 9 * 51
        (row,) = (r for r in rows[-51:] if float(r["frequency"]) == stored["details"]["frequency"])
        assert float(row["vg"]) == 1.8
        assert float(row[column]) == pytest.approx(last["parameters"][column]["value"], 1e-5, 0)
    fitted = fitkit.fit(out, model="four-terminal", refine=False)
    assert [point.bias for point in fitted.points] == [point["bias"] for point in stored["points"]]


def test_one_point_keeps_the_charges_of_the_sweep(inputs):
    whole, one = fitkit.three_port(**inputs), fitkit.three_port(**inputs, at="vg=1.8,vd=0.9")
    assert one.points == whole.points[7:8]
    assert one.values("QG")[0] > 0
    assert "device.s3p" in one._record.files


def test_what_the_files_share_is_used_and_the_rest_is_named(inputs):
    changed = {
        "gs": inputs["gs"].take([8, 7, 6, 5, 4, 3, 1, 0]),
        "sd": inputs["sd"].band(None, 20e9),
        "probe": inputs["probe"].band(1e9),
    }
    whole, result = fitkit.three_port(**inputs), fitkit.three_port(**inputs | changed)
    said = "\n".join(result.warnings)
    assert "gs.mdm lacks 1 of the biases of the other measurements: (vg=0, vd=1.8)" in said
    assert "sd.mdm (40 frequencies, 100 MHz to 19.6 GHz) differ in frequency" in said
    assert "38 frequencies, 1.1 GHz to 19.6 GHz" in said
    assert len(result.points) == 8
    assert result.measured(-1).s == pytest.approx(whole.measured(-1).s[2:40])
    with pytest.raises(fitkit.FitkitError, match=r"gs\.mdm: has no point at vg=0, vd=1\.8"):
        fitkit.three_port(**inputs | changed, at="vg=0,vd=1.8")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda i: {"gd": i["gd"].take([0]), "gs": i["gs"].take([1])}, "no bias in common: gd.mdm"),
        (lambda i: {"sd": replace(i["sd"], f=i["sd"].f + 1e8)}, "none of the frequencies"),
        (lambda i: {"gs": i["gd"]}, "holds the same data"),
        (lambda i: {"gs": replace(i["gs"], terminals=("s", "d"))}, "has the ports s,d"),
        (lambda i: {"gd": i["probe"]}, "given as the measurement of g,d"),
        (lambda i: {"probe": i["gd"]}, "a probe is one one-port"),
        (lambda i: {"probe": [i["probe"]] * 2}, "given 2 times"),
        (lambda i: {"probe_delay": "1"}, "one-way delay"),
        (lambda i: {"route": "model"}, "no route named"),
        (lambda i: {"frequency": "40GHz"}, "outside the band"),
        (lambda i: {"at": "vg=5"}, "has no point at vg=5"),
    ],
)
def test_bad_input(inputs, change, words):
    with pytest.raises(fitkit.FitkitError, match=words):
        fitkit.three_port(**inputs | change(inputs))


def test_a_file_that_names_its_ports_may_have_them_in_the_other_order(inputs):
    flipped = replace(inputs["sd"], s=inputs["sd"].s[..., ::-1, ::-1], terminals=("d", "s"))
    assert (
        fitkit.three_port(**inputs | {"sd": flipped}).points == fitkit.three_port(**inputs).points
    )


def test_one_frequency_is_enough_for_charges(inputs):
    result = fitkit.three_port(**inputs, fmin="2GHz", fmax="2.2GHz")
    assert result.values("QD") == pytest.approx(fitkit.three_port(**inputs).values("QD"), 1e-9, 0)
