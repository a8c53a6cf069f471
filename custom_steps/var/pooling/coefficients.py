"""The dispersions and the common coefficients with the units' own integrated out, and then those.

That leaves no funnel between a dispersion and the deviations. With `H = Σ⁻¹ ⊗ X'X` and the
deviations' standard deviations `S`, a unit's standardised deviations have the precision
`Q = I + S H S`, and the pull `S score`. The *roots* of the units' `Q` are stacked in one matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.compiling.jit import (
    Cube,
    Matrix,
    NumericalError,
    RandomState,
    Vector,
    inner_loop,
    routine,
)
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.linalg import (
    cholesky,
    product,
    set_scaled,
    solve_transposed,
    solve_upper,
)
from custom_steps.numerics.random import normal
from custom_steps.numerics.simd import (
    add_scaled,
    dot,
    multiply,
    set_combination,
    subtract_rows_above,
)
from custom_steps.var.pooling.moments import error_products

_WEAK = 1e-4  # of `Q − I` on the diagonal, below which `I − Q⁻¹` would lose its digits


class Regressions(NamedTuple):
    """Each unit's moments, the precision of its errors, and the sd of its deviations."""

    moments: Cube
    precisions: Cube
    sd: Cube


@routine
def score_at(coefficients: Matrix, moments: Matrix, precision: Matrix) -> Vector:
    """The gradient of a unit's log likelihood by its coefficients, row after row."""
    (size, count), products = coefficients.shape, error_products(coefficients, moments)
    score = np.empty(size * count)
    for n in range(size):
        set_combination(score[n * count : (n + 1) * count], precision[n], products)
    return score


@inner_loop
def _set_root(root: Matrix, moments: Matrix, precision: Matrix, sd: Vector) -> bool:
    """Write the upper root of `Q`, and say whether it has one in floating point."""
    size, width = len(precision), len(sd)
    count = width // size
    for i in range(size):
        for k in range(count):
            a = i * count + k
            for j in range(i, size):
                weight, first = sd[a] * precision[i, j], j * count
                for m in range(count):
                    root[a, np.uintp(first + m)] = weight * moments[k, m] * sd[np.uintp(first + m)]
            root[a, a] += 1.0
            subtract_rows_above(root, a, width)
            if not 0.5 < root[a, a] < np.inf:
                return False
            row = root[a, a:]
            reciprocal = 1.0 / math.sqrt(row[0])
            for b in range(len(row)):
                row[b] *= reciprocal
    return True


@kernel
def integrate_units(mean: Matrix, units: Regressions) -> tuple[float, Matrix]:
    """The log likelihood of the deviations' sd given the common `mean`, and the roots."""
    width, total = mean.size, 0.0
    roots = np.empty((len(units.sd) * width, width))
    for c in range(len(units.sd)):
        root, sd = roots[c * width : (c + 1) * width], units.sd[c].ravel()
        if not _set_root(root, units.moments[c], units.precisions[c], sd):
            return -np.inf, np.empty((0, 0))
        pull = score_at(mean, units.moments[c], units.precisions[c])
        multiply(pull, sd)
        solve_transposed(root, pull)
        total += 0.5 * dot(pull, pull)
        for a in range(width):
            total -= math.log(root[a, a])
    return total, roots


@inner_loop
def _check(roots: Matrix) -> None:
    if len(roots) == 0:
        raise NumericalError("The dispersion is too large for a unit's few dates.")


@inner_loop
def _set_inverse(inverse: Matrix, root: Matrix, weights: Vector) -> None:
    """Write `(U'U)⁻¹` in reverse order, so that each step needs only a leading block."""
    width = len(root)
    for b in range(width):
        a = width - 1 - b
        reciprocal, own, row = 1.0 / root[a, a], weights[:b], inverse[b, :b]
        for j in range(b):
            own[j] = -reciprocal * root[a, np.uintp(width - 1 - j)]
        set_combination(row, own, inverse)
        inverse[b, b] = reciprocal * reciprocal + dot(own, row)
        for j in range(b):
            inverse[j, b] = row[j]


