"""The whole command, and the accuracy that it must reach."""

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import fitkit
from benchmarks import large_signal as benchmark
from benchmarks import transistors
from fitkit.core.tasks import serial
from fitkit.fitting.metrics import mean_error
from fitkit.measurement import Sweep, mdm_text, read, touchstone_text
from fitkit.measurement.conversions import s_to_y, y_to_s
from fitkit.nonlinear import writing
from fitkit.nonlinear.biases import gather
from fitkit.nonlinear.example import DEVICE
from fitkit.nonlinear.simulation import Transistor, operating_points, scattering
from fitkit.nonlinear.training import train

pytestmark = pytest.mark.slow


def test_the_demo_is_saved_validated_and_reported_again(command):
    run = command("demo", "large-signal", "-o", "out")
    assert run.status == 0, run.err
    assert "verified in ngspice" in run.out
    assert "at biases held out" in run.out
    netlist = Path("out/model.cir").read_text()
    assert ".subckt dut d g s\n" in netlist
    assert "Measured region: Vgs 0 to 1.2 V at Vds 0 to 1.5 V" in netlist
    assert "module dut(d, g, s);" in Path("out/model.va").read_text()
    result = fitkit.load("out")
    assert result.details["errors"]["held_out"]["median"] < 3
    assert result.details["charge_conservation"]["median"] < 2
    assert -8 < result.details["power_sweep"]["input_1db"] < -3
    assert not result.warnings
    checked = fitkit.validate("out/model.cir", "out/data/device.mdm", pins="d,g,s")
    assert [p.error.mean for p in checked.points] == pytest.approx(
        [p.error.mean for p in result.points], rel=1e-4
    )
    assert command("report", "out", "-o", "again").status == 0
    assert Path("again/model.va").read_text() == Path("out/model.va").read_text()
    page = Path("again/report.html").read_text()
    assert all(title in page for title in ("a prediction", "Outside the measured region"))


def test_a_job_for_a_p_channel_device_in_pads_with_its_currents_on_another_grid(command, sweep):
    pads = 1j * sweep.omega[:, None, None] * 40e-15 * np.eye(2)
    bias = {name: -values for name, values in sweep.bias.items()}
    padded = replace(sweep, s=y_to_s(s_to_y(sweep.s) + pads), bias=bias, dc={})
    volts = np.array(list(product(np.linspace(0, 1.2, 12), np.linspace(0, 1.5, 12), [0.0])))
    rows = -np.column_stack([volts[:, :2], operating_points(DEVICE, volts)[:, 0]])
    np.savetxt("dc.csv", rows, delimiter=",", header="vg,vd,id", comments="")
    Path("rf.mdm").write_text(mdm_text(padded))
    Path("open.s2p").write_text(touchstone_text(Sweep(sweep.f, y_to_s(pads)[None])))
    job = 'command = "large-signal"\ndata = "rf.mdm"\ndc = "dc.csv"\nopen = "open.s2p"\n'
    Path("job.toml").write_text(job)
    run = command("run", "job.toml", "-o", "out")
    assert run.status == 0, run.err
    errors = json.loads(Path("out/result.json").read_text())["details"]["errors"]
    assert errors["id"]["worst"] < 1
    model = Transistor(Path("out/model.cir").read_text(), "dut", body=False)
    between, f = np.array([[0.82, 0.8, 0], [0.52, 1.25, 0]]), sweep.f[::5]
    s, true_s = scattering(model, -between, f)[0], scattering(DEVICE, between, f)[0]
    assert mean_error(s, true_s).max() < 3


def test_the_output_of_three_port(data, tmp_path):
    files = {name: data / f"sky130/{name}.mdm" for name in ("gd", "gs", "sd")}
    fitkit.three_port(**files, probe=data / "sky130/probe.s1p", probe_delay="1ps").save(tmp_path)
    errors = fitkit.large_signal(tmp_path).details["errors"]
    assert errors["model"]["median"] < 3
    assert errors["id"]["worst"] < 1


def test_a_random_bsim4_device_between_its_biases_and_as_an_amplifier():
    device = transistors.Transistor.random(201)
    assert device.level == 4
    data, truth = gather(benchmark.sweep_of(device, 201), None), benchmark.truth_of(device)
    trained = train(data, {"Rg": 6.0, "Rd": 2.0, "Rs": 1.5, "Rb": 60.0}, serial)
    model = Transistor(writing.spice(trained.model, []), "dut", body=False)
    s, current = benchmark.between(model, truth)
    assert s < 3
    assert current < 1
    miss = benchmark.amplifier(model, truth, *benchmark.AMPLIFIERS[0])
    assert miss.fundamental < 0.3
    assert 0 < miss.harmonics < 2
    assert miss.current < 3


@pytest.mark.parametrize(
    ("name", "limit"), [("hemt-sweep/FP1.mdif", 4), ("hemt-citi/multi_dim_sweep.citi", 5)]
)
def test_measured_hemts_at_biases_left_out(data, name, limit):
    details = fitkit.large_signal(data / name).details
    assert details["errors"]["held_out"]["median"] < limit
    assert details["dispersion"]
    assert details["gate_leakage"]


def test_a_swept_body_gets_a_pin(data):
    measured = gather(read(data / "sky130/common_source.mdm"), None)
    trained = train(measured, {"Rg": 10.0, "Rd": 2.0, "Rs": 1.5, "Rb": 60.0}, serial)
    text, held = writing.spice(trained.trial, []), trained.held
    assert ".subckt dut d g s b\n" in text
    s = scattering(Transistor(text, "dut", True), measured.rf.volts[held], measured.sweep.f)[0]
    assert np.median(mean_error(s, measured.sweep.s[held])) < 5
