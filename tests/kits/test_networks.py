"""S-parameters and noise under a file's conditions, against the ngspice program."""

import numpy as np
import pytest

import fitkit
from fitkit.core.units import ZERO_CELSIUS
from tests.kits.lab import Device, F, card, sized, table

EXACT = 1e-3  # percent
MODEL = card() + ".subckt n d g s b w=10u l=0.13u\nM1 d g s b nch w=w l=l\n.ends\n"
BIAS = {"vg": 0.8, "vd": 1.2}
ROOM, HOT = sized(10, 0.13), sized(10, 0.13, 125)


def touchstone(device, *comments):
    return device.touchstone("vg = 0.8", "vd = 1.2", *comments, **BIAS)


def milliamperes(device, vg, vd):
    return 1e3 * device.current("vg", [vg, vg + 0.1], vd=vd)[0]


def errors(result):
    return [point.error.mean for point in result.points]


def test_each_file_is_run_at_its_own_temperature_and_size(folder):
    room, hot = touchstone(ROOM), touchstone(HOT)
    files = {
        "named/a.s2p": room,
        "named/b_398.15K.s2p": hot,
        "sorted/27C/a.s2p": room,
        "sorted/125C/a.s2p": hot,
        "sized/W10u_L0p13u_125C.s2p": hot,
        "sized/W20u_L1u_m2_m40C.s2p": touchstone(sized(20, 1, -40, "m=2")),
        "sized/W10u_L0p13u_125C_idvg.csv": table(HOT.transfer()),
    }
    folder({"m.cir": MODEL, "hot.s2p": hot, **files})
    for name in ("named", "sorted", "sized"):
        result = fitkit.validate("m.cir", name)
        assert errors(result) == pytest.approx([0, 0], abs=EXACT), name
    assert result.dc.worst < EXACT
    assert errors(fitkit.validate("m.cir", "hot.s2p"))[0] > 0.5
    assert errors(fitkit.validate("m.cir", "hot.s2p", temperature="125C"))[0] < EXACT


def test_simulate_takes_the_bias_by_any_name_and_the_temperature(folder):
    folder({"m.cir": MODEL, "hot.s2p": touchstone(HOT)})
    expected = fitkit.convert("hot.s2p").s
    for at in ("vgs=0.8,vds=1.2,temp=125", f"vd=1.2,id={milliamperes(HOT, **BIAS)}mA,temp=398.15K"):
        found = fitkit.simulate("m.cir", F, pins="d,g,s,b", at=at)
        np.testing.assert_allclose(found.s, expected, atol=1e-6)


def test_noise_is_run_at_the_datas_temperature(folder):
    """The noise factor of a matched pad of loss L at T is 1 + (L - 1) T / 290 K."""
    pad = ".subckt pad a b\nR1 a x 16.66666667\nR2 x 0 66.66666667\nR3 x b 16.66666667\n.ends\n"
    folder({"pad.cir": pad})
    hot = fitkit.simulate("pad.cir", F, at="temp=125", with_noise=True)
    np.testing.assert_allclose(hot.nf(50), 1 + 3 * (125 + ZERO_CELSIUS) / 290, rtol=1e-4)
    assert fitkit.validate("pad.cir", hot).points[0].noise.nfmin < 1e-4
    assert fitkit.validate("pad.cir", hot, temperature="27C").points[0].noise.nfmin > 0.5


@pytest.mark.parametrize(
    ("device", "vg", "vd"),
    [
        (HOT, 0.8, 1.2),
        (sized(10, 0.13, 125, cards=card(kind="pmos", vth0=-0.45)), -0.8, -1.2),
        (Device("J1 d g s j", 125, ".model j njf vto=-1.5 beta=1e-2 cgs=1p cgd=0.1p\n"), -0.7, 3),
    ],
    ids=["n", "p", "depletion"],
)
def test_a_forced_current_is_solved_for(folder, device, vg, vd):
    said = f"Vds = {vd} V, Id = {abs(milliamperes(device, vg, vd)):.8f} mA, TA = +125 C"
    data = device.touchstone(said, "W = 10u, L = 0.13u", vg=vg, vd=vd)
    folder({"m.cir": device.cards, "a.s2p": data})
    (point,) = fitkit.validate("m.cir", "a.s2p").points
    assert point.bias["vg"] == pytest.approx(vg, abs=1e-6)
    assert point.error.mean < EXACT


def test_points_set_by_current_and_by_voltage_share_a_folder(folder):
    forced = ROOM.touchstone(f"Vds = 1.2 V, Id = {milliamperes(ROOM, 1, 1.2):.8f} mA", vg=1, vd=1.2)
    files = {"d/a.s2p": touchstone(ROOM), "d/b.s2p": forced, "d/c.s2p": ROOM.touchstone()}
    folder({"m.cir": MODEL, **files})
    result = fitkit.validate("m.cir", "d")
    assert errors(result) == pytest.approx([0, 0], abs=EXACT)
    assert any("c.s2p: gives no vg and vd" in text for text in result.warnings)


def test_a_current_out_of_reach_fails_its_point(folder):
    folder({"m.cir": MODEL, "a.s2p": ROOM.touchstone("Vds = 1.2 V, Id = 5 A", **BIAS)})
    result = fitkit.validate("m.cir", "a.s2p")
    assert not result.ok
    assert "cannot reach" in result.points[0].message


def test_a_stated_current_is_compared(folder):
    stated = f"Id = {2 * milliamperes(ROOM, **BIAS):.8f} mA"
    folder({"m.cir": MODEL, "a.s2p": touchstone(ROOM, stated)})
    result = fitkit.validate("m.cir", "a.s2p", max_dc_error=5)
    assert (result.ok, result.dc.worst) == (False, pytest.approx(50))
    assert "the netlist draws 223 µA, and a.s2p says 446" in result.warnings[0]


def test_two_pins_on_the_source(folder):
    part = ".subckt part 1 2 3 4\nM1 1 3 2 4 nch w=10u l=0.13u\n.ends\n"
    folder({"m.cir": card() + part, "a.s2p": touchstone(ROOM)})
    assert errors(fitkit.validate("m.cir", "a.s2p", pins="d,s,g,s"))[0] < EXACT


@pytest.mark.parametrize(
    ("spiceinit", "model"),
    [
        ("option temp=125", MODEL),
        (".options TEMP = 125 scale=1u", MODEL.replace("u ", " ").replace("u\n", "\n")),
    ],
    ids=["temp", "scale"],
)
def test_a_spiceinits_options_hold_and_the_rest_is_named(folder, spiceinit, model):
    folder({"m.cir": model, "a.s2p": touchstone(HOT), ".spiceinit": f"{spiceinit}\nset wnflag=1"})
    result = fitkit.validate("m.cir", "a.s2p")
    assert errors(result)[0] < EXACT
    assert any("without 'set wnflag=1' (line 2)" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        (MODEL.replace(".ends", "Cx g d 2f\n.ends"), "With 2 fF less from gate to drain"),
        (MODEL.replace("w=10u", "w=20u"), "times as wide"),
        (MODEL.replace("vth0=0.45", "vth0=0.2").replace("cgdo=3e", "cgdo=5e"), "no one cause"),
    ],
    ids=["capacitance", "width", "several"],
)
def test_a_poor_match_gets_a_cause_only_if_one_explains_it(folder, model, advice):
    folder({"m.cir": model, "a.s2p": touchstone(ROOM)})
    warning = fitkit.validate("m.cir", "a.s2p").warnings[0]
    assert advice in warning
    assert "de-embed" not in warning
