"""Check the user's data and lay it out as the regression y_t = A x_t + e_t."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.inputs.collinearity import check_not_collinear
from pymc_svar.inputs.dates.columns import counts_time
from pymc_svar.inputs.dates.matching import align
from pymc_svar.inputs.dates.periods import format_date, format_span, in_order
from pymc_svar.inputs.floors import Floors
from pymc_svar.inputs.frames import as_frame, as_pandas
from pymc_svar.inputs.gaps import Gaps
from pymc_svar.inputs.labelled import as_names
from pymc_svar.inputs.mixed import MixedFrequency
from pymc_svar.inputs.names import duplicates
from pymc_svar.inputs.numbers import check_count
from pymc_svar.inputs.panel import Panel
from pymc_svar.inputs.trends import TrendLayout

_LABELLED = (pd.DataFrame, pd.Series, xr.DataArray)
_FEWEST_OBSERVATIONS = 5  # of a series with missing values


@dataclass(frozen=True, eq=False)
class Design:
    """The checked data of a VAR.

    Attributes
    ----------
    y, presample, exogenous : ndarray
        The estimation sample (T, N), the p rows before it (p, N), and the exogenous variables
        over the estimation sample (T, D), all oldest first.
    variables, exogenous_names : tuple of str
    time, presample_time : pandas.Index
        Naive timestamps, integers or strings.
    frequency : str or None
        A pandas offset alias; None for a plain index.
    gaps : Gaps or None
        What is observed, if values are missing. `y` and `presample` are then interpolated. Censored
        values count as missing.
    floors : dict
        The lower bounds of some variables.
    trends : TrendLayout or None
        Any trends. `y` and `presample` are then a rough cycle, and the VAR has no constant.
    given : Design or None
        The data as the user gave them, if the VAR runs on other series. Priors take their scales
        from those.
    panel : Panel or None
        The series that measure the first variables, if those are factors.
    """

    y: np.ndarray
    presample: np.ndarray
    exogenous: np.ndarray
    variables: tuple[str, ...]
    exogenous_names: tuple[str, ...]
    time: pd.Index
    presample_time: pd.Index
    frequency: str | None
    gaps: Gaps | None = field(default=None, kw_only=True)
    floors: Floors = field(default_factory=dict, kw_only=True)
    trends: TrendLayout | None = field(default=None, kw_only=True)
    given: "Design | None" = field(default=None, kw_only=True)
    panel: Panel | None = field(default=None, kw_only=True)

    @property
    def reported(self) -> tuple[str, ...]:
        """The names of the variables, and then those of any panel's series."""
        return self.variables + (() if self.panel is None else self.panel.names)

    @property
    def as_given(self) -> "Design":
        """The data as the user gave them."""
        return self.given or self

    @property
    def observations(self) -> Gaps:
        """What is observed, whether or not values are missing."""
        given = self.as_given
        return self.gaps or Gaps(np.concatenate([given.presample, given.y]), {}, {})

    @property
    def is_latent(self) -> bool:
        """Whether some of the values on which the VAR runs are drawn with its parameters."""
        return self.gaps is not None or self.given is not None

    @property
    def lags(self) -> int:
        """The lag order p."""
        return len(self.presample)

    @property
    def regressors(self) -> tuple[str, ...]:
        """The labels of the K columns of `X`."""
        lagged = (f"{name}.L{lag + 1}" for lag in range(self.lags) for name in self.variables)
        return (*lagged, "constant", *self.exogenous_names)

    @property
    def X(self) -> np.ndarray:
        """The (T, K) regressors."""
        return regressor_matrix(self.presample, self.y, self.exogenous)

    @property
    def lag_of_regressor(self) -> np.ndarray:
        """The lag of each regressor; 0 for the constant and the exogenous variables."""
        lagged = np.repeat(np.arange(1, self.lags + 1), len(self.variables))
        return np.pad(lagged, (0, 1 + len(self.exogenous_names)))

    @property
    def is_used(self) -> np.ndarray:
        """A flag for each regressor. Trends take the place of the constant."""
        return np.array([self.trends is None or name != "constant" for name in self.regressors])

    @property
    def whole_time(self) -> pd.Index:
        """The labels of the presample and the sample."""
        return self.presample_time.append(self.time)

    def observed_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each variable's mean and standard deviation, from observed values only."""
        if self.given is not None:
            return self.given.observed_moments()
        if self.gaps is None:
            return self.y.mean(axis=0), self.y.std(axis=0)
        levels = map(self.gaps.levels, range(len(self.variables)))
        series = [each.loc[self.lags :].to_numpy() for each in levels]
        return np.array([each.mean() for each in series]), np.array([each.std() for each in series])

    def initial_level(self) -> np.ndarray:
        """The mean of each variable's observed presample, or else its first observation."""
        if self.given is not None:
            return self.given.initial_level()
        if self.gaps is None:
            return self.presample.mean(axis=0)
        series = map(self.gaps.levels, range(len(self.variables)))
        return np.array([s.loc[: max(self.lags - 1, s.index[0])].mean() for s in series])

    def align(self, values: pd.Series | pd.DataFrame) -> np.ndarray:
        """The rows of a dated Series or DataFrame for the estimation sample, matched by date."""
        values = as_pandas(values, "covariate")
        if not isinstance(values, pd.Series | pd.DataFrame):
            raise TypeError(
                f"Expected a Series or DataFrame with dates, not {type(values).__name__}."
            )
        frame = align(pd.DataFrame(values), self.time, self.frequency, "covariate")
        matrix = _finite_values(frame, self.frequency, "covariate")
        return matrix[:, 0] if values.ndim == 1 else matrix

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """The data with the presample, and the exogenous variables, in order and with labels."""
        values, index = np.concatenate([self.presample, self.y]), self.whole_time
        known = pd.DataFrame(self.exogenous, self.time, list(self.exogenous_names))
        return pd.DataFrame(values, index, list(self.variables)), known if known.size else None

    def own_lag_mean(self, stationary: Any) -> np.ndarray:
        """The (N, K) prior mean of A: 1 on the own first lag, unless the variable is stationary.

        `stationary` is a bool, a bool for each variable, or the names of the stationary ones. A
        series with a trend is stationary around it.
        """
        mean = np.zeros((len(self.variables), len(self.regressors)))
        has_trend = self.trends is not None and self.trends.loadings.any(axis=1)
        np.fill_diagonal(mean, ~(_stationary_flags(stationary, self.variables) | has_trend))
        return mean


