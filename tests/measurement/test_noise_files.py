"""Noise in each format, written without fitkit's writers, and on its way through a sweep."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest
import skrf

import fitkit
from fitkit.core.errors import FitkitError
from fitkit.measurement import (
    check,
    mdm_text,
    read,
    split_devices,
    to_network,
    touchstone_text,
)
from fitkit.measurement.formats.writing import touchstone_losses
from fitkit.measurement.gathering.dies import split_sweep
from fitkit.measurement.noise.parameters import ARRAYS, Noise
from fitkit.measurement.noise.physical import unphysical
from fitkit.workflow.inputs.loading import Loader
from tests.measurement import samples
from tests.measurement.samples import (
    BIASES,
    BY_COLUMN,
    F,
    assert_network,
    assert_same,
    citi_array,
    rows,
    s_of,
    sweep_of,
    touchstone,
    touchstone_2,
)

OWN_F = np.array([2e9, 4.5e9, 9e9])
NOISY = [(0.6, 1.2), (0.9, 1.2)]
HEADINGS = "Freq (GHz),NFmin (dB),Gopt (mag),Gopt (deg),Rn (ohm)"


def truth(vg=0.6, f=OWN_F):
    """NFmin in dB, the optimum source's impedance, and Rn."""
    return 0.2 + vg * f / 2e10, 40 + 2e11 / f + 3e11j / f, 10 + 5 * vg + f / 1e10


def gamma_of(z, ohm=50):
    return (z - ohm) / (z + ohm)


def lines(vg=0.6, ohm=50, per=1, unit=1e9, sep=",", before="", f=OWN_F):
    db, z, rn = truth(vg, f)
    gamma = gamma_of(z, ohm)
    table = np.column_stack([f / unit, db, abs(gamma), np.angle(gamma, deg=True), rn / per])
    return "".join(before + sep.join(f"{x:.12g}" for x in row) + "\n" for row in table)


def block(vg=0.6, ohm=50, per=50, f=OWN_F):
    return lines(vg, ohm, per, unit=1, sep=" ", f=f)


def table(biases=NOISY):
    return f"vg,vd,{HEADINGS}\n" + "".join(lines(vg, before=f"{vg},{vd},") for vg, vd in biases)


def assert_noise(sweep, gates=(0.6,), f=OWN_F):
    """``gates`` has each point's gate voltage, or None where it has no noise."""
    noise = sweep.noise
    np.testing.assert_allclose(noise.f, f)
    assert noise.known.any(axis=1).tolist() == [vg is not None for vg in gates]
    for k, vg in enumerate(gates):
        if vg is not None:
            db, z, rn = truth(vg, f)
            np.testing.assert_allclose(noise.fmin[k], 10 ** (db / 10))
            np.testing.assert_allclose(noise.gamma[k], gamma_of(z))
            np.testing.assert_allclose(noise.rn[k], rn)


SOME = [None] * 4 + [0.6, 0.9]
ALL = [vg for vg, _ in BIASES]


@pytest.mark.parametrize("ohm", [50, 75])
def test_touchstone_1(load, ohm):
    s = samples.to_s(samples.y_of(), ohm)
    sweep = load("a.s2p", f"# Hz S RI R {ohm}\n{rows(s, BY_COLUMN)}{block(ohm=ohm, per=ohm)}")
    assert_network(sweep)
    assert_noise(sweep)
    assert f"Rn normalised to {ohm} ohm" in sweep.notes[-1]
    assert not sweep.warnings


def test_touchstone_2_has_rn_in_ohms_and_gopt_against_its_option_line(load):
    text = touchstone_2().replace("[End]", f"[Noise Data]\n{block(per=1)}[End]")
    assert_noise(load("a.ts", text))
    other = load("a.ts", text.replace("[Reference] 50 50", "[Reference] 25 50"))
    assert_noise(other)
    assert "option line's 50 ohm" in other.warnings[0]
    short = load("a.ts", text.replace("[Network", "[Number of Noise Frequencies] 4\n[Network"))
    assert "promises '4' noise frequencies" in short.warnings[0]


