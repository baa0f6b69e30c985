"""The device's temperature, wherever and in whatever unit a file states it."""

import numpy as np
import pytest

import fitkit
from fitkit.measurement import mdm_text, read, touchstone_text

ROWS = "# GHz S RI R 50\n1 .9 -.1 -3 .3 0 .01 .6 0\n2 .8 -.2 -3 .6 0 .02 .6 -.1\n"
COLUMNS = "freq(GHz),S11(REAL),S11(IMAG)"


def celsius(sweep):
    return sweep.bias["temp"].tolist() if "temp" in sweep.bias else None


@pytest.mark.parametrize(
    ("comment", "expected"),
    [
        ("temp = 125", 125),
        ("temp (K) = 77", -196.15),
        ("Temperature: -40 degC", -40),
        ("TEMP 85", 85),
        ('TEMP "-40.0 "', -40),
        ("Temp. = 26,5 °C", 26.5),
        ("Temperature [°C]\t85", 85),
        ("temp_K=4.2", -268.95),
        ("Temperature in kelvin: 300", 26.85),
        ("temperature = 77 °F", 25),
        ("TA = +25°C, Vds=2V", 25),
        ("Vds=2V Id=20mA T=300K", 26.85),
        ("Vds=2V Id=20mA Temp=85 Vgs=0.5", 85),
        ("Vds=2V, Id=20mA, 85C", 85),
        ("T_amb = −55 ℃", -55),
        ("Tcase=85 C", 85),
        ("Measured at 77 K", -196.15),
        ("S-parameters @ 125C", 125),
        ("Common source at 25 °C", 25),
        ("Hot: temp = 125", 125),
        ("TEMP: +25 Deg C", 25),
        ("Vds=3V, Ids=60mA @Temperature = +25degC", 25),
        ("Conditions: 25°C, 3 V", 25),
        ("Typical data 25 deg. C", 25),
        ("Ambient temperature: 23 C\n! Chuck temperature: 125 C", 125),
        ("Noise temperature = 35 K\n! Temp = 20 K", -253.15),
        ("Vg(V) Vd(V) Temp(K)\n! 0.8 1.2 77", -196.15),
        *(
            (comment, None)
            for comment in (
                "TNOM = 27",
                "T0 = 290 K",
                "Tmin = 35 K, Td=2000K",
                "noise temperature 35 K",
                "Reference temperature: 290 K",
                "Operating temperature: -40 to 85 °C",
                "Storage -65°C to +150°C",
                "Max. junction temperature 150 °C",
                "Calibrated at 23 °C",
                "T = 10",
                "Tc = 100 ppm",
                "Rev 2C, R = 10K, 50K load",
                "IF bandwidth at 1 kHz",
                "phase 45 deg",
                "temp 2021-03-04",
                "template 12",
                "Maker,8722C,0,6.06",
                "Part TA 2020",
                "Cold temperature = 296.5 K",
            )
        ),
    ],
)
def test_comments(load, comment, expected):
    sweep = load("a.s2p", f"! {comment}\n{ROWS}")
    assert (celsius(sweep), sweep.warnings) == (None if expected is None else [expected], ())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("dut_125C", 125),
        ("dut_m40C_Vg0p6", -40),
        ("dut_-40C", -40),
        ("dut-85C", 85),
        ("dut 77K", -196.15),
        ("dut_T4p2K", -268.95),
        ("dut_temp85", 85),
        ("dut_T=85", 85),
        ("QX1_3V_60mA_Minus45degC", -45),
        *(
            (name, None)
            for name in ("BC547C", "die_12C", "Rg_5K", "T12", "temp2", "dut_3C", "a_1k")
        ),
    ],
)
def test_names(load, name, expected):
    sweep = load(f"{name}.s2p", ROWS)
    assert (celsius(sweep), sweep.warnings) == (None if expected is None else [expected], ())


