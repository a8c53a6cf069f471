"""The grid of impulse responses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from pymc_svar.analysis.selection import select_names
from pymc_svar.analysis.summary import draw_quantiles
from pymc_svar.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_impulse_responses(
    irf: xr.DataArray,
    *,
    variables: str | Sequence[str] | None = None,
    shocks: str | Sequence[str] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Figure:
    """Plot median responses with pointwise, equal-tailed 68% and 90% credible bands.

    Each row is a variable and each column a shock. Every panel has its own vertical scale.

    Parameters
    ----------
    irf : xarray.DataArray
        The output of `impulse_responses`, or a selection from it.
    variables, shocks : str or sequence of str, optional
        The names to show, in this order. The default is all.
    figsize : (float, float), optional
        Width and height in inches. The default suits the number of panels.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> irf = ps.impulse_responses(idata, horizon=12)
    >>> len(ps.plot_impulse_responses(irf, shocks="tbill_rate").axes)
    2
    """
    from matplotlib.ticker import MaxNLocator

    irf = _select(irf, variables, shocks).sortby("horizon")
    bands = draw_quantiles(irf, style.FAN_QUANTILES)
    values = bands.transpose("variable", "shock", "quantile", "horizon").to_numpy()
    horizons = irf["horizon"].to_numpy()
    margin = 1 if len(horizons) == 1 else 0

    figure, axes = style.panel_grid(irf.sizes["variable"], irf.sizes["shock"], figsize)
    for panels, row in zip(axes, values, strict=True):
        for panel, quantiles in zip(panels, row, strict=True):
            style.draw_fan(panel, horizons, quantiles)
            panel.axhline(0, color=style.INK, linewidth=0.7)
            panel.set_xlim(horizons[0] - margin / 2, horizons[-1] + margin / 2)
            ticks = MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1)
            panel.xaxis.set_major_locator(ticks)
    for panel in axes[:-1].flat:
        panel.tick_params(labelbottom=False)
    for panel in axes[-1]:
        panel.set_xlabel("Periods after the shock", fontsize=8.5, color=style.INK)
    for panel, shock in zip(axes[0], irf["shock"].to_numpy(), strict=True):
        name = str(shock) if "shock" in str(shock).lower() else f"{shock} shock"
        panel.set_title(style.wrap(name), fontsize=10, parse_math=False)
    summed = irf.coords.get("cumulative", xr.DataArray(False)).broadcast_like(irf["variable"])
    for panel, variable, is_sum in zip(axes[:, 0], irf["variable"].to_numpy(), summed, strict=True):
        label = style.wrap(variable, 16) + ("\n(cumulative)" if is_sum else "")
        panel.set_ylabel(label, fontsize=10, parse_math=False)
    figure.align_ylabels(axes[:, 0])
    style.add_legend(figure, axes[0, 0])
    return figure


def _select(
    irf: xr.DataArray, variables: str | Sequence[str] | None, shocks: str | Sequence[str] | None
) -> xr.DataArray:
    dims = ("variable", "shock", "horizon")
    if not isinstance(irf, xr.DataArray) or not set(dims) <= set(irf.coords):
        raise TypeError(
            "`irf` must be the output of ps.impulse_responses(idata, horizon): a DataArray "
            "labelled by variable, shock and horizon."
        )
    irf = irf.expand_dims([dim for dim in dims if dim not in irf.dims])
    for dim, chosen in (("variable", variables), ("shock", shocks)):
        names = select_names(chosen, irf[dim].to_numpy().tolist(), f"{dim}s")
        if not names:
            raise ValueError(f"`{dim}s` is empty, so there is nothing to plot.")
        irf = irf.sel({dim: names})
    return irf
