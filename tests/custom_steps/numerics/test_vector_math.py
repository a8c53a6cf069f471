import numpy as np
import pytest

from custom_steps import Vector, kernel
from custom_steps.numerics.simd import add_scaled, dot
from custom_steps.numerics.vector_math import exp, log, sum_of_log1p, sum_of_logs


@kernel
def results(a: Vector, b: Vector) -> tuple[Vector, float, float, Vector]:
    exponentials, shifted = np.empty(len(a)), np.append(a, 7.0)
    for i in range(len(a)):
        exponentials[i] = exp(a[i])
    add_scaled(shifted[:-1], 3, b)
    return exponentials, sum_of_logs(b), dot(a, b), shifted


@pytest.mark.parametrize("spread", [1, 300])
def test_every_length_matches_numpy(spread):
    rng = np.random.default_rng(0)
    for length in [*range(20), 1000]:
        a, b = rng.uniform(-700, 700, length), np.exp(rng.uniform(-spread, spread, length))
        exponentials, logs, inner, shifted = results.run(a, b)
        np.testing.assert_allclose(exponentials, np.exp(a), rtol=1e-15)
        np.testing.assert_allclose(logs, np.log(b).sum(), atol=1e-10)
        np.testing.assert_allclose(inner, a @ b, rtol=1e-10)
        np.testing.assert_allclose(shifted, [*(a + 3 * b), 7], atol=1e-12)


def test_the_exponential_saturates_and_keeps_nan():
    exponentials = results.run(np.array([-np.inf, np.inf, np.nan]), np.ones(3))[0]
    np.testing.assert_allclose(exponentials, np.exp([-700, 700, np.nan]))


@kernel
def logarithms(values: Vector) -> tuple[Vector, float]:
    logs = np.empty(len(values))
    for i in range(len(values)):
        logs[i] = log(values[i])
    return logs, sum_of_log1p(0.5, values)


@pytest.mark.parametrize("spread", [1e-6, 1, 700])
def test_logarithms_match_numpy(spread):
    values = np.exp(np.random.default_rng(0).uniform(-spread, spread, 1001))
    logs, total = logarithms.run(values)
    np.testing.assert_allclose(logs, np.log(values), rtol=1e-15)
    np.testing.assert_allclose(total, np.log1p(0.5 * values).sum(), rtol=1e-13)
