"""Giving each shock one sign and one place in every draw."""

import warnings

import numpy as np
import xarray as xr

from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.components.volatility import relabelled
from pymc_svar.results.groups import added_terms, read_group, with_sample_dims
from pymc_svar.results.settings import decode, settings_in


def normalise(idata: xr.DataTree) -> xr.DataTree:
    """Give each shock the same sign and place in all draws and chains.

    The likelihood of an SVAR is unchanged when a row of ``B0`` changes sign, or when two rows with
    the same restrictions swap, so raw draws of ``B0`` average to nothing. ``ps.sample`` and the
    analyses normalise by themselves. Call this on a result of plain ``pm.sample`` before reading
    ``B0`` or its diagnostics directly.

    Posterior draws are matched to one benchmark, in which the first shock raises the first variable
    on impact, the second shock the second, and so on. Prior draws have no centre, so each is
    arranged by that rule itself. If zeros keep a shock from moving that variable on impact, it
    raises one that it can move.

    Parameters
    ----------
    idata : xarray.DataTree
        A result. It is left untouched.

    Returns
    -------
    xarray.DataTree
        A new tree, which shares the unchanged arrays with `idata`. Families other than ``svar``
        fix their own signs and come back as they were.

    References
    ----------
    Waggoner, D. F. and Zha, T. (2003b). Likelihood preserving normalization in multiple equation
    models. Journal of Econometrics 114(2), 329-347.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> B0 = ps.normalise(idata).posterior["B0"]
    >>> bool((B0.sel(shock="tbill_rate", variable="tbill_rate") > 0).all())
    True
    """
    identification = identification_of(decode(idata))
    result = idata.copy()
    if identification.normalises:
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
    """Let the identification and each volatility process settle their own labels and signs."""
    settings = settings_in(constants)
    draws = identification_of(settings).normalise(draws, constants, prior=prior)
    return relabelled(draws.assign_attrs(normalised=1), settings, prior=prior)
