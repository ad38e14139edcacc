"""Phase lines as association sees them, and what a line's name leads us to expect of it."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rebuild.common.compiled import Array, record_type
from rebuild.earth.phases import CURVE_NAMES, PHASE_NAMES
from rebuild.locator.forward.model import IS_S
from rebuild.locator.picks.names import NOT_AN_ARRIVAL, REPORTED_NAMES, UNNAMED, report_number
from rebuild.locator.picks.readings import reported_names
from rebuild.merge.loose import LooseKind, kind_of
from rebuild.tables import reals, seconds
from rebuild.tables.groups import text_codes

PICK = record_type(
    time_s=np.float64,
    latitude=np.float64,
    longitude=np.float64,
    back_azimuth_deg=np.float64,
    period_s=np.float64,
    kind=np.int64,
    report=np.int64,  # the row of `choices()`, or `NOT_AN_ARRIVAL`
    is_love=np.bool_,
    line=np.int64,
)

# The curves that a pick may lie on whatever its name, and the weight of each beside the reported one.
_P_CHOICES = {"first P": 0.5, "PKPdf": 0.3, "Pg": 0.1, "PKPbc": 0.1, "PKPab": 0.05, "pP": 0.02}
_S_CHOICES = {"first S": 0.5, "Sg": 0.2, "SKSac": 0.1}
_UNNAMED_CHOICES = {**_P_CHOICES, "first P": 1.0, "first S": 0.1, "Sg": 0.05}
_FIRST_CURVE = {"P": "first P", "Pn": "first P", "S": "first S", "Sn": "first S"}
# No use to a location, but near enough to a phase to tell their earthquake.
_STAND_INS = {"LG": "Sg", "PKPPRE": "PKP"}
_DEGREES_OF_FREEDOM = 4
_IS_FIRST_P = np.array(
    [name in ("first P", "Pg", "Pb", "Pn", "P") or name[:3] == "PKP" for name in CURVE_NAMES]
)


class Choices(NamedTuple):
    """By reported name, with a last row for a pick that has none. Unused columns weigh nothing."""

    curve: Array
    weight: Array


def describe_picks(lines: pa.Table) -> Array:
    """A `PICK` for each line."""
    name, names = text_codes(reported_names(lines))
    picks = np.zeros(lines.num_rows, PICK)
    picks["time_s"], picks["back_azimuth_deg"] = seconds(lines["time"]), reals(lines["back_azimuth_deg"])
    picks["latitude"], picks["longitude"] = (
        reals(lines["station_latitude"]),
        reals(lines["station_longitude"]),
    )
    picks["period_s"], picks["line"] = reals(lines["period_s"]), np.arange(len(picks))
    picks["kind"] = np.array([kind_of(text) for text in names], int)[name]
    is_love = [text.upper().lstrip("EI").startswith(("LQ", "G")) for text in names]
    picks["is_love"] = np.array(is_love, bool)[name]
    report = np.array([_report(text) for text in names], int)[name]
    picks["report"] = np.where(np.isnan(picks["time_s"]), NOT_AN_ARRIVAL, report)
    return picks


def _report(name: str) -> int:
    number = report_number(_STAND_INS.get(name.upper(), name))
    return len(REPORTED_NAMES) if number == UNNAMED else number


@cache
def choices() -> Choices:
    rows = [*map(_choices_for, REPORTED_NAMES), _UNNAMED_CHOICES]
    curve = np.zeros((len(rows), max(map(len, rows))), int)
    weight = np.zeros(curve.shape)
    for i, row in enumerate(rows):
        curve[i, : len(row)], weight[i, : len(row)] = [CURVE_NAMES.index(n) for n in row], list(row.values())
    return Choices(curve, weight)


def _choices_for(name: str) -> dict[str, float]:
    branches = [name + branch for branch in ("", "df", "bc", "ab", "ac", "n", "dif")]
    named = [_FIRST_CURVE[name]] if name in _FIRST_CURVE else [n for n in branches if n in PHASE_NAMES]
    default = _S_CHOICES if name.lstrip("psw")[0] == "S" else _P_CHOICES
    is_later = kind_of(name) == LooseKind.LATER
    return {n: weight * (0.1 if is_later else 1) for n, weight in default.items()} | dict.fromkeys(named, 1.0)


def scatter_s(curve: Array | int, distance_deg: Array) -> Array:
    """The typical residual at the true hypocentre: largest where rays turn in the upper mantle."""
    first_p_s = np.interp(distance_deg, [0, 2, 10, 20, 28], [0.7, 1.2, 2.0, 2.0, 1.2])
    s_s = np.interp(distance_deg, [0, 2, 10, 20, 28], [1.0, 2.0, 5.0, 6.0, 5.0])
    return np.where(IS_S[curve], s_s, np.where(_IS_FIRST_P[curve], 1, 2) * first_p_s)


def density(misfit: Array, scale: Array) -> Array:
    """Student's law with four degrees of freedom, since residuals have long tails."""
    return np.asarray(0.375 / scale * (1 + (misfit / scale) ** 2 / _DEGREES_OF_FREEDOM) ** -2.5)
