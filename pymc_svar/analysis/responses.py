"""Responses to structural shocks and to exogenous variables."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_date import assemble_by_date, dynamics_at, shock_sd_at
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.recursion import propagate
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.numbers import check_count
from pymc_svar.inputs.warning import warn
from pymc_svar.results.calibration import warn_if_too_narrow
from pymc_svar.results.dynamics import Dynamics
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import batches
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout

type Names = str | Sequence[str]


@by_set("unit", "regime")
def impulse_responses(
    idata: xr.DataTree,
    horizon: int,
    *,
    size: str | Mapping[str, float] = "sd",
    cumulative: bool | Names = False,
    shocks: Names | None = None,
    dates: Any = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the response of every variable to the structural shocks, draw by draw.

    In a model with a floor, the responses are those of the shadow values. Each regime of
    `switching_svar` is held for ever, while `simulated_responses` lets it change. The size "sd"
    differs between regimes, and between units.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling. A fit of `panel_svar` adds the dimension `unit` after `draw`. A fit
        of `switching_svar` adds `regime` to the analyses that take one set of coefficients, as this
        does. Those that run over the sample or the future follow each draw's regimes instead.
    horizon : int
        The last horizon; 0 is the impact.
    size : "sd", "unit", "own" or {variable: amount}
        The size of each shock. "sd" is one standard deviation; if volatility changes, it is the
        root of the shock's mean variance over the sample. "unit" is a structural shock of 1, whose
        impact is a column of the inverse of ``B0``. "own" moves the variable with the shock's name
        by 1 on impact; if there is none, the first shock moves the first variable, and so on.
        ``{"tbill_rate": 0.25}`` moves that variable by 0.25 on impact.
    cumulative : bool, str or sequence of str
        Sum the responses over horizons, for all variables or for the named ones. This turns the
        response of a growth rate into that of its level.
    shocks : str or sequence of str, optional
        The shocks to compute the responses to; by default all.
    dates : date label, a list of them, or "all", optional
        Compute the responses under the coefficients and the volatility of each of these dates, held
        fixed as by `at`. Coefficients that drift need them, and those by regime refuse them.
    quantiles : sequence of float, optional
        Keep only these quantiles over the draws, which saves memory. A dimension `quantile` then
        replaces `chain` and `draw`.
    group : {"posterior", "prior"}
        The draws to use.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, variable, shock, horizon), in the variables' own units. If any
        response is summed, the coordinate ``cumulative`` marks those variables. With `dates`, a
        dimension `date` follows `draw`, with labels such as "1981Q3".

    References
    ----------
    Kilian, L. and Lütkepohl, H. (2017). Structural Vector Autoregressive Analysis. Cambridge
    University Press.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> irf = ps.impulse_responses(idata, 8, shocks="tbill_rate", size={"tbill_rate": 0.25})
    >>> irf.shape, float(irf.sel(variable="tbill_rate", horizon=0).mean().round(6))
    ((4, 1000, 2, 1, 9), 0.25)
    """
    check_count("horizon", horizon, minimum=0)
    fit = read_fit(idata, group)
    names = select_names(shocks, fit.shocks, "shocks")
    if not names:
        raise ValueError("`shocks` is empty.")
    unclear: dict[tuple[str, str], None] = {}

    def impact(dynamics: Dynamics, position: int | None) -> np.ndarray:
        columns = [fit.shocks.index(name) for name in names]
        if size == "unit":
            return dynamics.impact[:, 0][:, :, columns]
        if size == "sd":
            return (dynamics.impact[:, 0] * typical_sd(fit, position)[:, None])[:, :, columns]
        return scaled_impact(fit, dynamics.impact[:, 0], names, size, unclear)

    impulses = _Impulses("impulse_response", "shock", names, impact)
    result = _responses(fit, impulses, horizon, summed_variables(fit, cumulative), dates, quantiles)
    warn_of_unclear_impacts(unclear)
    warn_if_too_narrow(fit, group, of_shocks=size in ("sd", "unit"))
    return result


@by_set("unit", "regime")
def dynamic_multipliers(
    idata: xr.DataTree,
    horizon: int,
    *,
    cumulative: bool | Names = False,
    dates: Any = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Compute the responses to a rise of 1 in each exogenous variable, for one period.

    Parameters
    ----------
    idata, horizon, dates, quantiles, group
        As in `impulse_responses`.
    cumulative : bool, str or sequence of str
        Sum the responses over horizons, for all variables or for the named ones. The sums are the
        responses to a permanent rise.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, variable, exogenous_variable, horizon), and with `dates` a
        dimension `date` after `draw`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> data = ps.datasets.load("us_macro")
    >>> model = ps.svar(data[["unemployment", "tbill_rate"]], 2, exogenous=data[["inflation"]])
    >>> ps.dynamic_multipliers(ps.sample(model, progressbar=False), 8).shape
    (4, 1000, 2, 1, 9)
    """
    check_count("horizon", horizon, minimum=0)
    fit = read_fit(idata, group)
    if not (names := fit.exogenous_variables):
        raise ValueError("This model has no exogenous variables, so it has no dynamic multipliers.")

    def impact(dynamics: Dynamics, _: int | None) -> np.ndarray:
        return dynamics.A[:, 0, :, -len(names) :]

    impulses = _Impulses("dynamic_multiplier", "exogenous_variable", names, impact)
    return _responses(fit, impulses, horizon, summed_variables(fit, cumulative), dates, quantiles)


def summed_variables(fit: Fit, cumulative: bool | Names) -> np.ndarray:
    """Mark the variables that a `cumulative` argument chooses."""
    names = Readout(fit).variables
    if isinstance(cumulative, bool | np.bool_):
        return np.full(len(names), cumulative)
    return np.isin(names, select_names(cumulative, names, "cumulative"))


def response_paths(
    readout: Readout, dynamics: Dynamics, impact: np.ndarray, horizon: int, summed: np.ndarray
) -> np.ndarray:
    """The (draws, variable, impulse, horizon) responses to `impact`, under one date's dynamics."""
    # NumPy asks for huge pages, which makes first touching a large array much cheaper.
    values = np.empty((len(impact), len(readout.variables), impact.shape[2], horizon + 1))
    for part in batches(len(impact), values[0].size):
        paths = propagate(dynamics.A[part], impact[part], dynamics.lags, horizon + 1)
        values[part] = readout.changes(np.moveaxis(paths, 1, -1), 1, part)
    for i in np.flatnonzero(summed):
        values[:, i] = values[:, i].cumsum(axis=-1)
    return values


