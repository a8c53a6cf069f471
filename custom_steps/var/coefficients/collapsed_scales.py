"""The scales of `tightness` with coefficients integrated out, in the equations of `by_row`.

A coefficient near zero keeps its local scale small, and the other way round, so plain Gibbs seldom
frees it. Back substitution in the Cholesky factor of an equation's precision draws the coefficients
from last to first, with all those before integrated out. A coefficient's own prior enters only its
own pivot, so its local scale can be drawn anew at that point for nothing. The order is random.

A new cross tightness is given to one equation after another, each of which is then drawn anew. It
is accepted on the product of the equations' ratios of marginal likelihoods (Neal 2001).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import IntVector, Matrix, RandomState, Vector, inner_loop, routine
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import Block, Chain
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.numerics.linalg import absorb_rows, checked_root, product
from custom_steps.numerics.random import normal, uniform
from custom_steps.numerics.simd import add_scaled, dot, set_combination, subtract_rows_above
from custom_steps.var.coefficients.by_row import shock_precisions, weighted_moments
from custom_steps.var.coefficients.tightness import Tightness, cauchy_scale, log_half_cauchy

_PROPOSALS = 2
_ACCEPTANCE = 0.4
_LARGEST_MOMENT = 1e9  # in standard units. Beyond it, sums of squares would lose too many digits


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


class _Equation(NamedTuple):
    """Room for one equation, whose free coefficients stand in a random `order`."""

    moments: Matrix
    factor: Matrix
    work: Matrix
    order: IntVector
    loading: Vector
    sds: Vector
    pivots: Vector  # the factor's squared diagonal, without the coefficient's own prior
    gaps: Vector  # from the prior mean
    change: Vector  # of the row; before it is drawn, its old gaps in the regressors' order


@routine
def _new_equation(size: int, width: int, periods: int) -> _Equation:
    squares, vectors = np.empty((2, width + 1, width + 1)), np.zeros((4, width))
    work, order, loading = np.empty((width + 2, periods)), np.zeros(width, np.int64), np.empty(size)
    return _Equation(
        squares[0], squares[1], work, order, loading, vectors[0], vectors[1], vectors[2], vectors[3]
    )


@inner_loop
def _set_up(
    rng: RandomState,
    equation: _Equation,
    n: int,
    A: Matrix,
    mean: Matrix,
    base: Matrix,
    B0: Matrix,
    shocks: Matrix,
    precision: Matrix,
    regressors: Matrix,
) -> int:
    """Write the normal equations of row n's gaps, and return how many are free."""
    moments, order, change, width, count = (
        equation.moments,
        equation.order,
        equation.change,
        A.shape[1],
        0,
    )
    for i in range(len(B0)):
        equation.loading[i] = B0[i, n]
    weighted_moments(moments, equation.loading, shocks, precision, regressors, equation.work)
    for k in range(width):
        change[k] = A[n, k] - mean[n, k]
        for j in range(k):
            moments[k, j] = moments[j, k]
    for k in range(width):
        moments[k, width] += dot(change, moments[k])
        if base[n, k] != 0.0:
            place = int((count + 1) * uniform(rng))
            order[count] = order[place]
            order[place], count = k, count + 1
    return count


@inner_loop
def _from_moments(equation: _Equation, count: int) -> float:
    """Write the Cholesky factor, and return the sum of squares that it explains."""
    factor, order, explained = equation.factor, equation.order, 0.0
    for a in range(count):
        row = equation.moments[order[a]]
        for b in range(a, count):
            factor[a, b] = row[order[b]]
        factor[a, count] = row[-1]
        subtract_rows_above(factor, a, count + 1)
        equation.pivots[a] = max(factor[a, a], 0.0)
        root = checked_root(equation.pivots[a] + 1.0 / equation.sds[a] ** 2)
        for b in range(a + 1, count + 1):
            factor[a, b] /= root
        factor[a, a] = root
        explained += factor[a, count] ** 2
    return explained


