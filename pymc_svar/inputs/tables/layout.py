"""Find the tables among a file's rows: their names, transformation codes and observations."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pymc_svar.inputs.dates.columns import DATE_NAME
from pymc_svar.inputs.dates.spellings import is_date
from pymc_svar.inputs.tables.decoding import Row, as_cell
from pymc_svar.inputs.tables.headers import find_header, is_about, width
from pymc_svar.inputs.tables.nameless import default_names, opens_with_names
from pymc_svar.inputs.tables.numerals import is_missing, is_number, is_text, without_flag

_CODES = re.compile(r"(transform|tcodes?):?", re.IGNORECASE)
_SCIENTIFIC = re.compile(r"\d\.\d{4,}[eE]\+0*[0-7]", re.ASCII)
_FACTORS = re.compile(r"factors:?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Columns of cells.

    Attributes
    ----------
    names : list of str
    cells, lines : list of list
        For each column, its cells and the lines of the file that they come from.
    header : int
        The line of the names, or 0 if the file has none.
    codes : Row or None
        FRED's row of transformation codes.
    titled : bool
        Whether any line stands between the names and the table before.
    """

    names: list[str]
    cells: list[list[str]]
    lines: list[list[int]]
    header: int
    codes: Row | None = None
    titled: bool = False

    def take(self, rows: Sequence[int]) -> "Table":
        """The table with only these rows."""
        return replace(
            self,
            cells=[[column[row] for row in rows] for column in self.cells],
            lines=[[column[row] for row in rows] for column in self.lines],
        )


def find_tables(rows: list[Row], header: int | None, separator: str | None) -> list[Table]:
    """The tables from the line `header` on, without titles and notes."""
    codes = next((row for row in rows if _CODES.fullmatch(row.cells[0])), None)
    rows = [row for row in rows if row is not codes and not _FACTORS.fullmatch(row.cells[0])]
    if header and header not in (row.line for row in rows):
        raise ValueError(f"`header` is {header!r}, but that line is empty; lines count from 1.")
    top = next((row for row in rows if row.line == header), None)
    rest = [row for row in rows if row.line > (header or 0) and not _is_rule(row)]
    tables: list[Table] = []
    while (start := _start(rest)) is not None:
        end = _end(rest, start, [*rest[:start], *([top] if top else [])])
        above, body, rest = rest[:start], rest[start:end], rest[end:]
        while len(body) > 1 and is_note(body[-1]):
            body.pop()
        if top is None and (header != 0 or tables):
            top = find_header(above, body, separator)
            if top is None and opens_with_names(body, separator):
                top, body = body[0], body[1:]
        if top is None:
            # Without names, a first row that is mostly empty must not pass for a title.
            while above and all(is_number(cell) or is_missing(cell) for cell in above[-1].cells):
                body.insert(0, above.pop())
            top = default_names(body)
        for row in above:
            if row.line > top.line > 0 and not (is_note(row) or is_about(row)):
                raise ValueError(
                    f"Line {row.line} is neither names nor numbers. Delete it or, if it holds "
                    "the names, give it as `header`."
                )
        table = _table(top, body, None if tables else codes, separator)
        tables.append(replace(table, titled=len(above) > 1))
        top = None
    if not tables:
        raise ValueError("The file has no rows of numbers. If it should, check `separator`.")
    return tables


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return is_number(without_flag(cell)) or is_date(cell)


def is_note(row: Row) -> bool:
    """Whether a row holds words, unlike an observation with a mistyped date or value."""
    first = row.cells[0]
    if first.lstrip("-").replace(".", "", 1).isdecimal() and first.isascii():  # the usual case
        return False
    if (first.endswith(":") and len(first) > 1) or first.startswith("#") or is_about(row):
        return not any(is_number(cell) and not is_date(cell) for cell in row.cells)
    footnote = len(re.findall(r"[^\W\d]{2,}", first)) > 1 or re.match(r"\d\d?[)/.] \D", first)
    return bool(footnote or not re.match(r"[-+Qq]?\d", first)) and not any(map(is_value, row.cells))


