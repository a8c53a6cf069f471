"""Name, find and extend the dates of a sample.

Monthly, quarterly and yearly observations stand for the calendar period that holds their stamp,
so 1979-10-01, 1979-12-01 and 1979-12-31 are all 1979Q4. Other observations stand for their stamp.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from pymc_svar.inputs.dates.frequency import (
    FISCAL,
    first_gap,
    nominal_dates,
    standardise_index,
    working_week,
)
from pymc_svar.inputs.dates.sequences import DateError, read_periods, unit_of
from pymc_svar.inputs.dates.spellings import NUMBERED, parse_date

PER_YEAR = {"W": 52, "M": 12, "Q": 4, "Y": 1}


def period_name(frequency: str | None) -> str:
    """The word for a frequency's periods, such as "quarters"."""
    names = {"D": "days", "W": "weeks", "M": "months", "Q": "quarters", "Y": "years"}
    return names.get(single_unit(frequency) or "", "periods")


def format_date(value: Any, frequency: str | None = None) -> str:
    """Write a date as an economist would.

    Examples
    --------
    >>> format_date(pd.Timestamp("1979-12-31"), "QE-DEC")
    '1979Q4'
    """
    if not isinstance(value, datetime.date | np.datetime64):
        return str(value)
    stamp = pd.Timestamp(value)
    if unit := calendar_unit(frequency):
        return str(stamp.to_period(unit))
    return str(stamp.date() if stamp == stamp.normalize() else stamp)


def format_span(time: pd.Index, frequency: str | None) -> str:
    """Write the first and the last of some dates, as in "1979Q4 to 1982Q4"."""
    if len(time) == 0:
        return "over no dates"
    return f"{format_date(time[0], frequency)} to {format_date(time[-1], frequency)}"


def future_index(time: pd.Index, frequency: str | None, horizon: int) -> pd.Index:
    """The `horizon` labels after `time`; "<last>+1", "<last>+2", ... where no rule gives them.

    Examples
    --------
    >>> future_index(pd.Index([1990, 1995]), None, 2).tolist()
    [2000, 2005]
    """
    if frequency == "C":
        day = pd.offsets.CustomBusinessDay(weekmask=working_week(time))
        return pd.DatetimeIndex(pd.date_range(time[-1] + day, periods=horizon, freq=day).to_numpy())
    if frequency is not None:
        last = nominal_dates(time[-1:], frequency)[0]
        return pd.date_range(last, periods=horizon + 1, freq=frequency)[1:]
    ahead = np.arange(1, horizon + 1)
    if time.dtype.kind in "iu":
        return pd.Index(time[-1] + ahead * (time[-1] - time[-2] if len(time) > 1 else 1))
    return pd.Index([f"{format_date(time[-1])}+{step}" for step in ahead])


def locate(time: pd.Index, frequency: str | None, label: Any) -> int:
    """The position of the one observation that `label` names.

    Examples
    --------
    >>> locate(pd.date_range("1979-03-31", periods=8, freq="QE"), "QE-DEC", "1979-10")
    3
    """
    if isinstance(time, pd.DatetimeIndex):
        found = _dated_matches(time, frequency, label)
    else:
        found = np.flatnonzero(time.astype(str) == str(label))
    if len(found) == 0:
        span = format_span(time, frequency)
        raise ValueError(f"{label!r} is not in the sample, which is {span}.")
    if len(found) > 1:
        raise ValueError(
            f"{label!r} spans {len(found)} observations, {format_span(time[found], frequency)}; "
            f"name one. The sample is {format_span(time, frequency)}."
        )
    return int(found[0])


def rows_named(time: pd.Index, frequency: str | None, label: Any) -> range:
    """The positions that a label spans, as a year does its months. They may lie outside `time`."""
    unit = single_unit(frequency)
    if unit not in ("M", "Q", "Y") or isinstance(label, datetime.date | np.datetime64):
        position = locate(time, frequency, label)
        return range(position, position + 1)
    period, origin = read_label(label, pd.DatetimeIndex(time), frequency), time[0].to_period(unit)
    first, last = (period.asfreq(unit, end).ordinal - origin.ordinal for end in ("S", "E"))
    return range(first, last + 1)


def calendar_periods(labels: pd.Index, name: str) -> tuple[pd.PeriodIndex, str]:
    """The labels as calendar months, quarters or years, and which of "M", "Q" and "Y" they are."""
    if isinstance(labels, pd.PeriodIndex) and FISCAL.match(labels.freqstr):
        raise ValueError(f"`{name}` has fiscal periods ({labels.freqstr}); it needs calendar ones.")
    index, frequency = standardise_index(labels)
    if index.dtype.kind == "i" and index.min() > 1000 and index.max() < 2260:
        index, frequency = pd.to_datetime(index.astype(str)), "YS"
    unit = stated_unit(labels) or single_unit(frequency)
    if unit not in ("M", "Q", "Y") or index.dtype.kind != "M":
        raise ValueError(f"`{name}` must be indexed by months, quarters or years.")
    if (periods := pd.DatetimeIndex(index).to_period(unit)).has_duplicates:
        raise ValueError(f"`{name}` has several rows for {periods[periods.duplicated()][0]}.")
    return periods.rename(labels.name), unit


