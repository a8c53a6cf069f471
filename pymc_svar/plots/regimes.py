"""The regimes' probabilities over time."""

import numpy as np
import scipy

from pymc_svar.analysis.reporting.summary import draw_mean
from pymc_svar.plots import style
from pymc_svar.plots.axis import Axis
from pymc_svar.plots.colours import Colours, colours_of
from pymc_svar.plots.overlay import Names, Results, all_names, choose, gather

_VISIBLE = 0.01  # a regime that never gets above this probability is left out of the legend
_DISTINCT = 5  # more shades than this cannot be matched to a legend by eye


def plot_regime_probabilities(
    result: Results, *, shocks: Names = None, figsize: style.Size = None, colours: Colours = None
) -> style.Figure:
    """Stack the regimes' mean probabilities, from the first (light) to the last (dark).

    Parameters
    ----------
    result : xarray.DataArray, or a dict or list of them
        The output of `regime_probabilities`. Each gets its own panel.
    shocks : str or sequence of str, optional
        The shocks whose regimes to show, if each shock has a regime process of its own.
    figsize : (float, float), optional
        Width and height in inches.
    colours : colour, sequence or mapping, optional
        The colours of the regimes, in order or by their labels.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, 2, volatility=ps.MarkovSwitching()), progressbar=False)
    >>> len(ps.plot_regime_probabilities(ps.regime_probabilities(idata)).axes)
    1
    """
    from matplotlib import colormaps

    overlay, tables = gather(result, "regime_probabilities"), {}
    for label, probabilities in overlay.items():
        mean = draw_mean(probabilities).transpose(..., "regime", "time")
        if "shock" in mean.dims:
            for name in choose({label: mean}, "shock", shocks)[0]:
                prefix = f"{label}: " if label else ""
                tables[prefix + style.shock_title(name)] = mean.sel(shock=name)
        elif shocks is None:
            tables[label or "Regimes"] = mean
        else:
            raise ValueError("All shocks share these regimes, so there are no `shocks` to choose.")
    axis = Axis.of(overlay, "time")
    # Names keep their own order, since the alphabet would put "high" before "low".
    regimes = sorted(all_names(tables, "regime"), key=lambda n: -1 if isinstance(n, str) else n)
    shades = list(colormaps["YlGnBu"](np.linspace(0.12, 0.9, len(regimes))))
    palette = dict(zip(regimes, colours_of(regimes, colours, shades), strict=True))
    kinds = {result.attrs.get("kind", "") for result in overlay.values()}
    ylabel = f"{kinds.pop() if len(kinds) == 1 else ''} probability".strip().capitalize()
    figure, axes = style.Canvas(figsize).named(list(tables))
    legend: dict[object, object] = {}
    for panel, table in zip(axes[:, 0], tables.values(), strict=True):
        names, values = table["regime"].to_numpy()[::-1], table.to_numpy()[::-1]
        x, colour = axis.positions(table.get_index("time")), [palette[name] for name in names]
        areas = panel.stackplot(x, values, colors=colour, step="mid", lw=0)
        legend |= {n: area for n, area, row in zip(names, areas, values) if row.max() > _VISIBLE}
        if len(regimes) > _DISTINCT:
            _number_areas(panel, x, names, values)
        panel.set_ylim(0, 1)
        panel.set_ylabel(ylabel, fontsize=8.5, color=style.INK)
        axis.apply(panel, margin=0)
    style.add_legend(figure, [(f"Regime {n}", legend[n]) for n in regimes if n in legend])
    return figure


def _number_areas(panel: style.Axes, x: np.ndarray, names: np.ndarray, values: np.ndarray) -> None:
    """Write each regime's number where its area is broadest, if there is room."""
    middles = values.cumsum(axis=0) - values / 2
    around = scipy.ndimage.uniform_filter1d(values, max(1, len(x) // 15), mode="constant")
    room = np.minimum(values, around)
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    for name, middle, own in zip(names, middles, room, strict=True):
        if own[at := own.argmax()] > 0.15:
            panel.text(x[at], middle[at], str(name), ha="center", va="center", size=7, bbox=box)
