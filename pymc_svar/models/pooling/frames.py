"""The regressors on which each unit deviates from the common coefficients, and by what scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_svar.inputs.design import Design

KINDS = ("own_sums", "other_sums", "own_lags", "other_lags")
LOOSE = 10.0  # the prior sd of what is not pooled, in standard deviations of the surprises


class Frames(NamedTuple):
    """The last parameters of `custom_steps.var.pooling.prior.Hierarchy`."""

    scale: np.ndarray
    kinds: np.ndarray
    basis: np.ndarray
    frames: np.ndarray
    offsets: np.ndarray


def geometric_mean(values: np.ndarray) -> np.ndarray:
    """Over the units, which are the first axis."""
    return np.exp(np.log(values).mean(axis=0))


def lag_scale(surprises: np.ndarray, lags: int) -> np.ndarray:
    """`s_i / (l s_j)` for equation i and lag l of series j."""
    return surprises[..., None] / np.kron(np.arange(1, lags + 1), surprises)[..., None, :]


def is_other_series(size: int, lags: int) -> np.ndarray:
    """Whether each lag is of another series than its equation's, (variable, lagged)."""
    return ~np.tile(np.eye(size, dtype=bool), lags)


def as_in_the_paper(designs: Sequence[Design], surprises: np.ndarray) -> Frames:
    """The lags as they are, centred on their means. The constants are not pooled."""
    first = designs[0]
    size, count = len(first.variables), len(first.regressors)
    centres = [np.nanmean(design.observations.fast, axis=0) for design in designs]
    kinds = np.tile(np.where(first.lag_of_regressor > 0, 0, 1 + size), (size, 1))
    return Frames(_scale(designs, surprises), kinds, np.eye(count), *_centring(designs, centres))


def in_differences(designs: Sequence[Design], surprises: np.ndarray) -> tuple[Frames, list[str]]:
    """Each series' last level and its changes, and the kinds of coefficient that there are.

    The levels are measured from the presample, and the constants are pooled. Free constants would
    bias every unit's persistence down by the same amount (Nickell 1981), which pooling does not
    average away.
    """
    first = designs[0]
    size, count = len(first.variables), len(first.regressors)
    width, scale = size * first.lags, _scale(designs, surprises)
    differences = np.eye(count)
    differences[:width, :width] -= np.eye(width, k=-size)
    frames, offsets = _centring(designs, [design.initial_level() for design in designs])
    # A sum multiplies a level, which varies far more than a surprise if the series is persistent.
    levels = np.array([design.observed_moments()[1] for design in designs])
    scale[:, :, :size] /= geometric_mean(levels / surprises)
    scale[:, :, width] = surprises
    is_other = is_other_series(size, first.lags)
    used, places = np.unique(2 * (np.arange(width) >= size) + is_other, return_inverse=True)
    kinds = np.full((size, count), len(used) + size)
    kinds[:, :width], kinds[:, width] = places, len(used) + np.arange(size)
    basis = np.linalg.inv(differences).round()
    return Frames(scale, kinds, basis, differences @ frames, offsets), [KINDS[k] for k in used]


def _scale(designs: Sequence[Design], surprises: np.ndarray) -> np.ndarray:
    spreads = np.array([np.r_[1, design.exogenous.std(axis=0)] for design in designs])
    loose = LOOSE * surprises[:, :, None] / spreads[:, None]
    return np.concatenate([lag_scale(surprises, designs[0].lags), loose], axis=2)


def _centring(designs: Sequence[Design], centres: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """The frames and offsets that subtract `centres` from the series, and means from the rest."""
    first = designs[0]
    count, constant = len(first.regressors), first.regressors.index("constant")
    frames = np.tile(np.eye(count), (len(designs), 1, 1))
    offsets = np.zeros((len(designs), len(first.variables), count))
    for frame, offset, design, centre in zip(frames, offsets, designs, centres, strict=True):
        frame[:, constant] = np.r_[-np.tile(centre, first.lags), 1, -design.exogenous.mean(axis=0)]
        offset[:, constant] = centre
    return frames, offsets
