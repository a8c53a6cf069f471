"""Find the header, the transformation codes and the observations among a file's rows."""

import re
from collections import Counter
from dataclasses import dataclass

from pymc_svar.inputs.tables.decoding import Row
from pymc_svar.inputs.tables.numerals import is_missing, is_number
from pymc_svar.inputs.tables.periods import is_date

_CODES = re.compile(r"(transform|tcodes?):?", re.IGNORECASE)
_FACTORS = re.compile(r"factors:?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """Column names, the rows of observations, and FRED's row of codes if there is one."""

    names: list[str]
    body: list[Row]
    codes: Row | None


def find_layout(rows: list[Row], header: int | None) -> Layout:
    """Set aside titles and notes, and check that the other rows line up."""
    codes = next((row for row in rows if _CODES.fullmatch(row.cells[0])), None)
    rows = [row for row in rows if row is not codes and not _FACTORS.fullmatch(row.cells[0])]
    if header is not None and header not in (row.line for row in rows):
        raise ValueError(f"`header` is {header!r}, but that line is empty; lines count from 1.")
    below = [row for row in rows if row.line > (header or 0)]
    start = next((i for i in range(len(below)) if _starts_data(below[i : i + 2])), None)
    if start is None:
        raise ValueError("The file has no rows of numbers. If it should, check `separator`.")
    body = below[start:]
    while len(body) > 1 and _is_note(body[-1]):
        body.pop()
    if header is None:
        top = _find_header(below[:start], body)
    else:
        top = next(row for row in rows if row.line == header)
    for row in below[:start]:
        if row.line > top.line and (header is None or not _is_note(row)):
            raise ValueError(
                f"Line {row.line} is neither names nor numbers. Delete it or, if it holds only "
                "words, give the line of the names as `header`."
            )
    length = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    expected = max(length, _width(top))
    for row in [*body, *([codes] if codes else [])]:
        if len(row.cells) != expected:
            raise ValueError(
                f"Line {row.line} has {len(row.cells)} cells, not {expected}. Correct it, or "
                "check `separator`."
            )
    return Layout([*top.cells, *[""] * expected][:expected], body, codes)


def _starts_data(rows: list[Row]) -> bool:
    filled = [cell for cell in rows[0].cells if not is_missing(cell)]
    # A title may be a lone year or date.
    if len(filled) > 1 and 2 * sum(map(_is_value, filled)) > len(filled):
        return True
    if all(_is_value(row.cells[0]) for row in rows):
        return True
    dated = [[is_date(cell) for cell in row.cells] for row in rows]
    return len(rows) == 2 and any(map(all, zip(*dated)))


def _find_header(above: list[Row], body: list[Row]) -> Row:
    if not above:
        raise ValueError(
            f"Line {body[0].line} holds values, and no line of column names comes before it. "
            "Add one or, if the names are numbers, give their line as `header`."
        )
    width = Counter(map(_width, body)).most_common(1)[0][0]
    wide = [row for row in above if _width(row) >= width and not row.cells[0].startswith("#")]
    if len(wide) > 1:
        raise ValueError(
            f"The column names may be in any of lines {[row.line for row in wide]}. Give the "
            "right one as `header`."
        )
    return wide[0] if wide else above[-1]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_note(row: Row) -> bool:
    """Words, unlike an observation with a mistyped date or value."""
    return not re.match(r"[-+Qq]?\d", row.cells[0]) and not any(map(_is_value, row.cells))


def _width(row: Row) -> int:
    return max(position for position, cell in enumerate(row.cells, 1) if cell)
