"""Read a user's data file into a dated table of floats."""

import os
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer

from pymc_svar.files.calendars import unfolded
from pymc_svar.files.dating import Dated, check_frequency, choose_table, date_table
from pymc_svar.files.decoding import Row, Uncalculated, as_text, read_bytes, warn
from pymc_svar.files.layout import find_tables
from pymc_svar.files.numerals import is_missing, is_number, is_text, read_numbers
from pymc_svar.files.placeholders import without_placeholders
from pymc_svar.files.reshaping import from_long, from_rows
from pymc_svar.files.series import choose_series, other_columns, report_calendar_parts
from pymc_svar.files.splitting import split_text
from pymc_svar.files.stata import STATA_OPENING, stata_rows
from pymc_svar.files.units import by_unit, from_sheets, with_units
from pymc_svar.files.workbooks import is_workbook, sheets_of_units, workbook_rows
from pymc_svar.inputs.dates.spellings import parse_date


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    date_column: str | None = None,
    header: int | None = None,
    rows: tuple[int, int | None] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    frequency: str | None = None,
    missing: float | Sequence[float] | None = None,
    unit_column: str | None = None,
    unit_sheets: bool | Sequence[str] = False,
) -> pd.DataFrame:
    """Read time series from a text, xlsx, xls or Stata file of up to 50 MB.

    Most files need only `path`. Where a file can be read in two ways, a ValueError names the
    argument that settles it.

    Parameters
    ----------
    path : str or path
        The file. Its content, and not its suffix, decides how it is read.
    columns : sequence of str, optional
        The series to read, in this order. The other columns need a name, but may hold anything.
    date_column : str, optional
        The name of the column of dates.
    header : int, optional
        The line of the column names, counted from 1 as in an editor or a spreadsheet. It also
        picks one of several tables. 0 says that there are no names: the columns are y1, y2, ...
    rows : (int, int or None), optional
        The first and last line to read, counted like `header`; None is the end of the file. The
        names may stand in these lines or above them.
    sheet : str, optional
        The name of a workbook's sheet.
    encoding : str, optional
        The encoding of a text file, such as "cp1250". Text that is not Unicode is by default read
        as cp1252, with a warning.
    separator : str, optional
        The character between cells. A space stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark of the numbers.
    dayfirst : bool, optional
        Whether 01/02/1979 is in February.
    frequency : {"M", "Q", "Y"}, optional
        It picks the rows to read from a file with several frequencies, and says whether 1979:3 is a
        month or a quarter. If the file has a column for each month or quarter, "Y" keeps those
        columns, while "M" or "Q" joins them into one series.
    missing : float or sequence of float, optional
        Numbers that stand for missing values, such as -99.99. An empty list says that none do.
    unit_column : str, optional
        The column that names each row's unit, such as its country, for `panel_svar`.
    unit_sheets : bool or sequence of str
        Read a workbook with a sheet for each unit: all visible sheets that hold a table, or these.

    Returns
    -------
    pandas.DataFrame
        Floats, oldest first, with NaN for missing values. Monthly, quarterly and yearly dates
        give a PeriodIndex, other dates a DatetimeIndex, and no dates a RangeIndex. The
        transformation codes of a FRED-MD or FRED-QD file are in ``attrs["codes"]``. With units,
        the index has the levels `unit` and `date`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("date;rate\\nQ3 1979;10,3\\nQ4 1979;11,94")
    ...     read_table(path)["rate"].to_dict()
    {Period('1979Q3', 'Q-DEC'): 10.3, Period('1979Q4', 'Q-DEC'): 11.94}
    """
    if dayfirst not in (None, True, False):
        raise TypeError(f"`dayfirst` must be True or False, not {dayfirst!r}.")
    if frequency not in (None, "M", "Q", "Y"):
        raise ValueError(f"`frequency` must be 'M', 'Q' or 'Y', not {frequency!r}.")
    try:
        codes = None if missing is None else np.array(missing, dtype=float).ravel().tolist()
    except (TypeError, ValueError):
        raise TypeError(f"`missing` must be numbers such as -99.99, not {missing!r}.") from None
    dayfirst = None if dayfirst is None else bool(dayfirst)
    first, last = _lines(rows)
    if unit_sheets is not False:
        if sheet is not None or unit_column is not None:
            raise ValueError("`unit_sheets` goes with neither `sheet` nor `unit_column`.")
        place: dict[str, Any] = {"columns": columns, "date_column": date_column, "header": header}
        place |= {"rows": rows, "decimal": decimal, "dayfirst": dayfirst, "frequency": frequency}
        titles = sheets_of_units(read_bytes(Path(path).expanduser()), unit_sheets)
        return from_sheets(titles, lambda own: read_table(path, sheet=own, missing=codes, **place))
    content, separator = _read_rows(Path(path).expanduser(), encoding, separator, sheet, last)
    content = [row for row in content if last is None or row.line <= last]
    try:
        turned = from_rows(content, header, first)
        if turned and unit_column is not None:
            raise ValueError(
                "With `unit_column`, the dates must be in a column, and not in a line."
            )
        tables = [turned] if turned else find_tables(content, header, separator, first)
        wanted = "date" if turned else date_column
        # With `header`, a later table matters only if it carries on the first.
        tables = [t for t in tables if header is None or t.names == tables[0].names]
        found = [date_table(table, wanted, dayfirst, frequency) for table in tables]
        dated = choose_table(found, header, frequency)
        if dated.index is None:
            _check_calculated(content)  # the formulas may be the dates
            dated = _undated(dated, content)
        frame = _frame(dated, columns, decimal, separator, unit_column)
    except ValueError as error:
        _check_calculated(content)
        if re.match(r"Lines? \d", str(error)):
            error.args = (f"{error} Or give the table's first and last line as `rows`.",)
        raise
    frame = without_placeholders(frame, codes)
    if columns is None and unit_column is None:
        frame = unfolded(frame, frequency)
    if dated.index is not None:
        check_frequency(frame.index.get_level_values(-1), frequency)
    return frame


