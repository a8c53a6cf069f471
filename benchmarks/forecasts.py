"""Backtest models on FRED-QD, from 1995 to 2023: ``python -m benchmarks.forecasts``."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import pymc_svar as ps

FIVE = ["GDPC1", "PAYEMS", "GDPCTPI", "UNRATE", "FEDFUNDS"]
TWENTY = [
    *FIVE,
    *("PCECC96", "GPDIC1", "GCEC1", "EXPGSC1", "IMPGSC1", "INDPRO", "AWHMAN", "HOUST"),
    *("CPIAUCSL", "PCEPILFE", "CES3000000008x", "M2REAL", "OILPRICEx", "GS10", "BAA10YM"),
]
RATES = ["UNRATE", "FEDFUNDS", "GS10", "BAA10YM", "CUMFNS"]
DRIFTING = ps.StochasticVolatility()
MODELS = {
    "bvar": partial(ps.bvar, lags=4),
    "bvar, common volatility and t": partial(
        ps.bvar, lags=4, volatility=ps.CommonVolatility(), shocks="t"
    ),
    "svar": partial(ps.svar, lags=4),
    "svar, OwnCross and volatility": partial(
        ps.svar, lags=4, prior=ps.OwnCross(), volatility=DRIFTING
    ),
    "svar, Horseshoe and volatility": partial(
        ps.svar, lags=4, prior=ps.Horseshoe(), volatility=DRIFTING
    ),
}
# The series, the quarters between origins, and the models. An odd step visits all seasons, and the
# horseshoe is too slow for twenty series.
STUDIES = {5: (FIVE, 1, list(MODELS)), 20: (TWENTY, 3, list(MODELS)[:-1])}
SETTINGS = {"start": "1994Q4", "draws": 500, "tune": 500, "random_seed": 1, "progressbar": False}
SHORTER = {"draws": 300, "tune": 200, "chains": 1}  # for the models that drift


def drifting(law: Callable[..., Any], scale: float) -> partial:
    """`tvp_svar` with this prior scale for the constants and structure, and a tenth for lags."""
    priors = (law(np.float64(share * scale)) for share in (1, 0.1, 1))
    return partial(ps.tvp_svar, lags=4, prior=ps.Drift(*priors))


WITH_DRIFT = {
    **{name: MODELS[name] for name in ("bvar", "svar, OwnCross and volatility")},
    **{f"half-normal, {s}": drifting(pm.HalfNormal.dist, s) for s in (0.005, 0.02, 0.05)},
    "half-Cauchy, 0.05": drifting(pm.HalfCauchy.dist, 0.05),
}


def fred_levels(series: list[str]) -> pd.DataFrame:
    """FRED-QD, in 100 times the logs but for the rates."""
    raw = ps.datasets.load("fred_qd")[series]
    return raw.assign(**{name: 100 * np.log(raw[name]) for name in series if name not in RATES})


def run(factory: partial, series: list[str], step: int, settings: dict[str, Any]) -> xr.Dataset:
    """Score year-on-year rates of the logged series, and the levels of the others."""
    report = partial(ps.change, periods=4, variables=[name for name in series if name not in RATES])
    with warnings.catch_warnings(action="ignore"):  # the table counts them
        return ps.backtest(factory, fred_levels(series), 4, report=report, step=step, **settings)


def row(study: xr.Dataset, baseline: xr.Dataset, origins: slice) -> dict[str, float]:
    """Means over the variables. The CRPS is relative to the baseline's."""
    own, other = (each.sel(forecaster="model", origin=origins) for each in (study, baseline))
    ratio = own["origin_crps"].mean("origin") / other["origin_crps"].mean("origin")
    tests = ps.compare_backtests(*(each.sel(origin=origins) for each in (study, baseline)))
    tests = tests.sel(score="crps", horizon=[1, 4])
    signs = np.sign(tests["difference"]).where(tests["p_value"] < 0.05)
    covered = (abs(own["pit"] - 0.5) < 0.45).where(own["pit"].notnull())
    return {
        "CRPS 1": ratio.sel(horizon=1).mean().item(),
        "CRPS 4": ratio.sel(horizon=4).mean().item(),
        "log score 1": own["origin_log_score"].sel(horizon=1).mean().item(),
        "90% band 1": covered.sel(horizon=1).mean().item(),
        "90% band 4": covered.sel(horizon=4).mean().item(),
        "better": (signs < 0).sum().item(),
        "worse": (signs > 0).sum().item(),
    }


def main() -> None:
    """Print the tables of docs/backtesting.md and docs/tvp_svar.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, choices=STUDIES, default=5)
    parser.add_argument("--drift", action="store_true", help="compare the priors of tvp_svar")
    options, studies = parser.parse_args(), {}
    series, step, names = (FIVE, 5, list(WITH_DRIFT)) if options.drift else STUDIES[options.series]
    settings = SETTINGS | SHORTER if options.drift else SETTINGS
    for name in names:
        studies[name] = study = run((MODELS | WITH_DRIFT)[name], series, step, settings)
        warned = study["warning"].str.contains("not mixed").sum().item()
        failed = (study["failure"] != "").sum().item()
        print(
            f"{name}: of {study.sizes['origin']} origins, {failed} failed, {warned} mixed poorly",
            flush=True,
        )
    spans = {"All": slice(None), "To 2018": slice("2018"), "From 2020Q3": slice("2020-07", None)}
    for span, origins in spans.items():
        table = {name: row(study, studies["bvar"], origins) for name, study in studies.items()}
        print(f"\n{span}\n{pd.DataFrame(table).T.round(2).to_string()}")


if __name__ == "__main__":
    main()
