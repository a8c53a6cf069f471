"""The restrictions that users state."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from pymc_svar.inputs.numbers import check_count, check_flag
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


def _check_interval(lower: Any, upper: Any) -> None:
    if not all(isinstance(end, Real) and not isinstance(end, bool) for end in (lower, upper)):
        raise TypeError(f"`lower` and `upper` must be numbers, not {lower!r} and {upper!r}.")
    if not lower < upper:
        raise ValueError(f"`lower` must be below `upper`, but they are {lower} and {upper}.")
    if math.isinf(lower) and math.isinf(upper):
        raise ValueError("Give a finite `lower`, a finite `upper`, or both.")


class Restriction(Specification):
    """A restriction on the shock of some name."""

    shock: str

    def __post_init__(self) -> None:
        for field in ("shock", "variable", "numerator", "denominator", "larger", "smaller"):
            if isinstance(label := getattr(self, field, None), tuple):  # of MultiIndex columns
                object.__setattr__(self, field, str(label))
        if not isinstance(self.shock, str):
            raise TypeError(f"`shock` must be a name, not {self.shock!r}.")
        if hasattr(self, "sign"):
            _check_sign(self.sign)
        check_count("periods", getattr(self, "periods", 1))
        check_flag("cumulative", getattr(self, "cumulative", False))


class OnResponses(Restriction):
    """A restriction on responses, at one horizon or several."""

    horizons: Any
    cumulative: bool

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
class Sign(OnResponses):
    """The response of `variable` to `shock` has a sign.

    Parameters
    ----------
    shock, variable : str
    sign : +1 or -1
    horizons : a horizon, or several
        0 is the impact. "long_run" is the sum of the responses over all horizons, which is the
        effect on the level of a variable in differences.
    cumulative : bool
        Restrict the sum of the responses up to each horizon.

    Examples
    --------
    >>> Sign("monetary", "inflation", -1, horizons=range(3))
    Sign(shock='monetary', variable='inflation', sign=-1, horizons=(0, 1, 2))
    """

    shock: str
    variable: str
    sign: int
    horizons: Any = 0
    _: KW_ONLY
    cumulative: bool = False


@dataclass(frozen=True, repr=False)
class Bound(OnResponses):
    """The response of `variable` to a shock of one standard deviation lies between two numbers.

    Parameters
    ----------
    shock, variable : str
    lower, upper : float
        In the variable's own units. At least one must be finite.
    horizons, cumulative
        As in `Sign`.

    Examples
    --------
    >>> Bound("oil demand", "activity", lower=-1.5)
    Bound(shock='oil demand', variable='activity', lower=-1.5)
    """

    shock: str
    variable: str
    lower: float = -math.inf
    upper: float = math.inf
    horizons: Any = 0
    _: KW_ONLY
    cumulative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_interval(self.lower, self.upper)


@dataclass(frozen=True, repr=False)
class Ratio(OnResponses):
    """One response over another lies between two numbers, as an elasticity does.

    Parameters
    ----------
    shock, numerator, denominator : str
    lower, upper : float
        At least one must be finite. The denominator may have either sign, unless a `Sign` says.
    horizons, cumulative
        As in `Sign`.

    References
    ----------
    Kilian and Murphy (2012), "Why agnostic sign restrictions are not enough".

    Examples
    --------
    >>> Ratio("demand", "production", "price", upper=0.0258)
    Ratio(shock='demand', numerator='production', denominator='price', upper=0.0258)
    """

    shock: str
    numerator: str
    denominator: str
    lower: float = -math.inf
    upper: float = math.inf
    horizons: Any = 0
    _: KW_ONLY
    cumulative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_interval(self.lower, self.upper)
        if self.numerator == self.denominator:
            raise ValueError(f"A `Ratio` needs two variables, not {self.numerator!r} twice.")


@dataclass(frozen=True, repr=False)
class Ranking(OnResponses):
    """The response of `larger` exceeds that of `smaller`, with their signs and in their units.

    Parameters
    ----------
    shock, larger, smaller : str
    horizons, cumulative
        As in `Sign`.

    Examples
    --------
    >>> Ranking("investment", "investment", "output")
    Ranking(shock='investment', larger='investment', smaller='output')
    """

    shock: str
    larger: str
    smaller: str
    horizons: Any = 0
    _: KW_ONLY
    cumulative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.larger == self.smaller:
            raise ValueError(f"A `Ranking` needs two variables, not {self.larger!r} twice.")


@dataclass(frozen=True, repr=False)
class Zero(Restriction):
    """The response of `variable` to `shock` is zero at one horizon, which may be "long_run".

    With `cumulative`, the sum of the responses up to that horizon is zero.

    Examples
    --------
    >>> Zero("demand", "output_growth", "long_run")
    Zero(shock='demand', variable='output_growth', horizon='long_run')
    """

    shock: str
    variable: str
    horizon: int | str = 0
    _: KW_ONLY
    cumulative: bool = False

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
