"""Markov-switching variances, and normal mixtures."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy
import xarray as xr

from custom_steps.var.scale_priors import InvertedGamma2
from custom_steps.var.volatility.regimes.prior import (
    MINIMUM_OCCUPANCY,
    CommonPath,
    LogGamma,
    SeparatePaths,
    occupancy,
    occupancy_term,
)
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.numbers import check_count, check_flag, check_positive
from pymc_svar.models.least_squares import autoregression_residuals
from pymc_svar.models.specification import Specification
from pymc_svar.models.volatility import regime_variances
from pymc_svar.models.volatility.redrawing import regime_paths
from pymc_svar.results.components.renewal import Redrawn, Renewal
from pymc_svar.results.components.volatility import Future, Volatility
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import PIECE_NUMBERS, batches
from pymc_svar.results.normalising.regime_labels import order_regimes
from pymc_svar.results.regimes import Regimes

_SPARSE_REGIMES = 20
_STARTING_REGIMES = 3  # the sampler fills empty regimes faster than it merges full ones


class _RandomRegimes(Specification, Volatility):
    """The model and the forecasts that `MarkovSwitching` and `NormalMixture` share."""

    sparse: bool
    concentration: float | None
    concentration_degrees: float

    raw_forms = ("regime_logits", "regime_shares")
    whole_dimensions = ("regime", "next_regime")
    paired_dimensions: ClassVar[Mapping[str, str]] = {"next_regime": "regime"}
    log_density_ratios = staticmethod(regime_variances.log_equal_variance_ratios)

    def _check(self, count_field: str) -> None:
        check_flag("sparse", self.sparse)
        if getattr(self, count_field) is None:
            object.__setattr__(self, count_field, _SPARSE_REGIMES if self.sparse else 2)
        check_count(count_field, getattr(self, count_field), minimum=2)
        check_positive("concentration_degrees", self.concentration_degrees)
        if self.concentration is not None:
            check_positive("concentration", self.concentration)

    def _declare(self, design: Design, count: int, *, markov: bool, per_shock: bool) -> Any:
        path = self.declare_path(design, count, markov=markov, per_shock=per_shock)
        return regime_variances.declare_variances(path, range(count), len(design.variables))

    def declare_path(self, design: Design, count: int, *, markov: bool, per_shock: bool) -> Any:
        """Add the regimes and their probabilities to the current model, and return the path."""
        periods, size = design.y.shape
        if not self.sparse and periods < MINIMUM_OCCUPANCY * count:
            raise ValueError(
                f"{count} regimes need {MINIMUM_OCCUPANCY} observations each, and the sample has "
                f"{periods}. Use fewer regimes, or `sparse=True`."
            )
        regimes, owner = range(count), ("shock",) * per_shock
        rows = ["start", *(f"after {regime}" for regime in regimes if markov)]
        coords = {"regime": regimes, "next_regime": regimes, "regime_row": rows}
        pm.modelcontext(None).add_coords(coords)

        concentration: Any = self.concentration or (1 / count if self.sparse else 1.0)
        if self.sparse:
            prior = concentration * self.concentration_degrees, self.concentration_degrees
            concentration = InvertedGamma2("concentration", *prior, dims=owner)[..., None, None]
        shape, dims = (*[size] * per_shock, len(rows), count), (*owner, "regime_row", "regime")
        logits = LogGamma("regime_logits", concentration, shape=shape, dims=dims)
        probabilities = pt.special.softmax(logits, axis=-1)
        name = "initial_probabilities" if markov else "regime_weights"
        pm.Deterministic(name, probabilities[..., 0, :], dims=(*owner, "regime"))
        if markov:
            dims = (*owner, "regime", "next_regime")
            pm.Deterministic("transition_probabilities", probabilities[..., 1:, :], dims=dims)

        used = min(count, _STARTING_REGIMES) if self.sparse else count
        start = _starting_path(design, used, window=9 if markov else 1, per_shock=per_shock)
        law = SeparatePaths if per_shock else CommonPath
        path = law("regime_path", logits, start, dims=("time", *owner))
        if self.sparse:
            occupied = (occupancy(path, count) > 0).sum(axis=-1)
            pm.Deterministic("occupied_regimes", occupied, dims=owner)
        else:
            pm.Potential("regime_occupancy", occupancy_term(path))
        return path

    @classmethod
    def future_sd(cls, fit: Fit, future: Future) -> np.ndarray:
        regimes = Regimes(fit)
        path = regimes.continued(regimes.path[:, future.origin], future.horizon, future.rng)
        return np.sqrt(regimes.variance_along(path))

    @classmethod
    def expected_variance(cls, fit: Fit, future: Future) -> np.ndarray:
        regimes = Regimes(fit)
        chances, expected = np.eye(regimes.count)[regimes.path[:, future.origin]], []
        for _ in range(future.horizon):
            chances = np.einsum("dci,dcij->dcj", chances, regimes.transition)
            expected.append((chances * regimes.variance).sum(axis=-1))
        return np.stack(expected, axis=1)

    @classmethod
    def latent_sd(cls, fit: Fit, dates: slice) -> np.ndarray:
        regimes = Regimes(fit)
        return np.sqrt(regimes.variance_along(regimes.path[:, dates]))

    @classmethod
    def redraw(cls, fit: Fit, renewal: Renewal, squares: np.ndarray) -> Redrawn:
        regimes, first, future = Regimes(fit), renewal.first, renewal.future
        whole = _regimes_after(regimes, first, squares, future.rng)
        counts = np.stack([(whole == regime).sum(axis=1) for regime in range(regimes.count)], -1)
        owner, variables = ("shock",) * regimes.per_shock, {}
        own = slice(None) if regimes.per_shock else 0
        if "occupied_regimes" in fit.draws:
            variables["occupied_regimes"] = owner, (counts > 0).sum(axis=-1)[:, own]
        elif (is_too_rare := counts.min(axis=-1) < MINIMUM_OCCUPANCY).any():
            # The model rules such a path out, so it keeps its past.
            kept = len(fit.time)
            longer = _regimes_after(regimes, kept, squares[:, kept - first :], future.rng)
            whole = np.where(is_too_rare[:, None], longer, whole)
        variables["regime_path"] = ("time", *owner), whole[:, first:, own]
        return Redrawn(np.sqrt(regimes.variance_along(whole[:, first:])), variables)

    @classmethod
    def relabel(cls, draws: xr.Dataset, *, prior: bool) -> xr.Dataset:
        return order_regimes(draws, match_draws=not prior and "concentration" not in draws)


def _regimes_after(
    regimes: Regimes, first: int, squares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The whole paths, drawn anew at the dates of `squares`, which begin at `first`."""
    whole = np.pad(regimes.path[:, :first], ((0, 0), (0, squares.shape[1]), (0, 0)))
    for part in batches(
        len(whole) * bool(squares.size), squares[0].size * regimes.count, PIECE_NUMBERS
    ):
        variance = regimes.variance[part, None]
        logs = -0.5 * (np.log(variance) + squares[part, :, :, None] / variance)
        logs = logs if regimes.per_shock else logs.sum(axis=2, keepdims=True)
        before = whole[part, first - 1]
        whole[part, first:] = regime_paths(rng, logs, before, regimes.transition[part])
    return whole


