import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tsa.api import VAR

import pymc_svar as ps
from benchmarks.projections import coverage, two_series
from pymc_svar.analysis.local_projections import _bias_correction, _regression
from tests.synthetic import in_other_units, make_fit, random_fit
from tests.zoo import zoo_data, zoo_exogenous, zoo_fit


@pytest.mark.parametrize("cumulative", [False, True])
def test_one_draw_gives_the_regression_of_statsmodels(cumulative):
    idata, y = zoo_fit("svar")[1].isel(chain=[0], draw=[0]), zoo_data()
    options = {"cumulative": cumulative, "probability": 0.8, "correct_bias": False}
    found = ps.local_projections(idata, "policy", 6, **options)
    shocks = pd.DataFrame(
        ps.structural_shocks(idata)[0, 0].values, y.index[2:], ["first", "policy"]
    )
    X = pd.concat([shocks, y.shift(1), y.shift(2), zoo_exogenous()], axis=1).dropna()
    X = sm.add_constant(X.to_numpy())
    for horizon in 1, 6:
        for name in y:
            ahead = y[name].rolling(horizon + 1).sum() if cumulative else y[name]
            fit = sm.OLS(ahead.to_numpy()[2 + horizon :], X[:-horizon]).fit()
            scores = fit.model.pinv_wexog[2] * fit.get_influence().resid_press
            variance = max(fit.cov_HC3[2, 2], S_hac_simple(scores, horizon).item())
            own = found.sel(variable=name, horizon=horizon)
            expected = fit.params[2] + np.sqrt(variance) * stats.norm.ppf([0.5, 0.1, 0.9])
            np.testing.assert_allclose([own.estimate, own.lower, own.upper], expected, rtol=1e-7)


@pytest.mark.parametrize("size", ["sd", "unit", {"tbill_rate": 0.25}])
def test_the_shock_has_the_size_of_the_responses(size):
    idata = zoo_fit("sv")[1]
    found = ps.local_projections(idata, "tbill_rate", 2, size=size)
    responses = ps.impulse_responses(idata, 2, size=size, shocks="tbill_rate")[:, :, :, 0]
    expected = responses.quantile([0.5, 0.05], ["chain", "draw"])
    np.testing.assert_allclose([found["var_median"], found["var_lower"]], expected)
    np.testing.assert_allclose([found["estimate"][:, 0], found["lower"][:, 0]], expected[..., 0])


def test_one_step_ahead_they_are_the_var_under_a_flat_prior():
    found = ps.local_projections(zoo_fit("bvar flat")[1], "inflation", 1).sel(horizon=1)
    # The projection has one more lag.
    assert (
        abs(found["estimate"] - found["var_median"]) < (found["upper"] - found["lower"]) / 2
    ).all()


def test_the_projections_follow_the_units():
    idata, units = random_fit(), np.array([1e-6, 1, 1e5])
    usual, other = (ps.local_projections(f, "y1", 4) for f in (idata, in_other_units(idata, units)))
    for name in usual:
        np.testing.assert_allclose(other[name] / units[:, None], usual[name], atol=1e-8)


def flat_covariances(y, lags, rng):
    """The draws of `ps.Flat` that projections use, without the cost of building a model."""
    fit = VAR(y).fit(lags)
    covariances = stats.invwishart(fit.df_resid, fit.resid.T @ fit.resid).rvs(50, rng)
    B0 = np.linalg.inv(np.linalg.cholesky(covariances))[None]
    return make_fit(np.zeros((1, 50, *fit.params.T.shape)), B0, y, lags)


@pytest.mark.slow
def test_the_intervals_cover():
    shares = coverage(two_series(0.7), dates=200, horizon=8, samples=200, fit=flat_covariances)
    assert (abs(shares - 0.9) < 4 * np.sqrt(0.9 * 0.1 / 200)).all()


def test_the_correction_is_the_recursion_of_herbst_and_johannsen():
    idata, y = zoo_fit("bvar flat")[1].isel(chain=[0], draw=[0]), zoo_data()
    raw, found = (
        ps.local_projections(idata, "inflation", 5, correct_bias=flag)["estimate"].to_numpy()
        for flag in (False, True)
    )
    controls = sm.add_constant(np.hstack([y[1:-1], y[:-2]]))
    hat = controls @ np.linalg.pinv(controls)
    for h in range(1, 6):
        raw[:, h] += sum(hat.trace(j) * raw[:, h - j] for j in range(1, h + 1)) / (len(hat) - h)
    np.testing.assert_allclose(found, raw)


@pytest.mark.slow
def test_the_correction_removes_the_bias():
    root, horizons, gaps = 0.7, np.arange(4), []
    for y in lfilter([1], [1, -root], np.random.default_rng(0).standard_normal((3000, 300))):
        X = sliding_window_view(y, 5)[-200:, ::-1]
        regressions = [_regression(X, h, np.array([False])) for h in horizons[1:]]
        raw = np.array([1, *(each.slopes.item() for each in regressions)])
        corrected = _bias_correction(X[:, 1:], [each.dates for each in regressions]) @ raw
        gaps.append((np.array([raw, corrected]) - root**horizons)[:, 1:])
    before, after = np.mean(gaps, axis=0) / stats.sem(gaps)
    assert (before < -4).all()
    assert (abs(after) < 4).all()


def test_a_dummy_for_one_date_does_not_blow_up_the_intervals():
    y = zoo_data()
    dummy = pd.DataFrame({"dummy": y.index == "1980Q2"}, y.index, dtype=float)
    model = ps.bvar(y, 2, prior=ps.Flat(), exogenous=dummy)
    idata = ps.sample(model, 200, random_seed=0, progressbar=False)
    widths = [
        (found["upper"] - found["lower"]).sel(horizon=4)
        for found in (
            ps.local_projections(f, "inflation", 4) for f in (idata, zoo_fit("bvar flat")[1])
        )
    ]
    assert (widths[0] < 2 * widths[1]).all()


@pytest.mark.parametrize(
    ("shock", "horizon", "message"),
    [
        ("gdp", 2, "unknown names"),
        ("unidentified_1", 2, "is unidentified"),
        ("s", 9, "has 29 dates"),
        ("s", 90, "has 0 dates"),
    ],
)
def test_bad_arguments_are_named(shock, horizon, message):
    idata = ps.identify_by_max_share(random_fit(), "s", "y0", 4)
    with pytest.raises(ValueError, match=message):
        ps.local_projections(idata, shock, horizon, cumulative=True)
