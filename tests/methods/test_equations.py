"""Each paper's equations against ngspice, where they are exact or nearly so.

The refinement recovers from a wrong start, so no fit shows a wrong equation. These checks do, and
the last test proves it: it changes a sign or a term in the source, and the check must fail.
"""

import inspect
import sys
from functools import cache
from types import ModuleType

import numpy as np
import pytest

from fitkit.engines import solve
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import in_series, s_to_y
from fitkit.methods import METHODS
from fitkit.methods.bulk_bias import equations as bulk
from fitkit.methods.bulk_bias import laws
from fitkit.methods.four_terminal import access, admittance, circuit, extraction
from fitkit.methods.substrate_t import equations as tee
from fitkit.methods.zero_gm import equations as baek
from tests import devices
from tests.methods.paper_devices import BULK_BIAS, random_t, simulate, t_netlist

LOW, WIDE = np.linspace(1e7, 1e8, 10), np.linspace(1e9, 20e9, 20)
W_LOW, W_WIDE = 2 * np.pi * LOW, 2 * np.pi * WIDE
BULK = {
    "Rg": 6.0, "Rd": 3.0, "Rs": 2.5, "Rb": 50.0, "Cjd": 110e-15, "Cjs": 150e-15, "Cgb": 4e-15,
    "Cgs": 60e-15, "Cgd": 60e-15, "Cds": 0.0, "Rch": 1e12, "gm": 0.0, "tau": 1e-12,
}  # fmt: skip
BARE = {"Rd": 1e-3, "Rs": 1e-3}
ACTIVE = {"Cgs": 130e-15, "Cds": 15e-15, "Rch": 90.0, "gm": 0.1}


def assert_near(found, true, names, within):
    for name in names.split():
        assert np.ravel(found[name])[0] == pytest.approx(true[name], rel=within, abs=0), name


def columns(values):
    return {name: np.array([value], float) for name, value in values.items()}


@cache
def bulk_y(low=False, **changes):
    text = BULK_BIAS.format(name="NAME", **BULK | changes)
    return s_to_y(simulate([text], 2, LOW if low else WIDE, {}).s)


def check_bulk(module):
    found = module.substrate(bulk_y(True, **BARE), W_LOW, LOW > 0, 0.0).values
    dropped = BULK["Rg"] * (BULK["Cgd"] / BULK["Cjd"]) ** 2  # eq. 3 counts Rg's loss into Rb
    assert_near(found, BULK | {"Rb": BULK["Rb"] + dropped}, "Cjd Cgd Cgs Cgb Rb Rg", 0.02)
    susceptance = module.source_susceptance(bulk_y(**BARE), W_WIDE, columns(BULK | BARE))
    assert susceptance[0] == pytest.approx(W_WIDE * BULK["Cjs"], rel=2e-3)
    found = module.corrected(bulk_y(), WIDE, WIDE < 5e9, WIDE > 6e9, columns(BULK)).values
    assert_near(found, BULK, "Cjd Cgd Cgb Rb Rg Cjs", 1e-3)
    found = module.channel(bulk_y(Rch=100.0), W_WIDE, WIDE > 0, columns(BULK)).values
    assert_near(found, BULK | {"Rch": 100, "Cx": 30e-15}, "Rch Cx Rs Rd", 1e-3)
    uneven = bulk_y(Rch=100.0, Cgs=80e-15)
    assert module.asymmetry(uneven, W_WIDE, WIDE > 0, columns(BULK)) * 1e15 == pytest.approx(
        20, 1e-3
    )
    found = module.intrinsic(bulk_y(**ACTIVE), W_WIDE, WIDE > 0, columns(BULK)).values
    assert_near(found, BULK | ACTIVE, "Cgs Cgd Cds Rch gm tau", 1e-3)


def check_laws(module):
    vbs, vgs = np.linspace(0, -1.2, 5), np.linspace(0.5, 0.8, 4)
    assert module.built_in_potential(vbs, (1 - vbs / 0.9) ** -0.5)[0] == pytest.approx(0.9517, 1e-4)
    law = module.graded_junction(vbs, 2 * (1 - vbs / 0.7) ** -0.3)
    assert (law.c0, law.potential, law.exponent) == pytest.approx((2, 0.7517, 0.3), 1e-4)
    assert law.capacitance(-0.7) == pytest.approx(2**0.7, 1e-4)
    line = module.channel_line(vgs, 1 / (0.1 * (vgs - 0.4)))
    assert (line.slope[0], line.intercept[0]) == pytest.approx((0.1, -0.04))
    law = module.body_effect(vbs, 0.35 + 0.2 * ((0.72 - vbs) ** 0.5 - 0.72**0.5))
    assert (law.vth0, law.k, law.bulk_potential) == pytest.approx((0.35, 0.2, 0.36), 1e-3)