def marking_sums(result: xr.DataArray, summed: np.ndarray) -> xr.DataArray:
    """Attach the coordinate `cumulative`, if any variable is summed."""
    return result.assign_coords(cumulative=("variable", summed)) if summed.any() else result


class _Impulses(NamedTuple):
    """`impact` gives (draws, variable, impulse) for a date's dynamics and position, or for None."""

    result: str
    dim: str
    names: list[str]
    impact: Callable[[Dynamics, int | None], np.ndarray]


def _responses(
    fit: Fit,
    impulses: _Impulses,
    horizon: int,
    summed: np.ndarray,
    dates: Any,
    quantiles: Sequence[float] | None,
) -> xr.DataArray:
    name, dim, readout = impulses.result, impulses.dim, Readout(fit)
    coords = {"variable": readout.variables, dim: impulses.names, "horizon": range(horizon + 1)}

    def at_date(position: int) -> np.ndarray:
        dynamics = dynamics_at(fit, position)
        impact = impulses.impact(dynamics, position)
        return response_paths(readout, dynamics, impact, horizon, summed)

    if dates is not None:
        return marking_sums(assemble_by_date(fit, name, coords, at_date, dates, quantiles), summed)
    impact = impulses.impact(fit.constant, None)

    def compute(part: slice) -> np.ndarray:
        return response_paths(readout, fit.constant, impact[:, :, part], horizon, summed)

    return marking_sums(assemble(fit, name, coords, compute, quantiles, along=dim), summed)


def typical_sd(fit: Fit, position: int | None) -> np.ndarray:
    """The shocks' sd at one date, or else the root of their mean variance, (draws, shock)."""
    if position is not None:
        return shock_sd_at(fit, position)
    if "shock_sd" in fit.draws and "time" in fit.draws.coords:
        fit.extent.check_whole('the size "sd" of a shock whose volatility changes')
    return np.sqrt(np.einsum("dts,dts->ds", fit.shock_sd, fit.shock_sd) / fit.shock_sd.shape[1])


def warn_of_unclear_impacts(unclear: dict[tuple[str, str], None]) -> None:
    """Warn an analysis's caller of what `scaled_impact` has noted."""
    for shock, variable in unclear:
        warn(
            f"The impact of the shock {shock!r} on {variable!r} is near zero in some draws and "
            "has no clear sign, so responses scaled by it have huge tails and no useful mean. "
            "Choose the shocks to scale with `shocks=`."
        )


def scaled_impact(
    fit: Fit,
    whole: np.ndarray,
    names: list[str],
    size: str | Mapping[str, float],
    unclear: dict[tuple[str, str], None],
) -> np.ndarray:
    """Scale shocks by a variable's move. Note in `unclear` the moves that have no clear sign."""
    impact, amount = whole[:, :, [fit.shocks.index(name) for name in names]], 1.0
    readout = Readout(fit)
    if isinstance(size, Mapping) and len(size) == 1:
        ((variable, amount),) = size.items()
        if not isinstance(amount, Real) or not np.isfinite(amount) or amount == 0:
            raise ValueError(f"The amount in `size` must be a number other than 0, not {amount!r}.")
        moved = select_names([variable], readout.variables, "size") * len(names)
    elif size == "own":
        moved = [n if n in readout.variables else fit.variables[fit.shocks.index(n)] for n in names]
    else:
        raise ValueError(
            f'`size` must be "sd", "unit", "own" or one {{variable: amount}} pair, not {size!r}.'
        )
    for column, (shock, variable) in enumerate(zip(names, moved, strict=True)):
        moves = (readout.weights([readout.variables.index(variable)]) @ whole)[:, 0]
        response = moves[:, fit.shocks.index(shock)]
        if (np.abs(response) <= 1e-12 * np.abs(moves).max(axis=1)).any():
            raise ValueError(
                f"The shock {shock!r} does not move {variable!r} on impact, so it cannot be scaled "
                "by it. Choose other shocks with `shocks=`, or another variable with `size=`."
            )
        if min((response > 0).sum(), (response < 0).sum()) > 0.01 * (~fit.masked).sum():
            unclear[shock, variable] = None
        impact[:, :, column] *= (amount / response)[:, None]
    return impact