def regressor_matrix(presample: np.ndarray, y: np.ndarray, exogenous: np.ndarray) -> np.ndarray:
    """Stack the rows x_t = (y_{t-1}, ..., y_{t-p}, 1, exogenous_t)."""
    lags, history = len(presample), np.concatenate([presample, y])
    lagged = [history[lags - lag : len(history) - lag] for lag in range(1, lags + 1)]
    return np.ascontiguousarray(np.column_stack([*lagged, np.ones(len(y)), exogenous]))


def prepare(data: Any, lags: int, exogenous: Any = None, missing: str | None = None) -> Design:
    """Check the data and split off the presample.

    Parameters
    ----------
    data : DataFrame, Series, DataArray or 2-D array
        A row for each period and a column for each variable. A polars frame or an Arrow table
        has its dates in a column.
    lags : int
        The lag order, from 1 to 1,000.
    exogenous : DataFrame, Series, DataArray or array, optional
        Matched to the data by date; it need not cover the presample. An array has no dates, so
        it must have a row for each row of `data`, in the same order.
    missing : None or "estimate"
        Whether NaN is an error, or a value to be estimated, as it is in mixed-frequency data.

    Examples
    --------
    >>> design = prepare(pd.Series([1.0, 3, 2, 5, 4], name="gdp"), lags=2)
    >>> design.regressors
    ('gdp.L1', 'gdp.L2', 'constant')
    >>> design.X[0]
    array([3., 1., 1.])
    """
    if isinstance(lags, bool) or not isinstance(lags, int | np.integer):
        raise TypeError(f"`lags` must be an integer, the lag order, not {lags!r}.")
    check_count("lags", lags)
    if not (missing is None or (isinstance(missing, str) and missing == "estimate")):
        raise ValueError(f'`missing` must be "estimate" or None, not {missing!r}.')
    mixed = data if isinstance(data, MixedFrequency) else None
    given = as_frame(as_pandas(data if mixed is None else mixed.fast, "data"), "data", prefix="y")
    if given.shape[1] == 0:
        raise ValueError("`data` has no columns.")
    if len(given) < lags + 2:
        raise ValueError(
            f"`data` has {len(given)} rows, too few for lags={lags}: it needs {lags} for the "
            "presample and at least 2 more. Rows are periods and columns are variables."
        )
    frame, frequency = in_order(given)
    is_allowed = mixed is not None or missing is not None
    values, gaps = _finite_values(frame, frequency, "data", or_missing=is_allowed), None
    if mixed is not None or np.isnan(values).any():
        fast = pd.DataFrame(values, frame.index, frame.columns)
        gaps = _checked_gaps(fast, mixed, lags, frequency)
        values = gaps.interpolated()
    extra = _exogenous_frame(exogenous, given.index, frame.index[lags:], frequency)
    design = Design(
        y=values[lags:],
        presample=values[:lags],
        exogenous=_finite_values(extra, frequency, "exogenous"),
        variables=tuple(frame.columns),
        exogenous_names=tuple(extra.columns),
        time=frame.index[lags:],
        presample_time=frame.index[:lags],
        frequency=frequency,
        gaps=gaps,
    )
    _check_columns(design)
    _warn_of_counters(values, design.variables)
    return design


