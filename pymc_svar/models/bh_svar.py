"""The structural VAR whose contemporaneous matrix is written, with its priors, in PyMC."""

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm

from pymc_svar.inputs.design import prepare
from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.models.combining import check_part, refuse_options
from pymc_svar.models.declaring import Parts, new_model, observe
from pymc_svar.models.identification.structural_priors import StructuralPriors
from pymc_svar.models.priors.baumeister_hamilton import BHPrior
from pymc_svar.models.priors.equation_beliefs import LinearBelief, LongRunBelief, as_beliefs


def bh_svar(
    data: Any,
    lags: int,
    *,
    structure: Callable[[], Any],
    exogenous: Any = None,
    stationary: Any = False,
    prior: BHPrior = BHPrior(),
    long_run: LongRunBelief | Sequence[LongRunBelief] = (),
    beliefs: LinearBelief | Sequence[LinearBelief] = (),
    shock_names: Sequence[str] | None = None,
    **others: Any,
) -> pm.Model:
    """Build a structural VAR with priors on elasticities and other structural parameters.

    This is the model of Baumeister and Hamilton: `B0 y_t = B x_t + u_t`, where `x_t` holds the
    lags, the constant and the exogenous variables, and the shocks `u_t` are independent normals.
    The data must be complete.

    Parameters
    ----------
    data, lags, exogenous, stationary, shock_names
        As in `svar`.
    structure : function of no arguments
        It is called inside the model, declares named PyMC variables, and returns `B0` built from
        them: a row for each shock and a column for each variable.
    prior : BHPrior
        The priors of the lag coefficients and of the shocks' variances, and any beliefs on the
        determinant of `B0` and on the shocks' impacts.
    long_run : LongRunBelief, or a sequence of them
        Beliefs that some long-run effects are near zero.
    beliefs : LinearBelief, or a sequence of them
        Beliefs on any other linear combinations of an equation's coefficients.
    **others
        The arguments of other models are refused, with what to use instead.

    Returns
    -------
    pymc.Model
        The model, to pass to `sample`.

    References
    ----------
    Baumeister, C. and Hamilton, J. D. (2015). Sign restrictions, structural vector autoregressions,
    and useful prior information. Econometrica 83(5), 1963-1999.

    Baumeister, C. and Hamilton, J. D. (2018). Inference in structural vector autoregressions when
    the identifying assumptions are not fully believed: re-evaluating the role of monetary policy in
    economic fluctuations. Journal of Monetary Economics 100, 48-65.

    Richardson, P. (2022). BHSBVAR: structural Bayesian vector autoregression models. R package
    version 3.1.1, with its vignette.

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
    own = dict.fromkeys(("restrictions", "B0_free"), "State zeros and signs in `structure`.")
    refuse_options("bh_svar", others, **own)
    check_part("bh_svar", "prior", prior, "a `BHPrior(...)`")
    if not callable(structure):
        raise TypeError("`structure` must be a function that declares variables and returns B0.")
    if (design := prepare(data, lags, exogenous)).gaps is not None:
        raise ValueError(
            "`bh_svar` needs complete data. Mixed frequencies are for `svar` and `bvar`."
        )
    identification = StructuralPriors(structure, resolve_shock_names(shock_names, design.variables))
    stated = as_beliefs(long_run, "long_run") + as_beliefs(beliefs, "beliefs")

    with new_model(design, identification.shocks) as model:
        B0 = identification.declare(design, prior)
        A, shock_sd = prior.declare(design, stationary, stated, B0)
        observe(design, A, B0, shock_sd, Parts("bh_svar", prior, identification))
    return model
