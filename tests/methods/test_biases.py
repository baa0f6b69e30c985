"""What the methods share: when biases are the same, and when a channel is off."""

import numpy as np
import pytest

from fitkit.measurement import Sweep
from fitkit.measurement.conversions import y_to_s
from fitkit.methods.biases import alongside, keys, matches
from fitkit.methods.channel import off_points
from fitkit.methods.matching import shared_points
from fitkit.methods.survey import survey


def cold(conductances, f, **bias):
    """A drain of 100 fF behind 20 ohm, across each channel: about 12 mS at 20 GHz."""
    jw, y = 2j * np.pi * f, np.zeros((len(conductances), len(f), 2, 2), complex)
    y[..., 0, 0] = jw * 1e-13
    y[..., 1, 1] = np.array(conductances)[:, None] + 1 / (20 + 1 / (jw * 1e-13))
    return Sweep(f, y_to_s(y), {name: np.array(values) for name, values in bias.items()})


@pytest.mark.parametrize("f", [np.linspace(5e8, 2e10, 40), np.geomspace(1e7, 2e10, 40)])
def test_off_is_the_same_on_any_grid_and_in_a_survey(f):
    sweep = cold([0, 2e-4, 2e-3, 0.1], f)
    assert off_points(sweep).tolist() == survey(sweep).off.tolist() == [True, True, False, False]


def test_a_cold_file_and_a_three_port_pair_read_back_voltages_alike():
    f = np.linspace(1e9, 2e10, 5)
    data, other = cold([0] * 3, f, vb=[0, -0.5, -1]), cold([0] * 3, f, vb=[1e-4, -0.5002, -1.01])
    assert matches(keys(data, ["vb"]), keys(alongside(other, data), ["vb"])).tolist() == [0, 1, -1]
    assert [points.tolist() for points in shared_points([data, other])] == [[0, 1], [0, 1]]
