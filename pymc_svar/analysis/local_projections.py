"""Responses by a regression for each horizon, as a check on the shape that the VAR gives them."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.reporting.summary import draw_quantiles
from pymc_svar.analysis.responses import Names, impulse_responses, summed_variables
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.design import regressor_matrix
from pymc_svar.inputs.numbers import check_count, check_probability
from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.fit import Fit
from pymc_svar.results.reading import read_fit
from pymc_svar.results.settings import COEFFICIENTS

_SPARE_DATES = 20  # of a regression, beyond its coefficients
_BISECTIONS = 30


@by_set("unit")
def local_projections(
    idata: xr.DataTree,
    shock: str,
    horizon: int,
    *,
    size: str | Mapping[str, float] = "sd",
    cumulative: bool | Names = False,
    probability: float = 0.9,
) -> xr.Dataset:
    """Estimate the responses to a shock by least squares, with a regression for each horizon.

    Future values are regressed on each draw's shocks, the lags and any exogenous variables. So the
    impact is the VAR's, and later horizons owe nothing to its dynamics. The intervals join the
    spread of the draws with Newey and West's standard errors. They are no posterior.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit with constant coefficients, and without factors, trends or values at a floor. Dates
        that need a missing value are left out.
    shock : str
        An identified shock.
    horizon, size, cumulative
        As in `impulse_responses`.
    probability : float
        The level of the pointwise intervals, and of the VAR's band beside them.

    Returns
    -------
    xarray.Dataset
        By variable and horizon, it holds the projections' `estimate`, `lower` and `upper`, and the
        VAR's `var_median`, `var_lower` and `var_upper`.

    References
    ----------
    Jordà, Ò. (2005). Estimation and inference of impulse responses by local projections. American
    Economic Review 95(1), 161-182.

    Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity and
    autocorrelation consistent covariance matrix. Econometrica 55(3), 703-708.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> ps.local_projections(idata, "tbill_rate", 8)["estimate"].shape
    (2, 9)
    """
    check_count("horizon", horizon, minimum=0)
    check_probability("probability", probability)
    fit = read_fit(idata)
    _check_projectable(fit, shock)
    summed = summed_variables(fit, cumulative)
    # The last horizon has the fewest dates, so it comes first and may refuse.
    regressions = [_regression(fit, h, summed) for h in range(horizon, 0, -1)][::-1]
    own = impulse_responses(idata, horizon, size=size, cumulative=cumulative, shocks=shock)
    own = own.isel(shock=0).drop_vars("identified", errors="ignore")
    impact = own.isel(horizon=0).to_numpy().reshape(fit.count, -1)
    impact = impact[~np.isnan(impact).all(axis=1)]

    levels = [0.5, (1 - probability) / 2, (1 + probability) / 2]
    found = [np.quantile(impact, levels, axis=0)]
    for slopes, covariances in regressions:
        errors = np.sqrt(np.einsum("dj,ijk,dk->di", impact, covariances, impact, optimize=True))
        found.append(np.array([_quantile(impact @ slopes.T, errors, level) for level in levels]))
    values = [*np.stack(found, axis=-1), *draw_quantiles(own, levels).to_numpy()]
    names = ["estimate", "lower", "upper", "var_median", "var_lower", "var_upper"]
    statement = (
        f"The projections' {100 * probability:.10g}% intervals are robust to autocorrelation, and "
        "are no posterior. The VAR's median and band stand beside them."
    )
    attrs = {"analysis": "local_projections", "probability": probability, "statement": statement}
    results = {name: (("variable", "horizon"), v) for name, v in zip(names, values, strict=True)}
    return xr.Dataset(results, own.isel(chain=0, draw=0, drop=True).coords, own.attrs | attrs)


def _check_projectable(fit: Fit, shock: str) -> None:
    if fit.is_dated or COEFFICIENTS in fit.settings:
        raise ValueError(
            "A local projection gives one response for the whole sample, and the coefficients of "
            "this fit change within it. Fit `ps.bvar` or `ps.svar` to the dates of interest."
        )
    latent = {
        "factors": fit.factors,
        "trends": fit.trend_names,
        "shadow values": fit.censored.any(),
    }
    if drawn := [name for name, has in latent.items() if has]:
        raise ValueError(
            f"This fit's shocks rest on {drawn[0]}, which were drawn from the VAR's own dynamics. "
            "Projections on them would be no check of those dynamics. Fit a model without them."
        )
    (shock,) = select_names([shock], fit.shocks, "shock")
    identified = identification_of(fit.settings).identified(fit)
    if identified is not None and not identified[fit.shocks.index(shock)]:
        raise ValueError(f"The shock {shock!r} is unidentified, so its responses mean nothing.")
    if fit.masked.all():
        raise ValueError("Every draw is masked, so there is no shock to project on.")


def _regression(fit: Fit, horizon: int, summed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes (variable, current variable) of `y_{t+h}` on `y_t`, and each row's covariance.

    Given `x_t`, the shocks are `y_t` in other coordinates. So one regression serves all the draws:
    a shock's coefficients are these slopes times its impact.
    """
    y, size = fit.y, len(summed)
    X = np.hstack([y, regressor_matrix(fit.presample, y, fit.exogenous)])[:-horizon]
    ahead = y[horizon:].copy()
    for lead in range(min(horizon, len(y)) * summed.any()):
        ahead[:, summed] += y[lead : lead + len(ahead), summed]
    known = np.isfinite(X).all(axis=1) & np.isfinite(ahead).all(axis=1)
    if (dates := int(known.sum())) < (needed := X.shape[1] + _SPARE_DATES):
        raise ValueError(
            f"At horizon {horizon} the projection has {dates} dates without a missing value, and "
            f"its {X.shape[1]} coefficients need {needed}. Use a shorter horizon, fewer lags, or "
            "series that are observed at every date."
        )
    X, ahead = X[known] - X[known].mean(axis=0), ahead[known] - ahead[known].mean(axis=0)
    # The constant is now a column of zeros, and so is a dummy for dates that were left out.
    units = np.where(np.ptp(X, axis=0) > 0, np.linalg.norm(X, axis=0), np.inf)
    weights = np.linalg.pinv(X / units, 1e-11) / units[:, None]
    coefficients, rank = weights @ ahead, round(float(np.sum(weights.T * X))) + 1
    scores = np.zeros((len(known) + 2 * horizon + 1, size, size))
    residuals = ahead - X @ coefficients
    scores[horizon + 1 + np.flatnonzero(known)] = residuals[..., None] * weights[:size].T[:, None]
    # The squares of moving sums have Bartlett's weights, up to a lag of `horizon`.
    totals = scores.cumsum(axis=0)
    windows = np.moveaxis(totals[horizon + 1 :] - totals[: -horizon - 1], 0, 1)
    return coefficients[:size].T, windows.mT @ windows / (horizon + 1) * dates / (dates - rank)


def _quantile(means: np.ndarray, errors: np.ndarray, level: float) -> np.ndarray:
    """A quantile of each equal mixture of normals, which are (draws, variable)."""
    each = means + errors * ndtri(level)
    low, high = each.min(axis=0), each.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = ndtr((middle - means) / errors).mean(axis=0) < level
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.asarray((low + high) / 2)
