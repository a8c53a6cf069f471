import numpy as np
import pandas as pd
import pytest

import pymc_svar as ps
from pymc_svar.analysis.forecasting.past import recent_history
from tests.small import noise
from tests.synthetic import make_fit, random_fit

A = np.array([[0.9, 0.2, -0.4, 0.1, 1.0], [-0.3, 0.5, 0.2, 0.3, -2.0]])
B0 = np.array([[1.5, 0.4], [-0.8, 0.7]])
SD = np.array([0.5, 2.0])
Y = noise(12, 2)  # ends in 2002Q4
DRAWS = 40_000


def repeated(A, B0, y, lags, sd=None):
    A, B0, sd = (x if x is None else np.tile(x, (1, DRAWS, *[1] * np.ndim(x))) for x in (A, B0, sd))
    return make_fit(A, B0, y, lags, shock_sd=sd)


def dense(horizon):
    """The stacked future as `mean + loading @ standard normal shocks`, from one linear system."""
    lags = np.kron(np.eye(horizon + 2, k=-1), A[:, :2]) + np.kron(
        np.eye(horizon + 2, k=-2), A[:, 2:4]
    )
    system = np.eye(2 * horizon) - lags[4:, 4:]
    mean = np.linalg.solve(
        system, np.tile(A[:, 4], horizon) + lags[4:, :4] @ Y[-2:].to_numpy().ravel()
    )
    return mean, np.linalg.solve(system, np.kron(np.eye(horizon), np.linalg.inv(B0) * SD))


def assert_gaussian(result, mean, covariance):
    values = result.to_numpy().reshape(DRAWS, -1)
    variance = np.diag(covariance).clip(0)
    assert (np.abs(values.mean(axis=0) - mean) <= 4.5 * np.sqrt(variance / DRAWS) + 1e-10).all()
    error = np.sqrt((np.outer(variance, variance) + covariance**2) / DRAWS)
    assert (np.abs(np.cov(values.T) - covariance) <= 4.5 * error + 1e-10).all()


def test_unconditional_forecasts_match_the_dense_distribution():
    mean, loading = dense(5)
    result = ps.forecast(repeated(A, B0, Y, 2, SD), 5, random_seed=0)
    assert_gaussian(result, mean, loading @ loading.T)


@pytest.mark.parametrize("known", [[6], [0, 3, 7], [2, 3, 9], list(range(10))])
def test_conditional_forecasts_match_dense_gaussian_conditioning(known):
    mean, loading = dense(5)
    wanted = np.full(10, np.nan)
    wanted[known] = np.linspace(3, -1, len(known))
    covariance = loading @ loading.T
    gain = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    expected = mean + gain @ (wanted - mean)[known]
    conditions = pd.DataFrame(
        wanted.reshape(5, 2), pd.period_range("2003Q1", periods=5, freq="Q"), ["a", "b"]
    )
    idata = repeated(A, B0, Y, 2, SD)
    result = ps.forecast(idata, 5, conditions=conditions[["b", "a"]][::-1], random_seed=0)
    assert_gaussian(result, expected, covariance - gain @ covariance[known])
    exact = ps.forecast(idata.isel(draw=[0]), 5, conditions=conditions, predictive=False)
    np.testing.assert_allclose(exact.to_numpy().ravel(), expected, atol=1e-10)


def test_in_a_scenario_the_other_shocks_keep_their_distribution():
    mean, loading = dense(4)
    known, values = [2, 6], np.array([3.0, -1.0])
    own, other = loading[:, 1::2], loading[:, ::2]
    # Given the other shock, condition the named one alone.
    gain = own @ own[known].T @ np.linalg.inv(own[known] @ own[known].T)
    own, other = own - gain @ own[known], other - gain @ other[known]
    conditions = {"a": [np.nan, 3.0, np.nan, -1.0]}
    result = ps.forecast(
        repeated(A, B0, Y, 2, SD), 4, conditions=conditions, shocks="b", random_seed=0
    )
    assert_gaussian(result, mean + gain @ (values - mean[known]), own @ own.T + other @ other.T)


def test_tiny_shocks_follow_the_exact_recursion():
    path = list(Y.to_numpy()[-2:])
    for _ in range(24):
        path.append(A @ np.r_[path[-1], path[-2], 1])
    result = ps.forecast(make_fit(A, 1e9 * B0, Y, 2), 24, random_seed=0)
    np.testing.assert_allclose(result[0, 0], path[2:], atol=1e-6)


