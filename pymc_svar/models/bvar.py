"""The conjugate VAR, identified recursively or by sign, zero and narrative restrictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm

from pymc_svar.inputs.design import prepare
from pymc_svar.inputs.labelled import resolve_shock_names
from pymc_svar.inputs.numbers import check_count
from pymc_svar.models.declaring import Parts, new_model, observe
from pymc_svar.models.identification.conjugate import Recursive, Rotation
from pymc_svar.models.identification.conjugate_starts import SAMPLERS
from pymc_svar.models.identification.restriction_table import tabulate
from pymc_svar.models.priors.minnesota import Minnesota, prior_mean
from pymc_svar.models.volatility.pandemic import PandemicScaling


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
    sampler: str = "auto",
) -> pm.Model:
    """Build a VAR with the normal-inverse-Wishart Minnesota prior.

    Parameters
    ----------
    data, lags, exogenous, stationary
        As in `svar`.
    prior : Minnesota
    restrictions : sequence of restrictions, such as Sign, Ratio, Zero or a table of signs
        Without any, identification is recursive in the order of the columns.
    volatility : PandemicScaling, optional
    max_attempts : int
        Accept-reject begins only if three of this many draws meet the restrictions. The walk's
        search for a start takes about as long before it gives up.
    shock_names : sequence of str, optional
        The shocks in order; with restrictions, the first few are enough. By default they are
        ordered by first mention. Shocks that no restriction names are unidentified.
    sampler : "auto", "walk" or "accept-reject"
        How the restrictions are met. By default a short trial picks the faster; see `explain`.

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
    if sampler not in SAMPLERS:
        raise ValueError(f"`sampler` must be one of {SAMPLERS}, not {sampler!r}.")
    design = prepare(data, lags, exogenous)
    identification: Recursive | Rotation
    if (table := tabulate(design, restrictions, shock_names)) is None:
        identification = Recursive(resolve_shock_names(shock_names, design.variables))
    else:
        identification = Rotation(table, max_attempts, sampler)
        table.warn_if_long_run_unstable(prior_mean(design, stationary, prior.mean))

    with new_model(design, identification.shocks) as model:
        conjugate = prior.declare(design, stationary)
        scales = None if volatility is None else volatility.declare(design)
        if scales is not None:
            ones = np.ones(len(design.variables))
            pm.Deterministic("shock_sd", scales * ones, dims=("time", "shock"))
        A, B0 = identification.declare(design, conjugate, scales)
        parts = Parts("bvar", prior, identification, [volatility] if volatility else [])
        observe(design, A, B0, scales, parts)
    return model
