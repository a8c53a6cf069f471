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

from pymc_svar.analysis.forecasting.future import future_sd
from pymc_svar.analysis.forecasting.switching import Simulation, is_self_exciting
from pymc_svar.analysis.forecasting.transmission import Transmission
from pymc_svar.analysis.reporting.past import DIMS, HISTORY
from pymc_svar.analysis.reporting.transforms import frequency_of
from pymc_svar.backtesting.random_walk import random_walk
from pymc_svar.backtesting.vintages import Data, Vintages
from pymc_svar.inputs.dates.periods import calendar_unit
from pymc_svar.inputs.mixed import Aggregation
from pymc_svar.results.components.process import Future
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import PIECE_NUMBERS, batches
from pymc_svar.results.readout import Readout
from pymc_svar.results.slow_series import with_rules

type Moments = tuple[np.ndarray, np.ndarray]

_PROBE = 1e-3  # of a series' usual change


@dataclass(frozen=True, eq=False)
class Quantities:
    """What a backtest scores: the user's `report` of a path, or else each series as observed.

    If `is_revised`, the data end at the origin, and the outcomes come from other data.
    """

    report: Callable[[xr.DataArray], Any] | None
    vintages: Vintages
    is_revised: bool = False

    @property
    def aggregation(self) -> dict[str, Aggregation]:
        """The rule of each slow series."""
        return getattr(self.vintages.data, "aggregation", {})

    @property
    def frequency(self) -> str | None:
        """The frequency of the model's dates."""
        return self.vintages.design.frequency

    def of(self, paths: np.ndarray, time: pd.Index, variables: list[str]) -> xr.DataArray:
        """The quantities of paths, both as (draw, time, variable), with NaN where there is none."""
        coords = {"chain": [0], "draw": range(len(paths)), "time": time, "variable": variables}
        attrs = {"frequency": self.frequency} if self.frequency else {}
        given = xr.DataArray(paths[None].copy(), coords, DIMS, attrs=attrs)
        if self.report is None:
            for name in set(self.aggregation).intersection(variables):
                series, weights = given.sel(variable=name), self.aggregation[name].weights[::-1]
                given.loc[..., name] = sum(w * series.shift(time=k) for k, w in enumerate(weights))
            return given[0]
        result = self.report(with_rules(given, self.aggregation))
        if isinstance(result, xr.DataArray) and "variable" not in result.dims:
            is_named = "variable" in result.coords
            result = result.expand_dims("variable" if is_named else {"variable": ["report"]})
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

    def outcomes(self) -> pd.DataFrame:
        """The values to forecast at each date; NaN where the observations do not settle them."""
        design = self.vintages.design
        found = self.of(self.vintages.two_paths(), design.whole_time, list(design.variables))
        first, second = (pd.DataFrame(each.to_pandas()) for each in found)
        return first.where((first - second).abs() <= 1e-9 * first.abs().max())

    def check_outcomes(self, wanted: pd.DataFrame, variables: list[str]) -> None:
        """Raise unless these variables, up to the last date of `wanted`, give its outcomes."""
        if self.report is None:
            return
        path = self.vintages.path.loc[:, variables]
        path = path.iloc[: path.index.get_indexer(wanted.index)[-1] + 1]
        found = self.of(path.to_numpy()[None], path.index, variables)[0]
        rounding = 1e-7 * abs(found).max("time").reindex(variable=wanted.columns).to_numpy()
        found = found.reindex(time=wanted.index, variable=wanted.columns)
        if (np.abs(found.to_numpy() - wanted.to_numpy()) > rounding).any():
            raise ValueError(
                "`report` gives other outcomes from what a forecast covers than from all of "
                "`data`, so the two cannot be compared. Its value at a date must not depend on "
                'later dates, as `f.mean("time")` does, nor on series that `factory` drops.'
            )

    def check_alone(self, variables: list[str]) -> None:
        """Make the check of `check_outcomes` on these data's own values."""
        if self.report is not None:
            self.check_outcomes(self.outcomes().iloc[:-1], variables)

    def moments(
        self, fit: Fit, future: Future, train: Data, wanted: pd.DataFrame, *, shadow: bool = False
    ) -> tuple[Moments, Moments, np.ndarray]:
        """The model's and the random walk's means and sds, (draws, date, name), of `wanted`.

        The walk's mean is NaN for what is not scored: what the origin knew, or the model lacks.
        Last come the quantities' floors, which are left out for the `shadow` values.
        """
        seen, readout = self.vintages.time, Readout(fit)
        names = readout.variables[fit.factors :]  # factors have no outcomes
        if self.is_revised:
            self.check_alone(names)
        else:
            self.check_outcomes(wanted, names)
            seen = seen[: seen.get_indexer(future.time)[0]]
        walk, steps = random_walk(train, names, horizon := future.horizon)
        reach, origin = steps.shape[1], len(seen) - 1
        # A report may count from the first date, so it sees the same past as for the outcomes.
        first = 0 if self.report else max(origin - HISTORY - reach, 0)
        time = seen[first:].append(future.time)

        def measure(past: np.ndarray, ahead: np.ndarray) -> np.ndarray:
            past, found = np.broadcast_to(past, (len(ahead), *past.shape[1:])), []
            for part in batches(len(ahead), len(time) * len(names), PIECE_NUMBERS):
                paths = np.concatenate([past[part], ahead[part]], axis=1)
                paths = self.vintages.lengthened(paths, time, names)
                own = self.of(paths, time, names)
                found.append(own.reindex(time=wanted.index, variable=wanted.columns).to_numpy())
            return np.concatenate(found)

        moved = np.argwhere(np.ones((reach, len(names))))
        sizes = _PROBE * steps.max(axis=(1, 2))[moved[:, 1]]
        probes = np.repeat(walk[None, -reach:], len(moved) + 1, axis=0)
        probes[np.arange(len(moved)), *moved.T] += sizes
        probed = measure(walk[None, -len(time) : -reach], probes)
        slopes = np.nan_to_num((probed[:-1] - probed[-1]) / sizes[:, None, None])
        slopes = slopes.reshape(reach, len(names), -1).transpose(2, 0, 1)

        by_step = slopes.transpose(2, 0, 1) @ steps
        walk_sd = np.sqrt(np.square(by_step).sum(axis=(0, 2))).reshape(1, *wanted.shape)
        rows = slice(horizon - len(time), None)
        past = readout.as_given[None, rows]
        if np.isnan(past[..., fit.factors :]).any():
            past = np.where(np.isnan(past), readout.path(rows), past)
        weights = np.pad(slopes[:, -horizon:], ((0, 0), (0, 0), (fit.factors, 0)))
        paths, surprise, sd = _paths_and_spread(fit, future, weights)
        mean = measure(past[..., fit.factors :], paths[..., fit.factors :])
        mean = mean - surprise.reshape(mean.shape)
        mean, sd = _smoothed(mean, sd.reshape(mean.shape))
        is_open = (walk_sd > 0) & (sd != 0).any(axis=0) & wanted.notna().to_numpy()
        floors = np.full(wanted.shape, -np.inf)
        if fit.floored and not shadow:
            room = (
                readout.floor(len(fit.observed) + horizon)[-reach:, fit.factors :] - walk[-reach:]
            )
            for position in np.flatnonzero(is_open):
                floors.flat[position] = probed[-1].flat[position] + _lowest(slopes[position], room)
        return (mean, sd), (np.where(is_open, probed[-1:], np.nan), walk_sd), floors


