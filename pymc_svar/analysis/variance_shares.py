"""The decomposition of forecast-error variances."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_date import assemble_by_date, dynamics_at, shock_sd_at
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.forecasting.future import expected_variance, future_of
from pymc_svar.analysis.forecasting.transmission import Transmission
from pymc_svar.analysis.responses import Names, marking_sums, response_paths, summed_variables
from pymc_svar.inputs.numbers import check_count
from pymc_svar.inputs.warning import warn
from pymc_svar.results.calibration import warn_if_too_narrow
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout


@by_set("unit", "regime")
def variance_decomposition(
    idata: xr.DataTree,
    horizon: int,
    *,
    origin: Any = None,
    cumulative: bool | Names = False,
    exogenous: Any = None,
    dates: Any = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute each shock's share in the variance of each variable's forecast error.

    Horizon h is the forecast h + 1 steps ahead, so horizon 0 holds the impact alone. The future
    steps of each trend count as a shock, with a name like "inflation trend". In a model with a
    floor, the variances are those of the shadow values. Each regime of `switching_svar` is held for
    ever.

    Parameters
    ----------
    idata, horizon, cumulative, quantiles, group
        As in `impulse_responses`.
    origin : date label, optional
        The last date before the forecast; by default the end of the sample. It matters only if
        volatility changes: the shocks get the variances that are expected from that date.
    exogenous : DataFrame, optional
        The future values of any series on which a volatility process of your own depends.
    dates : date label, a list of them, or "all", optional
        Compute the shares under the coefficients and the volatility of each of these dates, held
        fixed as by `at`. Coefficients that drift need them, and those by regime refuse them. They
        exclude `origin` and `exogenous`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, variable, shock, horizon). The shares sum to 1 over `shock`. Where
        a variance is too large or too small for floating point, they are NaN, with a warning. With
        `dates`, a dimension `date` follows `draw`. For `favar`, the last `shock` is
        "idiosyncratic", each series' own noise.

    References
    ----------
    Kilian, L. and Lütkepohl, H. (2017). Structural Vector Autoregressive Analysis. Cambridge
    University Press.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> bool(np.allclose(ps.variance_decomposition(idata, 8).sum("shock"), 1))
    True
    """
    check_count("horizon", horizon, minimum=0)
    fit = read_fit(idata, group)
    if dates is None:
        fit.check_constant()
    elif origin is not None or exogenous is not None:
        raise ValueError(
            "`dates` holds each date's volatility fixed, while `origin` and `exogenous` say how it "
            "is expected to move. Give one or the other."
        )
    warn_if_too_narrow(fit, group, of_shocks=True)
    summed, readout = summed_variables(fit, cumulative), Readout(fit)
    sources = readout.sources
    lost, last = np.zeros(fit.count, bool), fit.time[-1] if origin is None else origin

    @cache
    def ahead() -> tuple[Transmission, np.ndarray]:
        # The seed matters only to a process whose expectation has to be simulated.
        future = future_of(fit, horizon + 1, exogenous, 0, last)
        return Transmission(fit, future), expected_variance(fit, future)

    def compute(part: slice) -> np.ndarray:
        (transmission, expected), variables = ahead(), np.arange(len(summed))[part]
        shares = np.empty((fit.count, len(variables), len(sources), horizon + 1))
        for draws, each in transmission.variances(expected, variables, summed[part]):
            shares[draws] = np.moveaxis(each, 1, -1)
        return normalised(shares)

    def at_date(position: int) -> np.ndarray:
        dynamics = dynamics_at(fit, position)
        impact = dynamics.impact[:, 0] * shock_sd_at(fit, position)[:, None]
        responses = response_paths(readout, dynamics, impact, horizon, summed)
        variances = np.square(responses, out=responses).cumsum(axis=-1)
        if (others := readout.other_variances(np.arange(len(summed)), summed, horizon + 1)).size:
            variances = np.concatenate([variances, np.moveaxis(others, 1, -1)], axis=2)
        return normalised(variances)

    def normalised(shares: np.ndarray) -> np.ndarray:
        sums = shares.sum(axis=2)
        # Beside a variance out of range, even the finite ones give no shares that sum to 1.
        usable = np.isfinite(sums) & (sums >= np.finfo(float).tiny)
        lost[...] |= ~usable.all(axis=(1, 2))
        shares /= np.where(usable, sums, np.nan)[:, :, None]
        return shares

    coords = {"variable": readout.variables, "shock": sources, "horizon": range(horizon + 1)}
    with np.errstate(over="ignore", invalid="ignore"):
        if dates is None:
            result = assemble(fit, "variance_share", coords, compute, quantiles, along="variable")
        else:
            result = assemble_by_date(fit, "variance_share", coords, at_date, dates, quantiles)
    lost &= ~fit.masked
    if lost.any():
        warn(
            f"In {lost.sum()} of {len(lost)} draws a forecast-error variance is too large or too "
            "small for floating point, so its shares are NaN, and so are their means and "
            "quantiles, unless a draw has no share left and is skipped. Explosive draws do this, "
            "and so do diffuse priors on volatility. Tighten the prior, or shorten the horizon."
        )
    return marking_sums(result, summed)
