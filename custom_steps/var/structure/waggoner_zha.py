"""`B0` one row at a time (Waggoner and Zha 2003a).

Given the rest, the free entries `b` of row n have density `|det B0|^(T + power) exp(−½ b'S b)`,
where `S` is the prior's precision plus `Σ_t e_t e_t' / σ²_nt`. The determinant is linear in `b`.
After whitening by `S`, the coordinate along its gradient is `±sqrt(χ²(T + power + 1))`, and the
others are standard normal.

The sign is kept, which is as invariant as drawing it: the posterior is symmetric in it. A
triangular `B0` then keeps the positive diagonal that it starts with.

Variances that change hold `B0` in place, so under them the draw is overrelaxed (Adler 1981).
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import Cube, IntVector, Matrix, RandomState, Vector, inner_loop
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import OVERRELAXED, Block, Refusal, SweepState, autocorrelation
from custom_steps.engine.model_graph import ModelGraph, is_constant
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.numerics.linalg import cholesky, inverse, solve_transposed, solve_upper
from custom_steps.numerics.overrelaxing import reflected_chi
from custom_steps.numerics.random import chi_square, normal, uniform
from custom_steps.numerics.simd import add_scaled, dot
from custom_steps.var.row_priors.entries import is_triangular
from custom_steps.var.row_priors.normal_rows import NormalRows
from custom_steps.var.system import System


@inner_loop
def _scatter(target: Matrix, errors: Matrix, columns: IntVector, sd: Vector, work: Matrix) -> None:
    """The upper triangle of `Σ_t e_t e_t' / sd_t²`, in the given columns."""
    weights, weighted = work[0], work[1]
    for t in range(len(weights)):
        weights[t] = 1.0 / (sd[t] * sd[t])
    for a in range(len(columns)):
        for t in range(len(weights)):
            weighted[t] = weights[t] * errors[columns[a], t]
        for b in range(a, len(columns)):
            target[a, b] = dot(weighted, errors[columns[b]])


@inner_loop
def _add_prior(precision: Matrix, root: Matrix, shrinkage: float, columns: IntVector) -> None:
    for a in range(len(columns)):
        if root.shape[1] == 1:
            precision[a, a] += root[columns[a], 0] ** 2 / shrinkage
        else:
            for b in range(a, len(columns)):
                for k in range(len(root)):
                    precision[a, b] += root[k, columns[a]] * root[k, columns[b]] / shrinkage


@inner_loop
def _draw_row(
    rng: RandomState, row: Vector, axis: Vector, upper: Matrix, degrees: float, kept: float
) -> None:
    """Overwrite `row`. The whitened coordinates have the autocorrelation `kept`."""
    size, fresh = len(row), math.sqrt(1.0 - kept**2)
    solve_transposed(upper, axis)
    length = math.sqrt(dot(axis, axis))
    for a in range(size):
        row[a] = kept * dot(upper[a, a:size], row[a:]) + fresh * normal(rng)
    along = dot(row, axis) / length
    if kept < 0.0:  # the old row's product with its column of the inverse is 1
        radius = reflected_chi(rng, 1.0 / length, degrees, kept)
    else:
        radius = math.sqrt(along**2 + fresh**2 * chi_square(rng, degrees - 1.0))
    add_scaled(row, (radius - along) / length, axis)
    solve_upper(upper, row)


@inner_loop
def _replace_row(impact: Matrix, n: int, row: Vector, columns: IntVector, work: Vector) -> None:
    """Update the inverse for a new row n (Sherman and Morrison 1950)."""
    work[:] = 0.0
    for a in range(len(columns)):
        add_scaled(work, row[a], impact[columns[a]])
    for i in range(len(impact)):
        scaled = impact[i, n] / work[n]
        add_scaled(impact[i], -scaled, work)
        impact[i, n] = scaled


class RowsGiven(NamedTuple):
    """What a draw of `B0` conditions on."""

    errors: Matrix  # (variable, time)
    shock_sd: Matrix  # (time, shock), or one row for constant variances
    degrees: float
    root: Cube
    shrinkage: Vector
    free: Matrix


@kernel
def draw_structural_matrix(rng: RandomState, B0: Matrix, kept: float, given: RowsGiven) -> Matrix:
    """Update each row of `B0`, forward or backward."""
    errors, shock_sd, degrees, root, shrinkage, free = given
    B0, size, varying = B0.copy(), len(B0), len(shock_sd) > 1
    impact, precision, moments = inverse(B0), np.empty((size, size)), np.empty((size, size))
    vectors, columns = np.empty((3, size)), np.empty(size, np.int64)
    work = np.empty((3, errors.shape[1] if varying else 0))
    if not varying:
        for i in range(size):
            for j in range(i, size):
                moments[i, j] = dot(errors[i], errors[j])
    backward = uniform(rng) < 0.5
    for position in range(size):
        n, count = size - 1 - position if backward else position, 0
        for j in range(size):
            if free[n, j] != 0.0:
                columns[count], vectors[0, count], vectors[1, count] = j, B0[n, j], impact[j, n]
                count += 1
        used, row, axis = columns[:count], vectors[0, :count], vectors[1, :count]

        if varying:
            for t in range(len(shock_sd)):
                work[2, t] = shock_sd[t, n]
            _scatter(precision, errors, used, work[2], work)
        else:
            for a in range(count):
                for b in range(a, count):
                    precision[a, b] = moments[used[a], used[b]] / shock_sd[0, n] ** 2
        _add_prior(precision, root[n], shrinkage[n], used)
        cholesky(precision, count)

        _draw_row(rng, row, axis, precision, degrees, kept)
        for a in range(count):
            B0[n, used[a]] = row[a]
        _replace_row(impact, n, row, used, vectors[2])
    return B0


@kernel
def flip_a_row(rng: RandomState, B0: Matrix) -> Matrix:
    """Negate a random row one time in four, since an extra term may tell the signs apart."""
    B0, n = B0.copy(), int(4 * len(B0) * uniform(rng))
    for j in range(len(B0) if n < len(B0) else 0):
        B0[n, j] = -B0[n, j]
    return B0


def structural_rows(graph: ModelGraph, system: System) -> NormalRows | None:
    """The variable behind `B0`, if its prior is generalised normal."""
    rows = NormalRows.behind(graph, system.B0)
    return rows if rows is not None and is_constant(rows.prior.mean, 0.0) else None


def _update(
    rows: NormalRows, system: System, state: SweepState, value: Tensor, *arguments: Tensor
) -> Tensor:
    given = RowsGiven(*arguments)
    free, kept = given.free, autocorrelation(state, 0.0 if system.homoskedastic else OVERRELAXED)
    B0 = state.draw(draw_structural_matrix, rows.to_matrix(value, free), kept, given)
    pattern = getattr(rows.prior.free, "data", np.ones((2, 2)))
    if not is_constant(state.step_size, 1.0) and not is_triangular(pattern):
        B0 = state.draw(flip_a_row, B0)
    return rows.from_matrix(B0, free)


@register_step
class WaggonerZha(GibbsStep):
    """Draws `B0` under a generalised-normal prior with any zero restrictions.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 100  # after the volatility and before A, so that all share the residuals

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in System.all_in(graph):
            if (rows := structural_rows(graph, system)) is not None:
                _, root, shrinkage, free, power, _ = rows.prior
                degrees = system.shape[0] + power + 1
                given = RowsGiven(system.errors(), system.shock_sd, degrees, root, shrinkage, free)
                update = partial(_update, rows, system)
                label = "B0, one row at a time"
                yield Block(
                    [rows.variable], system.terms, given, update, reversible=True, label=label
                )

    @classmethod
    def refusals(cls, graph: ModelGraph) -> Iterator[Refusal]:
        for system in System.all_in(graph):
            rows = NormalRows.behind(graph, system.B0)
            if rows is not None and structural_rows(graph, system) is None:
                yield Refusal([rows.variable], "The prior mean of B0 is not zero.")
