"""Crust and mantle models, as they are read and as the compiled code takes them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE

TOP, VP, VS = range(3)
SEDIMENTS, CRYSTALLINE, MOHO = 1, 4, 7
"""In a column of the crust: ice, three sediments, three layers of rock, and the mantle."""
SOUTH, WEST, NORTH_STEP, EAST_STEP, ROWS, COLUMNS, START, WAVE = range(8)

S_TO_P_ANOMALY = 2.0
"""The usual ratio of the two waves' relative anomalies. It stands in for a wave that has no model."""
_LID_KM = 130.0  # the speed that a crustal model gives under the Moho fades out over this depth
_FADE_KM, _FADE_SHARE, _DEEP_FADE_KM = 200.0, 0.15, 100.0
_CRUSTAL_KM_S, _THICKEST_CRUST_KM = (7.4, 4.1), 80.0
_SHELLS_KM = np.concatenate([np.arange(50, 200, 25), np.arange(200, 700, 50), np.arange(750, 3000, 150)])


class Volume(NamedTuple):
    """One wave's speed in some part of the mantle."""

    is_s: bool
    is_relative: bool
    depth_km: Array
    latitude: Array
    longitude: Array
    """All three rise, and the last two evenly."""
    values: Array
    """By those three: km/s or, if relative, a share of the usual speed. NaN where it says nothing."""


class Structure(NamedTuple):
    crust: Array
    """By square degree from 90°S and 180°W, by layer and by `TOP`, `VP` or `VS`. It may be empty."""
    crust_weight: Array
    """One number: the share of the crust's delays that is applied."""
    usual_crust: Array
    """One such column for the one-dimensional model."""
    shell_km: Array
    """The depths that divide the mantle into shells."""
    shell_slowness: Array
    """By wave and shell, radius over speed at its top and at its base, in seconds a radian."""
    grids: Array
    """A row for each grid of anomalies, from the lowest to the one on top: `SOUTH`, `WEST` and so on."""
    anomalies: Array
    """By grid, shell, row and column: the relative anomaly times its weight, and the weight."""


