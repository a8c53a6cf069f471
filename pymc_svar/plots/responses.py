"""Grids of responses to shocks and to exogenous variables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pymc_svar.plots import style
from pymc_svar.plots.axis import Axis
from pymc_svar.plots.fans import Bands, Fan, bands_of, check_bands, draw_fans, fan_legend
from pymc_svar.plots.overlay import Names, Overlay, Results, choose, gather, is_cumulative, names_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_impulse_responses(
    result: Results,
    *,
    variables: Names = None,
    shocks: Names = None,
    bands: Bands = (0.68, 0.9),
    figsize: style.Size = None,
) -> Figure:
    """Plot median responses with pointwise, equal-tailed credible bands.

    Each row is a variable and each column a shock. Every panel has its own vertical scale.

    Parameters
    ----------
    result : xarray.DataArray, or a dict or list of them
        The output of `impulse_responses`, or a selection from it. Several, as in
        ``{"Prior": a, "Posterior": b}``, are matched by name and compared.
    variables : str or sequence of str, optional
        The names to show, in this order. The default is all.
    shocks : str or sequence of str, optional
        The shocks to show, in this order. The default is all that are identified.
    bands : float or sequence of float
        The probability of each credible band.
    figsize : (float, float), optional
        Width and height in inches. The default suits the number of panels.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> data = ps.datasets.load("us_macro")
    >>> y = data[["unemployment", "tbill_rate"]]
    >>> model = ps.svar(y, lags=2)
    >>> idata = ps.sample(model, draws=200, chains=2, progressbar=False)
    >>> len(ps.plot_impulse_responses(ps.impulse_responses(idata, 12)).axes)
    4
    """
    return _grid(
        gather(result, "impulse_responses"), variables, "shock", shocks, check_bands(bands), figsize
    )


def plot_dynamic_multipliers(
    result: Results,
    *,
    variables: Names = None,
    exogenous_variables: Names = None,
    bands: Bands = (0.68, 0.9),
    figsize: style.Size = None,
) -> Figure:
    """Plot median multipliers with pointwise, equal-tailed credible bands.

    Each row is a variable and each column an exogenous variable.

    Parameters
    ----------
    result : xarray.DataArray, or a dict or list of them
        The output of `dynamic_multipliers`, or a selection from it. Several, as in
        ``{"Prior": a, "Posterior": b}``, are matched by name and compared.
    variables : str or sequence of str, optional
        The names to show, in this order. The default is all.
    exogenous_variables : str or sequence of str, optional
        Likewise.
    bands : float or sequence of float
        The probability of each credible band.
    figsize : (float, float), optional
        Width and height in inches. The default suits the number of panels.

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
    overlay = gather(result, "dynamic_multipliers")
    return _grid(
        overlay, variables, "exogenous_variable", exogenous_variables, check_bands(bands), figsize
    )


def _grid(
    overlay: Overlay,
    variables: Names,
    dim: str,
    impulses: Names,
    bands: list[float],
    figsize: style.Size,
) -> Figure:
    rows, overlay = choose(overlay, "variable", variables)
    columns, overlay = choose(overlay, dim, impulses)
    summed = [is_cumulative(overlay, variable) for variable in rows]
    axis = Axis([result.get_index("horizon") for result in overlay.values()])
    fans: dict[tuple[str, str], list[Fan]] = {}
    for number, result in enumerate(overlay.values()):
        x = axis.positions(result.get_index("horizon"))
        table = bands_of(result, bands).transpose("variable", dim, "quantile", "horizon")
        for variable, row in zip(names_in(result, "variable"), table.to_numpy(), strict=True):
            for impulse, quantiles in zip(names_in(result, dim), row, strict=True):
                fans.setdefault((variable, impulse), []).append(Fan(number, x, quantiles))

    figure, axes = style.panel_grid(len(rows), len(columns), figsize)
    for (i, j), panel in np.ndenumerate(axes):
        own = fans.get((rows[i], columns[j]), [])
        draw_fans(panel, own, bands, keep=[0], overlaid=len(overlay) > 1)
        panel.axhline(0, color=style.INK, linewidth=0.7)
        axis.apply(panel, margin=0)
        panel.tick_params(labelbottom=i == len(rows) - 1)
    for top, bottom, name in zip(axes[0], axes[-1], columns, strict=True):
        title, event = (style.shock_title(name), "shock") if dim == "shock" else (name, "rise")
        top.set_title(style.wrap(title), fontsize=10, parse_math=False)
        bottom.set_xlabel(f"Periods after the {event}", fontsize=8.5, color=style.INK)
    for panel, variable, is_sum in zip(axes[:, 0], rows, summed, strict=True):
        label = style.wrap(variable, 16) + ("\n(cumulative)" if is_sum else "")
        panel.set_ylabel(label, fontsize=10, parse_math=False)
    figure.align_ylabels(axes[:, 0])
    style.add_legend(figure, fan_legend(list(overlay), bands))
    return figure
