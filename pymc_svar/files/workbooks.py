"""Choose the sheet of an xlsx or xls workbook, and read its rows."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pymc_svar.files.decoding import (
    RefusedError,
    Row,
    Uncalculated,
    as_cell,
    check_size,
    parsing,
    warn,
)
from pymc_svar.files.layout import is_value
from pymc_svar.files.numerals import without_flag

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NOTES = re.compile(r"read ?me|notes?|info|about|meta ?data|contents|legend|sources?", re.I)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


class _Sheet(NamedTuple):
    title: str
    hidden: bool
    values: Callable[[], Iterable[Iterable[Any]]]


def is_workbook(content: bytes) -> bool:
    """Whether a file begins like an xlsx or an xls workbook."""
    return content.startswith((_XLSX, _XLS))


def workbook_rows(content: bytes, wanted: str | int | None) -> list[Row]:
    """The filled rows of a workbook's sheet."""
    with _opened(content) as sheets:
        return _rows(_choose(sheets, wanted))


def sheets_of_units(content: bytes, wanted: bool | Sequence[str]) -> list[str]:
    """The titles of the sheets that are units: the wanted ones, or else the visible tables."""
    if not is_workbook(content):
        raise ValueError("`unit_sheets` is for workbooks. For this file, give `unit_column`.")
    with _opened(content) as sheets:
        titles = [sheet.title for sheet in sheets]
        shown = [
            sheet for sheet in sheets if not sheet.hidden and not _NOTES.fullmatch(sheet.title)
        ]
        found = [sheet.title for sheet in shown if wanted is True and _holds_table(sheet)]
    if wanted is not True:
        found = list(map(str, np.atleast_1d(wanted)))
    if not found or not {*found} <= {*titles}:
        raise ValueError(f"Give `unit_sheets` as some of {titles}.")
    if wanted is True and (left := [sheet.title for sheet in shown if sheet.title not in found]):
        warn(f"The sheets {left} hold no table, and were left out.")
    return found


def _opened(content: bytes) -> AbstractContextManager[list[_Sheet]]:
    return (_xlsx_sheets if content.startswith(_XLSX) else _xls_sheets)(content)


@contextmanager
def _xlsx_sheets(content: bytes) -> Iterator[list[_Sheet]]:
    """The sheets of an xlsx workbook, with the values last saved for formulas."""
    import openpyxl

    with parsing("The file is damaged, or an archive that is no xlsx workbook."):
        archive = zipfile.ZipFile(io.BytesIO(content))
        check_size(unpacked=sum(part.file_size for part in archive.infolist()))
        parts = archive.namelist()
        load = partial(openpyxl.load_workbook, read_only=True)
        book, formulas = load(io.BytesIO(content), data_only=True), None
        if any(_FORMULA.search(archive.read(name)) for name in parts if "sheets/" in name):
            formulas = load(io.BytesIO(content))
        stale = any(b"fullCalcOnLoad" in archive.read(n) for n in parts if "workbook.xml" in n)
        yield [
            _Sheet(s.title, s.sheet_state != "visible", partial(_xlsx_values, s, formulas, stale))
            for s in book.worksheets
        ]


@contextmanager
def _xls_sheets(content: bytes) -> Iterator[list[_Sheet]]:
    """The sheets in the format of Excel 97 to 2003."""
    import xlrd

    with parsing("The file is damaged, locked by a password, or no xls workbook. Save it as xlsx."):
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        yield [
            _Sheet(sheet.name, sheet.visibility != 0, partial(_xls_values, sheet, book.datemode))
            for sheet in book.sheets()
        ]


def _xlsx_values(sheet: Any, formulas: Any, stale: bool) -> Iterator[Iterable[Any]]:
    sheet.reset_dimensions()  # some programs declare too few rows
    if formulas is None:
        yield from sheet.values
        return
    written = formulas[sheet.title]
    written.reset_dimensions()

    def pairs() -> Iterator[list[tuple[Any, bool]]]:
        for saved, sources in zip(sheet.rows, written.rows):
            yield [(cell, source.data_type == "f") for cell, source in zip(saved, sources)]

    # Some libraries save 0 for every formula, and ask for a calculation on opening.
    zeros = stale and not any(cell.value for row in pairs() for cell, formula in row if formula)
    for row in pairs():
        yield [
            Uncalculated("=")
            if formula and cell.data_type == "n" and (cell.value is None or zeros)
            else cell.value
            for cell, formula in row
        ]


def _xls_values(sheet: Any, datemode: int) -> Iterator[Iterable[Any]]:
    import xlrd

    convert: dict[int, Callable[[Any], Any]] = {
        xlrd.XL_CELL_DATE: lambda value: xlrd.xldate_as_datetime(value, datemode),
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        xlrd.XL_CELL_BOOLEAN: bool,
    }
    # Libraries save empty text for every formula. So may a calculated IF, but beside other values.
    filled = Counter(
        j for row in sheet.get_rows() for j, cell in enumerate(row) if cell.value != ""
    )
    for row in sheet.get_rows():
        yield [
            Uncalculated("=")
            if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and filled[column] <= 1
            else convert.get(cell.ctype, lambda value: value)(cell.value)
            for column, cell in enumerate(row)
        ]


def _choose(sheets: list[_Sheet], wanted: str | int | None) -> _Sheet:
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title == str(wanted)]
    elif len(sheets) == 1:
        found = sheets
    else:
        found = [sheet for sheet in sheets if not sheet.hidden and any(map(any, sheet.values()))]
        found = [sheet for sheet in found if _holds_table(sheet)] or found
        found = [sheet for sheet in found if not _NOTES.fullmatch(sheet.title)] or found
        # What is on view may be only a note on the data that are hidden.
        if len(found) == 1 and not _holds_table(found[0]) and any(map(_holds_table, sheets)):
            found = []
    if len(found) != 1:
        raise RefusedError(f"Give `sheet` as one of {[sheet.title for sheet in sheets]}.")
    return found[0]


def _holds_table(sheet: _Sheet) -> bool:
    """Whether a sheet has rows of values, unlike notes with a number here and there."""
    count = 0
    for row in islice(sheet.values(), 1000):
        cells = [without_flag(cell, any_flag=True) for cell in map(as_cell, row) if cell]
        values = sum(map(is_value, cells))
        count += values > 1 or values == len(cells) == 1
        if count > 1:
            return True
    return False


def _rows(sheet: _Sheet) -> list[Row]:
    rows, width, characters = [], 0, 0
    for line, values in enumerate(sheet.values(), 1):
        if any(cells := [as_cell(value) for value in values]):
            rows.append(Row(line, cells))
            width, characters = max(width, len(cells)), characters + sum(map(len, cells))
            check_size(width * len(rows), characters)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
