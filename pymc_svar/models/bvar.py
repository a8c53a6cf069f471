"""The conjugate VAR, identified recursively or by sign, zero and narrative restrictions."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import start_at
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.var.conjugate.posterior import implied_covariance
from custom_steps.var.conjugate.prior import ConjugateCoefficients, ConjugatePrior, WishartRoot
from custom_steps.var.likelihood import regressors
from custom_steps.var.restrictions.margins import LONG_RUN, WHEN
from custom_steps.var.restrictions.weights import restriction_term
from custom_steps.var.rows.entries import place_entries
from pymc_svar.inputs.design import Design, prepare
from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.inputs.numbers import check_count
from pymc_svar.models.declaring import add_entry_labels, data_of, new_model, observe, record
from pymc_svar.models.identification.first_rotation import first_rotation
from pymc_svar.models.identification.restriction_table import Identification, identify
from pymc_svar.models.least_squares import starting_coefficients, starting_structure
from pymc_svar.models.priors.minnesota import Minnesota, declare_prior, prior_mean
from pymc_svar.models.volatility.pandemic import PandemicScaling
from pymc_svar.results.components.volatility import settings_of


def bvar(
    data: Any,
    lags: int,
    *,
    exogenous: Any = None,
    stationary: Any = False,
    prior: Minnesota = Minnesota(),
    restrictions: Any = (),
    volatility: PandemicScaling | None = None,
    max_attempts: int = 1_000_000,
    shock_names: Sequence[str] | None = None,
) -> pm.Model:
    """Build a VAR with the normal-inverse-Wishart Minnesota prior.

    Parameters
    ----------
    data, lags, exogenous, stationary
        As in `svar`.
    prior : Minnesota
    restrictions : sequence of Sign, Zero, StructuralSign, ShockSign, Contribution or arrays
        Without any, identification is recursive in the order of the columns.
    volatility : PandemicScaling, optional
    max_attempts : int
        Sampling begins only if three of this many draws meet the restrictions.
    shock_names : sequence of str, optional
        The shocks in order; with restrictions, the first few are enough. By default they are
        ordered by first mention. Shocks that no restriction names are unidentified.

    Returns
    -------
    pymc.Model

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "unemployment", "tbill_rate"]]
    >>> signs = [ps.Sign("policy", "tbill_rate", +1), ps.Sign("policy", "inflation", -1)]
    >>> ps.bvar(y, lags=4, restrictions=signs).coords["shock"]
    ('policy', 'unidentified_1', 'unidentified_2')
    """
    if not isinstance(prior, Minnesota):
        raise TypeError(f"The prior of `bvar` is a `Minnesota(...)`, not {prior!r}.")
    if not isinstance(volatility, PandemicScaling | None):
        raise TypeError(f"`bvar` takes only `PandemicScaling`; for {volatility!r}, use `svar`.")
    check_count("max_attempts", max_attempts, minimum=3)
    design = prepare(data, lags, exogenous)
    identification = identify(design, restrictions, shock_names)
    names = (
        identification.shocks
        if identification
        else resolve_shock_names(shock_names, design.variables)
    )

    long_run = identification is not None and (identification.table[:, WHEN] == LONG_RUN).any()
    if long_run and prior_mean(design, stationary, prior.mean).diagonal().max() >= 1:
        warnings.warn(
            "Long-run responses exist only for a stable VAR, but the prior centres on a unit root, "
            "where their sign flips. Use stationary series, with `stationary=True`.",
            stacklevel=2,
        )

    with new_model(design, names) as model:
        conjugate = declare_prior(prior, design, stationary)
        scales = None if volatility is None else volatility.declare(design)
        if scales is not None:
            pm.Deterministic("shock_sd", scales * np.ones(len(names)), dims=("time", "shock"))
        A, B0 = _declare_matrices(design, conjugate, rotated=identification is not None)
        if identification is not None:
            _restrict(design, conjugate, scales, identification, max_attempts)
        settings: dict[str, Any] = {
            "identification": identification.description if identification else "recursive",
            **settings_of([volatility] if volatility else []),
        }
        observe(design, A, B0, scales, family="bvar", **settings)
    return model


def _declare_matrices(
    design: Design, prior: ConjugatePrior, *, rotated: bool
) -> tuple[Tensor, Tensor]:
    size, dims = len(design.variables), ("shock", "variable")
    lower = np.tri(size, dtype=bool)
    free = pt.constant(np.where(lower | rotated, 1.0, 0.0))
    A_start = starting_coefficients(design, prior.mean.data, np.ones(prior.mean.data.shape, bool))
    B0_start = starting_structure(design, A_start, lower)[free.data != 0]
    entries = WishartRoot(
        "B0_entries", *prior, free, B0_start, dims=add_entry_labels("B0", free.data, dims)
    )
    B0 = pm.Deterministic("B0", place_entries(entries, free), dims=dims)
    pm.modelcontext(None).add_coord("variable_column", design.variables)
    pm.Deterministic("covariance", implied_covariance(B0), dims=("variable", "variable_column"))
    return ConjugateCoefficients("A", *prior, B0, A_start, dims=("variable", "regressor")), B0


def _restrict(
    design: Design,
    prior: ConjugatePrior,
    scales: Tensor | None,
    identification: Identification,
    max_attempts: int,
) -> None:
    model = pm.modelcontext(None)
    y, presample, exogenous = data_of(design)
    record("identified", np.array(identification.identified, dtype="int64"), ["shock"])
    scales = pt.constant(np.ones(len(design.y))) if scales is None else scales[:, 0]
    X = regressors(y, presample, exogenous)
    table, order = identification.table, identification.order
    term = restriction_term(
        model["A"], model["B0"], scales, table, order, design.lags, X, y, max_attempts
    )
    pm.Potential("restrictions", term)
    A, B0 = first_rotation(
        ModelGraph(model), prior, (X, y, scales), identification, design.lags, max_attempts
    )
    start_at(model["A"], A)
    start_at(model["B0_entries"], B0.ravel())
