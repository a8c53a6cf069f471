"""The probabilities of the regimes, and the concentration of a sparse prior.

Given the path, each row of probabilities is Dirichlet with the prior's concentration `e` plus the
counts. The state before the sample is drawn first, as it is summed out of the model. A sparse
model's `e` is drawn with the probabilities integrated out (Malsiner-Walli, Frühwirth-Schnatter
and Grün 2016).
"""

import math
from collections.abc import Iterator

import numpy as np
import pytensor.tensor as pt

from custom_steps.block import Block, Chain
from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import Cube, IntMatrix, RandomState, Vector, inner_loop
from custom_steps.compiling.kernel import kernel
from custom_steps.distributions.regimes import LogGammaLaw, PathLaw
from custom_steps.distributions.scales import InvertedGamma2Law
from custom_steps.model_graph import ModelGraph, is_same, parameters, unwrap
from custom_steps.numerics.random import choose, log_gamma
from custom_steps.numerics.slicing import slice_sampler
from custom_steps.step import GibbsStep
from custom_steps.steps.regime_path import softmax_rows, with_chains


@inner_loop
def _concentration_density(log_concentration: float, given: tuple) -> float:
    counts, scale, degrees = given
    e, regimes = math.exp(log_concentration), counts.shape[1]
    total, base = -0.5 * (degrees * log_concentration + scale / e), math.lgamma(e)
    for i in range(len(counts)):
        visits = 0.0
        for count in counts[i]:
            if count > 0.0:
                total += math.lgamma(e + count) - base
                visits += count
        if visits > 0.0:
            total += math.lgamma(regimes * e) - math.lgamma(regimes * e + visits)
    return total


_draw_concentration = slice_sampler(_concentration_density)


@inner_loop
def _draw_logits(rng: RandomState, row: Vector, counts: Vector, concentration: float) -> None:
    """Dirichlet probabilities times a total, which the data do not inform, from its prior."""
    top, total, visits = -np.inf, 0.0, 0.0
    for j in range(len(row)):
        row[j] = log_gamma(rng, concentration + counts[j])
        top, visits = max(top, row[j]), visits + counts[j]
    if visits > 0.0:
        for j in range(len(row)):
            total += math.exp(row[j] - top)
        shift = log_gamma(rng, len(row) * concentration) - top - math.log(total)
        for j in range(len(row)):
            row[j] += shift


@kernel
def draw_transitions(
    rng: RandomState,
    logits: Cube,
    concentration: Vector,
    paths: IntMatrix,
    scale: float,
    degrees: float,
) -> tuple[Cube, Vector]:
    """Draw the logits, and the concentration under `IG2(scale, degrees)` if `degrees` > 0."""
    chains, rows, regimes = logits.shape
    logits, concentration = logits.copy(), concentration.copy()
    counts, probabilities = np.empty((rows, regimes)), np.empty((rows, regimes))
    for chain in range(chains):
        counts[:], previous = 0.0, -1  # a mixture counts all its states in row 0
        if rows > 1:
            softmax_rows(probabilities, logits[chain])
            for m in range(regimes):
                probabilities[0, m] *= probabilities[1 + m, paths[0, chain]]
            previous = choose(rng, probabilities[0])
            counts[0, previous] = 1.0
        for t in range(len(paths)):
            counts[1 + previous, paths[t, chain]] += 1.0
            previous = paths[t, chain] if rows > 1 else -1
        if degrees > 0.0:
            start, given = math.log(concentration[chain]), (counts, scale, degrees)
            concentration[chain] = math.exp(_draw_concentration(rng, start, 1.0, given))
        for i in range(rows):
            _draw_logits(rng, logits[chain, i], counts[i], concentration[chain])
    return logits, concentration


def _update(
    chain: Chain, logits: Tensor, concentration: Tensor, path: Tensor, *prior: Tensor
) -> Tensor:
    if logits.ndim == 3:
        return chain.draw(draw_transitions, logits, concentration, path, *prior)
    drawn = chain.draw(
        draw_transitions, logits[None], concentration[None], with_chains(path), *prior
    )
    return [values[0] for values in drawn]


def _update_logits(chain: Chain, logits: Tensor, concentration: Tensor, path: Tensor) -> Tensor:
    return _update(chain, logits, concentration, path, 0.0, 0.0)[0]


class RegimeTransitionStep(GibbsStep):
    """Draws transition probabilities or mixture weights; if sparse, also their concentration."""

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for path in graph.variables_of(PathLaw):
            logits, start = parameters(path)
            if not graph.is_free(logits, LogGammaLaw):
                continue
            (shape,) = logits.owner.op.dist_params(logits.owner)
            for concentration in graph.variables_of(InvertedGamma2Law):
                prior = parameters(concentration)
                if (
                    concentration.ndim == logits.ndim - 2
                    and is_same(unwrap(shape), unwrap(concentration[..., None, None]))
                    and all(constant.ndim == 0 for constant in prior)
                ):
                    yield Block([logits, concentration], [path], [path, *prior], _update)
            if all(shape.type.broadcastable[-2:]):
                each = shape[..., 0, 0] * (1 if logits.ndim == 2 else pt.ones((start.shape[1],)))
                yield Block([logits], [path], [each, path], _update_logits)
