"""A band that holds whole paths, and the draw that lies in the middle of all others."""

import bisect
import math
import warnings

import numpy as np
import xarray as xr

from pymc_svar.inputs.numbers import check_probability
from pymc_svar.results.groups import SAMPLE_DIMS, with_sample_dims
from pymc_svar.results.memory import batches

_ROUNDING = 1e-10  # of a variable's largest entry
_BLOCKS = 50  # of consecutive draws


def joint_band(responses: xr.DataArray, probability: float = 0.9) -> xr.Dataset:
    """Find a band that holds all the responses of a draw at once, and the most central draw.

    Pointwise bands hold each response by itself, and pointwise medians may be the responses of no
    model. Here the draws are ranked by their mean absolute distance from all others. The band is
    the envelope of the first ones, as many as it takes to hold a new draw with this `probability`.

    Parameters
    ----------
    responses : xarray.DataArray
        The output of `impulse_responses`, or of another analysis, with its draws. The band is joint
        over all that it holds but unidentified shocks, so select what your claim is about.
    probability : float
        The probability that all the responses lie in the band.

    Returns
    -------
    xarray.Dataset
        `lower` and `upper` are the band's ends, and `central` holds the responses of the most
        central model. The attributes `chain` and `draw` say which draw of the fit that is.
        If the draws are too few, the attribute `probability` is the lower one that they reach.

    References
    ----------
    Inoue, A. and Kilian, L. (2022). Joint Bayesian inference about impulse responses in VAR models.
    Journal of Econometrics 231(2), 457-476.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> ps.joint_band(ps.impulse_responses(idata, 8))["central"].shape
    (2, 2, 9)
    """
    check_probability("probability", probability)
    responses = _with_draws(responses)
    values = responses.to_numpy().reshape(responses.sizes["chain"] * responses.sizes["draw"], -1)
    kept = np.flatnonzero(~np.isnan(values).all(axis=1))
    if len(kept) < 2 or not np.isfinite(values := values[kept].astype(float, copy=False)).all():
        raise ValueError(
            "A joint band needs at least two draws, and finite values in all that are not masked. "
            "If explosive draws have overflowed, see `ps.stable_draws`."
        )
    one = responses.isel(chain=0, draw=0, drop=True)
    sizes = one.copy(data=np.median(abs(values), axis=0).reshape(one.shape))
    largest = sizes.max([dim for dim in one.dims if dim != "variable"]).broadcast_like(one)
    # An entry that a restriction fixes differs only by rounding, which must not rank the draws.
    varies = np.ptp(values, axis=0) > _ROUNDING * largest.to_numpy().ravel()
    order = np.argsort(_distances(values[:, varies]), kind="stable")
    count, probability = _fewest_draws(values[:, varies], order, probability)
    inner = values[order[:count]]
    inner = np.vstack([inner, np.where(varies, inner[0], [values.min(0), values.max(0)])])

    found = {"lower": inner.min(axis=0), "central": inner[0], "upper": inner.max(axis=0)}
    place = np.unravel_index(kept[order[0]], responses.shape[:2])
    central = {
        d: responses[d].to_numpy()[i].item() for d, i in zip(SAMPLE_DIMS, place, strict=True)
    }
    statement = (
        f"The band holds all these values at once with a probability of {100 * probability:.10g}%. "
        f"The most central model is draw {central['draw']} of chain {central['chain']}."
    )
    attrs = {"analysis": "joint_band", "probability": probability, "statement": statement}
    attrs |= central | {name: one.attrs[name] for name in ["frequency"] if name in one.attrs}
    ends = {name: (one.dims, each.reshape(one.shape)) for name, each in found.items()}
    return xr.Dataset(ends, one.coords, attrs)


def _with_draws(responses: xr.DataArray) -> xr.DataArray:
    """The responses to any identified shocks, with the draws first."""
    if not isinstance(responses, xr.DataArray):
        raise TypeError(
            "`joint_band` takes the output of an analysis such as `ps.impulse_responses`, not a "
            f"{type(responses).__name__}."
        )
    if "draw" not in responses.dims:
        raise ValueError("A joint band needs the draws. Run the analysis without `quantiles`.")
    if "identified" in responses.coords and (known := responses["identified"]).ndim == 1:
        responses = responses.isel({known.dims[0]: known.to_numpy()})
    if not responses.size:
        raise ValueError("There is no response to an identified shock here.")
    return with_sample_dims(responses).transpose(*SAMPLE_DIMS, ...)


def _distances(values: np.ndarray) -> np.ndarray:
    """Each draw's summed absolute distance from all others, in units of each entry's mean one.

    In sorted values x, that of the i-th of M is `(2i − M) x_i + Σ x − 2 Σ_{j ≤ i} x_j`.
    """
    count, total = len(values), np.zeros(len(values))
    for part in batches(values.shape[1], count):
        entries = np.ascontiguousarray(values[:, part].T)
        order = entries.argsort(axis=1)
        ordered = np.take_along_axis(entries, order, axis=1)
        ordered -= ordered[:, [count // 2]]
        sums = ordered.cumsum(axis=1)
        distances = (2 * np.arange(1, count + 1) - count) * ordered + sums[:, -1:] - 2 * sums
        distances /= distances.mean(axis=1, keepdims=True)
        total += np.bincount(order.ravel(), distances.ravel(), count)
    return total


def _fewest_draws(values: np.ndarray, order: np.ndarray, probability: float) -> tuple[int, float]:
    """How many of the first draws have an envelope that holds a new one with this probability.

    If even all are too few, the second result is the lower probability that they reach.
    """
    rank, blocks = order.argsort()[:, None], min(_BLOCKS, len(values))
    pairs = list(zip(np.array_split(values, blocks), np.array_split(rank, blocks), strict=True))

    def share_held(count: int) -> float:
        # Neighbours in a chain are alike, so each block is tried on the envelope of the others.
        lower = _least_of_others([v.min(0, initial=np.inf, where=r < count) for v, r in pairs])
        upper = -_least_of_others([-v.max(0, initial=-np.inf, where=r < count) for v, r in pairs])
        held = (
            ((low <= block) & (block <= high)).all(axis=1).sum()
            for (block, _), low, high in zip(pairs, lower, upper, strict=True)
        )
        return float(sum(held) / len(values))

    if (most := share_held(len(values))) >= probability:
        counts = range(len(values))
        return bisect.bisect_left(counts, probability, lo=1, key=share_held), probability
    reached = math.floor(100 * most) / 100
    warnings.warn(
        f"{len(values):,} draws are too few for a joint band of so many values: even their whole "
        f"range, which is the result, holds a new draw with a probability of only {reached:.0%}. "
        "Sample more draws, or select fewer responses.",
        stacklevel=3,
    )
    return len(values), reached


def _least_of_others(rows: list[np.ndarray]) -> np.ndarray:
    """For each row, the least entries of all the other rows."""
    first, second = np.partition(rows, 1, axis=0)[:2]
    return np.where(rows == first, second, first)
