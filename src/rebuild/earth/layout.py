"""The axes of the travel-time tables, shared by the code that builds them and the code that reads them."""

import numpy as np

QUANTITIES = ("time_s", "dt_ddist_s_per_deg", "dt_ddepth_s_per_km", "bounce_distance_deg")
TIME, SLOWNESS, DEPTH_SLOPE, BOUNCE = range(4)

MAX_DEPTH_KM = 800.0

# Even steps in the square root of distance: dense near the source, where the curves bend, and a
# distance finds its node without a search.
DISTANCE_STEPS = 600
DISTANCES_DEG = 180 * np.linspace(0, 1, DISTANCE_STEPS + 1) ** 2


def earliest_of(tables: np.ndarray) -> np.ndarray:
    """From several curves' tables, the quantities of whichever comes first at each depth and distance."""
    first = np.argmin(np.nan_to_num(tables[..., TIME], nan=np.inf), axis=0)
    return np.take_along_axis(tables, first[None, ..., None], axis=0)[0]
