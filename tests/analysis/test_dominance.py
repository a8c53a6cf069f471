"""No table or score rests on a mean that a few draws decide, without notice."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.forecasting import scores
from pymc_svar.backtesting import refit
from pymc_svar.cli.output import write_results
from tests.synthetic import masked, partly_explosive_fit, random_fit

pytestmark = pytest.mark.filterwarnings("error:A few extreme draws")

FIT = partly_explosive_fit()
STABLE = ps.largest_root(FIT) < 1
ANALYSES = {
    "history": ps.historical_decomposition,
    "responses": lambda idata, **options: ps.impulse_responses(idata, 40, **options),
    "forecast": lambda idata, **options: ps.forecast(idata, 80, random_seed=0, **options),
}


@pytest.mark.parametrize("quantiles", [None, [0.5]])
@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_a_summary_warns_only_where_a_few_draws_decide(analysis, quantiles):
    result = analysis(FIT, quantiles=quantiles)
    with pytest.warns(UserWarning, match="A few extreme draws decide the mean") as caught:
        table = ps.summary(result)
    gap = abs(table["mean"] - table["50%"])
    assert caught[0].message.rows[gap > 5].all()
    assert not caught[0].message.rows[0]
    ps.summary(analysis(ps.stable_draws(FIT), quantiles=quantiles))
    ps.summary(analysis(random_fit(), quantiles=quantiles))


@pytest.mark.parametrize("units", [1e-6, 1, 1e9])
def test_far_draws_are_noticed_in_any_units_and_when_they_cancel(units):
    values = np.random.default_rng(0).standard_t(4, (2, 500))
    ps.summary(xr.DataArray(units * values, dims=("chain", "draw")))
    values[0, :2] = 1e4, -1e4
    with pytest.warns(UserWarning, match="in 1 of 1 rows"):
        ps.summary(xr.DataArray(units * values, dims=("chain", "draw")))


def test_a_parameter_is_named_and_a_rare_probability_is_no_fault():
    idata = random_fit()
    rare = (np.arange(100) < 3).reshape(2, 50) * 1.0
    ps.summary(xr.DataArray(rare, dims=("chain", "draw"), name="regime_probability"))
    idata["posterior"]["nu"] = xr.DataArray(5 + 1e4 * rare, dims=("chain", "draw"))
    with pytest.warns(UserWarning, match=r"first in \[nu\]"):
        ps.summary(idata)


def test_a_summary_leaves_masked_draws_out():
    result = ps.impulse_responses(FIT, 40)
    kept = result.values[STABLE.values].reshape(int(STABLE.sum()), -1)
    expected = np.column_stack([kept.mean(0), kept.std(0, ddof=1), np.median(kept, 0)])
    np.testing.assert_allclose(ps.summary(result.where(STABLE), [0.5]), expected)
    fit = masked(FIT, STABLE)
    np.testing.assert_allclose(ps.summary(ps.impulse_responses(fit, 40, quantiles=[0.5])), expected)
    assert np.isfinite(ps.summary(fit)).all(axis=None)


@pytest.mark.filterwarnings("error::UserWarning")
def test_masked_draws_do_not_make_a_sign_unclear():
    impact = ps.impulse_responses(masked(FIT, STABLE), 0, size="own").sel(variable="a", shock="a")
    assert float(impact.mean()) == pytest.approx(1)


def test_an_overflow_is_not_taken_for_a_mask():
    result = ps.impulse_responses(random_fit(1), 2)
    result[0, 0, ..., 2] = np.nan
    assert ps.summary(result)["mean"].isna().tolist() == [False, False, True]


def test_the_command_line_marks_the_rows(tmp_path):
    with pytest.warns(UserWarning, match="In impulse_responses.csv, a few extreme draws"):
        write_results(FIT, 40, tmp_path, overwrite=False, extras={})
    table = pd.read_csv(tmp_path / "impulse_responses.csv").query("variable == shock == 'a'")
    assert table["note"].notna().iloc[[0, -1]].tolist() == [False, True]
    assert "note" not in pd.read_csv(tmp_path / "structural_shocks.csv")


def test_each_score_is_marked_for_its_own_reason():
    mean, sd = np.random.default_rng(0).normal(0, 0.3, (1000, 4)), np.ones((1000, 4))
    mean[0, 1], mean[:100, 2] = 1e6, 1e4
    actual = np.array([1.0, 1, 1, 40])
    np.testing.assert_array_equal(
        scores.dominated_scores(mean, sd, actual), [[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    )
    point = [mean[:, 0].mean(), np.median(mean[:, 1]), np.median(mean[:, 2]), mean[:, 3].mean()]
    np.testing.assert_allclose(scores.score(mean, sd, actual)[0], actual - point)


def test_a_backtest_scores_the_median_and_says_so(monkeypatch):
    monkeypatch.setattr(refit, "sample", lambda *args, **options: FIT)
    past = FIT["observed_data"]["y"].to_pandas()
    dates = pd.date_range(past.index[-1], periods=81, freq="QS-OCT")[1:]
    data = pd.concat([past, past.iloc[:80].set_axis(dates)])
    with pytest.warns(UserWarning, match="explosive draws decide the predictive mean"):
        result = ps.backtest(
            len, data, 80, start=past.index[-1], step=80, draws=200, progressbar=False
        )
    paths = ps.forecast(FIT, 80, predictive=False).sel(variable="a")
    points = (result["actual"] - result["error"].sel(forecaster="model")).sel(variable="a")[0]
    np.testing.assert_allclose(points[[0, -1]], [paths[..., 0].mean(), paths[..., -1].median()])
    assert result["error_dominated"][0, 0, [0, -1]].values.tolist() == [False, True]
    assert "median" in result["warning"].item()
    figure = ps.plot_backtest(result, variables="a")
    rings = figure.axes[0].collections[0].get_offsets()[:, 0]
    np.testing.assert_array_equal(rings, result["horizon"][result["error_dominated"][0, 0]])
    assert "A few draws" in figure.legends[0].get_texts()[-1].get_text()
    plt.close(figure)
