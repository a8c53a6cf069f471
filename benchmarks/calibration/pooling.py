"""Simulated countries that really differ, and what each one's bands hold under `panel_svar`."""

import warnings

import numpy as np
import pandas as pd

import pymc_svar as ps
from benchmarks.calibration.coverage import DRAWS, share_inside
from benchmarks.calibration.economies import HORIZONS, Economy, Kind, draw_slopes, simulate

UNITS, LAGS, BAND = 12, 2, 90
# The share of its slopes that is a unit's own, and not common: the first unit's, and the others'.
SHARES = {"alike": (0.2, 0.2), "unlike": (1.0, 1.0), "one apart": (1.0, 0.2)}
PRIORS = {"default": ps.Pooling(), "single": ps.Pooling(single_dispersion=True)}
CASES = [  # the prior, the kind of series, how alike the units are, series and dates, and panels
    ("default", "levels", "alike", (3, 40), 12),
    ("default", "levels", "unlike", (3, 40), 12),
    ("default", "levels", "one apart", (3, 40), 24),
    ("default", "stationary", "one apart", (3, 40), 24),
    ("default", "unit roots", "unlike", (3, 40), 6),
    ("default", "unit roots", "unlike", (3, 120), 6),
    ("default", "levels", "unlike", (3, 120), 6),
    ("default", "stationary", "alike", (3, 40), 4),
    ("default", "stationary", "unlike", (3, 40), 4),
    ("default", "levels", "unlike", (6, 40), 4),
    ("default", "stationary", "unlike", (6, 40), 4),
    ("single", "levels", "unlike", (3, 40), 6),
    ("single", "stationary", "unlike", (3, 40), 6),
]


def simulate_units(
    kind: str, likeness: str, series: int, dates: int, rng: np.random.Generator
) -> dict[str, Economy]:
    """Each unit's slopes lie between common ones and an unrelated economy's."""
    persistent = kind != "stationary"
    common, (first, others) = draw_slopes(persistent, series, rng), SHARES[likeness]
    economies = {}
    for number, share in enumerate([first, *[others] * (UNITS - 1)]):
        slopes = (1 - share) * common + share * draw_slopes(persistent, series, rng)
        if kind == "unit roots":  # the lags sum to the identity
            slopes[:, :series] = np.eye(series) - slopes[:, series:]
        steady = Kind(persistent, changing=False)
        economies[f"u{number}"] = simulate(steady, series, dates, LAGS, rng, slopes)
    return economies


def true_responses(economy: Economy) -> np.ndarray:
    """(variable, shock, horizon), from the impact on."""
    responses = [0 * economy.impact, economy.impact]
    for _ in range(max(HORIZONS)):
        responses.append(economy.slopes @ np.vstack(responses[:-3:-1]))
    return np.stack(responses[1:], axis=-1)


def measure(
    prior: ps.Pooling, kind: str, likeness: str, size: tuple[int, int], repeats: int
) -> pd.DataFrame:
    """For each panel, the share of the truth in the bands. A unit apart counts alone."""
    rows, persistent = [], kind != "stationary"
    for seed in range(repeats):
        rng = np.random.default_rng([*size, persistent, seed])
        economies = simulate_units(kind, likeness, *size, rng)
        data, shares = {unit: economy.data for unit, economy in economies.items()}, []
        with warnings.catch_warnings(action="ignore"):
            model = ps.panel_svar(data, LAGS, stationary=not persistent, prior=prior)
            idata = ps.sample(
                model, DRAWS, tune=DRAWS, chains=1, random_seed=seed, progressbar=False
            )
            for unit in list(economies)[: 1 if likeness == "one apart" else None]:
                own = ps.at(idata, unit=unit)
                found = ps.impulse_responses(own, max(HORIZONS)).to_numpy()[0]
                paths = ps.forecast(own, max(HORIZONS), random_seed=rng).to_numpy()[0]
                shares.append(_held(found, paths, economies[unit]))
        rows.append(pd.DataFrame(shares).mean())
    return pd.DataFrame(rows)


def _held(responses: np.ndarray, paths: np.ndarray, economy: Economy) -> dict[str, float]:
    truth, own = true_responses(economy), np.eye(len(economy.impact), dtype=bool)
    comparisons = {
        "1 step": (paths[:, HORIZONS[0] - 1], economy.futures[:, 0]),
        "8 steps": (paths[:, HORIZONS[1] - 1], economy.futures[:, 1]),
        "own impact": (responses[:, own, 0], truth[own, 0]),
        "own responses": (responses[:, own, 1:], truth[own, 1:]),
        "other responses": (responses[:, ~own, 1:], truth[~own, 1:]),
    }
    return {name: share_inside(*pair, BAND) for name, pair in comparisons.items()}


def table() -> pd.DataFrame:
    """The percentages that the 90% bands hold."""
    held = {}
    for prior, kind, likeness, size, repeats in CASES:
        found = measure(PRIORS[prior], kind, likeness, size, repeats)
        held["{}, {}, {}, {} × {}".format(prior, likeness, kind, *size)] = found.mean()
    return pd.DataFrame(held).T.map(lambda share: f"{100 * share:.0f}")
