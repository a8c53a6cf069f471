"""History as it would have been without some shocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.forecasting.switching import is_self_exciting
from pymc_svar.analysis.in_sample import with_data
from pymc_svar.analysis.recursion import accumulate
from pymc_svar.analysis.regime_recursion import simulate
from pymc_svar.analysis.responses import Names
from pymc_svar.analysis.selection import select_shocks_together
from pymc_svar.inputs.dates.periods import locate
from pymc_svar.results.components.coefficient_process import check_linear
from pymc_svar.results.dynamics import Draws, Dynamics, by_date
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout
from pymc_svar.results.switches import Switches


@by_set("unit")
def counterfactual(
    idata: xr.DataTree,
    shocks: Names,
    *,
    start: Any = None,
    end: Any = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the data as they would have been, had some shocks been zero over some dates.

    All the other shocks stay as they were, and so do the model's coefficients. A model's floor
    stays too: where the shadow value would have been below it, the series is at the floor. Under a
    threshold on the model's own series, the regimes follow the counterfactual path, and each other
    shock keeps its number of standard deviations. Any other regimes stay as they were.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`.
    shocks : str or sequence of str
        The names of the shocks to set to zero.
    start, end : date label, optional
        The first and the last date on which the shocks are zero; by default those of the sample.
        The effect of leaving them out lasts beyond `end`.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable), with the data as the coordinate `observed`. Where
        a value is missing, that holds its posterior mean.

    See Also
    --------
    historical_decomposition, plot_counterfactual

    References
    ----------
    Kilian, L. and Lütkepohl, H. (2017). Structural Vector Autoregressive Analysis. Cambridge
    University Press.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> ps.counterfactual(idata, "tbill_rate", start="1979Q4", end="1982Q4").shape
    (4, 1000, 201, 2)
    """
    readout = Readout(fit := read_fit(idata, group))
    if not (is_simulated := is_self_exciting(fit)):
        check_linear(fit, "a counterfactual")
    if shocks is None or not (chosen := select_shocks_together(fit, shocks)):
        raise ValueError("Name the `shocks` to leave out.")
    first = 0 if start is None else locate(fit.time, fit.frequency, start)
    last = len(fit.time) - 1 if end is None else locate(fit.time, fit.frequency, end)
    if first > last:
        raise ValueError(f"`start`, {start}, is after `end`, {end}.")
    is_zero = np.zeros((len(fit.time), len(fit.shocks)), bool)
    is_zero[first : last + 1, chosen] = True
    recent = np.zeros((fit.count, fit.lags, len(fit.variables), 1))

    def compute(dates: slice) -> np.ndarray:
        def effects(dynamics: Dynamics, draws: Draws) -> np.ndarray:
            shocks, before = fit.shocks_at(dates, draws) * is_zero[dates], recent[draws]
            values = np.ascontiguousarray(by_date(dynamics.impact, shocks))
            accumulate(dynamics.A, values[..., None], fit.lags, before)
            recent[draws] = before
            return values

        rows, removed = fit.rows_of(dates), readout.changes(fit.in_pieces(effects, dates), 2)
        return readout.at_floor(readout.path(rows) - removed, rows)

    coords = {"time": fit.time, "variable": readout.variables}
    if is_simulated:
        paths = _with_other_regimes(fit, is_zero, first)
    pieces = (lambda dates: paths[:, dates]) if is_simulated else compute
    result = assemble(fit, "counterfactual", coords, pieces, quantiles)
    return with_data(result, readout.at_floor(readout.mean_path)[fit.lags :])


def _with_other_regimes(fit: Fit, is_zero: np.ndarray, first: int) -> np.ndarray:
    """The paths from the date `first` on, where the series decide their own regimes."""
    check_memory("The counterfactual paths", 3 * fit.count * fit.y.size, "Use fewer draws.")
    later, paths = slice(first, None), np.where(fit.masked[:, None, None], np.nan, fit.y)
    shocks = fit.shocks_at(later) * ~is_zero[later]
    known = fit.X[later, len(fit.variables) * fit.lags :]
    paths[:, later] = simulate(Switches(fit), first, shocks, known)[0]
    return paths
