"""The transformations of FRED-MD and FRED-QD (McCracken and Ng 2016, 2020)."""

import re
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.datasets.download import fetch
from pymc_svar.datasets.sources import FRED_CODES
from pymc_svar.inputs.dates.frequency import standardise_index
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.numbers import check_count, check_flag, check_positive
from pymc_svar.inputs.pooled import has_dated_units, in_turn, split_units

__all__ = ["codes", "transform"]

_DATABASES = ("fred_md", "fred_qd")
_WORDS = ("none", "1st-diff", "2nd-diff", "log", "log-diff", "log-2nd-diff", "pct-ch-diff")
_DIFFERENCES = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 1}
_LARGE_LOSS = 0.1  # the share of the sample that may be trimmed without a warning


def codes(database: str, columns: Iterable[str] | None = None) -> pd.Series:
    """Return the transformation code that McCracken and Ng recommend for each series.

    The table is downloaded on first use, like the data sets. `transform` explains the codes.

    Parameters
    ----------
    database : {"fred_md", "fred_qd"}
        The monthly or the quarterly database.
    columns : sequence of str, optional
        The names of the series; by default all. Case and punctuation are ignored, so FRED's "S&P
        500" and R's "S.P.500" are one series.

    Returns
    -------
    pandas.Series
        Integers from 1 to 7, labelled as in `columns`.

    References
    ----------
    McCracken, M. W. and Ng, S. (2016). FRED-MD: a monthly database for macroeconomic research.
    Journal of Business and Economic Statistics 34(4), 574-589.

    McCracken, M. W. and Ng, S. (2020). FRED-QD: a quarterly database for macroeconomic research.
    Working paper 2020-005, Federal Reserve Bank of St. Louis.

    Examples
    --------
    >>> codes("fred_qd", ["GDPC1", "FEDFUNDS"]).tolist()  # doctest: +SKIP
    [5, 2]
    """
    if database not in _DATABASES:
        raise ValueError(f"There are recommended codes for {_DATABASES}, not for {database!r}.")
    words = pd.read_csv(fetch(FRED_CODES), index_col="variable")[database]
    table = {name: _WORDS.index(word) + 1 for name, word in words.dropna().items()}
    by_key = {_key(name): code for name, code in table.items()}
    names = list(table if columns is None else [columns] if isinstance(columns, str) else columns)
    if unknown := [name for name in names if _key(name) not in by_key]:
        raise ValueError(f"{database} has no series {unknown}; give their codes yourself.")
    return pd.Series([by_key[_key(name)] for name in names], names, dtype="int64", name="code")


_recommended = codes  # `transform` has an argument of that name


def _key(name: Any) -> str:
    return re.sub(r"[^A-Z0-9]", "", str(name).upper())


def transform(
    data: pd.DataFrame | pd.Series, codes: Any, *, lag: int = 1, scale: float = 1, trim: bool = True
) -> pd.DataFrame:
    """Take logs and differences of each column, as its FRED-MD or FRED-QD code says.

    Parameters
    ----------
    data : DataFrame or Series
        The series, with a row for each period, oldest first. If it is indexed by unit and date,
        each unit is transformed by itself.
    codes : int, sequence, mapping, Series, "fred_md" or "fred_qd"
        One code for all columns, or one for each in order or by name. The name of a database gives
        its recommended codes. Code 1 is `x`, 2 is `Δx`, 3 is `Δ²x`, 4 is `log x`, 5 is `Δ log x`, 6
        is `Δ² log x`, and 7 is `Δ(x_t / x_{t−lag} − 1)`.
    lag : int
        Every `Δ` spans this many rows: 4 is year on year in quarterly data.
    scale : float
        The multiplier of the results of codes 4 to 7: 100 gives percent. `fred_transform` of the R
        package BVAR has 100 as its default, and never scales code 4.
    trim : bool
        Whether to drop the incomplete rows at both ends, and to refuse a missing value between
        them. It gives a warning if some series shortens the sample by more than a tenth.

    Returns
    -------
    pandas.DataFrame
        The transformed series, under their own names.

    References
    ----------
    McCracken, M. W. and Ng, S. (2016). FRED-MD: a monthly database for macroeconomic research.
    Journal of Business and Economic Statistics 34(4), 574-589.

    McCracken, M. W. and Ng, S. (2020). FRED-QD: a quarterly database for macroeconomic research.
    Working paper 2020-005, Federal Reserve Bank of St. Louis.

    Examples
    --------
    >>> data = pd.DataFrame({"gdp": [100, 102, 103], "rate": [4.0, 4.5, 4.25]})
    >>> transform(data, {"gdp": 5, "rate": 1}, scale=100).round(2)
        gdp  rate
    1  1.98  4.50
    2  0.98  4.25
    """
    check_count("lag", lag)
    check_positive("scale", scale)
    check_flag("trim", trim)
    data = data.to_frame() if isinstance(data, pd.Series) else data
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"`data` must be a DataFrame or a Series, not {type(data).__name__}.")
    if data.empty:
        raise ValueError("`data` is empty.")
    if data.columns.has_duplicates:
        raise ValueError(f"The column {data.columns[data.columns.duplicated()][0]!r} is repeated.")
    chosen = _code_of_each(codes, list(data.columns))
    if has_dated_units(data):
        units = split_units(data, "data")
        own = partial(transform, codes=chosen, lag=lag, scale=scale, trim=trim)
        tables = in_turn(units, "unit", lambda unit: own(units[unit]))
        return pd.concat(tables, keys=list(units), names=["unit"])
    _check_periods(data.index)
    pairs = zip(data.columns, chosen, strict=True)
    result = pd.DataFrame({name: _apply(data[name], code, lag, scale) for name, code in pairs})
    return _trimmed(result) if trim else result


