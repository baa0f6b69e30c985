"""What tells devices and datasets apart is kept, and a fault costs only what it touches."""

import logging
import re
from pathlib import Path

import numpy as np
import pytest

import fitkit
from fitkit.core.errors import FitkitError
from fitkit.measurement import Sweep, check, deembed, read, split_devices, unfittable
from fitkit.workflow.inputs.loading import select
from tests.measurement.samples import (
    BIASES,
    BY_COLUMN,
    BY_ROW,
    SWEEPS,
    F,
    assert_network,
    assert_same,
    citi_array,
    csv,
    mdif,
    mdm,
    rows,
    s_of,
    sweep_of,
    to_s,
    touchstone,
    y_of,
)

SEGMENT = "SEG_LIST_BEGIN\nSEG 1e9 12e9 12\nSEG_LIST_END\n"


def manifest(save, heading, cells):
    lines = [f"file,{heading},vg,vd"]
    for k, cell in enumerate(cells):
        lines.append(f"{save(f'w/{k}.s2p', touchstone(k / 10)).name},{cell},{k / 10},1.2")
    return save("w/list.csv", "\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("heading", "cells", "devices"),
    [
        ("die", ["north", "North", "south", "south."], {"north": 2, "south": 2}),
        ("Die No", [1, 2, 1, 2], {"Die No1": 2, "Die No2": 2}),
        ("site", ["1A", "1F", "1A"], {"site1A": 2, "site1F": 1}),
        ("corner", ["ss", "ss", "ff", "ff"], {"ss": 2, "ff": 2}),
        ("ID", ["a", "a", "b"], {"a": 2, "b": 1}),
        ("wafer,die", ["w1,a", "w1,b", "w2,a"], {"w1_a": 1, "w1_b": 1, "w2_a": 1}),
        ("lot,operator", ["x,day", "x,day", "x,night"], {"list": 3}),
        ("remark", ["first", "second", "third"], {"list": 3}),
    ],
)
def test_the_columns_of_a_manifest_that_name_devices(save, heading, cells, devices):
    path = manifest(save, heading, cells)
    found = {name: read(sources) for name, sources in split_devices(path.parent).items()}
    assert {name: len(sweep) for name, sweep in found.items()} == devices
    for sweep in found.values():
        assert list(sweep.bias) == ["vg", "vd"]
        assert_same(sweep, sweep_of([(vg, 1.2) for vg in sweep.bias["vg"]]))
        assert (
            len(devices) > 1 or f"list.csv: not used: {heading.replace(',', ', ')}" in sweep.notes
        )


def test_a_device_is_chosen_by_its_name(save):
    sweep = read(manifest(save, "die", ["north", "south"]))
    assert_network(select(sweep, "die=south"), s_of(0.1))
    with pytest.raises(FitkitError, match="no die named 'west'"):
        select(sweep, "die=west")


def test_dies_within_one_file(save):
    heading, *lines = csv().splitlines()
    table = [f"die,{heading}", *(f"{die},{line}" for die in ("7", "B2") for line in lines)]
    for path in (
        save("a.csv", "\n".join(table) + "\n"),
        save("a.mdif", f'VAR die = "7"\n{mdif()}VAR die = "B2"\n{mdif()}'),
    ):
        found = [(each.source, each.points, list(each.bias)) for each in fitkit.info(path)]
        assert found == [(f"{path} ({name})", 6, ["vg", "vd"]) for name in ("die7", "B2")]


@pytest.mark.slow
def test_each_die_gets_its_own_parasitics_and_its_warnings_are_logged(save, tmp_path, caplog):
    lines = ["file,die,vg,vd"]
    for die, rg in (("north", 3), ("south", 9)):
        for vg in (0.6, 0.8):
            s = to_s(np.linalg.inv(np.linalg.inv(y_of(vg)) + np.diag([rg, 0])))
            head = "! Vg = 5\n" * (die == "south" and vg == 0.6)
            path = save(f"w/{die}{vg * 10:g}.s2p", f"{head}# Hz S RI\n{rows(s, BY_COLUMN)}")
            lines.append(f"{path.name},{die},{vg},1.2")
    save("w/list.csv", "\n".join(lines) + "\n")
    with caplog.at_level(logging.WARNING, "fitkit"):
        result = fitkit.fit(tmp_path / "w", model="fet", add="charging", drop="pads,inductances")
    found = {name: each.values("Rg")[0] for name, each in result.devices.items()}
    assert found == pytest.approx({"north": 3, "south": 9}, rel=0.03)
    assert re.search("south: .* the manifest's value is used", caplog.text)
    result.save(tmp_path / "out")
    assert len(read(tmp_path / "out/south/inputs/data.mdm")) == 2


def package(name, s, lists=SEGMENT, prefix="", more=""):
    return (
        f"CITIFILE A.01.01\nNAME {name}\n{more}VAR FREQ MAG {s.shape[-3]}\n"
        + "".join(f"DATA {prefix}S[{i + 1},{j + 1}] RI\n" for i, j in BY_ROW)
        + lists
        + "".join(citi_array(s[..., i, j]) for i, j in BY_ROW)
    )


