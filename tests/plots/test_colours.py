from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import pymc_svar as ps
from pymc_svar.plots.colours import PALETTE, colours_of
from pymc_svar.plots.style import FILLS
from pymc_svar.results.reading import read_fit
from tests.synthetic import random_fit
from tests.zoo import zoo_fit

PINK, LIME = "#f500bd", "#11ee22"
PLOTS = [name.removeprefix("plot_") for name in ps.__all__ if name.startswith("plot_")]


@cache
def fit():
    return random_fit(draws=10)


def saved(name):
    return ps.load(Path(__file__).parents[1] / "fixtures" / f"format_{name}.nc")


def used(figure):
    """The colours of the lines, areas and bars, in the panels and in the legend."""
    found = [line.get_color() for line in figure.findobj(plt.Line2D)]
    for artist in figure.findobj(
        lambda each: hasattr(each, "get_path") or hasattr(each, "get_paths")
    ):
        if hasattr(artist, "get_facecolor"):
            found += list(np.reshape(artist.get_facecolor(), (-1, 4)))
    return set(map(to_hex, found))


def legend_of(figure):
    (legend,) = figure.legends
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {
        text.get_text(): to_hex(h.get_color() if isinstance(h, plt.Line2D) else h.get_facecolor())
        for text, h in pairs
    }


def with_group(idata, source, group):
    idata = idata.copy()
    idata[group] = source
    return idata


def steady_state():
    draws = fit().posterior.to_dataset()
    return with_group(
        fit(), draws.assign(steady_state=draws["A"][..., 0].drop_vars("regressor")), "posterior"
    )


def predictive():
    y = fit().observed_data["y"].expand_dims(chain=[0], draw=[0, 1])
    return with_group(
        fit(), xr.Dataset({"y": y * xr.DataArray([2, 1e3], dims="draw")}), "prior_predictive"
    )


def prior_posterior():
    idata = saved("1_bh_svar")
    return with_group(idata, idata.posterior.to_dataset(), "prior")


def multipliers():
    responses = ps.impulse_responses(fit(), 3).rename(shock="exogenous_variable")
    return responses.rename("dynamic_multiplier")


def backtest():
    coords = {"forecaster": ["model"], "origin": ["a", "b"], "variable": ["y"], "horizon": [1, 2]}
    pit = xr.DataArray(np.full((1, 2, 1, 2), 0.3), coords)
    scores = ["rmse_ratio", "crps_ratio", "log_score_difference"]
    return xr.Dataset({"pit": pit} | dict.fromkeys(scores, pit.mean(["forecaster", "origin"])))


def revision():
    data = read_fit(fit()).observed + np.eye(40, 3, k=-39)
    new = ps.update(fit(), pd.DataFrame(data, read_fit(fit()).whole_time, ["y0", "y1", "y2"]))
    return ps.forecast_revision(fit(), new, 3)


