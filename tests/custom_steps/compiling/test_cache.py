"""The cache between processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PROGRAM = """
import warnings
from numba.core import event
import pymc_svar as ps
warnings.simplefilter("ignore")
y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
with event.install_recorder("numba:compile") as recorder:
    idata = ps.sample(ps.svar(y, 2), 20, tune=5, chains=1, random_seed=0, progressbar=False)
    total = float(ps.impulse_responses(idata, 4).sum())
print(ps.__file__, total, len(recorder.buffer))
"""


@pytest.mark.slow
def test_two_processes_compile_at_once_from_a_read_only_installation(tmp_path):
    installed, home = tmp_path / "installed", tmp_path / "home"
    for name in ("pymc_svar", "custom_steps", "data"):
        shutil.copytree(ROOT / name, installed / name, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not bind root, but a file in the folder's place does.
    for package in installed.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    before = set(installed.rglob("*"))
    home.mkdir()
    unset = ("PYTENSOR_FLAGS", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in unset}

    def start():
        options = {"env": environment | {"HOME": str(home)}, "cwd": installed, "text": True}
        return subprocess.Popen([sys.executable, "-c", PROGRAM], stdout=subprocess.PIPE, **options)

    racing = [process.communicate()[0].split() for process in [start(), start()]]
    location, total, compilations = start().communicate()[0].split()
    assert location.startswith(str(installed))
    assert [output[1] for output in racing] == [total, total]
    assert max(int(output[2]) for output in racing) > 0 == int(compilations)
    assert set(installed.rglob("*")) == before
