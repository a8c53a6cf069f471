"""How often the residual checks speak up, and how exact the marginal likelihood is.

python -m benchmarks.checks residuals --samples 100
python -m benchmarks.checks evidence --samples 16
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

import pymc_svar as ps

FIRST_LAG = np.array([[0.5, 0.2, 0.0], [0.0, 0.5, 0.1], [0.1, 0.0, 0.6]])
IMPACT = np.array([[1.0, 0.0, 0.0], [0.4, 1.0, 0.0], [-0.3, 0.5, 1.0]])
ERRORS: dict[str, dict[str, Any]] = {
    "normal": {},
    "t": {"shocks": "t"},
    "common": {"volatility": ps.CommonVolatility()},
    "common and t": {"volatility": ps.CommonVolatility(), "shocks": "t"},
}
# The economy, and the errors of the `bvar` with one lag that is fitted to it.
CASES = [
    ("normal", "normal"),
    ("common and t", "common and t"),
    ("second lag", "normal"),
    ("common", "normal"),
    ("t", "normal"),
]


def simulate(economy: str, periods: int, rng: np.random.Generator) -> pd.DataFrame:
    """Three series, with a second lag, a common volatility or t errors as `economy` names them."""
    rows = periods + 50
    errors, level, y = rng.standard_normal((rows, 3)) @ IMPACT.T, 0.0, np.zeros((rows, 3))
    if "t" in economy.split():
        errors *= np.sqrt(5 / rng.chisquare(5, (rows, 1)))
    for t in range(2, rows):
        level = 0.95 * level + 0.3 * rng.standard_normal() * ("common" in economy)
        y[t] = FIRST_LAG @ y[t - 1] - 0.3 * y[t - 2] * ("second lag" in economy)
        y[t] += np.exp(level / 2) * errors[t]
    return pd.DataFrame(y[-periods:], columns=list("abc"))


def residuals(samples: int, periods: int) -> pd.DataFrame:
    """The share of samples in which any check fails, and in which each does."""
    rows = {}
    for economy, errors in CASES:
        found = []
        for seed in range(samples // 5 if ERRORS[errors] else samples):  # those take longer
            y = simulate(economy, periods, rng := np.random.default_rng(seed))
            model = ps.bvar(y, 1, stationary=True, prior=ps.Minnesota(0.5), **ERRORS[errors])
            idata = ps.sample(model, 200, tune=200, chains=1, random_seed=rng, progressbar=False)
            found.append(ps.check_residuals(idata)["fails"].any("shock").to_series())
        table = pd.DataFrame(found)
        rows[economy, errors] = table.assign(any=table.any(axis=1), samples=len(table)).mean()
    return pd.DataFrame(rows).T.rename_axis(["economy", "fitted"])


def evidence(samples: int, periods: int) -> pd.DataFrame:
    """For US data, the spread of the log marginal likelihood over seeds, and its stated error."""
    y = ps.datasets.load("us_macro")[["inflation", "unemployment", "tbill_rate"]].iloc[-periods:]
    model = ps.bvar(y, 4, **ERRORS["common and t"])
    runs = [ps.log_marginal_likelihood(model, draws=500, random_seed=s) for s in range(samples)]
    return pd.DataFrame([run.to_pandas() for run in runs]).agg(["mean", "std"])


if __name__ == "__main__":
    studies = {"residuals": residuals, "evidence": evidence}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--periods", type=int, default=200)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ps.ConvergenceWarning)  # of the short runs
    print(studies[options.study](options.samples, options.periods).round(3).to_string())
