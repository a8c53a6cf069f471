"""The prior of `panel_svar`, which draws each unit's coefficients towards common ones."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.var.pooling.model import lower_triangles
from custom_steps.var.pooling.moments import covariances_of
from custom_steps.var.pooling.prior import CommonCoefficients, PooledCoefficients, PooledRoots
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.numbers import check_flag, check_positive
from pymc_svar.models.declaring import add_entry_labels
from pymc_svar.models.pooling.frames import (
    LOOSE,
    Frames,
    as_in_the_paper,
    geometric_mean,
    in_differences,
    is_other_series,
    lag_scale,
)
from pymc_svar.models.priors import crowding
from pymc_svar.models.priors.hyperparameters import check_hyperparameter, declare_hyperparameter
from pymc_svar.models.specification import Specification
from pymc_svar.results.components.coefficient_prior import CoefficientPrior
from pymc_svar.results.fit import Fit
from pymc_svar.results.own_names import OwnNames
from pymc_svar.results.pooled import FAMILY

_SPREAD = 0.7
# The other series' levels find spurious relations in a short sample, so their sums differ less.
_MEDIANS = {"own_sums": 0.2, "other_sums": 0.1, "own_lags": 0.2, "other_lags": 0.2}
_TIGHTNESS = 0.2
# Constants that differ can stand in for persistence, so the data must ask for them.
_CONSTANT_DISPERSION = 0.05
_PERSISTENT, _SHORT = 0.85, 120  # the sum of a series' own lags, and a number of dates


@dataclass(frozen=True, eq=False, repr=False)
class Pooling(Specification, CoefficientPrior, OwnNames):
    """The prior of `panel_svar`: each unit's coefficients are common ones plus a deviation.

    By default four dispersions say how far the units differ: in the sums of the own lags, in the
    sums of the other series' lags, and in the short-run dynamics of each. The constants are pooled
    too, and each unit has a multiplier of its deviations, so that one may stand apart. A number
    fixes a hyperparameter, and a PyMC `.dist()` on positive numbers estimates it.

    Parameters
    ----------
    dispersion : float or distribution, optional
        The scale of the deviations, or the prior of each dispersion. Near 0 all units have the same
        lags, and a large one leaves each unit to its own data. By default each is log-normal, with
        a median of 0.2 (0.1 for the other series' sums) and a standard deviation of 0.5 in logs.
    tightness : float or distribution, optional
        How far the common coefficients may be from a random walk or white noise. The own lags have
        one, and the other series' lags another. By default each is `LogNormal(log(0.2), 0.5)`.
    single_dispersion : bool
        Whether to use the prior of Jarociński (2010), which has one dispersion, free constants and
        no multipliers. `dispersion` then defaults to `HalfCauchy(0.1)`, and the one `tightness` to
        1. On series in levels its bands are too narrow.
    spread : float, optional
        The prior standard deviation of the log of a unit's multiplier; by default 0.7. With 0, all
        units deviate alike.
    covariance_scale : float or distribution, optional
        As in `Minnesota`, and shared by all units. By default it is estimated under
        `LogNormal(1, 2)`. With a single dispersion and normal shocks of constant variance it is 1.

    References
    ----------
    Jarociński, M. (2010). Responses to monetary policy shocks in the east and the west of Europe:
    a comparison. Journal of Applied Econometrics 25(5), 833-868.

    Nickell, S. (1981). Biases in dynamic models with fixed effects. Econometrica 49(6), 1417-1426.

    Examples
    --------
    >>> Pooling(dispersion=0.05, single_dispersion=True)
    Pooling(dispersion=0.05, single_dispersion=True)
    """

    dispersion: Any = None
    tightness: Any = None
    _: KW_ONLY
    single_dispersion: bool = False
    spread: float | None = None
    covariance_scale: Any = None

    kind = "pooling"
    families = (FAMILY,)
    raw_forms = ("log_spread",)

    def __post_init__(self) -> None:
        for name in ("dispersion", "tightness", "covariance_scale"):
            if getattr(self, name) is not None:
                check_hyperparameter(name, getattr(self, name))
        check_flag("single_dispersion", self.single_dispersion)
        if self.spread is not None:
            check_positive("spread", self.spread, or_zero=True)
            if self.single_dispersion:
                raise ValueError("`spread` has no effect under a single dispersion. Leave it out.")

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"single_dispersion": bool(self.single_dispersion)}

    def declare(self, designs: Sequence[Design], surprises: np.ndarray, stationary: Any) -> Tensor:
        """Add `A` to the current model. `surprises` are the series' scales, (unit, variable)."""
        model, first, typical = pm.modelcontext(None), designs[0], geometric_mean(surprises)
        size, width = len(typical), len(typical) * first.lags
        model.add_coord("lagged", first.regressors[:width])
        tightness = self._declare_tightness(size, first.lags)
        mean, sd = first.own_lag_mean(stationary)[:, :width], lag_scale(typical, first.lags)
        common = _common_start(designs, surprises, mean, sd)
        lags = CommonCoefficients(
            "common_A", mean, tightness * sd, common, dims=("variable", "lagged")
        )
        constant: Any = np.zeros(size)
        constant_dispersion, log_spread = np.ones(size), np.zeros(len(designs))
        if self.single_dispersion:
            frames = as_in_the_paper(designs, surprises)
            prior = _or(self.dispersion, pm.HalfCauchy.dist(np.float64(0.1)))
            dispersion = declare_hyperparameter("dispersion", prior)[None]
        else:
            frames, kinds = in_differences(designs, surprises)
            model.add_coord("kind", kinds)
            prior = _or(self.dispersion, _around([_MEDIANS[kind] for kind in kinds]))
            dispersion = declare_hyperparameter("dispersion", prior, ["kind"])
            constant = CommonCoefficients(
                "common_constant", constant, LOOSE * typical, constant, dims="variable"
            )
            constant_dispersion = pm.HalfCauchy(
                "constant_dispersion", np.float64(_CONSTANT_DISPERSION), dims="variable"
            )
            if spread := _or(self.spread, _SPREAD):
                log_spread = pm.Normal("log_spread", 0.0, np.float64(spread), dims="unit")
                pm.Deterministic("multiplier", pt.exp(log_spread - log_spread.mean()), dims="unit")
        hierarchy = lags, constant, dispersion, constant_dispersion, log_spread, *frames
        dims = ("unit", "variable", "regressor")
        return PooledCoefficients("A", *hierarchy, _unit_starts(designs, common, frames), dims=dims)

    def _declare_tightness(self, size: int, lags: int) -> Tensor:
        """That of each common lag. One for all would let the many zeros shrink the own lags."""
        if self.single_dispersion:
            return declare_hyperparameter("tightness", _or(self.tightness, 1))
        pm.modelcontext(None).add_coord("lags_of", ["own", "other"][:size])
        prior = _or(self.tightness, _around(_TIGHTNESS))
        tightness = declare_hyperparameter("tightness", prior, ["lags_of"])
        return tightness[is_other_series(size, lags).astype(int)]

    def declare_structure(self, surprises: np.ndarray, *, latent_scales: bool) -> Tensor:
        """Add each unit's recursive `B0` to the current model."""
        model, size = pm.modelcontext(None), surprises.shape[1]
        is_fixed = self.single_dispersion and not latent_scales
        default = 1 if is_fixed else pm.LogNormal.dist(np.float64(1), np.float64(2))
        scale = declare_hyperparameter("covariance_scale", _or(self.covariance_scale, default))
        free = np.tri(size, dtype=bool)
        dims = "unit", add_entry_labels("B0", free, ("shock", "variable"))
        start = (np.eye(size) / surprises[:, None])[:, free]
        entries = PooledRoots("B0_entries", scale, surprises**2, start, dims=dims)
        placement = pt.constant(np.eye(size * size)[free.ravel()].reshape(-1, size, size))
        B0 = lower_triangles(entries, placement)
        model.add_coord("variable_column", model.coords["variable"])
        dims = "unit", "variable", "variable_column"  # type: ignore[assignment]
        pm.Deterministic("covariance", covariances_of(B0), dims=dims)
        return pm.Deterministic("B0", B0, dims=("unit", "shock", "variable"))

    @classmethod
    def log_density_ratios(cls, fit: Fit, values: np.ndarray) -> np.ndarray:
        raise ValueError(
            "A pooled unit's coefficients have no prior of their own, so there is no Savage-Dickey "
            "ratio. Look at the bands of `A` and `common_A`, or fit the unit alone with `bvar`."
        )

    remedy_for_impacts = staticmethod(crowding.pooled_impact_remedy)

    @staticmethod
    def doubt_about_dynamics(fit: Fit, dates: int, *, of_shocks: bool) -> str:
        size = len(fit.variables)
        slopes = fit.A[~fit.masked, :, : size * fit.lags].reshape(-1, size, fit.lags, size)
        if not (np.einsum("dili->i", slopes) > _PERSISTENT * len(slopes)).any():
            return ""
        if fit.settings["single_dispersion"]:
            return (
                "With persistent series, a single dispersion makes the units too alike: a 90% band "
                "for a unit's response may hold the truth less than half of the time. Use the "
                "default `ps.Pooling()`."
            )
        return (
            f"With fewer than {_SHORT} dates, a persistent series' response to its own shock dies "
            "out too fast if the series has a unit root: its 90% band may then hold the truth only "
            "65 to 75% of the time. Use growth rates, or a longer sample."
        ) * (of_shocks and dates < _SHORT)


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value


def _around(median: Any) -> Tensor:
    """The prior of a scale. It avoids zero, which a few short samples can seldom rule out."""
    return pm.LogNormal.dist(np.log(median), np.float64(0.5))


def _common_start(
    designs: Sequence[Design], surprises: np.ndarray, mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    """The lags that fit all units best, each around its own means, under a tightness of 1."""
    pairs = [(design.X[:, : mean.shape[1]], design.y) for design in designs]
    centred = [[part - part.mean(axis=0) for part in pair] for pair in pairs]
    X, y = (np.concatenate(parts) for parts in zip(*centred, strict=True))
    weights = 1 / surprises.repeat([len(design.y) for design in designs], axis=0)
    rows = []
    for n, (centre, scale) in enumerate(zip(mean, sd, strict=True)):
        own, errors = weights[:, [n]] * X * scale, weights[:, n] * (y[:, n] - X @ centre)
        rows.append(
            centre + scale * np.linalg.solve(own.T @ own + np.eye(len(scale)), errors @ own)
        )
    return np.array(rows)


def _unit_starts(designs: Sequence[Design], common: np.ndarray, frames: Frames) -> np.ndarray:
    """The common lags, with the constants that suit each unit."""
    starts, width = np.zeros(frames.scale.shape), common.shape[1]
    for start, design in zip(starts, designs, strict=True):
        start[:, :width] = common
        start[:, width] = (design.y - design.X @ start.T).mean(axis=0)
    return starts
