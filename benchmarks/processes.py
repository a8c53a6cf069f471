"""Run a few lines in a fresh Python process, for whatever needs one to be measured."""

import os
import subprocess
import sys
import time
from pathlib import Path

PREAMBLE = """
import time, warnings
from pathlib import Path
import numpy as np, pymc as pm, pymc_svar as ps
from benchmarks import cases
warnings.simplefilter("ignore")
"""


def run_python(code: str, cache: Path | None = None) -> tuple[float, str]:
    """Return the seconds and the output. All compiled code is kept under `cache`, if given."""
    environment = dict(os.environ)
    if cache is not None:
        flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir={cache / 'pytensor'}"]
        environment["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
        environment["NUMBA_CACHE_DIR"] = str(cache / "numba")
    command = [sys.executable, "-c", PREAMBLE + code]
    start = time.perf_counter()
    output = subprocess.check_output(
        command, env=environment, cwd=Path(__file__).parents[1], text=True
    )
    return time.perf_counter() - start, output
