"""Example data: one bundled set, and the papers' sets, which are downloaded on first use."""

from pathlib import Path

import numpy as np
import pandas as pd

from pymc_svar.datasets.download import fetch
from pymc_svar.datasets.formats import READERS, read_r
from pymc_svar.datasets.sources import OIL_SURPRISES, SOURCES, Source

__all__ = ["available", "load"]


def available() -> list[str]:
    """List the example data sets.

    Returns
    -------
    list of str
        The names that `load` accepts.

    Examples
    --------
    >>> available()[:2]
    ['us_macro', 'us_fiscal_lsuw']
    """
    return ["us_macro", *SOURCES]


def load(name: str) -> pd.DataFrame:
    """Load an example data set.

    "us_macro" comes with the package. The others are downloaded once, checked by hash and kept
    in the folder that the environment variable ``PYMC_SVAR_DATA`` names, or else in the user's
    cache folder. docs/data.md lists their content and credit.

    Parameters
    ----------
    name : str
        One of `available()`.

    Returns
    -------
    pandas.DataFrame
        Float columns on a PeriodIndex, oldest first. "gvar" is indexed by unit and date, so
        `.loc["CA"]` gives one country.

    Raises
    ------
    OSError
        If the file cannot be downloaded or is damaged. The message says which file to put where.

    Examples
    --------
    >>> load("us_macro").loc["1979Q4", ["inflation", "tbill_rate"]].tolist()
    [14.62, 11.94]
    """
    if name == "us_macro":
        frame = pd.read_csv(_bundled("us_macro.csv"), index_col="date")
        return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q", name="date"))
    if name not in SOURCES:
        raise ValueError(f"There is no data set {name!r}. Choose from {available()}.")
    source = SOURCES[name]
    path = fetch(source)
    if name == "gvar":
        units = read_r(path)["pesaranData"].items()
        tables = {str(unit): _dated(table, source) for unit, table in units}
        return pd.concat(tables, names=["unit"])
    if name == "bernanke_2005":  # its names are in the first row
        return _dated(pd.read_excel(path, index_col=0), source)
    table = READERS[path.suffix](path)
    frame = _dated(table, source)
    if name == "diebold_yilmaz_2012":  # trading days follow no calendar
        return frame.set_axis(pd.PeriodIndex(table.index, freq="D", name="date"))
    frame = frame[list(source.columns)] if source.columns else frame
    if name == "gertler_karadi_2015":
        frame[["logcpi", "logip"]] *= 100  # as in the paper
    if name == "kaenzig_2021":
        frame["surprise"] = _oil_surprises()
    return frame


def _bundled(file: str) -> Path:
    """The path of a bundled file: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "data" / file
    return installed if installed.exists() else package.parent / "data" / file


def _oil_surprises() -> pd.Series:
    """Känzig's oil supply surprises: the 15th series of his file, which the paper uses."""
    import h5py

    with h5py.File(fetch(OIL_SURPRISES)) as file:
        return _dated(pd.DataFrame(file["oilProxiesWTIM"][14]), OIL_SURPRISES).iloc[:, 0]


def _dated(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    return pd.DataFrame(
        table.to_numpy(dtype=np.float64, na_value=np.nan),
        index=pd.period_range(pd.Period(source.start), periods=len(table), name="date"),
        columns=[str(column) for column in source.names or table.columns],
    )
