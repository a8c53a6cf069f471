"""Run an analysis on each of a fit's sets of coefficients, and join the results."""

import functools
import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.holding import at
from pymc_svar.results.memory import check_memory

_FIRST_DIMS = ("chain", "draw", "quantile")  # the sets follow these
_OF_EACH_VALUE = ("mean", "sd", "dominated", "as_computed")  # coordinates, even if all agree


def by_set[**P, R](*dims: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Let an analysis of one set of coefficients take a fit whose `A` has one of these `dims`.

    It then runs on `ps.at` of each label, and its result gains that dimension after `draw`.
    """

    def decorate(analysis: Callable[..., R]) -> Callable[..., R]:
        @functools.wraps(analysis)
        def on_each_set(idata: Any, *args: Any, **kwargs: Any) -> Any:
            labels = sets_of(idata, dims, kwargs.get("group", "posterior"))
            if labels is None:
                return analysis(idata, *args, **kwargs)
            dim = str(labels.name)
            return for_each(labels, lambda own: analysis(at(idata, **{dim: own}), *args, **kwargs))

        return on_each_set

    return decorate


def sets_of(idata: Any, dims: Sequence[str], group: str = "posterior") -> pd.Index | None:
    """The labels of the first of these dimensions that `A` has, named after it."""
    if isinstance(idata, xr.DataTree) and group in idata.children and "A" in idata[group]:
        for dim in dims:
            if dim in idata[group]["A"].dims:
                return idata[group]["A"].get_index(dim)
    return None


def for_each(labels: pd.Index, compute: Callable[[Any], Any]) -> Any:
    """Join what `compute` gives for each label. Each warning is passed on once."""
    results: list[Any] = []
    raised: dict[tuple[str, type[Warning]], dict[Hashable, None]] = {}
    for label in labels:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                results.append(compute(label))
            except Exception as error:
                error.add_note(f"This concerns the {labels.name} {label!r}.")
                raise
        for each in caught:
            raised.setdefault((str(each.message), each.category), {})[label] = None
        if len(results) == 1:
            _check_room(results[0], labels)
    for (message, category), concerned in raised.items():
        where = "" if len(concerned) == len(labels) else f"In {', '.join(map(str, concerned))}: "
        warnings.warn(where + message, category, stacklevel=3)
    return joined(results, labels)


def _check_room(first: Any, labels: pd.Index) -> None:
    if isinstance(first, xr.DataArray | xr.Dataset):
        check_memory(
            f"This result for {len(labels)} {labels.name}s",
            2 * len(labels) * first.nbytes // 8,  # the pieces, and then the whole
            f"Use fewer draws, pass `quantiles=` if the analysis takes it, or choose one "
            f"{labels.name} with `ps.at`.",
        )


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
    flags = {name: False for name in first.coords if first[name].dtype == bool}
    whole: Any = xr.concat(  # type: ignore[call-overload]
        results,
        labels,
        coords=own,
        compat="override",
        join="outer",
        fill_value=flags,
        combine_attrs="drop_conflicts",
    )
    return whole.transpose(*(name for name in _FIRST_DIMS if name in whole.dims), dim, ...)


def _has(result: Any, name: Hashable, coordinate: xr.DataArray) -> bool:
    return name in result.coords and result[name].variable.equals(coordinate.variable)
