"""Join the results of several units or regimes along one dimension, and take one out again.

A forecast's attributes hold its history and how it was made. The whole keeps each part's under
other names, so that no function reads one unit's as another's.
"""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.changed_values import is_as_computed, with_fingerprint

_FIRST_DIMS = ("chain", "draw", "quantile")  # the sets follow these
_OF_EACH_VALUE = ("mean", "sd", "dominated", "as_computed")  # coordinates, even if all agree
_SHARED = ("frequency", "window", "event", "analysis", "probability")
_LABELS = "parts"  # the attribute with the labels, by whose positions the parts' attributes go
_OF_A_PART = re.compile(r"part_(\d+)_(.+)")


def joined(results: Sequence[Any], labels: pd.Index) -> Any:
    """Join arrays, datasets or tables along `labels`. Dates that one of them lacks are NaN."""
    first, dim = results[0], str(labels.name)
    if isinstance(first, pd.DataFrame | pd.Series):
        table = pd.concat(results, keys=labels, names=[dim])
        table.attrs = dict(first.attrs)
        return table
    if not isinstance(first, xr.DataArray | xr.Dataset):
        return xr.DataArray(np.array(results), {dim: labels}, [dim])
    own = [
        name
        for name, coordinate in first.coords.items()
        if name not in first.indexes
        and (name in _OF_EACH_VALUE or not all(_has(other, name, coordinate) for other in results))
    ]
    variables = {**first.coords, **getattr(first, "data_vars", {})}
    blanks = {"b": False, "U": ""}
    whole: Any = xr.concat(  # type: ignore[call-overload]
        results,
        labels,
        coords=own,
        compat="override",
        join="outer",
        fill_value={
            n: blanks[v.dtype.kind] for n, v in variables.items() if v.dtype.kind in blanks
        },
        combine_attrs="drop_conflicts",
    )
    if dim == "unit":
        whole.attrs = _attributes(results, labels)
    elif all(isinstance(each, xr.DataArray) and is_as_computed(each) for each in results):
        whole = with_fingerprint(whole)
    return whole.transpose(*(name for name in _FIRST_DIMS if name in whole.dims), dim, ...)


def _has(result: Any, name: Hashable, coordinate: xr.DataArray) -> bool:
    return name in result.coords and result[name].variable.equals(coordinate.variable)


def _attributes(results: Sequence[Any], labels: pd.Index) -> dict[str, Any]:
    attrs = {name: value for name, value in results[0].attrs.items() if name in _SHARED}
    own = {
        f"part_{number}_{name}": value
        for number, result in enumerate(results)
        for name, value in result.attrs.items()
        if name not in attrs
    }
    if "statement" in results[0].attrs:
        statements = [each.attrs["statement"] for each in results]
        lines = (f"{label}: {words}" for label, words in zip(labels, statements))
        attrs["statement"] = "\n".join(lines) if len(set(statements)) > 1 else statements[0]
    return attrs | own | ({_LABELS: labels.tolist()} if own else {})


def of_one_unit[Result](result: Result) -> Result:
    """A selection of one unit as that unit's own analysis gave it. Anything else is left alone."""
    if not isinstance(result, xr.DataArray | xr.Dataset) or "unit" not in result.coords:
        return result
    if result["unit"].ndim:
        return result
    own: Any = result.copy(deep=False)
    labels, unit = np.atleast_1d(own.attrs.pop(_LABELS, [])).tolist(), own["unit"].item()
    for name in list(own.attrs):
        if match := _OF_A_PART.fullmatch(name):
            value = own.attrs.pop(name)
            if labels[int(match[1])] == unit:
                own.attrs[match[2]] = value
    if isinstance(own, xr.DataArray) and "time" in own.dims:
        known = np.flatnonzero(own.notnull().any([dim for dim in own.dims if dim != "time"]))
        own = own.isel(time=slice(known[0], known[-1] + 1)) if known.size else own
    return own.drop_vars("unit")
