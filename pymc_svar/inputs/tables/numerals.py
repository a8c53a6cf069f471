"""Read numbers, whichever marks they use for decimals and thousands."""

import math
import re

from pymc_svar.inputs.tables.decoding import StoredNumber, Uncalculated

_MISSING = {
    "",
    ".",
    "..",
    "...",
    "…",
    ":",
    "-",
    "--",
    "---",
    "–",
    "—",
    "nan",
    "null",
    "none",
    "<na>",
}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "#n/a n/a", "(na)", "nd", "n.d.", "#nv"}
# Provisional, estimated and revised. Other letters after a number may be its unit.
_COMMON_FLAG = re.compile(r"(?<=[\d:]) (?:[per]|\([per]\))$", re.IGNORECASE)
_EUROSTAT_FLAG = re.compile(r"(?<=[\d:]) (?!bn$)(?:[bcdefinprsuz]{1,4}|\([a-z]{1,4}\)|@[A-Z])$")
_NEARLY_NUMBER = re.compile(r"\W{0,3}(?:[A-Z]{3} )?\d[\d.,' ]*\W{0,2}[^\W\d]{0,3}[\d\W]{0,3}|-?inf")
# Typographic minus signs, and the wide characters of East Asian keyboards.
_PLAIN = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
# Whole columns are matched at once, since a call for each cell is ten times as slow.
_SIMPLE = {
    mark: re.compile(rf"(?:(?:[-+]?\d++(?:[{mark}]\d++)?+(?:[eE][-+]?\d++)?+|NA|NaN|)\n)*+", re.A)
    for mark in ".,"
}
_EITHER_MARK = re.compile(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}(?:[eE].*)?$", re.MULTILINE)


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual ways to write a missing value."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _value(cell, ".") is not None or _value(cell, ",") is not None


def without_flag(cell: str, *, any_flag: bool = False) -> str:
    """The value of a cell such as "1.5 p"; `any_flag` is for the layouts of statistical offices."""
    if " " not in cell or isinstance(cell, Uncalculated):
        return cell
    return _COMMON_FLAG.sub("", _EUROSTAT_FLAG.sub("", cell) if any_flag else cell)


def is_text(cells: list[str]) -> bool:
    """Whether a column holds words: no number, and few cells that could be spoilt numbers."""
    if cells and is_number(cells[-1]):
        return False
    filled = {cell for cell in set(cells) if not is_missing(cell)}
    if any(is_number(without_flag(cell, any_flag=True)) for cell in filled):
        return False
    spoilt = sum(cell.startswith("#") or bool(_NEARLY_NUMBER.fullmatch(cell)) for cell in filled)
    return 2 * spoilt < len(filled)


def read_numbers(
    columns: dict[str, list[str]],
    lines: dict[str, list[int]],
    decimal: str | None,
    separator: str | None,
) -> dict[str, list[float]]:
    """Convert every cell, with one decimal mark for the whole file."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"`decimal` must be '.' or ',', not {decimal!r}.")
    simple = {name: _simple_text(cells) for name, cells in columns.items()}
    columns = {
        name: cells if simple[name] else _undecorated(cells) for name, cells in columns.items()
    }
    mark = decimal or _find_mark(columns, simple, lines, separator)

    def convert(name: str, line: int, cell: str) -> float:
        if is_missing(cell):
            return math.nan
        value = _value(cell, mark)
        if value is not None and math.isfinite(value):
            return value
        if cell.startswith("(") and is_number(cell.strip("()")):
            raise ValueError(
                f"{_place(name, line, cell)}, which is not a number: brackets may mean that it is "
                "negative, or only uncertain. Write it with or without a minus sign."
            )
        if value is None and is_number(cell):
            raise ValueError(
                f"{_place(name, line, cell)}, but the `decimal` mark of the file is {mark!r}."
            )
        raise ValueError(
            f"{_place(name, line, cell)}, which is not a number. Correct it, leave the column "
            "out of `columns`, or give it as `date_column` if it holds the dates."
        )

    def convert_all(name: str, cells: list[str]) -> list[float]:
        if (text := simple[name]) and ("," if mark == "." else ".") not in text:
            plain = text.replace(",", ".").replace("NA", "").splitlines()
            values = [float(cell or "nan") for cell in plain]
            if math.inf not in values and -math.inf not in values:
                return values
        return [convert(name, line, cell) for line, cell in zip(lines[name], cells, strict=True)]

    return {name: convert_all(name, cells) for name, cells in columns.items()}


def _simple_text(cells: list[str]) -> str:
    """The cells as lines, if they are bare numbers with one kind of mark; or else nothing."""
    text = "\n".join(cells) + "\n"
    return text if _SIMPLE["," if "," in text else "."].fullmatch(text) else ""


def _undecorated(cells: list[str]) -> list[str]:
    """Without flags, and without a sign of percent or currency that every value has."""
    cells = [without_flag(cell) for cell in cells]
    filled = [cell for cell in cells if not is_missing(cell)]
    for sign in "%$€£¥":
        if filled and all(sign in cell for cell in filled):
            return [re.sub(rf" ?[{sign}] ?", "", cell, count=1) for cell in cells]
    return cells


def _value(cell: str, mark: str) -> float | None:
    if isinstance(cell, Uncalculated):
        return math.nan
    if isinstance(cell, StoredNumber):
        return float(cell)
    if not cell.isascii():
        cell = cell.translate(_PLAIN)
    if cell.endswith("-"):  # as accounting systems write it
        cell = f"-{cell[:-1]}"
    if not (match := _PATTERNS[mark].fullmatch(cell)):
        return None
    return float(cell.replace(match[1] or " ", "").replace(mark, "."))


def _find_mark(
    columns: dict[str, list[str]],
    simple: dict[str, str],
    lines: dict[str, list[int]],
    separator: str | None,
) -> str:
    votes, doubts = {".": 0, ",": 0}, {".": 0, ",": 0}
    first: dict[str, str] = {}
    for name, cells in columns.items():
        if text := simple[name]:
            if separator is None:  # a workbook's own numbers say nothing about its text
                text = "\n".join(cell for cell in cells if not isinstance(cell, StoredNumber))
            sign, either = "," if "," in text else ".", _EITHER_MARK.findall(text)
            votes[sign] += text.count(sign) - len(either)
            doubts[sign] += len(either)
            if either and sign not in first:
                first[sign] = _place(name, lines[name][cells.index(either[0])], either[0])
            continue
        for line, cell in zip(lines[name], cells, strict=True):
            point, comma = _value(cell, "."), _value(cell, ",")
            if (point is None) != (comma is None):
                votes["," if point is None else "."] += 1
            elif point != comma:
                doubts[sign := "," if "," in cell else "."] += 1
                first.setdefault(sign, _place(name, line, cell))
    mark, other = ",." if votes[","] > votes["."] else ".,"
    # A few mistyped cells must not turn all the others into thousands.
    unsettled = first[other] if doubts[other] > 10 * votes[mark] else None
    # Between commas, 1.234 has a decimal point.
    if not votes[mark] and separator != ",":
        unsettled = unsettled or first.get(mark)
    if unsettled:
        raise ValueError(
            f"{unsettled}, whose mark may set off decimals or thousands. Give `decimal` as "
            "'.' or ','."
        )
    return mark


def _place(name: str, line: int, cell: str) -> str:
    return f"Line {line} of column {name!r} holds {cell[:40]!r}"
