"""The shocks that deliver some conditions (Waggoner and Zha 1999).

The conditions are linear in the standardised future shocks. An orthonormal basis of what they read
splits those shocks: the values fix its first coordinates, the intervals cut the others, and all
else stays as it was drawn. Missing values of the past that the conditions may revise count as
further shocks.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pymc_svar.analysis.forecasting.linear import Linear
from pymc_svar.analysis.forecasting.missing_past import MissingPast
from pymc_svar.analysis.forecasting.reflections import Reflections
from pymc_svar.analysis.forecasting.transmission import Transmission
from pymc_svar.analysis.forecasting.truncated import InfeasibleError, shortest, truncated_normals
from pymc_svar.inputs.warning import warn

# Intervals warn if they cut this much more of the distribution from one side than from the other,
# or this much in all. Limits that lie evenly around the forecast hardly move it.
_MOST_ON_ONE_SIDE, _MOST_IN_ALL = 0.5, 0.8
_TRIALS = 4000  # the fewest paths that measure those shares


class _Problem(NamedTuple):
    """Some draws' conditions: values fix some coordinates, and `lower < M w < upper` the rest."""

    draws: np.ndarray
    basis: Reflections
    current: np.ndarray
    fixed: np.ndarray
    M: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    past_triangle: np.ndarray | None


