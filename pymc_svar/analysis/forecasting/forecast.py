"""Forecasts: unconditional, conditional, and scenarios."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.assemble import PIECE_NUMBERS, assemble
from pymc_svar.analysis.changed_values import with_fingerprint
from pymc_svar.analysis.forecasting.future import (
    as_future_frame,
    future_of,
    future_paths,
    future_sd,
)
from pymc_svar.analysis.recursion import propagate
from pymc_svar.analysis.responses import Names
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.dates.periods import dated_like, format_date, locate
from pymc_svar.inputs.numbers import check_count, check_flag
from pymc_svar.results.components.volatility import Future
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import check_memory
from pymc_svar.results.reading import read_fit

_HISTORY = 120  # rows of data that a forecast carries for its fan chart


def forecast(
    idata: xr.DataTree,
    horizon: int,
    *,
    exogenous: Any = None,
    conditions: Any = None,
    shocks: Names | None = None,
    predictive: bool = True,
    random_seed: Any = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Simulate one future path for each draw, with parameter, volatility and shock uncertainty.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.
    horizon : int
        The number of periods.
    exogenous : DataFrame, optional
        The future values of the exogenous variables, which a model with any needs.
    conditions : DataFrame, optional
        Future values of some variables at some dates; NaN leaves a value free. They bind jointly
        over the whole path (Waggoner and Zha 1999), given each draw's parameters and volatility.
        In both tables, rows without dates are the steps from the first on.
    shocks : str or sequence of str, optional
        The shocks that deliver the conditions. The others keep their unconditional distribution.
    predictive : bool
        False leaves out the shocks' noise, and gives each draw's mean path.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable), with future dates. Conditions come along as the
        coordinate `condition`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> path = pd.DataFrame({"tbill_rate": [0.25, 0.5]}, index=["2009Q4", "2010Q1"])
    >>> scenario = ps.forecast(idata, 8, conditions=path, shocks="tbill_rate", random_seed=1)
    >>> scenario.sel(variable="tbill_rate").mean(["chain", "draw"]).values[:2].round(6)
    array([0.25, 0.5 ])
    """
    check_count("horizon", horizon)
    check_flag("predictive", predictive)
    fit = read_fit(idata, group)
    draws, size = len(fit.B0), len(fit.variables)
    what = f"A forecast of {size} variables for {horizon:,} periods and {draws:,} draws"
    check_memory(what, 4 * draws * horizon * size, "Use fewer draws or a shorter horizon.")
    future = future_of(fit, horizon, exogenous, random_seed)
    wanted = _conditions(fit, future, conditions)
    drivers = [fit.shocks.index(name) for name in select_names(shocks, fit.shocks, "shocks")]
    if shocks is not None and conditions is None:
        raise ValueError("`shocks` names the shocks that deliver `conditions`, and there are none.")

    sd = future_sd(fit, future)
    noise = future.rng.standard_normal(sd.shape) if predictive else np.zeros(sd.shape)
    paths = future_paths(fit, future, sd * noise)
    if np.isfinite(wanted).any():
        noise[:, :, drivers] += _smallest_change(fit, future, wanted, paths, sd, drivers)
        paths = future_paths(fit, future, sd * noise)

    coords = {"time": future.time, "variable": fit.variables}
    result = assemble(fit, "forecast", coords, lambda dates: paths[:, dates], quantiles)
    if conditions is not None:
        result.coords["condition"] = ("time", "variable"), wanted
    # Flat attributes, which survive selection and netCDF.
    time = fit.time[-_HISTORY:]
    return with_fingerprint(result).assign_attrs(
        history=fit.y[-_HISTORY:].flatten(),
        history_time=time.tolist() if time.dtype.kind == "i" else time.astype(str).tolist(),
        history_variables=fit.variables,
    )


