"""The origins of a backtest, what each of them sees, and the values that it is scored against."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_svar.backtesting.quantities import Quantities
from pymc_svar.backtesting.vintages import Vintages
from pymc_svar.inputs.dates.periods import format_date, locate

FEWEST_ROWS = 3  # what a model with one lag needs


class Timing(NamedTuple):
    """The arguments of `backtest` that place its origins."""

    horizon: int
    start: Any
    window: int | None
    step: int

    def first_row(self, time: pd.Index, frequency: str | None) -> int:
        """The row that `start` names."""
        try:
            return locate(time, frequency, self.start)
        except ValueError as error:
            raise ValueError(f"`start` must name the first origin. {error}") from None

    def first_origin(self, time: pd.Index, frequency: str | None) -> int:
        """The row of the first origin, which `start` names or the default gives, once checked."""
        if self.window is not None and self.window >= len(time):
            raise ValueError(f"`window` is {self.window}, and `data` has only {len(time)} rows.")
        if self.start is None:
            first = (self.window or max(FEWEST_ROWS, len(time) // 2)) - 1
        else:
            first = self.first_row(time, frequency)
        self.check_first(format_date(time[first], frequency), first + 1, len(time) - 1 - first)
        return first

    def check_first(self, date: str, before: int, after: int) -> None:
        """Raise unless enough rows lead up to the first origin, and enough follow it."""
        if before < (needed := self.window or FEWEST_ROWS):
            raise ValueError(
                f"`start` is too early: there are {before} rows up to {date}, and the first window "
                f"needs {needed}."
            )
        if after < self.horizon:
            raise ValueError(
                f"`horizon` is {self.horizon}, and only {after} rows follow the first origin, "
                f"{date}. Lower it, or choose an earlier `start`."
            )

    def rows(self, count: int) -> slice:
        """The training rows among the first `count`."""
        return slice(0 if self.window is None else count - self.window, count)


class View(NamedTuple):
    """What one origin sees: these `rows` of its `source`."""

    source: Vintages
    rows: slice
    quantities: Quantities | None


class Schedule(NamedTuple):
    """The outcomes by date, and each origin's view by its row among them.

    `back` is the number of dates up to an origin that may be unpublished at it.
    """

    actual: pd.DataFrame
    frequency: str | None
    views: dict[int, View]
    back: int


def on_one_sample(vintages: Vintages, timing: Timing, report: Callable | None) -> Schedule:
    """The schedule in which every origin sees the first rows of the same data."""
    time, frequency = vintages.time, vintages.design.frequency
    back, quantities = int(vintages.lags.max()), None
    if report is not None or back or vintages.design.gaps is not None:
        quantities = Quantities(report, vintages)
    actual = vintages.path if quantities is None else quantities.outcomes()
    first = timing.first_origin(time, frequency)
    if back > first:
        raise ValueError("A publication lag is longer than the data before the first origin.")
    if quantities is not None:
        # Each origin checks this too, but only after its sampling.
        quantities.check_outcomes(actual.iloc[:-1], list(vintages.design.variables))
    origins = np.arange(first, len(time) - 1, timing.step).tolist()
    views = {row: View(vintages, timing.rows(row + 1), quantities) for row in origins}
    return Schedule(actual.set_axis(time), frequency, views, back)
