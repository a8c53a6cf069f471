"""Settle the command's options: what each implies, and which do not go together."""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any

import pymc_svar as ps
from pymc_svar.cli.parser import PARTS, UsageError, new_parser

_EXAMPLE_OPTIONS = ("output", "overwrite", "draws", "tune", "seed")
# What a saved fit has settled, beside the restrictions and the parts.
_OF_A_NEW_FIT = (
    *("model", "lags", "stationary", "instrument", "instrument_method", "sampler", "scaled"),
    *("shocks", "regimes", "drifting", "draws", "tune", "chains", "floor", "trend"),
    *("threshold", "delay"),
)
_RESTRICTIONS = ("sign", "zero", "bound", "ratio", "ranking")
_ONLY_FOR = {"breaks": "svar", "b0": "svar", "steady_state": "svar", "covariance_scale": "bvar"}
_ONLY_FOR |= {"factors": "svar"}
_NOT_FOR_REGIMES = (
    *("prior", "volatility", "shocks", "b0", "scaled", "steady_state", "drifting", "floor"),
    *("trend", "factors", "zero", "instrument", "instrument_method", "sampler", "aggregation"),
)
_NOT_FOR_DRIFT = ("prior", "steady_state", "scaled", "zero", "floor", "trend", "factors")
_FOR_UNITS = (
    *("file", "columns", "transform", "missing", "start", "end", "unit_column", "unit_sheets"),
    *("date_column", "header", "rows", "sheet", "encoding", "separator", "decimal", "dayfirst"),
    *("frequency", "lags", "stationary", "shocks", "single_dispersion", "sign", "bound", "ratio"),
    *("ranking", "horizon", "forecast", "historical_decomposition", "chains", *_EXAMPLE_OPTIONS),
)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the options, and refuse any that would have no effect."""
    parser = new_parser()
    options = parser.parse_args(argv)
    given = [name for name, value in vars(options).items() if value != parser.get_default(name)]
    given = [name for name in given if (name, options.b0) != ("b0", "lower")]  # says nothing new
    if options.compile:
        if len(given) > 1:
            raise UsageError("--compile takes no FILE and no other option")
        return options
    if options.file is None and (unused := [n for n in given if n not in _EXAMPLE_OPTIONS]):
        raise UsageError(f"--{unused[0].replace('_', '-')} needs a FILE, before the options")
    settled = (*_OF_A_NEW_FIT, *_RESTRICTIONS, *PARTS, *_ONLY_FOR)
    if options.update and (unused := [name for name in given if name in settled]):
        raise UsageError(f"--update keeps the saved model, so drop --{unused[0].replace('_', '-')}")
    if "forecast_floor" in given and ("forecast" not in given or "conditions" in given):
        raise UsageError("--forecast-floor needs --forecast, and does not go with --conditions")
    for option, needed in ("conditions", "forecast"), ("scenario_shocks", "conditions"):
        if option in given and needed not in given:
            raise UsageError(f"--{option.replace('_', '-')} needs --{needed}")
    if any(name in given for name in ("factors", "observed", "slow")):
        if not (options.factors and options.observed):
            raise UsageError("a model with factors needs both --factors and --observed")
        if options.instrument_method == "two-step":
            raise UsageError("--factors needs --instrument-method joint")
    options.estimates_missing = "estimate" in (options.missing or ()) or bool(options.aggregation)
    options.estimates_missing |= bool(options.update)  # the ragged edge is the latest news
    options.missing = [code for code in options.missing or () if code != "estimate"] or None
    if options.unit_column or options.unit_sheets or options.single_dispersion:
        return _pooled(options, given)
    restricted = any(name in given for name in _RESTRICTIONS)
    if options.model == "switching" or options.threshold or options.delay:
        return _with_regimes(options, given)
    needs = _ONLY_FOR | {n: part_class(options, n).families[0] for n in PARTS if n in given}
    only_svar, only_bvar = ([n for n in given if needs.get(n) == f] for f in ("svar", "bvar"))
    is_tvp = _settle_drift(options, given, needs)
    has_volatility = bool(options.volatility or options.breaks or options.shocks == "t" or is_tvp)
    is_bvar = bool(only_bvar) or options.model == "bvar"
    needs_joint = restricted or bool(options.factors or options.trend)
    _settle_instruments(options, needs_joint=needs_joint or (has_volatility and not is_bvar))
    restricted |= options.instrument_method == "joint"
    # Both models take t shocks, and svar's are the default.
    leans_to_svar = only_svar or options.shocks == "t" or options.scaled is not None
    needs_bvar = only_bvar or ((options.zero or "sampler" in given) and not only_svar)
    by_default_bvar = needs_bvar or (restricted and not leans_to_svar)
    options.model = options.model or ("bvar" if by_default_bvar else "svar")
    if options.b0 == "lower" and restricted and options.model == "bvar":
        message = "--b0 lower has no effect on a restricted bvar. Add --model svar for those zeros."
        warnings.warn(message, stacklevel=2)
    options.b0 = options.b0 or ("all" if restricted else "lower")
    if options.zero and options.model == "svar":
        raise UsageError("--zero needs --model bvar, without the options that need svar")
    if wrong := only_svar if options.model == "bvar" else only_bvar:
        needed = "svar" if wrong is only_svar else "bvar"
        raise UsageError(f"{_as_typed(options, wrong[0])} needs --model {needed}")
    if options.scaled is not None and options.prior in ("own-cross", "horseshoe"):
        raise UsageError(f"--prior {options.prior} is always scaled")
    if "covariance_scale" in given and options.prior == "flat":
        raise UsageError("--covariance-scale needs the Minnesota prior")
    if "sampler" in given and not (restricted and options.model == "bvar"):
        raise UsageError("--sampler needs restrictions and --model bvar")
    if options.model == "bvar" and options.scaled is not None:
        raise UsageError("--scaled and --no-scaled need --model svar; bvar adapts to units itself")
    if options.regimes and options.volatility not in ("markov", "mixture"):
        raise UsageError("--regimes needs --volatility markov or mixture, or --model switching")
    if options.b0 == "all" and not (has_volatility or restricted):
        raise UsageError(
            "--b0 all is identified only by --volatility, --breaks, --shocks t or --sign"
        )
    return options


def _pooled(options: argparse.Namespace, given: list[str]) -> argparse.Namespace:
    """Choose the model of several units, and refuse what it does not take."""
    if bool(options.unit_column) == options.unit_sheets:
        raise UsageError("several units need either --unit-column or --unit-sheets")
    for name in given:
        if name not in _FOR_UNITS and (name, options.volatility) != ("volatility", "common"):
            raise UsageError(f"{_as_typed(options, name)} does not go with several units")
    options.model, options.instrument = "panel", {}
    return options


def _as_typed(options: argparse.Namespace, name: str) -> str:
    value = getattr(options, name)
    return f"--{name.replace('_', '-')}" + f" {value}" * isinstance(value, str)


def _settle_drift(options: argparse.Namespace, given: list[str], needs: dict[str, str]) -> bool:
    """Choose the model whose coefficients drift if an option needs it, and say whether it is so."""
    own = [name for name in given if name == "drifting" or needs.get(name) == "tvp_svar"]
    if own and options.model not in (None, "tvp"):
        raise UsageError(f"{_as_typed(options, own[0])} needs --model tvp")
    if not own and options.model != "tvp":
        return False
    options.model = "tvp"
    for name in given:
        if name in _NOT_FOR_DRIFT and name not in own:
            raise UsageError(f"{_as_typed(options, name)} does not go with --model tvp")
    return True


def _with_regimes(options: argparse.Namespace, given: list[str]) -> argparse.Namespace:
    """Choose the model whose coefficients switch, and refuse what it does not take."""
    if options.delay and not options.threshold:
        raise UsageError("--delay needs --threshold")
    if options.model not in (None, "switching"):
        raise UsageError("--threshold needs --model switching")
    if wrong := [name for name in given if name in _NOT_FOR_REGIMES]:
        raise UsageError(f"{_as_typed(options, wrong[0])} does not go with --model switching")
    if options.estimates_missing:
        raise UsageError("--missing estimate does not go with --model switching")
    if sum(name in given for name in ("threshold", "breaks", "regimes")) > 1:
        raise UsageError("--model switching takes only one of --threshold, --breaks and --regimes")
    if options.threshold and options.conditions:
        raise UsageError("--conditions needs a linear model, so it does not go with --threshold")
    options.model, options.instrument = "switching", {}
    return options


def part_class(options: argparse.Namespace, option: str) -> Any:
    """The class of the prior or the volatility that an option has chosen."""
    return getattr(ps, PARTS[option][getattr(options, option)])


def _settle_instruments(options: argparse.Namespace, *, needs_joint: bool) -> None:
    """Turn `instrument` into a column for each shock, and choose the method."""
    words = options.instrument or ()
    pairs = [word.split("=", 1) if "=" in word else [word, word] for word in words]
    options.instrument = dict(pairs)
    if len(options.instrument) < len(pairs) or not all(map(all, pairs)):
        raise UsageError("--instrument takes [SHOCK=]COLUMN, once for each shock")
    if options.instrument_method and not pairs:
        raise UsageError("--instrument-method needs --instrument")
    if needs_joint and options.instrument_method == "two-step":
        raise UsageError(
            "restrictions, trends and the volatility of svar need --instrument-method joint"
        )
    if pairs and not options.instrument_method:
        options.instrument_method = "joint" if needs_joint else "two-step"
