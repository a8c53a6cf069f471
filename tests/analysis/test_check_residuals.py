"""The residual checks: quiet on a right model, and right about what is wrong."""

import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pymc_svar as ps
from benchmarks.checks import simulate
from pymc_svar.analysis.checking import residuals
from pymc_svar.results.settings import decode
from tests.small import noise
from tests.synthetic import drifting_fit, make_fit, masked, random_fit
from tests.zoo import POOLED, ZOO, as_cases, zoo_fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")


def fit_with(shocks):
    size = shocks.shape[1]
    return make_fit(np.zeros((size, size + 1)), np.eye(size), shocks, 1)


def failed(checks):
    return set(checks["check"].values[checks["fails"].any("shock")])


@pytest.mark.parametrize("periods", [40, 200])
def test_true_shocks_fail_no_more_often_than_stated(periods):
    shocks = np.random.default_rng(0).standard_normal((3000, periods, 3))
    for check, values in residuals._of_each_draw(shocks, 5).items():
        for level in 0.05, 0.0025:
            error = np.sqrt(level / len(shocks))  # a draw's three shocks may go together
            assert (values < level).mean() < level + 4 * error, check
        assert abs(values.mean() - 0.5) < 0.05, check  # the references are approximations


def spoiled(check):
    rng = np.random.default_rng(1)
    z = rng.standard_normal((600, 3))
    match check:
        case "autocorrelation":
            z[2:, 0] += 0.4 * z[:-2, 0]
        case "cross_correlation":
            z[3:, 0] += 0.4 * z[:-3, 1]
        case "correlation":
            z[:, 0] += 0.4 * z[:, 1]
        case "clustering":
            z[300:, 0] *= 2
        case "kurtosis":
            z[:, 0] = rng.laplace(size=600)
        case "skewness":
            z[:, 0] = rng.chisquare(10, 600) - 10
        case "dependence":
            z *= rng.uniform(0.4, 1.6, (600, 1))
    return z


@pytest.mark.parametrize("check", residuals.FINDINGS)
def test_each_check_finds_its_fault_in_the_right_shock(check):
    checks = ps.check_residuals(fit_with(spoiled(check)))
    assert checks["fails"].sel(check=check, shock="y0")
    assert f"{check} fails for y0" in ps.table(checks).attrs["note"]
    if check != "dependence":
        assert not checks["fails"].sel(check=check, shock="y2")


def test_changing_volatility_does_not_pass_for_a_missing_lag():
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((1000, 200, 2)) * np.where(np.arange(200) < 40, 5, 1)[:, None]
    found = residuals._of_each_draw(shocks, 5)
    for check in "autocorrelation", "cross_correlation":
        assert (found[check] < 0.05).mean() < 0.05 + 4 * np.sqrt(0.05 / 1000)


def test_a_fit_that_lacks_a_lag_fails_until_it_has_it():
    y = simulate("second lag", 400, np.random.default_rng(0))
    short, right = (
        ps.sample(ps.bvar(y, lags), 200, tune=200, chains=2, random_seed=0, progressbar=False)
        for lags in (1, 2)
    )
    assert "autocorrelation" in failed(ps.check_residuals(short))
    assert ps.check_residuals(right).statement.startswith("No check fails")


@pytest.mark.parametrize("name", as_cases(ZOO | POOLED))
def test_every_model_is_checked_and_advised_to_use_its_own_options(name):
    idata = zoo_fit(name)[1]
    checks = ps.check_residuals(idata)
    assert checks.shape[-2:] == (7, idata.posterior.sizes["shock"])
    assert ((checks >= 0) & (checks <= 1)).all()
    settings = decode(idata)
    for advice in checks["advice"].values:
        other = re.search(r"`ps\.(svar|bvar|Primiceri)`", advice)
        factory = getattr(ps, other[1] if other else settings["family"])
        for argument, value in re.findall(r"`(\w+)(?:=([^`]+))?`", advice):
            assert argument in inspect.signature(factory).parameters, advice
            if value and argument != "shocks":
                part = eval(value)
                assert {"favar": "svar"}.get(factory.__name__, factory.__name__) in part.families
                assert other or type(part).__name__ not in settings["volatility"], advice


def test_units_with_different_dates_are_checked_apart():
    idata = zoo_fit("pooled")[1]
    apart = [ps.check_residuals(ps.at(idata, unit=unit)) for unit in ("early", "US", "late")]
    checks = ps.check_residuals(idata)
    np.testing.assert_allclose(checks, apart)
    assert "US tbill_rate" in checks.statement
    assert checks.threshold == pytest.approx(apart[0].threshold / 3)
    plt.close(ps.plot_check_residuals(checks))


def test_masked_draws_and_a_single_series():
    idata = random_fit()
    kept = ps.check_residuals(masked(idata, idata.posterior["draw"] < 20))
    xr.testing.assert_allclose(kept, ps.check_residuals(idata.isel(draw=slice(20))))
    assert ps.check_residuals(fit_with(spoiled("kurtosis")[:, :1])).shape == (4, 1)


def test_a_report_has_its_figure_and_its_advice(tmp_path):
    ps.report({"Checks": ps.check_residuals(fit_with(spoiled("kurtosis")))}, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<img" in page
    assert "kurtosis fails for y0" in page


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (random_fit, {"level": 5}, "`level` must be a probability"),
        (random_fit, {"lags": 0}, "`lags`"),
        (random_fit, {"lags": 30}, "half of the dates"),
        (lambda: fit_with(noise(12, 2)), {}, "at least 20 dates"),
        (lambda: ps.at(drifting_fit(), date="2005Q1"), {}, "without `ps.at`"),
    ],
)
def test_refusals(fit, options, message):
    with pytest.raises(ValueError, match=message):
        ps.check_residuals(fit(), **options)
