"""The data that a result holds, and what newer data make of them."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pymc_svar.analysis.forecasting.future import UNDATED, as_future_frame
from pymc_svar.inputs.dates.continuing import continuing
from pymc_svar.inputs.dates.matching import align_partly
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.frames import as_frame, as_pandas
from pymc_svar.inputs.gaps import Gaps
from pymc_svar.inputs.mixed import Aggregation, MixedFrequency
from pymc_svar.inputs.trends import Term, TrendLayout
from pymc_svar.models.floors import censored_at
from pymc_svar.results.components.process import Future
from pymc_svar.results.fit import Fit
from pymc_svar.results.settings import FLOOR
from pymc_svar.results.trends import TERMS

_ROUNDING = 1e-12  # a value that differs by less, relative to its series, has not been revised


@dataclass(frozen=True, eq=False)
class Vintage:
    """What was known at one time, for the model of `fit`.

    `fast` and `slow` are (date, variable) over the whole `time`, with NaN where nothing was
    observed. `exogenous` begins after the presample.
    """

    fit: Fit
    time: pd.Index
    fast: np.ndarray
    slow: np.ndarray
    exogenous: np.ndarray

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """The fit's own data."""
        return cls(fit, fit.whole_time, fit.as_given, fit.slow_observed, fit.exogenous)

    @property
    def rules(self) -> dict[str, Aggregation]:
        """The rule of each slow series, as the model states it."""
        stored = self.fit.settings.get("aggregation", {})
        return {name: Aggregation(*rule) for name, rule in stored.items()}

    @property
    def data(self) -> pd.DataFrame | MixedFrequency:
        """The observations, as a user would pass them."""
        fast, slow = (pd.DataFrame(each, self.time, self.fit.variables) for each in self.observed)
        return MixedFrequency(fast, slow[list(self.rules)], self.rules) if self.rules else fast

    @property
    def observed(self) -> np.ndarray:
        """The fast and the slow observations, (2, date, variable)."""
        return np.stack([self.fast, self.slow])

    @cached_property
    def design(self) -> Design:
        """The data laid out for a model, with straight lines through any gaps."""
        fit, values, gaps = self.fit, self.fast, None
        if np.isnan(values).any():
            tables = (pd.DataFrame(each, columns=fit.variables) for each in self.observed)
            gaps = Gaps.of(next(tables), next(tables), self.rules)
            values = gaps.interpolated()
        return Design(
            y=values[fit.lags :],
            presample=values[: fit.lags],
            exogenous=self.exogenous,
            variables=tuple(fit.variables),
            exogenous_names=tuple(fit.exogenous_variables),
            time=self.time[fit.lags :],
            presample_time=self.time[: fit.lags],
            frequency=fit.frequency,
            gaps=gaps,
        )

    @cached_property
    def of_model(self) -> Design:
        """The `design` under the model's floors and trends. Those start at zero."""
        fit, design = self.fit, censored_at(self.design, self.fit.settings.get(FLOOR, {}))
        if fit.trends is None:
            return design
        # Means and drifts are parameters, which no update draws, so they need no prior.
        terms = tuple(
            Term(fit.variables.index(name), is_drift, 0.0, np.inf)
            for is_drift, (_, dim) in TERMS.items()
            for name in np.asarray(fit.constants.get(dim, ()))
        )
        start = np.array([fit.constants[f"trend_start_{part}"] for part in ("mean", "sd")])
        paths = np.zeros((len(self.time), len(fit.trend_names)))
        own = fit.trends.loadings, start, (), terms, fit.trends.middle, paths
        return replace(design, trends=TrendLayout(tuple(fit.trend_names), *own), given=self.design)

    @property
    def deterministic(self) -> np.ndarray:
        """The constant and the exogenous variables, (date of the sample, column)."""
        return np.column_stack([np.ones(len(self.exogenous)), self.exogenous])

    def revised_as(self, newer: "Vintage") -> Self:
        """The same observations, with the values that they have in a newer vintage."""
        values = np.where(np.isnan(self.observed), np.nan, newer.observed[:, : len(self.time)])
        return replace(self, fast=values[0], slow=values[1])

    def with_exogenous_of(self, newer: "Vintage") -> Self:
        """The same observations, with a newer vintage's exogenous variables on their dates."""
        return replace(self, exogenous=newer.exogenous[: len(self.exogenous)])

    def first_change(self, newer: "Vintage") -> int:
        """The first row in which a newer vintage differs; the number of rows if none does."""
        before, now = self.observed, newer.observed[:, : len(self.time)]
        changed = ((before != now) & ~(np.isnan(before) & np.isnan(now))).any(axis=(0, 2))
        changed[self.fit.lags :] |= (self.exogenous != newer.exogenous[: len(self.exogenous)]).any(
            1
        )
        return int(np.append(changed, True).argmax())

    def followed_by(
        self, data: Any, exogenous: Any, rng: np.random.Generator
    ) -> tuple[Self, Future]:
        """The vintage after the user's `data`, and its new dates. Rows that `data` lacks stay."""
        fit, count = self.fit, len(self.time)
        fast, slow = self._tables(data)
        rows, added = continuing(fast.index, self.time, fit.frequency)
        time, given = self.time.append(added), rows >= 0
        before = np.pad(self.observed, ((0, 0), (0, len(added)), (0, 0)), constant_values=np.nan)
        values = before.copy()
        values[:, given] = np.stack([fast.to_numpy(), slow.to_numpy()])[:, rows[given]]
        for name, rule in self.rules.items():  # as in a fit, no sum reaches back before the data
            values[1, : len(rule.weights) - 1, fit.variables.index(name)] = np.nan
        values = unless_rounding(values, before)

        supplied = _supplied(exogenous, fast.index, fit)
        future = Future(len(fit.time) - 1, added, fit.frequency, supplied, rng)
        known = np.empty((len(time) - fit.lags, len(fit.exogenous_variables)))
        for k, name in enumerate(fit.exogenous_variables):
            known[: count - fit.lags, k] = restated(future, name, fit.time, self.exogenous[:, k])
            known[count - fit.lags :, k] = future.values(name) if len(added) else []
        newer = replace(self, time=time, fast=values[0], slow=values[1], exogenous=known)
        newer._check(before, int(given.argmax()))
        return newer, future

    def _tables(self, data: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The user's fast and slow observations, with the fit's columns in its order."""
        mixed, names = data if isinstance(data, MixedFrequency) else None, self.fit.variables
        table = as_frame(as_pandas(mixed.fast if mixed else data, "data"), "data", prefix="y")
        table = table.drop(columns=names[: self.fit.factors], errors="ignore")
        if lacking := [name for name in names[self.fit.factors :] if name not in table]:
            raise ValueError(
                f"`data` lacks the fit's variables {lacking}; its columns are {list(table)}. A "
                "series without news needs its column too, with the values that the fit has."
            )
        rules = {n: rule for n, rule in (mixed.aggregation if mixed else {}).items() if n in names}
        if rules != self.rules:
            ours, theirs = ({n: tuple(r) for n, r in each.items()} for each in (self.rules, rules))
            raise ValueError(
                f"The fit's slow series are {ours or 'none'}, and those of `data` "
                f"{theirs or 'none'}. Build `data` as for the fit, "
                f"with{'' if ours else 'out'} `ps.mixed_frequency`."
            )
        slow = mixed.slow if mixed else pd.DataFrame(index=table.index)
        fast, slow = (
            pd.DataFrame(each.reindex(columns=names).to_numpy(float, na_value=np.nan), table.index)
            for each in (table, slow)
        )
        return fast, slow

    def _check(self, before: np.ndarray, first_given: int) -> None:
        """Refuse values that no model takes, and warn of changes that are often mistakes."""
        values = self.observed
        if (infinite := np.isinf(values)).any():
            raise ValueError(f"`data` is infinite for {self._first_of(infinite)}.")
        counts, factors = (~np.isnan(values)).sum(axis=(0, 1)), self.fit.factors
        if counts[factors:].min() < 2:
            name = self.fit.variables[factors + counts[factors:].argmin()]
            raise ValueError(f"`data` leaves {name!r} unobserved.")
        if (withdrawn := np.isnan(values) & ~np.isnan(before)).any():
            warnings.warn(
                f"`data` has NaN for {withdrawn.sum():,} of the fit's observations, first for "
                f"{self._first_of(withdrawn)}. They count as withdrawn, and are estimated.",
                stacklevel=4,
            )
        both = ~np.isnan(values + before) & (np.arange(len(self.time))[:, None] >= first_given)
        at_start = both & (both.cumsum(axis=1) == 1) & (values != before)
        if first_given and at_start.any():
            warnings.warn(
                f"`data` begins later than the fit, and revises its very first value of "
                f"{self._first_of(at_start)}. The earlier values stay as they were, which makes a "
                "break if they have been revised too. If so, pass the whole sample.",
                stacklevel=4,
            )

    def _first_of(self, flags: np.ndarray) -> str:
        row, n = np.argwhere(flags.any(axis=0))[0]
        return f"{self.fit.variables[n]!r} at {format_date(self.time[row], self.fit.frequency)}"


def unless_rounding(values: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The (..., date, column) values, but those of `before` where only rounding differs."""
    size = np.abs(np.nan_to_num(before)).max(axis=-2, keepdims=True)
    return np.where(np.abs(values - before) <= _ROUNDING * size, before, values)


def _supplied(exogenous: Any, labels: pd.Index, fit: Fit) -> pd.DataFrame | None:
    """The argument `exogenous` as a table. Rows without dates are those of the data."""
    if exogenous is None:
        return None
    if not dated_constants(fit).columns.size:
        raise ValueError("This model has no exogenous variables, so leave out `exogenous`.")
    table = as_future_frame(exogenous, labels, fit.exogenous_variables, "exogenous")
    if table.attrs.get(UNDATED) and len(table) != len(labels):
        raise ValueError(
            f"`exogenous` has {len(table)} rows and `data` {len(labels)}. It has no dates, so it "
            "needs a row for each row of `data`."
        )
    return table


def restated(future: Future, name: str, time: pd.Index, known: np.ndarray) -> np.ndarray:
    """A series over `time`: as the user has supplied it, or else as it is `known`."""
    if future.supplied is None or name not in future.supplied:
        return known
    column = pd.to_numeric(future.supplied[name], errors="coerce").astype(float)
    values = align_partly(column, time, future.frequency, "`exogenous`").to_numpy()
    if np.isinf(values).any():
        raise ValueError(f"Column {name!r} of `exogenous` has an infinite value.")
    return unless_rounding(np.where(np.isnan(values), known, values)[:, None], known[:, None])[:, 0]


def dated_constants(fit: Fit) -> pd.DataFrame:
    """The exogenous variables, and the series that the fit's processes have declared as data."""
    own = {n: v.to_numpy() for n, v in fit.constants.data_vars.items() if v.dims == ("time",)}
    return pd.DataFrame(own | dict(zip(fit.exogenous_variables, fit.exogenous.T)), fit.time)
