"""Bring any index into one of three forms (dates, integers, strings) and check its spacing."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_AMBIGUOUS_DATE = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}|.*[A-Za-z]{3}[-,. ]+\d{4}")
# Business days in a row that a market may be shut, as at the Chinese New Year.
_LONGEST_HOLIDAY = 7


def parse_date(text: str) -> pd.Period | None:
    """Read "1979", "1979Q3", "1979-10", "1979M10" or an ISO date; None for any other text."""
    text = text.strip()
    try:
        if re.fullmatch(r"[12]\d{3}", text):
            return pd.Period(text, "Y")
        if match := re.fullmatch(r"(\d{4})[-: ]?[Qq]([1-4])", text):
            return pd.Period(f"{match[1]}Q{match[2]}", "Q")
        if match := re.fullmatch(r"(\d{4})(?:[-/]|[-: ]?[Mm])(\d{1,2})", text):
            return pd.Period(f"{match[1]}-{match[2]:0>2}", "M")
        if match := re.fullmatch(r"\d{4}[-/]\d{1,2}[-/]\d{1,2}([T ]\d\d:.*)?", text):
            return pd.Timestamp(text).tz_localize(None).to_period("s" if match[1] else "D")
    except ValueError:
        return None
    return None


def standardise_index(index: pd.Index) -> tuple[pd.Index, str | None]:
    """Convert an index to naive timestamps, integers or strings, and find its frequency.

    Periods and date-like strings become period-start timestamps. The order is kept, and gaps
    and duplicates are left for the caller to judge. The frequency is a pandas offset alias, or
    None for a plain index.
    """
    if isinstance(index, pd.MultiIndex):
        raise ValueError("The index has several levels; it must be one column of dates or labels.")
    index = pd.Index(list(index)) if index.dtype in (object, "category") else index.copy(deep=True)
    index = index.rename(None)
    if index.hasnans:
        raise ValueError(f"The index has a missing date in row {np.argmax(index.isna())}.")
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr[0] in "QY" and not index.freqstr.endswith("DEC"):
            warnings.warn(
                f"The index has fiscal periods ({index.freqstr}). Each is known from here on by "
                f"the calendar date on which it starts: {index[0]} is {index[0].start_time:%Y-%m}.",
                stacklevel=2,
            )
        index = index.to_timestamp(how="start")
    elif index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    elif index.dtype.kind in "iuf":
        index = _from_numbers(index.to_numpy())
    elif not isinstance(index, pd.DatetimeIndex):
        index = _from_text([str(label) for label in index])
    if isinstance(index, pd.DatetimeIndex):
        return _with_frequency(index.tz_localize(None))
    return index, None


def first_gap(time: pd.Index, frequency: str | None) -> int | None:
    """The position after which a sorted, unique index first breaks its spacing, if it does."""
    if len(time) < 2:
        return None
    if frequency == "B":
        days = time.to_numpy().astype("datetime64[D]")
        broken = np.busday_count(days[:-1], days[1:]) > _LONGEST_HOLIDAY + 1
    elif frequency is not None:
        broken = pd.DatetimeIndex(time[:-1]) + to_offset(frequency) != time[1:]
    elif time.dtype.kind == "i":
        broken = np.diff(time) != _usual_step(time.to_numpy())
    else:
        return None
    return int(np.argmax(broken)) if broken.any() else None


def _from_numbers(values: np.ndarray) -> pd.Index:
    if np.all(values == np.round(values)):
        return pd.Index(values.astype(np.int64))
    # R writes the time of a quarterly or monthly series as 1968.25.
    months = np.round(12 * values).astype(np.int64)
    if values.min() >= 1000 and np.abs(12 * values - months).max() < 0.02:
        return pd.PeriodIndex.from_ordinals(months - 12 * 1970, freq="M").to_timestamp()
    raise ValueError("The index holds fractions; use dates, integers or strings.")


def _from_text(labels: list[str]) -> pd.Index:
    periods = [parse_date(label) for label in labels]
    starts = [period.start_time for period in periods if period is not None]
    if len(starts) == len(labels):
        return pd.DatetimeIndex(starts)
    # As plain labels, these would escape the checks for gaps and order.
    if 2 * len(starts) >= len(labels) or all(map(_AMBIGUOUS_DATE.match, labels)):
        raise ValueError(
            f"The index looks like dates, but {labels[periods.index(None)]!r} cannot be read "
            "safely as one. Convert the index with pd.to_datetime(..., format=...)."
        )
    return pd.Index(labels)


def _usual_step(values: np.ndarray) -> Any:
    steps, counts = np.unique(np.diff(values), return_counts=True)
    return steps[np.argmax(counts)]


def _with_frequency(index: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, str | None]:
    """Unlike pd.infer_freq, this sees through gaps, so that they can be reported."""
    dates = index.unique().sort_values()
    if len(dates) < 2:
        return index, None
    step = pd.Timedelta(_usual_step(dates.to_numpy()))
    if step < pd.Timedelta(days=1):
        return index, to_offset(step).freqstr
    index, dates = index.normalize(), dates.normalize()
    months = np.asarray(12 * dates.year + dates.month)
    if step.days >= 28 and len(np.unique(months)) > 0.95 * len(months):
        return _with_monthly_frequency(index, int(_usual_step(np.unique(months))))
    if step.days == 1 and (dates.day_of_week < 5).all():
        return index, "B"
    if step.days % 7 == 0:
        return index, pd.offsets.Week(step.days // 7, weekday=dates[0].day_of_week).freqstr
    return index, pd.offsets.Day(step.days).freqstr


def _with_monthly_frequency(index: pd.DatetimeIndex, months: int) -> tuple[pd.DatetimeIndex, str]:
    for anchor in ("MS", "ME", "BMS", "BME"):
        if all(map(to_offset(anchor).is_on_offset, index)):
            break
    else:
        # Mid-month or last-trading-day stamps follow no offset; the month is what they mean.
        index, anchor = index.to_period("M").to_timestamp(), "MS"
    month = index.min().month - 1
    if months == 3:
        return index, f"{anchor.replace('M', 'Q')}-{_MONTHS[9 + month % 3]}"
    if months == 12:
        return index, f"{anchor.replace('M', 'Y')}-{_MONTHS[month]}"
    return index, anchor if months == 1 else f"{months}{anchor}"