def _starting_path(design: Design, count: int, window: int, per_shock: bool) -> np.ndarray:
    """A first path of the regimes: equal groups of dates, from calm to turbulent."""
    squares = autoregression_residuals(design) ** 2
    squares /= squares.mean(axis=0) + 1e-300
    squares = scipy.ndimage.uniform_filter1d(squares, window, axis=0)
    ranks = (squares if per_shock else squares.mean(axis=1)).argsort(axis=0).argsort(axis=0)
    return ranks.astype("int64") * count // len(ranks)


@dataclass(frozen=True, repr=False)
class MarkovSwitching(_RandomRegimes):
    """Let the variances of the shocks of `svar` switch between regimes by a Markov process.

    Each shock's variances average 1 over the regimes. As the `regimes` of `switching_svar`, it lets
    all the coefficients switch too.

    Parameters
    ----------
    regimes : int, optional
        The number of regimes; by default 2, or 20 if `sparse`. Unless `sparse`, each must hold at
        least 3 observations.
    sparse : bool
        Whether regimes may stay empty, so that the data decide how many are used. Results hold that
        number as `occupied_regimes`.
    per_shock : bool
        Whether each shock has a Markov process of its own.
    concentration : float, optional
        The parameter of the Dirichlet priors of the regimes' probabilities; by default 1. If
        `sparse`, that parameter is estimated under the prior
        `IG2(concentration * concentration_degrees, concentration_degrees)`, and the default is
        `1 / regimes`. `Hierarchical` defines `IG2`.
    concentration_degrees : float
        The degrees of freedom of that prior, which matter only if `sparse`.

    References
    ----------
    Chib, S. (1996). Calculating posterior distributions and modal estimates in Markov mixture
    models. Journal of Econometrics 75(1), 79-97.

    Lütkepohl, H. and Woźniak, T. (2020). Bayesian inference for structural vector autoregressions
    identified by Markov-switching heteroskedasticity. Journal of Economic Dynamics and Control 113,
    103862.

    Malsiner-Walli, G., Frühwirth-Schnatter, S. and Grün, B. (2016). Model-based clustering based on
    sparse finite Gaussian mixtures. Statistics and Computing 26(1), 303-324.

    Woźniak, T. (2024). Fast and efficient Bayesian analysis of structural vector autoregressions
    using the R package bsvars. Working paper, University of Melbourne, arXiv:2410.15090.

    Examples
    --------
    >>> MarkovSwitching(sparse=True)
    MarkovSwitching(regimes=20, sparse=True)
    """

    regimes: Any = None
    sparse: bool = False
    per_shock: bool = False
    _: KW_ONLY
    concentration: float | None = None
    concentration_degrees: float = 10

    def __post_init__(self) -> None:
        self._check("regimes")
        check_flag("per_shock", self.per_shock)

    def declare(self, design: Design) -> Any:
        return self._declare(design, self.regimes, markov=True, per_shock=bool(self.per_shock))


