import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import pymc_svar as ps
from benchmarks.projections import coverage
from tests.synthetic import in_other_units, random_fit
from tests.zoo import zoo_data, zoo_exogenous, zoo_fit


@pytest.mark.parametrize("cumulative", [False, True])
def test_one_draw_gives_the_regression_of_statsmodels(cumulative):
    idata, y = zoo_fit("svar")[1].isel(chain=[0], draw=[0]), zoo_data()
    found = ps.local_projections(idata, "policy", 6, cumulative=cumulative, probability=0.8)
    shocks = pd.DataFrame(
        ps.structural_shocks(idata)[0, 0].values, y.index[2:], ["first", "policy"]
    )
    X = pd.concat([shocks, y.shift(1), y.shift(2), zoo_exogenous()], axis=1).dropna()
    X = sm.add_constant(X.to_numpy())
    for horizon in 1, 6:
        for name in y:
            ahead = y[name].rolling(horizon + 1).sum() if cumulative else y[name]
            options = {"maxlags": horizon, "use_correction": True}
            model = sm.OLS(ahead.to_numpy()[2 + horizon :], X[:-horizon])
            fit = model.fit(cov_type="HAC", cov_kwds=options)
            own = found.sel(variable=name, horizon=horizon)
            expected = [fit.params[2], *fit.conf_int(0.2)[2]]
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


@pytest.mark.slow
def test_the_intervals_cover_in_a_long_sample():
    shares = coverage(dates=1000, root=0.7, horizon=4, samples=200)
    assert (abs(shares[:, [1, 4]] - 0.9) < 4 * np.sqrt(0.9 * 0.1 / 200)).all()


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
