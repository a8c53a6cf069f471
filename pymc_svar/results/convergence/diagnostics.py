"""The worst R-hat and effective sample size of a run.

The figures are those of `rank_statistics`. Ranking every entry of a large model would take longer
than sampling it, so reports rank only a `shortlist`, which all but surely holds the worst entries.
"""

import math
import warnings
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_svar.results.convergence.rank_statistics import bulk_ess, rank_rhat
from pymc_svar.results.convergence.screening import Entries
from pymc_svar.results.convergence.shortlist import shortlist
from pymc_svar.results.groups import BEFORE_ROTATION
from pymc_svar.results.own_names import declaring_processes
from pymc_svar.results.pooled import ROW

MIN_DRAWS = 8
CHECKED_DATES = 5

_RAW_FORMS = (
    *("A_entries", "A_centred", "A_centred_entries", "B0_entries", "dummy_rows"),
    "loadings_entries",
)
_LATENT = (
    *("local_tightness", "log_volatility_mean"),
    *("missing_values", "missing_deviations", "latent_values", "presample_trend", "_step_sd"),
)


class ConvergenceWarning(UserWarning):
    """A warning that the chains disagree, or hold too little information to be relied on.

    References
    ----------
    Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021).
    Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
    MCMC. Bayesian Analysis 16(2), 667-718.
    """


class Diagnostics(NamedTuple):
    """The largest rank-normalised split R-hat and the smallest bulk ESS, and where they are.

    R-hat is infinite for a chain that is stuck or not finite, and NaN if the draws cannot tell.
    """

    rhat: float = math.nan
    rhat_entry: str = ""
    ess: float = math.nan
    ess_entry: str = ""


def worst_diagnostics(
    draws: xr.Dataset, names: Iterable[str], may_rest: Collection[str] = ()
) -> Diagnostics:
    """The worst R-hat and ESS of some variables, over all their normalised draws.

    Entries fixed by a restriction are ignored, and the variables that `may_rest` can be constant.
    A single chain is compared with itself, in quarters.
    """
    entries = Entries(draws, names)
    if entries.draws < MIN_DRAWS or not entries.arrays:
        return Diagnostics()
    varying, broken = entries.moving(1, may_rest)
    if broken.size:
        return Diagnostics(math.inf, entries.name(broken[0]), 0.0, entries.name(broken[0]))
    return worst_of(entries, shortlist(entries, varying), 1)


def worst_of(entries: Entries, chosen: np.ndarray, step: int) -> Diagnostics:
    """The worst R-hat and ESS of the chosen entries, from every `step`-th draw."""
    if not chosen.size:
        return Diagnostics()
    rhat, ess = np.empty((2, len(chosen)))
    for i, entry in enumerate(chosen):
        series = entries.series(entry, step)
        ess[i] = bulk_ess(series)
        if entries.chains == 1:
            series = series[:, : series.size // 2 * 2].reshape(2, -1)
        rhat[i] = rank_rhat(series)
    largest, smallest = np.nan_to_num(rhat).argmax(), ess.argmin()
    rhat_entry, ess_entry = entries.name(chosen[largest]), entries.name(chosen[smallest])
    return Diagnostics(float(rhat[largest]), rhat_entry, float(ess[smallest]), ess_entry)


def at_some_dates(draws: xr.Dataset, count: int = CHECKED_DATES) -> xr.Dataset:
    """If `A` or `B0` is a path, keep a few evenly spaced dates of them and of `shock_sd`.

    The dates end with the last. Their dimension is `date`, so `parameter_names` includes them.
    """
    paths = [n for n in ("A", "B0", "shock_sd") if n in draws and "time" in draws[n].dims]
    if paths in ([], ["shock_sd"]):
        return draws
    dates = np.unique(np.linspace(draws.sizes["time"] - 1, 0, count).round().astype(int))
    return draws.assign(draws[paths].isel(time=dates).rename(time="date"))


def parameter_names(draws: xr.Dataset, settings: dict[str, Any] | None = None) -> list[str]:
    """`A`, `B0` and the other variables, without latent paths and forms that repeat a matrix."""
    own = (name for process in declaring_processes(settings or {}) for name in process.raw_forms)
    raw_forms = (*_RAW_FORMS, *_LATENT, *own)
    return [
        name
        for name in dict.fromkeys(["A", "B0", *map(str, draws.data_vars)])
        if name in draws
        and not name.endswith(raw_forms)
        and {"time", ROW}.isdisjoint(draws[name].dims)
        and BEFORE_ROTATION not in draws[name].attrs
    ]


def warn_if_diverged(idata: xr.DataTree) -> None:
    """Warn of the kept draws at which NUTS diverged."""
    statistics: Any = idata["sample_stats"] if "sample_stats" in idata.children else {}
    if "diverging" in statistics and (divergences := int(statistics["diverging"].sum())):
        warnings.warn(
            f"NUTS had {divergences} divergences in {statistics['diverging'].size} draws, so the "
            "draws may be biased. Raise `target_accept`, or reparametrise the added variables.",
            stacklevel=3,
        )
