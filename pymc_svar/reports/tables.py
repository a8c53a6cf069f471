"""Any result as a wide table."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.dominance import OF_STABLE_DRAWS, DominatedMeanWarning
from pymc_svar.analysis.reporting.revision_table import sum_name
from pymc_svar.analysis.reporting.summary import row_labels, summary
from pymc_svar.inputs.mixed import MixedFrequency
from pymc_svar.plots.backtest import over_its_origins
from pymc_svar.reports.labels import dated_frame, with_written_dates
from pymc_svar.reports.layouts import at_median_bounds, with_margins
from pymc_svar.reports.statistics import USUAL, Statistics, has_draws

_ALONG = ("origin", "time", "horizon")  # the innermost rows
_ACROSS = (
    "source",
    "regressor",
    "variable",
    "shock",
    "regime",
)  # the first of these is the columns
_STABLE_ONLY = "Draws that are explosive at a date are left out there."
_SHARES = {"variance_share": "shock", "regime_probability": "regime"}  # and what they add up over
_SCORES = ["rmse_ratio", "crps_ratio", "log_score_difference", "count"]
_MARKS = {
    "level_break": "a shift in level between vintages, which the scores then measure",
    "error_dominated": "a mean that a few draws decide, so that the RMSE uses the median",
    "crps_dominated": "a CRPS that a few draws decide",
    "log_score_dominated": "a log score that a few draws decide",
}


def table(
    result: Any,
    statistics: str | float | Sequence[str | float] | None = None,
    *,
    group: str = "posterior",
) -> pd.DataFrame:
    """Lay out a result as a wide table, with dates written like 2024Q1, 2024-03 or 2024.

    Dates or horizons run down the rows, and variables across the columns. In a decomposition the
    columns are its parts. `.T` turns the table round, and `.round(2)` rounds it.

    Parameters
    ----------
    result : xarray.DataArray, Dataset or DataTree, DataFrame or Series, or a dict of them
        The output of any analysis, test or backtest, a selection from it, a whole fit, or a table
        of your own. The results in a dict stand side by side.
    statistics : str, float, or sequence of them, optional
        Any of "median", "mean" and "sd", and probabilities for quantiles. The default is
        ``["median", 0.16, 0.84]``. For contributions, shares and regimes' probabilities it is
        "mean", since only means add up.
    group : {"posterior", "prior"}
        For a fit, the draws to use.

    Returns
    -------
    pandas.DataFrame
        The numbers, unrounded. ``attrs["note"]`` says what they are, with any caution or verdict.
        Unidentified shocks are left out, or summed where the parts add up.

    See Also
    --------
    summary, report

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> medians = ps.table(ps.forecast(idata, 2), "median")
    >>> list(medians.index), list(medians.columns)
    (['2009Q4', '2010Q1'], ['unemployment', 'tbill_rate'])
    """
    chosen = None if statistics is None else Statistics.of(statistics)
    if isinstance(result, xr.DataTree):
        return _of_fit(result, chosen or USUAL, group)
    if isinstance(result, xr.Dataset):
        return _of_dataset(result, chosen)
    if isinstance(result, xr.DataArray):
        return _of_array(result, chosen)
    if isinstance(result, Mapping) and result:
        return _side_by_side({k: table(v, statistics, group=group) for k, v in result.items()})
    if isinstance(result, pd.Series | MixedFrequency):
        result = result.to_frame()
    if not isinstance(result, pd.DataFrame):
        raise TypeError(
            "A table needs the output of an analysis, a fit, a DataFrame, or a dict of such, not "
            f"this {type(result).__name__}."
        )
    _refuse_statistics(chosen)
    return dated_frame(result)


def parts_of(result: xr.DataArray) -> str | None:
    """The dimension over which a result adds up to something, if it has one."""
    dim = _SHARES.get(str(result.name), "source")
    return dim if dim in result.dims else None


def _refuse_statistics(chosen: Statistics | None) -> None:
    if chosen is not None:
        raise ValueError("This result has no draws, so it takes no `statistics`.")


def _noted(frame: pd.DataFrame, *notes: object) -> pd.DataFrame:
    lines = (line for note in notes if note for line in str(note).split("\n"))
    frame.attrs["note"] = "\n".join(dict.fromkeys(lines))
    return frame


def _of_fit(idata: xr.DataTree, chosen: Statistics, group: str) -> pd.DataFrame:
    with warnings.catch_warnings():
        if not chosen.has_moments:
            warnings.simplefilter("ignore", DominatedMeanWarning)
        whole = summary(idata, chosen.levels, group=group)
    frame = whole.iloc[:, chosen.places].set_axis(chosen.names, axis="columns")
    return _noted(frame, chosen.note)


def _of_array(result: xr.DataArray, chosen: Statistics | None) -> pd.DataFrame:
    if not result.size:
        raise ValueError(f"The result is empty: its sizes are {dict(result.sizes)}.")
    parts, notes = parts_of(result), []
    if has_draws(result):
        chosen = chosen or Statistics.default(result, adds_up=parts is not None)
        values, caution = chosen.computed(result)
        notes += [chosen.note, caution, _STABLE_ONLY * (result.name in OF_STABLE_DRAWS)]
    else:
        _refuse_statistics(chosen)
        values = result.expand_dims(statistic=[""])
    adds_up = parts is not None and chosen is not None and chosen.names == ["mean"]
    if parts and chosen and not adds_up:
        notes.append("Only means add up.")

    values = values.reset_coords(drop=True)
    for dim in values.dims:
        values[dim] = with_written_dates(values.get_index(dim), result.attrs.get("frequency"))
    if "cumulative" in result.coords and "variable" in values.dims:
        flags = zip(values.get_index("variable"), result["cumulative"].to_numpy(), strict=True)
        values["variable"] = [f"{name} (cumulative)" if flag else name for name, flag in flags]
    elif "cumulative" in result.coords and result["cumulative"].all():
        notes.append("The responses are cumulative.")
    if "identified" in result.coords and not (known := result["identified"]).all():
        if not (known.ndim and known.any()):
            notes.append("These shocks are unidentified.")
        elif adds_up:
            rest = values.isel({parts: ~known.to_numpy()})
            values = _with_sum(values.isel({parts: known.to_numpy()}), rest, parts, "unidentified")
        else:
            values = values.isel({known.dims[0]: known.to_numpy()})
            notes.append("Unidentified shocks are left out.")
    if adds_up and parts == "source":
        values = _with_sum(values, values, parts, "total")
    frame = _laid_out(values, parts, _name_of(result))
    return _noted(frame, *notes, result.attrs.get("statement"))


def _with_sum(values: xr.DataArray, summed: xr.DataArray, dim: Any, name: str) -> xr.DataArray:
    name = sum_name(name, values.get_index(dim))
    return xr.concat([values, summed.sum(dim, skipna=False).expand_dims({dim: [name]})], dim)


def _name_of(result: xr.DataArray) -> str:
    """The heading of a result's only column."""
    selected = [str(result[d].item()) for d in _ACROSS if d in result.coords and not result[d].ndim]
    return str(result.attrs.get("event") or ", ".join(selected) or result.name or "value")


