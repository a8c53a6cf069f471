"""Independent copies of the conjugate prior, one for each regime.

The parameters are those of `conjugate.prior`, always with a `shift`. `B0` is lower triangular, and
every matrix has a first axis for the regimes.

Each regime has a *multiplier* of the prior's rows. It scales the errors that the prior expects, and
leaves the marginal prior of `A` as it is.
"""

from typing import Any

import numpy as np

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.jit import Cube, Matrix, routine
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.law import Law, LawDistribution
from custom_steps.numerics.differentiable import Differentiable
from custom_steps.var.conjugate.posterior import implied_covariance
from custom_steps.var.conjugate.prior import MatrixNormalLaw, ShiftedWishartRootLaw

_simulate_root, _simulate_coefficients = ShiftedWishartRootLaw.simulate, MatrixNormalLaw.simulate
_implied_covariance = routine(implied_covariance.function)


def _multiplied(prior: Any, multiplier: Any) -> tuple[Any, Any, Any, Any]:
    root, mean, psi, dummies = prior
    return multiplier * root, mean, multiplier**2 * psi, multiplier * dummies


class RegimeRootsLaw(Law):
    name = "regime_roots"
    signature = "(k),(n,k),(n),(d,w),(),(m),(n,n),(m,e)->(m,e)"
    _print_name = ("RegimeRoots", "\\operatorname{RegimeRoots}")
    start = staticmethod(MatrixNormalLaw.start)

    @staticmethod
    def simulate(rng: Any, *parameters: Any) -> Any:
        *prior, shift, multipliers, free, start = parameters
        priors = (_multiplied(prior, each) for each in multipliers)
        return np.array([_simulate_root(rng, *own, shift, free, start) for own in priors])

    @staticmethod
    def density(entries: Tensor, *parameters: Tensor) -> Tensor:
        *prior, shift, multipliers, free, start = parameters
        priors = {m: _multiplied(prior, multipliers[m]) for m in range(start.type.shape[0])}
        density = ShiftedWishartRootLaw.density
        return sum(density(entries[m], *own, shift, free, start) for m, own in priors.items())


class RegimeRoots(LawDistribution):
    """`RegimeRoots(name, *prior, shift, multipliers, free, start)`: each `B0`'s entries."""

    rv_op = RegimeRootsLaw()


class RegimeCoefficientsLaw(Law):
    name = "regime_coefficients"
    signature = "(k),(n,k),(n),(d,w),(m),(m,n,n),(m,n,k)->(m,n,k)"
    _print_name = ("RegimeCoefficients", "\\operatorname{RegimeCoefficients}")
    start = staticmethod(MatrixNormalLaw.start)

    @staticmethod
    def simulate(rng: Any, *parameters: Any) -> Any:
        *prior, multipliers, B0, start = parameters
        given = ((*_multiplied(prior, multipliers[m]), B0[m]) for m in range(len(B0)))
        return np.array([_simulate_coefficients(rng, *own, start) for own in given])

    @staticmethod
    def density(A: Tensor, *parameters: Tensor) -> Tensor:
        *prior, multipliers, B0, start = parameters
        priors = {m: _multiplied(prior, multipliers[m]) for m in range(start.type.shape[0])}
        return sum(MatrixNormalLaw.density(A[m], *own, B0[m], start) for m, own in priors.items())


class RegimeCoefficients(LawDistribution):
    """`RegimeCoefficients(name, *prior, multipliers, B0, start)`: each regime's `A`."""

    rv_op = RegimeCoefficientsLaw()


@kernel
def lower_entries(matrices: Cube) -> Matrix:
    """The lower triangle of each matrix, row by row."""
    regimes, size, _ = matrices.shape
    entries = np.empty((regimes, size * (size + 1) // 2))
    for m in range(regimes):
        for i in range(size):
            for j in range(i + 1):
                entries[m, i * (i + 1) // 2 + j] = matrices[m, i, j]
    return entries


class LowerPlacement(Differentiable):
    """The Op of :func:`place_lower`."""

    shaped_like = 1

    def gradients(self, inputs: list[Tensor], result: Tensor, cotangent: Tensor) -> list[Tensor]:
        return [lower_entries(cotangent)]


def _place_lower(entries: Matrix, zeros: Cube) -> Cube:
    """Lower triangular matrices of the shape of `zeros`. It undoes :func:`lower_entries`."""
    matrices = zeros.copy()
    for m in range(len(matrices)):
        for i in range(matrices.shape[1]):
            for j in range(i + 1):
                matrices[m, i, j] = entries[m, i * (i + 1) // 2 + j]
    return matrices


place_lower: Any = LowerPlacement(_place_lower)


@kernel
def regime_covariances(B0: Cube) -> Cube:
    """The errors' covariance in each regime."""
    covariances = np.empty(B0.shape)
    for m in range(len(B0)):
        own = _implied_covariance(B0[m])
        for i in range(len(own)):
            for j in range(len(own)):
                covariances[m, i, j] = own[i, j]
    return covariances
