"""Cholesky's factorisation, for the many small matrices on which a call to LAPACK would be mostly overhead.

A matrix is square, in C order, and only its lower triangle counts.
"""

import math

from rebuild.common.compiled import Array, inner_kernel


@inner_kernel
def factorise(matrix: Array) -> bool:
    """Replace the matrix by L, where L Lᵀ is the matrix. False if it is not positive definite."""
    size = len(matrix)
    for j in range(size):
        pivot_row = matrix[j]
        pivot = matrix[j, j] - _dot(pivot_row, pivot_row, j)
        if not pivot > 0:
            return False
        matrix[j, j] = math.sqrt(pivot)
        i = j + 1
        while i + 4 <= size:
            _eliminate_four(matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3], pivot_row, j)
            i += 4
        for rest in range(i, size):
            matrix[rest, j] = (matrix[rest, j] - _dot(matrix[rest], pivot_row, j)) / matrix[j, j]
    return True


@inner_kernel
def _dot(left: Array, right: Array, count: int) -> float:
    total = left[0] - left[0]  # a zero of the array's own precision
    for k in range(count):
        total += left[k] * right[k]
    return total


@inner_kernel
def _eliminate_four(a: Array, b: Array, c: Array, d: Array, pivot_row: Array, j: int) -> None:
    """Four rows at once read the pivot row once."""
    left_a, left_b, left_c, left_d = a[j], b[j], c[j], d[j]
    for k in range(j):
        left_a -= a[k] * pivot_row[k]
        left_b -= b[k] * pivot_row[k]
        left_c -= c[k] * pivot_row[k]
        left_d -= d[k] * pivot_row[k]
    pivot = pivot_row[j]
    a[j], b[j], c[j], d[j] = left_a / pivot, left_b / pivot, left_c / pivot, left_d / pivot


@inner_kernel
def solve_lower(factor: Array, vector: Array) -> None:
    """Replace the vector by L⁻¹ times it."""
    for i in range(len(factor)):
        vector[i] = (vector[i] - _dot(factor[i], vector, i)) / factor[i, i]


@inner_kernel
def solve(factor: Array, vector: Array) -> None:
    """Replace the vector by (L Lᵀ)⁻¹ times it."""
    solve_lower(factor, vector)
    for i in range(len(factor) - 1, -1, -1):
        vector[i] /= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]
