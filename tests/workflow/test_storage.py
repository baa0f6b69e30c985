"""Output folders, saved results and job files."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fitkit
from fitkit import FitkitError
from fitkit.measurement import Sweep, to_network
from tests.devices import BAND, SMALL, SMALL_FET, netlist, simulate, small_sweep, values_of, write

STORED = Path(__file__).with_name("format_1")


@pytest.fixture
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "my data/mätning ✓.s2p", simulate(SMALL_FET, SMALL, BAND[::10], noise=1e-4))
    write(tmp_path / "sweep.mdm", small_sweep((3, 2))[0])
    Path("small.cir").write_text(netlist(SMALL_FET, SMALL))
    return lambda **options: fitkit.fit("my data/mätning ✓.s2p", model="small.cir", **options)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def test_a_saved_result_loads_and_reports_the_same(work, command):
    result = work(profile=True)
    result.save("out")
    again = fitkit.load("out")
    assert again.points == result.points
    assert again.netlist == result.netlist
    np.testing.assert_array_equal(again.modelled().s, result.modelled().s)
    assert command("report", "out/result.json", "-o", "copy").status == 0
    assert contents("copy") == contents("out")


def test_format_1_still_opens_and_its_job_still_runs(tmp_path):
    """A simulated device as version 0.1.0 stored it. Never regenerate the folder."""
    old = fitkit.load(STORED)
    assert old.save(tmp_path / "again").exists()
    assert old.points[0].bias == {"vg": 1.0, "vd": 1.2}
    assert old.values("gm") == pytest.approx(SMALL["gm"], rel=0.01)
    again = values_of(fitkit.run(STORED / "job.toml"))
    assert again.keys() == values_of(old).keys()
    for name, stored in old.points[0].parameters.items():  # the priors may move it a little
        assert abs(again[name] - stored.value) <= (stored.stderr or 0)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"format_version": 2}, "needs a newer fitkit"),
        ({"points": [{}]}, "not a whole fitkit result"),
    ],
)
def test_a_result_that_cannot_be_read_says_why(work, change, said):
    work().save("out")
    Path("out/result.json").write_text(
        json.dumps(json.loads(Path("out/result.json").read_bytes()) | change)
    )
    with pytest.raises(FitkitError, match=f"result.json.*{said}"):
        fitkit.load("out")


def test_curves_are_never_unpickled(work):
    work().save("out")
    np.savez("out/curves.npz", f=np.array([object()]), measured=np.zeros(1))
    with pytest.raises(FitkitError, match=r"curves\.npz: is damaged"):
        fitkit.load("out")


def test_the_job_repeats_the_fit_from_anywhere_and_notices_changed_inputs(work, command, tmp_path):
    first = work(set={"Rs": "3.5"}, fix=["Rs"], bound={"Rg": (None, 20)}, fmax=25e9)
    first.save("out")
    Path("moved").mkdir()
    for name in ("out", "my data", "small.cir"):
        shutil.move(name, "moved")
    run = command("run", "moved/out/job.toml", "-o", "again")
    assert (run.status, "changed" in run.err) == (0, False)
    assert fitkit.load("again").points == first.points
    with Path("moved/small.cir").open("a") as file:
        file.write("* edited\n")
    job = Path("moved/out/job.toml")
    job.write_text(edited := "# my note\n" + job.read_text("utf-8"), "utf-8")
    assert "small.cir has changed" in command("run", job).err
    assert job.read_text("utf-8") == edited


def test_networks_given_in_memory_are_stored_with_the_job(work):
    sweep = small_sweep((3, 2))[0]
    first = fitkit.fit([to_network(sweep, k) for k in range(6)], model="small.cir", share="Rg")
    first.save("out")
    assert fitkit.run("out/job.toml").values("gm") == pytest.approx(first.values("gm"))


def test_a_job_can_be_any_command(work, command):
    Path("job.toml").write_text(
        'command = "simulate"\nmodel = "fet"\nfreq = "1G:2G:3"\noutput = "a.s2p"\n'
    )
    assert command("run", "job.toml").status == 0
    Path("job.toml").write_text('command = "info"\ndata = "a.s2p"\n')
    assert "3 frequencies" in command("run", "job.toml").out


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('data = "sweep.mdm"', "names no command"),
        ('command = "fitt"', "Did you mean fit?"),
        ('command = "fit"', "needs a value for data"),
        ('command = "fit"\ndata = "sweep.mdm"\nfmx = 1', "no setting named 'fmx'"),
        ('command = "fit"\ndata = 3', "data = 3"),
        ('command = "fit"\ndata = "sweep.mdm"\nrefine = "no"', "refine = 'no'"),
        ('command = "fit"\ndata = "sweep.mdm"\nset = {Rg = [1]}', "set = "),
        ('command = "fit"\ndata = "C:\\Users\\x.s2p"', "not valid TOML.*single quotes"),
        ('format_version = 9\ncommand = "fit"', "newer fitkit"),
    ],
)
def test_a_bad_job_is_named(work, text, said):
    Path("job.toml").write_text(text)
    with pytest.raises(FitkitError, match=f"job.toml: .*{said}"):
        fitkit.run("job.toml")


def test_a_new_result_replaces_the_old_one_and_nothing_else(work):
    work().save("out", figures="svg")
    assert Path("out/figures/parameters.tex").exists()
    Path("out/notes.txt").write_text("mine")
    fitkit.fit("sweep.mdm", model="small.cir").save("out")
    assert Path("out/notes.txt").read_text() == "mine"
    assert not Path("out/model.s2p").exists()
    assert not list(Path("out").glob("figures/*"))


@pytest.mark.parametrize("name", ["report.html", "result.json", "model.s2p", "job.toml"])
def test_an_unrelated_file_is_not_overwritten(work, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    with pytest.raises(FitkitError, match=f"{name}: exists and is not part of a fitkit result"):
        work().save("out")
    assert contents("out") == {Path(name): b"mine"}


def test_an_input_is_neither_overwritten_nor_removed(work, command):
    assert command("demo", "-o", "out").status == 0
    before = contents("out")
    run = command("validate", "out/model.cir", "out/data/device.s2p", "-o", "out")
    assert (run.status, "model.cir: is an input" in run.err) == (2, True)
    assert contents("out") == before
    for _ in range(2):
        assert command("run", "out/job.toml").status == 0
        assert Path("out/data/cold.s2p").read_bytes() == before[Path("data/cold.s2p")]
    assert command("demo", "-o", "out").status == 0


def test_a_stored_list_cannot_reach_outside_its_folder(work):
    work().save("out")
    stored = json.loads(Path("out/result.json").read_bytes())
    Path("out/result.json").write_text(
        json.dumps(stored | {"files": [*stored["files"], "../sweep.mdm"]})
    )
    work().save("out")
    assert Path("sweep.mdm").exists()


def test_a_full_disk_leaves_the_earlier_result_whole(work):
    pytest.importorskip("resource")
    work().save("out")
    fitkit.fit("sweep.mdm", model="small.cir").save("other")
    before = contents("out")
    script = (
        "import resource; from fitkit.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000));"
        "main(['report', 'other', '-o', 'out'])"
    )
    run = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert (run.returncode, "cannot be written" in run.stderr) == (2, True)
    assert contents("out") == before


def test_names_from_files_stay_text_in_the_netlist(work):
    sweep = simulate(SMALL_FET, SMALL, BAND[::10])
    named = Sweep(sweep.f, sweep.s, {"a\n.end\nb": np.ones(1)}, source="x\n.control\nshell boom")
    lines = fitkit.fit(named, model="small.cir").netlist.splitlines()
    assert [line[:2] for line in lines if "control" in line or "_.end_" in line] == ["* ", "* "]
    assert ".end" not in lines


def test_a_result_shows_and_plots_in_a_notebook(work):
    from matplotlib.figure import Figure

    result = fitkit.fit("sweep.mdm", model="small.cir")
    assert "<table" in result._repr_html_()
    assert "tabular" in result.latex()
    for draw in (result.plot_smith, result.plot, result.plot_error, result.plot_gain):
        ax = Figure().add_subplot()
        assert draw(point=2, ax=ax) is ax
        assert ax.lines
    assert result.plot_parameter("gm", "vg", ax=Figure().add_subplot()).lines
