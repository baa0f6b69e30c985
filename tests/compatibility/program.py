"""A user's program, written against release 0.1.0 and run under it. Do not adapt it to later ones.

It uses every public name, argument, attribute and flag of that release, on simulated devices;
only --scheduler, which needs a cluster, is left to the check of the interface.
``python program.py PART...`` runs those parts in the current folder.
"""

import shlex
import sys
from pathlib import Path

import numpy as np
import skrf
from matplotlib.figure import Figure

import fitkit
from fitkit.cli import main

FREQ = "0.5GHz:20GHz:21"
EXTRAS = ["pads", "inductances", "charging", "substrate", "gate-substrate"]
MINE = """* a small FET
.subckt mine d g
.param Rg=12 Cgs=90f Cgd=25f gm=40m rds=300
R1 g n {Rg}
C1 n 0 {Cgs}
C2 n d {Cgd}
G1 d 0 n 0 {gm}
R2 d 0 {rds}
.ends
"""
NETLIST = {"subckt": "mine", "pins": "d,g"}
DUMMIES = {"open": "open.s2p", "short": "short.s2p"}
LEADS = {"open": "open.s2p", "lead": "thru.s2p", "lead_open": "open.s2p"}
CHOICE = {"ports": "g,d", "dataset": "S", "at": {"vg": 1.0}, "fmin": "1GHz", "fmax": 19e9}
DUMMY_FLAGS = "--open open.s2p --short short.s2p"
LEAD_FLAGS = "--open open.s2p --lead thru.s2p --lead-open open.s2p"
CHOICE_FLAGS = "--ports g,d --dataset S --at vg=1 --fmin 1GHz --fmax 19GHz"


def command(line, status=0):
    try:
        main(shlex.split(line))
    except SystemExit as stop:
        ended = stop.code
    assert ended == status, line


def near(value, truth):
    return np.allclose(value, truth, rtol=0.01, atol=0)


def nearly(s, count):
    """An ideal dummy at so many frequencies, with the slightest loss and reflection."""
    return s * np.exp(-1e-5 - 1e-6j) + 1e-6 * np.linspace(1, 2, count)[:, None, None] * np.eye(2)


def measure():
    """A sweep of two gate voltages, with the dummies of a fixture too small to matter."""
    Path("mine.cir").write_text(MINE)
    networks = []
    for vg in (1.0, 1.5):
        network = fitkit.simulate("mine.cir", FREQ, set={"gm": 0.04 * vg}, **NETLIST)
        network.params = {"vg": vg, "vd": 1.2}
        networks.append(network)
    lines = ["BEGIN_HEADER", " ICCAP_INPUTS", "  freq F LIN 1 5e8 2e10 21 9.75e8"]
    lines += ["  vg V G GROUND SMU1 0.1 LIN 2 1 1.5 2 0.5", "  vd V D GROUND SMU2 0.1 CON 1.2"]
    lines += [" ICCAP_OUTPUTS", "  S S G D GROUND NWA M", "END_HEADER"]
    heading = " ".join(f"{p}:S({i},{j})" for i in (1, 2) for j in (1, 2) for p in "RI")
    for network in networks:
        lines += ["BEGIN_DB", f" ICCAP_VAR vg {network.params['vg']}", " ICCAP_VAR vd 1.2"]
        rows = np.c_[network.f, np.ascontiguousarray(network.s).reshape(-1, 4).view(float)]
        lines += [f" #freq {heading}", *(" ".join(map(repr, r)) for r in rows.tolist()), "END_DB"]
    Path("sweep.mdm").write_text("\n".join(lines) + "\n")
    for name, s in (("open", np.eye(2)), ("short", -np.eye(2)), ("thru", 1 - np.eye(2))):
        s = nearly(s, 21)
        skrf.Network(frequency=networks[0].frequency, s=s, z0=50).write_touchstone(name)
    return networks