def recent_history(result: xr.DataArray) -> pd.DataFrame:
    """The last rows of the data, as a forecast carries them; empty if it has lost them."""
    if "history" not in result.attrs:
        return pd.DataFrame()
    time = pd.Index(result.attrs["history_time"])
    time = pd.DatetimeIndex(time) if result["time"].dtype.kind == "M" else time
    values = np.reshape(result.attrs["history"], (len(time), -1))
    return pd.DataFrame(values, time, np.atleast_1d(result.attrs["history_variables"]))


def _conditions(fit: Fit, future: Future, conditions: Any) -> np.ndarray:
    """The (horizon, variable) values to meet, NaN where free."""
    wanted = np.full((future.horizon, len(fit.variables)), np.nan)
    if conditions is None:
        return wanted
    frame = as_future_frame(conditions, future.time, fit.variables, "conditions")
    frame = dated_like(frame, future.time, future.frequency, "conditions")
    columns = [
        fit.variables.index(n) for n in select_names(frame.columns, fit.variables, "conditions")
    ]
    try:
        values = frame.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TypeError("`conditions` must hold numbers, and NaN for a free value.") from None
    if np.isinf(values).any():
        raise ValueError("`conditions` holds an infinite value; NaN leaves a value free.")
    used = set()
    for label, row in zip(frame.index, values, strict=True):
        if np.isnan(row).all():
            continue
        try:
            step = locate(future.time, future.frequency, label)
        except ValueError as error:
            first, last = (format_date(future.time[end], future.frequency) for end in (0, -1))
            raise ValueError(
                f"`conditions` has a value at {label}, which is not one of the forecast's dates, "
                f"{first} to {last}. Check the dates, or raise `horizon`."
            ) from error
        if step in used:
            raise ValueError(f"`conditions` has two rows for {label}.")
        used.add(step)
        wanted[step, columns] = row
    return wanted


def _smallest_change(
    fit: Fit,
    future: Future,
    wanted: np.ndarray,
    paths: np.ndarray,
    sd: np.ndarray,
    drivers: list[int],
) -> np.ndarray:
    """The shortest change of the drivers' standardised shocks that meets the conditions.

    Added to an unconditional draw, it gives a draw from the conditional distribution.
    """
    steps, variables = np.nonzero(np.isfinite(wanted))
    reach = int(steps.max()) + 1
    delay = steps[:, None] - np.arange(reach)
    change = np.zeros((len(paths), future.horizon, len(drivers)))
    batch = max(1, PIECE_NUMBERS // (max(len(steps), wanted.shape[1]) * reach * wanted.shape[1]))
    for start in range(0, len(paths), batch):
        part = slice(start, start + batch)
        responses = propagate(fit.A[part], fit.impact[part], fit.lags, reach - 1)
        # (draws, condition, date of the shock, shock), each condition in units of its own sd
        effects = responses.transpose(0, 1, 3, 2)[:, variables[:, None], np.maximum(delay, 0)]
        effects *= (delay >= 0)[:, :, None] * sd[part, None, :reach]
        scale = np.sqrt(np.square(effects).sum(axis=(2, 3)))
        effects = effects[..., drivers].reshape(*scale.shape, -1) / scale[:, :, None]
        gap = (wanted[steps, variables] - paths[part, steps, variables]) / scale

        basis, triangle = np.linalg.qr(effects.mT)
        pivots = np.zeros(scale.shape)
        pivots[:, : triangle.shape[1]] = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        if (blocked := (pivots < 1e-13).any(axis=0)).any():
            first = blocked.argmax()
            raise ValueError(
                f"The shocks {[fit.shocks[j] for j in drivers]} cannot deliver the condition on "
                f"{fit.variables[variables[first]]!r} at "
                f"{format_date(future.time[steps[first]], future.frequency)}: they do not move it "
                "by then, or the earlier conditions use them up. Name more shocks, or set fewer "
                "conditions."
            )
        solution = basis @ np.linalg.solve(triangle.mT, gap[:, :, None])
        change[part, :reach] = solution.reshape(-1, reach, len(drivers))
    return change