@routine
def _from_rows(equation: _Equation, count: int) -> float:
    """The same up to a constant, from the weighted sample itself, which is slower and safer."""
    _, factor, work, order, _, sds, pivots, _, gaps = equation  # the old gaps
    upper, rows = np.zeros((count, count + 1)), np.empty((work.shape[1], count + 1))
    for t in range(len(rows)):
        rows[t, count] = work[len(gaps), t]
        for a in range(count):
            rows[t, a], upper[a, a] = work[order[a], t], 1.0 / sds[a]
            rows[t, count] += gaps[order[a]] * rows[t, a]
    absorb_rows(upper, rows, False, np.empty(count + 1))
    for a in range(count):
        pivots[a] = max(upper[a, a] ** 2 - 1.0 / sds[a] ** 2, 0.0)
        for b in range(a, count + 1):
            factor[a, b] = upper[a, b]
    unexplained = 0.0
    for t in range(len(rows)):
        unexplained += rows[t, count] ** 2
    return -unexplained


@routine
def _factorise(
    equation: _Equation, count: int, n: int, base: Matrix, local: Matrix, own: float, cross: float
) -> float:
    """Write the factor, with the right-hand side last, and return the log marginal likelihood."""
    largest, volume = 0.0, 1.0
    for a in range(count):
        k, sd = equation.order[a], 1.0 / base[n, equation.order[a]]
        largest = max(largest, equation.moments[k, k] * sd * sd)
        if k < local.shape[1]:
            sd *= (own if k % len(base) == n else cross) * local[n, k]
        equation.sds[a] = sd
    is_tame = largest < _LARGEST_MOMENT
    evidence = 0.5 * (_from_moments(equation, count) if is_tame else _from_rows(equation, count))
    for a in range(count):
        volume *= equation.factor[a, a] * equation.sds[a]
        if volume > 1e100 or a == count - 1:
            evidence, volume = evidence - math.log(volume), 1.0
    return evidence


@inner_loop
def _draw_row(
    rng: RandomState,
    equation: _Equation,
    count: int,
    row: Vector,
    mean: Vector,
    local: Vector,
    shocks: Matrix,
    regressors: Matrix,
) -> None:
    """Overwrite the row, the shocks, and the `local` scales if any are passed."""
    _, factor, work, order, loading, sds, pivots, gaps, change = equation
    change[:] = 0.0
    for a in range(count - 1, -1, -1):
        k, sd = order[a], sds[a]
        pull = factor[a, a] * (factor[a, count] - dot(factor[a, a + 1 : count], gaps[a + 1 :]))
        if k < len(local):
            unit = sd / local[k]
            local[k] = _draw_local(rng, local[k], pivots[a] * unit * unit, pull * unit)
            sd = unit * local[k]
        variance = 1.0 / (pivots[a] + 1.0 / (sd * sd))
        gaps[a] = variance * pull + math.sqrt(variance) * normal(rng)
        change[k], row[k] = mean[k] + gaps[a] - row[k], mean[k] + gaps[a]
    set_combination(work[0], change, regressors)
    for i in range(len(shocks)):
        add_scaled(shocks[i], -loading[i], work[0])


@kernel
def draw_horseshoe_rows(
    rng: RandomState,
    A: Matrix,
    errors: Matrix,
    regressors: Matrix,
    local: Matrix,
    cross: float,
    mean: Matrix,
    base: Matrix,
    own: float,
    B0: Matrix,
    shock_sd: Matrix,
) -> tuple[Matrix, Matrix]:
    """Update each row with its local scales. Time is last in `errors` and `regressors`."""
    A, local, periods = A.copy(), local.copy(), errors.shape[1]
    shocks, precision = product(B0, errors), shock_precisions(shock_sd, periods)
    equation = _new_equation(len(A), A.shape[1], periods)
    for n in range(len(A)):
        count = _set_up(rng, equation, n, A, mean, base, B0, shocks, precision, regressors)
        _factorise(equation, count, n, base, local, own, cross)
        _draw_row(rng, equation, count, A[n], mean[n], local[n], shocks, regressors)
    return A, local


