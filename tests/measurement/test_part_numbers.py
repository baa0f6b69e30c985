"""A vendor's folder holds several parts; a laboratory's holds the biases of one device."""

import pytest

import fitkit
from fitkit.measurement import split_devices
from tests.measurement.samples import touchstone


def folder_of(save, names, comments=None):
    comments = comments or [f"Vds=2V, Id={7 * (k + 1)}mA" for k in range(len(names))]
    for name, comment in zip(names, comments, strict=True):
        path = save(f"data/{name}.s2p", f"! {comment}\n{touchstone()}")
    return path.parent


@pytest.mark.parametrize(
    ("names", "sizes"),
    [
        ("fx100 fx300", [1, 1]),
        ("qx7 qx9", [1, 1]),
        ("QX-54143 QX-35143 QX-33143", [1, 1, 1]),
        ("2SK571 2SK572", [1, 1]),
        ("ab998 zz3210", [1, 1]),
        ("fx100a fx100b fx300a fx300b", [2, 2]),
        ("fx100_1 fx100_2 fx300_1", [2, 1]),
        ("dieA dieB", [1, 1]),
        ("part1 part2", [1, 1]),
        ("a b", [2]),
        ("meas100 meas300", [2]),
        ("nfet1 nfet2", [2]),
        ("nfet007 nfet012", [2]),
        ("nfet7 nfet14", [2]),
        ("fx100_hot fx100_cold", [2]),
        ("nfet_120301 nfet_120417", [2]),
        ("nfet110 nfet120 nfet135 nfet150 nfet170", [5]),
    ],
)
def test_names(save, names, sizes):
    folder = folder_of(save, names.split())
    assert sorted(map(len, split_devices(folder).values()), reverse=True) == sizes
    assert [each.warnings for each in fitkit.info(folder)] == [()] * len(sizes)


def test_parts_with_the_bias_in_their_names(save):
    names = ["QX-54143_2V_10mA", "QX-35143_2V_20mA", "QX-33143_3V_20mA"]
    assert len(split_devices(folder_of(save, names, [""] * 3))) == 3


@pytest.mark.parametrize(
    "comments",
    [
        ["Vds=2V, Id=10mA", "Vds=2V, Vgs=0.6V"],
        ["Part number: FX\n! Vds=2V, Id=10mA", "Part number: GY\n! Vds=2V, Id=20mA"],
    ],
)
def test_comments_tell_parts_apart_and_none_is_left_out(save, comments):
    found = fitkit.info(folder_of(save, ["a", "b"], comments))
    assert [(each.points, each.warnings) for each in found] == [(1, ())] * 2


def test_the_same_biases_at_two_temperatures_are_two_sweeps(save):
    comments = [f"Vg={vg}, Vd=1, Temp={celsius}C" for celsius in (25, 85) for vg in (0.5, 1)]
    found = fitkit.info(folder_of(save, list("abcd"), comments))
    assert [(each.points, each.bias["temp"]) for each in found] == [(2, [25]), (2, [85])]


def test_names_that_leave_it_open_are_joined_with_a_warning(save):
    [found] = fitkit.info(folder_of(save, ["alpha", "beta"]))
    assert "put each in a folder of its own" in found.warnings[0]
