"""Overrelaxed draws of `A` and a triangular `B0`, for data of which much is missing.

Missing values and parameters hold each other in place, so plain draws creep. With the triangle
`[[R, F], [0, U]]` of `posterior`, `B0 U'` is the root of a standard Wishart and `(R A' − F) B0'` is
standard normal, whatever the hyperparameters. That *noise* is sent to its far side (Adler 1981),
which halves the autocorrelation time.
"""

import math

import numpy as np

from custom_steps.compiling.jit import Matrix, RandomState
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.linalg import inverse, product, solve_upper
from custom_steps.numerics.overrelaxing import reflected_chi
from custom_steps.numerics.random import normal
from custom_steps.numerics.simd import dot
from custom_steps.var.conjugate.restricted_coefficients import deviations

_KEPT = -0.75  # a stronger one gains little, and slows the mixing of standard deviations
_FRESH = math.sqrt(1.0 - _KEPT**2)


@kernel
def draw_overrelaxed(
    rng: RandomState, A: Matrix, B0: Matrix, before: Matrix, triangle: Matrix, degrees: float
) -> tuple[Matrix, Matrix]:
    """Overrelax `A` and `B0`, which were drawn with the hyperparameters' triangle `before`."""
    (size, count), new_A, new_B0 = A.shape, np.empty(A.shape), np.zeros(B0.shape)
    noise, upper = (
        product(B0, deviations(A, before, count).T.copy()),
        triangle[count:, count:].copy(),
    )
    for n in range(size):
        row = new_B0[n, : n + 1]
        for k in range(n + 1):
            old = dot(B0[n, k:], before[count + k, count + k :])
            if k < n:
                row[k] = _KEPT * old + _FRESH * normal(rng)
            else:
                row[k] = reflected_chi(rng, old, degrees - size + n + 1.0, _KEPT)
        solve_upper(upper, row)
        for k in range(count):
            noise[n, k] = _KEPT * noise[n, k] + _FRESH * normal(rng)
    backward = product(inverse(new_B0), noise)
    for n in range(size):
        for k in range(count):
            backward[n, k] += triangle[k, count + n]
        solve_upper(triangle, backward[n])
        for k in range(count):
            new_A[n, k] = backward[n, count - 1 - k]
    return new_A, new_B0
