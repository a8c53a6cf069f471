"""Normalise a result without its model."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.components.volatility import relabelled
from pymc_svar.results.groups import added_terms, read_group, with_sample_dims
from pymc_svar.results.normalising.benchmark import (
    BENCHMARK,
    check_additions,
    read_benchmark,
    refusal,
    warn_if_against_restrictions,
)
from pymc_svar.results.normalising.modes import warn_of_modes
from pymc_svar.results.settings import DATED_B0, HELD_AT, decode, settings_in


def normalise(idata: xr.DataTree, *, benchmark: Any = None) -> xr.DataTree:
    """Give each shock the same sign and place in all draws and chains.

    The likelihood of an SVAR is unchanged when a row of ``B0`` changes sign, or when two rows with
    the same restrictions swap, so raw draws of ``B0`` average to nothing. ``ps.sample`` and the
    analyses normalise by themselves. Call this on a result of plain ``pm.sample`` before reading
    ``B0`` or its diagnostics directly, or on any fit of ``svar`` to choose the signs and order
    yourself.

    By default, posterior draws are matched to a benchmark in which the first shock raises the first
    variable on impact, the second shock the second, and so on. Prior draws have no centre, so each
    is arranged by that rule itself. If zeros keep a shock from moving that variable on impact, it
    raises one that it can move.

    Parameters
    ----------
    idata : xarray.DataTree
        A result. It is left untouched.
    benchmark : (shock, variable) matrix, optional
        A value of ``B0`` with the signs and the order that you want, such as the posterior mean
        with a row negated. A DataFrame or DataArray is matched by its labels. Only shocks with the
        same zeros and prior change places, and the names stay where they are. Shocks with
        restrictions or instruments do not change. The result keeps the benchmark, also when it is
        saved or resumed, until you give another.

    Returns
    -------
    xarray.DataTree
        A new tree, which shares the unchanged arrays with `idata`. A model that fixes its own
        signs, such as ``bvar``, keeps them and refuses a `benchmark`. The Markov regimes of
        ``switching_svar`` get the same numbers in all draws.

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

    Let the second shock be a cut in the rate:

    >>> cut = ps.normalise(idata, benchmark=B0.mean(["chain", "draw"]) * [[1], [-1]])
    >>> bool((cut.posterior["B0"].sel(shock="tbill_rate", variable="tbill_rate") < 0).all())
    True
    """
    settings, result = decode(idata), idata.copy()
    identification = identification_of(settings)
    if benchmark is not None and not (identification.normalises and identification.takes_benchmark):
        raise refusal(settings)
    if not identification.normalises:
        return result
    if benchmark is not None:
        benchmark = read_benchmark(benchmark, read_group(idata, "constant_data"))
    for group in ("posterior", "prior"):
        if group in idata.children:
            result.children[group].dataset = normalise_group(idata, group, benchmark)
    return result


def normalise_group(
    idata: xr.DataTree, group: str, benchmark: np.ndarray | None = None
) -> xr.Dataset:
    """Normalise one group without the model, which alone knows whether added terms allow that."""
    raw, constants = read_group(idata, group), read_group(idata, "constant_data")
    if benchmark is not None:
        raw = raw.assign_attrs({BENCHMARK: benchmark.ravel()})
    elif raw.attrs.get("left_as_sampled"):
        return raw
    draws = normalise_draws(raw, constants, prior=group == "prior")
    if group != "prior":
        warn_of_modes(draws, constants)
    changed = not np.array_equal(draws["B0"], with_sample_dims(raw)["B0"])
    if changed and (settings := decode(idata)).get(DATED_B0) and HELD_AT not in settings:
        raise ValueError(
            "Normalising would change the signs or the order of the rows of B0, which its "
            "coefficient process would not follow. Sample with `ps.sample`, and choose other "
            "signs in a result of `ps.at`."
        )
    if benchmark is not None and changed:
        check_additions(raw)
    if benchmark is not None and group == "posterior":
        warn_if_against_restrictions(draws, constants)
    if changed and "added_terms" not in raw.attrs and added_terms(idata, group):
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
