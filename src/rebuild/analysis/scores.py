"""The figures that judge solutions and their errors against ground truth, with bootstrap intervals.

Each function takes one method's rows of `validation.score_events`, or of `events.csv`.
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rebuild.tables import reals
from rebuild.tables.groups import Reals

RESAMPLES = 1000
LEVEL = 0.95
"""Of the bootstrap intervals."""
ELLIPSE_LEVEL = 0.9
"""What `inside_50` and `score_km` take every stated ellipse to hold."""

_FAR_KM = 100
_FREEDOM = 5  # of the Student distribution, whose tails forgive a rare wild error


class Estimate(NamedTuple):
    """NaN if no event has the figure."""

    value: float
    low: float
    high: float


class _Terms(NamedTuple):
    """What each event adds to each figure. NaN leaves it out."""

    located_share: Reals
    median_km: Reals
    median_depth_km: Reals
    coverage: Reals
    inside_50: Reals
    median_area_km2: Reals
    score_km: Reals
    depth_coverage: Reals
    over_100_km: Reals


FIGURES = _Terms._fields


def figures(events: pa.Table) -> dict[str, float]:
    """Each of `FIGURES`; NaN where no event has it."""
    return _reduced(_terms(events), np.arange(events.num_rows))


def resampled_figures(events: pa.Table, resamples: int = RESAMPLES, seed: int = 0) -> dict[str, Reals]:
    """Each figure, for every resample of the events. Several places can be pooled resample by resample."""
    terms, count, random = _terms(events), events.num_rows, np.random.default_rng(seed)
    draws = [_reduced(terms, random.integers(count, size=count)) for _ in range(resamples)]
    return {name: np.array([draw[name] for draw in draws]) for name in FIGURES}


def estimates(events: pa.Table, resamples: int = RESAMPLES, seed: int = 0) -> dict[str, Estimate]:
    """Each figure with its interval."""
    draws = resampled_figures(events, resamples, seed)
    return {name: Estimate(value, *interval(draws[name])) for name, value in figures(events).items()}


def interval(draws: Reals) -> tuple[float, float]:
    """The central `LEVEL` of a figure's resampled values."""
    return quantile(draws, (1 - LEVEL) / 2), quantile(draws, (1 + LEVEL) / 2)


def quantile(values: Reals, fraction: float) -> float:
    """The least value that this fraction does not exceed, leaving out NaN. It suits infinite values too."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[math.ceil(fraction * len(known)) - 1]) if len(known) else math.nan


def _squared_radius(share: float) -> float:
    """Of the circle that holds this share of a Student distribution in the plane, of unit scale."""
    return float(_FREEDOM * ((1 - share) ** (-2 / _FREEDOM) - 1))


def _terms(events: pa.Table) -> _Terms:
    error_km, kappa, gt_km = (
        reals(events[name]) for name in ("mislocation_km", "coverage_parameter", "gt_km")
    )
    major_km, minor_km = (np.hypot(reals(events[name]), gt_km) for name in ("smaj_km", "smin_km"))
    stated = _squared_radius(ELLIPSE_LEVEL)
    squared = stated * kappa**2
    with np.errstate(divide="ignore", invalid="ignore"):
        # Less the log of the density at the truth, but for a constant.
        surprise = np.log(major_km * minor_km / stated) + (_FREEDOM / 2 + 1) * np.log1p(squared / _FREEDOM)
    return _Terms(
        located_share=1.0 * ~np.isnan(error_km),
        median_km=np.where(np.isnan(error_km), np.inf, error_km),
        median_depth_km=np.abs(reals(events["depth_difference_km"])),
        coverage=(kappa <= 1).astype(float),
        inside_50=np.where(np.isnan(kappa), np.nan, squared <= _squared_radius(0.5)),
        median_area_km2=reals(events["area_km2"]),
        score_km=np.where(np.isinf(kappa), np.inf, surprise),  # an ellipse with no width that misses
        depth_coverage=reals(events["depth_covered"]),
        over_100_km=(error_km > _FAR_KM).astype(float),
    )


def _reduced(terms: _Terms, rows: np.ndarray) -> dict[str, float]:
    found = {}
    for name, column in zip(FIGURES, terms, strict=True):
        values = column[rows]
        if name.startswith("median_"):
            found[name] = quantile(values, 0.5)
        else:
            known = values[~np.isnan(values)]
            found[name] = float(known.sum()) / len(known) if len(known) else math.nan
    return found | {"score_km": math.exp(found["score_km"] / 2)}
