"""Synthetic catalogues for the tests of comparisons."""

import numpy as np

from rebuild.tables import CATALOGUE, make_table


def catalogue(latitude, longitude, time_s=None, **columns):
    """Unless told otherwise, located events an hour apart and numbered from 1."""
    count = len(latitude)
    time_s = 3600 * np.arange(count) if time_s is None else np.asarray(time_s)
    usual = {
        "event_id": [str(number + 1) for number in range(count)],
        "status": ["located"] * count,
        "time": (time_s * 1e6).astype(np.int64),
        "latitude": np.asarray(latitude, float),
        "longitude": np.asarray(longitude, float),
    }
    return make_table(CATALOGUE, usual | columns)
