"""The dates after a sample, and the shocks' volatility on them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.dates.matching import dated_like
from pymc_svar.inputs.dates.periods import format_date, format_span, future_index, locate
from pymc_svar.inputs.frames import as_pandas
from pymc_svar.results.components.process import Future
from pymc_svar.results.components.volatility import processes
from pymc_svar.results.fit import Fit
from pymc_svar.results.readout import Readout
from pymc_svar.results.settings import COEFFICIENTS

UNDATED = "undated"  # marks a table whose rows were steps


def future_of(
    fit: Fit, horizon: int, exogenous: Any, random_seed: Any, origin: Any = None
) -> Future:
    """The `horizon` dates after the date `origin`, or else those of a forecast from the end."""
    if origin is None:
        _warn_if_cut(fit)
    position = len(fit.time) - 1 if origin is None else locate(fit.time, fit.frequency, origin)
    time = fit.time.append(future_index(fit.time, fit.frequency, horizon))
    time = time[position + 1 : position + 1 + horizon]
    supplied = None
    if exogenous is not None:
        supplied = as_future_frame(exogenous, time, fit.exogenous_variables, "exogenous")
        # A process may read any column.
        if not (fit.settings.get("volatility") or COEFFICIENTS in fit.settings):
            select_names(supplied.columns, fit.exogenous_variables, "exogenous")
    return Future(position, time, fit.frequency, supplied, np.random.default_rng(random_seed))


def _warn_if_cut(fit: Fit) -> None:
    fit.extent.check_consecutive()
    if not fit.extent.is_whole:
        warnings.warn(
            f"This fit was cut at {format_date(fit.time[-1], fit.frequency)}, or its data were "
            "changed, after sampling. Its parameters and volatility were estimated on the whole "
            "sample, so a forecast from an earlier date knows the future. For the forecast that "
            "could have been made then, fit the model to the data up to that date, or use "
            "`ps.backtest`.",
            stacklevel=4,
        )


def as_future_frame(values: Any, time: pd.Index, columns: list[str], name: str) -> pd.DataFrame:
    """The user's future values as a labelled table. Rows without dates are the steps ahead."""
    values = as_pandas(values, name)
    if isinstance(values, xr.DataArray):
        values = values.transpose("time", ..., missing_dims="ignore").to_pandas()
    if isinstance(values, pd.Series | pd.DataFrame | dict):
        frame = pd.DataFrame(values)
    else:
        array = np.asarray(values, dtype=float)
        frame = pd.DataFrame(array[:, None] if array.ndim == 1 else np.atleast_2d(array))
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        if frame.shape[1] != len(columns):
            raise ValueError(f"`{name}` has {frame.shape[1]} unnamed columns; expected {columns}.")
        frame = frame.set_axis(columns, axis="columns")
    frame = frame.set_axis([str(column) for column in frame.columns], axis="columns")
    if frame.columns.has_duplicates:
        raise ValueError(f"`{name}` has duplicate column names: {list(frame.columns)}.")
    # Where the data are numbered too, an index that reaches the future holds real labels.
    if frame.index.equals(pd.RangeIndex(len(frame))) and time[0] not in frame.index:
        if len(frame) > len(time):
            raise ValueError(
                f"`{name}` has no dates, so its rows are the steps ahead, but it has {len(frame)} "
                f"rows for {len(time)} steps."
            )
        frame = frame.set_axis(time[: len(frame)])
        frame.attrs[UNDATED] = True
    return frame


def numeric_table(values: Any, time: pd.Index, names: list[str], argument: str) -> pd.DataFrame:
    """The user's table of future numbers for some of the `names`, in which NaN is free."""
    given = as_future_frame(values, time, names, argument)
    columns = select_names(given.columns, names, argument)
    try:
        frame = pd.DataFrame(given.to_numpy(float, na_value=np.nan), given.index, columns)
    except (TypeError, ValueError):
        raise TypeError(f"`{argument}` must hold numbers, and NaN for a free value.") from None
    if np.isinf(frame.to_numpy()).any():
        raise ValueError(f"`{argument}` holds an infinite value; NaN leaves a value free.")
    frame.attrs = given.attrs
    return frame


def by_step(frame: pd.DataFrame, future: Future, names: list[str], argument: str) -> np.ndarray:
    """A `numeric_table` as an array (step, name), with NaN wherever it sets nothing."""
    frame = dated_like(frame, future.time, future.frequency, argument)
    columns = [names.index(name) for name in frame.columns]
    values = np.full((future.horizon, len(names)), np.nan)
    for label, row in zip(frame.index, frame.to_numpy(), strict=True):
        if np.isnan(row).all():
            continue
        try:
            step = locate(future.time, future.frequency, label)
        except ValueError as error:
            raise ValueError(
                f"`{argument}` has a value at {label}, which is not one of the forecast's dates, "
                f"{format_span(future.time, future.frequency)}. Check the dates, or raise "
                "`horizon`."
            ) from error
        if not np.isnan(values[step]).all():
            raise ValueError(f"`{argument}` has two rows for {label}.")
        values[step, columns] = row
    return values


def future_deterministic(fit: Fit, future: Future) -> np.ndarray:
    """The constant and the exogenous variables, (step, regressor)."""
    exogenous = map(future.values, fit.exogenous_variables)
    return np.column_stack([np.ones(future.horizon), *exogenous])


def future_sd(fit: Fit, future: Future) -> np.ndarray:
    """One simulated path of the sd of all that moves the future, (draws, horizon, shock).

    As in `Transmission`, any trends' steps and any panel's noise follow the structural shocks.
    """
    return Readout(fit).with_other_shocks(_product(fit, future, "future_sd", power=1), 1)


def expected_variance(fit: Fit, future: Future) -> np.ndarray:
    """The expected square of `future_sd` given each draw, (draws, horizon, shock)."""
    return Readout(fit).with_other_shocks(_product(fit, future, "expected_variance", power=2), 2)


def _product(fit: Fit, future: Future, method: str, power: int) -> np.ndarray:
    result = np.ones((fit.count, future.horizon, len(fit.shocks)))
    if found := processes(fit.settings):
        fit.extent.check_consecutive()  # a process may count dates from the first
        if "regime_path" in fit.constants:
            fit.extent.check_whole("the future of known regimes")
        for process in found:
            result *= getattr(process, method)(fit, future)
    elif fit.shock_sd.shape[1] == 1:
        result *= fit.shock_sd**power
    else:
        raise ValueError("shock_sd varies over time, but the fit names no process to continue it.")
    return result
