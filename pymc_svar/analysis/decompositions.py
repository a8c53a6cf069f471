"""The decomposition of the data into its sources."""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_set import by_set
from pymc_svar.analysis.forecasting.switching import is_self_exciting
from pymc_svar.analysis.forecasting.timeline import ThroughForecast, Timeline
from pymc_svar.analysis.in_sample import with_data
from pymc_svar.analysis.joining import of_one_unit
from pymc_svar.analysis.recursion import accumulate
from pymc_svar.analysis.reporting.before_start import INITIAL, starting_after
from pymc_svar.analysis.reporting.past import DIMS, HISTORY
from pymc_svar.inputs.dates.periods import locate
from pymc_svar.inputs.warning import warn
from pymc_svar.results.components.coefficient_process import check_linear
from pymc_svar.results.memory import batches
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import IDIOSYNCRATIC

_GIVEN_REGIMES = (
    "These contributions take the path of regimes as given, so they leave out what a shock did by "
    "changing the regime. `ps.counterfactual` includes that."
)


@by_set("unit")
def historical_decomposition(
    idata: xr.DataTree,
    *,
    start: Any = None,
    forecast: xr.DataArray | None = None,
    quantiles: Sequence[float] | None = None,
    group: str = "posterior",
) -> xr.DataArray:
    """Split the data into the accumulated effects of the shocks and of the other sources.

    The sources are each shock, "initial_conditions", "constant" and each exogenous variable. In a
    model with a floor these add up to the shadow values, and the source "floor" is the rest. Each
    trend is a source too, with a name like "inflation trend". With `start` it holds only the
    trend's change since then, and counts as a shock. For `favar` the last source is
    "idiosyncratic", each series' own noise, which counts as a shock.

    Each draw's path of regimes is taken as given. Under a threshold on the model's own series, that
    leaves out what a shock did by changing the regime, which `counterfactual` includes.

    Parameters
    ----------
    idata, quantiles, group
        As in `impulse_responses`. Quantiles do not add up over sources; the `mean` coordinate
        that comes with them does.
    start : date label, optional
        The first date to decompose; by default the first of the sample. The data before it are
        the initial conditions, so only shocks from that date on count as shocks. `change` and
        `aggregate` keep the first dates, since no other source contributes before them.
    forecast : xarray.DataArray, optional
        The output of `forecast` for this fit, or its `tilt`, through which the decomposition goes
        on. You may select its draws or its first dates, but not transform it. The result has its
        draws, with any missing values as its conditions revised them. What a floor adds is one
        more source, "floor". `start` may be one of its dates.

    Returns
    -------
    xarray.DataArray
        Dimensions (chain, draw, time, variable, source). It sums over `source` to the coordinate
        `observed`. The coordinate `is_shock` marks the shocks among the sources. Where a value is
        missing, each draw sums to its own, and `observed` is their mean. So it is at the dates of
        a `forecast`, of which the coordinate `forecast_start` holds the first.

    References
    ----------
    Kilian, L. and Lütkepohl, H. (2017). Structural Vector Autoregressive Analysis. Cambridge
    University Press.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> ps.historical_decomposition(idata)["source"].values.tolist()
    ['unemployment', 'tbill_rate', 'initial_conditions', 'constant']
    """
    fit = read_fit(idata, group)
    if not (is_given_regimes := forecast is None and is_self_exciting(fit)):
        check_linear(fit, "a historical decomposition" + " of a forecast" * (forecast is not None))
    timeline = Timeline(fit) if forecast is None else ThroughForecast(fit, of_one_unit(forecast))
    fit, readout = timeline.fit, timeline.readout
    size, draws, lags = len(fit.shocks), fit.count, fit.lags
    others = [INITIAL, "constant", *fit.exogenous_variables]
    trends = slice(size + len(others), size + len(others) + len(fit.trend_names))
    others += fit.shocks_and_trends[size:]
    others += ["censoring" if "floor" in others else "floor"] * timeline.has_floor
    sources = [f"{name} shock" if name in others else name for name in fit.shocks] + others
    recent = np.zeros((draws, lags, size, len(sources)))
    first = _first_row(timeline, start)
    recent[..., size] = timeline.of_var(slice(first, first + lags))
    inexact = np.zeros(draws, bool)

    def compute(part: slice) -> np.ndarray:
        dates = slice(first + part.start, first + part.stop)
        paths = np.empty((draws, dates.stop - dates.start, size, len(sources)))
        for batch in batches(draws, paths[0].size):
            rest = paths[batch]
            for dynamics, shocks, known, lifts in timeline.stretches(dates, batch):
                own = np.ascontiguousarray(rest[:, : len(known)])
                # Copies have one layout, and so one cache entry, which racing processes cannot mix.
                loadings = dynamics.deterministic.copy()
                _fill_inputs(own, dynamics.impact, shocks, loadings, known.copy())
                own[..., trends] = 0.0
                if timeline.has_floor:
                    own[..., -1] = lifts
                accumulate(dynamics.A, own, lags, recent[batch])
                rest[:, : len(known)], rest = own, rest[:, len(known) :]
        rows = slice(lags + dates.start, lags + dates.stop)
        if fit.trends is not None:
            beside = timeline.beside_cycle(rows)
            if start is not None:  # the trends' earlier level is among the initial conditions
                earlier = timeline.beside_cycle(slice(lags + first - 1, lags + first))
                beside, paths[..., size] = beside - earlier, paths[..., size] + earlier.sum(axis=3)
            paths[..., size + 1] += beside[..., 0]
            paths[..., trends] = beside[..., 1:]
        paths[fit.masked] = np.nan
        last = timeline.levels(slice(rows.stop - 1, rows.stop))[:, 0]
        with np.errstate(invalid="ignore", over="ignore"):
            gap = np.abs(paths[:, -1].sum(axis=-1) - last)
            scale = np.maximum(np.abs(fit.mean_path).max(axis=0), np.abs(last))
        inexact[...] |= ~(gap <= 1e-6 * scale).all(axis=1)
        paths = _with_panel(timeline, paths, dates) if readout.series else paths
        if timeline.has_floor and fit.floored:  # last, since a panel reads the shadow values
            raised = timeline.path(rows)[..., :size] - timeline.levels(rows)
            paths[:, :, :size, len(sources) - 1] += raised
        return paths

    noise = [IDIOSYNCRATIC] * bool(readout.series)
    coords = {"time": timeline.time[first:], "variable": readout.variables}
    coords["source"] = sources + noise
    result = assemble(fit, "historical_contribution", coords, compute, quantiles)
    inexact &= ~fit.masked
    if inexact.any():
        warn(
            f"{inexact.sum()} of {draws} draws are so explosive that their sources, which nearly "
            "cancel, do not add up to the data. See `ps.stable_draws`."
        )
    is_shock = np.array([True] * size + [False] * len(others) + [True] * len(noise))
    is_shock[trends] = start is not None
    result = with_data(result, timeline.mean_path[lags + first :])
    if is_given_regimes:
        warn(_GIVEN_REGIMES)
        result.attrs["statement"] = _GIVEN_REGIMES
    if forecast is not None:
        result = result.assign_coords(forecast_start=timeline.time[len(fit.time)])
    if start is not None and quantiles is None:
        rows = slice(max(0, lags + first - HISTORY), lags + first)
        time, path = fit.whole_time[:lags].append(timeline.time).rename("time"), timeline.path(rows)
        labels = {"time": time[rows], "variable": readout.variables}
        if len(path) == draws:
            result = starting_after(result, fit.label(path, DIMS[2:], "past", **labels))
        else:
            result = starting_after(result, xr.DataArray(path[0], labels, DIMS[2:]))
    return result.assign_coords(is_shock=("source", is_shock))


