"""A switching VAR: its regimes, then its hyperparameters and each regime's `B0` and `A`."""

from collections.abc import Iterator

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.block import Block, SweepState
from custom_steps.engine.model_graph import ModelGraph, is_same, parameters
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.var.switching.paths import draw_markov_path, regime_log_likelihoods
from custom_steps.var.switching.posterior import draw_regime_matrices
from custom_steps.var.switching.prior import lower_entries
from custom_steps.var.switching.splits import draw_split
from custom_steps.var.switching.system import Splits, Switching
from custom_steps.var.volatility.regimes.prior import (
    MINIMUM_OCCUPANCY,
    CommonPathLaw,
    occupancy_term,
)

_METROPOLIS_STEPS = 4  # they cost less than the draw of the regimes
_SWEEPS_BEGUN = "regime_path_has_started"


def _matrices(system: Switching, state: SweepState, triangles: Tensor) -> list[Tensor]:
    given = map(state.read, (system.counts, system.prior_degrees, system.size))
    A, B0 = state.draw(draw_regime_matrices, triangles, *given)
    return [lower_entries(B0), A]


def _threshold_block(system: Switching, splits: Splits) -> Block:
    def update(state: SweepState, *_: Tensor) -> list[Tensor]:
        drawn = state.draw(draw_split, state.read(splits.running), state.read(splits.edges))
        drawn = drawn[-len(splits.variables) :]
        with state.at(dict(zip(splits.variables, drawn, strict=True))):
            return [*drawn, *_matrices(system, state, state.read(system.triangles))]

    matrices, is_alone = [system.entries, system.A], not system.hyperparameters
    return Block(
        [*splits.variables, *matrices * is_alone],
        [system.y],
        [splits.running],
        update,
        also_moves=matrices * (not is_alone),
        reversible=True,
        label="the threshold, its delay and each regime's A and B0, directly from their posterior",
    )


def _path_block(system: Switching, path: Tensor) -> Block:
    def tune(state: SweepState) -> None:
        begun = state.recall(_SWEEPS_BEGUN, pt.lvector(), lambda: np.zeros(2, "int64"))
        state.memory[_SWEEPS_BEGUN] = pt.stack([begun[1], np.int64(1)])

    def update(state: SweepState, now: Tensor, logs: Tensor, logits: Tensor) -> Tensor:
        is_first = state.tuning * (1 - state.memory[_SWEEPS_BEGUN][0])
        minimum = MINIMUM_OCCUPANCY if rules else 0
        return state.draw(draw_markov_path, now, logs, logits, minimum, is_first)

    rules = [term for term in system.graph.model.potentials if is_same(term, occupancy_term(path))]
    given = [regime_log_likelihoods(system.A, system.B0, system.columns), parameters(path)[0]]
    return Block(
        [path],
        [system.y, *rules],
        given,
        update,
        reversible=True,
        tune=tune,
        label="the regime of each date",
        note="Each chain begins with a path of its own.",
    )


def _matrices_block(system: Switching) -> Block:
    def update(state: SweepState, *values: Tensor) -> list[Tensor]:
        with state.at(dict(zip(variables, values[:-1], strict=True))):
            if not has_prior:
                return _matrices(system, state, state.read(system.triangles))
            drawn, triangles = system.collapsed.take_steps(state, _METROPOLIS_STEPS)
            return [*drawn.values(), *_matrices(system, state, triangles)]

    variables = [*system.hyperparameters, system.entries, system.A]
    has_prior = bool(system.hyperparameters)
    return Block(
        variables,
        [system.y],
        [system.path],
        update,
        reversible=True,
        tune=(lambda state: system.collapsed.tune(state)) if has_prior else None,
        label="each regime's A and B0 directly from their conjugate posterior",
        note="The hyperparameters move by Metropolis on the marginal likelihood." * has_prior,
    )


@register_step
class SwitchingStep(GibbsStep):
    """Draws a VAR whose coefficients and covariance switch between regimes.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 410

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for system in Switching.all_in(graph):
            if system.splits is not None:
                yield _threshold_block(system, system.splits)
            elif graph.is_free(system.path, CommonPathLaw):
                yield _path_block(system, system.path)
            if all(rv.dtype == "float64" for rv in system.hyperparameters):
                yield _matrices_block(system)
