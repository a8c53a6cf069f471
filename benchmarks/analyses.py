"""Time the analyses beside bsvars, and their growth: ``python -m benchmarks.analyses``."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import pymc_svar as ps
from benchmarks.cases import CASES
from benchmarks.peers import PeerUnavailableError, data_folder, run_r


def best_time(function: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def beside_the_peer() -> None:
    """Responses to horizon 40 and the historical decomposition, on 2,000 `fiscal` draws."""
    idata = ps.sample(CASES["fiscal"].build(), 2000, chains=1, random_seed=1, progressbar=False)
    ours = [
        best_time(partial(ps.impulse_responses, idata, 40)),
        best_time(partial(ps.historical_decomposition, idata)),
    ]
    try:
        with data_folder() as folder:
            output = run_r("analyses.R", folder / "us_fiscal_lsuw.csv")
    except PeerUnavailableError as reason:
        print(f"no peer: {reason}")
        output = "nan nan"
    names = ["responses", "historical decomposition"]
    for name, own, peer in zip(names, ours, map(float, output.split())):
        print(f"{name}: {own:.4f} s, peer {peer:.3f} s, {peer / own:.1f} times")


def growth() -> None:
    """The quantiles of a historical decomposition of six variables."""
    for periods, draws in [(700, 1000), (7000, 1000), (700, 10_000)]:
        data = np.random.default_rng(0).standard_normal((periods + 4, 6))
        idata = ps.sample(ps.svar(data, 4), draws, chains=1, random_seed=1, progressbar=False)
        tracemalloc.start()
        seconds = best_time(
            partial(ps.historical_decomposition, idata, quantiles=[0.05, 0.5, 0.95]), 1
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"T = {periods:,}, {draws:,} draws: {seconds:.2f} s, {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        beside_the_peer()
        growth()
