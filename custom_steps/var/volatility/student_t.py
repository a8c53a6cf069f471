"""Student-t shocks of unit variance: `u = sqrt(λ) N(0, 1)` with `λ ~ IG2(ν − 2, ν)`.

The variable is `tail = 1/(ν − 1)`, uniform on (0, 1). With the latent scales integrated out, the
step draws `tail`, then the scale of the row of `B0`, and last `λ_t ~ IG2(ν − 2 + u_t², ν + 1)`.

The row moves with `tail`, so as to hold `(ν + 1) / ν` times the t distribution's scale. That
product is orthogonal to `ν` in the Fisher information, so the two draws hardly interact. One round
of each step is best: the latent variances are what holds `A` and `B0`, so repeats gain little.

Overrelaxation loosens that hold. The gamma variables `(ν − 2 + u_t²) / λ_t` are independent of all
else, so the new ones can oppose the old ones' ranks although `ν` has changed. `tail` is overrelaxed
too, since near `ν = 2` it sets the scale of `B0`, and the prior's shrinkage holds it in place.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import Matrix, RandomState, Vector, inner_loop
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import Block, SweepState
from custom_steps.engine.model_graph import ModelGraph, is_same, parameters
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.numerics.overrelaxing import oppose_ranks
from custom_steps.numerics.random import fill_gamma
from custom_steps.numerics.slicing import slice_sampler
from custom_steps.numerics.vector_math import sum_of_log1p
from custom_steps.var.scale_priors import InvertedGamma2Law
from custom_steps.var.volatility.multiplier import COUNT, SQUARES, Multiplier, is_uniform

_LOGIT_LIMIT = 30.0  # beyond it, tail cannot be told from 0 or 1


def latent_prior(tail: Tensor) -> tuple[Tensor, Tensor]:
    """The scale `ν − 2` and the degrees of freedom `ν` of the latent variances."""
    return (1 - tail) / tail, 1 + 1 / tail


class _Shock(NamedTuple):
    """One shock's squares over time, and the prior of its row along the ridge."""

    squares: Vector
    prior_count: float
    prior_squares: float


class _TailLine(NamedTuple):
    shock: _Shock
    follow: float  # 1 if the row of B0 moves along, else 0
    origin: float  # `_log_t_scale` before the move


class _ScaleLine(NamedTuple):
    shock: _Shock
    logit: float


@inner_loop
def _log_density(logit: float, log_scale: float, shock: _Shock) -> float:
    """The joint log density of `logit(tail)` and of the log scale of the row of `B0`."""
    squares, count, prior_squares = shock
    if not abs(logit) < _LOGIT_LIMIT:
        return -np.inf
    excess, scale_squared = math.exp(-logit), math.exp(2.0 * log_scale)
    half = 1.0 + 0.5 * excess
    if half < 1e4:
        ratio = math.lgamma(half + 0.5) - math.lgamma(half)
    else:  # the difference would lose its digits
        ratio = 0.5 * math.log(half) - 0.125 / half
    logs = sum_of_log1p(scale_squared / excess, squares)
    likelihood = len(squares) * (ratio + 0.5 * logit + log_scale) - (half + 0.5) * logs
    prior = count * log_scale - 0.5 * scale_squared * prior_squares
    return likelihood + prior - logit - 2.0 * math.log1p(excess)


@inner_loop
def _log_t_scale(logit: float) -> float:
    """The unit-variance t distribution's scale `sqrt((ν − 2) / ν)` times `(ν + 1) / ν`, in logs."""
    excess = math.exp(-logit)
    return 0.5 * math.log(excess * (excess + 3.0) ** 2 / (excess + 2.0) ** 3)


@inner_loop
def _along_tail(logit: float, line: _TailLine) -> float:
    return _log_density(logit, line.follow * (_log_t_scale(logit) - line.origin), line.shock)


@inner_loop
def _along_scale(log_scale: float, line: _ScaleLine) -> float:
    return _log_density(line.logit, log_scale, line.shock)


_draw_tail, _draw_scale = slice_sampler(_along_tail, overrelaxed=True), slice_sampler(_along_scale)


