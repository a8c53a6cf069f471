"""The Student-t variants of Baumeister and Hamilton's priors."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters, normal_lcdf

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution

# The trapezoid rule on a grid that stretches outwards, in standard deviations from a peak.
_GRID = np.linspace(-5.0, 3.0, 64)
_NODES, _WEIGHTS = np.sinh(_GRID), np.cosh(_GRID) * (_GRID[1] - _GRID[0])
_MAX_REJECTIONS = 10_000_000


def _standard_t(value: Tensor, nu: Tensor) -> Tensor:
    constant = pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - 0.5 * pt.log(nu * np.pi)
    return constant - (nu + 1) / 2 * pt.log1p(value**2 / nu)


class NoncentralTLaw(Law):
    name = "noncentral_t"
    signature = "(),(),(),()->()"
    _print_name = ("NoncentralT", "\\operatorname{NoncentralT}")

    @staticmethod
    def simulate(rng: Any, nu: Any, mu: Any, sigma: Any, noncentrality: Any) -> Any:
        return mu + sigma * rng.normal(noncentrality, 1.0) / np.sqrt(rng.chisquare(nu) / nu)

    @staticmethod
    def density(
        value: Tensor, nu: Tensor, mu: Tensor, sigma: Tensor, noncentrality: Tensor
    ) -> Tensor:
        # The central density, with `∫ y^ν exp(−(y − z)²/2) dy` in place of its value at z = 0.
        x = (value - mu) / sigma
        z = noncentrality * x / pt.sqrt(x**2 + nu)
        peak = (z + pt.sqrt(z**2 + 4 * (nu + 1))) / 2
        width = 1 / pt.sqrt(peak**2 + nu + 1)
        logs = width[..., None] * _NODES
        fall = (peak[..., None] * pt.exp(logs) - z[..., None]) ** 2 - ((peak - z) ** 2)[..., None]
        area = width * (_WEIGHTS * pt.exp((nu + 1)[..., None] * logs - fall / 2)).sum(axis=-1)
        integral = pt.log(area) + (nu + 1) * pt.log(peak) - (peak - z) ** 2 / 2
        integral -= (nu - 1) / 2 * np.log(2) + pt.gammaln((nu + 1) / 2)
        density = _standard_t(x, nu) + integral - (noncentrality**2 - z**2) / 2 - pt.log(sigma)
        return check_parameters(density, nu > 0, sigma > 0, msg="nu > 0, sigma > 0")

    @staticmethod
    def start(nu: Tensor, mu: Tensor, sigma: Tensor, noncentrality: Tensor) -> Tensor:
        return mu + sigma * noncentrality


class NoncentralT(LawDistribution):
    """`mu + sigma * t`, for a non-central t variable with `nu` degrees of freedom.

    Examples
    --------
    >>> prior = NoncentralT.dist(nu=3, mu=0, sigma=0.5, noncentrality=1)
    """

    rv_op = NoncentralTLaw()

    @classmethod
    def dist(  # type: ignore[override]
        cls, nu: Any, mu: Any = 0.0, sigma: Any = 1.0, noncentrality: Any = 0.0, **kwargs: Any
    ) -> Tensor:
        return super().dist(nu, mu, sigma, noncentrality, **kwargs)


class AsymmetricTLaw(Law):
    name = "asymmetric_t"
    signature = "(),(),(),()->()"
    _print_name = ("AsymmetricT", "\\operatorname{AsymmetricT}")
    takes_arrays = False

    @staticmethod
    def simulate(rng: Any, nu: Any, mu: Any, sigma: Any, skew: Any) -> Any:
        for _ in range(_MAX_REJECTIONS):
            value = mu + sigma * rng.standard_t(nu)
            if rng.standard_normal() < skew * value / sigma:
                return value
        raise ValueError("The skew of an AsymmetricT rules out nearly all of its t distribution.")

    @staticmethod
    def density(value: Tensor, nu: Tensor, mu: Tensor, sigma: Tensor, skew: Tensor) -> Tensor:
        # Given its chi-square, a t variable is normal, and the constant a normal probability.
        logs = pt.sqrt(2 / nu)[..., None] * _NODES
        weights = _WEIGHTS * pt.exp(nu[..., None] / 2 * (logs - pt.expm1(logs)))
        shift = (skew * mu / sigma)[..., None] / pt.sqrt(1 + skew[..., None] ** 2 * pt.exp(-logs))
        constant = (weights * pt.erfc(-shift / np.sqrt(2))).sum(axis=-1) / weights.sum(axis=-1) / 2
        density = _standard_t((value - mu) / sigma, nu) + normal_lcdf(
            0.0, 1.0, skew * value / sigma
        )
        return check_parameters(
            density - pt.log(sigma * constant), nu > 0, sigma > 0, msg="nu > 0, sigma > 0"
        )

    @staticmethod
    def start(nu: Tensor, mu: Tensor, sigma: Tensor, skew: Tensor) -> Tensor:
        return pt.switch(mu * skew > 0, mu, pt.sign(skew) * sigma / 2 + pt.eq(skew, 0) * mu)


class AsymmetricT(LawDistribution):
    """A t density times `Φ(skew * x / sigma)`, normalised (Baumeister and Hamilton 2018).

    A large positive `skew` comes close to ruling out negative values, and 0 gives the t.

    Examples
    --------
    >>> prior = AsymmetricT.dist(nu=3, mu=0.1, sigma=0.5, skew=2)
    """

    rv_op = AsymmetricTLaw()

    @classmethod
    def dist(  # type: ignore[override]
        cls, nu: Any, mu: Any = 0.0, sigma: Any = 1.0, skew: Any = 0.0, **kwargs: Any
    ) -> Tensor:
        return super().dist(nu, mu, sigma, skew, **kwargs)


class TruncatedT:
    """A Student-t truncated to the `sign` +1 or -1: short for that `pm.Truncated`.

    Examples
    --------
    >>> with pm.Model():
    ...     elasticity = TruncatedT("elasticity", nu=3, mu=-0.6, sigma=0.6, sign=-1)
    """

    def __new__(
        cls, name: str, nu: Any, mu: Any = 0.0, sigma: Any = 1.0, *, sign: int, **kwargs: Any
    ) -> Any:
        return pm.Truncated(
            name, pm.StudentT.dist(nu, mu=mu, sigma=sigma), **_bound(sign), **kwargs
        )

    @staticmethod
    def dist(nu: Any, mu: Any = 0.0, sigma: Any = 1.0, *, sign: int, **kwargs: Any) -> Tensor:
        """The unnamed distribution."""
        return pm.Truncated.dist(pm.StudentT.dist(nu, mu=mu, sigma=sigma), **_bound(sign), **kwargs)


def _bound(sign: int) -> dict[str, float]:
    if sign not in (1, -1):
        raise ValueError(f"`sign` must be +1 or -1, not {sign!r}.")
    return {"lower" if sign > 0 else "upper": 0.0}
