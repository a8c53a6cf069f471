"""The Minnesota prior of `bvar` and `switching_svar`, with dummy observations."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.tags import Tag
from custom_steps.var.conjugate.prior import ConjugatePrior
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.labelled import as_matrix, as_vector
from pymc_svar.inputs.numbers import check_positive
from pymc_svar.models.declaring import record
from pymc_svar.models.least_squares import innovation_variances
from pymc_svar.models.priors import conjugate_ordinates, crowding
from pymc_svar.models.priors.dummies import DummyObservations, declare_dummies
from pymc_svar.models.priors.hyperparameters import (
    check_hyperparameter,
    declare_hyperparameter,
    gamma_by_mode,
    is_distribution,
)
from pymc_svar.models.priors.long_run import long_run_matrix, long_run_table, tightness_by_row
from pymc_svar.models.priors.shrunk_rows import scale_matrix
from pymc_svar.models.specification import Specification
from pymc_svar.results.components.coefficient_prior import CoefficientPrior
from pymc_svar.results.fit import Fit

_PINNED = 1e30  # the root of a prior precision that holds a coefficient at zero, to rounding
_TIGHTNESS, _DUMMY_TIGHTNESS = gamma_by_mode(0.2, 0.4), gamma_by_mode(1, 1)
# Unlike a default's identity, a tag survives copying and pickling.
_IS_DEFAULT, _IS_DUMMY_DEFAULT = Tag("is_default_tightness", False), Tag("is_default", False)
_IS_DEFAULT.put(_TIGHTNESS, True)
_IS_DUMMY_DEFAULT.put(_DUMMY_TIGHTNESS, True)
with pytensor.config.change_flags(floatX="float64"):  # whatever it is on import
    _COVARIANCE_SCALE = pm.LogNormal.dist(np.float64(1), np.float64(2))


@dataclass(frozen=True, eq=False, repr=False)
class Minnesota(Specification, CoefficientPrior):
    """The default prior of `bvar`, which shrinks each series towards a random walk or white noise.

    With N variables, the errors' covariance `Σ` is inverse Wishart with the scale
    `covariance_scale diag(psi)` and N + 2 degrees of freedom. Given `Σ`, the coefficients on lag l
    of variable j have the covariance `Σ tightness² / (l^decay psi_j)` across equations. A number
    fixes a hyperparameter, and a PyMC `.dist()` on positive numbers estimates it.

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
        stationary. Under `trends` the second is always off.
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
    covariance_scale : float, distribution or "estimate", optional
        A multiplier of the inverse Wishart's scale alone. The papers and the R packages have 1,
        under which bands are too narrow if the series are many. "estimate" gives it the prior
        `LogNormal(1, 2)`. That is the default with t shocks and with `CommonVolatility`. It is also
        the default with at least four series and fewer than 2 N² dates, unless you state `psi`,
        `scale_matrix` or `degrees_of_freedom`. Otherwise the default is 1.
    degrees_of_freedom : float, optional
        Those of the inverse Wishart, in place of N + 2. They must exceed N − 1. The prior mean of
        `Σ` is its scale over `degrees_of_freedom − N − 1`, so raise the scale along with them.
    scale_matrix : (variable, variable) matrix or its diagonal, optional
        The scale of the inverse Wishart, in place of `diag(psi)`.
    coefficient_covariance : (regressor, regressor) matrix or its diagonal, optional
        The prior covariance of an equation's coefficients, over the variance of its errors. It
        replaces `tightness`, `decay` and `deterministic_variance`.
    long_run : (combination, variable) matrix, DataFrame or dict of dicts, optional
        The prior for the long run, on as many independent combinations of the series as there are
        series, as in ``{"trend": {"y": 1, "c": 1}, "ratio": {"c": 1, "y": -1}}``. It pulls each
        combination towards a unit root, and the harder the further its `level` is from zero. It
        takes the place of `sum_of_coefficients`, which is the case of the identity matrix.
    long_run_tightness : float, distribution, or a dict of them by combination
        The hyperparameter of each combination, which results name like `long_run_trend`. Smaller
        is tighter, and None leaves a combination free. By default each is estimated under a gamma
        with mode 1 and standard deviation 1, or is off if all its series are stationary.

    References
    ----------
    Doan, T., Litterman, R. B. and Sims, C. A. (1984). Forecasting and conditional projection using
    realistic prior distributions. Econometric Reviews 3(1), 1-100.

    Giannone, D., Lenza, M. and Primiceri, G. E. (2015). Prior selection for vector autoregressions.
    Review of Economics and Statistics 97(2), 436-451.

    Giannone, D., Lenza, M. and Primiceri, G. E. (2019). Priors for the long run. Journal of the
    American Statistical Association 114(526), 565-580.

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
    covariance_scale: Any = None
    degrees_of_freedom: float | None = None
    scale_matrix: Any = None
    coefficient_covariance: Any = None
    long_run: Any = None
    long_run_tightness: Any = _DUMMY_TIGHTNESS

    kind = "minnesota"
    families = ("bvar",)
    log_density_ratios = staticmethod(conjugate_ordinates.conjugate_log_ratios)
    remedy_for_variances = staticmethod(crowding.conjugate_variance_remedy)
    remedy_for_impacts = staticmethod(crowding.conjugate_impact_remedy)

    def __post_init__(self) -> None:
        check_hyperparameter("tightness", self.tightness)
        check_hyperparameter("decay", self.decay, or_zero=True)
        check_positive("deterministic_variance", self.deterministic_variance)
        if isinstance(self.covariance_scale, str):
            if self.covariance_scale != "estimate":
                raise ValueError(
                    '`covariance_scale` must be a number, a prior or "estimate", not '
                    f"{self.covariance_scale!r}."
                )
            object.__setattr__(self, "covariance_scale", _COVARIANCE_SCALE)
        for name in ("sum_of_coefficients", "single_unit_root", "covariance_scale"):
            if getattr(self, name) is not None:
                check_hyperparameter(name, getattr(self, name))
        if is_distribution(self.psi):
            check_hyperparameter("psi", self.psi)
        if self.degrees_of_freedom is not None:
            check_positive("degrees_of_freedom", self.degrees_of_freedom)
        if self.coefficient_covariance is not None:
            self._check_nothing_is_ignored()
        if self.long_run is not None:
            object.__setattr__(self, "long_run", long_run_table(self.long_run))
            tightness_by_row(self.long_run, self.long_run_tightness, _DUMMY_TIGHTNESS)
        elif _was_chosen(self.long_run_tightness):
            raise ValueError("`long_run_tightness` needs the combinations, in `long_run`.")
        is_single = isinstance(self.dummies, DummyObservations)
        dummies = (self.dummies,) if is_single else tuple(self.dummies)
        if not all(isinstance(item, DummyObservations) for item in dummies):
            raise TypeError("`dummies` must hold `DummyObservations`.")
        object.__setattr__(self, "dummies", dummies)

    def _check_nothing_is_ignored(self) -> None:
        stated = {
            "tightness": not _IS_DEFAULT.of(self.tightness),
            "decay": is_distribution(self.decay) or self.decay != Minnesota.decay,
            "deterministic_variance": self.deterministic_variance
            != Minnesota.deterministic_variance,
            "psi": self.psi is not None and self.scale_matrix is not None,
        }
        if ignored := [name for name, is_stated in stated.items() if is_stated]:
            raise ValueError(
                f"`{ignored[0]}` would have no effect, since full matrices replace it. Leave it "
                "out, or leave out `coefficient_covariance`."
            )

    def suited_to(self, design: Design, *, latent_scales: bool) -> "Minnesota":
        """This prior with the default of `covariance_scale` settled."""
        if self.covariance_scale is not None:
            return self
        scales = self.psi, self.scale_matrix, self.degrees_of_freedom
        is_stated = any(each is not None for each in scales)
        is_crowded = crowding.needs_covariance_scale(*design.y.shape) and not is_stated
        return replace(self, covariance_scale="estimate" if latent_scales or is_crowded else 1)

    def describe(self) -> dict[str, Any]:
        estimated = {"covariance_scale": "estimated"}
        return super().describe() | (estimated if is_distribution(self.covariance_scale) else {})

    def centre(self, design: Design, stationary: Any) -> np.ndarray:
        """The prior mean of `A`."""
        return prior_mean(design, stationary, self.mean) * design.is_used

    def declare(self, design: Design, stationary: Any) -> ConjugatePrior:
        """Add the hyperparameters to the current model, and return the prior that they imply."""
        size, count = len(design.variables), len(design.regressors)
        mean, matrix_rows = self.centre(design, stationary), []
        if self.coefficient_covariance is None:
            root, psi = self._declare_variances(design)
        else:
            psi = self._declare_psi(design) if self.scale_matrix is None else None
            covariance = _record_matrix(self, "coefficient_covariance", design.regressors)
            diagonal, rows = _split(np.linalg.inv(covariance))
            root = pt.constant(np.sqrt(diagonal))
            matrix_rows.append(rows @ np.c_[np.eye(count), mean.T])

        if design.trends is not None:
            root = pt.switch(design.is_used, root, np.float64(_PINNED))
        dummies = [*_standard_dummies(self, design, stationary), *self.dummies]
        dummy_rows = declare_dummies(dummies, design)
        mean = record("A_prior_mean", mean, ("variable", "regressor"))
        scale = None  # a scale of 1 stays out of the model, so that earlier fits resume
        if is_distribution(self.covariance_scale) or self.covariance_scale not in (None, 1):
            scale = declare_hyperparameter("covariance_scale", self.covariance_scale)
        if self.scale_matrix is not None:
            diagonal, rows = _split(_record_matrix(self, "scale_matrix", design.variables))
            psi, rows = pt.constant(diagonal), np.c_[np.zeros((size, count)), rows]
            matrix_rows.append(rows if scale is None else pt.sqrt(scale) * rows)
        prior = ConjugatePrior(root, mean, psi if scale is None else scale * psi, dummy_rows)
        if not matrix_rows and self.degrees_of_freedom is None:
            return prior
        # The rows of a matrix enter like dummy observations, but add no degrees of freedom.
        all_rows = pt.concatenate([dummy_rows, *matrix_rows])
        added = all_rows.type.shape[0] - dummy_rows.type.shape[0]
        shift = self._record_degrees(size) - (size + 2) - added
        return prior._replace(dummies=all_rows, shift=pt.constant(np.float64(shift)))

    def _declare_variances(self, design: Design) -> tuple[Tensor, Tensor]:
        """The root of each coefficient's prior precision, and `psi`."""
        size, lag = len(design.variables), design.lag_of_regressor
        tightness = declare_hyperparameter("tightness", self.tightness)
        decay = declare_hyperparameter("decay", self.decay)
        psi = self._declare_psi(design)
        variance = record("deterministic_variance", float(self.deterministic_variance))
        lagged = pt.sqrt(np.maximum(lag, 1.0) ** decay * psi[np.arange(len(lag)) % size])
        return pt.switch(lag > 0, lagged / tightness, variance**-0.5), psi

    def _declare_psi(self, design: Design) -> Tensor:
        psi = self.psi
        if psi is None:
            psi = innovation_variances(design)
        elif not is_distribution(psi):
            psi = as_vector(psi, design.variables, "psi")
            if (psi <= 0).any():
                raise ValueError(f"`psi` must be positive, not {psi.tolist()}.")
        return declare_hyperparameter("psi", psi, ["variable"])

    def _record_degrees(self, size: int) -> float:
        if (degrees := self.degrees_of_freedom) is None:
            return size + 2
        if degrees <= size - 1:
            raise ValueError(
                f"`degrees_of_freedom` must exceed {size - 1} for {size} variables, not {degrees}."
            )
        record("degrees_of_freedom", float(degrees))
        return degrees

    @classmethod
    def log_marginal_likelihoods(cls, fit: Fit) -> np.ndarray:
        if fit.added_terms:
            return super().log_marginal_likelihoods(fit)
        return conjugate_ordinates.conjugate_log_marginals(fit)


