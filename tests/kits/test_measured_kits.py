"""IHP's and SkyWater's measurements, and the inputs that once failed."""

import json
import re
import shutil

import numpy as np
import pytest

import fitkit
from benchmarks import kit_script
from fitkit.workflow.comparison.data import load_mixed
from fitkit.workflow.inputs.loading import Loader
from tests.circuit.program import program
from tests.kits.lab import card, sized


def test_every_file_of_ihp_is_read_with_its_conditions(data):
    loader = Loader()
    curves = load_mixed(data / "ihp-nmos", loader).curves
    assert loader.warnings == []
    assert len({curve.source for curve in curves}) == len([*data.glob("ihp-nmos/*.mdm")])
    for curve in curves:
        _, structure, setup, kelvin = curve.source.removesuffix("K.mdm").split("~")[-4:]
        assert curve.conditions.temp == int(kelvin) - 273
        assert curve.kind == {"dc": "drain", "di": "junction", "c_": "capacitance"}[setup[:2]]
        if named := re.match(r"W(\w+?)_L(\w+?)_", structure):
            expected = [1e-6 * float(each.replace("u", ".")) for each in named.groups()]
            assert [curve.conditions.sizes[name] for name in "wl"] == pytest.approx(expected)
            assert curve.floor == 1e-9


def test_skywaters_sizes_come_from_the_names(data):
    loader = Loader()
    curves = load_mixed(data / "sky130-nfet", loader).curves
    assert loader.warnings == []
    assert len({curve.source for curve in curves}) == len([*data.glob("sky130-nfet/*.mdm")])
    assert len({curve.conditions for curve in curves}) == 55
    for curve in curves:
        named = re.search(r"_w(\w+)u_l(\w+)u_m(\d+)\(", curve.source).groups()
        w, length, m = (float(each.replace("p", ".")) for each in named)
        assert curve.conditions.sizes == pytest.approx({"w": w * 1e-6, "l": length * 1e-6, "m": m})


@pytest.mark.parametrize("every", [20, pytest.param(1, marks=pytest.mark.slow)])
def test_ihps_curves_equal_those_of_a_deck_for_each(data, folder, every):
    scratch = folder({"m.cir": card()})
    files = sorted(data.glob("ihp-nmos/*.mdm"))[::every]
    curves = fitkit.validate("m.cir", files)._record.curves
    for path in files:
        expected = kit_script.curves(scratch / "m.cir", path, scratch, program())
        found = [each.modelled for each in curves if each.curve.source == str(path)]
        found, expected = (sorted(each, key=sum) for each in (found, expected))
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-18, err_msg=path.name)


def test_skywaters_curves_equal_those_of_a_deck_for_each(data, folder):
    folder({"m.cir": card()})
    files = sorted(data.glob("sky130-nfet/*.mdm"))[::9]
    for each in fitkit.validate("m.cir", files)._record.curves[::3]:
        curve = each.curve
        w, length, m = re.search(r"_w(\w+)u_l(\w+)u_m(\d+)\(", curve.source).groups()
        device = sized(w.replace("p", "."), length.replace("p", "."), more=f"m={m}")
        expected = device.current(curve.swept, curve.x, **curve.held)
        np.testing.assert_allclose(each.modelled, expected, rtol=1e-6, atol=1e-14 * int(m))


@pytest.mark.parametrize(
    ("case", "line", "said"),
    [
        ("kit-temperature", "nmos.cir hot.s2p --pins d,g,s,b", "temp = 125 °C"),
        ("kit-temperature", "nmos.cir hot.mdm --pins d,g,s,b", "temp = 125 °C"),
        ("spiceinit-settings", "temp/nmos.cir temp/a.s2p --pins d,g,s,b", "Good match"),
        ("spiceinit-settings", "scale/nmos.cir scale/a.s2p --pins d,g,s,b", "Good match"),
        ("validate-by-id", "nmos.cir a.s2p --pins d,g,s,b", "vg = 0.8284"),
        ("validate-id-unchecked", "nmos.cir a.s2p --pins d,g,s,b", "14.59 mA, and a.s2p says 29.2"),
        ("two-source-pins", "part.cir a.s2p --pins d,s,g,s", "Good match"),
        ("ends-suffix", "nmos.cir a.s2p --pins d,g,s,b", "Good match"),
    ],
)
def test_inputs_that_once_failed(data, command, tmp_path, case, line, said):
    shutil.copytree(data / "faults" / case, tmp_path, dirs_exist_ok=True)
    run = command("validate", *line.split(), "-o", "out")
    assert said in run.out + run.err
    stored = json.loads((tmp_path / "out/result.json").read_bytes())
    assert stored["points"][0]["error"]["mean"] < 1e-3
