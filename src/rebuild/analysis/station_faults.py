"""What explains one station's large residuals: its clock, or its coordinates.

A clock shifts P and S alike, wherever the event is. A wrong position shifts each by its slowness times the
change in distance, so it shows in S-P and in a trend with the event's position. Both are fitted, and the
one that leaves the smaller misfit is taken.
"""

from typing import NamedTuple, Self

import numpy as np

from rebuild.config.sections.review import StationCheckSettings
from rebuild.earth.geodesy import destination, distance_azimuth, positions, unit_vectors
from rebuild.earth.layout import SLOWNESS
from rebuild.earth.phases import FIRST_P, FIRST_S
from rebuild.locator.forward.model import ForwardModel
from rebuild.tables.groups import Reals

FLAGS = CLOCK, COORDINATES, EITHER, UNEXPLAINED = (
    "clock",
    "coordinates",
    "clock or coordinates",
    "unexplained",
)

_CURVES = np.array([FIRST_P, FIRST_S])
_SCATTER_S = np.array([1.5, 3.0])  # of a sound station's P and S about a one-dimensional model
_AGREEING_S = 3.0
_EXPLAINED_SHARE = 0.7
# The errors of similar paths are alike, so many arrivals tell little more than this many.
_INDEPENDENT_ARRIVALS = 20
_CLEAR_MISFIT = 3.0
_PRIOR_DEG = 5.0
_FAR_S = 40.0  # from this residual up, the listed position is no guide to the true one
_MOST_FITTED, _STEPS, _LONGEST_STEP_DEG = 300, 20, 20.0


class StationArrivals(NamedTuple):
    """One station's first arrivals in time order. The last two have a column for P and one for S."""

    time_s: Reals
    station_latitude: Reals
    station_longitude: Reals
    latitude: Reals
    longitude: Reals
    depth_km: Reals
    travel_s: Reals
    residual_s: Reals

    def part(self, rows: slice | np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in self))

    def listed_position(self) -> tuple[float, float]:
        vectors = unit_vectors(self.station_latitude, self.station_longitude)
        latitude, longitude = positions(np.median(vectors, axis=0))
        return float(latitude), float(longitude)


class StationMove(NamedTuple):
    """The position that fits best, and how far it is from the listed one."""

    latitude: float
    longitude: float
    offset_deg: float
    azimuth_deg: float
    error_deg: float
    """In the worst direction."""
    farther_deg: float
    """The median change in distance to the events, which is known even where the position is not."""


class Fault(NamedTuple):
    """An explanation of some consecutive arrivals."""

    kind: str
    rows: slice
    left_s: Reals
    """Their residuals once the fault is put right."""
    clock_s: float | None = None
    move: StationMove | None = None


def find_fault(
    arrivals: StationArrivals, model: ForwardModel, settings: StationCheckSettings
) -> Fault | None:
    """The fault that explains most, if any does."""
    everything, before_s = slice(0, len(arrivals.time_s)), arrivals.residual_s
    clock = _fit_clock(before_s, settings)
    spans = [clock.rows] if clock and clock.rows != everything else []
    if np.quantile(np.abs(before_s[:, 0]), 0.75) > settings.residual_s or (clock and not spans):
        spans.append(everything)

    def gain(fault: Fault) -> Reals:
        return _misfit(before_s[fault.rows]) - _misfit(fault.left_s)

    moves = [_fit_move(arrivals.part(rows), rows, model) for rows in spans]
    moves = [move for move in moves if _explains(before_s[move.rows], move.left_s, settings)]
    move = max(moves, key=lambda fault: gain(fault).sum(), default=None)
    if not clock or _changes_s_less_p(clock, settings):
        return move
    if not move:
        return clock
    counts = np.maximum((~np.isnan(clock.left_s)).sum(axis=0), _INDEPENDENT_ARRIVALS)
    lead = ((gain(move) - gain(clock)) * _INDEPENDENT_ARRIVALS / counts).sum()
    if _is_common_slip(clock.clock_s or 0, settings.residual_s):
        lead -= _INDEPENDENT_ARRIVALS
    if lead > _CLEAR_MISFIT:
        return move
    if lead < -_CLEAR_MISFIT:
        return clock
    return clock._replace(kind=EITHER, move=move.move)


