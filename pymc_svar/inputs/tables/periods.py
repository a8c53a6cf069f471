"""Read a column of dates, however they are spelled."""

import contextlib
import re

import numpy as np
import pandas as pd

from pymc_svar.inputs.frequency import parse_date

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NAMED = re.compile(
    rf"(?:\d\d?[-. ]+)?{_MONTH}[-, ]*(?:\d\d?,? )?\d{{4}}|\d{{4}}[- ]{_MONTH}", re.IGNORECASE
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})(?: 0?0:00(?::00)?)?")
_SHORT_YEAR = re.compile(rf"(?:\d\d?[-/.]\d\d?|(?:\d\d?[- ])?{_MONTH})[-/. ]\d\d", re.IGNORECASE)
_NUMBERED = re.compile(r"([12]\d{3})[:.,](\d\d?)")
_YEAR = re.compile(r"[12]\d{3}(?:[.,]\d+)?")
_RESPELLINGS = [
    (r"[Qq]([1-4])[-/ ]?(\d{4})", r"\2Q\1"),
    (r"([1-4])[Qq][-/ ]?(\d{4})", r"\2Q\1"),
    (r"(\d{4})[./_][Qq]([1-4])", r"\1Q\2"),
    (r"(\d\d?)[-/](\d{4})", r"\2-\1"),
    (r"([12]\d{3})(\d\d)", r"\1-\2"),
    (r"([12]\d{3})\.?(\d\d)\.?(\d\d)", r"\1-\2-\3"),
]


def is_date(cell: str) -> bool:
    """Whether a cell is written like a date."""
    patterns = (_DAY_AND_MONTH, _SHORT_YEAR, _NUMBERED)
    return any(pattern.fullmatch(cell) for pattern in patterns) or _period(cell) is not None


def counts_periods(cells: list[str]) -> bool:
    """Whether numbers run like consecutive years, quarters or months, and so are no series."""
    try:
        index = read_dates(cells, list(range(len(cells))), None, None)
    except ValueError:
        return False
    dated = isinstance(index, pd.PeriodIndex) and len(index) > 2
    return dated and set(np.diff(index.astype("int64"))) in ({1}, {-1})


def read_dates(
    cells: list[str], lines: list[int], dayfirst: bool | None, frequency: str | None
) -> pd.Index:
    """Periods for monthly, quarterly and yearly dates; else timestamps, or a counter's integers."""
    if frequency not in (None, "M", "Q"):
        raise ValueError(f"`frequency` must be 'M' or 'Q', not {frequency!r}.")
    if all(re.fullmatch(r"\d{1,4}", cell) for cell in cells) and min(map(int, cells)) < 1000:
        return pd.Index([int(cell) for cell in cells])
    if all(map(_YEAR.fullmatch, cells)):
        months = 12 * np.array([float(cell.replace(",", ".")) for cell in cells])
        if np.abs(months - months.round()).max() < 0.05:
            ordinals = months.round().astype(int) - 12 * 1970
            return _coarsest(pd.PeriodIndex.from_ordinals(ordinals, freq="M").to_timestamp())
    if all(map(_NUMBERED.fullmatch, cells)):
        cells = _spell_numbered(cells, frequency)
    elif any(map(_DAY_AND_MONTH.fullmatch, cells)):
        cells = _spell_days(cells, dayfirst)
    periods = []
    for line, cell in zip(lines, cells, strict=True):
        if _SHORT_YEAR.fullmatch(cell):
            raise ValueError(f"The date {cell!r} in line {line} needs a year of four digits.")
        if re.fullmatch(r"\d{5}", cell):
            raise ValueError(
                f"The date {cell!r} in line {line} may be a spreadsheet's count of days. Format "
                "the column as dates and save the file again."
            )
        if (period := _period(cell)) is None:
            raise ValueError(
                f"Line {line} has {cell[:40]!r} where a date such as 1979Q3 or 1979-10-01 "
                "belongs. Correct it, or check `date_column` and `dayfirst`."
            )
        periods.append(period)
        if {period.freqstr, periods[0].freqstr} - {"D", "s"} and period.freq != periods[0].freq:
            raise ValueError(f"Line {line} has {cell!r}, another kind of date than {cells[0]!r}.")
    if periods[0].freqstr[0] in "QY":
        return pd.PeriodIndex(periods)
    return _coarsest(pd.DatetimeIndex([period.start_time for period in periods]))


def _period(cell: str) -> pd.Period | None:
    if _NAMED.fullmatch(cell):
        with contextlib.suppress(ValueError):
            return pd.Period(cell)
    for pattern, spelling in _RESPELLINGS:
        if match := re.fullmatch(pattern, cell):
            return parse_date(match.expand(spelling))
    return parse_date(cell)


def _spell_numbered(cells: list[str], frequency: str | None) -> list[str]:
    """1979:3 is a month if some number exceeds 4, and a quarter if a new year follows a 4."""
    pairs = [(int(cell[:4]), int(cell[5:])) for cell in cells]
    if frequency is None:
        if max(number for _, number in pairs) > 4:
            frequency = "M"
        elif {(year + 1, 1) for year, number in pairs if number == 4} & set(pairs):
            frequency = "Q"
        else:
            raise ValueError(f"{cells[0]!r} may be a month or a quarter. Give `frequency`: M or Q.")
    return [f"{year}{frequency}{number}" for year, number in pairs]


def _spell_days(cells: list[str], dayfirst: bool | None) -> list[str]:
    """Take the one order of day and month that gives real dates, or else evenly spaced ones."""
    matches = [_DAY_AND_MONTH.fullmatch(cell) for cell in cells]
    readings = {
        first: [
            match.expand(r"\3-\2-\1" if first else r"\3-\1-\2") if match else cell
            for match, cell in zip(matches, cells, strict=True)
        ]
        for first in (False, True)
    }
    if dayfirst is not None:
        return readings[dayfirst]
    dates = {
        first: pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        for first, texts in readings.items()
    }
    if dates[False].hasnans or dates[True].hasnans or dates[False].equals(dates[True]):
        return readings[len(dates[True].dropna()) > len(dates[False].dropna())]
    even = [first for first in dates if _evenly_spaced(dates[first])]
    if len(even) == 1:
        return readings[even[0]]
    example = cells[int(np.argmax(dates[False] != dates[True]))]
    raise ValueError(f"{example!r} may have the day or the month first. Give `dayfirst`.")


def _evenly_spaced(dates: pd.DatetimeIndex) -> bool:
    dates = dates.sort_values()
    months = set(np.diff(12 * dates.year + dates.month))
    days = (dates[1:] - dates[:-1]).days
    # Weekends and holidays leave short holes in daily data.
    return (len(months) == 1 and months != {0}) or days.nunique() == 1 or max(days) <= 5


def _coarsest(dates: pd.DatetimeIndex) -> pd.Index:
    ordered = dates.unique().sort_values()
    steps = np.diff(12 * ordered.year + ordered.month)
    if len(ordered) < 2 or steps.min() == 0 or min((ordered[1:] - ordered[:-1]).days) < 25:
        return dates
    step = np.gcd.reduce(steps)
    return dates.to_period("Y" if step % 12 == 0 else "Q" if step % 3 == 0 else "M")
