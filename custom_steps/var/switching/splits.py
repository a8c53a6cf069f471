"""The posterior of a threshold and its delay, with all coefficients integrated out.

With the dates sorted by the deciding variable, a threshold only *splits* them: the first j are low.
The marginal likelihood is constant between neighbouring values, so split j has the prior weight of
its gap. Adding one date at a time to a triangle gives all the splits of a delay in T (K + N)².
"""

import math
from typing import Any

import numpy as np

from custom_steps.compiling.graphs import precomputed
from custom_steps.compiling.jit import (
    IntMatrix,
    IntVector,
    Matrix,
    NumericalError,
    RandomState,
    Vector,
)
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.hidden_markov import largest
from custom_steps.numerics.linalg import absorb_rows
from custom_steps.numerics.random import uniform
from custom_steps.numerics.simd import flat
from custom_steps.var.conjugate.posterior import log_constant
from custom_steps.var.switching.posterior import Prior, updated


@precomputed(2, 2, 2)
def sorted_gaps(variable: Any, lower: Any, upper: Any) -> tuple[Any, Any, Any]:
    """For each delay: the dates in order, the edges of the gaps, and the splits' prior.

    The threshold is uniform from `lower` to `upper`, which are equal if it is known.
    """
    order = np.argsort(variable, axis=1, kind="stable")
    ends = np.full((len(variable), 1), np.inf)
    values = np.hstack([-ends, np.take_along_axis(variable, order, axis=1), ends])
    edges = values.clip(lower, upper)
    is_known = (values[:, :-1] <= lower) & (lower < values[:, 1:])
    widths = np.diff(edges) if lower < upper else is_known
    return order, edges, widths / widths.sum()


@kernel
def split_probabilities(
    prior: Prior, columns: Matrix, order: IntMatrix, chances: Matrix
) -> tuple[float, Vector]:
    """The log marginal likelihood, and the running sum of the splits' posterior probabilities.

    `columns` is `[X y]'`. The splits have the prior `chances`, (delay, split), and are flattened.
    """
    (width, periods), size = columns.shape, len(prior.psi)
    logs, rows, work = np.empty(chances.shape), np.empty((periods, width)), np.empty(width)
    weights, shared = flat(logs), 0.5 * size * periods * math.log(math.pi)
    degrees = size + 2.0 + len(prior.dummies) + prior.shift
    for d in range(len(order)):
        for j in range(periods + 1):
            logs[d, j] = math.log(chances[d, j]) if chances[d, j] > 0.0 else -np.inf
    for is_high in range(2):
        density, start = updated(prior, is_high, np.empty((0, width)), 0.0)
        if density == -np.inf:
            return density, np.zeros(chances.size)
        shared += log_constant(start, size, degrees)
        for d in range(len(order)):
            triangle, absorbed = start.copy(), 0
            for count in range(periods + 1):
                j = periods - count if is_high else count
                if chances[d, j] > 0.0:
                    for t in range(absorbed, count):
                        date = order[d, periods - 1 - t if is_high else t]
                        for k in range(width):
                            rows[t, k] = columns[k, date]
                    absorb_rows(triangle, rows[absorbed:count], False, work)
                    logs[d, j] += log_constant(triangle, size, degrees + count)
                    absorbed = count
    top, total, running = largest(weights), 0.0, np.empty(chances.size)
    for k in range(len(running)):
        total += math.exp(weights[k] - top)
        running[k] = total
    for k in range(len(running)):
        running[k] /= total
    return top + math.log(total) - shared, running


@kernel
def draw_split(rng: RandomState, running: Vector, edges: Matrix) -> tuple[float, int]:
    """Draw the threshold, and the position of the delay."""
    if not running[-1] > 0.0:
        raise NumericalError("The probabilities of the thresholds are not finite.")
    level, low, high = uniform(rng) * running[-1], 0, len(running) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if running[middle] >= level else (middle + 1, high)
    d, j = divmod(low, edges.shape[1] - 1)
    threshold = edges[d, j] + uniform(rng) * (edges[d, j + 1] - edges[d, j])
    # A gap may be as narrow as the rounding, and its upper edge belongs to the next one.
    return (threshold if threshold < edges[d, j + 1] else edges[d, j]), d


@kernel
def threshold_path(variable: Matrix, delay_index: int, threshold: float) -> IntVector:
    """The regime of each date."""
    path = np.empty(variable.shape[1], np.int64)
    for t in range(len(path)):
        path[t] = variable[delay_index, t] > threshold
    return path
