"""The regimes of a result whose coefficients switch, whatever decides them."""

from functools import cached_property
from typing import Any

import numpy as np

from pymc_svar.results.dynamics import Draws, Dynamics
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_arrays import ALL, MATRICES
from pymc_svar.results.regimes import RegimePaths, stored_path
from pymc_svar.results.threshold_variable import EARLIER, THRESHOLD, ThresholdVariable


def is_switching(fit: Fit) -> bool:
    """Whether the fit has a set of coefficients for each regime."""
    return "regime" in fit.draws["A"].dims


class Switches(RegimePaths):
    """The regimes' `labels` and matrices, and the path of regimes.

    In `dynamics`, the regimes stand where the dates usually do. A threshold's path is computed
    from the data, so that it cannot disagree with them. `variable` is None without a threshold.
    """

    def __init__(self, fit: Fit) -> None:
        if not is_switching(fit):
            raise ValueError(
                "The coefficients of this fit do not depend on a regime. Pass a fit of "
                "`ps.switching_svar`, without `ps.at`."
            )
        self.fit, self.labels = fit, fit.draws["regime"].to_numpy().tolist()
        A, B0 = (fit.array(name, "regime", *dims) for name, dims in MATRICES.items())
        self.dynamics, self.count = Dynamics(A, B0, fit.lags), len(self.labels)
        setting = fit.settings.get(THRESHOLD)
        self.variable = None if setting is None else ThresholdVariable(*setting)
        self.known = "transition_probabilities" not in fit.draws
        if self.known and self.variable is None and "regime_path" not in fit.constants:
            raise ValueError("Do not leave transition_probabilities out of var_names.")

    def position_of(self, regime: Any) -> int:
        """The position of a regime's label."""
        if isinstance(regime, bool) or np.ndim(regime) or regime not in self.labels:
            raise ValueError(f"`regime` must be one of {self.labels}, not {regime!r}.")
        return int(self.labels.index(regime))

    @cached_property
    def series(self) -> np.ndarray:
        """The series behind the threshold's variable, from `reach` dates before the sample on."""
        assert self.variable is not None
        fit, earlier = self.fit, self.fit.constants[EARLIER].to_numpy()
        if not self.variable.is_own:
            return np.concatenate([earlier, fit.constants[self.variable.name].to_numpy()])
        own = fit.observed[:, fit.variables.index(self.variable.name)]  # which an update may revise
        return np.concatenate([earlier[: -fit.lags], own])[-len(earlier) - len(fit.time) :]

    @cached_property
    def delay_index(self) -> np.ndarray:
        """Each draw's position among the delays; the first if the draw is masked."""
        return np.nan_to_num(self.fit.parameter("delay_index")).astype("int64")

    @cached_property
    def cutoff(self) -> np.ndarray:
        """The value above which each draw's regime is high."""
        assert self.variable is not None
        return self.fit.parameter("threshold") + self.variable.slack

    def decided_by(self, series: np.ndarray, dates: slice = ALL, draws: Draws = ALL) -> np.ndarray:
        """The (draws, time) regimes that the threshold gives for a longer or another `series`."""
        assert self.variable is not None
        compared = self.variable.delayed(series)[:, dates][self.delay_index[draws]]
        return (compared > self.cutoff[draws, None]).astype("int64")

    def regimes_at(self, dates: slice = ALL, draws: Draws = ALL) -> np.ndarray:
        """The position of the regime, (draws, time)."""
        if self.variable is None:
            return stored_path(self.fit)[draws, dates]
        return self.decided_by(self.series, dates, draws)

    @cached_property
    def path(self) -> np.ndarray:  # type: ignore[override]
        """The regimes over the whole sample, (draws, time, 1)."""
        return self.regimes_at()[:, :, None]

    def along(self, regimes: np.ndarray, draws: Draws = ALL) -> tuple[np.ndarray, np.ndarray]:
        """`A` and `B0` along (draws, time) regimes."""
        own = np.arange(self.fit.count)[draws, None]
        return self.dynamics.A[own, regimes], self.dynamics.B0[own, regimes]

    def log_likelihood_of(self, y: np.ndarray, X: np.ndarray, draws: Draws) -> np.ndarray:
        """That of some rows in each regime, but for a constant, (draws, time, 1, regime)."""
        A, B0 = self.dynamics.A[draws], self.dynamics.B0[draws]
        squares = np.square(B0 @ (y.T - A @ X.T)).sum(axis=2)
        with np.errstate(invalid="ignore"):  # masked draws
            return np.asarray(np.linalg.slogdet(B0)[1][..., None] - squares / 2).mT[:, :, None]

    def log_likelihood(self, part: slice) -> np.ndarray:
        return self.log_likelihood_of(self.fit.y, self.fit.X, part)

    def typical_dates(self) -> dict[Any, int]:
        """The median number of dates in each regime."""
        path = self.path[~self.fit.masked, :, 0]
        return {name: int(np.median((path == m).sum(axis=1))) for m, name in enumerate(self.labels)}
