"""PyMC's forward sampling, one draw at a time and without compilation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymc.pytensorf import compile as compile_random

from custom_steps.compiling.graphs import substitute
from custom_steps.engine.model_graph import ModelGraph

Values = list[Any]  # those of the free variables, or of the observed ones, in the model's order


class Forward:
    """Draws that ignore the Potentials, and the value at them of all or some `potentials`."""

    def __init__(
        self, graph: ModelGraph, rng: np.random.Generator, potentials: Sequence[Any] | None = None
    ) -> None:
        model, given = graph.model, {rv: rv.type() for rv in graph.free}
        options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore", "trust_input": True}
        data = substitute(model.observed_RVs, given)
        self._data = compile_random(list(given.values()), data, rng.integers(2**30), **options)
        self._point = compile_random([], graph.free, rng.integers(2**30), **options)
        potentials = model.potentials if potentials is None else potentials
        self._weight = graph.evaluator([graph.log_density(potentials)]) if potentials else None

    def point(self) -> Values:
        """The free variables, from their priors."""
        return self._point()

    def data(self, point: Sequence[Any]) -> Values:
        """The observed variables, given the free ones."""
        return self._data(*point)

    def log_weight(self, point: Sequence[Any], data: Sequence[Any]) -> float:
        """The sum of the Potentials."""
        return 0.0 if self._weight is None else float(self._weight(*point, *data)[0])
