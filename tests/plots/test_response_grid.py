import matplotlib.pyplot as plt
import numpy as np
import pytest

from pymc_svar.analysis.responses import impulse_responses
from pymc_svar.plots.responses import plot_impulse_responses
from tests.synthetic import random_fit


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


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
