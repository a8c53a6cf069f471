"""The gamma and inverted gamma 2 distributions, as the SVAR literature writes them."""

from typing import Any

import pymc as pm
from pymc.distributions.transforms import _default_transform, log

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution


class InvertedGamma2Law(Law):
    name = "inverted_gamma_2"
    signature = "(),()->()"
    _print_name = ("IG2", "\\operatorname{IG2}")

    @staticmethod
    def simulate(rng: Any, scale: Any, degrees: Any) -> Any:
        return scale / rng.chisquare(degrees)

    @staticmethod
    def density(value: Tensor, scale: Tensor, degrees: Tensor) -> Tensor:
        return pm.InverseGamma.logp(value, degrees / 2, scale / 2)

    @staticmethod
    def start(scale: Tensor, degrees: Tensor) -> Tensor:
        return scale / degrees


class InvertedGamma2(LawDistribution):
    """`InvertedGamma2(name, scale, degrees)`: the scale over a chi-square variable."""

    rv_op = InvertedGamma2Law()


class ScaledGammaLaw(Law):
    name = "scaled_gamma"
    signature = "(),()->()"
    _print_name = ("G", "\\operatorname{G}")

    @staticmethod
    def simulate(rng: Any, scale: Any, shape: Any) -> Any:
        return scale * rng.standard_gamma(shape)

    @staticmethod
    def density(value: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
        return pm.Gamma.logp(value, shape, scale)

    @staticmethod
    def start(scale: Tensor, shape: Tensor) -> Tensor:
        return scale * shape


class ScaledGamma(LawDistribution):
    """`ScaledGamma(name, scale, shape)`: a gamma variable with mean `scale * shape`."""

    rv_op = ScaledGammaLaw()


@_default_transform.register(InvertedGamma2Law)
@_default_transform.register(ScaledGammaLaw)
def _positive(op: Law, variable: Tensor) -> Any:
    return log
