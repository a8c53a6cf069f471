"""What is measured of a chain, and the timing of our own."""

import time
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

import pymc_svar as ps
from benchmarks.cases import Case

TUNE = 1000
MIN_SECONDS = 2.0
SEEDS = range(1, 6)


class Measurement(NamedTuple):
    """The time of an iteration, and the smallest and the median bulk ESS per 1,000 kept draws."""

    microseconds: float
    ess: float
    median_ess: float

    @classmethod
    def of(cls, seconds: float, burn_in: int, table: np.ndarray) -> Self:
        """From the time of a whole run and its (draw, entry) table, of whose entries some vary."""
        columns = np.ascontiguousarray(table.T[np.ptp(table, axis=0) > 1e-10])
        ess = 1000 * array_stats.ess(columns[:, None], method="bulk") / len(table)
        return cls(1e6 * seconds / (burn_in + len(table)), float(ess.min()), float(np.median(ess)))

    @property
    def ess_per_second(self) -> float:
        """That of a run so long that its burn-in does not count, whoever makes it."""
        return 1000 * self.ess / self.microseconds


def typical(runs: Iterable[Measurement]) -> Measurement:
    """The median of each figure."""
    return Measurement(*np.median(list(runs), axis=0))


def measure_ours(case: Case) -> Iterator[Measurement]:
    """Time repeated ``ps.sample`` calls of two seconds or more.

    One short chain's ESS can be far off, so there is a call for each of several seeds.
    """
    model = case.build()

    def run(draws: int, seed: int) -> tuple[float, xr.DataTree]:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore", ps.ConvergenceWarning)
            start = time.perf_counter()
            idata = ps.sample(
                model, draws, tune=TUNE, chains=1, random_seed=seed, progressbar=False
            )
            return time.perf_counter() - start, idata

    draws = case.least_draws
    run(10, 0)  # compiles
    for seed in SEEDS:
        seconds, idata = run(draws, seed)
        while seconds < MIN_SECONDS:
            draws = int((draws + TUNE) * 1.25 * MIN_SECONDS / seconds) - TUNE
            seconds, idata = run(draws, seed)
        yield Measurement.of(seconds, TUNE, table_of(case, idata))


def smallest_ess(case: Case, idata: xr.DataTree) -> float:
    """The smallest bulk ESS of the case's columns, over all chains together."""
    chains = _tables(case, idata).transpose(2, 0, 1)
    varying = np.ascontiguousarray(chains[np.ptp(chains, axis=(1, 2)) > 1e-10])
    return float(array_stats.ess(varying, method="bulk").min())


def table_of(case: Case, idata: xr.DataTree) -> np.ndarray:
    """The first chain's draws of the case's columns, (draw, entry)."""
    return _tables(case, idata)[0]


def _tables(case: Case, idata: xr.DataTree) -> np.ndarray:
    """The case's columns, (chain, draw, entry); "impact" is of the identified shocks."""
    draws = idata["posterior"].to_dataset()
    if case.dates:
        draws = draws.sel(time=pd.PeriodIndex(case.dates, freq="Q").to_timestamp())
    if "impact" in case.columns:
        impact = ps.impulse_responses(idata, 0)
        named = impact.isel(shock=impact["identified"].to_numpy())
        draws = draws.drop_dims("shock").assign(impact=named)
    shape = draws.sizes["chain"], draws.sizes["draw"], -1
    return np.concatenate([draws[name].values.reshape(shape) for name in case.columns], axis=2)
