"""The lower bounds of some series, in the sample and after it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.frequency import standardise_index
from pymc_svar.inputs.dates.matching import align_partly
from pymc_svar.inputs.dates.periods import format_span, future_index
from pymc_svar.inputs.frames import as_pandas
from pymc_svar.inputs.labelled import as_names
from pymc_svar.inputs.numbers import is_number

# By variable, each row from which a level holds, counted from the presample's first. None ends one.
type Floors = dict[str, list[tuple[int, float | None]]]

_AHEAD = 400  # periods after the sample, in which a dated floor may still change


def read_floors(
    floor: Any, variables: Sequence[str], time: pd.Index, frequency: str | None
) -> Floors:
    """The user's `floor` for data on the dates `time`."""
    if not isinstance(floor, Mapping | pd.DataFrame):
        raise TypeError(
            '`floor` maps variables to numbers or to dated series, as {"rate": 0.25} does; it '
            f"cannot be a {type(floor).__name__}."
        )
    floors: Floors = {}
    level: Any
    for label, level in floor.items():
        if (name := as_names([label], variables)[0]) not in variables:
            raise ValueError(f"`floor` names {label!r}; the variables are {list(variables)}.")
        subject = f"The `floor` of {name!r}"
        if is_number(level):
            floors[name] = [(0, float(level))]
        elif isinstance(level := as_pandas(level, "floor"), pd.Series | Mapping):
            floors[name] = _changes(pd.Series(level), time, frequency, subject)
        else:
            raise TypeError(f"{subject} must be a finite number or a dated series, not {level!r}.")
    return floors


def _changes(
    series: pd.Series, time: pd.Index, frequency: str | None, subject: str
) -> list[tuple[int, float | None]]:
    """Each value holds from its date until the next one's."""
    values = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan)
    if np.isinf(values).any() or (np.isnan(values) & series.notna()).any():
        raise ValueError(f"{subject} must hold finite numbers, and NaN where there is no floor.")
    dates = time.append(future_index(time, frequency, _AHEAD))
    numbers = pd.Series(np.arange(len(values), dtype=float), series.index)
    numbers = align_partly(numbers, dates, frequency, subject)
    labels = standardise_index(series.index)[0]
    if np.isnan(numbers.iloc[0]) and time.dtype.kind in "Miu" and len(labels):
        for latest in (n for n in np.argsort(labels) if labels[n] < time[0]):
            numbers.iloc[0] = latest
    levels = np.append(values, np.nan)[numbers.ffill().fillna(-1).to_numpy(int)]
    if np.isnan(levels).all():
        raise ValueError(f"{subject} has no value for {format_span(time, frequency)} or after.")
    marked = np.nan_to_num(levels, nan=np.inf)
    rows = np.flatnonzero(np.r_[True, marked[1:] != marked[:-1]])
    return [(int(row), None if np.isnan(levels[row]) else float(levels[row])) for row in rows]


def floor_table(floors: Floors, variables: Sequence[str], rows: int) -> np.ndarray:
    """The floors of the first rows, (row, variable), with minus infinity where there is none."""
    table = np.full((rows, len(variables)), -np.inf)
    for name, changes in floors.items():
        for row, level in changes:
            table[row:, variables.index(name)] = -np.inf if level is None else level
    return table
