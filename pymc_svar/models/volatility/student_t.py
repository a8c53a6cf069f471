"""Student-t shocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import betaln

from custom_steps.var.scale_priors import InvertedGamma2
from custom_steps.var.volatility.student_t import latent_prior
from pymc_svar.inputs.design import Design
from pymc_svar.results.components.renewal import Redrawn, Renewal
from pymc_svar.results.components.volatility import Future, Volatility
from pymc_svar.results.fit import Fit
from pymc_svar.results.quadrature import in_batches, log_integral


@dataclass(frozen=True)
class StudentT(Volatility):
    """Give the shocks Student-t distributions. `shocks="t"` is short for `shocks=StudentT()`.

    In `svar`, each shock has a variance of 1 and its own degrees of freedom `nu > 2`, with
    `tail = 1/(nu − 1)` uniform on (0, 1). It is drawn as a normal shock whose variance at each date
    is `IG2(nu − 2, nu)`, and `shock_sd` includes the root of that latent variance. In `bvar` the
    errors are multivariate t instead, with one `nu` for all, and in `panel_svar` with one for each
    unit.

    References
    ----------
    Chan, J. C. C. (2020). Large Bayesian VARs: a flexible Kronecker error covariance structure.
    Journal of Business and Economic Statistics 38(1), 68-79.

    Geweke, J. (1993). Bayesian treatment of the independent Student-t linear model. Journal of
    Applied Econometrics 8(S1), S19-S40.

    Lanne, M., Meitz, M. and Saikkonen, P. (2017). Identification and estimation of non-Gaussian
    structural vector autoregressions. Journal of Econometrics 196(2), 288-304.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.svar(y, 2, shocks=StudentT()).named_vars_to_dims["nu"]
    ('shock',)
    """

    hypothesis = "normal"

    def declare(self, design: Design) -> Any:
        tail = pm.Uniform("tail", 0.0, 1.0, dims="shock")
        scale, nu = latent_prior(tail)
        pm.Deterministic("nu", nu, dims="shock")
        return pt.sqrt(InvertedGamma2("latent_variance", scale, nu, dims=("time", "shock")))

    @classmethod
    def future_sd(cls, fit: Fit, future: Future) -> np.ndarray:
        nu = fit.array("nu")[:, None].repeat(future.horizon, axis=1)
        return np.sqrt((nu - 2) / future.rng.chisquare(nu))

    @classmethod
    def expected_variance(cls, fit: Fit, future: Future) -> np.ndarray:
        return np.ones(1)

    @classmethod
    def latent_sd(cls, fit: Fit, dates: slice) -> np.ndarray:
        return np.sqrt(fit.array("latent_variance", "time", "shock")[:, dates])

    @classmethod
    def redraw(cls, fit: Fit, renewal: Renewal, squares: np.ndarray) -> Redrawn:
        nu = fit.array("nu")[:, None]
        latent = (nu - 2 + squares) / renewal.future.rng.chisquare(nu + 1, squares.shape)
        return Redrawn(np.sqrt(latent), {"latent_variance": (("time", "shock"), latent)})

    @classmethod
    def log_density_ratios(cls, fit: Fit) -> np.ndarray:
        """The density of `tail` at 0 with the latent variances integrated out. Its prior's is 1."""

        def ordinates(part: slice) -> np.ndarray:
            latent = fit.array("latent_variance", "time", "shock")[part]
            squares = ((fit.shocks_at(draws=part) / fit.shock_sd[part]) ** 2 * latent).mT.copy()
            periods, ends = squares.shape[-1], np.zeros(squares.shape[:2])

            def log_likelihood(tail: np.ndarray) -> np.ndarray:
                excess = (1 - tail) / tail
                constant = -betaln(1 + excess / 2, 0.5) - 0.5 * np.log(excess)
                logs = np.log1p(squares / excess[..., None]).sum(axis=-1)
                return periods * constant - (excess + 3) / 2 * logs

            normal = -0.5 * (periods * np.log(2 * np.pi) + squares.sum(axis=-1))
            return normal - log_integral(log_likelihood, ends + 1e-12, ends + 1 - 1e-12, nodes=24)

        return in_batches(ordinates, fit.count, fit.y.size)
