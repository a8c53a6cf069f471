"""A block: one update of some variables, described as a graph."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor, conform, placeholder, repeat, substitute
from custom_steps.compiling.jit import RandomState
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.model_graph import ModelGraph, is_constant
from custom_steps.numerics.random import uniform

_CORRECTED_TRIES = 8
# An autocorrelation. A stronger one would slow the mixing of squares, and so of bands.
OVERRELAXED = -0.5


@dataclass(frozen=True, eq=False)
class Block:
    """An update that leaves the model's joint density invariant.

    Parameters
    ----------
    variables
        The free variables that it samples.
    covers
        Their children (random variables and Potentials) that the update accounts for. Any other
        child is an *extra term*, which is never ignored: see `reversible`.
    given
        The expressions of the model that it conditions on. A block whose `given` depends on
        what it moves is not used.
    update
        `update(state, *moved, *given)` returns the new values of `variables`, then `also_moves`.
    also_moves
        Variables of other blocks that move along, for better mixing.
    reversible
        Whether the update satisfies detailed balance, as a direct draw from the conditional
        does. Then extra terms are corrected for by Metropolis. Otherwise, with extra terms, the
        block is not used: a later block takes its variables, or else a general sampler.
    tune
        `tune(state)` runs once before each update, and is the only place to use `state.recall`.
    label, note
        For `ps.explain`: a phrase for what the update does, and a sentence on why it was chosen.
    """

    variables: Sequence[Tensor]
    covers: Sequence[Tensor]
    given: Sequence[Tensor]
    update: Callable[..., Any]
    also_moves: Sequence[Tensor] = field(default=(), kw_only=True)
    reversible: bool = field(default=False, kw_only=True)
    tune: Callable[["SweepState"], None] | None = field(default=None, kw_only=True)
    label: str = field(default="", kw_only=True)
    note: str = field(default="", kw_only=True)

    @property
    def moved(self) -> list[Tensor]:
        """All the variables that the update changes."""
        return [*self.variables, *self.also_moves]

    def extra_terms(self, graph: ModelGraph) -> list[Tensor]:
        """The terms that depend on the moved variables and that the update does not cover."""
        known = {*self.moved, *self.covers}
        return [term for term in graph.children(self.moved) if term not in known]

    def is_exact(self, graph: ModelGraph) -> bool:
        """Whether the block can be used in this model."""
        return self.objection(graph) is None

    def objection(self, graph: ModelGraph) -> str | None:
        """A sentence on why the block cannot be used in this model, or None if it can."""
        if fixed := [variable for variable in self.moved if not graph.is_free(variable)]:
            return f"The model does not leave {names_of(fixed)} free."
        read = graph.inputs_of(map(pt.as_tensor, self.given))
        if circular := [variable for variable in self.moved if variable in read]:
            return f"What it takes as given depends on {names_of(circular)}, which it moves."
        if not self.reversible and (extra := self.extra_terms(graph)):
            return f"It would ignore {names_of(extra)}, and Metropolis cannot correct it."
        return None


@dataclass(frozen=True, eq=False)
class Refusal:
    """A step's reason for offering no block for some variables, which `ps.explain` shows.

    Parameters
    ----------
    variables
        Those that the block would have sampled.
    reason
        A sentence on what in the model stands in the way.
    label
        A phrase for what the block would have done.

    Examples
    --------
    >>> Refusal([pt.matrix("A")], "A has zeros.", label="all coefficients at once").reason
    'A has zeros.'
    """

    variables: Sequence[Tensor]
    reason: str
    label: str = field(default="", kw_only=True)


def names_of(variables: Sequence[Tensor]) -> str:
    """The names of some variables or terms, for a message."""
    return ", ".join(str(variable.name or variable) for variable in variables)


@kernel
def draw_step_size(rng: RandomState) -> float:
    """A full step half of the time, else one between 1 and 1/100 of it, uniform in logs."""
    return min(1.0, 100.0 ** (2.0 * uniform(rng) - 1.0))


@kernel
def draw_acceptance(rng: RandomState, proposed: float, current: float) -> int:
    """The Metropolis decision between two log densities: 1 to move. NaN stays."""
    return int(np.log(uniform(rng)) < proposed - current)


class SweepState:
    """The symbolic state within one sweep. Blocks advance it, and it collects the sweep's graph.

    Parameters
    ----------
    graph : ModelGraph
    values : mapping
        The expression for each free and each observed variable at the start of the sweep.

    Attributes
    ----------
    tuning
        1 while the sampler tunes, else 0.
    step_size
        1, except under a Metropolis correction, where it asks for a partial move. An update may
        ignore it.
    """

    def __init__(self, graph: ModelGraph, values: Mapping[Tensor, Tensor]) -> None:
        self.graph = graph
        self.values = dict(values)
        self.rng = self.first_rng = pt.vector("rng", dtype="uint64")
        self.tuning = pt.scalar("tuning", dtype="int64")
        self.step_size: Tensor = pt.constant(1.0, dtype="float64")
        self.statistics: dict[str, Tensor] = {}
        self.memory_start: dict[str, Any] = {}
        self.memory_before: dict[str, Tensor] = {}
        self.memory: dict[str, Tensor] = {}

    def draw(self, random_kernel: Any, *arguments: Any) -> Any:
        """Apply a kernel whose first argument is the random state, and return its results."""
        self.rng, *results = random_kernel(self.rng, *arguments)
        return results if random_kernel.returns_tuple else results[0]

    def read(self, expression: Tensor, changes: Mapping[Tensor, Tensor] | None = None) -> Tensor:
        """An expression of the model at the current values, with any `changes`."""
        with self.at(changes or {}):
            return substitute([pt.as_tensor(expression)], self.values)[0]

    @contextmanager
    def at(self, changes: Mapping[Tensor, Tensor]) -> Iterator[None]:
        """Within the context, give the variables in `changes` those values."""
        before = self.values
        self.values = before | {rv: conform(new, rv) for rv, new in changes.items()}
        yield
        self.values = before

    def recall(self, name: str, like: Tensor, start: Callable[[], Any]) -> Tensor:
        """Open `memory[name]`, which lasts from sweep to sweep, such as a tuned proposal.

        `start()` returns its first value, and is called once for all chains.
        """
        self.memory_start[name] = start
        self.memory[name] = self.memory_before[name] = placeholder(like)
        return self.memory[name]

    def repeat(
        self, body: Callable[..., tuple[Sequence[Tensor], Tensor]], initial: Sequence[Tensor]
    ) -> list[Tensor]:
        """Apply `body(*values) -> (values, stop)`, which may draw, until it says stop."""

        def with_rng(rng: Tensor, *values: Tensor) -> tuple[list[Tensor], Tensor]:
            self.rng = rng
            updated, stop = body(*values)
            return [self.rng, *updated], stop

        self.rng, *results = repeat(with_rng, [self.rng, *map(pt.as_tensor, initial)])
        return results

    def advance(self, block: Block) -> None:
        """Add one block's update to the sweep."""
        if block.tune is not None:
            block.tune(self)
        current = [self.values[variable] for variable in block.moved]
        given = substitute([pt.as_tensor(item) for item in block.given], self.values)
        if extra := block.extra_terms(self.graph):
            updated = self._corrected(block, current, given, self.graph.log_density(extra))
        else:
            updated = _as_list(block.update(self, *current, *given))
        for variable, value in zip(block.moved, updated, strict=True):
            self.values[variable] = conform(value, variable)

    def _corrected(
        self, block: Block, start: list[Tensor], given: list[Tensor], extra: Tensor
    ) -> list[Tensor]:
        """Use the update as a Metropolis proposal. Small steps pass even a sharp extra term."""

        def extra_at(values: Sequence[Tensor]) -> Tensor:
            return self.read(extra, dict(zip(block.moved, values, strict=True)))

        def attempt(tries: Tensor, moves: Tensor, *last: Tensor) -> tuple[list[Tensor], Tensor]:
            *values, density = last
            full_step, self.step_size = self.step_size, self.draw(draw_step_size)
            proposal = _as_list(block.update(self, *values, *given))
            self.step_size = full_step
            proposed_density = extra_at(proposal)
            accept = self.draw(draw_acceptance, proposed_density, density)
            proposal.append(proposed_density)
            kept = [pt.switch(accept, new, old) for new, old in zip(proposal, last, strict=True)]
            return [tries + 1, moves + accept, *kept], tries + 1 >= _CORRECTED_TRIES

        zero, outside = np.int64(0), dict(self.statistics)
        _, moves, *values, _ = self.repeat(attempt, [zero, zero, *start, extra_at(start)])
        self.statistics = outside  # those of single tries stay inside the loop
        self.statistics[f"{block.moved[0].name}_correction_rate"] = moves / _CORRECTED_TRIES
        return values


Chain = SweepState  # its released name


def autocorrelation(state: SweepState, full: float = OVERRELAXED) -> Tensor:
    """That of a normal draw: `full`, unless a Metropolis correction asks for a partial move."""
    if is_constant(state.step_size, 1.0):
        return np.float64(full)
    return pt.sqrt(1 - state.step_size**2)


def drawing(random_kernel: Any) -> Callable[..., Any]:
    """The update of a block whose kernel takes the moved variables and then what is given."""
    return lambda state, *arguments: state.draw(random_kernel, *arguments)


def _as_list(results: Any) -> list[Tensor]:
    return list(results) if isinstance(results, list | tuple) else [results]
