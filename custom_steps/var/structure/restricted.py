"""The step for a `B0` with generalised-normal rows that must meet sign restrictions."""

from collections.abc import Iterator

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.block import Block, Chain
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.var.restrictions.margins import can_walk
from custom_steps.var.restrictions.term import RestrictionInputs, restrictions_on
from custom_steps.var.rows.normal_rows import NormalRows
from custom_steps.var.structure.waggoner_zha import structural_rows
from custom_steps.var.structure.walk import draw_relabelling, row_precisions, walk_structure
from custom_steps.var.system import System


def _read(inputs: RestrictionInputs) -> list[Tensor]:
    return [inputs.A, inputs.table, inputs.lags, inputs.X, inputs.y]


def _walk(graph: ModelGraph, system: System, rows: NormalRows, term: Tensor) -> Block:
    def update(
        chain: Chain, value: Tensor, precisions: Tensor, free: Tensor, *given: Tensor
    ) -> Tensor:
        B0 = chain.draw(walk_structure, rows.to_matrix(value, free), precisions, free, *given)
        return rows.from_matrix(B0, free)

    prior, size = rows.prior, system.y.shape[1]
    errors, shock_sd, periods = system.errors(), system.shock_sd, system.y.shape[0]
    if graph.prior_only:
        errors, shock_sd, periods = pt.zeros((size, 0)), pt.ones((1, size)), 0
    precisions = row_precisions(errors, shock_sd, prior.root, prior.shrinkage)
    given = [precisions, prior.free, periods + prior.power]
    return Block(
        [rows.variable],
        [system.y, term],
        [*given, *_read(RestrictionInputs(*term.owner.inputs))],
        update,
        reversible=True,
        label="B0, by a walk inside the restricted set",
        note="Accept-reject needs the conjugate prior of `bvar`.",
    )


def _relabelling(graph: ModelGraph, rows: NormalRows, inputs: RestrictionInputs) -> Iterator[Block]:
    """Swap shocks with all their variables, which no continuous move does under volatility."""
    model, names, root = graph.model, inputs.hints.exchangeable, rows.prior.root
    if names is None or not isinstance(root, Constant) or not set(names) <= set(model.named_vars):
        return
    carried = [model[name] for name in names]
    axes = [list(model.named_vars_to_dims[name]).index("shock") for name in names]
    groups = np.unique(root.data.reshape(len(root.data), -1), axis=0, return_inverse=True)[1]

    def update(chain: Chain, value: Tensor, *arguments: Tensor) -> list[Tensor]:
        free, *given = arguments[len(carried) :]
        B0, order = chain.draw(draw_relabelling, rows.to_matrix(value, free), *given)
        moved = [pt.take(own, order, axis) for own, axis in zip(arguments, axes, strict=False)]
        return [rows.from_matrix(B0, free), *moved]

    yield Block(
        [],
        [term for term in graph.terms if term.name in inputs.hints.symmetric],
        [rows.prior.free, groups.ravel().astype("int64"), *_read(inputs)],
        update,
        also_moves=[rows.variable, *carried],
        reversible=True,
        label="swaps of a restricted shock with any other that meets its restrictions",
    )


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
            if rows is not None and inputs is not None and can_walk(inputs.table.data):
                yield _walk(graph, system, rows, term)
                if not graph.prior_only:
                    yield from _relabelling(graph, rows, inputs)
