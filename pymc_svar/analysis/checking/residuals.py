"""Posterior predictive checks of the structural shocks."""

import math

import numpy as np
import xarray as xr

from pymc_svar.analysis.checking import discrepancies
from pymc_svar.analysis.checking.advice import FINDINGS, advice_for
from pymc_svar.analysis.in_sample import structural_shocks
from pymc_svar.inputs.numbers import check_count, is_number
from pymc_svar.results.groups import SAMPLE_DIMS, read_group
from pymc_svar.results.memory import batches
from pymc_svar.results.settings import HELD_AT, decode

_DRAWS = 400  # a p-value averages smooth probabilities, so more draws would hardly move it
_FEWEST_DATES = 20
_FURTHER_LAGS = 4
_MOST_NAMED = 6


def check_residuals(
    idata: xr.DataTree, *, lags: int | None = None, level: float = 0.05
) -> xr.DataArray:
    """Check whether the shocks are what the model says, and name the options that may help.

    In a right model, each draw's shocks over their conditional standard deviations are independent
    standard normals. Each check gives the posterior probability that such shocks would look worse
    than these do. So a small p-value speaks against the model.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling any model. About 400 of its draws are used.
    lags : int, optional
        How far back to look for correlations. By default it is four more than the model's lags, and
        at most a quarter of the sample. Pass 12 to look for a seasonal pattern in monthly data.
    level : float
        The chance that a right model fails any check should stay below this. A check fails where
        its p-value is below `level` over the number of p-values.

    Returns
    -------
    xarray.DataArray
        The p-values by (check, shock), with the coordinates `fails` and, by check, `advice`.
        ``attrs["statement"]`` says in words what fails and what to try.

    References
    ----------
    Gelman, A., Meng, X.-L. and Stern, H. (1996). Posterior predictive assessment of model fitness
    via realized discrepancies. Statistica Sinica 6(4), 733-760.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> checks = ps.check_residuals(ps.sample(ps.svar(y, lags=2), progressbar=False))
    >>> bool(checks["fails"].sel(check="kurtosis", shock="tbill_rate"))
    True
    """
    if (held := (settings := decode(idata)).get(HELD_AT)) is not None:
        raise ValueError(
            f"This result is held at {held}, so its shocks are not the model's. Check the fit "
            "itself, without `ps.at`."
        )
    if lags is not None:
        check_count("lags", lags)
    if not (is_number(level) and 0 < level < 1):
        raise ValueError(f"`level` must be a probability between 0 and 1, not {level!r}.")
    draws = read_group(idata, "posterior")
    if (step := math.prod(draws.sizes.get(dim, 1) for dim in SAMPLE_DIMS) // _DRAWS) > 1:
        idata = idata.isel(draw=slice(None, None, step), missing_dims="ignore")
    shocks = structural_shocks(idata, standardised=True).reset_coords(drop=True)
    shocks = shocks.transpose(..., *SAMPLE_DIMS, "time", "shock")
    size, first = draws.sizes["variable"], draws["variable"].item(0)
    own_lags = enumerate(draws["regressor"].to_numpy()[::size], 1)
    order = sum(label == f"{first}.L{lag}" for lag, label in own_lags)

    sets = shocks.to_numpy().reshape(-1, math.prod(shocks.shape[-4:-2]), *shocks.shape[-2:])
    found = [_p_values(own, lags, order) for own in sets]
    coords = {dim: shocks.get_index(dim) for dim in shocks.dims[:-4]}  # such as a panel's units
    coords |= {"check": list(found[0]), "shock": shocks.get_index("shock")}  # type: ignore[dict-item]
    values = np.reshape([list(each.values()) for each in found], list(map(len, coords.values())))
    if np.isnan(values).any():
        raise ValueError("Some draws' shocks do not vary, so they cannot be checked.")
    result = xr.DataArray(values, coords, list(coords), "residual_p_value")

    slopes = draws["A"].isel(dict.fromkeys(SAMPLE_DIMS, 0), missing_dims="ignore")
    slopes = slopes.isel(regressor=slice(order * size))
    advice, threshold = (
        advice_for(settings, has_zeros=bool((slopes == 0).any())),
        level / values.size,
    )
    result = result.assign_coords(
        fails=result < threshold, advice=("check", [advice[check] for check in found[0]])
    )
    return result.assign_attrs(threshold=threshold, statement=_statement(result, threshold))


def _p_values(shocks: np.ndarray, lags: int | None, order: int) -> dict[str, np.ndarray]:
    """Each check's p-values by shock, without any masked draws and any dates that a unit lacks."""
    is_known = np.isfinite(shocks).all(axis=2)
    shocks = shocks[is_known.any(axis=1)][:, is_known.any(axis=0)]
    count, periods, size = shocks.shape
    if not count:
        raise ValueError("There is nothing to check: every draw is masked or NaN.")
    if periods < _FEWEST_DATES:
        raise ValueError(
            f"The checks need at least {_FEWEST_DATES} dates, and there are {periods}."
        )
    if lags is not None and lags > periods // 2:
        raise ValueError(f"`lags` must be at most {periods // 2}, half of the dates, not {lags}.")
    lags = lags or min(order + _FURTHER_LAGS, periods // 4)
    parts = [_of_each_draw(shocks[part], lags) for part in batches(count, periods * size)]
    checks = (name for name in FINDINGS if name in parts[0])
    return {name: np.concatenate([part[name] for part in parts]).mean(axis=0) for name in checks}


def _of_each_draw(shocks: np.ndarray, lags: int) -> dict[str, np.ndarray]:
    shocks = shocks - shocks.mean(axis=1, keepdims=True)
    shocks /= np.abs(shocks).max(axis=1, keepdims=True)
    earlier = discrepancies.squared_correlations(shocks, range(1, lags + 1))
    found = {
        "autocorrelation": discrepancies.of_own(earlier, lags),
        "clustering": discrepancies.clustering(shocks),
        "kurtosis": discrepancies.kurtosis(shocks),
        "skewness": discrepancies.skewness(shocks),
    }
    if shocks.shape[2] == 1:
        return found
    same_date = discrepancies.squared_correlations(shocks, range(1))
    return found | {
        "cross_correlation": discrepancies.of_others(earlier, lags),
        "correlation": discrepancies.of_others(same_date, 1),
        "dependence": discrepancies.dependence(shocks),
    }


def _statement(result: xr.DataArray, threshold: float) -> str:
    lines = []
    for check in result["check"].to_numpy():
        fails = result["fails"].sel(check=check).to_series()
        names = [" ".join(map(str, np.atleast_1d(label))) for label in fails.index[fails]]
        if len(names) > _MOST_NAMED:
            names = [*names[: _MOST_NAMED - 1], f"and {len(names) - _MOST_NAMED + 1} more"]
        if names:
            advice = result["advice"].sel(check=check).item()
            lines.append(f"{check} fails for {', '.join(names)}. {FINDINGS[check]}. {advice}")
    verdict = "A check fails where its" if lines else "No check fails, since no"
    return "\n".join([f"{verdict} p-value is below {threshold:.2g}.", *lines])
