"""The sign, zero and narrative restrictions of `bvar`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_svar.inputs.numbers import check_count
from pymc_svar.models.specification import Specification

CONTRIBUTIONS = ("most", "least", "overwhelming", "negligible")


def _check_sign(sign: Any) -> None:
    if isinstance(sign, bool) or np.ndim(sign) or sign not in (1, -1):
        raise ValueError(f"`sign` must be +1 or -1, not {sign!r}.")


def _check_horizon(horizon: Any) -> None:
    if isinstance(horizon, str) and horizon != "long_run":
        raise ValueError(f'A horizon is a whole number or "long_run", not {horizon!r}.')
    if horizon != "long_run":
        check_count("horizon", horizon, minimum=0)


class Restriction(Specification):
    """A restriction on the shock of some name."""

    shock: str

    def __post_init__(self) -> None:
        for field in ("shock", "variable"):
            if isinstance(label := getattr(self, field, None), tuple):  # of MultiIndex columns
                object.__setattr__(self, field, str(label))
        if not isinstance(self.shock, str):
            raise TypeError(f"`shock` must be a name, not {self.shock!r}.")
        if hasattr(self, "sign"):
            _check_sign(self.sign)
        check_count("periods", getattr(self, "periods", 1))


@dataclass(frozen=True, repr=False)
class Sign(Restriction):
    """The response of `variable` to `shock` has the sign +1 or -1.

    `horizons` is one horizon or several. "long_run" is the sum of the responses over all horizons,
    which is the effect on the level of a variable in differences.

    Examples
    --------
    >>> Sign("monetary", "inflation", -1, horizons=range(3))
    Sign(shock='monetary', variable='inflation', sign=-1, horizons=(0, 1, 2))
    """

    shock: str
    variable: str
    sign: int
    horizons: Any = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.iterable(self.horizons) and not isinstance(self.horizons, str):
            object.__setattr__(self, "horizons", tuple(self.horizons))
        if not self.each_horizon:
            raise ValueError("`horizons` is empty.")
        for horizon in self.each_horizon:
            _check_horizon(horizon)

    @property
    def each_horizon(self) -> tuple[Any, ...]:
        """The horizons as a tuple."""
        return self.horizons if isinstance(self.horizons, tuple) else (self.horizons,)


@dataclass(frozen=True, repr=False)
class Zero(Restriction):
    """The response of `variable` to `shock` is zero at one horizon, which may be "long_run".

    Examples
    --------
    >>> Zero("demand", "output_growth", "long_run")
    Zero(shock='demand', variable='output_growth', horizon='long_run')
    """

    shock: str
    variable: str
    horizon: int | str = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_horizon(self.horizon)


@dataclass(frozen=True, repr=False)
class StructuralSign(Restriction):
    """The entry of `B0` for `variable`, in the equation of `shock`, has the sign +1 or -1.

    Examples
    --------
    >>> StructuralSign("monetary", "inflation", -1)
    StructuralSign(shock='monetary', variable='inflation', sign=-1)
    """

    shock: str
    variable: str
    sign: int


@dataclass(frozen=True, repr=False)
class ShockSign(Restriction):
    """The shock has the sign +1 or -1 at each of `periods` dates from `start`.

    Examples
    --------
    >>> ShockSign("monetary", "1979-10", +1)
    ShockSign(shock='monetary', start='1979-10', sign=1)
    """

    shock: str
    start: Any
    sign: int
    periods: int = 1


@dataclass(frozen=True, repr=False)
class Contribution(Restriction):
    """The shock's absolute part in the forecast error of `variable` over `periods` from `start`.

    `kind` is "most" (larger than each other shock's), "least" (smaller than each),
    "overwhelming" (larger than their sum) or "negligible" (smaller than their sum).

    Examples
    --------
    >>> Contribution("monetary", "fedfunds", "1979-10", "overwhelming").periods
    1
    """

    shock: str
    variable: str
    start: Any
    kind: str
    periods: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kind not in CONTRIBUTIONS:
            raise ValueError(f"`kind` must be one of {CONTRIBUTIONS}, not {self.kind!r}.")


@dataclass(frozen=True, eq=False, repr=False)
class SignArrays(Specification):
    """Restrictions as arrays of 1, -1, 0 and NaN, in which shocks go by position.

    A bare array among the `restrictions` of `bvar` is short for `SignArrays(array)`.

    Parameters
    ----------
    responses : (variable, shock) or (variable, shock, horizon) array, optional
    structural : (shock, variable) array, optional
        Signs of `B0`; it holds no zeros.

    Examples
    --------
    >>> SignArrays([[1, 0], [np.nan, 1]]).restrictions(["a", "b"], ["first", "second"])[1]
    Zero(shock='second', variable='a')
    """

    responses: Any = None
    structural: Any = None

    def __post_init__(self) -> None:
        for name, allowed, ndims in (
            ("responses", [1, -1, 0], (2, 3)),
            ("structural", [1, -1], (2,)),
        ):
            if getattr(self, name) is not None:
                array = np.array(getattr(self, name), dtype=float)
                if array.ndim not in ndims or not np.isin(array[~np.isnan(array)], allowed).all():
                    raise ValueError(
                        f"`{name}` must be an array with {ndims} dimensions of {allowed} and NaN."
                    )
                object.__setattr__(self, name, array)

    def restrictions(self, variables: Any, shocks: Any) -> list[Restriction]:
        """The same restrictions by name."""
        found: list[Restriction] = []
        for array in (self.responses, self.structural):
            if array is not None and array.shape[:2] != (len(variables),) * 2:
                raise ValueError(
                    f"A sign array has the shape {array.shape}, for {len(variables)} variables."
                )
        if self.responses is not None:
            responses = np.atleast_3d(self.responses)
            for i, j, h in np.argwhere(~np.isnan(responses)).tolist():
                sign = int(responses[i, j, h])
                found.append(
                    Sign(shocks[j], variables[i], sign, h)
                    if sign
                    else Zero(shocks[j], variables[i], h)
                )
        if self.structural is not None:
            for j, i in np.argwhere(~np.isnan(self.structural)):
                found.append(StructuralSign(shocks[j], variables[i], int(self.structural[j, i])))
        return found
