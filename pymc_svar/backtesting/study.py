"""Out-of-sample forecasts from many origins, scored against a random walk."""

import contextlib
import os
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.forecasting.scores import DOMINATED, FORECASTERS, SCORES, with_averages
from pymc_svar.analysis.joining import joined
from pymc_svar.backtesting.origin import Task
from pymc_svar.backtesting.pooled import joint_tasks, of_unit, unit_schedules
from pymc_svar.backtesting.real_time import RealTime
from pymc_svar.backtesting.refit import Outcome
from pymc_svar.backtesting.running import check_options, report_trouble, run_all
from pymc_svar.backtesting.schedule import FEWEST_ROWS, Schedule, Timing, on_one_sample
from pymc_svar.backtesting.vintages import Vintages, fast_part
from pymc_svar.inputs.dates.matching import align
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.frames import as_pandas, with_names
from pymc_svar.inputs.numbers import check_count, check_flag
from pymc_svar.inputs.pooled import has_units, own_part


def backtest(
    factory: Callable[..., Any],
    data: Any,
    horizon: int,
    *,
    start: Any = None,
    window: int | None = None,
    step: int = 1,
    exogenous: pd.DataFrame | pd.Series | None = None,
    executor: Executor | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 2,
    random_seed: Any = None,
    progressbar: bool = True,
    publication_lags: Mapping[str, int] | None = None,
    report: Callable[[xr.DataArray], xr.DataArray] | None = None,
    vintages: Any = None,
    outcome: str | None = None,
    shadow: bool = False,
) -> xr.Dataset:
    """Refit a model at many past dates, and score its forecasts against a random walk's.

    An origin is the last date that a fit sees. An origin whose fit fails is reported and left out.
    The scores are the root mean squared error (RMSE), the continuous ranked probability score
    (CRPS) and the log predictive density (log score).

    Parameters
    ----------
    factory : callable
        `factory(train)` returns a model of `train`, a DataFrame of the rows up to an origin.
        With `exogenous`, the call is `factory(train, exogenous=...)`, cut to the same rows.
    data : DataFrame, Series, DataArray, 2-D array, or the output of `mixed_frequency`
        The whole sample. If it has mixed frequencies, so has `train`. Only values that were
        observed are scored. With `vintages`, it is their latest release, or None.
        If it holds several units, as for `panel_svar`, `train` is a dict of their tables, and the
        scores gain a dimension `unit`. `factory` then returns one model, or a dict of them.
    horizon : int
        The longest horizon. Late origins are scored as far as the data reach.
    start : date or index label, optional
        The first origin. By default the end of the first `window`, or of half the data. With
        `vintages`, the default is the last date of the first one.
    window : int, optional
        The number of rows in a rolling window, presample included. By default the window expands.
    step : int
        The number of periods from one origin to the next, or with `vintages` the number of those.
    exogenous : DataFrame or Series, optional
        Matched to the data by date. Forecasts use its actual future values, which the random
        walk does not know.
    executor : concurrent.futures.Executor, optional
        Runs the origins in parallel, as a process pool or Dask's `client.get_executor()` does. It
        changes no score.
    draws, tune, chains : int, optional
        As in `sample`, for each origin. Without `draws` and `tune`, each fit goes on until it has
        converged.
    random_seed : int or numpy.random.Generator, optional
        Each origin's seed comes from this and its date.
    progressbar : bool
        Whether to show the progress over the origins.
    publication_lags : mapping, optional
        For the name of any series, the number of periods after its date until a value is published.
        Each origin then sees only what was published, and horizons of 0 and less score the values
        that it has not yet seen.
    report : callable, optional
        Score a function of the forecast, such as `lambda f: ps.change(f, 4)`. A yearly or quarterly
        figure has the horizon of its last date. The function gets the whole path, from the first
        date of `data`. Its value at a date must not depend on later dates.
    vintages : mapping, or tables, optional
        The data as they were published, by the date of publication: each a DataFrame or the output
        of `mixed_frequency`. It may also be any `tables` that `ps.vintages` takes. Each vintage's
        last date is an origin, at which the model and the random walk see only that vintage.
        `report` is applied within one vintage, to forecasts and outcomes alike.
    outcome : {"first", "latest"}, optional
        With `vintages`, the release that is scored. "first" is the earliest vintage that has the
        value. It does not use `data`, and is the default if that is None. "latest" is `data`, or
        else the last vintage.
    shadow : bool
        Whether a model with a floor is scored by its forecasts of the shadow values. By default
        the forecasts are raised to the floor. The outcomes stay as they were observed.

    Returns
    -------
    xarray.Dataset
        By variable and horizon, `rmse_ratio` and `crps_ratio` favour the model if they are below 1,
        and `log_score_difference` does if it is above 0. `count` is the number of origins.

        For each forecaster, "model" or "random_walk", there are also the averages `rmse`, `crps`
        and `log_score`, and the `coverage` of each `band`. For each forecaster and origin there are
        `error` (the outcome less the predictive mean), `origin_crps`, `origin_log_score`, and
        `pit`, which is the predictive probability of a value below the outcome.

        `actual` holds the outcomes, and `failure` and `warning` hold each origin's messages.
        `error_dominated`, `crps_dominated` and `log_score_dominated` mark where a few draws decide
        the model's score. Where the first is true, `error` is from the median.

        `censored` marks any outcomes at or below the model's floor. Their log scores are the log
        probabilities of that, for the random walk too, and their `pit` is drawn from its range.

        With `vintages`, `vintage` names each origin's and `release` each outcome's. `level_break`
        marks where the two differ in level, as after a new base year, which also gives a warning.

    References
    ----------
    Diebold, F. X., Gunther, T. A. and Tay, A. S. (1998). Evaluating density forecasts with
    applications to financial risk management. International Economic Review 39(4), 863-883.

    Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and
    estimation. Journal of the American Statistical Association 102(477), 359-378.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> result = ps.backtest(
    ...     lambda train: ps.svar(train, lags=2), y, 2, start="2008Q4", draws=200, progressbar=False
    ... )
    >>> result["count"].sel(variable="unemployment").values
    array([3, 2])
    """
    if not callable(factory):
        raise TypeError(
            "`factory` must be a function that builds a model from training data, such as "
            f"`lambda train: ps.svar(train, lags=4)`, not {type(factory).__name__}."
        )
    for name, value in {"horizon": horizon, "step": step}.items():
        check_count(name, value)
    sampling = {"draws": draws, "tune": tune, "chains": chains}
    check_options(sampling, executor, progressbar)
    check_flag("shadow", shadow)
    if not (is_pooled := has_units(data)):
        data, exogenous = as_pandas(data, "data"), as_pandas(exogenous, "exogenous")
    if report is not None and not callable(report):
        raise TypeError("`report` must be a function, such as `lambda f: ps.change(f, 4)`.")
    if window is not None:
        check_count("window", window, minimum=FEWEST_ROWS)
    if vintages is None and outcome is not None:
        raise ValueError("`outcome` chooses among releases, so it needs `vintages`.")
    timing, real_time = Timing(horizon, start, window, step), None
    entropy = int(np.random.default_rng(random_seed).integers(2**63))
    shared = {"factory": factory, "sampling": sampling, "shadow": shadow}
    shared |= {"study": uuid.uuid4().hex, "caller": os.getpid()}
    tasks_of = partial(_tasks, horizon=horizon, entropy=entropy, shared=shared)
    if is_pooled:
        if vintages is not None:
            raise ValueError("A backtest of several units takes no `vintages`.")
        schedules = unit_schedules(data, publication_lags, timing, report)
        by_unit = {
            u: tasks_of(s, own_part(exogenous, u, "exogenous")) for u, s in schedules.items()
        }
        tasks = joint_tasks(by_unit, schedules)
    else:
        if vintages is None:
            schedule = on_one_sample(Vintages.of(data, publication_lags), timing, report)
        elif publication_lags is not None:
            raise ValueError(
                "`vintages` have their own ragged edges, and take no `publication_lags`."
            )
        else:
            real_time = RealTime(vintages, data, outcome, timing, report)
            schedule = real_time.schedule
        tasks = tasks_of(schedule, exogenous)
    outcomes = dict(zip(tasks, run_all([*tasks.values()], executor, progressbar), strict=True))
    report_trouble(outcomes)
    if is_pooled:
        results = [
            _result(
                own, {date: of_unit(outcomes[date], unit) for date in own}, schedules[unit], timing
            )
            for unit, own in by_unit.items()
        ]
        return joined(results, pd.Index(by_unit, name="unit"))
    result = _result(tasks, outcomes, schedule, timing)
    return result if real_time is None else real_time.described(result)


