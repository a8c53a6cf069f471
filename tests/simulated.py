"""Data from known structural VARs."""

import numpy as np
import pandas as pd

TRUE_B0 = np.array([[1.0, 0.4, -0.3], [-0.5, 1.2, 0.4], [0.3, -0.4, 0.9]])
TRUE_A = np.array([[0.5, 0.3, 0.0], [0.0, 0.4, 0.0], [0.1, 0.0, 0.6]])


def shock_sd(kind, periods, rng):
    """Three shocks' standard deviations, each with its own pattern."""
    if kind == "sv":
        logs = 0.45 * rng.standard_normal((periods, 3))
        for t in range(1, periods):
            logs[t] += 0.92 * logs[t - 1]
        return np.exp(logs / 2)
    if kind == "t":
        return np.sqrt(1.5 / rng.chisquare(3.5, (periods, 3)))
    if kind == "none":
        return np.ones((periods, 3))
    switches = rng.random(periods) < (0.03 if kind == "markov" else 0.5)
    return np.sqrt([[0.1, 0.6, 1.8], [1.9, 1.4, 0.2]])[switches.cumsum() % 2]


def simulate(sd, rng, B0=TRUE_B0):
    y = (sd * rng.standard_normal(sd.shape)) @ np.linalg.inv(B0).T
    for t in range(1, len(y)):
        y[t] += TRUE_A @ y[t - 1]
    return pd.DataFrame(y, columns=list("abc"))
