"""The structural VAR identified by zeros in `B0`, by volatility, or by non-normality."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from pymc_svar.inputs.design import Design, prepare
from pymc_svar.inputs.labelled import as_mask, resolve_shock_names
from pymc_svar.models.declaring import Parts, declare_shock_sd, new_model, observe
from pymc_svar.models.identification.rank_condition import check_identified, structural_mask
from pymc_svar.models.identification.restriction_table import tabulate
from pymc_svar.models.identification.signs import Signs
from pymc_svar.models.identification.zeros import Zeros
from pymc_svar.models.missing import interpolated
from pymc_svar.models.priors.hierarchical import (
    Hierarchical,
)
from pymc_svar.models.priors.normal_coefficients import NormalCoefficients
from pymc_svar.models.priors.steady_state import SteadyState
from pymc_svar.models.priors.tightness import Horseshoe, OwnCross
from pymc_svar.models.priors.units_check import UnitsWarning
from pymc_svar.models.volatility.breaks import KnownBreaks
from pymc_svar.models.volatility.common import CommonVolatility
from pymc_svar.models.volatility.pandemic import tell_shocks_apart
from pymc_svar.models.volatility.student_t import StudentT, has_t_shocks
from pymc_svar.results.components.volatility import Volatility
from pymc_svar.results.zero_patterns import impact_pattern


class _Default(str):
    """A default that can be told from the same word passed on purpose."""


_LOWER = _Default("lower")
_HIERARCHICAL = Hierarchical()


def svar(
    data: Any,
    lags: int,
    *,
    exogenous: Any = None,
    stationary: Any = False,
    B0_free: Any = _LOWER,
    A_free: Any = None,
    prior: Hierarchical | OwnCross | Horseshoe = _HIERARCHICAL,
    volatility: Volatility | None = None,
    shocks: str | StudentT = "normal",
    shock_names: Sequence[str] | None = None,
    restrictions: Any = (),
    steady_state: Mapping[str, Any] | None = None,
    missing: str | None = None,
) -> pm.Model:
    """Build `y_t = A x_t + e_t`, `B0 e_t = u_t`, with a prior that estimates its own shrinkage.

    Parameters
    ----------
    data : DataFrame, DataArray, 2-D array, or the output of `mixed_frequency`
        A row for each period and a column for each variable.
    lags : int
        The first `lags` rows are the presample.
    exogenous : DataFrame, DataArray or array, optional
        Further regressors, matched by date. The constant is implied.
    stationary : bool, a bool for each variable, or names
        The prior mean of a variable's own first lag is 0 if it is stationary, else 1.
    B0_free : "lower", "all" or a boolean (shock, variable) mask
        The entries of `B0` that are estimated. The others are zero. With `restrictions`, the
        default is "all".
    A_free : boolean (variable, regressor) mask, optional
        The same for `A`.
    prior : Hierarchical, OwnCross or Horseshoe
        The default suits series of comparable scales, such as percentages. For others it gives a
        `UnitsWarning`, and `Hierarchical(scaled=True)` is the remedy. The other two priors are
        free of units.
    volatility : Volatility, optional
        `StochasticVolatility`, `MarkovSwitching`, `NormalMixture`, `KnownBreaks`, or your own.
    shocks : "normal" or "t"
        With t shocks or any volatility, `B0` needs no zeros to be identified.
    shock_names : sequence of str, optional
        The variables' names by default. With `restrictions` the first few are enough, and by
        default they are ordered by first mention.
    restrictions : sequence of Sign, Ratio, Ranking, StructuralSign, ShockSign, Instrument or tables
        The posterior is cut to them, and `B0_free` then need not identify the model. `Bound` is
        allowed under constant variances.
    steady_state : mapping, optional
        Beliefs on the long-run means of stationary series, by name, such as
        `{"inflation": pm.Normal.dist(2, 0.25)}`. A number fixes one, and the other series get vague
        beliefs. They replace the prior of the constants, and hold with each exogenous variable at
        its sample mean, or at the number that you give for it. The default `prior` is then the
        scaled one.
    missing : None or "estimate"
        By default NaN in `data` is an error. With "estimate", such values are drawn with the
        parameters; see `completed_data`. The output of `mixed_frequency` implies it.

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
    if not isinstance(prior, Hierarchical | OwnCross | Horseshoe | NormalCoefficients):
        raise TypeError(
            "The prior of `svar` is a `Hierarchical(...)`, `OwnCross()` or `Horseshoe()`, not "
            f"{prior!r}. `Minnesota` and `Flat` are for `bvar`."
        )
    if steady_state is not None and prior is _HIERARCHICAL:
        prior = Hierarchical(scaled=True)
    design = interpolated(prepare(data, lags, exogenous, missing))
    processes = _processes(volatility, shocks)
    names, identification = _identification(design, B0_free, restrictions, shock_names)
    if not (tell_shocks_apart(processes) or isinstance(identification, Signs)):
        check = _warn_unless_identified if processes else check_identified
        check(identification.free)

    labels = design.variables, design.regressors
    free = np.ones(tuple(map(len, labels)), bool)
    if A_free is not None and not (free := as_mask(A_free, *labels, "A_free")).any():
        raise ValueError("`A_free` leaves nothing to estimate: True marks a free coefficient.")
    coefficient_prior, structure_prior = prior.parts()
    coefficients = coefficient_prior.lay_out(design, stationary, free)
    beliefs = None if steady_state is None else SteadyState(design, steady_state)
    judged = coefficients if beliefs is None else beliefs.demeaned(coefficients)
    if causes := coefficient_prior.units_at_fault(judged):
        warnings.warn(UnitsWarning("; ".join(causes)), stacklevel=2)

    with new_model(design, names) as model:
        if beliefs is None:
            A = coefficient_prior.declare(coefficients)
        else:
            A = beliefs.declare(coefficient_prior, beliefs.without_constant(coefficients))
        B0 = identification.declare(structure_prior, coefficients)
        shock_sd = declare_shock_sd(processes, design)
        if isinstance(identification, Signs):
            identification.restrictions.warn_if_long_run_unstable(coefficients.mean, design.lags)
            identification.restrict(coefficients, processes, A, B0, beliefs)
        parts = Parts("svar", coefficient_prior, identification, processes)
        fixed_data = coefficient_prior.scaled or isinstance(volatility, KnownBreaks)
        fixed_data |= isinstance(identification, Signs) or beliefs is not None
        observe(design, A, B0, shock_sd, parts, fixed_data=fixed_data)
    return model


