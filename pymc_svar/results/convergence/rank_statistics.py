"""Rank-normalised R-hat and bulk ESS (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

ArviZ has both, but takes longer to import than a small model takes to sample. These serve the
check after each run; reports use ArviZ. Both take one entry's (chain, draw) array.
"""

import math

import numpy as np
from scipy.special import ndtri


def rank_rhat(series: np.ndarray) -> float:
    """The larger of the split R-hats of the draws and of their distances from the median."""
    halves = _halves(series)
    folded = abs(halves - np.median(halves))
    within, total = np.transpose([_variances(_normal_scores(x)) for x in (halves, folded)])
    with np.errstate(divide="ignore", invalid="ignore"):  # either may be constant
        return float(np.sqrt(np.fmax.reduce(total / within)))


def bulk_ess(series: np.ndarray) -> float:
    """The effective sample size of the ranks, by Geyer's initial monotone sequence."""
    scores = _normal_scores(_halves(series))
    (within, total), length = _variances(scores), scores.shape[1]
    if total == 0:
        return float(scores.size)
    power = abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[: length - length % 2] / length
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1
    pairs = np.minimum.accumulate(correlation[::2] + correlation[1::2])
    kept = np.count_nonzero(pairs > 0)
    # The mean of the sums that end before and after the next lag, which steadies antithetic chains.
    following = correlation[2 * kept : 2 * kept + 1].clip(0).sum()
    time = 2 * pairs[:kept].sum() - 1 + following
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def _halves(series: np.ndarray) -> np.ndarray:
    half = series.shape[1] // 2
    return np.concatenate([series[:, :half], series[:, -half:]])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """The normal quantiles of the pooled ranks. Ties share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(values.shape)


def _variances(chains: np.ndarray) -> tuple[np.float64, np.float64]:
    """The variance within chains, and the estimate of the whole posterior's."""
    within = chains.var(axis=1, ddof=1).mean()
    return within, chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1)