def assemble(
    speeds: Any, crust: Array | None, volumes: Sequence[Volume], crust_weight: float, mantle_weight: float
) -> Structure:
    """`speeds` is TauP's velocity model. A smaller model lies over a larger one."""
    moho_km, core_km = float(speeds.moho_depth), float(speeds.cmb_depth)
    jumps_km = speeds.get_discontinuity_depths()
    regular_km = [depth for depth in _SHELLS_KM if np.abs(jumps_km - depth).min() > 5]
    shell_km = np.unique([moho_km, core_km, *(d for d in (*jumps_km, *regular_km) if moho_km < d < core_km)])
    ends = ((shell_km[:-1], speeds.evaluate_below), (shell_km[1:], speeds.evaluate_above))
    slowness = np.array([[(EARTH_RADIUS_KM - km) / speed(km, wave) for km, speed in ends] for wave in "PS"])
    middle_km, usual = (shell_km[:-1] + shell_km[1:]) / 2, _usual_crust(speeds)

    volumes = sorted((_relative(v, speeds) for v in volumes), key=lambda v: (not _is_round(v), -_area_km2(v)))
    if len({volume.is_s for volume in volumes}) == 1:
        ratio = 1 / S_TO_P_ANOMALY if volumes[0].is_s else S_TO_P_ANOMALY
        volumes += [volume._replace(is_s=not volume.is_s, values=ratio * volume.values) for volume in volumes]
    layers = [(v, _in_shells(v._replace(values=mantle_weight * v.values), middle_km)) for v in volumes]
    if crust is not None:
        layers += [_lid(crust, usual, wave, middle_km - moho_km, crust_weight) for wave in (VP, VS)]
    starts = np.cumsum([0, *(values.size // 2 for _, values in layers)])
    grids = [
        (
            v.latitude[0],
            v.longitude[0],
            _step(v.latitude),
            _step(v.longitude),
            *values.shape[1:3],
            start,
            v.is_s,
        )
        for (v, values), start in zip(layers, starts, strict=False)
    ]
    return Structure(
        np.zeros((0, 0, *usual.shape)) if crust is None else np.ascontiguousarray(crust, float),
        np.array([crust_weight], float),
        usual,
        shell_km.astype(float),
        np.ascontiguousarray(slowness.transpose(0, 2, 1), float),
        np.array(grids, float).reshape(-1, 8),
        np.concatenate(
            [np.zeros((0, 2)), *(values.reshape(-1, 2) for _, values in layers)], dtype=np.float32
        ),
    )


def _usual_crust(speeds: Any) -> Array:
    """As two layers of rock, each with its mean speed."""
    moho_km = float(speeds.moho_depth)
    conrad_km = max((d for d in speeds.get_discontinuity_depths() if 0 < d < moho_km), default=moho_km / 2)

    def layer(top_km: float, base_km: float) -> list[float]:
        depths_km = top_km + (base_km - top_km) * (np.arange(50) + 0.5) / 50
        return [top_km, *(round(1 / np.mean(1 / speeds.evaluate_below(depths_km, wave)), 6) for wave in "PS")]

    upper, lower = layer(0.0, conrad_km), layer(conrad_km, moho_km)
    return np.array([*[upper] * (CRYSTALLINE + 1), lower, lower, layer(moho_km, moho_km)])


def _relative(volume: Volume, speeds: Any) -> Volume:
    """Against the one-dimensional model, without what is crust in either."""
    below = volume.depth_km >= min(speeds.moho_depth, volume.depth_km[-1])
    depth_km, values = np.minimum(volume.depth_km[below], speeds.cmb_depth - 1e-6), volume.values[below]
    if not volume.is_relative:
        is_crust = (values < _CRUSTAL_KM_S[volume.is_s]) & (depth_km < _THICKEST_CRUST_KM)[:, None, None]
        sides = (speeds.evaluate_above, speeds.evaluate_below)
        above, under = (values / side(depth_km, "PS"[volume.is_s])[:, None, None] - 1 for side in sides)
        # A node on a discontinuity may belong to either side.
        values = np.where(is_crust, np.nan, np.where(np.abs(above) < np.abs(under), above, under).round(6))
        for level in np.flatnonzero(is_crust.any(axis=(1, 2))[:-1])[::-1]:
            values[level] = np.where(is_crust[level], values[level + 1], values[level])
    return volume._replace(is_relative=True, depth_km=depth_km, values=values)


def _in_shells(volume: Volume, middle_km: Array) -> Array:
    """With weights that fall to zero at its edges and where it has no value."""
    from scipy.ndimage import distance_transform_edt

    is_known, is_round = ~np.isnan(volume.values), _is_round(volume)
    north_km = KM_PER_DEGREE * _step(volume.latitude)
    east_km = KM_PER_DEGREE * _step(volume.longitude) * np.cos(np.radians(np.abs(volume.latitude).mean()))
    fade_km = min(_FADE_KM, _FADE_SHARE * np.sqrt(_area_km2(volume)))
    weights = np.ones(is_known.shape)
    for weight, known in zip(weights, is_known, strict=True):
        known = np.pad(known, ((0, 0), (1, 1)), "wrap" if is_round else "constant")
        known = np.pad(
            known,
            ((1, 1), (0, 0)),
            constant_values=(
                [is_round and p > 80 for p in (-volume.latitude[0], volume.latitude[-1])],
                (0, 0),
            ),
        )
        if not known.all():
            inside_km = distance_transform_edt(known, (north_km, east_km))[1:-1, 1:-1] - max(
                north_km, east_km
            )
            weight[:] = np.sin(np.pi / 2 * np.clip(inside_km / fade_km, 0, 1)) ** 2
    nodes = np.stack([np.nan_to_num(volume.values) * weights, weights], axis=-1)
    place = np.interp(middle_km, volume.depth_km, np.arange(len(nodes)))
    upper, share = place.astype(int), (place % 1)[:, None, None, None]
    top_km = 0.0 if volume.depth_km[0] <= _DEEP_FADE_KM else volume.depth_km[0]
    outside_km = np.maximum(np.maximum(top_km - middle_km, middle_km - volume.depth_km[-1]), 0)
    shells = (1 - share) * nodes[upper] + share * nodes[np.minimum(upper + 1, len(nodes) - 1)]
    return np.asarray(shells * np.maximum(1 - outside_km / _DEEP_FADE_KM, 0)[:, None, None, None], np.float32)


def _lid(crust: Array, usual: Array, wave: int, under_moho_km: Array, share: float) -> tuple[Volume, Array]:
    """It has no weight, and so adds to a mantle model, which is too coarse to see what it sees."""
    anomaly = (crust[:, :, MOHO, wave] / usual[MOHO, wave] - 1).round(6)
    weight = share * np.maximum(1 - (under_moho_km / _LID_KM) ** 2, 0)[:, None, None, None]
    volume = Volume(wave == VS, True, np.zeros(1), np.arange(180) - 89.5, np.arange(360) - 179.5, anomaly)
    return volume, (weight * np.stack([anomaly, np.zeros(anomaly.shape)], axis=-1)).astype(np.float32)


def _step(axis: Array) -> float:
    return float(axis[1] - axis[0])


def _is_round(volume: Volume) -> bool:
    return len(volume.longitude) * _step(volume.longitude) > 359.9


def _area_km2(volume: Volume) -> float:
    return float(
        np.ptp(np.sin(np.radians(volume.latitude)))
        * np.radians(np.ptp(volume.longitude))
        * EARTH_RADIUS_KM**2
    )
