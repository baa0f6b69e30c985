"""DC tables in the layouts and units that analysers and people give them."""

import numpy as np
import pytest

import fitkit
from fitkit.measurement import read
from fitkit.workflow.inputs.loading import Loader
from tests.measurement.samples import sweep_of

# vg, vd and id in mA
POINTS = [(0.4, 0.1, 1), (0.4, 1.2, 2), (0.6, 0.1, 3), (0.6, 1.2, 5)]
IN_MA = "".join(f"{vg},{vd},{current}\n" for vg, vd, current in POINTS)
GROUPS = "1e-3,0.1,0.4,3e-3,0.1,0.6\n2e-3,1.2,0.4,5e-3,1.2,0.6\n"
MATRIX = "0.1,1e-3,3e-3\n1.2,2e-3,5e-3\n"


def assert_points(sweep, points=POINTS):
    found = np.column_stack([sweep.bias["vg"], sweep.bias["vd"], 1e3 * sweep.dc["id"]])
    np.testing.assert_allclose(found, points)
    assert (set(sweep.bias), sweep.warnings) == ({"vg", "vd"}, ())


@pytest.mark.parametrize(
    "text",
    [
        f"DrainI(1),DrainV(1),GateV(1),DrainI(2),DrainV(2),GateV(2)\n{GROUPS}",
        f"Id_1,Vd_1,Vg_1,Id_2,Vd_2,Vg_2\n{GROUPS}",
        f"Ids[1] (A),Vds[1] (V),Vgs[1] (V),Ids[2] (A),Vds[2] (V),Vgs[2] (V)\n{GROUPS}",
        f"Id,Vd,Vg,Id,Vd,Vg\n{GROUPS}",
        f"Id,Vd,Vg,Id.1,Vd.1,Vg.1\n{GROUPS}",
        "Vd,Vg 1,Id 1,Vg 2,Id 2\nV,V,mA,V,uA\n0.1,0.4,1,0.6,3000\n1.2,0.4,2,0.6,5000\n",
        f"Vd,Id (Vg=0.4),Id (Vg=0.6)\n{MATRIX}",
        f"Vds (V),Id @ Vgs = 400 mV,Id @ Vgs = 600 mV\n{MATRIX}",
        f"Output curves\nVd,Vg=0.4V,Vg=0.6V\n{MATRIX}",
        f"Vd\\Vg,0.4,0.6\n{MATRIX}",
        "Vd;Id (mA) Vg=0,4;Id (mA) Vg=0,6\n0,1;1;3\n1,2;2;5\n",
        "Vd\tId(Vg=0.4)\tVd\tId(Vg=0.6)\n# V\tmA\tV\tmA\n0.1\t1\t0.1\t3\n1.2\t2\t1.2\t5\n",
        "Vg = 0.4 V\nVd,Id (mA)\n0.1,1\n1.2,2\n\nVg = 0.6 V\nVd,Id (mA)\n0.1,3\n1.2,5\n",
        "Vd Id(mA)\n# Vgs=0.4\n0.1 1\n1.2 2\n# Vgs=0.6\n0.1 3\n1.2 5\n",
    ],
)
def test_a_group_of_columns_or_of_rows_for_each_step(load, text):
    assert_points(load("dc.csv", text))


def test_steps_may_differ_in_length_and_keep_their_lines(load, refusal):
    headings = "DrainI(1),DrainV(1),GateV(1),DrainI(2),DrainV(2),GateV(2)\n"
    assert_points(
        load("dc.csv", f"{headings}1e-3,0.1,0.4,3e-3,0.1,0.6\n2e-3,1.2,0.4,,,\n"), POINTS[:3]
    )
    assert "line 3: 'x' under" in refusal("dc.csv", headings + GROUPS.replace("5e-3", "x"))
    assert "line 3: Vg is set here, but not" in refusal("dc.csv", "Vd,Id\n1,1\n# Vg = 2\n1,2\n")


def test_steps_that_state_nothing_are_numbered(load):
    assert load("dc.csv", f"Vd,Id(1),Id(2)\n{MATRIX}").bias["step"].tolist() == [1, 1, 2, 2]
    assert len(load("dc.csv", f"Vd,Id,Id_1\n{MATRIX}")) == 2


