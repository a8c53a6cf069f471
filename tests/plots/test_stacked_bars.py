import numpy as np
import pytest
from matplotlib.dates import date2num

import pymc_svar as ps
from pymc_svar.analysis.changed_values import with_fingerprint
from pymc_svar.plots.style import fill
from tests.synthetic import random_fit

LEVELS = [0.5]


def corners(panel):
    return {p.get_label(): p.get_path().vertices.reshape(-1, 5, 2) for p in panel.patches}


def heights(panel):
    return {label: bars[:, 1, 1] - bars[:, 0, 1] for label, bars in corners(panel).items()}


@pytest.mark.parametrize("quantiles", [None, LEVELS])
def test_shares_are_means_and_grey_parts_keep_the_total(quantiles):
    mean = ps.variance_decomposition(random_fit(4), 3).mean(["chain", "draw"])[3]
    shares = ps.variance_decomposition(random_fit(4), 3, quantiles=quantiles).sel(variable="y3")
    shares = shares.assign_coords(identified=("shock", [True, True, False, False]))
    bars = heights(ps.plot_variance_decomposition(shares).axes[0])
    assert list(bars) == ["y0 shock", "y1 shock", "unidentified"]
    np.testing.assert_allclose(list(bars.values()), [mean[0], mean[1], mean[2] + mean[3]])
    bars = heights(ps.plot_variance_decomposition(shares, shocks="y2").axes[0])
    assert list(bars) == ["y2 shock", "other shocks", "unidentified"]
    np.testing.assert_allclose(list(bars.values()), [mean[2], mean[0] + mean[1], mean[3]])


@pytest.mark.parametrize("quantiles", [None, LEVELS])
@pytest.mark.parametrize("all_sources", [False, True])
def test_contributions_stack_by_sign_and_sum_to_the_line(all_sources, quantiles):
    mean = ps.historical_decomposition(random_fit()).mean(["chain", "draw"]).sel(variable="y2")
    mean = mean if all_sources else mean[:, :3]
    result = ps.historical_decomposition(random_fit(), quantiles=quantiles)
    figure = ps.plot_historical_decomposition(result, variables="y2", all_sources=all_sources)
    (panel,) = figure.axes
    np.testing.assert_allclose(list(heights(panel).values()), mean.T, atol=1e-12)
    np.testing.assert_allclose(panel.lines[0].get_ydata(), mean.sum("source"), atol=1e-12)
    bars = np.array(list(corners(panel).values()))
    np.testing.assert_allclose(bars[..., 1].max(axis=(0, 2)), mean.clip(min=0).sum("source"))
    np.testing.assert_allclose(bars[..., 1].min(axis=(0, 2)), mean.clip(max=0).sum("source"))
    np.testing.assert_allclose(bars[0, :, :4, 0].mean(axis=1), date2num(mean["time"]))
    title = figure.legends[0].get_title().get_text()
    assert ("net of initial conditions, constant" in title) != all_sources
    one = result.isel(variable=2, time=5)
    (panel,) = ps.plot_historical_decomposition(one, all_sources=all_sources).axes
    np.testing.assert_allclose(np.ravel(list(heights(panel).values())), mean[5])


def test_results_go_side_by_side_matched_by_name():
    result = ps.historical_decomposition(random_fit(2, names=["_a", "$b^$"]))
    backwards = result.isel(variable=[1, 0], source=[3, 2, 1, 0])
    figure = ps.plot_historical_decomposition({"one": result, "two": backwards})
    figure.canvas.draw()
    left, right = figure.axes[2:]
    assert (left.get_title(), right.get_title()) == ("$b^$: one", "$b^$: two")
    for first, second in zip(left.patches, right.patches, strict=True):
        np.testing.assert_allclose(first.get_path().vertices, second.get_path().vertices)
        assert first.get_facecolor() == second.get_facecolor()
    assert "_a shock" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_an_explosive_result_does_not_set_the_scale():
    result = ps.historical_decomposition(random_fit(1))
    wild = with_fingerprint(result * np.append(np.full(36, 1e30), [np.inf, np.nan])[:, None, None])
    figure = ps.plot_historical_decomposition([wild, result])
    figure.canvas.draw()
    alone = ps.plot_historical_decomposition(result).axes[0].get_ylim()
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim() == alone
    assert figure.axes[0].texts[0].get_text() == "axis cut\nnon-finite values left out"


def test_many_parts_all_look_different():
    assert len({tuple(fill(number).values()) for number in range(40)}) == 40
