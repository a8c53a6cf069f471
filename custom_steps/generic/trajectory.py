"""One trajectory of the No-U-Turn sampler (Hoffman and Gelman 2014), a leapfrog step at a time.

The density is part of the loop's graph, so a kernel cannot call it. Instead `extend` is handed the
density and gradient at the point that it asked for, and answers with the next point. The draw is
multinomial, with the generalised turning criterion (Betancourt 2017).

A trajectory is a matrix of vectors and a vector of numbers. They belong to one inner loop, and so,
unlike other kernels' arguments, are changed in place.
"""

import math

import numpy as np

from custom_steps.compiling.jit import Matrix, NumericalError, RandomState, Vector, inner_loop
from custom_steps.compiling.kernel import kernel
from custom_steps.numerics.linalg import set_scaled
from custom_steps.numerics.random import normal, uniform
from custom_steps.numerics.simd import add_scaled, dot

MOST_DOUBLINGS = 10
_DIVERGENT = 1000.0  # the error in energy, as in PyMC and Stan

# The vectors. An end is a position, a momentum and a gradient; a draw is a position and a gradient.
SCALE, DRAW, DRAW_GRADIENT, _CANDIDATE, _ENDS, _STRETCHES = 0, 1, 2, 3, 5, 11
_POSITION, _MOMENTUM, _GRADIENT = range(3)
# A stretch of the trajectory is the momenta at its two ends and their sum over all of it.
_FIRST, _LAST, _SUM = range(3)
# The numbers. Weights are in logs, and the new half is the one that is being built.
STEP, STEPS, ACCEPTANCE, DIVERGED, _ENERGY, _WEIGHT, _NEW_WEIGHT, _SIDE, _BUILT, _DEPTH = range(10)


@kernel
def begin(rng: RandomState, scale: Vector, step: float) -> tuple[Matrix, Vector]:
    """A trajectory of no points. Its step is jittered, so that no orbit keeps its period."""
    rows, numbers = np.empty((_STRETCHES + 3 * (MOST_DOUBLINGS + 2), len(scale))), np.zeros(10)
    set_scaled(rows[SCALE], 1.0, scale)
    numbers[STEP], numbers[STEPS] = step * (0.8 + 0.4 * uniform(rng)), -1.0
    return rows, numbers


@inner_loop
def _copy(rows: Matrix, target: int, source: int) -> None:
    for i in range(rows.shape[1]):
        rows[target, i] = rows[source, i]


@inner_loop
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inner_loop
def _turns(rows: Matrix, first: int, last: int, part: int, other_part: int) -> bool:
    at_first = at_last = 0.0
    for i in range(rows.shape[1]):
        total = rows[part, i] + rows[other_part, i]
        at_first += total * rows[first, i]
        at_last += total * rows[last, i]
    return not (at_first > 0.0 and at_last > 0.0)


@inner_loop
def _join(rows: Matrix, earlier: int) -> bool:
    """Join a stretch and the next. True if the whole turns, or either does with one more point."""
    later = earlier + 3
    turns = (
        _turns(rows, earlier + _FIRST, later + _LAST, earlier + _SUM, later + _SUM)
        or _turns(rows, earlier + _FIRST, later + _FIRST, earlier + _SUM, later + _FIRST)
        or _turns(rows, earlier + _LAST, later + _LAST, earlier + _LAST, later + _SUM)
    )
    _copy(rows, earlier + _LAST, later + _LAST)
    add_scaled(rows[earlier + _SUM], 1.0, rows[later + _SUM])
    return turns


@inner_loop
def _start(rng: RandomState, rows: Matrix, numbers: Vector, density: float) -> None:
    """Make the first end, whose position and gradient are set, the whole trajectory."""
    momentum = rows[_ENDS + _MOMENTUM]
    for i in range(len(momentum)):
        momentum[i] = normal(rng)
    for part in range(3):
        _copy(rows, _ENDS + 3 + part, _ENDS + part)
        _copy(rows, _STRETCHES + part, _ENDS + _MOMENTUM)
    _copy(rows, DRAW, _ENDS + _POSITION)
    _copy(rows, DRAW_GRADIENT, _ENDS + _GRADIENT)
    numbers[_ENERGY] = 0.5 * dot(momentum, momentum) - density


