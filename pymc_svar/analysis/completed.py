"""The data with their missing values drawn."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.changed_values import with_fingerprint
from pymc_svar.inputs.mixed import aggregation_weights
from pymc_svar.results.reading import read_fit


def completed_data(
    idata: xr.DataTree, *, quantiles: Sequence[float] | None = None, group: str = "posterior"
) -> xr.DataArray:
    """Return each draw's data at the fast frequency, with the missing values that it drew.

    The last dates of a ragged end are its nowcast.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable), presample included. The coordinate `observed`
        holds the values observed at this frequency. For mixed frequencies, `slow_observed`
        holds each slow observation over its period, in the units of one fast value.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> y.loc["2009Q3", "unemployment"] = np.nan
    >>> idata = ps.sample(ps.bvar(y, 2, prior=ps.Flat(), missing="estimate"), progressbar=False)
    >>> ps.completed_data(idata).shape
    (4, 1000, 203, 2)
    """
    fit = read_fit(idata, group)

    def compute(rows: slice) -> np.ndarray:
        path = fit.path(rows)
        return np.broadcast_to(path, (len(fit.B0), *path.shape[1:])).copy()

    coords = {"time": fit.whole_time, "variable": fit.variables}
    result = with_fingerprint(assemble(fit, "completed_data", coords, compute, quantiles))
    result.coords["observed"] = ("time", "variable"), fit.observed.copy()
    if rules := fit.settings.get("aggregation"):
        slow, ends = np.full(fit.observed.shape, np.nan), fit.slow_observed
        for name, (how, ratio) in rules.items():
            n, weights = fit.variables.index(name), aggregation_weights(how, ratio)
            for row in np.flatnonzero(~np.isnan(ends[:, n])):
                slow[row + 1 - min(ratio, len(weights)) : row + 1, n] = ends[row, n] / weights.sum()
        result.coords["slow_observed"] = ("time", "variable"), slow
    return result