@pytest.mark.parametrize(
    ("name", "comment", "expected", "said"),
    [
        ("a", "temp = 300", [300], "has no unit, and is taken as 300 °C"),
        ("a", "temp = -999", None, "not above absolute zero"),
        ("a", "temp = 25\n! temp = 85", None, "as 25 °C and as 85 °C"),
        ("a_25C", "temp = 85", [85], "but as 25 °C in its name"),
        ("a-40C", "", None, "may or may not be a minus sign"),
        ("a_5K", "", [-268.15], "is taken as 5 kelvin"),
    ],
)
def test_a_doubt_is_named(load, name, comment, expected, said):
    sweep = load(f"{name}.s2p", f"! {comment}\n{ROWS}")
    assert celsius(sweep) == expected
    assert said in " ".join(sweep.warnings)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Temp (K),vg,id\n77,1,1\n300,1,2\n"),
        ("a.csv", "T,vg,id\nK,V,A\n77,1,1\n300,1,2\n"),
        ("a.csv", "temperature,vg,id\n77K,1,1\n26.85 °C,1,2\n"),
        (
            "a.mdf",
            "".join(f'VAR TEMP(2) = "{t}"\nBEGIN ACDATA\n{ROWS}END\n' for t in ("77K", "26.85")),
        ),
        ("a.mdf", "".join(f"VAR T = {t} K\nBEGIN ACDATA\n{ROWS}END\n" for t in (77, 300))),
    ],
)
def test_a_swept_temperature_is_in_celsius(load, name, text):
    sweep = load(name, text)
    assert (celsius(sweep), sweep.warnings) == ([-196.15, 26.85], ())


def test_a_title_a_manifest_and_a_description_block(load, save):
    assert celsius(load("a.csv", "Temperature (K),77\nvg,id\n1,1\n")) == [-196.15]
    described = (
        f'BEGIN DSCR(a)\n% TEMP(string) TNOM(string)\n"85" "27"\nEND\nBEGIN ACDATA\n{ROWS}END\n'
    )
    assert celsius(load("a.mdf", described)) == [85]
    save("m/a.s2p", f"! temp = 27\n{ROWS}")
    listed = load("m/list.csv", "file,vg,T (K)\na.s2p,1,300\n")
    assert (celsius(listed), listed.warnings) == ([26.85], ())


def test_a_thermometers_readings_make_no_sweep(load, save):
    rows = "".join(f"{f},0.5,0,{25 + f / 10}\n" for f in (1, 2, 3))
    assert celsius(load("a.csv", f"{COLUMNS},Temp (C)\n{rows}")) == [pytest.approx(25.2)]
    for vg, reading in enumerate((24.8, 25.0, 25.3, 85.0)):
        path = save(f"sweep/a_Vg{vg}.s2p", f"! Temp = {reading} C\n{ROWS}")
    assert celsius(read(path.parent)) == [25, 25, 25, 85]
    noise = "".join(f"{f},0.5,0,{30 * f}\n" for f in (1, 2, 3))  # a noise temperature
    assert celsius(load("b.csv", f"{COLUMNS},T (K)\n{noise}")) is None


def test_what_is_written_is_read_back_without_doubt(load):
    sweep = load("a.s2p", f"! temp = 250 C\n{ROWS}")
    for name, text in (("b.s2p", touchstone_text(sweep)), ("b.mdm", mdm_text(sweep))):
        again = load(name, text)
        assert (celsius(again), again.warnings) == ([250], ())


@pytest.mark.parametrize("at", ["temp=27", "temp=300K", "Temperature=26.85C", {"Temp (K)": 300}])
def test_at_takes_any_unit_and_the_files_own_name(save, at):
    rows = "".join(f"{f},{k / 1000},0,{k}\n" for k in (77, 300) for f in (1, 2))
    network = fitkit.convert(save("a.csv", f"{COLUMNS},Temp (K)\n{rows}"), at=at)
    np.testing.assert_allclose(network.s, 0.3)
