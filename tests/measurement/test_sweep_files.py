"""MDM, MDIF and CITIfile."""

import re

import numpy as np
import pytest

from fitkit.measurement import reorder
from tests.measurement.samples import (
    BIASES,
    BY_COLUMN,
    BY_ROW,
    SWEEPS,
    F,
    assert_network,
    assert_same,
    cells,
    citi,
    citi_array,
    mdif,
    mdm,
    mdm_file,
    mdm_headings,
    rows,
    s_of,
    sweep_of,
    to_s,
    y_of,
)

FREQUENCY = " ICCAP_INPUTS\n  freq F LOG 1 1e9 12e9 10 D 12"
S_OUTPUT = "  S S G D GROUND NWA M"


@pytest.mark.parametrize("change", [str, str.lower, str.upper])
@pytest.mark.parametrize("name", SWEEPS)
def test_every_format_in_any_case_and_under_any_name(load, name, change):
    for saved_as in (name, "измерение 1.dat", "a.s2p" if name != "a.csv" else "a"):
        sweep = load(saved_as, change(SWEEPS[name]()))
        assert_same(sweep, sweep_of())
        assert not sweep.warnings


def test_mdm_with_a_voltage_as_the_inner_sweep(load):
    blocks = [
        f" ICCAP_VAR fr {f}\n ICCAP_VAR vd {vd}\n #vg id {mdm_headings()}\n"
        + "".join(f"{vg} {vg * vd} {' '.join(cells(s_of(vg, vd)[k]))}\n" for vg in (0.3, 0.6, 0.9))
        for vd in (0, 1.2)
        for k, f in enumerate(F)
    ]
    inputs = (
        " ICCAP_INPUTS\n  vg V G GROUND A 0 LIN 1 0.3 0.9 3 0.3\n"
        "  fr F SEG 2 1 1e9 12e9 12\n  vd V D GROUND B 0 LIST 3 2 0 1.2"
    )
    sweep = load("a.mdm", mdm_file(inputs, f"  id I D GROUND B M\n{S_OUTPUT}", blocks))
    assert_same(sweep, sweep_of())
    assert sweep.dc["id"].tolist() == [vg * vd for vg, vd in BIASES]
    assert sweep.terminals == ("g", "d")


def test_mdm_inputs_that_only_the_header_gives(load):
    inputs = (
        " USER_INPUTS\n  W LIST 1 2 10u 20u\n ICCAP_INPUTS\n"
        "  vin V G GROUND A 0 LIST 1 2 0.5 1\n  vd V D GROUND B 0 SYNC 2 0.1 vin\n"
        "  vb V B GROUND C 0 LSYNC vin -1 -2\n  vs V S GROUND D 0 CON 0"
    )
    blocks = [f" USER_VAR W {w}\n #vin id\n0.5 1e-3\n1 2e-3\n" for w in ("10u", "20u")]
    sweep = load("a.mdm", mdm_file(inputs, "  id I D GROUND B M", blocks))
    assert sweep.s.shape == (4, 0, 0, 0)
    assert sweep.bias_at(3) == {"vg": 1, "vd": 2.1, "vb": -2, "vs": 0, "W": 20e-6}
    assert "vg is vin" in sweep.notes
    assert not sweep.warnings


def test_mdm_outputs(load, refusal):
    raw, clean = s_of(0.9), s_of()
    lines = [
        " ".join([str(f), *cells(a), *cells(b), *cells(y)])
        for f, a, b, y in zip(F, raw, clean, y_of(0.3), strict=True)
    ]
    headings = " ".join(map(mdm_headings, ["S", "S_deemb", "adm"]))
    outputs = f"{S_OUTPUT}\n  S_deemb S G D GROUND n/a B\n  adm Y G D GROUND n/a M"
    text = mdm_file(FREQUENCY, outputs, [f" #freq {headings}\n" + "\n".join(lines) + "\n"])
    chosen = load("a.mdm", text)
    assert_network(chosen, clean)
    assert chosen.deembedded
    assert "output S_deemb; the file also has S, adm" in chosen.notes
    for options in ({"raw": True}, {"output": "s"}):
        assert_network(load("a.mdm", text, **options), raw)
        assert not load("a.mdm", text, **options).deembedded
    assert_network(load("a.mdm", text, output="adm"), s_of(0.3))
    assert "it has S, S_deemb, adm" in refusal("a.mdm", text, output="T")
    assert "no output 'T'" in load("a.mdm", mdm(), output="T").warnings[0]


