"""`ps.forecast_revision`, against dense conditioning and against the forecasts themselves."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_svar as ps
from pymc_svar.results.reading import read_fit
from tests.rounds import Dense
from tests.zoo import (
    ZOO,
    as_cases,
    every_analysis,
    zoo_data,
    zoo_exogenous,
    zoo_fit,
    zoo_news,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*explosive|A few draws dominate")

COMPLETE = zoo_news("bvar").iloc[:-1]


def round_of(name, data=None):
    idata, exogenous = zoo_fit(name)[1], zoo_exogenous() if name == "svar" else None
    data = zoo_news(name) if data is None else data
    return idata, ps.update(idata, data, exogenous=exogenous, random_seed=0), exogenous


def mean_forecast(idata, horizon, **options):
    return ps.forecast(idata, horizon, predictive=False, **options)


@pytest.mark.filterwarnings("ignore::pymc_svar.CalibrationWarning")
@pytest.mark.parametrize(
    "name", as_cases(n for n in ZOO if not n.startswith(("drift", "favar", "switching")))
)
def test_every_model_of_constant_coefficients_is_updated_and_its_sources_add_up(name):
    idata, new, exogenous = round_of(name)
    xr.testing.assert_equal(new["posterior"]["A"], idata["posterior"]["A"])
    assert ps.completed_data(new).notnull().all()
    if "floor" in name or "trend" in name:  # whose revision is refused
        return
    values = None if exogenous is None else exogenous.loc[read_fit(idata).time[0] :].to_numpy()
    before, after = Dense(idata, 0, 5, values).mean(idata), Dense(new, 0, 3, values).mean(new)
    for by in ("release", "shock"):
        revision = ps.forecast_revision(idata, new, 3, by=by, exogenous=exogenous)
        total = revision.sum("source")[0, 0].to_numpy()
        np.testing.assert_allclose(total, (after - before)[-len(total) :], atol=1e-8, rtol=0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:`conditions` has no dates")
@pytest.mark.parametrize("name", ["sv and t", "markov per shock", "breaks", "bvar mixed"])
def test_an_updated_result_is_an_ordinary_one(name, tmp_path):
    _, first, _ = round_of(name)
    data = zoo_news(name)
    (data.fast if name == "bvar mixed" else data).loc["2009Q4", "tbill_rate"] = 0.3
    ps.save(first, tmp_path / "fit.nc")
    new = ps.update(ps.load(tmp_path / "fit.nc"), data, random_seed=0)
    for analysis, result in every_analysis(new).items():
        assert np.isfinite(result).all(), analysis
        if plot := getattr(ps, f"plot_{analysis}", None):
            plt.close(plot(result))
    assert "1975Q3 to 2010Q1" in ps.overview(new) and "2 dates added" in ps.overview(new)


@pytest.mark.parametrize("name", as_cases(["sv", "bvar mixed", "missing and markov"]))
def test_releases_match_dense_conditioning(name):
    idata, new, _ = round_of(name)
    revision = ps.forecast_revision(idata, new, 3)
    for draw in (0, 31):
        dense = Dense(new, draw, 3)
        old, now = dense.observations(idata), dense.observations(new)
        mean, covariance = dense.given({key: now[key] for key in old})
        weights, outcomes = map(np.array, zip(*(now[key] for key in sorted(now) if key not in old)))
        surprises = outcomes - weights @ mean.ravel()
        gains = covariance @ weights.T @ np.linalg.inv(weights @ covariance @ weights.T)
        effects = (gains * surprises).reshape(*mean.shape, -1)[-revision.sizes["time"] :]
        own = revision[0, draw, ..., : len(surprises)]
        np.testing.assert_allclose(own, effects, atol=1e-8)
        np.testing.assert_allclose(own["surprise"], surprises, atol=1e-8)


def test_with_complete_data_every_draw_adds_up_to_the_change_in_its_forecast():
    idata, new, _ = round_of("sv and t", COMPLETE)
    expected = mean_forecast(new, 6) - mean_forecast(idata, 7)
    for by in ("release", "shock"):
        revision = ps.forecast_revision(idata, new, 6, by=by)
        np.testing.assert_allclose(revision.sum("source")[:, :, 1:], expected, atol=1e-8, rtol=0)
    # A shock's effect is its value times its responses.
    shocks = ps.structural_shocks(new).isel(time=-1, drop=True)
    effects = (ps.impulse_responses(new, 6, size="unit") * shocks).rename(horizon="time")
    np.testing.assert_allclose(
        revision[..., :2], effects.transpose(..., "time", "variable", "shock")
    )


@pytest.mark.slow
def test_with_mixed_frequencies_every_draw_adds_up():
    idata, new, _ = round_of("bvar mixed")
    idata, new = (each.sel(draw=slice(None, None, 2)) for each in (idata, new))
    moves = [Dense(new, d, 3).mean(new) - Dense(idata, d, 5).mean(idata) for d in range(50)]
    for by in ("release", "shock"):
        total = np.concatenate(ps.forecast_revision(idata, new, 3, by=by).sum("source").values)
        np.testing.assert_allclose(total, np.array(moves)[:, -total.shape[1] :], atol=1e-8, rtol=0)


def test_exogenous_assumptions_are_a_source():
    idata, trend = zoo_fit("svar")[1], zoo_exogenous()
    assumed = trend.loc["2009Q4":"2010Q3"] + 0.3
    new = ps.update(idata, COMPLETE, exogenous=trend)
    revision = ps.forecast_revision(idata, new, 3, exogenous=trend, old_exogenous=assumed)
    before = mean_forecast(idata, 4, exogenous=assumed)
    own = mean_forecast(idata, 4, exogenous=trend) - before
    np.testing.assert_allclose(revision.sel(source="exogenous"), own, atol=1e-8)
    total = mean_forecast(new, 3, exogenous=trend) - before
    np.testing.assert_allclose(revision.sum("source")[:, :, 1:], total, atol=1e-8)
    with pytest.raises(ValueError, match="values of 'trend' are needed"):
        ps.forecast_revision(idata, new, 3)


@pytest.mark.parametrize("name", ["bvar", "sv"])
def test_after_a_refit_new_estimates_are_a_source(name):
    idata, new, _ = round_of(name, COMPLETE)
    with warnings.catch_warnings(action="ignore"):
        model = ps.bvar(COMPLETE.iloc[8:, ::-1], 3)
        refit = ps.sample(model, 50, tune=100, chains=2, random_seed=1, progressbar=False)
    revision = ps.forecast_revision(idata, refit, 4)
    estimates = (mean_forecast(refit, 4) - mean_forecast(new, 4)).sel(variable=list(COMPLETE))
    np.testing.assert_allclose(revision[:, :, 1:].sel(source="new_estimates"), estimates, atol=1e-8)
    others = ps.forecast_revision(idata, new, 4).sum("source")
    np.testing.assert_allclose(revision[..., :-1].sum("source"), others, atol=1e-8)
    fewer = ps.forecast_revision(idata, refit.sel(draw=slice(9)), 4)
    assert fewer.shape == revision.shape


@pytest.mark.parametrize("name", as_cases(["bvar", "bvar mixed"]))
@pytest.mark.parametrize("by", ["release", "shock"])
def test_changes_and_aggregates_keep_their_first_dates(name, by, tmp_path):
    idata, new, _ = round_of(name)
    ps.forecast_revision(idata, new, 3, by=by).to_netcdf(tmp_path / "revision.nc")
    revision = xr.load_dataarray(tmp_path / "revision.nc")
    moves = Dense(new, 0, 3).mean(new) - Dense(idata, 0, 5).mean(idata)
    moves = pd.DataFrame(moves, pd.period_range("1975Q1", "2010Q4", freq="Q"))
    yearly = moves.resample("Y").mean()
    for found, expected in [
        (ps.change(revision, 4), moves.diff(4).iloc[-revision.sizes["time"] :]),
        (ps.aggregate(revision, "Y"), yearly.loc["2009":]),
        (ps.change(ps.aggregate(revision, "Y")), yearly.diff().loc["2009":]),
    ]:
        np.testing.assert_allclose(found.sum("source")[0, 0], expected, atol=1e-8)
    one = {"chain": 1, "variable": "tbill_rate", "source": "revised_data"}
    xr.testing.assert_allclose(ps.change(revision.sel(one), 4), ps.change(revision, 4).sel(one))
    with pytest.raises(ValueError, match="carries only 12 past periods"):
        ps.change(revision, 13)


def test_the_table():
    idata, new, _ = round_of("bvar", pd.concat([zoo_data(), COMPLETE.iloc[-1:]]))
    table = ps.revision_table(ps.forecast_revision(idata, new, 2), "inflation", "2010Q1")
    assert table.index.tolist() == ["inflation, 2009Q4", "tbill_rate, 2009Q4", "total"]
    forecast = mean_forecast(idata, 2).mean(["chain", "draw"])
    np.testing.assert_allclose(table["forecast"][:2], forecast[0])
    np.testing.assert_allclose(table["outcome"][:2], [2.0, 0.2])
    np.testing.assert_allclose(table["weight"][:2], read_fit(idata).A[:, 0, :2].mean(axis=0))
    assert table["effect"]["total"] == pytest.approx(
        (mean_forecast(new, 1).mean(["chain", "draw"])[0] - forecast[1])[0].item()
    )
    by_shock = ps.forecast_revision(idata, new, 2, by="shock")
    assert list(ps.revision_table(by_shock, "inflation", "2010Q1")) == ["effect"]


def test_the_plot_sums_the_releases_of_a_series():
    idata, new, _ = round_of("bvar")
    revision = ps.forecast_revision(idata, new, 4)
    kept = ps.forecast_revision(idata, new, 4, quantiles=[0.5])
    for result in (revision, kept):
        figure = ps.plot_forecast_revision(result, labels={"tbill_rate": "Rate"})
        words = [text.get_text() for text in figure.legends[0].get_texts()]
        assert words == ["Revision", "inflation", "Rate", "revised data"]
        total = revision.sum("source").mean(["chain", "draw"])[:, 1]
        np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), total)
    figure = ps.plot_forecast_revision(revision, each_release=True)
    assert len(figure.legends[0].get_texts()) == 5
    plt.close("all")


def test_a_report_shows_a_revision(tmp_path):
    idata, new, _ = round_of("bvar")
    revision = ps.forecast_revision(idata, new, 4)
    sections = {"Revision": revision, "News": ps.revision_table(revision, "inflation", "2010Q2")}
    ps.report(sections, tmp_path / "round.html")
    page = (tmp_path / "round.html").read_text("utf-8")
    assert page.count("<img") == 1 and page.count("tbill_rate, 2010Q1") >= 2


def test_wrong_arguments():
    idata, new, _ = round_of("bvar")
    with pytest.raises(ValueError, match="Pass the earlier result first"):
        ps.forecast_revision(new, idata, 4)
    with pytest.raises(ValueError, match="`by` must be"):
        ps.forecast_revision(idata, new, 4, by="series")
    with pytest.raises(TypeError, match="whole result"):
        ps.forecast_revision(idata, COMPLETE, 4)
    with pytest.raises(TypeError, match="forecast_revision"):
        ps.revision_table(ps.forecast(idata, 2), "inflation", "2009Q4")


@pytest.mark.parametrize("kept", [slice(0, 7), slice(None, None, 3)])
def test_the_mean_revision_takes_all_the_draws_of_both_results(kept):
    idata, new, _ = round_of("bvar", COMPLETE)
    for old, latest in [(idata.isel(draw=kept), new), (idata, new.isel(draw=kept))]:
        before, after = (
            mean_forecast(*each).mean(["chain", "draw"]) for each in [(old, 5), (latest, 4)]
        )
        total = ps.forecast_revision(old, latest, 4).sum("source").mean(["chain", "draw"])
        np.testing.assert_allclose(total[1:], after - before, atol=1e-8)


def test_the_table_sums_unidentified_shocks():
    idata = ps.identify_by_max_share(zoo_fit("bvar")[1], "total", "inflation", 4)
    revision = ps.forecast_revision(idata, ps.update(idata, COMPLETE), 2, by="shock")
    found = ps.revision_table(revision, "inflation", "2010Q1")["effect"]
    expected = ps.table(revision).loc["inflation", "2010Q1"]
    assert found.index.tolist() == ["total", "revised_data", "unidentified", "total (sum)"]
    np.testing.assert_allclose(found, expected[found.index])


def test_a_series_or_shock_with_the_name_of_another_source_stays_apart():
    data = COMPLETE.set_axis(["revised_data", "new_estimates"], axis="columns")
    with warnings.catch_warnings(action="ignore"):
        idata, refit = (
            ps.sample(ps.bvar(each, 2), 50, tune=100, chains=2, random_seed=1, progressbar=False)
            for each in (data.iloc[:-1] + 0.1, data)
        )
    assert ps.forecast_revision(idata, refit, 2, by="shock").get_index("source").is_unique
    assert len(set(ps.forecast_revision(idata, refit, 2)["series"].to_numpy())) == 4


def test_old_assumptions_for_other_dates_are_refused():
    idata, new, exogenous = round_of("svar")
    with pytest.raises(ValueError, match="`old_exogenous` has no value"):
        ps.forecast_revision(idata, new, 2, exogenous=exogenous, old_exogenous=exogenous.iloc[:8])
