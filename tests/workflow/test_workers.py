"""Processes, Dask, resuming and wafers. A sweep here is large enough for several tasks."""

import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import fitkit
from fitkit.workflow.execution.workers import PROGRESS
from tests.devices import BAND, SMALL, SMALL_FET, netlist, simulate, small_sweep, write


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "small.cir").write_text(netlist(SMALL_FET, SMALL))
    data = write(folder / "sweep.mdm", small_sweep((21, 20), frequencies=61)[0])
    return {"data": data, "model": folder / "small.cir", "share": "Rg,Rs"}


@pytest.fixture(scope="module")
def alone(job):
    return fitkit.fit(**job)


@pytest.fixture
def listen():
    yield PROGRESS.set
    PROGRESS.set(lambda *_: None)


def test_every_point_is_fitted_and_verified(alone):
    assert len(alone.points) == 420
    assert {(point.status, point.simulator[:7]) for point in alone.points} == {
        ("converged", "ngspice")
    }
    assert alone.values("gm") == pytest.approx(small_sweep((21, 20))[1]["gm"], rel=2e-3)
    assert alone.netlist.count(".subckt") == 420


def test_results_do_not_depend_on_the_workers_or_on_one_dying(job, alone, listen):
    killed = []

    def kill(label, done, total):
        if label.startswith("Verifying") and done == 1 and not killed:
            killed.extend(
                p for p in psutil.Process().children() if "LokyProcess" in str(p.cmdline())
            )
            killed[0].kill()

    listen(kill)
    assert fitkit.fit(**job, jobs=2).points == alone.points
    assert killed


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_though_a_worker_is_killed(job, alone, listen):
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        with Client(cluster) as client:
            victims = list(client.run(os.getpid).values())[:1]

        def kill(label, done, total):
            if victims and label.startswith("Verifying") and done == 1:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        listen(kill)
        result = fitkit.fit(**job, scheduler=cluster.scheduler_address)
    assert not victims
    assert result.points == alone.points


def test_a_checkpoint_repeats_no_finished_work(job, alone, listen, tmp_path):
    def interrupt(label, done, total):
        if label.startswith("Verifying") and done == 2:
            raise KeyboardInterrupt

    listen(interrupt)
    with pytest.raises(KeyboardInterrupt):
        fitkit.fit(**job, checkpoint=tmp_path)
    told = []
    listen(lambda *progress: told.append(progress))
    assert fitkit.fit(**job, checkpoint=tmp_path).points == alone.points
    assert [step for step in told if step[1] < step[2]] == [
        ("Verifying in ngspice", k, 5) for k in (2, 3, 4)
    ]
    for damaged in tmp_path.iterdir():
        damaged.write_bytes(damaged.read_bytes()[:100])
    assert fitkit.fit(**job, checkpoint=tmp_path).points == alone.points


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_the_same_command_resumes(job, alone, command, name):
    line = ["fit", job["data"], "--model", job["model"], "--share", "Rg,Rs", "-o", "out"]
    with subprocess.Popen(
        [sys.executable, "-m", "fitkit", *line],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and len(list(Path().glob("out/.fitkit-resume/*.npz"))) < 3:
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        said = process.stderr.read()
    assert "Traceback" not in said
    assert (process.returncode, "resumes" in said) == (
        (130, True) if name == "SIGINT" else (-9, False)
    )
    assert not Path("out/result.json").exists()
    assert command(*line, "--jobs", "1").status == 0
    assert fitkit.load("out").points == alone.points
    assert not Path("out/.fitkit-resume").exists()


def test_a_wafer_lists_its_spread_its_outlier_and_its_broken_file(job, command, tmp_path):
    gm = SMALL["gm"] * (1 + 0.01 * np.random.default_rng(0).normal(size=8))
    gm[5] *= 0.6
    devices = simulate(SMALL_FET, SMALL | {"gm": gm}, BAND[::10], noise=1e-5)
    for k in range(8):
        write(tmp_path / f"wafer/die{k}.s2p", devices.take([k]))
    Path("wafer/die9.s2p").write_text("# GHz S RI R 50\n")
    run = command("fit", "wafer", "--model", job["model"], "-o", "out", "--jobs", "1")
    assert (run.status, "die9.s2p" in run.err) == (1, True)
    result = fitkit.load("out")
    assert result.details["spread"]["gm"]["outliers"] == ["die5"]
    assert [result.devices[f"die{k}"].values("gm")[0] for k in range(8)] == pytest.approx(
        gm, rel=1e-3
    )
    with Path("out/summary.csv").open(newline="") as file:
        assert [row["device"] for row in csv.DictReader(file)] == [
            f"die{k}" for k in (*range(8), 9)
        ]
    assert 'href="./die5/report.html"' in Path("out/report.html").read_text("utf-8")
    assert fitkit.run("out/die5/job.toml").points == result.devices["die5"].points


@pytest.mark.slow
def test_auto_gives_a_wafer_one_circuit(tmp_path):
    devices = simulate(SMALL_FET, SMALL | {"gm": [0.03, 0.04]}, BAND[::10], noise=1e-4)
    result = fitkit.fit(
        [write(tmp_path / f"{name}.s2p", devices.take([k])) for k, name in enumerate("ab")]
    )
    first, second = result.devices.values()
    assert list(first.points[0].parameters) == list(second.points[0].parameters)
    assert result.ok
