"""The data with their missing values drawn."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.in_sample import with_data
from pymc_svar.inputs.mixed import aggregation_weights
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout


@by_set("unit")
def completed_data(
    idata: xr.DataTree, *, quantiles: Sequence[float] | None = None, group: str = "posterior"
) -> xr.DataArray:
    """Return the data of each draw, with the values that it drew for the missing ones.

    With mixed frequencies, all series are at the fast frequency. Where the latest values of a
    series are not yet published, their draws are its nowcast. In a model with a floor, the
    censored values are replaced by their shadow values.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable), with the presample included. The coordinate
        `observed` holds the values that were observed at this frequency. For mixed frequencies,
        `slow_observed` repeats each slow observation over its period, in the units of one fast
        value.

    References
    ----------
    Chan, J. C. C., Poon, A. and Zhu, D. (2023). High-dimensional conditionally Gaussian state space
    models with missing data. Journal of Econometrics 236(1), 105468.

    Schorfheide, F. and Song, D. (2015). Real-time forecasting with a mixed-frequency VAR. Journal
    of Business and Economic Statistics 33(3), 366-380.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> y.loc["2009Q3", "unemployment"] = np.nan
    >>> idata = ps.sample(ps.bvar(y, 2, prior=ps.Flat(), missing="estimate"), progressbar=False)
    >>> ps.completed_data(idata).shape
    (4, 1000, 203, 2)
    """
    readout = Readout(fit := read_fit(idata, group))

    def compute(rows: slice) -> np.ndarray:
        path = readout.path(rows)
        return np.broadcast_to(path, (fit.count, *path.shape[1:])).copy()

    coords = {"time": fit.whole_time, "variable": readout.variables}
    result = assemble(fit, "completed_data", coords, compute, quantiles)
    result = with_data(result, readout.as_given)
    if rules := fit.settings.get("aggregation"):
        slow, ends = np.full(readout.observed.shape, np.nan), fit.slow_observed
        for name, (how, ratio) in rules.items():
            n, weights = fit.variables.index(name), aggregation_weights(how, ratio)
            for row in np.flatnonzero(~np.isnan(ends[:, n])):
                slow[row + 1 - min(ratio, len(weights)) : row + 1, n] = ends[row, n] / weights.sum()
        result.coords["slow_observed"] = ("time", "variable"), slow
    return result
