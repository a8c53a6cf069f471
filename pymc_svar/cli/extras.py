"""The results that the command writes only for some models or options."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.reporting.summary import QUANTILES
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.mixed import slow_unit
from pymc_svar.inputs.numbers import is_number

type Analysis = Callable[..., Any]  # of a fit


def read_conditions(options: Namespace, variables: list[str]) -> pd.DataFrame | None:
    """The table of conditions, checked as far as it can be before the fit."""
    if options.conditions is None:
        return None
    try:
        table = ps.read_table(options.conditions, missing=options.missing)
    except ValueError as error:
        raise ValueError(
            f"Cannot read --conditions: {error} The options for an ambiguous file apply only to "
            "the data, so write this one as plain CSV, with dates such as 2010Q1 or 2010-01."
        ) from None
    if unknown := [name for name in table if name not in variables]:
        raise ValueError(
            f"--conditions has the columns {unknown}, but the variables are {variables}."
        )
    return table


def read_floor(
    options: Namespace, variables: list[str], option: str = "forecast-floor"
) -> dict[str, float] | None:
    """The floors of the forecast, or with "floor" those of the model, checked before the fit."""
    floor = {}
    for name, word in getattr(options, option.replace("-", "_")) or ():
        level = float(pd.to_numeric(word, errors="coerce"))
        if name not in variables or name in floor or not is_number(level):
            raise ValueError(
                f"--{option} takes one of the variables {variables}, each once, and then a "
                f"number. It cannot take {name} {word}."
            )
        floor[name] = level
    return floor or None


def extra_analyses(
    options: Namespace,
    conditions: pd.DataFrame | None,
    floor: dict[str, float] | None,
    data: Any,
    design: Design | None,
    revision: Analysis | None = None,
) -> dict[str, Analysis]:
    """The analyses that the options ask for, by the name of their function, files and plot.

    The completed data and any forecast of slow series come as quarterly or yearly figures too,
    and so does the `revision` of an update's forecast.
    """
    scenario = {"conditions": conditions, "shocks": options.scenario_shocks}
    scenario |= {"horizon": options.forecast, "random_seed": options.seed}
    extras: dict[str, Analysis] = {}
    if options.factors:
        extras["r_squared"] = ps.r_squared
    if options.factors or options.floor or (design and design.gaps):
        extras["completed_data"] = partial(ps.completed_data, quantiles=QUANTILES)
    if options.trend or (design and design.trends):
        extras["trends"] = partial(ps.trends, quantiles=QUANTILES)
        extras["cycles"] = partial(ps.cycles, quantiles=QUANTILES)
    if options.historical_decomposition:
        decomposition = partial(ps.historical_decomposition, quantiles=QUANTILES)
        extras["historical_decomposition"] = decomposition
    if options.joint_band:
        extras["joint_band"] = partial(_joint_band, horizon=options.horizon)
    if shock := options.local_projections:
        projections = partial(ps.local_projections, shock=shock, horizon=options.horizon)
        extras["local_projections"] = projections
    if options.connectedness:
        extras["connectedness"] = partial(ps.connectedness, horizon=options.horizon)
    if options.check_residuals:
        extras["check_residuals"] = ps.check_residuals
    if options.forecast:
        extras["forecast"] = partial(ps.forecast, floor=floor, **scenario)
    if options.forecast and revision:
        extras["forecast_revision"] = partial(revision, horizon=options.forecast)
    if options.conditions:
        extras["scenario_shocks"] = partial(_scenario, **scenario)
    rules = getattr(data, "aggregation", {})
    for ratio in sorted({rule.ratio for rule in rules.values()}):
        names = [name for name, rule in rules.items() if rule.ratio == ratio]
        unit = slow_unit(design.frequency if design else None, ratio)
        word = {"Q": "quarterly", "Y": "yearly"}[unit]
        extras[f"completed_data_{word}"] = partial(_published, ps.completed_data, names, unit)
        for name in ("forecast", "forecast_revision"):
            if name in extras:  # to the end of the last period that it touches
                longer = partial(extras[name], horizon=options.forecast + ratio - 1)
                extras[f"{name}_{word}"] = partial(_published, longer, names, unit)
    return extras


def check_extras(options: Namespace, shocks: list[str]) -> None:
    """Refuse, before any sampling, the analyses that this model cannot give."""
    if options.connectedness and options.factors:
        raise ValueError("--connectedness is for observed series, so it takes no --factors.")
    if options.local_projections is None:
        return
    if options.model in ("tvp", "switching") or options.factors or options.trend or options.floor:
        raise ValueError(
            "--local-projections needs constant coefficients and observed series, so it takes no "
            "--model tvp, --model switching, --factors, --trend or --floor."
        )
    if options.local_projections not in shocks:
        raise ValueError(f"--local-projections takes one of the shocks {shocks}.")


def analyses_by_date(horizon: int) -> dict[str, Analysis]:
    """The results over time of a model whose coefficients change, by the name of files and plot."""
    options: dict[str, Any] = {"horizon": horizon, "dates": "all", "quantiles": QUANTILES}
    return {
        "responses_by_date": partial(ps.impulse_responses, **options),
        "variance_by_date": partial(_last_horizon, partial(ps.variance_decomposition, **options)),
    }


def analyses_of_regimes(options: Namespace) -> dict[str, Analysis]:
    """The further results of a model whose coefficients switch, by the name of files and plot."""
    responses = partial(ps.simulated_responses, horizon=options.horizon, random_seed=options.seed)
    return {"regime_probabilities": ps.regime_probabilities, "simulated_responses": responses}


def _joint_band(idata: xr.DataTree, horizon: int) -> xr.Dataset:
    return ps.joint_band(ps.impulse_responses(idata, horizon))


def _last_horizon(source: Analysis, idata: xr.DataTree) -> xr.DataArray:
    return source(idata).isel(horizon=[-1])


def _published(source: Analysis, names: list[str], unit: str, idata: xr.DataTree) -> xr.DataArray:
    return ps.aggregate(source(idata).sel(variable=names), unit)


def _scenario(idata: xr.DataTree, horizon: int, **scenario: Any) -> xr.DataArray:
    result = ps.scenario_shocks(idata, horizon, **scenario)
    return result["shocks"].assign_attrs(result.attrs)
