"""What restrictions on one shock say of its responses, without a prior on rotations."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import describe
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.identifying.rotating import check_rotatable
from pymc_svar.analysis.recursion import propagate
from pymc_svar.analysis.responses import Names, marking_sums, summed_variables, typical_sd
from pymc_svar.inputs.numbers import check_count, check_probability
from pymc_svar.inputs.warning import warn
from pymc_svar.models.identification.starts import RestrictionError
from pymc_svar.results.calibration import warn_if_too_narrow
from pymc_svar.results.memory import batches, check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout
from pymc_svar.signs.cones import NEGLIGIBLE, largest_values
from pymc_svar.signs.linear import OneShock

_NOTABLE_SHARE = 0.05  # of draws that no shock fits


@by_set("unit", "regime")
def robust_bounds(
    idata: xr.DataTree,
    restrictions: Any,
    horizon: int,
    *,
    cumulative: bool | Names = False,
    probability: float = 0.9,
) -> xr.Dataset:
    """Find, in each draw, the lowest and the highest response that the restrictions allow.

    The bounds are exact, and owe nothing to a prior on rotations. They are for a shock of one
    standard deviation, as in `impulse_responses`.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit *without* restrictions, or a result of `at`.
    restrictions : restriction, or a list of them
        Any `Sign`, `Zero`, `Ranking`, `StructuralSign` and `ShockSign`, or tables of signs, all on
        one shock. A `Ratio` needs a `Sign` on its denominator.
    horizon, cumulative
        As in `impulse_responses`.
    probability : float
        The probability of the robust credible region.

    Returns
    -------
    xarray.Dataset
        `lower` and `upper` have the dimensions (chain, draw, variable, horizon). They are NaN in
        the draws that no shock fits, whose share is `share_empty`. The rest describes the other
        draws, by variable and horizon. From `region_lower` to `region_upper` runs the shortest
        interval that has at least this `probability` under every prior on rotations.
        `probability_positive` and `probability_negative` are the least probabilities that any such
        prior gives to a rise and to a fall.

    References
    ----------
    Giacomini, R. and Kitagawa, T. (2021). Robust Bayesian inference for set-identified models.
    Econometrica 89(4), 1519-1556.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.bvar(y, 2), draws=200, chains=2, progressbar=False)
    >>> signs = [ps.Sign("policy", "tbill_rate", +1), ps.Sign("policy", "inflation", -1)]
    >>> ps.robust_bounds(idata, signs, 8)["lower"].shape
    (2, 200, 3, 9)
    """
    check_count("horizon", horizon, minimum=0)
    check_probability("probability", probability)
    fit = read_fit(idata)
    check_rotatable(fit, "robust_bounds", "Then pass them to `robust_bounds`.")
    fit.check_constant()
    if fit.shock_sd.shape[1] > 1 and (np.ptp(fit.shock_sd, axis=2) > 0).any():
        raise ValueError(
            "In this fit each shock has its own volatility or tails, so the errors' covariance "
            "changes its shape, and so do the bounds. Choose a date with `ps.at`, or use `bvar`, "
            "whose volatility is common to all shocks."
        )
    readout, summed = Readout(fit), summed_variables(fit, cumulative)
    shock, shape = OneShock.of(readout, restrictions), (len(readout.variables), horizon + 1)
    what = f"The bounds of {fit.count:,} draws up to horizon {horizon:,}"
    check_memory(what, 4 * fit.count * math.prod(shape), "Use fewer draws or horizons.")
    ends = np.full((fit.count, 2, *shape), np.nan)
    for draw, rows, forms in _problems(readout, shock, horizon, summed):
        if (found := _ends(shock, rows, forms)) is not None:
            ends[draw] = found
    kept = ends[~np.isnan(ends[:, 0, 0, 0])]
    share_empty = _share_empty(len(kept), int((~fit.masked).sum()))
    warn_if_too_narrow(fit, "posterior", of_shocks=False)

    dims, coords = ("variable", "horizon"), {"variable": readout.variables}
    lower, upper = (
        marking_sums(fit.label(end, dims, "", horizon=range(horizon + 1), **coords), summed)
        for end in np.moveaxis(ends, 1, 0)
    )
    sets = np.moveaxis(kept, (0, 1), (-1, -2)).reshape(-1, 2, len(kept))
    covers = [_shortest_cover(low, high, probability) for low, high in sets]
    region = np.transpose(covers).reshape(2, *shape)
    # The restrictions are strict, so a bound of exactly 0 is not reached.
    summaries = {
        "region_lower": (dims, region[0]),
        "region_upper": (dims, region[1]),
        "probability_positive": (dims, ((kept[:, 0] >= 0) & (kept[:, 1] > 0)).mean(axis=0)),
        "probability_negative": (dims, ((kept[:, 1] <= 0) & (kept[:, 0] < 0)).mean(axis=0)),
        "share_empty": share_empty,
    }
    statement = (
        f"The region has a probability of at least {100 * probability:.10g}% under every prior on "
        "rotations, and the probabilities of a sign are the least that any such prior gives."
    )
    attrs = {"analysis": "robust_bounds", "probability": probability, "statement": statement}
    attrs |= describe(fit, lower).attrs
    return xr.Dataset({"lower": lower, "upper": upper} | summaries, {"shock": shock.name}, attrs)


def _problems(
    readout: Readout, shock: OneShock, horizon: int, summed: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each draw's restrictions and responses, as linear forms in a mix of its own shocks."""
    fit, steps = readout.fit, max(horizon, shock.last_horizon) + 1
    sd, usable = typical_sd(fit, None), np.flatnonzero(~fit.masked)
    for part in batches(len(usable), len(summed) * readout.size * steps):
        draws = usable[part]
        impact = fit.impact[draws] * sd[draws, None]
        paths = propagate(fit.constant.A[draws], impact, fit.lags, steps)
        paths = np.moveaxis(readout.changes(paths, 2, draws), 1, 2)
        with np.errstate(over="ignore", invalid="ignore"):
            sums = paths.cumsum(axis=2)
            if not np.isfinite(np.square(sums).sum()):
                raise ValueError(
                    "Some draws are so explosive that they overflow. See `ps.stable_draws`."
                )
        forms = np.where(summed[:, None, None], sums, paths)[:, :, : horizon + 1]
        yield from zip(draws, shock.forms(readout, draws, impact, paths), forms, strict=True)


