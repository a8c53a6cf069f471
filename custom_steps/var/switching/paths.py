"""The path of Markov regimes, given each regime's coefficients."""

import math

import numpy as np

from custom_steps.compiling.jit import Cube, IntVector, Matrix, RandomState
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.hidden_markov import filter_forward, sample_backward, softmax_rows
from custom_steps.numerics.linalg import product
from custom_steps.numerics.random import uniform

_TRIES = 10


@kernel
def regime_log_likelihoods(A: Cube, B0: Cube, columns: Matrix) -> Matrix:
    """Each date's log likelihood in each regime, but for a constant. `columns` is `[X y]'`."""
    (regimes, size, count), periods = A.shape, columns.shape[1]
    logs, to_errors = np.empty((periods, regimes)), np.zeros((size, count + size))
    for m in range(regimes):
        volume = 0.0
        for n in range(size):
            for k in range(count):
                to_errors[n, k] = -A[m, n, count - 1 - k]
            to_errors[n, count + n] = 1.0
            volume += math.log(B0[m, n, n])
        shocks = product(product(B0[m], to_errors), columns)
        for t in range(periods):
            logs[t, m] = volume
            for n in range(size):
                logs[t, m] -= 0.5 * shocks[n, t] ** 2
    return logs


@kernel
def draw_markov_path(
    rng: RandomState, path: IntVector, logs: Matrix, logits: Matrix, minimum: int, scatter: int
) -> IntVector:
    """Draw a path given the log likelihoods. One with a regime under `minimum` dates is rejected.

    With `scatter`, it is instead a chain's start: spells of equal length at a random phase.
    """
    (periods, regimes), new = logs.shape, path.copy()
    likelihoods, probabilities = np.empty(logs.shape), np.empty(logits.shape)
    softmax_rows(likelihoods, logs)
    softmax_rows(probabilities, logits)
    filtered = filter_forward(likelihoods, probabilities)
    for _ in range(_TRIES):
        sample_backward(rng, new, filtered)
        if scatter:
            spells, phase = regimes * (1 + int(4 * uniform(rng))), regimes * uniform(rng)
            for t in range(periods):
                new[t] = int(phase + spells * t / periods) % regimes
        fewest = periods
        for m in range(regimes):
            count = 0
            for t in range(periods):
                count += new[t] == m
            fewest = min(fewest, count)
        if fewest >= minimum:
            return new
    return path.copy()
