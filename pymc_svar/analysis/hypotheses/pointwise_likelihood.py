"""The pointwise log-likelihood, by date."""

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.holding import warn_if_volatility_is_held
from pymc_svar.analysis.hypotheses.savage_dickey import check_complete
from pymc_svar.analysis.in_sample import sd_at
from pymc_svar.results.reading import read_fit


def log_likelihood(idata: xr.DataTree) -> xr.DataTree:
    """Add the log density of each date's data given the past, which `az.loo` needs.

    Leaving one date out does not remove it from later dates' regressors, and the density takes any
    latent volatility or regime as known. So this measures the fit one step ahead, and is no test of
    forecasts. Compare only fits of the same variables and dates.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling a model with complete data. It is left untouched. Of a fit by unit,
        choose one with `at`.

    Returns
    -------
    xarray.DataTree
        A new tree with the group `log_likelihood`, which holds `y` by (chain, draw, time).

    References
    ----------
    Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using
    leave-one-out cross-validation and WAIC. Statistics and Computing 27(5), 1413-1432.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.log_likelihood(ps.sample(ps.svar(y, 2), progressbar=False)).log_likelihood["y"].shape
    (4, 1000, 201)
    """
    fit = read_fit(idata)
    check_complete(fit, "The log-likelihood by date")
    warn_if_volatility_is_held(fit)

    def compute(dates: slice) -> np.ndarray:
        sd = sd_at(fit, dates)
        terms = 0.5 * (fit.shocks_at(dates) / sd) ** 2 + np.log(sd * np.sqrt(2 * np.pi))
        return fit.in_pieces(lambda own, _: np.linalg.slogdet(own.B0)[1], dates) - terms.sum(axis=2)

    densities = assemble(fit, "log_likelihood", {"time": fit.time}, compute, None)
    return idata.assign(log_likelihood=xr.DataTree(densities.to_dataset(name="y")))
