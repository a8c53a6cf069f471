"""Rates of change, and yearly or quarterly figures, draw by draw."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.by_set import by_unit_of_result
from pymc_svar.analysis.changed_values import is_as_computed, with_fingerprint
from pymc_svar.analysis.reporting import before_start, rules
from pymc_svar.analysis.reporting.past import DIMS, carrying, with_past
from pymc_svar.analysis.responses import Names
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.dates.frequency import first_gap, standardise_index
from pymc_svar.inputs.dates.periods import PER_YEAR, calendar_unit, periods_a_year
from pymc_svar.inputs.mixed import aggregation_weights
from pymc_svar.inputs.numbers import check_count, check_flag
from pymc_svar.results.slow_series import rules_of, with_rules

LOG_SCALES = {"log": 1, "100 log": 100}
_ALIASES = {"Q": "QS-OCT", "Y": "YS-JAN"}
_RESPONSES = ("impulse_response", "dynamic_multiplier", "simulated_response")
_IMPULSE_YEAR = "2000"  # any would do

type Transform = Callable[[xr.DataArray], xr.DataArray]


def check_percent(percent: Any) -> None:
    """Raise unless `percent` says how the series are measured, or is None."""
    if percent not in (None, "level", *LOG_SCALES):
        raise ValueError(
            '`percent` says what the series are: "level", "log" or "100 log". It cannot be '
            f"{percent!r}."
        )


@by_unit_of_result
def change(
    result: xr.DataArray,
    periods: int = 1,
    *,
    annualised: bool = False,
    percent: str | None = None,
    variables: Names | None = None,
) -> xr.DataArray:
    """Compute the change `y[t] − y[t − periods]` in each draw.

    For a series that is 100 times a log, this is a growth rate in percent. A forecast keeps all its
    dates, since its first changes use the data before it, and so does a historical decomposition
    with a `start`. Any other result loses its first `periods` dates.

    Parameters
    ----------
    result : xarray.DataArray
        Draws over time: the output of `forecast`, `completed_data`, `counterfactual`,
        `historical_decomposition`, `forecast_revision`, `aggregate` or this function. A result by
        unit is transformed unit by unit, each on its own dates.
    periods : int
        The number of periods that the change spans. For a year-on-year rate, it is 4 in quarterly
        data and 12 in monthly data.
    annualised : bool
        Whether to state the change at a yearly rate.
    percent : {"level", "log", "100 log"}, optional
        Say how the series are measured, to get the exact percentage change in place of the
        difference. Annualising then compounds it.
    variables : str or sequence of str, optional
        Change only these, and leave the others, such as interest rates, as they are.

    Returns
    -------
    xarray.DataArray
        The changes, with the dimensions of `result`. Any data that come with it are in the new
        units too, so plots show both alike. A forecast's conditions, and the observations of slow
        series, are left behind, so plots no longer mark them.

    See Also
    --------
    aggregate, Condition

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = 100 * np.log(ps.datasets.load("us_macro")[["real_gdp", "cpi"]])
    >>> paths = ps.forecast(ps.sample(ps.bvar(y, 2), progressbar=False), 8)
    >>> ps.change(paths, 4, percent="100 log").shape
    (4, 1000, 8, 2)
    """
    check_count("periods", periods)
    check_flag("annualised", annualised)
    check_percent(percent)
    frequency = frequency_of(result)
    multiplier = periods_a_year(frequency) / periods if annualised else 1
    if percent and "source" in result.coords:
        raise ValueError("Contributions add up only as differences, so they take no `percent`.")
    if percent and result.name == "scenario_effect":
        raise ValueError("An effect is a difference from the baseline, so it takes no `percent`.")
    chosen = None if variables is None else _chosen(result, variables)

    def changed(values: xr.DataArray) -> xr.DataArray:
        now = values.isel(time=slice(periods, None))
        before = values.variable.isel(time=slice(None, -periods))
        with np.errstate(all="ignore"):  # explosive draws, and the variables that are left alone
            if percent == "level":
                rates = 100 * ((now / before) ** multiplier - 1)
            elif percent:
                rates = 100 * xr.ufuncs.expm1(multiplier * (now - before) / LOG_SCALES[percent])
            else:
                rates = multiplier * (now - before)
        return rates if chosen is None else rates.where(now["variable"].isin(chosen), now)

    kept = rules.after_change(rules_of(result), chosen, periods, percent)
    return with_rules(_transformed(result, changed, frequency, keeps_dates=True), kept)


@by_unit_of_result
def aggregate(result: xr.DataArray, frequency: str, how: Any = None) -> xr.DataArray:
    """Turn each draw into figures for calendar quarters or years, dated by their first day.

    If a forecast begins within a quarter or year, the data before it complete that period. A period
    that lacks any of its dates is left out, so forecast to the end of the last one that you want.

    Parameters
    ----------
    result : xarray.DataArray
        As in `change`. It may also be the output of `impulse_responses` or `dynamic_multipliers`.
        The impulse then comes at the start of a quarter or year, and `horizon` counts those.
    frequency : {"Q", "Y"}
        "Q" gives quarters, and "Y" gives years.
    how : {"mean", "sum", "last", "growth"}, or a mapping of them by variable, optional
        How the values within a quarter or year are combined. By default a slow series follows the
        `aggregation` that it has in `mixed_frequency`, which gives its published figures, and any
        other series is averaged. A mapping must name every variable that is not slow. "growth" is
        for a series of changes, and gives the change in the mean of its level.

    Returns
    -------
    xarray.DataArray
        The figures, with the dimensions of `result`. Pass yearly averages to `change` to get their
        growth.

    See Also
    --------
    change, Condition

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = 100 * np.log(ps.datasets.load("us_macro")[["real_gdp", "cpi"]])
    >>> paths = ps.forecast(ps.sample(ps.bvar(y, 2), progressbar=False), 8)
    >>> ps.change(ps.aggregate(paths, "Y"))["time"].dt.year.values.tolist()
    [2009, 2010]
    """
    if frequency not in ("Q", "Y"):
        raise ValueError(f'`frequency` must be "Q" or "Y", not {frequency!r}.')
    is_response = getattr(result, "name", None) in _RESPONSES and "horizon" in result.dims
    draws = _dated_responses(result) if is_response else result
    unit = calendar_unit(own := frequency_of(draws))
    if unit is None or periods_a_year(own) < PER_YEAR[frequency]:
        raise ValueError(
            f"Only months or quarters can be aggregated to {frequency!r}, not {own!r}."
        )
    ratio = PER_YEAR[unit] // PER_YEAR[frequency]
    hows = rules.chosen_rules(result, how)
    weights = {rule: aggregation_weights(rule, ratio)[::-1] for rule in hows.values()}

    def aggregated(values: xr.DataArray) -> xr.DataArray:
        periods = pd.DatetimeIndex(values.get_index("time")).to_period(unit)
        ends = np.flatnonzero(periods == periods.asfreq(frequency).asfreq(unit, "E"))
        ends = ends[ends >= max(ratio, *map(len, weights.values())) - 1]
        last, series = values.isel(time=ends), values.variable
        for number, (rule, own) in enumerate(weights.items()):
            sums = sum(w * series.isel(time=ends - k).data for k, w in enumerate(own))
            if number == 0:
                found = last.copy(data=sums)
            else:
                names = [name for name in hows if hows[name] == rule]
                found = found.where(~values["variable"].isin(names), last.copy(data=sums))
        return found.assign_coords(time=periods[ends].asfreq(frequency).to_timestamp())

    new = _transformed(draws, aggregated, _ALIASES[frequency], keeps_dates=False)
    if is_response:
        new = new.sel(time=slice(_IMPULSE_YEAR, None)).rename(time="horizon")
        if not new.sizes["horizon"]:
            raise ValueError("No whole period is left. Use a longer horizon.")
        new = new.assign_coords(horizon=range(new.sizes["horizon"]))
    return with_rules(new, rules.after_aggregate(rules.own_rules(result), hows, ratio))


def _dated_responses(responses: xr.DataArray) -> xr.DataArray:
    """The responses as a path from the start of some year, after a year of zeros."""
    frequency = responses.attrs.get("frequency")
    if (unit := calendar_unit(frequency)) is None:
        raise ValueError(f"Only months or quarters can be aggregated, not {frequency!r}.")
    steps = responses.sizes["horizon"]
    if not responses.get_index("horizon").equals(pd.RangeIndex(steps)):
        raise ValueError("The horizons must run on from 0. Aggregate first, and select then.")
    padded = responses.reindex(horizon=range(-PER_YEAR[unit], steps), fill_value=0)
    dates = pd.Period(_IMPULSE_YEAR, unit) + padded["horizon"].to_numpy()
    return padded.rename(horizon="time").assign_coords(time=pd.PeriodIndex(dates).to_timestamp())


def frequency_of(result: Any) -> str | None:
    """The frequency of draws over time. Raise for anything else."""
    if not isinstance(result, xr.DataArray) or "time" not in result.coords:
        raise TypeError("Expected draws over time, such as the output of `ps.forecast`.")
    if "quantile" in result.coords:
        raise ValueError(
            "This result keeps only quantiles, and this needs its draws. Compute it without "
            "`quantiles`."
        )
    time = pd.Index(np.atleast_1d(result["time"]))
    return result.attrs.get("frequency") or standardise_index(time)[1]


def _chosen(result: xr.DataArray, variables: Any) -> list[str]:
    if "variable" not in result.coords:
        raise ValueError("This result has no variables to choose among.")
    return select_names(variables, np.atleast_1d(result["variable"]).tolist(), "variables")


def whole_path(result: xr.DataArray) -> xr.DataArray:
    """The draws at consecutive dates, after any past that they carry. No dimension is dropped."""
    dropped = [dim for dim in DIMS if dim in result.coords and dim not in result.dims]
    if "history" in result.attrs:
        if "variable" not in result.coords or {"chain", "draw"} - set(result.coords):
            raise ValueError(
                "This is computed from a forecast, and has lost the labels that tie it to its "
                "past. Take changes and aggregates first, and do the arithmetic then."
            )
        return with_past(result.expand_dims(dropped))
    whole = result.expand_dims(dropped)
    time = whole.get_index("time")
    is_ordered = time.dtype.kind not in "Mi" or (time.is_monotonic_increasing and time.is_unique)
    if not is_ordered or first_gap(time, frequency_of(result)) is not None:
        raise ValueError("The dates must be consecutive. Transform the whole result, then select.")
    return whole.drop_vars([n for n, c in whole.coords.items() if "time" in c.dims and n != "time"])


def _transformed(
    result: xr.DataArray, transform: Transform, frequency: str | None, *, keeps_dates: bool
) -> xr.DataArray:
    whole, past = whole_path(result), None
    before = before_start.data_before(result, whole)
    if before is None:
        new = transform(whole)
    else:
        earlier = transform(before)
        new = transform(before_start.with_earlier_dates(whole, before))
        new = new.isel(time=slice(earlier.sizes["time"], None))
        if keeps_dates and "source" in before.coords and new.sizes["time"] < result["time"].size:
            raise ValueError(f"This revision carries only {before.sizes['time']} past periods.")
    if "history" in result.attrs:
        earlier = whole.isel(time=slice(None, -result["time"].size))
        count = transform(earlier.isel(chain=[0], draw=[0])).sizes["time"]
        past, new = new.isel(time=slice(count)), new.isel(time=slice(count, None))
        if keeps_dates and new.sizes["time"] < result["time"].size:
            raise ValueError(f"This forecast carries only {earlier.sizes['time']} past periods.")
        # A draw that is masked stays so, also where its past alone would give a value.
        new = new.where(whole.isel(time=slice(earlier.sizes["time"], None)).notnull().any("time"))
    if not new.sizes["time"]:
        raise ValueError("No whole period is left. Use a longer horizon, or fewer `periods`.")
    new = new.rename(result.name).drop_attrs(deep=False)
    if "observed" in result.coords and is_as_computed(result):
        restored = {d: whole[d].data for d in DIMS[2:] if d in whole.dims and d not in result.dims}
        observed = result["observed"].reset_coords(drop=True).expand_dims(restored)
        if before is not None:
            mean = before.mean(set(before.dims) - set(DIMS[2:])).sel(variable=observed["variable"])
            observed = xr.concat([mean, observed.transpose(*mean.dims)], "time")
        new.coords["observed"] = transform(observed).tail(time=new.sizes["time"]).variable
    new.attrs = {} if frequency is None else {"frequency": frequency}
    if before is not None:
        new = before_start.starting_after(new, earlier.transpose(..., *DIMS[2:]))
    else:
        new = with_fingerprint(new) if past is None else carrying(new, past)
    return new.squeeze([dim for dim in new.dims if dim not in result.dims]).transpose(*result.dims)
