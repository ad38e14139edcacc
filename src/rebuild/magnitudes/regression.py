"""Orthogonal regression of one magnitude on another, with errors in both (Castellaro et al. 2006).

Ordinary least squares takes x as exact, and so gives too low a slope.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rebuild.common.errors import InputError
from rebuild.tables.groups import Reals

FEWEST_PAIRS = 10
"""For each straight piece."""
_RESAMPLES = 200
_LARGEST_SAMPLE = 5_000
_TRIAL_HINGES = 15
_GREATEST_TURN_DEG = 25
_GREATEST_STEEPENING = 4


class BentLine(NamedTuple):
    """Two half-lines that meet at (x, y). A straight line has equal slopes, and its intercept at x = 0."""

    x: float
    y: float
    slope_below: float
    slope_above: float

    def slope_at(self, x: Reals) -> Reals:
        return np.where(x <= self.x, self.slope_below, self.slope_above)

    def at(self, x: Reals) -> Reals:
        return self.y + self.slope_at(x) * (x - self.x)


class Regression(NamedTuple):
    line: BentLine
    errors: BentLine
    """The standard error of each of its numbers."""
    hinged: bool


def fit_line(x: Reals, y: Reals, error_ratio: float) -> Regression:
    """`error_ratio` is y's standard error over x's."""
    _require_spread(x, y)
    line = straight_line(x, y, error_ratio)
    return Regression(line, _standard_errors(x, y, lambda x, y: straight_line(x, y, error_ratio)), False)


def fit_hinged_line(x: Reals, y: Reals, error_ratio: float, hinge: float | None = None) -> Regression:
    """Continuous at the `hinge`, which is fitted unless it is given."""
    _require_spread(x, y)
    ordered, free = np.sort(x), hinge is None
    low, high = ordered[FEWEST_PAIRS - 1], ordered[-FEWEST_PAIRS]
    if hinge is not None and not low <= hinge < high:
        raise InputError(
            f"a hinge at {hinge:g} does not leave {FEWEST_PAIRS} pairs on each side; "
            f"the magnitudes run from {ordered[0]:g} to {ordered[-1]:g}"
        )
    if low >= high:
        raise InputError(f"no hinge leaves {FEWEST_PAIRS} pairs on each side; fit a straight line")

    straight = straight_line(x, y, error_ratio)
    flattest, steepest = _slope_limits(straight.slope_below, error_ratio)
    limits = BentLine(low, -np.inf, flattest, flattest), BentLine(high, np.inf, steepest, steepest)

    def refined(start: BentLine, x: Reals, y: Reals) -> BentLine:
        return _refined(start, x, y, error_ratio, limits, free)

    def is_within_limits(line: BentLine) -> bool:
        return not np.isclose(line, limits, rtol=5e-3)[:, 0 if free else 1 :].any()

    # The misfit has several minima along the hinge, so the search starts from places all along it.
    step = 1 + len(x) // _LARGEST_SAMPLE
    places = np.linspace(low, high, _TRIAL_HINGES + 2)[1:-1] if free else np.array([hinge])
    starts = (straight._replace(x=a, y=b) for a, b in zip(places, straight.at(places), strict=True))
    trials = list(filter(is_within_limits, (refined(start, x[::step], y[::step]) for start in starts)))
    if not trials:
        raise InputError("the pairs do not define two lines; try another --hinge-at, or a straight line")
    line = refined(min(trials, key=lambda trial: np.sum(_distances(trial, x, y, error_ratio) ** 2)), x, y)
    return Regression(line, _standard_errors(x, y, lambda x, y: refined(line, x, y)), True)


def _require_spread(x: Reals, y: Reals) -> None:
    if np.ptp(x) == 0 or np.ptp(y) == 0 or np.cov(x, y)[0, 1] <= 0:
        raise InputError("the one magnitude does not rise with the other, so no relation can be fitted")


def straight_line(x: Reals, y: Reals, error_ratio: float) -> BentLine:
    """The major axis of the points, once y is scaled so that both errors are equal."""
    (xx, xy), (_, yy) = np.cov(x, y / error_ratio)
    slope = float(error_ratio * np.tan(np.arctan2(2 * xy, xx - yy) / 2))
    return BentLine(0.0, float(y.mean() - slope * x.mean()), slope, slope)


def _slope_limits(slope: float, error_ratio: float) -> tuple[float, float]:
    """A piece that turns across the end of the cloud shortens the distances there, but is no relation."""
    angle, turn = np.arctan(slope / error_ratio), np.radians(_GREATEST_TURN_DEG)
    steepest = min(angle + turn, np.arctan(_GREATEST_STEEPENING * slope / error_ratio))
    return float(error_ratio * np.tan(max(angle - turn, 0))), float(error_ratio * np.tan(steepest))


def _distances(line: BentLine, x: Reals, y: Reals, error_ratio: float) -> Reals:
    """From each point to the nearer half-line, with y so scaled; positive above the line."""
    right, up = x - line.x, (y - line.y) / error_ratio
    squares = []
    for side, slope in ((-1, line.slope_below / error_ratio), (1, line.slope_above / error_ratio)):
        beside = side * (right + slope * up) > 0
        squares.append(np.where(beside, (up - slope * right) ** 2 / (1 + slope**2), right**2 + up**2))
    return np.asarray(np.copysign(np.sqrt(np.minimum(*squares)), y - line.at(x)))


def _refined(
    start: BentLine, x: Reals, y: Reals, error_ratio: float, limits: tuple[BentLine, BentLine], free: bool
) -> BentLine:
    """The least squared distances near `start`. The hinge moves only if it is `free`."""
    from scipy.optimize import least_squares

    held = 0 if free else 1
    bounds = np.array(limits)[:, held:]

    def line(values: Reals) -> BentLine:
        return BentLine(*map(float, (*start[:held], *values)))

    found = least_squares(
        lambda values: _distances(line(values), x, y, error_ratio), start[held:], bounds=bounds, ftol=1e-6
    )
    return line(found.x)


def _standard_errors(x: Reals, y: Reals, estimate: Callable[[Reals, Reals], BentLine]) -> BentLine:
    """By a seeded bootstrap. Of very many pairs it draws fewer, and scales by the root of their share."""
    size = min(len(x), _LARGEST_SAMPLE)
    samples = np.random.default_rng(0).integers(len(x), size=(_RESAMPLES, size))
    spread = np.std([estimate(x[rows], y[rows]) for rows in samples], axis=0, ddof=1)
    return BentLine(*(spread * np.sqrt(size / len(x))).tolist())