def _exogenous_frame(
    exogenous: Any, given_index: pd.Index, time: pd.Index, frequency: str | None
) -> pd.DataFrame:
    if exogenous is None:
        return pd.DataFrame(index=time)
    table = as_pandas(exogenous, "exogenous")
    frame = as_frame(table, "exogenous", prefix="x")
    undated = table is exogenous or isinstance(frame.index, pd.RangeIndex)
    if undated and not isinstance(exogenous, _LABELLED):
        if len(frame) != len(given_index):
            raise ValueError(
                f"`exogenous` has {len(frame)} rows and `data` {len(given_index)}. An array has "
                "no dates, so it needs a row for each row of `data`, presample included."
            )
        frame = frame.set_axis(given_index)
    return align(frame, time, frequency, "exogenous")


def _checked_gaps(
    fast: pd.DataFrame, mixed: MixedFrequency | None, lags: int, frequency: str | None
) -> Gaps:
    if mixed is None:
        gaps = Gaps.of(fast, pd.DataFrame(), {})
    else:
        _finite_values(mixed.slow, frequency, "data", or_missing=True)
        gaps = Gaps.of(fast, mixed.slow, mixed.aggregation)
    for n, name in enumerate(fast):
        observed = gaps.main(n)
        values = observed.values[observed.rows >= lags]
        if len(values) < _FEWEST_OBSERVATIONS and np.isnan(gaps.fast[:, n]).any():
            raise ValueError(
                f"{name!r} has {len(values)} observations after the presample, too few to estimate "
                f"its missing values: it needs at least {_FEWEST_OBSERVATIONS}. Drop it, or "
                "lengthen the sample."
            )
        if np.ptp(values) == 0:
            raise ValueError(
                f"{name!r} is constant (always {values[0]:g}) where it is observed. Drop it."
            )
        if name not in gaps.aggregation and np.diff(observed.rows).min() > 1:
            warnings.warn(
                f"{name!r} is observed every {observed.spacing} periods, and each value is taken "
                "as that of its own date. If they are averages or sums, use `ps.mixed_frequency`.",
                stacklevel=4,
            )
    return gaps


