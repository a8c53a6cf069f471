"""Series of several frequencies as one data set."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.periods import PER_YEAR, calendar_periods, periods_a_year
from pymc_svar.inputs.frames import as_frame, as_pandas

AGGREGATIONS = ("mean", "sum", "last", "growth")


def aggregation_weights(how: str, ratio: int) -> np.ndarray:
    """The weights of the fast values in a slow one, oldest first, for `ratio` of them a period."""
    if how == "growth":
        return np.convolve(np.ones(ratio), np.ones(ratio)) / ratio
    return np.ones(1) if how == "last" else np.ones(ratio) / (ratio if how == "mean" else 1)


class Aggregation(NamedTuple):
    """How a slow series follows from its fast values, of which a period has `ratio`."""

    how: str
    ratio: int

    @property
    def weights(self) -> np.ndarray:
        """The weights of the fast values in a slow one, oldest first."""
        return aggregation_weights(self.how, self.ratio)

    @property
    def scale(self) -> int:
        """The slow value of a series whose fast values are all 1."""
        return round(self.weights.sum())

    def at_end(self, fast_rows: np.ndarray, slow_rows: np.ndarray) -> "Aggregation":
        """The rule by which a series with these observations is published at the sample's end.

        One whose slow observations only fill in its early history has become fast: its ratio is 1.
        """
        if len(slow_rows) and (fast_rows > slow_rows[-1] - self.ratio).sum() >= self.ratio:
            return self._replace(ratio=1)
        return self


@dataclass(frozen=True, eq=False, repr=False)
class MixedFrequency:
    """Series of several frequencies on the dates of the fastest, from `mixed_frequency`.

    Attributes
    ----------
    fast : DataFrame
        Every variable at the fast frequency, with NaN where it is not observed so.
    slow : DataFrame
        The slow observations, on the same index. Each stands at the last date of its period.
    aggregation : dict
        The `how` and the `ratio` of each slow series.
    """

    fast: pd.DataFrame
    slow: pd.DataFrame
    aggregation: dict[str, Aggregation]

    def to_frame(self) -> pd.DataFrame:
        """One table, with each slow observation at the last date of its period."""
        return self.fast.fillna(self.slow)

    def copy(self) -> "MixedFrequency":
        """The same data, in tables of their own."""
        return MixedFrequency(self.fast.copy(), self.slow.copy(), dict(self.aggregation))

    def between(self, start: Any = None, end: Any = None) -> "MixedFrequency":
        """The data from one date to another, both included."""
        return MixedFrequency(self.fast.loc[start:end], self.slow.loc[start:end], self.aggregation)

    def __repr__(self) -> str:
        words = [f"{name} ({how} of {ratio})" for name, (how, ratio) in self.aggregation.items()]
        return f"Mixed frequencies; slow series: {', '.join(words)}\n{self.to_frame()!r}"


def mixed_frequency(fast: Any, *slow: Any, aggregation: Any = "mean") -> MixedFrequency:
    """Join monthly, quarterly and yearly series into data for `bvar`, `svar` or `favar`.

    The model runs at the fast frequency, and estimates the fast values of the slow series, as well
    as any that are NaN. The sample is the span of `fast`, lengthened to the end of a slow period if
    that has been observed.

    Parameters
    ----------
    fast : DataFrame or Series
        The series of the highest frequency, which is monthly or quarterly, with their dates.
    *slow : DataFrame or Series
        One or more tables, each quarterly or yearly. Their variables come after those of `fast` in
        the model. A name that `fast` has too is one series, observed at both frequencies. A table
        may also have the dates of `fast`, with values only at the first or only at the last date of
        each quarter or year.
    aggregation : {"mean", "sum", "last", "growth"}, or a mapping of them by series
        How a slow observation follows from the fast values of its period. "mean" suits rates and
        log levels, "sum" flows, and "last" stocks. "growth" suits a change in logs from the last
        period, and makes the fast series such a change too.

    Returns
    -------
    MixedFrequency
        The joined data, to pass to a model as `data`. Its method `to_frame()` gives one table, and
        `between(start, end)` selects a span of dates.

    References
    ----------
    Chan, J. C. C., Poon, A. and Zhu, D. (2023). High-dimensional conditionally Gaussian state space
    models with missing data. Journal of Econometrics 236(1), 105468.

    Mariano, R. S. and Murasawa, Y. (2003). A new coincident index of business cycles based on
    monthly and quarterly series. Journal of Applied Econometrics 18(4), 427-443.

    Schorfheide, F. and Song, D. (2015). Real-time forecasting with a mixed-frequency VAR. Journal
    of Business and Economic Statistics 33(3), 366-380.

    Examples
    --------
    >>> months = pd.Series(range(6), pd.period_range("2020-01", periods=6, freq="M"), name="ip")
    >>> quarters = pd.Series([7.0, 8.0], ["2020Q1", "2020Q2"], name="gdp")
    >>> mixed_frequency(months, quarters).to_frame()["gdp"].tolist()
    [nan, nan, 7.0, nan, nan, 8.0]
    """
    if not slow:
        raise TypeError("`mixed_frequency` takes the fast series, and then the slow ones.")
    fast, unit = _by_period(fast, "fast", "y")
    if not fast.index.equals(whole := pd.period_range(fast.index[0], fast.index[-1])):
        absent = whole.difference(fast.index)[0]
        raise ValueError(f"`fast` has no row for {absent}. Add one of NaN, if it was not observed.")
    series: dict[str, pd.Series] = {}
    ratios: dict[str, int] = {}
    for table, stated in (_by_period(table, "slow", "slow") for table in slow):
        for name in table.columns:
            if name in series:
                raise ValueError(f"The slow series {name!r} is given twice.")
            values = table[name].dropna()
            own = stated if PER_YEAR[stated] < PER_YEAR[unit] else _filled_once_per(values, unit)
            last_dates = pd.PeriodIndex(values.index).asfreq(own).asfreq(unit, "E")
            series[name] = values.set_axis(last_dates)
            ratios[name] = PER_YEAR[unit] // PER_YEAR[own]
    hows = _aggregations(aggregation, list(series))

    end = fast.index[-1]
    ends = [d for name, s in series.items() for d in s.index if d - ratios[name] < end < d]
    index = pd.period_range(fast.index[0], max([end, *ends]), name=fast.index.name)
    if outside := [name for name, values in series.items() if not values.index.isin(index).all()]:
        warnings.warn(
            f"The sample is that of the fast series, {index[0]} to {index[-1]}, so some values of "
            f"{outside} are left out. To use them, give the fast series more rows of NaN.",
            stacklevel=2,
        )
    return MixedFrequency(
        fast.reindex(index=index, columns=list(dict.fromkeys([*fast, *series]))),
        pd.DataFrame({name: values.reindex(index) for name, values in series.items()}),
        {name: Aggregation(hows[name], ratios[name]) for name in series},
    )


def slow_unit(frequency: str | None, ratio: int) -> str:
    """The letter Q or Y, for a series whose period spans `ratio` periods of this frequency."""
    return "Y" if periods_a_year(frequency) == ratio else "Q"


def sparse_unit(dates: pd.PeriodIndex) -> str | None:
    """The letter Y or Q, if these dates are always a whole number of years or quarters apart."""
    own = PER_YEAR.get(dates.freqstr[0], 0)
    if len(dates) < 3 or own not in (4, 12):
        return None
    step = np.gcd.reduce(np.diff([date.ordinal for date in dates]))
    slower = (unit for unit in "YQ" if PER_YEAR[unit] < own)
    return next((unit for unit in slower if step % (own // PER_YEAR[unit]) == 0), None)


def _filled_once_per(values: pd.Series, fast_unit: str) -> str:
    """The period of a slow series that came in a table of a higher frequency."""
    dates = pd.PeriodIndex(values.index)
    unit = sparse_unit(dates)
    if unit is None or PER_YEAR[unit] >= PER_YEAR[fast_unit]:
        raise ValueError(
            f"The series {values.name!r} is not slower than the first table: it needs at least "
            "three values, a whole number of quarters or years apart. Pass the fastest series "
            "first, as one table."
        )
    periods, own = dates.asfreq(unit), dates.freqstr
    if not (dates.equals(periods.asfreq(own, "S")) or dates.equals(periods.asfreq(own, "E"))):
        raise ValueError(
            f"The series {values.name!r} has values at {dates[0]}, {dates[1]} and so on, which "
            f"neither begin nor end calendar {'years' if unit == 'Y' else 'quarters'}. If each "
            "belongs to the one that holds its date, give the series the index "
            f'`pd.PeriodIndex(series.index, freq="{unit}")`, after `dropna()`.'
        )
    return unit


def _by_period(data: Any, name: str, prefix: str) -> tuple[pd.DataFrame, str]:
    frame = as_frame(as_pandas(data, name), name, prefix)
    if frame.empty:
        raise ValueError(f"`{name}` is empty.")
    periods, unit = calendar_periods(frame.index, name)
    values = frame.to_numpy(float, na_value=np.nan, copy=True)
    return pd.DataFrame(values, periods, frame.columns).sort_index(), unit


def _aggregations(given: Any, names: list[str]) -> dict[str, str]:
    is_by_name = isinstance(given, Mapping | pd.Series)
    hows = {str(k): v for k, v in given.items()} if is_by_name else dict.fromkeys(names, given)
    if set(hows) != set(names):
        raise ValueError(f"`aggregation` names {list(hows)}, but the slow series are {names}.")
    for how in hows.values():
        if not (isinstance(how, str) and how in AGGREGATIONS):
            raise ValueError(f"`aggregation` must be one of {AGGREGATIONS}, not {how!r}.")
    return hows
