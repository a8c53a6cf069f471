"""Estimate the model that the options describe."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import pymc_svar as ps
from pymc_svar.cli import output
from pymc_svar.cli.data import observed_and_panel, read_data
from pymc_svar.cli.extras import (
    analyses_by_date,
    analyses_of_regimes,
    check_extras,
    extra_analyses,
    read_conditions,
    read_floor,
)
from pymc_svar.cli.locking import claimed
from pymc_svar.cli.options import part_class
from pymc_svar.cli.parser import UsageError
from pymc_svar.cli.restrictions import restrictions_in
from pymc_svar.cli.terminal import printable
from pymc_svar.inputs.design import prepare
from pymc_svar.inputs.numbers import LIMITS
from pymc_svar.models.identification.instruments import instruments_among
from pymc_svar.models.identification.restriction_table import tabulate

_LAST_DATE = (
    "impulse_responses and variance_decomposition are those of the last date. responses_by_date "
    "and variance_by_date have all dates."
)
_BY_REGIME = (
    "impulse_responses and variance_decomposition hold each regime for ever. simulated_responses "
    "lets it change."
)


def estimate(options: Namespace) -> None:
    """Fit the user's file and write the results."""
    # The analyses would refuse these only after sampling.
    for option, horizon in {"--horizon": options.horizon, "--forecast": options.forecast}.items():
        if horizon and horizon > LIMITS["horizon"]:
            raise UsageError(f"{option} must be at most {LIMITS['horizon']:,}, not {horizon:,}")
    restrictions = restrictions_in(options)
    data, transformations, instruments = read_data(options)
    if options.instrument_method == "joint":
        restrictions += [ps.Instrument(*pair) for pair in instruments.items()]
    missing = "estimate" if options.estimates_missing else None
    panel = None
    if options.factors:
        data, panel = observed_and_panel(data, options.observed)
    is_pooled, design = options.model == "panel", None
    if (missing or instruments) and not is_pooled:
        design = prepare(data, options.lags, missing=missing)
    conditions = read_conditions(options, list(transformations))
    floor = read_floor(options, options.observed or list(transformations))
    extras = extra_analyses(options, conditions, floor, data, design)
    extras |= analyses_by_date(options.horizon) if options.model == "tvp" else {}
    if options.model == "switching":
        extras |= analyses_of_regimes(options)
    if is_pooled:
        extras["common_responses"] = partial(ps.common_responses, horizon=options.horizon)
    signs_come_later = bool(restrictions) and (is_pooled or options.model == "switching")
    if signs_come_later:  # so that a faulty one costs no run
        first = next(iter(data.values())) if is_pooled else data
        tabulate(prepare(first, options.lags, None, missing), restrictions, None)
    files = output.files(extras, instrument=bool(instruments))
    for source in filter(None, (options.file, options.conditions)):
        output.check_folder(options.output, files, options.overwrite, source=source)
    stationary = options.stationary
    if stationary is None and options.steady_state:
        stationary = list(transformations)
    elif stationary is None:
        stationary = [name for name, how in transformations.items() if "diff" in how]
    if panel is not None:
        stationary = [name for name in stationary if name not in panel]
    model, remark = _model(data, panel, stationary, restrictions, options)
    if design and options.instrument_method == "two-step":  # so that a faulty one costs no run
        instruments_among([ps.Instrument(*pair) for pair in instruments.items()], design)
    is_rotated = options.instrument_method == "two-step"
    shocks = [each.shock for each in restrictions] if signs_come_later else model.coords["shock"]
    check_extras(options, list(dict.fromkeys(instruments if is_rotated else shocks)))
    with claimed(options.output):
        idata = ps.sample(
            model,
            draws=options.draws,
            tune=options.tune,
            chains=options.chains,
            random_seed=options.seed,
            progressbar=sys.stdout.isatty(),
        )
        if is_rotated:
            idata = ps.identify_by_instrument(idata, instruments, options.seed)
        if signs_come_later:
            idata = ps.identify_by_signs(idata, restrictions, random_seed=options.seed)
        # Files come first, so that a closed pipe costs no results.
        remarks = [*_treatments(transformations, stationary, options), remark]
        words = output.write_results(
            idata, options.horizon, options.output, options.overwrite, extras, remarks
        )
    print(printable(words))
    print(printable(f"\nThe fit, tables and figures are in {options.output}"))
    print("Open report.html there to see them on one page.")


def _treatments(
    transformations: dict[str, str], stationary: list[str], options: Namespace
) -> Iterator[str]:
    """A line on each variable's transformation and prior."""
    trended = [name for trend in _trends(options) for name in trend.weights]
    for name, how in transformations.items():
        scale = ", times 100" if how.startswith(("log", "growth")) else ""
        prior = "white noise" if name in stationary else "a random walk"
        prior = "white noise around its trend" if name in trended else prior
        prior = "a flat prior" if options.prior == "flat" else f"prior centred on {prior}"
        prior = "prior from a training sample" if options.prior == "primiceri" else prior
        if options.factors and name not in options.observed:
            prior = "in the panel"
        yield f"{name}: transformation {how}{scale}; {prior}"


