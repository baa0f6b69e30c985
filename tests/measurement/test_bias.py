"""Units decide what a number is, and a current that was set is a sweep variable."""

import numpy as np
import pytest

import fitkit
from fitkit.core.errors import FitkitError
from fitkit.measurement import mdm_text, read, reorder, split_devices, touchstone_text
from fitkit.workflow.inputs.loading import select
from tests.measurement.samples import (
    BIASES,
    assert_network,
    citi,
    csv,
    mdif,
    mdm,
    s_of,
    touchstone,
)


@pytest.mark.parametrize(
    ("name", "bias", "current"),
    [
        ("q1_2Vd_12mA", {"vd": 2, "id": 0.012}, 0.012),
        ("4x50_10Vds_36mA_25C", {"vd": 10, "id": 0.036, "temp": 25}, 0.036),
        ("q1-2p5Vd-800uA", {"vd": 2.5, "id": 8e-4}, 8e-4),
        ("Vd2_12mA", {"vd": 2, "id": 0.012}, 0.012),
        ("Vds_2_V_Ids_12_mA", {"vd": 2, "id": 0.012}, 0.012),
        ("2Vd_Id1.5mA", {"vd": 2, "id": 0.0015}, 0.0015),
        ("fet_3V_20mA", {"vd": 3, "id": 0.02}, 0.02),
        ("fet_3V20mA", {"vd": 3, "id": 0.02}, 0.02),
        ("2Vd12mA", {"vd": 2, "id": 0.012}, 0.012),
        ("Vd2V12mA", {"vd": 2, "id": 0.012}, 0.012),
        ("Q_28VDS_0P5A", {"vd": 28, "id": 0.5}, 0.5),
        ("Vds28V_Idq100mA", {"vd": 28, "id": 0.1}, 0.1),
        ("Vd10_200mA_mm", {"vd": 10}, None),
        ("part_12MA", {}, None),
        ("Vd_12mA", {"id": 0.012}, 0.012),
        ("-0.6Vg_4Vd_12mA", {"vg": -0.6, "vd": 4}, 0.012),
        ("0.6Vg_1.2Vd", {"vg": 0.6, "vd": 1.2}, None),
        ("m600mVgs_2Vds", {"vg": -0.6, "vd": 2}, None),
        ("Vg_600_mV_Vd_2V_Id_3V", {"vg": 0.6, "vd": 2}, None),
        ("die_3Vd_2V", {"vd": 2}, None),
        ("Vd_10GHz_die1A_3V", {}, None),
    ],
)
def test_units_in_a_name(load, name, bias, current):
    sweep = load(f"{name}.s2p", touchstone())
    assert sweep.bias_at(0) == pytest.approx(bias)
    assert sweep.dc.get("id", [None])[0] == pytest.approx(current)


@pytest.mark.parametrize(
    ("comments", "bias", "current"),
    [
        (["Vd(mA) = 12"], {"id": 0.012}, 0.012),
        (
            ["Vg(V) = -0.4", "Vg(mA) = 0.001", "Vd(V) = 4", "Vd(mA) = 20"],
            {"vg": -0.4, "vd": 4},
            0.02,
        ),
        (["Vd_V = 3, Vd/mA = 20", "Vg [ mV ] = 500"], {"vg": 0.5, "vd": 3}, 0.02),
        (["Vds = 3 Vdc, Ids = 20 milliamps"], {"vd": 3, "id": 0.02}, 0.02),
        (["Vds = 3 V, Vds = 20  mA"], {"vd": 3, "id": 0.02}, 0.02),
        (["Vg = 1 W = 10 um Vd = 2 Id = 0.01"], {"vg": 1, "vd": 2}, 0.01),
        (["Vg(V)  Vd(V)  Id(mA)", "0.6    4      12"], {"vg": 0.6, "vd": 4}, 0.012),
        (["Vgs [mV];T;Vds [V]", "-----", "600;25;1,2"], {"vg": 0.6, "vd": 1.2}, None),
        (["Vg,Vd,Id", "V,V,mA", "-0.5,4,12"], {"vg": -0.5, "vd": 4}, 0.012),
        (["Vds Ids", "3 V  20 mA"], {"vd": 3, "id": 0.02}, 0.02),
        (["Vg Vd", "0.6 4", "0.7 4"], {}, None),
    ],
)
def test_units_and_tables_in_comments(load, comments, bias, current):
    sweep = load("a.s2p", touchstone(head="".join(f"! {line}\n" for line in comments)))
    assert sweep.bias_at(0) == pytest.approx(bias)
    assert sweep.dc.get("id", [None])[0] == pytest.approx(current)
    assert not sweep.warnings


@pytest.mark.parametrize(
    "comment",
    [
        "Vg = -10 dBm",
        "Vd(GHz) = 2",
        "Id = 3 V",
        "Ids = 50% Idss",
        "Vd(V) = 12 mA",
        "Vg: 25 °C",
        "V1 = 50 Ohm",
    ],
)
def test_a_value_in_an_unsuitable_unit_is_never_taken(load, comment):
    sweep = load("a.s2p", touchstone(head=f"! {comment}\n"))
    assert not sweep.bias
    assert not sweep.dc
    assert "unsuitable unit" in sweep.warnings[0]


