"""A density close to the posterior of `bvar`'s latent scales, from which one can draw directly.

A point is a row: the few parameters in their unconstrained forms, then any path of the log
volatility, then the logs of any latent variances. The parameters are multivariate t. Given them
the path is normal, and given both the latent variances are independent inverted gammas.

Each date's likelihood is replaced by a simple term. Its slope is the regression, over the draws of
the posterior, of the true log likelihood's slope. So it allows for `A` and `Σ` moving too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import gammaln

_DEGREES = 10
_LEAST_SHARE = 0.02  # of a date's information, that its term keeps however noisy the regression


class Layout(NamedTuple):
    """What a point holds. `laws` turns the parameters' columns into `rho`, `omega` and `nu`."""

    parameters: int
    has_path: bool
    has_tails: bool
    laws: Callable[[np.ndarray], np.ndarray]

    def split(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parameters, the path and the log latent variances. An absent part is zero."""
        few, dated = np.hsplit(points, [self.parameters])
        parts = np.hsplit(dated, self.has_path + self.has_tails)
        return few, parts[0] * self.has_path, parts[-1] * self.has_tails


def _lines(x: np.ndarray, y: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intercept and the slope, at `least` that steep, of each column of `y` on that of `x`."""
    centred = x - x.mean(axis=0)
    slope = np.maximum((centred * y).sum(axis=0) / (centred**2).sum(axis=0), least)
    return y.mean(axis=0) - slope * x.mean(axis=0), slope


def _demeaned(path: np.ndarray) -> np.ndarray:
    return path - path.mean(axis=1, keepdims=True)


class ScaleProposal:
    """The density fitted to `points` of the posterior.

    `squares` (draw, time) sums the squares of each date's `size` standardised shocks.
    """

    def __init__(self, layout: Layout, points: np.ndarray, squares: np.ndarray, size: int) -> None:
        self._layout, self._size = layout, size
        few, path, latent = layout.split(points)
        self._few = scipy.stats.multivariate_t(few.mean(axis=0), np.cov(few.T), df=_DEGREES)
        if layout.has_path:
            misfit = squares
            if layout.has_tails:  # with the latent variances integrated out
                nu, raw = layout.laws(few)[:, 2:], squares * np.exp(latent)
                misfit = (nu + size) * raw / (nu + raw)
            self._path_terms = _lines(_demeaned(path), (size - misfit) / 2, np.zeros(1))
        if layout.has_tails:
            # The scale of Σ moves all dates' squares together, and goes with the parameters.
            weights = np.exp(-latent - _demeaned(path))
            scale = squares.sum(axis=1) / (weights @ (squares / weights).mean(axis=0))
            self._scale = np.linalg.lstsq(np.c_[np.ones(len(few)), few], np.log(scale))[0]
            weights *= scale[:, None]
            least = _LEAST_SHARE * squares.mean(axis=0) / weights.mean(axis=0)
            self._tail_terms = _lines(weights, squares, least)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent points."""
        few = self._few.rvs(count, rng).reshape(count, -1)
        (rho, omega, nu), parts = self._layout.laws(few).T, [few]
        if self._layout.has_path:
            parts.append(_Path(rho, omega, *self._path_terms).draw(rng))
        if self._layout.has_tails:
            path = parts[-1] if self._layout.has_path else np.zeros((count, 1))
            shape, rate = self._tails(few, nu, path)
            parts.append(np.log(rate / rng.standard_gamma(shape)))
        return np.hstack(parts)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The normalised log density of each point."""
        few, path, latent = self._layout.split(points)
        (rho, omega, nu), density = self._layout.laws(few).T, self._few.logpdf(few)
        if self._layout.has_path:
            density += _Path(rho, omega, *self._path_terms).log_density(path)
        if self._layout.has_tails:
            shape, rate = self._tails(few, nu, path)
            logs = np.log(rate) - latent
            density += (shape * logs - np.exp(logs) - gammaln(shape)).sum(axis=1)
        return np.asarray(density)

    def _tails(self, few: np.ndarray, nu: np.ndarray, path: np.ndarray) -> list[np.ndarray]:
        """The shape and the rate of the reciprocal of each latent variance."""
        lost, slope = self._tail_terms
        log_scale = self._scale[0] + few @ self._scale[1:]
        squares = slope * np.exp(log_scale[:, None] - _demeaned(path))
        return [(nu[:, None] + x) / 2 for x in (np.maximum(self._size - lost, 0), squares)]


class _Path:
    """Each draw's stationary AR(1) times normal terms with the log slope `−offset − curvature h`.

    That is conditioned on a mean of zero. The path's level is then added from its prior, since the
    data cannot see it. Arrays are (time, draw) here.
    """

    def __init__(
        self, rho: np.ndarray, omega: np.ndarray, offset: np.ndarray, curvature: np.ndarray
    ) -> None:
        periods, beside = len(offset), -rho / omega**2
        is_inner = np.r_[0, np.ones(periods - 2), 0][:, None]
        self._row_sums = (1 - rho) * (1 - rho * is_inner) / omega**2  # of the prior's precision
        # The precision is L L', and L has a diagonal and one band below it.
        self._diagonal = (1 + rho**2 * is_inner) / omega**2 + curvature[:, None]
        self._below = np.zeros_like(self._diagonal)
        for t in range(periods):
            self._below[t] = beside / self._diagonal[t - 1] if t else 0
            self._diagonal[t] = np.sqrt(self._diagonal[t] - self._below[t] ** 2)
        ones = np.ones_like(self._diagonal)
        self._white_mean, direction = self._forward(-offset[:, None] * ones), self._forward(ones)
        self._sd_of_sum = np.linalg.norm(direction, axis=0)
        self._direction = direction / self._sd_of_sum  # of the sum, among the whitened paths

    def _forward(self, values: np.ndarray) -> np.ndarray:
        solved = np.zeros_like(values)
        for t in range(len(values)):
            solved[t] = (values[t] - self._below[t] * solved[t - 1]) / self._diagonal[t]
        return solved

    def _level(self, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        precision = self._row_sums.sum(axis=0)
        return -(self._row_sums * deviations).sum(axis=0) / precision, precision**-0.5

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        path = self._white_mean + rng.standard_normal(self._white_mean.shape)
        path -= self._direction * (self._direction * path).sum(axis=0)
        for t in reversed(range(len(path))):
            path[t] /= self._diagonal[t]
            path[t - 1] -= self._below[t] * path[t]
        return np.asarray((path + rng.normal(*self._level(path))).T)

    def log_density(self, path: np.ndarray) -> np.ndarray:
        normal, deviations = scipy.stats.norm.logpdf, _demeaned(path).T
        white = self._diagonal * deviations + np.roll(self._below * deviations, -1, axis=0)
        whole = (normal(white - self._white_mean) + np.log(self._diagonal)).sum(axis=0)
        of_mean = normal((self._direction * self._white_mean).sum(axis=0))
        of_mean -= np.log(self._sd_of_sum / len(deviations))
        return np.asarray(whole - of_mean + normal(path.mean(axis=1), *self._level(deviations)))