RESULTS = {
    "backtest": backtest,
    "by_unit": lambda: ps.impulse_responses(zoo_fit("pooled")[1], 3, shocks="tbill_rate"),
    "calibration": backtest,
    "coefficient_paths": fit,
    "completed_data": lambda: ps.completed_data(saved("3_bvar_mixed")),
    "connectedness": lambda: ps.connectedness(fit(), 3),
    "counterfactual": lambda: ps.counterfactual(fit(), "y0", start="2005Q1"),
    "cycles": lambda: ps.cycles(zoo_fit("bvar trends")[1]),
    "dynamic_multipliers": multipliers,
    "event_probability": lambda: ps.event_probability(ps.forecast(fit(), 4), "y0", above=0),
    "forecast": lambda: ps.forecast(fit(), 4),
    "forecast_revision": revision,
    "impulse_responses": lambda: ps.impulse_responses(fit(), 3),
    "instrument": lambda: saved("3_bvar_instrument"),
    "joint_band": lambda: ps.joint_band(ps.impulse_responses(fit(), 0)[:, :, 0], 0.5),
    "local_projections": lambda: ps.local_projections(fit(), "y0", 3),
    "predictive": predictive,
    "prior_posterior": prior_posterior,
    "prior_sensitivity": lambda: ps.largest_root(fit()).expand_dims(prior=["a", "b"]),
    "r_squared": lambda: ps.r_squared(zoo_fit("favar")[1]),
    "regime_probabilities": lambda: ps.regime_probabilities(saved("1_markov")),
    "regimes": lambda: zoo_fit("switching, threshold")[1],
    "simulated_responses": lambda: ps.simulated_responses(result_for("regimes"), 3),
    "threshold": lambda: result_for("regimes"),
    "response_difference": lambda: ps.impulse_responses(fit(), 3, dates=["2001Q1", "2005Q1"]),
    "robust_bounds": lambda: ps.robust_bounds(fit(), ps.Sign("s", "y0", 1), 3),
    "scenario_effect": lambda: ps.scenario_effect(fit(), 3, {"y0": [1.0]}),
    "steady_state": steady_state,
    "trends": lambda: ps.trends(zoo_fit("bvar trends")[1]),
    "variance_by_date": lambda: ps.variance_decomposition(fit(), 3, dates="all"),
    "variance_decomposition": lambda: ps.variance_decomposition(fit(), 3),
}


def result_for(name):
    return RESULTS[name]() if name in RESULTS else getattr(ps, name)(fit())


@pytest.mark.parametrize(
    "name", [n for n in PLOTS if n not in ("coefficients", "responses_by_date")]
)
def test_every_plot_takes_them_in_the_place_of_its_own(name):
    found = used(getattr(ps, f"plot_{name}")(result_for(name), colours=[PINK, LIME]))
    assert PINK in found
    assert not found & set(map(to_hex, [*PALETTE[:2], *FILLS[:2]]))


def test_they_are_the_ends_of_the_coefficients_scale():
    scale = ps.plot_coefficients(fit(), colours=[PINK, LIME]).axes[0].images[0].get_cmap()
    assert (to_hex(scale(1.0)), to_hex(scale(0.0))) == (PINK, LIME)
    responses = ps.impulse_responses(fit(), 1, shocks="y0", dates="all")
    scale = ps.plot_responses_by_date(responses, colours=[PINK, LIME]).axes[0].collections[0].cmap
    assert (to_hex(scale(1.0)), to_hex(scale(0.0))) == (PINK, LIME)


def test_a_list_follows_the_parts_shown_and_a_dict_their_names():
    shares = result_for("variance_decomposition")
    figure = ps.plot_variance_decomposition(shares, shocks="y2", colours=[PINK, LIME])
    assert legend_of(figure) == {"y2 shock": PINK, "other shocks": LIME}
    figure = ps.plot_variance_decomposition(shares, colours={"y1": PINK, "absent": LIME})
    assert list(legend_of(figure).values()) == [to_hex(FILLS[0]), PINK, to_hex(FILLS[2])]


def test_fans_and_their_legend_follow_the_results_labels():
    sources = result_for("historical_decomposition")
    both = {"first": sources, "second": sources}
    figure = ps.plot_historical_decomposition(both, source="y0", colours={"second": PINK})
    expected = [to_hex(PALETTE[0]), PINK]
    assert [to_hex(line.get_color()) for line in figure.axes[0].lines[:2]] == expected
    assert list(legend_of(figure).values())[:2] == expected


@pytest.mark.parametrize(
    "given", ["red", (1, 0, 0), ["red"], ("red", PALETTE[1]), np.array([[1.0, 0, 0]]), {0: "r"}]
)
def test_the_forms_of_a_colour(given):
    assert list(map(to_hex, colours_of([0, 1], given))) == ["#ff0000", to_hex(PALETTE[1])]


@pytest.mark.parametrize("given", ["reddish", [], 3, ["red", None], {"absent": "nope"}, {"red"}])
def test_what_is_no_colour_is_refused_before_a_figure_opens(given):
    with pytest.raises(ValueError, match="`colours` takes"):
        ps.plot_residuals(result_for("residuals"), colours=given)
    assert not plt.get_fignums()