@kernel
def draw_cross_with_rows(
    rng: RandomState,
    A: Matrix,
    errors: Matrix,
    regressors: Matrix,
    local: Matrix,
    cross: float,
    mean: Matrix,
    base: Matrix,
    own: float,
    B0: Matrix,
    shock_sd: Matrix,
    scale: float,
    memory: Vector,
    tuning: int,
) -> tuple[Matrix, float, Vector]:
    """Return `A`, the tightness, and the `memory`: the log of the step, and the tuning sweeps."""
    new_A, memory, periods, backward = A.copy(), memory.copy(), errors.shape[1], uniform(rng) < 0.5
    shocks, precision = product(B0, errors), shock_precisions(shock_sd, periods)
    equation = _new_equation(len(A), A.shape[1], periods)
    # Tiny steps would be wasted, so there are none (Yang and Rodríguez 2013).
    step = math.copysign(math.exp(memory[0]) * (0.5 + uniform(rng)), uniform(rng) - 0.5)
    new = cross * math.exp(step)
    gain = log_half_cauchy(math.log(new), scale) - log_half_cauchy(math.log(cross), scale)
    for position in range(len(A)):
        n = len(A) - 1 - position if backward else position
        count = _set_up(rng, equation, n, new_A, mean, base, B0, shocks, precision, regressors)
        gain -= _factorise(equation, count, n, base, local, own, cross)
        gain += _factorise(equation, count, n, base, local, own, new)
        _draw_row(rng, equation, count, new_A[n], mean[n], local[n, :0], shocks, regressors)
    if tuning:
        memory[1] += 1.0
        memory[0] += (math.exp(min(gain, 0.0)) - _ACCEPTANCE) / (memory[1] + 10.0) ** 0.6
    if math.log(uniform(rng)) < gain:
        return new_A, new, memory
    return A.copy(), cross, memory


def _arguments(prior: Tightness, chain: Chain) -> list[Tensor]:
    """Those that both kernels begin with, at the chain's values."""
    rows, system = prior.rows, prior.system
    (X, y), A = system.sample(), rows.to_matrix(rows.variable, rows.prior.free)
    arguments = [A, rows.errors(A, X, y), rows.regressors(X).T, prior.local, prior.cross]
    arguments += [rows.prior.mean, prior.base, prior.own, system.B0, system.shock_sd]
    return list(map(chain.read, arguments))


def _horseshoe_block(prior: Tightness) -> Block:
    rows, system = prior.rows, prior.system

    def update(chain: Chain, *_: Tensor) -> list[Tensor]:
        A, local = chain.draw(draw_horseshoe_rows, *_arguments(prior, chain))
        return [rows.from_matrix(A, rows.prior.free), local]

    given, label = [system.B0, system.shock_sd], "the coefficients, each with its local scale"
    return Block([rows.variable], [system.y], given, update, also_moves=[prior.local], label=label)


def _cross_block(prior: Tightness, scale: Tensor) -> Block:
    rows, system, name = prior.rows, prior.system, f"{prior.cross.name}_step"

    def tune(chain: Chain) -> None:
        chain.recall(name, pt.vector(), lambda: np.array([math.log(0.3), 0.0]))

    def update(chain: Chain, *_: Tensor) -> list[Tensor]:
        arguments = *_arguments(prior, chain), chain.read(scale), chain.memory[name], chain.tuning
        A, cross, chain.memory[name] = chain.draw(draw_cross_with_rows, *arguments)
        return [cross, rows.from_matrix(A, rows.prior.free)]

    given, moved = [system.B0, system.shock_sd, scale], [prior.cross, rows.variable]
    label = "a tightness, with each equation integrated out in turn"
    return Block([], [system.y], given, update, also_moves=moved, tune=tune, label=label)


@register_step
class TightnessStep(GibbsStep):
    """Draws the scales of `OwnCross` and `Horseshoe`, and a horseshoe's coefficients with them."""

    samples_prior = True
    sweep_position = 195  # before the draws of A that know no local scales

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for prior in Tightness.all_in(graph):
            collapses = prior.rows.shares_regressors and not graph.prior_only
            if prior.has_local_scales:
                yield from [_horseshoe_block(prior)] if collapses else []
                yield prior.local_block()
            yield from prior.tightness_blocks()
            if collapses and (scale := cauchy_scale(graph, prior.cross)) is not None:
                yield _cross_block(prior, scale)