@pytest.mark.parametrize("step", [1, -1])
def test_corrected_data_wins_over_the_other_packages(load, step):
    packages = [
        package("RAW_DATA", s_of(0.1)),
        package("MEMORY", s_of(0.2), lists=""),
        package("FORMATTED", s_of(0.3)[:4], SEGMENT.replace("12e9 12", "4e9 4")),
        "CITIFILE A.01.01\nNAME CAL_SET\nVAR FREQ MAG 12\nDATA E[1] RI\n" + citi_array(F + 0j),
        package("DATA", s_of()),
    ]
    text = "".join(packages[::step])
    sweep = load("a.cti", text)
    assert_network(sweep)
    assert re.match("package DATA; the file also has .*MEMORY", sweep.notes[1])
    for output, vg in (("raw_data", 0.1), ("MEMORY.S", 0.2), ("DATA", 0.6)):
        assert_network(chosen := load("a.cti", text, output=output), s_of(vg))
        assert not chosen.warnings


def test_other_spellings_of_a_citifile(load, refusal):
    listed = "VAR_LIST_BEGIN\n" + "".join(f"{f}\n" for f in F) + "END\n"
    sweep = load("a.cti", package("SP1.SP", s_of(), listed, "SP.", "TEMPERATURE 25\n"))
    assert_network(sweep)
    assert not sweep.simulated
    assert "keywords not used: 'TEMPERATURE'" in sweep.notes
    assert "not corrected" in load("a.cti", package("RAW_DATA", s_of())).warnings[0]
    assert "not a measurement" in refusal("a.cti", package("CAL_SET", s_of()))


@pytest.mark.parametrize("frequency", [True, False])
@pytest.mark.parametrize("step", [1, -1])
def test_a_package_of_dc_data_gives_the_bias(load, frequency, step):
    def listed(values, word="VAR_LIST_"):
        return f"{word}BEGIN\n" + "".join(f"{x}\n" for x in values) + f"{word}END\n"

    vg, vd = np.array(BIASES[::-1]).T
    rf = package("RF", sweep_of().s, listed(range(6)) + SEGMENT, more="VAR index MAG 6\n")
    dc = (
        f"CITIFILE A.01.00\nNAME BIAS\nVAR index MAG 6\n{'VAR FREQ MAG 1' * frequency}\n"
        f"DATA V1 MAG\nDATA V2 MAG\nDATA I2 MAG\n"
        f"{listed(range(5, -1, -1))}{listed([0]) * frequency}"
    ) + "".join(listed(values, "") for values in (vg, vd, vg * vd))
    sweep = load("a.cti", "".join([rf, dc][::step]))
    assert_same(sweep, sweep_of())
    assert (list(sweep.bias), sweep.dc["id"][5], sweep.warnings) == (["vg", "vd"], 0.9 * 1.2, ())
    assert "left out DC data" in load("a.cti", rf + dc.replace("index", "other")).warnings[0]


@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.parametrize("reading", ["nan", "9.91e37", "OVLD"])
def test_one_bad_reading_costs_its_point(load, name, reading):
    good = f"{s_of(0.9)[3, 1, 0].real:.12g}"
    sweep = load(name, SWEEPS[name]().replace(good, reading))
    assert_same(sweep, sweep_of(BIASES[:5]))
    assert re.search(r"line \d+: .* is left out", sweep.warnings[0])


def test_a_frequency_that_is_bad_at_every_point_costs_only_itself(load):
    sweep = load("a.mdm", re.sub(r"(?m)^(2000000000) \S+", r"\1 nan", mdm()))
    assert_same(sweep, sweep_of(f=np.delete(F, 1)))
    assert "that frequency is left out" in sweep.warnings[0]


@pytest.mark.parametrize("name", ["a.mdm", "a.mdif"])
def test_a_sweep_that_was_cut_short_keeps_its_whole_blocks(load, name):
    sweep = load(name, SWEEPS[name]()[:-200])
    assert_same(sweep, sweep_of(BIASES[:5]))
    assert "cut short; that block is left out" in sweep.warnings[0]


def test_side_files_are_reported_and_are_no_devices(save, tmp_path):
    for vg, vd in BIASES:
        save(f"fet_Vd{vd}_Vg{vg}.s2p", touchstone(vg, vd))
    sides = {
        "cable.s1p": "#\n1 1 0\n",
        "empty.mdm": "",
        "log.csv": "file,result\nelsewhere.s2p,pass\n",
        "plan.xlsx": b"PK\x03\x04",
        "binary.csv": b"\0\1\2",
        "state.csa": b"\1\0",
    }
    for name, content in sides.items():
        save(name, content)
    (found,) = fitkit.info(tmp_path)
    assert found.points == 6
    assert all(name in "".join(found.warnings) for name in sides)


def test_a_bad_row_of_a_manifest_costs_only_itself(save):
    path = manifest(save, "temp", [25] * 4)
    Path(path.parent, "0.s2p").unlink()
    path.write_text(path.read_text().replace("0.1,", "?,"))
    sweep = read(split_devices(path.parent)["list"])
    assert sweep.bias["vg"].tolist() == [0.2, 0.3]
    assert ["line 2" in sweep.warnings[0], "line 3" in sweep.warnings[1]] == [True, True]


@pytest.mark.parametrize("fill", [1e-10 * np.exp(0.25j * np.pi), 1e-5, 0])
def test_entries_that_were_not_measured(fill):
    sweep = sweep_of()
    sweep.s[5, :, :, 1] = fill
    one = sweep.take([5])
    assert re.match("S12 and S22 are .* fill for 'not measured'", unfittable(one))
    assert "not measured" in check(one)[0]
    with pytest.raises(FitkitError, match="cannot be de-embedded: S12"):
        deembed(one, Sweep(F, to_s(y_of(0))[None]))
    assert_same(read([sweep.take([k]) for k in range(6)]), sweep_of(BIASES[:5]))


def test_a_unilateral_device_has_no_fill():
    sweep = sweep_of()
    sweep.s[..., 0, 1] = 0
    assert unfittable(sweep) is None
