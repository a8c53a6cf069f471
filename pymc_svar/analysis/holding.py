"""One set of coefficients out of several, as an ordinary result."""

from typing import Any

import xarray as xr

from pymc_svar.analysis.at_regime import DRAWN, KEPT, at_regime
from pymc_svar.analysis.at_unit import at_unit
from pymc_svar.inputs.dates.periods import format_date, locate
from pymc_svar.inputs.warning import warn
from pymc_svar.results.dynamics import on_dates
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_arrays import MATRICES
from pymc_svar.results.own_names import declaring_processes
from pymc_svar.results.reading import read_fit
from pymc_svar.results.settings import COEFFICIENTS, HELD_AT, HELD_REGIME, decode, with_settings
from pymc_svar.results.slices import record_extent


def at(
    idata: xr.DataTree, *, date: Any = None, regime: Any = None, unit: Any = None
) -> xr.DataTree:
    """Select the coefficients of one date, regime or unit, for analyses that take one set.

    At a date, a shock of one standard deviation has the size that `conditional_sd` gives for it.
    Forecasts from the result still start at the end of the sample.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling any model. It is left untouched.
    date : date label, optional
        A date of the sample, such as "1981Q3", whose coefficients and volatility are held.
    regime : str or int, optional
        A regime, if each has coefficients of its own. Forecasts from the result stay in it.
    unit : str, optional
        A unit, such as a country, if the fit has several. The result has that unit's own dates and
        volatility, and cannot be resumed.

    Returns
    -------
    xarray.DataTree
        At a date or a regime, a result whose `A`, `B0` and `shock_sd` are constant. If anything
        changed over time in `idata`, the result cannot be resumed, and has no Savage-Dickey ratios.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, 2, volatility=ps.KnownBreaks("1984Q1")), progressbar=False)
    >>> ps.impulse_responses(ps.at(idata, date="1981Q3"), 8).shape
    (4, 1000, 2, 2, 9)
    """
    decode(idata)  # refuses what is no result
    if date is None and regime is None and unit is None:
        raise TypeError("`ps.at` needs a `date`, a `regime` or a `unit`.")
    if unit is not None:
        idata = at_unit(idata, unit)
    if regime is not None:
        idata = at_regime(idata, regime)
    return idata if date is None else _at_date(idata, date)


def _at_date(idata: xr.DataTree, date: Any) -> xr.DataTree:
    check_not_held(decode(idata))
    groups = [group for group in DRAWN if group in idata.children] or DRAWN
    fits = {group: read_fit(idata, group) for group in groups}
    fit = fits[groups[0]]
    position = locate(fit.time, fit.frequency, date)
    if not fit.is_dated and fit.shock_sd.shape[1] == 1:
        return idata.copy()
    fit.extent.check_whole("`ps.at`")
    result = idata.copy().drop_nodes([name for name in idata.children if name not in KEPT])
    for group, own in fits.items():
        result[group] = _held(own, slice(position, position + 1))
    settings = fit.settings | {HELD_AT: format_date(fit.time[position], fit.frequency)}
    if fit.is_dated:  # stored paths name no process, and analyses must know that they were held
        settings.setdefault(COEFFICIENTS, [])
    result["constant_data"] = with_settings(fit.constants, settings)
    record_extent(result)
    return result


def check_not_held(settings: dict[str, Any]) -> None:
    """Refuse a result of `at`, which has no other dates left."""
    if HELD_REGIME in settings:
        raise ValueError(
            "Within a regime, the coefficients are the same at all dates, so leave out the dates. "
            "For the regime that each draw has at one date, use `ps.at(idata, date=...)` alone."
        )
    if (held := settings.get(HELD_AT)) is not None:
        raise ValueError(f"This result is held at {held} already. Pass the fit that it came from.")


def without_paths(fit: Fit) -> xr.Dataset:
    """The draws without the paths, or any variable that only made up those paths."""
    own = [dim for process in declaring_processes(fit.settings) for dim in process.whole_dimensions]
    draws = fit.draws.drop_dims(["time", *own], errors="ignore")
    if "trend" in fit.draws and fit.trend_names:  # no coefficients, but a part of the data
        draws["trend"] = fit.draws["trend"]
    if fit.is_dated:
        draws = draws.drop_vars([n for n in draws.data_vars if str(n).startswith(("A_", "B0_"))])
    return draws


def _held(fit: Fit, date: slice) -> xr.Dataset:
    """The draws at one date."""
    draws = without_paths(fit)
    if fit.is_dated:
        dynamics = fit.dynamics(date)
        for name, dims in MATRICES.items():
            draws[name] = fit.label(getattr(dynamics, name)[:, 0].copy(), dims, name)
    if "shock_sd" in fit.draws:
        sd = on_dates(fit.shock_sd, date)[:, 0].copy()
        draws["shock_sd"] = fit.label(sd, ["shock"], "shock_sd")
    return draws


def warn_if_volatility_is_held(fit: Fit) -> None:
    """Warn the caller of an analysis that weighs the sample's shocks by their volatility."""
    if HELD_AT in fit.settings and fit.settings.get("volatility"):
        warn(
            f"This analysis applies the volatility of {fit.settings[HELD_AT]} to other dates of "
            "the sample. For the model's own, pass the fit itself, without `ps.at`."
        )
