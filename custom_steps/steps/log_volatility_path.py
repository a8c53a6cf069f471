"""The path of stochastic volatility, given its parameters.

With `x_t` the log variance, `log u_t² − x_t` is log chi-square. Under the ten-component normal
mixture of Omori, Chib, Shephard and Nakajima (2007) in its place, and given the components, a
stretch of the path is normal with a tridiagonal precision. That draw is only a proposal: accepting
it on the ratio of the true likelihood to the mixture's makes the step exact.

The path is cut into stretches at random, so that acceptance stays high for any T and an outlier
holds up only its neighbours.
"""

import math

import numpy as np

from custom_steps.compiling.jit import Matrix, RandomState, Vector, inner_loop
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.random import normal, uniform
from custom_steps.numerics.vector_math import exp, log, sum_of_logs

PROBABILITIES, MEANS, VARIANCES = np.array(
    [
        [0.00609, 1.92677, 0.11265],
        [0.04775, 1.34744, 0.17788],
        [0.13057, 0.73504, 0.26768],
        [0.20674, 0.02266, 0.40611],
        [0.22715, -0.85173, 0.62699],
        [0.18842, -1.97278, 0.98583],
        [0.12047, -3.46788, 1.57469],
        [0.05591, -5.55246, 2.54498],
        [0.01575, -8.68384, 4.16591],
        [0.00115, -14.65000, 7.33342],
    ]
).T.copy()
_HEIGHTS = PROBABILITIES / np.sqrt(VARIANCES)
_PRECISIONS = 1 / VARIANCES
_LONGEST = 256


@inner_loop
def _log_weight(
    path: Vector, loading: float, squares: Vector, logs: Vector, running: Matrix
) -> float:
    """The true log likelihood less the mixture's. `running` gets the cumulated components."""
    length, exact = len(path), 0.0
    for t in range(length):
        exact -= 0.5 * (loading * path[t] + squares[t] * exp(-loading * path[t]))
    for k in range(len(MEANS)):
        before, after = running[k], running[k + 1]
        mean, height, curvature = MEANS[k], _HEIGHTS[k], -0.5 * _PRECISIONS[k]
        for t in range(length):
            gap = logs[t] - loading * path[t] - mean
            after[t] = before[t] + height * exp(curvature * gap * gap)
    return exact - sum_of_logs(running[len(MEANS), :length])


@inner_loop
def _propose(
    rng: RandomState,
    proposal: Vector,
    path: Vector,
    start: int,
    parameters: tuple[float, float, float],
    logs: Vector,
    running: Matrix,
    reciprocals: Vector,
) -> None:
    """Draw the components, then the stretch from `start` given its neighbours."""
    loading, rho, variance = parameters
    length, link = len(proposal), rho / variance
    for t in range(length):
        level, k = uniform(rng) * running[len(MEANS), t], 0
        for j in range(1, len(MEANS)):
            k += running[j, t] < level
        own = 1.0 if start + t == len(path) - 1 else 1.0 + rho * rho
        pivot = own / variance + loading * loading * _PRECISIONS[k]
        pull = loading * (logs[t] - MEANS[k]) * _PRECISIONS[k]
        if t > 0:
            pivot -= link * link * reciprocals[t - 1]
            pull += link * reciprocals[t - 1] * proposal[t - 1]
        elif start > 0:
            pull += link * path[start - 1]
        reciprocals[t], proposal[t] = 1.0 / pivot, pull
    following = path[start + length] if start + length < len(path) else 0.0
    for t in range(length - 1, -1, -1):
        noise = math.sqrt(reciprocals[t]) * normal(rng)
        following = proposal[t] = (proposal[t] + link * following) * reciprocals[t] + noise


@kernel
def draw_log_volatility(
    rng: RandomState, paths: Matrix, squares: Matrix, loading: Vector, rho: Vector, variance: Vector
) -> Matrix:
    """Update the (time, shock) paths `h`, whose log variances are `loading * h`."""
    periods, size = paths.shape
    updated, path, logs = np.empty(paths.shape), np.empty(periods), np.empty(periods)
    running, work = np.zeros((len(MEANS) + 1, _LONGEST)), np.empty((2, _LONGEST))
    for n in range(size):
        # The logs only shape the proposal, so a residual of 0 can be raised to where it works.
        mean_log, row = 0.0, squares[n]
        for t in range(periods):
            logs[t] = log(row[t] + 1e-40)
            mean_log += logs[t] / periods
        for t in range(periods):
            path[t], logs[t] = paths[t, n], max(logs[t], mean_log - 14.0)
        start = 0
        while start < periods:
            stop = min(start + 1 + int(min(_LONGEST, 2 * periods) * uniform(rng)), periods)
            own_squares, own_logs = squares[n, start:stop], logs[start:stop]
            current = _log_weight(path[start:stop], loading[n], own_squares, own_logs, running)
            proposal, parameters = work[0, : stop - start], (loading[n], rho[n], variance[n])
            _propose(rng, proposal, path, start, parameters, own_logs, running, work[1])
            proposed = _log_weight(proposal, loading[n], own_squares, own_logs, running)
            if math.log(uniform(rng)) < proposed - current:
                for t in range(len(proposal)):
                    path[start + t] = proposal[t]
            start = stop
        for t in range(periods):
            updated[t, n] = path[t]
    return updated
