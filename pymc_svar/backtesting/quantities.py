"""The quantities that a backtest scores, where they are not simply the next rows of the data.

Each is a function of the path, and belongs to the last date that it reads. Given a draw it is
normal if that function is linear, whose slopes are found by moving one future value at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.forecasting.future import future_paths, future_sd, shock_effects
from pymc_svar.analysis.reporting.past import DIMS, HISTORY
from pymc_svar.analysis.reporting.transforms import frequency_of
from pymc_svar.backtesting.vintages import Data
from pymc_svar.inputs.dates.periods import calendar_unit
from pymc_svar.inputs.design import prepare
from pymc_svar.inputs.mixed import Aggregation
from pymc_svar.models.missing import interpolated
from pymc_svar.results.components.volatility import Future
from pymc_svar.results.fit import Fit

type Moments = tuple[np.ndarray, np.ndarray]

_PROBE = 1e-3  # of a series' usual change


@dataclass(frozen=True, eq=False)
class Quantities:
    """The user's `report` of a path, or else each series as it is observed."""

    report: Callable[[xr.DataArray], Any] | None
    aggregation: dict[str, Aggregation]
    frequency: str | None

    def of(self, paths: np.ndarray, time: pd.Index, variables: list[str]) -> xr.DataArray:
        """(draw, time, variable) for paths of that shape, with NaN where there is none."""
        coords = {"chain": [0], "draw": range(len(paths)), "time": time, "variable": variables}
        attrs = {"frequency": self.frequency} if self.frequency else {}
        given = xr.DataArray(paths[None].copy(), coords, DIMS, attrs=attrs)
        if self.report is None:
            for name in set(self.aggregation).intersection(variables):
                series, weights = given.sel(variable=name), self.aggregation[name].weights[::-1]
                given.loc[..., name] = sum(w * series.shift(time=k) for k, w in enumerate(weights))
            return given[0]
        result = self.report(given)
        if isinstance(result, xr.DataArray) and "variable" not in result.dims:
            result = result.expand_dims(
                "variable" if "variable" in result.coords else {"variable": ["report"]}
            )
        if not isinstance(result, xr.DataArray) or set(result.dims) != set(DIMS):
            raise TypeError(
                "`report` must turn a forecast into draws over time, as `lambda f: ps.change(f, "
                "4)` does."
            )
        own, unit = calendar_unit(frequency_of(result)), calendar_unit(self.frequency)
        if own and unit and own != unit:
            ends = pd.DatetimeIndex(result.get_index("time")).to_period(own).asfreq(unit, "E")
            result["time"] = time[pd.DatetimeIndex(time).to_period(unit).get_indexer(ends)]
        return result.transpose(*DIMS)[0].reindex(time=time)

    def moments(
        self, fit: Fit, future: Future, train: Data, wanted: pd.DataFrame
    ) -> tuple[Moments, Moments]:
        """The model's and the random walk's means and sds, (draws, date, name), of `wanted`.

        The walk's mean is NaN for what is not scored: what the origin knew, or the model lacks.
        """
        walk, steps = _random_walk(train, fit, horizon := future.horizon)
        # The dates from the first on which any value is unknown.
        reach = min(len(steps) - int(steps.any(axis=1).argmax()), len(fit.whole_time) + horizon)
        rows = slice(-HISTORY - reach, None)
        time = fit.whole_time[rows].append(future.time)

        def measure(past: np.ndarray, ahead: np.ndarray) -> np.ndarray:
            past = np.broadcast_to(past, (len(ahead), *past.shape[1:]))
            found = self.of(np.concatenate([past, ahead], axis=1), time, fit.variables)
            return found.reindex(time=wanted.index, variable=wanted.columns).to_numpy()

        walk, steps = walk[-len(time) :], steps[-len(time) :]
        moved = np.argwhere(np.ones((reach, len(fit.variables)))) - (reach, 0)
        sizes = _PROBE * steps.max(axis=0)[moved[:, 1]]
        probes = np.repeat(walk[None], len(moved) + 1, axis=0)
        probes[np.arange(len(moved)), *moved.T] += sizes
        probed = measure(*np.split(probes, [len(time) - horizon], axis=1))
        slopes = np.nan_to_num((probed[:-1] - probed[-1]) / sizes[:, None, None])
        slopes = slopes.reshape(reach, len(fit.variables), -1).transpose(2, 0, 1)

        # A step of the walk lasts, so it meets the slopes of all later dates.
        lasting = slopes[:, ::-1].cumsum(axis=1)[:, ::-1] * steps[-reach:]
        walk_sd = np.sqrt(np.square(lasting).sum(axis=(1, 2))).reshape(1, *wanted.shape)
        mean = measure(fit.path(rows), future_paths(fit, future))
        sd = np.zeros((len(mean), len(slopes)))
        for part, effects in shock_effects(fit, slopes[:, -horizon:], future_sd(fit, future)):
            sd[part] = np.sqrt(np.square(effects).sum(axis=(2, 3)))
        mean, sd = _smoothed(mean, sd.reshape(mean.shape))
        is_open = (walk_sd > 0) & (sd != 0).any(axis=0) & wanted.notna().to_numpy()
        return (mean, sd), (np.where(is_open, probed[-1:], np.nan), walk_sd)


def _random_walk(train: Data, fit: Fit, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """The path that stays at each series' last observation, and the sd of its step at each date.

    A slow series steps once a period, at its start.
    """
    design = prepare(train, 1, missing="estimate")
    filled = interpolated(design)
    path = np.pad(np.concatenate([filled.presample, filled.y]), ((0, horizon), (0, 0)))
    steps = np.zeros(path.shape)
    for n in range(path.shape[1]):
        levels, spacing = pd.Series(path[:-horizon, n]), 1
        if design.gaps is not None:
            levels, spacing = design.gaps.levels(n), design.gaps.main(n).spacing
        variance = (levels.diff() ** 2 / levels.index.to_series().diff()).mean()
        path[levels.index[-1] + 1 :, n] = levels.iloc[-1]
        steps[levels.index[-1] + 1 :: spacing, n] = np.sqrt(spacing * variance)
    columns = [design.variables.index(name) for name in fit.variables]
    return path[:, columns], steps[:, columns]


def _smoothed(mean: np.ndarray, sd: np.ndarray) -> Moments:
    """A nowcast has no future shock. Its draws get a normal kernel that keeps their variance."""
    centre, share = mean.mean(axis=0), 1.06 * len(mean) ** -0.2
    is_past = ~(sd > 0).any(axis=0) & (mean.std(axis=0) > 1e-9 * np.abs(centre))
    drawn_in = centre + np.sqrt(max(1 - share**2, 0)) * (mean - centre)
    return np.where(is_past, drawn_in, mean), np.where(is_past, share * mean.std(axis=0), sd)
