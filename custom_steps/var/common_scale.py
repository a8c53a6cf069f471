"""One volatility for all shocks (Carriero, Clark and Marcellino 2016), and common t tails.

The log variance is a stationary AR(1) less its mean over the sample. So `B0` is that of a typical
date, and no ridge runs between its scale, the path's level and the tightness of the prior.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution


class CommonPathLaw(Law):
    name = "common_log_volatility"
    signature = "(),(),(t)->(t)"
    _print_name = ("StationaryAR1", "\\operatorname{StationaryAR1}")

    @staticmethod
    def simulate(rng: Any, rho: Any, omega: Any, dates: Any) -> Any:
        path = omega * rng.standard_normal(len(dates))
        path[0] /= np.sqrt(1 - rho**2)
        for t in range(1, len(path)):
            path[t] += rho * path[t - 1]
        return path

    @staticmethod
    def density(path: Tensor, rho: Tensor, omega: Tensor, dates: Tensor) -> Tensor:
        squares = (1 - rho**2) * path[0] ** 2 + ((path[1:] - rho * path[:-1]) ** 2).sum()
        volume = dates.shape[0] * pt.log(2 * np.pi * omega**2) - pt.log1p(-(rho**2))
        return -0.5 * (squares / omega**2 + volume)

    @staticmethod
    def start(rho: Tensor, omega: Tensor, dates: Tensor) -> Tensor:
        return pt.zeros_like(dates)


class CommonPath(LawDistribution):
    """`CommonPath(name, rho, omega, dates)`. Only the length of `dates` matters."""

    rv_op = CommonPathLaw()


def degrees_of(tail: Tensor) -> Tensor:
    """The degrees of freedom, from 2 up."""
    return 1 + 1 / tail


def path_factor(path: Tensor) -> Tensor:
    """The factor of `shock_sd`, as one column."""
    return pt.exp(0.5 * (path - path.mean()))[:, None]


def latent_factor(latent: Tensor) -> Tensor:
    """That of the latent variances of t shocks."""
    return pt.sqrt(latent)[:, None]
