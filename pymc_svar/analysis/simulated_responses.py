"""Responses after which the regime may change."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.regime_recursion import Rules, Trials, histories, mean_differences
from pymc_svar.analysis.responses import (
    Names,
    marking_sums,
    scaled_impact,
    summed_variables,
    warn_of_unclear_impacts,
)
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.numbers import check_count, is_number
from pymc_svar.results.calibration import warn_if_too_narrow
from pymc_svar.results.memory import PIECE_NUMBERS, batches, check_memory
from pymc_svar.results.reading import read_fit
from pymc_svar.results.switches import Switches

_MOST_PATHS = 100_000
_JUDGED_DRAWS = 400
_NOISE_SHARE = 0.25  # of the variance over the draws, which makes a band 15% wider


def simulated_responses(
    idata: xr.DataTree,
    horizon: int,
    *,
    size: Any = 1,
    cumulative: bool | Names = False,
    shocks: Names | None = None,
    paths: int = 100,
    random_seed: Any = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Simulate the responses to shocks that hit in each regime, while the regime may change.

    Paths start at the sample's dates in that regime, and run with and without the impulse, under
    the same other shocks. A response is their mean difference. Under a threshold on the model's own
    series it depends on the shock's size and sign. An outside series keeps its course after each
    date, and the regime between breaks stays.

    Parameters
    ----------
    idata : xarray.DataTree
        A result of `switching_svar`.
    horizon, cumulative, shocks, quantiles, group
        As in `impulse_responses`.
    size : float, sequence of float, "own" or {variable: amount or amounts}
        A number counts standard deviations of the shock in the starting regime, and may be
        negative. These differ between regimes, so to compare regimes give a variable's move on
        impact, as in ``{"spread": 0.5}``. "own" is as in `impulse_responses`.
    paths : int
        How many to simulate for each draw and starting regime. Their noise widens the bands, and a
        warning says when it does so noticeably.
    random_seed : int or numpy.random.Generator, optional
        The seed of the random numbers, which makes the result repeatable.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, regime, variable, shock, horizon), where `regime` is that at the
        date of the shock. A sequence of sizes adds the dimension `size` after it.

    References
    ----------
    Koop, G., Pesaran, M. H. and Potter, S. M. (1996). Impulse response analysis in nonlinear
    multivariate models. Journal of Econometrics 74(1), 119-147.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> model = ps.switching_svar(y, 2, regimes=ps.Threshold("inflation"))
    >>> idata = ps.sample(model, 250, progressbar=False)
    >>> ps.simulated_responses(idata, 4, size=[-1, 1], shocks="inflation", paths=400).shape
    (4, 250, 2, 2, 2, 1, 5)
    """
    check_count("horizon", horizon, minimum=0)
    check_count("paths", paths, minimum=4, maximum=_MOST_PATHS)
    switches = Switches(fit := read_fit(idata, group))
    fit.extent.check_whole("simulating from its dates")
    if not (names := select_names(shocks, fit.shocks, "shocks")):
        raise ValueError("`shocks` is empty.")
    summed, (scale, amounts) = summed_variables(fit, cumulative), _sizes(size)
    shape = fit.count, switches.count, amounts.size, len(names), horizon + 1, len(fit.variables)
    check_memory("The simulated responses", int(np.prod(shape)), "Use fewer draws or `shocks`.")

    unclear: dict[tuple[str, str], None] = {}
    impacts = switches.dynamics.impact[..., [fit.shocks.index(name) for name in names]]
    for m in range(switches.count if scale else 0):
        impacts[:, m] = scaled_impact(fit, switches.dynamics.impact[:, m], names, scale, unclear)
    impulses = amounts.reshape(-1, 1, 1) * impacts.mT[:, :, None]
    values = _simulated(switches, impulses, horizon + 1, paths, np.random.default_rng(random_seed))
    values = np.moveaxis(values.reshape(shape), -1, 3)
    values[:, :, :, summed] = values[:, :, :, summed].cumsum(axis=-1)
    values = values if amounts.ndim else values[:, :, 0]

    coords = {"regime": switches.labels} | ({"size": amounts} if amounts.ndim else {})
    coords |= {"variable": fit.variables, "shock": names, "horizon": range(horizon + 1)}
    result = assemble(
        fit, "simulated_response", coords, lambda own: values[:, own], quantiles, along="regime"
    )
    warn_of_unclear_impacts(unclear)
    warn_if_too_narrow(fit, group, of_shocks=not scale)
    return marking_sums(result, summed)


