"""The VAR whose coefficients and covariance switch between regimes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pymc as pm

from pymc_svar.inputs.design import Design, prepare
from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.models.combining import refuse_options
from pymc_svar.models.declaring import Parts, new_model, observe
from pymc_svar.models.identification.conjugate import Recursive
from pymc_svar.models.priors.hyperparameters import is_distribution
from pymc_svar.models.priors.minnesota import Minnesota
from pymc_svar.models.switching import processes
from pymc_svar.models.switching.matrices import (
    RecursiveInMarkovRegimes,
    declare_matrices,
    declare_multipliers,
)
from pymc_svar.models.switching.threshold import Threshold, beginning_later
from pymc_svar.models.volatility.breaks import KnownBreaks
from pymc_svar.models.volatility.switching import MarkovSwitching

_REFUSED = {
    "restrictions": "Fit it without them, and pass the result to `ps.identify_by_signs`, which "
    "rotates the shocks of each regime.",
    "B0_free": "Each regime is recursive, and `ps.identify_by_signs` can rotate its shocks.",
    "volatility": "Each regime has a covariance of its own.",
    **dict.fromkeys(
        ("shocks", "missing", "floor", "trends"), "Its sampler needs normal shocks and known data."
    ),
}


def switching_svar(
    data: Any,
    lags: int,
    *,
    regimes: Threshold | MarkovSwitching | KnownBreaks,
    exogenous: Any = None,
    stationary: Any = False,
    prior: Minnesota = Minnesota(),
    shock_names: Sequence[str] | None = None,
    **others: Any,
) -> pm.Model:
    """Build a VAR in which each regime has its own coefficients and covariance.

    The result holds `A`, `B0` and `covariance` with the dimension `regime`, and `at` picks one.
    Identification is recursive in each regime; `identify_by_signs` replaces that after sampling.

    Parameters
    ----------
    data, lags, exogenous, stationary
        As in `svar`. The data must be complete.
    regimes : Threshold, MarkovSwitching or KnownBreaks
        What decides the regime of each date. Markov regimes are numbered from calm to turbulent,
        by the determinant of their covariance, and those between breaks in time.
    prior : Minnesota
        Each regime has an independent copy of this prior, and all share its hyperparameters.
        `covariance_scale` is estimated unless you state it, `psi`, `scale_matrix` or
        `degrees_of_freedom`, since a regime may have few dates. With it, `regime_scale` is
        estimated too, which suits the prior to the size of each regime's errors.
    shock_names : sequence of str, optional
        The shocks in order; by default they take the names of the variables.
    **others
        The arguments of other models are refused, with what to use instead.

    Returns
    -------
    pymc.Model
        The model, to pass to `sample`.

    See Also
    --------
    compare_regimes : Ask whether there is more than one regime.
    simulated_responses : Let the regime change after a shock.

    References
    ----------
    Chen, C. W. S. and Lee, J. C. (1995). Bayesian inference of threshold autoregressive models.
    Journal of Time Series Analysis 16(5), 483-492.

    Chib, S. (1996). Calculating posterior distributions and modal estimates in Markov mixture
    models. Journal of Econometrics 75(1), 79-97.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> ps.switching_svar(y, 2, regimes=ps.Threshold("inflation")).coords["regime"]
    ('low', 'high')
    """
    refuse_options("switching_svar", others, **_REFUSED)
    prior = settled(prior)
    design, process = regimes_in(prepare(data, lags, exogenous, "estimate"), regimes)
    is_markov = isinstance(regimes, MarkovSwitching)
    identification = RecursiveInMarkovRegimes() if is_markov else Recursive()
    with new_model(design, resolve_shock_names(shock_names, design.variables)) as model:
        conjugate = prior.declare(design, stationary)
        likelihood = process.declare_regimes(design)
        multipliers = declare_multipliers(is_estimated=is_distribution(prior.covariance_scale))
        A, B0 = declare_matrices(design, conjugate, multipliers)
        parts = Parts("switching_svar", prior, identification, coefficients=process)
        observe(design, A, B0, None, parts, likelihood=likelihood)
    return model


def settled(prior: Minnesota) -> Minnesota:
    """The prior with the default of `covariance_scale` that regimes need."""
    if not isinstance(prior, Minnesota):
        raise TypeError(
            f"The `prior` of `switching_svar` must be `Minnesota(...)`, not {prior!r}. A regime "
            "may have few dates, so it needs a proper conjugate prior."
        )
    if prior.covariance_scale is not None:
        return prior
    scales = prior.psi, prior.scale_matrix, prior.degrees_of_freedom
    return replace(prior, covariance_scale=1 if any(s is not None for s in scales) else "estimate")


def regimes_in(design: Design, regimes: Any) -> tuple[Design, processes.RegimeProcess]:
    """The dates whose regimes these data decide, and the process that does so."""
    if design.gaps is not None:
        raise ValueError(
            "`switching_svar` needs complete data of one frequency. Shorten the sample, or fill a "
            'few gaps with `ps.completed_data` of a `ps.bvar` with `missing="estimate"`.'
        )
    if isinstance(regimes, KnownBreaks):
        return design, processes.BreakRegimes(regimes)
    if isinstance(regimes, MarkovSwitching):
        if regimes.sparse or regimes.per_shock:
            raise ValueError(
                "`sparse` and `per_shock` are for the `volatility` of `ps.svar`. Coefficients "
                "switch between a fixed number of regimes, as in `MarkovSwitching(2)`."
            )
        return design, processes.MarkovRegimes(regimes)
    if not isinstance(regimes, Threshold):
        raise TypeError(
            "`regimes` must be `Threshold(...)`, `MarkovSwitching(...)` or `KnownBreaks(...)`, not "
            f"{regimes!r}."
        )
    variable, series = regimes.on(design)
    design = beginning_later(design, max(variable.reach - design.lags, 0))
    kind = processes.OwnThreshold if variable.is_own else processes.OutsideThreshold
    return design, kind(variable, series[-variable.reach - len(design.time) :])
