"""Backtests on vintages: each origin sees its own, and no quantity mixes two of them."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pymc_svar as ps
from pymc_svar.backtesting import origin, running
from pymc_svar.backtesting.real_time import levels_differ
from pymc_svar.backtesting.refit import Outcome

pytestmark = [
    pytest.mark.filterwarnings("error:The level of"),
    pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning"),
]

MACRO = ps.datasets.load("us_macro").loc["1985Q1":"2001Q4"]
DATES = pd.period_range("1999Q3", "2000Q3", freq="Q")
MONTHS = pd.period_range("1986-01", "2001-12", freq="M")
JOBLESS = pd.Series(6 + np.random.default_rng(0).normal(0, 0.1, len(MONTHS)).cumsum(), MONTHS)
FLAT = partial(ps.bvar, lags=1, prior=ps.Flat())
SETTINGS = {"draws": 40, "tune": 5, "chains": 1, "random_seed": 1, "progressbar": False}


def published(name, series, dates=DATES, rebased=1.0):
    """A table as the Philadelphia Fed writes it. Each vintage revises, and 2000 has a new base."""
    rng, columns = np.random.default_rng(len(name)), {}
    for date in dates:
        is_quarterly = date.freqstr[0] == "Q"
        month = date.asfreq("M", "S") + 1 if is_quarterly else date
        values = series * (1 + rng.normal(0, 3e-4, len(series))) * rebased ** (date.year >= 2000)
        key = f"{name}{date.year % 100:02d}" + (
            f"Q{date.quarter}" if is_quarterly else f"M{date.month}"
        )
        columns[key] = values.round(3).where(series.index.end_time < month.start_time)
    table = pd.DataFrame(columns).dropna(how="all")
    form = "%Y:Q%q" if series.index.freqstr[0] == "Q" else "%Y:%m"
    return table.set_axis(table.index.strftime(form)).rename_axis("DATE")


GDP = published("ROUTPUT", MACRO["real_gdp"], rebased=1.12)
RATE = published("RATE", MACRO["tbill_rate"])
RUC = published("RUC", JOBLESS)
LOGS = ps.vintages({"gdp": GDP, "rate": RATE}, {"gdp": 4, "rate": 1}, scale=100)
GROWTH = ps.vintages({"gdp": GDP, "rate": RATE}, {"gdp": 5, "rate": 1}, scale=100)
DELAYED = GDP.copy()
DELAYED.loc["1999:Q4", "ROUTPUT00Q1"] = np.nan
MIXED = ps.vintages({"gdp": DELAYED, "u": RUC}, {"gdp": 5, "u": 1}, scale=100)


def run(vintages, data=None, factory=FLAT, horizon=2, **options):
    return ps.backtest(factory, data, horizon, vintages=vintages, **SETTINGS | options)


@pytest.fixture(scope="module")
def first():
    return run(GROWTH)


@pytest.fixture
def tasks(monkeypatch):
    """The origins' inputs, for which nothing is fitted and every score is 0."""
    seen = []

    def record(task):
        seen.append(task)
        flags = np.zeros((3, *task.actual.shape), bool)
        return Outcome(origin.Scores(np.zeros((2, 4, *task.actual.shape)), flags, flags[0]))

    monkeypatch.setattr(running, "run_refit", record)
    return seen


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_files_are_read_as_published(suffix, tmp_path):
    prices = published("CPI", JOBLESS, pd.period_range("1999-07", "2000-09", freq="M"))
    prices.iloc[:, :3] = np.nan  # as in the real table, whose first vintages are empty
    paths = [tmp_path / f"{name}.{suffix}" for name in "abc"]
    for table, path in zip([GDP, published("M1", JOBLESS), prices], paths, strict=True):
        (table.to_csv if suffix == "csv" else table.to_excel)(path, na_rep="#N/A")
        np.testing.assert_array_equal(ps.read_table(path), table)
    found = ps.vintages(paths, frequency="Q")
    assert list(found) == list(DATES[1:])
    vintage = found[pd.Period("2000Q1")]
    assert list(vintage) == ["ROUTPUT", "M1", "CPI"]
    assert vintage.index[[0, -1]].astype(str).tolist() == ["1986Q1", "1999Q4"]
    assert vintage["CPI"].iloc[-1] == pytest.approx(prices["CPI00M2"]["1999:10":"1999:12"].mean())
    raw = pd.read_csv(paths[0]) if suffix == "csv" else pd.read_excel(paths[0])
    assert ps.vintages(raw)[DATES[0]].equals(ps.vintages(GDP)[DATES[0]])


