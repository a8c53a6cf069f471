"""Means, standard deviations and quantiles over draws."""

import warnings
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.assemble import quantile_levels
from pymc_svar.analysis.dominance import BOUNDED, OF_STABLE_DRAWS, DominatedMeanWarning
from pymc_svar.analysis.draw_statistics import DrawStatistics, draw_statistics
from pymc_svar.results.convergence.diagnostics import at_some_dates, parameter_names
from pymc_svar.results.fit import Fit
from pymc_svar.results.groups import SAMPLE_DIMS, read_group, without_masked
from pymc_svar.results.pooled import is_pooled
from pymc_svar.results.reading import read_fit
from pymc_svar.results.settings import decode

QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)


def summary(
    result: xr.DataArray | xr.DataTree,
    quantiles: Sequence[float] | None = None,
    *,
    group: str = "posterior",
) -> pd.DataFrame:
    """Tabulate the mean, standard deviation and quantiles of each entry, over all draws.

    Draws that are masked, as by `result.where(...)`, are left out. A warning names any mean that
    a few extreme draws decide.

    Parameters
    ----------
    result : xarray.DataArray or xarray.DataTree
        The output of an analysis, a selection from it, or a whole fit.
    quantiles : sequence of float, optional
        Probabilities between 0 and 1. By default 5%, 16%, 50%, 84% and 95%, or the ones that the
        result keeps.
    group : {"posterior", "prior"}
        For a fit, the draws to use.

    Returns
    -------
    pandas.DataFrame
        It has a row for each entry, and the columns "mean", "sd", "5%" and so on. The table of an
        analysis is indexed by its dimensions. That of a fit is indexed by ``parameter`` and
        ``entry``, and leaves out whatever has a value for every date. But if `A` or `B0` has, it
        gives them and `shock_sd` at the last date.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> table = ps.summary(ps.impulse_responses(idata, horizon=8), quantiles=[0.16, 0.84])
    >>> list(table.index.names), list(table.columns)
    (['variable', 'shock', 'horizon'], ['mean', 'sd', '16%', '84%'])
    >>> ps.summary(idata).loc["B0"].shape
    (4, 7)
    """
    if isinstance(result, xr.DataArray):
        return _with_notice(*_table(result, quantiles))
    if not isinstance(result, xr.DataTree):
        raise TypeError(
            "`result` must be the output of an analysis (an xarray.DataArray) or a whole fit "
            f"(an xarray.DataTree), not a {type(result).__name__}."
        )
    draws = read_group(result, group) if is_pooled(result) else _parameters(read_fit(result, group))
    tables, dominated = {}, []
    for name in parameter_names(draws, decode(result)):
        table, own = _table(draws[name], quantiles)
        labels = table.index.to_frame().astype(str).to_numpy()
        entries = [", ".join(row) for row in labels] if draws[name].ndim > 2 else [""]
        tables[name] = table.set_axis(entries)
        dominated.append(own)
    return _with_notice(pd.concat(tables, names=["parameter", "entry"]), np.concatenate(dominated))


def _parameters(fit: Fit) -> xr.Dataset:
    draws = at_some_dates(fit.draws, 1)
    if "steady_state" in draws and fit.aggregation:
        return draws.assign(steady_state=fit.label(fit.steady_state, ["variable"], "steady_state"))
    return draws


def _with_notice(table: pd.DataFrame, dominated: np.ndarray) -> pd.DataFrame:
    if dominated.any():
        first = table.index[int(dominated.argmax())]
        labels = [str(label) for label in (first if isinstance(first, tuple) else [first])]
        warning = DominatedMeanWarning(
            f"A few extreme draws decide the mean and sd in {dominated.sum():,} of "
            f"{len(table):,} rows, first in [{', '.join(filter(None, labels))}]. Report the median "
            "and other quantiles there. If those draws are explosive, `ps.stable_draws` leaves "
            "them out."
        )
        warning.rows = dominated
        warnings.warn(warning, stacklevel=3)
    return table


