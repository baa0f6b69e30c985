"""A mistyped value or frequency is named by its line, and no fit follows it."""

import re
from dataclasses import replace

import numpy as np
import pytest

import fitkit
from fitkit.core.units import parse_quantity
from fitkit.measurement import Sweep, check, mdm_text, noise_level, read
from fitkit.measurement.outliers import outliers
from fitkit.workflow.inputs.loading import Loader
from tests.measurement.samples import s_of, sweep_of, to_s, y_of

F = np.arange(1, 21) * 1e9
GRIDS = [F, np.linspace(45e6, 40e9, 201), np.geomspace(1e8, 40e9, 41)]
PLAIN = {"model": "fet", "drop": "pads,inductances,substrate,gate-substrate,feed-lines"}


def found_in(f, s):
    sweep = Sweep(f, s[None])
    return np.flatnonzero(outliers(sweep, noise_level(sweep))[0]).tolist()


def text_of(f=F, s=None):
    """Four decimals of magnitude and two of angle, as on a data sheet. Row k is on line k + 2."""
    s = s_of(f=F) if s is None else s
    rows = (
        f"{x / 1e9:g} " + " ".join(f"{abs(v):.4f} {np.angle(v, deg=True):.2f}" for v in m.T.ravel())
        for x, m in zip(f, s, strict=True)
    )
    return "\n".join(["# GHz S MA R 50", *rows, ""])


def mistyped(row, entry, factor, f=F):
    s = s_of(f=f)
    s[(row, *entry)] *= factor
    return s


