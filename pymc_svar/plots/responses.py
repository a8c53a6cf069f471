"""Grids of responses to shocks and to exogenous variables."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pymc_svar.inputs.dates.periods import period_name
from pymc_svar.inputs.numbers import check_flag
from pymc_svar.plots import style
from pymc_svar.plots.axis import Axis
from pymc_svar.plots.colours import Colours, colours_of
from pymc_svar.plots.fans import Bands, Fan, bands_of, check_bands, draw_fans, fan_legend
from pymc_svar.plots.overlay import Names, Overlay, Results, choose, gather, is_cumulative, names_in


class Grid(NamedTuple):
    """A grid's rows, its columns from the dimension `dim`, and its horizontal axis."""

    variables: Names
    dim: str
    impulses: Names
    along: str = "horizon"
    share_scale: bool = False


def plot_impulse_responses(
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
    """Plot median responses with pointwise, equal-tailed credible bands.

    Each row is a variable and each column a shock. For a single shock and more than three
    variables, the panels wrap into a grid.

    Parameters
    ----------
    result : xarray.DataArray, or a dict or list of them
        The output of `impulse_responses`, or a selection from it. Several, as in
        ``{"Prior": a, "Posterior": b}``, are matched by name and compared. So are up to eight
        `dates` of one result, and its regimes. Of a result by unit, select one with
        `.sel(unit=...)`, or use `plot_by_unit`.
    variables : str or sequence of str, optional
        The names to show, in this order. The default is all.
    shocks : str or sequence of str, optional
        The shocks to show, in this order. The default is all that are identified.
    bands : float or sequence of float
        The probability of each credible band.
    figsize : (float, float), optional
        Width and height in inches. The default suits the number of panels.
    labels : mapping, optional
        The words to display for the name of any variable or shock.
    units : mapping or str, optional
        The text on the vertical axis: one for each variable's name, or one for all.
    axes : matplotlib Axes, or several, optional
        Panels of your own to draw into, row by row.
    share_scale : bool
        Give all the panels of a variable one vertical scale.
    colours : colour, sequence or mapping, optional
        The colour of the fan; or one for each result, in order or by its label.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> len(ps.plot_impulse_responses(ps.impulse_responses(idata, 12)).axes)
    4
    """
    canvas = style.Canvas(figsize, axes, labels, units, colours=colours)
    overlay = gather(result, "impulse_responses")
    grid = Grid(variables, "shock", shocks, share_scale=share_scale)
    return response_grid(overlay, grid, bands, canvas)


def plot_dynamic_multipliers(
    result: Results,
    *,
    variables: Names = None,
    exogenous_variables: Names = None,
    bands: Bands = (0.68, 0.9),
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | str | None = None,
    axes: Any = None,
    share_scale: bool = False,
    colours: Colours = None,
) -> style.Figure:
    """Plot median multipliers with pointwise, equal-tailed credible bands.

    Each row is a variable and each column an exogenous variable.

    Parameters
    ----------
    result : xarray.DataArray, or a dict or list of them
        The output of `dynamic_multipliers`, in any form that `plot_impulse_responses` takes.
    exogenous_variables : str or sequence of str, optional
        The exogenous variables to show, in this order. The default is all.
    variables, bands, figsize, labels, units, axes, share_scale, colours
        As in `plot_impulse_responses`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> data = ps.datasets.load("us_macro")
    >>> y = data[["unemployment", "tbill_rate"]]
    >>> model = ps.svar(y, 2, exogenous=data[["inflation"]])
    >>> idata = ps.sample(model, draws=200, chains=2, progressbar=False)
    >>> len(ps.plot_dynamic_multipliers(ps.dynamic_multipliers(idata, 12)).axes)
    2
    """
    canvas = style.Canvas(figsize, axes, labels, units, colours=colours)
    grid = Grid(variables, "exogenous_variable", exogenous_variables, share_scale=share_scale)
    return response_grid(gather(result, "dynamic_multipliers"), grid, bands, canvas)


def response_grid(overlay: Overlay, grid: Grid, bands: Bands, canvas: style.Canvas) -> style.Figure:
    """Draw fans of responses, in a row for each variable and a column for each impulse."""
    variables, dim, impulses, along, _ = grid
    bands = check_bands(bands)
    rows, overlay = choose(overlay, "variable", variables)
    columns, overlay = choose(overlay, dim, impulses)
    colours = colours_of(list(overlay), canvas.colours)
    axis = Axis.of(overlay, along)
    fans: dict[tuple[str, str], list[Fan]] = {}
    for number, result in enumerate(overlay.values()):
        x = axis.positions(result.get_index(along))
        table = bands_of(result, bands).transpose("variable", dim, "quantile", along)
        for variable, row in zip(names_in(result, "variable"), table.to_numpy(), strict=True):
            for impulse, quantiles in zip(names_in(result, dim), row, strict=True):
                fans.setdefault((variable, impulse), []).append(Fan(number, x, quantiles))

    def draw(panel: style.Axes, variable: str, impulse: str) -> None:
        own = fans.get((variable, impulse), [])
        draw_fans(panel, own, bands, colours, keep=[0], step=axis.step)

    figure = response_panels(overlay, grid, (rows, columns), canvas, draw)
    canvas.legend(figure, fan_legend(list(overlay), bands, colours))
    return figure


def response_panels(
    overlay: Overlay,
    grid: Grid,
    names: tuple[list[str], list[str]],
    canvas: style.Canvas,
    draw: Callable[[style.Axes, str, str], None],
) -> style.Figure:
    """Lay out and label a panel for each variable and impulse in `names`, which `draw` fills."""
    (rows, columns), (_, dim, _, along, share_scale) = names, grid
    check_flag("share_scale", share_scale)
    summed = [is_cumulative(overlay, variable) for variable in rows]
    axis = Axis.of(overlay, along)
    if is_wrapped := len(columns) == 1 and len(rows) > 3:
        width = math.ceil(math.sqrt(len(rows)))
        figure, panels = canvas.wrapped(len(rows), width)
        axes = panels[:, None]
    else:
        (figure, axes), width = canvas.grid(len(rows), len(columns)), 1
    titles = list(map(canvas.shock if dim == "shock" else canvas.name, columns))
    periods = period_name(axis.frequency).capitalize()
    xlabel = f"{periods} after the {'shock' if dim == 'shock' else 'rise'}"
    if along == "time":
        xlabel = f"Response at horizon {next(iter(overlay.values()))['horizon'].item()}"
    for (i, j), panel in np.ndenumerate(axes):
        draw(panel, rows[i], columns[j])
        panel.axhline(0, color=style.INK, linewidth=0.7)
        axis.apply(panel, margin=0, ticks=9 if along == "horizon" else 6)
        is_lowest = i >= len(rows) - width or (is_wrapped and canvas.axes is not None)
        panel.tick_params(labelbottom=is_lowest or is_wrapped)
        panel.set_xlabel(xlabel * is_lowest, fontsize=8.5, color=style.INK)
    for panels, variable, is_sum in zip(axes, rows, summed, strict=True):
        name, unit = canvas.name(variable), canvas.unit(variable)
        if is_wrapped:
            title = style.wrap(name + " (cumulative)" * is_sum, 28)
            panels[0].set_title(title, fontsize=10, parse_math=False)
            panels[0].set_ylabel(unit, fontsize=8.5, color=style.INK, parse_math=False)
        else:
            lines = style.wrap(name, 16), "(cumulative)" * is_sum, style.wrap(unit, 16)
            panels[0].set_ylabel("\n".join(filter(None, lines)), fontsize=10, parse_math=False)
        if share_scale:
            limits = np.array([panel.get_ylim() for panel in panels])
            for panel in panels:
                panel.set_ylim(limits.min(), limits.max())
    if not is_wrapped:
        for top, title in zip(axes[0], titles, strict=True):
            top.set_title(style.wrap(title), fontsize=10, parse_math=False)
        figure.align_ylabels(axes[:, 0])
    elif canvas.axes is None:
        figure.suptitle(titles[0], fontsize=11, parse_math=False)
    return figure