def dominated_means(result: xr.DataArray) -> xr.Variable:
    """Mark the entries whose mean a few draws decide, in the order of the result's dimensions."""
    dims = [dim for dim in result.dims if dim not in (*SAMPLE_DIMS, "quantile")]
    sizes = {dim: result.sizes[dim] for dim in dims}
    if "quantile" in result.dims and "dominated" in result.coords:
        return result["dominated"].variable.set_dims(sizes).astype(bool)
    if "quantile" in result.dims or _is_bounded(result):
        return xr.Variable((), False).set_dims(sizes)
    return xr.Variable(dims, _statistics(result, dims, np.empty(0)).dominated)


def _is_bounded(result: xr.DataArray) -> bool:
    return result.name in BOUNDED or result.dtype.kind != "f"


def _statistics(result: xr.DataArray, dims: list[Hashable], levels: np.ndarray) -> DrawStatistics:
    values = without_masked(result).variable.transpose(*SAMPLE_DIMS, *dims).to_numpy()
    skips_nan = result.name in OF_STABLE_DRAWS
    return draw_statistics(
        values, dims, levels, is_bounded=_is_bounded(result), skips_nan=skips_nan
    )


def draw_quantiles(result: xr.DataArray, quantiles: Sequence[float]) -> xr.DataArray:
    """Replace the chain and draw dimensions by a leading ``quantile`` dimension."""
    levels = quantile_levels(quantiles)
    if "quantile" not in result.dims:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "All-NaN slice")  # a date without a stable draw
            skipna = result.name in OF_STABLE_DRAWS
            return without_masked(result).quantile(levels, dim=SAMPLE_DIMS, skipna=skipna)
    kept = result["quantile"].to_numpy()
    matches = np.isclose(levels[:, None], kept)
    if not matches.any(axis=1).all():
        raise ValueError(
            f"This result keeps only the quantiles {kept.tolist()}; {levels.tolist()} are needed."
        )
    return result.isel(quantile=matches.argmax(axis=1)).transpose("quantile", ...)


def draw_mean(result: xr.DataArray) -> xr.DataArray:
    """The mean over draws, also of a result that keeps only quantiles."""
    if "quantile" not in result.dims:
        return without_masked(result).mean(SAMPLE_DIMS, skipna=result.name in OF_STABLE_DRAWS)
    return _kept_moment(result, "mean")


def _kept_moment(result: xr.DataArray, name: str) -> xr.DataArray:
    original = result.coords.get("as_computed")
    if original is None or not result.variable.broadcast_equals(original.variable):
        raise ValueError(
            "These quantiles were changed or made after the analysis, so their mean is not known. "
            "Transform the result with all draws instead, or the data before fitting."
        )
    return result[name].drop_vars(["mean", "sd", "dominated"], errors="ignore").rename(result.name)


def _table(
    result: xr.DataArray, quantiles: Sequence[float] | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """The summary of one array, and which of its rows have a mean that a few draws decide."""
    dims = [dim for dim in result.dims if dim not in (*SAMPLE_DIMS, "quantile")]
    if "quantile" in result.dims:
        kept = result["quantile"].to_numpy().tolist()
        bands = draw_quantiles(result, kept if quantiles is None else quantiles)
        moments = [_kept_moment(bands, name).transpose(*dims) for name in ("mean", "sd")]
        levels, table = bands["quantile"].to_numpy(), np.array([*moments, *bands.to_numpy()])
        dominated = dominated_means(result).to_numpy()
    else:
        levels = quantile_levels(QUANTILES if quantiles is None else quantiles)
        table, dominated = _statistics(result, dims, levels)
    names = ["mean", "sd", *(f"{100 * level:.10g}%" for level in levels)]
    columns = {name: values.ravel() for name, values in zip(names, table, strict=True)}
    return pd.DataFrame(columns, index=row_labels(result, dims)), dominated.ravel()


def row_labels(result: xr.DataArray, dims: list[Hashable]) -> pd.Index:
    """The labels of a result's entries along these dimensions, in the order of its values."""
    indexes = [result.get_index(dim).rename(dim) for dim in dims]
    if len(indexes) < 2:
        return indexes[0] if indexes else pd.Index([result.name])
    # Codes in the result's own order keep .loc from warning about an unsorted index.
    codes = np.indices([len(level) for level in indexes]).reshape(len(indexes), -1)
    return pd.MultiIndex([level.tolist() for level in indexes], codes.tolist(), names=dims)
