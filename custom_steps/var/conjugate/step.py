"""A conjugate VAR in one block: its hyperparameters, then `B0` and `A` directly.

The hyperparameters move by Metropolis on the marginal likelihood. With restrictions they take one
step for each attempt, and the attempts that pass form a reversible chain on the restricted
posterior. Zeros and narrative contributions make that chain a proposal, accepted on the ratio of
their weights, so that all draws count equally.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.basic import Join

from custom_steps.compiling.graphs import Tensor, precomputed
from custom_steps.compiling.jit import Matrix, NumericalError
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.block import Block, Chain
from custom_steps.engine.model_graph import ModelGraph, is_constant, parameters, unwrap
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.metropolis.collapsed import Collapsed
from custom_steps.var.conjugate.accept_reject import search
from custom_steps.var.conjugate.posterior import conjugate_posterior, draw_recursive
from custom_steps.var.conjugate.prior import (
    ConjugatePrior,
    MatrixNormalLaw,
    WishartRootLaw,
    is_rotated,
)
from custom_steps.var.restrictions.margins import KIND, MOST, ZERO
from custom_steps.var.restrictions.weights import RestrictionInputs, accept_on_weights
from custom_steps.var.rows.entries import Placement, free_entries
from custom_steps.var.system import System

# A draw may take this many times the attempts that the first search was allowed.
_PATIENCE = 20


@precomputed(2, 2)
def _split_rows(X: Any, y: Any, periods: Any, scaled: Any) -> tuple[Any, Any]:
    """Of the first `periods` rows: the compressed ones that come before the `scaled` last."""
    rows, unscaled = np.hstack([X[:, ::-1], y])[:periods], max(periods - scaled, 0)
    return np.linalg.qr(rows[:unscaled], mode="r") if unscaled else rows[:0], rows[unscaled:]


@kernel
def _checked(attempts: int) -> int:
    if attempts == 0:
        raise NumericalError("No draw met the restrictions; weaken them, or raise `max_attempts`.")
    return attempts


def posterior_of(
    prior: ConjugatePrior, X: Tensor, y: Tensor, scales: Tensor, periods: Tensor
) -> tuple[Tensor, Tensor]:
    """The log marginal likelihood of `periods` dates, and the posterior's factor.

    `scales` (time) multiplies all shocks. Where it begins with constant ones, those dates are
    compressed once.
    """
    scaled = y.shape[0]
    if is_constant(scales, 1.0):
        scales, scaled = pt.zeros(0), 0
    elif scales.owner is not None and isinstance(scales.owner.op, Join):
        *others, last = [part for part in scales.owner.inputs if part.ndim]
        if all(is_constant(part, 1.0) for part in others):
            scales, scaled = last, y.shape[0] - sum(part.shape[0] for part in others)
    return conjugate_posterior(*prior, *_split_rows(X, y, periods, scaled), scales, periods)


class Conjugate:
    """A system with the conjugate prior, as found in a model's graph."""

    def __init__(self, graph: ModelGraph, system: System, entries: Tensor, scales: Tensor) -> None:
        self.graph, self.system, self.entries = graph, system, entries
        *prior, self.free, _ = parameters(entries)
        self.prior, self.scales = ConjugatePrior(*prior), scales
        periods = pt.constant(0) if graph.prior_only else system.y.shape[0]
        self.log_marginal, self.factor = posterior_of(
            self.prior, system.X, system.y, scales, periods
        )
        # The number of dummies is fixed, even where their values are not.
        self.degrees = self.free.shape[0] + 2 + self.prior.dummies.type.shape[0] + periods
        read = graph.inputs_of([self.factor])
        self.hyperparameters = [rv for rv in graph.free if rv in read]
        self.restrictions = [
            term
            for term in graph.model.potentials
            if (given := RestrictionInputs.of(term))
            and (unwrap(given.A), unwrap(given.B0)) == (system.A, system.B0)
        ][:1]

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
            if prior != prior_of_B0 or ConjugatePrior(*prior).dummies.type.shape[0] is None:
                continue
            if system.homoskedastic:
                yield cls(graph, system, entries, pt.constant(np.ones(1)))
            elif sd.ndim == 2 and sd.type.broadcastable[1]:
                is_column = getattr(getattr(sd.owner, "op", None), "new_order", None) == (0, "x")
                yield cls(graph, system, entries, sd.owner.inputs[0] if is_column else sd[:, 0])

    def collapsed(self) -> Collapsed:
        """The posterior of the hyperparameters, without the restrictions."""
        density = self.graph.log_density(self.hyperparameters) + self.log_marginal
        return Collapsed(self.graph, self.hyperparameters, density, self.factor)

    def block(self) -> Block:
        """The update of all the variables."""
        collapsed = cache(self.collapsed) if self.hyperparameters else None

        def update(chain: Chain, *values: Tensor) -> list[Tensor]:
            with chain.at(dict(zip(variables, values, strict=True))):
                draw = self._restricted if self.restrictions else self._unrestricted
                hyperparameters, A, B0 = draw(chain, collapsed and collapsed())
            return [*hyperparameters, free_entries(B0, self.free), A]

        variables = [*self.hyperparameters, self.entries, self.system.A]
        tune = None if collapsed is None else lambda chain: collapsed().tune(chain)
        covers = [self.system.y, *self.restrictions]
        label = "A and B0 directly from their conjugate posterior"
        label += ", until they meet the restrictions" if self.restrictions else ""
        note = "The hyperparameters move by Metropolis on the marginal likelihood." if tune else ""
        return Block(
            variables, covers, [], update, reversible=True, tune=tune, label=label, note=note
        )

    def _unrestricted(
        self, chain: Chain, collapsed: Collapsed | None
    ) -> tuple[Any, Tensor, Tensor]:
        values: dict[Tensor, Tensor] = {}
        factor = chain.read(self.factor)
        if collapsed is not None:
            values, factor, _ = collapsed.run(chain, lambda steps, _: ([], steps >= 1))
        A, B0 = chain.draw(draw_recursive, factor, self.degrees, self.free.shape[0])
        return values.values(), A, B0

    def _restricted(self, chain: Chain, collapsed: Collapsed | None) -> tuple[Any, Tensor, Tensor]:
        inputs = RestrictionInputs(*self.restrictions[0].owner.inputs)
        old = RestrictionInputs(*map(chain.read, inputs))
        given, budget = old.fixed, _PATIENCE * old.attempts
        values: dict[Tensor, Tensor] = {}
        if collapsed is None:
            A, B0, attempts, _ = chain.draw(
                search, chain.read(self.factor), self.degrees, *given, budget
            )
        else:

            def attempt(steps: Tensor, factor: Tensor, *_: Tensor) -> tuple[list[Tensor], Tensor]:
                A, B0, found, _ = chain.draw(
                    search, factor, self.degrees, *given, pt.minimum(steps, 1)
                )
                return [A, B0, found * steps], (found > 0) | (steps >= budget)

            values, _, (A, B0, attempts) = collapsed.run(
                chain, attempt, [old.A, old.B0, np.int64(0)]
            )
        chain.statistics["attempts"] = attempts = _checked(attempts)

        kinds = inputs.table.data[:, KIND]
        move = attempts > 0  # always, but it puts the check on the way to every result
        if ((kinds == ZERO) | (kinds >= MOST)).any():
            scales = chain.read(inputs.scales, values)
            move &= (
                chain.draw(accept_on_weights, A, B0, scales, old.A, old.B0, old.scales, *given) > 0
            )
            chain.statistics["weight_acceptance_rate"] = move
        kept = [pt.switch(move, new, chain.values[rv]) for rv, new in values.items()]
        return kept, keep_if(move, A, old.A), keep_if(move, B0, old.B0)


@kernel
def keep_if(condition: int, new: Matrix, old: Matrix) -> Matrix:
    """The new matrix if the condition holds, else the old."""
    return new.copy() if condition else old.copy()


@register_step
class ConjugateStep(GibbsStep):
    """Draws a normal-inverse-Wishart VAR, with any hyperpriors and restrictions."""

    samples_prior = True
    sweep_position = 400

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for conjugate in Conjugate.all_in(graph):
            continuous = all(rv.dtype == "float64" for rv in conjugate.hyperparameters)
            if continuous and (bool(conjugate.restrictions) or not is_rotated(conjugate.free)):
                yield conjugate.block()
