"""Models of incomplete data, as users meet them."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_svar as ps
from tests.papers import read_copy
from tests.zoo import ZOO, zoo_data, zoo_fit

pytestmark = pytest.mark.slow


def test_each_analysis_uses_each_draws_own_data():
    idata = zoo_fit("bvar mixed")[1]
    one = idata.isel(chain=[1], draw=[7])
    path, (A, B0) = (
        ps.completed_data(one)[0, 0].to_numpy(),
        (one.posterior[n][0, 0].to_numpy() for n in ("A", "B0")),
    )
    X = np.column_stack([path[1:], path[:-1], np.ones(len(path) - 1)])
    means = X @ A.T

    def own(result):
        return result.isel(chain=1, draw=7)

    np.testing.assert_allclose(own(ps.fitted_values(idata)), means[:-1])
    np.testing.assert_allclose(
        own(ps.structural_shocks(idata)), (path[2:] - means[:-1]) @ B0.T, atol=1e-10
    )
    np.testing.assert_allclose(own(ps.forecast(idata, 1, predictive=False))[0], means[-1])
    sources = ps.historical_decomposition(idata, start="1990Q2")
    np.testing.assert_allclose(
        own(sources).sum("source"), path[-sources.sizes["time"] :], atol=1e-9
    )
    whole, banded = ps.completed_data(idata), ps.completed_data(idata, quantiles=[0.5])
    np.testing.assert_allclose(banded[0], whole.median(["chain", "draw"]))
    assert not any("time" in values.dims for values in idata.posterior.data_vars.values())
    assert "139 of inflation (observed as the mean of 4)" in ps.overview(idata)


def test_what_takes_the_data_as_fixed_is_refused():
    idata = zoo_fit("bvar mixed")[1]
    for test in (ps.log_likelihood, ps.marginal_likelihood_trace):
        with pytest.raises(ValueError, match="needs complete data"):
            test(idata)
    with pytest.raises(ValueError, match="needs complete data"):
        ps.verify_granger_noncausality(idata, "inflation", "tbill_rate")
    with pytest.raises(ValueError, match="depend on missing values"):
        ps.identify_by_instrument(idata, {"s": zoo_data()["tbill_rate"].diff()})
    with pytest.raises(ValueError, match="different data"):
        ps.sample(ZOO["bvar mixed"](zoo_data() + 1), resume=idata)


@pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
def test_units_change_nothing():
    units = pd.Series({"inflation": 1024.0, "tbill_rate": 2.0**-20})
    model = ZOO["bvar mixed"](zoo_data() * units)
    idata = ps.sample(model, 50, tune=100, chains=2, thin=3, random_seed=0, progressbar=False)
    found = ps.completed_data(idata) / xr.DataArray(units.rename_axis("variable"))
    usual = ps.completed_data(zoo_fit("bvar mixed")[1])
    spread = usual.std(["chain", "draw"]) / np.sqrt(100)
    # The draws of a missing value are nearly independent, and the two runs at worst unrelated.
    assert (abs((found - usual).mean(["chain", "draw"])) <= 4.5 * np.sqrt(2) * spread + 1e-8).all()


@pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
def test_the_bands_cover_hidden_values_of_real_data():
    y = ps.datasets.load("us_macro").loc["1959Q2":]
    logs = ["real_gdp", "real_consumption", "real_investment", "cpi"]
    y = y[["unemployment", "tbill_rate"]].join(100 * np.log(y[logs]))
    covered = []
    for seed in range(4):
        hidden = np.random.default_rng(seed).random(y.shape) < 0.1
        model = ps.bvar(y.mask(hidden), 4, missing="estimate")
        idata = ps.sample(model, 500, tune=300, chains=2, random_seed=seed, progressbar=False)
        low, high = ps.completed_data(idata, quantiles=[0.05, 0.95]).to_numpy()
        covered += ((low < y) & (y < high)).to_numpy()[hidden].tolist()
    print("coverage", np.mean(covered), len(covered))
    assert abs(np.mean(covered) - 0.9) < 4 * np.sqrt(0.9 * 0.1 / len(covered))


def test_jarocinski_and_karadi():
    y = read_copy("jarocinski_karadi_2020").loc["1984-02":].iloc[:, :7]
    A_free, B0_free = np.ones((7, 85), bool), np.tri(7, dtype=bool)
    A_free[:2], B0_free[0, 1] = False, True
    signs = pd.DataFrame({"policy": ["+", "-"], "information": ["+", "+"]}, y.columns[:2])
    options = {"A_free": A_free, "B0_free": B0_free, "restrictions": signs, "missing": "estimate"}
    model = ps.svar(y, 12, stationary=y.columns[:2], prior=ps.OwnCross(), **options)
    with warnings.catch_warnings(action="error"):
        idata = ps.sample(model, thin=2, random_seed=0, progressbar=False)
    response = ps.impulse_responses(idata, 24).sel(shock="policy", variable="us_rgdp", horizon=24)
    low, median, high = np.quantile(response, [0.05, 0.5, 0.95])
    assert low < -0.095 < high and median < 0
