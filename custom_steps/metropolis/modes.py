"""Maxima of a log density that Python evaluates, and the normal approximation there."""

from collections.abc import Callable

import numpy as np
import scipy

Density = Callable[[np.ndarray], float]


def find_maximum(density: Density, start: np.ndarray, *, precise: bool = False) -> np.ndarray:
    """Climb from `start`, where the density must be finite."""
    at_start = density(start)

    def loss(point: np.ndarray) -> float:
        return min(at_start - density(point), 1e3 + 10 * abs(at_start))

    options = {"jac": "3-point"} if precise else {"options": {"gtol": 0.01, "eps": 1e-6}}
    return scipy.optimize.minimize(loss, start, method="BFGS", **options).x


def curvature_covariance(density: Density, mode: np.ndarray) -> np.ndarray:
    """A covariance from the curvature over about one standard deviation. It always exists."""
    top, size = density(mode), len(mode)

    def drop(step: np.ndarray) -> float:
        return top - max(density(mode + step), density(mode - step))

    steps = np.diag(0.1 * np.maximum(np.abs(mode), 1))
    for step in steps:
        for _ in range(20):
            if 0.1 < (fall := drop(step)) < 1.5:
                break
            step *= np.clip(np.sqrt(0.5 / max(fall, 1e-4)), 0.2, 5)
    ahead = np.array([density(mode + step) for step in steps])
    curvature = np.diag(2 * top - ahead - [density(mode - step) for step in steps])
    for i, j in zip(*np.triu_indices(size, 1)):
        both = density(mode + steps[i] + steps[j])
        with np.errstate(invalid="ignore"):
            curvature[i, j] = curvature[j, i] = ahead[i] + ahead[j] - top - both
    values, vectors = np.linalg.eigh(np.where(np.isfinite(curvature), curvature, np.eye(size)))
    return steps @ (vectors / np.maximum(values, 0.05)) @ vectors.T @ steps
