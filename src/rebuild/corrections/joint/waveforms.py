"""Differential times from waveforms, as further equations of a joint relocation."""

import numpy as np
from scipy.sparse import csr_array

from rebuild.common.compiled import Array, record_type
from rebuild.corrections.joint.differences import EXPONENT
from rebuild.corrections.joint.observations import PickRays
from rebuild.corrections.paths import KINDS
from rebuild.corrections.residuals import hypocentres_km
from rebuild.earth.phases import FIRST_P, FIRST_S
from rebuild.locator.records import Earth

DIFFERENCE = record_type(
    first=np.int64,  # first, second: the events, by position
    second=np.int64,
    time_s=np.float32,  # of the travel times, each counted from its event's reported origin time
    weight=np.float32,
    station=np.uint32,  # a hash of its code, with or without its network
    is_s=np.uint32,
)
_FIRST_ERROR_S = 0.03
_LEAST_ERROR_S = 5e-4
FREEDOM = 3.0
"""Of the Student distribution that all errors are taken to follow."""


class Correlations:
    """Those of the `DIFFERENCE` records whose station and phase some event of the tile has a pick of."""

    def __init__(self, earth: Earth, members: Array, observations: Array, differences: Array) -> None:
        known: dict[int, int] = {}
        for name in ("code", "label"):
            keys, rows = np.unique(
                observations[name].astype(np.int64) * KINDS + observations["path"] % KINDS, return_index=True
            )
            known |= dict(zip(keys.tolist(), rows.tolist(), strict=True))
        wanted = differences["station"].astype(np.int64) * KINDS + np.where(
            differences["is_s"], FIRST_S, FIRST_P
        )
        row = np.array([known.get(key, -1) for key in wanted.tolist()], np.int64)
        self.is_used = (
            (row >= 0) & (differences["weight"] > 0) & (differences["first"] != differences["second"])
        )
        self._own, row = differences[self.is_used], row[self.is_used]
        self._path = row
        ends = np.concatenate([self._own[end] * len(observations) + row for end in ("first", "second")])
        ends, place = np.unique(ends, return_inverse=True)
        self.event, row = np.divmod(ends, len(observations))
        self._rays, self._ends = PickRays(earth, members, observations[row], self.event), place.reshape(2, -1)
        self._late_s = members["time_s"] - members["reported_s"]
        self._error_s = _FIRST_ERROR_S

    def equations(self, places: Array, roughness_s2: Array, reweigh: bool) -> tuple[csr_array, Array, Array]:
        """The matrix of its rays' weighted differences, their slopes, and the weighted residuals."""
        own, (times_s, slopes), count = self._own, self._rays.trace(places), len(self._own)
        arrivals_s = (times_s + (self._late_s + places["late_s"])[self.event])[self._ends]
        residual_s = own["time_s"] - arrivals_s[0] + arrivals_s[1]
        points = hypocentres_km(places)
        path_s2 = (
            roughness_s2[self._path]
            * np.linalg.norm(points[own["first"]] - points[own["second"]], axis=1) ** EXPONENT
        )
        if reweigh and count:
            self._error_s = max(1.48 * float(np.median(np.abs(residual_s) * own["weight"])), _LEAST_ERROR_S)
        variance_s2 = (self._error_s / own["weight"]) ** 2 + path_s2
        # An event's pairs at one station share its waveform, so together they count as a few.
        pairs = np.bincount(self._ends.ravel(), minlength=len(times_s))[self._ends].mean(axis=0)
        weight = (
            variance_s2
            * np.sqrt(pairs)
            * np.maximum((FREEDOM + residual_s**2 / variance_s2) / (FREEDOM + 1), 1)
        ) ** -0.5
        matrix = csr_array(
            (np.outer(weight, [1, -1]).ravel(), self._ends.T.ravel(), 2 * np.arange(count + 1)),
            (count, len(times_s)),
        )
        return matrix, slopes, weight * residual_s
