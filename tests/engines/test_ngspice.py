import os
import signal

import numpy as np
import psutil
import pytest

from fitkit.engines.ngspice import bench
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.engines.ngspice.session import SESSION, Session

F = np.array([1e9, 2e9, 3e9])


def resistor(name, card="R1 a b 50"):
    return Device(name, f".subckt {name} a b\n{card}\n.ends\n", (0.0, 0.0))


def test_a_rejected_device_costs_only_itself():
    devices = [resistor(f"d{k}") for k in range(5)]
    devices[3] = resistor("d3", "X1 a b missing")
    s, failures = measure(devices, F)
    assert list(failures) == [3]
    assert "unknown subckt" in str(failures[3])
    assert np.isnan(s[3]).all()
    np.testing.assert_allclose(s[[0, 1, 2, 4], :, 1, 0], 2 / 3)


@pytest.mark.skipif(os.name != "posix", reason="stops a process with a signal")
@pytest.mark.parametrize(("fault", "said"), [("SIGKILL", "crashed"), ("SIGSTOP", "no answer")])
def test_a_crash_or_hang_is_survived(fault, said, monkeypatch):
    measure([resistor("one")], F)  # so that no earlier test's options cause a restart
    monkeypatch.setattr(bench, "PATIENCE_SECONDS", 1.0)
    SESSION.version()
    os.kill(SESSION.process.pid, getattr(signal, fault))
    _, failures = measure([resistor("one")], F)
    assert said in str(failures[0])

    monkeypatch.undo()
    SESSION.version()
    SESSION.process.kill()  # in a batch nothing is lost: its halves run again
    s, failures = measure([resistor("one"), resistor("two")], F)
    assert not failures
    np.testing.assert_allclose(s[:, :, 1, 0], 2 / 3)


def test_memory_stays_flat():
    devices = [resistor(f"d{k}", "R1 a b 50\nC1 a 0 1p") for k in range(300)]
    f = np.linspace(1e9, 2e9, 51)
    measure(devices, f)
    before = psutil.Process(SESSION.process.pid).memory_info().rss
    for _ in range(4):
        measure(devices, f)
    SESSION.version()
    assert psutil.Process(SESSION.process.pid).memory_info().rss - before < 10e6


def test_a_spiceinit_beside_the_data_is_not_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".spiceinit").write_text(f"shell touch {tmp_path}/ran\n")
    session = Session()
    assert session.version().startswith("ngspice ")
    session.close()
    assert not (tmp_path / "ran").exists()
