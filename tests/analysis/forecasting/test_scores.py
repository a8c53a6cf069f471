"""Scores against closed forms."""

import numpy as np
from scipy import integrate, stats

from pymc_svar.analysis.forecasting.scores import crps, log_score, random_walk_moments


def test_one_normal_has_the_gaussian_scores():
    z = (2.0 - 0.5) / 3.0
    exact = 3 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    for draws in (1, 2, 100):
        mean, sd = np.full(draws, 0.5), np.full(draws, 3.0)
        np.testing.assert_allclose(crps(mean, sd, 2.0), exact)
        np.testing.assert_allclose(log_score(mean, sd, 2.0), stats.norm.logpdf(2, 0.5, 3))


def test_normal_inverse_gamma_mixture_scores_as_a_student_t():
    rng = np.random.default_rng(0)
    sd = np.sqrt(5 / rng.chisquare(5, (2000, 40)))
    mean = sd * rng.standard_normal(sd.shape)
    exact = stats.t(5, scale=np.sqrt(2))
    below = integrate.quad(lambda x: exact.cdf(x) ** 2, -np.inf, 3)[0]
    above = integrate.quad(lambda x: exact.sf(x) ** 2, 3, np.inf)[0]
    for found, wanted in (
        (np.exp(log_score(mean, sd, 3.0)), exact.pdf(3)),
        (crps(mean, sd, 3.0), below + above),
    ):
        assert abs(found.mean() - wanted) < 4 * stats.sem(found)


def test_random_walk():
    mean, sd = random_walk_moments(np.array([[0.0], [1.0], [4.0]]), 2)
    np.testing.assert_allclose([mean.ravel(), sd.ravel() ** 2], [[4, 4], [5, 10]])