def test_units_in_the_data(save, load, refusal):
    assert load("a.csv", "Vg (V),Vd (mA)\n0.5,1\n1,2\n").dc["id"].tolist() == [1e-3, 2e-3]
    assert load("a.csv", "Vg,Vd,Id\nV,dBm,A\n0.5,1,1\n").warnings[0].endswith("not taken as Vd")
    assert "'2 mA' under 'vg' is not a number in V" in refusal("a.csv", "vg,id\n2 mA,1\n")
    assert "Vgs is '0.3GHz', not in V" in refusal("a.mdif", mdif().replace("0.3\n", "0.3GHz\n", 1))
    assert "not in V" in refusal("a.mdm", mdm().replace("Vg 0.3", "Vg 0.3um", 1))
    constant = citi().replace("NAME DATA", "NAME DATA\nCONSTANT Vg 2uA")
    assert load("a.cti", constant).dc["ig"].tolist() == [2e-6] * 6
    save("a.s2p", touchstone())
    assert load("list.csv", "file,vd\n-,mV\na.s2p,1200\n").bias_at(0) == {"vd": 1.2}
    assert "not a number in V" in refusal("list.csv", "file,vd\na.s2p,12mA\n")
    assert load("list.csv", "file,Vd (V),Vd (mA)\na.s2p,2,12\n").bias_at(0) == {
        "vd": 2,
        "id": 0.012,
    }


def by_current(save, kind):
    """The sample sweep, with 10 mA for each volt that its gate had."""
    if kind == "names":
        paths = [save(f"q/q_{vd}Vd_{vg * 10:g}mA.s2p", touchstone(vg, vd)) for vg, vd in BIASES]
        assert split_devices(paths[0].parent) == {"q": sorted(paths, key=lambda path: path.name)}
        return paths[0].parent
    if kind == "manifest":
        rows = [
            f"{save(f'{k}.s2p', touchstone(*b)).name},{b[0] * 10},{b[1]}\n"
            for k, b in enumerate(BIASES)
        ]
        return save("list.csv", "file,Ids (mA),vd\n" + "".join(rows))
    text = {"mdif": mdif, "mdm": mdm, "csv": csv, "citi": citi}[kind]()
    text = text.replace("# Ids", "# Igs").replace("vg,", "Id (A),").replace("Vg V G", "Id I D")
    text = text.replace("Vgs(real)", "Ids").replace("Vg ", "Id ")
    for vg in (0.3, 0.6, 0.9):
        for before, after in [("= ", "\n"), ("Id ", "\n"), ("\n", ","), ("\n", "\n")]:
            new = f"{vg * 10:g} mA" if kind == "mdif" else f"{vg / 100:g}"
            text = text.replace(f"{before}{vg}{after}", f"{before}{new}{after}")
    return save(f"a.{kind}", text)


@pytest.mark.parametrize("kind", ["names", "manifest", "mdif", "mdm", "csv", "citi"])
def test_a_set_current_tells_points_apart_and_selects_one(save, load, kind):
    sweep = read(by_current(save, kind))
    assert set(sweep.bias) == {"vd", "id"}
    assert not sweep.warnings
    np.testing.assert_allclose(sweep.dc["id"], [3e-3, 6e-3, 9e-3] * 2)
    for each in (sweep, load("again.mdm", mdm_text(sweep))):
        point = select(each, "vd=1.2,Ids=9mA")
        assert_network(point, s_of(0.9))
    assert load("again.s2p", touchstone_text(point)).bias_at(0) == point.bias_at(0)
    with pytest.raises(FitkitError, match="is in A, but a value in V"):
        select(sweep, "vd=9mA")


def test_a_measured_current_is_no_variable_but_can_select(load):
    sweep = load("a.mdif", mdif())
    assert list(sweep.bias) == ["vg", "vd"]
    assert_network(select(sweep, "id=7.2mA"))


def test_a_current_set_by_port_follows_the_ports(load):
    text = mdif().replace("Vgs", "I1").replace("Vds", "V1").replace("# Ids", "# I2")
    assert reorder(load("a.mdif", text), "d,g").bias_at(5) == {"id": 0.9, "vd": 1.2}


def test_a_point_set_by_voltage_among_those_set_by_current(save):
    folder = by_current(save, "names")
    save("q/q_Vg-2_Vd0.s2p", touchstone(0, 0))
    sweep = read(folder)
    assert (len(sweep), set(sweep.bias)) == (6, {"vd", "id"})
    assert "q_Vg-2_Vd0.s2p: gives no id" in sweep.warnings[0]


@pytest.mark.slow
def test_a_joint_fit_over_a_current(save, tmp_path):
    # The sample has no source resistance, which its S-parameters cannot show.
    result = fitkit.fit(by_current(save, "names"), model="fet", at="vd=1.2", fix="Rs=0")
    np.testing.assert_allclose(
        result.values("gm"), 0.05 * 1.2 * 100 * result.values("id"), rtol=0.03
    )
    assert "<option>6 mA</option>" in result.save(tmp_path / "out").read_text()
