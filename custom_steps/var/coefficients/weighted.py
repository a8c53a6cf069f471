"""`A` along N directions, for any volatility and rows that share one scale matrix.

The moves are those of `regression`, made in the coordinates of `shared_scale`. There the
precision can be formed and decomposed directly, which takes a third of the time of `by_row`.

Given the variances, `A` can move only part of its posterior range. So each draw is overrelaxed
(Adler 1981): it tends to land on the far side of its conditional mean.
"""

import math
from collections.abc import Iterator

import numpy as np

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import Matrix, RandomState, Vector
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import OVERRELAXED, Block, Refusal, SweepState
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.numerics.linalg import cholesky, inverse, product, solve_transposed, solve_upper
from custom_steps.numerics.random import normal, uniform
from custom_steps.numerics.simd import add_scaled, set_combination
from custom_steps.var.coefficients.regression import (
    Errors,
    set_direction,
    shocks_of,
    weighted_moments,
)
from custom_steps.var.coefficients.shared_scale import (
    diagonalised,
    row_variances,
    rows_of_shared_scale,
    shared_scale_refusals,
)
from custom_steps.var.instruments.system import systems_given_instruments
from custom_steps.var.residuals import residual_rows

_LABEL = "the coefficients by weighted regressions, overrelaxed"


@kernel
def draw_weighted_coefficients(
    rng: RandomState,
    A: Matrix,
    errors: Errors,
    shrinkage: Vector,
    mean: Matrix,
    regressors: Matrix,
    basis: Matrix,
    inverse_basis: Matrix,
) -> Matrix:
    """Update each structural equation, or each row. `regressors` is `(U S)'`."""
    (size, count), periods, B0 = A.shape, regressors.shape[1], errors.B0
    A, shocks, impact = A.copy(), shocks_of(errors), inverse(B0)
    for n in range(size):
        add_scaled(A[n], -1.0, mean[n])
    C, structural = product(A, inverse_basis), uniform(rng) < 0.5
    direction, loading, change = np.empty(size), np.empty(size), np.empty(count)
    moments, work = np.empty((count + 1, count + 1)), np.empty((count + 2, periods))
    for n in range(size):
        set_direction(direction, loading, n, structural, B0, impact)
        weighted_moments(moments, loading, shocks, regressors, work)
        prior = 0.0
        for k in range(count):
            change[k] = moments[k, count]
        for i in range(size):
            prior += direction[i] ** 2 / shrinkage[i]
            add_scaled(change, -direction[i] / shrinkage[i], C[i])
        for k in range(count):
            moments[k, k] += prior
        cholesky(moments, count)
        solve_transposed(moments, change)
        for k in range(count):
            change[k] *= 1.0 - OVERRELAXED
            change[k] += math.sqrt(1.0 - OVERRELAXED**2) * normal(rng)
        solve_upper(moments, change)

        for i in range(size):
            add_scaled(C[i], direction[i], change)
        if not structural:  # there, no later move reads this equation's shocks
            set_combination(work[0], change, regressors)
            for i in range(size):
                add_scaled(shocks.values[i], -loading[i], work[0])
    A = product(C, basis)
    for n in range(size):
        add_scaled(A[n], 1.0, mean[n])
    return A


def _update(state: SweepState, A: Tensor, X: Tensor, y: Tensor, *given: Tensor) -> Tensor:
    return state.draw(draw_weighted_coefficients, A, residual_rows(A, X.T, y.T), *given)


@register_step
class WeightedCoefficients(GibbsStep):
    """Draws an unrestricted `A` of a heteroskedastic or Student-t model.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 210

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in systems_given_instruments(graph):
            if not system.homoskedastic and (rows := rows_of_shared_scale(graph, system)):
                (X, y), prior = system.sample(), rows.prior
                X = rows.regressors(X)
                left, singular, *bases = diagonalised(X, prior.root)
                given = [X, y, system.B0, system.shock_sd, row_variances(prior), prior.mean]
                given += [(left * singular).T, *bases]
                yield Block([rows.variable], system.terms, given, _update, label=_LABEL)

    @classmethod
    def refusals(cls, graph: ModelGraph) -> Iterator[Refusal]:
        for system in systems_given_instruments(graph):
            if not system.homoskedastic:
                yield from shared_scale_refusals(graph, system, _LABEL)
