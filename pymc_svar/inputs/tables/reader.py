"""Read a user's data file into a dated table of floats."""

import os
import re
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import pandas as pd

from pymc_svar.inputs.labelled import duplicates
from pymc_svar.inputs.tables.decoding import read_rows
from pymc_svar.inputs.tables.layout import Layout, find_layout
from pymc_svar.inputs.tables.numerals import is_missing, is_number, read_numbers
from pymc_svar.inputs.tables.periods import counts_periods, is_date, read_dates

_DATE_NAME = re.compile(
    r"(sas|observation[_ ])?date|time([_ ]period)?|period|year|quarter|month|datum|fecha",
    re.IGNORECASE,
)


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    date_column: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """Read time series from a CSV, TSV or xlsx file of up to 50 MB.

    Most files need only `path`. Where a file can be read in two ways, a ValueError names the
    argument that settles it.

    Parameters
    ----------
    path : str or path
    columns : sequence of str, optional
        The series to read, in this order. The other columns may hold anything.
    date_column : str, optional
        The name of the column of dates.
    header : int, optional
        The line of the column names, counted from 1 as in an editor or a spreadsheet.
    sheet : str, optional
        The name of a workbook's sheet.
    encoding : str, optional
        Such as "cp1250". Text that is not Unicode is by default read as cp1252, with a warning.
    separator : str, optional
        The character between cells.
    decimal : {".", ","}, optional
    dayfirst : bool, optional
        Whether 01/02/1979 is in February.
    frequency : {"M", "Q"}, optional
        Whether 1979:3 is a month or a quarter.

    Returns
    -------
    pandas.DataFrame
        Floats, oldest first, with NaN for missing values. Monthly, quarterly and yearly dates
        give a PeriodIndex, other dates a DatetimeIndex, and no dates a RangeIndex. The
        transformation codes of a FRED-MD or FRED-QD file are in ``attrs["codes"]``.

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
    rows, separator = read_rows(Path(path).expanduser(), encoding, separator, sheet)
    layout = find_layout(rows, header)
    lines = [row.line for row in layout.body]
    cells = [list(column) for column in zip(*(row.cells for row in layout.body), strict=True)]
    dated = _date_positions(layout.names, cells, date_column)
    chosen = _series_positions(layout.names, cells, dated, columns)
    index = None
    if dated:
        labels = cells[dated[0]]
        if len(dated) == 2:
            unit = layout.names[dated[1]][0].upper()
            labels = [f"{y}{unit}{n.lstrip('QqMm')}" for y, n in zip(labels, cells[dated[1]])]
        index = read_dates(labels, lines, dayfirst, frequency).rename("date")
        if index.has_duplicates:
            row = int(index.duplicated().argmax())
            raise ValueError(f"Line {lines[row]} repeats the date {labels[row]!r}.")
    elif gaps := [line + 1 for line, after in pairwise(lines) if after > line + 1]:
        warnings.warn(
            f"Line {gaps[0]} is empty and was skipped. The file has no dates to show whether an "
            "observation is missing there.",
            stacklevel=2,
        )
    texts = {name: cells[position] for name, position in chosen.items()}
    table = pd.DataFrame(read_numbers(texts, lines, decimal, separator), index).sort_index()
    if layout.codes:
        table.attrs["codes"] = _codes(layout, chosen)
    return table


def _date_positions(names: list[str], cells: list[list[str]], wanted: str | None) -> list[int]:
    """The column of dates; or those of the year and of the quarter or month; or none."""
    lower = [name.lower() for name in names]
    if wanted is not None:
        if wanted not in names:
            raise ValueError(f"`date_column` is {wanted!r}, but the columns are {_listed(names)}.")
        return [names.index(wanted)]
    written = [
        position
        for position, column in enumerate(cells)
        if 2 * sum(not is_number(cell) and is_date(cell) for cell in column[:9]) > len(column[:9])
    ]
    if len(written) > 1:
        raise ValueError(f"Give `date_column` as one of {[names[i] for i in written]}.")
    if written:
        return written
    for part in ("month", "quarter"):
        if "year" in lower and part in lower:
            return [lower.index("year"), lower.index(part)]
    named = [position for position, name in enumerate(names) if _DATE_NAME.fullmatch(name)]
    return named[:1] or ([0] if counts_periods(cells[0]) else [])


def _series_positions(
    names: list[str], cells: list[list[str]], dated: list[int], wanted: Sequence[str] | None
) -> dict[str, int]:
    # R and pandas write row numbers in a first column without a name.
    count = len(cells[0])
    numbered = cells[0] in ([str(row + first) for row in range(count)] for first in (0, 1))
    found = [position for position in range(len(names)) if position not in dated]
    for position in found:
        unused = all(map(is_missing, cells[position])) or (position == 0 and numbered)
        if not names[position] and not unused:
            raise ValueError(
                f"Column {position + 1} has values but no name. Name it, or check `header` and "
                "`separator`."
            )
    offered = [names[position] for position in found if names[position]]
    wanted = offered if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    if unknown := [name for name in wanted if name not in offered]:
        raise ValueError(f"`columns` names {unknown}, but the series are {_listed(offered)}.")
    if repeated := duplicates(wanted) or duplicates([name for name in offered if name in wanted]):
        raise ValueError(f"The column names {repeated} are repeated; each must be different.")
    if not wanted:
        raise ValueError("There is no column of numbers. Check `separator` and `columns`.")
    positions = {names[position]: position for position in found}
    return {name: positions[name] for name in wanted}


def _codes(layout: Layout, chosen: dict[str, int]) -> dict[str, int]:
    assert layout.codes is not None
    codes = {name: layout.codes.cells[position] for name, position in chosen.items()}
    for name, code in codes.items():
        if not re.fullmatch(r"[1-7]([.,]0+)?", code):
            raise ValueError(
                f"Line {layout.codes.line} gives {name!r} the transformation code {code!r}, "
                "which is not one of 1 to 7."
            )
    return {name: int(code[0]) for name, code in codes.items()}


def _listed(names: list[str]) -> str:
    return f"{names[:20]}" + (f" and {len(names) - 20} more" if len(names) > 20 else "")
