"""Records of every kind, made without fitting anything."""

import itertools
from dataclasses import replace

import numpy as np

from fitkit.core.findings import Axis, Plot, Section, Table, series
from fitkit.fitting import metrics
from fitkit.measurement.conversions import y_to_s
from fitkit.methods.zero_gm.circuit import CIRCUIT
from fitkit.record import (
    Candidate,
    Correlation,
    Error,
    Estimate,
    InputFile,
    Point,
    Provenance,
    Record,
    Summary,
)

F = np.linspace(0.5e9, 20e9, 40)
UNITS = {"Rg": "ohm", "Cgs": "F", "Cgd": "F", "gm": "S", "rds": "ohm"}
AWKWARD = '=1+1 </script><img src=x onerror="alert(1)"> $\\frac{ & 50% #_ 日本'


def transistor(f, Rg=8.0, Cgs=100e-15, Cgd=20e-15, gm=0.05, rds=250.0, ports=2):
    """S of a plain FET whose fT and fmax are known in closed form. Ports: g, d, s, b."""
    jw = 2j * np.pi * f
    y = np.zeros((len(f), 4, 4), complex)
    y[:, :2, :2] = np.moveaxis(
        [[jw * (Cgs + Cgd), -jw * Cgd], [gm - jw * Cgd, 1 / rds + jw * Cgd]], -1, 0
    )
    z = np.linalg.inv(y[:, :2, :2]) + np.diag([Rg, 0])
    y[:, :2, :2] = np.linalg.inv(z)
    y[:, :2, 2] = -y[:, :2, :2].sum(axis=2)
    y[:, 2, :3] = -y[:, :2, :3].sum(axis=1)
    y[:, 2:, 2:] += jw[:, None, None] * 40e-15 * np.array([[1, -1], [-1, 1]])
    y[:, 3, :2] = y[:, :2, 3] = -1e-16 * jw[:, None]
    return y_to_s(y[:, :ports, :ports])


def values_at(bias):
    vg, vd = bias.get("vg", 1.0) + 0.1 * bias.get("vb", 0), bias.get("vd", 1.0)
    on = 1 / (1 + np.exp(-8 * (vg - 0.6)))
    gm = 0.05 * on * np.tanh(3 * vd)
    return {"Rg": 8.0, "Cgs": 1e-13 * (0.4 + on), "Cgd": 2e-14, "gm": gm, "rds": 90 + 200 * vd / on}


def grid(**axes):
    return [dict(zip(axes, at, strict=True)) for at in itertools.product(*axes.values())]


def record(biases=({"vg": 1.0, "vd": 1.0},), f=F, size=2, failed=(), noise=1e-3, **summary):
    rng = np.random.default_rng(0)
    truths = [values_at(bias) for bias in biases]
    modelled = np.array([transistor(f, ports=size, **values) for values in truths])
    spread = noise * rng.uniform(0.5, 2, (len(biases), 1, 1, 1)) * np.abs(modelled)
    measured = modelled + spread * (rng.normal(size=(*spread.shape, 2)) @ [1, 1j])
    e, points = metrics.miss(modelled, measured), []
    for n, (bias, values) in enumerate(zip(biases, truths, strict=True)):
        if n in failed:
            modelled[n] = np.nan
            points.append(Point(bias, "failed", None, None, Error(None, None), {}, message="no AC"))
            continue
        total, mean = 100 * (e[n] ** 2).mean(axis=0), 100 * e[n].mean(axis=0)
        entries = {f"S{i + 1}{j + 1}": (total[i, j], mean[i, j]) for i, j in np.ndindex(mean.shape)}
        estimates = {k: Estimate(v, 1.1 * v, 0.01 * v, True) for k, v in values.items()}
        estimates["Cgd"] = Estimate(2e-14, 3e-14, 5e-14, False, "correlated")
        points.append(
            Point(
                bias,
                "converged",
                f"dut{n}",
                "ngspice 39",
                Error(total.mean(), mean.mean(), 1.9, entries),
                estimates,
                (Correlation("Cgs", "Cgd", -0.9993),),
                metrics.widest_band(f, metrics.holds(e[n : n + 1])[0]),
                systematic=True,
            )
        )
    fields = {
        "model": "zero-gm",
        "title": "device.s2p",
        "ports": tuple("gdsb"[:size]),
        "units": UNITS,
        "shared": {"Rg": ()} if len(biases) > 1 else {},
        "advice": {"Cgd": "Measure a cold point."},
        "provenance": Provenance("2025-01-01", {"fitkit": "0.1"}, (InputFile("a.s2p", "ab" * 32),)),
    }
    return Record(Summary(points=tuple(points), **fields | summary), f, measured, modelled)