def test_two_digit_years_begin_in_the_sixties():
    table = pd.DataFrame(
        {"P65Q4": [1, 2], "P00Q1": [1, 2], "P26Q3": [1, 2]}, ["1964:Q4", "1965:Q1"]
    )
    assert list(map(str, ps.vintages(table))) == ["1965Q4", "2000Q1", "2026Q3"]


def test_the_first_release_and_the_walk_stay_within_one_vintage(first):
    growth = 100 * np.log(GDP).diff()
    assert first["vintage"].values.tolist() == list(map(str, DATES[:-1]))
    cells = first.sel(variable="gdp", origin="1999-07-01", forecaster="random_walk")
    assert cells["release"].values.tolist() == ["2000Q1", "2000Q2"]
    actual = [growth.at["1999:Q4", "ROUTPUT00Q1"], growth.at["2000:Q1", "ROUTPUT00Q2"]]
    np.testing.assert_allclose(cells["actual"], actual)
    known = growth["ROUTPUT99Q4"].dropna()
    sd = np.sqrt((known.diff() ** 2).mean() * np.array([1, 2]))
    expected = stats.norm.logpdf(actual, known.iloc[-1], sd)
    np.testing.assert_allclose(cells["origin_log_score"], expected)
    assert first["count"].values.tolist() == [[4, 3], [4, 3]]


def test_each_origin_gets_its_vintage_and_the_chosen_release(tasks):
    oil = MACRO[["cpi"]]
    result = run(GROWTH, outcome="latest", start="1999Q3", step=2, window=30, exogenous=oil)
    for task, date in zip(tasks, DATES[1::2], strict=True):
        pd.testing.assert_frame_equal(task.train, GROWTH[date].iloc[-30:], check_freq=False)
        np.testing.assert_array_equal(task.train_exogenous, oil[: date - 1].iloc[-30:])
        np.testing.assert_array_equal(task.future_exogenous.iloc[0], oil.loc[date])
    np.testing.assert_array_equal(result["actual"][0].T, GROWTH[DATES[-1]]["1999Q4":"2000Q1"])
    today = GROWTH[DATES[-1]][["rate", "gdp"]] + 0.01
    result = run(GROWTH, today)
    np.testing.assert_array_equal(result["actual"][0].T, today["1999Q3":"1999Q4"])
    assert set(result["release"].values.flat) == {"data", ""}


@pytest.mark.parametrize("report", [None, partial(ps.change, periods=4)], ids=["plain", "report"])
def test_unrevised_vintages_give_the_ordinary_backtest(report):
    y = GROWTH[DATES[-1]]
    usual = ps.backtest(FLAT, y, 2, start="1999Q4", report=report, **SETTINGS)
    cut = {str(date): y[: date - 1] for date in DATES[:1:-1]}
    found = run(cut, report=report)
    xr.testing.assert_allclose(found[list(usual)].drop_vars("vintage"), usual)
    difference = ps.compare_backtests(found, usual)["difference"]
    np.testing.assert_allclose(difference, 0, atol=1e-9)


def test_a_new_base_year_is_marked_in_levels_and_harmless_in_a_report(first, tasks):
    with pytest.warns(UserWarning, match=r"level of \['gdp'\].* 3 of 14 .* 1999Q3 to 2000Q1"):
        levels = run(LOGS)
    marked = levels["level_break"].sel(variable="gdp").values.tolist()
    assert marked == [[False, True], [True, True], [False, False], [False, False]]
    assert "3 of the forecasts have a shift in level" in ps.table(levels).attrs["note"]
    with pytest.warns(UserWarning, match=r"level of \['ROUTPUT'\]"):
        run([GDP, RATE])
    changes = run(LOGS, report=partial(ps.change, variables="gdp"))
    np.testing.assert_allclose(changes["actual"], first["actual"])


def test_a_reported_forecast_starts_from_its_own_vintage():
    result = run({date: LOGS[date] for date in DATES[1:3]}, horizon=1, report=ps.change)
    cell = result.sel(variable="gdp").squeeze()
    assert float(cell["error"].sel(forecaster="random_walk")) == pytest.approx(cell["actual"])
    assert abs(cell["error"]).max() < 3  # the new base year would add 11


def test_new_units_are_found_in_a_series_that_changes_sign():
    series = pd.Series(np.sin(np.arange(40) * np.pi / 10))
    assert levels_differ(series, 1000 * series)
    assert not levels_differ(series, series + np.random.default_rng(0).normal(0, 0.1, 40))


