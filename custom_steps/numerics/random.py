"""Random variates from a state of four integers.

The generator is xoshiro256++ (Blackman and Vigna 2021). Its state is a plain array, which passes
through graphs, threads and files at no cost.
"""

import math

import numpy as np
from scipy.special import erfc

from custom_steps.compiling.jit import NumericalError, RandomState, Vector, inlined, inner_loop
from custom_steps.numerics.vector_math import exp, log

_TAIL_START = 3.654152885361009  # of the ziggurat with 256 layers (Marsaglia and Tsang 2000b)


def new_state(generator: np.random.Generator) -> RandomState:
    """Seed a state from a NumPy generator."""
    return generator.integers(1, 2**64, size=4, dtype=np.uint64)


def _ziggurat_edges() -> Vector:
    """Widths of 256 layers of equal area under exp(-x²/2), from the base up."""
    height = math.exp(-0.5 * _TAIL_START**2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * erfc(_TAIL_START / math.sqrt(2))
    edges = [area / height, _TAIL_START]
    for _ in range(254):
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


@inlined
def bits(rng: RandomState) -> np.uint64:
    """64 random bits."""
    a, b, c, d = rng[0], rng[1], rng[2], rng[3]
    total = a + d
    result = ((total << np.uint64(23)) | (total >> np.uint64(41))) + a
    c ^= a
    d ^= b
    rng[0] = a ^ d
    rng[1] = b ^ c
    rng[2] = c ^ (b << np.uint64(17))
    rng[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return result


@inlined
def uniform(rng: RandomState) -> float:
    """A uniform draw strictly between 0 and 1.

    Parameters
    ----------
    rng : RandomState
        The state of the generator, which advances.

    Returns
    -------
    float
    """
    return float(np.int64((bits(rng) >> np.uint64(11)) | np.uint64(1))) * 2.0**-53


@inner_loop
def _normal_beyond_box(rng: RandomState, layer: np.uint64, x: float) -> float:
    """Finish the 1.5% of ziggurat draws that fall outside a layer's inner box; NaN rejects."""
    if layer == 0:
        while True:
            excess = -math.log(uniform(rng)) / _TAIL_START
            if -2.0 * math.log(uniform(rng)) > excess * excess:
                return math.copysign(_TAIL_START + excess, x)
    low, high = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
    return x if low + uniform(rng) * (high - low) < math.exp(-0.5 * x * x) else np.nan


@inlined
def normal(rng: RandomState) -> float:
    """A standard normal draw.

    Parameters
    ----------
    rng : RandomState
        The state of the generator, which advances.

    Returns
    -------
    float
    """
    while True:
        word = bits(rng)
        layer = word & np.uint64(255)
        x = float(np.int64(word) >> 11) * 2.0**-52 * _EDGES[layer]
        if abs(x) < _EDGES[layer + np.uint64(1)]:
            return x
        x = _normal_beyond_box(rng, layer, x)
        if not math.isnan(x):
            return x


@inner_loop
def positive_normal(rng: RandomState, mean: float, sd: float) -> float:
    """A normal draw cut to positive numbers; in the tail, from an exponential (Robert 1995)."""
    start = -mean / sd
    if not math.isfinite(start):
        raise NumericalError("A truncated normal distribution got parameters that are not finite.")
    while start < 0.0:
        excess = normal(rng) - start
        if excess > 0.0:
            return sd * excess
    rate = 0.5 * (start + math.hypot(start, 2.0))
    while True:
        excess = -math.log(uniform(rng)) / rate
        if math.log(uniform(rng)) < -0.5 * (excess - 1.0 / rate) ** 2:
            return sd * excess


@inlined
def _gamma_from_one(rng: RandomState, shape: float) -> float:
    """Marsaglia and Tsang's (2000a) method, for a shape of at least 1."""
    offset = shape - 1.0 / 3.0
    spread = 1.0 / math.sqrt(9.0 * offset)
    while True:
        x = normal(rng)
        root = 1.0 + spread * x
        if root > 0.0:
            cube, square, u = root * root * root, x * x, uniform(rng)
            if u < 1.0 - 0.0331 * square * square:
                return offset * cube
            if math.log(u) < 0.5 * square + offset * (1.0 - cube + math.log(cube)):
                return offset * cube


@inner_loop
def _log_gamma_above_one(position: float, level: float, shape: float) -> float:
    """An attempt under the exponential part of the envelope; NaN rejects."""
    value = -math.log((1.0 + shape / math.e - position) / shape)
    return math.log(value) if level < value ** (shape - 1.0) else np.nan


@inner_loop
def log_gamma(rng: RandomState, shape: float) -> float:
    """The log of a gamma draw with scale 1. It does not underflow for small shapes."""
    if not 0.0 < shape < np.inf:
        raise NumericalError("A gamma distribution got a shape that is not a positive number.")
    if shape >= 1.0:
        return math.log(_gamma_from_one(rng, shape))
    # Rejection from x^(shape − 1) below 1 and exp(−x) above (Ahrens and Dieter 1974).
    mass = 1.0 + shape / math.e
    while True:
        position, level = mass * uniform(rng), uniform(rng)
        if position <= 1.0:
            logarithm = math.log(position) / shape
            if (logarithm < -7.0 and level < 0.999) or level < math.exp(-math.exp(logarithm)):
                return logarithm
        else:
            logarithm = _log_gamma_above_one(position, level, shape)
            if not math.isnan(logarithm):
                return logarithm


@inlined
def gamma(rng: RandomState, shape: float) -> float:
    """A gamma draw with scale 1.

    Parameters
    ----------
    rng : RandomState
        The state of the generator, which advances.
    shape : float
        A positive number.

    Returns
    -------
    float
    """
    if 1.0 <= shape < np.inf:
        return _gamma_from_one(rng, shape)
    return math.exp(log_gamma(rng, shape))


@inner_loop
def fill_gamma(rng: RandomState, values: Vector, shape: float, work: Vector) -> None:
    """Many gamma draws of one shape of at least 1, whose first attempts are tested side by side."""
    if not 1.0 <= shape < np.inf:
        raise NumericalError("A gamma distribution got a shape that is not a number from 1.")
    offset = shape - 1.0 / 3.0
    spread = 1.0 / math.sqrt(9.0 * offset)
    for i in range(len(values)):
        values[i], work[i] = normal(rng), uniform(rng)
    for i in range(len(values)):
        x = values[i]
        cube = (1.0 + spread * x) ** 3
        bound = 0.5 * x * x + offset * (1.0 - cube + log(cube))
        values[i] = offset * cube if log(work[i]) < bound else 0.0
    for i in range(len(values)):
        if not values[i] > 0.0:
            values[i] = _gamma_from_one(rng, shape)


@inner_loop
def fill_log_gamma(rng: RandomState, values: Vector, shape: float, work: Vector) -> None:
    """Many `log_gamma` draws. For a small shape, the first attempts are tested side by side."""
    if 0.0 < shape < 0.5:
        for i in range(len(values)):
            values[i], work[i] = (1.0 + shape / math.e) * uniform(rng), uniform(rng)
        for i in range(len(values)):
            position = values[i]
            logarithm = log(position) / shape
            accepted = work[i] < exp(-exp(logarithm))
            values[i] = position if position > 1.0 else logarithm if accepted else np.nan
    else:
        values[:] = np.nan
    for i in range(len(values)):
        if values[i] > 1.0:
            values[i] = _log_gamma_above_one(values[i], work[i], shape)
        if math.isnan(values[i]):
            values[i] = log_gamma(rng, shape)


@inlined
def chi_square(rng: RandomState, degrees: float) -> float:
    """A chi-square draw.

    Parameters
    ----------
    rng : RandomState
        The state of the generator, which advances.
    degrees : float
        The degrees of freedom.

    Returns
    -------
    float
    """
    return 2.0 * gamma(rng, 0.5 * degrees)


@inner_loop
def choose(rng: RandomState, weights: Vector) -> int:
    """An index, with probability proportional to its weight."""
    total = 0.0
    for weight in weights:
        total += weight
    level, running, index = uniform(rng) * total, 0.0, 0
    for i in range(len(weights) - 1):
        running += weights[i]
        index += running < level
    return index
