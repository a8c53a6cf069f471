"""The priors of Baumeister and Hamilton (2015), given the structural matrix with rows `a_i`.

D_i ~ IG2(2 κ_i a_i S a_i', 2 κ_i),    row i of B0 A ~ N(a_i means_i, D_i (R_i'R_i)⁻¹).
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform, log

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution
from custom_steps.var.scale_priors import InvertedGamma2Law


def _variance_prior(B0: Any, covariance: Any, kappa: Any) -> tuple[Any, Any]:
    return 2 * kappa * ((B0 @ covariance) * B0).sum(axis=1), 2 * kappa


class StructuralVariancesLaw(Law):
    name = "structural_variances"
    signature = "(n,n),(n,n),(n)->(n)"
    _print_name = ("StructuralVariances", "\\operatorname{StructuralVariances}")

    @staticmethod
    def simulate(rng: Any, *parameters: Any) -> Any:
        return InvertedGamma2Law.simulate(rng, *_variance_prior(*parameters))

    @staticmethod
    def density(value: Tensor, *parameters: Tensor) -> Tensor:
        return InvertedGamma2Law.density(value, *_variance_prior(*parameters))

    @staticmethod
    def start(*parameters: Tensor) -> Tensor:
        return InvertedGamma2Law.start(*_variance_prior(*parameters))


class StructuralVariances(LawDistribution):
    """`StructuralVariances(name, B0, S, kappa)`: the shocks' variances `D`."""

    rv_op = StructuralVariancesLaw()


@_default_transform.register(StructuralVariancesLaw)
def _positive(op: Law, variable: Tensor) -> Any:
    return log


class StructuralRowsLaw(Law):
    name = "structural_rows"
    signature = "(n,n),(n),(n,k,k),(n,n,k),(n,k)->(n,k)"
    _print_name = ("StructuralRows", "\\operatorname{StructuralRows}")

    @staticmethod
    def simulate(rng: Any, B0: Any, variances: Any, roots: Any, means: Any, start: Any) -> Any:
        noise = np.linalg.solve(roots, rng.standard_normal((*start.shape, 1)))[:, :, 0]
        return np.linalg.solve(
            B0, (B0[:, :, None] * means).sum(axis=1) + np.sqrt(variances)[:, None] * noise
        )

    @staticmethod
    def density(
        A: Tensor, B0: Tensor, variances: Tensor, roots: Tensor, means: Tensor, start: Tensor
    ) -> Tensor:
        gap = (B0[:, :, None] * (A - means)).sum(axis=1)
        squares = ((roots * gap[:, None]).sum(axis=2) ** 2).sum(axis=1)
        volume = pt.log(pt.abs(pt.diagonal(roots, axis1=1, axis2=2))).sum()
        # The determinant is the Jacobian from B0 A to A.
        per_column = pt.linalg.slogdet(B0)[1] - 0.5 * pt.log(2 * np.pi * variances).sum()
        return volume + A.shape[1] * per_column - 0.5 * (squares / variances).sum()

    @staticmethod
    def start(*parameters: Tensor) -> Tensor:
        *_, start = parameters
        return start


class StructuralRows(LawDistribution):
    """`StructuralRows(name, B0, variances, roots, means, start)`: the reduced form `A`."""

    rv_op = StructuralRowsLaw()