def _model(
    data: Any, panel: Any, stationary: list[str], restrictions: list[Any], options: Namespace
) -> tuple[pm.Model, str]:
    """The model, and what the user should know of the choice of its prior."""
    if options.model == "switching":
        return _switching_model(data, stationary, options), _BY_REGIME
    shared: dict[str, Any] = {"stationary": stationary, "restrictions": restrictions}
    shared |= {"volatility": _volatility(options), "shocks": options.shocks}
    shared |= {"missing": "estimate" if options.estimates_missing else None}
    if options.model == "panel":
        del shared["restrictions"]
        pooling = ps.Pooling(single_dispersion=options.single_dispersion)
        return ps.panel_svar(data, options.lags, prior=pooling, **shared), ""
    if options.model == "tvp":
        return _drifting_model(data, shared, options), _LAST_DATE
    shared |= {"floor": read_floor(options, list(getattr(data, "fast", data)), "floor")}
    shared |= {"trends": _trends(options)}
    if options.model == "bvar":
        minnesota = ps.Minnesota(covariance_scale=options.covariance_scale)
        prior = ps.Flat() if options.prior == "flat" else minnesota
        return ps.bvar(data, options.lags, prior=prior, sampler=options.sampler, **shared), ""
    shared |= {"B0_free": options.b0, "steady_state": _beliefs(options)}
    build = partial(ps.svar, data, options.lags, prior=ps.Hierarchical(), **shared)
    if panel is not None:
        shared |= {"factors": options.factors, "slow": options.slow or True}
        build = partial(ps.favar, data, panel, options.lags, prior=ps.Hierarchical(), **shared)
    if options.prior in ("own-cross", "horseshoe"):
        return build(prior=part_class(options, "prior")()), ""
    if options.scaled or ((options.steady_state or options.factors) and options.scaled is None):
        return build(prior=ps.Hierarchical(scaled=True)), "Used the scaled prior."
    try:
        with warnings.catch_warnings(action="error", category=ps.UnitsWarning):
            return build(), ""
    except ps.UnitsWarning as warning:
        cause = warning.args[0]
    if options.scaled is None:
        return build(prior=ps.Hierarchical(scaled=True)), (
            "Used the scaled prior, which does not depend on units. The unscaled one, which "
            f"--no-scaled keeps, would have decided the result: {cause}."
        )
    message = f"With --no-scaled the prior, and not the data, decides the result: {cause}."
    warnings.warn(message, stacklevel=2)
    with warnings.catch_warnings(action="ignore", category=ps.UnitsWarning):
        return build(), ""


def _drifting_model(data: Any, shared: dict[str, Any], options: Namespace) -> pm.Model:
    """Pass only what the user has stated, since the defaults depend on the prior."""
    stated = {name: value for name, value in shared.items() if value}
    if options.prior:
        stated["prior"] = part_class(options, "prior")()
    if options.prior == "primiceri" and not options.stationary:
        stated.pop("stationary", None)
    if options.b0 == "all" or shared["restrictions"]:
        stated |= {"B0_free": options.b0, "drifting": ["constant", "lags"]}
    if options.drifting:
        stated["drifting"] = options.drifting
    return ps.tvp_svar(data, options.lags, **stated)


def _switching_model(data: Any, stationary: list[str], options: Namespace) -> pm.Model:
    regimes: Any = ps.MarkovSwitching(options.regimes)
    if options.threshold:
        regimes = ps.Threshold(options.threshold, options.delay)
    elif options.breaks:
        regimes = ps.KnownBreaks(options.breaks)
    prior = ps.Minnesota(covariance_scale=options.covariance_scale)
    return ps.switching_svar(
        data, options.lags, regimes=regimes, stationary=stationary, prior=prior
    )


def _beliefs(options: Namespace) -> dict[str, Any] | None:
    beliefs = {}
    for name, *numbers in options.steady_state or ():
        mean, sd = pd.to_numeric(numbers, errors="coerce").astype(float)
        if name in beliefs or not (np.isfinite(mean) and 0 < sd < np.inf):
            raise UsageError(f"--steady-state {name} needs one mean and one positive sd")
        beliefs[name] = pm.Normal.dist(mean, sd)
    return beliefs or None


def _trends(options: Namespace) -> list[ps.Trend]:
    trends = []
    for name, *words in options.trend or ():
        pairs = (word.rsplit("=", 1) if "=" in word else (word, "1") for word in words)
        loadings = {series: float(pd.to_numeric(x, errors="coerce")) for series, x in pairs}
        trends.append(ps.Trend(name, loadings or None))
    return trends


def _volatility(options: Namespace) -> ps.Volatility | None:
    if options.breaks:
        return ps.KnownBreaks(options.breaks)
    regimes = [options.regimes] if options.regimes else []
    return part_class(options, "volatility")(*regimes) if options.volatility else None