def _misfit(residual_s: Reals) -> Reals:
    """Of P and of S. It is Cauchy's, so that a wild pick counts for little."""
    return np.asarray(np.nansum(np.log1p((residual_s / _SCATTER_S) ** 2), axis=0))


def _changes_s_less_p(clock: Fault, settings: StationCheckSettings) -> bool:
    """No clock can."""
    s_s = clock.left_s[~np.isnan(clock.left_s[:, 1]), 1]
    return len(s_s) >= 3 and abs(np.median(s_s)) > max(settings.residual_s, abs(clock.clock_s or 0) / 2)


def _is_common_slip(clock_s: float, within_s: float) -> bool:
    """A minute or two, or whole hours: slips so common that they decide a doubt."""
    unit_s = 60 if abs(clock_s) < 150 else 3600
    return abs(clock_s) > unit_s / 2 and abs(clock_s - unit_s * round(clock_s / unit_s)) < within_s


def _explains(before_s: Reals, left_s: Reals, settings: StationCheckSettings) -> bool:
    """Whether most P residuals are now small, and most of the large ones among them."""
    large, small = np.abs(before_s[:, 0]) > settings.residual_s, np.abs(left_s[:, 0]) < _AGREEING_S
    needed = max(settings.fewest_arrivals, _EXPLAINED_SHARE * large.sum())
    return bool((large & small).sum() >= needed and small.mean() >= _EXPLAINED_SHARE)


def _fit_clock(residual_s: Reals, settings: StationCheckSettings) -> Fault | None:
    """The run of arrivals that best shares one large residual, trying each common value in turn."""
    p_s, best = residual_s[:, 0], None
    large_s = np.sort(p_s[np.abs(p_s) > settings.residual_s])
    for _ in range(5):
        if len(large_s) < settings.fewest_arrivals:
            break
        stops = np.searchsorted(large_s, large_s + _AGREEING_S)
        start = int(np.argmax(stops - np.arange(len(large_s))))
        common_s = np.median(large_s[start : stops[start]])
        large_s = large_s[np.abs(large_s - common_s) > _AGREEING_S]
        agrees = np.abs(p_s - common_s) < min(_AGREEING_S, abs(common_s) / 2)
        rows = _best_run(np.where(agrees, 1, np.where(np.abs(p_s) < abs(common_s) / 2, -2, -0.5)))
        clock_s = float(np.median(p_s[rows]))
        fault = Fault(CLOCK, rows, residual_s[rows] - clock_s, clock_s)
        # A short run must also stand out from the rest, or it is only the tail of the station's scatter.
        usual_s = np.median(np.delete(p_s, rows)) if 2 * len(fault.left_s) < len(p_s) else 0
        large = min(abs(clock_s), abs(clock_s - usual_s)) > settings.residual_s
        sound = large and _explains(residual_s[rows], fault.left_s, settings)
        if sound and (best is None or len(fault.left_s) > len(best.left_s)):
            best = fault
    return best


def _best_run(scores: Reals) -> slice:
    """The consecutive rows with the largest sum."""
    sums = np.concatenate([[0], np.cumsum(scores)])
    stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
    return slice(int(np.argmin(sums[: stop + 1])), stop)