@pytest.mark.parametrize(
    "head",
    [
        "Vg,Vd,Id\n# V,V,mA",
        "Vg,Vd,Id\n% [V] [V] [mA]",
        "Vg,Vd,Id\n! units: V, V, mA",
        "Vg,Vd,Id\n#,,mA",
        'Vg,Vd,Id\n"# V","V","mA"',
        "Vg,Vd,Id,Note\n# V,V,mA,as typed",
        "V,V,mA\nVg,Vd,Id",
        "Units: V and mA\nVg,Vd,Id",
        "# All currents are in mA\nVg,Vd,Id",
        "Vg,Vd,Id\n# Ids in milliamps, Ig in uA",
        "# Vg [V], Vd [V], Id [mA]\nVg,Vd,Id",
        *(
            f"VgV,VdV,{name}"
            for name in ("IdmA", "IDS-mA", "Id{mA}", "Id_(mA)", "Id (milliamperes)")
        ),
    ],
)
def test_milliamperes(load, head):
    assert_points(load("dc.csv", f"{head}\n{IN_MA}"))


@pytest.mark.parametrize("remark", ["Compliance in mA", "Id [mA] = 20", "Ig in mA", "a,b,c"])
def test_other_remarks_give_no_unit(load, remark):
    assert load("dc.csv", f"# {remark}\nVg,Vd,Id\n{IN_MA}").dc["id"].max() == 5


def test_a_unit_that_is_in_doubt_is_named(load, refusal):
    assert "head it 'Id (mA)'" in load("dc.csv", "Vg,Vd,Id\n1,1,35.7\n").warnings[0]
    assert "line 2: 'Id (A)' cannot be in 'mA'" in refusal(
        "dc.csv", "Vg,Vd,Id (A)\n# V,V,mA\n1,1,3\n"
    )


def test_an_empty_cell_is_named(load):
    gap = load("dc.csv", "Vd,Id (Vg=0.4),Id (Vg=0.6)\n0.1,,3e-3\n1.2,2e-3,5e-3\n")
    assert "line 2: Id has no value" in gap.warnings[0]
    gap = load("dc.csv", "Vd,Id,Temp\n0.1,1e-3,25\n1.2,2e-3,\n")
    assert "line 3: Temp has no value" in gap.warnings[0]


def test_a_mistyped_current_is_named(load):
    rows = [f"{vg},{vd / 5},{vg * np.tanh(vd / 2):.3f}" for vd in range(6) for vg in (1, 2, 3)]
    assert load("dc.csv", "\n".join(["Vg,Vd,Id (mA)", *rows, ""])).warnings == ()
    rows[10] = rows[10].replace("1.810", "18.10")
    [warning] = load("dc.csv", "\n".join(["Vg,Vd,Id (mA)", *rows, ""])).warnings
    assert "line 12: Id is 18.1 mA" in warning
    assert "such rows" not in warning


def test_a_manifest_may_list_names_with_an_equals_sign(load, save):
    save("Vg=0.4.csv", "Vd,Id (mA)\n0.1,1\n1.2,2\n")
    save("Vg=0.6.csv", "Vd,Id (mA)\n0.1,3\n1.2,5\n")
    assert_points(load("list.csv", "file,note\nVg=0.4.csv,a\nVg=0.6.csv,b\n"))


@pytest.fixture
def two_temperatures(save):
    rows = [f"{vg},{vd},{i * t / 27},{t}\n" for t in (27, 85) for vg, vd, i in POINTS]
    return read(save("dc.csv", "".join(["vg,vd,id (mA),temp\n", *rows])))


def test_at_chooses_among_the_rows_of_a_further_file(two_temperatures):
    loader, data = Loader(at="temp=27,vd=1.2"), sweep_of()
    assert loader.at_conditions(two_temperatures, data).dc["id"] * 1e3 == pytest.approx(
        [1, 2, 3, 5]
    )
    assert loader.chosen(data).bias["vd"].tolist() == [1.2] * 3
    with pytest.raises(fitkit.FitkitError, match="has no variable temp"):
        Loader(at="temp=27").chosen(data)


def test_the_datas_temperature_chooses_too(two_temperatures):
    def at(celsius):
        data = sweep_of()
        data.bias["temp"] = np.full(len(data), celsius)
        return data

    loader = Loader()
    assert loader.at_conditions(two_temperatures, at(85.4)).bias["temp"].tolist() == [85.4] * 4
    assert loader.warnings == []
    loader.at_conditions(two_temperatures, at(125))
    assert "measured at 27, 85 °C, but data at 125 °C" in loader.warnings[0]


def test_fit_takes_at_for_its_dc_file(two_temperatures):
    result = fitkit.fit(sweep_of(), model="fet", dc=two_temperatures, at="temp=85", refine=False)
    assert len(result.points) == 6
