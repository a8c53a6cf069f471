"""Analyses that hold the model of each date in turn, and so never read a path whole."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.holding import check_not_held
from pymc_svar.inputs.dates.periods import format_date, locate
from pymc_svar.results.dynamics import Dynamics, on_dates
from pymc_svar.results.fit import Fit

TIMESTAMP = "timestamp"  # the coordinate that places the labels of `date` on a calendar


def positions_of(fit: Fit, dates: Any) -> list[int]:
    """The positions in the sample that the argument `dates` names, each once."""
    check_not_held(fit.settings)
    if fit.is_dated or fit.shock_sd.shape[1] > 1:
        fit.extent.check_whole("`dates`")
    if isinstance(dates, str) and dates == "all":
        return list(range(len(fit.time)))
    if isinstance(dates, slice):
        raise TypeError('`dates` is "all", one date or a list, such as `y.index[40:80]`.')
    labels = np.atleast_1d(dates) if isinstance(dates, xr.DataArray) else dates
    labels = list(labels) if pd.api.types.is_list_like(labels) else [labels]
    if not labels:
        raise ValueError("`dates` is empty.")
    return list(dict.fromkeys(locate(fit.time, fit.frequency, label) for label in labels))


def dynamics_at(fit: Fit, position: int) -> Dynamics:
    """The coefficients of all draws at one date."""
    return fit.dynamics(slice(position, position + 1)) if fit.is_dated else fit.constant


def shock_sd_at(fit: Fit, position: int) -> np.ndarray:
    """The shocks' standard deviations at one date, (draws, shock)."""
    return on_dates(fit.shock_sd, slice(position, position + 1))[:, 0]


def stacked_by_date(
    compute: Callable[[int], np.ndarray], positions: Sequence[int]
) -> Callable[[slice], np.ndarray]:
    """For `assemble`: join what `compute` gives for each position, on an axis after the draws."""

    def joined(part: slice) -> np.ndarray:
        first, *others = positions[part]
        found = compute(first)
        values = np.empty((len(found), 1 + len(others), *found.shape[1:]))
        values[:, 0] = found
        for number, position in enumerate(others, 1):
            values[:, number] = compute(position)
        return values

    return joined


def assemble_by_date(
    fit: Fit,
    name: str,
    coords: Mapping[str, Any],
    compute: Callable[[int], np.ndarray],
    dates: Any,
    quantiles: Sequence[float] | None,
) -> xr.DataArray:
    """Label what `compute` gives for the position of each of the `dates`, along `date`.

    Calendar dates are labelled as text. Among timestamps, `.sel(date="1981Q3")` would keep the
    dimension, and the difference of two such selections would be empty.
    """
    positions = positions_of(fit, dates)
    time = fit.time[positions]
    is_calendar = isinstance(time, pd.DatetimeIndex)
    labels = [format_date(date, fit.frequency) for date in time] if is_calendar else time.tolist()
    pieces = stacked_by_date(compute, positions)
    result = assemble(fit, name, {"date": labels, **coords}, pieces, quantiles, along="date")
    return result.assign_coords({TIMESTAMP: ("date", time.to_numpy())}) if is_calendar else result
