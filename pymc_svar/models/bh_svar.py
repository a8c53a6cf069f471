"""The structural VAR whose contemporaneous matrix is written, with its priors, in PyMC."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.forward_sampling import Forward
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.var.structure.baumeister_hamilton_prior import (
    StructuralRows,
    StructuralVariances,
    determinant,
    inverse_or_nan,
)
from pymc_svar.inputs.design import Design, prepare
from pymc_svar.inputs.labelled import as_vector, resolve_shock_names
from pymc_svar.models.declaring import as_symbolic, new_model, observe
from pymc_svar.models.least_squares import autoregression_covariance, starting_coefficients
from pymc_svar.models.priors.baumeister_hamilton import BHPrior, LongRunBelief, row_priors
from pymc_svar.models.priors.minnesota import prior_mean

_STARTING_TRIES = 2000
_SINGULAR_TRIES = 20


def bh_svar(
    data: Any,
    lags: int,
    *,
    structure: Callable[[], Any],
    exogenous: Any = None,
    stationary: Any = False,
    prior: BHPrior = BHPrior(),
    long_run: LongRunBelief | Sequence[LongRunBelief] = (),
    shock_names: Sequence[str] | None = None,
) -> pm.Model:
    """Build a Baumeister-Hamilton model, with priors on elasticities and the like.

    Parameters
    ----------
    data, lags, exogenous, stationary, shock_names
        As in `svar`.
    structure : function of no arguments
        It is called inside the model, declares named PyMC variables, and returns `B0` built from
        them: a row for each shock and a column for each variable.
    prior : BHPrior
    long_run : sequence of LongRunBelief

    Returns
    -------
    pymc.Model

    Examples
    --------
    >>> import pymc_svar as ps
    >>> def structure():
    ...     slope = ps.TruncatedT("slope", nu=3, mu=0.5, sigma=0.5, sign=+1)
    ...     return [[1, slope], [-pm.Normal("response", 1.5, 0.5), 1]]
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> ps.bh_svar(y, lags=4, structure=structure).free_RVs
    [slope, response, shock_variance, A]
    """
    if not isinstance(prior, BHPrior):
        raise TypeError(f"The prior of `bh_svar` is a `BHPrior(...)`, not {prior!r}.")
    if not callable(structure):
        raise TypeError("`structure` must be a function that declares variables and returns B0.")
    design = prepare(data, lags, exogenous)
    names = resolve_shock_names(shock_names, design.variables)
    mean, covariance = prior_mean(design, stationary, prior.mean), autoregression_covariance(design)
    beliefs = [long_run] if isinstance(long_run, LongRunBelief) else long_run
    roots, means = row_priors(prior, beliefs, design, names, mean, covariance)

    with new_model(design, names) as model:
        matrix = _as_matrix(structure(), len(names))
        parameters = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
        B0 = pm.Deterministic("B0", matrix, dims=("shock", "variable"))
        _declare_beliefs(prior, design, names, B0)
        _choose_start(model, B0, len(names))
        kappa = as_vector(prior.kappa, names, "kappa")
        variances = StructuralVariances("shock_variance", B0, covariance, kappa, dims="shock")
        shock_sd = pm.Deterministic("shock_sd", pt.sqrt(variances), dims="shock")
        start = starting_coefficients(design, mean, np.ones(mean.shape, bool))
        A = StructuralRows("A", B0, variances, roots, means, start, dims=("variable", "regressor"))
        description = f"priors on {', '.join(parameters)}" if parameters else "a fixed B0"
        observe(
            design,
            A,
            B0,
            shock_sd,
            family="bh_svar",
            structure=parameters,
            identification=description,
        )
    return model


def _as_matrix(returned: Any, size: int) -> Tensor:
    wanted = f"`structure` must return a matrix of the shape ({size}, {size}), a row for each shock"
    try:
        matrix = as_symbolic(returned)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise ValueError(f"{wanted}, but returned {returned!r}.") from error
    if matrix.ndim != 2 or any(length not in (None, size) for length in matrix.type.shape):
        raise ValueError(f"{wanted}, not of the shape {matrix.type.shape}.")
    return matrix


def _declare_beliefs(prior: BHPrior, design: Design, shocks: Sequence[str], B0: Tensor) -> None:
    value = pm.Deterministic("determinant", determinant(B0))
    impact = pm.Deterministic("impact", inverse_or_nan(B0), dims=("variable", "shock"))
    if prior.determinant is not None:
        pm.Potential("determinant_prior", pm.logp(prior.determinant, value))
    terms = []
    for entry, belief in (prior.impact or {}).items():
        variable, shock = map(str, entry)
        if variable not in design.variables or shock not in shocks:
            raise ValueError(
                f"The impact prior on {(variable, shock)} needs a variable among "
                f"{design.variables} and then a shock among {shocks}."
            )
        terms.append(pm.logp(belief, impact[design.variables.index(variable), shocks.index(shock)]))
    if terms:
        pm.Potential("impact_prior", sum(terms))


def _choose_start(model: pm.Model, B0: Tensor, size: int) -> None:
    """Keep PyMC's initial point if the priors allow it and `B0` is invertible; else draw one."""
    graph = ModelGraph(model)
    matrix_at = graph.evaluator([B0])
    density_at = graph.evaluator([graph.log_density(graph.terms)])
    point, data = list(graph.starting_values(graph.free).values()), graph.observed_values()
    forward, invertible = None, False
    for tries in range(_STARTING_TRIES):
        (matrix,) = matrix_at(*point, *data)
        if matrix.shape != (size, size):
            raise ValueError(
                f"`structure` returned the shape {matrix.shape}, not ({size}, {size})."
            )
        if _is_invertible(matrix):
            invertible = True
            if np.isfinite(density_at(*point, *data)[0]):
                for variable, value in zip(graph.free if tries else [], point):
                    model.set_initval(variable, value)
                return
        if tries >= _SINGULAR_TRIES and not invertible:
            raise ValueError(
                "The matrix that `structure` returns is singular or not finite for every draw of "
                "its variables. No equation may be a combination of the others."
            )
        forward = forward or Forward(graph, np.random.default_rng(0))
        point = forward.point()
    raise ValueError(
        f"The priors on the determinant and the impacts rule out all of {_STARTING_TRIES} draws of "
        "the structure. They contradict its own priors."
    )


def _is_invertible(matrix: np.ndarray) -> bool:
    if not np.isfinite(matrix).all():
        return False
    for axis in (0, 1):  # so that units do not matter
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=axis, keepdims=True), 1e-300)
    return bool(np.linalg.cond(matrix) < 1e12)
