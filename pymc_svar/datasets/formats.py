"""Read the papers' files, each in the format that its authors chose."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def read_r(path: Path) -> dict[str, Any]:
    """The objects in an R file, by name."""
    import rdata

    # rdata's own reader of R's `ts` class takes only a single series.
    constructors: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        **dict.fromkeys(["mts", "xts"], lambda matrix, _: matrix.to_pandas()),
        "tbl_df": rdata.conversion.DEFAULT_CLASS_MAP["data.frame"],
        "Date": lambda days, _: days,
        "zoo": lambda matrix, attributes: matrix.to_pandas().set_axis(attributes["index"]),
    }
    return dict(rdata.read_rda(path, constructor_dict=constructors, default_encoding="utf-8"))


def _read_r_table(path: Path) -> pd.DataFrame:
    (table,) = read_r(path).values()
    return pd.DataFrame(table.drop(columns=["Date", "date"], errors="ignore"))


def _read_workbook(path: Path) -> pd.DataFrame:
    return pd.read_excel(path, header=1, index_col=0).replace(123456789, np.nan)


def _read_old_workbook(path: Path) -> pd.DataFrame:
    import xlrd

    sheet = xlrd.open_workbook(path).sheet_by_index(0)
    names, *rows = (sheet.row_values(row)[1:] for row in range(sheet.nrows))
    return pd.DataFrame(rows, columns=names).apply(pd.to_numeric, errors="coerce")


def _read_text(path: Path) -> pd.DataFrame:
    return pd.DataFrame(np.loadtxt(path))


def _read_matlab(path: Path) -> pd.DataFrame:
    from scipy.io import loadmat

    arrays = loadmat(path).items()
    return pd.DataFrame({name.lower(): values[:, 0] for name, values in arrays if name.isupper()})


READERS = {
    ".rda": _read_r_table,
    ".RData": _read_r_table,
    ".xlsx": _read_workbook,
    ".xls": _read_old_workbook,
    ".txt": _read_text,
    ".mat": _read_matlab,
}