TEE = random_t(0)


@cache
def tee_y(**changes):
    return s_to_y(simulate([t_netlist(TEE | changes)], 4, LOW, {}).s)


def check_tee(module):
    cold, band = tee_y(gm=0.0, gmb=0.0, rds=1e15), LOW[None] > 0
    assert_near(module.series_resistances(cold, W_LOW, band), TEE, "Rg Rd Rs", 0.01)
    inner = module.without_series(cold, columns(TEE))
    assert_near(module.capacitances(inner, W_LOW), TEE, "Cgs Cgd Cgb Cjs Cjd", 1e-3)
    assert_near(module.resistances(inner, W_LOW, columns(TEE)), TEE, "Rsb Rdb Rbb", 0.01)
    inner = module.without_series(tee_y(), columns(TEE))
    assert_near(module.channel(inner, W_LOW, band), TEE, "gm gmb rds", 1e-3)


@cache
def baek_y(cards):
    return s_to_y(devices.simulate(cards, devices.TABLE_1).s)


def check_baek(module):
    true, omega, cold = devices.TABLE_1, 2 * np.pi * devices.BAND, baek_y(devices.BAEK_COLD)[0]
    for fit_pad, within in ((module.fit_pad, 0.03), (module.fit_pad_exactly, 1e-3)):
        for port, terminal in enumerate("gd"):
            pad = fit_pad(cold, omega, port)
            found = {f"C{terminal}p": pad.capacitance, f"R{terminal}p": pad.resistance}
            assert_near(found, true, " ".join(found), within)
    found = module.series_resistances(module.without_pads(cold, omega, true))
    assert_near(found, true, "Rg Rd Rs", 1e-4)
    inner = module.intrinsic_y(baek_y(devices.BAEK), omega, true)
    found = module.intrinsic_elements(inner, omega, np.ones(inner.shape[:2]))
    assert_near(found, true, "Cgs Cgd Cds Cgsi Rgsi gm rds", 1e-4)


JE = circuit.CIRCUIT.defaults


@cache
def je_expansion(free_body=False, **changes):
    device = METHODS["four-terminal"].usual_circuit(["Csdx", "inner-body"][: 1 + free_body])
    y = s_to_y(solve(device, changes, LOW, "ngspice"))
    return admittance.expand(in_series(y, -np.array([6.0, 4.0, 3.0])), W_LOW, LOW > 0)


def check_je_elements(module):
    """With junctions on one substrate node, as eq. 2 takes them."""
    changes = {"Rdsb": 0.01, "Cgb0": 0.0, "Cgb": 0.0, "tau": 0.0}
    found = module._elements(je_expansion(**changes))
    assert_near(found, JE, "gm gmb gsd taum", 0.01)
    csd = found["Csdx"] - found["taum"] * found["gsd"]
    assert csd * 1e15 == pytest.approx(6.5, abs=0.3)


def check_je_coupling(module):
    for extra in ({}, {"Rdx": 25.0, "gbb": 0.01}):
        v, slope = JE | extra, je_expansion(bool(extra), **extra).c[2, 1, 0]
        coupling = v["gmb"] * module.substrate_resistance(v) * module.drain_coupling(v)
        assert (-slope - coupling) * 1e15 == pytest.approx(6.5, abs=0.01)


@cache
def unbiased_sweep():
    vg = np.array([0.6, 0.8, 1.0, 1.2])
    values = BULK | {"Cjd": 1e-18, "Cjs": 1e-18, "Cgb": 0.0}
    texts = [BULK_BIAS.format(name="NAME", **values | {"Rch": 8 / (v - 0.4)}) for v in vg]
    return Sweep(LOW, simulate(texts, 2, LOW, {}).s, {"vg": vg})


def check_access(module):
    assert_near(module.access_resistances(unbiased_sweep(), LOW > 0)[0], BULK, "Rg Rd Rs", 0.02)


