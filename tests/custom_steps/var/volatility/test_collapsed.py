import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import softmax

import pymc_svar as ps
from custom_steps.numerics.random import new_state
from custom_steps.var.volatility.stochastic.collapsed import draw_collapsed_volatility
from pymc_svar.results.convergence.rank_statistics import bulk_ess
from tests.small import macro


@pytest.mark.parametrize("degrees", [0.0, 6.0])
@pytest.mark.parametrize("periods", [3, 50])
def test_the_joint_distribution_is_kept(periods, degrees):
    """Parameters, paths and data come from the prior, so the update must leave them there."""
    rng, count = np.random.default_rng(0), 20_000
    parent, rho = np.full(count, 2.0 if degrees else 0.5), rng.uniform(-1, 1, count)
    prior = stats.invgamma(degrees / 2, scale=1) if degrees else stats.norm(0, np.sqrt(0.5))
    scale = prior.rvs(count, rng)
    paths = rng.standard_normal((periods, count)) * (np.sqrt(scale) if degrees else 1)
    for t in range(1, periods):
        paths[t] += rho * paths[t - 1]
    variances = np.exp(paths if degrees else scale * paths)
    squares = np.ascontiguousarray((variances * rng.chisquare(1, paths.shape)).T)

    state, first_rho = new_state(rng), rho
    for _ in range(5):
        scale, rho, paths = draw_collapsed_volatility.run(
            state, scale, rho, paths, squares, parent, degrees
        )
    assert (rho != first_rho).mean() > 0.99
    innovations = paths - rho * np.vstack([np.zeros(count), paths[:-1]])
    fits = squares.T / np.exp(paths if degrees else scale * paths)
    for values, law in [
        (scale, prior),
        (rho, stats.uniform(-1, 2)),
        ((innovations**2).sum(axis=0) / (scale if degrees else 1), stats.chi2(periods)),
        (fits.sum(axis=0), stats.chi2(periods)),
    ]:
        assert stats.kstest(values, law.cdf).pvalue > 1e-6


def test_it_is_exact_where_the_mixture_is_far_off():
    """One outlier under a prior that allows little volatility, against quadrature."""
    rng, count, parent, square = np.random.default_rng(0), 20_000, 0.001, 50.0
    omega, h = np.meshgrid(np.linspace(1e-4, 0.5, 1000), np.linspace(-6, 14, 1000))
    weights = softmax(-0.5 * (omega**2 / parent + h**2 + omega * h + square * np.exp(-omega * h)))
    cells = rng.choice(weights.size, count, p=weights.ravel())
    state, values = new_state(rng), (omega.ravel()[cells], np.zeros(count), h.ravel()[None, cells])
    for _ in range(20):
        given = np.full((count, 1), square), np.full(count, parent), 0.0
        values = draw_collapsed_volatility.run(state, *values, *given)
    assert (values[1] != 0).mean() > 0.1
    for drawn, grid in ((values[0], omega), (values[2], h)):
        assert abs(drawn.mean() - (weights * grid).sum()) < 4.5 * drawn.std() / np.sqrt(count)


def test_values_that_the_filter_cannot_handle_stay():
    scale, rho = np.array([0.0, 1e9, 0.5]), np.array([0.5, 0.5, 1 - 1e-15])
    given = np.zeros((20, 3)), np.ones((3, 20)), np.ones(3), 0.0
    found = draw_collapsed_volatility.run(new_state(np.random.default_rng(0)), scale, rho, *given)
    np.testing.assert_array_equal(found[:2], [scale, rho])


@pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
def test_rho_and_omega_mix():
    """Given the path alone, they reach about 35 effective draws in 1,000."""
    model = ps.svar(macro(), 4, volatility=ps.StochasticVolatility())
    posterior = ps.sample(model, 2500, random_seed=0, progressbar=False).posterior
    for name in ("rho", "omega"):
        assert min(map(bulk_ess, np.moveaxis(posterior[name].values, 2, 0))) > 1000


def test_whole_paths_are_accepted_in_a_long_sample():
    rng, periods, rho, omega = np.random.default_rng(0), 3000, np.array([0.9]), np.array([0.5])
    paths = lfilter([1], [1, -0.9], rng.standard_normal((periods, 1)), axis=0)
    given = np.exp(omega * paths.T) * rng.chisquare(1, periods), np.ones(1), 0.0
    state = new_state(rng)
    moved = [draw_collapsed_volatility.run(state, omega, rho, paths, *given)[2] for _ in range(200)]
    assert np.mean([not np.allclose(new, paths) for new in moved]) > 0.8
