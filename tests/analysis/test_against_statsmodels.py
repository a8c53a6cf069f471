import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import pymc_svar as ps
from tests.small import macro, noise
from tests.synthetic import make_fit

LAGS = 3


@pytest.fixture(scope="module")
def pair():
    """A least-squares VAR with two exogenous variables, and a result with its coefficients."""
    y = macro()
    exogenous = noise(len(y), 2).set_axis(y.index)
    theirs = VAR(y.to_numpy(), exogenous.to_numpy()).fit(LAGS)
    A = np.hstack([*theirs.coefs, theirs.coefs_exog])
    B0 = np.linalg.inv(np.linalg.cholesky(theirs.sigma_u))
    return theirs, make_fit(A, B0, y, LAGS, exogenous=exogenous)


def assert_close(ours, theirs, *dims):
    np.testing.assert_allclose(ours[0, 0].transpose(*dims, ...), theirs, rtol=0, atol=1e-10)


def test_responses(pair):
    theirs, idata = pair
    assert_close(ps.impulse_responses(idata, 24), theirs.irf(24).orth_irfs, "horizon")
    summed = ps.impulse_responses(idata, 24, cumulative=True)
    assert_close(summed, theirs.irf(24).orth_cum_effects, "horizon")
    multipliers = theirs.ma_rep(24) @ theirs.coefs_exog[:, 1:]
    assert_close(ps.dynamic_multipliers(idata, 24), multipliers, "horizon")
    assert_close(
        ps.dynamic_multipliers(idata, 24, cumulative=True), multipliers.cumsum(0), "horizon"
    )


def test_variance_shares(pair):
    theirs, idata = pair
    assert_close(
        ps.variance_decomposition(idata, 23), theirs.fevd(24).decomp, "variable", "horizon"
    )


def test_mean_forecasts(pair):
    theirs, idata = pair
    future = noise(24, 2, seed=1).to_numpy()
    expected = theirs.forecast(theirs.endog[-LAGS:], 24, exog_future=future)
    assert_close(ps.forecast(idata, 24, exogenous=future, predictive=False), expected)


def test_in_sample_quantities(pair):
    theirs, idata = pair
    assert_close(ps.fitted_values(idata), theirs.fittedvalues)
    assert_close(ps.residuals(idata), theirs.resid)
    shocks = np.linalg.solve(np.linalg.cholesky(theirs.sigma_u), theirs.resid.T).T
    assert_close(ps.structural_shocks(idata), shocks)


def test_roots(pair):
    theirs, idata = pair
    moduli = np.abs(np.linalg.eigvals(ps.companion_matrix(idata)[0, 0]))
    np.testing.assert_allclose(np.sort(moduli), np.sort(1 / np.abs(theirs.roots)), atol=1e-10)
    assert ps.largest_root(idata).item() == pytest.approx(moduli.max(), abs=1e-12)
