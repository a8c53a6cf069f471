"""Responses by a regression for each horizon, as a check on the shape that the VAR gives them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import toeplitz
from scipy.special import ndtr, ndtri

from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.reporting.summary import draw_quantiles
from pymc_svar.analysis.responses import Names, impulse_responses, summed_variables
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.design import regressor_matrix
from pymc_svar.inputs.numbers import check_count, check_flag, check_probability
from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.settings import COEFFICIENTS

_SPARE_DATES = 20  # of a regression, beyond its coefficients
_BISECTIONS = 30
_ROUNDING = 1e-11


class _Regression(NamedTuple):
    """That of `y_{t+h}` on `y_t` and the controls. Dates that it leaves out have zeros."""

    slopes: np.ndarray  # (variable, current variable)
    weights: np.ndarray  # (date, current variable): what each date adds to the slopes
    errors: np.ndarray  # (date, variable), each from the fit to the other dates
    dates: int


@by_set("unit")
def local_projections(
    idata: xr.DataTree,
    shock: str,
    horizon: int,
    *,
    size: str | Mapping[str, float] = "sd",
    cumulative: bool | Names = False,
    probability: float = 0.9,
    correct_bias: bool = True,
) -> xr.Dataset:
    """Estimate the responses to a shock by least squares, with a regression for each horizon.

    Future values are regressed on each draw's shocks, the lags and any exogenous variables. So the
    impact is the VAR's, and later horizons owe nothing to its dynamics. The intervals join the
    spread of the draws with standard errors that are robust to changing volatility and to
    autocorrelation. They are no posterior.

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
    correct_bias : bool
        Whether to remove the bias of least squares in a short sample of persistent series, as
        Herbst and Johannsen do. Without that, the intervals hold the truth less often.

    Returns
    -------
    xarray.Dataset
        By variable and horizon, it holds the projections' `estimate`, `lower` and `upper`, and the
        VAR's `var_median`, `var_lower` and `var_upper`.

    References
    ----------
    Herbst, E. P. and Johannsen, B. K. (2024). Bias in local projections. Journal of Econometrics
    240(1), 105655.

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
    check_flag("correct_bias", correct_bias)
    fit = read_fit(idata)
    _check_projectable(fit, shock)
    summed = summed_variables(fit, cumulative)
    X = np.hstack([fit.y, regressor_matrix(fit.presample, fit.y, fit.exogenous)])
    what = f"The projections up to horizon {horizon:,}"
    check_memory(what, 8 * min(horizon, len(X)) * fit.y.size, "Use a shorter horizon.")
    # The last horizon has the fewest dates, so it comes first and may refuse.
    regressions = [_regression(X, h, summed) for h in range(horizon, 0, -1)][::-1]
    own = impulse_responses(idata, horizon, size=size, cumulative=cumulative, shocks=shock)
    own = own.isel(shock=0).drop_vars("identified", errors="ignore")
    impact = own.isel(horizon=0).to_numpy().reshape(fit.count, -1)
    impact = impact[~np.isnan(impact).all(axis=1)]

    levels = [0.5, (1 - probability) / 2, (1 + probability) / 2]
    found = np.quantile(impact, levels, axis=0)[..., None]
    if regressions:
        mix = np.eye(horizon + 1)
        if correct_bias:
            mix = _bias_correction(X[:, len(summed) :], [each.dates for each in regressions])
        later = [_quantiles(regressions, mix, impact, i, levels) for i in range(len(summed))]
        found = np.concatenate([found, np.stack(later, axis=1)], axis=2)
    values = [*found, *draw_quantiles(own, levels).to_numpy()]
    names = ["estimate", "lower", "upper", "var_median", "var_lower", "var_upper"]
    statement = (
        f"The projections are {'not ' * (not correct_bias)}corrected for bias. Their "
        f"{100 * probability:.10g}% intervals are robust to autocorrelation, and are no posterior. "
        "The VAR's median and band stand beside them."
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


def _regression(X: np.ndarray, horizon: int, summed: np.ndarray) -> _Regression:
    """Regress the series, which are the first columns of X, on X as it was `horizon` dates before.

    Given `x_t`, the shocks are `y_t` in other coordinates. So one regression serves all the draws:
    a shock's coefficients are the slopes times its impact.
    """
    size = len(summed)
    y, X = X[:, :size], X[:-horizon]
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
    inverse = _pseudoinverse(X)
    coefficients, leverage = inverse @ ahead, np.vecdot(X, inverse.T) + 1 / dates
    # A date with a dummy of its own is fitted exactly, and adds nothing to the slopes.
    left_over = np.where(leverage < 1 - _ROUNDING**0.5, 1 - leverage, np.inf)
    weights, errors = np.zeros((2, *y.shape))
    weights[np.flatnonzero(known)] = inverse[:size].T
    errors[np.flatnonzero(known)] = (ahead - X @ coefficients) / left_over[:, None]
    return _Regression(coefficients[:size].T, weights, errors, dates)


def _pseudoinverse(centred: np.ndarray) -> np.ndarray:
    """It ignores the constant, and any dummy for dates that were left out."""
    units = np.where(np.ptp(centred, axis=0) > 0, np.linalg.norm(centred, axis=0), np.inf)
    return np.asarray(np.linalg.pinv(centred / units, _ROUNDING) / units[:, None])


def _bias_correction(controls: np.ndarray, dates: list[int]) -> np.ndarray:
    """The matrix that takes the estimates of all horizons, from 0 on, to corrected ones.

    With `T_h` dates, the bias at horizon h is `−Σ_j k_j β_{h−j} / T_h` for j from 1 to h. Here
    `k_j` sums the controls' hat matrix over the pairs of dates that lie j apart.
    """
    known = np.isfinite(controls).all(axis=1)
    centred = np.where(known[:, None], controls - controls[known].mean(axis=0), 0)
    left = np.column_stack([centred, known])
    right = np.column_stack([_pseudoinverse(centred).T, known / known.sum()])
    lags = range(1, len(dates) + 1)
    k = np.array([0, *(np.vdot(left[j:], right[:-j]) for j in lags)])
    bias = -np.tril(toeplitz(k)) / np.array([1, *dates])[:, None]
    return np.linalg.inv(np.eye(len(k)) + bias)


def _quantiles(
    regressions: list[_Regression],
    mix: np.ndarray,
    impact: np.ndarray,
    variable: int,
    levels: list[float],
) -> np.ndarray:
    """One variable's (level, horizon from 1) projections, after mixing the horizons by `mix`."""
    slopes = [np.eye(impact.shape[1])[variable], *(each.slopes[variable] for each in regressions)]
    scores = [each.errors[:, [variable]] * each.weights for each in regressions]
    mixed = enumerate(np.tensordot(mix[1:, 1:], scores, 1), 1)
    # Newey and West's variance is too small in short samples, so it may only raise White's.
    variances = [
        np.maximum(*(np.vecdot(impact @ _covariance(own, lags), impact) for lags in (0, horizon)))
        for horizon, own in mixed
    ]
    means, errors = impact @ (mix[1:] @ slopes).T, np.sqrt(variances).T
    return np.array([_mixture_quantile(means, errors, level) for level in levels])


def _covariance(scores: np.ndarray, lags: int) -> np.ndarray:
    """That of the scores' sum. The squares of moving sums have Bartlett's weights."""
    totals = np.pad(scores, ((lags + 1, lags), (0, 0))).cumsum(axis=0)
    windows = totals[lags + 1 :] - totals[: -lags - 1]
    return np.asarray(windows.T @ windows / (lags + 1))


def _mixture_quantile(means: np.ndarray, errors: np.ndarray, level: float) -> np.ndarray:
    """A quantile of each equal mixture of normals, which are (draws, horizon)."""
    each = means + errors * ndtri(level)
    low, high = each.min(axis=0), each.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_below = ndtr((middle - means) / errors).mean(axis=0) < level
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.asarray((low + high) / 2)
