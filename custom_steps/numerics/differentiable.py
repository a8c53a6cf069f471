"""Kernels of small matrices for use in graphs. Those that a density needs have gradients."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import Matrix
from custom_steps.compiling.kernel import Kernel, kernel
from custom_steps.numerics.linalg import eliminate, solve_transposed


@kernel
def upper_inverse(upper: Matrix) -> Matrix:
    """The inverse of an upper triangular matrix."""
    inverse = np.eye(len(upper))
    for i in range(len(upper)):
        solve_transposed(upper, inverse[i])
    return inverse


def _inverse_or_nan(matrix: Matrix) -> Matrix:
    """The inverse. A singular matrix gives NaN, which a sampler rejects, and no error."""
    result = np.eye(len(matrix))
    if eliminate(matrix.copy(), result) == -np.inf:
        result[:] = np.nan
    return result


def _determinant(matrix: Matrix) -> float:
    """By elimination with partial pivoting."""
    work, size, total = matrix.copy(), len(matrix), 1.0
    for j in range(size):
        for i in range(j + 1, size):
            if abs(work[i, j]) > abs(work[j, j]):
                total = -total
                for k in range(size):
                    work[i, k], work[j, k] = work[j, k], work[i, k]
            factor = work[i, j] / work[j, j] if work[i, j] else 0.0
            for k in range(size):
                work[i, k] -= factor * work[j, k]
        total *= work[j, j]
    return total


class _Inverse(Kernel):
    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
        (inverse,), (cotangent,) = outputs, cotangents
        return [-inverse.T @ cotangent @ inverse.T]


class _Determinant(Kernel):
    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
        (matrix,), (value,), (cotangent,) = inputs, outputs, cotangents
        return [cotangent * value * inverse_or_nan(matrix).T]


# For small matrices these are many times faster than LAPACK's, and never raise.
inverse_or_nan: Any = _Inverse(_inverse_or_nan)
determinant: Any = _Determinant(_determinant)
