"""Regimes that a threshold decides."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.matching import align
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.frames import as_pandas
from pymc_svar.inputs.numbers import LIMITS, check_count, is_number, limited_tuple
from pymc_svar.models.specification import Specification
from pymc_svar.results.threshold_variable import ThresholdVariable

_ROUNDING = 1e-13  # the most that it adds to a mean or a change, over the series' largest value


@dataclass(frozen=True, eq=False, repr=False)
class Threshold(Specification):
    """Two regimes for `switching_svar`, "low" and "high", which an earlier value decides.

    A date is in the low regime if the variable, `delay` dates earlier, is at most the threshold.
    Results hold the draws of `threshold` and `delay`.

    Parameters
    ----------
    variable : str or pandas.Series
        The name of one of the model's series, or a named outside series that covers all the dates
        of the data. Forecasts then need its future values, as a column of their `exogenous`.
    delay : int or sequence of int, optional
        The possible delays, which are equally likely beforehand. They run from 1 to at most the
        lag order, and by default all of those are possible.
    average : int
        Take the mean of the series, or of its change, over this many dates.
    change : int
        Take the change of the series over this many dates. With 0, its level decides.
    trim : float
        The threshold is uniform between the quantiles `trim` and `1 - trim` of the variable.
    value : float, optional
        A known threshold, which is then not estimated.

    Notes
    -----
    If `average` or `change` reaches further back than the lags, the sample begins that much later.

    References
    ----------
    Chen, C. W. S. and Lee, J. C. (1995). Bayesian inference of threshold autoregressive models.
    Journal of Time Series Analysis 16(5), 483-492.

    Examples
    --------
    >>> Threshold("real_gdp", delay=1, change=4)
    Threshold(variable='real_gdp', delay=(1,), change=4)
    """

    variable: Any
    delay: Any = None
    _: KW_ONLY
    average: int = 1
    change: int = 0
    trim: float = 0.15
    value: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.variable, str):
            object.__setattr__(self, "variable", _outside_series(self.variable))
        if self.delay is not None:
            given = self.delay if pd.api.types.is_list_like(self.delay) else [self.delay]
            if not (delays := limited_tuple("lags", given)):
                raise ValueError("`delay` is empty.")
            for delay in delays:
                check_count("delay", delay, maximum=LIMITS["lags"])
            object.__setattr__(self, "delay", tuple(sorted(set(map(int, delays)))))
        check_count("average", self.average, maximum=LIMITS["lags"])
        check_count("change", self.change, minimum=0, maximum=LIMITS["lags"])
        if not (is_number(self.trim) and 0 < self.trim < 0.5):
            raise ValueError(f"`trim` must lie between 0 and 0.5, not {self.trim!r}.")
        if self.value is not None and not is_number(self.value):
            raise ValueError(f"`value` must be a finite number, not {self.value!r}.")
        if self.value is not None and self.trim != Threshold.trim:
            raise ValueError("`trim` has no effect on a threshold whose `value` is known.")

    def on(self, design: Design) -> tuple[ThresholdVariable, np.ndarray]:
        """The variable in these data, and its series at all their dates."""
        delays = list(self.delay or range(1, design.lags + 1))
        if max(delays) > design.lags:
            raise ValueError(
                f"`delay` must be at most the lag order, {design.lags}, not {max(delays)}."
            )
        is_own, series = isinstance(self.variable, str), self._series(design)
        name = self.variable if is_own else self.variable.name
        variable = ThresholdVariable(name, is_own, delays, int(self.average), int(self.change))
        if variable.reach + 2 > len(series):
            raise ValueError(
                f"The threshold's variable reaches back {variable.reach} dates, and the data have "
                f"only {len(series)}. Lower `average`, `change` or `delay`."
            )
        slack = _ROUNDING * float(np.abs(series).max())
        if self.value is not None:
            value = float(self.value)
            return variable._replace(lower=value, upper=value, slack=slack), series
        lower, upper = np.quantile(variable.of(series), [self.trim, 1 - self.trim])
        if upper - lower <= slack:
            usual = lower if abs(lower) > slack else 0
            raise ValueError(
                f"{variable.in_words} is {usual:g} at nearly all dates, so there is no threshold "
                "to estimate. Lower `trim`, or state the threshold's `value`."
            )
        return variable._replace(lower=float(lower), upper=float(upper)), series

    def _series(self, design: Design) -> np.ndarray:
        if isinstance(self.variable, str):
            if self.variable not in design.variables:
                raise ValueError(
                    f"`Threshold` names {self.variable!r}, and the model's series are "
                    f"{list(design.variables)}. For any other series, pass the Series itself."
                )
            return np.asarray(design.frames()[0][self.variable])
        if (name := self.variable.name) in design.variables:
            raise ValueError(
                f"{name!r} is also one of the model's series. Pass its name to `Threshold`, with "
                "any `average` or `change`, so that shocks can change the regime. If this is "
                "another series, rename it."
            )
        frame = align(self.variable.to_frame(), design.whole_time, design.frequency, "Threshold")
        values = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
        if not (is_finite := np.isfinite(values)).all():
            date = format_date(frame.index[int(is_finite.argmin())], design.frequency)
            raise ValueError(
                f"The threshold's series {name!r} is not a finite number at {date}. It must cover "
                "all the dates of the data, so fill it in or shorten them."
            )
        return np.asarray(values)


def _outside_series(given: Any) -> pd.Series:
    series = as_pandas(given, "variable")
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    if not isinstance(series, pd.Series):
        raise TypeError(
            "The `variable` of `Threshold` is the name of one of the model's series, or a pandas "
            f"Series, not {type(given).__name__}."
        )
    if not isinstance(series.name, str) or not series.name:
        raise ValueError('Give the threshold\'s series a name, as in `series.rename("stress")`.')
    return series.copy()


def beginning_later(design: Design, rows: int) -> Design:
    """The design without the first `rows` of its data."""
    values, time, start = design.frames()[0].to_numpy(), design.whole_time, rows + design.lags
    return replace(
        design,
        y=np.ascontiguousarray(values[start:]),
        presample=np.ascontiguousarray(values[rows:start]),
        exogenous=design.exogenous[rows:],
        time=design.time[rows:],
        presample_time=time[rows:start].rename(design.presample_time.name),
    )
