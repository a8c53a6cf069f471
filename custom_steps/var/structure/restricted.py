"""The step for a `B0` with generalised-normal rows that must meet sign restrictions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.block import Block, Chain
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.var.restrictions.margins import can_walk
from custom_steps.var.restrictions.term import Hints, RestrictionInputs, restrictions_on
from custom_steps.var.rows.normal_rows import NormalRows
from custom_steps.var.structure.relabelling import draw_relabelling
from custom_steps.var.structure.waggoner_zha import WaggonerZha, structural_rows
from custom_steps.var.structure.walk import row_precisions, walk_structure
from custom_steps.var.system import System


def _read(term: Tensor) -> list[Tensor]:
    inputs = RestrictionInputs(*term.owner.inputs)
    return [inputs.A, inputs.table, inputs.lags, inputs.X, inputs.y]


def _density(graph: ModelGraph, system: System, rows: NormalRows) -> list[Tensor]:
    """The rows' precisions, their free entries, and the power of the determinant."""
    prior = rows.prior
    errors, shock_sd, periods = system.errors(), system.shock_sd, system.y.shape[0]
    if graph.prior_only:
        size = prior.free.shape[0]
        errors, shock_sd, periods = pt.zeros((size, 0)), pt.ones((1, size)), 0
    precisions = row_precisions(errors, shock_sd, prior.root, prior.shrinkage)
    return [precisions, prior.free, periods + prior.power]


def _walk(system: System, rows: NormalRows, term: Tensor, density: list[Tensor]) -> Block:
    def update(
        chain: Chain, value: Tensor, precisions: Tensor, free: Tensor, *given: Tensor
    ) -> Tensor:
        B0 = chain.draw(walk_structure, rows.to_matrix(value, free), precisions, free, *given)
        return rows.from_matrix(B0, free)

    return Block(
        [rows.variable],
        [system.y, term],
        [*density, *_read(term)],
        update,
        reversible=True,
        label="B0, by a walk inside the restricted set",
        note="Accept-reject needs the conjugate prior of `bvar`.",
    )


def _exchangeable(
    graph: ModelGraph, system: System, rows: NormalRows, hints: Hints
) -> list[Tensor] | None:
    """The variables that swap with the rows of `B0`, unless the model tells the shocks apart."""
    if hints.exchangeable is None or not isinstance(rows.prior.root, Constant):
        return None
    carried = [graph.model.named_vars.get(name) for name in hints.exchangeable]
    if not all(map(graph.is_free, carried)):
        return None
    # `pm.do` can also put other values in the place of a Deterministic.
    behind = graph.inputs_of([system.sd_parameter])
    is_own = behind and all(variable.name in hints.symmetric for variable in behind)
    return carried if system.homoskedastic or is_own else None


def _relabelling(
    graph: ModelGraph, system: System, rows: NormalRows, term: Tensor, density: list[Tensor]
) -> Block:
    """Change the shocks' signs and, where they are alike, swap them with all their variables."""
    hints, (precisions, free, power) = RestrictionInputs(*term.owner.inputs).hints, density
    found = None if graph.prior_only else _exchangeable(graph, system, rows, hints)
    covers, carried, groups = [system.y, term], found or [], pt.arange(free.shape[0])
    label = "changes of sign of the restricted shocks"
    if found is not None:
        root = rows.prior.root.data
        groups = np.unique(root.reshape(len(root), -1), axis=0, return_inverse=True)[1].ravel()
        covers += [other for other in graph.terms if other.name in hints.symmetric]
        label += ", and swaps with any other shock that meets their restrictions"
    axes = [list(graph.model.named_vars_to_dims[rv.name]).index("shock") for rv in carried]

    def update(chain: Chain, value: Tensor, *arguments: Tensor) -> list[Tensor]:
        own, (free, *given) = arguments[: len(carried)], arguments[len(carried) :]
        # The precisions swap with the shocks, so they are read here and are not `given`.
        current = chain.read(precisions, dict(zip(carried, own, strict=True)))
        B0, order = chain.draw(draw_relabelling, rows.to_matrix(value, free), current, free, *given)
        moved = [pt.take(x, order, axis) for x, axis in zip(own, axes, strict=True)]
        return [rows.from_matrix(B0, free), *moved]

    given = [free, power, groups.astype("int64"), *_read(term)]
    moved = [rows.variable, *carried]
    return Block([], covers, given, update, also_moves=moved, reversible=True, label=label)


def _small_steps(graph: ModelGraph, rows: NormalRows) -> Iterator[Block]:
    """The walk takes only full steps, which a sharp added term would seldom accept."""
    for block in WaggonerZha.blocks(graph):
        if rows.variable in block.variables:
            yield replace(block, variables=[], also_moves=block.variables)


@register_step
class RestrictedStructureStep(GibbsStep):
    """Draws `B0` under sign restrictions, with any zeros and any volatility."""

    samples_prior = True
    sweep_position = 90  # before the draw that knows no restrictions

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in System.all_in(graph):
            rows, found = structural_rows(graph, system), restrictions_on(graph, system.B0)
            term, inputs = next(found, (None, None))
            if rows is None or inputs is None or not can_walk(inputs.table.data):
                continue
            density = _density(graph, system, rows)
            yield (walk := _walk(system, rows, term, density))
            if walk.is_exact(graph):
                yield _relabelling(graph, system, rows, term, density)
                if walk.extra_terms(graph) and not graph.prior_only:
                    yield from _small_steps(graph, rows)
