"""Match the rows of a user's table to the periods of a sample, and never by position."""

import warnings

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.frequency import first_gap, nominal_dates, standardise_index
from pymc_svar.inputs.dates.periods import (
    calendar_unit,
    format_date,
    format_span,
    kind_of_labels,
    readable_periods,
    single_unit,
    stated_unit,
)
from pymc_svar.inputs.dates.sequences import DateError, read_periods
from pymc_svar.inputs.dates.spellings import is_date, parse_date

# From the shortest period to the longest.
_ADJECTIVES = {"D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "Y": "yearly"}


def align(frame: pd.DataFrame, time: pd.Index, frequency: str | None, name: str) -> pd.DataFrame:
    """The rows of `frame` for the periods of `time`, indexed by `time`; never by position.

    Examples
    --------
    >>> frame = pd.DataFrame({"oil": [1, 2]}, index=["1979Q3", "1979Q4"])
    >>> align(frame, pd.DatetimeIndex(["1979-12-31"]), "QE-DEC", "exogenous")["oil"].tolist()
    [2]
    """
    rows, index, own_frequency, mismatch = _matched(frame.index, time, frequency, f"`{name}`")
    if (rows < 0).any():
        date = format_date(time[int(np.argmax(rows < 0))], frequency)
        raise ValueError(
            f"{mismatch}`{name}` has no row for {date}. "
            f"It must cover {format_span(time, frequency)}, and runs "
            f"{format_span(index.sort_values(), own_frequency)}."
        )
    return frame.iloc[rows].set_axis(time)


def align_partly(
    series: pd.Series, time: pd.Index, frequency: str | None, subject: str
) -> pd.Series:
    """The values of `series` for the periods of `time`, with NaN at the dates that it lacks.

    `subject` names the series in a message.
    """
    if series.empty:
        return pd.Series(np.nan, time)
    rows, index, own_frequency, mismatch = _matched(series.index, time, frequency, subject)
    # The days of single events have no frequency, and each stands for its period.
    is_even = own_frequency is not None and first_gap(index.sort_values(), own_frequency) is None
    if mismatch and (is_even or stated_unit(series.index)):
        raise ValueError(
            f"{mismatch}It needs a value for each of the data's periods that it covers."
        )
    return pd.Series(np.where(rows < 0, np.nan, series.to_numpy()[rows]), time)


def _matched(
    labels: pd.Index, time: pd.Index, frequency: str | None, subject: str
) -> tuple[np.ndarray, pd.Index, str | None, str]:
    """Match the `labels` of a table to the periods of `time`.

    Return each period's row or -1, the labels in standard form, their frequency, and a sentence if
    that differs from the data's.
    """
    near = time[-1].year if isinstance(time, pd.DatetimeIndex) and len(time) else None
    index, own_frequency = standardise_index(labels, near)
    if kind_of_labels(index) != kind_of_labels(time):
        raise ValueError(
            f"{subject} is indexed by {kind_of_labels(index)} and the data by "
            f"{kind_of_labels(time)}, so their rows cannot be matched. Give it an index that "
            f"covers {format_span(time, frequency)}."
        )
    offered, wanted = _periods(index, frequency), _periods(time, frequency)
    own, unit = stated_unit(labels) or single_unit(own_frequency), single_unit(frequency)
    mismatch = _mismatch(subject, own, unit)
    if _is_longer(stated_unit(labels), unit):
        raise ValueError(
            f"{mismatch}It needs a row for each period, {format_span(time, frequency)}."
        )
    if offered.has_duplicates:
        date = format_date(index[int(np.argmax(offered.duplicated()))], frequency)
        raise ValueError(
            f"{mismatch}{subject} has several rows for {date}; it needs one for each period."
        )
    rows = offered.get_indexer(wanted)
    if (rows < 0).any() and unit == "W":
        # A holiday may have moved the day in only one of the two.
        weeks = nominal_dates(index, own_frequency)
        if weeks.is_unique:
            rows = np.where(rows < 0, weeks.get_indexer(nominal_dates(time, frequency)), rows)
    return rows, index, own_frequency, mismatch


def dated_like(
    frame: pd.DataFrame, time: pd.Index, frequency: str | None, name: str
) -> pd.DataFrame:
    """The frame, whose rows are some periods of `time`, with labels that `locate` can read alone.

    Longer periods than those of `time` are refused, by the names of both frequencies.
    """
    if not isinstance(time, pd.DatetimeIndex) or len(frame) == 0:
        return frame
    labels, unit = list(frame.index), single_unit(frequency)
    written = all(isinstance(label, str) and is_date(label) for label in labels)
    if written and None in map(parse_date, labels):
        try:
            periods = read_periods(labels, frequency=unit, near=time[-1].year)
        except DateError as error:
            raise ValueError(f"`{name}` has {labels[error.row]!r}, which {error}.") from None
        frame = frame.set_axis(pd.Index(periods))
    stated, subject = stated_unit(frame.index), f"`{name}`"
    if _is_longer(stated, unit) or (_is_longer(unit, stated) and _shares_period(frame, frequency)):
        raise ValueError(
            f"{_mismatch(subject, stated, unit)}Give one row for each period that it sets, dated "
            f"like {format_date(time[0], frequency)}."
        )
    if isinstance(frame.index, pd.DatetimeIndex):
        spacing = single_unit(frame.index.freqstr)
        if _is_longer(spacing, unit):
            warnings.warn(
                f"{_mismatch(subject, spacing, unit)}Each row sets only the period of its date, "
                f"such as {format_date(frame.index[0], frequency)}, and no average.",
                stacklevel=4,
            )
    return frame


def _is_longer(unit: str | None, other: str | None) -> bool:
    order = list(_ADJECTIVES)
    return unit in order and other in order and order.index(unit) > order.index(other)


def _shares_period(frame: pd.DataFrame, frequency: str | None) -> bool:
    starts = pd.DatetimeIndex(
        [p.start_time for p in readable_periods(frame.dropna(how="all").index)]
    )
    return _periods(starts, frequency).has_duplicates


def _mismatch(subject: str, own: str | None, unit: str | None) -> str:
    if own is None or unit is None or own == unit:
        return ""
    return (
        f"The frequency of {subject[0].lower()}{subject[1:]} is {_ADJECTIVES[own]}, and that of "
        f"the data is {_ADJECTIVES[unit]}. "
    )


def _periods(index: pd.Index, frequency: str | None) -> pd.Index:
    unit = calendar_unit(frequency)
    return pd.DatetimeIndex(index).to_period(unit) if unit else index
