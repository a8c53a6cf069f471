"""The probability of an event at each date."""

import contextlib
from numbers import Real

import numpy as np
import xarray as xr

from pymc_svar.analysis.by_set import by_unit_of_result
from pymc_svar.analysis.dominance import OF_STABLE_DRAWS
from pymc_svar.analysis.reporting.past import follows_past
from pymc_svar.analysis.reporting.rules import was_changed
from pymc_svar.analysis.reporting.transforms import aggregate, frequency_of, whole_path
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.mixed import slow_unit
from pymc_svar.inputs.numbers import check_count, check_flag
from pymc_svar.inputs.warning import warn
from pymc_svar.results.groups import SAMPLE_DIMS, without_masked
from pymc_svar.results.slow_series import NO_RULE, rules_of


@by_unit_of_result
def event_probability(
    result: xr.DataArray,
    variable: str | None = None,
    *,
    above: float | None = None,
    below: float | None = None,
    periods: int = 1,
    cumulative: bool = False,
    published: bool = True,
) -> xr.DataArray:
    """Compute the share of draws in which a variable is above or below a threshold, by date.

    Parameters
    ----------
    result : xarray.DataArray
        Draws over time, such as a forecast or its `change`.
    variable : str, optional
        The variable that the event is about. It is needed if the result has several.
    above, below : float, optional
        The event is a value above `above`, or below `below`. With both, the value lies between
        them.
    periods : int
        The value must be so at this many dates in a row, ending at the date. For the first dates of
        a forecast, the data before it count too.
    cumulative : bool
        Whether to give the probability that the event has happened at any of the result's dates so
        far.
    published : bool
        Whether an event of a slow series is about its published figures, so that the dates and
        `periods` count its quarters or years. With False, it is about the estimated fast values.

    Returns
    -------
    xarray.DataArray
        The probability, with the dimension `time`. The attribute `event` describes the event in
        words.

    Examples
    --------
    Two quarters of falling output:

    >>> import pymc_svar as ps
    >>> y = 100 * np.log(ps.datasets.load("us_macro")[["real_gdp", "cpi"]])
    >>> growth = ps.change(ps.forecast(ps.sample(ps.bvar(y, 2), progressbar=False), 8))
    >>> ps.event_probability(growth, "real_gdp", below=0, periods=2).event
    'real_gdp below 0 for 2 periods in a row'
    """
    frequency = frequency_of(result)
    check_flag("published", published)
    check_count("periods", periods)
    check_flag("cumulative", cumulative)
    limits = {word: x for word, x in {"above": above, "below": below}.items() if x is not None}
    if not limits or not all(isinstance(x, Real) and np.isfinite(x) for x in limits.values()):
        raise ValueError("Give a finite number as `above`, as `below`, or as both.")
    low, high = limits.get("above", -np.inf), limits.get("below", np.inf)
    if low >= high:
        raise ValueError(f"No value is both above {low:g} and below {high:g}.")
    if "variable" in result.coords:
        names = select_names(variable, np.atleast_1d(result["variable"]).tolist(), "variable")
        if len(names) != 1:
            raise ValueError(f"Name one `variable` among {names}.")
        (variable,) = names
        result = result.sel(variable=variable) if "variable" in result.dims else result
    if extra := set(result.dims) - {*SAMPLE_DIMS, "time"}:
        raise ValueError(f"Select one entry of {sorted(map(str, extra))} first.")

    if published:
        result = _as_published(result)
        frequency = frequency_of(result)
    own = result if "time" in result.dims else result.expand_dims("time")
    path = whole_path(own) if periods > 1 else own
    path = path.squeeze("variable", drop=True) if "variable" in path.dims else path
    path = path.isel(time=slice(-(own.sizes["time"] + periods - 1), None))
    is_kept = xr.Variable(own.dims, own.notnull().data).any("time")
    values = without_masked(path.where(is_kept)).transpose(..., "time").to_numpy()
    values = values.reshape(-1, values.shape[-1])
    if len(values.T) < periods:
        raise ValueError(f"The result has fewer than {periods} dates.")
    holds = np.where(np.isnan(values), np.nan, (low < values) & (values < high))
    holds = np.lib.stride_tricks.sliding_window_view(holds, periods, axis=1).min(axis=2)
    holds = np.maximum.accumulate(holds, axis=1) if cumulative else holds

    words = f"{variable or 'the value'} " + " and ".join(f"{k} {x:g}" for k, x in limits.items())
    words += f" for {periods} periods in a row" * (periods > 1) + ", by then" * cumulative
    attrs = {"event": words} | ({} if frequency is None else {"frequency": frequency})
    time = path.get_index("time")[periods - 1 :]
    counted = ~np.isnan(holds) if result.name in OF_STABLE_DRAWS else np.ones(holds.shape, bool)
    with np.errstate(invalid="ignore"):  # a date without a stable draw
        shares = holds.sum(axis=0, where=counted) / counted.sum(axis=0)
    return xr.DataArray(shares, {"time": time}, name="event_probability", attrs=attrs)


def _as_published(series: xr.DataArray) -> xr.DataArray:
    """The figures of one slow series, or its fast values with a warning if they give none."""
    for name, (how, ratio) in rules_of(series).items():
        if ratio == 1:
            break
        unit = slow_unit(frequency_of(series), ratio)
        is_whole = "time" in series.dims and ("history" not in series.attrs or follows_past(series))
        if is_whole and how != NO_RULE and not was_changed(series):
            with contextlib.suppress(ValueError):  # no period may end within the result
                return aggregate(series, unit)
        warn(
            f"{name!r} is a slow series, but these values complete none of its periods, or were "
            "selected or transformed at the fast frequency. So the event is about them and not "
            f'about its published figures. For those, begin with `ps.aggregate(result, "{unit}")`. '
            "To keep the fast values without this warning, pass `published=False`."
        )
    return series
