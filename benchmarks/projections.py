"""The coverage of local projections' intervals: ``python -m benchmarks.projections``."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import pymc_svar as ps


class Truth(NamedTuple):
    """A VAR, with the dates from which its samples start and the shock to project on."""

    slopes: np.ndarray
    constant: np.ndarray
    impact: np.ndarray
    presample: np.ndarray
    shock: int

    def path(self, start: np.ndarray, added: np.ndarray) -> np.ndarray:
        """The values after `start`, when each date adds its row of `added` to the lags' effect."""
        y = np.vstack([start, added])
        for t in range(len(start), len(y)):
            y[t] += self.slopes @ y[t - len(start) : t][::-1].ravel()
        return y[len(start) :]


def two_series(root: float) -> Truth:
    """One series that drives another, with a second lag of zero."""
    slopes = np.array([[root, 0, 0, 0], [0.3, 0.5, 0, 0]])
    return Truth(slopes, np.zeros(2), np.array([[1, 0], [0.5, 1]]), np.zeros((2, 2)), 0)


def estimated(data: pd.DataFrame, lags: int) -> Truth:
    """The least-squares VAR of some data, with a shock to their last series."""
    y = data.to_numpy()
    X = np.column_stack([*(y[lags - n : -n] for n in range(1, lags + 1)), np.ones(len(y) - lags)])
    A = np.linalg.lstsq(X, y[lags:])[0].T
    impact = np.linalg.cholesky(np.cov((y[lags:] - X @ A.T).T))
    return Truth(A[:, :-1], A[:, -1], impact, y[:lags], len(A) - 1)


def sampled(y: np.ndarray, lags: int, rng: np.random.Generator) -> xr.DataTree:
    """A short fit under the flat prior, whose draws are independent."""
    with warnings.catch_warnings(action="ignore", category=ps.ConvergenceWarning):
        model = ps.bvar(y, lags, prior=ps.Flat())
        return ps.sample(model, 100, tune=0, chains=1, random_seed=rng, progressbar=False)


def coverage(
    truth: Truth, dates: int, horizon: int, samples: int, fit: Callable[..., xr.DataTree] = sampled
) -> np.ndarray:
    """The (variable, horizon from 1) share of 90% intervals that hold the true response."""
    rng, (lags, size) = np.random.default_rng(0), truth.presample.shape
    impulse = np.outer(np.arange(horizon + 1) == 0, truth.impact[:, truth.shock])
    responses, held = truth.path(0 * truth.presample, impulse).T, []
    for _ in range(samples):
        errors = rng.standard_normal((dates, size)) @ truth.impact.T
        idata = fit(truth.path(truth.presample, truth.constant + errors), lags, rng)
        found = ps.local_projections(idata, idata.posterior["shock"].item(truth.shock), horizon)
        held.append((found["lower"] <= responses) & (responses <= found["upper"]))
    return np.mean(held, axis=0)[:, 1:]


if __name__ == "__main__":
    us = ps.datasets.load("us_macro").loc["1959Q2":, ["inflation", "unemployment", "tbill_rate"]]
    cases = {
        "Two series, root 0.95": (two_series(0.95), 200, [1, 4, 12, 20]),
        "us_macro, 4 lags": (estimated(us, 4), 200, [1, 4, 12, 20]),
        "monetary, 12 lags": (estimated(ps.datasets.load("monetary"), 12), 500, [1, 12, 24, 48]),
    }
    print("Coverage of 90% intervals in 100 samples, as a mean over the series")
    for name, (truth, dates, horizons) in cases.items():
        shares = coverage(truth, dates, horizons[-1], 100).mean(axis=0)[np.array(horizons) - 1]
        print(f"{name}, {dates} dates, horizons {horizons}: {shares.round(2)}", flush=True)
