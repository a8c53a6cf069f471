"""Analyses, plots, reports and backtests of a fit with several units."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.joining import of_one_unit
from tests.zoo import (
    POOLED,
    SIGNS,
    as_cases,
    every_analysis,
    zoo_exogenous,
    zoo_fit,
    zoo_news,
    zoo_units,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::pymc_svar.ConvergenceWarning", "ignore:.*(explosive|few (extreme )?draws)"
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def idata():
    return zoo_fit("pooled")[1]


@pytest.mark.parametrize("name", as_cases(POOLED))
def test_one_unit_is_an_ordinary_fit(name, monkeypatch):
    model, idata = zoo_fit(name)
    monkeypatch.setattr(ps, "verify_granger_noncausality", lambda *_: xr.DataArray(0.0))
    one = ps.at(idata, unit="US")
    for analysis, result in every_analysis(one).items():
        assert np.isfinite(result).all(), analysis
    assert every_analysis(ps.at(ps.sample_prior(model, 20, random_seed=0), unit="US"), "prior")
    for unit, y in zoo_units().items():
        completed = ps.completed_data(ps.at(idata, unit=unit)).isel(chain=0, draw=0).to_pandas()
        same = np.isclose(completed, y.to_timestamp().loc[completed.index])
        assert (~same).sum() == (6 if unit == "US" and "missing" in name else 0)
    news = ps.update(one, zoo_news(name), exogenous=zoo_exogenous() if "exog" in name else None)
    assert news.observed_data["time"][-1] == pd.Timestamp("2010-01-01")


@pytest.mark.parametrize("name", as_cases(POOLED))
def test_a_units_shocks_are_those_of_the_models_likelihood(name):
    model, idata = zoo_fit(name)
    shocks = ps.structural_shocks(idata, standardised=True).isel(chain=0, draw=0)
    sd, B0 = ps.conditional_sd(idata).isel(chain=0, draw=0), idata.posterior["B0"][0, 0]
    dates = shocks.count(["time", "shock"]) / 2
    total = -(0.5 * (shocks**2 + np.log(2 * np.pi)) + np.log(sd)).sum()
    total += (dates * np.log(np.linalg.det(B0))).sum()
    # Each unit's shocks have a variance of about 1, which a wrong row or weight would spoil.
    assert (abs((shocks**2).mean(["time", "shock"]) - 1) < 4.5 * np.sqrt(2 / dates)).all()
    if "missing" not in name:
        point = {rv: idata.posterior[rv.name].values[0, 0] for rv in model.free_RVs}
        density = pm.logp(model["y"], model["y_data"], warn_rvs=False).sum()
        given = {rv: point[rv] for rv in (model["A"], model["B0_entries"])}
        assert density.eval(given, mode="FAST_COMPILE") == pytest.approx(float(total))


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        ("impulse_responses", {"horizon": 3}),
        ("variance_decomposition", {"horizon": 3, "quantiles": [0.05, 0.16, 0.5, 0.84, 0.95]}),
        ("historical_decomposition", {"start": "1985Q1"}),
        ("counterfactual", {"shocks": "inflation", "start": "1985Q1"}),
        ("fitted_values", {}),
        ("forecast", {"horizon": 3, "predictive": False}),
    ],
)
def test_an_analysis_by_unit_is_each_units_own(idata, analysis, options):
    whole = getattr(ps, analysis)(idata, **options)
    own = getattr(ps, analysis)(ps.at(idata, unit="early"), **options)
    xr.testing.assert_equal(of_one_unit(whole.sel(unit="early")), own)
    assert "unit" in ps.table(whole).index.names
    assert len(ps.plot_by_unit(whole).axes) == 6
    assert getattr(ps, f"plot_{analysis}")(whole.sel(unit="early")).axes
    with pytest.raises(TypeError, match="plot_by_unit"):
        getattr(ps, f"plot_{analysis}")(whole)


def test_a_forecast_keeps_each_units_history_and_record(idata):
    paths = ps.forecast(idata, 4, random_seed=0)
    changes = ps.change(paths, 4)
    for unit, y in zoo_units().items():
        own = of_one_unit(paths.sel(unit=unit))
        np.testing.assert_allclose(of_one_unit(changes.sel(unit=unit)), own - y[-4:].to_numpy())
        xr.testing.assert_equal(ps.change(paths.sel(unit=unit), 4), ps.change(own, 4))
    sources = ps.historical_decomposition(idata, forecast=paths).sel(unit="late").sum("source")
    np.testing.assert_allclose(sources[:, :, -4:], paths.sel(unit="late")[:, :, -4:])
    assert ps.event_probability(paths, "inflation", above=2).dims == ("unit", "time")
    with pytest.raises(ValueError, match="several units"):
        ps.tilt(paths, ps.Condition("inflation", "2010Q1", 2))
    with pytest.raises(ValueError, match="fit"):
        ps.historical_decomposition(ps.at(idata, unit="US"), forecast=paths.sel(unit="late"))


def test_the_units_future_shocks_are_independent(idata):
    surprises = ps.forecast(idata, 1, random_seed=0) - ps.forecast(idata, 1, predictive=False)
    pair = surprises.sel(unit=["US", "late"], variable="inflation").isel(time=-1)
    correlation = xr.corr(pair.sel(unit="US"), pair.sel(unit="late"))
    assert abs(correlation) < 4.5 / np.sqrt(pair.size / 2)


def test_each_unit_may_have_its_own_conditions(idata):
    levels = {"early": 1.0, "US": 2.0, "late": 3.0}
    paths = ps.forecast(idata, 2, conditions={u: {"inflation": [x]} for u, x in levels.items()})
    for unit, level in levels.items():
        np.testing.assert_allclose(of_one_unit(paths.sel(unit=unit))[:, :, 0, 0], level)
    shared = ps.forecast(idata, 2, conditions={"inflation": [5.0]}).sel(unit="early")
    np.testing.assert_allclose(of_one_unit(shared)[:, :, 0, 0], 5)
    with pytest.raises(ValueError, match="none for 'early'"):
        ps.forecast(idata, 2, conditions={"US": {"inflation": [5.0]}})


def test_the_common_responses_follow_the_common_coefficients(idata):
    common = ps.common_responses(idata, 1).to_numpy()
    first_lag = idata.posterior["common_A"].to_numpy()[..., :2]
    np.testing.assert_allclose(common[..., 1], first_lag @ common[..., 0])
    variances = idata.posterior["covariance"].isel(variable=1, variable_column=1)
    typical = np.exp(np.log(variances).mean("unit"))
    np.testing.assert_allclose((common[:, :, 1, :, 0] ** 2).sum(axis=2), typical)


def test_means_and_differences_are_taken_draw_by_draw(idata):
    responses = ps.impulse_responses(idata, 2, cumulative=True)
    early, us, late = (responses.sel(unit=unit, drop=True) for unit in zoo_units())
    xr.testing.assert_allclose(ps.mean_over_units(responses), (early + us + late) / 3)
    weighted = ps.mean_over_units(responses, pd.Series({"late": 30, "early": 10}))
    xr.testing.assert_allclose(weighted, 0.25 * early + 0.75 * late)
    xr.testing.assert_allclose(ps.unit_difference(responses, "US"), us - (early + late) / 2)
    assert ps.plot_impulse_responses(ps.unit_difference(responses, ["US", "late"], "early")).axes
    assert ps.mean_over_units(ps.residuals(idata)).sizes["time"] == 38
    with pytest.raises(ValueError, match="no date in common"):
        ps.mean_over_units(ps.forecast(idata, 1))
    with pytest.warns(ps.CalibrationWarning, match="move together"):
        ps.mean_over_units(ps.forecast(idata, 1), ["US", "late"])
    with pytest.raises(ValueError, match="draw by draw"):
        ps.mean_over_units(ps.impulse_responses(idata, 2, quantiles=[0.5]))
    with pytest.raises(ValueError, match="not negative"):
        ps.mean_over_units(responses, {"US": -1, "late": 2})


@pytest.mark.slow
def test_signs_hold_in_every_unit_and_in_the_typical_one(idata, tmp_path):
    ps.save(ps.identify_by_signs(idata, SIGNS, random_seed=0), tmp_path / "signed.nc")
    signed = ps.load(tmp_path / "signed.nc")
    responses = ps.impulse_responses(signed, 1, shocks="policy")
    for each in responses, ps.common_responses(signed, 1, shocks="policy"):
        assert (each.sel(variable="tbill_rate") > 0).all()
        assert (each.sel(variable="inflation", horizon=0) < 0).all()
    impact = np.linalg.inv(signed.posterior["B0"].to_numpy())
    np.testing.assert_allclose(impact @ impact.mT, idata.posterior["covariance"])
    assert "in each unit" in ps.overview(signed)
    with pytest.warns(ps.CalibrationWarning, match="rotation"):
        ps.mean_over_units(responses)

    def correlation(result):
        moves = ps.impulse_responses(result, 0).sel(variable="inflation", shock="policy")
        return xr.corr(moves.sel(unit="US"), moves.sel(unit="late"))

    linked = ps.identify_by_signs(idata, SIGNS, linked=True, random_seed=0)
    assert abs(correlation(signed)) < 4.5 / np.sqrt(100) < correlation(linked)


@pytest.mark.slow
def test_a_draw_without_a_rotation_in_one_unit_is_masked_in_all(idata):
    with pytest.warns(UserWarning, match="masked in all units"):
        signed = ps.identify_by_signs(idata, SIGNS, max_attempts=3, random_seed=0)
    masked = ps.impulse_responses(signed, 1).isnull()
    assert masked.any()
    assert (masked == masked.all(["unit", "variable", "shock", "horizon"])).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: ps.update(fit, zoo_news("")),
        lambda fit: ps.at(fit, date="1985Q1"),
        lambda fit: ps.identify_by_max_share(fit, "main", "inflation", horizons=range(4)),
        lambda fit: ps.verify_granger_noncausality(fit, "inflation", "tbill_rate"),
        ps.stable_draws,
        ps.log_likelihood,
        ps.marginal_likelihood_trace,
        ps.plot_coefficients,
    ],
)
def test_what_takes_one_unit_says_so(idata, call):
    with pytest.raises(ValueError, match=r'ps\.at\(idata, unit="early"'):
        call(idata)


def test_what_would_mislead_is_refused(idata):
    for selection in {"unit": "US"}, {"unit": ["late", "US"]}, {"unit_time": slice(5, None)}:
        with pytest.raises(ValueError, match="subset, reordered"):
            ps.impulse_responses(idata.sel(selection), 2)
    with pytest.raises(ValueError, match="no unit 'FR'"):
        ps.at(idata, unit="FR")
    with pytest.raises(ValueError, match="no prior of their own"):
        ps.verify_granger_noncausality(ps.at(idata, unit="US"), "inflation", "tbill_rate")
    with pytest.raises(ValueError, match="bvar"):
        ps.log_marginal_likelihood(zoo_fit("pooled")[0])


def test_summaries_and_reports(idata, tmp_path):
    assert "3: early, US, late" in (words := ps.overview(idata))
    assert "own dates, 58 to 137 observations a unit" in words
    assert "errors are correlated" in words  # "late" is "US" with noise
    assert {"A", "common_A", "dispersion"} <= set(ps.table(idata).index.get_level_values(0))
    ps.report({"Fit": idata, "Responses": ps.impulse_responses(idata, 4)}, tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text("utf-8").count("<img") == 1


def test_one_unit_against_the_common_response(idata):
    responses, common = ps.impulse_responses(idata, 4), ps.common_responses(idata, 4)
    figure = ps.plot_by_unit(responses.sel(unit="US"), common=common, shock="tbill_rate")
    for panel, name in zip(figure.axes, ["inflation", "tbill_rate"], strict=True):
        drawn = [line.get_ydata() for line in panel.lines if len(line.get_ydata()) == 5]
        for result in responses.sel(unit="US"), common:
            median = result.sel(variable=name, shock="tbill_rate").median(["chain", "draw"])
            assert any(np.allclose(line, median) for line in drawn)


@pytest.mark.slow
def test_a_backtest_scores_each_unit_on_its_own_dates():
    units, seen = zoo_units(), []

    def pooled(train):
        seen.append({unit: (str(y.index[-1]), len(y)) for unit, y in train.items()})
        return ps.panel_svar(train, 2)

    def separate(train):
        return {unit: ps.svar(y, 2) for unit, y in train.items()}

    options = {"start": "1984Q1", "window": 30, "step": 20, "draws": 100, "tune": 100}
    data = {unit: y[:"1995Q4"] for unit, y in units.items()}
    first, second = (
        ps.backtest(f, data, 2, progressbar=False, **options) for f in (pooled, separate)
    )
    assert seen == [
        dict.fromkeys(["early", "US"], ("1984Q1", 30)),
        dict.fromkeys(["early", "US", "late"], ("1989Q1", 30)),
        dict.fromkeys(["US", "late"], ("1994Q1", 30)),
    ]
    assert first["count"].sel(variable="inflation", horizon=1).values.tolist() == [2, 3, 2]
    outcome = first["actual"].sel(unit="late", origin="1989-01-01", horizon=2)
    np.testing.assert_array_equal(outcome, units["late"].loc["1989Q3"])
    assert ps.compare_backtests(first, second)["difference"].notnull().all()
    assert len(ps.table(first)) == 12
    assert ps.plot_backtest(first.sel(unit="late")).axes
