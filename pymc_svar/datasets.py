"""Example data: one bundled set, and the papers' sets, which are downloaded on first use."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

__all__ = ["available", "load"]

_HOST = "https://raw.githubusercontent.com"
_BSVARS = "bsvars/bsvars/dd2ca11784ec375bb266e801ce6874c0b64be78e"
_BSVARSIGNS = "bsvars/bsvarSIGNs/b48e145e33f37fc7bb2421bfbf4ae3e0fbda9767"
_BVAR = "nk027/bvar/6919c2fbea6625c8c870a71a35f7b376a0a95474"
_BVAR_PAPER = "nk027/bvar/10a4eee2d41a28e39b87a3b84439bbae01be0562"
_BHSBVAR = "cran/BHSBVAR/3b616e3cf02d4602620073c326f86affe8f192e6"
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class _Source:
    """A file at a fixed commit. Its hash pins its content, and so its first period."""

    commit: str
    file: str
    start: str
    sha256: str
    upstream_file: str | None = None  # where it differs from the name in the cache
    columns: tuple[str, ...] | None = None  # all of them by default
    folder: str = "data"

    @property
    def url(self) -> str:
        return f"{_HOST}/{self.commit}/{self.folder}/{self.upstream_file or self.file}"


_SOURCES = {
    "us_fiscal_lsuw": _Source(
        _BSVARS,
        "us_fiscal_lsuw.rda",
        "1948Q1",
        "19eba2e39d8cb5774a0d7d98bc98ccc633d9c15bf317fa5a4c4115ef56047669",
    ),
    "us_fiscal_ex": _Source(
        _BSVARS,
        "us_fiscal_ex.rda",
        "1948Q1",
        "55ad1817826f454e120e94ad3033703ec2c685ebe6d4aa7ce369ed342813ce4b",
    ),
    "us_fiscal_ex_forecasts": _Source(
        _BSVARS,
        "us_fiscal_ex_forecasts.rda",
        "2026Q2",
        "0098f8716601343c8ef0bb72ece8038d479624f19dd4b7717e5a092ae3a07415",
    ),
    "us_fiscal_cond_forecasts": _Source(
        _BSVARS,
        "us_fiscal_cond_forecasts.rda",
        "2026Q2",
        "adc5b0b9c82dbf3d1b3f9648bf963d773964b57882b35bf3051db76f0aeabb6e",
    ),
    "optimism": _Source(
        _BSVARSIGNS,
        "optimism.rda",
        "1955Q1",
        "cad10bc0b7badf52f42d44306b7d38b7896e4f9729df8ea88ee9006868c3e277",
    ),
    "monetary": _Source(
        _BSVARSIGNS,
        "monetary.rda",
        "1965-01",
        "a39c937b96709d97c1e68ab20c90eed02cc0be94b2319b04662398a2eb2950e1",
    ),
    "us_labour": _Source(
        _BHSBVAR,
        "USLMData.rda",
        "1968Q1",
        "22ce6614a65bd2e4100978f0da63d240c0b24c57011728101959624e836ba3af",
    ),
    "fred_qd": _Source(
        _BVAR,
        "fred_qd.rda",
        "1959Q1",
        "d31fccb6a4cb06c1fbf02d1129e7d1d0851d8c468f8a5f1e3732f27f9c1dad42",
    ),
    "fred_md": _Source(
        _BVAR,
        "fred_md.rda",
        "1959-01",
        "416475720549a1a8ff99ecbf315b22e13ebfc2da974a677774c5f607d523aa0d",
    ),
    "fred_qd_2019": _Source(
        _BVAR_PAPER,
        "fred_qd_2019.rda",
        "1959Q1",
        "dfbc30c7125595606e0db7e04897a097587bd72801e06107430ff24e4e887ddc",
        upstream_file="fred_qd.rda",
        columns=("GDPC1", "PCECC96", "GPDIC1", "HOANBS", "GDPCTPI", "FEDFUNDS"),
    ),
}
_FRED_CODES = _Source(
    _BVAR,
    "fred_trans.csv",
    start="",
    sha256="890db0afc881b029e435d482d1219095710507ea07fca99fbcc92fc027621c3d",
    folder="inst",
)


def available() -> list[str]:
    """The names that `load` accepts.

    Examples
    --------
    >>> available()[:2]
    ['us_macro', 'us_fiscal_lsuw']
    """
    return ["us_macro", *_SOURCES]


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
        Float columns on a PeriodIndex, oldest first.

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
    if name not in _SOURCES:
        raise ValueError(f"There is no data set {name!r}. Choose from {available()}.")
    source = _SOURCES[name]
    frame = _read_r_table(_fetch(source), source.start)
    return frame[list(source.columns)] if source.columns else frame


def _bundled(file: str) -> Path:
    """A wheel holds the data inside the package; a checkout holds it beside the package."""
    package = Path(__file__).resolve().parent
    installed = package / "data" / file
    return installed if installed.exists() else package.parent / "data" / file


def _fetch(source: _Source) -> Path:
    import pooch

    cache = Path(os.environ.get("PYMC_SVAR_DATA") or pooch.os_cache("pymc-svar")).expanduser()
    path = cache / source.file
    if path.exists():
        # Not left to pooch, which would overwrite a file that may be the user's own.
        if pooch.file_hash(str(path)) != source.sha256:
            raise OSError(
                f"{path} is damaged or is another version: its SHA-256 hash is not "
                f"{source.sha256}. Delete it to download it afresh, or replace it with "
                f"{source.url}."
            )
        return path
    advice = (
        f"Download {source.url} by other means and save it as {path}, or set PYMC_SVAR_DATA to "
        "a folder that holds it or can be written to."
    )
    try:
        pooch.retrieve(
            source.url,
            known_hash=f"sha256:{source.sha256}",
            fname=source.file,
            path=cache,
            downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
        )
    except OSError as error:
        raise OSError(f"Could not get {source.file} ({type(error).__name__}). {advice}") from error
    except ValueError as error:
        raise OSError(f"The download of {source.file} failed its hash check. {advice}") from error
    return path


def _read_r_table(path: Path, start: str) -> pd.DataFrame:
    import rdata

    # rdata's own reader of R's `ts` class takes only a single series.
    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "mts": lambda matrix, _: matrix.to_pandas(),
    }
    (table,) = rdata.read_rda(
        path, constructor_dict=constructors, default_encoding="utf-8"
    ).values()
    table = table.drop(columns="Date", errors="ignore")
    return pd.DataFrame(
        table.to_numpy(dtype=np.float64, na_value=np.nan),
        index=pd.period_range(pd.Period(start), periods=len(table), name="date"),
        columns=[str(column) for column in table.columns],
    )