def test_a_random_walk_with_variance_four():
    result = ps.forecast(repeated([[1.0, 0.0]], [[0.5]], Y[["a"]], 1), 8, random_seed=0)
    steps = np.arange(1, 9)
    assert_gaussian(result, Y["a"].iloc[-1], 4.0 * np.minimum.outer(steps, steps))


def test_a_condition_on_step_four_moves_the_earlier_steps():
    idata = make_fit(A, B0, Y, 2)
    free = ps.forecast(idata, 4, predictive=False)
    bound = ps.forecast(
        idata, 4, conditions=pd.DataFrame({"a": [9.0]}, ["2003Q4"]), predictive=False
    )
    assert (abs(bound - free).sel(variable="a") > 0.1).all()
    assert bound["condition"].count() == 1


def test_one_exogenous_dummy():
    dummy = pd.DataFrame({"strike": np.arange(12) == 5}, Y.index, dtype=float)
    idata = make_fit(np.c_[A, [2.0, -1.0]], B0, Y, 2, exogenous=dummy)
    future = pd.DataFrame(
        {"strike": [0, 0, 1, 0, 0]}, pd.period_range("2002Q4", periods=5, freq="Q")
    )
    calm = ps.forecast(idata, 4, exogenous=np.zeros(4), predictive=False)
    effect = ps.forecast(idata, 4, exogenous=future, predictive=False) - calm
    np.testing.assert_allclose(effect[0, 0, :2], [[0, 0], [2, -1]], atol=1e-12)
    for supplied, message in [
        (None, "future values of 'strike'.*2003Q1 to 2003Q4"),
        (future[:-1], "2003Q4"),
        ({"strike": [0, np.nan, 0, 0]}, "'strike'.*2003Q2"),
    ]:
        with pytest.raises(ValueError, match=message):
            ps.forecast(idata, 4, exogenous=supplied)


def test_exogenous_values_that_the_model_cannot_use_are_refused():
    with pytest.raises(ValueError, match="oil"):
        ps.forecast(make_fit(A, B0, Y, 2), 2, exogenous={"oil": [1.0, 2.0]})


def test_dates_history_and_seed():
    idata = make_fit(A, B0, Y, 2)
    result = ps.forecast(idata, 2, random_seed=3)
    assert result.get_index("time").strftime("%Y-%m").tolist() == ["2003-01", "2003-04"]
    history = recent_history(result.sel(variable="b"))
    pd.testing.assert_frame_equal(history, Y[2:].to_timestamp(), check_freq=False)
    assert result.equals(ps.forecast(idata, 2, random_seed=3))
    assert not result.equals(ps.forecast(idata, 2, random_seed=4))
    assert ps.forecast(make_fit(A, B0, Y.to_numpy(), 2), 2)["time"].values.tolist() == [12, 13]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": {"gdp": [1.0]}}, "unknown names"),
        ({"conditions": pd.DataFrame({"y0": [1.0]}, ["2009Q4"])}, "2009Q4.*2010Q1 to 2010Q2"),
        ({"conditions": pd.DataFrame({"y0": [1.0]}, ["2010Q3"])}, "raise `horizon`"),
        ({"conditions": pd.DataFrame({"y0": [1.0, 2]}, ["2010Q1"] * 2)}, "two rows"),
        ({"conditions": {"y0": [1.0, 2, 3]}}, "3 rows for 2 steps"),
        ({"conditions": {"y0": [np.inf]}}, "infinite"),
        ({"conditions": {"y0": ["high"]}}, "must hold numbers"),
        ({"conditions": {"y0": [1.0]}, "shocks": "y2"}, "cannot deliver.*'y0' at 2010Q1"),
        ({"conditions": {"y1": [1.0], "y2": [1.0]}, "shocks": "y0"}, "cannot deliver.*'y2'"),
        ({"shocks": "y0"}, "there are none"),
    ],
)
def test_bad_conditions_are_explained(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.forecast(random_fit(), 2, **options)


def test_one_step_predictive_draws():
    idata = repeated(A, B0, Y[:4], 2, SD)
    loading = np.kron(np.eye(2), np.linalg.inv(B0) * SD)
    mean = ps.fitted_values(idata)[0, 0].to_numpy().ravel()
    assert_gaussian(
        ps.fitted_values(idata, predictive=True, random_seed=0), mean, loading @ loading.T
    )
