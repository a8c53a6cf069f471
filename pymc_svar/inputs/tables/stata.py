"""Read the rows of a Stata file."""

import io
import re
import warnings

import pandas as pd

from pymc_svar.inputs.tables.decoding import RefusedError, Row, as_cell, check_size

# Before Stata 13, a file opens with its format, its byte order and a 1.
_OPENING = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")


def is_stata(content: bytes) -> bool:
    """Whether a file opens as Stata's do."""
    return _OPENING.match(content) is not None


def stata_rows(content: bytes) -> list[Row]:
    """The names as line 1 and each observation as a further line, with dates spelled out."""
    rows: list[Row] = []
    characters = 0
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # about the encoding of labels
            pd.read_stata(io.BytesIO(content), convert_categoricals=False, chunksize=2000) as file,
        ):
            for chunk in file:
                rows = rows or [Row(1, [as_cell(name) for name in chunk.columns])]
                check_size(cells=(len(rows) + len(chunk)) * chunk.shape[1])
                columns = []
                for _, column in chunk.items():
                    if column.dtype.kind == "O":
                        characters += sum(len(text) for text in column if isinstance(text, str))
                    check_size(unpacked=characters + chunk.shape[1] * (len(rows) + len(chunk)))
                    columns.append(_cells(column))
                rows += [
                    Row(n, list(cells)) for n, cells in enumerate(zip(*columns), len(rows) + 1)
                ]
    except (RefusedError, MemoryError):
        raise
    except Exception as error:  # the reader raises errors of many kinds
        raise ValueError("The Stata file is damaged, or of a version that is not known.") from error
    return rows


def _cells(column: pd.Series) -> list[str]:
    if column.dtype == "float32":  # 4.62, not 4.619999885559082
        column = pd.Series(column.to_numpy().astype(str).astype(float))
    return ["NA" if pd.isna(value) else as_cell(value) for value in column.tolist()]
