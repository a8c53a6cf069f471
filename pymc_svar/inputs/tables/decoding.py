"""Turn a file's bytes into text and its values into cells, within the limits on size."""

import codecs
import re
import unicodedata
import warnings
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


class Uncalculated(str):
    """A cell with a formula whose value the workbook does not hold."""


class RefusedError(ValueError):
    """A sound file that cannot be used as it is."""


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the limit."""
    with path.open("rb") as file:
        content = file.read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise ValueError(f"The file is over the limit of {LARGEST_FILE / 1e6:g} MB. {_REDUCE}")
    return content


def check_size(cells: int = 0, unpacked: int = 0) -> None:
    """Raise if a table has too many cells, or unpacks to too many bytes."""
    if cells > MOST_CELLS:
        raise RefusedError(f"The table is over the limit of {MOST_CELLS:,} cells. {_REDUCE}")
    if unpacked > LARGEST_UNPACKED:
        raise RefusedError(
            f"The file unpacks to over the limit of {LARGEST_UNPACKED / 1e6:g} MB. {_REDUCE}"
        )


def as_cell(value: Any) -> str:
    """A value as text without stray spaces."""
    if isinstance(value, Uncalculated):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    if value is None:
        return ""
    text = " ".join(str(value).split())
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def as_text(content: bytes, encoding: str | None) -> str:
    """The text of a file that is no workbook."""
    text = _decode(content, encoding)
    for code in _INVISIBLE:
        text = text.replace(chr(code), "")
    if "\0" in text:
        raise ValueError(
            "This is not a text, xlsx, xls or Stata file. If it is text, give `encoding`."
        )
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise ValueError("This is a web page or XML. Open it in a spreadsheet and save it as xlsx.")
    return text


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
            stacklevel=5,
        )
    return text
