"""How time and memory grow with the sample: ``python -m benchmarks.growth``."""

import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pymc_svar as ps
from benchmarks.analyses import best_time
from benchmarks.cases import HYPERPARAMETERS
from pymc_svar.results.diagnostics import worst_diagnostics

PROCESSES = {
    "homoskedastic": {},
    "stochastic volatility": {"volatility": ps.StochasticVolatility()},
    "Markov switching": {"volatility": ps.MarkovSwitching(2)},
    "sparse Markov switching": {"volatility": ps.MarkovSwitching(20, sparse=True)},
    "mixture": {"volatility": ps.NormalMixture(2)},
    "Student-t": {"shocks": "t"},
}


def in_the_sample() -> None:
    """Time per sweep at T = 300 and 3,000, for three series with four lags."""
    for name, options in PROCESSES.items():
        times = []
        for periods in (300, 3000):
            data = np.random.default_rng(0).standard_t(5, (periods + 4, 3))
            model, thin = ps.svar(data, 4, **options), 60_000 // periods
            run = partial(ps.sample, model, 10, tune=0, thin=thin, chains=1, progressbar=False)
            overhead = best_time(partial(run, thin=1))
            times.append((best_time(run) - overhead) / (10 * thin - 10) * 1e6)
        print(f"{name}: {times[0]:,.0f} and {times[1]:,.0f} µs, {times[1] / times[0]:.1f} times")


def large_bvar(shared: Path) -> None:
    """Twenty FRED-MD series with 13 lags and estimated hyperparameters, at the default draws."""
    data = pd.read_csv(shared / "data" / "fred_md.csv", index_col=0).loc[:"2019-12"].dropna(axis=1)
    data = 100 * np.log(data.loc[:, (data > 0).all()].iloc[:, ::4].iloc[:, :20])
    began = time.perf_counter()
    idata = ps.sample(ps.bvar(data, 13), random_seed=1, progressbar=False)
    seconds = time.perf_counter() - began
    worst = worst_diagnostics(idata["posterior"].to_dataset(), HYPERPARAMETERS, exact=True)
    print(f"FRED-MD {data.shape}, 13 lags: {seconds:.0f} s, hyperparameters' ESS {worst.ess:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.ConvergenceWarning)
    with threadpool_limits(1):
        in_the_sample()
        large_bvar(Path("../shared"))
