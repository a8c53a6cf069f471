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
from custom_steps.numerics.linalg import set_scaled
from custom_steps.numerics.random import uniform
from custom_steps.numerics.simd import add_scaled, dot, set_combination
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
        set_scaled(row, 1.0 / total, row)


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
def _filter(filtered: Matrix, relative: Matrix, probabilities: Matrix) -> None:
    """Write the filtered probabilities, each date's up to a factor."""
    periods, regimes = filtered.shape
    start, transition = probabilities[0], probabilities[1:]
    for t in range(periods):
        row, total = filtered[t], 0.0
        if len(transition):
            set_combination(row, filtered[t - 1] if t else start, transition)
        else:
            set_scaled(row, 1.0, start)
        for m in range(regimes):
            row[m] *= relative[m, t]
            total += row[m]
        if not 0.0 < total < np.inf:
            raise NumericalError("The probabilities of the regimes are not finite.")
        if not 1e-20 < total < 1e20:
            set_scaled(row, 1.0 / total, row)


@inner_loop
def _sample_backward(rng: RandomState, path: IntVector, filtered: Matrix, arrivals: Matrix) -> None:
    """Each search begins at the state that `path` holds, where it most often ends."""
    regimes = filtered.shape[1]
    for t in range(len(path) - 1, -1, -1):
        row, onward = filtered[t], arrivals[path[t + 1] if t + 1 < len(path) else regimes]
        level, state = uniform(rng) * dot(row, onward), np.uintp(path[t])
        for _ in range(regimes - 1):
            level -= row[state] * onward[state]
            if level < 0.0:
                break
            state = state + np.uintp(1) if state + np.uintp(1) < np.uintp(regimes) else np.uintp(0)
        path[t] = state


@kernel
def draw_regime_paths(
    rng: RandomState, paths: IntMatrix, squares: Matrix, shares: Matrix, logits: Cube, minimum: int
) -> IntMatrix:
    """Update the (time, chains) paths: one chain for all shocks, or one for each."""
    (periods, chains), (_, rows, regimes) = paths.shape, logits.shape
    paths, path, counts = paths.copy(), np.empty(periods, np.int64), np.empty(regimes, np.int64)
    probabilities, arrivals = np.empty((rows, regimes)), np.ones((regimes + 1, regimes))
    relative, filtered = np.empty((regimes, periods)), np.empty((periods, regimes))
    top = np.empty(periods)
    for chain in range(chains):
        first, stop = (0, len(shares)) if chains == 1 else (chain, chain + 1)
        softmax_rows(probabilities, logits[chain])
        # `arrivals[j, i]` weighs state i by the next state j. Its last row serves the last date.
        for j in range(rows - 1):
            for i in range(regimes):
                arrivals[j, i] = probabilities[1 + i, j]
        _likelihoods(relative, squares[first:stop], shares[first:stop], top)
        _filter(filtered, relative, probabilities)
        for t in range(periods):
            path[t] = paths[t, chain]
        for _ in range(_TRIES):
            _sample_backward(rng, path, filtered, arrivals)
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
