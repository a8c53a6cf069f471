"""One of the many fits of a study, wherever it runs, and what comes back from it."""

import os
import pickle
import threading
import traceback
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.results.convergence.diagnostics import ConvergenceWarning
from pymc_svar.results.groups import ENDING
from pymc_svar.sampling.lengthening import DRAWS
from pymc_svar.sampling.posterior import sample

# PyTensor's configuration and Python's warning filters belong to the whole process, and a refit
# changes both for a while. So a process runs one refit at a time.
_lock = threading.RLock()

# Threads that wait for the lock count as running, so their executor cannot cancel them.
ABANDONED: set[str] = set()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@dataclass(frozen=True, eq=False, kw_only=True)
class Refit:
    """A task that builds a model, samples it and keeps only something small."""

    sampling: dict[str, Any]
    seed: np.random.SeedSequence
    study: str
    caller: int  # a process id

    def run(self) -> Any:
        """Do the work, and return what is kept."""
        raise NotImplementedError

    def sampled(self, model: Any, sampler: np.random.Generator) -> xr.DataTree:
        """The model's fit, of its full length."""
        # Worker processes already fill the cores between them.
        cores = None if os.getpid() == self.caller else 1
        idata = sample(model, **self.sampling, cores=cores, random_seed=sampler, progressbar=False)
        sizes, ending = idata["posterior"].sizes, idata["posterior"].attrs.get(ENDING)
        wanted = (self.sampling["draws"] or DRAWS) * self.sampling["chains"]
        if sizes["chain"] * sizes["draw"] < wanted or ending == "interrupted":
            raise KeyboardInterrupt  # `sample` answers Ctrl-C with the draws so far
        return idata


@dataclass(eq=False)
class Outcome:
    """What a refit returned, or the reason why it has no `value`."""

    value: Any = None
    failure: str = ""
    trace: str = ""
    cause: BaseException | None = None
    warned: list[tuple[bool, str]] = field(default_factory=list)  # about convergence?, message

    @property
    def warning(self) -> str:
        """Its warnings, one to a line."""
        return "\n".join(text for _, text in self.warned)

    @classmethod
    def failed(cls, error: BaseException) -> "Outcome":
        """Record an error in a form that can travel between processes."""
        try:
            cause = pickle.loads(pickle.dumps(error))
        except Exception:
            cause = None
        trace = "".join(traceback.format_exception(error))
        return cls(failure=f"{type(error).__name__}: {error}", trace=trace, cause=cause)


def run_refit(task: Refit) -> Outcome:
    """Run one task. Its errors and warnings are returned, not raised."""
    with _lock:
        if task.study in ABANDONED:
            return Outcome(failure="Cancelled.")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                outcome = Outcome(task.run())
            except Exception as error:
                outcome = Outcome.failed(error)
    found = ((issubclass(each.category, ConvergenceWarning), str(each.message)) for each in caught)
    outcome.warned = list(dict.fromkeys(found))
    return outcome
