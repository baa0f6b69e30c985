"""The small inputs under ``cases/files`` of the shared data, each with its right result."""

import numpy as np
import pytest

import fitkit
from fitkit.measurement import read

BY_CURRENT = {"vd": [2, 4], "id": [0.012, 0.024]}


@pytest.mark.parametrize(
    ("case", "biases"),
    [
        ("name-current-as-volts", [BY_CURRENT]),
        ("current-biased-sweep", [BY_CURRENT]),
        ("current-biased-mdif", [{"vd": [3], "id": [0.012, 0.024]}]),
        ("comment-current-as-volts/only_current.s2p", [{"id": [0.012]}]),
        ("comment-current-as-volts/pair", [{"vg": [-0.6, -0.4], "vd": [4]}]),
        ("citi-dc-package", [{"vg": [-0.6, -0.4], "vd": [4]}]),
        ("bias-table-comment", [{"vg": [0.6], "vd": [4]}]),
        ("manifest-die-column", [{"vg": v, "vd": [1.2]} for v in ([0.6, 0.8], [0.602, 0.802])]),
        ("mdif-noise-rows", [{"vg": [0.6]}]),
        *((case, [{}]) for case in ("citi-list-end", "anritsu-csv", "qucs-dataset")),
    ],
)
def test_biases(data, case, biases):
    found = fitkit.info(data / "cases/files" / case)
    assert [device.bias for device in found] == biases
    for device in found:
        assert (device.ports, device.frequencies, device.warnings) == (2, 20, ())
        assert ("id" in device.dc) == any(word in case for word in ("current", "dc", "table"))


@pytest.mark.parametrize("folder", ["citi", "touchstone"])
def test_s21(data, folder):
    for path in (data / "cases/files" / folder).iterdir():
        sweep = read(path)
        np.testing.assert_allclose(sweep.s[0, :, 1, 0], -3, atol=1e-12)
        assert bool(sweep.warnings) == ("option" in path.name)


def test_warnings(data):
    files = data / "cases/files"
    assert "commented out" in fitkit.info(files / "option-line-commented")[0].warnings[0]
    with pytest.raises(fitkit.FitkitError, match="S12 and S22 are -200 dB"):
        fitkit.fit(files / "unmeasured-minus-200db")
