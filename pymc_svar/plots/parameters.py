"""What a prior has made of the coefficients and of the steady state."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.analysis.assemble import assemble
from pymc_svar.analysis.by_date import dynamics_at, stacked_by_date
from pymc_svar.analysis.selection import select_names
from pymc_svar.plots import style
from pymc_svar.plots.axis import Axis
from pymc_svar.plots.colours import Colours, colours_of, diverging_scale
from pymc_svar.plots.fans import (
    Bands,
    Fan,
    band_levels,
    check_bands,
    draw_fans,
    fan_legend,
    fans_over_time,
)
from pymc_svar.plots.overlay import Names
from pymc_svar.results.reading import read_fit


def plot_steady_state(
    idata: xr.DataTree,
    *,
    variables: Names = None,
    bands: Bands = (0.68, 0.9),
    group: str = "posterior",
    figsize: style.Size = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot each series against the credible bands of its steady state.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `svar` with `steady_state`.
    variables, bands, figsize
        As in `plot_impulse_responses`.
    group : {"posterior", "prior"}
        The draws to use.
    colours : colour, sequence or mapping, optional
        The colour of the bands.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    References
    ----------
    Villani, M. (2009). Steady-state priors for vector autoregressions. Journal of Applied
    Econometrics 24(4), 630-650.

    Examples
    --------
    >>> import pymc as pm
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro").loc["1990Q1":, ["inflation", "tbill_rate"]]
    >>> model = ps.svar(y, 2, stationary=True, steady_state={"inflation": pm.Normal.dist(2, 0.25)})
    >>> len(ps.plot_steady_state(ps.sample(model, progressbar=False)).axes)
    2
    """
    fit = read_fit(idata, group)
    if "steady_state" not in {*fit.draws, *fit.constants}:
        raise ValueError("This fit has no steady state. Pass `steady_state=` to `ps.svar`.")
    ends = fit.time[[0, -1]]
    level = fit.label(fit.steady_state, ["variable"], "steady_state")
    level = level.expand_dims(time=ends, axis=-1)
    overlay = {"Steady state": level.assign_attrs(frequency=fit.frequency)}
    slow = pd.DataFrame(fit.slow_observed[fit.lags :], fit.time, fit.variables)
    data = {"": pd.DataFrame(fit.as_given[fit.lags :], fit.time, fit.variables).fillna(slow)}
    canvas = style.Canvas(figsize, colours=colours)
    return fans_over_time(overlay, "variable", variables, bands, canvas, data=data)