def _check_periods(index: pd.Index) -> None:
    """Raise if rows are out of order or left out, since differences go by row."""
    if index.nlevels > 1:
        warnings.warn(
            "The index has several levels and no dates, so the rows are taken as consecutive "
            "periods. If they hold several units, transform each by itself.",
            stacklevel=3,
        )
    if index.inferred_type in ("string", "date", "categorical"):
        index = standardise_index(index)[0]
    if isinstance(index, pd.DatetimeIndex):
        months = index.year * 12 + index.month
        # Data faster than monthly may skip holidays, so only their order is checked.
        position, regular = (months, True) if months.is_unique else (index.asi8, False)
    elif isinstance(index, pd.PeriodIndex):
        position, regular = index.asi8, index.freqstr != "D"
    elif pd.api.types.is_integer_dtype(index):
        position, regular = index, True
    else:
        return
    steps = np.diff(position)
    for bad, fault in [
        (steps <= 0, "Rows must be distinct and oldest first"),
        (regular & (steps > steps.min(initial=np.iinfo(steps.dtype).max)), "Rows are missing"),
    ]:
        if bad.any():
            before, after = map(format_date, index[bad.argmax() :][:2])
            raise ValueError(f"{fault}: {after} follows {before}.")


def _code_of_each(given: Any, columns: list[Any]) -> list[int]:
    if isinstance(given, str):
        given = _recommended(given, columns)
    if isinstance(given, Mapping | pd.Series):
        if missing := [name for name in columns if name not in given]:
            raise ValueError(f"`codes` has no code for the columns {missing}.")
        values = [given[name] for name in columns]
    else:
        values = list(given) if np.iterable(given) else [given] * len(columns)
    if len(values) != len(columns):
        raise ValueError(f"There are {len(values)} codes for {len(columns)} columns.")
    for name, code in zip(columns, values, strict=True):
        if isinstance(code, bool) or not isinstance(code, Real) or code not in _DIFFERENCES:
            raise ValueError(f"The code of {name!r} must be one of 1 to 7, not {code!r}.")
    return [int(code) for code in values]


def _apply(column: pd.Series, code: int, lag: int, scale: float) -> pd.Series:
    def refuse(bad: pd.Series, reason: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            date = format_date(column.index[row])
            raise ValueError(f"{column.name!r} is {column.iloc[row]:g} at {date}, {reason}.")

    if not pd.api.types.is_any_real_numeric_dtype(column):
        raise TypeError(f"The column {column.name!r} holds {column.dtype}, not numbers.")
    values = column.astype("float64")
    refuse(values.abs() == np.inf, "but must be finite")
    if code == 7:
        refuse((values == 0) & values.shift(-lag).notna(), "and code 7 divides by it")
        values = scale * (values / values.shift(lag) - 1)
    elif code >= 4:
        refuse(values <= 0, f"and code {code} takes its logarithm")
        values = scale * values.transform(np.log)
    for _ in range(_DIFFERENCES[code]):
        values = values.diff(lag)
    return values


def _trimmed(result: pd.DataFrame) -> pd.DataFrame:
    known, index = result.notna().to_numpy(), result.index
    if empty := list(result.columns[~known.any(axis=0)]):
        raise ValueError(f"The columns {empty} have no values once transformed.")
    starts, stops = known.argmax(axis=0), len(known) - known[::-1].argmax(axis=0)
    start, stop = int(starts.max()), int(stops.min())
    if start >= stop:
        early, late = result.columns[int(stops.argmin())], result.columns[int(starts.argmax())]
        raise ValueError(f"No row is complete: {early!r} ends before {late!r} begins.")
    # Not the first and last complete rows, which would hide a gap that touches either end.
    if not known[start:stop].all():
        row, column = np.argwhere(~known[start:stop])[0].tolist()
        raise ValueError(
            f"{result.columns[column]!r} has a gap at {format_date(index[start + row])}, inside "
            "the sample. Fill it, drop the column, choose other dates or pass `trim=False`."
        )
    lengths = stops - starts
    lost = lengths.max() - (stop - start)
    if lost > max(_LARGE_LOSS * lengths.max(), 2):
        is_late, is_early = starts > starts.min(), stops < stops.max()
        causes = (is_late & (starts == start)) | (is_early & (stops == stop))
        names = [result.columns[i] for i in np.argsort(lengths, kind="stable") if causes[i]]
        warnings.warn(
            f"The columns {names} cut the sample by {lost} of {lengths.max()} rows, to "
            f"{format_date(index[start])} through {format_date(index[stop - 1])}.",
            stacklevel=3,
        )
    return result.iloc[start:stop]
