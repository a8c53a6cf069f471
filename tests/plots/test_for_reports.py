import matplotlib.pyplot as plt
import numpy as np
import pytest

import pymc_svar as ps
from tests.small import noise
from tests.synthetic import make_fit

FIT = make_fit(np.eye(5, 6) / 2, np.tri(5), noise(20, 5), 1)
RESULTS = {
    "impulse_responses": ps.impulse_responses(FIT, 4, shocks="a"),
    "variance_decomposition": ps.variance_decomposition(FIT, 4),
    "historical_decomposition": ps.historical_decomposition(FIT),
    "forecast": ps.forecast(FIT, 4),
    "fitted_values": ps.fitted_values(FIT),
    "structural_shocks": ps.structural_shocks(FIT),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_plot_draws_into_the_users_axes_with_their_words(name):
    figure, axes = plt.subplots(2, 3)
    plot, before = getattr(ps, f"plot_{name}"), plt.get_fignums()
    has_units = name not in ("variance_decomposition", "structural_shocks")
    units = {"units": {"a": "percent"}} if has_units else {}
    assert plot(RESULTS[name], axes=axes, labels={"a": "Output"}, **units) is figure
    assert plt.get_fignums() == before and not figure.legends
    assert axes[0, 0].get_title().startswith("Output") and axes[0, 0].get_legend()
    if has_units:
        assert [panel.get_ylabel() for panel in axes[0]] == ["percent", "", ""]
    assert not (axes[1, 2].has_data() or axes[1, 2].get_title())
    with pytest.raises(ValueError, match="needs 5 panels, and `axes` has 3"):
        plot(RESULTS[name], axes=axes[0])


def test_one_shocks_responses_wrap_and_the_axis_names_the_period():
    figure = ps.plot_impulse_responses(RESULTS["impulse_responses"])
    assert figure.axes[0].get_gridspec().get_geometry() == (2, 3)
    assert [panel.get_title() for panel in figure.axes] == list("abcde")
    assert figure.get_suptitle() == "a shock"
    assert figure.axes[-1].get_xlabel() == "Quarters after the shock"


def test_a_row_can_share_its_scale():
    responses = ps.impulse_responses(FIT, 4)
    own, shared = (
        np.array(
            [p.get_ylim() for p in ps.plot_impulse_responses(responses, share_scale=flag).axes]
        )
        for flag in (False, True)
    )
    for row, limits in zip(own.reshape(5, 5, 2), shared.reshape(5, 5, 2)):
        np.testing.assert_allclose(limits, [[row.min(), row.max()]] * 5)
