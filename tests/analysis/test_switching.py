"""The analyses of a switching model, against a plain simulation and against linear ones."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pymc_svar as ps
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.var.switching.system import Switching
from tests.zoo import SIGNS, zoo_data, zoo_fit, zoo_news

pytestmark = pytest.mark.filterwarnings(
    "ignore::pymc_svar.ConvergenceWarning", "ignore::pymc_svar.CalibrationWarning"
)

Y = zoo_data()
SHORT = {"draws": 20, "tune": 20, "chains": 2, "random_seed": 0, "progressbar": False}
FIXED = ps.Minnesota(0.2, sum_of_coefficients=1, single_unit_root=1, covariance_scale=1)


def fit(kind="threshold"):
    return zoo_fit(f"switching, {kind}")[1]


def with_draws(idata, draws):
    idata = idata.copy()
    idata["posterior"] = draws
    return idata


def simulated(draw, history, shocks, variable=lambda y: y[:, :, 0]):
    """The (path, step, variable) values after `history`, by the model's definition."""
    A, impact = draw["A"].to_numpy(), np.linalg.inv(draw["B0"].values)
    y = np.broadcast_to(history, (len(shocks), *np.shape(history)[-2:]))
    for now in shocks.swapaxes(0, 1):
        regime = 1 * (variable(y)[:, -int(draw["delay"])] > float(draw["threshold"]))
        x = np.c_[y[:, -1], y[:, -2], np.ones(len(y))]
        y = np.hstack([y, (A[regime] @ x[..., None] + impact[regime] @ now[..., None]).mT])
    return y[:, -shocks.shape[1] :]


def first_draw(idata, group="posterior"):
    return idata[group].to_dataset().isel(chain=0, draw=0)


def test_a_forecast_follows_the_regimes_that_its_path_brings():
    model = ps.switching_svar(Y, 2, regimes=ps.Threshold("inflation", average=2, change=1))
    idata, shocks = ps.sample(model, **SHORT), 2 * np.random.default_rng(0).normal(size=(12, 2))
    paths = ps.forecast(idata, 12, shock_paths=pd.DataFrame(shocks, columns=Y.columns))
    expected = simulated(
        first_draw(idata), Y.to_numpy(), shocks[None], lambda y: (y[:, 2:, 0] - y[:, :-2, 0]) / 2
    )
    np.testing.assert_allclose(paths[0, 0], expected[0])
    assert ps.forecast(idata, 4, floor={"tbill_rate": 0}).sel(variable="tbill_rate").min() == 0


def test_a_rate_that_has_not_changed_is_at_most_a_known_threshold_of_zero():
    y = Y.assign(tbill_rate=np.repeat(Y["tbill_rate"][::8], 8).to_numpy()[: len(Y)])
    regimes = ps.Threshold("tbill_rate", average=3, change=1, value=0)
    model = ps.switching_svar(y, 2, regimes=regimes, prior=FIXED)
    idata, has_risen = ps.sample_prior(model, 2, random_seed=0), y["tbill_rate"].diff(3) > 0
    found = ps.regime_probabilities(idata, group="prior").sel(regime="high")[0, 0]
    np.testing.assert_array_equal(
        found, has_risen.shift(first_draw(idata, "prior")["delay"].item())[5:]
    )
    (system,) = Switching.all_in(ModelGraph(model))
    (path,) = system.graph.evaluate_at([system.path], {model["delay_index"]: np.array(0)})
    np.testing.assert_array_equal(path, has_risen[4:-1])
    own = ps.simulated_responses(idata, 0, size="own", shocks="inflation", group="prior")
    np.testing.assert_allclose(own.sel(variable="inflation"), 1)
    with pytest.raises(ValueError, match="is 0 at nearly all dates"):
        ps.switching_svar(y, 2, regimes=replace(regimes, value=None, trim=0.3))


def test_a_counterfactual_changes_the_regimes():
    first = Y.index.get_loc("1978Q1")
    shocks = ps.structural_shocks(fit())[:1, 0, first - 2 :].to_numpy() * [0, 1]
    expected = simulated(first_draw(fit()), Y[:first].to_numpy(), shocks)[0]
    found = ps.counterfactual(fit(), "inflation", start="1978Q1")[0, 0, first - 2 :]
    np.testing.assert_allclose(found, expected)
    with pytest.warns(UserWarning, match="take the path of regimes as given"):
        sources = ps.historical_decomposition(fit(), start="1978Q1")[0, 0]
    assert abs(found - sources.drop_sel(source="inflation").sum("source")).max() > 0.1


