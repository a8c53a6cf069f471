"""The VARs of several units, such as countries, which learn from each other."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from custom_steps.engine.model_graph import REVIEWER
from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.inputs.pooled import in_turn, prepare_units, unlike_series
from pymc_svar.models.combining import check_part, refuse_options, volatility_processes
from pymc_svar.models.declaring import Parts, record_settings
from pymc_svar.models.identification.conjugate import Recursive
from pymc_svar.models.least_squares import innovation_variances
from pymc_svar.models.pooling.prior import Pooling
from pymc_svar.models.pooling.stacking import AsStacked, observe_units, stacked_model
from pymc_svar.models.volatility.common import CommonStudentT, CommonVolatility
from pymc_svar.models.volatility.student_t import StudentT
from pymc_svar.results.pooled import FAMILY, ROW

_NAMED = 5  # series in a warning
_REFUSED = {
    "restrictions": "Fit it without them, and pass the result to `ps.identify_by_signs`, which "
    "rotates the shocks of each unit.",
    "B0_free": "Each unit is recursive, and `ps.identify_by_signs` can rotate its shocks.",
    **dict.fromkeys(("floor", "trends", "A_free", "steady_state"), "Fit each unit alone."),
}


def panel_svar(
    data: Any,
    lags: int,
    *,
    exogenous: Any = None,
    stationary: Any = False,
    prior: Pooling = Pooling(),
    volatility: CommonVolatility | None = None,
    shocks: str | StudentT = "normal",
    shock_names: Sequence[str] | None = None,
    missing: str | None = None,
    **others: Any,
) -> pm.Model:
    """Build a VAR for each of several units, whose coefficients are drawn towards common ones.

    The units are countries, regions or banks that have the same series. Each has its own
    covariance, and its shocks are independent of the other units'. Identification is recursive in
    the order of the columns; for signs, bounds and rankings, pass the fit to `identify_by_signs`.

    Parameters
    ----------
    data : mapping of DataFrames, or a DataFrame indexed by unit and date
        The same series at one frequency, each measured alike in all units. The units may cover
        different dates. Empty rows at a unit's start and end are left out.
    lags, stationary, shock_names, missing
        As in `svar`.
    exogenous : DataFrame or Series, or one for each unit, optional
        A table by date is common to all units. One in either form of `data` is each unit's own.
        Their coefficients are not pooled.
    prior : Pooling
        The prior of the coefficients and of the errors' covariances.
    volatility : CommonVolatility, optional
        A stochastic volatility for each unit, which all of that unit's shocks share.
    shocks : "normal" or "t"
        With "t" each unit's errors are multivariate t, with degrees of freedom of its own.
    **others
        The arguments of other models are refused, with what to use instead.

    Returns
    -------
    pymc.Model
        The model, to pass to `sample`. Analyses of its fit gain a dimension `unit`, and `at`
        selects one unit.

    References
    ----------
    Jarociński, M. (2010). Responses to monetary policy shocks in the east and the west of Europe:
    a comparison. Journal of Applied Econometrics 25(5), 833-868.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.panel_svar({"early": y[:"1984"], "late": y["1985":]}, 2).coords["unit"]
    ('early', 'late')
    """
    refuse_options(FAMILY, others, **_REFUSED)
    check_part(FAMILY, "prior", prior, "`Pooling(...)`")
    examples = "`CommonVolatility()`"
    processes = volatility_processes(FAMILY, volatility, shocks, CommonStudentT(), examples)
    units = prepare_units(data, lags, exogenous, missing)
    first = next(iter(units.values()))
    surprises = np.sqrt(in_turn(units, "unit", lambda unit: innovation_variances(units[unit])))
    if unlike := unlike_series(pd.DataFrame(surprises, list(units), list(first.variables))):
        more = f" and {len(unlike) - _NAMED} more" * (len(unlike) > _NAMED)
        warnings.warn(
            "Some series have surprises of a very different size from the other units': "
            f"{', '.join(unlike[:_NAMED])}{more}. Pooling compares coefficients as they are, so "
            "check that these are measured alike, and not in percent here and fractions there.",
            stacklevel=2,
        )
    with stacked_model(units, resolve_shock_names(shock_names, first.variables)) as model:
        A = prior.declare(list(units.values()), surprises, stationary)
        B0 = prior.declare_structure(surprises, latent_scales=bool(processes))
        observe_units(units, A, B0, processes)
        settings = Parts(FAMILY, prior, Recursive(), processes).describe()
        settings |= {"units": list(units), "rows": len(model.coords[ROW])}
        specification = record_settings({"frequency": first.frequency} | settings)
        REVIEWER.put(specification, AsStacked(model["y_data"].data))
    return model
