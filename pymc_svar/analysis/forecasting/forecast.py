"""Forecasts: unconditional, conditional, and scenarios."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.forecasting.conditions import plain_values, resolve
from pymc_svar.analysis.forecasting.delivery import Delivery
from pymc_svar.analysis.forecasting.future import future_of, future_sd
from pymc_svar.analysis.forecasting.prescribed import floors, prescribed_shocks
from pymc_svar.analysis.forecasting.record import Added, with_record
from pymc_svar.analysis.forecasting.shadow import future_floors
from pymc_svar.analysis.forecasting.switching import (
    Simulation,
    check_conditions_hold,
    is_self_exciting,
)
from pymc_svar.analysis.forecasting.transmission import Transmission
from pymc_svar.analysis.holding import warn_if_volatility_is_held
from pymc_svar.analysis.reporting.past import DIMS, HISTORY, carrying
from pymc_svar.analysis.responses import Names
from pymc_svar.analysis.selection import select_shocks_together
from pymc_svar.inputs.numbers import check_count, check_flag
from pymc_svar.results.calibration import warn_if_too_narrow
from pymc_svar.results.components.coefficient_process import check_linear
from pymc_svar.results.components.process import Future
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout


@by_set("unit")
def forecast(
    idata: xr.DataTree,
    horizon: int,
    *,
    exogenous: Any = None,
    conditions: Any = None,
    shocks: Names | None = None,
    shock_paths: Any = None,
    floor: Any = None,
    shadow: bool = False,
    predictive: bool = True,
    random_seed: Any = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Simulate one future path for each draw, with parameter, volatility and shock uncertainty.

    Regimes change along each path. Under a threshold on the model's own series, `conditions` and
    `predictive=False` are refused, since the path is not linear in the shocks. Markov regimes are
    simulated first, so conditions make none of them more likely.

    Each unit of a `panel_svar` fit is forecast from the end of its own sample, with independent
    shocks. `exogenous`, `conditions` and `shock_paths` may then be a dict with an entry for every
    unit.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.
    horizon : int
        The number of periods to forecast.
    exogenous : DataFrame, optional
        The future values of the exogenous variables, which are required if the model has any. Rows
        without dates are taken as the first period of the forecast, the second, and so on.
    conditions : DataFrame, Condition, or a list of them, optional
        What the forecast must satisfy. A table holds future values of some variables, with rows as
        in `exogenous`, and NaN leaves a value free. A dated value of a slow series is the
        published figure of the period that holds it. The conditions bind jointly over the whole
        path and the sample's missing values, given each draw's parameters and volatility. Limits
        that rule out most of the distribution give a warning.
    shocks : str or sequence of str, optional
        The shocks that deliver the conditions; by default all. The others keep their unconditional
        distribution, and missing values then stay as they were drawn. The steps of a trend count as
        a shock, with a name like "inflation trend", here and in `shock_paths`. Its past stays. The
        noise of a panel helps to deliver them only by default.
    shock_paths : DataFrame or DataArray, optional
        Future values of some shocks, with rows as in `exogenous`, and NaN leaves a value free. They
        are in standard deviations: each is multiplied by the volatility that its draw simulates for
        that date. The output of `scenario_shocks` gives each draw its own path. Any conditions are
        delivered by the values that are left free.
    floor : mapping, optional
        The lowest value of some variables, by name: a number, or a dated series, which sets no
        floor at the dates that it lacks. A value below it is raised to it, and later steps take the
        raised value as their lag. It is refused with `conditions` and with `predictive=False`. For
        a variable that has a floor in the model, it only replaces the level of that floor.
    shadow : bool
        Whether a model with a floor gives the shadow values, which its conditions are then about.
        By default it gives the larger of those and the floor, and a condition at or below the floor
        says only that the shadow value is there too. Conditions revise no past shadow value.
    predictive : bool
        Whether to draw future shocks. With False, the result is each draw's mean path. That is
        refused if an interval is combined with `shocks`, or with a condition that has an `sd`.
    random_seed : int or numpy.random.Generator, optional
        The seed of the random numbers, which makes the result repeatable.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable), with future dates. Conditions on single values
        come along as the coordinate `condition`.

    See Also
    --------
    change, aggregate, event_probability, scenario_shocks, scenario_effect, tilt

    References
    ----------
    Antolín-Díaz, J., Petrella, I. and Rubio-Ramírez, J. F. (2021). Structural scenario analysis
    with SVARs. Journal of Monetary Economics 117, 798-815.

    Waggoner, D. F. and Zha, T. (1999). Conditional forecasts in dynamic multivariate models. Review
    of Economics and Statistics 81(4), 639-651.

    Examples
    --------
    >>> import pandas as pd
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
    check_flag("shadow", shadow)
    readout = Readout(fit := read_fit(idata, group))
    draws, size = fit.count, len(readout.variables)
    what = f"A forecast of {size} variables for {horizon:,} periods and {draws:,} draws"
    numbers = draws * (4 * horizon * size + HISTORY * len(readout.series))
    check_memory(what, numbers, "Use fewer draws or a shorter horizon.")
    future = future_of(fit, horizon, exogenous, random_seed)
    drivers = select_shocks_together(fit, shocks, or_trends=True)
    lowest, shown = _floors(fit, future, floor, shadow=shadow)
    _check_floors_combine(lowest, shown, conditions, predictive)
    if conditions is not None:
        check_conditions_hold(fit, "a conditional forecast")
    if not predictive:
        check_linear(fit, "a forecast without shocks")
    wanted, past = resolve(fit, future, conditions, drivers, shown)
    if shocks is not None and conditions is None:
        raise ValueError("`shocks` names the shocks that deliver `conditions`, and there are none.")
    has_other_noise = len(drivers) < readout.shock_count or any(each.sd for each in wanted)
    if not predictive and has_other_noise and any(each.is_interval for each in wanted):
        raise ValueError(
            "Whether an interval binds depends on the other shocks and on any uncertain values, so "
            "this scenario's mean path must be simulated. Leave out `predictive=False`, and "
            "average the draws."
        )

    given = None if shock_paths is None else prescribed_shocks(fit, future, shock_paths)
    is_free = None if given is None else np.isnan(given)

    def shocks_of(noise: np.ndarray) -> np.ndarray:
        return sd * (noise if given is None else np.where(np.isnan(given), noise, given))

    if predictive:
        warn_if_too_narrow(fit, group, of_shocks=False)
    coords = {"time": future.time, "variable": readout.variables}
    if is_self_exciting(fit):
        sd = future_sd(fit, future)
        noise = future.rng.standard_normal(sd.shape)
        paths = Simulation(fit, future).run(shocks_of(noise), lowest)[0]
        result = assemble(fit, "forecast", coords, lambda dates: paths[:, dates], quantiles)
        return _carrying_data(result, fit)
    transmission, sd = Transmission(fit, future), future_sd(fit, future)
    noise = future.rng.standard_normal(sd.shape) if predictive else np.zeros(sd.shape)
    if lowest is None:
        paths, lifts = transmission.paths(shocks_of(noise)), None
    else:
        paths, lifts = transmission.censored(shocks_of(noise), lowest)
    carried = min(HISTORY, len(fit.time))
    recent, revised = fit.path(slice(-max(carried, fit.lags), None)), np.empty((draws, 0))
    if wanted:
        delivery = Delivery(transmission, wanted, drivers, paths, noise, sd, past, is_free)
        noise = delivery.drawn(future.rng, predictive=predictive)
        if past is not None:
            warn_if_volatility_is_held(fit)
            recent = past.revised(delivery.revisions, recent.shape[1])
            revised = past.revised_values(delivery.revisions)
        paths = transmission.paths(shocks_of(noise), recent[:, -fit.lags :])
    if shown is not None:
        paths, unseen = np.maximum(paths, shown), paths
        with np.errstate(invalid="ignore"):  # explosive draws
            lifts = (paths - unseen)[..., : readout.size] + (0 if lifts is None else lifts)

    result = assemble(fit, "forecast", coords, lambda dates: paths[:, dates], quantiles)
    if conditions is not None:
        result.coords["condition"] = ("time", "variable"), plain_values(wanted, paths.shape[1:])
    if quantiles is None:
        added = Added(lifts, transmission.trend_paths(shocks_of(noise)), revised, shadow)
        result = with_record(result, transmission, added)
    if not fit.is_incomplete:
        return _carrying_data(result, fit)
    rows = slice(-carried, None)
    recent = readout.completed(recent[:, rows], rows)
    recent = recent if shown is None else readout.at_floor(recent, rows)
    labels = {"time": fit.time[rows], "variable": readout.variables}
    return carrying(result, fit.label(recent, DIMS[2:], "past", **labels))


def _carrying_data(result: xr.DataArray, fit: Fit) -> xr.DataArray:
    """The forecast with the last of the complete data that it starts from."""
    labels = {"time": fit.time[-HISTORY:], "variable": fit.variables}
    return carrying(result, xr.DataArray(fit.y[-HISTORY:], labels, DIMS[2:]))


def _floors(
    fit: Fit, future: Future, floor: Any, *, shadow: bool
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Any floors whose raised values feed the lags, and any that only decide what is shown."""
    lowest = None if floor is None else floors(fit, future, floor)
    if not fit.floored:
        if shadow:
            raise ValueError("`shadow` is for a model that was built with a `floor`.")
        return lowest, None
    shown = future_floors(fit, future)
    if lowest is not None:
        is_own = np.isin(fit.variables, fit.floored) & np.isfinite(lowest)
        if shadow and is_own.any():
            raise ValueError("Shadow values have no `floor`. Leave out one of the two arguments.")
        np.copyto(shown[:, : len(fit.variables)], lowest, where=is_own)
        lowest = np.where(is_own, -np.inf, lowest)
        lowest = lowest if np.isfinite(lowest).any() else None
    return lowest, None if shadow else shown


def _check_floors_combine(
    lowest: np.ndarray | None, shown: np.ndarray | None, conditions: Any, predictive: bool
) -> None:
    if lowest is not None and conditions is not None:
        raise ValueError(
            "`floor` does not combine with `conditions`: a censored path is not linear in the "
            "shocks, so those that meet the conditions cannot be solved for. Set `shock_paths` "
            "instead, or pass the forecast with its floor to `ps.tilt`."
        )
    if not predictive and not (lowest is None and shown is None):
        raise ValueError(
            "Whether a `floor` binds depends on the shocks, so the mean path must be simulated. "
            "Leave out `predictive=False`, and average the draws."
            + " The shadow values have a mean path, with `shadow=True`."
            * (lowest is None)
        )
