"""A card against DC and C-V curves that the ngspice program simulated."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import fitkit
from tests.kits.lab import GATE, SWING, card, sized, table

EXACT = 1e-4  # percent
SUBCIRCUIT = ".subckt n d g s b w=1u l=1u\nM1 d g s b nch w={w} l={l}\n.ends\n"
BINS = [
    card(f"nch.{k}", lmin=low, lmax=high, wmin=1e-7, wmax=1e-3)
    for k, (low, high) in enumerate([(1e-8, 5e-7), (5e-7, 1e-4)])
]
CORNERS = "".join(
    f".lib {name}\n{card(vth0=vth0)}.endl\n" for name, vth0 in (("ff", 0.4), ("tt", 0.45))
)


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_true_card_passes_and_its_job_repeats_it(kit, command):
    Path("m.cir").write_text(card())
    run = command("validate", "m.cir", kit, "--max-dc-error", 1, "--max-cv-error", 1, "-o", "out")
    assert run.status == 0
    assert "Good DC match, good C-V match; verified in ngspice" in run.out
    stored = json.loads(Path("out/result.json").read_bytes())
    assert max(stored["dc"]["worst"], stored["cv"]["worst"]) < EXACT
    assert (len(stored["dc"]["devices"]), len(stored["cv"]["devices"])) == (8, 4)
    assert stored["simulated"]
    assert command("run", "out/job.toml", "-o", "again").status == 0
    assert command("report", "out", "-o", "copy").status == 0
    for name in ("errors.csv", "figures.csv", "points.csv"):
        assert rows(f"again/{name}") == rows(f"out/{name}") == rows(f"copy/{name}")


@pytest.mark.parametrize(
    ("wrong", "kind", "is_over", "cause"),
    [
        ({"kt1": -0.28}, "dc", lambda d: d.temp == 125, "temperature coefficients"),
        ({"lint": 1.5e-8}, "dc", lambda d: d.size["l"] < 1e-6, "length offset"),
        ({"wint": 3e-8}, "dc", lambda d: d.size["w"] < 1e-6, "width offset"),
        ({"cgdo": 3.6e-10}, "cv", lambda d: d.size["l"] < 1e-6, "overlap"),
        ({"vth0": 0.47}, "dc", lambda d: True, "threshold voltage is 20 mV above"),
        ({"u0": 0.04}, "dc", lambda d: True, "times the measured current"),
    ],
    ids=lambda each: next(iter(each)) if isinstance(each, dict) else "",
)
def test_a_card_with_one_wrong_value_fails_where_it_is_wrong(
    kit, folder, wrong, kind, is_over, cause
):
    folder({"m.cir": card(**wrong)})
    result = fitkit.validate("m.cir", kit, max_dc_error=1, max_cv_error=1)
    errors = getattr(result, kind)
    assert not result.ok
    assert errors.over == [device for device in errors.devices if is_over(device)]
    advice = [text for text in result.warnings if not text.startswith("ngspice says")]
    assert len(advice) == 1
    assert cause in advice[0]


def test_no_cause_is_named_for_a_card_that_is_wrong_everywhere(kit, folder):
    folder({"m.cir": card(vth0=0.3, u0=0.02, kt1=-0.1, lint=2e-8)})
    result = fitkit.validate("m.cir", kit)
    assert result.dc.median > 50
    assert not any("points to" in text for text in result.warnings)
    assert "single out no one cause" in result.warnings[0]


def test_the_error_and_the_figures_follow_their_definitions(folder):
    measured, modelled = (sized(10, 0.13, cards=card(vth0=v)).transfer() for v in (0.45, 0.46))
    folder({"m.cir": card(vth0=0.46), "W10u_L0p13u.csv": table(measured)})
    (device,) = fitkit.validate("m.cir", "W10u_L0p13u.csv").dc.devices
    data, miss = measured["id"], modelled["id"] / measured["id"] - 1
    on = data > np.maximum(data.reshape(2, -1).max(axis=1).repeat(len(GATE)) / 10, 1e-6 / 0.13)
    assert device.error == pytest.approx(100 * np.sqrt(np.mean(miss[data > 1e-9] ** 2)))
    assert device.on_error == pytest.approx(100 * np.sqrt(np.mean(miss[on] ** 2)))
    assert device.left_out == {"under the floor": (data <= 1e-9).sum()}
    figures = device.figures
    for name, row in {"Idlin": len(GATE) - 1, "Ioff": len(GATE), "Idsat": -1}.items():
        found = figures[name].measured, figures[name].modelled
        assert found == pytest.approx((data[row], modelled["id"][row]), rel=1e-5, abs=0)
    shifts = [
        figures[f"Vth {n}"].modelled - figures[f"Vth {n}"].measured for n in ("ELR", "SD", "SDL")
    ]
    assert shifts[0] == pytest.approx(0.01, abs=1e-3)
    assert all(0 < shift < 0.025 for shift in shifts)  # peaks are found among steps of 50 mV
    assert figures["SS"].measured == pytest.approx(0.05 / np.log10(data[8] / data[7]), rel=0.02)


def test_one_noisy_reading_does_not_set_the_subthreshold_slope(folder):
    columns = sized(10, 0.13).transfer()
    noisy = columns["id"] * np.where(np.arange(len(columns["id"])) == 5, 0.3, 1)
    folder({"m.cir": card(), "W10u_L0p13u.csv": table(columns | {"id": noisy})})
    slope = fitkit.validate("m.cir", "W10u_L0p13u.csv").dc.devices[0].figures["SS"]
    assert slope.measured == pytest.approx(slope.modelled, rel=0.02)


@pytest.mark.parametrize(
    ("netlist", "options"),
    [
        (card() + SUBCIRCUIT, {}),
        (".temp 60\n" + card() + ".subckt res a b\nR1 a b 1k\n.ends\n", {}),
        (
            card() + ".subckt n 1 2 3 w=1 l=1\nM1 1 2 3 3 nch w={w*1u} l={l*1u}\n.ends\n",
            {"pins": "d,g,s"},
        ),
        (
            ".option scale=1u\n.subckt n d g s b\n.param l=1 w=1\n"
            f"M1 d g s b nch w={{w}} l={{l}}\n{''.join(BINS)}.ends\n",
            {},
        ),
        (CORNERS, {"section": "tt"}),
        (card("pch", "pmos") + card(), {"subckt": "nch"}),
    ],
    ids=["subcircuit", "beside a resistor", "micrometres", "scaled bins", "corner", "two cards"],
)
def test_each_form_of_model_gets_the_size_and_temperature(kit, folder, netlist, options):
    folder({"m.cir": netlist})
    assert fitkit.validate("m.cir", kit / "*idvg.csv", **options).dc.worst < EXACT


def test_fingers_copies_and_a_p_channel(folder):
    cards = card(kind="pmos", vth0=-0.45)
    device = sized(10, 0.13, more="nf=4 m=3", cards=cards)
    subcircuit = ".subckt p d g s b w=1u l=1u ng=1\nM1 d g s b nch w=w l=l nf=ng\n.ends\n"
    files = {
        "d/W10u_L0p13u_nf4_m3.csv": table(device.transfer(-1)),
        "d/W10u_L0p13u_nf4_m3_cv.csv": table({"vg": SWING, "Cgg": device.capacitance("g", "dsb")}),
    }
    folder({"p.cir": cards + subcircuit, "n.cir": card(), **files})
    result = fitkit.validate("p.cir", "d")
    assert max(result.dc.worst, result.cv.worst) < EXACT
    assert any("p-channel" in text for text in fitkit.validate("n.cir", "d").warnings)


def test_junctions_get_their_areas(folder):
    device, volts = sized(1, 1, 125, "ad=100p pd=40u"), np.linspace(0, 0.8, 9)
    forward = device.current("vd", -volts, "b")
    size = "W = 1u, L = 1u, AD = 100p, PD = 40u, T = 125"
    files = {
        "d/c.csv": table({"vd": volts, "Cbd": device.capacitance("d", "b", volts)}, size),
        "d/at_body.csv": table({"vd": -volts, "ib": forward}, size),
        "d/at_drain.csv": table({"vd": -volts, "id": -forward}, size),
    }
    folder({"m.cir": card(), "plain.cir": card() + SUBCIRCUIT, **files})
    result = fitkit.validate("m.cir", "d/c.csv")
    assert result.cv.worst < EXACT
    for name in ("at_body", "at_drain"):
        fitkit.validate("m.cir", f"d/{name}.csv").save(name)
        (row,) = rows(f"{name}/errors.csv")
        assert row["kind"] == "Diode"
        assert "Good diode match" in Path(name, "report.html").read_text("utf-8")
        assert float(row["error"]) < EXACT
    with pytest.raises(fitkit.FitkitError, match="no parameter ad"):
        fitkit.validate("plain.cir", "d")


def test_what_the_model_cannot_take_is_refused_or_named(kit, folder):
    unsized = table(sized(10, 0.13).transfer())
    fixed = card() + ".subckt n d g s b\nM1 d g s b nch w=10u l=0.13u\n.ends\n"
    folder({"m.cir": card(), "fixed.cir": fixed, "short.cir": BINS[0], "unsized.csv": unsized})
    with pytest.raises(fitkit.FitkitError, match="no parameter w, but the data has 2 values"):
        fitkit.validate("fixed.cir", kit)
    with pytest.raises(fitkit.FitkitError, match="needs a size"):
        fitkit.validate("m.cir", "unsized.csv")
    with pytest.raises(fitkit.FitkitError, match="which --max-cv-error needs"):
        fitkit.validate("m.cir", kit / "*idvg.csv", max_cv_error=1)
    assert fitkit.validate("m.cir", "unsized.csv", set="w=10u,l=0.13u").dc.worst < EXACT
    idle = fitkit.validate("m.cir", kit / "*cv.csv", fmax="1GHz")
    assert idle.warnings == ("--fmax: not used, as the data has no S-parameters",)
    beside = fitkit.validate("m.cir", [kit, "unsized.csv"], at="vd=0.05")
    assert any("cannot be compared: those in unsized.csv" in text for text in beside.warnings)
    partly = fitkit.validate("short.cir", kit / "*27C_idvg.csv")
    assert not partly.ok
    assert [bool(each.fault) for each in partly.dc.devices] == [True, False, True, False]
    assert "no bin holds this size" in partly.warnings[0]


def test_ngspices_warnings_come_once_and_the_weighty_first(kit, folder):
    folder({"m.cir": card(pscbe2=0, cgd0=1e-10)})
    said = [text for text in fitkit.validate("m.cir", kit).warnings if "ngspice says" in text]
    assert "unrecognized parameter (cgd0) - ignored" in said[0]
    assert ["changes the result" in text for text in said] == [True, False]


@pytest.mark.slow
def test_workers_give_the_same_errors(kit, folder):
    folder({"m.cir": card(kt1=-0.28)})
    one, two = (fitkit.validate("m.cir", kit, jobs=jobs) for jobs in (1, 2))
    assert (one.dc, one.cv) == (two.dc, two.cv)
