"""Backtests: no look-ahead, the same scores everywhere, and trouble reported."""

import multiprocessing
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.forecasting import scores
from pymc_svar.analysis.forecasting.future import future_of
from pymc_svar.backtesting import origin
from pymc_svar.results.reading import read_fit
from tests.cluster import dask_executor

pytestmark = pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")

Y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]].iloc[-60:]
X = ps.datasets.load("us_macro")[["inflation"]].iloc[-58:]
SVAR = partial(ps.svar, lags=2)
SETTINGS = {"start": "2008Q4", "draws": 50, "tune": 20, "random_seed": 1, "progressbar": False}


def run(factory=SVAR, data=Y, horizon=2, **options):
    return ps.backtest(factory, data, horizon, **SETTINGS | options)


@pytest.fixture(scope="module")
def serial():
    return run()


def test_moments_match_the_companion_form(monkeypatch):
    idata = ps.sample(SVAR(Y, exogenous=X), 5, tune=20, chains=1, progressbar=False)
    fit, ahead = read_fit(idata), pd.DataFrame({"inflation": [1.0, 5, -2]})
    path = np.random.default_rng(0).uniform(0.5, 2, (5, 3, 2))
    monkeypatch.setattr(scores, "future_sd", lambda fit, future: path)
    mean, sd = scores.predictive_moments(fit, future_of(fit, 3, ahead, 0))
    np.testing.assert_allclose(mean, ps.forecast(idata, 3, exogenous=ahead, predictive=False)[0])
    for draw in range(5):
        companion, covariance = np.vstack([fit.A[draw, :, :4], np.eye(2, 4)]), np.zeros((4, 4))
        for step in range(3):
            impact = np.linalg.inv(fit.B0[draw]) * path[draw, step]
            covariance = companion @ covariance @ companion.T
            covariance[:2, :2] += impact @ impact.T
            np.testing.assert_allclose(sd[draw, step] ** 2, np.diag(covariance)[:2])


def test_random_walk_and_averages(serial):
    assert serial["count"].values.tolist() == [[3, 2], [3, 2]]
    for step in (1, 2):
        errors = Y.diff(step).iloc[step - 4 :]
        rmse = serial["rmse"].sel(horizon=step)
        np.testing.assert_allclose(rmse.sel(forecaster="random_walk"), (errors**2).mean() ** 0.5)
        np.testing.assert_allclose(serial["rmse_ratio"].sel(horizon=step), rmse[0] / rmse[1])


@pytest.mark.parametrize("factory", [SVAR, partial(ps.bvar, lags=2)], ids=["svar", "bvar"])
def test_no_forecast_sees_later_data(factory, monkeypatch):
    seen = []

    def spy(mean, sd, actual):
        seen.append([mean, sd])
        return scores.score(mean, sd, actual)

    monkeypatch.setattr(origin, "score", spy)
    changed = Y.copy()
    changed.iloc[-3:] *= 50  # which would change any prior scale that saw it
    run(factory, Y, step=5), run(factory, changed, step=5)
    assert len(seen) == 4
    np.testing.assert_equal(seen[:2], seen[2:])


def test_rolling_windows_with_exogenous_variables():
    given = []

    def factory(train, exogenous):
        given.append((train, exogenous))
        return SVAR(train, exogenous=exogenous)

    changed = X.copy()
    changed.iloc[-2:] += 10
    first, second = (run(factory, window=40, step=2, exogenous=x)["error"] for x in (X, changed))
    for (train, known), end in zip(given, (-3, -1), strict=False):
        pd.testing.assert_frame_equal(train, Y.iloc[:end].iloc[-40:])
        pd.testing.assert_frame_equal(known, X.iloc[:end].iloc[-40:])
    assert (first == second)[0, 0].values.tolist() == [[True, False]] * 2


def test_threads_and_other_origins_change_nothing(serial):
    with ThreadPoolExecutor(3) as pool:
        xr.testing.assert_identical(run(executor=pool), serial)
    later = run(start="2009Q1", data=Y.iloc[::-1])
    xr.testing.assert_identical(later["error"], serial["error"][:, 1:])


@pytest.mark.slow
def test_dask_changes_nothing(serial):
    with dask_executor() as executor:
        result = run(lambda train: ps.svar(train, lags=2), executor=executor)
    xr.testing.assert_identical(result, serial)


