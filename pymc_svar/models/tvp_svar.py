"""The structural VAR whose coefficients drift."""

from collections.abc import Sequence
from typing import Any

import pymc as pm

from pymc_svar.inputs.design import prepare
from pymc_svar.models.combining import check_part, refuse_options, volatility_processes
from pymc_svar.models.drift.prior import Drift
from pymc_svar.models.drifting_request import PARTS, Request, drifting_parts
from pymc_svar.models.svar import LOWER
from pymc_svar.models.volatility.stochastic import StochasticVolatility
from pymc_svar.models.volatility.student_t import StudentT
from pymc_svar.results.components.volatility import Volatility

_DRIFT = Drift()
_STOCHASTIC = StochasticVolatility()
_REFUSED = {
    "floor": "The draw of shadow values takes constant coefficients.",
    **dict.fromkeys(
        ("trends", "steady_state"), "Its mean drifts already, as `ps.local_mean` shows."
    ),
}


def tvp_svar(
    data: Any,
    lags: int,
    *,
    exogenous: Any = None,
    stationary: Any = False,
    prior: Any = _DRIFT,
    drifting: str | Sequence[str] = PARTS,
    B0_free: Any = LOWER,
    volatility: Volatility | None = _STOCHASTIC,
    shocks: str | StudentT = "normal",
    shock_names: Sequence[str] | None = None,
    restrictions: Any = (),
    missing: str | None = None,
    **others: Any,
) -> pm.Model:
    """Build a structural VAR whose coefficients drift as random walks.

    The model is `y_t = A_t x_t + e_t` and `B0_t e_t = u_t`, as in `svar` but with matrices for each
    date. Under the default prior the data decide how much drifts, which may be nothing. The result
    holds `A`, and `B0` if it drifts, with the dimension `time`; `at` picks one date.

    Parameters
    ----------
    data, lags, exogenous, stationary
        As in `svar`.
    prior : Drift or Primiceri
        `Drift` is free of units and needs no training sample. `Primiceri` replicates papers.
    drifting : str or sequence of str
        What drifts, among "constant", "lags" and "structure"; by default all. The coefficients of
        exogenous variables count as lags. A structure that drifts is recursive, with ones on the
        diagonal of `B0`.
    B0_free, restrictions
        As in `svar`, if the structure is constant. Restrictions must be on impact or on `B0`, or
        be instruments.
    volatility : Volatility or None
        As in `svar`, but `StochasticVolatility()` by default, since a model with constant variances
        takes changes in volatility for drift. With None they are constant.
    shocks, shock_names
        As in `svar`.
    missing : None or "estimate"
        Data that have missing values are refused in either case.
    **others
        The arguments of other models are refused, with what to use instead.

    Returns
    -------
    pymc.Model
        The model, to pass to `sample`.

    See Also
    --------
    verify_drift : Test whether each part drifts.

    References
    ----------
    Primiceri, G. E. (2005). Time varying structural vector autoregressions and monetary policy.
    Review of Economic Studies 72(3), 821-852.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "unemployment", "tbill_rate"]]
    >>> ps.tvp_svar(y, lags=2).named_vars_to_dims["A"]
    ('time', 'variable', 'regressor')
    """
    refuse_options("tvp_svar", others, **_REFUSED)
    check_part("tvp_svar", "prior", prior, "`Drift()` or `Primiceri()`")
    parts, design = drifting_parts(drifting), prepare(data, lags, exogenous, missing)
    if design.gaps is not None:
        raise ValueError(
            "`tvp_svar` needs complete data of one frequency, since the draw of missing values "
            "takes constant coefficients. Shorten the sample, or use `ps.svar`, whose "
            "`completed_data` can also fill a few gaps."
        )
    examples = "`StochasticVolatility()`"
    processes = volatility_processes("tvp_svar", volatility, shocks, StudentT(), examples)
    is_stated = {
        "exogenous": exogenous is not None,
        "stationary": stationary is not False,
        "drifting": parts != PARTS,
        "B0_free": not (isinstance(B0_free, str) and B0_free == LOWER),
        "volatility": volatility is not _STOCHASTIC,
        "shocks": shocks != "normal",
        "shock_names": shock_names is not None,
        "restrictions": not (isinstance(restrictions, list | tuple) and not restrictions),
    }
    stated = tuple(name for name, differs in is_stated.items() if differs)
    request = Request(
        design, stationary, parts, B0_free, processes, shock_names, restrictions, stated
    )
    model: pm.Model = prior.build(request)
    return model