@inner_loop
def _add_point(rng: RandomState, rows: Matrix, numbers: Vector, end: int, density: float) -> bool:
    """Add an end's point to the new half, and return whether the trajectory is over."""
    momentum = rows[end + _MOMENTUM]
    weight = numbers[_ENERGY] + density - 0.5 * dot(momentum, momentum)
    if not -_DIVERGENT < weight < np.inf:
        numbers[DIVERGED] = 1.0
        return True
    numbers[ACCEPTANCE] += math.exp(min(weight, 0.0))
    built = int(numbers[_BUILT])
    numbers[_NEW_WEIGHT] = _log_sum(numbers[_NEW_WEIGHT], weight) if built else weight
    if uniform(rng) <= math.exp(weight - numbers[_NEW_WEIGHT]):
        _copy(rows, _CANDIDATE, end + _POSITION)
        _copy(rows, _CANDIDATE + 1, end + _GRADIENT)

    # The old half is the first stretch. The new one has a stretch for each 1 in its binary length.
    top = _STRETCHES + 3
    for bit in range(MOST_DOUBLINGS):
        top += 3 * ((built >> bit) & 1)
    for part in range(3):
        _copy(rows, top + part, end + _MOMENTUM)
    numbers[_BUILT] += 1.0
    while built & 1:
        top, built = top - 3, built >> 1
        if _join(rows, top):
            return True
    if numbers[_BUILT] < 1 << int(numbers[_DEPTH]):
        return False

    if math.log(uniform(rng)) < numbers[_NEW_WEIGHT] - numbers[_WEIGHT]:
        _copy(rows, DRAW, _CANDIDATE)
        _copy(rows, DRAW_GRADIENT, _CANDIDATE + 1)
    numbers[_WEIGHT] = _log_sum(numbers[_WEIGHT], numbers[_NEW_WEIGHT])
    numbers[_BUILT], numbers[_DEPTH] = 0.0, numbers[_DEPTH] + 1.0
    return _join(rows, _STRETCHES) or numbers[_DEPTH] == MOST_DOUBLINGS


@inner_loop
def _kick(rows: Matrix, end: int, step: float) -> None:
    for i in range(rows.shape[1]):
        rows[end + _MOMENTUM, i] += 0.5 * step * rows[SCALE, i] * rows[end + _GRADIENT, i]


@kernel
def extend(
    rng: RandomState, rows: Matrix, numbers: Vector, point: Vector, density: float, gradient: Vector
) -> tuple[Matrix, Vector, Vector, int]:
    """Return the trajectory, the next point, and whether that is instead the draw."""
    side = int(numbers[_SIDE])
    end, following = _ENDS + 3 * side, np.empty(len(point))
    for i in range(len(point)):
        rows[end + _POSITION, i] = point[i]
        # Any force keeps the sampler exact, so a kink or an overflow need not stop it.
        rows[end + _GRADIENT, i] = gradient[i] if math.isfinite(gradient[i]) else 0.0
    numbers[STEPS] += 1.0
    if numbers[STEPS] == 0.0:
        if not math.isfinite(density):
            raise NumericalError("The density of an added variable or term is not finite.")
        _start(rng, rows, numbers, density)
    else:
        _kick(rows, end, (2 * side - 1) * numbers[STEP])
        if _add_point(rng, rows, numbers, end, density):
            numbers[ACCEPTANCE] /= numbers[STEPS]
            set_scaled(following, 1.0, rows[DRAW])
            return rows, numbers, following, 1

    if numbers[_BUILT] == 0.0:
        side = int(uniform(rng) < 0.5)
        numbers[_SIDE], end = side, _ENDS + 3 * side
        _copy(rows, _STRETCHES + _FIRST, _ENDS + 3 * (1 - side) + _MOMENTUM)
        _copy(rows, _STRETCHES + _LAST, end + _MOMENTUM)
    step = (2 * side - 1) * numbers[STEP]
    _kick(rows, end, step)
    for i in range(len(point)):
        following[i] = rows[end + _POSITION, i] + step * rows[SCALE, i] * rows[end + _MOMENTUM, i]
    return rows, numbers, following, 0
