"""When simulated paths stray far from the data."""

import numpy as np

_ROOM = 1.5  # above and below the data, in units of their range


def plausible_range(data: np.ndarray) -> tuple[float, float]:
    """A generous interval around one observed series."""
    room = _ROOM * (np.ptp(data) or 1.0)
    return float(data.min() - room), float(data.max() + room)


def periods_inside(paths: np.ndarray, low: float, high: float) -> np.ndarray:
    """How long each of the (draw, time) paths stays in an interval. NaN, an overflow, is out."""
    return np.logical_and.accumulate((paths >= low) & (paths <= high), axis=1).sum(axis=1)


def share_leaving(stays: np.ndarray, periods: int) -> float:
    """The share of paths that leave within `periods`, given their `periods_inside`."""
    return float(np.mean(stays < periods))


def telling_periods(stays: list[np.ndarray], length: int) -> int:
    """Four times the longest median stay; all `length` periods if that is over half of them."""
    periods = max(20, int(4 * max(np.median(stay) for stay in stays)))
    return periods if 2 * periods <= length else length