def _laid_out(values: xr.DataArray, parts: str | None, name: str) -> pd.DataFrame:
    """Values with the dimension `statistic` as rows and columns."""
    others = [dim for dim in values.dims if dim not in (*_ALONG, "statistic")]
    along = [dim for dim in _ALONG if dim in values.dims]
    columns: list[Hashable] = [dim for dim in (parts, *_ACROSS, *others[::-1]) if dim in others][:1]
    columns = columns if len(others) + len(along) > 1 else []
    rows = [dim for dim in others if dim not in columns] + along
    if values.sizes["statistic"] > 1:
        columns.append("statistic")
    down, across = (row_labels(values.rename(name), dims) for dims in (rows, columns))
    cells = values.transpose(*rows, *columns, ...).to_numpy().reshape(len(down), len(across))
    return pd.DataFrame(cells, down, across)


def _of_dataset(result: xr.Dataset, chosen: Statistics | None) -> pd.DataFrame:
    notes, analysis = [result.attrs.get("statement")], result.attrs.get("analysis")
    if analysis == "connectedness" and {"share", "total"} <= set(result):
        return _of_array(with_margins(result), chosen)
    if analysis == "robust_bounds" and chosen is None and {"lower", "upper"} <= set(result):
        result = at_median_bounds(result) if "draw" in result.dims else result
    if set(_SCORES) <= set(result):
        notes += _backtest_notes(result)
        result = over_its_origins(result)[_SCORES]
    if not result.data_vars:
        raise ValueError("The result is empty.")
    if drawn := {name: each for name, each in result.items() if has_draws(each)}:
        largest = max(drawn.values(), key=lambda each: each.ndim).dims
        tables = {
            name: _of_array(each.assign_attrs(result.attrs | each.attrs), chosen)
            for name, each in drawn.items()
            if set(each.dims) == set(largest)
        }
        return _side_by_side(tables) if len(tables) > 1 else tables.popitem()[1]
    _refuse_statistics(chosen)
    if "cumulative" in result.coords and (summed := result["cumulative"]).any():
        names = np.atleast_1d(result["variable"])[np.atleast_1d(summed)]
        notes.append(f"The responses of {', '.join(names)} are cumulative.")
    dims = list(max(result.values(), key=lambda each: each.ndim).dims)
    dims = sorted(dict.fromkeys([*dims, *result.dims]), key=lambda dim: dim in _ALONG)
    if dims:
        frame = result.reset_coords(drop=True).to_dataframe(dims)
        frame.index = with_written_dates(frame.index, result.attrs.get("frequency"))
    else:
        frame = pd.DataFrame({name: [each.item()] for name, each in result.items()}, ["value"])
    return _noted(frame[frame["count"] > 0] if "count" in frame else frame, *notes)


def _backtest_notes(result: xr.Dataset) -> list[str]:
    notes = [
        "Scores against a random walk. Ratios below 1 and differences above 0 favour the model."
    ]
    if "outcome" in result.attrs:
        notes.append(f"The outcomes are the {result.attrs['outcome']} release.")
    if "failure" in result and (failed := result["failure"] != "").any():
        failed = failed.any("unit") if "unit" in failed.dims else failed  # they share each fit
        notes.append(f"{int(failed.sum())} of {failed.size} origins failed, and are left out.")
    for mark, words in _MARKS.items():
        if mark in result and (count := int(result[mark].sum())):
            notes.append(f"{count} of the forecasts {'has' if count == 1 else 'have'} {words}.")
    return notes


def _side_by_side(tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    if len({(tuple(each.index.names), each.columns.nlevels) for each in tables.values()}) > 1:
        raise ValueError(f"The results {list(tables)} differ in layout, so they share no table.")
    frame = pd.concat({str(key): each for key, each in tables.items()}, axis="columns", sort=False)
    if frame.index.names == ["time"] and any(len(each) < len(frame) for each in tables.values()):
        frame = frame.sort_index()  # a later result may begin earlier
    return _noted(frame, *(each.attrs.get("note") for each in tables.values()))
