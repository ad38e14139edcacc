"""What the crust and the mantle add to a travel time, to first order: along the 1-D model's ray."""

import math
from typing import NamedTuple

from rebuild.common.compiled import Array, inner_kernel
from rebuild.earth.geodesy import EARTH_RADIUS_KM, GEOCENTRIC_FACTOR
from rebuild.earth.structure.model import (
    COLUMNS,
    CRYSTALLINE,
    EAST_STEP,
    MOHO,
    NORTH_STEP,
    ROWS,
    SOUTH,
    START,
    TOP,
    VP,
    WAVE,
    WEST,
    Structure,
)

_BELOW_ALL_CRUST_KM = 100.0
_STEP = math.radians(1.0)  # between samples along a ray
_CRUSTAL_SAMPLES = 3

Vector = tuple[float, float, float]


class Arc(NamedTuple):
    """The great circle from a source towards a station."""

    start: Vector
    ahead: Vector
    length: float
    """In radians, as are all places along it."""


@inner_kernel
def arc_between(a: Vector, b: Vector) -> Arc:
    cosine = a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
    x, y, z = b[0] - cosine * a[0], b[1] - cosine * a[1], b[2] - cosine * a[2]
    sine = math.sqrt(x * x + y * y + z * z) + 1e-15
    return Arc(a, (x / sine, y / sine, z / sine), math.atan2(sine, cosine))


@inner_kernel
def _place(arc: Arc, along: float) -> tuple[float, float]:
    """Latitude and longitude."""
    a, b, cosine, sine = arc.start, arc.ahead, math.cos(along), math.sin(along)
    x, y, z = a[0] * cosine + b[0] * sine, a[1] * cosine + b[1] * sine, a[2] * cosine + b[2] * sine
    return math.degrees(math.atan2(z, GEOCENTRIC_FACTOR * math.sqrt(x * x + y * y))), math.degrees(
        math.atan2(y, x)
    )


@inner_kernel
def _vertical_s_km(speed_km_s: float, p_s_km: float) -> float:
    return math.sqrt(max(1 / speed_km_s**2 - p_s_km**2, 0.0))


@inner_kernel
def _column_s(column: Array, usual: Array, wave: int, p_s_km: float, from_km: float, to_layer: int) -> float:
    """The delay time from a depth down to the top of a layer or, past `MOHO`, to below all crust.

    Whatever lies between that depth and the solid surface counts at the usual surface speed, as it does in
    the corrections for a station's height and for the relief at a bounce point.
    """
    surface = _vertical_s_km(usual[0, VP + wave], p_s_km)
    start_km = column[0, TOP] if from_km == 0 else from_km
    total_s = surface * (start_km if from_km == 0 else max(column[0, TOP] - from_km, 0.0))
    at_moho_s_km = p_s_km * EARTH_RADIUS_KM / (EARTH_RADIUS_KM - usual[MOHO, TOP])
    for layer in range(to_layer):
        base_km = column[layer + 1, TOP] if layer < MOHO else _BELOW_ALL_CRUST_KM
        speed_km_s = usual[MOHO, VP + wave] if layer == MOHO else column[layer, VP + wave]
        height_km = base_km - max(column[layer, TOP], start_km)
        if height_km > 0:
            total_s += height_km * _vertical_s_km(speed_km_s, at_moho_s_km)
    return total_s


@inner_kernel
def _cell(latitude: float, longitude: float, corner: int) -> tuple[int, int, float]:
    """The row, the column and the share of one of the four square degrees about a place."""
    north, east = min(max(latitude + 89.5, 0.0), 178.999), (longitude + 179.5) % 360
    up, right = corner // 2, corner % 2
    share = abs(1 - up - north % 1) * abs(1 - right - east % 1)
    return int(north) + up, (int(east) + right) % 360, share


