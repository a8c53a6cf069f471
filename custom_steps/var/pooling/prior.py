"""The priors of the units' coefficients, covariances and volatilities (Jarociński 2010).

Each unit has a *frame*: regressors `frames[c] @ x` that are centred, and may be differenced. On
those, its coefficients are the common ones plus independent normal *deviations*.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import LogTransform

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution
from custom_steps.var.common_scale import CommonPathLaw, degrees_of
from custom_steps.var.scale_priors import InvertedGamma2Law

EXTRA_DEGREES = 2  # of the inverse Wishart, beyond the number of variables


class Hierarchy(NamedTuple):
    """The parameters of the coefficients' prior, as arrays or as expressions.

    Attributes
    ----------
    common_lags, common_constant
        The common coefficients on the centred data.
    dispersion, constant_dispersion, log_spread
        They multiply `scale`: one for each kind of lag coefficient, one for each equation's
        constant, and the exponential of one for each unit, less its mean over the units.
    scale
        The deviations' standard deviations before those, (unit, variable, regressor).
    kinds
        Each coefficient's place among the dispersions, and after them for one that is not pooled.
    basis
        Takes coefficients on the centred regressors to those on a frame's.
    frames, offsets
        `A[c] = offsets[c] + (coefficients on the frame) @ frames[c]`.
    """

    common_lags: Any
    common_constant: Any
    dispersion: Any
    constant_dispersion: Any
    log_spread: Any
    scale: Any
    kinds: Any
    basis: Any
    frames: Any
    offsets: Any

    def mean(self, xp: Any) -> Any:
        """The common coefficients on the frames' regressors. `xp` is NumPy or PyTensor."""
        common = xp.concatenate([self.common_lags, self.common_constant[:, None]], axis=1)
        return common @ self.basis[: common.shape[1]]

    def sd(self, xp: Any) -> Any:
        """The standard deviations of the deviations."""
        dispersions = xp.concatenate([self.dispersion, self.constant_dispersion, np.ones(1)])
        is_pooled = self.kinds < dispersions.shape[0] - 1
        spread = xp.exp((self.log_spread - self.log_spread.mean())[:, None, None] * is_pooled)
        return self.scale * dispersions[self.kinds] * spread


class PooledCoefficientsLaw(Law):
    name = "pooled_coefficients"
    signature = "(n,l),(n),(g),(n),(c),(c,n,k),(n,k),(k,k),(c,k,k),(c,n,k),(c,n,k)->(c,n,k)"
    _print_name = ("PooledCoefficients", "\\operatorname{PooledCoefficients}")

    @staticmethod
    def simulate(rng: Any, *parameters: Any) -> Any:
        prior = Hierarchy(*parameters[:-1])
        return prior.offsets + rng.normal(prior.mean(np), prior.sd(np)) @ prior.frames

    @staticmethod
    def density(A: Tensor, *parameters: Tensor) -> Tensor:
        prior = Hierarchy(*parameters[:-1])  # a frame's determinant is 1 or −1
        framed = (A - prior.offsets) @ pt.linalg.inv(prior.frames)
        return _normal_density(framed, prior.mean(pt), prior.sd(pt)).sum()

    @staticmethod
    def start(*parameters: Tensor) -> Tensor:
        return parameters[-1]


class PooledCoefficients(LawDistribution):
    """`PooledCoefficients(name, *hierarchy, start)`: (unit, variable, regressor)."""

    rv_op = PooledCoefficientsLaw()


