"""The worst R-hat and effective sample size of a run, cheaply enough to check every run."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import chdtri, ndtri

from pymc_svar.results.groups import SAMPLE_DIMS, with_sample_dims
from pymc_svar.results.rank_statistics import bulk_ess, rank_rhat

RHAT_LIMIT = 1.01
ESS_PER_CHAIN = 100
FALSE_ALARM_RATE = 0.002
MIN_DRAWS = 8
SCREEN_DRAWS = 500  # a chain
CLOSE_LOOK_DRAWS = 2000  # a chain
SUSPECTS = 2  # by each of the screen's measures

_RAW_FORMS = ("A_entries", "B0_entries", "regime_logits", "regime_shares", "dummy_rows")
_MAY_BE_FIXED = ("determinant",)  # a triangular structure makes it a constant


class ConvergenceWarning(UserWarning):
    """The chains disagree, or hold too little information to be relied on."""


@dataclass(frozen=True)
class Diagnostics:
    """The worst entries of a run.

    Attributes
    ----------
    rhat, rhat_entry
        The largest rank-normalised split R-hat, and where it is. It is infinite for a chain that
        is stuck or not finite, and NaN when there are too few draws to tell.
    ess, ess_entry
        The smallest bulk effective sample size, over all chains together, and where it is.
    thinned
        Whether the statistics come from thinned draws, which makes `ess` a lower bound.
    """

    rhat: float
    rhat_entry: str
    ess: float
    ess_entry: str
    thinned: bool = False


class _Entries:
    """The scalar entries of some variables, numbered in one sequence."""

    def __init__(self, draws: xr.Dataset, names: Iterable[str]) -> None:
        draws = with_sample_dims(draws)
        self.chains, self.draws = draws.sizes["chain"], draws.sizes["draw"]
        self.arrays = [draws[name].transpose(*SAMPLE_DIMS, ...) for name in names]
        self.starts = np.cumsum([0, *(math.prod(array.shape[2:]) for array in self.arrays)])

    def table(self, step: int) -> np.ndarray:
        """Every `step`-th draw of all entries, (chain, draw, entry)."""
        table = np.empty((self.chains, math.ceil(self.draws / step), self.starts[-1]))
        for array, start, stop in zip(self.arrays, self.starts, self.starts[1:], strict=False):
            for chain, draws in enumerate(array.to_numpy()):
                table[chain, :, start:stop] = draws.reshape(self.draws, -1)[::step]
        return table

    def _locate(self, entry: int) -> tuple[xr.DataArray, tuple[int, ...]]:
        which = np.searchsorted(self.starts, entry, side="right") - 1
        array = self.arrays[which]
        return array, tuple(map(int, np.unravel_index(entry - self.starts[which], array.shape[2:])))

    def series(self, entry: int, step: int) -> np.ndarray:
        array, index = self._locate(entry)
        return np.asarray(array.data[:, ::step, *index], dtype=float)

    def name(self, entry: int) -> str:
        array, index = self._locate(entry)
        labels = [
            str(array.get_index(dim)[[i]].astype(str)[0])
            for dim, i in zip(array.dims[2:], index, strict=True)
        ]
        return f"{array.name}[{', '.join(labels)}]" if labels else str(array.name)


@dataclass(frozen=True)
class _Screen:
    """Rough statistics of the entries that vary, and the first entry that has broken down."""

    varying: np.ndarray
    broken: int | None
    rhat: np.ndarray
    ess: np.ndarray  # (estimator, entry)


def worst_diagnostics(
    draws: xr.Dataset, names: Iterable[str], *, exact: bool = False
) -> Diagnostics:
    """Find the largest R-hat and the smallest bulk ESS among the entries of some variables.

    Entries fixed by a restriction are ignored. A single chain is compared with itself, in quarters.

    Parameters
    ----------
    draws : xarray.Dataset
        Normalised draws.
    names : iterable of str
        The variables to look at.
    exact : bool
        True gives ArviZ's statistics over all draws of all entries. False screens thinned draws
        and gives them for the few most suspect entries, in a time that does not grow with the run.
    """
    entries = _Entries(draws, names)
    if entries.draws < MIN_DRAWS or not entries.arrays:
        return Diagnostics(math.nan, "", math.nan, "")
    return _look_closely(entries, _screen(entries, exact), exact)


def warn_if_poor(draws: xr.Dataset, names: Iterable[str]) -> None:
    """Issue a `ConvergenceWarning` if R-hat exceeds 1.01 or the ESS is under 100 a chain.

    The worst of hundreds of entries in a short run crosses these limits by chance, so each limit
    is widened to what well-mixed chains of this length can reach.
    """
    entries = _Entries(draws, names)
    if not entries.arrays:
        return
    if entries.draws < ESS_PER_CHAIN:
        _warn(
            f"Only {entries.draws} draws a chain are too few to judge convergence or to estimate "
            "credible bands. Use at least 1,000 before relying on the results."
        )
        return
    screen = _screen(entries, exact=False)
    if screen.broken is not None:
        _warn(
            f"A chain is stuck or not finite at {entries.name(screen.broken)}. Do not use these "
            "draws: check the data's scale, the prior and the restrictions."
        )
        return
    if not screen.varying.size:
        return
    rhat_limit, ess_limit = _limits(entries.chains, entries.draws, screen.varying.size)
    if screen.rhat.max() <= 1 + 0.8 * (rhat_limit - 1) and screen.ess.min() >= 1.25 * ess_limit:
        return
    worst = _look_closely(entries, screen, exact=False)
    faults = []
    if worst.rhat > rhat_limit:
        faults.append(f"R-hat is {worst.rhat:.3f} for {worst.rhat_entry} (aim: {RHAT_LIMIT})")
    if worst.ess < ess_limit:
        faults.append(
            f"the effective sample size is {worst.ess:.0f} for {worst.ess_entry} "
            f"(aim: {ESS_PER_CHAIN * entries.chains})"
        )
    if faults:
        _warn(
            f"The chains have not mixed well: {' and '.join(faults)}. Raise draws, with thin to "
            "save memory, and tune. If that does not help, the shocks may be weakly identified or "
            "the posterior may have several modes."
        )


def _warn(message: str) -> None:
    warnings.warn(message, ConvergenceWarning, stacklevel=4)


def _limits(chains: int, draws: int, entries: int) -> tuple[float, float]:
    """Return the R-hat and ESS that the worst well-mixed entry seldom goes beyond."""
    tail = FALSE_ALARM_RATE / entries
    # R-hat² is about 1 + (χ²/df - 1)/n over split chains of n effective draws; one draw in two
    # being effective counts as mixing well. The bulk and folded statistics are two tests.
    splits = 2 * max(chains, 2)
    effective = chains * draws / splits / 2
    chance = chdtri(splits - 1, tail / 2) / (splits - 1)
    rhat = math.sqrt(1 + (chance - 1) / effective)
    # The estimated autocorrelation time of n independent draws errs by a multiple of 1/sqrt(n).
    total = chains * draws
    ess = total / (1 - 14 * ndtri(tail) / math.sqrt(total))
    return max(RHAT_LIMIT, rhat), min(ESS_PER_CHAIN * chains, ess)


def _screen(entries: _Entries, exact: bool) -> _Screen:
    table = entries.table(1 if exact else math.ceil(entries.draws / SCREEN_DRAWS))
    low, high = table.min(axis=1), table.max(axis=1)
    varies = low.min(axis=0) != high.max(axis=0)
    broken = ~(np.isfinite(low) & np.isfinite(high)).all(axis=0)
    for array, start, stop in zip(entries.arrays, entries.starts, entries.starts[1:], strict=False):
        if array.dtype.kind == "f":  # a discrete state may rightly stay put
            part = slice(start, stop)
            # A variable with no moving entry at all is stuck, not restricted.
            may_rest = varies[part].any() or array.name in _MAY_BE_FIXED
            free = varies[part] if may_rest else high[0, part] != 0
            broken[part] |= free & (low[:, part] == high[:, part]).any(axis=0)
    varying = np.flatnonzero(varies)
    if exact or broken.any() or not varying.size:
        first = int(broken.argmax()) if broken.any() else None
        return _Screen(varying, first, np.empty(0), np.empty(0))

    # Clipping the tails stands in for ranking, at a fraction of its cost.
    pooled = table.reshape(-1, table.shape[2])
    sample = np.sort(pooled[:: max(1, len(pooled) // 100)], axis=0)
    bottom, centre, top = (sample[int(share * len(sample))] for share in (0.03, 0.5, 0.97))
    scale = np.where(top > bottom, top - bottom, 1.0)
    table -= centre
    table /= scale
    values = table.clip(-1, 1, out=table).astype(np.float32)
    del table, pooled  # in a large model they rival the draws in size
    values = values.take(varying, axis=2)
    splits = 2 if entries.chains > 1 else 4
    rhat = np.maximum(_split_rhat(values, splits), _split_rhat(np.abs(values), splits))
    return _Screen(varying, None, rhat, _rough_ess(values))


def _blocks(values: np.ndarray, count: int) -> np.ndarray:
    """Cut each chain into `count` blocks: (block, draw, entry)."""
    length = values.shape[1] // count
    return values[:, : count * length].reshape(-1, length, values.shape[2])


def _split_rhat(values: np.ndarray, splits: int) -> np.ndarray:
    blocks = _blocks(values, splits)
    length = blocks.shape[1]
    means = blocks.mean(axis=1)
    squares = np.einsum("bde,bde->be", blocks, blocks) / length
    within = np.maximum((squares - means**2).mean(axis=0) * length / (length - 1), 1e-12)
    return np.sqrt((length - 1) / length + means.var(axis=0, ddof=1) / within)


def _rough_ess(values: np.ndarray) -> np.ndarray:
    """Estimate the ESS from the first autocorrelation, and from the means of long batches."""
    chains, draws, _ = values.shape
    values = values - values.mean(axis=(0, 1))
    total = np.maximum(np.einsum("cde,cde->e", values, values), 1e-12)
    correlation = np.einsum("cde,cde->e", values[:, 1:], values[:, :-1]) / total
    batches = _blocks(values, min(draws, 20)).mean(axis=1)
    spread = np.maximum((batches**2).mean(axis=0), 1e-12)
    from_batches = len(batches) * total / (chains * draws) / spread
    return np.stack([chains * draws * (1 - correlation) / (1 + correlation), from_batches])


def _look_closely(entries: _Entries, screen: _Screen, exact: bool) -> Diagnostics:
    if screen.broken is not None:
        name = entries.name(screen.broken)
        return Diagnostics(math.inf, name, 0.0, name)
    if not screen.varying.size:
        return Diagnostics(math.nan, "", math.nan, "")

    suspects, step, ess_of, rhat_of = screen.varying, 1, bulk_ess, rank_rhat
    if exact:
        from arviz_stats.base import array_stats

        ess_of, rhat_of = array_stats.ess, array_stats.rhat
    else:
        ranks = np.argsort(np.vstack([-screen.rhat, screen.ess]), axis=1)
        suspects = suspects[np.unique(ranks[:, :SUSPECTS])]
        step = math.ceil(entries.draws / CLOSE_LOOK_DRAWS)
    rhat, ess = np.empty((2, len(suspects)))
    for i, entry in enumerate(suspects):
        series = entries.series(entry, step)
        ess[i] = ess_of(series)
        if entries.chains == 1:
            series = _blocks(series[:, :, None], 2)[:, :, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            rhat[i] = rhat_of(series)
    largest, smallest = np.nan_to_num(rhat).argmax(), ess.argmin()
    return Diagnostics(
        rhat=float(rhat[largest]),
        rhat_entry=entries.name(suspects[largest]),
        ess=float(ess[smallest]),
        ess_entry=entries.name(suspects[smallest]),
        thinned=step > 1,
    )


def parameter_names(draws: xr.Dataset) -> list[str]:
    """`A`, `B0` and the other variables, without latent paths and forms that repeat a matrix."""
    return [
        name
        for name in dict.fromkeys(["A", "B0", *map(str, draws.data_vars)])
        if name in draws and not name.endswith(_RAW_FORMS) and "time" not in draws[name].dims
    ]
