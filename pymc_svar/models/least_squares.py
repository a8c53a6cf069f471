"""Least-squares estimates: the scales of priors, and the points where chains start."""

import numpy as np

from pymc_svar.inputs.design import Design
from pymc_svar.results.zero_patterns import paired_columns


def autoregression_residuals(design: Design) -> np.ndarray:
    """The (T, N) residuals of each variable on its own lags and a constant."""
    size, X = len(design.variables), design.X
    residuals = np.empty_like(design.y)
    for n, series in enumerate(design.y.T):
        own = X[:, n : size * design.lags : size]
        own, series = own - own.mean(axis=0), series - series.mean()
        residuals[:, n] = series - own @ np.linalg.lstsq(own, series)[0]
    return residuals


def autoregression_covariance(design: Design) -> np.ndarray:
    """The mean products of those residuals, which scale the priors of `bvar` and `bh_svar`."""
    residuals = autoregression_residuals(design)
    if (exact := residuals.std(axis=0) <= 1e-13 * np.abs(design.y).max(axis=0)).any():
        raise ValueError(
            f"{design.variables[exact.argmax()]!r} is fitted without error by its own "
            f"lags in {len(residuals)} observations, so the prior has no scale. Use fewer lags."
        )
    return residuals.T @ residuals / len(residuals)


def starting_coefficients(
    design: Design, mean: np.ndarray, free: np.ndarray, y: np.ndarray | None = None
) -> np.ndarray:
    """Least squares on the free entries, drawn to `mean` so slightly that it always exists.

    `y` replaces the sample on the left-hand side.
    """
    X, A = design.X, np.where(free, mean, 0.0)
    targets = (design.y if y is None else y) - X @ A.T
    norms = np.linalg.norm(X, axis=0) + np.finfo(float).tiny
    # With few rows a near-perfect fit would start the shocks' variances near zero.
    ridge = 1e-8 if len(X) > 2 * X.shape[1] else 0.1
    for pattern in np.unique(free, axis=0):
        rows = (free == pattern).all(axis=1)
        left, singular, right = np.linalg.svd((X / norms)[:, pattern], full_matrices=False)
        change = (targets[:, rows].T @ left * singular / (singular**2 + ridge**2)) @ right
        A[np.ix_(rows, pattern)] += change / norms[pattern]
    return A


def starting_structure(design: Design, A: np.ndarray, free: np.ndarray) -> np.ndarray:
    """An invertible `B0` of the pattern `free`, near the maximum of the likelihood given `A`."""
    errors = design.y - design.X @ A.T
    sd = np.sqrt(np.mean(errors**2, axis=0)) + 1e-12 * design.y.std(axis=0)
    correlation = (errors / sd).T @ (errors / sd) / len(errors) + 1e-3 * np.eye(len(sd))
    B0 = np.eye(len(sd))[paired_columns(free)]
    for _ in range(5):
        for n, columns in enumerate(free):
            gradient = np.linalg.inv(B0)[columns, n]
            row = np.linalg.solve(correlation[np.ix_(columns, columns)], gradient)
            B0[n, columns] = row / np.sqrt(row @ gradient)
    return B0 / sd
