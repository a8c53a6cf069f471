"""The work at one forecast origin, wherever it runs: build, sample, forecast and score."""

import copy
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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
from pymc_svar.backtesting.refit import Refit
from pymc_svar.backtesting.vintages import Data, fast_part
from pymc_svar.inputs.mixed import MixedFrequency
from pymc_svar.inputs.pooled import in_turn
from pymc_svar.results.components.process import Future
from pymc_svar.results.convergence.diagnostics import ConvergenceWarning
from pymc_svar.results.fit import Fit
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout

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


@dataclass(frozen=True, eq=False)
class Task(Refit):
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
    shadow: bool = False
    units: Mapping[str, "Task"] = field(default_factory=dict)  # if one fit serves several

    def run(self) -> "Scores | dict[str, Scores]":
        return _of_units(self) if self.units else _of_one(self)


class Scores(NamedTuple):
    """What an origin returns, once or for each unit."""

    values: np.ndarray  # (forecaster, score, step, variable)
    dominated: np.ndarray  # of the model: (score, step, variable)
    censored: np.ndarray  # the outcomes at the model's floor: (step, variable)


def _of_one(task: Task) -> Scores:
    known = {} if task.train_exogenous is None else {"exogenous": task.train_exogenous.copy()}
    model = task.factory(task.train.copy(), **known)
    sampler, simulator = np.random.default_rng(copy.deepcopy(task.seed)).spawn(2)
    return _scores(task, read_fit(task.sampled(model, sampler)), simulator)


def _of_units(task: Task) -> dict[str, Scores]:
    """The factory gets a table for each unit, and returns one pooled model or a model for each."""
    own = task.units.items()
    known = {unit: t.train_exogenous.copy() for unit, t in own if t.train_exogenous is not None}
    built = task.factory(
        {unit: t.train.copy() for unit, t in own}, **{"exogenous": known} if known else {}
    )
    rng = np.random.default_rng(copy.deepcopy(task.seed))
    streams = unit_streams(rng, list(task.units))
    pooled = None if isinstance(built, Mapping) else task.sampled(built, rng)

    def scored(unit: str) -> Scores:
        stream = streams[unit]
        idata = task.sampled(built[unit], stream) if pooled is None else at(pooled, unit=unit)
        return _scores(task.units[unit], read_fit(idata), stream)

    return dict(zip(streams, in_turn(streams, "unit", scored), strict=True))


def _scores(task: Task, fit: Fit, simulator: np.random.Generator) -> Scores:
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
    return Scores(scores, dominated, censored)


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
