"""Run the refits, here or on an executor, and report what went wrong."""

import contextlib
import pickle
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle

from pymc_svar.backtesting.refit import ABANDONED, Outcome, Refit, run_refit
from pymc_svar.inputs.numbers import check_count, check_flag
from pymc_svar.results.convergence.diagnostics import ConvergenceWarning
from pymc_svar.sampling.progress import compile_notice, progress_bar

_SCORES = "the scores of the model and the random walk alike"
_BROKEN_POOL = (
    "A worker process died. In a script, start the pool under `if __name__ == '__main__':`, and "
    "run the script from a file. Otherwise the workers may have run out of memory, so use fewer."
)


def check_options(sampling: dict[str, Any], executor: Any, progressbar: Any) -> None:
    """Raise for a wrong argument of those that all studies share."""
    check_count("chains", sampling["chains"])
    for name, minimum in ("draws", 1), ("tune", 0):
        if sampling[name] is not None:
            check_count(name, sampling[name], minimum=minimum)
    check_flag("progressbar", progressbar)
    if not isinstance(executor, Executor | None):
        raise TypeError(
            f"`executor` must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For a Dask client, pass `client.get_executor()`."
        )


def run_all(
    tasks: Sequence[Refit], executor: Executor | None, progressbar: bool, title: str = "Origins"
) -> list[Outcome]:
    """Run the refits, and return their outcomes in the order of the tasks."""
    with compile_notice(progressbar), progress_bar(title, len(tasks), progressbar) as report:
        if executor is None:
            outcomes = []
            for task in tasks:
                outcomes.append(run_refit(task))
                report(len(outcomes))
            return outcomes
        futures = []
        try:
            for task in tasks:
                if isinstance(executor, ProcessPoolExecutor):
                    futures.append(executor.submit(_run_pickled, _pickled(task)))
                else:
                    futures.append(executor.submit(run_refit, task))
            for done, _ in enumerate(as_completed(futures), 1):
                report(done)
            return [_outcome(future) for future in futures]
        except BaseException as error:
            if isinstance(error, BrokenProcessPool):
                error.add_note(_BROKEN_POOL)
            ABANDONED.add(tasks[0].study)
            for future in futures:
                future.cancel()
            raise


def _pickled(task: Refit) -> bytes:
    """A task pickled with its functions' code, since a worker cannot look up a notebook's names."""
    with contextlib.suppress(Exception):
        return cloudpickle.dumps(task)
    try:
        # A script's function may use a lock or a connection, of which each worker has its own.
        return pickle.dumps(task)
    except Exception as error:
        raise TypeError(
            "A process pool cannot pickle this `factory`, `report` or `analysis`. It must not use "
            "an open file, a connection or a lock from outside itself."
        ) from error


def _run_pickled(task: bytes) -> Outcome:
    return run_refit(pickle.loads(task))


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except BrokenProcessPool:
        return Outcome.failed(BrokenProcessPool(_BROKEN_POOL))
    except Exception as error:  # the executor's own
        return Outcome.failed(error)


def report_trouble(
    outcomes: dict[str, Outcome], noun: str = "origin", left_out: str = _SCORES
) -> None:
    """Give one warning for each kind of trouble, or raise if no refit is left."""
    failed = {label: outcome for label, outcome in outcomes.items() if outcome.failure}
    if failed:
        label, first = next(iter(failed.items()))
        if len(failed) == len(outcomes):
            error = RuntimeError(f"Every {noun} failed. The first, {label}, with {first.failure}")
            error.add_note(first.trace)
            raise error from first.cause
        warnings.warn(
            f"{len(failed)} of {len(outcomes)} {noun}s failed, and are left out of {left_out}; "
            f"see result['failure']. The first, {label}, "
            f"with {first.failure}",
            stacklevel=3,
        )
    for category, what in (ConvergenceWarning, "convergence"), (UserWarning, "other"):
        messages = {
            label: message
            for label, outcome in outcomes.items()
            for convergence, message in reversed(outcome.warned)
            if convergence == (category is ConvergenceWarning)
        }
        if messages:
            label, message = next(iter(messages.items()))
            warnings.warn(
                f"{len(messages)} of {len(outcomes)} {noun}s gave {what} warnings; see "
                f"result['warning']. The first, {label}: {message}",
                category,
                stacklevel=3,
            )
