"""Give a result new shocks, by a rotation that leaves its reduced form as it is."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.results.components.identification import Identification
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_data import INSTRUMENTS
from pymc_svar.results.groups import BEFORE_ROTATION, read_group
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout
from pymc_svar.results.settings import with_settings
from pymc_svar.results.slices import record_extent

BAND_SHARE = "band_share"  # in the posterior of a shock with the largest share over some periods
# Groups whose draws go with the earlier shocks, or with the chains that made them.
OUTDATED = ("sampler_state", "prior", "prior_predictive", "sample_stats_prior")


class Rotated(Identification):
    """Shocks that were chosen after sampling."""

    kind = "rotated"
    is_sampled = False
    may_be_partial = True


def check_rotatable(fit: Fit, function: str, remedy: str) -> None:
    """Refuse a fit whose priors or restrictions are about its own shocks."""
    fit.extent.check_whole(f"`{function}`")
    if fit.settings["family"] == "bh_svar":
        raise ValueError(
            f"The priors of `bh_svar` are about its own shocks, which `{function}` would replace. "
            "Fit the model with `bvar` or `svar`."
        )
    if "restrictions" in fit.settings:
        raise ValueError(
            f"This fit's restrictions have shaped its reduced form, and `{function}` would replace "
            f"the shocks that they are about. Fit the model without them. {remedy}"
        )


def rotatable_fit(idata: xr.DataTree, function: str, remedy: str) -> tuple[Fit, np.ndarray]:
    """The fit and each draw's Cholesky root of the covariance, if one rotation is valid for it."""
    fit = read_fit(idata)
    check_rotatable(fit, function, remedy)
    fit.check_constant()
    if np.ptp(fit.shock_sd, axis=2).any():
        raise ValueError(
            "In this fit each shock has its own volatility or tails, which tie the likelihood to "
            f"these very shocks, so `{function}` cannot rotate them. Use `bvar`, whose volatility "
            f"is common to all shocks. {remedy}"
        )
    if not (np.isfinite(fit.B0).all() and np.isfinite(fit.A).all()):
        raise ValueError("Some draws are masked or not finite. Select draws with .sel or .isel.")
    upper = np.linalg.qr(fit.impact.mT, mode="r")
    return fit, upper.mT * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None]


def check_names(fit: Fit, names: Sequence[Any]) -> None:
    """Raise unless `names` can name the first shocks."""
    if wrong := [name for name in names if not isinstance(name, str)]:
        raise TypeError(f"A shock's name must be text, not {wrong[0]!r}.")
    if len(names) > len(fit.variables):
        raise ValueError(
            f"{len(fit.variables)} variables have as many shocks, but {len(names)} are named."
        )


def rotated(
    idata: xr.DataTree,
    fit: Fit,
    cholesky: np.ndarray,
    columns: np.ndarray,
    names: Sequence[str],
    settings: dict[str, Any],
) -> xr.DataTree:
    """The result whose first shocks have the impacts `cholesky @ columns` (orthonormal)."""
    size, count = columns.shape[1:]
    labels = [*names, *(f"unidentified_{number + 1}" for number in range(size - count))]
    shocks = list(resolve_shock_names(labels, labels))
    basis = np.linalg.qr(columns, mode="complete")[0]
    basis[:, :, :count] = columns
    B0 = np.linalg.solve(cholesky.mT, basis).mT

    draws = reduced_form(fit)
    draws["B0"] = fit.label(B0, ("shock", "variable"), "B0", shock=shocks)
    if "shock_sd" in fit.draws:
        draws["shock_sd"] = fit.draws["shock_sd"].assign_coords(shock=shocks)
    return with_shocks(idata, fit, draws, np.arange(size) < count, settings)


def reduced_form(fit: Fit) -> xr.Dataset:
    """The draws without their shocks, but with all that PyMC's functions need."""
    draws = _without_shocks(fit.draws)
    return draws.assign(_as_sampled(fit.draws.drop_vars(list(draws.data_vars))))


def with_shocks(
    idata: xr.DataTree,
    fit: Fit,
    draws: xr.Dataset,
    identified: Sequence[bool] | np.ndarray,
    settings: dict[str, Any],
) -> xr.DataTree:
    """The result whose posterior is `draws`, which hold new shocks."""
    result, shocks = idata.copy().drop_nodes(OUTDATED, errors="ignore"), draws["shock"].to_numpy()
    if clashes := set(Readout(fit).sources[len(shocks) :]).intersection(shocks):
        raise ValueError(
            f"{clashes.pop()!r} stands for a trend's steps or a panel's noise in this fit's "
            "results. Give the shock another name."
        )
    result["posterior"] = draws
    kept = {name: value for name, value in fit.settings.items() if name != "instrumented_variables"}
    described = kept | {"identified_by": Rotated.kind} | settings
    constants = with_settings(_without_shocks(fit.constants), described).assign_coords(shock=shocks)
    result["constant_data"] = constants.assign(identified=("shock", np.array(identified, "int64")))
    observed = read_group(idata, "observed_data")
    result["observed_data"] = observed.drop_vars([INSTRUMENTS, "instrument"], errors="ignore")
    record_extent(result)
    return result


def _without_shocks(group: xr.Dataset) -> xr.Dataset:
    group = group.drop_dims(["shock", "instrument", "B0_entry"], errors="ignore")
    return group.drop_vars([n for n in group.data_vars if str(n).startswith(("B0_", BAND_SHARE))])


def _as_sampled(outdated: xr.Dataset) -> dict[Hashable, xr.DataArray]:
    """The model's own variables for the earlier shocks, which give the same reduced form.

    PyMC's functions need them, and would draw any that they do not find from the prior.
    """
    kept = {}
    for name, values in outdated.items():
        if name not in ("B0", "shock_sd", BAND_SHARE) and "instrument" not in values.dims:
            renamed = values.rename(shock="sampled_shock") if "shock" in values.dims else values
            kept[name] = renamed.assign_attrs({BEFORE_ROTATION: 1})
    return kept