def test_mdm_chain_parameters(load):
    y = y_of()
    chain = -np.array([[y[:, 1, 1], np.ones(len(F))], [np.linalg.det(y), y[:, 0, 0]]]) / y[:, 1, 0]
    block = f" #freq {mdm_headings('a')}\n{rows(np.moveaxis(chain, -1, 0))}"
    assert_network(load("a.mdm", mdm_file(FREQUENCY, "  a A G D GROUND NWA M", [block])))


def test_mdm_that_was_stopped_between_blocks(load):
    sweep = load("a.mdm", mdm().rpartition("BEGIN_DB")[0])
    assert len(sweep) == 5
    assert "promises 72 rows of data, but it has 60" in sweep.warnings[0]


def test_a_header_that_claims_a_billion_points_costs_nothing(load, refusal):
    assert_same(load("a.mdm", mdm().replace("12e9 12", "12e9 1000000000")), sweep_of())
    assert "the limit is" in refusal("a.citi", citi().replace("MAG 12", "MAG 1000000000"))
    many = citi().replace("MAG 12", "MAG 1000000").replace("MAG 3", "MAG 1000000")
    assert "the VARs call for 2,000,000,000,000" in refusal("a.citi", many)
    assert "should have 12" in refusal("a.citi", citi().replace("12e9 8", "12e9 1000000000000"))


def test_blocks_on_different_grids(load):
    sweep = load("a.mdif", re.sub(r"(?m)^3000000000 .*\n", "", mdif(), count=1))
    assert_same(sweep, sweep_of(f=np.delete(F, 2)))
    assert "line 6 (11 frequencies" in sweep.warnings[0]
    aborted = re.sub(r"(?m)^[2-9]000000000 .*\n", "", mdif(), count=8)
    sweep = load("a.mdif", aborted)
    assert_same(sweep, sweep_of(BIASES[1:]))
    assert "line 6: (4 frequencies" in sweep.warnings[0]


def test_a_repeated_bias_is_kept(load):
    sweep = load("a.mdif", mdif() + mdif())
    assert len(sweep) == 12
    assert "6 of its 12 points repeat" in sweep.warnings[0]


@pytest.mark.parametrize("options", ["# GHz S MA R 75", "# AC( GHZ S MA R 75 FC 1 0 )"])
def test_mdif_with_an_option_line_and_noise(load, options):
    text = "".join(
        f'VAR Vg = {vg}V\nVAR Vd = {vd * 1000}mV\nVAR lot = "A"\nBEGIN ACDATA\n{options}\n'
        "% F n11x n11y n21x n21y\n% n12x n12y n22x n22y\n"
        f"{rows(to_s(y_of(vg, vd), 75), BY_COLUMN, 'ma', F / 1e9)}END\n"
        "BEGIN NDATA\n# GHz S MA R 50\n% F nfmin n11x n11y rn\n1 0.5 0.8 10 0.3\nEND\n"
        for vg, vd in BIASES
    )
    sweep = load("a.mdf", text)
    assert_same(sweep, sweep_of())
    assert list(sweep.bias) == ["vg", "vd"]


def test_mdif_currents_and_text_variables(load):
    sweep = load("a.mdif", f'VAR die(2) = "1A"\n{mdif()}VAR die(2) = "1F"\n{mdif()}')
    assert sweep.bias["die"].tolist() == [1] * 6 + [2] * 6
    assert "die is text, so it is numbered: 1 is '1A', 2 is '1F'" in sweep.notes
    assert sweep.dc["id"][5] == pytest.approx(0.9 * 1.2 / 100)