def _ends(shock: OneShock, rows: np.ndarray, forms: np.ndarray) -> np.ndarray | None:
    """One draw's (2, variable, horizon) bounds, or None if no shock meets its restrictions."""
    basis, signs = shock.cone(rows)
    lengths = np.linalg.norm(forms, axis=-1)
    projected = (forms @ basis).reshape(lengths.size, -1)
    own = np.linalg.norm(projected, axis=1)
    own[own <= NEGLIGIBLE * lengths.ravel()] = 0  # what the zeros force to zero
    unit = projected / np.where(own > 0, own, np.inf)[:, None]
    if (largest := largest_values(signs, np.vstack([-unit, unit]))) is None:
        return None
    largest[abs(largest) < NEGLIGIBLE] = 0
    return np.reshape(largest.reshape(2, -1) * [-own, own] + 0.0, (2, *lengths.shape))


def _share_empty(kept: int, tried: int) -> float:
    """The share of the draws that no shock fits. Warn if it is notable, and raise if it is all."""
    if not tried:
        raise ValueError("Every draw is masked, so there is nothing to bound.")
    if not kept:
        raise RestrictionError(
            f"In none of the {tried:,} draws does any shock meet the restrictions. Weaken them."
        )
    if (share := 1 - kept / tried) > _NOTABLE_SHARE:
        warn(
            f"In {tried - kept:,} of the {tried:,} draws ({share:.1%}) no shock meets the "
            "restrictions. Their bounds are NaN, so results describe the others."
        )
    return share


def _shortest_cover(lower: np.ndarray, upper: np.ndarray, share: float) -> tuple[float, float]:
    """The shortest interval that holds at least this share of the intervals whole.

    Its left end moves down through the draws, while a heap keeps the lowest right ends so far.
    """
    order, count = np.argsort(-lower), max(1, math.ceil(share * len(lower) - 1e-9))
    lefts, negated = lower[order][count - 1 :], (-upper[order]).tolist()
    heapq.heapify(heap := negated[:count])
    rights = [-heap[0]]
    for each in negated[count:]:
        heapq.heappushpop(heap, each)
        rights.append(-heap[0])
    best = int(np.argmin(rights - lefts))
    return lefts[best], rights[best]