@pytest.mark.filterwarnings("ignore:The noise of")
def test_simulated_responses_match_a_plain_simulation():
    idata, rng, sizes = fit().isel(chain=[0], draw=[0]), np.random.default_rng(0), [-3, 3]
    found = ps.simulated_responses(idata, 5, size=sizes, paths=40_000, random_seed=0)[0, 0]
    is_high = ps.regime_probabilities(idata)[0, 0].sel(regime="high").to_numpy() == 1
    for regime, dates in {"low": ~is_high, "high": is_high}.items():
        starts = rng.choice(np.flatnonzero(dates), 20_000)
        histories, shocks = Y.to_numpy()[starts[:, None] + [0, 1]], rng.normal(size=(20_000, 6, 2))
        base = simulated(first_draw(idata), histories, shocks)
        for size in sizes:
            moved = simulated(first_draw(idata), histories, shocks + size * np.eye(6, 2) * [1, 0])
            ours = found.sel(regime=regime, size=size, shock="inflation").T
            error = (moved - base).std(axis=0) * np.sqrt(1.5 / len(base))
            assert (abs(ours - (moved - base).mean(axis=0)) < 4.5 * error + 1e-9).all()
    assert abs(found.sum("size")).max() > 0.1  # so the sign matters


@pytest.mark.parametrize("kind", ["threshold", pytest.param("markov", marks=pytest.mark.slow)])
def test_with_equal_regimes_simulated_responses_are_the_linear_ones(kind):
    draws = fit(kind).posterior.to_dataset()
    equal = draws[["A", "B0"]].isel(regime=[0, 0]).assign_coords(regime=draws["regime"])
    idata = with_draws(fit(kind), draws.assign(equal))
    for size in ("sd", {"inflation": -0.5}):
        options = {"size": size, "shocks": "inflation", "cumulative": "tbill_rate"}
        found = ps.simulated_responses(idata, 8, paths=4, **options)
        np.testing.assert_allclose(found, ps.impulse_responses(idata, 8, **options), atol=1e-9)


@pytest.mark.slow
def test_markov_responses_and_forecasts_mix_the_regimes_by_their_chances():
    idata = fit("markov").isel(chain=[0], draw=[0])
    draw, paths = first_draw(idata), 40_000
    chances, A = draw["transition_probabilities"].to_numpy(), draw["A"].to_numpy()
    each = (
        A[None, :, :, :2] @ np.linalg.inv(draw["B0"].values)[:, None]
    )  # (start, next, variable, shock)
    found = ps.simulated_responses(idata, 1, paths=paths, random_seed=0)[0, 0, ..., 1]
    error = np.ptp(each, axis=1) * np.sqrt(chances.prod(axis=1) / paths)[:, None, None]
    assert (abs(found - np.einsum("mn,mnvs->mvs", chances, each)) < 4.5 * error).all()

    copies = idata.isel(draw=[0] * 4000).posterior.to_dataset().assign_coords(draw=range(4000))
    ahead = ps.forecast(with_draws(idata.drop_nodes(["sample_stats"]), copies), 1, random_seed=0)
    means, sd = (
        A[:, 1] @ np.r_[Y.iloc[-1], Y.iloc[-2], 1],
        draw["covariance"].values[:, 1, 1] ** 0.5,
    )
    weights = chances[int(draw["regime_path"][-1])]
    ranks = stats.norm(means, sd).cdf(ahead[0, :, :, 1]) @ weights
    assert stats.kstest(ranks, "uniform").pvalue > 1e-4


