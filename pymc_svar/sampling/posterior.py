"""Sample a model's posterior."""

import os
import time
import warnings
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pymc_svar.inputs.numbers import check_count
from pymc_svar.models.frame import additions
from pymc_svar.results.diagnostics import parameter_names, warn_if_poor
from pymc_svar.sampling.chains import Chains
from pymc_svar.sampling.labelling import as_result, labelled
from pymc_svar.sampling.normalising import added_terms, normalise_group
from pymc_svar.sampling.plan import Plan, plan_for
from pymc_svar.sampling.progress import compile_notice, progress_bar


def sample(
    model: pm.Model,
    draws: int = 1000,
    *,
    tune: int = 1000,
    chains: int = 4,
    cores: int | None = None,
    thin: int = 1,
    random_seed: Any = None,
    progressbar: bool = True,
) -> xr.DataTree:
    """Draw from the posterior in one compiled loop, with chains on threads.

    The shocks' signs and order are normalised, and poor convergence gives a warning. Ctrl-C
    returns the draws made so far. A model with variables that no compiled step covers goes
    through `pm.sample`, with NUTS for those.

    Parameters
    ----------
    model : pymc.Model
    draws : int
        Kept draws in each chain.
    tune : int
        Sweeps before the first kept draw.
    chains : int
    cores : int, optional
        Threads; by default one for each chain, as far as there are cores. It changes no draw.
    thin : int
        Sweeps for each kept draw.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    xarray.DataTree
        With the groups that `pm.sample` returns.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=4), 500, random_seed=1, progressbar=False)
    >>> idata.posterior["B0"].shape
    (4, 500, 3, 3)
    """
    check_model(model)
    for name, value in {"draws": draws, "chains": chains, "thin": thin}.items():
        check_count(name, value)
    check_count("tune", tune, minimum=0)
    cores = _available_cores() if cores is None else cores
    check_count("cores", cores)
    cores = min(cores, chains)

    with compile_notice(progressbar):
        if (plan := plan_for(model)) is None:
            idata = _through_pymc(model, draws, tune, chains, cores, thin, random_seed, progressbar)
        else:
            states = [plan.start(rng) for rng in np.random.default_rng(random_seed).spawn(chains)]
            run = Chains(plan.sweep, states, plan.shapes(states[0]), draws, tune, thin)
            plan.sweep.compile()
            idata = _run_compiled(model, plan, run, draws, cores, progressbar)
    normalise_group(model, idata, "posterior", custom=plan is None)
    if terms := added_terms(model):
        idata["posterior"].attrs["added_terms"] = ", ".join(terms)
    posterior = idata["posterior"].to_dataset()
    added = [variable.name for variable in model.deterministics if variable in additions(model)]
    warn_if_poor(posterior, parameter_names(posterior.drop_vars(added)))
    return idata


def check_model(model: Any) -> None:
    """Raise unless `model` is a PyMC model with something to sample."""
    if not isinstance(model, pm.Model):
        raise TypeError(
            f"Expected a model, such as `ps.svar(data, lags)`, not {type(model).__name__}."
        )
    if not model.free_RVs:
        raise ValueError("The model has no free variables.")


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_compiled(
    model: pm.Model, plan: Plan, run: Chains, draws: int, cores: int, progressbar: bool
) -> xr.DataTree:
    began, count = time.perf_counter(), len(run.states)
    total = count * (run.tune + draws * run.thin)
    try:
        with progress_bar(
            f"Sampling {count} chain{'s' * (count > 1)}", total, progressbar
        ) as report:
            run.advance(draws, cores, report)
    except KeyboardInterrupt:
        if not run.draws_done:
            raise
        warnings.warn(f"Interrupted: returning {run.draws_done} draws a chain.", stacklevel=3)
    traces = {name: trace[:, : run.draws_done] for name, trace in run.traces.items()}
    values = {
        name: traces.pop(name).astype(dtype, copy=False) for name, dtype in plan.dtypes.items()
    }
    posterior = labelled(model, values).assign_attrs(
        sampling_time=time.perf_counter() - began, tuning_steps=run.tune, thin=run.thin
    )
    return as_result(model, posterior=posterior, sample_stats=labelled(model, traces))


def _through_pymc(
    model: pm.Model,
    draws: int,
    tune: int,
    chains: int,
    cores: int,
    thin: int,
    random_seed: Any,
    progressbar: bool,
) -> xr.DataTree:
    with model:
        idata = pm.sample(
            draws * thin,
            tune=tune,
            chains=chains,
            cores=cores,
            random_seed=random_seed,
            quiet=not progressbar,
            compute_convergence_checks=False,  # they are made on the normalised draws
        )
    for group in ("posterior", "sample_stats"):
        if thin > 1 and group in idata.children:
            kept = idata[group].to_dataset().isel(draw=slice(thin - 1, None, thin)).copy(deep=True)
            idata[group] = kept.assign_coords(draw=np.arange(kept.sizes["draw"]))
    statistics = idata["sample_stats"] if "sample_stats" in idata.children else {}
    if "diverging" in statistics and (divergences := int(statistics["diverging"].sum())):
        warnings.warn(
            f"NUTS had {divergences} divergences, so the draws may be biased. Reparametrise the "
            "added variables, or call `pm.sample` with a higher `target_accept`.",
            stacklevel=3,
        )
    return idata
