"""Shocks, volatilities, fitted values and residuals over the sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.changed_values import with_fingerprint
from pymc_svar.analysis.holding import warn_if_volatility_is_held
from pymc_svar.inputs.numbers import check_flag
from pymc_svar.results.dynamics import by_date
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import PIECE_NUMBERS, batches
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout


def sd_at(fit: Fit, dates: slice) -> np.ndarray:
    """A read-only view of `shock_sd`, (draws, time, shock)."""
    return np.broadcast_to(fit.shock_sd, (fit.count, len(fit.time), len(fit.shocks)))[:, dates]


def with_data(result: xr.DataArray, data: np.ndarray) -> xr.DataArray:
    """Attach the data as the coordinate `observed`."""
    return with_fingerprint(result).assign_coords(observed=(("time", "variable"), data.copy()))


@by_set("unit")
def structural_shocks(
    idata: xr.DataTree,
    *,
    standardised: bool = False,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the structural shocks `u_t = B0 (y_t − A x_t)` over the sample.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.
    standardised : bool
        Whether to divide each shock by its conditional standard deviation.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, shock).

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.structural_shocks(ps.sample(ps.svar(y, lags=2), progressbar=False)).shape
    (4, 1000, 201, 2)
    """
    check_flag("standardised", standardised)
    fit = read_fit(idata, group)
    if standardised:
        warn_if_volatility_is_held(fit)

    def compute(dates: slice) -> np.ndarray:
        shocks = np.empty(sd_at(fit, dates).shape)
        for draws in batches(len(shocks), shocks[0].size, PIECE_NUMBERS):
            shocks[draws] = fit.shocks_at(dates, draws)
        return np.divide(shocks, sd_at(fit, dates), out=shocks) if standardised else shocks

    coords = {"time": fit.time, "shock": fit.shocks}
    return assemble(fit, "structural_shock", coords, compute, quantiles)


@by_set("unit")
def conditional_sd(
    idata: xr.DataTree, *, quantiles: Sequence[float] | None = None, group: str = "posterior"
) -> xr.DataArray:
    """Return each shock's conditional standard deviation over the sample.

    Under Student-t shocks it includes each date's latent scale. In a fit of `switching_svar` it is
    always 1, since each regime's `B0` holds the shocks' sizes.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, shock).

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> float(ps.conditional_sd(ps.sample(ps.svar(y, lags=2), progressbar=False)).max())
    1.0
    """
    fit = read_fit(idata, group)
    coords = {"time": fit.time, "shock": fit.shocks}
    return assemble(fit, "conditional_sd", coords, lambda part: sd_at(fit, part).copy(), quantiles)


@by_set("unit")
def fitted_values(
    idata: xr.DataTree,
    *,
    predictive: bool = False,
    random_seed: Any = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the conditional means `A x_t`, or draw from the one-step predictive density.

    Coefficients that switch are those of the regime that each draw has at that date. A Markov
    regime is drawn given the whole sample, so these values are then no forecasts.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.
    predictive : bool
        Whether to add new shocks to the means, with each draw's standard deviations at that date.
        Under a floor, the means are those of the shadow values, and these draws are raised to it.
    random_seed : int or numpy.random.Generator, optional
        The seed of the random numbers, which makes the result repeatable.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable), with the data as the coordinate `observed`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> ps.fitted_values(idata, predictive=True, quantiles=[0.05, 0.95]).shape
    (2, 201, 2)
    """
    check_flag("predictive", predictive)
    fit, rng = read_fit(idata, group), np.random.default_rng(random_seed)
    readout = Readout(fit)
    if predictive:
        warn_if_volatility_is_held(fit)

    def compute(dates: slice) -> np.ndarray:
        values = readout.levels(fit.means_at(dates))
        if predictive:
            # Dates come first, so that a seed's draws do not depend on how the dates are cut.
            sd = readout.with_noise(sd_at(fit, dates), 1)
            shocks = sd * rng.standard_normal(sd.swapaxes(0, 1).shape).swapaxes(0, 1)
            shocks, noise = np.split(shocks, [readout.size], axis=2)
            errors = fit.in_pieces(lambda own, draws: by_date(own.impact, shocks[draws]), dates)
            values += readout.changes(errors, 2)
            values[..., readout.size :] += noise
            return np.maximum(values, readout.floor(len(fit.observed))[fit.rows_of(dates)])
        return values

    coords = {"time": fit.time, "variable": readout.variables}
    result = assemble(fit, "fitted_value", coords, compute, quantiles)
    return with_data(result, readout.as_given[fit.lags :])


@by_set("unit")
def residuals(
    idata: xr.DataTree, *, quantiles: Sequence[float] | None = None, group: str = "posterior"
) -> xr.DataArray:
    """Compute the reduced-form errors `y_t − A x_t` over the sample.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable).

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.residuals(ps.sample(ps.svar(y, lags=2), progressbar=False)).dims
    ('chain', 'draw', 'time', 'variable')
    """
    readout = Readout(fit := read_fit(idata, group))

    def compute(dates: slice) -> np.ndarray:
        means = readout.levels(fit.means_at(dates))
        return np.subtract(readout.path(fit.rows_of(dates)), means, out=means)

    coords = {"time": fit.time, "variable": readout.variables}
    return assemble(fit, "residual", coords, compute, quantiles)
