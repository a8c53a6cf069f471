"""Start-up time, reuse of compiled code and the cost of normalisation.

Run it as ``python -m benchmarks.startup``.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import pymc_svar as ps
from pymc_svar.results.diagnostics import ConvergenceWarning
from pymc_svar.results.normalise import normalise_draws

COLD_TARGET = 75
WARM_TARGET = 8
PROGRAM = """
import sys
from pathlib import Path
import pymc_svar as ps
from benchmarks import cases
shared = Path(sys.argv[1])
prior = ps.Hierarchical(deterministic_variance=1)
ps.sample({model}, random_seed=1, progressbar=False)
"""
FISCAL = "cases.fiscal(shared)"
VARIATIONS = {
    "another data set": "cases.ten(shared)",
    "another lag order": "ps.svar(cases.read_quarterly(shared, 'us_fiscal_lsuw'), 2, prior=prior)",
}


def time_process(model: str, shared: Path, cache: Path) -> float:
    """Time a fresh Python process that fits a model with all compiled code kept under `cache`."""
    flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir={cache / 'pytensor'}"]
    caches = {
        "PYTENSOR_FLAGS": ",".join(filter(None, flags)),
        "NUMBA_CACHE_DIR": str(cache / "numba"),
    }
    command = [sys.executable, "-c", PROGRAM.format(model=model), str(shared.resolve())]
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | caches, cwd=Path(__file__).parents[1], check=True)
    return time.perf_counter() - start


def time_normalisation(size: int = 30, lags: int = 4, periods: int = 240) -> tuple[float, float]:
    """Return the seconds that normalising a recursive model takes, and those of all sampling."""
    rng = np.random.default_rng(1)
    model = ps.svar(rng.normal(size=(periods + lags, size)).cumsum(axis=0), lags)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        ps.sample(model, 100, tune=10, chains=1, random_seed=1, progressbar=False)  # compiles
        start = time.perf_counter()
        idata = ps.sample(model, chains=1, random_seed=1, progressbar=False)
        sampling = time.perf_counter() - start

    # Normalised draws would need no work, so give them random signs again.
    draws = idata["posterior"].to_dataset()
    draws["B0"] = draws["B0"] * rng.choice([-1.0, 1.0], (*draws["B0"].shape[:3], 1))
    start = time.perf_counter()
    normalise_draws(draws, idata["constant_data"].to_dataset())
    return time.perf_counter() - start, sampling


def main() -> int:
    """Print the measurements; the exit status is 1 if a start-up target is missed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.startup", description=__doc__)
    parser.add_argument("--shared", type=Path, default="../shared", help="folder with data/")
    shared = parser.parse_args().shared
    if not (shared / "data").is_dir():
        parser.error(f"{shared} has no data folder; name the right one with --shared")

    verdicts = []

    def report(text: str, met: bool) -> None:
        verdicts.append(met)
        print(f"{text}: {'met' if met else 'MISSED'}", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder)
        for label, target in (("empty", COLD_TARGET), ("warm", WARM_TARGET)):
            seconds = time_process(FISCAL, shared, cache)
            report(f"fiscal, {label} cache: {seconds:.1f} s, target {target} s", seconds <= target)
        for label, model in VARIATIONS.items():
            before = set(cache.rglob("*"))
            seconds = time_process(model, shared, cache)
            added = sum(path.is_file() for path in set(cache.rglob("*")) - before)
            report(f"{label}: {seconds:.1f} s, {added} new cache files, target 0", added == 0)
    normalising, sampling = time_normalisation()
    print(
        f"normalisation at N = 30, 4 lags, T = 240: {1000 * normalising:.1f} ms, "
        f"{normalising / sampling:.2%} of {sampling:.1f} s"
    )
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    raise SystemExit(main())
