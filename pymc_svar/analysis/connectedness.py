"""How much of each series' forecast errors comes with surprises in the others."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_date import assemble_by_date, dynamics_at
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.responses import response_paths, typical_sd
from pymc_svar.inputs.numbers import check_count
from pymc_svar.results.calibration import warn_if_too_narrow
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout


@by_set("unit", "regime")
def connectedness(
    idata: xr.DataTree, horizon: int, *, dates: Any = None, group: str = "posterior"
) -> xr.Dataset:
    """Measure the spillovers among the variables, by generalised variance shares.

    A generalised shock is a surprise of one standard deviation in one variable, with the surprises
    that usually come with it in the others. So the result depends neither on the variables' order
    nor on their units, and it describes comovement, not causes. Under trends it is that of the
    cycles, and under a floor that of the shadow values.

    Parameters
    ----------
    idata, dates, group
        As in `impulse_responses`. Without `dates`, shocks whose volatility changes have their mean
        variance over the sample.
    horizon : int
        The last horizon, where 0 is the impact. So 9 gives the errors ten steps ahead.

    Returns
    -------
    xarray.Dataset
        All have the dimensions (chain, draw), and with `dates` also `date`. `share` (variable,
        shock) sums to 1 over the shocks, which have the variables' names. By variable,
        `from_others` and `to_others` are its row's and its column's sum without its own share, and
        `net` is the second less the first. `total` is the mean of either. Without `dates`,
        `response` (variable, shock, horizon) holds the generalised responses.

    References
    ----------
    Diebold, F. X. and Yilmaz, K. (2012). Better to give than to receive: predictive directional
    measurement of volatility spillovers. International Journal of Forecasting 28(1), 57-66.

    Pesaran, M. H. and Shin, Y. (1998). Generalized impulse response analysis in linear multivariate
    models. Economics Letters 58(1), 17-29.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> ps.connectedness(idata, 9)["share"].shape
    (2, 200, 2, 2)
    """
    check_count("horizon", horizon, minimum=0)
    fit = read_fit(idata, group)
    if fit.factors:
        raise ValueError(
            "The connectedness of factors would depend on how they are normalised, and a panel's "
            "series have no surprises of their own in the VAR. Fit `ps.bvar` to the series."
        )
    if dates is None:
        fit.check_constant()
    warn_if_too_narrow(fit, group, of_shocks=False)
    what = f"The generalised responses of {fit.count:,} draws up to horizon {horizon:,}"
    check_memory(what, fit.count * len(fit.variables) ** 2 * (horizon + 2), "Use fewer draws.")
    coords, more = {"variable": fit.variables, "shock": fit.variables}, {}

    def at_date(position: int) -> np.ndarray:
        return _shares(fit, _responses(fit, horizon, position))

    if dates is None:
        responses, steps = _responses(fit, horizon, None), {"horizon": range(horizon + 1)}
        share = assemble(fit, "share", coords, lambda _: _shares(fit, responses), None, "shock")
        more["response"] = assemble(
            fit, "response", coords | steps, lambda _: responses, None, "shock"
        )
    else:
        share = assemble_by_date(fit, "share", coords, at_date, dates, None)
    spilled = share * (share["variable"] != share["shock"])
    received = spilled.sum("shock", skipna=False)
    given = spilled.sum("variable", skipna=False).drop_vars("identified", errors="ignore")
    given = given.rename(shock="variable")
    sums = {"from_others": received, "to_others": given, "net": given - received}
    sums["total"] = received.mean("variable", skipna=False)
    result = xr.Dataset({"share": share} | sums | more, attrs={"analysis": "connectedness"})
    return result.drop_vars("identified", errors="ignore")  # which is about the fit's own shocks


def _responses(fit: Fit, horizon: int, position: int | None) -> np.ndarray:
    """The generalised responses `Φ_h Σ e_j / √Σ_jj`, (draws, variable, shock, horizon)."""
    dynamics = fit.constant if position is None else dynamics_at(fit, position)
    root = dynamics.impact[:, 0] * typical_sd(fit, position)[:, None]
    impact = root @ (root / np.linalg.norm(root, axis=2, keepdims=True)).mT
    return response_paths(Readout(fit), dynamics, impact, horizon, np.zeros(root.shape[1], bool))


def _shares(fit: Fit, responses: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.vecdot(responses, responses)
        sums = squares.sum(axis=2, keepdims=True)
    if not np.isfinite(sums[~fit.masked]).all():
        raise ValueError(
            "Some draws are so explosive that they overflow. Shorten the horizon, or see "
            "`ps.stable_draws`."
        )
    return np.asarray(squares / sums)
