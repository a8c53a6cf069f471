"""A model of pooled VARs as the steps see it: its variables, and what the kernels take."""

from collections.abc import Iterator
from functools import cached_property

import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.model_graph import ModelGraph, parameters, unwrap
from custom_steps.var.pooling import moments
from custom_steps.var.pooling.coefficients import Regressions
from custom_steps.var.pooling.dates import errors_of
from custom_steps.var.pooling.likelihood import (
    PooledMissingLaw,
    PooledVARLaw,
    Systems,
    filled,
)
from custom_steps.var.pooling.prior import Hierarchy, PooledCoefficientsLaw


def lower_triangles(entries: Tensor, placement: Tensor) -> Tensor:
    """Each unit's `B0` from its entries. `placement` is (entry, shock, variable)."""
    flat = entries @ placement.reshape((placement.shape[0], -1))
    return flat.reshape((-1, placement.shape[1], placement.shape[2]))


class Pooled:
    """The likelihood's `terms`, the `systems` that they state, and the prior of their `A`."""

    def __init__(self, graph: ModelGraph, term: Tensor) -> None:
        self.graph, self.missing, self.terms = graph, None, [term]
        own = list(map(unwrap, term.owner.op.dist_params(term.owner)))
        if isinstance(term.owner.op, PooledMissingLaw):
            y, *own, self.cells, self.presample_moments, _ = own
            self.missing, self.terms = term, [y, term]
        self.systems = Systems(*own)
        self.A, self.edges = self.systems.A, self.systems.edges
        self.path = self.systems.path(self.terms[0])
        if self.missing is not None:
            self.path = filled(self.path, self.cells, self.missing)

    @classmethod
    def all_in(cls, graph: ModelGraph) -> Iterator["Pooled"]:
        """Those of a model whose coefficients have the hierarchical prior."""
        for law in PooledVARLaw, PooledMissingLaw:
            for found in (cls(graph, term) for term in graph.variables_of(law)):
                if graph.is_free(found.A, PooledCoefficientsLaw):
                    yield found

    @cached_property
    def prior(self) -> Hierarchy:
        """The parameters of the prior of `A`."""
        prior = Hierarchy(*parameters(self.A)[:-1])
        return prior._replace(dispersion=pt.atleast_1d(prior.dispersion))

    @cached_property
    def rows(self) -> Tensor:
        """Each row's regressors and values."""
        systems = self.systems
        lags = systems.presamples.shape[1]
        return moments.stacked_rows(self.path, systems.exogenous, systems.positions, lags)

    @cached_property
    def errors(self) -> Tensor:
        """Each row's errors."""
        return errors_of(self.rows, self.A, self.systems.owners)

    @cached_property
    def scales(self) -> Tensor:
        """The multiplier of each row's shocks."""
        return moments.date_scales(self.systems.log_volatility, self.systems.latent, self.edges)

    @cached_property
    def regressions(self) -> Regressions:
        """What the kernels for the coefficients take."""
        prior = self.prior
        framed = moments.framed_rows(self.rows, prior.frames, prior.offsets, self.systems.owners)
        products = moments.moments_of(framed, self.scales, self.edges)
        return Regressions(products, moments.precisions_of(self.systems.B0), prior.sd(pt))

    def in_frames(self, A: Tensor) -> Tensor:
        """The coefficients on the frames' regressors."""
        return moments.in_frames(A, self.prior.offsets, pt.linalg.inv(self.prior.frames))

    def from_frames(self, framed: Tensor) -> Tensor:
        """Undo `in_frames`."""
        return moments.from_frames(framed, self.prior.offsets, self.prior.frames)