def _warn_unless_identified(free: np.ndarray) -> None:
    """Only a warning, since the forecasts of such a model are sound."""
    try:
        check_identified(free)
    except ValueError:
        warnings.warn(
            "`PandemicScaling` scales all shocks alike, so it cannot tell them apart, and neither "
            'do the zeros of `B0_free`. The responses mean nothing. Use `B0_free="lower"`, '
            "`restrictions`, or another volatility.",
            stacklevel=3,
        )


def _identification(
    design: Design, B0_free: Any, restrictions: Any, shock_names: Any
) -> tuple[tuple[str, ...], Zeros]:
    is_full = B0_free is _LOWER or (isinstance(B0_free, str) and B0_free == "all")

    def free_of(names: Sequence[str]) -> np.ndarray:
        return structural_mask("all" if is_full else B0_free, names, design.variables)

    # Zeros tie each row to a variable, so shocks that bear the variables' names keep their places.
    usual = None if is_full else design.variables
    if isinstance(B0_free, pd.DataFrame) and B0_free.index.dtype.kind != "i":
        usual = tuple(map(str, B0_free.index))
    table = tabulate(
        design, restrictions, shock_names, usual, lambda names: impact_pattern(free_of(names))
    )
    if table is not None:
        return table.shocks, Signs(free_of(table.shocks), table)
    names = resolve_shock_names(shock_names, design.variables)
    return names, Zeros(structural_mask(B0_free, names, design.variables))


def _processes(volatility: Any, shocks: Any) -> list[Volatility]:
    if not isinstance(volatility, Volatility | None):
        raise TypeError(
            f"`volatility` must be a process, like `StochasticVolatility()`, not {volatility!r}."
        )
    if isinstance(volatility, CommonVolatility):
        raise TypeError("`CommonVolatility` is for `bvar`; `svar` has `StochasticVolatility()`.")
    tails = StudentT() if has_t_shocks(volatility, shocks) else None
    return [process for process in (volatility, tails) if process]