@pytest.mark.parametrize("bad", ["1e10 0.9 x 40 0.3", "1e10 0.9 0.5 40", "1e10 nan 0.5 40 0.3"])
@pytest.mark.parametrize("version", [1, 2])
def test_a_bad_row_of_noise_costs_only_itself(load, bad, version):
    text = touchstone() + block() + bad + "\n"
    if version == 2:
        text = touchstone_2().replace("[End]", f"[Noise Data]\n{block(per=1)}{bad}\n[End]")
    sweep = load("a.s2p", text)
    assert_network(sweep)
    assert_noise(sweep)
    assert f"a.s2p, line {text.splitlines().index(bad) + 1}: " in sweep.warnings[0]


def test_a_useless_noise_block_leaves_s(load):
    sweep = load("a.s2p", touchstone() + "1e9 0.5 -0.4 30 0.2\n2e9 0.5 0.4 30 0.2\n")
    assert_network(sweep)
    assert sweep.noise is None
    assert "line 14: Gopt has a negative magnitude" in sweep.warnings[0]


def mdif(noise):
    return "".join(
        f"VAR Vg = {vg}\nVAR Vd = {vd}\nBEGIN ACDATA\n# Hz S RI R 50\n"
        f"%F n11x n11y n21x n21y n12x n12y n22x n22y\n{rows(s_of(vg, vd), BY_COLUMN)}"
        f"{noise(vg) if (vg, vd) in NOISY else ''}END\n"
        for vg, vd in BIASES
    )


def typed(vg):
    db, z, rn = truth(vg)
    values = np.column_stack([OWN_F, gamma_of(z).real, gamma_of(z).imag, db, rn]).tolist()
    head = "END\nBEGIN SP1.noise\n% freq(real) Sopt(complex) NFmin(real) Rn(real)\n"
    return head + "".join(" ".join(map(str, row)) + "\n" for row in values)


NDATA = "END\nBEGIN NDATA\n# GHz S MA R 75\n%F nfmin n11x n11y rn\n"


@pytest.mark.parametrize(
    "noise",
    [
        block,
        typed,
        lambda vg: NDATA + lines(vg, 75, 75, sep=" "),
        lambda vg: "END\nBEGIN NDATA\n" + block(vg),
    ],
)
def test_mdif(load, noise):
    sweep = load("a.mdf", mdif(noise))
    assert_same(sweep, sweep_of())
    assert_noise(sweep, SOME)
    assert not sweep.warnings


@pytest.mark.parametrize("bad", ["# GHz what\n1 1 0.5 0 1\n", "% F odd\n1 2\n", "1 2 x 4 5\n"])
def test_a_bad_ndata_block_leaves_s(load, bad):
    sweep = load("a.mdf", mdif(lambda _: "END\nBEGIN NDATA\n" + bad))
    assert_same(sweep, sweep_of())
    assert sweep.noise is None
    assert "a.mdf, line " in sweep.warnings[0]


def citi():
    db, z, rn = (np.array(x) for x in zip(*(truth(vg, F) for vg in ALL), strict=True))
    text = samples.citi().replace(
        "VAR_LIST_BEGIN", "DATA Sopt MAGANGLE\nDATA NFmin MAG\nDATA Rn MAG\nVAR_LIST_BEGIN", 1
    )
    real = ("BEGIN\n" + "".join(f"{x:.12g}\n" for x in each.ravel()) + "END\n" for each in (db, rn))
    return text + citi_array(gamma_of(z), "ma") + "".join(real)


def test_citi(load):
    sweep = load("a.citi", citi())
    assert_noise(sweep, ALL, F)
    assert not sweep.warnings
    cut = load("a.citi", citi().rsplit("\n", 3)[0] + "\nEND\n")
    assert_same(cut, sweep_of())
    assert cut.noise is None
    assert "the array has 71 rows" in cut.warnings[0]


