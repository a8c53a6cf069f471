"""Run an analysis on each of a fit's sets of coefficients, and join the results."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.holding import at
from pymc_svar.analysis.joining import joined, of_one_unit
from pymc_svar.inputs.pooled import in_turn, own_part
from pymc_svar.results.memory import check_memory
from pymc_svar.results.pooled import ROTATED_BY_UNIT

_TABLES = ("exogenous", "conditions", "changes", "shock_paths")  # each unit may have its own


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
            if (dim := str(labels.name)) == "unit":
                given = inspect.signature(analysis).bind(idata, *args, **kwargs).arguments
                return _on_each_unit(analysis, labels, given)
            return for_each(labels, lambda own: analysis(at(idata, **{dim: own}), *args, **kwargs))

        return on_each_set

    return decorate


def _on_each_unit(analysis: Callable[..., Any], units: pd.Index, given: dict[str, Any]) -> Any:
    """Each unit gets its own tables, and random numbers that are independent of the others'."""
    idata, streams = given.pop("idata"), unit_streams(given.get("random_seed"), units)

    def own(name: str, value: Any, unit: str) -> Any:
        if name == "random_seed":
            return streams[unit]
        if isinstance(value, xr.DataArray) and "unit" in value.dims:
            return of_one_unit(value.sel(unit=unit))
        # Conditions that all units share are a mapping too, by variable.
        is_shared = isinstance(value, Mapping) and set(units).isdisjoint(map(str, value))
        return own_part(value, unit, name) if name in _TABLES and not is_shared else value

    def compute(unit: str) -> Any:
        return analysis(at(idata, unit=unit), **{n: own(n, v, unit) for n, v in given.items()})

    result = for_each(units, compute)
    if ROTATED_BY_UNIT in idata["constant_data"].attrs:
        result.attrs[ROTATED_BY_UNIT] = 1
    return result


def unit_streams(random_seed: Any, units: Sequence[str] | pd.Index) -> dict[str, Any]:
    """Independent generators, each of which follows from the seed and its unit's name."""
    entropy = int(np.random.default_rng(random_seed).integers(2**63))
    seeds = (np.random.SeedSequence(entropy, spawn_key=tuple(unit.encode())) for unit in units)
    return dict(zip(units, map(np.random.default_rng, seeds), strict=True))


def by_unit_of_result[**P, R](transform: Callable[P, R]) -> Callable[P, R]:
    """Let a function of an analysis's output, `result`, take one with several units."""

    @functools.wraps(transform)
    def on_each_unit(result: Any, *args: Any, **kwargs: Any) -> Any:
        def compute(own: Any) -> Any:
            return transform(of_one_unit(own), *args, **kwargs)  # type: ignore[arg-type]

        if "unit" not in getattr(result, "dims", ()):
            return compute(result)
        return for_each(result.get_index("unit"), lambda unit: compute(result.sel(unit=unit)))

    return on_each_unit  # type: ignore[return-value]


def sets_of(idata: Any, dims: Sequence[str], group: str = "posterior") -> pd.Index | None:
    """The labels of the first of these dimensions that `A` has, named after it."""
    if isinstance(idata, xr.DataTree) and group in idata.children and "A" in idata[group]:
        for dim in dims:
            if dim in idata[group]["A"].dims:
                return idata[group]["A"].get_index(dim)
    return None


def for_each(labels: pd.Index, compute: Callable[[Any], Any]) -> Any:
    """Join what `compute` gives for each label. Each warning is passed on once."""

    def checked(label: Any) -> Any:
        result = compute(label)
        if label == labels[0] and isinstance(result, xr.DataArray | xr.Dataset):
            check_memory(
                f"This result for {len(labels)} {labels.name}s",
                2 * len(labels) * result.nbytes // 8,  # the pieces, and then the whole
                f"Use fewer draws, pass `quantiles=` if the analysis takes it, or choose one "
                f"{labels.name} with `ps.at`.",
            )
        return result

    return joined(in_turn(labels, str(labels.name), checked), labels)
