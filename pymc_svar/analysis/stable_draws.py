"""A result without its explosive draws."""

import warnings

import numpy as np
import xarray as xr

from pymc_svar.analysis.explosive import explosive_flags
from pymc_svar.analysis.stability import roots_of
from pymc_svar.results.fit import Fit
from pymc_svar.results.groups import EXPLOSIVE_SHARE, SAMPLE_DIMS, read_group, with_sample_dims
from pymc_svar.results.reading import read_fit

# The groups that hold something for each draw of the posterior, or of the prior.
_COMPANIONS = {
    "posterior": (
        *("sample_stats", "log_likelihood", "log_prior", "posterior_predictive"),
        *("predictions", "unconstrained_posterior"),
    ),
    "prior": ("sample_stats_prior", "prior_predictive", "unconstrained_prior"),
}
_LEAST_KEPT = 0.9  # of the stable draws, when chains are cut to one length
_FEW_DRAWS, _SMALL_SHARE = 400, 0.1
_ROOT_WORK = 5e9  # for an error message: draws times the cube of the companion matrix's size


def stable_draws(idata: xr.DataTree, *, group: str = "posterior") -> xr.DataTree:
    """Keep the draws whose largest root is below 1, as a prior that rules out the others would.

    Chains must be equally long, so each is cut to the length of the shortest. Where that would
    lose over a tenth of the stable draws, all of them are kept, end to end in one chain. It warns
    if under a tenth of the draws are stable, or if they are under half and fewer than 400.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling. It is left untouched. If it has coefficients by date, regime or
        unit, choose one with `at`.
    group : {"posterior", "prior"}
        The draws to select from. The groups that go with them, such as `sample_stats` or
        `prior_predictive`, keep the same draws.

    Returns
    -------
    xarray.DataTree
        A result like any other, with its draws numbered anew. If any were left out, it cannot be
        resumed and has no Savage-Dickey ratios.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> stable = ps.stable_draws(ps.sample(ps.svar(y, lags=2), progressbar=False))
    >>> bool((ps.largest_root(stable) < 1).all())
    True
    """
    if group not in _COMPANIONS:
        raise ValueError(f'`group` must be "posterior" or "prior", not {group!r}.')
    fit = read_fit(idata, group)
    flags = explosive_flags(fit.A, fit.lags).reshape(fit.draws.sizes["chain"], -1)
    stable = flags == 0
    if not stable.any():
        raise ValueError(
            f"None of the {stable.size:,} draws from the {group} is stable: {_least_root(fit)}. "
            "Fit growth rates or differences of the trending series, or use all the draws and "
            "report medians."
        )
    result = idata.copy()
    if stable.all():
        return result

    positions = _positions(stable)
    _warn_if_few(positions.size, int(np.isfinite(flags).sum()))
    share = 1 - (1 - fit.draws.attrs.get(EXPLOSIVE_SHARE, 0.0)) * float(stable.mean())
    result[group] = _selected(fit.draws, positions).assign_attrs({EXPLOSIVE_SHARE: share})
    for name in _COMPANIONS[group]:
        if name not in idata.children:
            continue
        if (companion := _matching(read_group(idata, name), fit.draws)) is not None:
            result[name] = _selected(companion, positions)
        else:
            del result[name]
            warnings.warn(
                f"The group {name!r} does not hold all the draws of the {group}, so it is left "
                "out. Compute it again from the stable draws.",
                stacklevel=2,
            )
    if group == "posterior" and "sampler_state" in result.children:
        del result["sampler_state"]
    return result


def _least_root(fit: Fit) -> str:
    count = max(1, int(_ROOT_WORK / (len(fit.variables) * fit.lags) ** 3))
    least = np.fmin.reduce(roots_of(fit.A[:count], fit.lags))
    if count >= fit.count:
        return f"the smallest of their largest roots is {least:.4g}"
    return f"among the first {count:,}, the smallest largest root is {least:.4g}"


def _warn_if_few(kept: int, total: int) -> None:
    if kept < _SMALL_SHARE * total or kept < min(_FEW_DRAWS, total / 2):
        warnings.warn(
            f"Only {kept:,} of the {total:,} draws are stable and kept. Most draws are explosive, "
            "so these few are not typical of the model, and their bands may be noisy. Fit growth "
            "rates or differences of the trending series, or use all the draws and report "
            "medians. To keep more, raise `draws`.",
            stacklevel=3,
        )


def _positions(stable: np.ndarray) -> np.ndarray:
    """The (chain, draw) table of the flat positions to keep."""
    flat = np.arange(stable.size).reshape(stable.shape)
    shortest = stable.sum(axis=1).min()
    if shortest * len(stable) < _LEAST_KEPT * stable.sum():
        return flat[stable][None]
    return flat[stable & (stable.cumsum(axis=1) <= shortest)].reshape(len(stable), -1)


def _matching(companion: xr.Dataset, draws: xr.Dataset) -> xr.Dataset | None:
    """The entries of a companion group for these draws, or None if it lacks any."""
    try:
        return with_sample_dims(companion).sel({dim: draws[dim].values for dim in SAMPLE_DIMS})
    except (KeyError, ValueError, IndexError):
        return None


def _selected(draws: xr.Dataset, positions: np.ndarray) -> xr.Dataset:
    chains = draws["chain"].to_numpy()[: len(positions)]
    indices = np.divmod(positions, draws.sizes["draw"])
    chosen = {dim: xr.Variable(SAMPLE_DIMS, index) for dim, index in zip(SAMPLE_DIMS, indices)}
    kept = draws.drop_vars(SAMPLE_DIMS, errors="ignore").isel(chosen)
    return kept.assign_coords(chain=chains, draw=np.arange(positions.shape[1]))
