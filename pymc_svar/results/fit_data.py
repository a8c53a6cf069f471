"""A result's data: as given, as each draw completes them, and less any trends."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.inputs.design import regressor_matrix
from pymc_svar.inputs.floors import floor_table
from pymc_svar.inputs.mixed import Aggregation
from pymc_svar.results.dynamics import Draws
from pymc_svar.results.fit_arrays import ALL, FitArrays
from pymc_svar.results.groups import read_group
from pymc_svar.results.settings import FLOOR
from pymc_svar.results.trends import TERMS, TREND_NAME, Trends

INSTRUMENTS = "instrument_series"  # in `observed_data`
PANEL, PANEL_DIMS = "panel", ("panel_time", "series")  # in `observed_data`, if there are factors


class FitData(FitArrays):
    """The data of a result. They are refused if a slice in time has cut more than their end."""

    @property
    def is_incomplete(self) -> bool:
        """Whether the data have missing values, so that each draw has its own."""
        return "missing_cell" in self.constants

    @property
    def factors(self) -> int:
        """How many of the first variables are factors, whose values are all missing."""
        return int(self.settings.get("factors", 0))

    @property
    def panel_size(self) -> int:
        """How many series measured the factors."""
        return int(self.settings.get("panel_size", 0))

    @property
    def observed_data(self) -> xr.Dataset:
        """The result's group of that name."""
        return read_group(self._idata, "observed_data")

    @cached_property
    def as_given(self) -> np.ndarray:
        """The presample and the sample, (date, variable), with NaN where a value is missing."""
        self.extent.check_consecutive()
        presample = _matrix(self.constants["presample"], "presample_time", "variable")
        y = _matrix(self.observed_data["y"], "time", "variable")
        values = np.concatenate([presample, y])
        if self.is_incomplete:
            cells = self.constants["missing_cell"].to_numpy()
            censored = np.flatnonzero(values <= self.floor(len(values)))
            values.flat[np.setdiff1d(cells[cells < values.size], censored)] = np.nan
        return values

    @cached_property
    def observed(self) -> np.ndarray:
        """`as_given` with NaN for the censored values too, since their shadow values are drawn."""
        return np.where(self.censored, np.nan, self.as_given)

    @property
    def floored(self) -> list[str]:
        """The names of the variables that have a floor."""
        return list(self.settings.get(FLOOR, {}))

    def floor(self, rows: int) -> np.ndarray:
        """The model's floors in the first rows of `observed` and after them, or minus infinity."""
        return floor_table(self.settings.get(FLOOR, {}), self.variables, rows)

    @cached_property
    def censored(self) -> np.ndarray:
        """Where an observation is at or below its floor, (date, variable)."""
        return self.as_given <= self.floor(len(self.as_given))

    @cached_property
    def slow_observed(self) -> np.ndarray:
        """The observations of slow series, (date, variable), each at its period's last date."""
        values = np.full(self.observed.shape, np.nan)
        if "slow_observed" in self.constants:
            cells = self.constants["slow_cell"].to_numpy()
            kept = cells < values.size
            values.flat[cells[kept]] = self.constants["slow_observed"].to_numpy()[kept]
        return values

    @cached_property
    def aggregation(self) -> dict[str, Aggregation]:
        """The rule by which each slow series is published, by name."""
        rules = {name: Aggregation(*r) for name, r in self.settings.get("aggregation", {}).items()}
        if not rules or "slow_cell" not in self.constants:
            return rules
        # From the cells' numbers, since responses need no data, and so allow a fit sliced in time.
        size, slow = len(self.variables), self.constants["slow_cell"].to_numpy()
        dates = self.lags + max(group.sizes.get("time", 0) for group in self._idata.subtree)
        fast = np.setdiff1d(np.arange(dates * size), self.constants["missing_cell"])
        for name, rule in rules.items():
            n = self.variables.index(name)
            rules[name] = rule.at_end(*(cells[cells % size == n] // size for cells in (fast, slow)))
        return rules

    @property
    def y(self) -> np.ndarray:
        """The estimation sample as observed, (time, variable)."""
        return self.observed[self.lags :]

    @property
    def presample(self) -> np.ndarray:
        """The rows before the sample as observed, oldest first, (lags, variable)."""
        return self.observed[: self.lags]

    def path(self, rows: slice = ALL, draws: Draws = ALL) -> np.ndarray:
        """Some rows of `observed` with each draw's missing values, (draws or 1, date, variable)."""
        if not self.is_incomplete:
            return self.observed[None, rows]
        (first, stop, _), size = rows.indices(len(self.observed)), len(self.variables)
        cells = self.constants["missing_cell"].to_numpy()
        drawn = self.array("missing_values")[draws]
        own = slice(*np.searchsorted(cells, [size * first, size * stop]))
        values = np.tile(self.observed[rows].ravel(), (len(drawn), 1))
        values[:, cells[own] - size * first] = drawn[:, own]
        return values.reshape(len(drawn), -1, size)

    @cached_property
    def mean_path(self) -> np.ndarray:
        """`observed`, with the mean of the draws where a value is missing."""
        values = self.observed.copy()
        if self.is_incomplete:
            missing = np.isnan(values)
            values[missing] = np.nanmean(self.array("missing_values"), axis=0)[: missing.sum()]
        return values

    @property
    def trend_names(self) -> list[str]:
        """The names of any trends."""
        return (
            self.constants[TREND_NAME].to_numpy().tolist() if TREND_NAME in self.constants else []
        )

    @property
    def shocks_and_trends(self) -> list[str]:
        """The names of all that makes the future uncertain: the shocks, then the trends' steps."""
        return [*self.shocks, *(f"{name} trend" for name in self.trend_names)]

    @cached_property
    def trends(self) -> Trends | None:
        """Each draw's trends, if the model has any."""
        if not self.trend_names:
            return None
        first = self.array("presample_trend", "presample_time", TREND_NAME)
        paths = np.concatenate([first, self.array("trend", "time", TREND_NAME)], axis=1)
        lines = np.zeros((len(TERMS), self.count, len(self.variables)))
        for line, (name, dim) in zip(lines, TERMS.values(), strict=True):
            if dim in self.constants.coords:
                line[:, list(map(self.variables.index, self.constants[dim].values))] = self.array(
                    name
                )
        loadings = _matrix(self.constants["trend_loadings"], "variable", TREND_NAME)
        own = paths[:, : len(self.observed)], self.parameter("trend_sd"), lines[0], lines[1]
        return Trends(loadings, *own, self.constants["drift_origin"].item())

    def cycle(self, rows: slice = ALL, draws: Draws = ALL) -> np.ndarray:
        """The values on which the VAR runs, which are `path` less any trends."""
        path = self.path(rows, draws)
        return path if self.trends is None else path - self.trends.offsets(rows, draws)

    @cached_property
    def mean_cycle(self) -> np.ndarray:
        """`mean_path` less the mean of any trends."""
        if self.trends is None:
            return self.mean_path
        return self.mean_path - self.trends.mean_offsets(~self.masked)

    def rows_of(self, dates: slice, lag: int = 0) -> slice:
        """The rows of `observed` that lie `lag` before some consecutive dates of the sample."""
        first, stop, _ = dates.indices(len(self.time))
        return slice(first + self.lags - lag, stop + self.lags - lag)

    @cached_property
    def exogenous(self) -> np.ndarray:
        """The exogenous variables, (time, exogenous_variable); no columns if there are none."""
        if "exogenous" not in self.constants:
            return np.empty((len(self.time), 0))
        return _matrix(self.constants["exogenous"], "time", "exogenous_variable")

    @cached_property
    def X(self) -> np.ndarray:
        """The regressors, (time, regressor), of `mean_cycle`."""
        presample, y = np.split(self.mean_cycle, [self.lags])
        return regressor_matrix(presample, y, self.exogenous)

    @cached_property
    def instruments(self) -> pd.DataFrame:
        """The standardised instruments by shock, NaN where unobserved; no columns without any."""
        observed = self.observed_data
        if INSTRUMENTS not in observed:
            return pd.DataFrame(index=self.time)
        values = _matrix(observed[INSTRUMENTS], "time", "instrument")
        return pd.DataFrame(values, self.time, observed["instrument"].to_numpy().tolist())


def _matrix(data: xr.DataArray, rows: str, columns: str) -> np.ndarray:
    return np.ascontiguousarray(data.transpose(rows, columns).to_numpy(), dtype=float)
