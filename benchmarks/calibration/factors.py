"""Simulated panels with two factors and a policy rate, and what the bands of `favar` hold."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import pymc_svar as ps
from benchmarks.calibration.coverage import BANDS, DRAWS, share_inside
from benchmarks.calibration.economies import HORIZONS, Kind, simulate

FACTORS, LAGS = 2, 2
SIZES = ((20, 100), (20, 300), (100, 100), (100, 300))  # series and dates
REPEATS = 40
_GAPS = 0.05  # the share of the panel that is missing


class Measured(NamedTuple):
    """The data, the panel's (horizon, series) responses to the rate's shock, and its futures."""

    rate: pd.Series
    panel: pd.DataFrame
    responses: np.ndarray
    futures: np.ndarray


def simulate_panel(persistent: bool, series: int, dates: int, rng: np.random.Generator) -> Measured:
    """An economy of three variables, of which the last is observed. Half the series are slow."""
    economy = simulate(Kind(persistent, changing=False), FACTORS + 1, dates, LAGS, rng)
    path = economy.data.to_numpy()
    loadings = rng.standard_normal((series, FACTORS + 1)) / path.std(axis=0)
    loadings[: series // 2, -1] = 0
    units = 10 ** rng.uniform(-2, 2, series)
    loadings, noise = loadings * units[:, None], rng.uniform(0.5, 1.5, series) * units

    def measured(values: np.ndarray) -> np.ndarray:
        return values @ loadings.T + noise * rng.standard_normal((*values.shape[:-1], series))

    panel = pd.DataFrame(measured(path), economy.data.index).add_prefix("x")
    responses = [np.zeros(FACTORS + 1), economy.impact[:, -1]]
    for _ in range(max(HORIZONS)):
        responses.append(economy.slopes @ np.r_[responses[-1], responses[-2]])
    panel = panel.mask(rng.random(panel.shape) < _GAPS)
    rate = economy.data.iloc[:, -1].rename("rate")
    return Measured(rate, panel, np.array(responses[1:]) @ loadings.T, measured(economy.futures))


def measure(series: int, dates: int, repeats: int) -> pd.DataFrame:
    """For each economy, the share of the truth that each band holds. Half are persistent."""
    rows = []
    for seed in range(repeats):
        rng, persistent = np.random.default_rng([series, dates, seed]), bool(seed % 2)
        rate, panel, responses, futures = simulate_panel(persistent, series, dates, rng)
        names, fast = list(panel), slice(series // 2, None)
        with warnings.catch_warnings(action="ignore"):
            model = ps.favar(rate, panel, LAGS, factors=FACTORS, slow=names[: fast.start])
            idata = ps.sample(
                model, DRAWS, tune=DRAWS, chains=1, random_seed=seed, progressbar=False
            )
        found = ps.impulse_responses(idata, max(HORIZONS), shocks="rate")
        found = found.sel(variable=names, shock="rate").to_numpy()[0].mT
        paths = ps.forecast(idata, max(HORIZONS), random_seed=seed).sel(variable=names).to_numpy()
        comparisons = {
            "impact": (found[:, 0, fast], responses[0, fast]),
            "later responses": (found[:, 1:], responses[1:]),
            "forecasts": (paths[0][:, np.subtract(HORIZONS, 1)], futures),
        }
        rows.append({(q, b): share_inside(*c, b) for q, c in comparisons.items() for b in BANDS})
    return pd.DataFrame(rows, columns=pd.MultiIndex.from_tuples(rows[0]))


def table() -> pd.DataFrame:
    """The percentages that the bands hold, for each size."""
    held = pd.DataFrame({f"`favar`, {n} × {t}": measure(n, t, REPEATS).mean() for n, t in SIZES}).T
    held.columns = [f"{quantity}, {band}%" for quantity, band in held.columns]
    return held.map(lambda share: f"{100 * share:.0f}")
