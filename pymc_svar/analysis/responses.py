"""Impulse responses."""

from collections.abc import Sequence
from typing import Literal

import numba
import numpy as np
import xarray as xr

from pymc_svar.analysis.selection import select_names
from pymc_svar.results.fit import Fit

LANES = 64


def impulse_responses(
    idata: xr.DataTree,
    horizon: int,
    *,
    size: Literal["sd", "unit"] = "sd",
    cumulative: bool | str | Sequence[str] = False,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the response of every variable to every structural shock, draw by draw.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling.
    horizon : int
        The last horizon; 0 is the impact.
    size : {"sd", "unit"}
        "sd" is a shock as large as its root mean conditional variance over the sample. "unit" is a
        structural shock of 1, whose impact is a column of the inverse of ``B0``. They coincide
        when the shocks have unit variance; neither moves a variable by one unit.
    cumulative : bool, str or sequence of str
        Sum the responses over horizons, for all variables or for the named ones. This turns the
        response of a growth rate into that of its level.
    group : {"posterior", "prior"}
        The draws to use.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, variable, shock, horizon), in the variables' own units. If any
        response is summed, the coordinate ``cumulative`` marks those variables.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> ps.impulse_responses(idata, horizon=8).shape
    (2, 200, 2, 2, 9)
    """
    if isinstance(horizon, bool) or not isinstance(horizon, int | np.integer):
        raise TypeError(f"`horizon` must be a whole number of periods, not {horizon!r}.")
    if horizon < 0:
        raise ValueError(f"`horizon` must be 0 or more, not {horizon}.")
    if size not in ("sd", "unit"):
        raise ValueError(f'`size` must be "sd" or "unit", not {size!r}.')
    fit = Fit(idata, group)
    if isinstance(cumulative, bool | np.bool_):
        cumulative = fit.variables if cumulative else []
    names = select_names(cumulative, fit.variables, "cumulative")
    summed = np.array([name in names for name in fit.variables])

    impact = fit.impact
    if size == "sd":
        variance = np.einsum("dts,dts->ds", fit.shock_sd, fit.shock_sd) / fit.shock_sd.shape[1]
        impact = impact * np.sqrt(variance)[:, None, :]
    values = propagate(fit.A, impact, fit.lags, int(horizon))
    for i in np.flatnonzero(summed):
        values[:, i] = values[:, i].cumsum(axis=-1)

    dims = ("variable", "shock", "horizon")
    result = fit.label(values, dims, "impulse_response", horizon=np.arange(horizon + 1))
    return result.assign_coords(cumulative=("variable", summed)) if names else result


def propagate(A: np.ndarray, impact: np.ndarray, lags: int, horizon: int) -> np.ndarray:
    """Run the VAR recursion from impulses (draws, variable, impulse), adding a horizon axis."""
    # NumPy asks for huge pages, which makes first touching a large array much cheaper.
    responses = np.empty((*impact.shape, horizon + 1))
    _propagate(A, impact, lags, responses)
    return responses


@numba.njit(cache=True, nogil=True)
def _propagate(A: np.ndarray, impact: np.ndarray, lags: int, responses: np.ndarray) -> None:
    draws, variables, impulses, steps = responses.shape
    # The matrices are too small to vectorise, so a block of draws forms the innermost axis.
    slopes = np.zeros((variables, lags * variables, LANES))
    path = np.zeros((steps, variables, LANES))
    total = np.zeros(LANES)
    for start in range(0, draws, LANES):
        width = min(LANES, draws - start)
        for d in range(width):
            for i in range(variables):
                for k in range(lags * variables):
                    slopes[i, k, d] = A[start + d, i, k]
        for j in range(impulses):
            for d in range(width):
                for i in range(variables):
                    path[0, i, d] = impact[start + d, i, j]
            for h in range(1, steps):
                for i in range(variables):
                    for lag in range(min(lags, h)):
                        for k in range(variables):
                            column, earlier = np.uintp(lag * variables + k), np.uintp(h - 1 - lag)
                            for d in range(width):
                                total[d] += slopes[i, column, d] * path[earlier, k, d]
                    for d in range(width):
                        path[h, i, d] = total[d]
                        total[d] = 0.0
            for d in range(width):
                for i in range(variables):
                    for h in range(steps):
                        responses[start + d, i, j, h] = path[h, i, d]
