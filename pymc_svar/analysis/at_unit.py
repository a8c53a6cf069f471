"""One unit of a pooled fit, as an ordinary result."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.results.groups import read_group
from pymc_svar.results.pooled import CHOSEN_UNIT, COMMON_B0, ROW, units_of
from pymc_svar.results.settings import decode, with_settings
from pymc_svar.results.slices import record_extent

_OF_ALL_UNITS = ("sampler_state",)
_LAYOUT = ("presamples", "presample_dates", "unit_of_row", "date_of_row", "calendar_position")


def at_unit(idata: xr.DataTree, unit: Any) -> xr.DataTree:
    """Select one unit of a fit whose `A` has that dimension."""
    if (unit := str(unit)) not in (units := units_of(idata)):
        raise ValueError(f"This fit has no unit {unit!r}; it has {units}.")
    number, stacked = units.index(unit), read_group(idata, "constant_data")
    first, stop = np.searchsorted(stacked["unit_of_row"], [number, number + 1])
    calendar, before = stacked.get_index("calendar"), stacked["presample_dates"].to_numpy()[number]
    time = calendar[stacked["date_of_row"].to_numpy()[first:stop]].rename("time")
    # Missing cells are counted along all the units' presamples and samples.
    ends = stacked.sizes["variable"] * (
        np.array([first, stop]) + len(before) * np.r_[number, number + 1]
    )
    gaps = slice(*np.searchsorted(stacked.get("missing_cell", []), ends))
    chosen = {"unit": number, ROW: slice(first, stop), "missing": gaps}

    def selected(group: xr.Dataset) -> xr.Dataset:
        group = group.isel(chosen, drop=True, missing_dims="ignore")
        if ROW in group.dims:
            group = group.drop_vars(ROW).rename_dims({ROW: "time"}).assign_coords(time=time)
        if gaps.start == gaps.stop:
            group = group.drop_dims("missing", errors="ignore")
        return _with_shock_sd(group)

    kept = [name for name in idata.children if name not in _OF_ALL_UNITS]
    groups = {name: selected(read_group(idata, name)) for name in kept}
    constants = groups["constant_data"]
    presample = constants["presamples"].rename(presample_row="presample_time")
    constants = constants.drop_vars([*_LAYOUT, "calendar", "presample_row"])
    constants["presample"] = presample.assign_coords(presample_time=calendar[before].to_numpy())
    settings = {key: value for key, value in decode(idata).items() if key != "rows"}
    if "missing_cell" in constants:
        constants["missing_cell"] = constants["missing_cell"] - ends[0]
        settings["aggregation"] = {}
    groups["constant_data"] = with_settings(constants, settings | {CHOSEN_UNIT: unit})
    result = xr.DataTree.from_dict(groups)
    record_extent(result)
    return result


def _with_shock_sd(draws: xr.Dataset) -> xr.Dataset:
    """Add what a single VAR stores of its volatility, and a pooled one leaves to be computed."""
    if "shock" not in draws.dims or not {"log_volatility", "latent_variance"} & set(draws):
        return draws
    variance: Any = draws.get("latent_variance", 1)
    if "log_volatility" in draws:
        draws = draws.assign(log_volatility_mean=draws["log_volatility"].mean("time"))
        variance = variance * np.exp(draws["log_volatility"] - draws["log_volatility_mean"])
    ones = xr.DataArray(np.ones(draws.sizes["shock"]), {"shock": draws["shock"]})
    return draws.assign(shock_sd=np.sqrt(variance) * ones)


def common_unit(idata: xr.DataTree, group: str) -> xr.DataTree:
    """A typical unit, for its responses alone: the data in this result are the first unit's."""
    draws, first = read_group(idata, group), at_unit(idata, units_of(idata)[0])
    if "common_A" not in draws:
        raise ValueError("These draws have no `common_A`. Do not fix it, or leave it out.")
    own = read_group(first, group)[["A", "B0"]].transpose(..., "shock", "variable", "regressor")
    A = np.zeros(own["A"].shape)
    A[..., : draws.sizes["lagged"]] = draws["common_A"].transpose(..., "variable", "lagged")
    if COMMON_B0 in draws:
        B0 = draws[COMMON_B0].transpose(..., "shock", "variable").to_numpy()
    else:
        B0 = np.linalg.inv(np.linalg.cholesky(_typical_covariance(idata, group)))
    A[np.isnan(B0[..., 0, 0])] = np.nan
    settings = decode(first) | {"volatility": [], CHOSEN_UNIT: ""}
    constants = with_settings(read_group(first, "constant_data"), settings)
    groups = {"constant_data": constants, "observed_data": read_group(first, "observed_data")}
    return xr.DataTree.from_dict(groups | {group: own.copy(data={"A": A, "B0": B0})})


def _typical_covariance(idata: xr.DataTree, group: str) -> np.ndarray:
    """The mean of the units' correlations, with the geometric mean of their scales."""
    draws = read_group(idata, group)
    covariances = draws["covariance"]
    if decode(idata)["volatility"]:  # as in `impulse_responses`, shocks have their average size
        sizes = (read_group(at_unit(idata, unit), group)["shock_sd"] for unit in units_of(idata))
        covariances = covariances * xr.concat(
            [(sd**2).mean(["time", "shock"]) for sd in sizes], "unit"
        )
    values = covariances.transpose("unit", ..., "variable", "variable_column").to_numpy()
    logs = 0.5 * np.log(np.diagonal(values, axis1=-2, axis2=-1))
    ratios = np.exp(logs.mean(axis=0) - logs)
    return (values * ratios[..., None] * ratios[..., None, :]).mean(axis=0)
