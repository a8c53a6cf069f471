"""The Minnesota prior of `bvar`, with dummy observations."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from custom_steps.var.conjugate.prior import ConjugatePrior
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.labelled import as_matrix, as_vector
from pymc_svar.inputs.numbers import check_positive
from pymc_svar.models.declaring import record
from pymc_svar.models.least_squares import innovation_variances
from pymc_svar.models.priors.conjugate_ordinates import (
    conjugate_log_marginals,
    conjugate_log_ratios,
)
from pymc_svar.models.priors.dummies import DummyObservations, declare_dummies
from pymc_svar.models.priors.hyperparameters import (
    check_hyperparameter,
    declare_hyperparameter,
    gamma_by_mode,
    is_distribution,
)
from pymc_svar.models.specification import Specification
from pymc_svar.results.components.coefficient_prior import CoefficientPrior
from pymc_svar.results.fit import Fit

_TIGHTNESS, _DUMMY_TIGHTNESS = gamma_by_mode(0.2, 0.4), gamma_by_mode(1, 1)
_DUMMY_TIGHTNESS.tag.is_default = True  # unlike its identity, this survives copying and pickling


@dataclass(frozen=True, eq=False, repr=False)
class Minnesota(Specification, CoefficientPrior):
    """The default prior of `bvar`, which shrinks each series towards a random walk or white noise.

    With N variables, the errors' covariance `Σ` is inverse Wishart with the scale `diag(psi)` and
    N + 2 degrees of freedom. Given `Σ`, the coefficients on lag l of variable j have the covariance
    `Σ tightness² / (l^decay psi_j)` across equations. A number fixes a hyperparameter, and a PyMC
    `.dist()` on positive numbers estimates it.

    Parameters
    ----------
    tightness : float or distribution
        The overall scale of the prior: a smaller one shrinks more. By default it is estimated,
        under a gamma with mode 0.2 and standard deviation 0.4.
    decay : float or distribution
        How fast the prior variance falls with the lag.
    psi : a value for each variable, or distribution, optional
        The scale of each variable's error variance. By default it is the mean squared residual of
        the variable's own autoregression, which frees the prior of units.
    sum_of_coefficients, single_unit_root : float, distribution or None
        The hyperparameters of two priors made of dummy observations. The first pulls each
        non-stationary series towards a unit root of its own, and the second allows for a common
        trend. Smaller is tighter, and None switches that prior off. By default both are estimated
        under gammas with mode 1 and standard deviation 1, or are off if all variables are
        stationary.
    deterministic_variance : float
        It takes the place of `tightness² / (l^decay psi_j)` for the constant and the exogenous
        variables.
    level : a value for each variable, optional
        The values of the series in those dummy observations; by default the mean of the presample.
    dummies : sequence of DummyObservations
        Further dummy observations of your own.
    mean : a value for each variable, or a (variable, regressor) matrix, optional
        The prior mean of the own first lags, or of all of `A`. It replaces the mean that
        `stationary` implies. The two priors on persistence still follow `stationary`, so pass that
        too for series that revert to a mean.

    References
    ----------
    Doan, T., Litterman, R. B. and Sims, C. A. (1984). Forecasting and conditional projection using
    realistic prior distributions. Econometric Reviews 3(1), 1-100.

    Giannone, D., Lenza, M. and Primiceri, G. E. (2015). Prior selection for vector autoregressions.
    Review of Economics and Statistics 97(2), 436-451.

    Litterman, R. B. (1986). Forecasting with Bayesian vector autoregressions: five years of
    experience. Journal of Business and Economic Statistics 4(1), 25-38.

    Sims, C. A. and Zha, T. (1998). Bayesian methods for dynamic multivariate models. International
    Economic Review 39(4), 949-968.

    Examples
    --------
    >>> Minnesota(tightness=0.2, sum_of_coefficients=None)
    Minnesota(tightness=0.2, sum_of_coefficients=None)
    """

    tightness: Any = _TIGHTNESS
    decay: Any = 2
    psi: Any = None
    sum_of_coefficients: Any = _DUMMY_TIGHTNESS
    single_unit_root: Any = _DUMMY_TIGHTNESS
    deterministic_variance: float = 1e7
    level: Any = None
    dummies: Any = ()
    _: KW_ONLY
    mean: Any = None

    kind = "minnesota"

    def __post_init__(self) -> None:
        check_hyperparameter("tightness", self.tightness)
        check_hyperparameter("decay", self.decay, or_zero=True)
        check_positive("deterministic_variance", self.deterministic_variance)
        for name in ("sum_of_coefficients", "single_unit_root"):
            if getattr(self, name) is not None:
                check_hyperparameter(name, getattr(self, name))
        if is_distribution(self.psi):
            check_hyperparameter("psi", self.psi)
        dummies = (
            (self.dummies,) if isinstance(self.dummies, DummyObservations) else tuple(self.dummies)
        )
        if not all(isinstance(item, DummyObservations) for item in dummies):
            raise TypeError("`dummies` must hold `DummyObservations`.")
        object.__setattr__(self, "dummies", dummies)

    def centre(self, design: Design, stationary: Any) -> np.ndarray:
        """The prior mean of `A`."""
        return prior_mean(design, stationary, self.mean)

    def declare(self, design: Design, stationary: Any) -> ConjugatePrior:
        """Add the hyperparameters to the current model, and return the prior that they imply."""
        size, lag = len(design.variables), design.lag_of_regressor
        psi = self.psi
        if psi is None:
            psi = innovation_variances(design)
        elif (
            not is_distribution(psi)
            and ((psi := as_vector(psi, design.variables, "psi")) <= 0).any()
        ):
            raise ValueError(f"`psi` must be positive, not {psi.tolist()}.")
        tightness = declare_hyperparameter("tightness", self.tightness)
        decay = declare_hyperparameter("decay", self.decay)
        psi = declare_hyperparameter("psi", psi, ["variable"])
        variance = record("deterministic_variance", float(self.deterministic_variance))
        lagged = (
            pt.sqrt(np.maximum(lag, 1.0) ** decay * psi[np.arange(len(lag)) % size]) / tightness
        )
        root = pt.switch(lag > 0, lagged, variance**-0.5)

        mean = self.centre(design, stationary)
        dummies = [*_standard_dummies(self, design, stationary), *self.dummies]
        rows = declare_dummies(dummies, design)
        return ConjugatePrior(
            root, record("A_prior_mean", mean, ("variable", "regressor")), psi, rows
        )

    @classmethod
    def log_density_ratios(cls, fit: Fit, values: np.ndarray) -> np.ndarray:
        return conjugate_log_ratios(fit, values)

    @classmethod
    def log_marginal_likelihoods(cls, fit: Fit) -> np.ndarray:
        if fit.added_terms:
            return super().log_marginal_likelihoods(fit)
        return conjugate_log_marginals(fit)


def prior_mean(design: Design, stationary: Any, mean: Any) -> np.ndarray:
    """The (N, K) mean from `stationary`, unless `mean` gives the own first lags' or all of it."""
    implied = design.own_lag_mean(stationary)
    if mean is None:
        return implied
    if np.ndim(mean) == 2:
        return as_matrix(mean, design.variables, design.regressors, "mean")
    return as_vector(mean, design.variables, "mean")[:, None] * np.eye(*implied.shape)


def _was_chosen(tightness: Any) -> bool:
    """Whether the user asked for a dummy prior, which is then used even for stationary data."""
    is_default = is_distribution(tightness) and hasattr(tightness.tag, "is_default")
    return tightness is not None and not is_default


def _standard_dummies(prior: Minnesota, design: Design, stationary: Any) -> list[DummyObservations]:
    level = design.initial_level()
    if prior.level is not None:
        level = as_vector(prior.level, design.variables, "level")
    trending = design.own_lag_mean(stationary).diagonal() != 0
    if not trending.any() and _was_chosen(prior.sum_of_coefficients):
        raise ValueError("`sum_of_coefficients` applies to no variable, as all are stationary.")
    dummies = []
    for name, y, constant in [
        ("sum_of_coefficients", np.diag(level)[trending], 0.0),
        ("single_unit_root", level[None], 1.0),
    ]:
        tightness = getattr(prior, name)
        if _was_chosen(tightness) or (tightness is not None and trending.any()):
            x = np.zeros((len(y), len(design.regressors)))
            x[:, : y.shape[1] * design.lags + 1] = np.c_[
                np.tile(y, design.lags), [constant] * len(y)
            ]
            dummies.append(DummyObservations(name, y, x, tightness))
    return dummies
