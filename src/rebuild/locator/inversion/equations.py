"""The linearised equations G m = d, whitened and reduced to their normal form.

The parameters are origin time in s, and the shifts east, north and down in km. The residual rides along as
a fifth column, so one 5 × 5 matrix holds GᵀG, Gᵀd and the misfit dᵀd.
"""

import numpy as np

from rebuild.common.compiled import Array, inner_kernel, kernel
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.locator.inversion.cholesky import solve_lower
from rebuild.locator.inversion.covariance import Whitening, factor_of

TIME, EAST, NORTH, DEPTH, RESIDUAL = range(5)
PARAMETERS, COLUMNS = 4, 5


@kernel
def normal_equations(whitening: Whitening, picks: Array) -> Array:
    """The matrix for the arrival times, about the hypocentre that the picks were last measured from."""
    rows = _data_rows(whitening, picks)
    normal, row = np.zeros((COLUMNS, COLUMNS)), np.empty(COLUMNS)
    if not len(whitening.patches):
        for i in range(len(rows)):
            add_row(normal, rows[i], whitening.data[i].variance_s2)
    columns = np.empty((COLUMNS, len(rows)), np.float32)
    for number in range(len(whitening.patches)):
        patch, factor = whitening.patches[number], factor_of(whitening, number)
        for column in range(COLUMNS):
            for i in range(len(factor)):
                columns[column, i] = rows[whitening.members[patch.start + i], column]
            solve_lower(factor, columns[column])
        for i in range(patch.given, len(factor)):
            for column in range(COLUMNS):
                row[column] = columns[column, i]
            add_row(normal, row, 1.0)
    return normal


@kernel
def _data_rows(whitening: Whitening, picks: Array) -> Array:
    rows = np.zeros((len(whitening.data), COLUMNS))
    for i in range(len(picks)):
        pick, datum = picks[i], whitening.datum_of[i]
        if datum >= 0:
            share = pick.weight / whitening.data[datum].weight
            slowness_s_km = pick.dt_ddist_s_per_deg / KM_PER_DEGREE
            rows[datum, TIME] += share
            rows[datum, EAST] -= share * slowness_s_km * pick.east
            rows[datum, NORTH] -= share * slowness_s_km * pick.north
            rows[datum, DEPTH] += share * pick.dt_ddepth_s_per_km
            rows[datum, RESIDUAL] += share * pick.residual_s
    return rows


@inner_kernel
def add_row(normal: Array, row: Array, variance: float) -> None:
    """Add an independent observation with this prior variance."""
    weight = 1 / variance
    for i in range(COLUMNS):
        for j in range(COLUMNS):
            normal[i, j] += weight * row[i] * row[j]
