"""Giving each shock one sign and one place in every draw."""

import warnings

import numpy as np
import xarray as xr

from pymc_svar.results.components.volatility import relabelled
from pymc_svar.results.groups import SAMPLE_DIMS, added_terms, read_group, with_sample_dims
from pymc_svar.results.normalising.matching import Choice, find_benchmark, match, own_variables
from pymc_svar.results.normalising.modes import warn_if_multimodal
from pymc_svar.results.specification import decode, settings_in

CHUNK_ENTRIES = 2**16


def normalise(idata: xr.DataTree) -> xr.DataTree:
    """Give each shock the same sign and place in all draws and chains.

    The likelihood of an SVAR is unchanged when a row of ``B0`` changes sign, or when two rows with
    the same restrictions swap, so raw draws of ``B0`` average to nothing. ``ps.sample`` and the
    analyses normalise by themselves. Call this on a result of plain ``pm.sample`` before reading
    ``B0`` or its diagnostics directly.

    Posterior draws are matched to one benchmark in which each shock raises its own variable on
    impact. Prior draws have no centre, so each is arranged by that rule itself. A shock that cannot
    move its own variable on impact raises one that it can move.

    Parameters
    ----------
    idata : xarray.DataTree
        A result. It is left untouched.

    Returns
    -------
    xarray.DataTree
        A new tree, which shares the unchanged arrays with `idata`. Families other than ``svar``
        fix their own signs and come back as they were.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> B0 = ps.normalise(idata).posterior["B0"]
    >>> bool((B0.sel(shock="tbill_rate", variable="tbill_rate") > 0).all())
    True
    """
    family = decode(idata).get("family")
    result = idata.copy()
    if family == "svar":
        for group in ("posterior", "prior"):
            if group in idata.children:
                result.children[group].dataset = normalise_group(idata, group)
    return result


def normalise_group(idata: xr.DataTree, group: str) -> xr.Dataset:
    """Normalise one group without the model, which alone knows whether added terms allow that."""
    raw = read_group(idata, group)
    if raw.attrs.get("left_as_sampled"):
        return raw
    draws = normalise_draws(raw, read_group(idata, "constant_data"), prior=group == "prior")
    unchecked = "added_terms" not in raw.attrs and added_terms(idata, group)
    if unchecked and not np.array_equal(draws["B0"], with_sample_dims(raw)["B0"]):
        warnings.warn(
            "The shocks' signs or order were normalised. That is wrong if a term that you added "
            "depends on them; `ps.sample` checks this.",
            stacklevel=4,
        )
    return draws


def normalise_draws(draws: xr.Dataset, constants: xr.Dataset, *, prior: bool = False) -> xr.Dataset:
    """Normalise one group of an ``svar`` result, whether or not it was normalised before.

    Every variable with a shock dimension follows its row of ``B0``; only ``B0`` changes sign.
    """
    if "B0" not in draws:
        raise ValueError("These draws have no B0 to normalise; do not leave it out of var_names.")
    result = with_sample_dims(draws).assign_attrs(normalised=1)
    free = constants["B0_free"].transpose("shock", "variable").to_numpy() != 0
    labels = constants["shock_group"].to_numpy()
    members = (np.flatnonzero(labels == label) for label in np.unique(labels))
    groups = [group for group in members if len(group) > 1]

    stored = result["B0"].variable.transpose(*SAMPLE_DIMS, "shock", "variable")
    B0 = stored.to_numpy().reshape(-1, *free.shape)
    if not np.isfinite(B0).all():
        raise ValueError("Some draws of B0 are NaN or infinite, so sampling has failed.")
    order, signs = _choose(B0, free, groups, prior)

    swapped = bool(groups) and bool((order != np.arange(len(free))).any())
    if swapped:
        order = order.reshape(stored.shape[:3])
        for name in list(result.data_vars):
            if {*SAMPLE_DIMS, "shock"} <= set(result[name].dims):
                result[name] = _reorder(result[name].variable, order)
    if swapped or (signs < 0).any():
        stored = result["B0"].variable.transpose(*stored.dims)
        signed = stored.to_numpy() * signs.reshape(*stored.shape[:3], 1)
        signed += 0.0  # turns -0.0 into 0.0
        result["B0"] = stored.copy(deep=False, data=signed)
        if "B0_entries" in result:
            entries = result["B0_entries"].variable.transpose(*SAMPLE_DIMS, ...)
            flat = signed.reshape(*signed.shape[:2], -1)
            result["B0_entries"] = entries.copy(
                deep=False, data=flat.take(np.flatnonzero(free), axis=2)
            )
    if not prior and not is_triangular(free):
        warn_if_multimodal(result["B0"])
    return relabelled(result, settings_in(constants), prior=prior)


def is_triangular(free: np.ndarray) -> bool:
    return not (np.triu(free, 1).any() and np.tril(free, -1).any())


def _choose(B0: np.ndarray, free: np.ndarray, groups: list[np.ndarray], prior: bool) -> Choice:
    count, size, _ = B0.shape
    if not groups and is_triangular(free):
        # For triangular matrices both rules come down to a positive diagonal.
        signs = np.copysign(1.0, B0.diagonal(axis1=1, axis2=2))
        return np.broadcast_to(np.arange(size), signs.shape), signs

    anchors = own_variables(free)
    target = np.eye(size)[anchors] if prior else find_benchmark(B0, groups, anchors)
    order, signs = np.empty((count, size), dtype=np.intp), np.empty((count, size))
    step = max(1, CHUNK_ENTRIES // size**2)
    for start in range(0, count, step):
        chunk = slice(start, start + step)
        order[chunk], signs[chunk] = match(target @ np.linalg.inv(B0[chunk]), groups)
    return order, signs


def _reorder(variable: xr.Variable, order: np.ndarray) -> xr.Variable:
    moved = variable.transpose(*SAMPLE_DIMS, ..., "shock")
    index = np.expand_dims(order, tuple(range(2, moved.ndim - 1)))
    values = np.take_along_axis(moved.to_numpy(), index, axis=-1)
    return moved.copy(deep=False, data=values).transpose(*variable.dims)
