"""Every kind of model, through fitting, every analysis, every plot, PyMC and ArviZ."""

import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from pymc.sampling.mcmc import assign_step_methods

import pymc_svar as ps
from custom_steps import GibbsStep
from tests.small import macro
from tests.zoo import (
    ZOO,
    ZOO_CASES,
    as_cases,
    every_analysis,
    one_set,
    zoo_data,
    zoo_exogenous,
    zoo_fit,
)

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", ZOO_CASES)
def test_every_analysis_and_plot(name):
    model, idata = zoo_fit(name)
    assert {values.sizes["draw"] for values in idata.posterior.data_vars.values()} == {50}
    prior = ps.sample_prior(
        ZOO["bvar"](zoo_data()) if name == "bvar flat" else model, 20, random_seed=0
    )
    results, before = every_analysis(idata), every_analysis(prior, "prior")
    for analysis, result in results.items():
        assert np.isfinite(
            result["log_sddr"] if isinstance(result, xr.Dataset) else result
        ).all(), analysis
        assert ps.table(result).notna().all(axis=None), analysis
        if plot := getattr(ps, f"plot_{analysis}", None):
            assert len(ps.summary(result)) == result[0, 0].size
            shown = (
                {"Prior": before[analysis], "Posterior": result}
                if "response" in analysis
                else result
            )
            assert plot(shown).axes
    # An explosive draw's sources are huge and cancel, so only rounding can bound its error.
    sources = results["historical_decomposition"]
    shadow = sources.drop_sel(source="floor", errors="ignore").sum("source")
    error = abs(shadow - results["completed_data"]).max(["time", "variable"])
    assert error.where(results["largest_root"] < 1.05).max() < 1e-8
    assert (error < 1e-12 * abs(sources).max(["time", "variable", "source"])).all()
    assert (results["largest_root of stable_draws"] < 1).all()
    series = len(model.coords.get("series", ()))
    assert len(ps.plot_historical_decomposition(sources, source="constant").axes) == 2 + series
    if "threshold" not in name:  # which takes no conditions
        np.testing.assert_allclose(results["forecast"].sel(variable="inflation")[:, :, 0], 2)
    assert results["impulse_responses"]["shock"].values.tolist() == list(model.coords["shock"])
    assert "1975Q3 to 2009Q3" in ps.overview(idata)
    assert {"A", "B0"} <= set(ps.summary(idata).index.get_level_values("parameter"))
    assert len(ps.plot_predictive(prior).axes) == 2 + series - bool(series)  # without the factor
    lags = len(model.coords["presample_time"])
    with warnings.catch_warnings(action="ignore"):  # of explosive draws
        stable = ps.local_mean(one_set(idata)).notnull().all(["time", "variable"])
    xr.testing.assert_equal(stable, results["largest_root"] < 1)
    assert ps.plot_coefficients(one_set(idata)).axes[0].images[0].get_array().shape == (2, 2 * lags)


@pytest.mark.filterwarnings("ignore:.*(explosive|worth only|unidentified|only a part|regimes)")
@pytest.mark.parametrize("name", as_cases(name for name in ZOO if "threshold" not in name))
def test_scenarios(name):
    idata = zoo_fit(name)[1]
    shock, changes = idata.posterior["shock"].item(0), {"tbill_rate": [1, 0.5]}
    given = {"exogenous": zoo_exogenous() if name == "svar" else None, "random_seed": 0}
    effects = [ps.scenario_effect(idata, 3, changes, random_seed=seed) for seed in (0, 1)]
    assert np.array_equal(*effects) != name.startswith(("drift", "switching, markov"))  # drawn
    np.testing.assert_allclose(effects[0].sel(variable="tbill_rate")[:, :, :2] / [1, 0.5], 1)

    floored = ps.forecast(idata, 3, floor={"tbill_rate": 0}, shock_paths={shock: [1]}, **given)
    assert floored.sel(variable="tbill_rate").min() == 0
    scenario = ps.forecast(idata, 3, conditions=changes, shadow="floor" in name, **given)
    last = {"variable": "tbill_rate", "time": scenario["time"][2]}
    median = float(scenario.sel(last).quantile(0.4))
    tilted = ps.tilt(scenario, ps.Condition("tbill_rate", "2010Q2", median, quantile=0.5))
    assert (tilted.sel(last) <= median).mean() == pytest.approx(0.5, abs=0.011)
    for paths in floored, tilted:
        sources = ps.historical_decomposition(idata, forecast=paths, start="2008Q1")
        np.testing.assert_allclose(sources.sum("source")[:, :, -3:], paths, atol=1e-8)


