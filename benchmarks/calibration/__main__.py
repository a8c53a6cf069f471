"""Measure how often each model's bands hold the truth: ``python -m benchmarks.calibration``."""

import argparse
import sys

import pandas as pd

from benchmarks.calibration import factors, pooling, real_data, regimes
from benchmarks.calibration.coverage import BANDS, QUANTITIES, measure
from benchmarks.calibration.models import MODELS, takes
from benchmarks.calibration.tables import by_size, markdown, overall

REPEATS = {3: 10, 12: 3, 25: 2}  # by the number of series, as each series is a trial of its own
# To save time.
HALVED = ("svar, t", "svar, volatility", "svar, regimes", "svar, Horseshoe", "tvp_svar")
DATES = (60, 100, 250, 600)
ON_REAL_DATA = ("bvar", "bvar, covariance_scale=1", "bvar, common volatility and t")


def rows_of(name: str, all_series: list[int], all_dates: list[int]) -> pd.DataFrame:
    """What one model's bands held, in every economy of every size."""
    parts = [pd.DataFrame()]
    for series, dates in ((n, t) for n in all_series for t in all_dates if takes(name, n, t)):
        print(f"{name}: {series} series, {dates} dates", file=sys.stderr, flush=True)
        repeats = REPEATS[series] // (2 if name in HALVED else 1)
        parts.append(measure(MODELS[name], series, dates, repeats))
    return pd.concat(parts).assign(model=name)


def report(rows: pd.DataFrame) -> None:
    """Print every table."""
    for changing, part in rows.groupby("changing"):
        variances = "Changing variances" if changing else "Constant variances"
        print(markdown(f"{variances}: all sizes without a warning", overall(part)))
        for quantity, band in ((quantity, band) for quantity in QUANTITIES for band in BANDS):
            title = f"{variances}: {band}% bands, {quantity}"
            print(markdown(title, by_size(part, quantity, band)))


def main() -> None:
    """Run the chosen models and sizes; by default all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--series", nargs="+", type=int, choices=REPEATS, default=list(REPEATS))
    parser.add_argument("--dates", nargs="+", type=int, default=DATES)
    parser.add_argument("--fred", action="store_true", help="run the studies on FRED-QD instead")
    parser.add_argument("--favar", action="store_true", help="run the study of `favar` instead")
    parser.add_argument("--regimes", action="store_true", help="run economies with two regimes")
    parser.add_argument("--pooling", action="store_true", help="run that of `panel_svar` instead")
    options = parser.parse_args()
    if options.fred:
        table = real_data.table({name: MODELS[name] for name in ON_REAL_DATA})
        print(markdown("One step ahead on FRED-QD", table))
    elif options.favar:
        print(markdown("Simulated factors", factors.table()))
    elif options.regimes:
        print(markdown("Two regimes: 90% bands", regimes.table()))
    elif options.pooling:
        print(markdown("Simulated countries, 90% bands", pooling.table()))
    else:
        report(pd.concat(rows_of(name, options.series, options.dates) for name in options.models))


if __name__ == "__main__":
    main()