@pytest.mark.parametrize("f", GRIDS, ids=["coarse", "fine", "logarithmic"])
@pytest.mark.parametrize("factor", [10, 0.1, 1.3, np.exp(0.3j)])
def test_an_error_in_any_entry_and_row(f, factor):
    first = 0 if factor in (10, 0.1) or f is not GRIDS[1] else 1  # a pole may hide in its gap
    for row in (first, 1, 2, len(f) // 2, len(f) - 2, len(f) - 1):
        for entry in np.ndindex(2, 2):
            assert found_in(f, mistyped(row, entry, factor, f)) == [row], (row, entry)


@pytest.mark.parametrize("f", GRIDS, ids=["coarse", "fine", "logarithmic"])
def test_what_a_device_or_an_analyser_does_is_no_error(f):
    trapping, leaking = y_of(f=f), y_of(f=f)
    trapping[:, 1, 1] += 2e-3 * (1j * f / 2e7) / (1 + 1j * f / 2e7)
    leaking += 1e-4 * np.array([[1, -1], [-1, 1]])
    resonant = s_of(f=f) + 0.05 / (1 + 1j * (f - 9.3e9) / 1.5e9)[:, None, None]
    stepped = s_of(f=f) * np.where(f > 8.5e9, 1.05, 1)[:, None, None]
    rng = np.random.default_rng(0)
    noisier_above = (
        s_of(f=f) + rng.normal(size=(len(f), 2, 2)) * (1e-4 + (f / 4e11) ** 2)[:, None, None]
    )
    for s in (to_s(trapping), to_s(leaking), resonant, stepped, noisier_above):
        assert found_in(f, s) == []


def test_a_value_is_named_as_the_file_has_it(save):
    path = save("a.s2p", text_of(s=mistyped(3, (0, 1), 0.1)))
    loader = Loader(ports="d,g", fmin="2GHz")
    loader.checked(loader.load(path))
    assert "Line 5, at 4 GHz: S12 is 0.0043 at" in loader.warnings[0]


@pytest.mark.parametrize(("row", "typed"), [(19, 200), (0, 0.1), (3, 40), (3, 0.4), (11, 12.5)])
def test_a_frequency_is_named_with_the_one_that_was_meant(save, row, typed):
    path = save("a.s2p", text_of(np.where(np.arange(20) == row, typed * 1e9, F)))
    [warning] = check(read(path))
    assert f"Line {row + 2} has the frequency" in warning
    meant = parse_quantity(re.search(r"about (\S+ .Hz)", warning)[1])
    assert meant == pytest.approx(F[row], rel=0.02)


def test_a_band_may_end_after_a_gap():
    for f in (np.r_[F, 26e9], np.r_[F, 110e9], np.r_[1e7, F], np.r_[1e8, F + 4e9]):
        assert found_in(f, s_of(f=f)) == []


def test_the_line_is_that_of_the_point_in_its_own_file(save):
    sweep = sweep_of(f=F)
    sweep.s[4, 7, 1, 0] *= 1.2
    text = mdm_text(sweep)
    line = next(
        k
        for k, row in enumerate(text.splitlines(), 1)
        if repr(float(sweep.s[4, 7, 1, 0].real)) in row
    )
    assert f"Line {line}, at 8 GHz: S21" in check(read(save("a.mdm", text)).take([3, 4]))[0]
    for vg, s in enumerate((s_of(f=F), mistyped(5, (1, 1), 0.5), s_of(f=F))):
        path = save(f"sweep/Vg{vg}.s2p", text_of(s=s))
    assert f"Line 7 of {path.parent / 'Vg1.s2p'}" in check(read(path.parent))[0]
    save("sweep/Vg1.s2p", text_of(np.r_[F[:-1], 200e9]))
    assert "Vg1.s2p, line 21: the frequency is 200 GHz" in " ".join(read(path.parent).warnings)


def test_a_citifile_lists_each_entry_apart(save):
    s = mistyped(3, (1, 0), 10)
    entries = list(np.ndindex(2, 2))
    lines = ["CITIFILE A.01.00", "NAME DATA", "VAR FREQ MAG 20"]
    lines += [f"DATA S[{i + 1},{j + 1}] RI" for i, j in entries]
    lines += ["VAR_LIST_BEGIN", *map(str, F), "VAR_LIST_END"]
    for i, j in entries:
        lines += ["BEGIN", *(f"{v.real},{v.imag}" for v in s[:, i, j]), "END"]
    line = 1 + lines.index(f"{s[3, 1, 0].real},{s[3, 1, 0].imag}")
    assert f"Line {line}, at 4 GHz: S21" in check(read(save("a.cti", "\n".join(lines))))[0]


def test_a_dummys_error_is_the_dummys(save):
    pads = to_s(2j * np.pi * F[:, None, None] * np.array([[30e-15, -2e-15], [-2e-15, 30e-15]]))
    pads[6, 0, 0] *= 0.8
    loader = Loader(open=save("open.s2p", text_of(s=pads)))
    loader.checked(loader.load(save("a.s2p", text_of())))
    named = {warning for warning in loader.warnings if "Line" in warning}
    assert [("open.s2p" in each, "Line 8, at 7 GHz: S11" in each) for each in named] == [
        (True, True)
    ]


def test_a_mistyped_noise_value_costs_its_row(load):
    rows = [f"{k} {0.1 * k:.2f} {0.95 - 0.02 * k:.2f} {4 * k} 0.6" for k in range(2, 21, 2)]
    assert load("a.s2p", text_of() + "\n".join([*rows, ""])).warnings == ()
    rows[4] = rows[4].replace("1.00", "10.0")
    sweep = load("a.s2p", text_of() + "\n".join([*rows, ""]))
    assert len(sweep.noise.f) == 9
    assert "line 26: NFmin is far off the curve" in sweep.warnings[0]


def test_neither_steers_the_fit(save):
    sound = read(save("sound.s2p", text_of()))
    shorter = fitkit.fit(replace(sound, f=F[:-1], s=sound.s[:, :-1]), **PLAIN)
    frequency = fitkit.fit(save("f.s2p", text_of(np.r_[F[:-1], 200e9])), **PLAIN)
    value = fitkit.fit(save("v.s2p", text_of(s=mistyped(3, (0, 1), 0.1))), **PLAIN)
    for name in ("gm", "Cgs", "Cgd"):
        assert frequency.values(name) == pytest.approx(shorter.values(name), rel=1e-6, abs=0)
        assert value.values(name) == pytest.approx(shorter.values(name), rel=0.02, abs=0)
    assert "line 21: the row at 200 GHz has the values of about 20 GHz" in frequency.warnings[0]
    assert "Line 5" in value.warnings[0]
    assert "It comes from the rows that are off the curve" in value.warnings[1]