def test_mdm_with_noise_outputs(load):
    def body(vg, vd):
        db, z, rn = truth(vg, F)
        more = np.column_stack([db, rn, gamma_of(z).real, gamma_of(z).imag]).tolist()
        each = zip(rows(s_of(vg, vd)).splitlines(), more, strict=True)
        return (
            f"ICCAP_VAR Vg {vg}\nICCAP_VAR Vd {vd}\nUSER_VAR nf 8\n"
            f"#freq {samples.mdm_headings()} NFmin Rn R:Sopt(1,1) I:Sopt(1,1)\n"
        ) + "".join(f"{line} {' '.join(map(str, row))}\n" for line, row in each)

    outputs = "S S G D GROUND NWA M\nNFmin U M\nRn U M\nSopt U M"
    inputs = "ICCAP_INPUTS\nfreq F LIN 1 1e9 12e9 12 1e9\nVg V G GROUND A 0.1 LIST 2 6 1 2 3 4 5 6"
    sweep = load("a.mdm", samples.mdm_file(inputs, outputs, [body(*b) for b in BIASES]))
    assert_same(sweep, sweep_of())
    assert_noise(sweep, ALL, F)
    assert sweep.bias["nf"].tolist() == [8] * 6


def test_qucs_has_factors(load):
    def vector(name, values):
        body = "".join(
            f"{x.real:+.12e}{'+-'[int(x.imag < 0)]}j{abs(x.imag):.12e}\n" for x in values
        )
        return f"<dep {name} frequency>\n{body}</dep>\n"

    db, z, rn = truth(f=F)
    results = {f"S[{i + 1},{j + 1}]": s_of()[:, i, j] for i, j in BY_COLUMN}
    results |= {"F": 2 * 10 ** (db / 10), "Sopt": gamma_of(z), "Fmin": 10 ** (db / 10), "Rn": rn}
    head = f"<Qucs Dataset 0.0.19>\n<indep frequency 12>\n{' '.join(map(str, F))}\n</indep>\n"
    sweep = load("a.dat", head + "".join(vector(*each) for each in results.items()))
    assert_network(sweep)
    assert_noise(sweep, f=F)
    assert np.isnan(sweep.noise.factor).all()


def csv_with_s():
    """Noise beside S at 2 and 9 GHz, and in a row of its own at 4.5 GHz."""
    head, *body = samples.csv().splitlines()
    found = {tuple(row.split(",")[:3]): row + ",,,," for row in body}
    for vg, vd in NOISY:
        for row in lines(vg, unit=1).splitlines():
            f, noise = row.split(",", 1)
            start = found.get(key := (str(vg), str(vd), f), ",".join(key) + "," * 12)
            found[key] = start[:-3] + noise
    return "\n".join([f"{head},{HEADINGS.partition(',')[2]}", *found.values(), ""])


def test_csv_with_s_in_the_same_table(load):
    sweep = load("a.csv", csv_with_s())
    assert_same(sweep, sweep_of())
    assert_noise(sweep, SOME)
    assert not sweep.warnings


@pytest.mark.parametrize(
    ("headings", "per"),
    [
        (HEADINGS, 1),
        ("f/GHz,NFmin,|Γopt|,∠Γopt,Rn/50", 50),
        ("freq_GHz,nfmin_dB,gamma_opt_mag,gamma_opt_deg,rn_norm", 50),
        ("Frequency [GHz],Fmin [dB],Gamma Opt,Angle,R_n [Ω]", 1),
        ("Freq(GHz),NFmindB,MagSopt,AngSopt,Rn/Z0", 50),
        ("Freq,Fmin,Gopt,Gopt,Rn\nGHz,dB,mag,deg,ohm", 1),
        ("Freq(GHz),Fmin,mag(Sopt),phase(Sopt),Rn(ohm)", 1),  # values below 1 are no factors
    ],
)
def test_headings(load, headings, per):
    sweep = load("n.csv", f"{headings}\n{lines(per=per)}")
    assert_noise(sweep)
    assert (sweep.noise_only, sweep.warnings) == (True, ())


@pytest.mark.parametrize(("per", "said"), [(1, "in ohm"), (50, "as normalised")])
def test_rn_without_a_unit_is_judged_aloud(load, per, said):
    sweep = load("n.csv", f"{HEADINGS.removesuffix(' (ohm)')}\n{lines(per=per)}")
    assert_noise(sweep)
    assert f"'Rn' has no unit; it is taken {said}" in sweep.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Freq(GHz),Fmin,Gopt(mag),Gopt(deg),Rn(ohm)\n2,1.2,0.5,40,9\n", "in dB or a factor"),
        ("Freq(GHz),NFmin,Gopt(mag),Gopt(ang),Rn(ohm)\n2,1.2,0.5,1.1,9\n", "may be radians"),
        ("Freq(GHz),NFmin,Gopt,Bopt,Rn(ohm)\n2,1.2,0.01,0.02,9\n", "lack the optimum source"),
        ("Freq(GHz),NFmin,Gopt(mag),Gopt(deg)\n2,1.2,0.5,40\n", "lack Rn"),
        ("Freq(GHz),NF50\n2,high\n", "line 2: 'high' under 'NF50' is not a number"),
    ],
)
def test_what_is_in_doubt_is_refused(refusal, text, cause):
    assert cause in refusal("n.csv", text)


