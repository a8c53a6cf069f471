"""Sample a model's prior, with its restrictions and other Potentials."""

import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from custom_steps.engine.forward_sampling import Forward, Values
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.var.conjugate.flat import NO_DRAWS, FlatRootLaw
from custom_steps.var.restrictions.term import RestrictionInputs
from pymc_svar.inputs.numbers import check_count
from pymc_svar.models.declaring import settings_of_model
from pymc_svar.results.components.identification import identification_of
from pymc_svar.sampling.chains import Chains, Position
from pymc_svar.sampling.labelling import as_result, labelled
from pymc_svar.sampling.normalising import normalise_group, warn_of_normalising
from pymc_svar.sampling.plan import Plan, covering_blocks, plan_for
from pymc_svar.sampling.posterior import check_model
from pymc_svar.sampling.run import check_size

_TUNE, _THIN = 500, 10
_HIERARCHY_SLOWNESS = 10  # without data, a matrix and its three levels of shrinkage move slowly
_TRIES = 2000


def sample_prior(model: pm.Model, draws: int = 1000, *, random_seed: Any = None) -> xr.DataTree:
    """Draw parameters from the prior, and data from the model given them.

    Unlike `pm.sample_prior_predictive`, it honours restrictions, priors on the determinant and on
    impacts, and any other Potential. Narrative restrictions are judged on the observed data.

    Parameters
    ----------
    model : pymc.Model
        A model from a factory such as `svar`. The `Flat` prior is improper, so it has no draws.
    draws : int
        The number of draws.
    random_seed : int or numpy.random.Generator, optional
        The seed of the random numbers, which makes the result repeatable.

    Returns
    -------
    xarray.DataTree
        With the groups `prior` and `prior_predictive`. Analyses take it with `group="prior"`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> prior = ps.sample_prior(ps.svar(y, lags=2), 100, random_seed=1)
    >>> ps.impulse_responses(prior, 8, group="prior").shape
    (1, 100, 2, 2, 9)
    """
    check_model(model)
    check_count("draws", draws)
    graph, rng = ModelGraph(model), np.random.default_rng(random_seed)
    if list(graph.variables_of(FlatRootLaw)):
        raise ValueError(NO_DRAWS)
    if graph.inputs_of(model.potentials).intersection(graph.after_data):
        raise ValueError(
            "A narrative restriction or an added Potential reads missing values or trends, which "
            "only the posterior has. Check the prior in the model without it."
        )
    forward, observed = Forward(graph, rng), graph.observed_values()
    check_size(sum(map(np.size, [*forward.point(), *observed, *observed])), 1, draws)
    # A model with instruments alone has an empty table of restrictions.
    tables = map(RestrictionInputs.of, model.potentials)
    is_cut = any(inputs is None or len(inputs.table.data) for inputs in tables)
    if is_cut and isinstance(plan := plan_for(model, prior_only=True), Plan):
        state = plan.start(rng)
        slowness = _HIERARCHY_SLOWNESS if "B0_shrinkage" in model.named_vars else 1
        start = Position([state], 0, slowness * _TUNE, slowness * _THIN)
        run = Chains(plan.sweep, start, plan.shapes(state), draws)
        run.run(cores=1)
        traces = run.traces
        points = [[traces[rv.name][0, draw, ...] for rv in graph.free] for draw in range(draws)]
        if len(plan.sampled) < len(graph.free):  # the others are independent of those
            rest = [t for t in model.potentials if graph.inputs_of([t]).isdisjoint(plan.sampled)]
            others = _weighted_points(model, Forward(graph, rng, rest), observed, draws, rng)
            points = [
                [own if rv in plan.sampled else other for rv, own, other in zip(graph.free, *pair)]
                for pair in zip(points, others, strict=True)
            ]
        points = [
            forward.completed([x for rv, x in zip(graph.free, point) if rv not in graph.after_data])
            for point in points
        ]
    else:
        points = _weighted_points(model, forward, observed, draws, rng)

    derive = graph.evaluator(model.deterministics)
    names = [variable.name for variable in (*graph.free, *model.deterministics)]
    values = [[*point, *derive(*point, *observed)] for point in points]
    data = [forward.data(point) for point in points]
    idata = as_result(
        model,
        prior=labelled(model, _stacked(names, values)),
        prior_predictive=labelled(model, _stacked([rv.name for rv in model.observed_RVs], data)),
    )
    normalise_group(model, idata, "prior", custom=covering_blocks(graph) is None)
    warn_of_normalising(model, idata, "prior")
    return idata


def _stacked(names: list[str], draws: list[Values]) -> dict[str, np.ndarray]:
    return {name: np.array([values]) for name, values in zip(names, zip(*draws), strict=True)}


def _weighted_points(
    model: pm.Model, forward: Forward, observed: Values, draws: int, rng: np.random.Generator
) -> list[Values]:
    """Draws from the prior with its Potentials.

    They are independent if the Potentials only rule values out. Otherwise they are a thinned chain
    of independence Metropolis steps.
    """
    identification = identification_of(settings_of_model(model))

    def possible() -> Iterator[tuple[Values, float]]:
        while True:
            for _ in range(_TRIES):
                point = identification.as_sampled(model, forward.point())
                if (log_weight := forward.log_weight(point, observed)) > -np.inf:
                    yield point, log_weight
                    break
            else:
                raise ValueError(
                    f"The Potentials ruled out {_TRIES} draws from the prior in a row."
                )

    proposals = possible()
    pool = list(islice(proposals, max(draws, 20)))
    if len({log_weight for _, log_weight in pool}) == 1:
        return [point for point, _ in pool[:draws]]
    current, points = max(pool, key=lambda item: item[1] + rng.gumbel()), []
    for _ in range(draws):
        for proposal in islice(proposals, _THIN):
            current = proposal if np.log(rng.random()) < proposal[1] - current[1] else current
        points.append(current[0])
    if (distinct := len(set(map(id, points)))) < draws / 4:
        warnings.warn(
            f"The Potentials are much sharper than the rest of the prior, so only {distinct} of "
            f"the {draws} draws are distinct. Raise `draws`.",
            stacklevel=3,
        )
    return points
