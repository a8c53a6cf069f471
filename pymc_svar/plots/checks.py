"""The p-values of the checks of the residuals."""

import math
from collections.abc import Mapping

import numpy as np

from pymc_svar.plots import style
from pymc_svar.plots.colours import Colours, colours_of
from pymc_svar.plots.overlay import Names, Results, all_names, choose, gather, label_results

_SMALLEST = 1e-6  # smaller p-values are drawn here


def plot_check_residuals(
    result: Results,
    *,
    shocks: Names = None,
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot each shock's p-values on a log scale. Those that fail are filled, left of the line.

    Parameters
    ----------
    result : xarray.DataArray, or a dict or list of them
        The output of `check_residuals`. Several compare models.
    shocks, figsize, labels, colours
        As in `plot_impulse_responses`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> checks = ps.check_residuals(ps.sample(ps.svar(y, lags=2), progressbar=False))
    >>> len(ps.plot_check_residuals(checks).axes)
    2
    """
    from matplotlib.lines import Line2D

    results = label_results(result, by_unit=True)
    names, overlay = choose(gather(results, "check_residuals"), "shock", shocks)
    if not all("threshold" in each.attrs for each in overlay.values()):
        raise ValueError("These p-values have lost their `threshold`. Plot them as they came.")
    canvas, palette = style.Canvas(figsize, labels=labels), colours_of(list(overlay), colours)
    checks, columns = all_names(overlay, "check"), min(len(names), 4)
    height = (0.9 + len(checks) * (0.2 + 0.06 * len(overlay))) * math.ceil(len(names) / columns)
    figure, axes = canvas.wrapped(len(names), columns, (2.2 + 2.3 * columns, height + 0.5))
    entries = {}
    for position, (panel, name) in enumerate(zip(axes, names, strict=True)):
        for number, (label, each) in enumerate(overlay.items()):
            values = each.reset_coords(drop=True).reindex(check=checks, shock=[name]).values.ravel()
            places = np.arange(len(checks)) + 0.6 * ((number + 0.5) / len(overlay) - 0.5)
            threshold, colour = each.attrs["threshold"], palette[number]
            marker = style.MARKERS[number % len(style.MARKERS)]
            faces = [colour if value < threshold else "white" for value in values]
            shown = values.clip(_SMALLEST)
            panel.scatter(shown, places, 26, faces, marker=marker, edgecolors=colour, zorder=3)
            line = panel.axvline(threshold, color=style.INK, linewidth=0.7, linestyle="--")
            entries[label or "p-value"] = Line2D([], [], marker=marker, color=colour, lw=0, mfc="w")
        words = [check.replace("_", " ") * (position % columns == 0) for check in checks]
        panel.set(xscale="log", xlim=(_SMALLEST / 2, 2), ylim=(len(checks) - 0.5, -0.5))
        panel.set_yticks(range(len(checks)), words, parse_math=False)
        panel.set_xticks([_SMALLEST, 1e-4, 0.01, 1], ["≤ 10⁻⁶", "10⁻⁴", "0.01", "1"])
        panel.minorticks_off()
        panel.set_title(style.wrap(canvas.shock(name), 28), fontsize=10, parse_math=False)
    canvas.legend(figure, [*entries.items(), ("A check fails left of this line", line)])
    return figure
