"""Standard normal vectors cut to `lower < M w < upper`, with a problem of its own in each draw."""

import numpy as np
import scipy
from scipy.special import log_ndtr, ndtri_exp

_SWEEPS, _SETTLING = 100, 20
_INSIDE = 1e-6  # how far from its bounds a chain starts


class InfeasibleError(ValueError):
    """No vector meets all of the `rows`."""

    def __init__(self, rows: np.ndarray) -> None:
        super().__init__("The intervals have no point in common.")
        self.rows = rows


def shortest(M: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shortest vectors inside, and how many bounds each touches (Lawson and Hanson 1974)."""
    (draws, count, size), bounds = M.shape, np.concatenate([lower, -upper], axis=1)
    sides = np.concatenate([np.concatenate([M, -M], axis=1), bounds[..., None]], axis=2)
    vectors, touched = np.zeros((draws, size)), np.zeros(draws, int)
    for d in np.flatnonzero((bounds > 0).any(axis=1) & np.isfinite(M).all(axis=(1, 2))):
        finite, target = np.flatnonzero(np.isfinite(bounds[d])), np.eye(size + 1)[-1]
        weights, distance = scipy.optimize.nnls(sides[d, finite].T, target)
        if distance < 1e-7:
            raise InfeasibleError(np.unique(finite[weights > 1e-9 * weights.max()] % count))
        gap = weights @ sides[d, finite] - target
        vectors[d], touched[d] = -gap[:-1] / gap[-1], np.count_nonzero(weights)
    return vectors, touched


def truncated_normals(
    rng: np.random.Generator, M: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A draw and an estimate of the mean, by Gibbs sampling from the mode.

    It moves along the axes, which suits wide intervals, and along the directions that change one
    quantity alone, which suits narrow ones.
    """
    margin = np.minimum(_INSIDE, (upper - lower) / 4)
    vectors, size = shortest(M, lower + margin, upper - margin)[0], M.shape[2]
    if not size:
        return vectors, vectors
    axes = np.broadcast_to(np.eye(size), (len(M), size, size))
    directions = np.concatenate([axes, np.linalg.pinv(M, 1e-10).mT], axis=1)
    lengths = np.linalg.norm(directions, axis=2, keepdims=True)
    directions = np.where(lengths > 0, directions / (lengths + np.finfo(float).tiny), axes[:, :1])
    slopes = directions @ M.mT
    slopes[np.abs(slopes) < 1e-13] = np.nan
    # With the draws last, so that each step works on a few long rows.
    directions, slopes = (np.moveaxis(each, 0, -1).copy() for each in (directions, slopes))
    values = np.einsum("dqn,dn->qd", M, vectors)
    vectors, lower, upper, total = vectors.T.copy(), lower.T.copy(), upper.T.copy(), 0.0
    for sweep in range(_SWEEPS):
        for direction, slope in zip(directions, slopes, strict=True):
            ends = (lower - values) / slope, (upper - values) / slope
            back = np.fmax.reduce(np.minimum(*ends), initial=-np.inf).clip(max=0)
            forth = np.fmin.reduce(np.maximum(*ends), initial=np.inf).clip(min=0)
            along = (direction * vectors).sum(axis=0)
            step = (_between(rng, along + back, along + forth) - along).clip(back, forth)
            vectors += step * direction
            values += step * np.nan_to_num(slope)
        total = total + vectors * (sweep >= _SETTLING)
    return vectors.T, np.transpose(total) / (_SWEEPS - _SETTLING)


def _between(rng: np.random.Generator, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Standard normal draws, inverted in the lower tail, where logs keep their digits."""
    is_turned = lower > -upper
    low, high = log_ndtr(np.where(is_turned, [-upper, -lower], [lower, upper]))
    drawn = ndtri_exp(
        high + np.log1p((1 - rng.random(len(low))) * np.expm1(low - high) * (1 - 1e-16))
    )
    return np.where(is_turned, -drawn, drawn)