def test_supplies_named_by_port_follow_the_ports(load):
    text = mdif().replace("Vgs", "V2_SET").replace("Vds", "V1_SET").replace("Ids", "I1")
    sweep = reorder(load("a.mdif", text), "d,g")
    assert sweep.bias_at(5) == {"vg": 0.9, "vd": 1.2}
    assert list(sweep.dc) == ["id"]


def test_citi_with_a_package_for_each_entry(load):
    s = s_of()
    text = "".join(
        "CITIFILE A.01.00\n#NA VERSION HP8510\nNAME DATA\nVAR FREQ MAG 12\n"
        f"DATA S[{i + 1},{j + 1}] DBANGLE\nSEG_LIST_BEGIN\nSEG 1e9 12e9 12\nSEG_LIST_END\n"
        f"CONSTANT TIME 2010 07 15 08 47 52.0\nCONSTANT Vds 1.2\n{citi_array(s[:, i, j], 'db')}"
        for i, j in BY_ROW
    )
    sweep = load("a.cti", text)
    assert_network(sweep)
    assert sweep.bias_at(0) == {"vd": 1.2}


def test_citi_port_impedances(load):
    s = to_s(y_of(), 20)
    text = (
        "CITIFILE A.01.01\nVAR freq MAG 12\n"
        + "".join(f"DATA S[{i + 1},{j + 1}] MAGANGLE\n" for i, j in BY_ROW)
        + "DATA PORTZ[1] RI\nDATA PORTZ[2] RI\nDATA nfmin MAG\n"
        + "SEG_LIST_BEGIN\nSEG 1e9 12e9 12\nSEG_LIST_END\n"
        + "".join(citi_array(s[:, i, j], "ma") for i, j in BY_ROW)
        + 2 * citi_array(np.full(12, 20 + 0j))
        + "BEGIN\nEND"
    )
    assert_network(load("a.cti", text))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.mdm", mdm().partition("END_DB")[0], "line 11: this block has no END_DB"),
        ("a.mdm", mdm()[:100], "line .*"),
        ("a.mdm", mdm().replace("END_DB\n", "", 1), "the block from line 11 lacks END_DB"),
        ("a.mdm", mdm().replace(" ICCAP_VAR Vd 0.0\n", "", 1), "only some of the blocks give Vd"),
        ("a.mdm", mdm().replace("Vg 0.3", "Vg high", 1), "line 12: .* a name and a number"),
        ("a.mdm", mdm().replace("\n2000000000 ", "\n"), "line 16: the row has 8 numbers"),
        ("a.mdm", mdm().replace("R:S(1,2)", "R:S(2,1)", 1), "the columns differ"),
        ("a.mdm", mdm().replace("I:S(2,2)", "x"), r"S\(2,2\) is incomplete"),
        ("a.mdm", re.sub(" ICCAP_VAR Vg.*\n", "", mdm()), "line 5: no block gives a value of Vg"),
        ("a.mdif", mdif().partition("END")[0], "has no END"),
        ("a.mdif", mdif().replace("= 0.3", "= x", 1), "line 1: Vgs is 'x', not a number"),
        ("a.mdif", mdif().replace("[2,2]", "[2,999999]"), "the limit is 32"),
        ("a.mdif", "VAR Vg = 1\n" + mdif(), "Vgs and Vg give different values of vg"),
        ("a.citi", citi().rpartition("BEGIN")[0], "declares 4 DATA arrays but holds 3"),
        ("a.citi", citi()[:-5], "BEGIN has no END"),
        ("a.citi", citi().replace("\n0.6\n", "\n"), "line 4: Vg should have 3 values"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(refusal, name, text, cause):
    assert re.search(cause, refusal(name, text))
