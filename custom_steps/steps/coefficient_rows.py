"""`A` one row at a time, for any volatility, zero restrictions and normal prior.

Move `A` to `A + d δ'` for a fixed N-vector `d`. With `c = B0 d`, the likelihood of `δ` is that of
a regression with weights `w_t = Σ_i c_i² / σ²_it`, so `δ` is normal with the prior's precision
plus `Σ_t w_t x_t x_t'`. A unit vector `d` redraws one row (Carriero, Chan, Clark and Marcellino
2022). A column of `B0⁻¹` redraws one structural equation, which mixes well where the errors are
correlated; half of the sweeps use those, if `A` is unrestricted.

The precision is never formed. With `X = Q R`, only the well-conditioned `Q'WQ` is.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from custom_steps.block import Block, Chain
from custom_steps.compiling.graphs import Tensor, precomputed
from custom_steps.compiling.jit import Cube, Matrix, RandomState, Vector, inner_loop, routine
from custom_steps.compiling.kernel import kernel
from custom_steps.model_graph import ModelGraph, is_constant
from custom_steps.numerics.linalg import (
    absorb_rows,
    add_scaled,
    cholesky,
    dot,
    inverse,
    product,
    set_scaled,
    solve_transposed,
    solve_upper,
)
from custom_steps.numerics.random import normal, uniform
from custom_steps.numerics.simd import set_combination
from custom_steps.step import GibbsStep
from custom_steps.steps.system import NormalRows, System, residual_rows


@precomputed(2, 2)
def _orthogonalised(X: Any) -> tuple[Any, Any]:
    basis, triangle = np.linalg.qr(X)
    return basis.T, triangle


@inner_loop
def _weighted_gram(gram: Matrix, basis: Matrix, weights: Vector, work: Vector) -> None:
    """The upper triangle of `Q'WQ`. Four sums share each pass, as loads are the bottleneck."""
    size = len(basis)
    for i in range(size):
        for t in range(len(work)):
            work[t] = weights[t] * basis[i, t]
        j = i
        while j + 4 <= size:
            a, b, c, d = basis[j], basis[j + 1], basis[j + 2], basis[j + 3]
            first = second = third = fourth = 0.0
            for t in range(len(work)):
                first += work[t] * a[t]
                second += work[t] * b[t]
                third += work[t] * c[t]
                fourth += work[t] * d[t]
            gram[i, j], gram[i, j + 1], gram[i, j + 2], gram[i, j + 3] = (
                first,
                second,
                third,
                fourth,
            )
            j += 4
        for k in range(j, size):
            gram[i, k] = dot(work, basis[k])


@routine
def _likelihood_rows(
    loading: Vector, shocks: Matrix, precision: Matrix, basis: Matrix, triangle: Matrix
) -> Matrix:
    """The likelihood of `δ` as a triangular least-squares problem, with its target last."""
    (size, count), periods = triangle.shape, shocks.shape[1]
    weights, pull = np.zeros(periods), np.zeros(periods)
    for i in range(len(loading)):
        if loading[i] != 0.0:
            add_scaled(weights, loading[i] * loading[i], precision[i])
            for t in range(periods):
                pull[t] += loading[i] * precision[i, t] * shocks[i, t]
    target, gram = np.empty(size), np.zeros((size, size))
    for i in range(size):
        target[i] = dot(basis[i], pull)
    _weighted_gram(gram, basis, weights, pull)
    cholesky(gram, size)
    solve_transposed(gram, target)
    scaled, rows = product(gram, triangle), np.empty((size, count + 1))
    for i in range(size):
        set_scaled(rows[i, :count], 1.0, scaled[i])
        rows[i, count] = target[i]
    return rows


@routine
def _prior_rows(
    direction: Vector, A: Matrix, mean: Matrix, root: Cube, shrinkage: Vector
) -> Matrix:
    """The prior of `δ` in the same form. A full scale matrix allows only unit directions."""
    size, count = A.shape
    rows = np.zeros((count, count + 1))
    for n in range(size):
        if direction[n] == 0.0:
            continue
        for k in range(count):
            if root.shape[2] == 1:
                pull = direction[n] * root[n, k, 0] ** 2 / shrinkage[n]
                rows[k, k] += direction[n] * pull
                rows[k, count] += pull * (mean[n, k] - A[n, k])
            else:
                for j in range(k, count):
                    rows[k, j] = root[n, k, j] / math.sqrt(shrinkage[n])
                    rows[k, count] += rows[k, j] * (mean[n, j] - A[n, j])
    for k in range(count):
        if rows[k, k] == 0.0:  # restricted
            rows[k, k] = 1.0
        elif root.shape[2] == 1:
            rows[k, k] = math.sqrt(rows[k, k])
            rows[k, count] /= rows[k, k]
    return rows


@kernel
def draw_coefficient_rows(
    rng: RandomState,
    A: Matrix,
    errors: Matrix,
    step_size: float,
    B0: Matrix,
    shock_sd: Matrix,
    basis: Matrix,
    triangle: Matrix,
    mean: Matrix,
    root: Cube,
    shrinkage: Vector,
    free: Matrix,
) -> Matrix:
    """Update `A` along N directions, forward or backward, which makes the sweep reversible."""
    A, (size, count), periods = A.copy(), A.shape, errors.shape[1]
    shocks, precision = product(B0, errors), np.empty(errors.shape)
    for n in range(size):
        for t in range(periods):
            precision[n, t] = 1.0 / shock_sd[min(t, len(shock_sd) - 1), n] ** 2
    structural = root.shape[2] == 1 and dot(free.ravel(), free.ravel()) == free.size
    structural = structural and uniform(rng) < 0.5
    impact = inverse(B0)
    backward, refresh = uniform(rng) < 0.5, 1.0 - math.sqrt(1.0 - step_size**2)
    direction, loading, change = np.empty(size), np.empty(size), np.empty(count)
    work, fitted = np.empty(count + 1), np.empty(periods)
    for position in range(size):
        n = size - 1 - position if backward else position
        for i in range(size):
            direction[i] = impact[i, n] if structural else 1.0 * (i == n)
            loading[i] = 1.0 * (i == n) if structural else B0[i, n]

        # Join the likelihood and the prior in one triangular factor.
        rows = _likelihood_rows(loading, shocks, precision, basis, triangle)
        for i in range(len(rows)):
            for k in range(count):
                rows[i, k] *= free[n, k]
        factor = _prior_rows(direction, A, mean, root, shrinkage)
        absorb_rows(factor, rows, True, work)

        # Draw the change, and carry it into A and the shocks.
        for k in range(count):
            change[k] = free[n, k] * (refresh * factor[k, count] + step_size * normal(rng))
        solve_upper(factor, change)
        for i in range(len(basis)):
            work[i] = dot(triangle[i], change)
        set_combination(fitted, work[: len(basis)], basis)
        for i in range(size):
            add_scaled(A[i], direction[i], change)
            add_scaled(shocks[i], -loading[i], fitted)
    return A


def _update(
    rows: NormalRows, chain: Chain, value: Tensor, X: Tensor, y: Tensor, *given: Tensor
) -> Tensor:
    free = given[-1]
    A = rows.to_matrix(value, free)
    A = chain.draw(draw_coefficient_rows, A, residual_rows(A, X.T, y.T), chain.step_size, *given)
    return rows.from_matrix(A, free)


class CoefficientRows(GibbsStep):
    """Draws `A` row by row, under `ShrunkRows`, `ShrunkEntries` or a `pm.Normal` prior."""

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in System.all_in(graph):
            rows = NormalRows.behind(graph, system.A)
            if rows is not None and is_constant(rows.prior.power, 0.0):
                X, y = system.sample()
                given = [X, y, system.B0, system.shock_sd, *_orthogonalised(X), *rows.prior[:4]]
                update = partial(_update, rows)
                yield Block([rows.variable], [system.y], given, update, reversible=True)