def library():
    networks = measure()
    assert fitkit.__version__
    result = fitkit.fit(
        networks, model="mine.cir", set={"Cgs": "80fF"}, fix={"Cgd": 25e-15},
        bound={"Rg": (1, None)}, share=["Rg"], per_point=["gm"], max_error=1.0, jobs=1, **NETLIST,
    )  # fmt: skip
    assert isinstance(result, fitkit.Result)
    assert result.ok
    assert near(result.values("gm"), [0.04, 0.06])
    assert near(result.values(name="vg"), [1.0, 1.5])
    assert (result.devices, type(result.details), type(result.advice)) == ({}, dict, dict)
    assert all(isinstance(text, str) for text in (result.model, *result.warnings))
    assert ".subckt" in result.netlist
    assert np.allclose(result.modelled(point=1).s, result.measured(point=1).s, atol=1e-3)
    point = result.points[0]
    assert (point.bias, point.status) == ({"vg": 1.0, "vd": 1.2}, "converged")
    assert point.subckt in result.netlist
    assert point.simulator.startswith("ngspice")
    assert (point.band, point.message, point.systematic in (True, False)) == ((5e8, 2e10), "", True)
    assert point.error.total <= point.error.initial_total
    assert max(point.error.mean, *point.error.entries["S21"]) < 0.1
    assert all(abs(c.coefficient) <= 1 and c.a != c.b for c in point.correlations)
    cgs = point.parameters["Cgs"]
    assert near([cgs.value, cgs.initial], [90e-15, 80e-15])
    assert (cgs.determined, cgs.reason, cgs.profile, cgs.stderr < 1e-15) == (True, "", None, True)
    assert point.parameters["Cgd"].reason == "fixed"

    assert "tabular" in result.latex(point=1)
    assert result.plot_smith(entry="S11", point=1, ax=Figure().add_subplot()).lines
    assert result.plot(entry="Y21", part="real", point=1, ax=Figure().add_subplot()).lines
    assert result.plot_error(point=1, ax=Figure().add_subplot()).lines
    assert result.plot_gain(point=1, ax=Figure().add_subplot()).lines
    assert result.plot_parameter(name="gm", against="vg", ax=Figure().add_subplot()).lines
    assert result.save(folder="out", figures=None) == Path("out/report.html")
    assert fitkit.load(folder="out").points == result.points

    checked = fitkit.validate(
        model="mine.cir", data="sweep.mdm", set={"Rg": 12}, max_error=0.01, jobs=1,
        scheduler=None, **NETLIST, **DUMMIES, **CHOICE,
    )  # fmt: skip
    assert (checked.ok, checked.points[0].status) == (True, "evaluated")
    checked.save("checked")
    assert fitkit.run(job="checked/job.toml").ok
    one = fitkit.convert(data="sweep.mdm", **DUMMIES, **CHOICE)
    assert np.allclose(one.s, networks[0].s[1:-2], atol=1e-3)
    assert np.allclose(fitkit.convert("sweep.mdm", **LEADS, **CHOICE).s, one.s, atol=1e-3)
    built_in = fitkit.simulate(
        model="fet", freq=[1e9, 2e9], set="gm=30mS", add=["pads"], drop=["substrate"], at=None,
        engine="native",
    )  # fmt: skip
    assert built_in.s.shape == (2, 2, 2)

    (told,) = fitkit.info(data="sweep.mdm", dataset="S")
    assert (told.source, told.ports, told.points, told.frequencies) == ("sweep.mdm", 2, 2, 21)
    assert (told.band, told.bias) == ((5e8, 2e10), {"vg": [1.0, 1.5], "vd": [1.2]})
    assert (told.cold_points, told.dc, told.unfittable) == (0, (), None)
    assert all(isinstance(text, str) for text in (*told.notes, *told.warnings))
    (model,) = fitkit.models(name="zero-gm")
    assert (model.name, model.ports, type(model.bands)) == ("zero-gm", (2,), tuple)
    assert all((model.summary, model.reference))
    assert all(p.meaning and p.unit and p.value for p in model.parameters if p.name == "gm")
    assert all(option.name and option.parameters for option in model.options)
    try:
        fitkit.fit("gone.s2p")
    except fitkit.FitkitError as error:
        told = str(error)
    assert "gone.s2p" in told


def fitting_options():
    measure()
    plain = {"model": "fet", "drop": EXTRAS}
    thorough = fitkit.fit(
        data="sweep.mdm", robust=True, profile=True, holdout=True, checkpoint="resume",
        scheduler=None, fix="Rd=0,Rs=0", **plain, **DUMMIES, **CHOICE,
    )  # fmt: skip
    assert near(thorough.values("gm"), 0.04)
    assert len(thorough.points[0].parameters["gm"].profile) == 2
    assert thorough.details["held_out"]["top_fifth"] < 0.01
    assert fitkit.fit("sweep.mdm", model="mine.cir", max_error=0.01, **NETLIST, **LEADS).ok
    assert fitkit.validate(
        "mine.cir", "sweep.mdm", at="vg=1", max_error=0.01, **NETLIST, **LEADS
    ).ok
    alone = fitkit.fit("sweep.mdm", model="mine.cir", independent=True, engine="ngspice", **NETLIST)
    assert near(alone.values("gm"), [0.04, 0.06])
    start = fitkit.fit("sweep.mdm", model="fet", add=["pads"], refine=False)
    assert start.points[0].status == "analytic"
    assert fitkit.fit("sweep.mdm", at="vg=1", max_error=0.01).ok
    for die in ("die1", "die2"):
        Path("wafer", die).mkdir(parents=True)
        Path("wafer", die, "sweep.mdm").write_text(Path("sweep.mdm").read_text())
    wafer = fitkit.fit("wafer", model="mine.cir", **NETLIST)
    assert [len(device.points) for device in wafer.devices.values()] == [2, 2]