def read_label(label: Any, time: pd.DatetimeIndex, frequency: str | None) -> pd.Period:
    """The period that a label in an argument names. The sample settles its century and unit."""
    if isinstance(label, pd.Period):
        return label
    text, unit = str(label).strip(), calendar_unit(frequency)
    if unit == "Q" and NUMBERED.fullmatch(text) and text[5:] in ("1", "2", "3", "4"):
        text = f"{text[:4]}Q{text[5:]}"
    elif unit == "M" and NUMBERED.fullmatch(text) and text[4] == "." and len(text) == 6:
        raise ValueError(f"{label!r} may be a month or a fraction of a year; write it as 1979-10.")
    try:
        return read_periods([text], frequency=unit, near=time[-1].year)[0]
    except DateError as error:
        raise ValueError(
            f"{label!r} is not a date such as '1979Q4', '1979-10' or '1979-10-06'"
            + (f": it {error}. " if error.argument else ". ")
            + f"The sample is {format_span(time, frequency)}."
        ) from None


def in_order(frame: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """The data, oldest first on a standard index without gaps or duplicates, and its frequency."""
    time, frequency = standardise_index(frame.index)
    if time.has_duplicates:
        date = format_date(time[time.duplicated()][0], frequency)
        raise ValueError(f"The index of `data` has a duplicate: {date} appears more than once.")
    frame = frame.set_axis(time)
    if kind_of_labels(time) != "text labels" and not time.is_monotonic_increasing:
        if kind_of_labels(time) == "dates" and time.is_monotonic_decreasing:
            frame = frame.iloc[::-1]
        else:
            # Falling integers may be years, or the row numbers of a table already turned round.
            row = int(np.argmax(time[1:] < time[:-1]))
            raise ValueError(
                f"The index of `data` is out of order: {format_date(time[row + 1], frequency)} "
                f"follows {format_date(time[row], frequency)}. If the index is right, use "
                "data.sort_index(); if the rows are already oldest first, "
                "data.reset_index(drop=True)."
            )
    if (gap := first_gap(frame.index, frequency)) is not None:
        before, after = (format_date(date, frequency) for date in frame.index[gap : gap + 2])
        raise ValueError(
            f"The index of `data` has a gap or an uneven step between {before} and {after}, so "
            "lags would pair the wrong periods. Supply the missing rows or shorten the sample; "
            "if the rows really are consecutive, use data.reset_index(drop=True)."
        )
    return frame, frequency


def _dated_matches(time: pd.DatetimeIndex, frequency: str | None, label: Any) -> np.ndarray:
    if isinstance(label, datetime.date | np.datetime64):
        start = end = pd.Timestamp(label).tz_localize(None)
    else:
        period = read_label(label, time, frequency)
        start, end = period.start_time, period.end_time
    found = np.flatnonzero((time >= start) & (time <= end))
    if len(found) == 0 and single_unit(frequency) == "W":
        return np.flatnonzero(nominal_dates(time, frequency) == start)
    if unit := calendar_unit(frequency):
        if len(found) == 0:
            return np.flatnonzero(time.to_period(unit) == start.to_period(unit))
        # A year of which the sample holds one quarter is still not the name of that quarter.
        if len(found) == 1 and end.to_period(unit).ordinal - start.to_period(unit).ordinal > 1:
            raise ValueError(
                f"{label!r} spans several periods; name one. "
                f"The sample is {format_span(time, frequency)}."
            )
    return found


def periods_a_year(frequency: str | None) -> int:
    """The number of a frequency's periods in a year. Raise if it has no fixed number."""
    if (unit := single_unit(frequency)) not in PER_YEAR:
        raise ValueError(
            "Annualising and aggregating need weekly, monthly, quarterly or yearly dates."
        )
    return PER_YEAR[unit]


def calendar_unit(frequency: str | None) -> str | None:
    """The letter M, Q or Y, for the frequencies whose observations stand for a calendar period."""
    letter = frequency and to_offset(frequency).rule_code.removeprefix("B")[:1]
    return letter if letter in ("M", "Q", "Y") else None


def single_unit(frequency: str | None) -> str | None:
    """The letter D, W, M, Q or Y, if the frequency's step is one such period."""
    if frequency is None or to_offset(frequency).n != 1:
        return None
    if frequency in ("B", "C", "D"):
        return "D"
    return "W" if frequency[0] == "W" else calendar_unit(frequency)


def stated_unit(index: pd.Index) -> str | None:
    """The longest of the months, quarters or years that labels name. A stamp names none."""
    if isinstance(index, pd.DatetimeIndex) or index.dtype.kind in "iuf":
        return None
    units = {unit_of(period) for period in readable_periods(index)}
    return next((unit for unit in "YQM" if unit in units), None)


def readable_periods(labels: pd.Index) -> list[pd.Period]:
    """The periods that the labels name, without the labels that are no dates."""
    periods = (each if isinstance(each, pd.Period) else parse_date(str(each)) for each in labels)
    return [period for period in periods if period is not None]


def kind_of_labels(index: pd.Index) -> str:
    """In words, whether an index holds dates, integers or text."""
    return {"M": "dates", "i": "integers"}.get(index.dtype.kind, "text labels")
