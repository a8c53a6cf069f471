"""Two cores against one, `pm.sample` and NUTS: ``python -m benchmarks.drivers``."""

import warnings
from functools import partial
from pathlib import Path

import pymc as pm

import pymc_svar as ps
from benchmarks.analyses import best_time
from benchmarks.cases import CASES, shared_folder
from benchmarks.measure import smallest_ess

DRAWS = {"fiscal": 150_000, "fiscal_sv": 7000, "uhlig": 30_000}


def two_cores(shared: Path) -> None:
    """The throughput of two chains on two cores, over that of one chain."""
    for name, draws in DRAWS.items():
        run = partial(ps.sample, CASES[name].build(shared), draws, random_seed=1, progressbar=False)
        # In turns, since the machine's speed drifts.
        pairs = [[best_time(partial(run, chains=n, cores=n), 1) for n in (1, 2)] for _ in range(4)]
        one, two = map(min, zip(*pairs))
        print(f"{name}: two chains give {2 * one / two:.2f} times the throughput", flush=True)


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
