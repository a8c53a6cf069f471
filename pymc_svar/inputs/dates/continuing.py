"""Match the rows of newer data to the dates of a fit, which they continue."""

import numpy as np
import pandas as pd

from pymc_svar.inputs.dates.frequency import first_gap, standardise_index
from pymc_svar.inputs.dates.matching import align_partly
from pymc_svar.inputs.dates.periods import (
    calendar_unit,
    format_date,
    format_span,
    future_index,
    in_order,
)


def continuing(
    labels: pd.Index, time: pd.Index, frequency: str | None
) -> tuple[np.ndarray, pd.Index]:
    """The row of `labels` for each date of `time` and each later one, or -1; and the later dates.

    Examples
    --------
    >>> rows, later = continuing(pd.Index([2001, 2002]), pd.Index([2000, 2001]), None)
    >>> rows.tolist(), later.tolist()
    ([-1, 0, 1], [2002])
    """
    if not len(labels):
        raise ValueError("`data` has no rows.")
    numbers = pd.Series(np.arange(len(labels), dtype=float), labels)
    ordered, own = in_order(numbers.to_frame())

    def rows_at(dates: pd.Index) -> np.ndarray:
        return align_partly(numbers, dates, frequency, "`data`").fillna(-1).to_numpy(int)

    order, rows = ordered.iloc[:, 0].to_numpy(int), rows_at(time)
    spans = f"`data` runs {format_span(ordered.index, own)}, and the fit's data run "
    spans += f"{format_span(time, frequency)}."
    if rows[-1] < 0 and rows_at(future_index(time, frequency, 1))[0] != order[0]:
        raise ValueError(
            f"{spans} It must hold {format_date(time[-1], frequency)}, or begin right after it. "
            "For a shorter sample, fit the model again, or use `ps.backtest`."
        )
    start = int((order == rows[-1]).argmax()) + 1 if rows[-1] >= 0 else 0
    later = ordered.index[start:]
    if calendar_unit(frequency):  # the fit may stamp its periods on other days
        later = future_index(time, frequency, len(later))
    whole = time.append(later.astype(time.dtype))
    rows = rows_at(whole)
    given = rows[(rows >= 0).argmax() :]
    if not np.array_equal(given, order[-len(given) :]) or _has_gap(whole, frequency):
        raise ValueError(f"{spans} Their dates are spaced differently, so they cannot be joined.")
    return rows, whole[len(time) :]


def _has_gap(time: pd.Index, frequency: str | None) -> bool:
    return first_gap(standardise_index(time)[0], frequency) is not None
