"""Accept-reject for `B0⁻¹ = chol(Σ) Q`, with `Q` uniform (Rubio-Ramírez, Waggoner and Zha 2010).

The target is the joint posterior cut to the restrictions, so each attempt draws everything anew.
Work is saved in ways that change no probability: a column's sign is flipped to meet its first
sign restriction; columns are drawn and tested one at a time; and `A` is drawn only after the
restrictions on impact have passed.
"""

import math

import numpy as np

from custom_steps.compiling.jit import (
    IntMatrix,
    IntVector,
    Matrix,
    NumericalError,
    RandomState,
    Vector,
    inner_loop,
)
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.linalg import set_scaled, solve_upper
from custom_steps.numerics.random import normal
from custom_steps.numerics.simd import add_scaled, dot
from custom_steps.steps.conjugate_posterior import draw_cholesky, draw_coefficients
from custom_steps.steps.restriction_table import (
    KIND,
    MOST,
    RESPONSE,
    SHOCK,
    SIGN,
    STRUCTURAL,
    VARIABLE,
    WHEN,
    ZERO,
    Responses,
    margin,
    new_responses,
    response,
    set_impulses,
)


def arranged(table: IntMatrix, size: int) -> tuple[IntVector, IntVector]:
    """The order in which the kernels want the table's rows, and that of drawing the shocks."""
    zeros = np.bincount(table[table[:, KIND] == ZERO, SHOCK], minlength=size)
    order = np.lexsort((-np.bincount(table[:, SHOCK], minlength=size), -zeros))
    early = (table[:, KIND] == STRUCTURAL) | ((table[:, KIND] == RESPONSE) & (table[:, WHEN] == 0))
    stage = np.select([table[:, KIND] == ZERO, early, table[:, KIND] < MOST], [0, 1, 2], 3)
    position = order.argsort()[table[:, SHOCK]]
    return np.lexsort((table[:, WHEN], position, stage)), order


@inner_loop
def _orthonormalise(basis: Matrix, count: int) -> float:
    """Make row `count` orthogonal to those before and of length 1. Return the share it kept."""
    row = basis[count]
    before = dot(row, row)
    for _ in range(2):  # twice, so that the zeros are exact to rounding
        for k in range(count):
            add_scaled(row, -dot(row, basis[k]), basis[k])
    length = math.sqrt(dot(row, row))
    for i in range(len(row)):
        row[i] /= length
    return length / math.sqrt(before)


@inner_loop
def _draw_column(
    rng: RandomState, basis: Matrix, position: int, zeros: IntMatrix, cholesky: Responses
) -> None:
    """Write row `position` of `basis`: uniform, orthogonal to the rows before and to `zeros`."""
    size, count = len(basis), position + len(zeros)
    for z in range(len(zeros)):
        for k in range(size):
            basis[position + z, k] = response(cholesky, zeros[z, VARIABLE], k, zeros[z, WHEN])
        if not _orthonormalise(basis, position + z) > 1e-13:
            raise NumericalError("A zero restriction follows from the others; remove it.")
    for k in range(size):
        basis[count, k] = normal(rng)
    _orthonormalise(basis, count)
    set_scaled(basis[position], 1.0, basis[count])


@inner_loop
def _flip(impulse: Vector, row: Vector) -> None:
    for i in range(len(row)):
        impulse[i], row[i] = -impulse[i], -row[i]


@inner_loop
def _is_early(row: IntVector) -> bool:
    return row[KIND] == STRUCTURAL or (row[KIND] == RESPONSE and row[WHEN] == 0)


@kernel
def search(
    rng: RandomState,
    factor: Matrix,
    degrees: float,
    table: IntMatrix,
    order: IntVector,
    lags: int,
    X: Matrix,
    y: Matrix,
    budget: int,
) -> tuple[Matrix, Matrix, int, IntMatrix]:
    """Return `A`, `B0`, the attempts (0 if all failed), and each row's tests and failures."""
    size, rows = len(order), len(table)
    A, B0 = np.zeros((size, len(factor) - size)), np.zeros((size, size))
    root, basis, impulses = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    noise, shocks, signed = np.empty(A.shape[1]), np.empty(y.shape), np.empty(size, np.bool_)
    responses, tally = new_responses(A, lags, table), np.zeros((rows, 2), np.int64)
    zeros, needs_A = 0, False
    while zeros < rows and table[zeros, KIND] == ZERO:
        needs_A |= table[zeros, WHEN] != 0
        zeros += 1

    for attempt in range(1, budget + 1):
        draw_cholesky(rng, root, factor, degrees)
        if needs_A:
            draw_coefficients(rng, A, factor, root, noise)
        if zeros:
            set_impulses(responses, root)
        signed[:], first_zero, r, failed = False, 0, zeros, False

        # Each column, with its restrictions on impact.
        for position in range(size):
            j, last_zero = order[position], first_zero
            while last_zero < zeros and table[last_zero, SHOCK] == j:
                last_zero += 1
            _draw_column(rng, basis, position, table[first_zero:last_zero], responses)
            impulses[j], first_zero = 0.0, last_zero
            for k in range(size):
                add_scaled(impulses[j], basis[position, k], root[k])
            set_scaled(B0[j], 1.0, basis[position])
            solve_upper(root, B0[j])
            while not failed and r < rows and table[r, SHOCK] == j and _is_early(table[r]):
                matrix = B0 if table[r, KIND] == STRUCTURAL else impulses
                failed = not table[r, SIGN] * matrix[j, table[r, VARIABLE]] > 0.0
                if failed and not signed[j]:
                    _flip(impulses[j], B0[j])
                    failed = not table[r, SIGN] * matrix[j, table[r, VARIABLE]] > 0.0
                signed[j] = True
                tally[r, 0] += 1
                r += 1
            if failed:
                break

        # The restrictions that need A.
        if not failed:
            if not needs_A:
                draw_coefficients(rng, A, factor, root, noise)
            set_impulses(responses, impulses)
        while not failed and r < rows:
            j, value = table[r, SHOCK], margin(table[r], responses, B0, X, y, shocks)
            if table[r, KIND] < MOST and not signed[j] and value < 0.0:
                _flip(impulses[j], B0[j])
                set_impulses(responses, impulses)
                value = -value
            signed[j], failed = True, not value > 0.0
            tally[r, 0] += 1
            r += 1
        if not failed:
            return A, B0, attempt, tally
        tally[r - 1, 1] += 1
    return A, B0, 0, tally
