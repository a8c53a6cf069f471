"""The work at one forecast origin, wherever it runs: build, sample, forecast and score."""

import copy
import os
import pickle
import threading
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.analysis.forecasting.scores import (
    dominated_scores,
    predictive_moments,
    random_walk_moments,
    score,
)
from pymc_svar.results.components.volatility import Future
from pymc_svar.results.convergence.diagnostics import ConvergenceWarning
from pymc_svar.results.fit import Fit
from pymc_svar.results.reading import read_fit
from pymc_svar.sampling.posterior import sample

# PyTensor's configuration and Python's warning filters belong to the whole process, and an origin
# changes both for a while. So a process runs one origin at a time.
_lock = threading.RLock()

# Threads that wait for the lock count as running, so their executor cannot cancel them.
ABANDONED: set[str] = set()

# One for each score.
_NOTICES = (
    (
        UserWarning,
        "A few explosive draws decide the predictive mean, {}, so `error` and the RMSE use the "
        "median where `error_dominated` says so.",
    ),
    (UserWarning, "A few explosive draws decide the CRPS, {}; see `crps_dominated`."),
    (
        ConvergenceWarning,
        "An outcome is so far in the tail that a few draws decide its log score, {}; see "
        "`log_score_dominated`. It tends to be too low. Raise `draws`.",
    ),
)


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@dataclass(frozen=True, eq=False)
class Task:
    """One origin. `actual` holds the rows to forecast, on the dates that results use."""

    factory: Callable[..., Any]
    train: pd.DataFrame
    train_exogenous: pd.DataFrame | None
    actual: pd.DataFrame
    future_exogenous: pd.DataFrame | None
    frequency: str | None
    sampling: dict[str, Any]
    seed: np.random.SeedSequence
    study: str
    caller: int  # a process id


@dataclass(eq=False)
class Outcome:
    """The scores (forecaster, score, step, variable), or why there are none."""

    scores: np.ndarray | None = None
    dominated: np.ndarray | None = None  # of the model: (score, step, variable)
    failure: str = ""
    trace: str = ""
    cause: BaseException | None = None
    warned: list[tuple[bool, str]] = field(default_factory=list)  # about convergence?, message

    @classmethod
    def failed(cls, error: BaseException) -> "Outcome":
        """Record an error in a form that can travel between processes."""
        try:
            cause = pickle.loads(pickle.dumps(error))
        except Exception:
            cause = None
        trace = "".join(traceback.format_exception(error))
        return cls(failure=f"{type(error).__name__}: {error}", trace=trace, cause=cause)


def run_origin(task: Task) -> Outcome:
    """Score one origin. Its errors and warnings are returned, not raised."""
    with _lock:
        if task.study in ABANDONED:
            return Outcome(failure="Cancelled.")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                outcome = Outcome(*_scores(task))
            except Exception as error:
                outcome = Outcome.failed(error)
    found = ((issubclass(each.category, ConvergenceWarning), str(each.message)) for each in caught)
    outcome.warned = list(dict.fromkeys(found))
    return outcome


def _scores(task: Task) -> tuple[np.ndarray, np.ndarray]:
    known = {} if task.train_exogenous is None else {"exogenous": task.train_exogenous.copy()}
    model = task.factory(task.train.copy(), **known)
    sampler, simulator = np.random.default_rng(copy.deepcopy(task.seed)).spawn(2)
    # Worker processes already fill the cores between them.
    cores = None if os.getpid() == task.caller else 1
    fit = read_fit(
        sample(model, **task.sampling, cores=cores, random_seed=sampler, progressbar=False)
    )
    if len(fit.B0) < task.sampling["draws"] * task.sampling["chains"]:
        raise KeyboardInterrupt  # `sample` answers Ctrl-C with the draws so far
    columns = _columns_of(fit, task.train)

    time = task.actual.index
    future = Future(len(fit.time) - 1, time, task.frequency, task.future_exogenous, simulator)
    train, actual = (frame.to_numpy()[:, columns] for frame in (task.train, task.actual))
    moments = predictive_moments(fit, future), random_walk_moments(train, len(time))
    found = np.stack([score(mean, sd, actual) for mean, sd in moments])
    if not np.isfinite(found).all():
        raise FloatingPointError("The scores are not finite: the forecasts may be explosive.")
    scores = np.full((*found.shape[:-1], task.train.shape[1]), np.nan)
    scores[..., columns] = found
    dominated = np.zeros(scores.shape[1:], bool)
    dominated[..., columns] = dominated_scores(*moments[0], actual)
    _warn_if_dominated(dominated, task.train.columns)
    return scores, dominated


def _warn_if_dominated(dominated: np.ndarray, variables: pd.Index) -> None:
    for flags, (category, message) in zip(dominated, _NOTICES, strict=True):
        if flags.any():
            step, variable = np.argwhere(flags)[0]
            where = f"first for {variables[variable]!r} at horizon {step + 1}"
            warnings.warn(message.format(where), category, stacklevel=2)


def _columns_of(fit: Fit, train: pd.DataFrame) -> np.ndarray:
    """The model's variables among the columns, provided that it saw the rows it was given."""
    columns = train.columns.get_indexer(pd.Index(fit.variables))
    if (columns < 0).any():
        raise ValueError(
            f"The model has the variables {fit.variables}, and `data` {list(train.columns)}. "
            "`factory` may drop columns, but not rename or add any."
        )
    if not np.array_equal(fit.y, train.to_numpy()[-len(fit.y) :, columns]):
        raise ValueError(
            "The model's data are not the rows up to the origin. `factory` must build it from its "
            "argument, with the values and the last row unchanged; transform `data` beforehand."
        )
    return columns
