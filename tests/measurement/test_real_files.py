"""Files that other people measured or made."""

import numpy as np
import pytest

from fitkit.core.errors import FitkitError
from fitkit.measurement import check, deembed, is_cold, noise_level, read, unfittable

# Points, frequencies, ports, cold points, and what the one warning names. The three warnings are
# true: S11 = 1.29 in the LDMOS, S22 = 0.53 - 3.18j in the GaN device, S12 = 1.18 in the CITIfile.
FILES = {
    "ldmos/ldmos.mdif": (36, 201, 2, 6, "10 MHz"),
    "hemt-sweep/FP1.mdif": (79, 100, 2, 7, None),
    "hemt-citi/multi_dim_sweep.citi": (78, 101, 2, 0, "28.01 GHz"),
    "hemt-mdm/s_vs_f_at_VgVd.mdm": (1, 801, 2, 0, None),
    "hemt-mdm/s_at_f_vs_VgVd.mdm": (1275, 1, 2, 51, None),
    "hemt-mdm/Id_vs_Vg_at_Vd.mdm": (51, 0, 0, 0, None),
    "gan-open-short/device.s2p": (1, 1536, 2, 0, "3.698 GHz"),
    "gan-open-short/device_OSDeemb.s2p": (1, 1536, 2, 0, "3.698 GHz"),
    "gan-open-short/open.s2p": (1, 1557, 2, 1, None),
    "gan-open-short/short.s2p": (1, 1556, 2, 1, None),
    "hbt-open-short/spar_vcb05.mdm": (37, 74, 2, 0, None),
    "hbt-open-short/dummy_open_D53.mdm": (1, 74, 2, 1, None),
    "hbt-open-short/dummy_short_D63.mdm": (1, 74, 2, 1, None),
    "nmos-dc/nmos_W10_L0.13_idvg_300K.mdm": (570, 0, 0, 0, None),
    "sky130/common_source.mdm": (275, 51, 2, 55, None),
    "sky130/id_vg.csv": (455, 0, 0, 0, None),
    "sky130/cold.s4p": (1, 51, 4, 1, None),
    "sky130/hot.s4p": (1, 51, 4, 0, None),
    "sky130/true_three_port.s3p": (1, 51, 3, 0, None),
    "sky130/probe.s1p": (1, 51, 1, 0, None),
    **{f"sky130/{name}.mdm": (25, 51, 2, 5, None) for name in ("gd", "gs", "sd", "sdr")},
}


@pytest.mark.parametrize("name", FILES)
def test_counts_and_warnings(data, name):
    points, frequencies, ports, cold, fault = FILES[name]
    sweep = read(data / name)
    assert sweep.s.shape == (points, frequencies, ports, ports)
    assert is_cold(sweep).sum() == cold
    assert not sweep.warnings
    assert [fault in warning for warning in check(sweep)] == ([True] if fault else [])
    assert bool(unfittable(sweep)) == (frequencies < 2 or ports < 2)


def test_the_ldmos(data):
    sweep = read(data / "ldmos/ldmos.mdif")
    assert sweep.s[0, 0, 0, 1] == 0.001812901 + 0.004404259j
    assert sweep.dc["id"][0] == 3.2866e-8
    assert "--fmin 109.9MHz" in check(sweep)[0]
    assert check(sweep.band(109.9e6)) == []


def test_the_simulated_device(data):
    sweep = read(data / "sky130/common_source.mdm")
    assert sweep.simulated
    assert np.median(noise_level(sweep)) == pytest.approx(1e-4, rel=0.05)
    assert read(data / "sky130/sd.mdm").terminals == ("s", "d")


def test_one_network_as_many_tools_save_it(data):
    clean = read(data / "awkward/clean.s2p")
    paths = list(data.glob("awkward/same_*"))
    assert len(paths) == 16
    for path in paths:
        sweep = read(path)
        np.testing.assert_allclose(sweep.f, clean.f, rtol=1e-12, err_msg=path.name)
        np.testing.assert_allclose(sweep.s, clean.s, rtol=0, atol=1e-8, err_msg=path.name)
        assert [*sweep.warnings, *check(sweep)] == []
    assert "--ports d,g" in check(read(data / "awkward/warn_ports_swapped.s2p"))[0]


@pytest.mark.parametrize(
    "message",
    [
        "refuse_header_only.s2p, line 2: .* no data",
        "refuse_text_in_row.s2p, line 5: 'OVERLOAD' is not a number",
        "refuse_truncated.s2p, line 12: .* cut short",
    ],
)
def test_refusals(data, message):
    with pytest.raises(FitkitError, match=message):
        read(data / "awkward" / message.partition(",")[0])


@pytest.mark.parametrize(
    ("folder", "names", "tolerance"),
    [
        ("gan-open-short", ["device.s2p", "open.s2p", "short.s2p", "device_OSDeemb.s2p"], 1e-9),
        ("hbt-open-short", ["spar_vcb05*", "dummy_open*", "dummy_short*", "spar_vcb05*"], 2e-4),
    ],
)
def test_published_open_short_results(data, folder, names, tolerance):
    *given, published = (data / folder / name for name in names)
    result = deembed(*(read(path, raw=True) for path in given))
    assert np.abs(result.s - read(published).s).max() < tolerance
    assert not result.warnings


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("vendor-noise/VMMK1218_2V20mA.s2p", 16, (2e9, 0.17, 0.727, 30.9, 5.0)),
        ("vendor-noise/SAV_541_S2_3V_60mA.s2p", 12, (0.5e9, 0.076, 0.3115, 26.6, 2.7)),
    ],
)
def test_vendors_noise(data, name, count, first):
    sweep = read(data / name)
    noise, gamma = sweep.noise, sweep.noise.gamma[0, 0]
    found = (noise.f[0], 10 * np.log10(noise.fmin[0, 0]), abs(gamma), np.angle(gamma, deg=True))
    assert (*found, noise.rn[0, 0]) == pytest.approx(first)
    assert (len(noise.f), sweep.warnings) == (count, ())


def test_empty_noise_arrays_are_no_noise(data):
    assert read(data / "hemt-citi/multi_dim_sweep.citi").noise is None
