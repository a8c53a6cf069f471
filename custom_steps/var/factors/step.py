"""The step for the factors, and for the loadings and the noise of their panel."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.block import Block, SweepState
from custom_steps.engine.model_graph import ModelGraph, is_same, parameters, unwrap
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.var.factors.likelihood import LoadingsLaw, PanelLaw, PinnedPrior
from custom_steps.var.factors.loadings import Regression, draw_loadings, draw_noise_variances
from custom_steps.var.factors.paths import (
    Current,
    draw_factors,
    draw_shear,
    in_order_of_dates,
    terms_with_panel,
)
from custom_steps.var.latent.conditional import (
    Priors,
    draw_bounded,
    members_of,
    posterior_root,
    with_members,
)
from custom_steps.var.latent.groups import BOUNDED, FREE, Group
from custom_steps.var.latent.likelihood import UnobservedLaw
from custom_steps.var.latent.step import bounds_in, groups_in
from custom_steps.var.missing.likelihood import MissingLaw
from custom_steps.var.missing.step import conditioning, gaps_of
from custom_steps.var.residuals import residual_rows
from custom_steps.var.row_priors.entries import Placement, free_entries, place_entries
from custom_steps.var.scale_priors import InvertedGamma2Law
from custom_steps.var.system import System


@dataclass(frozen=True, eq=False)
class _Measurement:
    """An observed `NoisyPanel` and its parameters."""

    panel: Tensor
    path: Tensor
    centre: Tensor
    C: Tensor
    variance: Tensor
    known: Tensor

    @property
    def regression(self) -> Regression:
        ones = pt.ones_like(self.known[:, :1])
        return Regression(self.panel, pt.concatenate([self.path - self.centre, ones], axis=1))

    def loadings(self, graph: ModelGraph) -> tuple[Tensor, PinnedPrior] | None:
        """The variable behind `C`, and its prior."""
        if self.C.owner is None or not isinstance(self.C.owner.op, Placement):
            return None
        entries, free = map(unwrap, self.C.owner.inputs)
        if not graph.is_free(entries, LoadingsLaw):
            return None
        prior = PinnedPrior(*parameters(entries)[:-1])
        return (entries, prior) if free is prior.sd else None


class _Coordinates:
    """A system's latent coordinates as the kernels take them: all, or one group under a floor."""

    def __init__(
        self, graph: ModelGraph, system: System, measured: _Measurement, group: Group | None = None
    ) -> None:
        self.system, self.measured, self.group = system, measured, group
        covers, var = conditioning(graph, system)
        gaps = in_order_of_dates(gaps_of(system) if group is None else group.gaps)
        self.covers, self.given = [*covers, measured.panel], [measured.variance, *var, *gaps]

    def own(self, now: Tensor) -> Tensor:
        return now if self.group is None else members_of(now, self.group.members)

    def put(self, now: Tensor, own: Tensor) -> Tensor:
        return own if self.group is None else with_members(now, self.group.members, own)

    def arguments(self, state: SweepState, now: Tensor, C: Tensor, *given: Tensor) -> list[Tensor]:
        (variance, A, *rest), system = given, self.system
        with state.at({system.unknown: now}):
            presample, X, y = map(state.read, (system.presample, system.X, system.y))
            regression = [state.read(part) for part in self.measured.regression]
        current = Current(self.own(now), presample, residual_rows(A, X.T, y.T), C, variance)
        return [pt.sqrt(1 - state.step_size**2), *current, *regression, A, *rest]


