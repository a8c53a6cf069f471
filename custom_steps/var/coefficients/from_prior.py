"""A move of `A` under its prior alone, which Metropolis can correct for restrictions."""

import math
from functools import partial

import numpy as np

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import Cube, Matrix, RandomState, Vector
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import Block, Chain
from custom_steps.numerics.random import normal, uniform
from custom_steps.var.rows.normal_rows import NormalRows


@kernel
def refresh_rows(
    rng: RandomState,
    A: Matrix,
    step_size: float,
    free: Matrix,
    mean: Matrix,
    root: Cube,
    shrinkage: Vector,
) -> Matrix:
    """An autoregressive step for all the rows, or for one of them, towards a new draw."""
    (size, count), A, keep = A.shape, A.copy(), math.sqrt(1.0 - step_size**2)
    chosen, noise = int(2 * size * uniform(rng)), np.empty(count)
    for n in range(size):
        if chosen < size and n != chosen:
            continue
        for k in range(count - 1, -1, -1):
            noise[k] = 0.0
            if free[n, k] != 0.0:
                value = math.sqrt(shrinkage[n]) * normal(rng)
                for j in range(k + 1, root.shape[2]):
                    value -= root[n, k, j] * noise[j]
                noise[k] = value / root[n, k, min(k, root.shape[2] - 1)]
                A[n, k] = mean[n, k] + keep * (A[n, k] - mean[n, k]) + step_size * noise[k]
    return A


def _update(rows: NormalRows, chain: Chain, value: Tensor, free: Tensor, *given: Tensor) -> Tensor:
    A = chain.draw(refresh_rows, rows.to_matrix(value, free), chain.step_size, free, *given)
    return rows.from_matrix(A, free)


def prior_block(rows: NormalRows) -> Block:
    """The block for a graph without its likelihood."""
    prior = rows.prior
    given = [prior.free, prior.mean, prior.root, prior.shrinkage]
    return Block([rows.variable], [], given, partial(_update, rows), reversible=True)