def _lines(rows: object) -> tuple[int, int | None]:
    match (1, None) if rows is None else rows:
        case tuple([first, last]) | list([first, last]) if is_integer(first) and first > 0:
            if last is None or (is_integer(last) and last >= first):
                return int(first), None if last is None else int(last)
    raise ValueError(f"`rows` must be a first and a last line, such as (5, 80), not {rows!r}.")


def _read_rows(
    path: Path, encoding: str | None, separator: str | None, sheet: str | None, last: int | None
) -> tuple[list[Row], str | None]:
    """A file's rows that are not empty, and its separator if its content shows that it is text."""
    content = read_bytes(path)
    if is_workbook(content):
        return workbook_rows(content, sheet), None
    if sheet is not None:
        raise ValueError("`sheet` is for workbooks, and this file is none.")
    if STATA_OPENING.match(content):
        return stata_rows(content), None
    return split_text(as_text(content, encoding), separator, last)


def _check_calculated(rows: list[Row]) -> None:
    for row in rows:
        for position, cell in enumerate(row.cells, 1):
            if isinstance(cell, Uncalculated):
                raise ValueError(
                    f"The workbook's formulas were never calculated, so line {row.line} has no "
                    f"value in column {position}. Open it in a spreadsheet and save it again."
                )


def _undated(dated: Dated, rows: list[Row]) -> Dated:
    """Date the rows from JMulTi's first date, such as <1960 Q1>, if there is one."""
    lines = dated.table.lines[0]
    for row in rows:
        match = re.fullmatch(r"<(.+)>", row.cells[0]) if row.line < lines[0] else None
        if match and (first := parse_date(match[1])) is not None and first.freqstr[0] in "YQM":
            skipped = [r.cells[0] for r in rows if row.line < r.line < lines[0]]  # by `rows`
            first += sum(is_number(cell) or is_missing(cell) for cell in skipped)
            return Dated(dated.table, pd.period_range(first, periods=len(lines)))
    if gaps := [line + 1 for line, after in pairwise(lines) if after > line + 1]:
        warn(
            f"Line {gaps[0]} is empty and was skipped. The file has no dates to show whether an "
            "observation is missing there."
        )
    return dated


def _frame(
    dated: Dated,
    columns: Sequence[str] | None,
    decimal: str | None,
    separator: str | None,
    unit_column: str | None,
) -> pd.DataFrame:
    table, index, positions = dated.table, dated.index, dated.positions
    free = other_columns(table, index, positions)
    if columns is None:
        report_calendar_parts(table, index, [*free, *positions])
    if unit_column is not None:
        index, position = with_units(table, index, unit_column)
        free, positions = [i for i in free if i != position], (position, *positions)
    if index is not None:
        as_it_is = columns is not None and index.is_unique and {*columns} <= {*table.names}
        if not as_it_is and (spread := from_long(table, index, free)):
            (table, index), positions = spread, ()
            free = list(range(len(table.names)))
        if index.has_duplicates:
            if all(is_text(table.cells[i]) or not any(table.cells[i]) for i in free):
                raise ValueError("The file has dates and labels, but no column of numbers.")
            row = int(index.duplicated().argmax())
            label = " ".join(table.cells[position][row] for position in positions)
            raise ValueError(
                f"Line {table.lines[0][row]} repeats the date {label!r}. Correct it or, if the "
                "rows belong to several series, check that each has one label in all its rows."
            )
        index = index.rename("date") if unit_column is None else index
    chosen = choose_series(table, free, positions, columns)
    texts = {name: table.cells[position] for name, position in chosen.items()}
    lines = {name: table.lines[position] for name, position in chosen.items()}
    frame = pd.DataFrame(read_numbers(texts, lines, decimal, separator), index)
    frame = frame.sort_index() if unit_column is None else by_unit(frame)
    if table.codes:
        frame.attrs["codes"] = _codes(table.codes, chosen)
    return frame


def _codes(row: Row, chosen: dict[str, int]) -> dict[str, int]:
    codes = {name: row.cells[position] for name, position in chosen.items()}
    for name, code in codes.items():
        if not re.fullmatch(r"[1-7]([.,]0+)?", code):
            raise ValueError(f"The code of {name!r} in line {row.line} is {code!r}, not 1 to 7.")
    return {name: int(code[0]) for name, code in codes.items()}
