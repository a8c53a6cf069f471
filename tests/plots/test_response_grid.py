import numpy as np
import pytest

from pymc_svar.analysis.responses import dynamic_multipliers, impulse_responses
from pymc_svar.plots.responses import plot_dynamic_multipliers, plot_impulse_responses
from tests.synthetic import make_fit, random_fit


def test_panels_show_the_chosen_responses():
    irf = impulse_responses(random_fit(shocks=["a", "b", "c"]), 6, cumulative="y2")
    figure = plot_impulse_responses(irf, variables=["y2", "y0"], shocks="b")
    assert [panel.get_ylabel() for panel in figure.axes] == ["y2\n(cumulative)", "y0"]
    panel, draws = figure.axes[0], irf.sel(variable="y2", shock="b").to_numpy()
    assert panel.get_title() == "b shock"
    np.testing.assert_allclose(panel.lines[0].get_ydata(), np.median(draws, axis=(0, 1)))
    for band, levels in zip(panel.collections, [(0.16, 0.84), (0.05, 0.95)], strict=True):
        edges = np.unique(band.get_paths()[0].vertices[:, 1])
        np.testing.assert_allclose(edges, np.unique(np.quantile(draws, levels, axis=(0, 1))))


@pytest.mark.parametrize("horizon", [0, 1])
def test_short_horizons_and_names_that_look_like_mathtext(horizon):
    irf = impulse_responses(random_fit(2, names=["US$ per_ ^C$", "gdp"]), horizon)
    figure = plot_impulse_responses(irf.isel(shock=0))
    figure.canvas.draw()
    assert figure.axes[0].get_ylabel() == "US$ per_ ^C$"


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="impulse_responses"):
        plot_impulse_responses(random_fit())
    with pytest.raises(ValueError, match=r"shocks.*oil"):
        plot_impulse_responses(impulse_responses(random_fit(), 2), shocks="oil")


def test_overlays_match_by_name():
    irf = impulse_responses(random_fit(2), 3)
    other = 1.5 * irf.isel(variable=[1, 0], shock=[1])
    figure = plot_impulse_responses({"_a": irf, "$b^$": other})
    figure.canvas.draw()
    first, second, _ = figure.axes[3].lines
    np.testing.assert_allclose(second.get_ydata(), 1.5 * first.get_ydata())
    assert len(figure.axes[2].lines) == 2  # one median, and zero
    texts = [text.get_text() for text in figure.legends[0].get_texts()]
    assert texts[:2] == ["_a (median)", "$b^$ (median)"]
    with pytest.raises(ValueError, match="cumulative in some"):
        plot_impulse_responses([irf, impulse_responses(random_fit(2), 3, cumulative=True)])


def test_unidentified_shocks_show_only_when_named():
    irf = impulse_responses(random_fit(2), 3).assign_coords(identified=("shock", [False, True]))
    assert plot_impulse_responses(irf).axes[0].get_title() == "y1 shock"
    assert plot_impulse_responses(irf, shocks="y0").axes[0].get_title() == "y0 shock"
    assert plot_impulse_responses(irf.sel(shock="y0")).axes[0].get_title() == "y0 shock"
    with pytest.raises(ValueError, match="No shock is identified"):
        plot_impulse_responses(irf.sel(shock=["y0"]))


def test_an_explosive_result_does_not_set_the_scale():
    irf = impulse_responses(random_fit(1), 4)
    wild = irf * np.array([1, 1e9, 1e200, np.inf, np.nan])
    figure = plot_impulse_responses([wild, irf])
    figure.canvas.draw()
    low, high = figure.axes[0].get_ylim()
    assert low < 0 < float(irf.quantile(0.95)) < high < 2 * float(irf.max())
    assert figure.axes[0].texts[0].get_text() == "axis cut\nnon-finite values left out"


def test_multipliers():
    fit = make_fit([[0.5, 0, 2]], [[1]], np.ones((5, 1)), 1, exogenous=np.ones((5, 1)))
    (panel,) = plot_dynamic_multipliers(dynamic_multipliers(fit, 2)).axes
    assert panel.get_title() == "x0"
    np.testing.assert_allclose(panel.lines[0].get_ydata(), [2, 1, 0.5])


def test_a_large_median_sets_the_scale_only_if_it_is_well_determined():
    irf = impulse_responses(random_fit(1), 4)
    diffuse = 30 * irf + 1e4 * (irf - irf.median(["chain", "draw"]))
    assert plot_impulse_responses([irf, diffuse]).axes[0].get_ylim()[1] < 2 * irf.max()
    assert plot_impulse_responses([irf, 30 * irf]).axes[0].get_ylim()[1] > 30 * irf.quantile(0.9)


def test_a_merely_wider_fan_is_shown_in_full_and_outlined():
    irf = impulse_responses(random_fit(1), 4)
    noise = np.random.default_rng(0).normal(size=irf.shape)
    wide = irf.copy(data=8 * noise)
    (panel,) = plot_impulse_responses([irf.copy(data=noise), wide]).axes
    assert not panel.texts
    upper = wide.quantile(0.95, ["chain", "draw"]).squeeze()
    np.testing.assert_allclose(panel.collections[-1].get_segments()[1][:, 1], upper)


def test_long_names_wrap_between_words():
    irf = impulse_responses(random_fit(1, names=["real_interest_rate"]), 1)
    assert plot_impulse_responses(irf).axes[0].get_ylabel() == "real_interest_\nrate"
