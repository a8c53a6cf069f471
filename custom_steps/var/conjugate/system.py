"""Find a conjugate VAR in a model's graph, with its posterior as expressions."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.basic import Join

from custom_steps.compiling.graphs import Tensor, precomputed
from custom_steps.compiling.jit import Matrix
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.model_graph import ModelGraph, is_constant, parameters, unwrap
from custom_steps.metropolis.collapsed import Collapsed
from custom_steps.numerics.linalg import set_scaled, triangle_of
from custom_steps.var.common_scale import CommonPathLaw
from custom_steps.var.conjugate.flat import FlatPrior, FlatRootLaw, flat_posterior
from custom_steps.var.conjugate.posterior import Sample, conjugate_posterior, scaled_triangle
from custom_steps.var.conjugate.prior import ConjugatePrior, MatrixNormalLaw, WishartRootLaw
from custom_steps.var.conjugate.spectral_route import SpectralRoute, UnsuitableError
from custom_steps.var.conjugate.wide import wide_posterior
from custom_steps.var.instruments.system import Instruments
from custom_steps.var.restrictions.term import restrictions_on
from custom_steps.var.row_priors.entries import Placement
from custom_steps.var.scale_priors import InvertedGamma2Law
from custom_steps.var.system import System


@kernel
def _split_columns(
    regressor_rows: Matrix, data_rows: Matrix, periods: int, scaled: int
) -> tuple[Matrix, Matrix]:
    count, unscaled = len(regressor_rows), max(periods - scaled, 0)
    width = count + len(data_rows)
    columns, rows = np.empty((width, unscaled)), np.empty((periods - unscaled, width))
    for k in range(width):
        source = regressor_rows[count - 1 - k] if k < count else data_rows[k - count]
        set_scaled(columns[k], 1.0, source)
        for t in range(len(rows)):
            rows[t, k] = source[unscaled + t]
    return triangle_of(columns), rows


@precomputed(2, 2, in_loop=_split_columns)
def _split_rows(regressor_rows: Any, data_rows: Any, periods: Any, scaled: Any) -> tuple[Any, Any]:
    """Split the first `periods` rows into a compressed part and the `scaled` last ones."""
    rows = np.vstack([regressor_rows[::-1], data_rows]).T[:periods]
    unscaled = max(periods - scaled, 0)
    return np.linalg.qr(rows[:unscaled], mode="r") if unscaled else rows[:0], rows[unscaled:]


def _last_scales(scales: Tensor, periods: Tensor) -> tuple[Tensor, Tensor]:
    """The scales that follow any constant ones at the beginning, and their number."""
    if is_constant(scales, 1.0):
        return pt.zeros(0), 0
    if scales.owner is not None and isinstance(scales.owner.op, Join):
        *others, last = [part for part in scales.owner.inputs if part.ndim]
        if all(is_constant(part, 1.0) for part in others):
            return last, periods - sum(part.shape[0] for part in others)
    return scales, periods


def posterior_of(
    prior: ConjugatePrior,
    X: Tensor,
    y: Tensor,
    scales: Tensor,
    periods: Tensor,
    *,
    fixed_scales: bool = False,
) -> tuple[Tensor, Tensor]:
    """The log marginal likelihood of `periods` dates, and the posterior's triangle.

    `scales` (time) multiplies all shocks. Where it begins with constant ones, those dates are
    compressed once. With `fixed_scales` all are compressed before the prior is read, and the
    likelihood may lack a term in the scales.
    """
    scaled = y.shape[0]
    if not fixed_scales:
        scales, scaled = _last_scales(scales, scaled)
    compressed, rows = _split_rows(X.T, y.T, periods, scaled)
    sample = Sample(compressed, rows, scales, periods)
    if fixed_scales and not prior.is_wide:  # which would leave a triangle as tall as the rows
        no_rows = pt.zeros((0, rows.shape[1]))
        sample = Sample(scaled_triangle(rows, scales), no_rows, pt.zeros(0), periods)
    if isinstance(prior, FlatPrior):
        return flat_posterior(prior.mean, sample)
    return _updated(prior, sample)


def prior_triangle(prior: ConjugatePrior) -> Tensor:
    """The triangle of `posterior` without any data."""
    nothing = pt.zeros((0, prior.dummies.shape[1]))
    return _updated(prior, Sample(nothing, nothing, pt.zeros(0), np.float64(0)))[1]


def _updated(prior: ConjugatePrior, sample: Sample) -> tuple[Tensor, Tensor]:
    shift = np.float64(0) if prior.shift is None else prior.shift
    posterior = wide_posterior if prior.is_wide else conjugate_posterior
    return posterior(*prior[:4], shift, sample)


def latent_scales(graph: ModelGraph, scales: Tensor) -> list[Tensor]:
    """The variables with a value for each date. The conjugate step takes them as given."""
    read, laws = graph.inputs_of([scales]), (CommonPathLaw, InvertedGamma2Law)
    return [rv for rv in graph.free if rv in read and rv.ndim and graph.is_free(rv, laws)]


class Conjugate:
    """A system with the conjugate prior, as found in a model's graph."""

    def __init__(self, graph: ModelGraph, system: System, entries: Tensor, scales: Tensor) -> None:
        self.graph, self.system, self.entries = graph, system, entries
        *prior, self.free, _ = parameters(entries)
        self.prior = (FlatPrior if graph.is_free(entries, FlatRootLaw) else ConjugatePrior)(*prior)
        self.scales, self.latent = scales, latent_scales(graph, scales)
        fixed_scales = bool(self.latent) and graph.inputs_of([scales]) == set(self.latent)
        self.latent += [] if system.unknown is None else [system.unknown]
        self._periods = periods = pt.constant(0) if graph.prior_only else system.shape[0]
        self._log_marginal, self.triangle = posterior_of(
            self.prior, system.X, system.y, scales, periods, fixed_scales=fixed_scales
        )
        self.degrees = self.prior.degrees_after(periods)
        read = graph.inputs_of([self.triangle]).difference(self.latent)
        self.hyperparameters = [rv for rv in graph.free if rv in read]
        self.restrictions = [
            term
            for term, inputs in restrictions_on(graph, system.B0)
            if unwrap(inputs.A) is system.A
        ][:1]
        self.instruments = Instruments.of(graph, system)
        self._collapsed: Collapsed | None = None

    @classmethod
    def all_in(cls, graph: ModelGraph) -> Iterator["Conjugate"]:
        """Each system with the conjugate prior, and one scale for all shocks."""
        for system in System.all_in(graph):
            B0, sd = system.B0, system.sd_parameter
            if not graph.is_free(system.A, MatrixNormalLaw) or not isinstance(
                getattr(B0.owner, "op", None), Placement
            ):
                continue
            entries, (*prior, given_B0, _) = B0.owner.inputs[0], parameters(system.A)
            if not graph.is_free(entries, WishartRootLaw) or given_B0 is not B0:
                continue
            *prior_of_B0, _, _ = parameters(entries)
            if prior != prior_of_B0[:4] or ConjugatePrior(*prior).dummies.type.shape[0] is None:
                continue
            if system.homoskedastic:
                yield cls(graph, system, entries, pt.constant(np.ones(1)))
            elif sd.ndim == 2 and sd.type.broadcastable[1]:
                is_column = getattr(getattr(sd.owner, "op", None), "new_order", None) == (0, "x")
                yield cls(graph, system, entries, sd.owner.inputs[0] if is_column else sd[:, 0])

    @property
    def has_added_terms(self) -> bool:
        """Whether a term that the steps do not know reads `A` or `B0`."""
        matrices = [self.system.A, self.entries]
        own = {*matrices, *self.system.terms, *self.restrictions}
        own |= {self.instruments.term} if self.instruments else set()
        return not own.issuperset(self.graph.children(matrices))

    @cached_property
    def _spectral_or_reason(self) -> SpectralRoute | str:
        if not self.prior.is_large:
            return "The regressors are few, or their prior is flat."
        if self.latent:
            return "Missing values, latent series or latent scales change the sample in each sweep."
        scales = _last_scales(self.scales, self.system.shape[0])
        try:
            return SpectralRoute(self.graph, self.system, self.prior, self._periods, *scales)
        except UnsuitableError as error:
            return str(error)

    @property
    def spectral_obstacle(self) -> str:
        """A sentence on why the draws need the triangle; empty if they do not."""
        if isinstance(found := self._spectral_or_reason, str):
            return found
        if self.restrictions or self.instruments or self.has_added_terms:
            return "Restrictions, instruments and added terms need the triangular root."
        return ""

    @property
    def spectral(self) -> SpectralRoute | None:
        """The route through the spectrum, if the draws take it."""
        found = self._spectral_or_reason
        return None if isinstance(found, str) or self.spectral_obstacle else found

    @property
    def log_marginal(self) -> Tensor:
        """The log marginal likelihood, by the fastest route that gives it."""
        found = self._spectral_or_reason
        return self._log_marginal if isinstance(found, str) else found.log_marginal

    def collapsed(self) -> Collapsed:
        """The posterior of the hyperparameters, without the restrictions."""
        if self._collapsed is None:
            hyperprior, spectral = self.graph.log_density(self.hyperparameters), self.spectral
            self._collapsed = Collapsed(
                self.graph,
                self.hyperparameters,
                hyperprior + (self._log_marginal if spectral is None else spectral.log_marginal),
                self.triangle if spectral is None else spectral.triangle,
                alone=hyperprior + self.log_marginal,
                held=self.latent,
                forgets=bool(latent_scales(self.graph, self.scales)),
            )
        return self._collapsed
