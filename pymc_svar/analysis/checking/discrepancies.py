"""How far some draws of the shocks are from independent standard normals.

Each function takes centred shocks (draws, time, shock) of any scale. It returns, by (draws, shock),
the probability that the model's own shocks would look worse. That needs no simulation: their law is
the same in every draw, and each statistic's is known closely.
"""

import numpy as np
import scipy
from scipy.special import chdtrc, ndtr

_LARGEST_SIZE = 2.5  # of a shock in the checks of volatility, so that no outlier decides them
_PERSISTENCE = 0.9  # of the volatility against which the check of clustering is best


def squared_correlations(shocks: np.ndarray, lags: range) -> np.ndarray:
    """The squared t statistics (draws, shock, earlier shock) of correlations, summed over `lags`.

    Each has its own standard error, so changing volatility does not pass for a missing lag.
    """
    squares, total = shocks**2, np.zeros(1)
    for lag in lags:
        now, before = np.s_[:, lag:], np.s_[:, : shocks.shape[1] - lag]
        products = shocks[now].mT @ shocks[before]
        total = total + products**2 / (squares[now].mT @ squares[before])
    return total


def of_own(correlations: np.ndarray, lags: int) -> np.ndarray:
    """Each shock's correlations with itself, from `squared_correlations` at this many lags."""
    return np.asarray(chdtrc(lags, correlations.diagonal(axis1=1, axis2=2)))


def of_others(correlations: np.ndarray, lags: int) -> np.ndarray:
    """Each shock's correlations with the others, from `squared_correlations`."""
    others = correlations.sum(axis=2) - correlations.diagonal(axis1=1, axis2=2)
    return np.asarray(chdtrc(lags * (correlations.shape[1] - 1), others))


def _sizes(shocks: np.ndarray) -> np.ndarray:
    """The capped absolute values, centred and of length 1 over time."""
    sizes = np.minimum(np.abs(shocks) / shocks.std(axis=1, keepdims=True), _LARGEST_SIZE)
    sizes -= sizes.mean(axis=1, keepdims=True)
    return np.asarray(sizes / np.linalg.norm(sizes, axis=1, keepdims=True))


def clustering(shocks: np.ndarray) -> np.ndarray:
    """The share of the sizes' variation at low frequencies, weighted as in a persistent AR(1).

    Without clustering, the shares of the cosine waves are Dirichlet. A gamma with the weighted
    sum's first three moments gives its tail.
    """
    waves = shocks.shape[1] - 1
    cosines = np.cos(np.pi * np.arange(1, waves + 1) / (waves + 1))
    weights = 1 / (1 + _PERSISTENCE**2 - 2 * _PERSISTENCE * cosines)
    weights -= weights.mean()
    variance = 2 * (weights**2).sum() / (waves * (waves + 2))
    third = 8 * (weights**3).sum() / (waves * (waves + 2) * (waves + 4))
    shares = scipy.fft.dct(_sizes(shocks), axis=1, norm="ortho")[:, 1:] ** 2
    standardised = weights @ shares / np.sqrt(variance)
    return np.asarray(scipy.stats.pearson3.sf(standardised, third / variance**1.5))


def dependence(shocks: np.ndarray) -> np.ndarray:
    """The correlation of each shock's size with the sum of the others' sizes at the same date."""
    sizes = _sizes(shocks)
    others = sizes.sum(axis=2, keepdims=True) - sizes
    correlation = (sizes * others).sum(axis=1) / np.linalg.norm(others, axis=1)
    return np.asarray(ndtr(-correlation * np.sqrt(shocks.shape[1] - 1)))


def skewness(shocks: np.ndarray) -> np.ndarray:
    """The third moment, of either sign."""
    return np.asarray(scipy.stats.skewtest(shocks, axis=1).pvalue)


def kurtosis(shocks: np.ndarray) -> np.ndarray:
    """The fourth moment, where it is too large."""
    return np.asarray(scipy.stats.kurtosistest(shocks, axis=1, alternative="greater").pvalue)