@pytest.mark.parametrize("heading", ["NF", "NF50", "nf50_dB", "Noise Figure (dB)", "F50 (lin)"])
def test_a_figure_alone(load, heading):
    noise = load("n.csv", f"Freq(GHz),{heading},Gain\n2,1.5,20\n4,2,18\n").noise
    values = np.array([[1.5, 2]])
    np.testing.assert_allclose(noise.factor, values if "lin" in heading else 10 ** (values / 10))
    assert not noise.full.any()
    assert not noise.source.any()


def test_a_count_of_fingers_is_no_noise_figure(load):
    head, *body = samples.csv().splitlines()
    sweep = load("a.csv", "\n".join([f"{head},nf", *(f"{row},16" for row in body)]))
    assert sweep.noise is None
    assert sweep.bias["nf"].tolist() == [16] * 6


def test_a_workbook_with_a_sheet_of_noise(tmp_path):
    book = openpyxl.Workbook()
    for sheet, text in ((book.active, samples.csv()), (book.create_sheet("noise"), table())):
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "a.xlsx")
    assert_noise(read(tmp_path / "a.xlsx"), SOME)


def test_files_at_several_biases_and_noise_frequencies(save, tmp_path):
    save("Vg0p3_Vd1p2.s2p", touchstone(0.3))
    save("Vg0p6_Vd1p2.s2p", touchstone(0.6) + block(0.6))
    save("Vg0p9_Vd1p2.s2p", touchstone(0.9, f=F[:-1]) + block(0.9, f=F[:2]))
    sweep = read(tmp_path)
    assert sweep.noise.f.tolist() == [1e9, 2e9, 4.5e9, 9e9]
    assert sweep.take([0]).noise is None
    assert_noise(sweep.take([1]))
    assert_noise(sweep.take([2]), [0.9], F[:2])


def test_a_noise_file_joins_its_device(save, tmp_path):
    for die, biases in (("dieA", NOISY), ("dieB", NOISY[:1])):
        save(f"{die}.mdm", samples.mdm())
        save(f"{die}_noise.csv", table(biases))
    devices = split_devices(tmp_path)
    assert list(devices) == ["dieA", "dieB"]
    assert_noise(read(devices["dieA"]), SOME)
    assert_noise(read(devices["dieB"]), [*SOME[:5], None])
    save("more.csv", table())
    assert read(split_devices(tmp_path)["more"]).noise_only


def test_a_noise_file_neither_hides_a_fault_in_s_nor_makes_one(save, tmp_path):
    save("noise.csv", f"{HEADINGS}\n{lines()}")
    path = save("fet_Vg05.s2p", touchstone())
    assert_noise(read(tmp_path))
    path.write_text("# Hz S RI R 50\n")
    with pytest.raises(FitkitError, match="fet_Vg05"):
        read(tmp_path)


def test_a_noise_file_for_each_bias(save, tmp_path):
    for vg in (0.6, 0.9):
        save(f"fet_Vg{vg}_Vd1.2.s2p", touchstone(vg))
        save(f"noise/Vg{vg}_Vd1.2.mdf", f"{NDATA[4:]}{lines(vg, 75, 75, sep=' ')}END\n")
    (sources,) = split_devices(tmp_path).values()
    assert_noise(read(sources), [0.6, 0.9])


def test_dies_in_one_file_keep_their_own_noise(save):
    head, *body = samples.csv().splitlines()
    data = "\n".join([f"die,{head}", *(f"{die},{row}" for die in "AB" for row in body)])
    noise = f"die,vg,vd,{HEADINGS}\n{lines(0.9, before='B,0.9,1.2,')}{lines(before='A,0.6,1.2,')}"
    dies = split_sweep(read([save("s.csv", data), save("n.csv", noise)]))
    assert_noise(dies["A"], [*SOME[:5], None])
    assert_noise(dies["B"], [None] * 5 + [0.9])


