"""Conditions on a forecast, each as a weighted sum of past and future values."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.analysis.forecasting.future import UNDATED, by_step, numeric_table
from pymc_svar.analysis.forecasting.known_past import KnownPast
from pymc_svar.analysis.forecasting.linear import Linear
from pymc_svar.analysis.forecasting.missing_past import MissingPast
from pymc_svar.analysis.forecasting.shadow import on_shadow_values
from pymc_svar.analysis.forecasting.slow_dates import period_of, published_periods
from pymc_svar.analysis.forecasting.statement import Condition
from pymc_svar.analysis.reporting.transforms import LOG_SCALES
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.dates import periods
from pymc_svar.inputs.mixed import Aggregation, aggregation_weights, slow_unit
from pymc_svar.inputs.warning import warn
from pymc_svar.results.components.process import Future
from pymc_svar.results.fit import Fit
from pymc_svar.results.readout import Readout

_ROUNDING = 1e-9
_UNKNOWN_PAST = 0.1  # of a condition's weight, from which missing values of the past matter


def resolve(
    fit: Fit, future: Future, conditions: Any, drivers: list[int], floors: np.ndarray | None = None
) -> tuple[list[Linear], MissingPast | None]:
    """The conditions that bind, values first, and any missing values that they revise.

    Raise if they contradict each other or the data. With the model's future `floors`, they are
    about the observed values, and otherwise about the shadow values.
    """
    readout = Readout(fit)
    found, past = stated(readout, future, conditions), None
    if floors is not None and fit.floored:
        found = [on_shadow_values(fit, each, floors) for each in found]
        found.sort(key=lambda linear: linear.is_interval)
    if len(drivers) >= len(fit.shocks_and_trends):
        for each in found:
            _check_panel_is_known(readout, each)
        past = MissingPast.read_by(fit, [each.on_past[:, : readout.size] for each in found])
    else:  # revising a missing value would move past shocks of every kind
        for each in found:
            _check_unknown_past(readout, each)
    return independent(found, past), past


def listed(conditions: Any) -> list[Any]:
    """The tables and single conditions that an argument holds."""
    is_mixed = isinstance(conditions, list | tuple) and any(
        isinstance(item, Condition | pd.DataFrame | pd.Series | Mapping) for item in conditions
    )
    return list(conditions) if is_mixed else [] if conditions is None else [conditions]


def stated(
    fit: Readout | KnownPast, future: Future, conditions: Any, argument: str = "conditions"
) -> list[Linear]:
    """All the conditions of an argument as weighted sums, values first."""
    found: list[Linear] = []
    for item in listed(conditions):
        if not isinstance(item, Condition):
            found += _from_table(fit, future, item, argument)
        elif item.quantile is None and item.probability is None:
            found.append(_linear(fit, future, item, argument))
        else:
            raise ValueError(
                f"The condition on {item} has a `quantile` or a `probability`, which no single "
                "path can meet. Make the forecast without it, and pass it to `ps.tilt`."
            )
    return sorted(found, key=lambda linear: linear.is_interval)


def plain_values(conditions: list[Linear], shape: tuple[int, int]) -> np.ndarray:
    """The (step, variable) values that conditions set one by one, NaN elsewhere."""
    values = np.full(shape, np.nan)
    for each in conditions:
        if np.count_nonzero(each.weights) == 1 and not (each.is_interval or each.past.any()):
            values[each.weights != 0] = each.lower / each.weights.sum()
    return values


def _linear(
    fit: Readout | KnownPast, future: Future, condition: Condition, argument: str
) -> Linear:
    time, known = fit.whole_time.append(future.time), len(fit.whole_time)
    names = select_names(list(condition.weights), fit.variables, argument)
    slow = {name: rule for name, rule in fit.aggregation.items() if name in names}
    ratio = max((rule.ratio for rule in slow.values()), default=1)
    may_be_published = ratio > 1 and not (condition.how or condition.change % ratio)
    if may_be_published and (day := period_of(condition.date, future)).freqstr == "D":
        whole = day.asfreq(slow_unit(fit.frequency, ratio))
        condition = replace(condition, date=whole, change=condition.change // ratio)
    rows = periods.rows_named(time, fit.frequency, condition.date)
    _check_slow_series(condition, slow, len(rows))
    hows = [condition.how or (slow[name].how if name in slow else "mean") for name in names]
    within = [aggregation_weights(how, len(rows)) for how in hows]
    shift = condition.change * len(rows)
    earlier = rows.stop - shift - max(len(rows), *map(len, within))
    if rows.stop > len(time) or earlier < 0:
        raise ValueError(
            f"The condition on {condition} reaches beyond the data and the forecast, "
            f"{periods.format_span(time, fit.frequency)}. Check the date, or raise `horizon`."
        )
    multiplier = periods.periods_a_year(fit.frequency) / shift if condition.annualised else 1.0
    ends = [condition.lower, condition.upper] if condition.value is None else [condition.value] * 2
    lower, upper = (far if x is None else x for x, far in zip(ends, (-np.inf, np.inf)))
    sd, base = condition.sd or 0.0, 1.0
    if condition.percent == "level":
        base, lower, upper = (1 + lower / 100) ** (1 / multiplier), 0.0, 0.0
    elif condition.percent:
        scale = LOG_SCALES[condition.percent]
        sd *= scale / (100 + lower) if sd else 0
        lower, upper = (x if np.isinf(x) else scale * math.log1p(x / 100) for x in (lower, upper))

    weights = np.zeros((len(time), len(fit.variables)))
    for name, weight, period in zip(names, condition.weights.values(), within, strict=True):
        by_date, own = weights[:, fit.variables.index(name)], multiplier * weight * period
        by_date[rows.stop - len(own) : rows.stop] = own
        if condition.change:
            by_date[rows.stop - shift - len(own) : rows.stop - shift] -= base * own
    used = slice(min(earlier, known - 1), known)
    past = np.einsum("dtn,tn->d", fit.path(used), weights[used])
    return Linear(str(condition), weights[known:], weights[used], past, lower, upper, sd)


def _check_slow_series(condition: Condition, slow: dict[str, Aggregation], span: int) -> None:
    """Warn if a condition on a slow series is not about its published value."""
    for name, (how, ratio) in slow.items():
        if span < ratio and not condition.how:
            warn(
                f"The condition on {condition} sets only a part of the period for which {name!r} "
                "is published. For the published figure, give that quarter or year as the date. To "
                f'set the part without this warning, pass `how="{how}"`.'
            )
        elif span == ratio > 1 and condition.how not in (None, how):
            warn(
                f"The condition on {condition} combines its periods by {condition.how!r}, but "
                f"{name!r} is observed by {how!r}. For the published figure, leave out `how`."
            )


def _check_panel_is_known(readout: Readout, condition: Linear) -> None:
    """Refuse a condition on gaps in a panel's past, whose noise is not revised."""
    unknown = condition.on_past * np.isnan(readout.observed[-len(condition.on_past) :])
    if unknown[:, readout.size :].any():
        raise ValueError(
            f"The condition on {condition.label} rests on a gap in the panel's past, which "
            "conditions cannot revise. State it for future dates alone, put a value for the gap "
            "into the panel, or move the series to `y`."
        )


