import numpy as np
import pytest
from scipy import stats

from custom_steps import NumericalError, RandomState, Vector, kernel
from custom_steps.numerics.random import (
    bits,
    fill_gamma,
    fill_log_gamma,
    gamma,
    log_gamma,
    new_state,
    normal,
    uniform,
)


@kernel
def variates(rng: RandomState, kind: int, shape: float, count: int) -> Vector:
    values = np.empty(count)
    if kind == 5:
        fill_gamma(rng, values, shape, np.empty(count))
    if kind == 6:
        fill_log_gamma(rng, values, shape, np.empty(count))
    for i in range(count if kind < 5 else 0):
        if kind == 0:
            values[i] = uniform(rng)
        elif kind == 1:
            values[i] = normal(rng)
        elif kind == 2:
            values[i] = gamma(rng, shape)
        elif kind == 3:
            values[i] = log_gamma(rng, shape)
        else:
            values[i] = bits(rng)
    return values


@pytest.mark.parametrize(
    ("kind", "shape", "law"),
    [
        (0, 0, stats.uniform()),
        (1, 0, stats.norm()),
        *[(2, shape, stats.gamma(shape)) for shape in (0.3, 1.0, 2.5, 400.0)],
        *[(3, shape, stats.loggamma(shape)) for shape in (0.001, 0.04, 0.9, 3.0)],
        *[(5, shape, stats.gamma(shape)) for shape in (1.0, 2.5, 1e6)],
        *[(6, shape, stats.loggamma(shape)) for shape in (0.001, 0.04, 0.45, 3.0)],
    ],
)
def test_tail_probabilities_match_scipy(kind, shape, law):
    count = 4_000_000
    values = variates.run(new_state(np.random.default_rng(0)), kind, shape, count)
    levels = np.array([2e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5])
    levels = np.concatenate([levels, 1 - levels])
    below = np.searchsorted(np.sort(values), law.ppf(levels)) / count
    assert np.abs((below - levels) / np.sqrt(levels * (1 - levels) / count)).max() < 4.5


def test_the_generator_is_xoshiro256_plus_plus():
    def rotate(x, k):
        return (x << k | x >> (64 - k)) % 2**64

    s, expected = [1, 2, 3, 4], []
    for _ in range(20):
        expected.append(float((rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64))
        shifted = (s[1] << 17) % 2**64
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotate(s[3], 45)
    assert expected[0] == 41943041
    assert variates.run(np.array([1, 2, 3, 4], "uint64"), 4, 0, 20).tolist() == expected


@pytest.mark.parametrize("shape", [np.nan, np.inf, 0.0, -1.0])
@pytest.mark.parametrize("kind", [2, 5, 6])
def test_a_bad_shape_is_an_error_and_no_endless_loop(kind, shape):
    with pytest.raises(NumericalError, match="shape"):
        variates.run(new_state(np.random.default_rng(0)), kind, shape, 1)
