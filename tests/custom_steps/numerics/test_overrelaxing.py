"""Each move starts from independent draws of its target, and must end in such draws."""

import math

import numpy as np
import pytest
from scipy import stats

from custom_steps import Matrix, RandomState, Vector, kernel
from custom_steps.compiling.jit import IntMatrix, inner_loop
from custom_steps.numerics.overrelaxing import oppose_ranks, overrelaxed_noise
from custom_steps.numerics.random import new_state
from custom_steps.numerics.slicing import slice_sampler

COUNT = 100_000


@kernel
def moved_noise(rng: RandomState, noise: Matrix, places: IntMatrix) -> Matrix:
    moved = np.empty(noise.shape)
    for i in range(len(noise)):
        for a, value in enumerate(overrelaxed_noise(rng, noise[i], -0.5, places)):
            moved[i, a] = value
    return moved


@kernel
def opposed(new: Vector, old: Vector) -> Vector:
    new = new.copy()
    oppose_ranks(new, old)
    return new


@inner_loop
def two_peaks(x, gap):
    return math.log(math.exp(-0.5 * x * x) + 2.0 * math.exp(-8.0 * (x - gap) ** 2))


draw_two_peaks = slice_sampler(two_peaks, overrelaxed=True)


@kernel
def sliced(rng: RandomState, values: Vector, width: float) -> Vector:
    return np.array([draw_two_peaks(rng, x, width, 2.0) for x in values])


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


def assert_follows(values, cdf):
    assert stats.kstest(values, cdf).pvalue > 1e-6


def test_noise_stays_normal_while_it_and_its_products_go_to_the_far_side():
    rng, places = np.random.default_rng(0), np.arange(1, 19).reshape(6, 3).T.copy()
    state, start = new_state(rng), rng.standard_normal((COUNT, 20))
    end = first = moved_noise.run(state, start, places)
    for _ in range(3):
        end = moved_noise.run(state, end, places)
    errors = (end.T @ end / COUNT - np.eye(20)) / np.sqrt((1 + np.eye(20)) / COUNT)
    assert np.abs(errors).max() < 4.75
    assert_follows(end.ravel(), stats.norm.cdf)
    for row in places:
        assert_follows((end[:, row] ** 2).sum(axis=1), stats.chi2(6).cdf)
    assert max(map(correlation, start.T, first.T)) < -4.5 / np.sqrt(COUNT)
    for row in places:
        products = ((noise[:, places[0]] * noise[:, row]).sum(axis=1) for noise in (start, first))
        assert correlation(*products) < -4.5 / np.sqrt(COUNT)  # Adler's move gives +0.25


def test_noise_from_far_out_returns_at_once():
    start, places = np.full((COUNT, 50), 3.0), np.arange(50)[None]
    end = moved_noise.run(new_state(np.random.default_rng(0)), start, places)
    assert_follows((end**2).sum(axis=1), stats.chi2(50).cdf)


def test_opposed_draws_keep_their_distribution():
    rng = np.random.default_rng(0)
    old, fresh = rng.standard_normal(4 * COUNT + 3), rng.random(4 * COUNT + 3)
    new = opposed.run(fresh, old)
    np.testing.assert_array_equal(np.sort(new), np.sort(fresh))
    groups = new[:-3].reshape(COUNT, 4).T
    for values in groups:
        assert_follows(values, stats.uniform.cdf)
    assert np.abs(np.corrcoef(groups) - np.eye(4)).max() < 4.5 / np.sqrt(COUNT)
    assert correlation(old, new) < -0.5


def test_tied_values_get_different_draws():
    assert sorted(opposed.run(np.arange(4.0), np.ones(4))) == [0, 1, 2, 3]


@pytest.mark.parametrize("width", [0.3, 3.0])
def test_an_overrelaxed_slice_keeps_a_density_with_two_peaks(width):
    rng, wide, narrow = np.random.default_rng(0), stats.norm(), stats.norm(2, 0.25)
    start = np.where(rng.random(COUNT) < 2 / 3, wide.rvs(COUNT, rng), narrow.rvs(COUNT, rng))
    end = sliced.run(new_state(rng), start, width)
    assert_follows(end, lambda x: (2 * wide.cdf(x) + narrow.cdf(x)) / 3)
    assert correlation(*(x[(start < 1) & (end < 1)] for x in (start, end))) < -0.1
