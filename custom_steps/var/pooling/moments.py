"""The units' data as the kernels take them, and the draw of each unit's covariance.

A unit's *moments* are the weighted cross products of its frame's regressors and its centred series.
"""

import math

import numpy as np

from custom_steps.compiling.jit import Cube, IntVector, Matrix, RandomState, Vector, routine
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.linalg import (
    cholesky,
    inverse,
    product,
    set_gram,
    set_scaled,
    solve_upper,
)
from custom_steps.numerics.random import chi_square, normal
from custom_steps.numerics.simd import add_scaled, dot, set_combination
from custom_steps.var.pooling.prior import EXTRA_DEGREES


@kernel
def stacked_rows(path: Matrix, exogenous: Matrix, positions: IntVector, lags: int) -> Matrix:
    """Each row's regressors, and then its values."""
    size = path.shape[1]
    count = size * lags + 1 + exogenous.shape[1]
    rows = np.ones((len(positions), count + size))
    for r in range(len(rows)):
        for lag in range(lags):
            set_scaled(rows[r, lag * size : (lag + 1) * size], 1.0, path[positions[r] - 1 - lag])
        set_scaled(rows[r, size * lags + 1 : count], 1.0, exogenous[r])
        set_scaled(rows[r, count:], 1.0, path[positions[r]])
    return rows


@kernel
def framed_rows(rows: Matrix, frames: Cube, offsets: Cube, owners: IntVector) -> Matrix:
    """The rows in their units' frames."""
    framed, count = rows.copy(), frames.shape[1]
    for r in range(len(rows)):
        for k in range(count):
            framed[r, k] = dot(frames[owners[r], k], rows[r, :count])
        for n in range(offsets.shape[1]):
            framed[r, count + n] -= dot(offsets[owners[r], n], rows[r, :count])
    return framed


@kernel
def date_scales(log_volatility: Vector, latent: Vector, edges: IntVector) -> Vector:
    """The multiplier of each row's shocks."""
    scales = np.empty(len(latent))
    for c in range(len(edges) - 1):
        level = 0.0
        for r in range(edges[c], edges[c + 1]):
            level += log_volatility[r] / (edges[c + 1] - edges[c])
        for r in range(edges[c], edges[c + 1]):
            scales[r] = math.sqrt(math.exp(log_volatility[r] - level) * latent[r])
    return scales


@kernel
def moments_of(framed: Matrix, scales: Vector, edges: IntVector) -> Cube:
    """Each unit's moments."""
    width = framed.shape[1]
    moments = np.empty((len(edges) - 1, width, width))
    for c in range(len(moments)):
        columns = np.empty((width, edges[c + 1] - edges[c]))
        for r in range(edges[c], edges[c + 1]):
            for k in range(width):
                columns[k, r - edges[c]] = framed[r, k] / scales[r]
        set_gram(moments[c], columns)
        for i in range(width):
            for j in range(i):
                moments[c, i, j] = moments[c, j, i]
    return moments


@kernel
def in_frames(A: Cube, offsets: Cube, inverses: Cube) -> Cube:
    """The coefficients on the frames' regressors, given the frames' inverses."""
    framed, row = np.empty(A.shape), np.empty(A.shape[2])
    for c in range(len(A)):
        for n in range(A.shape[1]):
            set_scaled(row, 1.0, A[c, n])
            add_scaled(row, -1.0, offsets[c, n])
            set_combination(framed[c, n], row, inverses[c])
    return framed


@kernel
def from_frames(framed: Cube, offsets: Cube, frames: Cube) -> Cube:
    """The coefficients on the data as they are."""
    A = np.empty(framed.shape)
    for c in range(len(A)):
        for n in range(A.shape[1]):
            set_combination(A[c, n], framed[c, n], frames[c])
            add_scaled(A[c, n], 1.0, offsets[c, n])
    return A


@kernel
def precisions_of(B0: Cube) -> Cube:
    """Each unit's `B0'B0`."""
    precisions = np.zeros(B0.shape)
    for c in range(len(B0)):
        for s in range(B0.shape[1]):
            for n in range(B0.shape[1]):
                add_scaled(precisions[c, n], B0[c, s, n], B0[c, s])
    return precisions


@kernel
def covariances_of(B0: Cube) -> Cube:
    """Each unit's covariance of the errors."""
    covariances = np.empty(B0.shape)
    for c in range(len(B0)):
        impact = inverse(B0[c])
        for i in range(len(impact)):
            for j in range(len(impact)):
                covariances[c, i, j] = dot(impact[i], impact[j])
    return covariances


@routine
def error_products(coefficients: Matrix, moments: Matrix) -> Matrix:
    """The cross products of the errors with the regressors, and then with the series."""
    size, count = coefficients.shape
    products = product(coefficients, moments[:count])
    for n in range(size):
        set_scaled(products[n], -1.0, products[n])
        add_scaled(products[n], 1.0, moments[count + n])
    return products


@kernel
def draw_roots(
    rng: RandomState, framed: Cube, moments: Cube, psi: Matrix, edges: IntVector
) -> Matrix:
    """The lower triangle of each unit's `B0` given its coefficients, by Bartlett's construction."""
    units, size, count = framed.shape
    entries, root = np.empty((units, size * (size + 1) // 2)), np.empty((size, size))
    for c in range(units):
        products = error_products(framed[c], moments[c])
        for i in range(size):
            for j in range(size):
                root[i, j] = products[i, count + j] - dot(products[i, :count], framed[c, j])
            root[i, i] += psi[c, i]
        cholesky(root, size)
        for i in range(size):
            row = entries[c, i * (i + 1) // 2 : (i + 1) * (i + 2) // 2]
            for j in range(i):
                row[j] = normal(rng)
            degrees = edges[c + 1] - edges[c] + EXTRA_DEGREES + 1.0 + i
            row[i] = math.sqrt(chi_square(rng, degrees))
            solve_upper(root, row)
    return entries
