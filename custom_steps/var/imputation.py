"""All the missing values at once (Chan, Poon and Zhu 2023).

The standardised shocks are linear in the coordinates of `missing.completion`, with a matrix `J`. So
the coordinates are normal with the precision `J'J`. A presample value counts as a shock of its own.
A column of `J` is one short stretch of the shocks, taken date by date, so the precision is banded,
and all the work is linear in the number of dates.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import (
    IntMatrix,
    IntVector,
    Matrix,
    RandomState,
    Vector,
    inner_loop,
    routine,
)
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import Block, Chain
from custom_steps.engine.model_graph import ModelGraph, is_constant
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.numerics.linalg import checked_root, product, set_scaled
from custom_steps.numerics.random import normal
from custom_steps.numerics.simd import add_scaled, dot, multiply
from custom_steps.var.instruments.system import Instruments
from custom_steps.var.system import System, residual_rows

_AUTOCORRELATION = -0.5  # overrelaxation, as in `coefficients.weighted`


class _Stretches(NamedTuple):
    """Vectors that are zero outside `first:stop`, stored end to end. `offsets` says where."""

    values: Vector
    first: IntVector
    stop: IntVector
    offsets: IntVector


@routine
def _new_stretches(first: IntVector, stop: IntVector) -> _Stretches:
    offsets = np.zeros(len(first) + 1, np.int64)
    for a in range(len(first)):
        offsets[a + 1] = offsets[a] + stop[a] - first[a]
    return _Stretches(np.zeros(offsets[-1]), first, stop, offsets)


@routine
def _effects(
    count: int, basis: IntMatrix, weights: Vector, A: Matrix, B0: Matrix, lags: int, scales: Vector
) -> _Stretches:
    """The columns of `J`. `scales` holds the reciprocal standard deviations of all the shocks."""
    size, structural = len(B0), product(B0, A)
    reach = (lags + 1) * size
    # What a rise in each variable does to the shocks of its own date and of the next ones.
    pulses = np.empty((size, reach))
    for s in range(size):
        for n in range(size):
            pulses[s, n] = B0[n, s]
            for lag in range(lags):
                pulses[s, (lag + 1) * size + n] = -structural[n, lag * size + s]
    first, stop = np.empty(count, np.int64), np.empty(count, np.int64)
    series = np.empty(len(weights), np.int64)
    for entry in range(len(weights)):
        a, series[entry] = basis[0, entry], np.uint32(basis[1, entry]) % np.uint32(size)
        row = basis[1, entry] - series[entry]
        if entry == 0 or basis[0, entry - 1] != a:
            first[a] = row
        stop[a] = min(row + reach, len(scales))
    effects = _new_stretches(first, stop)
    _add_pulses(effects, basis, weights, series, pulses, scales)
    return effects


@inner_loop
def _add_pulses(
    effects: _Stretches,
    basis: IntMatrix,
    weights: Vector,
    series: IntVector,
    pulses: Matrix,
    scales: Vector,
) -> None:
    (values, first, stop, offsets), (size, reach) = effects, pulses.shape
    start = reach - size  # of the sample, among the shocks
    for entry in range(len(weights)):
        a, cell, s = basis[0, entry], basis[1, entry], series[entry]
        origin, row = offsets[a] - first[a], cell - s
        if row < start:
            values[origin + cell] += weights[entry]
        begin, end = max(row, start), min(row + reach, len(scales))
        add_scaled(
            values[origin + begin : origin + end],
            weights[entry],
            pulses[s, begin - row : end - row],
        )
    for a in range(len(first)):
        multiply(values[offsets[a] : offsets[a + 1]], scales[first[a] : stop[a]])


@routine
def _cholesky(effects: _Stretches) -> _Stretches:
    """The rows of U, where `U'U = J'J`, with the reciprocals of its diagonal."""
    count = len(effects.first)
    ends, end = np.empty(count, np.int64), count
    for b in range(count - 1, -1, -1):
        while effects.first[end - 1] >= effects.stop[b]:
            end -= 1
        ends[b] = end
    upper = _new_stretches(np.arange(count), ends)
    _factorise(upper, effects)
    return upper


@inner_loop
def _factorise(upper: _Stretches, effects: _Stretches) -> None:
    (values, first, stop, offsets), (entries, _, ends, rows) = effects, upper
    for b in range(len(first)):
        for a in range(b, ends[b]):
            shared = max(first[a], first[b])
            if shared < stop[b]:
                own = values[offsets[b] + shared - first[b] : offsets[b + 1]]
                entries[rows[b] + a - b] = dot(own, values[offsets[a] + shared - first[a] :])
    for b in range(len(first)):
        row = entries[rows[b] : rows[b + 1]]
        reciprocal = 1.0 / checked_root(row[0])
        set_scaled(row, reciprocal, row)
        row[0] = reciprocal
        for k in range(1, len(row)):
            add_scaled(entries[rows[b + k] : rows[b + k] + len(row) - k], -row[k], row[k:])


@inner_loop
def _draw_change(
    rng: RandomState,
    change: Vector,
    effects: _Stretches,
    upper: _Stretches,
    shocks: Vector,
    kept: float,
) -> None:
    (values, first, _, offsets), (entries, _, _, rows) = effects, upper
    for a in range(len(change)):
        change[a] = -dot(values[offsets[a] : offsets[a + 1]], shocks[first[a] :])
    for a in range(len(change)):
        solved = change[a] * entries[rows[a]]
        for k in range(1, rows[a + 1] - rows[a]):
            change[np.uintp(a + k)] -= solved * entries[np.uintp(rows[a] + k)]
        change[a] = (1.0 - kept) * solved + math.sqrt(1.0 - kept * kept) * normal(rng)
    for a in range(len(change) - 1, -1, -1):
        total = change[a]
        for k in range(1, rows[a + 1] - rows[a]):
            total -= change[np.uintp(a + k)] * entries[np.uintp(rows[a] + k)]
        change[a] = total * entries[rows[a]]


@kernel
def draw_missing(
    rng: RandomState,
    coordinates: Vector,
    presample: Matrix,
    errors: Matrix,
    kept: float,
    A: Matrix,
    B0: Matrix,
    shock_mean: Matrix,
    shock_sd: Matrix,
    moments: Matrix,
    basis: IntMatrix,
    weights: Vector,
) -> Vector:
    """A draw whose correlation with the current one is `kept`.

    `errors` is (variable, time). The shocks' means and sds are (time, shock), or one row.
    """
    (lags, size), periods, count = presample.shape, errors.shape[1], len(coordinates)
    shocks = product(B0, errors)
    scales, standardised = np.empty((lags + periods, size)), np.empty((lags + periods, size))
    for t in range(lags):
        for n in range(size):
            scales[t, n] = 1.0 / moments[1, n]
            standardised[t, n] = (presample[t, n] - moments[0, n]) * scales[t, n]
    for t in range(periods):
        own_mean, own_sd = min(t, len(shock_mean) - 1), min(t, len(shock_sd) - 1)
        for n in range(size):
            scales[lags + t, n] = scale = 1.0 / shock_sd[own_sd, n]
            standardised[lags + t, n] = (shocks[n, t] - shock_mean[own_mean, n]) * scale
    effects = _effects(count, basis, weights, A, B0, lags, scales.ravel())
    change = np.empty(count)
    _draw_change(rng, change, effects, _cholesky(effects), standardised.ravel(), kept)
    add_scaled(change, 1.0, coordinates)
    return change


def _block(graph: ModelGraph, system: System) -> Block:
    unknown, layout = system.unknown, system.layout
    assert layout is not None
    covers, moments = [*system.terms], [pt.zeros((1, system.shape[1])), system.shock_sd]
    if (instruments := Instruments.of(graph, system)) is not None:
        covers, moments = [*covers, instruments.term], instruments.moments

    def update(chain: Chain, now: Tensor, A: Tensor, *given: Tensor) -> Tensor:
        with chain.at({unknown: now}):
            presample, X, y = map(chain.read, (system.presample, system.X, system.y))
        kept = pt.sqrt(1 - chain.step_size**2)
        kept = np.float64(_AUTOCORRELATION) if is_constant(chain.step_size, 1.0) else kept
        errors = residual_rows(A, X.T, y.T)
        return chain.draw(draw_missing, now, presample, errors, kept, A, *given)

    given = [system.A, system.B0, *moments, layout.moments, layout.basis, layout.basis_weights]
    label = "all missing values at once, from their banded precision"
    return Block([unknown], covers, given, update, reversible=True, label=label)


@register_step
class MissingDataStep(GibbsStep):
    """Draws the missing values, and the fast values behind slow series."""

    sweep_position = 5  # first, so that the other steps share the completed data

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in System.all_in(graph):
            if system.unknown is not None:
                yield _block(graph, system)
