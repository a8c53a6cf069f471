"""What each unit has at single dates, by the kernels of one VAR: volatility, tails and gaps."""

from typing import Any

import numpy as np

from custom_steps.compiling.graphs import precomputed
from custom_steps.compiling.jit import (
    Cube,
    IntMatrix,
    IntVector,
    Matrix,
    RandomState,
    Vector,
    routine,
)
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.linalg import set_scaled
from custom_steps.numerics.simd import dot
from custom_steps.var.missing.band import band_of
from custom_steps.var.missing.step import Gaps, Parameters, draw_missing
from custom_steps.var.volatility.common import draw_common_scale

_draw_common_scale = routine(draw_common_scale.function)
_draw_missing = routine(draw_missing.function)
_BAND_ROWS = 5
_CELL, _UNIT = _BAND_ROWS, _BAND_ROWS + 1


@kernel
def errors_of(rows: Matrix, A: Cube, owners: IntVector) -> Matrix:
    """The errors, (row, variable)."""
    _, size, count = A.shape
    errors = np.empty((len(rows), size))
    for r in range(len(rows)):
        for n in range(size):
            errors[r, n] = rows[r, count + n] - dot(A[owners[r], n], rows[r])
    return errors


@kernel
def draw_scales(
    rng: RandomState,
    paths: Vector,
    rho: Vector,
    omega: Vector,
    tail: Vector,
    errors: Matrix,
    B0: Cube,
    edges: IntVector,
    prior_sd: Vector,
) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """`draw_common_scale` for each unit. Without volatility `paths` is empty."""
    paths, rho, omega, tail = paths.copy(), rho.copy(), omega.copy(), tail.copy()
    latent, size = np.empty(len(errors)), errors.shape[1]
    for c in range(len(B0)):
        squares, path = np.zeros(edges[c + 1] - edges[c]), paths[edges[c] : edges[c + 1]]
        for t in range(len(squares)):
            for s in range(size):
                squares[t] += dot(B0[c, s], errors[edges[c] + t]) ** 2
        new, rho[c], omega[c], tail[c], variances = _draw_common_scale(
            rng, path, rho[c], omega[c], tail[c], squares, float(size), prior_sd[c]
        )
        set_scaled(path, 1.0, new)
        set_scaled(latent[edges[c] : edges[c + 1]], 1.0, variances)
    return paths, rho, omega, tail, latent


@precomputed(2)
def gap_table(cells: Any, edges: Any, lags: Any, size: Any) -> tuple[Any]:
    """The units' tables of `band_of` side by side, with each gap's own cell and unit below."""
    starts, tables = size * (edges + lags * np.arange(len(edges))), []
    for unit, own in enumerate(np.split(cells, np.searchsorted(cells, starts[1:-1]))):
        if len(own):
            basis = np.array([np.arange(len(own)), own - starts[unit]])
            shape = edges[unit + 1] - edges[unit], size
            (band,) = band_of.function(basis, np.ones(len(own)), shape, lags)
            tables.append(np.vstack([band, basis[1], np.full(len(own), unit)]))
    return (np.hstack(tables),)


@kernel
def draw_gaps(
    rng: RandomState,
    values: Vector,
    path: Matrix,
    errors: Matrix,
    kept: float,
    A: Cube,
    B0: Cube,
    scales: Vector,
    edges: IntVector,
    moments: Cube,
    table: IntMatrix,
) -> Vector:
    """`draw_missing` for each unit that has gaps."""
    values, size, first = values.copy(), path.shape[1], 0
    lags, no_table = (len(path) - len(errors)) // len(A), np.empty((0, 0), np.int64)
    while first < len(values):
        c, count = table[_UNIT, first], 1
        while first + count < len(values) and table[_UNIT, first + count] == c:
            count += 1
        basis, band = np.empty((2, count), np.int64), np.empty((_BAND_ROWS, count), np.int64)
        for a in range(count):
            basis[0, a], basis[1, a] = a, table[_CELL, first + a]
            for row in range(_BAND_ROWS):
                band[row, a] = table[row, first + a]
        periods, start = edges[c + 1] - edges[c], edges[c] + c * lags
        turned, sd = np.empty((size, periods)), np.empty((periods, size))
        for t in range(periods):
            for n in range(size):
                turned[n, t], sd[t, n] = errors[edges[c] + t, n], scales[edges[c] + t]
        var = Parameters(A[c], B0[c], np.zeros((1, size)), sd)
        gaps, own = Gaps(moments[c], basis, np.ones(count), band), values[first : first + count]
        presample = path[start : start + lags]
        set_scaled(own, 1.0, _draw_missing(rng, own, presample, turned, kept, var, gaps, no_table))
        first += count
    return values
