"""The periods that the dates of conditions name for a slow series."""

import datetime
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.matching import dated_like
from pymc_svar.inputs.dates.periods import read_label
from pymc_svar.inputs.dates.spellings import is_date, parse_date
from pymc_svar.inputs.mixed import slow_unit
from pymc_svar.results.components.process import Future


def period_of(label: Any, future: Future) -> pd.Period:
    """The period that a label names. For a stamp, that is its day."""
    if isinstance(label, datetime.date | np.datetime64):
        return pd.Timestamp(label).tz_localize(None).to_period("D")
    return read_label(label, pd.DatetimeIndex(future.time), future.frequency)


def published_periods(column: pd.Series, ratio: int, future: Future) -> list[pd.Period]:
    """The period of each value in a table: the slow one around its date, if it is alone there."""
    unit, labels = slow_unit(future.frequency, ratio), column.index
    if any(isinstance(x, str) and is_date(x) and parse_date(x) is None for x in labels):
        # Dates such as 01/04/2015 can only be read together.
        labels = dated_like(column.to_frame(), future.time, future.frequency, "conditions").index
    stated = [period_of(label, future) for label in labels[column.notna().to_numpy()]]
    whole = [each if each.freqstr[0] in ("Y", unit) else each.asfreq(unit) for each in stated]
    if len(set(stated)) < len(stated):
        raise ValueError(f"`conditions` has two rows for {max(stated, key=stated.count)}.")
    if len(set(whole)) < len(whole):
        warnings.warn(
            f"`conditions` has several values of the slow series {column.name!r} within "
            f"{max(whole, key=whole.count)}, so each sets only its own date, in the units of the "
            "fast series. For published figures, give one value for each period.",
            stacklevel=6,
        )
        return stated
    if unit == "Q" and isinstance(labels, pd.DatetimeIndex) and "Y" in (labels.freqstr or "")[:2]:
        warnings.warn(
            f"The dates of `conditions` are a year apart, and each sets {column.name!r} only in "
            f"its own quarter, such as {whole[0]}. For a whole year, write it as {whole[0].year}.",
            stacklevel=6,
        )
    return whole