@pytest.mark.filterwarnings("ignore:A refit is due")
def test_an_update_takes_the_new_dates_and_their_regimes():
    data = zoo_news("bvar").iloc[:-1].copy()
    data.iloc[-2:, 0] = 20
    new = ps.update(fit(), data, random_seed=0)
    found = ps.forecast(new, 2, shock_paths=pd.DataFrame(0.0, range(2), Y.columns))[0, 0]
    expected = simulated(first_draw(fit()), data.to_numpy(), np.zeros((1, 2, 2)))[0]
    np.testing.assert_allclose(found, expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A refit is due")
@pytest.mark.parametrize("kind", ["markov", "breaks"])
def test_after_an_outlier_an_update_is_in_the_regime_that_explains_it(kind):
    data = zoo_news("bvar").iloc[:-1].copy()
    data.iloc[-1, 1] = 6
    new = ps.update(fit(kind), data, random_seed=0)
    assert ps.regime_probabilities(new, kind="realised")[:, :, -1, -1].mean() > 0.95


@pytest.mark.interpreted
def test_an_outside_series_needs_its_future_values():
    series = ps.datasets.load("us_macro")["unemployment"]
    model = ps.switching_svar(Y, 2, regimes=ps.Threshold(series, 2), prior=FIXED)
    idata, options = ps.sample(model, **SHORT), {"predictive": False}
    high = ps.forecast(ps.at(idata, regime="high"), 4, **options)  # as the last values decide
    np.testing.assert_allclose(ps.forecast(idata, 2, **options), high[:, :, :2])
    with pytest.raises(ValueError, match="future values of 'unemployment' are needed"):
        ps.forecast(idata, 3)
    paths = ps.forecast(idata, 4, exogenous={"unemployment": [20, 0]}, **options)
    np.testing.assert_allclose(paths[:, :, :3], high[:, :, :3])
    assert (paths[:, :, 3] != high[:, :, 3]).all()
    data = zoo_news("bvar").iloc[:-1]
    with pytest.raises(ValueError, match="'unemployment' are needed"):
        ps.update(idata, data)
    new = ps.update(idata, data, exogenous=pd.DataFrame({"unemployment": [0.0]}, data.index[-1:]))
    assert np.isfinite(ps.simulated_responses(new, 2, paths=400)).all()


@pytest.mark.slow
def test_a_backtest_scores_the_distribution_of_the_forecasts():
    def factory(train):
        return ps.switching_svar(train, 2, regimes=ps.Threshold("inflation"))

    options, y = SHORT | {"draws": 2000, "tune": 200}, Y[:"1991Q4"]
    paths = ps.forecast(ps.sample(factory(y[:"1990Q4"]), **options), 4, random_seed=0)
    for report in (None, lambda each: each.diff("time")):
        study = ps.backtest(factory, y, 4, start="1990Q4", step=9, report=report, **options)
        own = study.sel(forecaster="model").isel(origin=0).sel(horizon=[2, 3, 4])
        values = paths[:, :, 1:] if report is None else report(paths)
        ranks = (values < own["actual"].to_numpy().T).mean(["chain", "draw"])
        assert abs(ranks.to_numpy().T - own["pit"]).max() < 4.5 * np.sqrt(2 * 0.25 / 4000)


def test_signs_hold_in_each_regime_and_leave_its_covariance():
    signed = ps.identify_by_signs(fit(), SIGNS, random_seed=0)
    impact = ps.simulated_responses(signed, 0).isel(horizon=0)
    assert (impact.sel(shock="policy") * [-1, 1] > 0).all()
    np.testing.assert_allclose(impact.values @ impact.values.mT, fit().posterior["covariance"])


def test_a_regime_is_an_ordinary_result_also_after_a_load(tmp_path):
    ps.save(ps.at(fit(), regime="high"), tmp_path / "fit.nc")
    held = ps.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(held.posterior["A"], fit().posterior["A"].sel(regime="high", drop=True))
    for analysis in (ps.impulse_responses, ps.variance_decomposition):
        np.testing.assert_array_equal(analysis(held, 3), analysis(fit(), 3).sel(regime="high"))
    np.testing.assert_allclose(ps.forecast(held, 1, conditions={"inflation": [2]})[..., 0], 2)
    with pytest.warns(UserWarning, match="coefficients of regime high to the whole sample"):
        ps.structural_shocks(held)


def test_results_by_regime_go_into_tables_plots_and_reports(tmp_path):
    responses = ps.simulated_responses(fit(), 2, size=[-1, 2], paths=400)
    figure = ps.plot_simulated_responses(responses)
    assert "Regime high, size -1 (median)" in [
        text.get_text() for text in figure.legends[0].get_texts()
    ]
    results = {"Model": fit(), "Simulated": responses, "Held": ps.impulse_responses(fit(), 2)}
    ps.report(results | {"Shares": ps.variance_decomposition(fit(), 2)}, tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 3
    assert "Delay           " in ps.overview(fit())
    plt.close("all")


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        (lambda f: ps.forecast(f, 2, conditions={"inflation": [2]}), r"linear model.*ps\.tilt"),
        (lambda f: ps.forecast(f, 2, predictive=False), "needs a linear model"),
        (lambda f: ps.scenario_effect(f, 2, {"inflation": [1]}), "needs a linear model"),
        (lambda f: ps.scenario_shocks(f, 2, conditions={"inflation": [1]}), "a linear model"),
        (lambda f: ps.historical_decomposition(f, forecast=ps.forecast(f, 2)), "a linear model"),
        (lambda f: ps.forecast_revision(f, ps.update(f, Y + np.eye(139, 2, -137)), 2), "linear"),
        (lambda f: ps.update(f, zoo_news("bvar")), "has missing values"),
        (lambda f: ps.verify_granger_noncausality(f, *Y), "needs constant coefficients"),
        (lambda f: ps.identify_by_instrument(f, {"s": Y["inflation"]}), "for each regime"),
        (ps.stable_draws, "for each regime"),
        (ps.plot_coefficients, "for each regime"),
        (lambda f: ps.at(f, regime=1), r"one of \['low', 'high'\]"),
        (lambda f: ps.impulse_responses(f, 2, dates=["1981Q3"]), "leave out the dates"),
        (lambda f: ps.simulated_responses(ps.at(f, regime="low"), 2), "do not depend on a regime"),
        (lambda f: ps.simulated_responses(f, 2, size=[1, 0]), "a number other than 0"),
    ],
)
def test_what_cannot_work_says_why(analysis, words):
    with pytest.raises(ValueError, match=words):
        analysis(fit())