def _fit_move(arrivals: StationArrivals, rows: slice, model: ForwardModel) -> Fault:
    """Locate the station from the events, by reweighted least squares."""
    listed = arrivals.listed_position()
    some = arrivals.part(slice(None, None, len(arrivals.time_s) // _MOST_FITTED + 1))
    start = place = _far_start(some, model) if np.median(np.abs(some.residual_s[:, 0])) > _FAR_S else listed
    for _ in range(_STEPS):
        step_deg, normal = _step(some, place, start, model)
        length_deg = min(float(np.hypot(*step_deg)), _LONGEST_STEP_DEG)
        latitude, longitude = destination(*place, length_deg, np.degrees(np.arctan2(*step_deg[::-1])))
        place = float(latitude), float(longitude)
        if length_deg < 0.005:
            break
    old_deg, new_deg = (
        distance_azimuth(*at, arrivals.latitude, arrivals.longitude)[0] for at in (listed, place)
    )
    offset_deg, azimuth_deg = map(float, distance_azimuth(*listed, *place))
    error_deg = float(np.linalg.eigvalsh(normal)[0] ** -0.5)
    move = StationMove(*place, offset_deg, azimuth_deg, error_deg, float(np.median(new_deg - old_deg)))
    left_s = arrivals.travel_s - model.tabulated(_CURVES, new_deg[:, None], arrivals.depth_km[:, None])
    return Fault(COORDINATES, rows, left_s, move=move)


def _far_start(arrivals: StationArrivals, model: ForwardModel) -> tuple[float, float]:
    """The best place on the circle that one travel time draws around its event."""
    one = np.argsort(arrivals.residual_s[:, 0])[len(arrivals.time_s) // 2]
    radii_deg = np.linspace(0, 100, 401)
    times_s = model.tabulated(FIRST_P, radii_deg, arrivals.depth_km[one])
    radius_deg = np.interp(arrivals.travel_s[one, 0], times_s, radii_deg)
    circle = destination(arrivals.latitude[one], arrivals.longitude[one], radius_deg, np.arange(0, 360, 5))
    latitude, longitude = (values[:, None] for values in circle)
    distance_deg, _ = distance_azimuth(latitude, longitude, arrivals.latitude, arrivals.longitude)
    left_s = arrivals.travel_s[:, 0] - model.tabulated(FIRST_P, distance_deg, arrivals.depth_km)
    left_s = np.nan_to_num(left_s, nan=_FAR_S)
    best = np.argmin(np.abs(left_s - np.median(left_s, axis=1, keepdims=True)).sum(axis=1))
    return float(circle[0][best]), float(circle[1][best])


def _step(
    arrivals: StationArrivals, place: tuple[float, float], start: tuple[float, float], model: ForwardModel
) -> tuple[Reals, Reals]:
    """One Gauss-Newton step north and east, and its normal matrix."""
    distance_deg, azimuth_deg = distance_azimuth(*place, arrivals.latitude, arrivals.longitude)
    path = _CURVES, distance_deg[:, None], arrivals.depth_km[:, None]
    residual_s = arrivals.travel_s - model.tabulated(*path)
    known, residual_s = ~np.isnan(residual_s), np.nan_to_num(residual_s)
    slopes = -np.nan_to_num(model.tabulated(*path, SLOWNESS))[..., None] * _north_east(azimuth_deg)[:, None]
    # While the position is far off, nearly every residual is large and none is an outlier.
    width = max(1.0, float(np.median(np.abs(residual_s[:, 0]))) / _SCATTER_S[0])
    weights = known / (_SCATTER_S**2 + (residual_s / width) ** 2)
    weights *= min(1, _INDEPENDENT_ARRIVALS / len(weights))
    back_deg, back_azimuth_deg = distance_azimuth(*place, *start)
    normal = np.einsum("np,npi,npj->ij", weights, slopes, slopes) + np.eye(2) / _PRIOR_DEG**2
    pull = np.einsum("np,npi->i", weights * residual_s, slopes)
    return np.linalg.solve(normal, pull + back_deg * _north_east(back_azimuth_deg) / _PRIOR_DEG**2), normal


def _north_east(azimuth_deg: Reals) -> Reals:
    return np.stack([np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))], axis=-1)