@dataclass(frozen=True, repr=False)
class NormalMixture(_RandomRegimes):
    """Draw the shocks of `svar` from a mixture of normals with different variances.

    It is like `MarkovSwitching`, but each date's regime is independent of the last. Results call
    the components regimes.

    Parameters
    ----------
    components : int, optional
        The number of components; by default 2, or 20 if `sparse`. Unless `sparse`, each must hold
        at least 3 observations.
    sparse, concentration, concentration_degrees
        As in `MarkovSwitching`.

    References
    ----------
    Lanne, M. and Lütkepohl, H. (2010). Structural vector autoregressions with nonnormal residuals.
    Journal of Business and Economic Statistics 28(1), 159-168.

    Malsiner-Walli, G., Frühwirth-Schnatter, S. and Grün, B. (2016). Model-based clustering based on
    sparse finite Gaussian mixtures. Statistics and Computing 26(1), 303-324.

    Woźniak, T. (2024). Fast and efficient Bayesian analysis of structural vector autoregressions
    using the R package bsvars. Working paper, University of Melbourne, arXiv:2410.15090.

    Examples
    --------
    >>> NormalMixture(3)
    NormalMixture(components=3)
    """

    components: Any = None
    sparse: bool = False
    _: KW_ONLY
    concentration: float | None = None
    concentration_degrees: float = 10

    hypothesis = "normal"

    def __post_init__(self) -> None:
        self._check("components")

    def declare(self, design: Design) -> Any:
        return self._declare(design, self.components, markov=False, per_shock=False)
