"""The conjugate model's marginal likelihood at each draw of its hyperparameters."""

import numpy as np
import xarray as xr
from scipy.special import multigammaln

from pymc_svar.models.priors.conjugate_ordinates import least_squares_rows
from pymc_svar.results.fit import Fit
from pymc_svar.results.quadrature import in_batches


def marginal_likelihood_trace(idata: xr.DataTree, *, group: str = "posterior") -> xr.DataArray:
    """Compute the log density of a `bvar` fit's data given each draw's hyperparameters.

    It shows whether the hyperparameters have converged. It leaves their prior and any restrictions
    aside, and its mean is not the evidence for the model: that is `log_marginal_likelihood`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw).

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.marginal_likelihood_trace(ps.sample(ps.bvar(y, lags=2), progressbar=False)).shape
    (4, 1000)
    """
    fit = Fit(idata, group)
    if fit.settings["family"] != "bvar" or fit.added_terms:
        raise ValueError(
            "Only a `ps.bvar` model without added terms has a closed-form marginal likelihood."
        )
    fit.extent.check_whole("the marginal likelihood")
    (periods, size), rows_of = fit.y.shape, least_squares_rows(fit)

    def log_constant(rows: np.ndarray, degrees: int) -> np.ndarray:
        logs = np.log(np.abs(np.diagonal(np.linalg.qr(rows, mode="r"), axis1=1, axis2=2)))
        volume = size * logs[:, :-size].sum(axis=1) + degrees * logs[:, -size:].sum(axis=1)
        return multigammaln(degrees / 2, size) - volume

    def densities(part: slice) -> np.ndarray:
        prior, joint, degrees = rows_of(part)
        ratio = log_constant(joint, degrees + periods) - log_constant(prior, degrees)
        scaling = np.log(fit.shock_sd[part]).sum(axis=(1, 2))
        return ratio - scaling - 0.5 * fit.y.size * np.log(np.pi)

    width = size + len(fit.regressors)
    values = in_batches(densities, len(fit.B0), width * (width + periods))
    return fit.label(values, (), "log_marginal_likelihood")
