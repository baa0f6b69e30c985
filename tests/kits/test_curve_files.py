"""The conditions, wirings and sound readings of DC and C-V files."""

import numpy as np
import pytest

import fitkit
from fitkit.measurement.curves import LeftOut
from fitkit.workflow.comparison.data import load_mixed
from fitkit.workflow.inputs.loading import Loader
from tests.kits.lab import table

VG = np.linspace(-0.3, 1.2, 61)
ID = 2e-5 * np.log1p(np.exp((VG - 0.5) / 0.06)) ** 2  # a long channel in saturation
TRANSFER = {"vg": VG, "vd": 1.2, "id": ID}
CV = 1e-13 * (2 + np.tanh(5 * VG))
MDM = """BEGIN_HEADER
 ICCAP_INPUTS
  vg V G GROUND SMU2 0.001 LIN 1 0 1 2 1
  vd V D GROUND SMU1 0.002 CON 1
 ICCAP_OUTPUTS
  id I D GROUND SMU1 B
 ICCAP_VALUES
  TEMP " 125.0 "
  MAIN.W "10.00u"
  MAIN.L "130.0n"
END_HEADER
BEGIN_DB
 ICCAP_VAR vd 1
 #vg id
 0 1e-8
 1 2e-3
END_DB
"""


@pytest.fixture
def curves(folder):
    def read(files, **options):
        folder({f"d/{name}": text for name, text in files.items()})
        return load_mixed("d", Loader(**options)).curves

    return read


@pytest.mark.parametrize(
    "files",
    [
        *(
            {f"{name}.csv": table(TRANSFER)}
            for name in (
                "nfet_w10u_l0p13u_125C",
                "W10u0_L0u13~idvg~398.15K",
                "W10_L0.13_T125",
                "w1e-05_l1.3e-07_temp125",
                "W10um_L130nm/125C/idvg",
                "T_125C/W10u_L0p13u",
            )
        ),
        {"a.csv": table(TRANSFER, "W/L = 10/0.13", "Temperature: 398.15 K")},
        {"a.csv": table(TRANSFER, "W=10u L=0.13u T=125")},
        {"a.csv": table({"W (um)": 10, "L (nm)": 130, "T": 125} | TRANSFER)},
        {"a.csv": table(TRANSFER), "index.csv": "file,W_um,L_um,T_C\na.csv,10,0.13,125\n"},
        {"a.mdm": MDM},
        {"W1u_L1u/27C/a.mdm": MDM},  # the file overrules its folders
    ],
    ids=lambda files: " ".join(files),
)
def test_the_conditions_are_found_where_kits_put_them(curves, files):
    (curve,) = curves(files)
    assert (curve.conditions.sizes, curve.conditions.temp) == ({"w": 1e-5, "l": 1.3e-7}, 125)


@pytest.mark.parametrize("name", ["T12_idvg", "W10_L1_T2", "W10_L1_T05"])
def test_a_counter_is_no_temperature(curves, name):
    assert curves({f"{name}.csv": table(TRANSFER)})[0].conditions.temp is None


def test_folders_above_the_data_state_nothing(folder):
    folder({"125C/kit/a.csv": table(TRANSFER)})
    assert load_mixed("125C/kit", Loader()).curves[0].conditions.temp is None
    assert load_mixed("125C", Loader()).curves[0].conditions.temp == 125


def test_a_size_in_a_column_is_never_passed_over(curves):
    text = "w,l,vg,vd,id\n1u,1u,1,1,1e-4\n2u,0.5u,1,1,4e-4\n"
    found = [curve.conditions.sizes for curve in curves({"a.csv": text})]
    assert found == [{"w": 1e-6, "l": 1e-6}, {"w": 2e-6, "l": 5e-7}]
    with pytest.raises(fitkit.FitkitError, match="line 3: w has no value"):
        curves({"a.csv": text.replace("2u", "wide")})


def test_a_bad_cell_of_a_manifest_costs_only_its_row(folder):
    index = "file,temp\na.csv,125\nb.csv,n/a\nc.csv,about 85\n"
    files = {f"d/{name}.csv": table(TRANSFER) for name in "abc"}
    folder(files | {"d/index.csv": index, "words.csv": "file,temp\nd/a.csv,hot\n"})
    loader = Loader()
    assert [curve.conditions.temp for curve in load_mixed("d", loader).curves] == [125, None]
    assert "line 4: 'about 85' under temp is not a number" in loader.warnings[0]
    assert "temp holds no number" in fitkit.info("words.csv")[0].warnings[0]