def _tasks(
    schedule: Schedule, exogenous: Any, horizon: int, entropy: int, shared: dict[str, Any]
) -> dict[str, Task]:
    """The work at each origin, by its date."""
    actual, frequency, views, back = schedule
    time, tasks = actual.index, {}
    known = _known(exogenous, time, frequency, next(iter(views)))
    for origin, (source, past, quantities) in views.items():
        date, ahead = format_date(time[origin], frequency), slice(origin + 1, origin + 1 + horizon)
        before = after = None
        if known is not None:
            covered = source.time[past].isin(known.index)
            own_labels = fast_part(source.data).index[past][covered]
            before = known.loc[source.time[past][covered]].set_axis(own_labels)
            after = known.loc[time[ahead]]
        tasks[date] = Task(
            train=source.known(past),
            train_exogenous=before,
            actual=actual.iloc[ahead.start - back : ahead.stop],
            back=back,
            quantities=quantities,
            future_exogenous=after,
            frequency=frequency,
            seed=np.random.SeedSequence(entropy, spawn_key=tuple(date.encode())),
            **shared,
        )
    return tasks


def _result(
    tasks: dict[str, Task], outcomes: dict[str, Outcome], schedule: Schedule, timing: Timing
) -> xr.Dataset:
    origins = schedule.actual.index[list(schedule.views)]
    scores = _gather([*tasks.values()], [*outcomes.values()], origins, timing.horizon)
    result = with_averages(scores)
    result.attrs["window"] = "expanding" if timing.window is None else int(timing.window)
    if schedule.frequency is not None:
        for labelled in (result, *result.values()):
            labelled.attrs["frequency"] = schedule.frequency
    return result


