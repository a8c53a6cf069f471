"""Simulated data against the observed."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.inputs.numbers import check_count
from pymc_svar.plots import style
from pymc_svar.plots.axis import Axis
from pymc_svar.plots.colours import Colours, colours_of
from pymc_svar.plots.overlay import Names, choose
from pymc_svar.results.fit_data import PANEL
from pymc_svar.results.groups import read_group, without_masked
from pymc_svar.results.pooled import check_one_unit
from pymc_svar.results.settings import decode
from pymc_svar.results.slices import Extent

_ROOM = 1.5  # above and below the data, in units of their range


def plot_predictive(
    idata: xr.DataTree,
    *,
    group: str = "prior",
    variables: Names = None,
    paths: int = 20,
    periods: int | None = None,
    figsize: style.Size = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot a few simulated paths, from the presample on, with the data.

    The vertical axis stays near the data, and a path ends where it first leaves that range. Each
    panel's title gives the share of all paths that leave it, over the whole sample.

    Parameters
    ----------
    idata : xarray.DataTree
        From `sample_prior`, `pm.sample_prior_predictive` or `pm.sample_posterior_predictive`.
    group : {"prior", "posterior"}
        Whether the paths come from the prior or from the posterior predictive distribution.
    variables, figsize
        As in `plot_impulse_responses`.
    paths : int
        How many paths to draw. They are evenly spaced among the draws, whatever their values.
    periods : int, optional
        How many of the first periods to show. By default it is the whole sample. If most paths
        leave the range early, it is four times the median time until they do, and at least 20.
    colours : colour, sequence or mapping, optional
        The colours of "Paths" and of the "Exits" from the range, in that order or by those names.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> len(ps.plot_predictive(ps.sample_prior(ps.svar(y, lags=2), 100)).axes)
    2
    """
    if group not in ("prior", "posterior"):
        raise ValueError(f'`group` must be "prior" or "posterior", not {group!r}.')
    check_count("paths", paths, minimum=1)
    if periods is not None:
        check_count("periods", periods, minimum=1)
    check_one_unit(idata)
    of_paths, of_exits = colours_of(["Paths", "Exits"], colours)
    data = _with_panel(read_group(idata, "observed_data"))
    predictive, frequency = read_group(idata, f"{group}_predictive"), decode(idata)["frequency"]
    Extent(idata, predictive, frequency).check_whole("the share of paths that leave")
    simulated = without_masked(_with_panel(predictive))
    data = data.isel(variable=slice(decode(idata).get("factors", 0), None))  # factors have no data
    names, length = choose({"": data}, "variable", variables)[0], data.sizes["time"]
    by_variable = (_compared(data.sel(variable=n), simulated.sel(variable=n)) for n in names)
    observed, draws, limits, stays = zip(*by_variable, strict=True)
    telling = max(20, int(4 * max(map(np.median, stays))))
    periods = min(periods or (telling if 2 * telling <= length else length), length)
    shown = np.linspace(0, len(draws[0]) - 1, min(paths, len(draws[0]))).astype(int)

    index = data.get_index("time")[:periods]
    axis = Axis([index], frequency)
    x = axis.positions(index)
    figure, axes = style.Canvas(figsize).named([""] * len(names))
    legend = {}
    for i, panel in enumerate(axes[:, 0]):
        (legend["Data"],) = panel.plot(x, observed[i][:periods], "k", linewidth=1.5, zorder=4)
        exits = _draw_paths(panel, x, draws[i][shown], stays[i][shown], limits[i], of_paths)
        legend[f"{len(shown)} of {len(draws[i]):,} {group} paths"] = panel.lines[1]
        if exits:
            look = {"color": of_exits, "markersize": 4, "clip_on": False, "zorder": 5}
            (legend["A path leaves"],) = panel.plot(*zip(*exits), "x", **look)
        title = f"{np.mean(stays[i] < length):.0%} of {group} paths leave this range"
        if periods < length:
            early = np.mean(stays[i] < periods)
            title += f"\n{early:.0%} in the first {periods} of {length} periods, shown here"
        panel.set_title(style.wrap(names[i]), loc="left", fontsize=10, parse_math=False)
        panel.set_title(title, loc="right", fontsize=8, color=style.INK)
        panel.set_ylim(limits[i])
        axis.apply(panel)
    style.add_legend(figure, list(legend.items()))
    return figure


def _with_panel(group: xr.Dataset) -> xr.DataArray:
    """A group's `y`, followed by the series of any panel over the same dates."""
    if PANEL not in group:
        return group["y"]
    panel = group[PANEL].isel(panel_time=slice(-group.sizes["time"], None))
    panel = panel.rename(panel_time="time", series="variable")
    return xr.concat([group["y"].reset_coords(drop=True), panel], "variable")


def _compared(
    data: xr.DataArray, simulated: xr.DataArray
) -> tuple[np.ndarray, np.ndarray, tuple[float, float], np.ndarray]:
    """One series, its (draw, time) paths, limits around it, and how long each path stays inside."""
    series, known = data.to_numpy(), np.flatnonzero(data.notnull())
    paths = simulated.transpose(..., "time").to_numpy().reshape(-1, len(series))
    if len(known) < len(series):  # both lack the same dates, which straight lines bridge
        bridged = [np.interp(np.arange(len(y)), known, y[known]) for y in (series, *paths)]
        series, paths = bridged[0], np.array(bridged[1:])
    room = _ROOM * (np.ptp(series) or 1.0)
    low, high = float(series.min() - room), float(series.max() + room)
    is_inside = (paths >= low) & (paths <= high)  # which NaN, an overflow, is not
    return series, paths, (low, high), np.logical_and.accumulate(is_inside, axis=1).sum(axis=1)


def _draw_paths(
    panel: style.Axes,
    x: np.ndarray,
    paths: np.ndarray,
    stays: np.ndarray,
    limits: tuple[float, float],
    colour: Any,
) -> list[tuple[float, float]]:
    """Draw each path until it crosses the limits, and return the crossings."""
    exits = []
    for path, stay in zip(paths, stays, strict=True):
        points = list(zip(x[:stay], path))
        if stay < len(x) and not np.isnan(path[stay]):
            edge = float(np.clip(path[stay], *limits))
            at = x[0]
            if stay:
                part = (edge - path[stay - 1]) / (path[stay] - path[stay - 1])
                at = x[stay - 1] + part * (x[stay] - x[stay - 1])
            exits.append((at, edge))
            points.append((at, edge))
        panel.plot(*np.reshape(points, (-1, 2)).T, color=colour, lw=0.7, alpha=0.6)
    return exits
