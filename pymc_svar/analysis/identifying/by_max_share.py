"""Identification as the shock that explains the most of one variable's variance."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.identifying.rotating import BAND_SHARE, check_names, rotatable_fit, rotated
from pymc_svar.analysis.identifying.spectrum import checked_periods, shares_in_band
from pymc_svar.analysis.responses import Names, response_paths, summed_variables
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.numbers import check_count, check_flag, limited_tuple
from pymc_svar.results.memory import check_memory
from pymc_svar.results.readout import Readout

_LONGEST_SHAPE = 200  # horizons of the responses that decide the sign, over a band


def identify_by_max_share(
    idata: xr.DataTree,
    shock: str,
    variable: str,
    horizons: int | Iterable[int] | None = None,
    *,
    periods: tuple[float, float] | None = None,
    zero_on_impact: bool | Names = False,
    cumulative: bool = False,
) -> xr.DataTree:
    """Find, in each draw, the shock with the largest share in a variable's variance.

    That is the variance of its forecast errors, as in `variance_decomposition`, or that of its
    cycles of some lengths. Any trends and noise have their shares too.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit without restrictions, in which any changing volatility is common to all shocks. It is
        left untouched. If it has coefficients by date, regime or unit, choose one with `at`.
    shock : str
        The name to give the shock.
    variable : str
        The variable whose variance the shock explains.
    horizons : int or iterable of int, optional
        The horizon of the share, where 0 is the impact. With several, such as `range(41)`, the mean
        of their shares is made largest.
    periods : (float, float), optional
        In place of `horizons`, the shortest and the longest cycle, in periods of the data. The
        business cycle is ``(6, 32)`` in quarterly data. The result's posterior then holds the
        shock's share in that band, as ``band_share``.
    zero_on_impact : bool, str or sequence of str
        With True, the shock leaves `variable` unchanged on impact, as a news shock does. With
        names, it leaves those variables unchanged instead.
    cumulative : bool
        Whether to take the variance of the variable's sum over time, which is the level of a growth
        rate.

    Returns
    -------
    xarray.DataTree
        A result whose first shock is the named one. Its sign is such that the variable's largest
        response is a rise. The other shocks are unidentified. The result has no prior draws, cannot
        be resumed, and has no Savage-Dickey ratios.

    References
    ----------
    Angeletos, G.-M., Collard, F. and Dellas, H. (2020). Business-cycle anatomy. American Economic
    Review 110(10), 3030-3070.

    Barsky, R. B. and Sims, E. R. (2011). News shocks and business cycles. Journal of Monetary
    Economics 58(3), 273-289.

    Uhlig, H. (2004). Do technology shocks lead to a fall in total hours worked? Journal of the
    European Economic Association 2(2-3), 361-371.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["tbill_rate", "unemployment"]]
    >>> idata = ps.sample(ps.bvar(y, 2), progressbar=False)
    >>> result = ps.identify_by_max_share(idata, "cycle", "unemployment", 8)
    >>> shares = ps.variance_decomposition(result, 8).sel(variable="unemployment", horizon=8)
    >>> bool((shares.sel(shock="cycle") > 0.5).all())
    True
    """
    if (horizons is None) == (periods is None):
        raise ValueError(
            "Give either `horizons`, for a share in forecast errors, or `periods`, for a share in "
            "the cycles of some lengths."
        )
    band = None if periods is None else checked_periods(periods)
    # Over a band, the responses only give the shock its sign.
    chosen = [min(int(band[1] / 2), _LONGEST_SHAPE)] if band else _horizons(horizons)
    check_flag("cumulative", cumulative)
    fit, cholesky = rotatable_fit(idata, "identify_by_max_share", "")
    check_names(fit, [shock])
    readout = Readout(fit)
    (variable,) = select_names([variable], readout.variables, "variable")
    if isinstance(zero_on_impact, bool | np.bool_):
        zero_on_impact = [variable] * bool(zero_on_impact)
    unmoved = select_names(zero_on_impact, readout.variables, "zero_on_impact")
    span = f"over cycles of {band[0]:g} to {band[1]:g} periods" if band else _in_words(chosen)
    if len(unmoved) >= len(fit.variables) or (variable in unmoved and chosen == [0]):
        raise ValueError(
            f"A shock that leaves {unmoved} unchanged on impact explains nothing of {variable!r} "
            f"{span}."
        )

    what = f"The responses of {fit.count:,} draws up to horizon {chosen[-1]:,}"
    numbers = 4 * fit.count * len(readout.variables) * (chosen[-1] + 1)
    check_memory(what, numbers, "Use fewer draws or shorter `horizons`.")
    # (draws, candidate, horizon): the responses to a basis of the shocks that keep the zeros.
    zeros = (readout.weights([readout.variables.index(name) for name in unmoved]) @ cholesky).mT
    if unmoved and np.linalg.matrix_rank(zeros[0] / abs(zeros[0]).sum(axis=0)) < len(unmoved):
        raise ValueError(f"Some of the zeros on {unmoved} imply the others. Name fewer of them.")
    basis = np.linalg.qr(zeros, mode="complete")[0] if unmoved else np.eye(len(fit.variables))[None]
    target, summed = readout.variables.index(variable), summed_variables(fit, cumulative)
    paths = np.empty((fit.count, len(fit.variables), chosen[-1] + 1))
    for n, impact in enumerate(np.moveaxis(cholesky @ basis, 2, 0)):
        responses = response_paths(readout, fit.constant, impact[..., None], chosen[-1], summed)
        paths[:, n] = responses[:, target, 0]
    if not np.isfinite(np.square(paths).sum(axis=(1, 2))).all():
        raise ValueError("Some draws are so explosive that they overflow. See `ps.stable_draws`.")
    if band:
        forms = shares_in_band(readout, target, cholesky @ basis, band, cumulative)
    else:
        forms = _mean_shares(readout, target, paths, chosen, cumulative)
    free = slice(len(unmoved), None)
    shares, directions = np.linalg.eigh(forms[:, free, free])
    best = directions[:, :, -1:]
    best *= _signs((best * paths[:, free]).sum(axis=1))[:, None, None]

    words = f"{shock} has the largest share in {'the sum of ' * cumulative}{variable} {span}"
    words += f", with no impact on {', '.join(unmoved)}" * bool(unmoved)
    columns = basis[:, :, free] @ best
    result = rotated(idata, fit, cholesky, columns, [shock], {"identification": words})
    if band:
        share = fit.label(shares[:, -1], (), BAND_SHARE)
        result["posterior"] = result["posterior"].to_dataset().assign({BAND_SHARE: share})
    return result


def _mean_shares(
    readout: Readout, target: int, paths: np.ndarray, horizons: list[int], cumulative: bool
) -> np.ndarray:
    """The quadratic forms that give a mix of shocks its shares, summed over the horizons."""
    steps = paths.shape[2]
    others = readout.other_variances(np.array([target]), np.array([cumulative]), steps)
    variances = np.square(paths).sum(axis=1).cumsum(axis=1) + others.sum(axis=(2, 3))
    # A response counts in the share of each horizon from its own on.
    weights = (np.isin(range(steps), horizons) / variances)[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.asarray(paths * weights[:, None] @ paths.mT)


def _in_words(horizons: list[int]) -> str:
    is_range = len(horizons) > 1 and horizons[-1] - horizons[0] == len(horizons) - 1
    listed = f"{horizons[0]} to {horizons[-1]}" if is_range else ", ".join(map(str, horizons))
    return f"at horizon{'s' * (len(horizons) > 1)} {listed}"


def _horizons(horizons: Any) -> list[int]:
    given = limited_tuple("horizons", horizons) if isinstance(horizons, Iterable) else [horizons]
    if not given:
        raise ValueError("`horizons` is empty.")
    for horizon in given:
        check_count("horizons", horizon, minimum=0)
    return sorted(set(map(int, given)))


def _signs(responses: np.ndarray) -> np.ndarray:
    """Turn each (draw, horizon) path towards the draws' common shape, whose peak is positive.

    A rule on one horizon would split the draws wherever the response there is near zero.
    """
    shapes = responses / (np.linalg.norm(responses, axis=1, keepdims=True) + np.finfo(float).tiny)
    common = np.linalg.eigh(shapes.T @ shapes)[1][:, -1]
    return np.where(shapes @ common * common[np.abs(common).argmax()] < 0, -1.0, 1.0)