def _factor_blocks(graph: ModelGraph, free: _Coordinates) -> Iterator[Block]:
    unknown, measured, covers, given = free.system.unknown, free.measured, free.covers, free.given

    def draw(state: SweepState, now: Tensor, *values: Tensor) -> Tensor:
        return free.put(now, state.draw(draw_factors, *free.arguments(state, now, *values)))

    label = "the factors and all missing values at once, from their banded precision"
    yield Block([unknown], covers, [measured.C, *given], draw, reversible=True, label=label)

    if (loadings := measured.loadings(graph)) is None:
        return
    entries, prior = loadings
    if isinstance(prior.sd, Constant) and prior.sd.data.all(axis=1).any():

        def shear(state: SweepState, now: Tensor, value: Tensor, *given: Tensor) -> list[Tensor]:
            sd = PinnedPrior(*given[-3:]).sd
            arguments = free.arguments(state, now, place_entries(value, sd), *given)
            own, C = state.draw(draw_shear, *arguments)
            return [free.put(now, own), free_entries(C, sd)]

        moved, label = [unknown, entries], "the part of `y` in the factors, with the loadings on it"
        yield Block(
            [], covers, [*given, *prior], shear, also_moves=moved, reversible=True, label=label
        )


def _shadow_block(censored: _Coordinates, priors: Priors) -> Block:
    def draw(state: SweepState, now: Tensor, bounds: Tensor, *values: Tensor) -> Tensor:
        (kept, *arguments), own = censored.arguments(state, now, *values), censored.own(now)
        root = posterior_root(*terms_with_panel(*arguments), own, np.zeros(0), priors)[1]
        return censored.put(now, state.draw(draw_bounded, own, bounds, root, priors.ends, kept, 1))

    given = [bounds_in(censored.system), censored.measured.C, *censored.given]
    moved, label = [censored.system.unknown], "the shadow values below the floor, given the panel"
    return Block([], censored.covers, given, draw, also_moves=moved, reversible=True, label=label)


def _path_blocks(graph: ModelGraph, system: System, measured: _Measurement) -> Iterator[Block]:
    if graph.is_free(system.unknown, MissingLaw):
        yield from _factor_blocks(graph, _Coordinates(graph, system, measured))
    elif graph.is_free(system.unknown, UnobservedLaw):
        groups = groups_in(system)
        has_trends = not all(group.is_level.all() for group in groups)
        if not has_trends and [group.roles for group in groups] == [FREE, BOUNDED]:
            free, censored = (_Coordinates(graph, system, measured, group) for group in groups)
            yield from _factor_blocks(graph, free)
            yield _shadow_block(censored, groups[1].priors)


def _panel_blocks(graph: ModelGraph, measured: _Measurement) -> Iterator[Block]:
    def loadings(state: SweepState, value: Tensor, *given: Tensor) -> Tensor:
        free = PinnedPrior(*given[-3:]).sd
        C = state.draw(draw_loadings, place_entries(value, free), state.step_size, *given)
        return free_entries(C, free)

    def variances(state: SweepState, _: Tensor, *given: Tensor) -> Tensor:
        return state.draw(draw_noise_variances, *given)

    covers, regression = [measured.panel], measured.regression
    if (found := measured.loadings(graph)) is not None:
        given, label = [*regression, measured.variance, *found[1]], "the panel's loadings"
        yield Block([found[0]], covers, given, loadings, reversible=True, label=label)
    if graph.is_free(measured.variance, InvertedGamma2Law):
        counts, (scale, degrees) = measured.known.sum(axis=0), parameters(measured.variance)
        given = [*regression, measured.C, scale * pt.ones_like(counts), degrees + counts]
        label = "the variances of the panel's noise"
        yield Block([measured.variance], covers, given, variances, reversible=True, label=label)


@register_step
class FactorStep(GibbsStep):
    """Draws the factors of `favar`, any missing or shadow values, and the panel's parameters.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 4  # before the step for missing values, which knows no panel

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for panel in graph.variables_of(PanelLaw):
            if graph.is_free(panel):
                continue
            measured = _Measurement(panel, *parameters(panel))
            for system in System.all_in(graph):
                if is_same(measured.path, pt.concatenate([system.presample, system.y])):
                    yield from _path_blocks(graph, system, measured)
            yield from _panel_blocks(graph, measured)
