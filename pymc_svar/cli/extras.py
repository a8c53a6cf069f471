"""The results that the command writes only for some models or options."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.reporting.summary import QUANTILES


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


def extra_analyses(
    options: Namespace, conditions: pd.DataFrame | None, is_incomplete: bool
) -> dict[str, Callable[[xr.DataTree], Any]]:
    """By the name of the function, which is that of its files and its plot too."""
    scenario = {
        "conditions": conditions,
        "shocks": options.scenario_shocks,
        "random_seed": options.seed,
    }
    analyses: dict[str, Callable[[xr.DataTree], Any]] = {
        "completed_data": lambda idata: ps.completed_data(idata, quantiles=QUANTILES),
        "historical_decomposition": lambda idata: ps.historical_decomposition(
            idata, quantiles=QUANTILES
        ),
        "forecast": lambda idata: ps.forecast(idata, options.forecast, **scenario),
        "scenario_shocks": lambda idata: _scenario(idata, options.forecast, **scenario),
    }
    wanted = is_incomplete, options.historical_decomposition, options.forecast, options.conditions
    return {name: analysis for (name, analysis), flag in zip(analyses.items(), wanted) if flag}


def _scenario(idata: xr.DataTree, horizon: int, **scenario: Any) -> xr.DataArray:
    result = ps.scenario_shocks(idata, horizon, **scenario)
    return result["shocks"].assign_attrs(result.attrs)
