"""The conjugate posterior of each regime given the path of regimes, and direct draws from it.

The triangles are those of `conjugate.posterior`, one regime's below the other's.
"""

from typing import NamedTuple

import numpy as np

from custom_steps.compiling.jit import Cube, IntVector, Matrix, RandomState, Vector, routine
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.linalg import set_scaled, triangle_of
from custom_steps.numerics.simd import flat
from custom_steps.var.conjugate.posterior import Sample, conjugate_posterior, draw_recursive

_conjugate_posterior = routine(conjugate_posterior.function)
_draw_recursive = routine(draw_recursive.function)


class Prior(NamedTuple):
    """A `ConjugatePrior` as the kernels take it, and each regime's multiplier of its rows."""

    root: Vector
    mean: Matrix
    psi: Vector
    dummies: Matrix
    shift: float
    multipliers: Vector


@routine
def updated(prior: Prior, m: int, compressed: Matrix, periods: float) -> tuple[float, Matrix]:
    """The log marginal likelihood and the triangle of regime m's compressed dates."""
    sample = Sample(compressed, compressed[:0], np.empty(0), periods)
    root, psi, dummies = prior.root.copy(), prior.psi.copy(), prior.dummies.copy()
    set_scaled(root, prior.multipliers[m], prior.root)
    set_scaled(psi, prior.multipliers[m] ** 2, prior.psi)
    set_scaled(flat(dummies), prior.multipliers[m], flat(prior.dummies))
    return _conjugate_posterior(root, prior.mean, psi, dummies, prior.shift, sample)  # type: ignore[no-any-return]


@kernel
def regime_samples(columns: Matrix, path: IntVector, regimes: int) -> tuple[Cube, Vector]:
    """Compress each regime's dates of the (column, time) data `[X y]'`, and count them."""
    width = len(columns)
    compressed, counts = np.empty((regimes, width, width)), np.empty(regimes)
    dates = np.empty(len(path), np.uint64)
    for m in range(regimes):
        count = 0
        for t in range(len(path)):
            dates[count] = t
            count += path[t] == m
        own = np.empty((width, count))
        for k in range(width):
            for t in range(count):
                own[k, t] = columns[k, dates[t]]
        set_scaled(flat(compressed[m]), 1.0, flat(triangle_of(own)))
        counts[m] = count
    return compressed, counts


@kernel
def regime_posteriors(prior: Prior, compressed: Cube, counts: Vector) -> tuple[float, Matrix]:
    """The log marginal likelihood given the path, and the regimes' triangles."""
    regimes, width, _ = compressed.shape
    total, triangles = 0.0, np.empty((regimes * width, width))
    for m in range(regimes):
        density, triangle = updated(prior, m, compressed[m], counts[m])
        set_scaled(flat(triangles[m * width : (m + 1) * width]), 1.0, flat(triangle))
        total += density
    return total, triangles


@kernel
def draw_regime_matrices(
    rng: RandomState, triangles: Matrix, counts: Vector, prior_degrees: float, size: int
) -> tuple[Cube, Cube]:
    """Draw each regime's `A` and lower triangular `B0`."""
    regimes, width = len(counts), triangles.shape[1]
    A, B0 = np.empty((regimes, size, width - size)), np.empty((regimes, size, size))
    for m in range(regimes):
        triangle = triangles[m * width : (m + 1) * width]
        own_A, own_B0 = _draw_recursive(rng, triangle, prior_degrees + counts[m], size)
        set_scaled(flat(A[m]), 1.0, flat(own_A))
        set_scaled(flat(B0[m]), 1.0, flat(own_B0))
    return A, B0
