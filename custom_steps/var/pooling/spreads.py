"""The dispersions that few deviations inform: those of the constants, and each unit's multiple.

Each is drawn given the deviations, and again given the standardised deviations, which mixes whether
the data say much or little (Yu and Meng 2011). The moves run forward or backward at random, so that
the whole is reversible.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.compiling.jit import (
    Cube,
    IntMatrix,
    Matrix,
    RandomState,
    Vector,
    inner_loop,
    routine,
)
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.linalg import set_scaled
from custom_steps.numerics.random import chi_square, normal, positive_normal, uniform
from custom_steps.numerics.simd import dot
from custom_steps.numerics.slicing import LogScale, draw_log_scale, slice_sampler
from custom_steps.var.pooling.coefficients import Regressions, score_at


@kernel
def draw_constant_dispersion(
    rng: RandomState,
    dispersion: Vector,
    framed: Cube,
    prior_scale: Vector,
    mean: Matrix,
    column: int,
    units: Regressions,
) -> tuple[Vector, Cube]:
    """Move each equation's half-Cauchy dispersion, and its constants, which are in `column`."""
    new, framed, (_, size, count) = dispersion.copy(), framed.copy(), framed.shape
    backward, prior_sd = uniform(rng) < 0.5, np.empty(size)
    for n in range(size):  # a half-Cauchy is a half-normal with an inverse gamma variance
        prior_sd[n] = math.sqrt((prior_scale[n] ** 2 + new[n] ** 2) / chi_square(rng, 2.0))
    for position in range(2 * size):
        n, rescales = divmod(2 * size - 1 - position if backward else position, 2)
        squares = precision = pull = 0.0
        for c in range(len(framed)):
            gap, moments = framed[c, n, column] - mean[n, column], units.moments[c, column]
            squares += (gap * dispersion[n] / units.sd[c, n, column]) ** 2
            precision += gap * gap * units.precisions[c, n, n] * moments[column]
            for j in range(size):
                errors = moments[count + j] - dot(framed[c, j], moments)
                pull += gap * units.precisions[c, n, j] * errors
        if rescales:
            total = precision + (new[n] / prior_sd[n]) ** 2
            growth = positive_normal(rng, (pull + precision) / total, 1.0 / math.sqrt(total))
            new[n] *= growth
            for c in range(len(framed)):
                framed[c, n, column] += (growth - 1.0) * (framed[c, n, column] - mean[n, column])
        elif squares > 0.0:  # it is 0 only at the start
            law = LogScale(0.5 - 0.5 * len(framed), 0.5 * squares, 0.5 / prior_sd[n] ** 2, 0.0)
            new[n] = math.exp(0.5 * draw_log_scale(rng, 2.0 * math.log(new[n]), 2.0, law))
    return new, framed


class _Line(NamedTuple):
    """A change of one unit's log multiple. Some terms `linear g − square g²/2` then grow by g."""

    linear: float
    square: float
    power: float
    others_linear: float
    others_square: float
    others_power: float
    origin: float
    prior_sd: float


@inner_loop
def _along(change: float, line: _Line) -> float:
    own, others = math.exp(line.power * change), math.exp(line.others_power * change)
    total = own * (line.linear - 0.5 * line.square * own)
    total += others * (line.others_linear - 0.5 * line.others_square * others)
    return total - 0.5 * ((line.origin + change) / line.prior_sd) ** 2


_draw_change = slice_sampler(_along)


@routine
def _move_each(
    rng: RandomState, logs: Vector, terms: Matrix, sign: float, prior_sd: Vector, backward: bool
) -> Vector:
    """Move the units in turn. Return each one's g, which is its multiple's growth to `sign`."""
    units, growth, shared = len(logs), np.empty(len(logs)), 1.0
    linear = square = 0.0
    for c in range(units):
        linear, square = linear + terms[c, 0], square + terms[c, 1]
    for position in range(units):
        c = units - 1 - position if backward else position
        a, b = shared * terms[c, 0], shared**2 * terms[c, 1]
        power, others_power = sign * (1.0 - 1.0 / units), -sign / units
        rest = max(square - b, 0.0)
        line = _Line(a, b, power, linear - a, rest, others_power, logs[c], prior_sd[c])
        change = _draw_change(rng, 0.0, prior_sd[c], line)
        own, others = math.exp(power * change), math.exp(others_power * change)
        linear, square = a * own + (linear - a) * others, b * own**2 + rest * others**2
        logs[c], growth[c], shared = logs[c] + change, math.exp(sign * change), shared * others
    set_scaled(growth, shared, growth)
    return growth


@kernel
def draw_spreads(
    rng: RandomState,
    logs: Vector,
    framed: Cube,
    prior_sd: Vector,
    mean: Matrix,
    is_pooled: IntMatrix,
    units: Regressions,
) -> tuple[Vector, Cube]:
    """Move the normal log multiples, which count less their mean, and the pooled coefficients."""
    logs, framed, sd = logs.copy(), framed.copy(), units.sd.copy()
    backward, terms = uniform(rng) < 0.5, np.empty((len(logs), 2))
    centre, flags, gaps = mean.ravel(), is_pooled.ravel(), np.empty(mean.size)
    without = np.empty(mean.shape)
    for position in range(3):
        move = 2 - position if backward else position
        if move == 1:  # their level, which the data cannot see
            precision = pull = 0.0
            for c in range(len(logs)):
                precision, pull = precision + prior_sd[c] ** -2, pull - logs[c] / prior_sd[c] ** 2
            shift = pull / precision + normal(rng) / math.sqrt(precision)
            for c in range(len(logs)):
                logs[c] += shift
            continue
        for c in range(len(logs)):
            own, own_sd, rest, squares = framed[c].ravel(), sd[c].ravel(), without.ravel(), 0.0
            for a in range(len(own)):
                gaps[a] = (own[a] - centre[a]) * flags[a]
                rest[a], squares = own[a] - gaps[a], squares + (gaps[a] / own_sd[a]) ** 2
            terms[c, 0], terms[c, 1] = 0.0, squares
            if move == 2:
                moments, errors = units.moments[c], units.precisions[c]
                terms[c, 0] = dot(gaps, score_at(without, moments, errors))
                terms[c, 1] = terms[c, 0] - dot(gaps, score_at(framed[c], moments, errors))
        growth = _move_each(rng, logs, terms, move - 1.0, prior_sd, backward)
        for c in range(len(logs)):
            own, own_sd = framed[c].ravel(), sd[c].ravel()
            for a in range(len(own)):
                if flags[a]:
                    own_sd[a] *= growth[c] if move == 2 else 1.0 / growth[c]
                    own[a] += (growth[c] - 1.0) * (own[a] - centre[a]) * (move == 2)
    return logs, framed