def _table(top: Row, body: list[Row], codes: Row | None, separator: str | None) -> Table:
    length = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    names = top.cells
    # R gives the row names no name. Between commas, the extra cell may be half of a number.
    whole = separator != "," or not all(map(_may_split_a_number, body))
    if separator is not None and whole and len(names) == length - 1:
        labels = [row.cells[0] for row in body]
        numbered = labels == [str(row + 1) for row in range(len(body))]
        dated = all(map(is_date, labels)) and not DATE_NAME.fullmatch(names[0])
        if (numbered or dated) and any(row.cells[-1] for row in body):
            names = ["", *names]
    expected = max(length, width(top))
    # Where there is no remark at the end of a row, its separator may be missing too.
    if is_text([cell for row in body for cell in row.cells[expected - 1 : expected]]):
        body = [Row(n, [*cells, ""] if len(cells) == expected - 1 else cells) for n, cells in body]
    for row in [*body, *([codes] if codes else [])]:
        if len(row.cells) != expected:
            nameless = f" If line {top.line} is a title over no names, give `header` as 0."
            raise ValueError(
                f"Line {row.line} has {len(row.cells)} cells, not {expected}. Correct it, or "
                f"check `separator`.{nameless if expected > length else ''}"
            )
    cells = [list(column) for column in zip(*(row.cells for row in body), strict=True)]
    # MATLAB and NumPy write even a year and its quarter as 2.0150000e+03 and 3.0000000e+00.
    for position, column in enumerate(cells[:2]):
        if all(map(_SCIENTIFIC.fullmatch, column)):
            cells[position] = [as_cell(float(cell)) for cell in column]
    lines = [[row.line for row in body]] * expected
    return Table([*names, *[""] * expected][:expected], cells, lines, top.line, codes)


def _may_split_a_number(row: Row) -> bool:
    return any(is_number(f"{left},{right}") for left, right in pairwise(row.cells))


def _start(rows: list[Row]) -> int | None:
    return next((i for i in range(len(rows)) if _starts_data(rows[i : i + 2])), None)


def _end(rows: list[Row], start: int, above: list[Row]) -> int:
    """Where the titles and names of another table begin."""
    words = None
    for position in range(start + 1, len(rows)):
        row = rows[position]
        if not is_note(row) or all(map(is_missing, row.cells)):
            words = None
            continue
        words = position if words is None else words
        apart = words < position or row.line > rows[position - 1].line + 1
        again = any(row.cells == other.cells for other in above)
        following = rows[position + 1 : position + 3]
        if (again or (apart and width(row) > 1)) and following and _starts_data(following):
            return words
    return len(rows)


def _starts_data(rows: list[Row]) -> bool:
    if is_about(rows[0]) or (rows[0].cells[0].startswith("#") and is_note(rows[0])):
        return False
    filled = [cell for cell in rows[0].cells if not is_missing(cell)]
    marked = len(rows[0].cells) > 1 and "NA" in rows[0].cells
    if (marked or {"NaN", "nan"} & {*rows[0].cells}) and all(map(is_number, filled)):
        return True
    # A title may be a lone year or date.
    if len(filled) > 1 and 2 * sum(map(is_value, filled)) > len(filled):
        return True
    if all(is_value(row.cells[0]) for row in rows):
        return True
    if len(rows) < 2 or is_note(rows[0]):
        return False
    pairs = list(zip(rows[0].cells, rows[1].cells))
    return any(is_date(a) and is_date(b) for a, b in pairs) or (
        # Labels and remarks may outnumber the values.
        len(rows[0].cells) == len(rows[1].cells)
        and any(is_number(a) and is_number(b) and not a.isdigit() for a, b in pairs)
    )


def _is_rule(row: Row) -> bool:
    return not "".join(row.cells).strip("-=_+ ") and all(len(c) > 3 for c in row.cells if c)
