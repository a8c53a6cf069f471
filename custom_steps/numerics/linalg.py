"""Dense linear algebra on the loops of `simd`, which beat LAPACK's call overhead at these sizes.

Triangular roots are upper and row-major.
"""

import math

import numpy as np

from custom_steps.compiling.jit import (
    IntVector,
    Matrix,
    NumericalError,
    Vector,
    inlined,
    inner_loop,
    routine,
)
from custom_steps.numerics.simd import (
    TILE,
    add_scaled,
    dot,
    set_combination,
    set_gram_tile,
    subtract_rows_above,
)

_BLAS_FROM = 60_000  # multiplications, from which a BLAS call pays


@inner_loop
def set_scaled(target: Vector, scale: float, source: Vector) -> None:
    """`target[:] = scale * source`."""
    for i in range(len(target)):
        target[i] = scale * source[i]


@routine
def product(a: Matrix, b: Matrix) -> Matrix:
    """The matrix product."""
    if a.size * b.shape[1] >= _BLAS_FROM:
        return np.dot(a, b)
    result = np.empty((a.shape[0], b.shape[1]))
    for i in range(len(a)):
        set_combination(result[i], a[i], b)
    return result


@inner_loop
def set_gram(gram: Matrix, rows: Matrix) -> None:
    """Write the upper triangle of `rows @ rows.T`. Some entries below it are written too."""
    for top in range(0, len(rows), TILE):
        for left in range(top, len(rows), TILE):
            set_gram_tile(gram, rows, top, left)


@inner_loop
def set_product(target: Vector, a: Vector, b: Vector) -> None:
    """`target[:len(b)] = a * b`."""
    for i in range(len(b)):
        target[i] = a[i] * b[i]


@inlined
def orthogonalise(vector: Vector, basis: Matrix, count: int) -> None:
    """Take from `vector` its parts along the first `count` rows of an orthonormal `basis`."""
    for _ in range(2):  # twice, so that it is orthogonal to rounding
        for k in range(count):
            add_scaled(vector, -dot(vector, basis[k]), basis[k])


@inner_loop
def checked_root(pivot: float) -> float:
    """The square root of a pivot, which must be positive and finite."""
    if not 0.0 < pivot < np.inf:
        raise NumericalError("A precision matrix is not positive definite.")
    return math.sqrt(pivot)


@inner_loop
def cholesky(matrix: Matrix, size: int) -> None:
    """Overwrite the upper triangle of the leading block with U, where U'U is that block."""
    for i in range(size):
        row = matrix[i, i:size]
        subtract_rows_above(matrix, i, size)
        reciprocal = 1.0 / checked_root(row[0])
        for j in range(len(row)):
            row[j] *= reciprocal


@inner_loop
def solve_upper(upper: Matrix, vector: Vector) -> None:
    """Overwrite `vector` with the solution of `U x = vector`."""
    size = len(vector)
    for i in range(size - 1, -1, -1):
        vector[i] = (vector[i] - dot(upper[i, i + 1 : size], vector[i + 1 :])) / upper[i, i]


@inner_loop
def solve_transposed(upper: Matrix, vector: Vector) -> None:
    """Overwrite `vector` with the solution of `U'x = vector`."""
    size = len(vector)
    for i in range(size):
        vector[i] /= upper[i, i]
        add_scaled(vector[i + 1 :], -vector[i], upper[i, i + 1 : size])


@inner_loop
def absorb_rows(upper: Matrix, rows: Matrix, triangular: bool, work: Vector) -> None:
    """Update a triangular root by Householder reflections, so that U'U gains `rows' rows`.

    `upper` may have more columns than rows; `rows` keeps what is left of those columns.
    `triangular` promises that `rows` is zero below its diagonal. `work` is as long as a row.
    """
    for j in range(upper.shape[0]):
        active = min(j + 1, len(rows)) if triangular else len(rows)
        below = 0.0
        for i in range(active):
            below += rows[i, j] * rows[i, j]
        if below == 0.0:
            continue
        pivot = upper[j, j]
        norm = checked_root(pivot * pivot + below)
        head = pivot + math.copysign(norm, pivot)
        top, projection = upper[j, j + 1 :], work[j + 1 :]
        set_scaled(projection, head, top)
        for i in range(active):
            add_scaled(projection, rows[i, j], rows[i, j + 1 :])
        scale = -1.0 / (norm * abs(head))
        for i in range(active):
            add_scaled(rows[i, j + 1 :], scale * rows[i, j], projection)
        # The reflection turns the pivot's sign, and the row is turned back to a positive one.
        turn = -math.copysign(1.0, pivot)
        for k in range(len(top)):
            top[k] = turn * (top[k] + scale * head * projection[k])
        upper[j, j] = norm


