"""What worked with release 0.1.0 still works: its interface, a program, and what it stored.

``stored`` holds that release's results of simulated devices, less the pages. Never regenerate it.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fitkit
from tests.compatibility import program
from tests.compatibility.interface import interface

HERE = Path(__file__).parent
RELEASE = json.loads((HERE / "release_0_1_0.json").read_text("utf-8"))
FOLDERS = ["sweep", "validate", "wafer", "three-port"]


def test_every_name_and_model_is_still_there():
    now = interface()
    assert set(RELEASE["names"]) <= set(now["names"])
    for name, parts in RELEASE["models"].items():
        assert set(parts) <= set(now["models"][name]), name


def test_every_argument_keeps_its_place_and_default():
    now = interface()["functions"]
    for name, arguments in RELEASE["functions"].items():
        placed = [each for each in arguments if each[1] != "KEYWORD_ONLY"]
        assert now[name][: len(placed)] == placed, name
        assert [each for each in arguments if each not in now[name]] == [], name
        assert [each for each in now[name] if each not in arguments and not each[2]] == [], name


def test_every_command_takes_its_flags_and_needs_no_others():
    now = interface()["commands"]
    for name, command in RELEASE["commands"].items():
        flags = now[name]["flags"]
        assert now[name]["arguments"] == command["arguments"], name
        assert {flag: flags.get(flag) for flag in command["flags"]} == command["flags"], name
        assert {flag for flag in flags if flags[flag]["required"]} <= set(command["flags"]), name


@pytest.mark.parametrize(
    "part",
    [
        program.library,
        *(
            pytest.param(part, marks=pytest.mark.slow)
            for part in (program.fitting_options, program.papers, program.commands)
        ),
    ],
)
def test_the_program_runs_unchanged(part, tmp_path, monkeypatch):
    """The program checks its own results."""
    monkeypatch.chdir(tmp_path)
    part()


def test_a_perfectly_matched_lead_is_still_taken():
    device = fitkit.simulate("fet", program.FREQ, engine="native")
    pad, thru = device.copy(), device.copy()
    pad.s[:], thru.s[:] = 0.999999 * np.eye(2), 0.999999 * (1 - np.eye(2))
    np.testing.assert_allclose(fitkit.convert(device, open=pad, lead=thru).s, device.s, atol=1e-3)


def lost(old, new, place=""):
    """Where the new JSON lacks or changes something of the old."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [x for key in old for x in lost(old[key], new.get(key, ...), f"{place}/{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [x for k, each in enumerate(old) for x in lost(each, new[k], f"{place}/{k}")]
    return [] if old == new else [place]


@pytest.mark.parametrize(
    "folder",
    [*(HERE / "stored" / name for name in FOLDERS), HERE.parent / "workflow/format_1"],
    ids=lambda folder: folder.name,
)
def test_a_stored_result_opens_whole(folder, tmp_path):
    assert fitkit.load(folder).save(tmp_path).exists()
    for old in (path for path in folder.rglob("*") if path.is_file()):
        new = tmp_path / old.relative_to(folder)
        if old.name == "result.json":
            before, after = (json.loads(path.read_bytes()) for path in (old, new))
            assert set(before.pop("files")) <= set(after["files"])
            assert lost(before, after) == []
        elif old.name == "curves.npz":
            with np.load(old) as before, np.load(new) as after:
                for name in before:
                    np.testing.assert_array_equal(after[name], before[name])
        elif old.name != "job.toml":  # its paths follow the folder
            assert new.read_text("utf-8") == old.read_text("utf-8"), old


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_a_stored_job_gives_its_result_again(name, tmp_path):
    folder = shutil.copytree(HERE / "stored", tmp_path / "moved") / name
    old, new = fitkit.load(folder), fitkit.run(folder / "job.toml")
    assert (new.ok, list(new.devices)) == (old.ok, list(old.devices))
    for before, after in zip(
        *(list(each.devices.values()) or [each] for each in (old, new)), strict=True
    ):
        assert [point.bias for point in after.points] == [point.bias for point in before.points]
        np.testing.assert_allclose(after.measured().s, before.measured().s, atol=1e-9)
        np.testing.assert_allclose(after.values("gm"), before.values("gm"), rtol=1e-3)
