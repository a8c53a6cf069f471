"""Common volatility and t shocks in `bvar`."""

import numpy as np
import pymc as pm
import pytest
from arviz_stats.base import array_stats
from pymc.model.fgraph import clone_model
from scipy.special import digamma

import pymc_svar as ps
from benchmarks.cases import SIX
from pymc_svar.analysis.forecasting.future import expected_variance, future_of, future_sd
from pymc_svar.results.reading import read_fit
from tests.reference import assert_same_posterior
from tests.small import small_bvar
from tests.zoo import FIXED, zoo_data, zoo_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
OPTIONS = {"chains": 2, "random_seed": 0, "progressbar": False}
BOTH = {"volatility": ps.CommonVolatility(), "shocks": "t"}


@pytest.mark.slow
def test_it_agrees_with_nuts():
    y = zoo_data().iloc[-16:]
    prior = ps.Minnesota(pm.Gamma.dist(8, 16), sum_of_coefficients=None, single_unit_root=None)
    model = ps.bvar(y, 1, prior=prior, **BOTH)
    ours = ps.sample(model, 20_000, **OPTIONS)
    with clone_model(model) as other:  # NUTS needs the path non-centred
        rho, lags = other["rho"], np.subtract.outer(np.arange(15), np.arange(15))
        noise = pm.Normal("noise", dims="time") / pm.math.sqrt(1 - rho**2 * (np.arange(15) == 0))
        path = other["omega"] * (np.tri(15) * rho ** np.abs(lags)) @ noise
    with pm.do(other, {"log_volatility": path}):
        step = pm.NUTS(target_accept=0.9)
        start = {"initvals": {"rho": 0.3}, "quiet": True}  # the power has no gradient at 0
        nuts = pm.sample(1200, tune=600, chains=2, cores=1, step=step, random_seed=0, **start)
    for fit in (ours, nuts):
        fit.posterior["log_sd"] = np.log(fit.posterior["shock_sd"])
    assert_same_posterior(ours, nuts, ["A", "B0", "rho", "omega", "tail", "tightness", "log_sd"])


@pytest.mark.slow
def test_units_change_only_the_units():
    def results(factors, seed):
        model = ps.bvar(zoo_data() * factors, 2, prior=FIXED, **BOTH)
        idata = ps.sample(model, 2000, **OPTIONS | {"random_seed": seed})
        responses = ps.impulse_responses(idata, 4, size="unit") / np.array(factors)[:, None, None]
        idata.posterior["responses"] = responses
        return idata

    assert_same_posterior(results([1, 1], 0), results([1e6, 1e-4], 1), ["responses", "tail"])


@pytest.mark.slow
def test_forecasts_and_variance_shares_carry_them_forward():
    fit = read_fit(zoo_fit("bvar common")[1])
    future = future_of(fit, 3, None, 0)
    rho, omega, nu = (fit.array(name) for name in ("rho", "omega", "nu"))
    path = fit.array("log_volatility")
    np.testing.assert_allclose(
        fit.shock_sd[:, :, 0] ** 2,
        np.exp(path - path.mean(axis=1, keepdims=True)) * fit.array("latent_variance"),
    )
    centre = rho**2 * path[:, -1] - path.mean(axis=1)
    second = np.exp(centre + omega**2 * (1 + rho**2) / 2) * nu / (nu - 2)
    np.testing.assert_allclose(expected_variance(fit, future)[:, 1, 0], second)

    logs = np.array([2 * np.log(future_sd(fit, future)[:, 1, 0]) for _ in range(400)])
    gaps = logs - centre - np.log(nu / 2) + digamma(nu / 2)
    assert abs(gaps.mean()) < 4.5 * gaps.std() / np.sqrt(gaps.size)
    with pytest.raises(ValueError, match="no closed form"):
        ps.posterior_mode(zoo_fit("bvar common")[0])


@pytest.mark.slow
def test_a_contribution_over_several_dates_weighs_their_scales():
    """The oracle is the posterior without it, weighted by the narrative over its chance."""
    narrative = ps.Contribution("s", "a", "2000Q3", "overwhelming", periods=2)
    model = small_bvar(size=3, shocks="t", restrictions=[ps.Sign("s", "a", 1), narrative])
    ours = ps.sample(model, 10_000, **OPTIONS).posterior
    plain = small_bvar(size=3, shocks="t", restrictions=ps.Sign("s", "a", 1))
    idata = ps.sample(plain, 50_000, **OPTIONS)
    responses = ps.impulse_responses(idata, 1, size="unit").sel(variable="a").values
    sd = idata.posterior["shock_sd"].values[:, :, 1:3]
    shocks = (ps.structural_shocks(idata, standardised=False).values)[:, :, 1:3]

    def holds(shocks):
        parts = abs((responses[..., ::-1].swapaxes(-1, -2) * shocks).sum(axis=-2))
        return parts[..., 0] > parts[..., 1:].sum(axis=-1)

    rng = np.random.default_rng(0)
    chance = sum(holds(sd * rng.standard_normal(sd.shape)) for _ in range(1000)) / 1000
    weights = holds(shocks) / np.maximum(chance, 1e-3)
    for statistic in (np.log, lambda x: abs(np.log(x))):
        found, proposed = (
            statistic(fit["shock_sd"].values[:, :, 1, 0] / fit["shock_sd"].values[:, :, 2, 0])
            for fit in (ours, idata.posterior)
        )
        expected = np.average(proposed, weights=weights)
        errors = array_stats.mcse(found), array_stats.mcse(weights * (proposed - expected))
        assert abs(found.mean() - expected) < 4.5 * np.hypot(errors[0], errors[1] / weights.mean())


@pytest.mark.slow
def test_it_finds_the_pandemic_by_itself():
    y = ps.datasets.load("fred_qd")[[*SIX, "UNRATE", "PAYEMS"]].dropna()
    y = y.assign(
        **{name: 100 * np.log(y[name]) for name in y if name not in ("FEDFUNDS", "UNRATE")}
    )
    common = {"volatility": ps.CommonVolatility()}
    fits = [
        ps.sample(ps.bvar(data, 4, **options), 1000, **OPTIONS)
        for data, options in ((y[:"2019Q4"], {}), (y, {}), (y, common))
    ]
    sd = ps.conditional_sd(fits[2]).median(["chain", "draw"]).isel(shock=0).to_series()
    assert str(sd.idxmax().date()) == "2020-04-01"
    before, constant, drifting = (fit.posterior["A"].mean(["chain", "draw"]) for fit in fits)
    spread = fits[0].posterior["A"].std(["chain", "draw"])
    assert (((drifting - before) / spread) ** 2).mean() < (
        ((constant - before) / spread) ** 2
    ).mean()
