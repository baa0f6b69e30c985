import numpy as np
import pytest
from scipy.stats import linregress

from fitkit import FitkitError
from fitkit.core.findings import Axis
from fitkit.measurement import Sweep
from fitkit.methods.regression import in_band, regress

X = np.linspace(1e9, 9e9, 40)
NOISE = np.random.default_rng(0).normal(size=(3, 40))


def test_each_row_agrees_with_scipy_inside_the_band():
    y, band = 2 + 3e-9 * X + NOISE, X < 6e9
    line = regress(X, y, band)
    for row in range(3):
        wanted = linregress(X[band], y[row, band])
        found = line.slope[row], line.intercept[row], line.slope_error[row], line.r2[row]
        assert found == pytest.approx((*wanted[:2], wanted.stderr, wanted.rvalue**2))


def test_weights_and_the_origin():
    y, weight = 3e-9 * X + NOISE[0], X**2
    assert regress(X, y, weight).slope[0] == pytest.approx(np.polyfit(X, y, 1, w=X)[0])
    line = regress(X, y, through_origin=True)
    assert (line.slope[0], line.intercept[0]) == pytest.approx((X @ y / (X @ X), 0))


def test_missing_samples_are_left_out_and_too_few_give_nan():
    line = regress([1, 2, 3], [[2, np.nan, 6], [np.nan, np.inf, 1]])
    assert line.slope[0] == pytest.approx(2)
    assert np.isnan(line.slope[1])
    assert line.warnings("C") == ()
    assert line.plot("C", Axis("x"), Axis("y"), row=1).note == "too few points"


@pytest.mark.parametrize("through_origin", [False, True])
def test_a_bend_is_told_from_noise(through_origin):
    x = X / 1e9
    rows = [x + 0.2 * NOISE[0], x - 0.03 * x**2, x + 5 * NOISE[1]]
    straight, bent, scattered = (regress(x, y, through_origin=through_origin) for y in rows)
    assert straight.warnings("C") == ()
    assert bent.r2[0] > 0.9
    assert "for C is not linear: it bends" in bent.warnings("C")[0]
    assert "scatters" in scattered.warnings("C")[0]
    assert "at 2 of 3 biases" in regress(x, rows, through_origin=through_origin).warnings("C")[0]


def test_the_plot_has_data_band_and_r2_and_stays_small():
    x = np.linspace(0, 10, 5001)
    plot = regress(x, 2 * x, x <= 4).plot("C", Axis("x"), Axis("y"))
    data, line = plot.series
    assert (plot.band, plot.note) == ((0, 4), "R² = 1.00000")
    assert len(data.x) <= 120
    assert max(data.x) > 7
    assert line.y == pytest.approx(2 * np.array(line.x))


def test_a_band_with_too_few_frequencies_is_refused():
    sweep = Sweep(X, np.zeros((1, 40, 2, 2), complex), source="a.s2p")
    assert in_band(sweep, "cold", (X[0], X[2])).sum() == 3
    with pytest.raises(FitkitError, match=r"a\.s2p: has 2 frequencies in the band cold"):
        in_band(sweep, "cold", (0, X[1]))