def test_the_noise_option_goes_to_the_main_data_by_bias(save):
    loader = Loader(noise=save("n.csv", table([*NOISY, (1.5, 1.2)]).replace("1.2,", "1.201,")))
    assert_noise(loader.for_fitting(sweep_of()), SOME)
    assert "such as vg=1.5, vd=1.201, is left out" in loader.warnings[0]
    assert loader.files[-1].name == "n.csv"
    assert loader.for_fitting(sweep_of()).noise is None
    with pytest.raises(FitkitError, match="--noise is one device's"):
        loader.fresh()


def test_noise_is_matched_by_current_without_a_gate_voltage(save):
    data = sweep_of(dc={"id": np.array([0, 0, 0, 1e-3, 10.1e-3, 20e-3])})
    noise = save("Vd1p2_Id10mA.csv", f"{HEADINGS}\n{lines()}")
    assert_noise(Loader(noise=noise).load(data), [*SOME[:5], None])


@pytest.mark.parametrize(
    ("data", "text", "cause"),
    [
        (sweep_of(), table([(2, 2)]), "is at no bias of"),
        (sweep_of(), f"{HEADINGS}\n{lines()}", "which differ in vg, vd"),
        (replace(sweep_of(NOISY[:1]), bias={}), table(), "which differ in vg"),
        (sweep_of(), samples.csv(), "holds no noise data"),
        (replace(sweep_of(), s=np.zeros((6, 12, 3, 3))), table(), "has 3 ports"),
    ],
)
def test_noise_that_fits_no_point_is_refused(save, data, text, cause):
    with pytest.raises(FitkitError, match=cause):
        Loader(noise=save("n.csv", text)).load(data)


def test_dummies_are_read_once_for_many_devices(save):
    path = save("open.s2p", "# Hz S RI R 50\n1e9 1 0 0 0 0 0 1 0\n12e9 1 0 0 0 0 0 1 0\n")
    common = Loader(open=path)
    common.fresh().load(sweep_of())
    path.unlink()
    second = common.fresh()
    assert second.load(sweep_of()).deembedded
    assert path in second.files


def test_mdm_is_written_so_that_it_reads_back(load):
    whole = load("a.csv", csv_with_s())
    factor = np.where(np.arange(6)[:, None] == 3, [1.5, np.nan, 1.7], np.nan)
    for sweep in (
        replace(whole, noise=replace(whole.noise, factor=factor)),
        replace(whole, noise=Noise.of(OWN_F * 3, factor=np.full((6, 3), 2.0))),
        load("n.csv", table()),
    ):
        again = load("b.mdm", mdm_text(sweep))
        assert_same(again, sweep)
        assert not again.warnings
        for name in ("f", *ARRAYS):
            np.testing.assert_array_equal(getattr(again.noise, name), getattr(sweep.noise, name))


def test_touchstone_and_scikit_rf_hold_it(load, save):
    sweep = load("a.csv", csv_with_s())
    assert_noise(load("b.s2p", touchstone_text(sweep, 5)), [0.9])
    assert load("b.s2p", touchstone_text(sweep, 0)).noise is None
    theirs = skrf.Network(str(save("b.s2p", touchstone_text(sweep, 4))))
    db, z, rn = truth(f=F[[1, 8]])
    for network in (theirs, to_network(sweep, 4)):
        inside = network[1:9]
        np.testing.assert_allclose(inside.nfmin_db[[0, -1]], db)
        np.testing.assert_allclose(inside.rn[[0, -1]], rn)
        np.testing.assert_allclose(inside.g_opt[[0, -1]], gamma_of(z))
        assert_noise(read(network))


@pytest.mark.parametrize(
    ("noise", "cause"),
    [
        (Noise.of([13e9], 1.2, 20, 0.3), "begins above the last frequency of S"),
        (Noise.of([2e9], factor=1.2), "without the four parameters"),
    ],
)
def test_what_touchstone_cannot_hold_is_named(load, noise, cause):
    sweep = sweep_of(NOISY[:1], noise=noise)
    assert cause in touchstone_losses(sweep)[0]
    again = load("a.s2p", touchstone_text(sweep))
    assert_network(again)
    assert again.noise is None


