"""The many series that measure a model's factors: checked, and matched to the data by date."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_svar.inputs.collinearity import check_not_collinear
from pymc_svar.inputs.dates.matching import align_partly
from pymc_svar.inputs.dates.periods import format_date, format_span
from pymc_svar.inputs.frames import as_frame, as_pandas
from pymc_svar.inputs.labelled import as_names
from pymc_svar.inputs.mixed import MixedFrequency

_FEWEST_OBSERVATIONS = 5  # of a series, beyond its coefficients


class Panel(NamedTuple):
    """The `values` (date, series), presample included, with NaN at gaps, and first estimates.

    `loadings` (series, variable) and `noise_variance` are where chains start. `weights` (series,
    factor) make each factor from the series. All are in the series' own units.
    """

    names: tuple[str, ...]
    values: np.ndarray
    is_slow: np.ndarray
    loadings: np.ndarray
    noise_variance: np.ndarray
    weights: np.ndarray

    @property
    def loads_on(self) -> np.ndarray:
        """Which loadings are estimated, (series, variable)."""
        is_factor = np.arange(self.loadings.shape[1]) < self.weights.shape[1]
        return is_factor | ~self.is_slow[:, None]


def panel_on(panel: Any, time: pd.Index, frequency: str | None) -> pd.DataFrame:
    """The user's panel at these dates, with NaN at those that it lacks."""
    if isinstance(panel, MixedFrequency):
        raise TypeError(
            "`panel` takes one frequency, since its noise cannot be summed over a period. Put the "
            "slower series into `y`, with `ps.mixed_frequency`."
        )
    frame = as_frame(as_pandas(panel, "panel"), "panel", prefix="x")
    if isinstance(frame.index, pd.RangeIndex) and not isinstance(panel, pd.DataFrame | pd.Series):
        if len(frame) != len(time):
            raise ValueError(
                f"`panel` has {len(frame)} rows and `y` {len(time)}. An array has no dates, so it "
                "needs a row for each row of `y`, oldest first."
            )
        frame = frame.set_axis(time)
    numbers = pd.Series(np.arange(len(frame), dtype=float), frame.index)
    rows = align_partly(numbers, time, frequency, "`panel`").fillna(-1).to_numpy().astype(int)
    if (rows < 0).all():
        raise ValueError(f"`panel` has none of the dates of `y`, {format_span(time, frequency)}.")
    given = frame.to_numpy(np.float64, na_value=np.nan)
    values = np.where(rows[:, None] < 0, np.nan, given[rows])
    for row, column in np.argwhere(np.isinf(values))[:1]:
        date = format_date(time[row], frequency)
        raise ValueError(f"Column {frame.columns[column]!r} of `panel` is infinite at {date}.")
    is_used = np.isin(numbers, rows)
    is_later = numbers > rows.max() if rows[rows >= 0][0] <= rows[-1] else numbers < rows[-1]
    if not np.isnan(given[is_later & ~is_used]).all():
        warnings.warn(
            f"`panel` goes on after {format_date(time[-1], frequency)}, where `y` ends, and those "
            'dates are left out. To use them, add rows of NaN to `y`, with `missing="estimate"`.',
            stacklevel=3,
        )
    return pd.DataFrame(values, time, frame.columns)


def check_series(panel: pd.DataFrame, variables: int) -> None:
    """Raise unless each series can have a regression on that many variables."""
    for name, series in panel.items():
        rows = np.flatnonzero(series.notna())
        if len(rows) < (needed := variables + 1 + _FEWEST_OBSERVATIONS):
            raise ValueError(
                f"{name!r} of `panel` has {len(rows)} observations at the dates of `y`, and its "
                f"loadings need at least {needed}. Drop it, or lengthen the sample."
            )
        if series.max() - series.min() <= 1e-14 * series.abs().max():
            raise ValueError(f"{name!r} of `panel` is constant (always {series.max():g}). Drop it.")
        if np.diff(rows).min() > 1:
            warnings.warn(
                f"{name!r} of `panel` is never observed twice in a row, and each value is taken as "
                "that of its own date. If they are averages or sums, put the series into `y`, "
                "with `ps.mixed_frequency`.",
                stacklevel=3,
            )


def warn_of_identities(series: pd.DataFrame) -> None:
    """Warn if one complete series is a sum of others, as a spread is of two rates."""
    complete = series.dropna(axis="columns")
    if len(complete) > complete.shape[1] + 1:
        try:
            check_not_collinear(complete.to_numpy(), list(complete.columns))
        except ValueError as error:
            warnings.warn(
                f"{error} The model takes each series' noise as independent, so it would spend a "
                "factor on such a group, or have several modes.",
                stacklevel=3,
            )


def slow_flags(slow: Any, names: list[str]) -> np.ndarray:
    """Mark the series that the argument `slow` names."""
    if isinstance(slow, bool | np.bool_):
        return np.full(len(names), slow)
    chosen = as_names(slow, names)
    if unknown := [name for name in chosen if not isinstance(name, str) or name not in names]:
        raise ValueError(f"`slow` is True or names of the panel's series, but has {unknown[:5]}.")
    return np.isin(names, chosen)
