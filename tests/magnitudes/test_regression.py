"""Regression on synthetic magnitudes with errors in both."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from rebuild.common.errors import InputError
from rebuild.magnitudes.regression import BentLine, fit_hinged_line, fit_line

LINE, BENT = BentLine(0, -1.0, 1.2, 1.2), BentLine(6.0, 6.1, 0.65, 1.2)


def observed(line, count, seed, low=4.0, high=7.5, x_error=0.3, y_error=0.15):
    random = np.random.default_rng(seed)
    true = random.uniform(low, high, count)
    return true + random.normal(0, x_error, count), line.at(true) + random.normal(0, y_error, count)


def test_the_slope_is_recovered_where_least_squares_fails():
    x, y = observed(LINE, 3000, 1, high=6)
    assert fit_line(x, y, 0.5).line.slope_below == pytest.approx(1.2, abs=0.03)
    assert np.polyfit(x, y, 1)[0] < 1.0


def test_both_slopes_and_the_hinge_are_recovered_where_least_squares_fails():
    x, y = observed(BENT, 4000, 2)
    line, errors, _ = fit_hinged_line(x, y, 0.5)
    assert line.x == pytest.approx(BENT.x, abs=0.1)
    assert line[2:] == pytest.approx(BENT[2:], abs=0.04)
    assert 0 < errors.x < 0.1
    ordinary, _ = curve_fit(lambda x, *values: BentLine(*values).at(x), x, y, BENT)
    assert ordinary[0] < BENT.x - 0.2
    assert ordinary[3] < BENT.slope_above - 0.15


@pytest.mark.parametrize("seed", [10, 11])
def test_the_hinge_is_not_drawn_to_the_crowded_end_of_the_data(seed):
    random = np.random.default_rng(seed)
    true = 4.5 + random.exponential(0.7, 2000)
    x, y = true + random.normal(0, 0.2, 2000), BENT.at(true) + random.normal(0, 0.1, 2000)
    assert fit_hinged_line(x, y, 0.5).line == pytest.approx(BENT, abs=0.15)


def test_a_given_hinge_is_held():
    line = fit_hinged_line(*observed(BENT, 1000, 3), 0.5, 6.0).line
    assert line.x == 6.0
    assert line[1:] == pytest.approx(BENT[1:], abs=0.07)


@pytest.mark.parametrize("count", [200, 10_000])
def test_the_standard_error_is_the_spread_of_repeated_fits(count):
    samples = [observed(LINE, count, seed) for seed in range(150)]
    axes = [np.linalg.eigh(np.cov(x, y / 0.5))[1][:, 1] for x, y in samples]
    spread = np.std([0.5 * up / right for right, up in axes])
    assert fit_line(*samples[0], 0.5).errors.slope_below == pytest.approx(spread, rel=0.25)


def test_swapping_the_magnitudes_inverts_the_slope():
    x, y = observed(LINE, 100, 4)
    assert fit_line(x, y, 0.5).line.slope_below * fit_line(y, x, 2).line.slope_below == pytest.approx(1)


def test_what_cannot_be_fitted_is_refused():
    x, y = observed(LINE, 100, 5)
    with pytest.raises(InputError, match="does not rise"):
        fit_line(np.full(100, 4.1), y, 1)
    with pytest.raises(InputError, match="hinge at 9"):
        fit_hinged_line(x, y, 1, 9)
