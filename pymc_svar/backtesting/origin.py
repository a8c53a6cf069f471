"""The work at one forecast origin, wherever it runs: build, sample, forecast and score."""

import copy
import os
import pickle
import threading
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.by_set import unit_streams
from pymc_svar.analysis.forecasting.scores import (
    DOMINATED,
    SCORES,
    dominated_scores,
    predictive_moments,
    random_walk_moments,
    score,
)
from pymc_svar.analysis.forecasting.shadow import future_floors
from pymc_svar.analysis.holding import at
from pymc_svar.backtesting.censoring import censor
from pymc_svar.backtesting.quantities import Quantities
from pymc_svar.backtesting.vintages import Data, fast_part
from pymc_svar.inputs.mixed import MixedFrequency
from pymc_svar.inputs.pooled import in_turn
from pymc_svar.results.components.process import Future
from pymc_svar.results.convergence.diagnostics import ConvergenceWarning
from pymc_svar.results.fit import Fit
from pymc_svar.results.groups import ENDING
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout
from pymc_svar.sampling.lengthening import DRAWS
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
    """The inputs of one origin. `actual` holds the rows to forecast, on the dates of results.

    The first `back` of them are not after the origin. Without `quantities` they are rows of the
    data.
    """

    factory: Callable[..., Any]
    train: Data
    train_exogenous: pd.DataFrame | None
    actual: pd.DataFrame
    back: int
    quantities: Quantities | None
    future_exogenous: pd.DataFrame | None
    frequency: str | None
    sampling: dict[str, Any]
    seed: np.random.SeedSequence
    study: str
    caller: int  # a process id
    shadow: bool = False
    units: Mapping[str, "Task"] = field(default_factory=dict)  # if one fit serves several


@dataclass(eq=False)
class Outcome:
    """An origin's scores (forecaster, score, step, variable), or the reason why it has none."""

    scores: np.ndarray | None = None
    dominated: np.ndarray | None = None  # of the model: (score, step, variable)
    censored: np.ndarray | None = None  # the outcomes at the model's floor: (step, variable)
    units: dict[str, "Outcome"] = field(default_factory=dict)  # in place of these three
    failure: str = ""
    trace: str = ""
    cause: BaseException | None = None
    warned: list[tuple[bool, str]] = field(default_factory=list)  # about convergence?, message

    def of_unit(self, unit: str) -> "Outcome":
        """One unit's scores, with the messages of the whole origin."""
        return replace(self.units.get(unit, self), warned=self.warned)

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
                outcome = _of_units(task) if task.units else _of_one(task)
            except Exception as error:
                outcome = Outcome.failed(error)
    found = ((issubclass(each.category, ConvergenceWarning), str(each.message)) for each in caught)
    outcome.warned = list(dict.fromkeys(found))
    return outcome


def _of_one(task: Task) -> Outcome:
    known = {} if task.train_exogenous is None else {"exogenous": task.train_exogenous.copy()}
    model = task.factory(task.train.copy(), **known)
    sampler, simulator = np.random.default_rng(copy.deepcopy(task.seed)).spawn(2)
    return Outcome(*_scores(task, read_fit(_sampled(task, model, sampler)), simulator))


def _of_units(task: Task) -> Outcome:
    """The factory gets a table for each unit, and returns one pooled model or a model for each."""
    own = task.units.items()
    known = {unit: t.train_exogenous.copy() for unit, t in own if t.train_exogenous is not None}
    built = task.factory(
        {unit: t.train.copy() for unit, t in own}, **{"exogenous": known} if known else {}
    )
    rng = np.random.default_rng(copy.deepcopy(task.seed))
    streams = unit_streams(rng, list(task.units))
    pooled = None if isinstance(built, Mapping) else _sampled(task, built, rng)

    def scored(unit: str) -> Outcome:
        stream = streams[unit]
        idata = _sampled(task, built[unit], stream) if pooled is None else at(pooled, unit=unit)
        return Outcome(*_scores(task.units[unit], read_fit(idata), stream))

    return Outcome(units=dict(zip(streams, in_turn(streams, "unit", scored), strict=True)))


