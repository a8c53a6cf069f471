"""Estimate the model that the options describe."""

import re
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
from pymc_svar.cli.options import UsageError


def estimate(options: Namespace) -> None:
    """Fit the user's file and write the results."""
    restrictions = [
        *(item for words in options.sign or [] for item in _signs(words)),
        *(item for words in options.zero or [] for item in _zeros(words)),
    ]
    data, transformations = read_data(options)
    output.check_folder(options.output, output.FILES, options.overwrite, source=options.file)
    stationary = options.stationary
    if stationary is None:
        stationary = [name for name, how in transformations.items() if "diff" in how]
    model = _model(data, stationary, restrictions, options)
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
    if "variable_scale" in idata["constant_data"]:
        print("The prior is scaled: it is stated in each series' own standard units.")
    print(output.printable(f"\nThe fit, tables and figures are in {options.output}"))


def _model(
    data: pd.DataFrame, stationary: list[str], restrictions: list[Any], options: Namespace
) -> pm.Model:
    if options.model == "bvar":
        return ps.bvar(data, options.lags, stationary=stationary, restrictions=restrictions)
    build = partial(
        ps.svar,
        data,
        options.lags,
        stationary=stationary,
        B0_free=options.b0,
        volatility=_volatility(options),
        shocks=options.shocks,
    )
    if options.scaled:
        return build(prior=ps.Hierarchical(scaled=True))
    try:
        with warnings.catch_warnings(action="error", category=ps.UnitsWarning):
            return build()
    except ps.UnitsWarning as warning:
        cause = warning.args[0]
    if options.scaled is None:
        message = f"Using the scaled prior, as these units would decide the result: {cause}."
        warnings.warn(f"{message} --no-scaled keeps the unscaled one.", stacklevel=2)
        return build(prior=ps.Hierarchical(scaled=True))
    message = f"With --no-scaled the prior, and not the data, decides the result: {cause}."
    warnings.warn(message, stacklevel=2)
    with warnings.catch_warnings(action="ignore", category=ps.UnitsWarning):
        return build()


def _volatility(options: Namespace) -> ps.Volatility | None:
    if options.breaks:
        return ps.KnownBreaks(options.breaks)
    if options.volatility == "markov":
        return ps.MarkovSwitching(options.regimes or 2)
    if options.volatility == "mixture":
        return ps.NormalMixture(options.regimes or 2)
    return ps.StochasticVolatility() if options.volatility else None


def _signs(words: list[str]) -> list[ps.Sign]:
    if len(words) < 3 or words[2] not in ("+", "-"):
        raise UsageError(f"--sign takes SHOCK VARIABLE +|- [HORIZON ...], not {' '.join(words)}")
    sign = 1 if words[2] == "+" else -1
    return [ps.Sign(words[0], words[1], sign, horizon) for horizon in _horizons(words[3:])]


def _zeros(words: list[str]) -> list[ps.Zero]:
    if len(words) < 2:
        raise UsageError(f"--zero takes SHOCK VARIABLE [HORIZON ...], not {' '.join(words)}")
    return [ps.Zero(words[0], words[1], horizon) for horizon in _horizons(words[2:])]


def _horizons(words: list[str]) -> list[int | str]:
    horizons: list[int | str] = []
    for word in words or ["0"]:
        match = re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", word)
        if match and (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            horizons.extend(span)
        elif word == "long_run":
            horizons.append(word)
        else:
            raise UsageError(f"a horizon is like 0, 0-4 or long_run, not {word!r}")
    return list(dict.fromkeys(horizons))
