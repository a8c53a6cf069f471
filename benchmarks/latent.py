"""Floors and trends against `glp`, and their growth in the dates: ``python -m benchmarks.latent``.

All times are the processor's, so that other work on the machine matters little.
"""

import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pymc_svar as ps
from benchmarks.against_glp import measured, print_against_glp, timed
from benchmarks.cases import CASES
from benchmarks.measure import SEEDS

DRAWS = {"glp": 20_000, "shadow": 20_000, "rstar": 8000}
RULES = {"floor": {"floor": {"a": -1.0}}, "trends": {"trends": list("abc")}}
SWEEPS = {200: 5000, 2000: 500}  # by the number of dates


def sweep_time(options: dict, dates: int) -> float:
    """The seconds of a sweep on three persistent series. A floor binds in spells, on a third."""
    noise = np.random.default_rng(0).standard_normal((dates, 3))
    y = pd.DataFrame(noise, columns=list("abc")).ewm(alpha=0.2).mean()
    y["a"] += 2 * np.sin(np.arange(dates) * 2 * np.pi / 50)
    y["a"] = y["a"].clip(lower=-1.0)
    timed(model := ps.bvar(y, 4, stationary=True, **options), 10, 10, 0)
    runs = [[timed(model, 10, n * SWEEPS[dates], seed)[0] for n in (1, 2)] for seed in SEEDS[:3]]
    return float(np.median(np.diff(runs))) / SWEEPS[dates]


def main() -> None:
    """Print the tables of docs/performance.md."""
    print_against_glp({name: measured(CASES[name], draws) for name, draws in DRAWS.items()})
    for name, options in RULES.items():
        short, long = (1e6 * sweep_time(options, dates) for dates in SWEEPS)
        print(f"{name}: {short:,.0f} and {long:,.0f} µs a sweep, {long / short:.1f} times")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
