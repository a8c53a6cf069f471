"""Two cores against one, `pm.sample` and NUTS: ``python -m benchmarks.drivers``."""

import multiprocessing
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pymc as pm

import pymc_svar as ps
from benchmarks.analyses import best_time
from benchmarks.cases import CASES, shared_folder
from benchmarks.measure import smallest_ess

DRAWS = {"fiscal": 200_000, "fiscal_sv": 7000, "uhlig": 40_000}
TURNS = 12


def in_two_processes(function: Callable[[], object]) -> None:
    """Run two copies that share nothing, which shows what the machine's two cores can give."""
    processes = [multiprocessing.get_context("fork").Process(target=function) for _ in range(2)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()


def two_cores(shared: Path) -> None:
    """The throughput of two chains on two cores, over that of one chain."""
    for name, draws in DRAWS.items():
        run = partial(ps.sample, CASES[name].build(shared), draws, random_seed=1, progressbar=False)
        single = partial(run, chains=1)
        single()  # compiles
        calls = [single, partial(run, chains=2, cores=2), partial(in_two_processes, single)]
        # In turns, since the machine's speed drifts.
        times = np.array([[best_time(call, 1) for call in calls] for _ in range(TURNS)])
        for label, (one, threads, apart) in {"mean": times.mean(0), "best": times.min(0)}.items():
            print(
                f"{name}, {label} times: two chains give {2 * one / threads:.2f} times the "
                f"throughput, and two separate processes {2 * one / apart:.2f}",
                flush=True,
            )


def baselines(shared: Path) -> None:
    """One chain of `fiscal`, by PyMC's own clock, which leaves out compilation."""
    with CASES["fiscal"].build(shared):
        for label, step, draws in [("pm.sample", lambda: None, 5000), ("NUTS alone", pm.NUTS, 150)]:
            idata = pm.sample(draws, tune=draws, chains=1, step=step(), random_seed=1, quiet=True)
            seconds = idata.posterior.attrs["sampling_time"]
            ess = smallest_ess(CASES["fiscal"], idata)
            print(
                f"{label}: {1e6 * seconds / (2 * draws):,.0f} µs an iteration, "
                f"{ess / seconds:,.2f} ESS a second"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = shared_folder(__doc__)
    two_cores(folder)
    baselines(folder)
