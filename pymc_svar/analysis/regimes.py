"""The probabilities of the regimes at each date."""

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import describe
from pymc_svar.results.memory import batches, check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.regimes import RegimePaths, Regimes
from pymc_svar.results.switches import Switches, is_switching

_KINDS = ("smoothed", "filtered", "predicted", "realised")
_BATCH_NUMBERS = 2**22


def regime_probabilities(
    idata: xr.DataTree, kind: str = "smoothed", *, group: str = "posterior"
) -> xr.DataArray:
    """Compute each regime's probability at each date, given each draw's parameters.

    Parameters
    ----------
    idata : xarray.DataTree
        A result of `svar` with `MarkovSwitching`, `NormalMixture` or `KnownBreaks`, or of
        `switching_svar`.
    kind : {"smoothed", "filtered", "predicted", "realised"}
        "smoothed" conditions on all the data, "filtered" on the data up to that date, and
        "predicted" on the data before it. Under Student-t shocks these three also take the latent
        scales as given. "realised" is 1 for the regime that the draw is in, and 0 for the others.
        Given a draw, a threshold or a break leaves no doubt, so all four are then the same.
    group : {"posterior", "prior"}
        The draws to use.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, regime), with `shock` before `regime` if each shock has its
        own regime process. The mean over draws is the posterior probability.

    References
    ----------
    Hamilton, J. D. (1989). A new approach to the economic analysis of nonstationary time series and
    the business cycle. Econometrica 57(2), 357-384.

    Kim, C.-J. (1994). Dynamic linear models with Markov-switching. Journal of Econometrics 60(1-2),
    1-22.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, 2, volatility=ps.MarkovSwitching()), progressbar=False)
    >>> ps.regime_probabilities(idata, "filtered").shape
    (4, 1000, 201, 2)
    """
    if kind not in _KINDS:
        raise ValueError(f"`kind` must be one of {_KINDS}, not {kind!r}.")
    fit = read_fit(idata, group)
    fit.extent.check_consecutive()
    regimes = Switches(fit) if is_switching(fit) else Regimes(fit)
    if kind == "smoothed" and not regimes.known:
        fit.extent.check_whole("smoothing")
    what = f"The probabilities of {regimes.count} regimes in {fit.count:,} draws"
    advice = "Use fewer draws, as in `idata.sel(draw=slice(None, None, 10))`."
    check_memory(what, regimes.path.size * regimes.count, advice)
    if kind == "realised" or regimes.known:
        values = np.eye(regimes.count)[regimes.path]
    else:
        values = np.empty((*regimes.path.shape, regimes.count))
        for part in batches(len(values), fit.y.size * regimes.count, _BATCH_NUMBERS):
            values[part] = _filtered(regimes, part, kind)
    dims = ("time", *["shock"] * regimes.per_shock, "regime")
    result = fit.label(values if regimes.per_shock else values[:, :, 0], dims, "regime_probability")
    return describe(fit, result.assign_attrs(kind=kind))


def _filtered(regimes: RegimePaths, part: slice, kind: str) -> np.ndarray:
    log_likelihood, transition = regimes.log_likelihood(part), regimes.transition[part]
    predicted, filtered = np.empty_like(log_likelihood), np.empty_like(log_likelihood)
    current, tiny = regimes.initial[part], np.finfo(float).tiny
    for t in range(filtered.shape[1]):
        predicted[:, t] = np.einsum("dci,dcij->dcj", current, transition) + tiny
        # In logs, so that no outlier underflows.
        joint = np.log(predicted[:, t]) + log_likelihood[:, t]
        current = np.exp(joint - joint.max(axis=-1, keepdims=True))
        filtered[:, t] = current = current / current.sum(axis=-1, keepdims=True)
    if kind == "smoothed":
        for t in range(filtered.shape[1] - 2, -1, -1):
            gain = filtered[:, t + 1] / predicted[:, t + 1]
            filtered[:, t] *= np.einsum("dcij,dcj->dci", transition, gain)
    return predicted if kind == "predicted" else filtered
