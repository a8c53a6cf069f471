"""Checks of numeric arguments."""

import math
from collections.abc import Iterable
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

# The largest value of an argument of each name, in every function. The manual lists them.
LIMITS = {
    "horizon": 10_000,
    "horizons": 10_000,
    "lags": 1_000,
    "regimes": 1_000,
    "components": 1_000,
    "priors": 1_000,
    "chains": 10_000,
    "draws": 100_000_000,
    "tune": 100_000_000,
    "thin": 1_000_000,
}


def is_number(value: Any) -> bool:
    """Whether `value` is a finite real number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def check_count(name: str, value: Any, minimum: int = 1, maximum: int | None = None) -> None:
    """Raise unless `value` is an integer in this range, which by default ends at `LIMITS[name]`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"`{name}` must be an integer, not {value!r}.")
    if value < minimum:
        raise ValueError(f"`{name}` must be at least {minimum}, not {value}.")
    maximum = LIMITS.get(name) if maximum is None else maximum
    if maximum is not None and int(value) > maximum:
        raise ValueError(f"`{name}` must be at most {maximum:,}, not {int(value):,}.")


def limited_tuple(name: str, values: Iterable[Any]) -> tuple[Any, ...]:
    """The values, unless there are more than the limit of `name` allows. It reads no further."""
    most = LIMITS[name] + 2  # with 0 and "long_run"
    first = tuple(islice(values, most + 1))
    if len(first) > most:
        raise ValueError(f"`{name}` has too many values: they go up to at most {LIMITS[name]:,}.")
    return first


def check_positive(name: str, value: Any, *, or_zero: bool = False) -> None:
    """Raise unless `value` is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a number, not {value!r}.")
    if not (math.isfinite(value) and (value > 0 or (or_zero and value == 0))):  # type: ignore[operator]
        wanted = "zero or positive" if or_zero else "positive"
        raise ValueError(f"`{name}` must be {wanted} and finite, not {value}.")


def check_probability(name: str, value: Any) -> None:
    """Raise unless `value` is a number strictly between 0 and 1."""
    if not (is_number(value) and 0 < value < 1):
        raise ValueError(f"`{name}` must lie between 0 and 1, as 0.9 does, not {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Raise unless `value` is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` must be True or False, not {value!r}.")


def check_positive_definite(name: str, matrix: np.ndarray) -> None:
    """Raise unless `matrix`, or each of a stack, is symmetric and positive definite."""
    if not np.isfinite(matrix).all():
        raise ValueError(f"`{name}` must be finite.")
    if not np.allclose(matrix, matrix.mT, rtol=1e-8, atol=1e-12 * np.abs(matrix).max()):
        raise ValueError(f"`{name}` must be symmetric.")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(f"`{name}` must be positive definite.") from None
