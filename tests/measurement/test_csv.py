import re

import numpy as np
import pytest

from tests.measurement.samples import BY_COLUMN, F, assert_network, rows, s_of


def headings(first, *patterns):
    return [first, *(p.format(i=i + 1, j=j + 1) for i, j in BY_COLUMN for p in patterns)]


@pytest.mark.parametrize(
    ("names", "form", "scale"),
    [
        (headings("Freq(Hz)", "S{i}{j}(DB)", "S{i}{j}(DEG)"), "db", 1),
        (headings("freq[Hz]", "re:Trc{j}_S{i}{j}", "im:Trc{j}_S{i}{j}"), "ri", 1),
        (headings("Frequency (GHz)", "S{i}{j} Lin Mag(U)", "S{i}{j} Phase(°)"), "ma", 1e9),
        (headings("f/MHz", "|S{i}{j}|", "ang(S{i}{j})"), "ma", 1e6),
        (headings("freq_GHz", "ReS{i}{j}", "ImS{i}{j}"), "ri", 1e9),
        (headings("freq", "real(S({i},{j}))", "imag(S({i},{j}))"), "ri", 1),
    ],
)
@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_analyser_exports(load, names, form, scale, sep):
    body = rows(s_of(), BY_COLUMN, form, F / scale, sep)
    if sep == ";":
        body = body.replace(".", ",").replace("\n", ";\n")
    top = f"!CSV A.01.01\n# Version 1.00\n#\nVds = 1.2 V{sep * 8}\n\nBEGIN CH1_DATA\n"
    sweep = load("a.csv", f"{top}{sep.join(names)}\n{sep * 8}\n{body}END\n")
    assert_network(sweep)
    assert sweep.bias_at(0) == {"vd": 1.2}


@pytest.mark.parametrize(
    "text",
    [
        "Vgs,Ids\n0.5,0.001\n1,0.0025\n",
        "sep=;\nVg (mV);Id [mA]\n500;1\n;\n1000;2,5\n",
        'Id vs Vg\non 3 May 2020\n"Gate voltage","Drain current"\n"0,5",1e-3\n1,"0,0025"\n',
        "GateV\tDrainI\tTime\nV\tµA\ts\n0.5\t1000\t3\n1\t2500\t4\n",
        "SetupTitle, IdVg\nDataName, Vg, Id\nDataValue, 0.5, 1E-3\nDataValue, 1, 2.5E-3\n",
        "# vg   id (A)\n 0.5  1e-3\n 1  2.5e-3\n",
        ",vg,id,note\n0,500mV,1 mA,first\n1,1V,2.5mA\n",
        'vg,id (uA)\n0.5,"1,000.0"\n1,"2,500.0"\n',
        "vg,id（mA）\n[-],mA\n０．５,1\n# paused\n1,2.5\n",
        "file,vg,id\nrun.csv,0.5,1e-3\nfile,vg,id\nrun.csv,1,2.5e-3\n",
        "Vg_set,Vg_meas,Id\n0.5,0.4991,1e-3\n1,0.9993,2.5e-3\n",
    ],
)
def test_dc_tables(load, text):
    sweep = load("a.csv", text)
    assert sweep.s.shape == (2, 0, 0, 0)
    assert list(sweep.bias) == ["vg"]
    np.testing.assert_allclose(sweep.bias["vg"], [0.5, 1])
    np.testing.assert_allclose(sweep.dc["id"], [1e-3, 2.5e-3])


def test_other_variables_and_missing_currents(load):
    sweep = load("a.csv", "temp,vg,id\n25,0,1\n25,1,\n85,0,3\n85,1,4\n")
    assert sweep.bias["temp"].tolist() == [25, 25, 85, 85]
    np.testing.assert_equal(sweep.dc["id"], [1, np.nan, 3, 4])
    assert "line 3: id has no value (1 of 4 rows)" in sweep.warnings[0]


@pytest.mark.parametrize(
    ("names", "bias"),
    [
        ("Vgs,Vds,Vsb", {"vg": 1, "vd": 2, "vb": -0.5}),
        ("Vsg,Vsd,Vbs", {"vg": -1, "vd": -2, "vb": 0.5}),
        ("Vgb,Vdb,Vsb", {"vg": 1, "vd": 2, "vs": 0.5}),
        ("Vgs,Vds,Vs", {"vg": 1.5, "vd": 2.5, "vs": 0.5}),
        ("Vgd,Vds,Vsub", {"vg": 3, "vd": 2, "vb": 0.5}),
    ],
)
def test_voltages_share_one_reference(load, names, bias):
    assert load("a.csv", f"{names},Id\n1,2,0.5,0\n").bias_at(0) == bias


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "no row of CSV headings"),
        ("vg,id\n", "holds no data"),
        ("vg,id\n0,1\n1,OVERLOAD\n", "line 3: 'OVERLOAD' under 'id' is not a number"),
        ("vg,vd,id\n0,1,2\n1,1\n", "line 3: the row has 2 cells under 3"),
        ("vg,id\n0,5,1,2\n", "line 2: .* use semicolons"),
        ("vg;id\n0.5;1,234\n", "line 2: '1,234' may be a decimal or thousands"),
        ("vg,id\n0,1\n#DIV/0!,2\n", "line 3: '#DIV/0!' under 'vg'"),
        ("vg,id\n0,1\n####,2\n", "line 3: '####' under 'vg'"),
        ("vg,id (mA)\nV,A\n0,1\n", "line 2: .* cannot be in 'A'"),
        ("vg,id,id\n0,1,2\n", "two columns named id"),
        ("vg,id (mA)\n0,1\n1,2 mA\n", "line 3: '2 mA' under"),
        ("Freq,S11 re,S11 im\n1,0,0\n2,0,0\n", "line 1: .* have no unit"),
        ("Freq(Hz),S11(DB)\n1,0\n2,0\n", r"S\(1,1\) is incomplete"),
        ("Freq(Hz),S21 re,S21 im\n1,0,0\n", r"S\(1,1\) is missing"),
        ("Freq(Hz),S11 mag,S11 phase\n1,1,3\n2,1,-1\n", "may be radians"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(refusal, text, cause):
    assert re.search(cause, refusal("a.csv", text))
