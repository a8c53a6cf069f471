"""The trends of a model that has them, and the cycles around them."""

from collections.abc import Sequence

import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.in_sample import with_data
from pymc_svar.inputs.warning import warn
from pymc_svar.results.fit import Fit
from pymc_svar.results.reading import read_fit
from pymc_svar.results.trends import TREND_NAME, Trends


def trends(
    idata: xr.DataTree,
    *,
    by: str = "trend",
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Return each draw's trends, as estimated from the whole sample.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.
    by : "trend" or "variable"
        Whether to give each trend, or for each series the sum of its trends times their loadings.
        For a series without a trend, that is its mean and any drift.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, trend_name), with the presample included. By variable, the
        last dimension is `variable`, and the coordinate `observed` holds the data.

    See Also
    --------
    Trend, cycles, plot_trends

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro").loc["1975Q1":, ["inflation", "tbill_rate"]]
    >>> idata = ps.sample(ps.bvar(y, 2, trends=list(y)), 200, chains=2, progressbar=False)
    >>> ps.trends(idata).shape
    (2, 200, 139, 2)
    """
    if by not in ("trend", "variable"):
        raise ValueError(f'`by` must be "trend" or "variable", not {by!r}.')
    own = _trends_of(fit := read_fit(idata, group), group)
    if by == "variable":
        coords = {"time": fit.whole_time, "variable": fit.variables}
        return with_data(assemble(fit, "trend", coords, own.offsets, quantiles), fit.as_given)
    coords = {"time": fit.whole_time, TREND_NAME: fit.trend_names}
    return assemble(fit, "trend", coords, lambda rows: own.paths[:, rows].copy(), quantiles)


def cycles(
    idata: xr.DataTree, *, quantiles: Sequence[float] | None = None, group: str = "posterior"
) -> xr.DataArray:
    """Return each draw's series less their trends, on which the VAR runs.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable), with the presample included. With
        `trends(idata, by="variable")` it adds up to `completed_data`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro").loc["1975Q1":, ["inflation", "tbill_rate"]]
    >>> idata = ps.sample(ps.bvar(y, 2, trends=list(y)), 200, chains=2, progressbar=False)
    >>> ps.cycles(idata, quantiles=[0.16, 0.84]).shape
    (2, 139, 2)
    """
    _trends_of(fit := read_fit(idata, group), group)
    coords = {"time": fit.whole_time, "variable": fit.variables}
    return assemble(fit, "cycle", coords, fit.cycle, quantiles)


def _trends_of(fit: Fit, group: str) -> Trends:
    if fit.trends is None:
        raise ValueError("This fit has no trends. Pass `trends=` to `ps.svar` or `ps.bvar`.")
    if group == "prior":
        warn(
            "These trends were drawn given the data, with parameters from the prior, so they do "
            "not show the trends' own prior. For that, see `trend_sd` and `ps.plot_predictive`."
        )
    return fit.trends
