"""The log prior in the form that ArviZ's power-scaling needs.

Raising a prior to a power near 1 widens or narrows it a little. But the power of `p(A | λ)` is no
density: its integral depends on λ, so the plain weights would mostly move the prior of λ. The
normalised power's log has the derivative `log p − E log p`. The priors of `A` and `B0` are families
of shifts and scales. So up to a constant, `E log p` is the log density of one draw from the prior
that always uses the same random numbers.
"""

import warnings

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor.random.basic import NormalRV

from custom_steps.compiling.graphs import Tensor, substitute
from custom_steps.compiling.interpreter import Interpreted
from custom_steps.engine.law import Law
from custom_steps.engine.model_graph import ModelGraph
from pymc_svar.models.declaring import settings_of_model
from pymc_svar.results.convergence.rank_statistics import bulk_ess
from pymc_svar.results.fit import Fit
from pymc_svar.results.reading import read_fit
from pymc_svar.sampling.posterior import check_model

_INSTEAD = "Refit under other priors with `ps.prior_sensitivity`."
_THRESHOLD = 0.05  # above which ArviZ calls a variable sensitive
# The sensitivity that chance gives one variable in twenty, over the log prior's Monte Carlo error.
_NOISE = 0.5


def log_prior(idata: xr.DataTree, model: pm.Model) -> xr.DataTree:
    """Add the log priors that ArviZ's power-scaling needs, as in `az.psense_summary`.

    They are the priors of the coefficients and of `B0`, and all that have only fixed numbers as
    their parameters. Each stays a proper density under a power. So scaling one is a refit with that
    prior a little tighter, which it is not after `pm.stats.compute_log_prior`.

    Parameters
    ----------
    idata : xarray.DataTree
        The fit as it was sampled, with complete data and constant coefficients. It is left
        untouched.
    model : pymc.Model
        The model that was sampled.

    Returns
    -------
    xarray.DataTree
        A new tree with the group `log_prior`, which holds each prior by (chain, draw). It is known
        only up to a constant.

    See Also
    --------
    log_likelihood, prior_sensitivity

    References
    ----------
    Kallioinen, N., Paananen, T., Bürkner, P.-C. and Vehtari, A. (2024). Detecting and diagnosing
    prior and likelihood sensitivity with power-scaling. Statistics and Computing 34, 57.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(model := ps.bvar(y, lags=2), progressbar=False)
    >>> list(ps.log_prior(idata, model).log_prior)
    ['tightness', 'sum_of_coefficients', 'single_unit_root', 'B0_entries', 'A']
    """
    check_model(model)
    fit, graph = read_fit(idata), ModelGraph(model)
    _check_scalable(fit, model)
    of_matrices, terms = graph.inputs_of([model["A"], model["B0"]]), {}
    for rv in graph.free:
        parents = [p for p in graph.free if p in graph.inputs_of(rv.owner.inputs)]
        is_centred = rv in of_matrices and isinstance(rv.owner.op, Law | NormalRV)
        if "time" not in model.named_vars_to_dims.get(rv.name, ()) and (is_centred or not parents):
            terms[rv.name] = fit.label(_log_densities(graph, fit, rv, parents), (), rv.name)
    _warn_if_misleading(fit, sum(terms.values(), xr.DataArray(0)).to_numpy())
    return idata.assign(log_prior=xr.DataTree(xr.Dataset(terms)))


def _check_scalable(fit: Fit, model: pm.Model) -> None:
    settings = settings_of_model(model)
    if settings.get("coefficient_prior") == "flat":
        raise ValueError(f"`ps.Flat` is improper, so it has no width to scale. {_INSTEAD}")
    if fit.is_dated or fit.is_incomplete or fit.trend_names:
        raise ValueError(
            "Power-scaling needs constant coefficients and complete data, without factors, trends "
            f"or values at a floor. {_INSTEAD}"
        )
    data = model["y_data"].eval() if "y_data" in model.named_vars else np.empty(0)
    if settings != fit.settings or not np.array_equal(data, fit.y) or fit.masked.any():
        raise ValueError(
            "This is not the fit of this model as it was sampled. Pass the model, and its fit from "
            "before any `ps.at`, `ps.update`, masking or identification after sampling."
        )


def _log_densities(graph: ModelGraph, fit: Fit, rv: Tensor, parents: list[Tensor]) -> np.ndarray:
    """The variable's log prior in each draw; less its expected value, if that has any parents."""
    inputs, op = {each: each.type() for each in [rv, *parents]}, rv.owner.op
    density, parameters = (
        Interpreted(list(inputs.values()), substitute(outputs, inputs))
        for outputs in ([graph.log_density([rv])], op.dist_params(rv.owner) if parents else [])
    )
    densities = np.empty(fit.count)
    for draw in range(fit.count):
        value, *given = (np.asarray(fit.array(each.name)[draw]) for each in inputs)
        densities[draw] = density(value, *given)[0]
        if parents:
            size = None if op.ndim_supp else value.shape
            typical = op.rng_fn(np.random.default_rng(0), *parameters(value, *given), size)
            densities[draw] -= density(typical, *given)[0]
    return densities


def _warn_if_misleading(fit: Fit, total: np.ndarray) -> None:
    if (noise := _NOISE * total.std() / np.sqrt(bulk_ess(total))) > _THRESHOLD:
        warnings.warn(
            f"With so many coefficients, chance alone gives sensitivities of about {noise:.2f}, "
            f"and ArviZ flags those above {_THRESHOLD}. Take at least "
            f"{np.ceil((noise / _THRESHOLD) ** 2):.0f} times the draws, or scale only some priors "
            f"with `prior_var_names`. {_INSTEAD}",
            stacklevel=3,
        )
    if any("time" in values.dims for name, values in fit.draws.items() if name != "shock_sd"):
        warnings.warn(
            "This model's likelihood takes each date's latent volatility as known. So read only "
            "the sensitivity to the prior, and not that to the likelihood or ArviZ's diagnosis.",
            stacklevel=3,
        )
