import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import pymc_svar as ps

X = np.array([-40, -3, -0.5, 0, 0.2, 1.5, 6, 300])


def logp(distribution, values=X):
    return pm.logp(distribution, values).eval(mode="FAST_COMPILE")


def asymmetric(nu, mu, sigma, skew):
    def shape(x):
        return stats.t.pdf(x, nu, mu, sigma) * stats.norm.cdf(skew * x / sigma)

    total = integrate.quad(shape, -np.inf, 0)[0] + integrate.quad(shape, 0, np.inf)[0]
    return lambda x: shape(x) / total


@pytest.mark.parametrize(("nu", "noncentrality"), [(1, 0.0), (3, 1.5), (3, -4), (50, 2)])
def test_noncentral_density(nu, noncentrality):
    def density(x):  # the mixture over the chi-square, since SciPy's own loses its far tail
        def given(s):
            return s * stats.norm.pdf(s * x - noncentrality) * stats.chi.pdf(s, nu, scale=nu**-0.5)

        return integrate.quad(given, 0, min(9, 25 / abs(x)), epsabs=0, epsrel=1e-9, limit=200)[0]

    expected = np.log([density(x) / 0.7 for x in (X - 0.1) / 0.7])
    np.testing.assert_allclose(
        logp(ps.NoncentralT.dist(nu, 0.1, 0.7, noncentrality)), expected, atol=1e-5
    )


@pytest.mark.parametrize(
    ("nu", "mu", "skew"), [(3, 0.3, 2), (1, -0.5, 20), (30, 0.2, -1), (4, 1, 0)]
)
def test_asymmetric_density(nu, mu, skew):
    found = np.exp(logp(ps.AsymmetricT.dist(nu, mu, 0.7, skew)))
    np.testing.assert_allclose(found, asymmetric(nu, mu, 0.7, skew)(X), rtol=1e-5, atol=1e-300)


@pytest.mark.parametrize(
    ("distribution", "density"),
    [
        (
            lambda: ps.NoncentralT.dist(3, 0.1, 0.7, 1.5, size=20_000),
            stats.nct(3, 1.5, 0.1, 0.7).pdf,
        ),
        (lambda: ps.AsymmetricT.dist(3, 0.3, 0.7, 2, size=20_000), asymmetric(3, 0.3, 0.7, 2)),
        (
            lambda: ps.TruncatedT.dist(3, 0, 0.7, sign=1, size=20_000),
            lambda x: 2 * (x > 0) * stats.t.pdf(x, 3, 0, 0.7),
        ),
    ],
)
def test_draws_follow_the_density(distribution, density):
    draws = pm.draw(distribution(), random_seed=0, mode="FAST_COMPILE")
    for edge in (0.1, 0.6, 2.0):
        above = integrate.quad(density, edge, np.inf)[0]
        assert abs((draws > edge).mean() - above) < 4.5 * np.sqrt(above * (1 - above) / len(draws))