@routine
def _information(mean: Matrix, roots: Matrix, units: Regressions) -> tuple[Matrix, Vector]:
    """The precision `Σ S⁻¹ (I − Q⁻¹) S⁻¹` that the units give the common mean, and its score."""
    width, count = mean.size, mean.shape[1]
    turned, inverse = np.zeros((width, width)), np.empty((width, width))
    score, work = np.zeros(width), np.empty(width)
    for c in range(len(units.sd)):
        root, sd = roots[c * width : (c + 1) * width], units.sd[c].ravel()
        moments, precision = units.moments[c], units.precisions[c]
        pull = score_at(mean, moments, precision)
        multiply(pull, sd)
        solve_transposed(root, pull)
        solve_upper(root, pull)
        _set_inverse(inverse, root, work)
        for a in range(width):
            score[a] += pull[a] / sd[a]
            work[width - 1 - a] = 1.0 / sd[a]
        for a in range(width):
            (i, k), b = divmod(a, count), width - 1 - a
            learnt = 1.0 - inverse[b, b]
            if sd[a] ** 2 * precision[i, i] * moments[k, k] < _WEAK:
                learnt = 0.0  # as `Q⁻¹ (Q − I)`
                for other in range(width):
                    entry = precision[i, other // count] * moments[k, other % count] * sd[other]
                    learnt += inverse[b, width - 1 - other] * sd[a] * entry
            for j in range(b):
                turned[b, j] -= work[b] * inverse[b, j] * work[j]
            turned[b, b] += learnt * work[b] ** 2
    for a in range(width):
        for b in range(a, width):
            inverse[a, b] = inverse[b, a] = turned[width - 1 - a, width - 1 - b]
    return inverse, score


@kernel
def draw_common(
    rng: RandomState,
    common: Matrix,
    prior_mean: Matrix,
    prior_sd: Matrix,
    basis: Matrix,
    roots: Matrix,
    units: Regressions,
) -> Matrix:
    """Draw the common lags and constants. An entry whose `prior_sd` is 0 stays as it is."""
    _check(roots)
    (size, count), columns = common.shape, basis.shape[1]
    information, score = _information(product(common, basis[:count]), roots, units)
    # The basis only takes differences, so most of its entries are zero.
    width, sd = size * count, prior_sd.ravel()
    half, precision = np.zeros((width, size * columns)), np.zeros((width, width))
    pull, turned = np.empty(width), np.empty((size * columns, width))
    for a in range(width):
        i, k = divmod(a, count)
        pull[a] = sd[a] * dot(basis[k], score[i * columns :])
        pull[a] -= (common[i, k] - prior_mean[i, k]) / sd[a] if sd[a] else 0.0
        for m in range(columns):
            if basis[k, m]:
                add_scaled(half[a], sd[a] * basis[k, m], information[i * columns + m])
        for b in range(len(turned)):
            turned[b, a] = half[a, b]
    for a in range(width):
        i, k = divmod(a, count)
        for m in range(columns):
            if basis[k, m]:
                add_scaled(precision[a], sd[a] * basis[k, m], turned[i * columns + m])
        precision[a, a] += 1.0
    cholesky(precision, width)
    _draw_given_root(rng, pull, precision)
    multiply(pull, sd)
    add_scaled(pull, 1.0, common.ravel())
    return pull.reshape(size, count)


@inner_loop
def _draw_given_root(rng: RandomState, pull: Vector, root: Matrix) -> None:
    solve_transposed(root, pull)
    for a in range(len(pull)):
        pull[a] += normal(rng)
    solve_upper(root, pull)


@kernel
def draw_units(rng: RandomState, mean: Matrix, roots: Matrix, units: Regressions) -> Cube:
    """Draw each unit's coefficients on its frame, given the common `mean`."""
    _check(roots)
    framed, width = np.empty(units.sd.shape), mean.size
    for c in range(len(framed)):
        own, sd = framed[c].ravel(), units.sd[c].ravel()
        set_scaled(own, 1.0, score_at(mean, units.moments[c], units.precisions[c]))
        multiply(own, sd)
        _draw_given_root(rng, own, roots[c * width : (c + 1) * width])
        multiply(own, sd)
        add_scaled(own, 1.0, mean.ravel())
    return framed
