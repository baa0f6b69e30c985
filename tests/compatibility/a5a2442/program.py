"""A user's program, written against release a5a2442 and run under it. Never adapt it.

It uses what that release added to the first: noise, large-signal models, aims, priors and more
ways to de-embed. The first release's program, one folder up, covers the rest. Data is simulated.
``python -m tests.compatibility.a5a2442.program PART...`` runs those parts in the current folder.
"""

import inspect
import shutil
import sys
from pathlib import Path

import numpy as np
import skrf
from matplotlib.figure import Figure

import fitkit
from tests.compatibility.program import command, nearly

STORED = Path(__file__).parent / "stored"
FREQ = "1GHz:20GHz:12"
DROP = "pads,inductances,substrate,gate-substrate,feed-lines,pad-coupling,drift,dispersion"
DROP += ",gate-leakage,charging,gate-noise,shot-noise"
PLAIN = {"model": "fet", "drop": DROP}
PLAIN_FLAGS = f"--model fet --drop {DROP}"


def measure():
    """An amplifier at 85 C with its noise, the same apart, and dummies too small to matter."""
    settings = {"set": {"gamma": 1.3}, "drop": DROP, "temperature": "85C", "at": "vg=1,vd=1.2"}
    network = fitkit.simulate("fet", FREQ, with_noise=True, osdi=None, **settings)
    quiet = skrf.Network(frequency=network.frequency, s=network.s, z0=50)
    quiet.write_touchstone("quiet")
    size, angle = np.abs(network.g_opt), np.angle(network.g_opt, deg=True)
    table = np.c_[network.f, network.nfmin_db, size, angle, network.rn]
    heading = "Freq (Hz),NFmin (dB),Gopt (mag),Gopt (deg),Rn (ohm)"
    np.savetxt("noise.csv", table, delimiter=",", header=heading, comments="")
    for name, s in (("open", np.eye(2)), ("short", -np.eye(2)), ("thru", 1 - np.eye(2))):
        skrf.Network(frequency=network.frequency, s=nearly(s, 12), z0=50).write_touchstone(name)
    return network


def noise():
    network = measure()
    result = fitkit.fit(
        network, temperature=358.15, aim="values", prior={"Rs": (1.5, 2), "Rd": "none"},
        fit_noise=True, max_noise_error=0.05, **PLAIN,
    )  # fmt: skip
    assert result.ok
    assert np.allclose(result.values("gamma"), 1.3, rtol=0.05)
    assert result.points[0].noise.nfmin < 0.05
    assert np.allclose(result.modelled().nfmin_db, result.measured().nfmin_db, atol=0.05)
    assert result.plot_noise(name="NFmin", point=0, ax=Figure().add_subplot()).lines
    result.save("out")
    checked = fitkit.validate(
        "out/model.cir", "quiet.s2p", noise="noise.csv", temperature="85C", thru="thru.s2p",
        deembed="thru-pi", osdi=None, max_error=0.01, max_noise_error=0.05,
    )  # fmt: skip
    assert checked.ok
    bare = fitkit.convert("quiet.s2p", noise=["noise.csv"], temperature="85C", open="open.s2p")
    assert np.allclose(bare.nfmin_db, network.nfmin_db, atol=0.01)
    (told,) = fitkit.info(network)
    assert (told.noise.points, told.noise.frequencies, told.noise.figure) == (1, 12, None)
    assert (told.noise.band, len(told.noise.nfmin)) == ((1e9, 2e10), 2)
    (model,) = fitkit.models("fet")
    assert "gamma" in [p.name for p in model.noise_parameters]
    assert "gate-noise" in [option.name for option in model.noise_options]
    assert inspect.signature(fitkit.fit).parameters["aim"].default == "values"
    assert "De-embed" in inspect.getdoc(fitkit.fit)


def commands():
    measure()
    noisy, dummies = "--noise noise.csv --temperature 85C", "--open open.s2p --short short.s2p"
    for line in (
        f"simulate fet --freq {FREQ} --set gamma=1.3 --temperature 85C --with-noise -o a.s2p",
        f"convert quiet.s2p {noisy} --thru thru.s2p --deembed thru-pi -o b.s2p",
        f"convert quiet.s2p {dummies} --pad open.s2p --deembed pad-open-short -o c.s2p",
        f"fit quiet.s2p {noisy} {PLAIN_FLAGS} --fit-noise --max-noise-error 0.05 -o noisy",
        f"fit b.s2p {PLAIN_FLAGS} --no-fit-noise --aim curves -o curves",
        f"fit quiet.s2p {PLAIN_FLAGS} --prior Rs=1.5:1.2 --prior Rd=none -o expected",
        f"validate noisy/model.cir quiet.s2p {noisy} --max-noise-error 0.05 -o check",
        "run noisy/job.toml -o again",
        "demo noise -o demo",
    ):
        command(line)
    assert np.allclose(fitkit.load("again").values("gamma"), 1.3, rtol=0.05)
    assert fitkit.load("curves").points[0].noise is None
    command(f"validate expected/model.cir quiet.s2p {noisy} --max-noise-error 0.01 -o no", status=1)


def large_signal():
    for name in ("grid.mdm", "dc.csv"):
        shutil.copy(STORED / name, name)
    result = fitkit.large_signal(
        data="grid.mdm", dc="dc.csv", noise=None, temperature=None, ports="g,d", dataset="S",
        at=None, fmin="1GHz", fmax=20e9, max_error=5.0, jobs=1, checkpoint="resume",
    )  # fmt: skip
    assert result.ok
    assert ".subckt dut d g s" in result.netlist
    result.save("out")
    assert "module" in Path("out/model.va").read_text("utf-8")
    command("validate out/model.cir grid.mdm --pins d,g,s --max-error 5 -o check")


if __name__ == "__main__":
    for part in sys.argv[1:]:
        globals()[part]()
        print(f"{part}: done")