def _check_unknown_past(readout: Readout, condition: Linear) -> None:
    """Warn where only future values move, though the condition is about missing ones too."""
    past, weights = condition.past, condition.on_past
    if not np.fmax.reduce(past) - np.fmin.reduce(past) > _ROUNDING * np.fmax.reduce(np.abs(past)):
        return
    advice = "To use it in full, leave out `shocks`, or add it to the data as an observation."
    if not condition.weights.any():
        raise ValueError(
            f"The condition on {condition.label} is about missing values of the past. {advice}"
        )
    unknown = weights * np.isnan(readout.observed[-len(weights) :])
    if np.abs(unknown).sum() > _UNKNOWN_PAST * np.abs(condition.weights).sum():
        warn(
            f"The condition on {condition.label} also rests on missing values of the past. They "
            f"stay as they were drawn, so the future values alone make up for them. {advice}"
        )


def _from_table(
    fit: Readout | KnownPast, future: Future, table: Any, argument: str
) -> Iterator[Linear]:
    frame = numeric_table(table, future.time, fit.variables, argument)
    slow = {name: r for name, r in fit.aggregation.items() if r.ratio > 1 and name in frame}
    if UNDATED in frame.attrs:
        for name in (name for name in slow if frame[name].notna().any()):
            warn(
                f"`{argument}` has no dates, so each value of the slow series {name!r} sets one "
                "step, in the units of the fast series. For published figures, give their dates."
            )
        slow = {}
    fast = frame.drop(columns=list(slow))
    if not slow or fast.notna().to_numpy().any():
        yield from _single_values(
            fit.variables, future, by_step(fast, future, fit.variables, argument)
        )
    for name, (how, ratio) in slow.items():
        if not (values := frame[name].dropna()).empty:
            for period, value in zip(published_periods(frame[name], ratio, future), values):
                yield _linear(fit, future, Condition(name, period, value, how=how), argument)


def _single_values(variables: list[str], future: Future, wanted: np.ndarray) -> Iterator[Linear]:
    for step, n in np.argwhere(~np.isnan(wanted)):
        weights, value = np.zeros(wanted.shape), wanted[step, n]
        weights[step, n] = 1
        label = f"{variables[n]!r} at {periods.format_date(future.time[step], future.frequency)}"
        yield Linear(label, weights, np.zeros_like(weights[:1]), np.zeros(1), value, value)


def independent(conditions: list[Linear], past: MissingPast | None) -> list[Linear]:
    """Leave out the conditions that the data and the earlier values already meet."""

    def reading(each: Linear) -> np.ndarray:
        """A condition's weights on the future values and on the missing past."""
        return np.r_[each.weights.ravel(), [] if past is None else past.reading(each.on_past)]

    kept: list[Linear] = []
    basis = np.zeros((0, len(reading(conditions[0])) if conditions else 0))
    for each in conditions:
        own = reading(each)
        rest = own - basis.T @ (basis @ own)
        if np.linalg.norm(rest) > _ROUNDING * (np.linalg.norm(own) + np.linalg.norm(each.on_past)):
            kept.append(each)
            basis = basis if each.is_interval else np.vstack([basis, rest / np.linalg.norm(rest)])
            continue
        values = kept[: len(basis)]
        shares = np.linalg.lstsq(np.array([*map(reading, values)]).T, own)[0] if values else []
        involved = [(share, v) for share, v in zip(shares, values) if abs(share) > _ROUNDING]
        terms = [each.past, *(share * (v.lower - v.past) for share, v in involved)]
        implied, slack = sum(terms), _ROUNDING * sum(np.nanmax(np.abs(term)) for term in terms)
        is_met = not np.any((implied < each.lower - slack) | (implied > each.upper + slack))
        if not is_met or each.sd or any(v.sd for _, v in involved):
            others = "; ".join(v.label for _, v in involved)
            others = f"the conditions on {others}" if involved else "the data"
            raise ValueError(
                f"The condition on {each.label} contradicts {others}, which already settle it at "
                f"{np.nanmean(implied):.6g}."
            )
    return kept
