"""Ordinary simulated economies, whose truth is known and comes from no model's prior."""

from typing import NamedTuple

import numpy as np
import pandas as pd

HORIZONS = (1, 8)
_BURN_IN, _PATHS = 100, 4000
_VOLATILITY_PERSISTENCE = 0.95
_COMMON_VOLATILITY, _OWN_VOLATILITY = 0.6, 0.4  # the standard deviations of the log variances


class Kind(NamedTuple):
    """Persistent series resemble levels, and the others growth rates."""

    persistent: bool
    changing: bool


KINDS = [Kind(persistent, changing) for changing in (False, True) for persistent in (True, False)]


class Economy(NamedTuple):
    """A sample, the responses on impact, and (path, horizon, series) draws of the true future."""

    data: pd.DataFrame
    impact: np.ndarray
    futures: np.ndarray
    slopes: np.ndarray


def simulate(
    kind: Kind,
    series: int,
    dates: int,
    lags: int,
    rng: np.random.Generator,
    slopes: np.ndarray | None = None,
) -> Economy:
    """A VAR(2) whose errors share one factor, with `dates` rows after a presample of `lags`."""
    slopes = draw_slopes(kind.persistent, series, rng) if slopes is None else slopes
    loadings = rng.uniform(0.3, 0.8, series) * rng.choice([-1, 1], series, p=[0.25, 0.75])
    impact = np.linalg.cholesky(np.outer(loadings, loadings) + np.diag(1 - loadings**2))
    spread = kind.changing * np.r_[_COMMON_VOLATILITY, np.full(series, _OWN_VOLATILITY)]

    def run(state: np.ndarray, logs: np.ndarray, steps: int) -> tuple[np.ndarray, ...]:
        values, variances = [], []
        for _ in range(steps):
            news = np.sqrt(1 - _VOLATILITY_PERSISTENCE**2) * rng.standard_normal(logs.shape)
            logs = _VOLATILITY_PERSISTENCE * logs + spread * news
            variances.append(np.exp(logs[:, :1] + logs[:, 1:]))
            shocks = np.sqrt(variances[-1]) * rng.standard_normal((len(state), series))
            values.append(state @ slopes.T + shocks @ impact.T)
            state = np.hstack([values[-1], state[:, :series]])
        return np.stack(values, axis=1), np.stack(variances, axis=1), state, logs

    start = np.zeros((1, 2 * series)), np.zeros((1, series + 1))
    values, variances, *end = run(*start, _BURN_IN + lags + dates)
    futures = run(*(part.repeat(_PATHS, axis=0) for part in end), max(HORIZONS))[0]
    means = rng.uniform(0, 5, series)
    index = pd.period_range(end="2019Q4", periods=lags + dates, freq="Q")
    data = pd.DataFrame(means + values[0, _BURN_IN:], index).add_prefix("y")
    # As in `impulse_responses`, a shock has its average size over the sample.
    sizes = np.sqrt(variances[0, -dates:].mean(axis=0))
    return Economy(data, impact * sizes, means + futures[:, np.subtract(HORIZONS, 1)], slopes)


def draw_slopes(persistent: bool, series: int, rng: np.random.Generator) -> np.ndarray:
    """Each series has two roots of its own, and responds to a few others."""
    first = rng.uniform(*((0.9, 0.99) if persistent else (0.2, 0.7)), series)
    second = rng.uniform(-0.1, 0.4 if persistent else 0.2, series)
    links = (rng.random((series, series)) < 2 / series) & ~np.eye(series, dtype=bool)
    cross = 0.15 * links * rng.standard_normal(links.shape)
    # Persistent series respond to the others' changes, and a little to their levels.
    lagged = -0.9 * cross if persistent else 0 * cross
    slopes = np.hstack([np.diag(first + second) + cross, np.diag(-first * second) + lagged])
    companion = np.vstack([slopes, np.eye(series, 2 * series)])
    damping = min(1, 0.995 / np.abs(np.linalg.eigvals(companion)).max())
    return slopes * np.repeat([damping, damping**2], series)
