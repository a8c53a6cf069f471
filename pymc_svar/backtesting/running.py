"""Run the origins, here or on an executor, and report what went wrong."""

import contextlib
import pickle
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

import cloudpickle

from pymc_svar.backtesting.origin import ABANDONED, Outcome, Task, run_origin
from pymc_svar.results.convergence.diagnostics import ConvergenceWarning
from pymc_svar.sampling.progress import compile_notice, progress_bar

_BROKEN_POOL = (
    "A worker process died. In a script, start the pool under `if __name__ == '__main__':`, and "
    "run the script from a file. Otherwise the workers may have run out of memory, so use fewer."
)


def run_all(tasks: list[Task], executor: Executor | None, progressbar: bool) -> list[Outcome]:
    """Run the origins, and return their outcomes in the order of the tasks."""
    with compile_notice(progressbar), progress_bar("Origins", len(tasks), progressbar) as report:
        if executor is None:
            outcomes = []
            for task in tasks:
                outcomes.append(run_origin(task))
                report(len(outcomes))
            return outcomes
        futures = []
        try:
            for task in tasks:
                if isinstance(executor, ProcessPoolExecutor):
                    futures.append(executor.submit(_run_pickled, _pickled(task)))
                else:
                    futures.append(executor.submit(run_origin, task))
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


def _pickled(task: Task) -> bytes:
    """A task pickled with its functions' code, since a worker cannot look up a notebook's names."""
    with contextlib.suppress(Exception):
        return cloudpickle.dumps(task)
    try:
        # A script's function may use a lock or a connection, of which each worker has its own.
        return pickle.dumps(task)
    except Exception as error:
        raise TypeError(
            "A process pool cannot pickle this `factory` or `report`. It must not use an open "
            "file, a connection or a lock from outside itself."
        ) from error


def _run_pickled(task: bytes) -> Outcome:
    return run_origin(pickle.loads(task))


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except BrokenProcessPool:
        return Outcome.failed(BrokenProcessPool(_BROKEN_POOL))
    except Exception as error:  # the executor's own
        return Outcome.failed(error)


def report_trouble(outcomes: dict[str, Outcome]) -> None:
    """Give one warning for each kind of trouble, or raise if no origin is left."""
    failed = {date: outcome for date, outcome in outcomes.items() if outcome.failure}
    if failed:
        date, first = next(iter(failed.items()))
        if len(failed) == len(outcomes):
            error = RuntimeError(f"Every origin failed. The first, {date}, with {first.failure}")
            error.add_note(first.trace)
            raise error from first.cause
        warnings.warn(
            f"{len(failed)} of {len(outcomes)} origins failed, and are left out of the scores of "
            f"the model and the random walk alike; see result['failure']. The first, {date}, "
            f"with {first.failure}",
            stacklevel=3,
        )
    for category, what in (ConvergenceWarning, "convergence"), (UserWarning, "other"):
        messages = {
            date: message
            for date, outcome in outcomes.items()
            for convergence, message in reversed(outcome.warned)
            if convergence == (category is ConvergenceWarning)
        }
        if messages:
            date, message = next(iter(messages.items()))
            warnings.warn(
                f"{len(messages)} of {len(outcomes)} origins gave {what} warnings; see "
                f"result['warning']. The first, {date}: {message}",
                category,
                stacklevel=3,
            )