@routine
def triangle_of(columns: Matrix) -> Matrix:
    """The triangular root of a tall matrix that is given by its columns, which it destroys.

    The centred columns' cross products give it fastest, unless they are close to collinear.
    """
    count, length = columns.shape
    triangle, means = np.zeros((count, count)), np.zeros((1, count))
    for j in range(count if length else 0):
        column, total = columns[j], 0.0
        for t in range(length):
            total += column[t] - column[0]  # so that a constant leaves exactly 0
        mean = column[0] + total / length
        for t in range(length):
            column[t] -= mean
        means[0, j] = math.sqrt(length) * mean
    if not _root_of_products(triangle, columns):
        gram_schmidt(triangle, columns)
    absorb_rows(triangle, means, False, np.empty(count))
    return triangle


@inner_loop
def _root_of_products(triangle: Matrix, columns: Matrix) -> bool:
    """Write the Cholesky root of the cross products, if each pivot keeps about eight digits."""
    set_gram(triangle, columns)
    for j in range(len(columns)):
        before = triangle[j, j]
        subtract_rows_above(triangle, j, len(columns))
        if before != 0.0 and not triangle[j, j] > 1e-8 * before:
            return False
        reciprocal = 1.0 / math.sqrt(triangle[j, j]) if before else 0.0
        for k in range(len(columns)):
            triangle[j, k] = triangle[j, k] * reciprocal if k >= j else 0.0
    return True


@inner_loop
def gram_schmidt(triangle: Matrix, columns: Matrix) -> None:
    """The modified form, whose root is as accurate as Householder's (Björck and Paige 1992)."""
    count = len(columns)
    triangle[:] = 0.0
    for j in range(count):
        squares = dot(columns[j], columns[j])
        if squares != 0.0:
            triangle[j, j] = norm = checked_root(squares)
            for k in range(j + 1, count):
                overlap = dot(columns[j], columns[k])
                triangle[j, k] = overlap / norm
                add_scaled(columns[k], -overlap / squares, columns[j])


@inlined
def _pivot_row(matrix: Matrix, j: int) -> int:
    best = j
    for i in range(j + 1, len(matrix)):
        if abs(matrix[i, j]) > abs(matrix[best, j]):
            best = i
    return best


@inner_loop
def eliminate(matrix: Matrix, right: Matrix) -> float:
    """Overwrite `right` with `inverse(matrix) @ right`, and return log |det|, -inf if singular.

    This is Gauss-Jordan elimination with partial pivoting. It destroys `matrix`.
    """
    size, log_det = len(matrix), 0.0
    for j in range(size):
        best = _pivot_row(matrix, j)
        pivot = matrix[best, j]
        if not 0.0 < abs(pivot) < np.inf:
            return -np.inf
        log_det += math.log(abs(pivot))
        for k in range(size):
            matrix[best, k], matrix[j, k] = matrix[j, k], matrix[best, k] / pivot
        for k in range(right.shape[1]):
            right[best, k], right[j, k] = right[j, k], right[best, k] / pivot
        for i in range(size):
            scale = matrix[i, j]
            if i != j and scale != 0.0:
                add_scaled(matrix[i], -scale, matrix[j])
                add_scaled(right[i], -scale, right[j])
    return log_det


@inner_loop
def _invert(matrix: Matrix, swaps: IntVector) -> None:
    """Invert in place, with half the work of `eliminate`: cleared columns hold the inverse's."""
    size = len(matrix)
    for j in range(size):
        swaps[j] = best = _pivot_row(matrix, j)
        pivot, matrix[best, j] = matrix[best, j], 1.0
        if not 0.0 < abs(pivot) < np.inf:
            raise NumericalError("The structural matrix is singular.")
        for k in range(size):
            matrix[best, k], matrix[j, k] = matrix[j, k], matrix[best, k] / pivot
        for i in range(size):
            scale = matrix[i, j]
            if i != j and scale != 0.0:
                add_scaled(matrix[i], -scale, matrix[j])
                matrix[i, j] = -scale * matrix[j, j]
    for j in range(size - 1, -1, -1):
        for i in range(size if swaps[j] != j else 0):
            matrix[i, j], matrix[i, swaps[j]] = matrix[i, swaps[j]], matrix[i, j]


@routine
def inverse(matrix: Matrix) -> Matrix:
    """The inverse of a square matrix."""
    result = matrix.copy()
    _invert(result, np.empty(len(matrix), np.int64))
    return result
