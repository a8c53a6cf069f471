"""The steps of `tightness`, and a horseshoe's coefficients together with their local scales.

A coefficient near zero keeps its local scale small, and the other way round, so plain Gibbs seldom
frees it. Here each pair is drawn jointly. Within an equation of `by_row`, back substitution in the
Cholesky factor of the precision draws the coefficients from last to first, with all those before
integrated out. A coefficient's own prior enters only its own pivot, so its local scale can be drawn
anew at that point for nothing. The order is random.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import IntVector, Matrix, RandomState, Vector, inner_loop
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import Block, Chain
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.numerics.linalg import checked_root, product
from custom_steps.numerics.random import normal, uniform
from custom_steps.numerics.simd import add_scaled, dot, set_combination, subtract_rows_above
from custom_steps.var.coefficients.by_row import shock_precisions, weighted_moments
from custom_steps.var.coefficients.tightness import Tightness

_PROPOSALS = 2


@inner_loop
def _log_weight(square: float, reach: float, precision: float, pull: float) -> float:
    """The posterior of a squared local scale, over the proposal of :func:`_draw_local`."""
    spread = 1.0 + square * precision
    proposal = 1.0 + math.sqrt(reach) * (1.0 + square) / (reach + square)
    return 0.5 * square * pull * pull / spread - 0.5 * math.log(spread * proposal * proposal)


@inner_loop
def _draw_local(rng: RandomState, local: float, precision: float, pull: float) -> float:
    """For the likelihood `exp(pull a − precision a² / 2)` of `a ~ N(0, local²)`.

    It proposes from the prior, or from one that reaches the estimate of a.
    """
    reach = min(max(1.0, (pull * pull + precision) / (precision * precision + 1e-300)), 1e12)
    square = local * local
    weight = _log_weight(square, reach, precision, pull)
    for _ in range(_PROPOSALS):
        new = (normal(rng) / normal(rng)) ** 2 * (reach if uniform(rng) < 0.5 else 1.0)
        new_weight = _log_weight(new, reach, precision, pull)
        if new > 0.0 and math.log(uniform(rng)) < new_weight - weight:
            square, weight = new, new_weight
    return math.sqrt(square)


@inner_loop
def _shuffled_free(rng: RandomState, order: IntVector, base: Vector) -> int:
    count = 0
    for k in range(len(base)):
        if base[k] != 0.0:
            place = int((count + 1) * uniform(rng))
            order[count] = order[place]
            order[place], count = k, count + 1
    return count


@kernel
def draw_horseshoe_rows(
    rng: RandomState,
    A: Matrix,
    local: Matrix,
    errors: Matrix,
    regressors: Matrix,
    mean: Matrix,
    base: Matrix,
    own: float,
    cross: float,
    B0: Matrix,
    shock_sd: Matrix,
) -> tuple[Matrix, Matrix]:
    """Update each row with its local scales. Time is last in `errors` and `regressors`."""
    A, local, (size, width), periods = A.copy(), local.copy(), A.shape, errors.shape[1]
    shocks, precision = product(B0, errors), shock_precisions(shock_sd, periods)
    moments, factor = np.empty((width + 1, width + 1)), np.empty((width + 1, width + 1))
    work, vectors = np.empty((width + 2, periods)), np.empty((4, width))
    order, loading = np.zeros(width, np.int64), np.empty(size)
    pivots, units, gaps, change = vectors[0], vectors[1], vectors[2], vectors[3]
    for n in range(size):
        for i in range(size):
            loading[i] = B0[i, n]
        weighted_moments(moments, loading, shocks, precision, regressors, work)
        count = _shuffled_free(rng, order, base[n])

        # The normal equations of the gaps from the prior mean, with their right-hand side last.
        for k in range(width):
            change[k] = A[n, k] - mean[n, k]
            for j in range(k):
                moments[k, j] = moments[j, k]
        for a in range(count):
            row = moments[order[a]]
            for b in range(a, count):
                factor[a, b] = row[order[b]]
            factor[a, count] = row[width] + dot(change, row)

        for a in range(count):
            k = order[a]
            is_lag = k < local.shape[1]
            units[a] = ((own if k % size == n else cross) if is_lag else 1.0) / base[n, k]
            subtract_rows_above(factor, a, count + 1)
            pivots[a] = max(factor[a, a], 0.0)
            root = checked_root(pivots[a] + (units[a] * (local[n, k] if is_lag else 1.0)) ** -2)
            for b in range(a + 1, count + 1):
                factor[a, b] /= root
            factor[a, a] = root

        change[:] = 0.0
        for a in range(count - 1, -1, -1):
            k, sd = order[a], units[a]
            pull = factor[a, a] * (factor[a, count] - dot(factor[a, a + 1 : count], gaps[a + 1 :]))
            if k < local.shape[1]:
                local[n, k] = _draw_local(rng, local[n, k], pivots[a] * sd * sd, pull * sd)
                sd *= local[n, k]
            variance = 1.0 / (pivots[a] + sd**-2)
            gaps[a] = variance * pull + math.sqrt(variance) * normal(rng)
            change[k] = mean[n, k] + gaps[a] - A[n, k]
            A[n, k] = mean[n, k] + gaps[a]
        set_combination(work[0], change, regressors)
        for i in range(size):
            add_scaled(shocks[i], -loading[i], work[0])
    return A, local


def _update(
    prior: Tightness, chain: Chain, value: Tensor, local: Tensor, *given: Tensor
) -> list[Tensor]:
    (X, y, free, *rest), rows = given, prior.rows.at(chain)
    A = rows.to_matrix(value, free)
    data = rows.errors(A, X, y), rows.regressors(X).T
    A, local = chain.draw(draw_horseshoe_rows, A, local, *data, *rest)
    return [rows.from_matrix(A, free), local]


@register_step
class TightnessStep(GibbsStep):
    """Draws the scales of `OwnCross` and `Horseshoe`, and a horseshoe's coefficients with them."""

    samples_prior = True
    sweep_position = 195  # before the draws of A that know no local scales

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for prior in Tightness.all_in(graph):
            system, rows = prior.system, prior.rows
            if prior.has_local_scales:
                if rows.shares_regressors and not graph.prior_only:
                    given = [*system.sample(), rows.prior.free, rows.prior.mean, prior.base]
                    given += [prior.own, prior.cross, system.B0, system.shock_sd]
                    label = "the coefficients, each together with its local scale"
                    update, along = partial(_update, prior), [prior.local]
                    yield Block(
                        [rows.variable], [system.y], given, update, also_moves=along, label=label
                    )
                yield prior.local_block()
            yield from prior.tightness_blocks()