def changed(record, **fields):
    """The record with these fields of every point replaced."""
    points = tuple(replace(point, **fields) for point in record.summary.points)
    return replace(record, summary=replace(record.summary, points=points))


def section(text="Pads"):
    x = np.linspace(1e9, 5e9, 9)
    curves = (series(text, x, 1e-23 * x, "points", 0), series("_fit", x, 1e-23 * x, "line", 0))
    plot = Plot(text, Axis(text, "Hz"), Axis("C", "F"), curves, (1e9, 3e9), text)
    table = Table(text, (Axis(text), Axis("C", "F"), Axis("R²")), ((text, 4.44e-14, 0.99995),))
    return Section(text, text, (table,), (plot,))


def single():
    ranking = (Candidate("fet", ("pads",), 12, 0.5, 31.0), Candidate("zero-gm", (), 14, 0.01, 0.0))
    return record(circuit=CIRCUIT, sections=(section(),), ranking=ranking, simulated=True)


def sweep():
    biases = grid(vg=[0.2, 0.6, 0.8, 1.2], vd=[0.0, 0.5, 1.0], vb=[0.0, -1.0])
    return record(biases[:-1], failed={3})  # one corner of the grid is missing


MISMATCH = {"before": [30.0, 40.0], "after": [0.1, 0.2]}


def three_port():
    own = {"sections": (section(),), "details": {"mismatch": {"Ygg": MISMATCH}}}
    made = record(grid(vg=[0.5, 1.0]), size=3, command="three-port", **own)
    made = changed(made, status="evaluated", simulator=None, error=Error(None, None), band=None)
    return replace(made, modelled=None)


def wafer(name="die 2"):
    fine = {"model": "fet", "points": 4, "failed": 0, "outlier": False, "message": ""}
    devices = [
        fine | {"name": "die1", "folder": "die1", "median_total": 0.1, "median_mean": 2.0},
        fine | {"name": name, "folder": name, "median_total": 0.9, "outlier": True},
        fine | {"name": "die3", "folder": None, "median_total": None, "message": "empty file"},
    ]
    summary = Summary(
        model="fet", command="wafer", points=(), details={"devices": devices}, sections=(section(),)
    )
    return Record(summary, np.empty(0), np.empty((0, 0, 0, 0), complex))


def awkward(count):
    """A user's text in every place that takes one."""
    made = record(
        [{AWKWARD: float(n), "vg": 0.5 + n % 2} for n in range(count)],
        title=AWKWARD + "\udcff",
        model=AWKWARD,
        reference=AWKWARD,
        ports=(AWKWARD, "out"),
        warnings=(AWKWARD,),
        advice={AWKWARD: AWKWARD},
        units={AWKWARD: AWKWARD},
        sections=(section(AWKWARD),),
        provenance=Provenance("", {AWKWARD: AWKWARD}, (InputFile(AWKWARD, ""),), (AWKWARD,)),
    )
    points = tuple(
        replace(point, message=AWKWARD, parameters={AWKWARD: Estimate(-1.0 - n, 1.0)})
        for n, point in enumerate(made.summary.points)
    )
    return replace(made, summary=replace(made.summary, points=points), files={AWKWARD: AWKWARD})
