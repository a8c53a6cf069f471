"""The likelihood of several units' VARs, whose shocks are independent of each other's.

The units' samples are stacked, so that they may differ in length. `owners` gives each row's unit.
A *path* stacks them with each unit's presample before its sample.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution
from custom_steps.var.likelihood import AutoregressionLaw
from custom_steps.var.missing.completion import Layout
from custom_steps.var.missing.likelihood import MissingLaw, check_not_split

_SYSTEMS = "(c,n,k),(c,n,n),(r),(r),(c,p,n),(r,d),(r)"
_GAPS = "(m),(c,a,n)"


class Systems(NamedTuple):
    """The units' VARs, as arrays or as expressions.

    A date's variance is multiplied by its `latent` one, and by the exponential of `log_volatility`
    less that unit's mean.
    """

    A: Any
    B0: Any
    log_volatility: Any
    latent: Any
    presamples: Any
    exogenous: Any
    owners: Any

    @property
    def edges(self) -> Tensor:
        """Each unit's first row, and the number of rows."""
        return pt.searchsorted(self.owners, pt.arange(self.presamples.shape[0] + 1))

    @property
    def positions(self) -> Tensor:
        """Where each row stands in the path."""
        return pt.arange(self.owners.shape[0]) + (self.owners + 1) * self.presamples.shape[1]

    def path(self, y: Tensor) -> Tensor:
        """The presamples and the samples, unit by unit."""
        count, lags, size = (self.presamples.shape[axis] for axis in range(3))
        rows = pt.concatenate([self.presamples.reshape((-1, size)), y])
        units = pt.concatenate([pt.arange(count * lags) // lags, self.owners])
        return rows[pt.argsort(units, kind="stable")]

    def log_densities(self, path: Tensor) -> Tensor:
        """The log density of each row, given its unit's past."""
        owners, positions, size = self.owners, self.positions, self.presamples.shape[2]
        lagged = path[positions[:, None] - 1 - pt.arange(self.presamples.shape[1])]
        ones = pt.ones((owners.shape[0], 1))
        X = pt.concatenate([lagged.reshape((owners.shape[0], -1)), ones, self.exogenous], axis=1)
        errors = path[positions] - (self.A[owners] * X[:, None]).sum(axis=2)
        squares = ((self.B0[owners] * errors[:, None]).sum(axis=2) ** 2).sum(axis=1)
        totals = pt.concatenate([np.zeros(1), self.log_volatility.cumsum()])[self.edges]
        means = pt.diff(totals) / pt.diff(self.edges)
        log_variance = self.log_volatility - means[owners] + pt.log(self.latent)
        log_det = pt.log(pt.diagonal(self.B0, axis1=1, axis2=2)).sum(axis=1)
        spread = size * (log_variance + np.log(2 * np.pi)) + squares * pt.exp(-log_variance)
        return log_det[owners] - 0.5 * spread

    def each(self) -> Iterator[tuple[Any, ...]]:
        """In NumPy, each unit's parameters of `StructuralVAR`."""
        for unit, presample in enumerate(self.presamples):
            own = self.owners == unit
            logs = self.log_volatility[own]
            sd = np.sqrt(np.exp(logs - logs.mean()) * self.latent[own])[:, None]
            yield self.A[unit], self.B0[unit], sd, presample, self.exogenous[own]


def filled(path: Tensor, cells: Tensor, values: Tensor) -> Tensor:
    """The path with values in some of its cells, which are counted along its rows."""
    return path.ravel()[cells].set(values).reshape(path.shape)


class PooledVARLaw(Law):
    name = "pooled_var"
    signature = f"{_SYSTEMS}->(r,n)"
    _print_name = ("PooledVAR", "\\operatorname{PooledVAR}")

    @staticmethod
    def simulate(rng: Any, *parameters: Any) -> Any:
        units = Systems(*parameters).each()
        return np.concatenate([AutoregressionLaw.simulate(rng, *own) for own in units])

    @staticmethod
    def density(y: Tensor, *parameters: Tensor) -> Tensor:
        systems = Systems(*parameters)
        return systems.log_densities(systems.path(y))

    @staticmethod
    def start(*parameters: Tensor) -> Tensor:
        systems = Systems(*parameters[: len(Systems._fields)])
        return systems.presamples[systems.owners, -1]


class PooledVAR(LawDistribution):
    """`PooledVAR(name, *systems)`: the stacked samples, (row, variable)."""

    rv_op = PooledVARLaw()


class PooledObservationsLaw(Law):
    """Samples with gaps. As in `var.missing`, the missing values carry the joint density."""

    name = "pooled_observations"
    signature = f"{_SYSTEMS},{_GAPS}->(r,n)"
    _print_name = ("PooledObservations", "\\operatorname{PooledObservations}")
    start = staticmethod(PooledVARLaw.start)

    @staticmethod
    def simulate(rng: Any, *parameters: Any) -> Any:
        *own, cells, moments = parameters
        systems = Systems(*own)
        drawn = rng.normal(moments[:, :1], moments[:, 1:], systems.presamples.shape)
        first = np.where(np.isnan(systems.presamples), drawn, systems.presamples)
        y = PooledVARLaw.simulate(rng, *systems._replace(presamples=first))
        (count, lags, size), rows = first.shape, np.arange(len(y))
        is_missing = np.isin(np.arange((len(y) + count * lags) * size), cells).reshape(-1, size)
        return np.where(is_missing[rows + (systems.owners + 1) * lags], np.nan, y)

    @staticmethod
    def density(y: Tensor, *parameters: Tensor) -> Tensor:
        check_not_split()
        return pt.constant(np.float64(0))


class PooledObservations(LawDistribution):
    """`PooledObservations(name, *systems, cells, moments)`, with NaN in these cells of the path.

    `moments` are each unit's mean and sd of a missing value in the presample, (unit, 2, variable).
    """

    rv_op = PooledObservationsLaw()


class PooledMissingLaw(Law):
    name = "pooled_missing"
    signature = f"(r,n),{_SYSTEMS},{_GAPS},(m)->(m)"
    _print_name = ("PooledMissing", "\\operatorname{PooledMissing}")
    start = staticmethod(MissingLaw.start)

    @staticmethod
    def simulate(rng: Any, y: Any, *parameters: Any) -> Any:
        *own, cells, moments, _ = parameters
        systems, drawn, first = Systems(*own), [], 0
        for unit, var in enumerate(systems.each()):
            sample = y[systems.owners == unit]
            stop = first + sample.size + systems.presamples[unit].size
            if len(local := cells[(first <= cells) & (cells < stop)] - first):
                basis, ones = np.array([np.arange(len(local)), local]), np.ones(len(local))
                layout = Layout(moments[unit], np.zeros((2, 0), int), np.zeros(0), basis, ones)
                drawn.append(MissingLaw.simulate(rng, sample, *var, *layout, ones))
            first = stop
        return np.concatenate(drawn)

    @staticmethod
    def density(values: Tensor, y: Tensor, *parameters: Tensor) -> Tensor:
        """The complete paths' log density, less a constant from the known presamples."""
        check_not_split()
        *own, cells, moments, _ = parameters
        systems = Systems(*own)
        path, lags = filled(systems.path(y), cells, values), systems.presamples.shape[1]
        first = path[systems.positions[systems.edges[:-1], None] - 1 - pt.arange(lags)]
        prior = -0.5 * (((first - moments[:, :1]) / moments[:, 1:]) ** 2).sum()
        return prior + systems.log_densities(path).sum()


class PooledMissing(LawDistribution):
    """`PooledMissing(name, y, *systems, cells, moments, start)`: the values of those cells."""

    rv_op = PooledMissingLaw()
