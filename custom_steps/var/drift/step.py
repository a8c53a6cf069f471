"""The step for an `A`, or a unit triangular `B0`, whose entries follow independent random walks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.tensor.basic import MakeVector

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.block import Block, SweepState, drawing
from custom_steps.engine.model_graph import ModelGraph, parameters
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.var.drift.collapsed import Lattice, draw_collapsed, draw_lattice
from custom_steps.var.drift.paths import Evidence, draw_scales, draw_walks, weigh_errors
from custom_steps.var.drift.prior import SignedScalesLaw, WalkPrior, WalksLaw
from custom_steps.var.instruments.system import Instruments
from custom_steps.var.system import DatedSystem, System

_MOST_TRIES, _MOST_TRIED_COLUMNS = 8, 70  # for each equation, since wide ones are slow


class _Drifting(NamedTuple):
    """A free path, its name in labels, its regressions, and the terms that those stand for."""

    path: Tensor
    words: str
    evidence: Evidence
    covers: list[Tensor]


def _coefficients(graph: ModelGraph, system: DatedSystem) -> _Drifting:
    dated, covers = system.dated, [*system.terms]
    means, sd = pt.zeros_like(dated.y), system.as_sd(dated.shock_sd)
    if (instruments := Instruments.of(graph, system)) is not None:
        (means, sd), covers = instruments.moments, [*covers, instruments.term]
    weighed = weigh_errors(dated.y, pt.atleast_Nd(dated.B0, n=3), means, sd)
    return _Drifting(dated.A, "the coefficients", Evidence(dated.X, *weighed), covers)


def _structure(system: DatedSystem) -> _Drifting:
    """The shocks `B0_t e_t` are the fitted values of regressions of zero on the errors."""
    dated = system.dated
    zeros, identity = pt.zeros_like(dated.y), pt.eye(system.shape[1])[None]
    weighed = weigh_errors(zeros, identity, zeros, system.as_sd(dated.shock_sd))
    return _Drifting(dated.B0, "B0", Evidence(system.y, *weighed), [*system.terms])


def _has_fixed_determinant(path: Tensor) -> bool:
    """Whether only entries below the diagonal are free."""
    mean, bases, _, centres, *_ = parameters(path)
    if not all(isinstance(each, Constant) for each in (mean, bases, centres)):
        return False
    parts = [mean.data - np.eye(len(mean.data)), *np.hsplit(bases.data, 2)]
    return not (np.triu(parts).any() or centres.data.any())


def _paths_alone(state: SweepState, *arguments: Tensor) -> Tensor:
    return state.draw(draw_walks, *arguments, 0)[0]


def _blocks(graph: ModelGraph, drifting: _Drifting) -> Iterator[Block]:
    path, words, evidence, covers = drifting
    *fixed, tightness, scales, _, _ = parameters(path)
    prior = WalkPrior(*fixed)
    given, update = [*prior, tightness, *evidence], drawing(draw_walks)
    if has_scales := graph.is_free(scales, SignedScalesLaw):
        label = f"the sizes of drift in {words} with the paths integrated out, then the paths"
        tries = pt.clip(_MOST_TRIED_COLUMNS // prior.mean.shape[1], 1, _MOST_TRIES)
        yield Block([path], covers, [*given, tries], update, also_moves=[scales], label=label)
    label = f"the paths of {words}, row by row"
    yield Block([path], covers, [scales, *given], _paths_alone, reversible=True, label=label)
    if has_scales:
        given, label = [path, *prior, tightness], "the size of each drift, given its steps"
        yield Block([scales], [path], given, drawing(draw_scales), reversible=True, label=label)
        if isinstance(getattr(tightness.owner, "op", None), MakeVector):
            yield _collapsed_block(graph, drifting, prior, tightness.owner.inputs, scales)


def _collapsed_block(
    graph: ModelGraph, drifting: _Drifting, prior: WalkPrior, entries: list[Tensor], scales: Tensor
) -> Block:
    path, name = drifting.path, f"{drifting.path.name}_spacings"
    estimated = [
        entry
        for entry in entries
        if graph.is_free(entry)
        and entries.count(entry) == 1
        and not graph.inputs_of(entry.owner.inputs)
    ]

    def tune(state: SweepState) -> None:
        state.recall(name, pt.vector(), lambda: np.zeros(len(entries) + 1))

    def update(state: SweepState, *_: Tensor) -> list[Tensor]:
        values = state.draw(draw_lattice, state.read(pt.stack(entries)), state.memory[name])
        rows = [
            pm.logp(entry, values[g], warn_rvs=False) if entry in estimated else values[g] - np.inf
            for g, entry in enumerate(entries)
        ]
        now = state.read(path), state.read(scales), Lattice(values, pt.stack(rows))
        given = map(state.read, [*prior, *drifting.evidence])
        *moved, tightness, state.memory[name] = state.draw(
            draw_collapsed, *now, *given, state.memory[name], state.tuning
        )
        return [*(tightness[entries.index(entry)] for entry in estimated), *moved]

    given = [*prior, *drifting.evidence, *(entry for entry in entries if entry not in estimated)]
    label = "the tightnesses, first values and sizes of drift, given the standardised paths"
    moved = [path, scales]
    return Block(
        estimated, drifting.covers, given, update, also_moves=moved, tune=tune, label=label
    )


@register_step
class DriftStep(GibbsStep):
    """Draws coefficients that follow independent random walks, and how far each of them drifts.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 300

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in System.all_in(graph):
            if isinstance(system, DatedSystem):
                A, B0 = system.dated.A, system.dated.B0
                if graph.is_free(B0, WalksLaw) and _has_fixed_determinant(B0):
                    yield from _blocks(graph, _structure(system))
                if graph.is_free(A, WalksLaw):
                    yield from _blocks(graph, _coefficients(graph, system))
