"""A regional model's tables: its own times within its limits, fading into the global model's outside."""

from typing import NamedTuple

import numpy as np

from rebuild.config.sections.regional import Curve, RegionalModel
from rebuild.earth.crust import DIRECT_PHASES, crust_curves
from rebuild.earth.geodesy import KM_PER_DEGREE, Reals
from rebuild.earth.layout import DEPTH_SLOPE, DISTANCES_DEG, SLOWNESS, TIME, earliest_of
from rebuild.earth.phases import CURVE_NAMES, EARLIEST


class Share(NamedTuple):
    """By node of an axis: how much of the regional time is taken, and the derivative of that."""

    value: Reals
    slope: Reals


def regional_curves(
    model: RegionalModel, global_name: str, curves: Reals, depths_km: Reals
) -> dict[str, Reals]:
    """By name, the tables that take the place of those among the global `curves`."""
    by_depth = _share(depths_km, 0.0, model.max_depth_km, model.taper_km)
    rows = np.count_nonzero(by_depth.value)
    by_depth = Share(by_depth.value[:rows, None], by_depth.slope[:rows, None])
    nearest_km, furthest_km = model.range_km

    def faded(name: str, own: Reals, from_km: float, to_km: float) -> Reals:
        table = np.array(curves[CURVE_NAMES.index(name)])
        if from_km < to_km:
            by_distance = _share(DISTANCES_DEG, *np.array([from_km, to_km, model.taper_km]) / KM_PER_DEGREE)
            table[:rows] = _blend(own, table[:rows].astype(float), by_depth, by_distance)
        return table

    tables = {}
    if model.layers:
        traced = crust_curves(model, global_name, depths_km[:rows])
        for name, own in zip(DIRECT_PHASES, traced, strict=True):
            tables[name] = faded(name, own, nearest_km, furthest_km)
    for curve in model.curves:
        own = _with_depths(curve, curves[CURVE_NAMES.index(curve.phase), :rows].astype(float))
        limits_km = max(curve.points[0][0], nearest_km), min(curve.points[-1][0], furthest_km)
        tables[curve.phase] = faded(curve.phase, own, *limits_km)
    for first, names in EARLIEST.items():
        tables[first] = earliest_of(np.stack([tables.get(n, curves[CURVE_NAMES.index(n)]) for n in names]))
    return tables


def _share(nodes: Reals, low: float, high: float, taper: float) -> Share:
    """One out to the nodes that enclose the limits, then half a cosine down to zero."""
    low = nodes[max(int(np.searchsorted(nodes, low, "right")) - 1, 0)]
    high = nodes[min(int(np.searchsorted(nodes, high)), len(nodes) - 1)]
    angle = np.pi * np.clip((nodes - np.clip(nodes, low, high)) / taper, -1, 1)
    return Share((1 + np.cos(angle)) / 2, -np.pi / (2 * taper) * np.sin(angle))


def _blend(own: Reals, usual: Reals, by_depth: Share, by_distance: Share) -> Reals:
    """T = T₀ + w (T₁ - T₀), and its derivatives. Where w is neither 0 nor 1, either's branch exists."""
    share = by_depth.value * by_distance.value
    far_own, far_usual = _continued(own), _continued(usual)
    far_own = np.where(np.isnan(far_own[..., TIME, None]), far_usual, far_own)
    far_usual = np.where(np.isnan(far_usual[..., TIME, None]), far_own, far_usual)
    excess = far_own - far_usual
    mixed = far_usual + share[..., None] * excess
    mixed[..., SLOWNESS] += by_depth.value * by_distance.slope * excess[..., TIME]
    mixed[..., DEPTH_SLOPE] += by_depth.slope * by_distance.value * excess[..., TIME]
    mixed[np.isnan(own[..., TIME]) & (np.isnan(usual[..., TIME]) | (share == 1)), TIME] = np.nan
    return np.where(share[..., None] > 0, mixed, usual)


def _continued(table: Reals) -> Reals:
    """A branch carried along its tangents to all distances, at each depth at which it exists."""
    whole = table.copy()
    for row in whole:
        known = np.flatnonzero(~np.isnan(row[:, TIME]))
        if len(known):
            nearest = known[np.searchsorted((known[:-1] + known[1:]) / 2, np.arange(len(row)))]
            row[:] = row[nearest]
            row[:, TIME] += row[:, SLOWNESS] * (DISTANCES_DEG - DISTANCES_DEG[nearest])
    return whole


def _with_depths(curve: Curve, usual: Reals) -> Reals:
    """The global table, shifted at each distance by what makes its surface row this curve."""
    distances_km, times_s = np.array(curve.points).T
    distances_deg, table = distances_km / KM_PER_DEGREE, _continued(usual)
    piece = np.clip(np.searchsorted(distances_deg, DISTANCES_DEG) - 1, 0, len(times_s) - 2)
    slowness = (np.diff(times_s) / np.diff(distances_deg))[piece]
    time_s = times_s[piece] + slowness * (DISTANCES_DEG - distances_deg[piece])
    table[..., TIME] += time_s - table[0, :, TIME]
    table[..., SLOWNESS] += slowness - table[0, :, SLOWNESS]
    return table
