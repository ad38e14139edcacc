"""Which events a homogenised catalogue keeps: by place, time and magnitude."""

import numpy as np
import pyarrow as pa

from rebuild.config.sections.homogenise import HomogeniseSettings, time_span
from rebuild.earth.areas import Area
from rebuild.tables import reals, seconds
from rebuild.tables.groups import Reals

OUTSIDE_TIME = "outside the time span"
OUTSIDE_AREA = "outside the polygon"
TOO_SMALL = "no magnitude reaches the minimum"


def reasons_to_leave(
    primes: pa.Table, largest_magnitude: Reals, area: Area | None, settings: HomogeniseSettings
) -> pa.Array:
    """For each event, why it is not selected; null if it is."""
    time_s, none = seconds(primes["time"]), np.full(primes.num_rows, False)
    start_s = time_span(settings.start)[0].timestamp() if settings.start else -np.inf
    end_s = time_span(settings.end)[1].timestamp() if settings.end else np.inf
    failed = {
        OUTSIDE_TIME: (time_s < start_s) | (time_s > end_s),
        OUTSIDE_AREA: ~area.holds(reals(primes["latitude"]), reals(primes["longitude"])) if area else none,
        TOO_SMALL: none if settings.min_magnitude is None else ~(largest_magnitude >= settings.min_magnitude),
    }
    first = np.select(list(failed.values()), range(len(failed)), -1)
    return pa.array(list(failed)).take(pa.array(first, mask=first < 0))
