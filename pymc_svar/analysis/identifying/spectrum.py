"""The shocks' shares in the variance of a series' cycles of some lengths."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_svar.analysis.responses import typical_sd
from pymc_svar.inputs.numbers import LIMITS, is_number
from pymc_svar.results.memory import batches
from pymc_svar.results.readout import Readout

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TOLERANCE = 1e-7  # of one interval's error, as a share of the draw's whole variance in the band
_HALVINGS = 30


def checked_periods(periods: Any) -> tuple[float, float]:
    """The argument `periods` as the lengths of the shortest and the longest cycle."""
    ends = tuple(periods) if isinstance(periods, tuple | list | np.ndarray) else ()
    longest = LIMITS["horizon"]
    if len(ends) != 2 or not all(map(is_number, ends)) or not 2 <= ends[0] < ends[1] <= longest:
        raise ValueError(
            "`periods` is the length of the shortest cycle and then that of the longest, such as "
            f"(6, 32), not {periods!r}. The shortest that data can show is 2. The longest is at "
            f"most {longest:,}, since a unit root gives endless cycles an infinite variance."
        )
    return float(ends[0]), float(ends[1])


def shares_in_band(
    readout: Readout, target: int, impact: np.ndarray, band: tuple[float, float], cumulative: bool
) -> np.ndarray:
    """The matrices M for which a shock with the impact `impact @ q` has the share `q' M q`.

    M is the integral of `Re(c* c)` over the band's frequencies ω, divided by the series' variance
    there. The row c is the series' part of `(I − Σ A_l z^l)⁻¹ impact`, at `z = exp(−iω)`.
    """
    fit, size = readout.fit, readout.size
    impact = impact * typical_sd(fit, None)[:, None]
    units = np.linalg.norm(impact, axis=2)
    slopes = fit.constant.slopes[:, 0] * (units[:, None, None] / units[:, :, None, None])
    weights, impact = readout.weights([target]) * units[:, None], impact / units[..., None]
    others = readout.other_variances(np.array([target]), np.array([False]), 1)[:, 0, 0]
    steps, noise = (part.sum(axis=1) for part in np.split(others, [len(fit.trend_names)], axis=1))

    def integral(draws: np.ndarray, lower: np.ndarray, width: float) -> np.ndarray:
        """By Gauss and Legendre's rule. A last diagonal entry holds the trends and the noise."""
        found = np.zeros((len(draws), size + 1, size + 1))
        for part in batches(len(draws), len(_NODES) * size**2 + slopes[0].size):
            own, z = draws[part], np.exp(-1j * (lower[part, None] + width * (1 + _NODES) / 2))
            powers = z[..., None] ** np.arange(1, fit.lags + 1)
            lagged = powers @ np.moveaxis(slopes[own], 2, 1).reshape(len(own), fit.lags, -1)
            polynomial = np.eye(size) - lagged.reshape(*z.shape, size, size)
            rows = np.linalg.solve(polynomial.mT, weights[own, None].mT)[..., 0] @ impact[own]
            summing = 1 / abs(1 - z) ** 2
            mass = width / 2 * _WEIGHTS * summing**cumulative
            found[part, :-1, :-1] = ((rows.conj() * mass[..., None]).mT @ rows).real
            found[part, -1, -1] = (mass * (steps[own, None] * summing + noise[own, None])).sum(1)
        return found

    whole = _by_halving(integral, fit.count, 2 * np.pi / band[1], 2 * np.pi / band[0])
    return np.asarray(whole[:, :-1, :-1] / np.linalg.trace(whole)[:, None, None])


def _by_halving(
    integral: Callable[[np.ndarray, np.ndarray, float], np.ndarray],
    count: int,
    first: float,
    last: float,
) -> np.ndarray:
    """Halve each draw's intervals until that changes nothing.

    A root near the unit circle makes a peak that is narrower than any fixed grid.
    """
    draws, lower, width = np.arange(count), np.full(count, first), last - first
    coarse = integral(draws, lower, width)
    whole = coarse.copy()
    for _ in range(_HALVINGS):
        width /= 2
        halves = np.stack([integral(draws, start, width) for start in (lower, lower + width)])
        change = halves.sum(axis=0) - coarse
        np.add.at(whole, draws, change)
        rough = ~(abs(change).max(axis=(1, 2)) <= _TOLERANCE * np.linalg.trace(whole)[draws])
        if not rough.any():
            return whole
        if not np.isfinite(change).all():
            break
        draws, lower = (
            np.tile(draws[rough], 2),
            np.concatenate([lower[rough], lower[rough] + width]),
        )
        coarse = np.concatenate(halves[:, rough])
    raise ValueError(
        "Some draws have a root on the unit circle within these `periods`, so their variance there "
        "is infinite. Choose another band, or remove the seasonal pattern that causes it."
    )
