import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num

import pymc_svar as ps
from tests.synthetic import make_fit, random_fit

LEVELS = [0.05, 0.16, 0.5, 0.84, 0.95]


@pytest.mark.parametrize("quantiles", [None, LEVELS])
@pytest.mark.parametrize(
    "name", ["structural_shocks", "conditional_sd", "fitted_values", "residuals"]
)
def test_medians_lie_on_their_dates(name, quantiles):
    fit = random_fit(2, shock_sd=np.random.default_rng(0).uniform(1, 2, (2, 50, 38, 2)))
    analysis, plot = getattr(ps, name), getattr(ps, f"plot_{name}")
    draws, result = analysis(fit), analysis(fit, quantiles=quantiles)
    dim, median = draws.dims[-1], np.median(draws[..., 1], axis=(0, 1))
    (panel,) = plot(result, **{f"{dim}s": "y1"}).axes
    assert panel.get_title() == ("y1 shock" if dim == "shock" else "y1")
    np.testing.assert_allclose(panel.lines[0].get_ydata(), median)
    np.testing.assert_array_equal(panel.lines[0].get_xdata(), date2num(draws["time"]))
    if name == "fitted_values":
        np.testing.assert_array_equal(panel.lines[1].get_ydata(), fit["observed_data"]["y"][:, 1])
    (panel,) = plot(result.isel({dim: 1, "time": 0})).axes
    np.testing.assert_allclose(panel.lines[0].get_ydata(), median[0])
    assert [label.get_text() for label in panel.get_xticklabels()] == ["2000Q3"]


def test_forecast_shows_history_and_conditions():
    fit = random_fit(2)
    paths = ps.forecast(fit, 4, conditions={"y1": [np.nan, 3.0]}, random_seed=0)
    median, history, marks = ps.plot_forecast(paths, history=5).axes[1].lines
    data = fit["observed_data"]["y"][-5:, 1]
    np.testing.assert_allclose(median.get_ydata(), np.median(paths[..., 1], axis=(0, 1)))
    np.testing.assert_array_equal(history.get_xydata().T, [date2num(data["time"]), data])
    assert marks.get_xydata().tolist() == [[date2num(pd.Timestamp("2010-04-01")), 3.0]]
    assert len(ps.plot_forecast(paths, history=0).axes[0].lines) == 1
    single = ps.plot_forecast(paths.isel(time=0, variable=1)).axes[0].lines[0]
    assert np.ptp(single.get_xdata()) > 30  # days


@pytest.mark.parametrize(
    ("index", "x", "last"), [([10, 20, 30], [40, 50], None), (["z", "$b^$", "a"], [2, 3], "a+2")]
)
def test_plain_indexes(index, x, last):
    fit = make_fit([[0.5, 0]], [[1]], pd.DataFrame({"y": [1.0, 2, 4]}, index), 1)
    figure = ps.plot_forecast(ps.forecast(fit, 2, predictive=False))
    figure.canvas.draw()
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata().T, [x, [2, 1]])
    assert last is None or figure.axes[0].get_xticklabels()[-1].get_text() == last
    with pytest.raises(ValueError, match="share no axis"):
        ps.plot_residuals([ps.residuals(fit), ps.residuals(random_fit())])


def test_a_wrong_kind_of_result_is_named():
    with pytest.raises(TypeError, match=r"Use ps\.plot_residuals"):
        ps.plot_forecast(ps.residuals(random_fit()))
    with pytest.raises(ValueError, match="keeps only the quantiles"):
        ps.plot_residuals(ps.residuals(random_fit(), quantiles=[0.5]))


@pytest.mark.parametrize("bands", [0.95, (0.9, 0.5, 0.995)])
@pytest.mark.parametrize("name", ["impulse_responses", "forecast", "residuals"])
def test_bands_and_their_legend(name, bands):
    result = getattr(ps, name)(random_fit(1), *[] if name == "residuals" else [4])
    figure = getattr(ps, f"plot_{name}")(result, bands=bands)
    levels, labels = np.sort(np.atleast_1d(bands)), figure.legends[0].get_texts()
    for area, band in zip(figure.axes[0].collections, levels, strict=True):
        ends = result.quantile([0.5 - band / 2, 0.5 + band / 2], ["chain", "draw"])
        np.testing.assert_allclose(np.unique(area.get_paths()[0].vertices[:, 1]), np.unique(ends))
    assert labels[-1].get_text() == f"{95 if bands == 0.95 else 99.5}% credible band"


@pytest.mark.parametrize("bands", [(), 90, 0, (0.5, 1), "0.9", None, np.nan])
def test_bands_must_be_probabilities(bands):
    with pytest.raises(ValueError, match="`bands` must be"):
        ps.plot_residuals(ps.residuals(random_fit(1)), bands=bands)
