"""All of `A` at once, for homoskedastic shocks and rows that share one scale matrix.

In the coordinates of `shared_scale`, and given `B0` and the shrinkage `γ`, the columns of `C` are
independent: column k is normal with precision `s_k² B0'B0 + diag(1/γ)` and precision times mean
`s_k B0'B0 (Y − X mean')' u_k`.

So a joint draw costs K Cholesky roots of size N, less than a row-wise sweep, and its
autocorrelation does not grow with the correlation of the errors.
"""

import math
from collections.abc import Iterator

import numpy as np

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import Cube, Matrix, NumericalError, RandomState, Vector, inner_loop
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import Block, Refusal, SweepState
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.numerics.linalg import product
from custom_steps.numerics.random import normal
from custom_steps.numerics.simd import add_scaled, multiply
from custom_steps.var.coefficients.shared_scale import (
    diagonalised,
    row_variances,
    rows_of_shared_scale,
    shared_scale_refusals,
)
from custom_steps.var.instruments.system import systems_given_instruments
from custom_steps.var.row_priors.normal_rows import NormalRows

_LABEL = "all coefficients at once"


@inner_loop
def _subtract_product(target: Vector, a: Vector, b: Vector) -> None:
    for k in range(len(target)):
        target[k] -= a[k] * b[k]


@inner_loop
def _draw_columns(
    rng: RandomState,
    B0: Matrix,
    shrinkage: Vector,
    singular: Vector,
    data: Matrix,
    lower: Cube,
    C: Matrix,
) -> None:
    """The K problems run side by side along the last axis. Diagonals hold reciprocals."""
    size, count = C.shape
    # Take the root of each precision, and solve forward as its rows appear.
    for i in range(size):
        for j in range(size):
            weight = 0.0
            for n in range(size):
                weight += B0[n, i] * B0[n, j]
            add_scaled(C[i], weight, data[j])
            if j <= i:
                entry = lower[i, j]
                for k in range(count):
                    entry[k] = weight * singular[k] * singular[k]
                for m in range(j):
                    _subtract_product(entry, lower[i, m], lower[j, m])
                if j < i:
                    multiply(entry, lower[j, j])
        diagonal, prior = lower[i, i], 1.0 / shrinkage[i]
        for k in range(count):
            diagonal[k] = 1.0 / math.sqrt(diagonal[k] + prior)
        multiply(C[i], singular)
        for m in range(i):
            _subtract_product(C[i], lower[i, m], C[m])
        multiply(C[i], diagonal)
    # Add noise, and solve backward.
    for i in range(size - 1, -1, -1):
        for k in range(count):
            C[i, k] += normal(rng)
        for m in range(i + 1, size):
            _subtract_product(C[i], lower[m, i], C[m])
        multiply(C[i], lower[i, i])


@kernel
def draw_joint_coefficients(
    rng: RandomState,
    B0: Matrix,
    shrinkage: Vector,
    mean: Matrix,
    singular: Vector,
    data: Matrix,
    basis: Matrix,
) -> Matrix:
    """Draw `A` from its conditional distribution."""
    size, count = mean.shape
    C = np.zeros((size, count))
    _draw_columns(rng, B0, shrinkage, singular, data, np.empty((size, size, count)), C)
    A = product(C, basis)
    for n in range(size):
        add_scaled(A[n], 1.0, mean[n])
        if not math.isfinite(A[n, 0]):
            raise NumericalError("The precision of A is not positive definite.")
    return A


def _update(state: SweepState, A: Tensor, *given: Tensor) -> Tensor:
    return state.draw(draw_joint_coefficients, *given)


@register_step
class JointCoefficients(GibbsStep):
    """Draws an unrestricted `A` of a homoskedastic model in one piece.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 200

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in systems_given_instruments(graph):
            if system.homoskedastic and (rows := rows_of_shared_scale(graph, system)):
                (X, y), prior = system.sample(), rows.prior
                X = rows.regressors(X)
                left, singular, basis, _ = diagonalised(X, prior.root)
                data = (y - X @ prior.mean.T).T @ left
                given = [system.B0, row_variances(prior), prior.mean, singular, data, basis]
                yield Block([rows.variable], system.terms, given, _update, label=_LABEL)

    @classmethod
    def refusals(cls, graph: ModelGraph) -> Iterator[Refusal]:
        for system in systems_given_instruments(graph):
            if system.homoskedastic:
                yield from shared_scale_refusals(graph, system, _LABEL)
            elif rows := NormalRows.behind_coefficients(graph, system.A):
                reason = "The shocks' variances are not constant, or there is an instrument."
                yield Refusal([rows.variable], reason, label=_LABEL)
