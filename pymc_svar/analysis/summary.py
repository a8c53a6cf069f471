"""Means, standard deviations and quantiles over draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.results.fit import Fit
from pymc_svar.results.groups import SAMPLE_DIMS, with_sample_dims


def summary(
    result: xr.DataArray | xr.DataTree,
    quantiles: Sequence[float] = (0.05, 0.16, 0.5, 0.84, 0.95),
    *,
    group: str = "posterior",
) -> pd.DataFrame:
    """Tabulate the mean, standard deviation and quantiles of each entry, over all draws.

    Parameters
    ----------
    result : xarray.DataArray or xarray.DataTree
        The output of an analysis, or a selection from it; or a fit.
    quantiles : sequence of float
        Probabilities between 0 and 1.
    group : {"posterior", "prior"}
        For a fit, the draws to use.

    Returns
    -------
    pandas.DataFrame
        One row an entry, with columns "mean", "sd", "5%" and so on. An analysis is indexed by its
        dimensions. A fit is indexed by ``parameter`` and ``entry``, and leaves out whatever has a
        value for every date.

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
        return _table(result, quantiles)
    if not isinstance(result, xr.DataTree):
        raise TypeError(
            "`result` must be the output of an analysis (an xarray.DataArray) or a whole fit "
            f"(an xarray.DataTree), not a {type(result).__name__}."
        )
    draws = Fit(result, group).draws
    tables = {}
    for name in dict.fromkeys(["A", "B0", *map(str, draws.data_vars)]):
        # The free entries of a matrix repeat the matrix itself.
        if name in ("A_entries", "B0_entries") or "time" in draws[name].dims:
            continue
        table = _table(draws[name], quantiles)
        labels = table.index.to_frame().astype(str).to_numpy()
        entries = [", ".join(row) for row in labels] if draws[name].ndim > 2 else [""]
        tables[name] = table.set_axis(entries)
    return pd.concat(tables, names=["parameter", "entry"])


def draw_quantiles(result: xr.DataArray, quantiles: Sequence[float]) -> xr.DataArray:
    """Replace the chain and draw dimensions by a leading ``quantile`` dimension."""
    levels = np.atleast_1d(np.asarray(quantiles, dtype=float))
    if levels.ndim > 1 or not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"`quantiles` must lie between 0 and 1, as 0.16 does; got {quantiles}.")
    return with_sample_dims(result).quantile(levels, dim=SAMPLE_DIMS, skipna=False)


def _table(result: xr.DataArray, quantiles: Sequence[float]) -> pd.DataFrame:
    result = with_sample_dims(result).transpose(*SAMPLE_DIMS, ...)
    values = result.to_numpy().reshape(result.sizes["chain"] * result.sizes["draw"], -1)
    columns = {
        "mean": values.mean(axis=0),
        "sd": values.std(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1], np.nan),
    }
    for level in draw_quantiles(result.astype(float, copy=False), quantiles):
        columns[f"{100 * float(level['quantile']):.10g}%"] = level.to_numpy().ravel()
    indexes = [result.get_index(dim).rename(dim) for dim in result.dims[2:]]
    if len(indexes) > 1:
        # Codes in the result's own order keep .loc from warning about an unsorted index.
        codes = np.indices(result.shape[2:]).reshape(len(indexes), -1)
        index = pd.MultiIndex(
            [level.tolist() for level in indexes], codes.tolist(), names=result.dims[2:]
        )
        return pd.DataFrame(columns, index=index)
    return pd.DataFrame(columns, index=indexes[0] if indexes else [result.name])
