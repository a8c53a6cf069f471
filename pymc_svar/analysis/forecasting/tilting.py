"""Bring a forecast to outside figures, by weighting its paths."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_svar.analysis.forecasting.conditions import listed, stated
from pymc_svar.analysis.forecasting.entropy import copies, tilting_weights
from pymc_svar.analysis.forecasting.known_past import KnownPast
from pymc_svar.analysis.forecasting.linear import Linear
from pymc_svar.analysis.forecasting.record import resampled_record
from pymc_svar.analysis.forecasting.statement import Condition
from pymc_svar.analysis.joining import of_one_unit
from pymc_svar.analysis.reporting.past import DIMS, carrying
from pymc_svar.analysis.reporting.transforms import LOG_SCALES, frequency_of, whole_path
from pymc_svar.results.components.process import Future
from pymc_svar.results.slow_series import NO_RULE, rules_of

_FEW, _TOO_FEW = 400, 30  # effective paths, below which there is a warning, and an error
_MOST_FROM_ONE = 0.1  # of a quantity's spread, that one path may add to its mean
_ROUNDING = 1e-9


class _Target(NamedTuple):
    """Each path's gap, whose weighted mean must be zero. If `is_certain`, each must be zero."""

    label: str
    gaps: np.ndarray
    is_mean: bool = False
    is_certain: bool = False


def tilt(paths: xr.DataArray, conditions: Any) -> xr.DataArray:
    """Weight a forecast's paths, as little as possible, so that it has stated means or quantiles.

    The weights are those with the least relative entropy. The paths are then resampled by them, so
    the result is an ordinary forecast. Unlike a condition in `forecast`, a target leaves its
    quantity uncertain, and it favours the parameters and volatility that make it likely.

    Parameters
    ----------
    paths : xarray.DataArray
        The output of `forecast`, with its draws, or its `change` or `aggregate`. Of a forecast by
        unit, select one with `.sel(unit=...)`.
    conditions : DataFrame, Condition, or a list of them
        The targets. A table holds means. The `value` of a `Condition` is a mean, or with `quantile`
        that quantile. Its `sd` sets the standard deviation too. Its `lower` and `upper` bound an
        interval that has the given `probability`, which by default is 1.

    Returns
    -------
    xarray.DataArray
        As many paths as before, of which some are repeated. The attribute `effective_paths` says
        how many equally weighted paths they are worth. Under 400 give a warning, and under 30 an
        error. The draws' labels are no longer those of the fit, but each path keeps its own past,
        and `historical_decomposition` finds its parameters.

    See Also
    --------
    forecast, Condition

    References
    ----------
    Robertson, J. C., Tallman, E. W. and Whiteman, C. H. (2005). Forecasting using relative entropy.
    Journal of Money, Credit and Banking 37(3), 383-401.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> paths = ps.forecast(ps.sample(ps.svar(y, lags=2), progressbar=False), 8)
    >>> tilted = ps.tilt(paths, ps.Condition("unemployment", "2010", 10.0))
    >>> round(float(tilted.sel(variable="unemployment", time="2010").mean()), 2)
    10.0
    """
    if "unit" in getattr(paths, "dims", ()):
        raise ValueError("This forecast has several units. Tilt one, from `.sel(unit=...)`.")
    frequency = frequency_of(paths := of_one_unit(paths))
    if paths.name != "forecast" or "history" not in paths.attrs:
        raise TypeError("`paths` must be the output of `ps.forecast`, or its change or aggregate.")
    if "effective_paths" in paths.attrs:
        raise ValueError(
            "This forecast is tilted already, and new weights would undo its targets. Tilt the "
            "original one, with all the conditions in one list."
        )
    whole, dropped = whole_path(paths), [dim for dim in DIMS if dim not in paths.dims]
    own = paths.expand_dims(dropped).transpose(*DIMS)
    known, time = whole.sizes["time"] - own.sizes["time"], whole.get_index("time")
    values = whole.to_numpy().reshape(-1, *whole.shape[2:])
    kept = np.flatnonzero(~np.isnan(values[:, known:]).all(axis=(1, 2)))
    if not kept.size:
        raise ValueError("Every draw of this forecast is masked.")
    rules = {name: rule for name, rule in rules_of(paths).items() if rule.how != NO_RULE}
    names, ahead = own["variable"].to_numpy().tolist(), values[kept, known:]
    past = KnownPast(values[kept, :known], time[:known], names, frequency, rules)
    future = Future(known - 1, time[known:], frequency, None, np.random.default_rng(0))

    targets = list(_Quantities(past, future, ahead).targets(conditions))
    weights = _weights(targets)
    # A path that is there twice counts once.
    same = np.unique(ahead.sum(axis=(1, 2)), return_inverse=True, equal_nan=False)[1]
    effective = float(1 / np.square(np.bincount(same, weights)).sum())
    _judge(targets, weights, effective)

    chosen, gaps = np.arange(len(values)), np.column_stack([each.gaps for each in targets])
    chosen[kept] = kept.repeat(copies(weights, gaps, len(kept)))
    whole = whole.copy(data=values[chosen].reshape(whole.shape))
    result = own.copy(data=whole.to_numpy()[:, :, known:].copy())
    result = result.assign_attrs(resampled_record(own, chosen), effective_paths=effective)
    result = carrying(result, whole.isel(time=slice(known)))
    return result.squeeze(dropped).transpose(*paths.dims)