def prior_mean(design: Design, stationary: Any, mean: Any) -> np.ndarray:
    """The (N, K) mean from `stationary`, unless `mean` gives the own first lags' or all of it."""
    implied = design.own_lag_mean(stationary)
    if mean is None:
        return implied
    if np.ndim(mean) == 2:
        return as_matrix(mean, design.variables, design.regressors, "mean")
    return as_vector(mean, design.variables, "mean")[:, None] * np.eye(*implied.shape)


def _record_matrix(prior: Minnesota, name: str, labels: Sequence[str]) -> np.ndarray:
    """One of the prior's full matrices, which the results of the current model then carry."""
    matrix = scale_matrix(getattr(prior, name), labels, name)
    dim = "variable" if name == "scale_matrix" else "regressor"
    pm.modelcontext(None).add_coord(f"{dim}_column", labels)
    record(name, matrix, (dim, f"{dim}_column"))
    return matrix


def _split(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A positive `d` and rows `R` with `matrix = diag(d) + R'R`, the form that the steps take."""
    sd = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(matrix / np.outer(sd, sd))
    return values[0] / 2 * sd**2, np.sqrt(values - values[0] / 2)[:, None] * vectors.T * sd


def _was_chosen(tightness: Any) -> bool:
    """Whether the user asked for a dummy prior, which is then used even for stationary data."""
    return tightness is not None and not _IS_DUMMY_DEFAULT.of(tightness)


def _standard_dummies(prior: Minnesota, design: Design, stationary: Any) -> list[DummyObservations]:
    level = design.initial_level()
    if prior.level is not None:
        level = as_vector(prior.level, design.variables, "level")
    trending = design.own_lag_mean(stationary).diagonal() != 0
    if not trending.any() and _was_chosen(prior.sum_of_coefficients):
        raise ValueError("`sum_of_coefficients` applies to no variable, as all are stationary.")
    if design.trends is not None:
        if _was_chosen(prior.single_unit_root):
            raise ValueError("`single_unit_root` rests on the constant, which `trends` replace.")
        prior = replace(prior, single_unit_root=None)
    is_needed = trending.any() and prior.long_run is None
    beliefs = [
        ("sum_of_coefficients", prior.sum_of_coefficients, is_needed, np.diag(level)[trending], 0),
        ("single_unit_root", prior.single_unit_root, trending.any(), level[None], 1),
    ]
    if prior.long_run is not None:
        H = long_run_matrix(prior.long_run, design.variables)
        if not (trending.any() or _was_chosen(prior.long_run_tightness)):
            raise ValueError("`long_run` applies to no variable, as all are stationary.")
        chosen = tightness_by_row(prior.long_run, prior.long_run_tightness, _DUMMY_TIGHTNESS)
        for (name, value), row, column in zip(chosen.items(), H, np.linalg.inv(H).T, strict=True):
            y = row @ level * column[None]
            beliefs.append((f"long_run_{name}", value, row[trending].any(), y, 0))
    dummies = []
    for name, tightness, by_default, y, constant in beliefs:
        if _was_chosen(tightness) or (tightness is not None and by_default):
            exogenous = np.zeros((len(y), len(design.exogenous_names)))
            x = np.c_[np.tile(y, design.lags), [constant] * len(y), exogenous]
            dummies.append(DummyObservations(name, y, x, tightness))
    return dummies