def _paths_and_spread(fit: Fit, future: Future, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Paths, by how much some weighted sums exceed their means on them, and the sums' sds."""
    if is_self_exciting(fit):
        scored = Simulation(fit, future).scored()
        return scored.paths, *scored.last_surprise(weights)
    transmission, sd = Transmission(fit, future), np.zeros((fit.count, len(weights)))
    for part, effects in transmission.effects(weights, future_sd(fit, future)):
        sd[part] = np.sqrt(np.square(effects).sum(axis=(2, 3)))
    return transmission.paths(), np.zeros(sd.shape), sd


def _lowest(slopes: np.ndarray, room: np.ndarray) -> float:
    """How far a quantity falls when the value that it reads falls by `room`, to its floor."""
    read = np.abs(slopes) > 1e-6 * np.abs(slopes).max()
    if np.isinf(room[read]).all():
        return -np.inf
    if read.sum() > 1 or slopes[read].item() < 0:
        raise ValueError(
            "`report` combines several unknown values, of which some have a floor, and its scores "
            "have no formula. Let it return such a series as it is, or leave that series out."
        )
    return float(slopes[read].item() * room[read].item())


def _smoothed(mean: np.ndarray, sd: np.ndarray) -> Moments:
    """The moments, with a normal kernel around the draws of a nowcast, which has no future shock.

    The draws are pulled towards their mean, so that the kernel leaves their variance as it is.
    """
    centre, share = mean.mean(axis=0), 1.06 * len(mean) ** -0.2
    is_past = ~(sd > 0).any(axis=0) & (mean.std(axis=0) > 1e-9 * np.abs(centre))
    drawn_in = centre + np.sqrt(max(1 - share**2, 0)) * (mean - centre)
    return np.where(is_past, drawn_in, mean), np.where(is_past, share * mean.std(axis=0), sd)
