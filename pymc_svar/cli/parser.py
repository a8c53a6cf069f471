"""The command's options as they are written: their names, values and help."""

import argparse
import contextlib
import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

# The class behind each choice, whose `families` say which model it needs.
PARTS = {
    "prior": {
        "hierarchical": "Hierarchical",
        "own-cross": "OwnCross",
        "horseshoe": "Horseshoe",
        "minnesota": "Minnesota",
        "flat": "Flat",
        "drift": "Drift",
        "primiceri": "Primiceri",
    },
    "volatility": {
        "stochastic": "StochasticVolatility",
        "markov": "MarkovSwitching",
        "mixture": "NormalMixture",
        "common": "CommonVolatility",
    },
}


class UsageError(ValueError):
    """The options are wrong whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


class _LastList(argparse.Action):
    """A repeated option keeps only its last list, as released programs expect, and warns of it."""

    def __call__(self, parser: Any, options: Any, values: Any, option: str | None = None) -> None:
        if getattr(options, self.dest) is not None:
            message = f"Only the last {option} counts. Write all its values after one {option}."
            warnings.warn(message, stacklevel=2)
        setattr(options, self.dest, values)


def new_parser() -> argparse.ArgumentParser:
    """The parser of all the options. It raises `UsageError`, and does not exit."""
    parser = _Parser(
        prog="pymc-svar",
        usage="%(prog)s [FILE] [options]",
        description="Estimate a structural VAR, and write the fit, tables and figures. Without "
        "FILE, run an example on the bundled US quarterly data.",
        allow_abbrev=False,
    )
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="text, xlsx, xls or dta")
    parser.add_argument(
        "--compile",
        action="store_true",
        help="only compile the common models, so that their first fits do not wait for that",
    )

    add = parser.add_argument_group("data").add_argument
    add_list = partial(add, nargs="+", action="extend")
    add_list("--columns", metavar="NAME", help="in order (default: all)")
    add_list(
        "--transform",
        metavar="[NAME=]HOW",
        help="none, diff, diff2, log, log-diff, log-diff2 or growth-diff; their FRED codes, 1 to "
        "7; or file, for the file's own codes. Logs and growth rates are multiplied by 100",
    )
    add_list(
        "--aggregation",
        metavar="[NAME=]HOW",
        help="mean, sum, last or growth: what a column that is filled once a quarter or a year is "
        "of its period, after --transform (default: mean, or growth if it is differenced); implies "
        "--missing estimate",
    )
    add_list(
        "--missing",
        type=_missing,
        metavar="NUMBER|estimate",
        help="codes for a missing value, such as -99.99; and the word estimate, to keep the rows "
        "that have missing values and estimate those",
    )
    add("--unit-column", metavar="NAME", help="pool the units, such as countries, that it names")
    add("--unit-sheets", action="store_true", help="pool the units that each have a sheet")
    add("--start", metavar="DATE", help="the first row to use, before differences and lags")
    add("--end", metavar="DATE", help="the last row to use")

    add = parser.add_argument_group("model").add_argument
    add(
        "--update",
        type=Path,
        metavar="FIT",
        help="give this saved fit the data of FILE, and keep its parameters; with --forecast, "
        "write the forecast's revision too",
    )
    add(
        "--model",
        choices=["svar", "bvar", "tvp", "switching"],
        help="tvp lets the coefficients drift, and switching gives each regime its own (default: "
        "svar, or bvar with restrictions)",
    )
    add("--threshold", metavar="VARIABLE", help="its earlier values decide between two regimes")
    add(
        "--delay",
        nargs="+",
        action="extend",
        type=_at_least(1),
        metavar="PERIODS",
        help="the possible delays of --threshold (default: up to --lags)",
    )
    add(
        "--drifting",
        nargs="+",
        action="extend",
        choices=["constant", "lags", "structure"],
        help="for tvp (default: all three, but the structure only if it is recursive)",
    )
    add(
        "--factors",
        type=_at_least(1),
        metavar="COUNT",
        help="fit a factor-augmented svar, whose panel is every column but the --observed ones",
    )
    add_list = partial(add, nargs="+", action="extend")
    add_list("--observed", metavar="NAME", help="the columns that enter the VAR beside the factors")
    add_list("--slow", metavar="NAME", help="series that load on factors alone (default: all)")
    add("--single-dispersion", action="store_true", help="pool units as in Jarociński (2010)")
    add("--lags", type=_at_least(1), default=4, help="default: 4")
    add(
        "--prior",
        choices=PARTS["prior"],
        help="three for svar, two for bvar and two for tvp (default: the first of each)",
    )
    add(
        "--covariance-scale",
        type=_scale,
        metavar="NUMBER|estimate",
        help="of the Minnesota prior; 1 is the papers' (default: estimated where that fails)",
    )
    add(
        "--steady-state",
        nargs=3,
        action="append",
        metavar=("NAME", "MEAN", "SD"),
        help="a normal belief on a variable's long-run mean, for svar; may be repeated",
    )
    add(
        "--floor",
        nargs=2,
        action="append",
        metavar=("VARIABLE", "LOWEST"),
        help="let the VAR run on a shadow value where the variable is at or below this; may be "
        "repeated",
    )
    add(
        "--trend",
        nargs="+",
        action="append",
        metavar="WORD",
        help="VARIABLE, for a trend of its own, or NAME VARIABLE[=LOADING] ... for a shared one; "
        "may be repeated",
    )
    add(
        "--stationary",
        nargs="*",
        action=_LastList,
        metavar="NAME",
        help="variables whose prior is white noise, not a random walk (default: differenced ones, "
        "or all with --steady-state)",
    )
    add(
        "--sign",
        nargs="+",
        action="append",
        metavar="WORD",
        help="SHOCK VARIABLE +|- [HORIZON ...], where a horizon is like 0 (default), 0-4 or "
        "long_run, and the word cumulative among them sums the responses; may be repeated",
    )
    for name, words in {
        "zero": "VARIABLE",
        "bound": "VARIABLE LOWER|none UPPER|none",
        "ratio": "NUMERATOR DENOMINATOR LOWER|none UPPER|none",
        "ranking": "LARGER SMALLER",
    }.items():
        usage = f"SHOCK {words} [HORIZON ...]"
        add(f"--{name}", nargs="+", action="append", metavar="WORD", help=usage)
    add(
        "--instrument",
        nargs="+",
        action="extend",
        metavar="[SHOCK=]COLUMN",
        help="a column that rises with a shock; it is no variable, is not transformed, and may "
        "have gaps",
    )
    add(
        "--instrument-method",
        choices=["two-step", "joint"],
        help="default: two-step, or joint with restrictions, factors, trends, drift or the "
        "volatility of svar",
    )
    add(
        "--sampler",
        choices=["auto", "walk", "accept-reject"],
        default="auto",
        help="how bvar meets the restrictions (default: the faster)",
    )
    add(
        "--scaled",
        action=argparse.BooleanOptionalAction,
        help="state svar's prior in each series' standard units (default: where units matter)",
    )
    add("--shocks", choices=["normal", "t"], default="normal", help="default: normal")
    add("--b0", choices=["lower", "all"], help="B0's free entries (lower; all with signs)")
    add("--regimes", type=_at_least(2), help="for markov, mixture or switching (default: 2)")
    add = parser.add_argument_group("volatility").add_mutually_exclusive_group().add_argument
    add(
        "--volatility",
        choices=PARTS["volatility"],
        help="common is for bvar and for units (default: constant, or stochastic for tvp)",
    )
    add(
        "--breaks",
        nargs="+",
        action=_LastList,
        metavar="DATE",
        help="dates on which the variances change, or with --model switching all coefficients",
    )

    add = parser.add_argument_group("sampling and output").add_argument
    add(
        "--draws",
        type=_at_least(1),
        help="in each chain (default: 1000); without it and --tune, the run goes on until it has "
        "converged",
    )
    add("--tune", type=_at_least(0), help="warm-up sweeps (default: 1000)")
    add("--chains", type=_at_least(1), default=4, help="default: 4")
    add("--seed", type=_at_least(0), default=0, help="default: 0")
    add("--horizon", type=_at_least(1), default=20, help="default: 20")
    add("--forecast", type=_at_least(1), metavar="PERIODS", help="write a forecast too")
    add(
        "--conditions",
        type=Path,
        metavar="FILE",
        help="dated future values of the transformed variables; an empty cell is free",
    )
    add(
        "--forecast-floor",
        nargs=2,
        action="append",
        metavar=("VARIABLE", "LOWEST"),
        help="censor each step of the forecast; may be repeated",
    )
    add_list = partial(add, nargs="+", action="extend")
    add_list("--scenario-shocks", metavar="SHOCK", help="those that deliver the conditions")
    add("--historical-decomposition", action="store_true", help="write one too")
    add("--joint-band", action="store_true", help="write a 90%% band for all responses at once")
    add("--local-projections", metavar="SHOCK", help="write those on this shock too")
    add("--connectedness", action="store_true", help="write its table too, at --horizon")
    add("--check-residuals", action="store_true", help="say what fails, and what would help")
    add("--output", type=Path, default=Path("results"), metavar="FOLDER", help="default: results")
    add("--overwrite", action="store_true", help="replace the files of an earlier run")

    add = parser.add_argument_group("only if the file is ambiguous").add_argument
    add("--date-column", metavar="NAME", help="the column of dates")
    add("--header", type=_at_least(0), metavar="LINE", help="the line of names, from 1; 0 if none")
    add("--rows", nargs=2, type=_at_least(1), metavar=("FIRST", "LAST"), help="the lines to read")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--encoding", help="such as cp1250")
    add("--separator", help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/1979 is in February")
    add("--frequency", choices=["M", "Q", "Y"], help="the rows to read; and what 1979:3 means")
    return parser


def _missing(text: str) -> float | str:
    return text if text == "estimate" else float(text)


def _at_least(minimum: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < minimum:
            raise argparse.ArgumentTypeError(f"must be at least {minimum}, not {text}")
        return int(text)

    return integer


def _scale(text: str) -> float | str:
    if text == "estimate":
        return text
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a positive number or estimate, not {text!r}")
