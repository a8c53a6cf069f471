"""Two cores against one, `pm.sample` and NUTS: ``python -m benchmarks.drivers``."""

import multiprocessing
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm

import pymc_svar as ps
from benchmarks.analyses import best_time
from benchmarks.cases import CASES
from benchmarks.measure import Measurement, table_of

DRAWS = {"fiscal": 200_000, "fiscal_sv": 5000, "uhlig": 40_000}
TURNS = 30


def in_two_processes(function: Callable[[], object]) -> None:
    """Run two copies that share nothing, which shows what the machine's two cores can give."""
    processes = [multiprocessing.get_context("fork").Process(target=function) for _ in range(2)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()


def throughput(one: np.ndarray, two: np.ndarray) -> str:
    """From the paired times of one chain and of two: the ratio of means, and its standard error."""
    ratio = 2 * one.mean() / two.mean()
    error = (2 * one - ratio * two).std(ddof=1) / two.mean() / np.sqrt(len(one))
    return f"{ratio:.2f} ± {error:.2f}"


def two_cores() -> None:
    """The throughput of two chains on two cores, over that of one chain."""
    for name, draws in DRAWS.items():
        run = partial(ps.sample, CASES[name].build(), draws, random_seed=1, progressbar=False)
        single = partial(run, chains=1)
        single()  # compiles
        calls = [single, partial(run, chains=2, cores=2), partial(in_two_processes, single)]
        # In turns, since the machine's speed drifts.
        times = np.array([[best_time(call, 1) for call in calls] for _ in range(TURNS)])
        one, threads, apart = times.T
        print(
            f"{name}: two chains give {throughput(one, threads)} times the throughput, "
            f"and two separate processes {throughput(one, apart)}",
            flush=True,
        )


def baselines() -> None:
    """One chain of `fiscal`, by PyMC's own clock, which leaves out compilation."""
    with CASES["fiscal"].build():
        for label, step, draws in [("pm.sample", lambda: None, 5000), ("NUTS alone", pm.NUTS, 150)]:
            idata = pm.sample(draws, tune=draws, chains=1, step=step(), random_seed=1, quiet=True)
            seconds = idata.posterior.attrs["sampling_time"]
            run = Measurement.of(seconds, draws, table_of(CASES["fiscal"], idata))
            print(
                f"{label}: {run.microseconds:,.0f} µs an iteration, "
                f"{run.ess_per_second:,.2f} ESS a second"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    two_cores()
    baselines()
