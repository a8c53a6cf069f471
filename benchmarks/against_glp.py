"""The speed of models that have no peer, in the processor's time and relative to the case `glp`."""

import time

import pymc as pm

import pymc_svar as ps
from benchmarks.cases import Case
from benchmarks.measure import SEEDS, TUNE, Measurement, table_of, typical


def timed(model: pm.Model, draws: int, tune: int, seed: int) -> tuple[float, object]:
    """The seconds that one chain takes, and its result."""
    start = time.process_time()
    idata = ps.sample(model, draws, tune=tune, chains=1, random_seed=seed, progressbar=False)
    return time.process_time() - start, idata


def measured(case: Case, draws: int) -> Measurement:
    """The median of some runs, after one that compiles."""
    timed(model := case.build(), 10, 10, 0)
    runs = (timed(model, draws, TUNE, seed) for seed in SEEDS)
    return typical(Measurement.of(seconds, TUNE, table_of(case, fit)) for seconds, fit in runs)


def print_against_glp(found: dict[str, Measurement]) -> None:
    """Print each case's speed, and its ratio to that of `glp`."""
    print("| Case | µs an iteration | ESS per 1,000 | Relative to `glp` |\n|---|--:|--:|--:|")
    for name, run in found.items():
        ratio = run.ess_per_second / found["glp"].ess_per_second
        print(f"| `{name}` | {run.microseconds:,.0f} | {run.ess:,.0f} | {ratio:.2g} |")
