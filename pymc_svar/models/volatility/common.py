"""A volatility and t tails that all shocks share, under which `bvar` stays conjugate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from custom_steps.var.common_scale import CommonPath, degrees_of, latent_multiplier, path_multiplier
from custom_steps.var.scale_priors import InvertedGamma2
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.numbers import check_positive
from pymc_svar.models.specification import Specification
from pymc_svar.models.volatility.redrawing import log_variances
from pymc_svar.results.components.renewal import Redrawn, Renewal
from pymc_svar.results.components.volatility import Future, Volatility
from pymc_svar.results.fit import Fit


@dataclass(frozen=True, repr=False)
class CommonVolatility(Specification, Volatility):
    """One stochastic volatility for all the shocks of `bvar`, or of each unit of `panel_svar`.

    The log variance is a stationary AR(1) less its mean over the sample, so `covariance` is that of
    a typical date. Its persistence `rho` is uniform on (−1, 1), and the standard deviation `omega`
    of its innovations is half-normal.

    Parameters
    ----------
    scale : float
        The scale of the prior of `omega`. A smaller one shrinks towards a constant variance.

    References
    ----------
    Carriero, A., Clark, T. E. and Marcellino, M. (2016). Common drifting volatility in large
    Bayesian VARs. Journal of Business and Economic Statistics 34(3), 375-390.

    Chan, J. C. C. (2020). Large Bayesian VARs: a flexible Kronecker error covariance structure.
    Journal of Business and Economic Statistics 38(1), 68-79.

    Examples
    --------
    >>> CommonVolatility(scale=0.2)
    CommonVolatility(scale=0.2)
    """

    scale: float = 0.5

    families = ("bvar", "panel_svar")
    is_common = True

    def __post_init__(self) -> None:
        check_positive("scale", self.scale)

    def declare(self, design: Design) -> Any:
        if len(design.y) < 2:
            raise ValueError("`CommonVolatility` needs at least two dates after the presample.")
        rho, omega = pm.Uniform("rho", -1.0, 1.0), pm.HalfNormal("omega", np.float64(self.scale))
        path = CommonPath("log_volatility", rho, omega, np.zeros(len(design.y)), dims="time")
        pm.Deterministic("log_volatility_mean", path.mean())
        return path_multiplier(path)

    @classmethod
    def future_sd(cls, fit: Fit, future: Future) -> np.ndarray:
        rho, omega = fit.parameter("rho"), fit.parameter("omega")
        level = fit.array("log_volatility", "time")[:, future.origin]
        paths = np.empty((len(rho), future.horizon))
        for step in range(future.horizon):
            paths[:, step] = level = rho * level + omega * future.rng.standard_normal(len(rho))
        return np.exp(0.5 * (paths - fit.array("log_volatility_mean")[:, None]))[:, :, None]

    @classmethod
    def expected_variance(cls, fit: Fit, future: Future) -> np.ndarray:
        rho, omega = fit.parameter("rho")[:, None], fit.parameter("omega")[:, None]
        centre = fit.parameter("log_volatility_mean")[:, None]
        decay = rho ** np.arange(future.horizon)
        mean = rho * decay * fit.array("log_volatility", "time")[:, [future.origin]] - centre
        return np.exp(mean + 0.5 * omega**2 * np.cumsum(decay**2, axis=1))[:, :, None]

    @classmethod
    def latent_sd(cls, fit: Fit, dates: slice) -> np.ndarray:
        path = fit.array("log_volatility", "time")[:, dates]
        return np.exp(0.5 * (path - fit.array("log_volatility_mean")[:, None]))[:, :, None]

    @classmethod
    def redraw(cls, fit: Fit, renewal: Renewal, squares: np.ndarray) -> Redrawn:
        # The mean stays that of the fit, since `covariance` was estimated at it.
        centre = fit.array("log_volatility_mean")[:, None, None]
        sums = squares.sum(axis=2, keepdims=True) * np.exp(centre)
        before = fit.array("log_volatility", "time")[:, [renewal.first - 1]]
        process = fit.parameter("rho")[:, None], fit.parameter("omega")[:, None]
        path = log_variances(renewal.future.rng, sums, squares.shape[2], before, process)
        return Redrawn(np.exp(0.5 * (path - centre)), {"log_volatility": (("time",), path[..., 0])})


class CommonStudentT(Volatility):
    """What `shocks="t"` means in `bvar` and `panel_svar`: multivariate t errors (Chan 2020).

    A latent variance `IG2(nu, nu)` scales all the shocks of a date, and `tail = 1/(nu − 1)` is
    uniform. So `covariance` is the scale matrix, and the prior is about typical errors.
    """

    families = ("bvar", "panel_svar")
    is_common = True

    def declare(self, design: Design) -> Any:
        nu = pm.Deterministic("nu", degrees_of(pm.Uniform("tail", 0.0, 1.0)))
        return latent_multiplier(InvertedGamma2("latent_variance", nu, nu, dims="time"))

    @classmethod
    def future_sd(cls, fit: Fit, future: Future) -> np.ndarray:
        nu = fit.parameter("nu")[:, None].repeat(future.horizon, axis=1)
        return np.sqrt(nu / future.rng.chisquare(nu))[:, :, None]

    @classmethod
    def expected_variance(cls, fit: Fit, future: Future) -> np.ndarray:
        nu = fit.parameter("nu")[:, None, None]
        return nu / (nu - 2)

    @classmethod
    def latent_sd(cls, fit: Fit, dates: slice) -> np.ndarray:
        return np.sqrt(fit.array("latent_variance", "time")[:, dates, None])

    @classmethod
    def redraw(cls, fit: Fit, renewal: Renewal, squares: np.ndarray) -> Redrawn:
        nu, sums = fit.parameter("nu")[:, None], squares.sum(axis=2)
        latent = (nu + sums) / renewal.future.rng.chisquare(nu + squares.shape[2], sums.shape)
        return Redrawn(np.sqrt(latent)[:, :, None], {"latent_variance": (("time",), latent)})