class _Quantities(NamedTuple):
    """Reads conditions as quantities of the paths, whose `values` are (path, step, variable)."""

    past: KnownPast
    future: Future
    values: np.ndarray

    def targets(self, conditions: Any) -> Iterator[_Target]:
        """What the conditions ask of the weights."""
        for item in listed(conditions):
            if isinstance(item, Condition):
                yield from _targets_of(item, self._quantity(item))
                continue
            for each in stated(self.past, self.future, item):
                yield _Target(each.label, _gaps(self._sum(each), each.lower), is_mean=True)

    def _sum(self, linear: Linear) -> np.ndarray:
        read = linear.weights != 0
        sums = self.values[:, read] @ linear.weights[read] + linear.past
        if not np.isfinite(sums).all():
            raise ValueError(
                f"Some paths have no finite value of {linear.label}. If they are explosive, "
                "forecast from `ps.stable_draws`."
            )
        return np.asarray(sums)

    def _quantity(self, condition: Condition) -> np.ndarray:
        """Each path's value of what a condition is about, in the condition's own units."""

        def linear(**changes: Any) -> Linear:
            unset = dict.fromkeys(["sd", "lower", "upper", "quantile", "probability", "percent"])
            changes = unset | {"value": 0.0} | changes
            exact = replace(condition, **changes)
            return stated(self.past, self.future, exact)[0]

        stated_rate = linear()
        if condition.percent is None:
            return self._sum(stated_rate)
        if condition.percent != "level":
            return 100 * np.expm1(self._sum(stated_rate) / LOG_SCALES[condition.percent])
        # Growth of 0% and of 100% are the sums `now − before` and `now − 2 before`.
        level, doubled = (linear(annualised=False, percent="level", value=x) for x in (0.0, 100.0))
        power = np.abs(stated_rate.weights).sum() / np.abs(level.weights).sum()
        rise = self._sum(level)
        ratio = 1 + rise / (rise - self._sum(doubled))
        if not (ratio > 0).all():
            raise ValueError(f"Some paths change sign, so {condition} is no percentage in them.")
        return np.asarray(100 * (ratio**power - 1))


def _gaps(quantity: np.ndarray, value: float) -> np.ndarray:
    """The distances from a value. Rounding counts as none, as where a scenario has set it."""
    gaps = quantity - value
    return np.where(np.abs(gaps) <= _ROUNDING * max(abs(value), 1e-3), 0.0, gaps)


def _targets_of(condition: Condition, quantity: np.ndarray) -> Iterator[_Target]:
    label = str(condition)
    if condition.value is None:
        inside = np.ones(len(quantity), bool)
        if condition.lower is not None:
            inside &= _gaps(quantity, condition.lower) >= 0
        if condition.upper is not None:
            inside &= _gaps(quantity, condition.upper) <= 0
        share = 1.0 if condition.probability is None else condition.probability
        yield _Target(label, inside - float(share), is_certain=share in (0, 1))
        return
    gaps = _gaps(quantity, condition.value)
    if condition.quantile is not None:
        yield _Target(label, (gaps <= 0) - condition.quantile)
        return
    yield _Target(label, gaps, is_mean=True)
    if condition.sd == 0:
        raise ValueError(
            f"Weights cannot make {label} certain. For that, pass it to `ps.forecast`."
        )
    if condition.sd is not None:
        yield _Target(f"the sd of {label}", np.square(gaps / condition.sd) - 1)


def _weights(targets: list[_Target]) -> np.ndarray:
    if not targets:
        raise ValueError("`conditions` sets no target.")
    advice = "Weights only choose among the paths. For figures beyond them, use `ps.forecast`."
    for label, gaps, _, is_certain in targets:
        if not ((gaps == 0).any() if is_certain else gaps.min() < 0 < gaps.max() or not gaps.any()):
            raise ValueError(
                f"The target for {label} cannot be met, since all {len(gaps):,} paths lie on one "
                f"side of it. {advice}"
            )
    gaps = np.column_stack([each.gaps for each in targets])
    allowed = ~gaps[:, [each.is_certain for each in targets]].any(axis=1)
    size = np.abs(gaps).mean(axis=0)
    found = tilting_weights(gaps[allowed] / np.where(size, size, 1)) if allowed.any() else None
    if found is None:
        raise ValueError(
            f"The targets for {'; '.join(each.label for each in targets)} cannot be met together. "
            f"They contradict each other, or no mixture of these paths has them. {advice}"
        )
    weights = np.zeros(len(gaps))
    weights[allowed] = found
    return weights


def _judge(targets: list[_Target], weights: np.ndarray, effective: float) -> None:
    """Refuse weights that rest on too few paths, and warn of those that rest on few."""
    worth = f"The tilted forecast is worth only {effective:,.0f} of its {len(weights):,} paths"
    advice = "Sample more draws, or state targets that are fewer or nearer to the forecast."
    if effective < _TOO_FEW:
        raise ValueError(f"{worth}, which is too few for any band. {advice}")
    if effective < _FEW:
        warnings.warn(f"{worth}, so its bands are rough. {advice}", stacklevel=3)
        return
    for each in (each for each in targets if each.is_mean):
        spread = np.ptp(np.quantile(each.gaps, [0.16, 0.84])) / 2
        if spread and (weights * np.abs(each.gaps)).max() > _MOST_FROM_ONE * spread:
            warnings.warn(
                f"A few extreme paths bring about the mean of {each.label}, while the rest of its "
                "distribution may hardly move. State its median instead, with `quantile=0.5`.",
                stacklevel=3,
            )