def _sizes(size: Any) -> tuple[Any, np.ndarray]:
    """The unit of the impulses as `scaled_impact` takes it, or None, and their amounts."""
    scale, given = None, size
    if isinstance(size, str) and size in ("sd", "own"):
        return None if size == "sd" else size, np.array(1.0)
    if isinstance(size, Mapping) and len(size) == 1:
        ((variable, given),) = size.items()
        scale = {variable: 1}
    is_several = isinstance(given, list | tuple | range | np.ndarray) and np.ndim(given) > 0
    amounts = list(given) if is_several else [given]
    is_valid = amounts and all(is_number(amount) and amount != 0 for amount in amounts)
    if not is_valid or len(set(amounts)) < len(amounts):
        raise ValueError(
            '`size` must be a number other than 0, a list of different ones, "own", or one '
            f"{{variable: amount or amounts}} pair, not {size!r}."
        )
    return scale, np.array(amounts if is_several else given, float)


def _simulated(
    switches: Switches, impulses: np.ndarray, steps: int, paths: int, rng: np.random.Generator
) -> np.ndarray:
    """The responses to (draws, regime, ..., variable) `impulses`, with the last axes flattened."""
    fit, rules, lines = switches.fit, Rules.of(switches), histories(switches)
    size, paths = len(fit.variables), -(-paths // 4) * 4  # two halves, each of mirrored pairs
    impulses = np.ascontiguousarray(impulses.reshape(fit.count, switches.count, -1, size))
    known = np.pad(fit.X[:, size * fit.lags :], ((0, steps), (0, 0)), "edge")
    values, errors = np.empty((*impulses.shape[:3], steps * size)), []
    numbers = (paths * (size + switches.count) + 2 * impulses[0].size) * steps
    for part in batches(fit.count, numbers, PIECE_NUMBERS):
        trials, is_empty = _trials(switches, part, paths, steps, rng)
        even, odd = mean_differences(rules, trials, impulses, lines, known)
        with np.errstate(invalid="ignore"):  # explosive draws
            values[part] = np.where(is_empty[..., None, None], np.nan, (even + odd) / 2)
            errors += [(even - odd) / 2] * bool(trials.draws[0] < _JUDGED_DRAWS)
    _warn_if_noisy(values[:_JUDGED_DRAWS], np.concatenate(errors)[:_JUDGED_DRAWS], paths)
    return values


def _trials(
    switches: Switches, part: slice, paths: int, steps: int, rng: np.random.Generator
) -> tuple[Trials, np.ndarray]:
    """The paths to simulate, and a flag for each draw and regime that has no date to start at."""
    sample, labels, half = switches.regimes_at(draws=part), np.arange(switches.count), paths // 2
    is_other = sample[:, None] != labels[:, None]
    counts = (~is_other).sum(axis=2, keepdims=True)
    places = (np.arange(half) + rng.random((*counts.shape[:2], half))) / half * counts
    starts = np.take_along_axis(is_other.argsort(axis=2, kind="stable"), places.astype(int), axis=2)
    starts = np.tile(starts, 2)
    regimes = np.zeros((*starts.shape, steps), "int64") + labels[:, None, None]
    if not switches.known and steps > 1:
        later = switches.continued(regimes[..., 0].reshape(len(starts), -1), steps - 1, rng, part)
        regimes[..., 1:] = later.mT.reshape(*starts.shape, -1)
    elif switches.variable is not None and not switches.variable.is_own:
        dates = np.minimum(starts[..., None] + np.arange(steps), sample.shape[1] - 1)
        regimes[:] = sample[np.arange(len(sample))[:, None, None, None], dates]
    noise = rng.standard_normal((len(starts), half, steps, len(switches.fit.shocks)))
    draws = np.arange(switches.fit.count)[part].copy()
    return Trials(draws, starts, regimes, np.concatenate([noise, -noise], 1)), counts[..., 0] == 0


def _warn_if_noisy(values: np.ndarray, errors: np.ndarray, paths: int) -> None:
    """Compare the simulation's errors with the spread of the draws, by their middle halves."""
    is_finite = np.isfinite(values + errors).all(axis=(1, 2, 3))
    if is_finite.sum() < _JUDGED_DRAWS / 8:
        return
    noise, spread = (
        np.ptp(np.quantile(v[is_finite], [0.25, 0.75], 0), 0) for v in (errors, values)
    )
    varies = spread > 1e-9 * spread.max()
    if varies.any():
        share = min(np.quantile(np.square(noise[varies] / spread[varies]), 0.9), 0.99)
        if share > _NOISE_SHARE:
            warnings.warn(
                f"The noise of {paths} simulated paths makes some bands about "
                f"{(1 - share) ** -0.5 - 1:.0%} wider than the posterior's. Raise `paths`.",
                stacklevel=4,
            )
