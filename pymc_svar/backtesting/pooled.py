"""A backtest of several units: one fit at each origin, and scores for each unit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pymc_svar.backtesting.origin import Task
from pymc_svar.backtesting.refit import Outcome
from pymc_svar.backtesting.schedule import FEWEST_ROWS, Schedule, Timing, on_one_sample
from pymc_svar.backtesting.vintages import Vintages
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.pooled import check_same_calendar, in_turn, unit_frames

_ROWS_TO_JOIN = 20  # that a unit which starts late needs, unless the first origin has fewer


def unit_schedules(
    data: Any, publication_lags: Any, timing: Timing, report: Callable | None
) -> dict[str, Schedule]:
    """The schedule of each unit that takes part. The origins lie on all the units' calendar."""
    frames = unit_frames(data, with_gaps=True)
    found = in_turn(frames, "unit", lambda unit: Vintages.of(frames[unit], publication_lags))
    for unit, own in zip(frames, found, strict=True):
        check_same_calendar((next(iter(frames)), found[0].design), (unit, own.design))
    if found[0].time.dtype.kind not in "Miu":
        raise ValueError("A backtest of several units needs dates or numbers, to align the units.")
    calendar = found[0].time.append([own.time for own in found]).unique().sort_values()
    frequency = found[0].design.frequency
    first = timing.first_origin(calendar, frequency)
    origins, least = (
        calendar[first : -1 : timing.step],
        min(_ROWS_TO_JOIN, timing.window or first + 1),
    )
    schedules = {}
    for unit, own in zip(frames, found, strict=True):
        earliest = max(least, FEWEST_ROWS) - 1
        places = own.time.get_indexer(origins).tolist()
        if rows := [r for r in places if earliest <= r < len(own.time) - 1]:
            whole = on_one_sample(own, Timing(1, own.time[rows[0]], None, 1), report)
            spans = {row: slice(max(timing.rows(row + 1).start, 0), row + 1) for row in rows}
            views = {row: whole.views[row]._replace(rows=span) for row, span in spans.items()}
            schedules[unit] = whole._replace(views=views)
    return schedules


def joint_tasks(
    tasks: Mapping[str, Mapping[str, Task]], schedules: Mapping[str, Schedule]
) -> dict[str, Task]:
    """One task for each date, which holds those of the units that have this origin."""
    origins = sorted({own.actual.index[row] for own in schedules.values() for row in own.views})
    frequency, joint = next(iter(schedules.values())).frequency, {}
    for date in (format_date(origin, frequency) for origin in pd.Index(origins)):
        units = {unit: own[date] for unit, own in tasks.items() if date in own}
        joint[date] = replace(next(iter(units.values())), units=units)
    return joint


def of_unit(outcome: Outcome, unit: str) -> Outcome:
    """One unit's scores, with the messages of the whole origin."""
    return outcome if outcome.value is None else replace(outcome, value=outcome.value[unit])