@inner_loop
def _set_latent(
    latent: Matrix, n: int, excess: float, squares: Vector, scale: float, gammas: Vector
) -> None:
    """Write column n, given `ν − 2`, the scale of the shock, and gamma draws that it destroys."""
    scale_squared = scale**2
    for t in range(len(gammas)):
        gammas[t] = 0.5 * (excess + scale_squared * squares[t]) / gammas[t]
    for t in range(len(gammas)):
        latent[t, n] = gammas[t]


@kernel
def draw_student_t(
    rng: RandomState, tail: Vector, latent: Matrix, squares: Matrix, ridge: Matrix
) -> tuple[Vector, Matrix, Vector]:
    """Return `tail`, the latent variances and the scales for the rows of `B0`.

    `squares` is (shock, time), and the latent variances are (time, shock).
    """
    size, periods = squares.shape
    tail, latent, row_scales = tail.copy(), latent.copy(), np.ones(size)
    gammas, old = np.empty(periods), np.empty(periods)
    for n in range(size):
        shock = _Shock(squares[n], ridge[n, COUNT], ridge[n, SQUARES])
        follow = 1.0 * (shock.prior_count > 0.0)
        logit = math.log(tail[n] / (1.0 - tail[n]))
        origin = _log_t_scale(logit)
        logit = _draw_tail(rng, logit, 1.0, _TailLine(shock, follow, origin))
        if follow:
            log_scale, width = _log_t_scale(logit) - origin, 3.0 / math.sqrt(periods)
            row_scales[n] = math.exp(_draw_scale(rng, log_scale, width, _ScaleLine(shock, logit)))
        excess, old_excess = math.exp(-logit), (1.0 - tail[n]) / tail[n]
        tail[n] = 1.0 / (1.0 + excess)
        fill_gamma(rng, gammas, 0.5 * (excess + 3.0), old)
        for t in range(periods):
            old[t] = (old_excess + squares[n, t]) / latent[t, n]
        oppose_ranks(gammas, old)
        _set_latent(latent, n, excess, squares[n], row_scales[n], gammas)
    return tail, latent, row_scales


@kernel
def draw_t_scale(
    rng: RandomState, latent: Matrix, squares: Matrix, ridge: Matrix, tail: Vector
) -> tuple[Matrix, Vector]:
    """Draw the rows' scales and the latent variances: the reversible part of `draw_student_t`."""
    size, periods = squares.shape
    latent, row_scales, work = latent.copy(), np.ones(size), np.empty((2, periods))
    for n in range(size):
        if ridge[n, COUNT] > 0.0:
            excess = (1.0 - tail[n]) / tail[n]
            shock = _Shock(squares[n], ridge[n, COUNT], ridge[n, SQUARES])
            line = _ScaleLine(shock, -math.log(excess))
            row_scales[n] = math.exp(_draw_scale(rng, 0.0, 3.0 / math.sqrt(periods), line))
            fill_gamma(rng, work[0], 0.5 * (excess + 3.0), work[1])
            _set_latent(latent, n, excess, squares[n], row_scales[n], work[0])
    return latent, row_scales


def _update_scale(
    state: SweepState, squares: Tensor, ridge: Tensor, latent: Tensor, tail: Tensor
) -> Tensor:
    return state.draw(draw_t_scale, latent, squares, ridge, tail)


def _update(
    state: SweepState, squares: Tensor, ridge: Tensor, tail: Tensor, latent: Tensor
) -> Tensor:
    return state.draw(draw_student_t, tail, latent, squares, ridge)


@register_step
class StudentTStep(GibbsStep):
    """Draws the degrees of freedom and the latent variances of Student-t shocks.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 50

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for tail in (rv for rv in graph.free if rv.ndim == 1 and is_uniform(graph, rv, 0.0, 1.0)):
            for latent in graph.variables_of(InvertedGamma2Law):
                if latent.ndim == 2 and all(map(is_same, parameters(latent), latent_prior(tail))):
                    for own in Multiplier.find(graph, pt.sqrt, latent):
                        label = "the degrees of freedom and the latent variances"
                        yield from own.ridge_blocks([tail, latent], [], _update, label=label)
                        yield from own.corrected_ridge_blocks([latent], [tail], _update_scale)
