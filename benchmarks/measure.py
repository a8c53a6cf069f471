"""Timing one case, here and in R."""

import contextlib
import os
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

import pymc_svar as ps
from benchmarks.cases import CASES, Case
from pymc_svar.results.convergence.diagnostics import ConvergenceWarning

TUNE = 1000
MIN_SECONDS = 2.0
SEEDS = range(1, 6)
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class PeerUnavailableError(Exception):
    """R, a package or the script that runs them is missing."""


@dataclass(frozen=True)
class Measurement:
    """One timed chain. `iterations` counts tuning or burn-in as well as the kept `draws`."""

    seconds: float
    iterations: int
    draws: int
    ess: float
    median_ess: float = np.nan

    @property
    def microseconds(self) -> float:
        """Time per iteration."""
        return 1e6 * self.seconds / self.iterations

    @property
    def ess_per_thousand(self) -> float:
        """Smallest bulk ESS per 1,000 kept draws."""
        return 1000 * self.ess / self.draws

    @property
    def ess_per_second(self) -> float:
        """Smallest bulk ESS per second of the whole call."""
        return self.ess / self.seconds


def measure_ours(case: Case, shared: Path) -> list[Measurement]:
    """Time repeated ``ps.sample`` calls of two seconds or more, from the least efficient up.

    One short chain's ESS can be far off, so there is a call for each of several seeds.
    """
    model = case.build(shared)

    def run(draws: int, seed: int) -> tuple[float, xr.DataTree]:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            start = time.perf_counter()
            idata = ps.sample(
                model, draws, tune=TUNE, chains=1, random_seed=seed, progressbar=False
            )
            return time.perf_counter() - start, idata

    draws, runs = case.least_draws, []
    smallest_ess(case, run(1000, 0)[1])  # compiles, and imports ArviZ
    for seed in SEEDS:
        seconds, idata = run(draws, seed)
        while seconds < MIN_SECONDS:
            draws = int((draws + TUNE) * 1.25 * MIN_SECONDS / seconds) - TUNE
            seconds, idata = run(draws, seed)
        runs.append(Measurement(seconds, draws + TUNE, draws, *ess_of(case, idata)))
    return sorted(runs, key=lambda measurement: measurement.ess_per_second)


def smallest_ess(case: Case, idata: xr.DataTree) -> float:
    """The first of :func:`ess_of`."""
    return ess_of(case, idata)[0]


def ess_of(case: Case, idata: xr.DataTree) -> tuple[float, float]:
    """Over the case's columns; "impact" is of the identified shocks, and leaves out its zeros."""
    draws = idata["posterior"].to_dataset()
    if "impact" in case.columns:
        impact = ps.impulse_responses(idata, 0)
        named = impact.isel(shock=impact["identified"].to_numpy())
        draws = draws.drop_dims("shock").assign(impact=named)
    return bulk_ess(
        np.concatenate(
            [draws[name][0].values.reshape(draws.sizes["draw"], -1) for name in case.columns],
            axis=1,
        )
    )


def bulk_ess(table: np.ndarray) -> tuple[float, float]:
    """The smallest and the median bulk ESS of a (draw, column) table's columns that vary."""
    columns = np.ascontiguousarray(table.T[np.ptp(table, axis=0) > 1e-10])
    ess = array_stats.ess(columns[:, None], method="bulk")
    return float(ess.min()), float(np.median(ess))


def run_r(script: Path, *arguments: object, timeout: float | None = None) -> str:
    """Run an R script with one thread, and return what it prints."""
    if shutil.which("Rscript") is None:
        raise PeerUnavailableError("Rscript is not on the PATH")
    if not script.is_file():
        raise PeerUnavailableError(f"{script} is missing")
    process = subprocess.run(
        ["Rscript", str(script), *map(str, arguments)],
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


def peer_ceiling(name: str, shared: Path, draws: int = 100, seconds: float = 60) -> float:
    """The most draws a second that the peer can be making, in a case too slow to measure."""
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(subprocess.TimeoutExpired):
        run_r(shared / "run_peer.R", name, draws, folder, timeout=seconds)
    return draws / (time.perf_counter() - start)


def measure_peer(name: str, case: Case, shared: Path) -> Measurement:
    """Run the case's R package, or the case of ours that stands in for it."""
    if case.own_baseline:
        return measure_ours(CASES[case.own_baseline], shared)[len(SEEDS) // 2]
    name = case.peer_case or name
    with tempfile.TemporaryDirectory() as folder:
        output = run_r(shared / "run_peer.R", name, case.peer_draws, folder)
        table = pd.read_csv(Path(folder) / f"{name}.csv")
    (seconds,) = re.findall(r"^seconds (\S+)", output, re.MULTILINE)
    ess = bulk_ess(table.to_numpy(dtype=float))
    return Measurement(float(seconds), len(table) + case.peer_burn_in, len(table), *ess)