def test_sets_that_are_not_physical():
    noise = Noise.of(F[:6], [1.2, 0.9, 1.2, 1.2, 1.9, np.nan], [9, 9, -1, 9, 9, 9], 0)
    noise.gamma[0, 3] = 1.1
    assert unphysical(noise).tolist() == [[False, True, True, True, True, False]]
    (warning,) = check(sweep_of(NOISY[:1], noise=noise))
    assert "4 of its 5 noise readings" in warning
    assert all(rule in warning for rule in ("below 0 dB", "not positive", "above 1", "4 Rn"))


def test_info(save):
    (found,) = fitkit.info(save("a.csv", csv_with_s()))
    assert (found.noise.points, found.noise.frequencies, found.noise.band) == (2, 3, (2e9, 9e9))
    assert found.noise.nfmin == pytest.approx((0.26, 0.605))
    assert found._tables[0].title == "Noise at vg=0.6, vd=1.2"
    assert "--noise" in fitkit.info(save("n.csv", table()))[0].unfittable
    assert fitkit.info(save("a.s2p", touchstone()))[0].noise is None


WIDER = "# GHz S MA R 50\n" + "".join(f"{k} .9 -9 3 170 .01 80 .6 -5\n" for k in (1, 2, 3))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", f"{WIDER}1 .2 .9 8 .6 21\n3 .4 .8 16 .5 18\n"),
        ("a.s2p", f"{WIDER}1 .2 .9 8 .6 21 1.9\n3 .4 .8 16 .5 18 2.1\n"),
        ("a.s2p", f"{WIDER}! GHz Fmin Ga Gamma Opt Rn/50\n1 .2 21 .9 8 .6\n3 .4 18 .8 16 .5\n"),
        (
            "a.s2p",
            f"{WIDER}! f NFmin Gopt(mag) Gopt(deg) Gain Rn\n1 .2 .9 8 21 .6\n3 .4 .8 16 18 .5\n",
        ),
        ("a.mdf", f"BEGIN ACDATA\n{WIDER}1 .2 .9 8 .6 21\n3 .4 .8 16 .5 18\nEND\n"),
        (
            "a.mdf",
            f"BEGIN ACDATA\n{WIDER}END\nBEGIN NDATA\n% F nfmin ga n11x n11y rn\n"
            "1 .2 21 .9 8 .6\n3 .4 18 .8 16 .5\nEND\n",
        ),
        (
            "a.ts",
            "[Version] 2.0\n# GHz S MA R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
            f"[Network Data]\n{WIDER.partition(chr(10))[2]}[Noise Data]\n"
            "1 .2 .9 8 30 21\n3 .4 .8 16 25 18\n[End]\n",
        ),
    ],
)
def test_columns_beside_the_five_are_passed_over(load, name, text):
    sweep = load(name, text)
    assert (len(sweep.f), sweep.warnings) == (3, ())
    np.testing.assert_allclose(10 * np.log10(sweep.noise.fmin), [[0.2, 0.4]])
    np.testing.assert_allclose(np.abs(sweep.noise.gamma), [[0.9, 0.8]])
    np.testing.assert_allclose(sweep.noise.rn, [[30, 25]])


def test_rows_of_s_that_lack_numbers_are_no_noise(refusal):
    assert "line 5: the row has 7" in refusal(
        "a.s2p", f"{WIDER}4 .9 -9 3 170 .01 80\n5 .9 -9 3 170 .01 80\n"
    )


@pytest.mark.parametrize("more", ["", "4 .5 .7 20 .5\n"])
def test_noise_that_begins_at_the_last_frequency_is_written_for_scikit_rf(load, save, more):
    path = save("out.s2p", touchstone_text(load("a.s2p", f"{WIDER}3 .4 .8 16 .5\n{more}")))
    network, again = skrf.Network(path), read(path)
    assert network.f.tolist() == [1e9, 2e9, 3e9]
    assert network.noise_freq.f[0] == pytest.approx(3e9, rel=1e-12)
    with np.errstate(invalid="ignore"):  # scikit-rf has NaN below the band of the noise
        assert network.nfmin_db[-1] == pytest.approx(0.4)
    assert (again.band(3e9, 3e9).noise.f[0], again.warnings) == (pytest.approx(3e9), ())
