"""The dates before the `start` of a historical decomposition, which its first changes need.

On them the initial conditions are the data, and every other source is zero. A forecast's revision
carries each source's own values instead.
"""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.changed_values import is_as_computed
from pymc_svar.analysis.reporting.past import DIMS, carried_past, carrying, follows_past
from pymc_svar.inputs.warning import warn

INITIAL = "initial_conditions"
_KEY = "before_start"  # not a forecast's key, under which plots would draw these data
_DIMS = (*DIMS, "source")


def starting_after(result: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    """Attach the data before a decomposition's first date."""
    sources = np.atleast_1d(result["source"]).tolist()
    labels = {f"{_KEY}_sources": sources}
    if "source" in data.coords:  # each pair of a variable and a source passes for a variable
        data = (data if "source" in data.dims else data.expand_dims("source")).transpose(*_DIMS)
        labels[f"{_KEY}_series"] = data["variable"].to_numpy().tolist()
        pairs = data.to_numpy().reshape(*data.shape[:3], data.shape[3] * data.shape[4])
        data = xr.DataArray(pairs, {dim: data.get_index(dim) for dim in DIMS[:3]}, DIMS)
    return carrying(result, data, _KEY).assign_attrs(labels)


def _by_source(pairs: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
    """Split the pairs that `starting_after` has made, and give them the draws of `whole`."""
    series, sources = (np.atleast_1d(whole.attrs[f"{_KEY}_{n}"]) for n in ("series", "sources"))
    values = pairs.to_numpy().reshape(*pairs.shape[:-1], len(series), len(sources))
    labels = {dim: pairs.get_index(dim) for dim in pairs.dims[:-1]}
    labels |= {"variable": pd.Index(series), "source": pd.Index(sources)}
    draws = {
        dim: whole.get_index(dim) for dim in DIMS[:2] if dim in whole.dims and dim not in labels
    }
    return xr.DataArray(values, labels, list(labels)).expand_dims(draws)


def data_before(result: xr.DataArray, whole: xr.DataArray) -> xr.DataArray | None:
    """The data before the start, for the draws and variables of `whole`; None if they are lost."""
    if not follows_past(whole, _KEY) or not (data := carried_past(whole, _KEY)).size:
        return None
    if f"{_KEY}_series" in whole.attrs:
        data = _by_source(data, whole)
    known = {dim: data[dim] for dim in data.dims if dim != "time"}
    known["source"] = whole.attrs[f"{_KEY}_sources"]
    is_labelled = all(
        dim in whole.coords and np.isin(whole[dim], labels).all() for dim, labels in known.items()
    )
    if is_labelled and is_as_computed(result):
        return data.sel({dim: whole[dim].to_numpy() for dim in data.dims if dim != "time"})
    warn(
        "This decomposition's values or labels were changed, so what came before its `start` is "
        "not known, and its first dates are lost. Take changes and aggregates first, and do the "
        "arithmetic then."
    )
    return None


def with_earlier_dates(whole: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    """Extend the decomposition back over the dates of the `data` before its start."""
    earlier = data.variable
    if "source" not in data.coords:
        earlier = earlier * (whole["source"].variable == INITIAL)
    sizes = dict(whole.sizes) | {"time": data.sizes["time"]}
    values = xr.Variable.concat([earlier.set_dims(sizes), whole.variable], "time")
    time = data.get_index("time").append(whole.get_index("time"))
    # A draw that is masked stays so, also where the earlier dates alone would give a value.
    path = xr.DataArray(values, whole.drop_vars("time").coords, name=whole.name)
    return path.assign_coords(time=time).where(whole.notnull().any("time"))
