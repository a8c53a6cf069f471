"""Future values where a threshold on the model's own series decides the regimes."""

import math
from typing import NamedTuple

import numpy as np

from pymc_svar.analysis.forecasting.future import future_deterministic
from pymc_svar.analysis.regime_recursion import simulate
from pymc_svar.inputs.warning import warn
from pymc_svar.results.components.coefficient_process import check_linear
from pymc_svar.results.components.process import Future
from pymc_svar.results.fit import Fit
from pymc_svar.results.switches import Switches, is_switching

_SCORED_PATHS = 8000  # at least, since each adds only its last step's spread to a density


class Scored(NamedTuple):
    """Simulated paths (path, step, variable), with their shocks and each step's impact matrix."""

    paths: np.ndarray
    shocks: np.ndarray
    impacts: np.ndarray  # (draws, regime, variable, shock)
    regimes: np.ndarray

    def impact_at(self, step: int) -> np.ndarray:
        """That of each path at one step, (path, variable, shock)."""
        draws = np.arange(len(self.paths)) % len(self.impacts)
        return np.asarray(self.impacts[draws, self.regimes[:, step]])

    def last_surprise(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What its last step's shocks add to each weighted sum, and the sd of that, (path, sum).

        `weights` is (sum, step, variable). Given the path up to that step, the sum is normal.
        """
        added, sd = np.zeros((2, len(self.paths), len(weights)))
        is_read = np.abs(weights).max(axis=2) > 0
        last = np.where(is_read, np.arange(is_read.shape[1]), -1).max(axis=1)
        for step in np.unique(last[last >= 0]):
            effects = weights[last == step, step] @ self.impact_at(step)
            added[:, last == step] = np.einsum("psj,pj->ps", effects, self.shocks[:, step])
            sd[:, last == step] = np.linalg.norm(effects, axis=2)
        return added, sd


class Simulation:
    """It stands in for the linear `Transmission` of one `future`."""

    def __init__(self, fit: Fit, future: Future) -> None:
        fit.extent.check_whole("its coefficient process")
        self.fit, self.future, self.switches = fit, future, Switches(fit)

    def run(self, shocks: np.ndarray, floors: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        """The paths and their regimes, as `simulate` gives them."""
        known = future_deterministic(self.fit, self.future)
        return simulate(self.switches, self.future.origin + 1, shocks, known, floors)

    def scored(self) -> Scored:
        """Enough paths for a predictive density, with equally many for each draw."""
        draws, size = self.fit.count, len(self.fit.shocks)
        shape = draws * math.ceil(_SCORED_PATHS / draws), self.future.horizon, size
        paths, regimes = self.run(shocks := self.future.rng.standard_normal(shape))
        return Scored(paths, shocks, self.switches.dynamics.impact, regimes)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each value's mean and sd given the simulated path before it, (path, step, variable)."""
        scored, sd = self.scored(), np.linalg.norm(self.switches.dynamics.impact, axis=3)
        for step in range(self.future.horizon):
            scored.paths[:, step] -= (scored.impact_at(step) @ scored.shocks[:, step, :, None])[
                ..., 0
            ]
        return scored.paths, sd[np.arange(len(scored.paths))[:, None] % len(sd), scored.regimes]


def is_self_exciting(fit: Fit) -> bool:
    """Whether the model's own series decide its regimes."""
    variable = Switches(fit).variable if is_switching(fit) else None
    return variable is not None and variable.is_own


def check_conditions_hold(fit: Fit, what: str) -> None:
    """Refuse conditions where shocks decide the regimes, and say how Markov regimes take them."""
    check_linear(fit, what)
    if is_switching(fit) and not Switches(fit).known:
        warn(
            "The conditions are met given each draw's simulated path of regimes, and do not make "
            "any regime more likely. For that, pass an unconditional forecast to `ps.tilt`."
        )