def _sampled(task: Task, model: Any, sampler: np.random.Generator) -> xr.DataTree:
    # Worker processes already fill the cores between them.
    cores = None if os.getpid() == task.caller else 1
    idata = sample(model, **task.sampling, cores=cores, random_seed=sampler, progressbar=False)
    draws, wanted = idata["posterior"], task.sampling["draws"] or DRAWS
    if draws.sizes["draw"] < wanted or draws.attrs.get(ENDING) == "interrupted":
        raise KeyboardInterrupt  # `sample` answers Ctrl-C with the draws so far
    return idata


def _scores(
    task: Task, fit: Fit, simulator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    columns = _columns_of(fit, task.train)
    if task.shadow and not fit.floored:
        raise ValueError("`shadow` is for a model that was built with a `floor`.")

    time, actual = task.actual.index[task.back :], task.actual.to_numpy()
    future = Future(len(fit.time) - 1, time, task.frequency, task.future_exogenous, simulator)
    if task.quantities is None:
        train = fast_part(task.train).to_numpy()[:, columns]
        moments = predictive_moments(fit, future), random_walk_moments(train, len(time))
        scored: Any = np.s_[:, columns]
        floors = np.full(actual.shape, -np.inf)
        floors[scored] = -np.inf if task.shadow else future_floors(fit, future)[:, fit.factors :]
    else:
        given = fit, future, task.train, task.actual
        *both, floors = task.quantities.moments(*given, shadow=task.shadow)
        scored = np.nonzero(~np.isnan(both[1][0][0]))
        moments = tuple((mean[:, *scored], sd[:, *scored]) for mean, sd in both)  # type: ignore[assignment]
    scores = np.full((len(moments), len(SCORES), *actual.shape), np.nan)
    own = np.array([score(mean, sd, actual[scored]) for mean, sd in moments])
    dominated, censored = (
        np.zeros((len(DOMINATED), *actual.shape), bool),
        np.zeros_like(actual, bool),
    )
    flags = dominated_scores(*moments[0], actual[scored])
    censored[scored] = censor(own, flags, moments, actual[scored], floors[scored], simulator)
    if not np.isfinite(own).all():
        raise FloatingPointError("The scores are not finite: the forecasts may be explosive.")
    scores[:, :, *scored], dominated[:, *scored] = own, flags
    _warn_if_dominated(dominated, task.actual.columns, task.back)
    return scores, dominated, censored


def _warn_if_dominated(dominated: np.ndarray, variables: pd.Index, back: int) -> None:
    for flags, (category, message) in zip(dominated, _NOTICES, strict=True):
        if flags.any():
            step, variable = np.argwhere(flags)[0]
            where = f"first for {variables[variable]!r} at horizon {step + 1 - back}"
            warnings.warn(message.format(where), category, stacklevel=2)


def _columns_of(fit: Fit, given: Data) -> np.ndarray:
    """The positions of the model's variables in the data. Raise unless it saw the rows given."""
    train, readout = fast_part(given), Readout(fit)
    columns = train.columns.get_indexer(pd.Index(names := readout.variables[fit.factors :]))
    if (columns < 0).any():
        raise ValueError(
            f"The model has the variables {names}, and `data` {list(train.columns)}. "
            "`factory` may drop columns, but not rename or add any."
        )
    tables = [(readout.as_given[fit.lags :, fit.factors :], train)]
    if isinstance(given, MixedFrequency) and fit.is_incomplete:
        slow = given.slow.reindex(columns=train.columns)
        # The first sums may reach back before the data, and are then left out.
        tables.append((fit.slow_observed[-len(fit.y) // 2 :, fit.factors :], slow))
    pairs = [(seen, t.to_numpy()[-len(seen) :, columns[: seen.shape[1]]]) for seen, t in tables]
    if not all(np.array_equal(seen, rows, equal_nan=True) for seen, rows in pairs):
        raise ValueError(
            "The model's data are not the rows up to the origin. `factory` must build it from its "
            "argument, with the values and the last row unchanged; transform `data` beforehand."
        )
    return columns
