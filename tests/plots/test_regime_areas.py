import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_svar as ps


def probabilities():
    high = np.array([[0.1, 0.9], [0.5, 0.2], [0.7, 0.3]])
    coords = {
        "time": pd.date_range("2000", periods=3, freq="QS"),
        "shock": ["a", "$b"],
        "regime": [0, 1],
    }
    values = xr.DataArray(np.stack([1 - high, high], axis=-1), coords, name="regime_probability")
    return values.expand_dims(chain=1, draw=2).assign_attrs(kind="smoothed")


def test_each_chain_gets_a_panel_with_the_last_regime_at_the_bottom():
    figure = ps.plot_regime_probabilities(probabilities(), shocks=["$b", "a"])
    assert "$b" in figure.axes[0].get_title("left") + figure.axes[0].get_title()
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert set(heights.round(9)) == {0, 0.9, 0.2, 0.3}


def test_common_regimes_have_no_shocks_to_choose():
    with pytest.raises(ValueError, match="share these regimes"):
        ps.plot_regime_probabilities(probabilities().sel(shock="a", drop=True), shocks="a")


def test_many_regimes_are_numbered_in_their_areas():
    coords = {"time": np.arange(80), "regime": np.arange(8)}
    known = xr.DataArray(np.repeat(np.eye(8), 10, axis=0), coords).expand_dims(chain=1, draw=1)
    (panel,) = ps.plot_regime_probabilities(known).axes
    places = {int(text.get_text()): text.get_position()[0] // 10 for text in panel.texts}
    assert places == {regime: regime for regime in range(8)}


def test_named_regimes_keep_their_order():
    named = probabilities().sel(shock="a", drop=True).assign_coords(regime=["low", "high"])
    (legend,) = ps.plot_regime_probabilities(named, colours=["blue", "red"]).legends
    assert [text.get_text() for text in legend.get_texts()] == ["Regime low", "Regime high"]
    assert tuple(legend.legend_handles[0].get_facecolor()) == (0, 0, 1, 1)
