"""Check the results that a plot is given, and match them by name."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from pymc_svar.analysis.by_date import TIMESTAMP
from pymc_svar.analysis.changed_values import is_as_computed
from pymc_svar.analysis.joining import of_one_unit
from pymc_svar.analysis.selection import select_names

type Results = xr.DataArray | Mapping[str, xr.DataArray] | Sequence[xr.DataArray]
type Names = str | Sequence[str] | None
type Overlay = dict[str, xr.DataArray]

# Each analysis, the name of its result, and its dimensions.
_KINDS = {
    "impulse_responses": ("impulse_response", ("variable", "shock", "horizon")),
    "simulated_responses": ("simulated_response", ("variable", "shock", "horizon")),
    "dynamic_multipliers": ("dynamic_multiplier", ("variable", "exogenous_variable", "horizon")),
    "variance_decomposition": ("variance_share", ("variable", "shock", "horizon")),
    "historical_decomposition": ("historical_contribution", ("variable", "source", "time")),
    "forecast_revision": ("forecast_revision", ("variable", "source", "time")),
    "forecast": ("forecast", ("variable", "time")),
    "scenario_effect": ("scenario_effect", ("variable", "time")),
    "structural_shocks": ("structural_shock", ("shock", "time")),
    "conditional_sd": ("conditional_sd", ("shock", "time")),
    "fitted_values": ("fitted_value", ("variable", "time")),
    "regime_probabilities": ("regime_probability", ("regime", "time")),
    "completed_data": ("completed_data", ("variable", "time")),
    "counterfactual": ("counterfactual", ("variable", "time")),
    "r_squared": ("r_squared", ("variable",)),
    "trends": ("trend", ("variable", "time")),
    "cycles": ("cycle", ("variable", "time")),
    "residuals": ("residual", ("variable", "time")),
    "local_mean": ("local_mean", ("variable", "time")),
    "persistence": ("persistence", ("variable", "time")),
    "check_residuals": ("residual_p_value", ("check", "shock")),
    "largest_root": ("largest_root", ()),
}
_MOST_DATES = 8  # that one panel can tell apart: the colours of the palette


def analysis_of(name: str) -> str:
    """The analysis that gives a result of this name, which by default is the same word."""
    return next((analysis for analysis, kind in _KINDS.items() if kind[0] == name), name)


def label_results(results: object, alone: str = "", *, by_unit: bool = False) -> dict[str, Any]:
    """Label a list by position and a dict by its keys. A single result gets the label `alone`.

    A result with several units is refused, unless `by_unit` makes each a result of its own.
    """
    if isinstance(results, list | tuple):
        labelled = {f"Result {number}": result for number, result in enumerate(results, 1)}
    elif isinstance(results, Mapping) and not isinstance(results, xr.Dataset | xr.DataTree):
        labelled = {str(label): result for label, result in results.items()}
    else:
        labelled = {alone: results}
    if not labelled:
        raise ValueError("There are no results to plot.")
    labelled = _each_label(labelled, "unit") if by_unit else labelled
    if any("unit" in getattr(result, "dims", ()) for result in labelled.values()):
        raise TypeError(
            "This result has several units. Select one with `.sel(unit=...)`, or draw an "
            "analysis's output with `ps.plot_by_unit`."
        )
    return {label: of_one_unit(result) for label, result in labelled.items()}


def gather(results: Results, analysis: str) -> Overlay:
    """Label the results of `analysis`, and restore dimensions that a selection has dropped.

    Each label of a dimension `date` becomes a result of its own, as does each regime and size.
    """
    overlay, labelled = {}, label_results(results)
    for dim in ("regime", "size") * (analysis != "regime_probabilities"):
        labelled = _each_label(labelled, dim)
    for label, result in labelled.items():
        if "horizon" not in _KINDS[analysis][1] or "date" not in getattr(result, "dims", ()):
            overlay[label] = _restore(result, analysis)
            continue
        if (count := _restore(result, analysis, "date").sizes["date"]) > _MOST_DATES:
            other = "variance" if analysis == "variance_decomposition" else "responses"
            raise ValueError(
                f"This plot compares up to {_MOST_DATES} dates, and the result has {count}. Select "
                f"some with `.sel(date=[...])`, or use `ps.plot_{other}_by_date`."
            )
        for number, date in enumerate(result["date"].to_numpy()):
            name = f"{label}, {date}" if label else str(date)
            overlay[name] = _restore(result.isel(date=number), analysis)
    return overlay


def _each_label(results: dict[str, Any], dim: str) -> dict[str, Any]:
    """The results, with one for each label of `dim` in the place of any that has it."""
    parts = {}
    for label, result in results.items():
        if not isinstance(result, xr.DataArray) or dim not in result.dims:
            parts[label] = result
            continue
        for number, own in enumerate(result[dim].to_numpy()):
            name = f"{dim} {own:g}" if isinstance(own, float) else f"{dim} {own}"
            name = f"{label}, {name}" if label else name[0].upper() + name[1:]
            parts[name] = result.isel({dim: number})
    return parts


def time_of(result: object) -> pd.Index:
    """The dates of a result that was computed with `dates`, as labels of the sample."""
    if not isinstance(result, xr.DataArray):
        raise TypeError(f"This plot takes one analysis's output, not a {type(result).__name__}.")
    label_results(result)  # refuses several units
    if "date" not in result.dims:
        raise ValueError("This plot needs a result by date. Pass `dates=` to the analysis.")
    return pd.Index(result[TIMESTAMP if TIMESTAMP in result.coords else "date"].to_numpy())


def over_time(result: xr.DataArray, analysis: str) -> xr.DataArray:
    """A result of `analysis` by date, with those dates in order along `time`."""
    time = time_of(result)
    result = result.drop_vars(TIMESTAMP, errors="ignore").rename(date="time")
    return _restore(result.assign_coords(time=time), analysis, "time")


def _restore(result: object, analysis: str, *more: str) -> xr.DataArray:
    dims = (*_KINDS[analysis][1], *more)
    wanted = f"This plot takes the output of ps.{analysis}, or a dict or list of such outputs"
    if not isinstance(result, xr.DataArray):
        raise TypeError(f"{wanted}, not a {type(result).__name__}.")
    for other, (name, _) in _KINDS.items():
        if result.name == name and other != analysis:
            raise TypeError(f"{wanted}, not that of ps.{other}. Use ps.plot_{other}.")
    optional = {"chain", "draw", "quantile", *["shock"] * ("regime" in dims)}
    if set(dims) - set(result.coords) or set(result.dims) - {*dims, *optional}:
        raise TypeError(f"{wanted}, labelled by {dims}; this has the dimensions {result.dims}.")
    if result.size == 0:
        raise ValueError(f"There is nothing to plot: the result's sizes are {dict(result.sizes)}.")
    if "quantile" not in result.dims and result.isnull().all():
        raise ValueError("There is nothing to plot: every draw is masked or NaN.")
    if "identified" in result.coords and not result["identified"].ndim:
        result = result.drop_vars("identified")  # selecting one shock names it
    result = result.expand_dims([dim for dim in dims if dim not in result.dims])
    spans = {"mean": dims, "sd": dims, "cumulative": ("variable",), "is_shock": ("source",)}
    spans["dominated"] = dims
    spans |= dict.fromkeys(["observed", "slow_observed", "condition"], ("variable", "time"))
    for name, span in spans.items():
        if name in result.coords:
            sizes = {dim: result.sizes[dim] for dim in span}
            result = result.assign_coords({name: result[name].variable.set_dims(sizes)})
    if not dims:
        return result
    index = result.get_index(dims[-1])
    in_order = index.dtype.kind not in "iufM" or index.is_monotonic_increasing
    return result if in_order else result.sortby(dims[-1])


def without_stale_data(
    overlay: Overlay,
    advice: str = "To show them, transform the data before fitting.",
    history: bool = True,
) -> Overlay:
    """Strip the data and conditions from results whose values may be in other units by now.

    `history` says whether the plot would show a forecast's own history.
    """
    kept = dict(overlay)
    for label, result in overlay.items():
        carried = {"data": "observed" in result.coords or (history and "history" in result.attrs)}
        carried["conditions"] = "condition" in result.coords
        if not any(carried.values()) or is_as_computed(result):
            continue
        kept[label] = result.drop_vars(["observed", "slow_observed", "condition"], errors="ignore")
        kept[label].attrs = {k: value for k, value in result.attrs.items() if "history" not in k}
        warnings.warn(
            f"The values of {repr(label) if label else 'this result'} were changed after the "
            f"analysis, so its {' and '.join(name for name in carried if carried[name])} may be in "
            f"other units, and are left out of the plot. {advice}",
            stacklevel=3,
        )
    return kept


def names_in(result: xr.DataArray, dim: str, flag: str | None = None) -> list[str]:
    """The labels of a dimension; with `flag`, those that this coordinate does not mark False."""
    labels = result[dim].to_numpy()
    if flag in result.coords and result[flag].dims == (dim,):
        labels = labels[result[flag].to_numpy().astype(bool)]
    return list(labels.tolist())


def all_names(overlay: Mapping[str, Any], dim: str, flag: str | None = None) -> list[str]:
    """The labels that `names_in` finds in any of the results, each once."""
    return list(dict.fromkeys(n for each in overlay.values() for n in names_in(each, dim, flag)))


def choose(overlay: Overlay, dim: str, chosen: Names) -> tuple[list[str], Overlay]:
    """The names to show, and each result cut to those of them that it has.

    By default they are all the names of any result, without its unidentified shocks.
    """
    flag = "identified" if chosen is None else None
    if not (available := all_names(overlay, dim, flag)):
        raise ValueError("No shock is identified. Name the ones to show in `shocks=`.")
    names = select_names(chosen, available, f"{dim}s")
    if not names:
        raise ValueError(f"`{dim}s` is empty, so there is nothing to plot.")
    cut = {}
    for label, result in overlay.items():
        kept = [name for name in names if name in names_in(result, dim, flag)]
        if not kept:
            raise ValueError(f"The result {label!r} has none of the {dim}s {names} to show.")
        cut[label] = result if kept == names_in(result, dim) else result.sel({dim: kept})
    return names, cut


def is_cumulative(overlay: Overlay, variable: str) -> bool:
    """Whether a variable is summed over horizons, on which the results must agree."""
    flags = {
        "cumulative" in result.coords and bool(result["cumulative"].sel(variable=variable))
        for result in overlay.values()
        if variable in names_in(result, "variable")
    }
    if len(flags) > 1:
        raise ValueError(f"{variable!r} is cumulative in some of the results and not in others.")
    return flags.pop()


def one_dataset(result: object, analysis: str, *allowed: str) -> xr.Dataset:
    """The output of an analysis that gives a Dataset, for one set of coefficients."""
    if not isinstance(result, xr.Dataset) or result.attrs.get("analysis") != analysis:
        raise TypeError(f"This plot takes one output of ps.{analysis}, with its attributes.")
    for dim in {"date", "unit", "regime"}.difference(allowed).intersection(result.dims):
        raise ValueError(
            f"This plot shows one {dim}. Select it, as in `.sel({dim}={result[dim].item(0)!r})`."
        )
    if analysis != "connectedness" and not {"shock", "horizon"} <= set(result.coords):
        raise TypeError("This plot is for responses to shocks. Use `ps.table` for this result.")
    result = of_one_unit(result)
    return result.assign({name: each.assign_attrs(result.attrs) for name, each in result.items()})
