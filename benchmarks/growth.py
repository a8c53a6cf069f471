"""How time and memory grow with the sample: ``python -m benchmarks.growth``."""

import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import pymc_svar as ps
from benchmarks.analyses import best_time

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


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.ConvergenceWarning)
    with threadpool_limits(1):
        in_the_sample()
