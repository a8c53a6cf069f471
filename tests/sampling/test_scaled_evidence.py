"""The marginal likelihood under common volatility and t shocks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp, multigammaln, softmax
from scipy.stats import chi2, norm

import pymc_svar as ps
from benchmarks.checks import ERRORS, simulate
from pymc_svar.sampling.bridge import bridge
from tests.small import noise
from tests.zoo import FIXED

PRIOR = replace(FIXED, psi=1.0, deterministic_variance=1.0)
BOTH = ERRORS["common and t"]


def matrix_t(x, y, variances, scale):
    """The log density of `y`, with the coefficients and the covariance integrated out."""
    (periods, size), residuals = y.shape, y - x[:, : y.shape[1]]
    spread = x * [0.04, 0.04, 1] @ x.T + variances[:, :, None] * np.eye(periods)
    fitted = scale[:, None, None] * np.eye(size) + residuals.T @ np.linalg.solve(spread, residuals)
    before, after = (size + 2) / 2, (size + 2 + periods) / 2
    constant = multigammaln(after, size) - multigammaln(before, size) - y.size / 2 * np.log(np.pi)
    volumes = size / 2 * np.linalg.slogdet(spread)[1] + after * np.linalg.slogdet(fitted)[1]
    return constant + before * size * np.log(scale) - volumes


def brute_force(data, errors, count=60_000):
    """The mean likelihood over draws from the prior, and its error."""
    rng, y = np.random.default_rng(0), data[1:]
    variances = np.ones((count, len(y)))
    if "common" in errors:
        rho, omega = rng.uniform(-1, 1, count), abs(0.5 * rng.standard_normal(count))
        path = omega * rng.standard_normal((len(y), count))
        path[0] /= np.sqrt(1 - rho**2)
        for t in range(1, len(y)):
            path[t] += rho * path[t - 1]
        variances *= np.exp(path - path.mean(axis=0)).T
    if "t" in errors.split():
        nu = 1 + 1 / rng.random((count, 1))
        variances *= nu / rng.chisquare(nu, variances.shape)
    scale, dummy_y = rng.lognormal(1, 2, count), np.r_[np.diag(data[0]), data[:1]]
    dummy_x, ones = np.c_[dummy_y, [0, 0, 1]], np.ones((count, 3))
    x = np.r_[dummy_x, np.c_[data[:-1], np.ones(len(y))]]
    logs = matrix_t(x, np.r_[dummy_y, y], np.c_[ones, variances], scale)
    logs -= matrix_t(dummy_x, dummy_y, ones, scale)
    return logsumexp(logs) - np.log(count), np.sqrt((softmax(logs) ** 2).sum() - 1 / count)


@pytest.mark.parametrize(
    "errors", ["common and t", *(pytest.param(e, marks=pytest.mark.slow) for e in ("t", "common"))]
)
def test_it_matches_brute_force(errors):
    y = noise(9, 2)
    y.iloc[5] *= 8
    ours = ps.log_marginal_likelihood(ps.bvar(y, 1, prior=PRIOR, **ERRORS[errors]), draws=1000)
    value, error = brute_force(y.to_numpy(), errors)
    assert (error := np.hypot(error, ours["mcse"].item())) < 0.05
    assert abs(ours["log_marginal_likelihood"] - value) < 4 * error


def test_the_error_of_the_bridge_allows_for_autocorrelation():
    rng, scores = np.random.default_rng(0), []
    for _ in range(200):
        chains = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((4, 600)))[:, 100:]
        proposals = rng.normal(1.5, 1.2, chains.size)
        ratios = (7 + norm.logpdf(x) - norm.logpdf(x, 1.5, 1.2) for x in (chains, proposals))
        value, error = bridge(*ratios)
        scores.append((value - 7) / error)
    assert abs(np.mean(scores)) < 4 / np.sqrt(200)
    assert abs(np.std(scores) - 1) < 4 / np.sqrt(2 * 200)


@pytest.mark.slow
def test_its_error_is_the_spread_over_seeds():
    y = simulate("common and t", 60, np.random.default_rng(0))
    model = ps.bvar(y, 1, prior=PRIOR, **BOTH)
    runs = [ps.log_marginal_likelihood(model, draws=300, random_seed=seed) for seed in range(10)]
    values, errors = np.transpose([run.to_array() for run in runs])
    assert 1e-4 < chi2.cdf(9 * values.var(ddof=1) / (errors**2).mean(), 9) < 1 - 1e-4


@pytest.mark.slow
def test_it_picks_the_true_lags():
    y = simulate("second lag, common and t", 250, np.random.default_rng(0))
    signs = [ps.Sign("s", "a", 1)]  # which are left aside
    table = ps.compare_lags(y, 3, prior=PRIOR, restrictions=signs, draws=400, **BOTH)
    assert table["probability"].idxmax() == 2
    assert (table["mcse"] > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["normal", "t", "common"])
def test_it_picks_the_true_errors(truth):
    y, prior = (
        simulate(truth, 300, np.random.default_rng(0)),
        replace(PRIOR, covariance_scale="estimate"),
    )
    found = {
        name: ps.log_marginal_likelihood(ps.bvar(y, 1, prior=prior, **ERRORS[name]), draws=400)
        for name in ("normal", "t", "common")
    }
    assert max(found, key=lambda name: found[name]["log_marginal_likelihood"]) == truth


def test_refusals():
    with pytest.raises(ValueError, match="without `at`"):
        ps.log_marginal_likelihood(ps.bvar(noise(30, 2), 1, shocks="t"), {"tightness": 1})
    with pytest.raises(ValueError, match="without `restrictions`"):
        ps.log_marginal_likelihood(
            ps.bvar(noise(30, 2), 1, shocks="t", restrictions=[ps.Sign("s", "a", 1)])
        )
