import gc
import os

import matplotlib
import pytensor
import pytest
from threadpoolctl import threadpool_limits

from pymc_svar.datasets.download import DownloadError
from tests.interpreting import sweeps_interpreted
from tests.papers import COPIES

matplotlib.use("Agg")
os.environ["MPLBACKEND"] = "Agg"  # for subprocesses
os.environ.setdefault("NUMBA_NUM_THREADS", "1")  # test workers leave no core to compile on
if (COPIES / "source").is_dir():  # a filled download cache
    os.environ.setdefault("PYMC_SVAR_DATA", str(COPIES / "source"))
pytensor.config.traceback__limit = 0  # or each node of a graph would note the stack
pytensor.config.cxx = ""  # or PyTensor's Python mode would compile C to fold its constants
gc.set_threshold(50_000)  # compilers make many objects, and few of them are garbage


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Test workers already fill the cores, where BLAS threads would only spin."""
    with threadpool_limits(limits=1):
        yield


@pytest.fixture(autouse=True)
def short_collections():
    """What has outlived a test is mostly compiled code. Searching it again and again is slow."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def loop_as_marked(request):
    """Fixtures of a wider scope are made before this one, and so get compiled loops."""
    with sweeps_interpreted(request.node.get_closest_marker("interpreted") is not None):
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Without a network, a test that needs a download is skipped. A damaged file still fails."""
    try:
        return (yield)
    except DownloadError as error:
        pytest.skip(str(error))