class Delivery:
    """Conditions on `paths`, which the standardised shocks `noise` have made, times their `sd`.

    All three are (draws, step, variable or shock). Only the `drivers` among the shocks may change.
    With a `past`, `revisions` (draws, coordinate) says how far the last delivery has moved it.
    Where `is_free` (draws or 1, step, shock) is False, `paths` have a prescribed shock in place of
    `noise`, so that entry moves nothing and its result means nothing.
    """

    def __init__(
        self,
        transmission: Transmission,
        conditions: list[Linear],
        drivers: list[int],
        paths: np.ndarray,
        noise: np.ndarray,
        sd: np.ndarray,
        past: MissingPast | None = None,
        is_free: np.ndarray | None = None,
    ) -> None:
        self.transmission, self.conditions, self.drivers = transmission, conditions, drivers
        self.paths, self.noise, self.sd = paths, noise, sd
        self.is_free = None if is_free is None else np.broadcast_to(is_free, noise.shape)
        self.values = sum(not each.is_interval for each in conditions)
        self.past, self.shocks = past, transmission.fit.shocks_and_trends
        self.revisions = np.zeros((len(noise), 0 if past is None else past.directions.shape[2]))

    def drawn(self, rng: np.random.Generator, *, predictive: bool) -> np.ndarray:
        """The shocks given the conditions: a draw, or else their mean."""
        noise, shifts = self.noise.copy(), np.zeros((len(self.noise), len(self.conditions)))
        if predictive and any(spreads := [each.sd for each in self.conditions]):
            shifts = np.array(spreads) * rng.standard_normal(shifts.shape)
        outside = []
        for problem in self._problems(shifts):
            outside.append(_shares_outside(problem, -(-_TRIALS // len(noise))))
            free = problem.current[:, self.values :].copy()
            now = np.einsum("dqn,dn->dq", problem.M, free)
            # A draw that is inside already is one from the cut distribution.
            redrawn = ((now < problem.lower) | (now > problem.upper) | (not predictive)).any(axis=1)
            if redrawn.any():
                given = (part[redrawn] for part in (problem.M, problem.lower, problem.upper))
                with self._naming_intervals():
                    free[redrawn] = truncated_normals(rng, *given, mean=not predictive)
            self._move(noise, problem, free)
        if outside and not all(each.is_at_floor for each in self.conditions[self.values :]):
            self._warn_if_most_is_ruled_out(*np.concatenate(outside).mean(axis=0))
        return noise

    def smallest(self) -> tuple[np.ndarray, np.ndarray]:
        """The shortest shocks that meet the conditions, and how many of those bind in each draw."""
        noise, binding = self.noise.copy(), np.full(len(self.noise), self.values)
        for problem in self._problems(np.zeros((len(noise), len(self.conditions)))):
            with self._naming_intervals():
                free, touched = shortest(problem.M, problem.lower, problem.upper)
            binding[problem.draws] += touched
            self._move(noise, problem, free)
        return noise, binding

    def _move(self, noise: np.ndarray, problem: _Problem, free: np.ndarray) -> None:
        change = np.concatenate([problem.fixed, free], axis=1) - problem.current
        moves = problem.basis.shocks(change)[..., None]
        if problem.past_triangle is not None:
            moves, of_past = np.split(moves, [-self.revisions.shape[1]], axis=1)
            self.revisions[problem.draws] = np.linalg.solve(problem.past_triangle, of_past)[..., 0]
        moves = moves.reshape(len(change), -1, len(self.drivers))
        noise[np.ix_(problem.draws, range(moves.shape[1]), self.drivers)] += moves

    def _problems(self, shifts: np.ndarray) -> Iterator[_Problem]:
        conditions, count = self.conditions, self.values
        weights = np.array([each.weights for each in conditions])
        past = np.column_stack([np.broadcast_to(each.past, len(shifts)) for each in conditions])
        limits = np.array([(each.lower, each.upper) for each in conditions]).T[:, None]
        bounds = limits + shifts - past
        held = 0 if self.past is None else 3 * self.past.directions.size  # by `standardised`
        for part, effects in self.transmission.effects(weights, self.sd, held):
            # Masked draws, and those that have overflowed, stay as they are.
            variance = np.einsum("dqhn,dqhn->dq", effects, effects)
            usable = np.isfinite(variance).all(axis=1)
            if not usable.any():
                continue
            draws, variance = np.arange(len(shifts))[part][usable], variance[usable]
            own = effects if usable.all() else effects[usable]
            if self.is_free is not None:
                own = own * self.is_free[draws, None, : own.shape[2]]
            if self.drivers != list(range(effects.shape[3])):
                own = own.take(self.drivers, axis=3)
            own = own.reshape(*variance.shape, -1)
            shocks = self.noise[draws, : effects.shape[2]][..., self.drivers]
            shocks, past_triangle = shocks.reshape(len(draws), -1), None
            if self.past is not None:
                on_past = [each.on_past for each in conditions]
                past_triangle, drawn, moved = self.past.standardised(draws, weights, on_past)
                own, shocks = np.concatenate([own, moved], 2), np.concatenate([shocks, drawn], 1)
                variance += np.square(moved).sum(axis=2)
            # Each condition is measured in its own unconditional standard deviation.
            scale = np.sqrt(variance)
            basis = Reflections(own)
            loadings = basis.triangular / scale[..., None]
            self._check_values(loadings)
            current = basis.coordinates(shocks)
            reached = np.tensordot(self.paths[draws], weights, ((1, 2), (1, 2)))
            gaps = (bounds[:, draws] - reached) / scale + np.einsum("dqk,dk->dq", loadings, current)
            fixed = _solve_lower(loadings[:, :count, :count], gaps[0, :, :count])
            gaps = gaps[..., count:] - np.einsum("dqk,dk->dq", loadings[:, count:, :count], fixed)
            M = loadings[:, count:, count:]
            yield _Problem(draws, basis, current, fixed, M, gaps[0], gaps[1], past_triangle)

    def _warn_if_most_is_ruled_out(self, below: float, above: float, outside: float) -> None:
        if abs(below - above) <= _MOST_ON_ONE_SIDE and outside <= _MOST_IN_ALL:
            return
        first, *others = (each.label for each in self.conditions[self.values :])
        warn(
            f"The limits on {first}{f' and {len(others)} more' * bool(others)} rule out "
            f"{outside:.0%} of the forecast's distribution. The forecast keeps only the paths that "
            "meet them unaided, so it takes them as news about the whole economy. That is no floor "
            "or ceiling that a policy enforces. To hold a series at a bound, set its values and "
            "name the `shocks` that keep it there."
        )

    def _check_values(self, loadings: np.ndarray) -> None:
        pivots = np.zeros(loadings.shape[:2])
        pivots[:, : loadings.shape[2]] = np.abs(np.diagonal(loadings, axis1=1, axis2=2))
        if (blocked := (pivots[:, : self.values] < 1e-13).any(axis=0)).any():
            raise self._cannot_deliver(self.conditions[blocked.argmax()].label)

    def _cannot_deliver(self, label: str) -> ValueError:
        named = [self.shocks[j] for j in self.drivers if j < len(self.shocks)]
        return ValueError(
            f"The shocks {named} cannot deliver the condition "
            f"on {label}: they do not move it by then, or the earlier conditions use them up. Name "
            "more shocks, or set fewer conditions."
            + " The values that `shock_paths` sets cannot help."
            * (self.is_free is not None)
        )

    @contextmanager
    def _naming_intervals(self) -> Iterator[None]:
        try:
            yield
        except InfeasibleError as error:
            labels = [self.conditions[self.values + row].label for row in error.rows]
            if len(labels) == 1:
                raise self._cannot_deliver(labels[0]) from None
            given = [", given the conditions that are values"] * bool(self.values)
            given += [", with only the named shocks"] * (len(self.drivers) < len(self.shocks))
            raise ValueError(
                f"The conditions on {'; '.join(labels)} contradict each other{''.join(given)}."
            ) from None


def _solve_lower(triangular: np.ndarray, values: np.ndarray) -> np.ndarray:
    solved = np.empty(values.shape)
    for k in range(values.shape[1]):
        earlier = np.vecdot(triangular[:, k, :k], solved[:, :k])
        solved[:, k] = (values[:, k] - earlier) / triangular[:, k, k]
    return solved


def _shares_outside(problem: _Problem, trials: int) -> np.ndarray:
    """Each draw's shares of paths that are below some limit, above some limit, and either."""
    # Random numbers of their own, so that measuring leaves the forecast's draws as they are.
    noise = np.random.default_rng(problem.draws[0]).standard_normal((*problem.M.shape[::2], trials))
    values = problem.M @ noise
    below = (values < problem.lower[..., None]).any(axis=1)
    above = (values > problem.upper[..., None]).any(axis=1)
    return np.column_stack([side.mean(axis=1) for side in (below, above, below | above)])