@inner_kernel
def crust_s(model: Structure, arc: Arc, along: float, wave: int, p_s_km: float, from_km: float) -> float:
    """For one leg through the crust from this depth down. From 0 it starts at the solid surface."""
    if not len(model.crust) or from_km >= _BELOW_ALL_CRUST_KM:
        return 0.0
    (latitude, longitude), usual, total_s = _place(arc, along), model.usual_crust, 0.0
    usual_s = _column_s(usual, usual, wave, p_s_km, from_km, MOHO + 1)
    for corner in range(4):
        row, column, share = _cell(latitude, longitude, corner)
        total_s += share * (
            _column_s(model.crust[row, column], usual, wave, p_s_km, from_km, MOHO + 1) - usual_s
        )
    return float(model.crust_weight[0] * total_s)


@inner_kernel
def _rock_s_km(column: Array, wave: int, depth_km: float, distance_km: float) -> float:
    """A near ray crosses all the rock above its source, and a far one keeps to the source's own layer."""
    total_s, total_km, own = 0.0, 0.0, 0.0
    for layer in range(CRYSTALLINE, MOHO):
        base_km = column[layer + 1, TOP]
        if base_km > column[layer, TOP] and (total_km == 0 or column[layer, TOP] < depth_km):
            height_km, own = (
                max(min(base_km, depth_km) - column[layer, TOP], 1e-6),
                1 / column[layer, VP + wave],
            )
            total_s, total_km = total_s + height_km * own, total_km + height_km
    return own + (total_s / total_km - own) / (1 + distance_km / (3 * max(depth_km, 1.0)))


@inner_kernel
def crustal_wave_s(model: Structure, arc: Arc, wave: int, depth_km: float) -> float:
    """For a wave that stays in the crust: the rock along its path, and the sediments under its station.

    It takes the square of the crust's weight, because a coarse model predicts these waves much less well.
    """
    if not len(model.crust):
        return 0.0
    usual, distance_km, total_s = model.usual_crust, EARTH_RADIUS_KM * arc.length, 0.0
    usual_s_km, step_km = (
        _rock_s_km(usual, wave, depth_km, distance_km),
        math.hypot(distance_km, depth_km) / _CRUSTAL_SAMPLES,
    )
    p_s_km = 0.95 * usual_s_km * distance_km / (_CRUSTAL_SAMPLES * step_km + 1e-9)
    for sample in range(_CRUSTAL_SAMPLES + 1):
        latitude, longitude = _place(arc, arc.length * min((sample + 0.5) / _CRUSTAL_SAMPLES, 1.0))
        for corner in range(4):
            row, east, share = _cell(latitude, longitude, corner)
            column = model.crust[row, east]
            if sample < _CRUSTAL_SAMPLES:
                total_s += share * step_km * (_rock_s_km(column, wave, depth_km, distance_km) - usual_s_km)
            else:
                as_rock_s = column[CRYSTALLINE, TOP] * _vertical_s_km(usual[0, VP + wave], p_s_km)
                total_s += share * (_column_s(column, usual, wave, p_s_km, 0.0, CRYSTALLINE) - as_rock_s)
    return float(model.crust_weight[0] ** 2 * total_s)


@inner_kernel
def _slowing(model: Structure, arc: Arc, along: float, wave: int, shell: int) -> float:
    """The relative anomaly of slowness."""
    (latitude, longitude), anomaly = _place(arc, along), 0.0
    for k in range(len(model.grids)):
        grid = model.grids[k]
        if grid[WAVE] != wave:
            continue
        rows, columns = int(grid[ROWS]), int(grid[COLUMNS])
        north = min(max((latitude - grid[SOUTH]) / grid[NORTH_STEP], 0.0), rows - 1.000001)
        east = (longitude - grid[WEST]) % 360 / grid[EAST_STEP]
        if east >= columns and columns * grid[EAST_STEP] < 359.9:
            continue
        value, weight = 0.0, 0.0
        for corner in range(4):
            up, right = corner // 2, corner % 2
            node = (
                int(grid[START]) + (shell * rows + int(north) + up) * columns + (int(east) + right) % columns
            )
            share = abs(1 - up - north % 1) * abs(1 - right - east % 1)
            value, weight = (
                value + share * model.anomalies[node, 0],
                weight + share * model.anomalies[node, 1],
            )
        anomaly += value - weight * anomaly
    return -anomaly / (1 + anomaly)