def test_repeated_sizes_are_devices_of_their_own(curves):
    output = table({"vd": VG, "vg": 1, "id": ID})
    files = {f"w1u_l1u_die{die}_idvg.csv": table(TRANSFER) for die in "AB"}
    found = curves(files | {f"w1u_l1u_die{die}_idvd.csv": output for die in "AB"})
    assert sorted(curve.conditions.device for curve in found) == ["dieA", "dieA", "dieB", "dieB"]


@pytest.mark.parametrize(
    ("name", "headings", "remark", "expected"),
    [
        ("a", ("vg", "Cgg"), "", ("g", "dsb", {"vg"})),
        ("a", ("Vgs", "Cgc"), "", ("g", "ds", {"vg"})),
        ("a", ("vg", "Cgd"), "", ("d", "g", {"vg"})),
        ("a", ("V", "Cgg"), "", ("g", "dsb", {"vg"})),
        ("a_125C_cgc", ("vg", "C"), "", ("g", "ds", {"vg"})),
        ("a", ("vg", "Cp"), "G-High, S/D-Low, B-GND", ("g", "ds", {"vg"})),
        ("a", ("Vbias", "C"), "High: source+drain, Low: gate", ("ds", "g", {"vd", "vs"})),
    ],
)
def test_the_usual_wirings_are_known(curves, name, headings, remark, expected):
    (curve,) = curves({f"{name}.csv": table(dict(zip(headings, (VG, CV), strict=True)), remark)})
    moved = {name for name, values in curve.forced.items() if np.ptp(values)}
    assert (curve.driven, curve.sensed, moved) == expected
    np.testing.assert_allclose(curve.measured, CV, rtol=1e-8)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"vg": VG, "C": CV}, "between which terminals"),
        ({"V": VG, "Cgd": CV}, "on which terminal V was"),
        ({"vg": VG, "Cgg": CV * 1e15}, "give its unit"),
        ({"vg": VG, "id": ID}, "gives no vd"),
    ],
)
def test_a_curve_in_doubt_is_refused_with_the_reason(curves, columns, cause):
    with pytest.raises(fitkit.FitkitError, match=f"a.csv: .*{cause}"):
        curves({"a.csv": table(columns)})


@pytest.mark.parametrize("limit", [1e-3, 1.05e-3, 1.234e-3])
def test_an_unstated_compliance_is_left_out(curves, limit):
    held = limit * (1 + 5e-5 * np.random.default_rng(0).standard_normal(len(VG)))
    (curve,) = curves({"a.csv": table(TRANSFER | {"id": np.minimum(ID, held)})})
    np.testing.assert_array_equal(curve.left_out == LeftOut.AT_COMPLIANCE, limit < ID)


def test_a_stated_compliance_is_left_out_but_saturation_is_not(curves):
    flat = table({"vd": VG[13:], "vg": 1, "id": 1e-3 * np.tanh(5 * VG[13:])})
    saturated, limited = curves({"a.csv": flat, "b.mdm": MDM})
    assert saturated.used.all()
    assert limited.left_out.tolist() == [LeftOut.NO, LeftOut.AT_COMPLIANCE]


@pytest.mark.parametrize("stored", [np.positive, np.abs])
def test_the_floor_rises_to_the_noise_that_the_data_shows(curves, stored):
    noise = 1e-8 * np.random.default_rng(1).standard_normal(len(VG))
    (curve,) = curves({"a.csv": table(TRANSFER | {"id": stored(ID + noise)})})
    assert 1.5e-8 < curve.floor < 6e-8
    assert not curve.used[ID < 1e-9].any()


def test_a_true_leakage_is_no_floor(curves):
    leakage = 1e-7 * (1 + 0.02 * np.random.default_rng(1).standard_normal(len(VG)))
    assert curves({"a.csv": table(TRANSFER | {"id": ID + leakage})})[0].used.all()


@pytest.mark.parametrize("factor", [10, 0.1, -1])
@pytest.mark.parametrize("columns", [TRANSFER, {"vg": VG, "Cgg": CV}], ids=["id", "Cgg"])
def test_a_mistyped_reading_is_named_by_its_line(folder, columns, factor):
    name = [*columns][-1]
    typed = columns[name] * np.where(np.arange(len(VG)) == 36, factor, 1)
    folder({"a.csv": table(columns | {name: typed})})
    (warning,) = (text for text in fitkit.info("a.csv")[0].warnings if "mistyped" in text)
    assert warning.startswith(f"a.csv, line 38: {name} is")


def test_info_says_what_validate_would_compare(folder):
    folder({"a.mdm": MDM})
    note = "for validate: 1 curve of Id against vg, of W 10 µm, L 130 nm at 125 °C"
    assert note in fitkit.info("a.mdm")[0].notes