def papers():
    assert fitkit.demo().model == "zero-gm"
    for name in ("zero-gm", "bulk-bias", "substrate-t", "four-terminal", "three-port"):
        result = fitkit.demo(model=name)
        assert result.ok
        result.save(name)
    (hot,), (cold,) = (Path("zero-gm/data").glob(f"{n}.*") for n in ("device", "cold"))
    assert near(fitkit.fit(hot, cold=cold, model="zero-gm").values("gm"), 2.3e-3)
    command(f"fit {hot} --cold {cold} --model zero-gm --no-refine -o a")

    (bulk,), (dc,) = (Path("bulk-bias/data").glob(f"{n}.*") for n in ("device", "dc"))
    options = {"bands": {"cold": ("1GHz", "5GHz")}, "free": ["Cds"], "refine": False}
    assert fitkit.fit(bulk, model="bulk-bias", dc=dc, **options).ok
    command(f"fit {bulk} --model bulk-bias --dc {dc} --band cold=1G:5G --free Cds --no-refine -o b")

    (four,) = Path("substrate-t/data").glob("device.*")
    two = fitkit.simulate("fet", FREQ)
    two.write_touchstone("two")
    assert fitkit.fit(four, model="substrate-t", common_source=two, refine=False).ok
    command(f"fit {four} --model substrate-t --common-source two.s2p --no-refine -o c")

    three = fitkit.simulate("four-terminal", FREQ)
    y = three.y
    for name, ports in (("source", [0, 1]), ("gate", [2, 1])):
        view = skrf.Network(frequency=three.frequency, y=y[:, ports][:, :, ports], z0=50)
        view.write_touchstone(name)
    assert fitkit.fit("source.s2p", common_gate="gate.s2p", model="four-terminal", refine=False).ok
    command("fit source.s2p --common-gate gate.s2p --model four-terminal --no-refine -o d")

    names = ("gd", "gs", "sd", "sdr", "probe")
    files = {name: next(Path("three-port/data").glob(f"{name}.*")) for name in names}
    grid = fitkit.convert(files["probe"]).frequency
    for name, s in (("pad", np.eye(2)), ("line", 1 - np.eye(2))):
        s = nearly(s, len(grid))
        skrf.Network(frequency=grid, s=s, z0=50).write_touchstone(name)
    bias = fitkit.load("three-port").points[-1].bias
    made = fitkit.three_port(
        **files, probe_delay="1ps", route="thesis", open="pad.s2p", lead="line.s2p",
        lead_open="pad.s2p", dataset=None, at=bias, fmin="1GHz", fmax="10GHz", frequency="3GHz",
        set={"Rg": 2, "Rd": 4, "Rs": 4},
    )  # fmt: skip
    assert made.measured().nports == 3
    command(
        f"three-port {' '.join(f'--{name} {path}' for name, path in files.items())} "
        "--probe-delay 1ps --route exact --open pad.s2p --lead line.s2p --lead-open pad.s2p "
        f"--at vg={bias['vg']},vd={bias['vd']} --fmin 1GHz --fmax 10GHz --frequency 3GHz "
        "--set Rg=2,Rd=4,Rs=4 --figures svg --output e"
    )
    assert Path("e/device.s3p").exists()


def commands():
    measure()
    mine, read = "--subckt mine --pins d,g", f"{DUMMY_FLAGS} {CHOICE_FLAGS}"
    for line in (
        "--version",
        "doctor",
        "models",
        "models fet",
        "info sweep.mdm --dataset S",
        "demo --model zero-gm --output demo",
        f"convert sweep.mdm {read} -o one.s2p",
        f"simulate mine.cir --freq {FREQ} --set gm=3mS --at vg=1 {mine} -o a.s2p",
        f"simulate fet --freq {FREQ}:log --add pads --drop substrate --engine native -o b.s2p",
        f"validate mine.cir sweep.mdm {read} {mine} --set Rg=12 --max-error 1 --jobs 1 -o check",
        f"fit sweep.mdm --model mine.cir {mine} {read} --set Cgs=80f --fix Cgd --bound Rg=1: "
        "--refine --engine native --robust --profile --holdout --max-error 1 --jobs 1 -o one",
        f"fit sweep.mdm --model mine.cir {mine} --share Rg --per-point gm -o joint",
        f"fit sweep.mdm --model fet --add charging --drop {EXTRAS[0]} --independent -o each",
        f"convert sweep.mdm {LEAD_FLAGS} --at vg=1 --output two.s2p",
        f"validate mine.cir sweep.mdm {LEAD_FLAGS} {mine} --output leads",
        f"fit sweep.mdm --model mine.cir {LEAD_FLAGS} {mine} --no-refine --output start",
        "run joint/job.toml --jobs 1 -o again",
        "report one --figures svg -o drawn",
    ):
        command(line)
    assert near(fitkit.load("again").values("gm"), [0.04, 0.06])
    assert Path("drawn/figures/parameters.tex").exists()
    command(f"validate mine.cir sweep.mdm {mine} --max-error 1e-6 -o failed", status=1)
    command("fit gone.s2p", status=2)


if __name__ == "__main__":
    for part in sys.argv[1:]:
        globals()[part]()
        print(f"{part}: done")
