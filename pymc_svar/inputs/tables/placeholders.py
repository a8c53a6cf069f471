"""Find the numbers that stand for missing values."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

_NINES = [99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 99999999]
_USUAL = [-99, -888, -8888, 123456789, -123456789, 999999999, *_NINES, *(-n for n in _NINES)]


def without_placeholders(frame: pd.DataFrame, missing: Sequence[float] | None) -> pd.DataFrame:
    """The frame with NaN for the numbers in `missing`. Without them, likely ones are reported."""
    if missing is not None:
        return frame.mask(frame.isin(missing))
    values = frame.to_numpy()
    suspect = np.isin(values, _USUAL)
    found = {}
    for position in map(int, np.flatnonzero(suspect.any(axis=0))):
        column = values[:, position]
        for code in np.unique(column[suspect[:, position]]):
            if _stands_out(code, column[~suspect[:, position] & ~np.isnan(column)]):
                found[frame.columns[position]] = float(code)
    if found:
        places = ", ".join(f"{code:.10g} in {name!r}" for name, code in list(found.items())[:20])
        warnings.warn(
            f"Some numbers look like codes for missing values, and were read as they stand: "
            f"{places}. If they are codes, give them as `missing`.",
            stacklevel=3,
        )
    return frame


def _stands_out(code: float, others: np.ndarray) -> bool:
    """An index may well pass through 99.9."""
    if not len(others):
        return True
    margin = max(np.ptp(others) / 4, abs(code) / 20)
    return not others.min() - margin <= code <= others.max() + margin
