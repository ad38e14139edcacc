"""The distance corrections of the body-wave and surface-wave scales."""

from functools import cache
from pathlib import Path

import numpy as np

from rebuild.tables.groups import Reals


@cache
def _q_table() -> Reals:
    return np.loadtxt(Path(__file__).with_name("gutenberg_richter_q.txt"))


def gutenberg_richter_q(distance_deg: Reals, depth_km: Reals) -> Reals:
    """Q(Δ, h), bilinear from 20° to 100° and from 0 to 700 km, for amplitudes in micrometres."""
    table = _q_table()
    q = table[1:, 1:] / 10
    (i, u), (j, v) = _cell(table[1:, 0], distance_deg), _cell(table[0, 1:], depth_km)
    near, far = ((1 - v) * q[row, j] + v * q[row, j + 1] for row in (i, i + 1))
    return np.asarray((1 - u) * near + u * far)


def _cell(nodes: Reals, values: Reals) -> tuple[np.ndarray, Reals]:
    place = np.interp(values, nodes, np.arange(len(nodes)))
    node = np.minimum(place.astype(int), len(nodes) - 2)
    return node, place - node


def body_wave_magnitude(nm_per_s: Reals, distance_deg: Reals, depth_km: Reals) -> Reals:
    """log(A/T) + Q(Δ, h) − 3 (ISC Summary, equation 3.1). 10 nm at 1 s and 50° from the surface is 4.7."""
    return np.log10(nm_per_s) + gutenberg_richter_q(distance_deg, depth_km) - 3


def surface_wave_magnitude(nm_per_s: Reals, distance_deg: Reals) -> Reals:
    """The Prague formula, log(A/T) + 1.66 log Δ + 0.3 (equation 3.6). 2000 nm at 20 s and 100° is 5.62."""
    return np.log10(nm_per_s) + 1.66 * np.log10(distance_deg) + 0.3
