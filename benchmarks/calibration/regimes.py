"""Simulated economies with two regimes, and what the bands of `switching_svar` hold.

The second regime has about a quarter of the dates, other slopes, and shocks of another size.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pymc_svar as ps
from benchmarks.calibration.coverage import DRAWS, share_inside
from benchmarks.calibration.economies import HORIZONS, Kind, simulate
from pymc_svar.results.calibration import doubt_about
from pymc_svar.results.dynamics import by_date
from pymc_svar.results.reading import read_fit

LAGS, DELAY, REPEATS = 2, 2, 12
_RARE, _LEAVING = 0.25, 0.15  # the second regime's share of the dates, and its chance of ending
_BURN_IN, _PATHS, _RESPONSES = 50, 2000, 4


class Study(NamedTuple):
    """What decides the regimes, the size of the sample, and that of the rare regime's shocks.

    The `ratio` of their sd to the other regime's holds for all shocks, or only for the `last`.
    """

    regimes: str
    series: int
    dates: int
    ratio: float
    last: bool = False

    def __str__(self) -> str:
        shocks = f"{'one shock' if self.last else 'shocks'} × {self.ratio:g}"
        return f"{self.regimes}, {self.series} × {self.dates}, {shocks}"


STUDIES = (
    Study("Threshold", 3, 80, 2),
    Study("Threshold", 3, 240, 2),
    Study("Threshold", 6, 240, 2),
    Study("Markov", 3, 240, 2),
    Study("Break", 3, 240, 2),
    Study("Break", 3, 240, 0.1),
    Study("Break", 3, 240, 0.1, last=True),
    Study("Break", 3, 80, 0.1),
    Study("Break", 3, 40, 2),
    Study("Break", 6, 80, 2),
)


class Switching(NamedTuple):
    """A sample with its `path` of regimes, the true matrices by regime, and the true future."""

    data: pd.DataFrame
    regimes: Any  # as `switching_svar` takes them
    path: np.ndarray
    threshold: float
    slopes: np.ndarray
    impacts: np.ndarray
    futures: np.ndarray

    def responses(self, horizon: int) -> np.ndarray:
        """Within each regime, (regime, variable, shock, horizon)."""
        found = [0 * self.impacts, self.impacts]
        for _ in range(horizon):
            found.append(self.slopes @ np.concatenate([found[-1], found[-2]], axis=1))
        return np.stack(found[1:], axis=-1)


def simulate_regimes(study: Study, persistent: bool, rng: np.random.Generator) -> Switching:
    """A threshold is on the first series, and is the one of a grid that gives the wanted share."""
    size, dates, first = study.series, study.dates, _BURN_IN + LAGS
    pair = [simulate(Kind(persistent, changing=False), size, 1, LAGS, rng) for _ in range(2)]
    slopes, impacts = (np.array([getattr(e, name) for e in pair]) for name in ("slopes", "impact"))
    impacts[1, :, -1 if study.last else slice(None)] *= study.ratio
    to_rare = np.array([_LEAVING * _RARE / (1 - _RARE), 1 - _LEAVING])
    start = first + round((1 - _RARE) * dates)

    def run(y: np.ndarray, path: np.ndarray, threshold: Any, shocks: np.ndarray) -> Any:
        """Continue the (path, time, ...) values and regimes."""
        for now in shocks:
            regime = {
                "Threshold": y[:, -DELAY, 0] > threshold,
                "Markov": rng.random(len(y)) < to_rare[path[:, -1]],
                "Break": np.full(len(y), path.shape[1] >= start),
            }[study.regimes].astype(int)
            state = np.hstack([y[:, -1], y[:, -2]])
            new = by_date(slopes[None, regime], state) + by_date(impacts[None, regime], now)
            y, path = np.hstack([y, new[0, :, None]]), np.c_[path, regime]
        return y, path

    grid, shocks = np.linspace(-10, 10, 101), rng.standard_normal((first + dates - LAGS, size))
    y, path = run(np.zeros((len(grid), LAGS, size)), np.zeros((len(grid), LAGS), int), grid, shocks)
    best = np.abs(path[:, first:].mean(axis=1) - _RARE).argmin()
    y, path, threshold = y[best], path[best], grid[best]
    shocks = rng.standard_normal((max(HORIZONS), _PATHS, size))
    ends = np.tile(y[-LAGS:], (_PATHS, 1, 1)), np.tile(path, (_PATHS, 1))
    futures = run(*ends, threshold, shocks)[0][:, np.add(HORIZONS, LAGS - 1)]
    means = rng.uniform(0, 5, size)
    index = pd.period_range(end="2019Q4", periods=LAGS + dates, freq="Q")
    regimes = {
        "Threshold": ps.Threshold("y0"),
        "Markov": ps.MarkovSwitching(2),
        "Break": ps.KnownBreaks(index[start - _BURN_IN]),
    }[study.regimes]
    data = pd.DataFrame(means + y[_BURN_IN:], index).add_prefix("y")
    truth = threshold + means[0], slopes, impacts, means + futures
    return Switching(data, regimes, path[first:], *truth)


def measure(study: Study, repeats: int) -> pd.DataFrame:
    """For each economy, the share of the truth in each 90% band. Half are persistent."""
    rows, own = [], np.eye(study.series, dtype=bool)
    for seed in range(repeats):
        rng = np.random.default_rng([study.series, study.dates, seed])
        economy = simulate_regimes(study, bool(seed % 2), rng)
        with warnings.catch_warnings(action="ignore"):
            model = ps.switching_svar(economy.data, LAGS, regimes=economy.regimes)
            options = {"chains": 1, "random_seed": seed, "progressbar": False}
            idata = ps.sample(model, DRAWS, tune=DRAWS // 2, **options)
            found = ps.impulse_responses(idata, _RESPONSES).to_numpy()[0]
            paths = ps.forecast(idata, max(HORIZONS), random_seed=seed).to_numpy()[0]
        truth = economy.responses(_RESPONSES)
        comparisons = {
            "1 step": (paths[:, HORIZONS[0] - 1], economy.futures[:, 0]),
            "8 steps": (paths[:, HORIZONS[1] - 1], economy.futures[:, 1]),
            "own impact": (found[:, 0, own, 0], truth[0, own, 0]),
            "own impact, rare regime": (found[:, 1, own, 0], truth[1, own, 0]),
            "later responses": (found[..., 1:], truth[..., 1:]),
        }
        if study.regimes == "Threshold":
            comparisons["threshold"] = idata["posterior"]["threshold"][0], economy.threshold
        row = {name: share_inside(*pair, 90) for name, pair in comparisons.items()}
        rows.append(row | {"warned": bool(doubt_about(read_fit(idata), of_shocks=True))})
    return pd.DataFrame(rows)


def table() -> pd.DataFrame:
    """The percentages that the bands hold in each study, and that of the fits with a warning."""
    held = pd.DataFrame({str(study): measure(study, REPEATS).mean() for study in STUDIES}).T
    return held.map(lambda share: "" if np.isnan(share) else f"{100 * share:.0f}")
