"""A model's compiled sampler, built once and kept for as long as the model lives unchanged."""

import weakref
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn

from custom_steps.engine.block import Block
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.engine.step import registered_steps, sampled_by, select_blocks
from custom_steps.engine.sweep import State, Sweep
from custom_steps.var.restrictions.term import RestrictionInputs
from pymc_svar.models.declaring import additions
from pymc_svar.sampling.description import Description

# For the posterior and the prior of each model: the parts that it was built from, and the plan.
_PLANS: "weakref.WeakKeyDictionary[pm.Model, dict[bool, tuple[list[Any], Plan | None]]]" = (
    weakref.WeakKeyDictionary()
)


class Plan:
    """One sweep over all the variables of a model, which records them and its Deterministics."""

    def __init__(self, graph: ModelGraph, blocks: list[Block]) -> None:
        model = graph.model
        recorded = {variable.name: variable for variable in [*graph.free, *model.deterministics]}
        self.sweep = Sweep(graph, blocks, recorded)
        self.dtypes = {name: variable.dtype for name, variable in recorded.items()}
        # The factories' starts are valid. The user's, or any under the user's terms, may not be.
        is_own = not additions(model) and all(
            v is None for v in model.rvs_to_initial_values.values()
        )
        checked = [] if is_own else graph.terms
        self._checked_names = [term.name for term in checked]
        self._densities = graph.evaluator([graph.log_density([term]) for term in checked])
        self._initial_point = make_initial_point_fn(model=model, return_transformed=False)
        self._model, self.sampled = model, set(sampled_by(blocks))
        self._recorded = graph.evaluator(list(recorded.values()))

    @cached_property
    def description(self) -> Description:
        """What a result keeps of the model, so that only the same one resumes it."""
        return Description(self._model)

    def start(self, generator: np.random.Generator) -> State:
        """The first state of a chain."""
        state = self.sweep.start(self._initial_point(generator.integers(2**30)), generator)
        for name, density in zip(self._checked_names, self._densities(*self._values(state))):
            if not np.isfinite(density):
                raise ValueError(
                    f"{name} rules out the initial point. Choose another with `model.set_initval`."
                )
        return state

    def _values(self, state: State) -> list[Any]:
        return [*(state[name] for name in self.sweep.point_names), *self.sweep.observed()]

    def shapes(self, state: State) -> dict[str, tuple[int, ...]]:
        """The shape of one draw of each trace."""
        values = self._recorded(*self._values(state))
        shapes = dict(zip(self.dtypes, map(np.shape, values), strict=True))
        return shapes | dict.fromkeys(self.sweep.statistic_names, ())


def plan_for(model: pm.Model, *, prior_only: bool = False) -> Plan | None:
    """The plan, or None if the model has a variable that no compiled step can sample."""
    steps = registered_steps()
    parts = [*model.named_vars.values(), *model.rvs_to_initial_values.values(), *steps]
    known, plan = _PLANS.setdefault(model, {}).get(prior_only, ([], None))
    if list(map(id, known)) != list(map(id, parts)):
        graph = ModelGraph(model, prior_only=prior_only)
        blocks = _prior_blocks(graph) if prior_only else covering_blocks(graph)
        plan = None if blocks is None else Plan(graph, blocks)
        _PLANS[model][prior_only] = parts, plan
    return plan


def _prior_blocks(graph: ModelGraph) -> list[Block] | None:
    """The blocks for every variable, or else for all that restrictions tie together."""
    blocks, terms = covering_blocks(graph), filter(RestrictionInputs.of, graph.model.potentials)
    if blocks is not None or not (linked := set().union(*map(graph.linked, terms))):
        return blocks
    blocks = select_blocks(graph, registered_steps(), list(linked))
    return blocks if set(sampled_by(blocks)) == linked else None


def covering_blocks(graph: ModelGraph) -> list[Block] | None:
    """The compiled blocks, if they cover every variable."""
    blocks = select_blocks(graph, registered_steps())
    return blocks if set(sampled_by(blocks)) == set(graph.free) else None
