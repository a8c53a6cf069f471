"""Metropolis for a few parameters whose posterior is known with all the rest integrated out.

The parameters move in PyMC's unconstrained space, under any priors. The proposal is a mixture of
an independent multivariate t, whose heavy tails cross ridges in one jump, and random walks of
several sizes. It starts from the mode and the curvature there, learns the posterior's mean and
covariance while tuning, and is fixed afterwards.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.optimize import minimize

from custom_steps.block import Chain
from custom_steps.compiling.graphs import Tensor, conform, hoist, substitute
from custom_steps.compiling.interpreter import Interpreted
from custom_steps.compiling.jit import Matrix, NumericalError, RandomState, Vector, routine
from custom_steps.compiling.kernel import kernel
from custom_steps.model_graph import ModelGraph
from custom_steps.numerics.linalg import cholesky, solve_transposed
from custom_steps.numerics.random import chi_square, normal, uniform
from custom_steps.numerics.simd import add_scaled, dot

DEGREES = 4.0  # of the independent proposal
_INDEPENDENT_SHARE = 0.75

# A proposal is one matrix: the covariance's upper factor, the covariance, the mean, and last the
# number of draws that these count for.


@kernel
def adapt(proposal: Matrix, point: Vector, tuning: int) -> Matrix:
    """Add a point to the running mean and covariance."""
    proposal, size = proposal.copy(), len(point)
    if tuning:
        covariance, mean = proposal[size : 2 * size], proposal[2 * size]
        proposal[-1, 0] += 1.0
        weight = 1.0 / proposal[-1, 0]
        for i in range(size):
            for j in range(size):
                gap = (point[i] - mean[i]) * (point[j] - mean[j])
                covariance[i, j] = proposal[i, j] = (1.0 - weight) * (
                    covariance[i, j] + weight * gap
                )
        for i in range(size):
            mean[i] += weight * (point[i] - mean[i])
        cholesky(proposal, size)
    return proposal


@routine
def _log_independent(proposal: Matrix, point: Vector) -> float:
    gap = point.copy()
    add_scaled(gap, -1.0, proposal[2 * len(point)])
    solve_transposed(proposal, gap)
    return -0.5 * (DEGREES + len(point)) * math.log1p(dot(gap, gap) / DEGREES)


@kernel
def propose(rng: RandomState, point: Vector, proposal: Matrix, steps: int) -> tuple[Vector, float]:
    """A candidate and the log Hastings ratio. Step 0 proposes the point, to evaluate it."""
    size = len(point)
    if steps == 0:
        return point.copy(), 0.0
    independent = uniform(rng) < _INDEPENDENT_SHARE
    if independent:
        candidate, scale = proposal[2 * size].copy(), math.sqrt(DEGREES / chi_square(rng, DEGREES))
    else:
        candidate, scale = point.copy(), 3.5 / math.sqrt(size) * 0.1 ** uniform(rng)
    for i in range(size):
        add_scaled(candidate[i:], scale * normal(rng), proposal[i, i:])
    if independent:
        return candidate, _log_independent(proposal, point) - _log_independent(proposal, candidate)
    return candidate, 0.0


@kernel
def decide(
    rng: RandomState,
    steps: int,
    moves: int,
    hastings: float,
    new: Vector,
    new_density: float,
    new_by_product: Matrix,
    old: Vector,
    density: float,
    by_product: Matrix,
) -> tuple[int, int, Vector, float, Matrix]:
    """Accept or reject, and count. A density that is not a number counts as zero."""
    if not new_density < np.inf:
        new_density = -np.inf
    if steps == 0 or math.log(uniform(rng)) < new_density - density + hastings:
        return steps + 1, moves + (steps > 0), new.copy(), new_density, new_by_product.copy()
    return steps + 1, moves, old.copy(), density, by_product.copy()


class Collapsed:
    """Some variables, as one unconstrained vector, and their collapsed posterior.

    Parameters
    ----------
    variables
        In the model's order.
    log_density
        Their log posterior up to a constant, as an expression of the model.
    by_product
        A matrix computed on the way to it, which the direct draws that follow need.
    """

    def __init__(
        self,
        graph: ModelGraph,
        variables: Sequence[Tensor],
        log_density: Tensor,
        by_product: Tensor,
    ) -> None:
        self.graph, self.variables = graph, list(variables)
        self.log_density, self.by_product = log_density, by_product
        self.name = f"{self.variables[0].name}_proposal"

    @cached_property
    def _start(self) -> dict[Tensor, Any]:
        return self.graph.starting_values(self.variables)

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        return [part.shape for part in self._evaluate(self._unconstrained(lambda x: x))]

    def _evaluate(self, expressions: Sequence[Tensor]) -> list[Any]:
        return self.graph.evaluate_at(expressions, self._start)

    def _unconstrained(self, read: Callable[[Tensor], Tensor]) -> list[Tensor]:
        transforms = self.graph.model.rvs_to_transforms
        return [
            read(rv if transforms[rv] is None else transforms[rv].forward(rv, *rv.owner.inputs))
            for rv in self.variables
        ]

    def pack(self, read: Callable[[Tensor], Tensor]) -> Tensor:
        """The vector, at the values that `read` gives to expressions."""
        return pt.concatenate([pt.atleast_1d(x).ravel() for x in self._unconstrained(read)])

    def unpack(
        self, vector: Tensor, known: Mapping[Tensor, Tensor]
    ) -> tuple[dict[Tensor, Tensor], Tensor]:
        """The variables' values and the log Jacobian, given `known` values of all the others."""
        values: dict[Tensor, Tensor] = {}
        jacobian, start = pt.constant(0.0, dtype="float64"), 0
        for rv, shape in zip(self.variables, self._shapes, strict=True):
            size = math.prod(shape)
            value = vector[start : start + size].reshape(shape) if shape else vector[start]
            if (transform := self.graph.model.rvs_to_transforms[rv]) is not None:
                inputs = substitute(rv.owner.inputs, {**known, **values})
                jacobian += transform.log_jac_det(value, *inputs).sum()
                value = transform.backward(value, *inputs)
            values[rv], start = conform(value, rv), start + size
        return values, jacobian

    def function(self, *, jacobian: bool) -> Callable[[np.ndarray], float]:
        """The log density of the vector, or of the variables themselves, in Python."""
        vector, known = pt.vector(), self.graph.known(self._start)
        values, log_jacobian = self.unpack(vector, known)
        (density,) = substitute([self.log_density], known | values)
        invariants, stand_ins, outputs = hoist(
            [vector], [density + log_jacobian if jacobian else density]
        )
        evaluate, fixed = Interpreted([vector, *stand_ins], outputs), Interpreted([], invariants)()

        def log_density(point: np.ndarray) -> float:
            try:
                value = float(evaluate(point, *fixed)[0])
            except (NumericalError, ValueError):  # PyMC's checks of parameters
                return -np.inf
            return value if value < np.inf else -np.inf

        return log_density

    def values_at(self, point: np.ndarray) -> dict[Tensor, Any]:
        """The variables' values for a vector."""
        values = self.unpack(pt.as_tensor(point), self.graph.known(self._start))[0]
        return dict(zip(values, self._evaluate(list(values.values())), strict=True))

    def mode(self, *, jacobian: bool, precise: bool = False) -> np.ndarray:
        """The vector at a maximum, searched from the model's initial point."""
        density, (start,) = (
            self.function(jacobian=jacobian),
            self._evaluate([self.pack(lambda x: x)]),
        )
        if not np.isfinite(at_start := density(start)):
            names = ", ".join(rv.name for rv in self.variables)
            raise ValueError(
                f"The posterior of {names} is zero or undefined where the search starts."
            )

        def loss(point: np.ndarray) -> float:
            return min(at_start - density(point), 1e3 + 10 * abs(at_start))

        options = {"jac": "3-point"} if precise else {"options": {"gtol": 0.01, "eps": 1e-6}}
        return minimize(loss, start, method="BFGS", **options).x

    def laplace(self) -> tuple[np.ndarray, np.ndarray]:
        """The mode, and a covariance from the curvature over about one standard deviation."""
        density, mode = self.function(jacobian=True), self.mode(jacobian=True)
        top, size = density(mode), len(mode)

        def drop(step: np.ndarray) -> float:
            return top - max(density(mode + step), density(mode - step))

        steps = np.diag(0.1 * np.maximum(np.abs(mode), 1))
        for step in steps:
            for _ in range(20):
                if 0.1 < (fall := drop(step)) < 1.5:
                    break
                step *= np.clip(np.sqrt(0.5 / max(fall, 1e-4)), 0.2, 5)
        ahead = np.array([density(mode + step) for step in steps])
        curvature = np.diag(2 * top - ahead - [density(mode - step) for step in steps])
        for i, j in zip(*np.triu_indices(size, 1)):
            both = density(mode + steps[i] + steps[j])
            with np.errstate(invalid="ignore"):
                curvature[i, j] = curvature[j, i] = ahead[i] + ahead[j] - top - both
        values, vectors = np.linalg.eigh(np.where(np.isfinite(curvature), curvature, np.eye(size)))
        return mode, steps @ (vectors / np.maximum(values, 0.05)) @ vectors.T @ steps

    def first_proposal(self) -> np.ndarray:
        """The proposal before any tuning."""
        mode, covariance = self.laplace()
        weight = np.full(len(mode), 20.0 + 10 * len(mode) ** 1.5)
        return np.vstack([np.linalg.cholesky(covariance).T, covariance, mode, weight])

    def tune(self, chain: Chain) -> None:
        """Open the proposal for this sweep, after learning from the current point."""
        proposal = chain.recall(self.name, pt.matrix(), self.first_proposal)
        chain.memory[self.name] = adapt(proposal, self.pack(chain.read), chain.tuning)

    def run(
        self,
        chain: Chain,
        after_step: Callable[..., tuple[Sequence[Tensor], Tensor]],
        carried: Sequence[Tensor] = (),
    ) -> tuple[dict[Tensor, Tensor], Tensor, list[Tensor]]:
        """Take steps until `after_step(steps, by_product, *carried) -> (carried, stop)` says stop.

        It is first called with 0 steps. Returns the new values, the by-product, and `carried`.
        """

        def body(
            steps: Tensor, moves: Tensor, point: Tensor, density: Tensor, kept: Tensor, *own: Tensor
        ) -> Any:
            new, hastings = chain.draw(propose, point, chain.memory[self.name], steps)
            values, jacobian = self.unpack(new, chain.values)
            new_density, new_by_product = substitute(
                [self.log_density, self.by_product], chain.values | values
            )
            candidate = new, new_density + jacobian, new_by_product
            state = chain.draw(decide, steps, moves, hastings, *candidate, point, density, kept)
            updated, stop = after_step(steps, state[-1], *own)
            return [*state, *updated], stop

        zero = np.int64(0)
        initial = [zero, zero, self.pack(chain.read), np.float64(0), np.empty((0, 0)), *carried]
        steps, moves, point, _, by_product, *results = chain.repeat(body, initial)
        chain.statistics["metropolis_acceptance_rate"] = moves / (steps - 1)
        return self.unpack(point, chain.values)[0], by_product, results
