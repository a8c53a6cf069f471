"""Find the tables among a file's rows: their names, transformation codes and observations."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pymc_svar.inputs.dates.columns import DATE_NAME
from pymc_svar.inputs.dates.spellings import is_date
from pymc_svar.inputs.tables.decoding import Row
from pymc_svar.inputs.tables.numerals import is_missing, is_number, is_text, without_flag

_CODES = re.compile(r"(transform|tcodes?):?", re.IGNORECASE)
_FACTORS = re.compile(r"factors:?", re.IGNORECASE)
_NAMING = r"title|names?|series( id| key| name| code)?|cdid|mnemonic|code|description"
# What statistical offices put in the first column of the lines that describe their series.
_ABOUT = re.compile(
    rf"({_NAMING}|(pre)?units?( multiplier)?|multiplier|currency|release date|next release|"
    r"(important )?notes?|sources?|frequency|(series |data )?type|publication date|collection|"
    r"(last )?updated?|series (start|end)|no\. obs|collection month|seasonal adjustment):?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[\[(](?![\d.,]+[\])]).*[\])]|%.*")


@dataclass(frozen=True)
class Table:
    """Columns of cells.

    Attributes
    ----------
    names : list of str
    cells, lines : list of list
        For each column, its cells and the lines of the file that they come from.
    header : int
        The line of the names.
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
    if header is not None and header not in (row.line for row in rows):
        raise ValueError(f"`header` is {header!r}, but that line is empty; lines count from 1.")
    top = next((row for row in rows if row.line == header), None)
    rest = [row for row in rows if row.line > (header or 0) and not _is_rule(row)]
    tables: list[Table] = []
    while (start := _start(rest)) is not None:
        end = _end(rest, start, [*rest[:start], *([top] if top else [])])
        above, body, rest = rest[:start], rest[start:end], rest[end:]
        while len(body) > 1 and is_note(body[-1]):
            body.pop()
        top = top or _find_header(above, body)
        for row in above:
            if row.line > top.line and not (is_note(row) or _is_about(row)):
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
    if (first.endswith(":") and len(first) > 1) or first.startswith("#") or _is_about(row):
        return not any(is_number(cell) and not is_date(cell) for cell in row.cells)
    footnote = len(re.findall(r"[^\W\d]{2,}", first)) > 1 or re.match(r"\d\d?[)/.] \D", first)
    return bool(footnote or not re.match(r"[-+Qq]?\d", first)) and not any(map(is_value, row.cells))


def width(row: Row) -> int:
    """The number of cells up to the last one that is not empty."""
    return max(position for position, cell in enumerate(row.cells, 1) if cell)


def _table(top: Row, body: list[Row], codes: Row | None, separator: str | None) -> Table:
    length = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    names = top.cells
    # R gives the row names no name. Between commas, the extra cell may be half of a number.
    if separator not in (",", None) and len(names) == length - 1:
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
            raise ValueError(
                f"Line {row.line} has {len(row.cells)} cells, not {expected}. Correct it, or "
                "check `separator`."
            )
    cells = [list(column) for column in zip(*(row.cells for row in body), strict=True)]
    lines = [[row.line for row in body]] * expected
    return Table([*names, *[""] * expected][:expected], cells, lines, top.line, codes)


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
    if _is_about(rows[0]) or (rows[0].cells[0].startswith("#") and is_note(rows[0])):
        return False
    filled = [cell for cell in rows[0].cells if not is_missing(cell)]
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


def _find_header(above: list[Row], body: list[Row]) -> Row:
    if not above:
        raise ValueError(
            f"Line {body[0].line} holds values, and no line of column names comes before it. "
            "Add one or, if the names are numbers, give their line as `header`."
        )
    usual = Counter(map(width, body)).most_common(1)[0][0]
    wide = [row for row in above if width(row) >= usual and not row.cells[0].startswith("#")]
    if len(wide) < 2:
        return wide[0] if wide else above[-1]
    usable = [row for row in wide if _could_name(row.cells[1:usual])]
    about = [row for row in usable if _is_about(row)]
    # Over one series, a lone line of description is as good a name as any.
    if usual > 2 or sum(map(_is_about, above)) > 1:
        naming = [row for row in about if re.fullmatch(rf"({_NAMING}):?", row.cells[0], re.I)]
        usable = [row for row in usable if row not in about] or naming[:1]
    dated = [row for row in usable if DATE_NAME.fullmatch(row.cells[0])]
    firsts = [bool(row.cells[0]) for row in usable]
    # The line that names the dates stands below any titles, and above any units.
    if (dated == usable[-1:] and all(firsts)) or (dated == usable[:1] and not any(firsts[1:])):
        usable = dated
    if len(usable) != 1:
        raise ValueError(
            f"The column names may be in any of lines {[row.line for row in wide]}. Give the "
            "right one as `header`."
        )
    return usable[0]


def _could_name(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if len(set(filled)) < len(filled):
        return False
    return not filled or not all(_UNIT.fullmatch(cell) or is_date(cell) for cell in filled)


def _is_about(row: Row) -> bool:
    if not _ABOUT.fullmatch(row.cells[0]):
        return False
    # With a date and a value, it is an observation of a series with such a name as "Currency".
    dates = [cell for cell in row.cells if is_date(cell)]
    return not dates or not any(is_number(cell) for cell in row.cells if cell != dates[0])


def _is_rule(row: Row) -> bool:
    return all(re.fullmatch(r"[-=_+ ]{4,}|", cell) for cell in row.cells)
