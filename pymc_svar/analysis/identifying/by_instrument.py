"""Identification by external instruments, in two steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.holding import warn_if_volatility_is_held
from pymc_svar.analysis.identifying.rotating import check_names, rotatable_fit, rotated
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.instruments import as_series, on_sample
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_data import INSTRUMENTS
from pymc_svar.results.instruments import strength, warn_of_instruments
from pymc_svar.results.memory import PIECE_NUMBERS, batches
from pymc_svar.results.reading import read_fit
from pymc_svar.results.settings import COEFFICIENTS

_REMEDY = "For a model that has both, pass `ps.Instrument` among the `restrictions`."


def identify_by_instrument(
    idata: xr.DataTree,
    instruments: Mapping[str, Any],
    random_seed: Any = None,
    *,
    variables: Sequence[str] | None = None,
) -> xr.DataTree:
    """Identify shocks from the covariance of each draw's residuals with external instruments.

    Each draw weights the instrument's dates by a Bayesian bootstrap, so the bands hold the
    uncertainty of the VAR and of the first stage. An instrument that is weak, or that rests on few
    events, gives a warning.

    Parameters
    ----------
    idata : xarray.DataTree
        A result of `bvar` or `svar` without restrictions, in which any changing volatility is
        common to all shocks, or one unit of `panel_svar` from `at`. It is left untouched.
    instruments : mapping
        For the name of each shock, its instrument as a dated Series. The instrument counts as
        unobserved on dates that are NaN or absent.
    random_seed : int or numpy.random.Generator, optional
        The seed of the random numbers, which makes the result repeatable.
    variables : sequence of str, optional
        With several instruments, the variable that each shock moves directly. By default it is the
        variable with the shock's name; if there is none, the first shock takes the first variable,
        and so on. Each instrument may be correlated with all these shocks, so their order tells
        them apart: a shock's equation leaves out the variables of the later shocks.

    Returns
    -------
    xarray.DataTree
        A result whose first shocks are the named ones, each rising with its instrument. The others
        are unidentified. It has no prior draws, cannot be resumed, and has no Savage-Dickey ratios.

    See Also
    --------
    Instrument : The joint model, which combines with signs and with any volatility.
    instrument_strength

    References
    ----------
    Gertler, M. and Karadi, P. (2015). Monetary policy surprises, credit costs, and economic
    activity. American Economic Journal: Macroeconomics 7(1), 44-76.

    Mertens, K. and Ravn, M. O. (2013). The dynamic effects of personal and corporate income tax
    changes in the United States. American Economic Review 103(4), 1212-1247.

    Rubin, D. B. (1981). The Bayesian bootstrap. Annals of Statistics 9(1), 130-134.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["tbill_rate", "unemployment"]]
    >>> idata = ps.sample(ps.bvar(y, 2), progressbar=False)
    >>> result = ps.identify_by_instrument(idata, {"policy": y["tbill_rate"].diff()})
    >>> result.posterior["shock"].values.tolist()
    ['policy', 'unidentified_1']
    """
    if not isinstance(instruments, Mapping) or not instruments:
        raise TypeError('`instruments` names a Series for each shock, as in {"policy": series}.')
    fit, cholesky = rotatable_fit(idata, "identify_by_instrument", _REMEDY)
    if fit.factors:
        raise ValueError(
            f"The two steps need observed residuals, and those of factors are drawn. {_REMEDY}"
        )
    if COEFFICIENTS in fit.settings:
        raise ValueError(
            "The two steps need errors with one covariance at all dates, but the coefficients of "
            "this result are those of one date or regime."
        )
    warn_if_volatility_is_held(fit)
    check_names(fit, names := list(instruments))
    ordered = _ordered_variables(fit, names, variables)
    z = np.column_stack([_usable(fit, name, series) for name, series in instruments.items()])
    covariances, second_moments, variances = _moments(fit, cholesky, z, random_seed)
    columns = _split(covariances, cholesky, [fit.variables.index(name) for name in ordered])
    own = np.einsum("dni,dni->di", columns, covariances)
    columns *= np.where(own.mean(axis=0) < 0, -1, 1)
    shock_variances = np.einsum("dni,dinm,dmi->di", columns, second_moments, columns)
    reliability = own**2 / (variances * shock_variances)

    words = f"by {'instruments' if len(names) > 1 else 'an instrument'} for {', '.join(names)}"
    settings = {"identification": f"{words}, in two steps", "instrumented_variables": ordered}
    result = rotated(idata, fit, cholesky, columns, names, settings)
    reliabilities = fit.label(reliability, ["instrument"], "reliability", instrument=names)
    result["posterior"] = result["posterior"].to_dataset().assign(reliability=reliabilities)
    series = xr.DataArray(z, {"instrument": names}, ("time", "instrument"))
    result["observed_data"] = result["observed_data"].to_dataset().assign({INSTRUMENTS: series})
    warn_of_instruments(read_fit(result))
    return result


def instrument_strength(idata: xr.DataTree, variable: str | None = None) -> xr.Dataset:
    """Measure how well each instrument predicts the VAR's errors.

    The first stage regresses one variable's least-squares residuals on a constant and the
    instrument. If values are missing, or there are fewer than two dates for each regressor, it uses
    the residuals at the posterior mean instead.

    Parameters
    ----------
    idata : xarray.DataTree
        A result of `identify_by_instrument`, or of a model with an `Instrument`.
    variable : str, optional
        The variable of the first stage. By default it is the one that the instrument predicts best.

    Returns
    -------
    xarray.Dataset
        For each `instrument`, it holds the variable of the `first_stage`, its `F` statistic, the
        `robust_F` that allows for heteroskedasticity, and the number of `observations`. `weak` is
        true if either F is under 10. `reliability` is the median squared correlation of instrument
        and shock. For several instruments in `identify_by_instrument`, `joint_F` is the
        Cragg-Donald statistic.

    References
    ----------
    Cragg, J. G. and Donald, S. G. (1993). Testing identifiability and specification in instrumental
    variable models. Econometric Theory 9(2), 222-240.

    Staiger, D. and Stock, J. H. (1997). Instrumental variables regression with weak instruments.
    Econometrica 65(3), 557-586.

    Stock, J. H. and Yogo, M. (2005). Testing for weak instruments in linear IV regression. In
    Identification and Inference for Econometric Models, 80-108. Cambridge University Press.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["tbill_rate", "unemployment"]]
    >>> idata = ps.sample(ps.bvar(y, 2), progressbar=False)
    >>> result = ps.identify_by_instrument(idata, {"policy": y["tbill_rate"].diff()})
    >>> ps.instrument_strength(result)["first_stage"].item()
    'tbill_rate'
    """
    fit = read_fit(idata)
    if fit.instruments.empty:
        raise ValueError(
            "This result has no instrument. See `ps.identify_by_instrument` and `ps.Instrument`."
        )
    if variable is not None:
        (variable,) = select_names([variable], fit.variables, "variable")
    return strength(fit, variable)


def _usable(fit: Fit, shock: str, series: Any) -> np.ndarray:
    """The instrument on the dates whose residuals hold no missing value.

    Those were drawn without the instrument, so they would dilute the covariance.
    """
    if fit.trend_names:
        raise ValueError(
            "The residuals depend on trends that were drawn without the instrument, which the two "
            f"steps cannot use. {_REMEDY}"
        )
    z = on_sample(as_series(series, shock), shock, fit.time, fit.frequency)
    touched = np.convolve(np.isnan(fit.observed).any(axis=1), np.ones(fit.lags + 1), "valid") > 0
    if not touched.any():
        return z
    if 2 * (lost := (touched & ~np.isnan(z)).sum()) > (~np.isnan(z)).sum():
        raise ValueError(
            f"On {lost} of the dates of the instrument for {shock!r}, the residuals depend on "
            f"missing values, which the two steps cannot use. {_REMEDY}"
        )
    return on_sample(pd.Series(z, fit.time).mask(touched), shock, fit.time, fit.frequency)


def _ordered_variables(fit: Fit, names: list[str], variables: Any) -> list[str]:
    if variables is None:
        variables = [n if n in fit.variables else fit.variables[i] for i, n in enumerate(names)]
    elif len(names) == 1:
        raise ValueError("`variables` splits the shocks of several instruments, and there is one.")
    if len(chosen := select_names(variables, fit.variables, "variables")) != len(names):
        raise ValueError(
            f"`variables` must name a different variable for each of the shocks {names}, not "
            f"{variables!r}."
        )
    return chosen


def _moments(
    fit: Fit, cholesky: np.ndarray, z: np.ndarray, random_seed: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The moments of the whitened errors and the instruments, on each instrument's own dates.

    They are the covariances (draws, variable, instrument), the errors' own (draws, instrument,
    variable, variable), and the instruments' variances (draws, instrument).
    """
    rng, (draws, size, _), count = np.random.default_rng(random_seed), cholesky.shape, z.shape[1]
    covariances, variances = np.empty((draws, size, count)), np.empty((draws, count))
    second_moments = np.empty((draws, count, size, size))
    for part in batches(draws, fit.y.size, PIECE_NUMBERS):
        white = fit.errors_at(draws=part) @ np.linalg.inv(cholesky[part]).mT
        # Dates of high volatility are the noisier ones, as in generalised least squares.
        bootstrap = rng.standard_exponential(white.shape[:2]) / fit.shock_sd[part, :, 0] ** 2
        for i, known in enumerate(~np.isnan(z.T)):
            weights = bootstrap[:, known] / bootstrap[:, known].sum(axis=1, keepdims=True)
            errors = white[:, known] - weights[:, None] @ white[:, known]
            values = z[known, i] - (weights @ z[known, i])[:, None]
            covariances[part, :, i] = np.einsum("dt,dtn->dn", weights * values, errors)
            second_moments[part, i] = (weights[..., None] * errors).mT @ errors
            variances[part, i] = (weights * values**2).sum(axis=1)
    return covariances, second_moments, variances


def _split(covariances: np.ndarray, cholesky: np.ndarray, variables: list[int]) -> np.ndarray:
    """The basis of the covariances' span whose rows of `B0` are lower triangular in `variables`."""
    unit = covariances / np.linalg.norm(covariances, axis=1, keepdims=True)
    if len(variables) == 1:
        return unit
    span, triangle = np.linalg.qr(unit)
    if np.median(np.abs(np.diagonal(triangle, axis1=1, axis2=2)), axis=0).min() < 1e-8:
        raise ValueError("The instruments are collinear, so they cannot tell their shocks apart.")
    block = np.linalg.solve(cholesky.mT, span).mT[:, :, variables]
    turn, upper = np.linalg.qr(block[:, :, ::-1])
    return (span @ turn * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None])[:, :, ::-1].copy()