def test_failed_origin_is_reported_and_the_others_kept(serial, tmp_path):
    def factory(train):
        if len(train) == 58:
            raise ValueError("no luck")
        return SVAR(train)

    with pytest.warns(UserWarning) as caught:
        result = run(factory)
    assert [each.category for each in caught] == [UserWarning, ps.ConvergenceWarning]
    assert "1 of 3 origins failed" in str(caught[0].message)
    assert result["failure"].values.tolist() == ["", "ValueError: no luck", ""]
    assert result["error"][:, 1].isnull().all()
    assert result["count"].values.tolist() == [[2, 1], [2, 1]]
    xr.testing.assert_identical(result["error"][:, ::2], serial["error"][:, ::2])
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)
    with pytest.warns(UserWarning, match="different origins"):
        figure = ps.plot_backtest({"all": serial, "some": result}, variables="tbill_rate")
    np.testing.assert_equal(figure.axes[1].lines[2].get_ydata(), result["crps_ratio"][1].values)
    plt.close("all")


def test_a_selection_of_origins_is_plotted_with_its_own_averages(serial):
    first = serial.isel(origin=[0])
    figure = ps.plot_backtest(first, variables="tbill_rate")
    model, walk = abs(first["error"].sel(variable="tbill_rate")[:, 0])
    np.testing.assert_allclose(figure.axes[0].lines[1].get_ydata(), model / walk)
    plt.close(figure)


def test_one_selected_variable_is_plotted(serial):
    chosen = serial.sel(variable="tbill_rate")
    figure = ps.plot_backtest(chosen)
    np.testing.assert_allclose(figure.axes[0].lines[1].get_ydata(), chosen["rmse_ratio"])
    plt.close(figure)


def test_a_result_without_pits_is_plotted_by_its_stored_averages(serial):
    older = serial.drop_vars(["pit", "coverage"])
    figure = ps.plot_backtest(older, variables="tbill_rate")
    np.testing.assert_equal(figure.axes[0].lines[1].get_ydata(), serial["rmse_ratio"][1].values)
    plt.close(figure)
    with pytest.raises(ValueError, match="has no PITs"):
        ps.plot_calibration(older)


@pytest.mark.parametrize("factory", [lambda _: SVAR(Y), lambda train: SVAR(2 * train)])
def test_model_of_other_data_is_refused(factory):
    with pytest.raises(RuntimeError, match="not the rows up to the origin") as caught:
        run(factory, step=5)
    assert isinstance(caught.value.__cause__, ValueError)


def test_interrupt_cancels_pending_work():
    futures = []

    class Interrupted(Executor):
        def submit(self, function, task):
            if len(futures) == 2:
                raise KeyboardInterrupt
            futures.append(Future())
            return futures[-1]

    with pytest.raises(KeyboardInterrupt):
        run(executor=Interrupted())
    assert [future.cancelled() for future in futures] == [True, True]


@pytest.mark.slow
def test_a_spawned_pool_takes_a_notebooks_functions_and_lambdas(serial, monkeypatch):
    cell = {"__name__": "__main__", "ps": ps, "lags": 2}
    exec("def factory(train): return ps.svar(train, lags)", cell)
    monkeypatch.setattr(sys.modules["__main__"], "factory", cell["factory"], raising=False)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        xr.testing.assert_identical(run(cell["factory"], executor=pool), serial)
        doubled = run(cell["factory"], executor=pool, report=lambda paths: 2 * paths)
    np.testing.assert_allclose(doubled["error"], 2 * serial["error"])


def test_a_process_pool_refuses_what_cannot_travel():
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="cannot pickle"):
        run(lambda train: lock and SVAR(train), executor=pool)


def test_a_broken_pool_comes_with_advice():
    class Broken(Executor):
        def submit(self, function, task):
            future = Future()
            future.set_exception(BrokenProcessPool())
            return future

    with pytest.raises(RuntimeError, match=r"__main__.*out of memory"):
        run(executor=Broken())


@pytest.mark.parametrize(
    "bad",
    [
        {"factory": 1},
        {"horizon": 0},
        {"horizon": 4},
        {"step": 1.5},
        {"window": 60},
        {"start": "2030Q1"},
        {"start": "2000Q1", "window": 50},
        {"executor": 4},
        {"exogenous": X.iloc[:-1]},
        {"exogenous": X.to_numpy()},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_bad_arguments_are_named(bad):
    with pytest.raises((TypeError, ValueError), match=f"`{next(iter(bad))}`"):
        run(**bad)
