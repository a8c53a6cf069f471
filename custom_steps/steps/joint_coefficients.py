"""All of `A` at once, for homoskedastic shocks and rows that share one scale matrix.

Write `A = mean + C (L V)'`, where `L L'` is the scale matrix and `X L = U S V'`. Given `B0` and
the shrinkage `γ`, the columns of `C` are independent: column k is normal with precision
`s_k² B0'B0 + diag(1/γ)` and precision times mean `s_k B0'B0 (Y − X mean')' u_k`.

So a joint draw costs K factorisations of size N, less than a row-wise sweep, and its
autocorrelation does not grow with the correlation of the errors.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from scipy.linalg import solve_triangular

from custom_steps.block import Block, Chain
from custom_steps.compiling.graphs import Tensor, precomputed
from custom_steps.compiling.jit import Cube, Matrix, NumericalError, RandomState, Vector, inner_loop
from custom_steps.compiling.kernel import kernel
from custom_steps.model_graph import ModelGraph, is_constant
from custom_steps.numerics.linalg import add_scaled, product
from custom_steps.numerics.random import normal
from custom_steps.step import GibbsStep
from custom_steps.steps.system import NormalRows, System


@precomputed(1, 2, 2)
def _diagonalised(X: Any, y: Any, mean: Any, root: Any) -> tuple[Any, Any, Any]:
    """The singular values, the data along `U`, and `(L V)'`."""
    size = X.shape[1]
    shared = root[0]
    colour = (
        np.diag(1 / shared[:, 0])
        if shared.shape[1] == 1
        else solve_triangular(shared, np.eye(size))
    )
    padding = ((0, max(size - len(X), 0)), (0, 0))
    left, singular, right = np.linalg.svd(np.pad(X @ colour, padding), full_matrices=False)
    return singular, np.pad(y - X @ mean.T, padding).T @ left, right @ colour.T


@inner_loop
def _subtract_product(target: Vector, a: Vector, b: Vector) -> None:
    for k in range(len(target)):
        target[k] -= a[k] * b[k]


@inner_loop
def _multiply(target: Vector, factors: Vector) -> None:
    for k in range(len(target)):
        target[k] *= factors[k]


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
    # Factor each precision, and solve forward as its rows appear.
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
                    _multiply(entry, lower[j, j])
        diagonal, prior = lower[i, i], 1.0 / shrinkage[i]
        for k in range(count):
            diagonal[k] = 1.0 / math.sqrt(diagonal[k] + prior)
        _multiply(C[i], singular)
        for m in range(i):
            _subtract_product(C[i], lower[i, m], C[m])
        _multiply(C[i], diagonal)
    # Add noise, and solve backward.
    for i in range(size - 1, -1, -1):
        for k in range(count):
            C[i, k] += normal(rng)
        for m in range(i + 1, size):
            _subtract_product(C[i], lower[m, i], C[m])
        _multiply(C[i], lower[i, i])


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


def _update(chain: Chain, A: Tensor, *given: Tensor) -> Tensor:
    return chain.draw(draw_joint_coefficients, *given)


class JointCoefficients(GibbsStep):
    """Draws an unrestricted `A` of a homoskedastic model in one piece."""

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in System.all_in(graph):
            rows = NormalRows.behind(graph, system.A)
            if rows is None or rows.variable.ndim != 2 or not system.homoskedastic:
                continue
            mean, root, shrinkage, _, power, _ = rows.prior
            shared = isinstance(root, Constant) and (root.data == root.data[0]).all()
            if shared and is_constant(power, 0.0) and not graph.inputs_of([mean]):
                given = [system.B0, shrinkage, mean, *_diagonalised(*system.sample(), mean, root)]
                yield Block([rows.variable], [system.y], given, _update)
