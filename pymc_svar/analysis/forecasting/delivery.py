"""The shocks that deliver some conditions (Waggoner and Zha 1999).

The conditions are linear in the standardised future shocks. An orthonormal basis of what they read
splits those shocks: the values fix its first coordinates, the intervals cut the others, and all
else stays as it was drawn.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pymc_svar.analysis.forecasting.conditions import Linear
from pymc_svar.analysis.forecasting.future import shock_effects
from pymc_svar.analysis.forecasting.truncated import InfeasibleError, shortest, truncated_normals
from pymc_svar.results.fit import Fit


class _Problem(NamedTuple):
    """For some draws: the coordinates that values fix, and `lower < M w < upper` for the rest."""

    draws: np.ndarray
    basis: np.ndarray
    current: np.ndarray
    fixed: np.ndarray
    M: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Delivery:
    """Conditions on `paths`, which the standardised shocks `noise` have made, times their `sd`.

    All three are (draws, step, variable or shock). Only the `drivers` among the shocks may change.
    """

    def __init__(
        self,
        fit: Fit,
        conditions: list[Linear],
        drivers: list[int],
        paths: np.ndarray,
        noise: np.ndarray,
        sd: np.ndarray,
    ) -> None:
        self.fit, self.conditions, self.drivers = fit, conditions, drivers
        self.paths, self.noise, self.sd = paths, noise, sd
        self.values = sum(not each.is_interval for each in conditions)

    def drawn(self, rng: np.random.Generator, *, predictive: bool) -> np.ndarray:
        """The shocks given the conditions: a draw, or else their mean."""
        noise, shifts = self.noise.copy(), np.zeros((len(self.noise), len(self.conditions)))
        if predictive and any(spreads := [each.sd for each in self.conditions]):
            shifts = np.array(spreads) * rng.standard_normal(shifts.shape)
        for problem in self._problems(shifts):
            free = problem.current[:, self.values :].copy()
            now = np.einsum("dqn,dn->dq", problem.M, free)
            # A draw that is inside already is one from the cut distribution.
            redrawn = ((now < problem.lower) | (now > problem.upper) | (not predictive)).any(axis=1)
            if redrawn.any():
                given = (part[redrawn] for part in (problem.M, problem.lower, problem.upper))
                with self._naming_intervals():
                    free[redrawn] = truncated_normals(rng, *given)[0 if predictive else 1]
            self._move(noise, problem, free)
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
        moves = (problem.basis @ change[..., None]).reshape(len(change), -1, len(self.drivers))
        noise[np.ix_(problem.draws, range(moves.shape[1]), self.drivers)] += moves

    def _problems(self, shifts: np.ndarray) -> Iterator[_Problem]:
        conditions, count = self.conditions, self.values
        weights = np.array([each.weights for each in conditions])
        past = np.column_stack([np.broadcast_to(each.past, len(shifts)) for each in conditions])
        bounds = (
            np.array([(each.lower, each.upper) for each in conditions]).T[:, None] + shifts - past
        )
        for part, effects in shock_effects(self.fit, weights, self.sd):
            # Masked draws, and those that have overflowed, stay as they are.
            usable = np.isfinite(effects).all(axis=(1, 2, 3))
            draws, effects = np.arange(len(shifts))[part][usable], effects[usable]
            if not len(draws):
                continue
            # Each condition is measured in its own unconditional standard deviation.
            scale = np.sqrt(np.square(effects).sum(axis=(2, 3)))
            own = effects[..., self.drivers].reshape(*scale.shape, -1) / scale[..., None]
            basis, triangle = np.linalg.qr(own.mT)
            self._check_values(triangle)
            shocks = self.noise[draws, : effects.shape[2]][..., self.drivers].reshape(
                len(draws), -1
            )
            current = np.einsum("dnk,dn->dk", basis, shocks)
            gaps = (bounds[:, draws] - np.einsum("dhn,qhn->dq", self.paths[draws], weights)) / scale
            gaps += np.einsum("dkq,dk->dq", triangle, current)
            fixed = np.linalg.solve(triangle[:, :count, :count].mT, gaps[0, :, :count, None])[
                ..., 0
            ]
            gaps = gaps[..., count:] - np.einsum("dkq,dk->dq", triangle[:, :count, count:], fixed)
            yield _Problem(draws, basis, current, fixed, triangle[:, count:, count:].mT, *gaps)

    def _check_values(self, triangle: np.ndarray) -> None:
        pivots = np.zeros((len(triangle), len(self.conditions)))
        pivots[:, : triangle.shape[1]] = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        if (blocked := (pivots[:, : self.values] < 1e-13).any(axis=0)).any():
            raise self._cannot_deliver(self.conditions[blocked.argmax()].label)

    def _cannot_deliver(self, label: str) -> ValueError:
        return ValueError(
            f"The shocks {[self.fit.shocks[j] for j in self.drivers]} cannot deliver the condition "
            f"on {label}: they do not move it by then, or the earlier conditions use them up. Name "
            "more shocks, or set fewer conditions."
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
            given += [", with only the named shocks"] * (len(self.drivers) < len(self.fit.shocks))
            raise ValueError(
                f"The conditions on {'; '.join(labels)} contradict each other{''.join(given)}."
            ) from None
