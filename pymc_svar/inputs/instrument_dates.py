"""Match an instrument by date, and tell another frequency from sparse events, despite gaps."""

import warnings

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.frequency import standardise_index
from pymc_svar.inputs.dates.matching import align_partly
from pymc_svar.inputs.dates.periods import calendar_unit, period_name

# From the shortest period to the longest.
_ADJECTIVES = {
    "days": "daily",
    "weeks": "weekly",
    "months": "monthly",
    "quarters": "quarterly",
    "half-years": "half-yearly",
    "years": "yearly",
}
_MONTHS = {"years": 12, "half-years": 6, "quarters": 3, "months": 1}
_FEWEST = 5  # dates, to show a pattern
_CHANCE = 0.01  # that scattered events show one
_MOST = 0.95  # of the steps, which leaves room for a stray date


def matched(series: pd.Series, time: pd.Index, frequency: str | None, subject: str) -> np.ndarray:
    """An instrument's values at `time`, or NaN where it has none. `subject` names it in errors."""
    dates, periods = _dates_of(series.index), period_name(frequency)
    if series.empty or dates is None or periods not in _ADJECTIVES:
        return align_partly(series, time, frequency, subject).to_numpy()
    are_days = series.index.inferred_type in ("datetime64", "datetime", "date") and dates.is_unique
    if are_days and periods not in _MONTHS and calendar_unit(standardise_index(dates)[1]):
        # Events that are weeks apart look like months, but here each belongs to its own day.
        values = series.set_axis(dates).reindex(time)
    else:
        values = align_partly(series, time, frequency, subject)
    _check_frequency(series, dates, periods, subject)
    return values.to_numpy()


def _check_frequency(
    series: pd.Series, dates: pd.DatetimeIndex, periods: str, subject: str
) -> None:
    """Refuse the labels of another frequency, and warn of values that only look like one."""
    labels = dates.sort_values()
    own, order = _rhythm(labels, periods), list(_ADJECTIVES)
    are_months = series.index.dtype == pd.PeriodDtype("M")
    if own and not are_months and (own not in _MONTHS or _are_stamps(labels)):
        raise ValueError(
            f"The frequency of {subject[0].lower()}{subject[1:]} is {_ADJECTIVES[own]}, and that "
            f"of the data is {_ADJECTIVES[periods]}. It needs a value for each of the data's "
            "periods that it covers."
        )
    own = _rhythm(dates[series.notna()].sort_values(), periods)
    if own and order.index(own) > order.index(periods):
        warnings.warn(
            f"{subject} has values only at {_ADJECTIVES[own]} intervals, and the data are "
            f"{_ADJECTIVES[periods]}. Each value is taken to measure the shock of its own date "
            f"alone. If they are figures for whole {own}, fit {_ADJECTIVES[own]} data. If they "
            "are single events, put zeros at the dates without one.",
            stacklevel=6,
        )


def _dates_of(labels: pd.Index) -> pd.DatetimeIndex | None:
    """The days that the labels name, if they are dates."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    elif labels.inferred_type in ("date", "datetime"):
        labels = pd.DatetimeIndex(labels)
    elif not isinstance(labels, pd.DatetimeIndex):
        labels = standardise_index(labels)[0]
    return labels.tz_localize(None).normalize() if isinstance(labels, pd.DatetimeIndex) else None


def _rhythm(dates: pd.DatetimeIndex, periods: str) -> str | None:
    """The periods that sorted dates follow, such as "quarters", unless they are the data's."""
    if len(dates) < _FEWEST:
        return None
    days, months = (dates[1:] - dates[:-1]).days, np.diff(12 * dates.year + dates.month)
    if periods == "weeks" and np.median(days) <= 3:
        return "days"
    if periods == "days" and np.median(days) == 7:
        return "weeks"
    if months.min() == 0:
        return None
    own = _MONTHS.get(periods, 0)
    for name, length in _MONTHS.items():
        if length <= own:
            break
        if length == 1:
            return name if _are_stamps(dates) or np.mean(months == 1) >= _MOST else None
        is_chance = (max(own, 1) / length) ** len(months) > _CHANCE
        if np.mean(months % length == 0) >= _MOST and not is_chance:
            return name
    return None


def _are_stamps(dates: pd.DatetimeIndex) -> bool:
    """Whether dates keep to one day of the month, or to its two ends, as events seldom do."""
    day = dates.day.to_numpy()
    at_ends = (day <= 4) | (dates.days_in_month - day <= 3)
    return bool(np.ptp(day) <= 3 or at_ends.mean() >= _MOST)