def _normal_density(value: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
    return -0.5 * ((value - mean) / sd) ** 2 - pt.log(sd) - 0.5 * np.log(2 * np.pi)


class CommonCoefficientsLaw(Law):
    name = "common_coefficients"
    signature = "(),(),()->()"
    _print_name = ("Normal", "\\operatorname{Normal}")

    @staticmethod
    def simulate(rng: Any, mean: Any, sd: Any, start: Any) -> Any:
        return rng.normal(mean, sd)

    @staticmethod
    def density(value: Tensor, mean: Tensor, sd: Tensor, start: Tensor) -> Tensor:
        return _normal_density(value, mean, sd)

    @staticmethod
    def start(mean: Tensor, sd: Tensor, start: Tensor) -> Tensor:
        return start


class CommonCoefficients(LawDistribution):
    """`CommonCoefficients(name, mean, sd, start)`: independent normals."""

    rv_op = CommonCoefficientsLaw()


class PooledRootsLaw(Law):
    name = "pooled_roots"
    signature = "(),(c,n),(c,e)->(c,e)"
    _print_name = ("WishartRoots", "\\operatorname{WishartRoots}")

    @staticmethod
    def simulate(rng: Any, scale: Any, psi: Any, start: Any) -> Any:
        count, size = psi.shape
        white = rng.standard_normal((count, size + EXTRA_DEGREES, size))
        white /= np.sqrt(scale * psi)[:, None]
        roots = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(white.mT @ white)))
        return roots[:, *np.tril_indices(size)]

    @staticmethod
    def density(entries: Tensor, scale: Tensor, psi: Tensor, start: Tensor) -> Tensor:
        """By Bartlett's decomposition: chi variables on the diagonal, and normal ones below it."""
        rows, columns = pt.nonzero(pt.tri(psi.shape[1]))
        is_diagonal = pt.eq(rows, columns)
        degrees = pt.switch(is_diagonal, EXTRA_DEGREES + 1.0 + rows, 1.0).astype("float64")
        constant = (degrees / 2 - is_diagonal) * np.log(2.0) + pt.gammaln(degrees / 2)
        powers = (degrees - 1) * pt.log(pt.switch(is_diagonal, pt.maximum(entries, 0), 1))
        own = (powers + degrees / 2 * pt.log(psi[:, columns]) - constant).sum()
        squares = (entries**2 * psi[:, columns]).sum()
        return own + 0.5 * (psi.shape[0] * degrees.sum() * pt.log(scale) - scale * squares)

    @staticmethod
    def start(scale: Tensor, psi: Tensor, start: Tensor) -> Tensor:
        return start


class PooledRoots(LawDistribution):
    """`PooledRoots(name, scale, psi, start)`: the lower triangle of each unit's `B0`, by rows.

    The unit's covariance is inverse Wishart with the scale `scale diag(psi[c])`.
    """

    rv_op = PooledRootsLaw()


class PooledPathsLaw(Law):
    name = "pooled_log_volatility"
    signature = "(c),(c),(r)->(r)"
    _print_name = ("StationaryAR1", "\\operatorname{StationaryAR1}")

    @staticmethod
    def simulate(rng: Any, rho: Any, omega: Any, owners: Any) -> Any:
        units = zip(rho, omega, map(np.zeros, np.bincount(owners)), strict=True)
        return np.concatenate([CommonPathLaw.simulate(rng, *own) for own in units])

    @staticmethod
    def density(path: Tensor, rho: Tensor, omega: Tensor, owners: Tensor) -> Tensor:
        is_first = pt.neq(owners, pt.concatenate([np.full(1, -1), owners[:-1]]))
        mean = rho[owners] * pt.concatenate([np.zeros(1), path[:-1]]) * (1 - is_first)
        sd = omega[owners] / pt.sqrt(1 - rho[owners] ** 2 * is_first)
        return _normal_density(path, mean, sd).sum()

    @staticmethod
    def start(rho: Tensor, omega: Tensor, owners: Tensor) -> Tensor:
        return pt.zeros(owners.shape)


class PooledPaths(LawDistribution):
    """`PooledPaths(name, rho, omega, owners)`: each unit's `CommonPath`, stacked."""

    rv_op = PooledPathsLaw()


class PooledTailsLaw(Law):
    name = "pooled_latent_variance"
    signature = "(c),(r)->(r)"
    _print_name = ("IG2", "\\operatorname{IG2}")

    @staticmethod
    def simulate(rng: Any, tail: Any, owners: Any) -> Any:
        degrees = degrees_of(tail)[owners]
        return InvertedGamma2Law.simulate(rng, degrees, degrees)

    @staticmethod
    def density(latent: Tensor, tail: Tensor, owners: Tensor) -> Tensor:
        half = degrees_of(tail)[owners] / 2
        return pm.InverseGamma.logp(latent, half, half).sum()

    @staticmethod
    def start(tail: Tensor, owners: Tensor) -> Tensor:
        return pt.ones(owners.shape)


class PooledTails(LawDistribution):
    """`PooledTails(name, tail, owners)`: the latent variances of each unit's multivariate t."""

    rv_op = PooledTailsLaw()


class _LogOfAll(LogTransform):
    """The log of a vector that has one joint density."""

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return value.sum(axis=-1)


@_default_transform.register(PooledTailsLaw)
def _positive(op: Law, variable: Tensor) -> Any:
    return _LogOfAll()
