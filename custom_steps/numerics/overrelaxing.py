"""Overrelaxation of noise: of chi variables, of ranks, and of normals with their products.

Sending noise to its far side (Adler 1981) leaves its squares where they were, and those are what
a variance or an autoregression reads. So write a table of noise as `R'Q`, where `Q` has orthonormal
rows and `R` is Bartlett's triangle, the root of the rows' products. The two are independent, and
each is overrelaxed by itself. `Q` stays uniform, because its move commutes with any rotation.
"""

import math

import numpy as np

from custom_steps.compiling.jit import (
    IntMatrix,
    Matrix,
    RandomState,
    Vector,
    inlined,
    inner_loop,
    routine,
)
from custom_steps.numerics.linalg import gram_schmidt
from custom_steps.numerics.random import chi_square, normal, uniform
from custom_steps.numerics.simd import set_combination

_ROOT_KEPT = -0.9
_AXES_KEPT = -0.75  # a stronger one would slow the products that `R` does not hold
_GROUP = 4  # of `oppose_ranks`, whose time grows with it. It gives a correlation of about −0.6
_NEAR = 2.5  # a chi variable's distance from its mode: 3.5 standard deviations


@inner_loop
def reflected_chi(rng: RandomState, value: float, degrees: float, kept: float) -> float:
    """Overrelax a chi variable by Metropolis, from the normal with its mode and curvature.

    That would stay far out in a tail, as at the start. So it replaces a plain draw only where both
    that draw and the old value are near the mode, and it stays there.
    """
    plain, mode = math.sqrt(chi_square(rng, degrees)), math.sqrt(max(degrees - 1.0, 0.0))
    if degrees < 2.0 or max(abs(value - mode), abs(plain - mode)) > _NEAR:
        return plain
    new = mode + kept * (value - mode) + math.sqrt(0.5 * (1.0 - kept * kept)) * normal(rng)
    if new <= 0.0 or abs(new - mode) > _NEAR:
        return value
    gain = (degrees - 1.0) * math.log(new / value) - 0.5 * (new**2 - value**2)
    return new if math.log(uniform(rng)) < gain + (new - mode) ** 2 - (value - mode) ** 2 else value


@inlined
def _rank(values: Vector, start: int, i: int) -> int:
    """That of the i-th value in its group, without a branch. Ties go by position."""
    rank, own = 0, values[np.uintp(start + i)]
    for j in range(_GROUP):
        other = values[np.uintp(start + j)]
        rank += (other < own) | ((other == own) & (j < i))
    return rank


@routine
def oppose_ranks(new: Vector, old: Vector) -> None:
    """Reorder `new` so that, within each small group, it is high where `old` is low.

    If the old values are independent and alike, their order is random. So fresh draws from any
    distribution stay such draws.
    """
    falling = np.empty(_GROUP)
    for start in range(0, len(new) - _GROUP + 1, _GROUP):
        for i in range(_GROUP):
            falling[np.uintp(_GROUP - 1 - _rank(new, start, i))] = new[np.uintp(start + i)]
        for i in range(_GROUP):
            new[np.uintp(start + i)] = falling[np.uintp(_rank(old, start, i))]


@routine
def _overrelaxed_table(rng: RandomState, noise: Matrix) -> Matrix:
    """New noise. It destroys the old, which must have more columns than rows."""
    size, length = noise.shape
    old, new, result = np.empty((size, size)), np.empty((size, size)), np.empty(noise.shape)
    gram_schmidt(old, noise)
    reach = _AXES_KEPT * math.sqrt(length / (1.0 - _AXES_KEPT**2))
    for j in range(size):
        row, scale = noise[j], reach / max(old[j, j], 1e-100)  # a start may have no noise at all
        for t in range(length):
            row[t] = scale * row[t] + normal(rng)
    gram_schmidt(new, noise)
    weights, fresh = np.empty(size), math.sqrt(1.0 - _ROOT_KEPT**2)
    for k in range(size):
        for j in range(k):
            weights[j] = (_ROOT_KEPT * old[j, k] + fresh * normal(rng)) / new[j, j]
        weights[k] = reflected_chi(rng, old[k, k], float(length - k), _ROOT_KEPT) / new[k, k]
        set_combination(result[k], weights[: k + 1], noise)
    return result


@routine
def overrelaxed_noise(rng: RandomState, noise: Vector, kept: float, places: IntMatrix) -> Vector:
    """New noise with the autocorrelation `kept`, but for a table of it, at the given `places`.

    The move is reversible if that table is empty.
    """
    (size, length), new = places.shape, np.full(len(noise), np.nan)
    table = np.empty((size, length))
    for j in range(size):
        for t in range(length):
            table[j, t] = noise[places[j, t]]
    table = _overrelaxed_table(rng, table)
    for j in range(size):
        for t in range(length):
            new[places[j, t]] = table[j, t]
    for a in range(len(new)):
        if math.isnan(new[a]):
            new[a] = kept * noise[a] + math.sqrt(1.0 - kept * kept) * normal(rng)
    return new
