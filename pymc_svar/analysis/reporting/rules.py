"""Which rule aggregates each series, and what becomes of a slow series' rule in a transform."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.changed_values import is_as_computed
from pymc_svar.inputs.mixed import AGGREGATIONS, Aggregation
from pymc_svar.inputs.warning import warn
from pymc_svar.results.slow_series import NO_RULE, rules_of, unmatched_rules

# By the rule of a series, the rule that gives the running sum of its published figures.
_OF_RUNNING_SUM = {"growth": "mean", "sum": "last"}


def chosen_rules(result: xr.DataArray, how: Any) -> dict[str | None, str]:
    """Each series' rule, from `how` or else its own. A result without names has the key None."""
    given = {str(k): v for k, v in how.items()} if isinstance(how, Mapping) else {"": how}
    if wrong := [rule for rule in given.values() if rule not in (None, *AGGREGATIONS)]:
        raise ValueError(f"`how` must be one of {AGGREGATIONS}, not {wrong[0]!r}.")
    names: list[Any] = np.atleast_1d(result.coords.get("variable", [None])).tolist()
    own = own_rules(result)
    if not isinstance(how, Mapping):
        given = dict.fromkeys(names, how)
    elif names == [None]:
        raise ValueError("This result has no variables to choose among.")
    elif unnamed := set(names) - set(given) - set(own):
        raise ValueError(f"`how` has no rule for {sorted(unnamed)}.")
    left = {name: rule.how for name, rule in own.items() if not given.get(name)}
    _warn_of_doubts(result, left, unmatched_rules(result) if how is None else {})
    defaults = {name: rule for name, rule in left.items() if rule != NO_RULE}
    return {name: given.get(name) or defaults.get(name, "mean") for name in names}


def own_rules(result: xr.DataArray) -> dict[str, Aggregation]:
    """The rules that a result carries, allowing for responses that are summed over horizons."""
    rules = rules_of(result)
    if rules and "cumulative" in result.coords:
        names, flags = (np.atleast_1d(result[key]) for key in ("variable", "cumulative"))
        for name in set(rules).intersection(names[flags]):
            rules[name] = rules[name]._replace(how=_OF_RUNNING_SUM.get(rules[name].how, NO_RULE))
    return rules


def was_changed(result: xr.DataArray) -> bool:
    """Whether arithmetic, after the analysis, may have made a slow series into something else."""
    return "fingerprint" in result.attrs and not is_as_computed(result)


def after_change(
    rules: dict[str, Aggregation], changed: list[str] | None, periods: int, percent: str | None
) -> dict[str, Aggregation]:
    """The rules after `change`. Over whole slow periods, it aggregates to the published change."""
    kept = {}
    for name, (how, ratio) in rules.items():
        is_exact = periods % ratio == 0 and (not percent or how == "last")
        if is_exact or (changed is not None and name not in changed):
            kept[name] = Aggregation(how, ratio)
        elif ratio > 1:
            kept[name] = Aggregation(NO_RULE, ratio)
    return kept


def after_aggregate(
    rules: dict[str, Aggregation], used: Mapping[str | None, str], span: int
) -> dict[str, Aggregation]:
    """The rules after `aggregate`. By one rule, months to quarters to years is months to years."""
    return {
        name: Aggregation(how if used[name] == how else NO_RULE, max(1, ratio // span))
        for name, (how, ratio) in rules.items()
        if used[name] == how or ratio > span
    }


def _warn_of_doubts(
    result: xr.DataArray, left: dict[str, str], unmatched: dict[str, Aggregation]
) -> None:
    special = {name: how for name, how in left.items() if how not in ("mean", NO_RULE)}
    if lost := [name for name, how in left.items() if how == NO_RULE]:
        message = (
            f"The slow series {lost} were transformed at the fast frequency, so their means are "
            "not the published figures, transformed. Aggregate first and transform then, or pass "
            "`how`."
        )
    elif nameless := {name: how for name, (how, _) in unmatched.items() if how != "mean"}:
        message = (
            f"The model's slow series have the rules {nameless}, but this result's variables were "
            "renamed or dropped, so it is aggregated by means. Aggregate first, or pass `how`."
        )
    elif special and was_changed(result):
        message = (
            f"The slow series are aggregated by their own rules, {special}, though their values "
            "were changed after the analysis. A rule still holds for a multiple, or for a sum over "
            "sources, but not for a log or a running sum. Aggregate first, or pass `how`."
        )
    else:
        return
    warn(message)
