import os
from pathlib import Path

import matplotlib
import pytest
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared"

matplotlib.use("Agg")
os.environ["MPLBACKEND"] = "Agg"  # for subprocesses
os.environ["PYMC_SVAR_DATA"] = str(SHARED / "data" / "source")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Test workers already fill the cores, where BLAS threads would only spin."""
    with threadpool_limits(limits=1):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout that holds the papers' data and the reference results."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the papers' data and reference results in ../shared, which is absent")
    return SHARED
