"""What the units of a pooled fit have in common, their mean, and how they differ."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.at_unit import common_unit
from pymc_svar.analysis.responses import Names, impulse_responses
from pymc_svar.analysis.selection import select_names
from pymc_svar.results.calibration import CalibrationWarning
from pymc_svar.results.pooled import ROTATED_BY_UNIT

type Group = str | Sequence[str] | Mapping[str, float] | pd.Series


def common_responses(
    idata: xr.DataTree,
    horizon: int,
    *,
    size: str | Mapping[str, float] = "sd",
    cumulative: bool | Names = False,
    shocks: Names | None = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the impulse responses of a typical unit, which has the common coefficients.

    Its errors have the geometric mean of the units' standard deviations, and the mean of their
    correlations. Its shocks are identified like the units'. The bands say how well this centre is
    known, and not how far the units lie from it.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling `panel_svar`, or that of `identify_by_signs` on it.
    horizon, size, cumulative, shocks, quantiles, group
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        As from `impulse_responses` on one unit, so `plot_impulse_responses` shows it.

    References
    ----------
    Jarociński, M. (2010). Responses to monetary policy shocks in the east and the west of Europe:
    a comparison. Journal of Applied Econometrics 25(5), 833-868.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> model = ps.panel_svar({"early": y[:"1984"], "late": y["1985":]}, 2)
    >>> ps.common_responses(ps.sample(model, progressbar=False), 8).shape
    (4, 1000, 2, 2, 9)
    """
    options: dict[str, Any] = {"size": size, "cumulative": cumulative, "shocks": shocks}
    typical = common_unit(idata, group)
    return impulse_responses(typical, horizon, quantiles=quantiles, group=group, **options)


def mean_over_units(result: xr.DataArray, weights: Group | None = None) -> xr.DataArray:
    """Average an analysis's output over the units, draw by draw.

    Parameters
    ----------
    result : xarray.DataArray
        An output with all its draws and a dimension `unit`.
    weights : names, or a weight for each name, optional
        The units to average, with equal weights or with these, such as their GDP. The weights are
        scaled to sum to 1. By default all units count equally.

    Returns
    -------
    xarray.DataArray
        The same kind of output without `unit`, on the dates that all those units have.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> model = ps.panel_svar({"early": y[:"1984"], "late": y["1985":]}, 2)
    >>> responses = ps.impulse_responses(ps.sample(model, progressbar=False), 8)
    >>> ps.mean_over_units(responses, {"early": 1, "late": 3}).shape
    (4, 1000, 2, 2, 9)
    """
    return _combined(result, _shares(result, weights, "weights"))


def unit_difference(
    result: xr.DataArray, first: Group, second: Group | None = None
) -> xr.DataArray:
    """Subtract one unit or group of units from another, draw by draw.

    The bands of the difference allow for what the units share. Two units' own bands may overlap
    although they clearly differ.

    Parameters
    ----------
    result : xarray.DataArray
        An output with all its draws and a dimension `unit`.
    first, second : a name, names, or a weight for each name
        The two units, or two groups that are averaged as in `mean_over_units`. By default `second`
        is all the other units.

    Returns
    -------
    xarray.DataArray
        The first less the second: the same kind of output without `unit`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> model = ps.panel_svar({"early": y[:"1984"], "late": y["1985":]}, 2)
    >>> responses = ps.impulse_responses(ps.sample(model, progressbar=False), 8)
    >>> ps.unit_difference(responses, "early", "late").shape
    (4, 1000, 2, 2, 9)
    """
    plus = _shares(result, first, "first")
    others = result.get_index("unit").difference(plus.index).tolist()
    minus = _shares(result, others if second is None else second, "second")
    return _combined(result, plus.sub(minus, fill_value=0))


def _shares(result: Any, group: Group | None, name: str) -> pd.Series:
    """A group's weights, which sum to 1, by unit."""
    if not isinstance(result, xr.DataArray) or "unit" not in result.dims:
        raise TypeError(
            "`result` must be an analysis's output with a dimension `unit`, such as "
            "`ps.impulse_responses(idata, 20)` of a `panel_svar` fit."
        )
    if "draw" not in result.coords:
        raise ValueError(
            "Units are combined draw by draw, and this result has no draws. Compute it without "
            "`quantiles`."
        )
    units = result["unit"].to_numpy().tolist()
    if isinstance(group, Mapping | pd.Series):
        labels, weights = list(group.keys()), pd.Series(group).to_numpy(float)
    else:
        labels = np.atleast_1d(units if group is None else group).tolist()
        weights = np.ones(len(labels))
    names = select_names(list(map(str, labels)), units, name)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.sum() > 0):
        raise ValueError(f"`{name}` needs at least one unit, and weights that are not negative.")
    return pd.Series(weights / weights.sum(), names)[weights > 0]


def _combined(result: xr.DataArray, weights: pd.Series) -> xr.DataArray:
    if (
        ROTATED_BY_UNIT in result.attrs
        and len(weights) > 1
        and {"shock", "source"} & {*result.coords}
    ):
        warnings.warn(
            "Signs leave each unit's rotation open, and the data cannot say how the units' "
            "rotations are related. Independent ones make the bands of a mean too narrow, and "
            "linked ones those of a difference. Compare `identify_by_signs` with and without "
            "`linked=True`, or use `common_responses`.",
            CalibrationWarning,
            stacklevel=3,
        )
    chosen = result.sel(unit=weights.index.tolist()).drop_attrs(deep=False)
    whole = (chosen * xr.DataArray(weights.to_numpy(), dims="unit")).sum("unit", skipna=False)
    if "time" in whole.dims and not (whole := whole.dropna("time", how="all")).size:
        raise ValueError(f"The units {weights.index.tolist()} have no date in common.")
    if result.name == "forecast" and len(weights) > 1:
        warnings.warn(
            "The model takes the units' future shocks as independent. If they move together, as "
            "countries' do, the bands of their mean are too narrow, and those of a difference too "
            "wide.",
            CalibrationWarning,
            stacklevel=3,
        )
    kept = {name: value for name, value in result.attrs.items() if name == "frequency"}
    return whole.rename(result.name).assign_attrs(kept)
