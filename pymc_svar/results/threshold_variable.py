"""The variable that a threshold is compared with, as a weighted sum of one series' values."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

THRESHOLD = "threshold_variable"  # the setting that holds a `ThresholdVariable`
EARLIER = "threshold_presample"  # in `constant_data`: the series' `reach` values before the sample
LABELS = ("low", "high")


class ThresholdVariable(NamedTuple):
    """The mean over `average` dates of a series, or of its change over `change` dates.

    The series is one of the model's if it `is_own`. The threshold lies from `lower` to `upper`.
    A known one is raised by `slack`, so that rounding puts no value that equals it above it.
    """

    name: str
    is_own: bool
    delays: list[int]
    average: int
    change: int
    lower: float = -np.inf
    upper: float = np.inf
    slack: float = 0.0

    @property
    def window(self) -> np.ndarray:
        """The weights of the series' values up to a date, oldest first."""
        difference = np.zeros(self.change + 1)
        difference[0], difference[-1] = -1.0, 1.0
        return np.convolve(difference, np.full(self.average, 1 / self.average))

    @property
    def reach(self) -> int:
        """How many values before a date can decide its regime."""
        return max(self.delays) + self.average + self.change - 1

    @property
    def weights(self) -> np.ndarray:
        """The (delay, reach) weights of the values before a date, oldest first."""
        return np.array([np.pad(self.window, (max(self.delays) - d, d - 1)) for d in self.delays])

    def of(self, series: np.ndarray) -> np.ndarray:
        """The variable at each date of `series` that has enough values before it."""
        return np.asarray(sliding_window_view(series, len(self.window)) @ self.window)

    def delayed(self, series: np.ndarray) -> np.ndarray:
        """What decides at each date of `series` after the first `reach`, (delay, time)."""
        return np.asarray(self.weights @ sliding_window_view(series[:-1], self.reach).T)

    @property
    def in_words(self) -> str:
        """Such as "the 4-period mean of the 1-period change in gdp"."""
        words = f"the {self.change}-period change in " * bool(self.change) + self.name
        return f"the {self.average}-period mean of " * (self.average > 1) + words
