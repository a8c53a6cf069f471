"""Estimate the model that the options describe."""

import sys
import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd
import pymc as pm

import pymc_svar as ps
from pymc_svar.cli import output
from pymc_svar.cli.data import read_data
from pymc_svar.cli.restrictions import restrictions_in


def estimate(options: Namespace) -> None:
    """Fit the user's file and write the results."""
    restrictions = restrictions_in(options)
    data, transformations = read_data(options)
    output.check_folder(options.output, output.FILES, options.overwrite, source=options.file)
    stationary = options.stationary
    if stationary is None:
        stationary = [name for name, how in transformations.items() if "diff" in how]
    model, remark = _model(data, stationary, restrictions, options)
    idata = ps.sample(
        model,
        draws=options.draws,
        tune=options.tune,
        chains=options.chains,
        random_seed=options.seed,
        progressbar=sys.stdout.isatty(),
    )
    # Files come first, so that a closed pipe costs no results.
    output.write_results(idata, options.horizon, options.output, options.overwrite)
    print(output.printable(ps.overview(idata)), end="\n\n")
    for name, how in transformations.items():
        scale = ", times 100" if how.startswith(("log", "growth")) else ""
        prior = "white noise" if name in stationary else "a random walk"
        print(output.printable(f"{name}: transformation {how}{scale}; prior centred on {prior}"))
    if remark:
        print(output.printable(remark))
    print(output.printable(f"\nThe fit, tables and figures are in {options.output}"))


def _model(
    data: pd.DataFrame, stationary: list[str], restrictions: list[Any], options: Namespace
) -> tuple[pm.Model, str]:
    """The model, and what the user should know of the choice of its prior."""
    shared: dict[str, Any] = {"stationary": stationary, "restrictions": restrictions}
    if options.model == "bvar":
        return ps.bvar(data, options.lags, sampler=options.sampler, **shared), ""
    shared |= {"volatility": _volatility(options), "shocks": options.shocks}
    build = partial(ps.svar, data, options.lags, B0_free=options.b0, **shared)
    if options.scaled:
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


def _volatility(options: Namespace) -> ps.Volatility | None:
    if options.breaks:
        return ps.KnownBreaks(options.breaks)
    if options.volatility == "markov":
        return ps.MarkovSwitching(options.regimes or 2)
    if options.volatility == "mixture":
        return ps.NormalMixture(options.regimes or 2)
    return ps.StochasticVolatility() if options.volatility else None
