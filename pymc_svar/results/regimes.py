"""The regimes of a result in one form, whichever process made them."""

from functools import cached_property

import numpy as np

from pymc_svar.results.fit import Fit


def stored_path(fit: Fit) -> np.ndarray:
    """The known or drawn regimes, (draws, time), or (draws, time, shock) if each has its own."""
    if "regime_path" in fit.constants:
        return np.broadcast_to(fit.constants["regime_path"], (fit.count, len(fit.y)))
    path = fit.array("regime_path", "time")
    is_masked = path.dtype.kind == "f"  # masking draws has made it so
    return np.nan_to_num(path).astype("int64") if is_masked else path


class RegimePaths:
    """The `path` of `count` regimes, (draws, time, paths), and their law unless they are `known`.

    There is one path for all shocks, or one for each.
    """

    fit: Fit
    path: np.ndarray
    count: int
    known: bool
    per_shock = False

    @property
    def owner(self) -> list[str]:
        """The dimension of the paths, if there are several."""
        return ["shock"] * self.per_shock

    @cached_property
    def initial(self) -> np.ndarray:
        """The (draws, paths, regime) probabilities of the state before the sample."""
        name = "regime_weights" if "regime_weights" in self.fit.draws else "initial_probabilities"
        values = self.fit.array(name, *self.owner, "regime")
        return values.reshape(len(self.path), -1, self.count)

    @cached_property
    def transition(self) -> np.ndarray:
        """The (draws, paths, regime, next regime) probabilities."""
        shape = (*self.initial.shape, self.count)
        if "regime_weights" in self.fit.draws:
            return np.broadcast_to(self.initial[:, :, None], shape)
        values = self.fit.array("transition_probabilities", *self.owner, "regime", "next_regime")
        return values.reshape(shape)

    def continued(
        self, state: np.ndarray, horizon: int, rng: np.random.Generator, draws: slice = slice(None)
    ) -> np.ndarray:
        """Simulate the (draws, horizon, paths) regimes after the (draws, paths) `state`."""
        paths, transition = [], self.transition[draws]
        for _ in range(horizon):
            row = np.take_along_axis(transition, state[:, :, None, None], axis=2)[:, :, 0]
            uniform = rng.random((*state.shape, 1))
            state = (row.cumsum(axis=-1)[..., :-1] < uniform).sum(axis=-1)
            paths.append(state)
        return np.stack(paths, axis=1)

    def log_likelihood(self, part: slice) -> np.ndarray:
        """Each date's in each regime, but for a constant, (draws, time, paths, regime)."""
        raise NotImplementedError


class Regimes(RegimePaths):
    """Regimes that differ in the shocks' `variance`, (draws, shock, regime)."""

    def __init__(self, fit: Fit) -> None:
        if "regime_variance" not in fit.draws:
            raise ValueError(
                "This model has no regimes. They come with `MarkovSwitching`, `NormalMixture`, "
                "`KnownBreaks` and `Threshold`."
            )
        self.fit, self.variance = fit, fit.array("regime_variance", "shock", "regime")
        self.count, self.known = self.variance.shape[2], "regime_path" in fit.constants
        path = stored_path(fit)
        self.per_shock = path.ndim == 3
        self.path = path if self.per_shock else path[:, :, None]

    def log_likelihood(self, part: slice) -> np.ndarray:
        variance = self.variance[part, None]
        logs = -0.5 * (np.log(variance) + self.squared_shocks(part)[..., None] / variance)
        return np.asarray(logs if self.per_shock else logs.sum(axis=2, keepdims=True))

    def variance_along(self, path: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        """The (draws, time, shock) variances along (draws, time, paths) paths."""
        return np.take_along_axis(self.variance[part].mT, path, axis=1)

    def squared_shocks(self, part: slice) -> np.ndarray:
        """The squared shocks, with every other multiplier of `shock_sd` divided out."""
        standardised = self.fit.shocks_at(draws=part) / self.fit.shock_sd[part]
        return standardised**2 * self.variance_along(self.path[part], part)
