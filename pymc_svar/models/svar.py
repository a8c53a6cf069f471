"""The structural VAR identified by zeros in `B0`, by volatility, or by non-normality."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm

from pymc_svar.inputs.design import prepare
from pymc_svar.inputs.labelled import as_mask, as_matrix, resolve_shock_names
from pymc_svar.models.declaring import declare_shock_sd, new_model, observe
from pymc_svar.models.identification.rank_condition import check_identified, structural_mask
from pymc_svar.models.least_squares import starting_coefficients, starting_structure
from pymc_svar.models.priors.hierarchical import (
    Hierarchical,
    declare_coefficients,
    declare_structure,
)
from pymc_svar.models.priors.standard_units import own_units, record_units, standard_units
from pymc_svar.models.priors.units_check import warn_if_units_decide
from pymc_svar.models.volatility.breaks import KnownBreaks
from pymc_svar.models.volatility.student_t import StudentT
from pymc_svar.results.components.volatility import Volatility, settings_of


def svar(
    data: Any,
    lags: int,
    *,
    exogenous: Any = None,
    stationary: Any = False,
    B0_free: Any = "lower",
    A_free: Any = None,
    prior: Hierarchical = Hierarchical(),
    volatility: Volatility | None = None,
    shocks: str | StudentT = "normal",
    shock_names: Sequence[str] | None = None,
) -> pm.Model:
    """Build `y_t = A x_t + e_t`, `B0 e_t = u_t`, with a hierarchical prior.

    Parameters
    ----------
    data : DataFrame, DataArray or 2-D array
        A row for each period and a column for each variable.
    lags : int
        The first `lags` rows are the presample.
    exogenous : DataFrame, DataArray or array, optional
        Further regressors, matched by date. The constant is implied.
    stationary : bool, a bool for each variable, or names
        The prior mean of a variable's own first lag is 0 if it is stationary, else 1.
    B0_free : "lower", "all" or a boolean (shock, variable) mask
        The entries of `B0` that are estimated. The others are zero.
    A_free : boolean (variable, regressor) mask, optional
        The same for `A`.
    prior : Hierarchical
        The default suits series of comparable scales, such as percentages. For others it gives a
        `UnitsWarning`, and `Hierarchical(scaled=True)` is the remedy.
    volatility : Volatility, optional
        `StochasticVolatility`, `MarkovSwitching`, `NormalMixture`, `KnownBreaks`, or your own.
    shocks : "normal" or "t"
        With t shocks or any volatility, `B0` needs no zeros to be identified.
    shock_names : sequence of str, optional
        The variables' names by default.

    Returns
    -------
    pymc.Model

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "unemployment", "tbill_rate"]]
    >>> model = ps.svar(y, lags=4)
    >>> model.named_vars_to_dims["B0"]
    ('shock', 'variable')
    """
    if not isinstance(prior, Hierarchical):
        raise TypeError(f"The prior of `svar` is a `Hierarchical(...)`, not {prior!r}.")
    design = prepare(data, lags, exogenous)
    names = resolve_shock_names(shock_names, design.variables)
    structure = structural_mask(B0_free, names, design.variables)
    processes = _processes(volatility, shocks)
    if not processes:
        check_identified(structure)

    labels = design.variables, design.regressors
    mean = design.own_lag_mean(stationary)
    if prior.A_mean is not None:
        mean = as_matrix(prior.A_mean, *labels, "A_mean")
    free = np.ones(mean.shape, bool) if A_free is None else as_mask(A_free, *labels, "A_free")
    if not free.any():
        raise ValueError("`A_free` leaves nothing to estimate: True marks a free coefficient.")
    units = standard_units(design) if prior.scaled else own_units(design)
    start = starting_coefficients(design, units.coefficients(mean, free), free)
    warn_if_units_decide(prior, design, mean, free)

    with new_model(design, names) as model:
        if prior.scaled:
            record_units(units)
        A = declare_coefficients(prior, design, units, mean, free, start)
        B0 = declare_structure(
            prior, design, units, structure, starting_structure(design, start, structure)
        )
        shock_sd = declare_shock_sd(processes, design)
        settings: dict[str, Any] = {"identification": _describe(structure)} | settings_of(processes)
        fixed_data = prior.scaled or isinstance(volatility, KnownBreaks)
        observe(design, A, B0, shock_sd, fixed_data=fixed_data, family="svar", **settings)
    return model


def _processes(volatility: Any, shocks: Any) -> list[Volatility]:
    if not isinstance(volatility, Volatility | None):
        raise TypeError(
            f"`volatility` must be a process, like `StochasticVolatility()`, not {volatility!r}."
        )
    if isinstance(volatility, StudentT):
        raise TypeError('Student-t shocks are chosen by `shocks="t"`, not by `volatility`.')
    if shocks not in ("normal", "t", StudentT()):
        raise ValueError(f'`shocks` must be "normal" or "t", not {shocks!r}.')
    return [
        process for process in (volatility, None if shocks == "normal" else StudentT()) if process
    ]


def _describe(free: np.ndarray) -> str:
    if np.array_equal(free, np.tri(len(free), dtype=bool)):
        return "recursive"
    return "by volatility or non-normality alone" if free.all() else f"{(~free).sum()} zeros in B0"
