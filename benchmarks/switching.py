"""Regimes against `glp`, and the time of simulated responses: ``python -m benchmarks.switching``.

All times are the processor's, so that other work on the machine matters little.
"""

import time
import warnings

from threadpoolctl import threadpool_limits

import pymc_svar as ps
from benchmarks.against_glp import measured, print_against_glp, timed
from benchmarks.cases import CASES

DRAWS = {"glp": 20_000, "stress": 50_000}


def main() -> None:
    """Print the rows for docs/performance.md."""
    print_against_glp({name: measured(CASES[name], draws) for name, draws in DRAWS.items()})
    idata = timed(CASES["stress"].build(), 4000, 0, 0)[1]
    ps.simulated_responses(idata, 0, paths=4)  # compiles
    start = time.process_time()
    ps.simulated_responses(idata, 20)
    print(f"Simulated responses of 4,000 draws: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
