"""The structural VAR whose contemporaneous matrix is written, with its priors, in PyMC."""

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm

from pymc_svar.inputs.design import prepare
from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.models.declaring import Parts, new_model, observe
from pymc_svar.models.identification.structural_priors import StructuralPriors
from pymc_svar.models.priors.baumeister_hamilton import BHPrior, LongRunBelief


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
    if (design := prepare(data, lags, exogenous)).gaps is not None:
        raise ValueError(
            "`bh_svar` needs complete data. Mixed frequencies are for `svar` and `bvar`."
        )
    identification = StructuralPriors(structure, resolve_shock_names(shock_names, design.variables))
    beliefs = [long_run] if isinstance(long_run, LongRunBelief) else long_run

    with new_model(design, identification.shocks) as model:
        B0 = identification.declare(design, prior)
        A, shock_sd = prior.declare(design, stationary, beliefs, identification.shocks, B0)
        observe(design, A, B0, shock_sd, Parts("bh_svar", prior, identification))
    return model
