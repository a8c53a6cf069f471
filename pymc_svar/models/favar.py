"""The factor-augmented VAR: `svar` on a few observed series and the factors of many others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from pymc_svar.inputs.design import Design, prepare
from pymc_svar.inputs.floors import read_floors
from pymc_svar.inputs.gaps import Gaps, Observed
from pymc_svar.inputs.names import duplicates
from pymc_svar.inputs.numbers import check_count
from pymc_svar.inputs.panel import Panel, check_series, panel_on, slow_flags, warn_of_identities
from pymc_svar.models.combining import refuse_options
from pymc_svar.models.factor_estimates import estimate_factors
from pymc_svar.models.missing import interpolated
from pymc_svar.models.priors.hierarchical import Hierarchical
from pymc_svar.models.priors.tightness import Horseshoe, OwnCross
from pymc_svar.models.svar import LOWER, svar
from pymc_svar.models.volatility.student_t import StudentT
from pymc_svar.results.components.volatility import Volatility
from pymc_svar.results.readout import IDIOSYNCRATIC

_SCALED = Hierarchical(scaled=True)


def favar(
    y: Any,
    panel: Any,
    lags: int,
    *,
    factors: int,
    slow: bool | Sequence[str] = True,
    exogenous: Any = None,
    stationary: Any = False,
    B0_free: Any = LOWER,
    A_free: Any = None,
    prior: Hierarchical | OwnCross | Horseshoe = _SCALED,
    volatility: Volatility | None = None,
    shocks: str | StudentT = "normal",
    shock_names: Sequence[str] | None = None,
    restrictions: Any = (),
    steady_state: Mapping[str, Any] | None = None,
    missing: str | None = None,
    floor: Mapping[str, Any] | None = None,
    trends: None = None,
    **others: Any,
) -> pm.Model:
    """Build a structural VAR on a few observed series and the factors of a large panel.

    The VAR's variables are "factor_1", "factor_2" and so on, and then the columns of `y`. Each
    series of the panel is a constant, plus its loadings times those variables, plus independent
    normal noise. All is estimated in one step, and every analysis reports the panel's series too.

    Parameters
    ----------
    y : DataFrame, Series, DataArray, 2-D array, or the output of `mixed_frequency`
        The series that enter the VAR themselves, such as a policy rate. Their dates are the sample.
    panel : DataFrame, DataArray or 2-D array
        The series that measure the factors, matched to `y` by date. They should be stationary, may
        be in any units, and may have NaN anywhere.
    lags : int
        The number of lags.
    factors : int
        The number of factors.
    slow : True or sequence of str
        The series of the panel that load only on the factors, and not on `y`; by default all. In
        the recursive order, the shocks of `y` do not move them on impact. They tell the factors
        from `y`, so there must be at least as many as factors.
    stationary : bool, a bool for each series of `y`, or names
        As in `svar`, for `y`. The prior takes the factors as stationary.
    prior : Hierarchical, OwnCross or Horseshoe
        As in `svar`, but the default is `Hierarchical(scaled=True)`.
    restrictions : sequence of restrictions
        As in `svar`. `Sign`, `Bound`, `Ratio` and `Ranking` may also name the panel's series.
    exogenous, B0_free, A_free, volatility, shocks, shock_names, steady_state, missing
        As in `svar`, for the VAR with its factors. `missing` is about `y`.
    floor : dict, optional
        As in `svar`, for series of `y`. The VAR and the panel's loadings both read their shadow
        values.
    trends
        Refused, with the nearest model that takes them.
    **others
        The arguments of other models are refused, with what to use instead.

    Returns
    -------
    pymc.Model
        The model, to pass to `sample`. Its results hold `loadings`, `panel_constant` and
        `noise_variance` in the series' own units, along the dimension `series`. To analyse only
        some series, select them first, as in `idata.sel(series=["cpi", "output"])`.

    See Also
    --------
    r_squared

    References
    ----------
    Bernanke, B. S., Boivin, J. and Eliasz, P. (2005). Measuring the effects of monetary policy: a
    factor-augmented vector autoregressive (FAVAR) approach. Quarterly Journal of Economics 120(1),
    387-422.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> us = ps.datasets.load("us_macro")
    >>> panel = us[["real_gdp", "unemployment", "cpi"]].diff()
    >>> ps.favar(us["tbill_rate"], panel, 2, factors=1).coords["variable"]
    ('factor_1', 'tbill_rate')
    """
    refuse_options("favar", others)
    check_count("factors", factors)
    if trends:
        raise ValueError(
            "`favar` takes no `trends`, since its sampler does not draw them together with the "
            "factors. Pass `y` and a few principal components of the panel to `ps.svar` or "
            "`ps.bvar`, which take them."
        )
    design = interpolated(prepare(y, lags, exogenous, missing))
    if floor is not None:  # `svar` would let it name a factor
        read_floors(floor, design.variables, design.whole_time, design.frequency)
    frame = panel_on(panel, design.whole_time, design.frequency)
    is_slow = slow_flags(slow, list(frame.columns))
    if frame.shape[1] <= factors or is_slow.sum() < factors:
        raise ValueError(
            f"With factors={factors}, `panel` needs at least {factors + 1} series, of which "
            f"{factors} are `slow`, to tell the factors from noise and from `y`. It has "
            f"{frame.shape[1]} and {is_slow.sum()}."
        )
    names = [f"factor_{number + 1}" for number in range(factors)]
    if clashes := duplicates([*names, *design.variables, *design.exogenous_names, *frame]):
        raise ValueError(
            f"The names {clashes} occur twice among `y`, `panel`, `exogenous` and the factors. A "
            "series of `y` is in the model already, so drop it from `panel`."
        )
    check_series(frame, factors + len(design.variables))
    observed = design.frames()[0]
    warn_of_identities(observed.join(frame))
    estimates, measured = estimate_factors(frame, observed.to_numpy(), is_slow, factors)
    flags = [True] * factors + list(design.own_lag_mean(stationary).diagonal() == 0)
    model = svar(
        _with_factors(design, pd.DataFrame(estimates, columns=names), measured),
        lags,
        stationary=flags,
        B0_free=B0_free,
        A_free=A_free,
        prior=prior,
        volatility=volatility,
        shocks=shocks,
        shock_names=shock_names,
        restrictions=restrictions,
        steady_state=steady_state,
        floor=floor,
    )
    if IDIOSYNCRATIC in model.coords["shock"]:
        raise ValueError(f"No shock can be called {IDIOSYNCRATIC!r}, which is the panel's noise.")
    return model


@dataclass(frozen=True, eq=False)
class WithFactors(Gaps):
    """Data whose first series are wholly missing. Priors take their scales from the `estimates`."""

    estimates: np.ndarray

    def kinds(self, n: int) -> list[Observed]:
        if n >= self.estimates.shape[1]:
            return super().kinds(n)
        return [Observed(np.arange(len(self.fast)), self.estimates[:, n], np.ones(1))]


def _with_factors(design: Design, factors: pd.DataFrame, panel: Panel) -> Design:
    """The design with the factors as its first variables, filled in by their estimates."""
    estimates, path = factors.to_numpy(), np.concatenate([design.presample, design.y])
    own = design.gaps or Gaps(path, {}, {})
    slow = {factors.shape[1] + n: observed for n, observed in own.slow.items()}
    fast, path = np.hstack([np.nan * estimates, own.fast]), np.hstack([estimates, path])
    return replace(
        design,
        y=path[design.lags :],
        presample=path[: design.lags],
        variables=(*factors, *design.variables),
        gaps=WithFactors(fast, slow, own.aggregation, estimates),
        panel=panel,
    )
