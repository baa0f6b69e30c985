"""The temperature that a file states reaches the noise of its fit."""

from dataclasses import replace

import numpy as np
import pytest

import fitkit
from fitkit.measurement import read, touchstone_text

DROP = "pads,inductances,substrate,gate-substrate,feed-lines,pad-coupling,drift,dispersion"
PLAIN = {"model": "fet", "drop": f"{DROP},gate-leakage,charging,gate-noise,shot-noise"}


def measured_at(path, kelvin, comment):
    """A simulated device whose gamma is 1.3 at its own temperature."""
    settings = {"set": {"gamma": 1.3}, "drop": PLAIN["drop"], "temperature": kelvin}
    sweep = read(fitkit.simulate("fet", "1GHz:20GHz:12", engine="native", **settings))
    rows = [line for line in touchstone_text(sweep).splitlines() if not line.startswith("!")]
    path.write_text("\n".join([f"! {comment}", *rows, ""]))
    return path


def test_gamma_is_against_the_files_temperature(tmp_path, command):
    measured_at(tmp_path / "cold.s2p", 77, "temp (K) = 77")
    run = command("fit", "cold.s2p", "--model", "fet", "--drop", PLAIN["drop"], "-o", "out")
    assert fitkit.load("out").values("gamma") == pytest.approx([1.3], rel=0.02)
    assert "gamma is against 77 K" in run.out
    assert "T = 77 K" in (tmp_path / "out/report.html").read_text("utf-8")


def test_each_of_many_devices_has_its_own(tmp_path):
    for celsius in (-40, 125):
        measured_at(tmp_path / f"dut_{celsius}C.s2p", 273.15 + celsius, "simulated")
    devices = fitkit.fit(tmp_path, **PLAIN).devices.values()
    assert [each.values("gamma")[0] for each in devices] == pytest.approx([1.3, 1.3], rel=0.02)


def test_a_temperature_that_is_not_used_is_named(tmp_path):
    hot = read(measured_at(tmp_path / "hot.s2p", 398.15, "temp = 125"))
    overruled = fitkit.fit(hot, temperature="23C", refine=False, **PLAIN)
    assert "measured at 125 °C, but --temperature (296.15 K)" in " ".join(overruled.warnings)
    both = read([hot, replace(hot, bias={"temp": np.array([25.0])})])
    assert "fit each alone with --at temp=" in " ".join(fitkit.fit(both, **PLAIN).warnings)
