"""The speed and the forecasts of `panel_svar`: ``python -m benchmarks.countries``.

All times are the processor's, so that other work on the machine matters little.
"""

import argparse
import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pymc_svar as ps
from benchmarks.against_glp import measured, print_against_glp, timed
from benchmarks.cases import CASES, countries

DRAWS = {"glp": 10_000, "countries": 2000, "countries, default prior": 2000}
SWEEPS = {20: 1000, 200: 100}  # by the number of units
LAGS, QUARTERS = 4, 40


def all_countries() -> pd.DataFrame:
    """Output, inflation and the short rate of 28 countries."""
    return ps.datasets.load("gvar")[["y", "Dp", "r"]] * [100, 400, 400]


def sweep_time(units: int) -> float:
    """The seconds of a sweep on three persistent series of 80 dates in each unit."""
    noise = np.random.default_rng(0).standard_normal((units, 80, 3))
    data = {unit: pd.DataFrame(own).ewm(alpha=0.2).mean() for unit, own in enumerate(noise)}
    timed(model := ps.panel_svar(data, LAGS), 10, 10, 0)
    runs = [[timed(model, 10, n * SWEEPS[units], seed)[0] for n in (1, 2)] for seed in range(3)]
    return float(np.median(np.diff(runs))) / SWEEPS[units]


def speed() -> None:
    """Print the figures on speed."""
    default = replace(CASES["countries"], build=partial(countries, ps.Pooling()))
    print_against_glp({name: measured(CASES.get(name, default), n) for name, n in DRAWS.items()})
    few, many = (1e6 * sweep_time(units) for units in SWEEPS)
    print(f"20 and 200 units: {few:,.0f} and {many:,.0f} µs a sweep, {many / few:.1f} times")
    start = time.process_time()
    model = ps.panel_svar(all_countries(), LAGS, stationary=["Dp"])
    run = ps.sample(model, random_seed=0, progressbar=False)["posterior"].attrs
    seconds = time.process_time() - start
    print(f"28 countries: {run['stopped_because']} in {seconds:.0f} s, with thin={run['thin']}")


def forecasts() -> None:
    """Print how the pooled forecasts compare with those of a `bvar` for each country."""
    options = {"lags": LAGS, "stationary": ["Dp"]}
    factories = {
        "bvar": lambda train: {unit: ps.bvar(y, **options) for unit, y in train.items()},
        "panel_svar": partial(ps.panel_svar, **options),
    }
    timing = {"start": "1995Q1", "step": 13, "window": QUARTERS + LAGS}
    sampling = {"draws": 500, "tune": 300, "chains": 1, "random_seed": 0, "progressbar": False}
    scores = {
        name: ps.backtest(factory, all_countries(), 4, **timing, **sampling)
        .sel(forecaster="model", horizon=[1, 4])
        .isel(band=-1)
        for name, factory in factories.items()
    }
    for name, own in scores.items():
        ratio = own["crps"] / scores["bvar"]["crps"]
        columns = {
            "CRPS ratio": np.exp(np.log(ratio).mean("unit")),
            "countries better": (ratio < 1).sum("unit"),
            f"held by the band {own['band'].item()}": own["coverage"].mean("unit"),
        }
        table = pd.DataFrame({label: each.to_series() for label, each in columns.items()})
        print(f"{name}, {own.sizes['origin']} origins\n{table.round(2)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forecasts", action="store_true", help="compare forecasts instead")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        (forecasts if parser.parse_args().forecasts else speed)()
