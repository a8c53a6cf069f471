"""Plots of results with explosive or masked draws."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import pymc_svar as ps
from tests.synthetic import partly_explosive_fit

FIT = partly_explosive_fit()
STABLE = ps.largest_root(FIT) < 1
FIXTURES = Path(__file__).parents[1] / "fixtures"
SAMPLE = ["chain", "draw"]


def heights(panel):
    corners = {p.get_label(): p.get_path().vertices.reshape(-1, 5, 2) for p in panel.patches}
    return {label: bars[:, 1, 1] - bars[:, 0, 1] for label, bars in corners.items()}


def title(figure):
    return figure.legends[0].get_title().get_text()


def drawn(figure):
    """The vertices of everything in the panels."""
    paths = [
        path
        for panel in figure.axes
        for path in (
            *(artist.get_path() for artist in (*panel.lines, *panel.patches)),
            *(path for collection in panel.collections for path in collection.get_paths()),
        )
    ]
    return np.concatenate([path.vertices for path in paths])


@pytest.mark.parametrize("quantiles", [None, [0.5]])
def test_bars_are_medians_where_a_few_draws_decide_the_means(quantiles):
    median = ps.historical_decomposition(FIT).sel(variable="a").median(SAMPLE)
    result = ps.historical_decomposition(FIT, quantiles=quantiles)
    figure = ps.plot_historical_decomposition(result, all_sources=True)
    np.testing.assert_allclose(list(heights(figure.axes[0]).values()), median.T, atol=1e-12)
    assert title(figure).startswith("Bars: median contributions")
    stable = ps.historical_decomposition(ps.stable_draws(FIT), quantiles=quantiles)
    assert title(ps.plot_historical_decomposition(stable)).startswith("Bars: mean contributions")


def test_sums_of_sources_are_medians_of_sums():
    result = ps.historical_decomposition(FIT).sel(variable="b")
    before = result.copy()
    unnamed = result.assign_coords(identified=("source", [False, False, True, True]))
    (panel,) = ps.plot_historical_decomposition(unnamed).axes
    shocks = result.sel(source=["a", "b"]).sum("source").median(SAMPLE)
    np.testing.assert_allclose(heights(panel)["unidentified"], shocks, atol=1e-10)
    np.testing.assert_allclose(panel.lines[0].get_ydata(), shocks, atol=1e-10)
    xr.testing.assert_identical(result, before)


def test_quantiles_without_a_median_are_refused():
    with pytest.raises(ValueError, match=r"Add 0\.5"):
        ps.plot_historical_decomposition(ps.historical_decomposition(FIT, quantiles=[0.1, 0.9]))


@pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(3))
def test_aggregate_demand_raised_the_price_of_oil(seed):
    model = ps.bvar(ps.datasets.load("kilian_2009"), 24, stationary=["dprod"])
    idata = ps.sample(model, 500, chains=2, random_seed=seed, progressbar=False)
    result = ps.historical_decomposition(idata)
    figure = ps.plot_historical_decomposition(result)
    last = result.sel(variable="rpo", source="rea").isel(time=-1).values
    error = array_stats.mcse(last, method="median")
    assert error < 3
    assert abs(heights(figure.axes[2])["rea shock"][-1] - 31) < 4.5 * error
    assert "median" in title(figure)


@pytest.mark.parametrize("quantiles", [None, [0.25, 0.5, 0.75]])
@pytest.mark.parametrize("source", ["a", "initial_conditions"])
def test_one_source_has_bands(source, quantiles):
    expected = ps.historical_decomposition(FIT).sel(variable="b", source=source)
    expected = expected.quantile([0.25, 0.5, 0.75], SAMPLE)
    result = ps.historical_decomposition(FIT, quantiles=quantiles)
    figure = ps.plot_historical_decomposition(result, variables="b", source=source, bands=0.5)
    (panel,) = figure.axes
    np.testing.assert_allclose(panel.lines[0].get_ydata(), expected[1], atol=1e-12)
    band = panel.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose([band.min(), band.max()], [expected.min(), expected.max()])
    assert title(figure).endswith("the a shock" if source == "a" else "of initial conditions")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "oil"}, r"`source` has unknown names \['oil'\]"),
        ({"source": ["a", "b"]}, "one source"),
        ({"source": "a", "shocks": "a"}, "for stacks"),
        ({"source": "a", "all_sources": True}, "for stacks"),
        ({"bands": 0.9}, "Name the `source`"),
    ],
)
def test_options_that_do_not_fit_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ps.plot_historical_decomposition(ps.historical_decomposition(FIT), **options)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("impulse_responses", [4]),
        ("variance_decomposition", [4]),
        ("forecast", [4]),
        ("historical_decomposition", []),
        ("structural_shocks", []),
        ("conditional_sd", []),
        ("fitted_values", []),
        ("residuals", []),
        ("regime_probabilities", []),
    ],
)
def test_masked_draws_are_left_out(name, arguments):
    result = getattr(ps, name)(ps.load(FIXTURES / "format_1_markov.nc"), *arguments)
    plot = getattr(ps, f"plot_{name}")
    masked = plot(result.where((result["chain"] == 1) & (result["draw"] > 2)))
    assert np.isfinite(drawn(masked)).all()
    np.testing.assert_allclose(drawn(masked), drawn(plot(result[1, 3:])), atol=1e-10)
    with pytest.raises(ValueError, match="every draw is masked"):
        plot(result.where(result["draw"] < 0))


def test_masking_the_explosive_draws_gives_the_stable_means():
    result = ps.historical_decomposition(FIT)
    bars = heights(ps.plot_historical_decomposition(result.where(STABLE)).axes[0])
    np.testing.assert_allclose(bars["a shock"], result.values[STABLE.values][:, :, 0, 0].mean(0))


def test_plots_of_whole_fits_leave_masked_draws_out():
    idata = ps.load(FIXTURES / "format_1_bh_svar.nc")
    idata["prior"] = idata["posterior"].to_dataset()
    idata["prior_predictive"] = xr.Dataset({"y": ps.fitted_values(idata).drop_vars("observed")})
    masked = idata.map_over_datasets(lambda g: g.where(g["draw"] > 2) if "draw" in g.dims else g)
    for plot in (ps.plot_prior_posterior, ps.plot_predictive):
        np.testing.assert_allclose(drawn(plot(masked)), drawn(plot(idata.sel(draw=slice(3, None)))))
