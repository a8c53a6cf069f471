"""A VAR with a known first shock, and a noisy measure of that shock."""

import numpy as np
import pandas as pd

IMPACT = np.array([[1.0, 0.5, -0.3], [-0.6, 1.0, 0.2], [0.4, -0.2, 0.8]])
SLOPES = np.array([[0.6, 0.1, 0.0], [-0.2, 0.5, 0.1], [0.0, 0.2, 0.4]])


def with_instrument(seed, periods=300, loading=1.0, sd=1.0):
    """The data, and an instrument that starts late and has a gap. `sd` scales the shocks."""
    rng = np.random.default_rng(seed)
    shocks = sd * rng.standard_normal((periods, 3))
    y = shocks @ IMPACT.T
    for t in range(1, periods):
        y[t] += SLOPES @ y[t - 1]
    index = pd.period_range("1980-01", periods=periods, freq="M")
    z = pd.Series(loading * shocks[:, 0] + rng.standard_normal(periods), index)
    return pd.DataFrame(y, index, ["a", "b", "c"]), z.iloc[periods // 4 :].drop(index[-20:-15])


def assert_bands_cover(draws_of, samples):
    """The share of samples whose bands hold the true responses is within four binomial errors."""
    truth = np.column_stack([IMPACT[:, 0], SLOPES @ IMPACT[:, 0]])
    ranks = np.array([(draws_of(seed) < truth).mean(axis=(0, 1)) for seed in range(samples)])
    for band in (0.68, 0.9):
        covered = np.abs(ranks - 0.5) < band / 2
        assert (
            np.abs(covered.mean(axis=0) - band) < 4 * np.sqrt(band * (1 - band) / samples)
        ).all()
        pooled = covered.mean(axis=(1, 2))
        assert abs(pooled.mean() - band) < 4 * pooled.std() / np.sqrt(samples)