# Under `pm.sample` each step has a loop of its own, which also holds PyMC's transforms.
WITH_COMPILED_STEPS = ("sv and t", "markov", "bvar common", "bvar mixed", "bh_svar")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=[pytest.mark.interpreted] * (n not in WITH_COMPILED_STEPS))
        for n in ZOO
    ],
)
def test_pymc_and_arviz(name):
    model = ZOO[name](zoo_data())
    others = [step for step in assign_step_methods(model)[1] if not issubclass(step, GibbsStep)]
    assert others == [pm.NUTS] * (name == "own prior")
    # PyMC's own functions run uncompiled, which is quicker for so few draws.
    with model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        raw = pm.sample(40, tune=60, chains=2, cores=1, random_seed=0, quiet=True)
        idata = ps.normalise(raw)
        proper = ZOO["bvar"](zoo_data()) if name == "bvar flat" else model
        idata.update(pm.sample_prior_predictive(30, model=proper, random_seed=0))
        drawn = "latent_values" if "floor" in name else "missing_values"
        latent = {"sample_vars": ["y", drawn, "panel"]} if "favar" in name else {}
        pm.sample_posterior_predictive(
            idata, extend_inferencedata=True, random_seed=0, progressbar=False, **latent
        )
        if not (is_latent := {"missing_values", "trend"} & set(idata.posterior)):
            by_pymc = pm.compute_log_likelihood(
                idata, extend_inferencedata=False, progressbar=False
            )
    xr.testing.assert_equal(*(ps.impulse_responses(one_set(fit), 2) for fit in (raw, idata)))
    if is_latent:
        known = idata.observed_data["y"].notnull()
        assert (idata.posterior_predictive["y"].notnull() == known).all()
        observed = 6 if "favar" in name else 2
        assert len(ps.plot_predictive(idata, group="posterior").axes) == observed
        return
    np.testing.assert_allclose(
        by_pymc["y"], ps.log_likelihood(idata).log_likelihood["y"], rtol=1e-8
    )
    assert by_pymc["y"].dims == ("chain", "draw", "time")
    # Simulated from the fitted coefficients, the first date is near the data.
    first = idata.posterior_predictive["y"].isel(time=0)
    assert (
        abs(
            first.median(["chain", "draw"])
            - ps.fitted_values(idata)[:, :, 0].mean(["chain", "draw"])
        )
        < first.std(["chain", "draw"])
    ).all()
    assert len(ps.plot_predictive(idata, group="posterior").axes) == 2

    whole, idata = idata, one_set(idata)
    assert len(az.summary(idata, var_names=["A", "B0"])) == idata.posterior["A"][0, 0].size + 4
    one = {"var_names": ["A"], "coords": {"regressor": ["constant"]}}
    for plot in (az.plot_trace, az.plot_rank, az.plot_prior_posterior):
        assert plot(idata, **one).viz["figure"].item().axes
    assert az.plot_ppc_dist(whole, num_samples=5).viz["figure"].item().axes


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_prefers_the_break_in_volatility():
    models = {
        "constant": ps.svar(macro(), 2),
        "breaks": ps.svar(macro(), 2, volatility=ps.KnownBreaks(["1979Q4", "1984Q1"])),
    }
    fits = {
        name: ps.log_likelihood(ps.sample(model, 500, random_seed=0, progressbar=False))
        for name, model in models.items()
    }
    assert az.loo(fits["breaks"], pointwise=True).elpd_i.dims == ("time",)
    assert az.compare(fits).index[0] == "breaks"


def test_a_prior_check_stays_readable_when_paths_overflow():
    prior = ps.sample_prior(
        ps.svar(macro(), 4, prior=ps.Hierarchical(A_global_scale=3000)), 100, random_seed=0
    )
    assert not np.isfinite(prior.prior_predictive["y"]).all()
    for panel, (_, series) in zip(ps.plot_predictive(prior).axes, macro()[4:].items(), strict=True):
        assert np.ptp(series) < np.ptp(panel.get_ylim()) < 5 * np.ptp(series)
        assert panel.get_title("right").startswith("100% of prior paths leave this range")
        assert not panel.texts
