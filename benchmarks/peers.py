"""Timing one case in the installed R packages."""

import contextlib
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pandas as pd

import pymc_svar as ps
from benchmarks.cases import CASES
from benchmarks.measure import Measurement

DATA = [
    "us_fiscal_lsuw",
    "fred_qd",
    "fred_md",
    "optimism",
    "monetary",
    "us_labour",
    "primiceri_2005",
]
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class PeerUnavailableError(Exception):
    """R or one of its packages is missing."""


@contextlib.contextmanager
def data_folder() -> Iterator[Path]:
    """A temporary folder with the data sets as CSV, so that both sides read the same numbers."""
    with tempfile.TemporaryDirectory() as folder:
        for name in DATA:
            ps.datasets.load(name).to_csv(Path(folder) / f"{name}.csv")
        yield Path(folder)


def run_r(script: str, *arguments: object, timeout: float | None = None) -> str:
    """Run an R script of this folder with one thread, and return what it prints."""
    if shutil.which("Rscript") is None:
        raise PeerUnavailableError("Rscript is not on the PATH")
    process = subprocess.run(
        ["Rscript", str(Path(__file__).with_name(script)), *map(str, arguments)],
        env=os.environ | ONE_THREAD | {"LANGUAGE": "en"},
        capture_output=True,
        text=True,
        check=False,
        timeout=timeout,
    )
    if missing := re.search(r"there is no package called \S+", process.stderr):
        raise PeerUnavailableError(missing.group())
    if process.returncode:
        raise RuntimeError(f"The peer failed:\n{process.stderr}")
    return process.stdout


def measure_peer(name: str, seed: int) -> Measurement:
    """Run the R package on a case, or on the one that stands in for it."""
    return _measured(CASES[name].stand_in or name, seed)


@cache  # several cases have the same stand-in
def _measured(name: str, seed: int) -> Measurement:
    case = CASES[name]
    with data_folder() as folder:
        output = run_r("run_peer.R", name, case.peer_draws, seed, folder)
        table = pd.read_csv(folder / "draws.csv").to_numpy(dtype=float)
    (seconds,) = re.findall(r"^seconds (\S+)", output, re.MULTILINE)
    return Measurement.of(float(seconds), case.peer_burn_in, table)


def peer_ceiling(name: str, draws: int = 100, seconds: float = 60) -> float:
    """The most draws a second that the peer can be making, in a case too slow to measure."""
    with data_folder() as folder:
        start = time.perf_counter()
        with contextlib.suppress(subprocess.TimeoutExpired):
            run_r("run_peer.R", name, draws, 1, folder, timeout=seconds)
        return draws / (time.perf_counter() - start)
