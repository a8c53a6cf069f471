"""The papers' data, which are not part of the project."""

import os
import re
from pathlib import Path

import pandas as pd
import pytest

import pymc_svar as ps

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
COPIES = Path(os.environ.get("PYMC_SVAR_PAPERS") or _BESIDE_THE_CHECKOUT)


def has_copy(name):
    return (COPIES / f"{name}.csv").is_file()


def read_copy(name):
    """A CSV copy of a paper's data, with text for dates. Without one, the test is skipped."""
    if not has_copy(name):
        pytest.skip(f"needs {name}.csv in the folder that PYMC_SVAR_PAPERS names")
    return pd.read_csv(COPIES / f"{name}.csv", index_col="date", dtype={"date": str})


def download_for(code):
    """Fetch the data that some code loads, so that its test is skipped if that fails."""
    for name in set(re.findall(r"""datasets\.load\(\s*["'](\w+)""", code)):
        ps.datasets.load(name)