def _finite_values(
    frame: pd.DataFrame, frequency: str | None, name: str, *, or_missing: bool = False
) -> np.ndarray:
    values = np.array(frame.to_numpy(dtype=np.float64, na_value=np.nan), order="C")
    bad = np.isinf(values) if or_missing else ~np.isfinite(values)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        what = "missing (NaN)" if np.isnan(values[row, column]) else "infinite"
        advice = {
            "data": " `svar`, `bvar`, `favar` and `panel_svar` can estimate them instead, with "
            '`missing="estimate"`.',
            "exogenous": " Only the model's variables can have missing values.",
        }.get(name, "") * (what != "infinite")
        raise ValueError(
            f"Column {frame.columns[column]!r} of `{name}` is {what} at "
            f"{format_date(frame.index[row], frequency)}. Values that are not finite: "
            f"{bad.sum()}, in {list(frame.columns[bad.any(axis=0)])}. Fill them in or shorten "
            f"the sample.{advice}"
        )
    return values


def _check_columns(design: Design) -> None:
    if clashes := duplicates([*design.variables, *design.regressors]):
        raise ValueError(
            f"The names {clashes} clash. Variables, exogenous variables, lags such as "
            f"{design.regressors[0]!r} and the implied 'constant' all need different names."
        )
    names = [*design.variables, *design.exogenous_names]
    values = np.column_stack([design.y, design.exogenous])
    flat = np.ptp(values, axis=0) <= 1e-14 * np.abs(values).max(axis=0)
    if flat.any():
        listed = ", ".join(f"{names[i]!r} (always {values[0, i]:g})" for i in np.flatnonzero(flat))
        span = format_span(design.time, design.frequency)
        raise ValueError(
            f"These columns are constant over the estimation sample, {span}: "
            f"{listed}. Drop them; the model always includes a constant."
        )
    check_not_collinear(values, names)
    # A series beside its own lag or difference is fitted without error.
    lagged = len(design.variables) * design.lags
    if len(values) > lagged + len(names) + 1 and design.gaps is None:  # interpolation is exact too
        with_lags = np.column_stack([values, design.X[:, :lagged]])
        check_not_collinear(with_lags, [*names, *design.regressors[:lagged]])


def _warn_of_counters(values: np.ndarray, variables: tuple[str, ...]) -> None:
    steps = np.diff(values, axis=0)
    steady = (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
    for column in np.flatnonzero(steady):
        if counts_time([str(value) for value in values[:, column]]):
            warnings.warn(
                f"Column {variables[column]!r} of `data` seems to count periods or days, and is "
                "taken as a variable. If it holds the dates, make it the index.",
                stacklevel=4,
            )


def _stationary_flags(stationary: Any, variables: tuple[str, ...]) -> np.ndarray:
    if isinstance(stationary, bool | np.bool_):
        return np.full(len(variables), stationary)
    if isinstance(stationary, xr.DataArray):
        stationary = stationary.to_series()
    if isinstance(stationary, pd.Series) and stationary.index.dtype.kind != "i":
        stationary = stationary.to_dict()
    if isinstance(stationary, dict):
        stationary = dict(zip(as_names(list(stationary), variables), stationary.values()))
        if set(stationary) != set(variables):
            raise ValueError(f"`stationary` is labelled {list(stationary)}, not {list(variables)}.")
        stationary = [stationary[name] for name in variables]
    items = as_names(stationary, variables)
    if all(isinstance(item, str | tuple) for item in items):
        if unknown := [item for item in items if item not in variables]:
            raise ValueError(f"`stationary` names {unknown}; the variables are {list(variables)}.")
        return np.array([name in items for name in variables])
    if not all(isinstance(item, bool | np.bool_) for item in items):
        raise TypeError(
            "`stationary` must be a bool, a bool for each variable, or the names of the "
            f"stationary variables, not {stationary!r}."
        )
    if len(items) != len(variables):
        raise ValueError(f"`stationary` has {len(items)} entries for {len(variables)} variables.")
    return np.array(items)
