"""Spillovers among the variables: who gives and who receives, or how that has moved."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from pymc_svar.analysis.by_date import TIMESTAMP
from pymc_svar.plots import style
from pymc_svar.plots.colours import Colours, colours_of
from pymc_svar.plots.fans import bands_of, fans_over_time
from pymc_svar.plots.overlay import one_dataset, time_of
from pymc_svar.results.groups import SAMPLE_DIMS

_MOST_NUMBERED = 12  # variables, whose cells have room for their shares


def plot_connectedness(
    result: xr.Dataset,
    *,
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot the mean shares in percent, beside what each variable gives on net.

    A result with `dates` shows the total and each variable's net connectedness over time.

    Parameters
    ----------
    result : xarray.Dataset
        The output of `connectedness`.
    figsize, labels, colours
        As in `plot_impulse_responses`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> len(ps.plot_connectedness(ps.connectedness(idata, 9)).axes)
    2
    """
    result = one_dataset(result, "connectedness", "date")
    canvas = style.Canvas(figsize, labels=labels, colours=colours)
    if not {"variable", "shock"} <= set(result.dims):
        raise ValueError("This plot needs several variables and shocks. Select them by lists.")
    return _over_time(result, canvas) if "date" in result.dims else _at_once(result, canvas)


def _at_once(result: xr.Dataset, canvas: style.Canvas) -> style.Figure:
    from matplotlib.colors import LinearSegmentedColormap

    (colour,) = colours_of([""], canvas.colours)
    mean = 100 * result["share"].mean(set(SAMPLE_DIMS) & set(result.dims))
    mean = mean.transpose("variable", "shock")
    rows, columns = (list(map(canvas.name, mean.get_index(dim))) for dim in mean.dims)
    height = float(np.clip(2.2 + 0.35 * len(rows), 3.4, 14))
    figure, ((cells, net),) = canvas.grid(1, 2, (2 * height + 1.5, height))
    # Own shares would take up the whole scale, so only the spillovers are shaded.
    spilled = mean.where(mean["variable"] != mean["shock"], 0).to_numpy()
    scale = LinearSegmentedColormap.from_list("shares", ["white", colour])
    image = cells.imshow(spilled, cmap=scale, vmin=0, vmax=1.5 * spilled.max() or 1, aspect="auto")
    if len(columns) > _MOST_NUMBERED:
        figure.colorbar(image, ax=cells, shrink=0.6, label="Without own shares, %")
    else:
        for (i, j), share in np.ndenumerate(mean.to_numpy()):
            cells.text(j, i, f"{share:.1f}", ha="center", va="center", fontsize=8)
    cells.set_xticks(range(len(columns)), columns, rotation=30, ha="right", parse_math=False)
    cells.set_xlabel("From a surprise in", fontsize=8.5, color=style.INK)
    low, median, high = 100 * bands_of(result["total"], [0.9]).to_numpy()
    cells.set_title(f"Shares, %. Total {median:.1f} ({low:.1f} to {high:.1f})", fontsize=10)

    low, median, high = 100 * bands_of(result["net"], [0.9]).to_numpy()
    net.hlines(range(len(rows)), low, high, color=colour, linewidth=1.2)
    (dots,) = net.plot(median, range(len(rows)), "o", color=colour, ms=4)
    net.axvline(0, color=style.INK, linewidth=0.7)
    net.set_title("Net: to others less from others, %", fontsize=10)
    for panel in cells, net:
        panel.set_yticks(range(len(rows)), rows, parse_math=False)
        panel.set_ylim(len(rows) - 0.5, -0.5)
    cells.grid(False)
    canvas.legend(figure, [("Median and 90% interval", dots)])
    return figure


def _over_time(result: xr.Dataset, canvas: style.Canvas) -> style.Figure:
    titles = [f"{canvas.name(name)}, net" for name in result.get_index("variable")]
    parts = [
        result["total"].expand_dims(variable=["Total"]),
        result["net"].assign_coords(variable=titles),
    ]
    paths = 100 * xr.concat(parts, "variable").drop_vars(TIMESTAMP, errors="ignore")
    paths = paths.rename(date="time").assign_coords(time=time_of(result["total"]).to_numpy())
    overlay = {"": paths.sortby("time").assign_attrs(result["share"].attrs)}
    return fans_over_time(overlay, "variable", None, (0.68, 0.9), canvas, ylabel="%", baseline=0)
