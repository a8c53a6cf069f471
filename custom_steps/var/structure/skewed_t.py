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
    """A non-central t distribution with a location and a scale, for skewed priors in `bh_svar`.

    It is the distribution of `mu + sigma * t`, where `t` is a non-central t variable. Inside a
    model, call the class with a name before the parameters. Elsewhere, call its `dist`.

    Parameters
    ----------
    nu : float
        The degrees of freedom. Fewer give heavier tails.
    mu : float
        The location.
    sigma : float
        The scale, which must be positive.
    noncentrality : float
        A positive value shifts and skews the distribution to the right, and a negative one to the
        left. With 0 it is the usual Student-t.
    **kwargs
        Further arguments of any PyMC distribution, such as `shape`.

    References
    ----------
    Richardson, P. (2022). BHSBVAR: structural Bayesian vector autoregression models. R package
    version 3.1.1, with its vignette.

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
    """A Student-t distribution that is tilted towards positive or negative values.

    Its density at `x` is proportional to that of the Student-t times `Φ(skew * x / sigma)`, where
    `Φ` is the standard normal distribution function. Inside a model, call the class with a name
    before the parameters. Elsewhere, call its `dist`.

    Parameters
    ----------
    nu : float
        The degrees of freedom. Fewer give heavier tails.
    mu : float
        The location of the Student-t before it is tilted.
    sigma : float
        Its scale, which must be positive.
    skew : float
        A large positive value comes close to ruling out negative values, and a large negative one
        positive values. With 0 it is the usual Student-t.
    **kwargs
        Further arguments of any PyMC distribution, such as `shape`.

    References
    ----------
    Baumeister, C. and Hamilton, J. D. (2018). Inference in structural vector autoregressions when
    the identifying assumptions are not fully believed: re-evaluating the role of monetary policy in
    economic fluctuations. Journal of Monetary Economics 100, 48-65.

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
    """A Student-t distribution that is truncated to positive or to negative values.

    It suits a parameter whose sign is known, such as the slope of a demand curve. Inside a model,
    call the class with a name before the parameters. Elsewhere, call its `dist`.

    Parameters
    ----------
    nu : float
        The degrees of freedom. Fewer give heavier tails.
    mu : float
        The location of the Student-t before it is truncated.
    sigma : float
        Its scale, which must be positive.
    sign : +1 or -1
        The sign of the values that are kept.
    **kwargs
        Further arguments of `pm.Truncated`, such as `shape`.

    References
    ----------
    Baumeister, C. and Hamilton, J. D. (2015). Sign restrictions, structural vector autoregressions,
    and useful prior information. Econometrica 83(5), 1963-1999.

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
