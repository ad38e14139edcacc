"""How well groups of stations surround their epicentres, for many groups at once."""

from typing import NamedTuple

import numpy as np

from rebuild.tables import Indices
from rebuild.tables.groups import Reals


class Networks(NamedTuple):
    """By group. With fewer than two stations the gap is 360° and ΔU is 1."""

    nsta: Indices
    secondary_gap_deg: Reals
    du: Reals


def describe_networks(group: Indices, station: Indices, azimuth_deg: Reals, groups: int) -> Networks:
    """The network of each group's phase lines; a station counts once. ΔU is the Summary's equation 6.9."""
    _, once = np.unique(group * (station.max(initial=0) + 1) + station, return_index=True)
    once = once[np.lexsort((azimuth_deg[once], group[once]))]
    group, azimuth_deg = group[once], azimuth_deg[once]
    nsta = np.bincount(group, minlength=groups)
    first, size = (np.cumsum(nsta) - nsta)[group], nsta[group]
    place = np.arange(len(group)) - first

    turns, second = np.divmod(place + 2, size)
    gap_deg = np.zeros(groups)
    np.maximum.at(gap_deg, group, azimuth_deg[first + second] + 360 * turns - azimuth_deg)

    from_even_deg = azimuth_deg - 360 * place / size
    from_even_deg -= np.bincount(group, from_even_deg, groups)[group] / size
    du = np.bincount(group, 4 * np.abs(from_even_deg) / (360 * size), groups)
    return Networks(nsta, np.where(nsta > 1, gap_deg, 360.0), np.where(nsta > 1, du, 1.0))
