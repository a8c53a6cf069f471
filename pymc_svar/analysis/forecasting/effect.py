"""How far a scenario lies from the baseline."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.forecasting.conditions import (
    independent,
    listed,
    plain_values,
    stated,
)
from pymc_svar.analysis.forecasting.delivery import Delivery
from pymc_svar.analysis.forecasting.future import expected_variance, future_of
from pymc_svar.analysis.forecasting.known_past import KnownPast
from pymc_svar.analysis.forecasting.linear import Linear
from pymc_svar.analysis.forecasting.statement import Condition
from pymc_svar.analysis.forecasting.switching import check_conditions_hold
from pymc_svar.analysis.forecasting.transmission import Transmission
from pymc_svar.analysis.reporting.past import DIMS, HISTORY, carrying
from pymc_svar.analysis.responses import Names
from pymc_svar.analysis.selection import select_shocks_together
from pymc_svar.inputs.numbers import check_count
from pymc_svar.results.calibration import warn_if_too_narrow
from pymc_svar.results.components.process import Future
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout


@by_set("unit")
def scenario_effect(
    idata: xr.DataTree,
    horizon: int,
    changes: Any,
    shocks: Names | None = None,
    *,
    exogenous: Any = None,
    random_seed: Any = 0,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute how far every series moves from the baseline when some move by stated amounts.

    In each draw, this is the change in the mean path that the smallest allowed shocks bring about.
    Their size is measured in the standard deviations that are expected for their dates. No future
    shock or volatility is simulated, so the bands show only the uncertainty about the model.
    In a model with a floor, the changes and the effects are those of the shadow values. Regimes and
    units are treated as in a `forecast` with conditions, and `changes` may be a dict by unit.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.
    horizon : int
        The number of periods after the sample.
    changes : DataFrame, Condition, or a list of them
        Distances from the baseline, written as the `conditions` of `forecast` are. NaN leaves a
        value free, and 0 holds it at the baseline. A `Condition` needs an exact `value`, and takes
        no `percent`. The past does not change, and neither do its missing values.
    shocks : str or sequence of str, optional
        The shocks that bring the changes about; by default all.
    exogenous : DataFrame, optional
        The future values of any series on which a process of your own depends.
    random_seed : int or numpy.random.Generator
        It matters only for coefficients that change at random, of which each draw gets one path,
        and for a volatility process of your own without a formula for its expected variance.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable). The effect is zero before its first date, so
        `change` and `aggregate` lose no date. Changes of single values come along as the coordinate
        `condition`.

    See Also
    --------
    forecast, plot_scenario_effect

    References
    ----------
    Antolín-Díaz, J., Petrella, I. and Rubio-Ramírez, J. F. (2021). Structural scenario analysis
    with SVARs. Journal of Monetary Economics 117, 798-815.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> effect = ps.scenario_effect(idata, 8, {"tbill_rate": [1, 1]}, shocks="tbill_rate")
    >>> effect.sel(variable="tbill_rate").mean(["chain", "draw"]).values[:2].round(6)
    array([1., 1.])
    """
    check_count("horizon", horizon)
    names = Readout(fit := read_fit(idata, group)).variables
    draws, size = fit.count, len(names)
    what = f"An effect on {size} variables for {horizon:,} periods and {draws:,} draws"
    check_memory(what, 4 * draws * horizon * size, "Use fewer draws or a shorter horizon.")
    check_conditions_hold(fit, "a scenario's effect")
    future = future_of(fit, horizon, exogenous, random_seed)
    drivers, wanted = (
        select_shocks_together(fit, shocks, or_trends=True),
        _distances(fit, future, changes),
    )
    warn_if_too_narrow(fit, group, of_shocks=shocks is not None)

    transmission, sd = Transmission(fit, future), np.sqrt(expected_variance(fit, future))
    rest, unshocked = np.zeros((draws, horizon, size)), np.zeros(sd.shape)
    noise = Delivery(transmission, wanted, drivers, rest, unshocked, sd).smallest()[0]
    if any(each.lower for each in wanted):  # a draw without shocks is masked or has overflowed
        noise[~noise.any(axis=(1, 2))] = np.nan
    effect = transmission.moves((sd * noise)[:, :, drivers, None], drivers, slice(None))[..., 0]

    coords = {"time": future.time, "variable": names}
    result = assemble(fit, "scenario_effect", coords, lambda dates: effect[:, dates], quantiles)
    result.coords["condition"] = ("time", "variable"), plain_values(wanted, effect.shape[1:])
    before = {"time": fit.whole_time[-HISTORY:], "variable": names}
    return carrying(result, xr.DataArray(0.0, before, DIMS[2:]))


def _distances(fit: Fit, future: Future, changes: Any) -> list[Linear]:
    """The changes as conditions on a path whose past is zero."""
    for each in listed(changes):
        if isinstance(each, Condition) and (each.value is None or each.sd or each.percent):
            raise ValueError(
                f"`changes` holds exact differences from the baseline, so the condition on {each} "
                "needs a `value`, without `sd` or `percent`. In a series that is 100 times a log, "
                "a plain `change` is in percentage points."
            )
    names = Readout(fit).variables
    zeros = np.zeros((1, len(fit.whole_time), len(names)))
    past = KnownPast(zeros, fit.whole_time, names, fit.frequency, fit.aggregation)
    found = stated(past, future, changes, "changes")
    if earlier := [each.label for each in found if not each.weights.any()]:
        raise ValueError(
            f"`changes` sets {earlier[0]}, which is past, so no future shock moves it."
        )
    if not found:
        raise ValueError("`changes` sets nothing about the future.")
    return independent(found, None)
