"""What a scenario asks of the shocks, and how unusual that is."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.forecasting.conditions import resolve
from pymc_svar.analysis.forecasting.delivery import Delivery
from pymc_svar.analysis.forecasting.future import future_of, future_sd
from pymc_svar.analysis.forecasting.plausibility import share_as_extreme
from pymc_svar.analysis.forecasting.shadow import future_floors
from pymc_svar.analysis.forecasting.switching import check_conditions_hold
from pymc_svar.analysis.forecasting.transmission import Transmission
from pymc_svar.analysis.holding import warn_if_volatility_is_held
from pymc_svar.analysis.responses import Names
from pymc_svar.analysis.selection import select_shocks_together
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.numbers import check_count
from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.fit import Fit
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout

_VERDICTS = {0.01: "implausible", 0.1: "unusual", np.inf: "plausible"}


@by_set("unit")
def scenario_shocks(
    idata: xr.DataTree,
    horizon: int,
    conditions: Any,
    *,
    shocks: Names | None = None,
    exogenous: Any = None,
    random_seed: Any = None,
    group: str = "posterior",
) -> xr.Dataset:
    """Find the smallest future shocks that deliver a scenario, and judge how unusual they are.

    Regimes and units are treated as in a `forecast` with conditions. Each unit has its verdict.

    Parameters
    ----------
    idata, horizon, conditions, shocks, exogenous, random_seed, group
        As in `forecast`. A condition with an `sd` counts at its `value`, and an interval at the
        point nearest to the unconditional forecast. Without `shocks`, a revision of the sample's
        missing values delivers a part of the scenario, as it does in `forecast`.

    Returns
    -------
    xarray.Dataset
        `shocks` (chain, draw, time, shock) holds the shocks in standard deviations, which
        `plot_structural_shocks` can draw. `distance` (chain, draw) is the root of their sum of
        squares. `probability` is the chance that random values of these shocks make a path at least
        as extreme, by its largest surprise, its largest distance from the forecast, or all its
        surprises together. The attribute `statement` gives the verdict in words. The noise of a
        panel's series counts in `distance` and `probability`, but is not among the `shocks`.
        Those alone then deliver only a part of a condition on such a series.

    References
    ----------
    Leeper, E. M. and Zha, T. (2003). Modest policy interventions. Journal of Monetary Economics
    50(8), 1673-1700.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> print(ps.scenario_shocks(idata, 4, ps.Condition("tbill_rate", "2009Q4", 6.0)).statement)
    The scenario is implausible: ...
    """
    check_count("horizon", horizon)
    fit = read_fit(idata, group)
    check_conditions_hold(fit, "a scenario")
    future = future_of(fit, horizon, exogenous, random_seed)
    drivers = select_shocks_together(fit, shocks, or_trends=True)
    wanted, past = resolve(fit, future, conditions, drivers, future_floors(fit, future))
    if not wanted:
        raise ValueError("`conditions` sets nothing about the future.")
    if past is not None:
        warn_if_volatility_is_held(fit)
        past = replace(past, is_centred_on_draws=True)
    transmission, sd = Transmission(fit, future), future_sd(fit, future)
    paths, unshocked = transmission.paths(), np.zeros(sd.shape)
    noise, binding = Delivery(transmission, wanted, drivers, paths, unshocked, sd, past).smallest()
    noise[~np.isfinite(paths).all(axis=(1, 2))] = np.nan
    squares = np.square(noise).sum(axis=(1, 2))
    if np.isnan(squares).all():
        raise ValueError("Every draw is masked or overflows, so none can judge the scenario.")
    if (len(wanted) == 1 and past is None) or not binding.any():
        probability = float(np.nanmean(chdtrc(1, squares)))
    else:
        probability = share_as_extreme(transmission, wanted, drivers)

    verdict = next(word for limit, word in _VERDICTS.items() if probability < limit)
    chance = f"{probability:.2g}" if probability >= 0.001 else "under 0.001"
    statement = (
        f"The scenario is {verdict}: shocks as large as it needs have a probability of {chance}."
        f"{_largest(fit, future.time, np.nanmedian(noise, axis=0), drivers)}"
    )
    names = fit.shocks_and_trends
    coords, named = {"time": future.time, "shock": names}, noise[..., : len(names)]
    found = {
        "shocks": assemble(fit, "shocks", coords, lambda dates: named[:, dates], None),
        "distance": fit.label(np.sqrt(squares), (), "distance"),
        "probability": probability,
    }
    return xr.Dataset(found, attrs={"statement": statement})


def _largest(fit: Fit, time: pd.Index, medians: np.ndarray, drivers: list[int]) -> str:
    """A sentence on the largest shock. The size of a single unidentified one means nothing."""
    identified = identification_of(fit.settings).identified(fit)
    if not (named := [j for j in drivers if identified is None or identified[j : j + 1].all()]):
        return ""
    step, position = divmod(int(np.abs(medians[:, named]).argmax()), len(named))
    names = [f"{name} shock" for name in fit.shocks_and_trends]
    names += [f"noise of {name}" for name in Readout(fit).series]
    return (
        f" The largest{' identified one' * (named != drivers)} is the "
        f"{names[named[position]]} in {format_date(time[step], fit.frequency)}, at "
        f"{medians[step, named[position]]:+.1f} standard deviations."
    )
