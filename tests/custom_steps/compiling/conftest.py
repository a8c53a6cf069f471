import os
import subprocess
import sys
from pathlib import Path

import pytest
from pytensor.link.numba import cache


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """The folder of a cache that only this test uses."""
    folder = tmp_path / "numba"
    folder.mkdir()
    monkeypatch.setattr(cache, "NUMBA_CACHE_PATH", folder)
    return folder


@pytest.fixture
def new_process(tmp_path):
    """Run a program in a process that keeps its cache in `tmp_path`, and return its lines."""

    def run(program, *arguments, flags="", **variables):
        variables["PYTENSOR_FLAGS"] = f"base_compiledir={tmp_path},{flags}"
        done = subprocess.run(
            [sys.executable, "-c", program, *arguments],
            env=os.environ | variables,
            cwd=Path(__file__).parents[3],
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run
