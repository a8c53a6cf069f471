"""Turn a text file or a workbook into numbered rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

LARGEST_FILE = 50_000_000  # bytes; all of FRED-MD takes under a million
LARGEST_UNPACKED = 250_000_000
MOST_CELLS = 10_000_000

_REDUCE = "Save a copy with only the columns and dates that you need."
# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


class Row(NamedTuple):
    """A row's cells, and its line in the file, counted from 1."""

    line: int
    cells: list[str]


class StoredNumber(str):
    """A cell that a workbook holds as a number, so that its decimal mark is not in doubt."""


def read_rows(
    path: Path, encoding: str | None, separator: str | None, sheet: str | int | None
) -> tuple[list[Row], str | None]:
    """The rows that are not empty, and the separator, which is None for a workbook."""
    with path.open("rb") as file:
        content = file.read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise ValueError(f"The file is over the limit of {LARGEST_FILE / 1e6:g} MB. {_REDUCE}")
    if content.startswith(b"PK\x03\x04"):
        return _workbook_rows(content, sheet), None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise ValueError("`sheet` is for workbooks, and this is a text file.")
    text = _decode(content, encoding).translate(_INVISIBLE)
    if "\0" in text:
        raise ValueError("This is not a CSV, TSV or xlsx file. If it is text, give `encoding`.")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _find_separator(text)
    if len(separator) != 1:
        raise ValueError(f"`separator` must be one character, not {separator!r}.")
    return _text_rows(text, separator), separator


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((_MARKS[mark] for mark in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        even, odd = content[::2].count(0), content[1::2].count(0)
        if abs(even - odd) > len(content) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"`encoding` is {encoding!r}, which is not a known one.") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ValueError(f"The file is not {encoding} text; give its `encoding`.") from error
    text = content.decode("cp1252", errors="replace")
    if "\0" not in text:
        # Code pages agree on digits, so a wrong one can spoil names but not values.
        word = next(word for word in re.split(r"[,;\t\r\n]", text) if not word.isascii())
        warnings.warn(
            f"The file is not UTF-8 and was read as Western Windows text (cp1252), which gives "
            f"{word[:40]!r}. If that is wrong, give `encoding`, such as cp1250 or cp1251.",
            stacklevel=4,
        )
    return text


def _find_separator(text: str) -> str:
    """The comma is the last resort, since it also occurs inside numbers."""
    lines = [line for line in re.sub(r'"[^"\n]*"', "x", text[:1_000_000]).splitlines() if line]
    for separator in ";\t|":
        if 2 * sum(separator in line.strip() for line in lines) > len(lines):
            return separator
    return ","


def _text_rows(text: str, separator: str) -> list[Row]:
    # Spaces after a closing quote are harmless, but the strict parser refuses them.
    text = re.sub(rf'" +(?=[{re.escape(separator)}\r\n])', '"', text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(Row(line, [_clean(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {line} cannot be split ({error}); check its quotes.") from None
    return [row for row in rows if any(row.cells)]


def _clean(cell: Any) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return StoredNumber(cell)
    return "" if cell is None else unicodedata.normalize("NFC", " ".join(str(cell).split()))


def _workbook_rows(content: bytes, sheet: str | int | None) -> list[Row]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > LARGEST_UNPACKED:
            raise _RefusedError(
                f"The workbook unpacks to over the limit of {LARGEST_UNPACKED / 1e6:g} MB. "
                f"{_REDUCE}"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _sheet_rows(_choose_sheet(book.worksheets, sheet))
    except (_RefusedError, MemoryError):
        raise
    except Exception as error:  # the zip and XML parsers raise errors of many kinds
        raise ValueError("The file is damaged, or an archive that is no xlsx workbook.") from error


class _RefusedError(ValueError):
    """A sound workbook that cannot be used as it is."""


def _choose_sheet(sheets: list[Any], wanted: str | int | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare too few rows
    if wanted is None:
        # FRED puts a README sheet before the data.
        found = [s for s in sheets if s.title != "README" and any(map(any, s.values))] or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title == str(wanted)]
    if len(found) != 1:
        raise _RefusedError(f"Give `sheet` as one of {[sheet.title for sheet in sheets]}.")
    return found[0]


def _sheet_rows(sheet: Any) -> list[Row]:
    rows, width = [], 0
    for line, values in enumerate(sheet.values, 1):
        if any(cells := [_clean(value) for value in values]):
            rows.append(Row(line, cells))
            width = max(width, len(cells))
        if width * len(rows) > MOST_CELLS:
            raise _RefusedError(f"The sheet is over the limit of {MOST_CELLS:,} cells. {_REDUCE}")
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
