"""The real-data cases against reference posteriors from code that shares nothing with ours."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pymc_svar as ps
from benchmarks.cases import CASES, HYPERPARAMETERS, instrumented, oil_market, reference
from tests.papers import has_copy, read_copy
from tests.reference import assert_agrees


def test_fiscal_agrees():
    idata = ps.sample(CASES["fiscal"].build(), 10_000, random_seed=0, progressbar=False)
    for name in ("A", "B0"):
        assert_agrees(idata.posterior[name], reference("fiscal")[name])


@pytest.mark.slow
def test_fiscal_agrees_through_plain_pymc():
    with CASES["fiscal"].build():
        idata = pm.sample(2000, tune=200, chains=2, cores=1, random_seed=0, quiet=True)
    assert "tree_depth" not in idata.get("sample_stats", {})
    for name in ("A", "B0"):
        assert_agrees(idata.posterior[name], reference("fiscal")[name])


@pytest.mark.parametrize("case", ["fiscal_sv", "fiscal_msh", "fiscal_mix", "fiscal_t"])
@pytest.mark.slow
def test_volatility_case_agrees(case):
    idata = ps.sample(CASES[case].build(), 2000, thin=5, random_seed=0, progressbar=False)
    posterior = idata.posterior
    derived = {
        "abs_omega": lambda: abs(posterior["omega"]),
        "low_variance": lambda: posterior["regime_variance"].min("regime"),
    }
    for name, expected in reference(case).items():
        if name != "method":
            assert_agrees(derived[name]() if name in derived else posterior[name], expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pymc_svar.ConvergenceWarning")
@pytest.mark.parametrize("case", ["fiscal_sv", "fiscal_msh", "fiscal_mix", "fiscal_t", "nowcast"])
def test_a_run_that_stops_on_its_check_agrees(case):
    posterior = ps.sample(CASES[case].build(), random_seed=0, progressbar=False).posterior
    assert posterior.attrs["stopped_because"] == "converged"
    for name in {"A", "B0"} & set(reference(case)):
        assert_agrees(posterior[name], reference(case)[name])


def test_glp_agrees():
    model, expected = CASES["glp"].build(), reference("glp")
    posterior = ps.sample(model, 2500, random_seed=0, progressbar=False).posterior.to_dataset()
    assert_agrees(
        posterior[list(HYPERPARAMETERS)].to_dataarray("name").rename("hyper"), expected["hyper"]
    )
    assert_agrees(posterior["A"], expected["A"])
    assert_agrees(posterior["covariance"], expected["Sigma"])
    assert ps.posterior_mode(model)["log_posterior"] == pytest.approx(
        expected["log_posterior_at_mode"], abs=1e-3
    )


def test_the_published_mode():
    y = (read_copy if has_copy("fred_qd_2019") else ps.datasets.load)("fred_qd_2019")
    y.iloc[:, :5] = np.log(y.iloc[:, :5])
    psi = [
        0.00775170311648,
        0.00604385942322,
        0.03827707083561,
        0.00627023024139,
        0.00238076269333,
        0.82492099538175,
    ]
    mode = ps.posterior_mode(ps.bvar(y, 5, prior=ps.Minnesota(psi=psi, level=y.iloc[5:10].mean())))
    found = [mode[name].item() for name in HYPERPARAMETERS]
    np.testing.assert_allclose(found, [1.51378, 0.12618, 0.47674], rtol=0, atol=1e-4)
    assert mode["log_posterior"] == pytest.approx(3637.405, abs=5e-4 + 1e-4)


@pytest.mark.parametrize("case", ["optimism", "uhlig", "volcker"])
def test_restricted_case_agrees(case):
    idata = ps.sample(CASES[case].build(), 2000, tune=100, random_seed=0, progressbar=False)
    expected = reference(case)
    last = expected["horizons"][-1]
    responses = ps.impulse_responses(idata, last, shocks=idata.posterior["shock"].item(0))
    assert_agrees(responses.isel(shock=0).sel(horizon=expected["horizons"]), expected["irf"])
    shares = ps.variance_decomposition(idata, last).isel(shock=0, horizon=-1)
    assert_agrees(shares, expected["fevd_at_last_horizon"])


@pytest.mark.filterwarnings("error::pymc_svar.ConvergenceWarning")
@pytest.mark.parametrize("case", ["five_shocks", "eight_shocks"])
def test_walked_case_agrees_in_a_thousand_draws(case):
    idata = ps.sample(CASES[case].build(), 1000, random_seed=0, progressbar=False)
    assert "walk" in idata.sample_stats
    expected = reference(case)["impact"]
    impact = ps.impulse_responses(idata, 0).isel(horizon=0, shock=slice(len(expected["mean"])))
    assert_agrees(impact.transpose(..., "shock", "variable"), expected)


@pytest.mark.filterwarnings("error::pymc_svar.ConvergenceWarning")
def test_oil_agrees_in_a_thousand_draws():
    expected = reference("oil")
    model = oil_market(read_copy("kilian_murphy_2012"), expected["psi"])
    idata = ps.sample(model, 1000, random_seed=0, progressbar=False)
    assert "walk" in idata.sample_stats
    responses = ps.impulse_responses(idata, expected["horizons"][-1])
    assert_agrees(responses.sel(horizon=expected["horizons"]), expected["irf"])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_surprises_agrees():
    data, expected = read_copy("jarocinski_karadi_2020").loc["1988-01":], reference("surprises")
    y = data[["gs1", "us_rgdp", "us_gdpdef", "ebpnew"]]
    model = instrumented(y, data["ff4_hf"], expected["psi"])
    idata = ps.sample(model, 2000, random_seed=0, progressbar=False)
    responses = ps.impulse_responses(idata, 24).isel(shock=0).sel(horizon=expected["horizons"])
    assert_agrees(responses, expected["irf"])
    assert_agrees(idata.posterior["reliability"].isel(instrument=0), expected["reliability"])


@pytest.mark.slow
def test_nowcast_agrees():
    model, expected = CASES["nowcast"].build(), reference("nowcast")
    idata = ps.sample(model, 2000, thin=5, random_seed=0, progressbar=False)
    assert_agrees(idata.posterior["A"], expected["A"])
    assert_agrees(idata.posterior["covariance"], expected["Sigma"])
    data = ps.completed_data(idata).sel(time=[f"{month}-01" for month in expected["months"]])
    # The reference holds observed values to six digits, with rounding noise for their spread.
    drawn = np.array(expected["data"]["sd"]) > 1e-6
    rows, columns = (xr.DataArray(index, dims="cell") for index in drawn.nonzero())
    chosen = {key: np.array(values)[drawn] for key, values in expected["data"].items()}
    assert_agrees(data.isel(time=rows, variable=columns), chosen)
    np.testing.assert_allclose(
        data[0, 0].values[~drawn], np.array(expected["data"]["mean"])[~drawn], rtol=2e-6
    )


def at_dates(result, expected):
    return result.sel(time=pd.PeriodIndex(expected["dates"], freq="Q").to_timestamp())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The prior of the coefficients of the constants is diffuse")
def test_stress_agrees():
    model, expected = CASES["stress"].build(), reference("stress")
    found = ps.log_marginal_likelihood(model)["log_marginal_likelihood"]
    assert found == pytest.approx(expected["log_marginal_likelihood"], abs=0.01)
    posterior = ps.sample(model, 5000, tune=0, random_seed=0, progressbar=False).posterior
    for name in ("threshold", "delay", "A"):
        assert_agrees(posterior[name], expected[name])


def test_shadow_agrees():
    idata = ps.sample(CASES["shadow"].build(), 2000, random_seed=0, progressbar=False)
    expected, rate = reference("shadow"), ps.completed_data(idata).sel(variable="FEDFUNDS")
    assert_agrees(idata.posterior["A"], expected["A"])
    assert_agrees(idata.posterior["covariance"], expected["Sigma"])
    assert_agrees(at_dates(rate, expected), expected["data"])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pymc_svar.ConvergenceWarning")
def test_rstar_agrees():
    idata = ps.sample(CASES["rstar"].build(), 4000, random_seed=0, progressbar=False)
    expected = reference("rstar")
    assert_agrees(idata.posterior["A"].drop_sel(regressor="constant"), expected["A"])
    assert_agrees(idata.posterior["covariance"], expected["Sigma"])
    assert_agrees(idata.posterior["trend_sd"], expected["trend_sd"])
    assert_agrees(at_dates(ps.trends(idata), expected), expected["trend"])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pymc_svar.ConvergenceWarning")
def test_primiceri_agrees_in_a_run_that_stops_on_its_check():
    idata = ps.sample(CASES["primiceri"].build(), random_seed=0, progressbar=False)
    expected = reference("primiceri")
    assert idata.posterior.attrs["stopped_because"] == "converged"
    responses = ps.impulse_responses(
        idata, 12, shocks="tbi", size={"tbi": 1}, dates=expected["dates"]
    ).sel(shock="tbi", horizon=expected["horizons"])
    assert_agrees(responses.transpose(..., "date", "variable", "horizon"), expected["irf"])
    for name in ("A", "B0", "shock_sd"):
        assert_agrees(idata.posterior[name].sel(time=responses["timestamp"].values), expected[name])


def test_labour_agrees_in_the_tails_too():
    posterior = ps.sample(
        CASES["labour"].build(), 20_000, random_seed=0, progressbar=False
    ).posterior
    for name in ("demand_elasticity", "supply_elasticity"):
        found = np.quantile(posterior[name], [0.16, 0.5, 0.84])
        np.testing.assert_allclose(found, reference("labour")[name], rtol=0.04)


@pytest.mark.slow
def test_countries_agrees():
    expected = reference("countries")
    idata = ps.sample(CASES["countries"].build(), 2500, chains=2, random_seed=0, progressbar=False)
    draws = idata.posterior.to_dataset().sel(unit=expected["units"])
    found = {"A": draws["A"][..., :16], "Sigma": draws["covariance"]}
    for name in ("dispersion", "common_A", "A", "Sigma"):
        assert_agrees(found[name] if name in found else draws[name], expected[name])
