"""Changes, aggregates and events against pandas, on single draws."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pymc_svar as ps
from pymc_svar.analysis.reporting.past import recent_history
from tests.synthetic import make_fit, masked

PER_YEAR = {"W": 52, "M": 12, "Q": 4, "Y": 1}
thorough = settings(max_examples=40, deadline=None, derandomize=True)


def fit_of(unit, start=0, rows=40, missing=False):
    """Random walks around 100. With `missing`, each draw has its own last two values of `b`."""
    rng = np.random.default_rng(0)
    index = pd.period_range("1950", periods=rows, freq=unit) + start
    y = pd.DataFrame(100 + rng.standard_normal((rows, 2)).cumsum(axis=0), index, ["a", "b"])
    A, B0 = np.tile(np.eye(2, 3), (2, 3, 1, 1)), np.tile(np.eye(2), (2, 3, 1, 1))
    idata = make_fit(A, B0, y, 1)
    if missing:
        idata["constant_data"]["missing_cell"] = xr.Variable(
            "missing", [2 * rows - 3, 2 * rows - 1]
        )
        idata["posterior"]["missing_values"] = xr.Variable(
            ("chain", "draw", "missing"), rng.normal(100, 1, (2, 3, 2))
        )
    return idata


def one(result):
    return result.sel(chain=1, draw=2).transpose("time", "variable").to_pandas()


def whole(idata, paths, unit):
    frame = pd.concat([one(ps.completed_data(idata)), one(paths)])
    return frame.to_period(unit) if unit != "W" else frame


def assert_equal(result, expected):
    dates = (
        expected.index.to_timestamp()
        if isinstance(expected.index, pd.PeriodIndex)
        else expected.index
    )
    assert list(one(result).index) == list(dates)
    np.testing.assert_allclose(one(result), expected, rtol=1e-9, atol=1e-9)


@thorough
@given(
    st.sampled_from(list(PER_YEAR)),
    st.integers(1, 13),
    st.booleans(),
    st.sampled_from([None, "level", "log", "100 log"]),
    st.booleans(),
)
def test_change_agrees_with_pandas(unit, periods, annualised, percent, missing):
    idata = fit_of(unit, missing=missing)
    paths = ps.forecast(idata, 7, random_seed=0)
    frame, power = whole(idata, paths, unit), PER_YEAR[unit] / periods if annualised else 1
    levels = {None: None, "level": frame, "log": np.exp(frame), "100 log": np.exp(frame / 100)}[
        percent
    ]
    expected = (
        power * frame.diff(periods)
        if levels is None
        else 100 * ((1 + levels.pct_change(periods)) ** power - 1)
    )
    options = {"annualised": annualised, "percent": percent}
    assert_equal(result := ps.change(paths, periods, **options), expected[-7:])
    assert_equal(ps.change(ps.completed_data(idata), periods, **options), expected[periods:-7])
    np.testing.assert_allclose(
        recent_history(result)["a"], expected["a"][periods + 1 : -7], atol=1e-9
    )
    assert_equal(ps.change(result), expected.diff()[-7:])


@thorough
@given(
    st.sampled_from(["MQ", "MY", "QY", "QQ", "YY"]),
    st.sampled_from(["mean", "sum", "last"]),
    st.integers(0, 11),
    st.integers(12, 30),
    st.booleans(),
)
def test_aggregate_agrees_with_pandas_and_composes(units, how, start, horizon, missing):
    fast, slow = units
    idata = fit_of(fast, start, missing=missing)
    paths = ps.forecast(idata, horizon, random_seed=0)
    frame = whole(idata, paths, fast)

    def grouped(values):
        groups = values.groupby(values.index.asfreq(slow))
        return groups.agg(how)[groups.count()["a"] == PER_YEAR[fast] // PER_YEAR[slow]]

    first = frame.index[-horizon].asfreq(slow)
    assert_equal(ps.aggregate(paths, slow, how), grouped(frame)[first:])
    assert_equal(ps.change(ps.aggregate(paths, slow, how)), grouped(frame).diff()[first:])
    assert_equal(ps.aggregate(ps.change(paths, 3), slow, how), grouped(frame.diff(3))[first:])


@pytest.fixture(scope="module")
def paths():
    return ps.forecast(fit_of("Q", 2, missing=True), 6, random_seed=0)


def test_selecting_saving_and_masking_commute_with_a_change(paths, tmp_path):
    for where in (
        {"variable": "b"},
        {"variable": ["b", "a"]},
        {"chain": 1, "draw": [2, 0]},
        {"time": slice("1961")},
    ):
        xr.testing.assert_equal(ps.change(paths.sel(where), 4), ps.change(paths, 4).sel(where))
    paths.to_netcdf(tmp_path / "paths.nc", engine="h5netcdf")
    xr.testing.assert_equal(ps.change(xr.load_dataarray(tmp_path / "paths.nc")), ps.change(paths))
    kept = paths["draw"] > 0
    xr.testing.assert_equal(
        ps.aggregate(paths.where(kept), "Y"), ps.aggregate(paths, "Y").where(kept)
    )


def test_each_variable_can_have_its_own_rule(paths):
    xr.testing.assert_equal(ps.change(paths, variables="a")[..., 1], paths[..., 1])
    both = ps.aggregate(paths, "Y", {"a": "sum", "b": "last"})
    xr.testing.assert_equal(both[..., 0], ps.aggregate(paths, "Y", "sum")[..., 0])
    xr.testing.assert_equal(both[..., 1], ps.aggregate(paths, "Y", "last")[..., 1])


def test_a_fan_chart_has_its_history_in_the_new_units(paths):
    rates = ps.change(paths, 4)
    first, second = ps.plot_forecast(rates, history=5).axes
    np.testing.assert_array_equal(first.lines[1].get_ydata(), recent_history(rates)["a"][-5:])
    # The missing values of the past are part of the fan, and not of the data.
    assert np.isnan(second.lines[1].get_ydata()).tolist() == [False] * 3 + [True] * 2
    assert len(second.lines[0].get_xdata()) == 3 + 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: ps.change(np.exp(f / 100)), "values were changed"),
        (lambda f: ps.change(f.sel(variable="a") - f.sel(variable="b")), "do the arithmetic then"),
        (lambda f: ps.change(f.isel(time=slice(2, None))), "do not run on"),
        (lambda f: ps.change(f, 41), "carries only 39 past periods"),
        (lambda f: ps.change(f.quantile([0.5], ["chain", "draw"])), "only quantiles"),
        (lambda f: ps.change(f, percent=True), "what the series are"),
        (lambda f: ps.aggregate(f.isel(time=[0]), "Y"), "No whole period"),
        (lambda f: ps.aggregate(ps.aggregate(f, "Y"), "Q"), "Only months or quarters"),
        (lambda f: ps.aggregate(f, "Y", {"a": "sum"}), "no rule for"),
        (lambda f: ps.event_probability(f, above=1), "Name one"),
        (lambda f: ps.event_probability(f, "a"), "Give a finite number"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(paths, call, message):
    with pytest.raises(ValueError, match=message):
        call(paths)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("periods", [1, 2, 3])
def test_events_are_counted_with_each_draws_past(paths, periods, cumulative):
    past, counted = ps.completed_data(fit_of("Q", 2, missing=True)), []
    for chain, draw in np.ndindex(2, 2):
        series = pd.Series(np.r_[past[chain, draw + 1, :, 1], paths[chain, draw + 1, :, 1]])
        happened = (series.diff() < 0.3).rolling(periods).min()[-6:]
        counted.append(happened.cummax() if cumulative else happened)
    growth = ps.change(paths).where(paths["draw"] > 0)
    found = ps.event_probability(growth, "b", below=0.3, periods=periods, cumulative=cumulative)
    np.testing.assert_allclose(found, np.mean(counted, axis=0))
    np.testing.assert_array_equal(
        ps.plot_event_probability(found).axes[0].lines[0].get_ydata(), found
    )


@pytest.mark.parametrize("draw", [0, 1])
def test_a_masked_draw_leaves_the_others_their_own_missing_values(draw):
    idata = fit_of("Q", missing=True)
    kept = idata["posterior"]["draw"] != draw
    found, expected = (
        ps.change(ps.forecast(fit, 2, random_seed=0)) for fit in (masked(idata, kept), idata)
    )
    np.testing.assert_allclose(found, expected.where(kept))


@pytest.mark.parametrize("start", range(3))
def test_monthly_changes_aggregate_to_the_change_in_the_quarterly_mean(start):
    idata = fit_of("M", start, missing=True)
    for levels in ps.forecast(idata, 7, random_seed=0), ps.completed_data(idata):
        found = ps.aggregate(ps.change(levels), "Q", "growth")
        xr.testing.assert_allclose(found, ps.change(ps.aggregate(levels, "Q")))
