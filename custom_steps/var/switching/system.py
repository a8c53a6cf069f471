"""Find a switching VAR in a model's graph, with its posterior as expressions."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.random.basic import UniformRV

from custom_steps.compiling.graphs import Tensor, precomputed
from custom_steps.engine.model_graph import ModelGraph, parameters, unwrap
from custom_steps.metropolis.collapsed import Collapsed
from custom_steps.var.conjugate.prior import ConjugatePrior
from custom_steps.var.likelihood import regressors
from custom_steps.var.switching.likelihood import SwitchingLaw, ThresholdLaw, ThresholdRule
from custom_steps.var.switching.posterior import Prior, regime_posteriors, regime_samples
from custom_steps.var.switching.prior import LowerPlacement, RegimeCoefficientsLaw, RegimeRootsLaw
from custom_steps.var.switching.splits import sorted_gaps, split_probabilities, threshold_path


@precomputed(2)
def _columns(X: Any, y: Any) -> tuple[Any]:
    """The data `[X y]'`, with the regressors reversed as a triangle has them."""
    return (np.vstack([X.T[::-1], y.T]),)


class Splits(NamedTuple):
    """The posterior of the `variables` that split the dates, given the hyperparameters."""

    variables: list[Tensor]  # any threshold, and then the position of the delay
    log_marginal: Tensor
    running: Tensor
    edges: Tensor


class Switching:
    """A switching VAR with the conjugate prior, as found in a model's graph."""

    def __init__(self, graph: ModelGraph, y: Tensor, entries: Tensor) -> None:
        self.graph, self.y, self.entries = graph, y, entries
        self.A, self.B0, presample, exogenous, *own = parameters(y)
        *prior, free, start = parameters(entries)
        self.prior, self.size = Prior(*prior), free.shape[0]
        self.prior_degrees = ConjugatePrior(*prior[:-1]).degrees_after(0)
        self.columns = _columns(regressors(y, presample, exogenous), y)
        self.rule = ThresholdRule(*own) if isinstance(y.owner.op, ThresholdLaw) else None
        if self.rule is None:
            (self.path,) = own
        else:
            self._variable = self.rule.variable(y)
            self._delay_index = _uncast(self.rule.delay_index)
            self.path = threshold_path(self._variable, self._delay_index, self.rule.threshold)
        compressed, self.counts = regime_samples(self.columns, self.path, start.shape[0])
        self.log_marginal, self.triangles = regime_posteriors(self.prior, compressed, self.counts)
        in_prior, in_path = graph.inputs_of(prior), graph.inputs_of([self.path])
        self.hyperparameters = [rv for rv in graph.free if rv in in_prior]
        self.deciding = [rv for rv in graph.free if rv in in_path]

    @classmethod
    def all_in(cls, graph: ModelGraph) -> Iterator["Switching"]:
        """Each switching VAR whose matrices are free, and have the conjugate prior."""
        for y in graph.variables_of(SwitchingLaw):
            A, B0, *_ = parameters(y)
            is_placed = isinstance(getattr(B0.owner, "op", None), LowerPlacement)
            if graph.is_free(y) or not (is_placed and graph.is_free(A, RegimeCoefficientsLaw)):
                continue
            entries, (*prior, given_B0, _) = B0.owner.inputs[0], parameters(A)
            if graph.is_free(entries, RegimeRootsLaw) and given_B0 is B0:
                *shared, _, multipliers, _, _ = parameters(entries)
                if prior == [*shared, multipliers]:
                    yield cls(graph, y, entries)

    @cached_property
    def splits(self) -> Splits | None:
        """None unless the delay is uniform, and the threshold is uniform or known."""
        if self.rule is None or not self._has_uniform_delay:
            return None
        threshold, variables = self.rule.threshold, [self._delay_index]
        bounds = [threshold, threshold]
        if self.graph.is_free(threshold, UniformRV):
            bounds, variables = parameters(threshold), [threshold, *variables]
        if self.graph.inputs_of([*bounds, self._variable]):
            return None
        order, edges, chances = sorted_gaps(self._variable, *bounds)
        found = split_probabilities(self.prior, self.columns, order, chances)
        return Splits(variables, *found, edges)  # type: ignore[call-arg]

    @property
    def _has_uniform_delay(self) -> bool:
        index = self._delay_index
        if not self.graph.is_free(index) or index.owner.op.name != "discrete_uniform":
            return False
        if self.graph.inputs_of(ends := parameters(index)):
            return False
        first, last, delays = self.graph.evaluate_at([*ends, self._variable.shape[0]], {})
        return bool(first == 0 and last == delays - 1)

    @cached_property
    def collapsed(self) -> Collapsed:
        """The posterior of the hyperparameters given the path."""
        density = self.graph.log_density(self.hyperparameters) + self.log_marginal
        held = {"held": self.deciding, "forgets": bool(self.deciding)}
        return Collapsed(self.graph, self.hyperparameters, density, self.triangles, **held)  # type: ignore[arg-type]


def _uncast(number: Tensor) -> Tensor:
    """The integer behind a law's scalar parameter, which is always a float."""
    is_cast = number.owner is not None and len(number.owner.inputs) == 1
    is_cast = is_cast and number.owner.op == pt.lscalar().astype("float64").owner.op
    return unwrap(number.owner.inputs[0]) if is_cast else number
