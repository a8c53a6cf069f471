"""All the missing values at once (Chan, Poon and Zhu 2023).

The standardised shocks are linear in the coordinates of `completion`, with a matrix `J`. So the
coordinates are normal with the precision `J'J`. A presample value counts as a shock of its own.
A column of `J` is one short stretch of the shocks, taken date by date, so the precision is banded,
and all the work is linear in the number of dates.

The missing values' squares and products hold the covariance in place. So where their pattern
repeats, as each quarter's does, the draw overrelaxes those as well as the values.
"""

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
from custom_steps.engine.block import Block, SweepState, autocorrelation
from custom_steps.engine.model_graph import ModelGraph, is_constant, parameters
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.numerics.banded import (
    Stretches,
    banded_cholesky,
    new_stretches,
    set_regression,
    stored,
)
from custom_steps.numerics.banded_solves import solve_root, solve_root_transposed
from custom_steps.numerics.linalg import product
from custom_steps.numerics.overrelaxing import overrelaxed_noise
from custom_steps.numerics.simd import add_scaled, multiply
from custom_steps.var.instruments.system import Instruments
from custom_steps.var.missing.band import FIRST, ROW_STOP, ROW_TWIN, STOP, TWIN, band_of, repeating
from custom_steps.var.missing.completion import Layout
from custom_steps.var.missing.likelihood import MissingLaw
from custom_steps.var.residuals import residual_rows
from custom_steps.var.system import System


@routine
def _pulses(A: Matrix, B0: Matrix, lags: int) -> Matrix:
    """What a rise in each variable does to the shocks of its own date and of the next ones."""
    size, structural = len(B0), product(B0, A)
    pulses = np.empty((size, (lags + 1) * size))
    for s in range(size):
        for n in range(size):
            pulses[s, n] = B0[n, s]
            for lag in range(lags):
                pulses[s, (lag + 1) * size + n] = -structural[n, lag * size + s]
    return pulses


@inner_loop
def _fill_effects(
    effects: Stretches,
    twins: IntVector,
    basis: IntMatrix,
    weights: Vector,
    pulses: Matrix,
    scales: Vector,
) -> None:
    """The columns of `J`. `scales` holds the reciprocal standard deviations of all the shocks."""
    (size, reach), values, first = pulses.shape, effects.values, effects.first
    start = reach - size  # of the sample, among the shocks
    for entry in range(len(weights)):
        a, cell = basis[0, entry], basis[1, entry]
        if twins[a] == a:
            s = np.int64(np.uint32(cell) % np.uint32(size))
            row = cell - s
            if row < start:
                values[stored(effects, a, cell)][0] += weights[entry]
            begin, end = max(row, start), min(row + reach, len(scales))
            target = values[stored(effects, a, begin)][: end - begin]
            add_scaled(target, weights[entry], pulses[s, begin - row :])
    for a in range(len(twins)):
        if twins[a] == a:
            multiply(values[stored(effects, a, first[a])], scales[first[a] :])


class Parameters(NamedTuple):
    """The VAR. The shocks' means and standard deviations are (time, shock), or one row."""

    A: Matrix
    B0: Matrix
    shock_mean: Matrix
    shock_sd: Matrix


class Gaps(NamedTuple):
    """The parts of the `Layout` that a draw needs, and the table of `band_of`."""

    moments: Matrix
    basis: IntMatrix
    weights: Vector
    band: IntMatrix


@routine
def shock_effects(
    presample: Matrix, errors: Matrix, var: Parameters, gaps: Gaps
) -> tuple[Stretches, Vector, IntVector]:
    """The columns of `J`, the standardised shocks, and the twins of the rows of `J'J`."""
    (A, B0, shock_mean, shock_sd), (moments, basis, weights, band) = var, gaps
    (lags, size), periods = presample.shape, errors.shape[1]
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
    each, is_steady = np.arange(band.shape[1]), len(shock_sd) == 1
    twins, row_twins = (band[TWIN], band[ROW_TWIN]) if is_steady else (each, each)
    effects = new_stretches(band[FIRST], band[STOP], twins)
    _fill_effects(effects, twins, basis, weights, _pulses(A, B0, lags), scales.ravel())
    return effects, standardised.ravel(), row_twins


@routine
def conditional_of(
    presample: Matrix, errors: Matrix, var: Parameters, gaps: Gaps
) -> tuple[Stretches, Vector]:
    """The precision and the pull of a change in the coordinates."""
    effects, standardised, row_twins = shock_effects(presample, errors, var, gaps)
    each = np.arange(gaps.band.shape[1])
    precision, change = new_stretches(each, gaps.band[ROW_STOP], each), np.empty(len(each))
    set_regression(precision, change, effects, standardised, row_twins)
    return precision, change


@kernel
def draw_missing(
    rng: RandomState,
    coordinates: Vector,
    presample: Matrix,
    errors: Matrix,
    kept: float,
    var: Parameters,
    gaps: Gaps,
    table: IntMatrix,
) -> Vector:
    """Draw the coordinates, by `overrelaxed_noise`. `errors` is (variable, time)."""
    precision, change = conditional_of(presample, errors, var, gaps)
    banded_cholesky(precision)
    solve_root_transposed(precision, change)  # now the current values' noise, negated
    add_scaled(change, 1.0, overrelaxed_noise(rng, -change, kept, table))
    solve_root(precision, change)
    add_scaled(change, 1.0, coordinates)
    return change


def conditioning(graph: ModelGraph, system: System) -> tuple[list[Tensor], Parameters]:
    """The terms that a draw of latent values covers, and the VAR given any instruments."""
    covers, moments = [*system.terms], [pt.zeros((1, system.shape[1])), system.shock_sd]
    if (instruments := Instruments.of(graph, system)) is not None:
        covers, moments = [*covers, instruments.term], instruments.moments
    return covers, Parameters(system.A, system.B0, *moments)


def gaps_of(system: System) -> Gaps:
    """The basis of a system's missing values."""
    layout = Layout(*parameters(system.unknown)[6:-1])  # after the observations and the VAR's own
    band = band_of(layout.basis, layout.basis_weights, system.shape, system.lags)
    return Gaps(layout.moments, layout.basis, layout.basis_weights, band)


def _block(graph: ModelGraph, system: System) -> Block:
    unknown, (covers, var), gaps = system.unknown, conditioning(graph, system), gaps_of(system)

    def update(state: SweepState, now: Tensor, A: Tensor, *given: Tensor) -> Tensor:
        with state.at({unknown: now}):
            presample, X, y = map(state.read, (system.presample, system.X, system.y))
        errors, kept = residual_rows(A, X.T, y.T), autocorrelation(state)
        # The table's move is not reversible, and it slows the squares of single dates.
        pays = is_constant(state.step_size, 1.0) and system.lacks_much and system.homoskedastic
        table = state.read(repeating(gaps.band)) if pays else pt.zeros((0, 0))
        return state.draw(draw_missing, now, presample, errors, kept, A, *given, table)

    label = "all missing values at once, from their banded precision"
    return Block([unknown], covers, [*var, *gaps], update, reversible=True, label=label)


@register_step
class MissingDataStep(GibbsStep):
    """Draws the missing values, and the fast values behind slow series.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 5  # early, so that the other steps share the completed data

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in System.all_in(graph):
            if graph.is_free(system.unknown, MissingLaw):
                yield _block(graph, system)