@inner_kernel
def _crossing(
    model: Structure, wave: int, shell: int, p: float, upper_km: float, lower_km: float
) -> tuple[float, float]:
    """The arc and the time of a ray in a shell between two depths, by Bullen's law; less if it turns."""
    top_km, base_km = model.shell_km[shell], model.shell_km[shell + 1]
    upper_km, lower_km = max(upper_km, top_km), min(lower_km, base_km)
    at_top, at_base = model.shell_slowness[wave, shell, 0], model.shell_slowness[wave, shell, 1]
    rate = (at_base - at_top) / (base_km - top_km)
    upper, lower = at_top + rate * (upper_km - top_km), max(at_top + rate * (lower_km - top_km), p)
    if lower_km <= upper_km or upper <= p:
        return 0.0, 0.0
    power = -rate * (EARTH_RADIUS_KM - (top_km + base_km) / 2) / ((at_top + at_base) / 2)
    # Factored, as a fused multiply-add can make a difference of equal squares negative.
    rising, falling = math.sqrt((upper - p) * (upper + p)), math.sqrt((lower - p) * (lower + p))
    return math.atan2(p * (rising - falling), p**2 + rising * falling) / power, (rising - falling) / power


@inner_kernel
def _deepest_km(model: Structure, wave: int, p: float, from_km: float) -> float:
    """The base of the shell in which a ray turns."""
    for shell in range(len(model.shell_km) - 1):
        if model.shell_km[shell + 1] > from_km and model.shell_slowness[wave, shell, 1] <= p:
            return float(model.shell_km[shell + 1])
    return float(model.shell_km[-1])


@inner_kernel
def _reach(model: Structure, wave: int, p: float, upper_km: float, lower_km: float) -> float:
    total = 0.0
    for shell in range(len(model.shell_km) - 1):
        if model.shell_km[shell] < lower_km and model.shell_km[shell + 1] > upper_km:
            total += _crossing(model, wave, shell, p, upper_km, lower_km)[0]
    return total


@inner_kernel
def leg_s(
    model: Structure,
    arc: Arc,
    wave: int,
    p: float,
    depths_km: tuple[float, float],
    start: float,
    stretch: float,
) -> float:
    """For a ray that goes down between two depths from `start`, over `stretch` times its own arc."""
    total_s, along = 0.0, start
    for shell in range(len(model.shell_km) - 1 if len(model.grids) else 0):
        if model.shell_km[shell] < depths_km[1] and model.shell_km[shell + 1] > depths_km[0]:
            own, time_s = _crossing(model, wave, shell, p, depths_km[0], depths_km[1])
            steps, time_s = int(abs(stretch) * own / _STEP) + 1, time_s + (abs(stretch) - 1) * own * p
            for step in range(steps):
                total_s += (
                    time_s
                    / steps
                    * _slowing(model, arc, along + stretch * own * (step + 0.5) / steps, wave, shell)
                )
            along += stretch * own
    return total_s


@inner_kernel
def mantle_s(
    model: Structure,
    arc: Arc,
    wave: int,
    p: float,
    depth_km: float,
    ends: tuple[float, float],
    leaves_down: bool,
) -> float:
    """For a ray of `p` s/rad that lies in the mantle between these two places, or would but for the core."""
    p = min(p, model.shell_slowness[wave, 0, 0] * (1 - 1e-7))
    deepest_km = _deepest_km(model, wave, p, depth_km) if leaves_down else depth_km
    whole = _reach(model, wave, p, 0.0, deepest_km) + _reach(model, wave, p, depth_km, deepest_km)
    if not len(model.grids) or whole == 0 or ends[1] <= ends[0]:
        return 0.0
    # The tables' slowness is a little off that of these shells, so the ray is made to end where it should.
    is_in_core = deepest_km == model.shell_km[-1] and whole < ends[1] - ends[0]
    stretch = 1.0 if is_in_core else (ends[1] - ends[0]) / whole
    down_s = leg_s(model, arc, wave, p, (depth_km, deepest_km), ends[0], stretch)
    return down_s + leg_s(model, arc, wave, p, (0.0, deepest_km), ends[1], -stretch)