def _with_panel(timeline: Timeline, paths: np.ndarray, dates: slice) -> np.ndarray:
    """Append the panel's series to the variables' contributions, and its noise to the sources."""
    fit, readout = timeline.fit, timeline.readout
    paths = readout.changes(np.pad(paths, [(0, 0)] * 3 + [(0, 1)]), 2)
    paths[:, :, readout.size :, readout.size + 1] += readout.constant[:, None]
    rows = slice(fit.lags + dates.start, fit.lags + dates.stop)
    noise = timeline.path(rows) - readout.levels(timeline.levels(rows))
    paths[:, :, readout.size :, -1] = noise[..., readout.size :]
    paths[fit.masked] = np.nan
    return paths


def _first_row(timeline: Timeline, start: Any) -> int:
    try:
        return 0 if start is None else locate(timeline.time, timeline.fit.frequency, start)
    except ValueError as error:
        raise ValueError(f"`start` must name the first date to decompose. {error}") from None


@numba.njit(nogil=True)
def _fill_inputs(
    paths: np.ndarray,
    impact: np.ndarray,
    shocks: np.ndarray,
    loadings: np.ndarray,
    deterministic: np.ndarray,
) -> None:
    """Write what each source adds at each date, before any lag acts."""
    draws, periods, size, _ = paths.shape
    for d in range(draws):
        for t in range(periods):
            a, b = min(t, impact.shape[1] - 1), min(t, loadings.shape[1] - 1)
            for i in range(size):
                for j in range(size):
                    paths[d, t, i, j] = impact[d, a, i, j] * shocks[d, t, j]
                paths[d, t, i, size] = 0.0
                for k in range(deterministic.shape[1]):
                    paths[d, t, i, size + 1 + k] = loadings[d, b, i, k] * deterministic[t, k]
