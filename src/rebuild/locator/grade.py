"""A solution's grade, from A to D. It follows from the catalogue's own columns, whatever the method."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.tables import BELOW_GRADE, GRADES, LOCATED, TEXT, is_true, reals, with_columns

CONFIDENCE = 0.9
"""The level of the ellipse that is graded."""


class GradeLimits(NamedTuple):
    min_stations: int
    max_gap_deg: float
    max_secondary_gap_deg: float
    max_axis_km: float
    max_misfit: float


# A solution takes the first grade whose limits it meets. The rest, and every guided one, take D.
RULE = {
    "A": GradeLimits(
        min_stations=8, max_gap_deg=360, max_secondary_gap_deg=180, max_axis_km=10, max_misfit=1.5
    ),
    "B": GradeLimits(
        min_stations=6, max_gap_deg=220, max_secondary_gap_deg=360, max_axis_km=25, max_misfit=2
    ),
    "C": GradeLimits(
        min_stations=5, max_gap_deg=360, max_secondary_gap_deg=360, max_axis_km=60, max_misfit=3
    ),
}


def graded(solutions: pa.Table, min_quality: str | None) -> pa.Table:
    """These `CATALOGUE` rows with their `quality`, and the status `BELOW_GRADE` where it falls short.

    A held epicentre has no ellipse, and so no grade to fall short with.
    """
    stations, gap_deg, secondary_deg, major_km, level = (
        reals(solutions[name])
        for name in ("nsta", "gap_deg", "secondary_gap_deg", "smaj_km", "ellipse_confidence")
    )
    # A Gaussian ellipse's squared axes grow as -log(1 - level).
    axis_km = major_km * np.sqrt(np.log1p(-CONFIDENCE) / np.log1p(-level))
    guided = is_true(solutions["guided"])
    meets = [
        ~guided
        & (stations >= limits.min_stations)
        & (gap_deg <= limits.max_gap_deg)
        & (secondary_deg <= limits.max_secondary_gap_deg)
        & (axis_km <= limits.max_axis_km)
        & ~(reals(solutions["misfit"]) > limits.max_misfit)
        for limits in RULE.values()
    ]
    rank = np.select(meets, [GRADES.index(grade) for grade in RULE], len(GRADES) - 1)
    has_grade = is_true(pc.equal(solutions["status"], LOCATED)) & ~np.isnan(axis_km)
    below = has_grade & (rank > (GRADES.index(min_quality) if min_quality else math.inf))
    columns = {
        "quality": pa.array(GRADES, TEXT).take(pa.array(rank, mask=~has_grade)),
        "guided": guided,
        "status": pc.if_else(below, BELOW_GRADE, solutions["status"]),
    }
    return with_columns(solutions, columns)


def with_grade(story: str, row: dict[str, Any], min_quality: str | None) -> str:
    """An event's explanation, with the grade of its catalogue row at the end of the first paragraph."""
    if not row["quality"]:
        return story
    if row["status"] == BELOW_GRADE:
        line = f"Our solution has quality {row['quality']}, and locator.min_quality is {min_quality}"
    elif row["guided"]:
        line = f"Quality {row['quality']}: the picks were too few to decide without the reported epicentre"
    else:
        line = f"Quality {row['quality']}; secondary gap {row['secondary_gap_deg']}°; misfit {row['misfit']}"
    first, gap, rest = story.partition("\n\n")
    return f"{first}\n  {line}{gap}{rest}"
