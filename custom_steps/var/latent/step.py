"""The blocks for shadow values and trends: one for each of the `groups`.

Each is reversible, so that Metropolis can correct it for a narrative restriction or an added term.
The trends' standard deviations move with the trends and the missing values integrated out.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.block import Block, SweepState, autocorrelation
from custom_steps.engine.model_graph import ModelGraph, parameters
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.metropolis.collapsed import Collapsed
from custom_steps.var.conjugate.step import keep_if
from custom_steps.var.latent.conditional import (
    data_terms,
    draw_bounded,
    draw_unbounded,
    members_of,
    posterior_root,
    with_members,
)
from custom_steps.var.latent.groups import BOUNDED, FREE, TERMS, Group, groups_of
from custom_steps.var.latent.likelihood import (
    UnobservedLaw,
    layout_and_rules,
    levels,
    upper_bounds,
)
from custom_steps.var.missing.step import conditioning
from custom_steps.var.residuals import residual_rows
from custom_steps.var.system import System

_METROPOLIS_STEPS = 3
_RATE = "metropolis_acceptance_rate"
_LABELS = {
    FREE: "all trends and missing values at once, from their banded precision",
    BOUNDED: "the shadow values, along an exact Hamiltonian path below the floor",
    TERMS: "the means and drifts of the series without a trend",
}


def groups_in(system: System) -> list[Group]:
    """The groups of a system whose unknown is `Unobserved`."""
    _, _, _, _, presample, _, *parts, trend_sd, _ = parameters(system.unknown)
    arrays = layout_and_rules([*(part.data for part in parts), trend_sd])
    return groups_of(*arrays, len(presample.data))


def bounds_in(system: System) -> Tensor:
    """The largest values of such a system's censored coordinates."""
    y, _, _, _, presample, _, *parts, _ = parameters(system.unknown)
    layout, rules = layout_and_rules(parts)
    return upper_bounds(pt.concatenate([presample, y]), layout.basis, rules)


class _Conditional:
    """One group's distribution given all else, as expressions of the model."""

    def __init__(self, graph: ModelGraph, system: System, group: Group) -> None:
        self.graph, self.group, self.unknown = graph, group, system.unknown
        y, _, _, _, presample, _, *parts, _ = parameters(self.unknown)
        rules, (self.covers, self.var) = layout_and_rules(parts)[1], conditioning(graph, system)
        self.bounds = bounds_in(system)
        self.now = members_of(self.unknown, group.members)
        first_levels = levels(self.unknown, presample, y, *parts)[: system.lags]
        errors = residual_rows(system.A, system.X.T, system.y.T)
        terms = data_terms(first_levels, errors, group.is_level, self.var, group.gaps)
        trend_sd = pt.atleast_1d(rules.trend_sd)
        self.log_marginal, self.root = posterior_root(*terms, self.now, trend_sd, group.priors)
        # Those that the VAR's own parameters read too are left to a general sampler.
        own = graph.inputs_of([trend_sd]) - graph.inputs_of(self.var)
        self.scales = [rv for rv in graph.free if rv in own and rv.dtype == "float64"]

    @cached_property
    def collapsed(self) -> Collapsed:
        """The posterior of the trends' standard deviations."""
        graph, read = self.graph, self.graph.inputs_of([self.root]).difference(self.scales)
        density = graph.log_density(self.scales) + self.log_marginal
        held = [rv for rv in graph.free if rv in read]
        return Collapsed(graph, self.scales, density, self.root, held=held, forgets=True)

    def drawn(self, state: SweepState, before: Tensor, root: Tensor) -> Tensor:
        """All the coordinates, after a draw of the group's."""
        now, given = state.read(self.now), (root, self.group.priors.ends, autocorrelation(state))
        if self.group.roles == BOUNDED:
            values = state.draw(draw_bounded, now, state.read(self.bounds), *given, 1)
        else:
            values = state.draw(draw_unbounded, now, before, *given)
        return with_members(state.read(self.unknown), self.group.members, values)

    def block(self, *, samples: bool) -> Block:
        """The draw given everything else. One block `samples` the variable; the others move it."""

        def update(state: SweepState, now: Tensor, *_: Tensor) -> Tensor:
            with state.at({self.unknown: now}):
                return self.drawn(state, root := state.read(self.root), root)

        return self._block([], update, samples=samples)

    def collapsed_block(self, *, samples: bool) -> Block:
        """The trends' standard deviations with the group integrated out, and then the group."""

        def after_step(steps: Tensor, root: Tensor, first: Tensor) -> tuple[list[Tensor], Tensor]:
            return [keep_if(pt.eq(steps, 0), root, first)], steps >= _METROPOLIS_STEPS

        def update(state: SweepState, *values: Tensor) -> list[Tensor]:
            others, state.statistics = state.statistics, {}
            with state.at(dict(zip([*self.scales, self.unknown], values))):
                scales, root, (before,) = self.collapsed.run(state, after_step, [np.empty((0, 0))])
                state.statistics = others | {f"trend_sd_{_RATE}": state.statistics[_RATE]}
                return [*scales.values(), self.drawn(state, before, root)]

        note = "Their standard deviations move by Metropolis, with them integrated out."
        tune = lambda state: self.collapsed.tune(state)  # noqa: E731
        return self._block(self.scales, update, samples=samples, tune=tune, note=note)

    def _block(self, scales: list[Tensor], update: Any, *, samples: bool, **options: Any) -> Block:
        own, moved = ([self.unknown], []) if samples else ([], [self.unknown])
        options |= {"also_moves": moved, "reversible": True, "label": _LABELS[self.group.roles]}
        return Block([*scales, *own], self.covers, self.var, update, **options)


@register_step
class LatentSeriesStep(GibbsStep):
    """Draws the shadow values below a floor, the trends, and any missing values beside them.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 5  # early, so that the other steps share the completed data

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in System.all_in(graph):
            if not graph.is_free(system.unknown, UnobservedLaw):
                continue
            for number, group in enumerate(groups_in(system)):
                own = _Conditional(graph, system, group)
                is_collapsed = group.roles == FREE and own.scales
                yield (own.collapsed_block if is_collapsed else own.block)(samples=not number)

    @classmethod
    def blocks_for(cls, graph: ModelGraph, wanted: Sequence[Tensor]) -> Iterator[Block]:
        # An earlier step that has taken the coordinates, as that of the factors does, moves all.
        return (block for block in cls.blocks(graph) if not set(wanted).isdisjoint(block.moved))
