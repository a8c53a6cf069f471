"""Name, find, extend and match the dates of a sample.

Monthly, quarterly and yearly observations stand for the calendar period that holds their stamp,
so 1979-10-01, 1979-12-01 and 1979-12-31 are all 1979Q4. Other observations stand for their stamp.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from pymc_svar.inputs.frequency import first_gap, parse_date, standardise_index


def format_date(value: Any, frequency: str | None) -> str:
    """Write a date as an economist would.

    Examples
    --------
    >>> format_date(pd.Timestamp("1979-12-31"), "QE-DEC")
    '1979Q4'
    """
    if not isinstance(value, datetime.date | np.datetime64):
        return str(value)
    stamp = pd.Timestamp(value)
    if unit := _calendar_unit(frequency):
        return str(stamp.to_period(unit))
    return str(stamp.date() if stamp == stamp.normalize() else stamp)


def future_index(time: pd.Index, frequency: str | None, horizon: int) -> pd.Index:
    """The `horizon` labels after `time`; "<last>+1", "<last>+2", ... where no rule gives them.

    Examples
    --------
    >>> future_index(pd.Index([1990, 1995]), None, 2).tolist()
    [2000, 2005]
    """
    if frequency is not None:
        return pd.date_range(time[-1], periods=horizon + 1, freq=frequency)[1:]
    ahead = np.arange(1, horizon + 1)
    if time.dtype.kind in "iu":
        return pd.Index(time[-1] + ahead * (time[-1] - time[-2] if len(time) > 1 else 1))
    return pd.Index([f"{format_date(time[-1], None)}+{step}" for step in ahead])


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
        raise ValueError(f"{label!r} is not in the sample, which is {_span(time, frequency)}.")
    if len(found) > 1:
        raise ValueError(
            f"{label!r} spans {len(found)} observations, {_span(time[found], frequency)}; name "
            f"one. The sample is {_span(time, frequency)}."
        )
    return int(found[0])


def align(frame: pd.DataFrame, time: pd.Index, frequency: str | None, name: str) -> pd.DataFrame:
    """The rows of `frame` for the periods of `time`, indexed by `time`; never by position.

    Examples
    --------
    >>> frame = pd.DataFrame({"oil": [1, 2]}, index=["1979Q3", "1979Q4"])
    >>> align(frame, pd.DatetimeIndex(["1979-12-31"]), "QE-DEC", "exogenous")["oil"].tolist()
    [2]
    """
    index, own_frequency = standardise_index(frame.index)
    if _kind(index) != _kind(time):
        raise ValueError(
            f"`{name}` is indexed by {_kind(index)} and the data by {_kind(time)}, so their rows "
            f"cannot be matched. Give it an index that covers {_span(time, frequency)}."
        )
    offered, wanted = _periods(index, frequency), _periods(time, frequency)
    if offered.has_duplicates:
        date = format_date(index[int(np.argmax(offered.duplicated()))], frequency)
        raise ValueError(f"`{name}` has several rows for {date}; it needs one for each period.")
    rows = offered.get_indexer(wanted)
    if (rows < 0).any():
        raise ValueError(
            f"`{name}` has no row for {format_date(time[int(np.argmax(rows < 0))], frequency)}. "
            f"It must cover {_span(time, frequency)}, and runs "
            f"{_span(index.sort_values(), own_frequency)}."
        )
    return frame.iloc[rows].set_axis(time)


def in_order(frame: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """The data, oldest first on a standard index without gaps or duplicates, and its frequency."""
    time, frequency = standardise_index(frame.index)
    if time.has_duplicates:
        date = format_date(time[time.duplicated()][0], frequency)
        raise ValueError(f"The index of `data` has a duplicate: {date} appears more than once.")
    frame = frame.set_axis(time)
    if _kind(time) != "text labels" and not time.is_monotonic_increasing:
        if _kind(time) == "dates" and time.is_monotonic_decreasing:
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
        period = label if isinstance(label, pd.Period) else parse_date(str(label))
        if period is None:
            raise ValueError(
                f"{label!r} is not a date such as '1979Q4', '1979-10' or '1979-10-06'. "
                f"The sample is {_span(time, frequency)}."
            )
        start, end = period.start_time, period.end_time
    found = np.flatnonzero((time >= start) & (time <= end))
    if unit := _calendar_unit(frequency):
        if len(found) == 0:
            return np.flatnonzero(time.to_period(unit) == start.to_period(unit))
        # A year of which the sample holds one quarter is still not the name of that quarter.
        if len(found) == 1 and end.to_period(unit).ordinal - start.to_period(unit).ordinal > 1:
            raise ValueError(
                f"{label!r} spans several periods; name one. "
                f"The sample is {_span(time, frequency)}."
            )
    return found


def _calendar_unit(frequency: str | None) -> str | None:
    if frequency is None:
        return None
    letter = to_offset(frequency).rule_code.removeprefix("B")[:1]
    return letter if letter in ("M", "Q", "Y") else None


def _periods(index: pd.Index, frequency: str | None) -> pd.Index:
    unit = _calendar_unit(frequency)
    return pd.DatetimeIndex(index).to_period(unit) if unit else index


def _kind(index: pd.Index) -> str:
    return {"M": "dates", "i": "integers"}.get(index.dtype.kind, "text labels")


def _span(time: pd.Index, frequency: str | None) -> str:
    if len(time) == 0:
        return "over no dates"
    return f"{format_date(time[0], frequency)} to {format_date(time[-1], frequency)}"
