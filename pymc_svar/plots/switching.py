"""The regimes over the data, the threshold's posterior, and simulated responses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.selection import select_names
from pymc_svar.plots import style
from pymc_svar.plots.axis import Axis
from pymc_svar.plots.colours import PALETTE, Colours, colours_of
from pymc_svar.plots.fans import Bands
from pymc_svar.plots.overlay import Names, Results, gather
from pymc_svar.plots.responses import Grid, response_grid
from pymc_svar.results.reading import read_fit
from pymc_svar.results.switches import Switches

_BINS = 60
_SHADE = 0.3  # the opacity of a regime that is certain


def plot_regimes(
    idata: xr.DataTree,
    *,
    variables: Names = None,
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    axes: Any = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot the data over the regimes of a switching model.

    The height of a shade is its regime's probability, and the first regime has none. With a
    threshold, the first panel shows its variable, and its median and 90% band.

    Parameters
    ----------
    idata : xarray.DataTree
        A result of `switching_svar`.
    variables, figsize, labels, axes
        As in `plot_impulse_responses`.
    colours : colour, sequence or mapping, optional
        The colours of the regimes after the first, in order or by their labels.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> model = ps.switching_svar(y, 2, regimes=ps.Threshold("inflation"))
    >>> len(ps.plot_regimes(ps.sample(model, 250, progressbar=False)).axes)
    2
    """
    switches, canvas = Switches(fit := read_fit(idata)), style.Canvas(figsize, axes, labels)
    names, series = select_names(variables, fit.variables, "variables"), {}
    if (variable := switches.variable) is not None:
        title = variable._replace(name=canvas.name(variable.name)).in_words
        series[title] = variable.of(switches.series)[-len(fit.time) :]
    for name in names:
        series.setdefault(canvas.name(name), fit.y[:, fit.variables.index(name)])
    if not series:
        raise ValueError("`variables` is empty, so there is nothing to plot.")
    path, shaded = switches.path[~fit.masked, :, 0], switches.labels[1:]
    shares = [(path == m).mean(axis=0) for m in range(1, switches.count)]
    palette = colours_of(shaded, colours, (*PALETTE[1:], PALETTE[0]))
    axis = Axis([fit.time], fit.frequency)
    figure, panels = canvas.named(list(series))
    for panel, values in zip(panels[:, 0], series.values(), strict=True):
        look: dict[str, Any] = {"step": "mid", "lw": 0, "alpha": _SHADE}
        look["transform"], tops = panel.get_xaxis_transform(), np.cumsum(shares, axis=0)
        areas = [
            panel.fill_between(axis.x, top - share, top, color=colour, **look)
            for top, share, colour in zip(tops, shares, palette, strict=True)
        ]
        panel.plot(axis.x, values, color=style.INK, linewidth=1)
        axis.apply(panel, margin=0)
    legend = [(f"Regime {name}", area) for name, area in zip(shaded, areas, strict=True)]
    if variable is not None:
        low, median, high = np.nanquantile(fit.parameter("threshold"), [0.05, 0.5, 0.95])
        panels[0, 0].axhspan(low, high, color=style.INK, alpha=0.15, lw=0)
        line = panels[0, 0].axhline(median, color=style.INK, linewidth=0.9, linestyle="--")
        legend.append(("Threshold, with its 90% band", line))  # type: ignore[arg-type]
    canvas.legend(figure, legend)
    return figure


def plot_threshold(
    idata: xr.DataTree,
    *,
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    axes: Any = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot the posterior of a threshold over the range of its prior, split by delay.

    Parameters
    ----------
    idata : xarray.DataTree
        A result of `switching_svar` with a `Threshold` that was estimated.
    figsize, labels, axes
        As in `plot_impulse_responses`.
    colours : colour, sequence or mapping, optional
        The colours of the delays, in order or by their numbers.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved. Its legend gives each delay's probability, and the
        marks on its axis are the variable's observed values.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> model = ps.switching_svar(y, 2, regimes=ps.Threshold("inflation"))
    >>> ps.plot_threshold(ps.sample(model, 250, progressbar=False)).axes[0].get_title()
    'Threshold for inflation'
    """
    switches, canvas = Switches(fit := read_fit(idata)), style.Canvas(figsize, axes, labels)
    if (variable := switches.variable) is None or "threshold" not in fit.draws:
        raise ValueError(
            "This fit has estimated no threshold. `ps.plot_regimes` shows its regimes."
        )
    draws, index = fit.array("threshold")[~fit.masked], switches.delay_index[~fit.masked]
    words = variable._replace(name=canvas.name(variable.name)).in_words
    figure, ((panel,),) = canvas.named([f"Threshold for {words}"])
    edges = np.linspace(variable.lower, variable.upper, _BINS + 1)
    bottom, legend = np.zeros(_BINS), []
    palette = colours_of(variable.delays, colours)
    for number, (delay, colour) in enumerate(zip(variable.delays, palette, strict=True)):
        heights = np.histogram(draws[index == number], edges)[0] / len(draws) / np.diff(edges)
        bars = panel.bar(edges[:-1], heights, np.diff(edges), bottom, align="edge", color=colour)
        bottom = bottom + heights
        legend.append((f"Delay {delay}: {np.mean(index == number):.0%}", bars[0]))
    prior = panel.axhline(1 / np.ptp(edges), color=style.INK, linewidth=0.9, linestyle="--")
    values = variable.of(switches.series)
    look: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "linewidth": 0.5}
    panel.vlines(values, 0, 0.025, color=style.INK, **look)
    panel.set_xlim(variable.lower, variable.upper)
    panel.set_ylabel("Density", fontsize=8.5, color=style.INK)
    canvas.legend(figure, [*legend, ("Prior", prior)])
    return figure


def plot_simulated_responses(
    result: Results,
    *,
    variables: Names = None,
    shocks: Names = None,
    bands: Bands = (0.68, 0.9),
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | str | None = None,
    axes: Any = None,
    share_scale: bool = False,
    colours: Colours = None,
) -> style.Figure:
    """Plot simulated responses, with a fan for each starting regime and each size.

    Parameters
    ----------
    result : xarray.DataArray, or a dict or list of them
        The output of `simulated_responses`, or a selection from it. To see whether responses are
        proportional to the shock, pass `result / result["size"]`.
    variables, shocks, bands, figsize, labels, units, axes, share_scale, colours
        As in `plot_impulse_responses`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> model = ps.switching_svar(y, 2, regimes=ps.Threshold("inflation"))
    >>> responses = ps.simulated_responses(ps.sample(model, 250, progressbar=False), 4, paths=400)
    >>> len(ps.plot_simulated_responses(responses).axes)
    4
    """
    canvas = style.Canvas(figsize, axes, labels, units, colours=colours)
    grid = Grid(variables, "shock", shocks, share_scale=share_scale)
    return response_grid(gather(result, "simulated_responses"), grid, bands, canvas)