def plot_coefficients(
    idata: xr.DataTree,
    *,
    group: str = "posterior",
    figsize: style.Size = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot the median coefficient of each lag in each equation, to show what a prior has shrunk.

    Each series is measured in the standard deviation of its residuals, so that the coefficients can
    be compared. A dot marks those whose 90% credible interval leaves out zero.

    Parameters
    ----------
    idata : xarray.DataTree
        The result of sampling. If it has coefficients by date, regime or unit, choose one with
        `at`.
    group : {"posterior", "prior"}
        The draws to use.
    figsize : (float, float), optional
        Width and height in inches.
    colours : colour, sequence or mapping, optional
        The two ends of the scale, "Positive" and "Negative", in that order or by those names.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> figure = ps.plot_coefficients(ps.sample(ps.svar(y, 2), progressbar=False))
    >>> figure.axes[0].get_ylabel()
    'Equation'
    """
    from matplotlib.colors import SymLogNorm

    scale = diverging_scale(colours)
    fit = read_fit(idata, group)
    if "regime" in fit.draws["A"].dims:
        fit.check_constant()
    if fit.is_dated:
        raise ValueError(
            "The coefficients of this fit change over time. Use `ps.plot_coefficient_paths`, or "
            "choose a date first with `ps.at`."
        )
    size, lagged = len(fit.variables), len(fit.variables) * fit.lags
    quantiles = np.nanquantile(fit.A, [0.05, 0.5, 0.95], axis=0)
    sd = fit.errors_of_mean().std(axis=0)
    low, median, high = quantiles[:, :, :lagged] * np.tile(sd, fit.lags) / sd[:, None]

    width = float(np.clip(2.8 + 0.22 * lagged, 6, 18))
    figure, ((panel,),) = style.panel_grid(1, 1, figsize or (width, min(2.4 + 0.25 * size, 14)))
    panel.grid(False)
    reach = max(np.abs(median).max(), 0.1)
    norm = SymLogNorm(0.1, vmin=-reach, vmax=reach)
    image = panel.imshow(median, cmap=scale, norm=norm, aspect="auto")
    rows, columns = np.nonzero((low > 0) | (high < 0))
    panel.plot(columns, rows, "o", ms=3, mfc="black", mec="white", mew=0.5)
    panel.vlines(np.arange(size, lagged, size) - 0.5, -0.5, size - 0.5, color=style.INK, lw=0.7)
    shown = np.arange(0, lagged, size if lagged > 100 else 1)
    labels = [fit.regressors[k] for k in shown]
    panel.set_xticks(shown, labels, rotation=90, fontsize=8, parse_math=False)
    panel.set_yticks(range(size), fit.variables, fontsize=8, parse_math=False)
    panel.set(xlabel="Regressor (a dot: the 90% interval leaves out zero)", ylabel="Equation")
    ticks = [t for t in (-10, -1, -0.3, -0.1, 0, 0.1, 0.3, 1, 10) if abs(t) <= reach]
    figure.colorbar(image, label="Median, in\nstandard units", ticks=ticks, format="%g")
    return figure


def plot_coefficient_paths(
    idata: xr.DataTree,
    *,
    equations: Names = None,
    regressors: Names = None,
    bands: Bands = (0.68, 0.9),
    group: str = "posterior",
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    axes: Any = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot coefficients over the sample with credible bands, in a row for each equation.

    If they switch, each draw has those of its own regime at that date, so the bands mix the regimes
    wherever the regime is in doubt.

    Parameters
    ----------
    idata, group
        As in `impulse_responses`. Of a fit by unit, choose one with `at`.
    equations : str or sequence of str, optional
        The variables whose equations to show; by default all.
    regressors : str or sequence of str, optional
        The columns to show. A regressor such as "inflation.L1" or "constant" is one coefficient,
        and a variable's name is the sum over its lags. By default they are those sums, the constant
        and the exogenous variables.
    bands, figsize, labels, axes, colours
        As in `plot_impulse_responses`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved. Coefficients are in the units of the data.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> len(ps.plot_coefficient_paths(idata, equations="tbill_rate").axes)
    3
    """
    fit, bands = read_fit(idata, group), check_bands(bands)
    canvas = style.Canvas(figsize, axes, labels, colours=colours)
    size, lagged = len(fit.variables), len(fit.variables) * fit.lags
    single = dict(zip(fit.regressors, np.eye(len(fit.regressors)), strict=True))
    sums = np.eye(len(fit.regressors))[:lagged].reshape(fit.lags, size, -1).sum(axis=0)
    weights = dict(zip(fit.variables, sums, strict=True)) | single
    usual = [*fit.variables, *fit.regressors[lagged:]]
    rows = select_names(equations, fit.variables, "equations")
    columns = select_names(usual if regressors is None else regressors, [*weights], "regressors")
    if not (rows and columns):
        raise ValueError("`equations` or `regressors` is empty, so there is nothing to plot.")
    chosen, combine = (
        list(map(fit.variables.index, rows)),
        np.array([weights[c] for c in columns]).T,
    )

    pieces = stacked_by_date(
        lambda t: dynamics_at(fit, t).A[:, 0, chosen] @ combine, range(len(fit.time))
    )
    coords = {"time": fit.time, "equation": rows, "column": columns}
    table = assemble(fit, "coefficient", coords, pieces, band_levels(bands)).to_numpy()
    figure, panels = canvas.grid(len(rows), len(columns))
    axis, fan_colours = Axis([fit.time], fit.frequency), colours_of([""], colours)
    for (i, j), panel in np.ndenumerate(panels):
        draw_fans(panel, [Fan(0, axis.x, table[:, :, i, j])], bands, fan_colours, [], axis.step)
        limits = panel.get_ylim()  # a far zero would flatten the path
        panel.axhline(0, color=style.INK, linewidth=0.7)
        panel.set_ylim(limits)
        axis.apply(panel, margin=0, ticks=9 if len(columns) < 3 else 5)
        panel.tick_params(labelbottom=i == len(rows) - 1)
    for panel, name in zip(panels[0], columns, strict=True):
        title = style.wrap(canvas.name(name)) + "\n(sum of lags)" * (name not in single)
        panel.set_title(title, fontsize=10, parse_math=False)
    for panel, name in zip(panels[:, 0], rows, strict=True):
        words = f"{style.wrap(canvas.name(name), 16)}\nequation"
        panel.set_ylabel(words, fontsize=10, parse_math=False)
    figure.align_ylabels(panels[:, 0])
    canvas.legend(figure, fan_legend([""], bands, fan_colours))
    return figure