def test_ragged_and_mixed_vintages_keep_their_edges(tasks):
    result = run(MIXED, horizon=5)
    assert result["horizon"].values.tolist() == list(range(-1, 6))
    train = tasks[2].train
    assert train.aggregation == {"gdp": ("growth", 3)}
    assert train.to_frame().apply(pd.Series.last_valid_index).astype(str).to_dict() == {
        "u": "2000-01",
        "gdp": "1999-09",
    }
    nowcast = result.sel(origin="2000-01-01", variable="gdp", horizon=-1)
    assert nowcast["release"] == "2000Q2"
    assert nowcast["actual"] == pytest.approx(100 * np.log(GDP["ROUTPUT00Q2"]).diff()["1999:Q4"])


@pytest.mark.slow
def test_a_nowcast_is_scored_only_where_the_vintage_lacks_it():
    result = run(MIXED, horizon=2, start="1999-10").sel(variable="gdp")
    assert result["count"].values.tolist() == [1, 0, 0, 3]
    walk = result["error"].sel(forecaster="random_walk", origin="2000-01-01", horizon=-1)
    growth = 100 * np.log(GDP).diff()
    expected = growth.at["1999:Q4", "ROUTPUT00Q2"] - growth.at["1999:Q3", "ROUTPUT00Q1"]
    assert float(walk) == pytest.approx(expected)


def test_vintages_that_end_alike_give_one_origin(tasks):
    monthly = published("GDP", MACRO["real_gdp"], pd.period_range("1999-02", "1999-10", freq="M"))
    with pytest.warns(UserWarning, match="5 vintages, first 1999-03, end on the same date"):
        result = run(monthly)
    assert result["vintage"].values.tolist() == ["1999-02", "1999-04", "1999-07"]


def test_executors_plots_and_tables_take_the_result(first):
    with ThreadPoolExecutor(2) as pool:
        xr.testing.assert_identical(run(GROWTH, executor=pool), first)
    assert len(ps.plot_backtest(first).axes) == 6 and len(ps.plot_calibration(first).axes) == 2
    plt.close("all")
    assert ps.compare_backtests(first)["count"].max() == 4
    part = first.isel(origin=[0, 2])
    rmse = np.sqrt((part["error"] ** 2).mean("origin")).sel(variable="gdp", horizon=1)
    assert ps.table(part).loc[("gdp", 1), "rmse_ratio"] == pytest.approx(rmse[0] / rmse[1])
    assert list(ps.table(part["actual"].sel(horizon=1, drop=True)).index) == ["1999Q2", "1999Q4"]


def test_a_task_for_another_process_holds_no_later_vintage(tasks):
    run(LOGS, report=ps.change)
    assert tasks[0].quantities.vintages.data.equals(LOGS[DATES[0]])
    assert running._run_pickled(running._pickled(tasks[0])).failure == ""


EARLY, LATE = GROWTH[DATES[0]], GROWTH[DATES[-1]]


@pytest.mark.parametrize(
    ("vintages", "options", "words"),
    [
        ({}, {}, "is empty"),
        ({"old": EARLY, "new": LATE}, {}, "dates such as"),
        ({"1999Q3": LATE, "2000Q3": EARLY}, {}, "cannot have known"),
        ({"1999Q3": EARLY, DATES[0]: EARLY}, {}, "coincide"),
        ({"1999Q3": EARLY, "2000Q3": LATE[["gdp"]]}, {}, "has the series"),
        ({"1999Q3": EARLY * np.nan}, {}, "1999Q3 cannot be used. It has no values"),
        ({"1999Q3": EARLY.to_timestamp(freq="M", how="end"), "2000Q3": LATE}, {}, "in one way"),
        ({"1999Q3": EARLY}, {}, "No vintage can be an origin"),
        (GROWTH, {"horizon": 5}, "only 4 rows follow"),
        (GROWTH, {"outcome": "final"}, '"first" or "latest"'),
        (GROWTH, {"publication_lags": {"gdp": 1}}, "own ragged edges"),
        (GROWTH, {"report": lambda f: f - f.mean("time")}, "later dates"),
        (None, {"data": LATE, "outcome": "first"}, "needs `vintages`"),
        (LATE, {}, "'gdp' names no vintage"),
        (GDP.join(RATE), {}, "must hold one series"),
        ([GDP, GDP], {}, "two tables"),
        ([GDP.iloc[:, :2], RATE.iloc[:, 2:]], {}, "no vintage in common"),
    ],
)
def test_mistakes_are_refused_before_any_fit(vintages, options, words, tasks):
    with pytest.raises(ValueError, match=words):
        run(vintages, **options)
    assert not tasks