def _known(
    exogenous: Any, time: pd.Index, frequency: str | None, first: int
) -> pd.DataFrame | None:
    """The exogenous variables on the data's dates, of which they may lack a presample."""
    if exogenous is None:
        return None
    if not isinstance(exogenous, pd.DataFrame | pd.Series):
        raise TypeError(
            f"`exogenous` must be a DataFrame or Series with dates, not {type(exogenous).__name__}."
        )
    frame = with_names(exogenous, "x")
    for skipped in range(first):
        with contextlib.suppress(ValueError):
            return align(frame, time[skipped:], frequency, "exogenous")
    return align(frame, time[first:], frequency, "exogenous")


def _gather(
    tasks: list[Task], outcomes: list[Outcome], origins: pd.Index, horizon: int
) -> xr.Dataset:
    variables, horizons = list(tasks[0].actual), np.arange(1 - tasks[0].back, horizon + 1)
    actual = np.full((len(tasks), len(variables), len(horizons)), np.nan)
    scores = np.full((len(FORECASTERS), len(SCORES), *actual.shape), np.nan)
    dominated = np.zeros((len(DOMINATED), *actual.shape), bool)
    censored = np.zeros(actual.shape, bool)
    for row, (task, outcome) in enumerate(zip(tasks, outcomes, strict=True)):
        actual[row, :, : len(task.actual)] = task.actual.to_numpy().T
        if (own := outcome.value) is not None:
            scores[:, :, row, :, : len(task.actual)] = own.values.mT
            dominated[:, row, :, : len(task.actual)] = own.dominated.mT
            censored[row, :, : len(task.actual)] = own.censored.T
    dims = ("origin", "variable", "horizon")
    coords = {"forecaster": FORECASTERS, "origin": np.asarray(origins)}
    result = xr.Dataset(
        {name: (("forecaster", *dims), scores[:, i]) for i, name in enumerate(SCORES)},
        coords | {"variable": variables, "horizon": horizons},
    )
    result.update({name: (dims, flags) for name, flags in zip(DOMINATED, dominated, strict=True)})
    result["actual"] = dims, actual
    if censored.any():
        result["censored"] = dims, censored
    result["failure"] = "origin", [outcome.failure for outcome in outcomes]
    result["warning"] = "origin", [outcome.warning for outcome in outcomes]
    return result.isel(variable=np.isfinite(scores).any(axis=(0, 1, 2, 4)))