CHECKS = {
    bulk: check_bulk,
    laws: check_laws,
    tee: check_tee,
    baek: check_baek,
    extraction: check_je_elements,
    circuit: check_je_coupling,
    access: check_access,
}
CHANGES = [
    (bulk, "(y22 + y12).imag", "(y22 - y12).imag"),
    (bulk, "cgg - 2 * cgd", "cgg - cgd"),
    (bulk, ".slope / cjd**2", ".slope / cgg**2"),
    (bulk, ".slope / cgg**2", ".slope / cgd**2"),
    (bulk, "node.imag - omega", "node.imag + omega"),
    (bulk, "return node.imag", "return -node.imag"),
    (bulk, "(y22 - 1j * omega", "(y22 + 1j * omega"),
    (bulk, "omega * (cjd + cgb)", "omega * cjd"),
    (bulk, "dropped[..., 0, 1] +=", "dropped[..., 0, 1] -="),
    (bulk, "(ig + id_ - ib)", "(ig + id_ + ib)"),
    (bulk, "line.intercept * cx", "line.intercept / cx"),
    (bulk, "(z12 - half * channel)", "(z12 - channel)"),
    (bulk, "@ weight - rs", "@ weight + rs"),
    (bulk, "(1 - 2 * half)", "(2 * half - 1)"),
    (bulk, "inner[..., 1, 1] - ygd", "inner[..., 1, 1] + ygd"),
    (bulk, "-np.unwrap(", "np.unwrap("),
    (laws, "zero + 2 * THERMAL", "zero - 2 * THERMAL"),
    (laws, "capacitance**-2", "capacitance**-3"),
    (laws, "potential + 2 * THERMAL", "potential"),
    (laws, "np.sqrt(2 * potential - vbs)", "np.sqrt(potential - vbs)"),
    (tee, "- cgs - cgd", "- cgs"),
    (tee, "/ (cjs * cjd)", "/ (cjs * cjs)"),
    (tee, "/ cjs - total * rbb", "/ cjs + total * rbb"),
    (tee, "/ cjd - total * rbb", "/ cjd - cjd * rbb"),
    (tee, "cjs + cjd + cgb\n", "cjs + cjd\n"),
    (tee, "-series[:, None]", "series[:, None]"),
    (tee, "cjs * elastance[:, S]", "cjs * elastance[:, G]"),
    (tee, "in (G, D, B))", "in (G, D, S))"),
    (baek, "measured = a / b", "measured = -a / b"),
    (baek, "* rc + omega)", "* rc - omega)"),
    (baek, "time / capacitance", "time * capacitance"),
    (baek, '"Rg": z11 - z12', '"Rg": z11'),
    (baek, '"Rd": z22 - z12', '"Rd": z22'),
    (baek, "(y22 + y12).imag", "y22.imag"),
    (baek, "ym = y[..., 1, 0] - y[..., 0, 1]", "ym = y[..., 1, 0]"),
    (baek, "rc / cgsi", "rc / cgs"),
    (extraction, "- gmb * rsub * drain", "+ gmb * rsub * drain"),
    (extraction, "csd + taum * gsd", "csd - taum * gsd"),
    (extraction, "- gm - gsd", "- gm"),
    (extraction, "-e.c[D, G] - gate_drain", "-e.c[D, G] + gate_drain"),
    (circuit, 'v["Rsb"] + v["Rdsb"] / 2', 'v["Rsb"] + v["Rdsb"]'),
    (circuit, 'v["Cbd"] + v["Cjd"]', 'v["Cjd"]'),
    (circuit, '+ v.get("Rdx"', '- v.get("Rdx"'),
    (circuit, "+ source * drain * v.get", "+ 0 * v.get"),
    (access, '"Rg": z11 - z12', '"Rg": z11'),
    (access, '"Rd": z22 - z12', '"Rd": z22'),
    (access, "weakest + away", "weakest - away"),
]


def short(module):
    return module.__name__.removeprefix("fitkit.methods.")


@pytest.mark.parametrize("module", CHECKS, ids=short)
def test_the_equations_give_the_simulated_devices_values(module):
    CHECKS[module](module)


@pytest.mark.parametrize(
    ("module", "right", "wrong"), CHANGES, ids=[f"{short(m)}: {w.strip()}" for m, _, w in CHANGES]
)
def test_a_changed_equation_is_caught(module, right, wrong, monkeypatch):
    source = inspect.getsource(module)
    assert source.count(right) == 1
    changed = ModuleType("changed")
    monkeypatch.setitem(sys.modules, "changed", changed)  # dataclasses look their module up
    exec(source.replace(right, wrong), vars(changed))
    with np.errstate(all="ignore"), pytest.raises((AssertionError, KeyError)):
        CHECKS[module](changed)
