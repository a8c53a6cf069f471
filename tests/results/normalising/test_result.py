import itertools

import numpy as np
import pytest
import xarray as xr

from pymc_svar.results.normalising.matching import (
    find_benchmark,
    match,
)
from pymc_svar.results.normalising.result import normalise
from pymc_svar.results.zero_patterns import impact_pattern, own_variables
from tests.synthetic import make_fit

CENTRE = np.array([[2.0, 0.6, -0.5], [-0.7, 1.5, 0.4], [0.5, -0.6, 3.0]])
PATTERNS = {
    "lower": (np.tri(3), [0, 1, 2]),
    "cyclic": ([[1, 1, 0], [0, 1, 1], [1, 0, 1]], [0, 1, 2]),
    "zero diagonal": ([[0, 1, 0], [1, 1, 0], [1, 1, 1]], [0, 1, 2]),
    "pair": ([[1, 1, 0], [1, 1, 0], [1, 1, 1]], [0, 0, 1]),
    "all": (np.ones((3, 3)), [0, 0, 0]),
}


def scrambled(pattern, noise, **options):
    """Return a raw result and the draws before their rows were flipped and shuffled."""
    free, groups = map(np.array, PATTERNS[pattern])
    rng = np.random.default_rng(1)
    truth = (CENTRE + rng.normal(0, noise, (2, 200, 3, 3))) * free
    order = np.argsort(groups + rng.random((2, 200, 3)), axis=-1)
    B0 = np.take_along_axis(truth, order[..., None], 2) * rng.choice([-1, 1], (2, 200, 3, 1))
    shock_sd = (1.0 + order)[:, :, None, :] * np.ones((5, 1))
    options |= {"shock_sd": shock_sd, "shock_group": groups, "normalised": False}
    return make_fit(np.zeros((2, 200, 3, 4)), B0, np.zeros((6, 3)), 1, **options), truth


@pytest.mark.parametrize("pattern", ["lower", "cyclic", "pair", "all"])
def test_scrambled_draws_are_restored_and_the_input_is_untouched(pattern):
    raw, truth = scrambled(pattern, 0.05)
    before = raw.copy(deep=True)
    draws = normalise(raw).posterior
    np.testing.assert_array_equal(draws["B0"], truth)
    np.testing.assert_array_equal(draws["B0_entries"], truth[:, :, truth[0, 0] != 0])
    assert (draws["shock_sd"].to_numpy() == [1, 2, 3]).all()
    assert draws.attrs["normalised"] == 1
    assert np.shares_memory(draws["A"].to_numpy(), raw.posterior["A"].to_numpy())
    xr.testing.assert_identical(raw, before)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_partly_normalised_run_gives_exactly_the_same_draws(pattern):
    raw, _ = scrambled(pattern, 1.5)
    first = normalise(raw.isel(draw=slice(100))).posterior.to_dataset()
    mixed = raw.copy()
    mixed["posterior"] = xr.concat(
        [first, raw.posterior.to_dataset().isel(draw=slice(100, None))], "draw"
    )
    xr.testing.assert_identical(normalise(mixed), normalise(raw))


@pytest.mark.parametrize("pattern", ["lower", "cyclic", "zero diagonal"])
def test_signs_equal_the_search_over_all_patterns(pattern):
    raw, _ = scrambled(pattern, 1.5)
    B0 = raw.posterior["B0"].to_numpy().reshape(-1, 3, 3)
    benchmark = find_benchmark(B0, [], own_variables(B0[0] != 0))
    candidates = np.array(list(itertools.product([-1, 1], repeat=3)))[:, None, :, None] * B0
    distance = ((benchmark @ np.linalg.inv(candidates) - np.eye(3)) ** 2).sum(axis=(2, 3))
    best = candidates[distance.argmin(axis=0), np.arange(len(B0))]
    np.testing.assert_array_equal(normalise(raw).posterior["B0"], best.reshape(2, -1, 3, 3))


def test_order_equals_the_search_over_all_permutations():
    alignment = np.random.default_rng(2).normal(size=(300, 4, 4))
    orders = np.array(list(itertools.permutations(range(4))))
    scores = np.abs(alignment[:, np.arange(4), orders]).prod(axis=2)
    order, _ = match(alignment, [np.arange(4)])
    np.testing.assert_array_equal(order, orders[scores.argmax(axis=1)])


@pytest.mark.parametrize("pattern", PATTERNS)
def test_every_prior_shock_raises_its_own_variable(pattern):
    raw, _ = scrambled(pattern, 5.0, group="prior")
    impact = np.linalg.inv(normalise(raw).prior["B0"].to_numpy())
    # With the zero diagonal, shock 1 cannot move variable 1 on impact.
    own = [0, 0, 2] if pattern == "zero diagonal" else [0, 1, 2]
    assert (impact[:, :, own, [0, 1, 2]] > 0).all()


def test_impact_pattern_is_that_of_a_generic_inverse():
    rng = np.random.default_rng(3)
    for _ in range(50):
        free = (rng.random((5, 5)) < 0.15) | rng.permutation(np.eye(5, dtype=bool))
        inverse = np.linalg.inv(free * rng.uniform(1, 2, (5, 5)))
        np.testing.assert_array_equal(impact_pattern(free), np.abs(inverse) > 1e-10)


def test_other_families_are_left_alone():
    raw, _ = scrambled("all", 0.05, family="bvar")
    xr.testing.assert_identical(normalise(raw), raw)
