"""What a user waits for: a whole process that samples a case until it has converged."""

import json
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.cases import Case
from benchmarks.measure import Measurement
from benchmarks.processes import run_python

CORES = 2
ENOUGH_ESS = 400  # what the check of convergence asks of each parameter

_FIT = "fit = ps.sample(case.build(), cores={cores}, random_seed=1, progressbar=False)"
_REPORT = """
import json
from benchmarks.measure import smallest_ess
run = fit["posterior"].attrs
print(json.dumps([smallest_ess(case, fit), int(run["thin"]), run["stopped_because"]]))
"""


class Wait(NamedTuple):
    """The seconds with an empty and with a warm cache, and what the run gave."""

    cold: float
    warm: float
    ess: float
    thin: int
    ending: str


def measure_wait(name: str) -> Wait:
    """Time two processes from their start to the fit. The second finds the first one's code."""
    fit = f"case = cases.CASES[{name!r}]\n{_FIT.format(cores=CORES)}\n"
    with tempfile.TemporaryDirectory() as folder:
        cold, _ = run_python(fit, Path(folder))
        # The measurement that follows the fit is no part of the wait.
        timed = f"{fit}start = time.perf_counter(){_REPORT}print(time.perf_counter() - start)"
        warm, output = run_python(timed, Path(folder))
    *_, report, measuring = output.splitlines()
    return Wait(cold, warm - float(measuring), *json.loads(report))


def peer_wait(case: Case, peer: Measurement, ess: float) -> float:
    """The seconds in which the peer would reach `ess`, with a chain on each core.

    It leaves out R's start, and holds only where the peer's chain has converged.
    """
    draws = 1000 * ess / peer.ess / CORES
    return (case.peer_burn_in + draws) * peer.microseconds / 1e6
