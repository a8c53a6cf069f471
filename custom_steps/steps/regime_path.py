"""Paths of regimes, by forward filtering and backward sampling (Chib 1996).

A finite model rules out paths that hardly visit some regime. A drawn path of that kind is
rejected, which is the Metropolis step for that constraint.
"""

import math
from collections.abc import Iterator

import numpy as np
import pytensor.tensor as pt

from custom_steps.block import Block, Chain
from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import (
    Cube,
    IntMatrix,
    IntVector,
    Matrix,
    NumericalError,
    RandomState,
    Vector,
    inner_loop,
)
from custom_steps.compiling.kernel import kernel
from custom_steps.distributions.regimes import MINIMUM_OCCUPANCY, PathLaw, occupancy_term, regime_sd
from custom_steps.model_graph import ModelGraph, is_same, parameters
from custom_steps.numerics.linalg import add_scaled, dot
from custom_steps.numerics.random import choose
from custom_steps.numerics.vector_math import exp
from custom_steps.step import GibbsStep
from custom_steps.steps.volatility_factor import Factor

_TRIES = 10
# Probabilities and relative likelihoods are kept above exp(-200), so that no product of three
# underflows. What that adds is far below the resolution of a random number.
_LOG_FLOOR = -200.0


@inner_loop
def softmax_rows(probabilities: Matrix, logits: Matrix) -> None:
    """Write each row's probabilities."""
    for i in range(len(logits)):
        row, top, total = probabilities[i], -np.inf, 0.0
        for logit in logits[i]:
            top = max(top, logit)
        for j in range(len(row)):
            row[j] = exp(max(logits[i, j] - top, _LOG_FLOOR))
            total += row[j]
        for j in range(len(row)):
            row[j] /= total


@inner_loop
def _likelihoods(relative: Matrix, squares: Matrix, shares: Matrix, top: Vector) -> None:
    """The (regime, time) likelihoods over each date's largest, which no outlier can underflow."""
    regimes = len(relative)
    top[:] = -np.inf
    for m in range(regimes):
        row, level = relative[m], 0.0
        for n in range(len(shares)):
            level -= 0.5 * math.log(shares[n, m])
        row[:] = level
        for n in range(len(shares)):
            add_scaled(row, -0.5 / (regimes * shares[n, m]), squares[n])
        for t in range(len(row)):
            top[t] = row[t] if row[t] > top[t] else top[t]
    for m in range(regimes):
        row = relative[m]
        for t in range(len(row)):
            gap = row[t] - top[t]
            row[t] = exp(gap if gap > _LOG_FLOOR else _LOG_FLOOR)


@inner_loop
def _filter(filtered: Matrix, relative: Matrix, first: Vector, arrivals: Matrix) -> None:
    """`arrivals[j, i]` is the probability of moving from i to j; it is empty for a mixture."""
    periods, regimes = filtered.shape
    for t in range(periods):
        previous, row, total = filtered[t - 1] if t else first, filtered[t], 0.0
        for m in range(regimes):
            row[m] = relative[m, t] * (dot(arrivals[m], previous) if len(arrivals) else first[m])
            total += row[m]
        if not 0.0 < total < np.inf:
            raise NumericalError("The probabilities of the regimes are not finite.")
        for m in range(regimes):
            row[m] /= total


@inner_loop
def _sample_backward(
    rng: RandomState, path: IntVector, filtered: Matrix, arrivals: Matrix, work: Vector
) -> None:
    for t in range(len(path) - 1, -1, -1):
        linked = len(arrivals) > 0 and t + 1 < len(path)
        for m in range(len(work)):
            work[m] = filtered[t, m] * (arrivals[path[t + 1], m] if linked else 1.0)
        path[t] = choose(rng, work)


@kernel
def draw_regime_paths(
    rng: RandomState, paths: IntMatrix, squares: Matrix, shares: Matrix, logits: Cube, minimum: int
) -> IntMatrix:
    """Update the (time, chains) paths: one chain for all shocks, or one for each."""
    (periods, chains), (_, rows, regimes) = paths.shape, logits.shape
    paths, path, counts = paths.copy(), np.empty(periods, np.int64), np.empty(regimes, np.int64)
    probabilities, arrivals = np.empty((rows, regimes)), np.empty((rows - 1, regimes))
    relative, filtered = np.empty((regimes, periods)), np.empty((periods, regimes))
    top, work = np.empty(periods), np.empty(regimes)
    for chain in range(chains):
        first, stop = (0, len(shares)) if chains == 1 else (chain, chain + 1)
        softmax_rows(probabilities, logits[chain])
        for j in range(rows - 1):
            for i in range(regimes):
                arrivals[j, i] = probabilities[1 + i, j]
        _likelihoods(relative, squares[first:stop], shares[first:stop], top)
        _filter(filtered, relative, probabilities[0], arrivals)
        for _ in range(_TRIES):
            _sample_backward(rng, path, filtered, arrivals, work)
            counts[:] = 0
            for state in path:
                counts[state] += 1
            rare = 0
            for count in counts:
                rare += int(count < minimum)
            if rare == 0:
                for t in range(periods):
                    paths[t, chain] = path[t]
                break
    return paths


def with_chains(path: Tensor) -> Tensor:
    """A path as the kernels take it, with an axis of chains."""
    return path[:, None] if path.ndim == 1 else path


def regime_factors(graph: ModelGraph, path: Tensor) -> Iterator[tuple[Factor, Tensor]]:
    """The factors of `shock_sd` that follow a path, with their variables of variance shares."""
    for shares in (rv for rv in graph.free if rv.ndim == 2 and rv.dtype == "float64"):
        for factor in Factor.find(graph, regime_sd(shares, path)):
            yield factor, shares


def _update(chain: Chain, path: Tensor, *given: Tensor) -> Tensor:
    paths = chain.draw(draw_regime_paths, with_chains(path), *given)
    return paths[:, 0] if path.ndim == 1 else paths


class RegimePathStep(GibbsStep):
    """Draws the regimes of a Markov-switching or mixture model."""

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for path in graph.variables_of(PathLaw):
            logits, _ = parameters(path)
            rules = [term for term in graph.model.potentials if is_same(term, occupancy_term(path))]
            for factor, shares in regime_factors(graph, path):
                minimum = MINIMUM_OCCUPANCY if rules else 0
                given = [factor.squares(), shares, pt.atleast_Nd(logits, n=3), minimum]
                yield Block([path], [factor.system.y, *rules], given, _update, reversible=True)
