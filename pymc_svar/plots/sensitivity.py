"""One result under several priors."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.plots import style
from pymc_svar.plots.axis import Axis
from pymc_svar.plots.colours import PALETTE, Colours, colours_of
from pymc_svar.plots.fans import Bands, Fan, bands_of, check_bands, draw_fans, fan_legend

_MOST_PANELS = 100


def plot_prior_sensitivity(
    result: xr.DataArray,
    *,
    bands: Bands = 0.68,
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | str | None = None,
    axes: Any = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot a result's median and credible bands under each prior.

    A result over horizons or dates gives a fan for each prior. Any other gives an interval for
    each, with the priors along the horizontal axis.

    Parameters
    ----------
    result : xarray.DataArray
        The output of `prior_sensitivity`, or a selection from it.
    bands, figsize, labels, units, axes, colours
        As in `plot_impulse_responses`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> roots = ps.prior_sensitivity(
    ...     lambda value: ps.bvar(y, 2, prior=ps.Minnesota(tightness=value)),
    ...     [0.2, 0.05],
    ...     ps.largest_root,
    ...     progressbar=False,
    ... )
    >>> len(ps.plot_prior_sensitivity(roots).axes)
    1
    """
    if not isinstance(result, xr.DataArray) or not {"prior", "draw"} <= set(result.dims):
        raise TypeError("This plot takes the output of ps.prior_sensitivity, with its priors.")
    canvas, bands = style.Canvas(figsize, axes, labels, units), check_bands(bands)
    if "identified" in result.coords and result["identified"].dims == ("shock",):
        result = result.isel(shock=result["identified"] | ~result["identified"].any())
    if "failure" in result.coords:
        result = result.isel(prior=result["failure"] == "")
    priors = list(map(str, result["prior"].to_numpy()))
    along = next((dim for dim in ("horizon", "time") if result.sizes.get(dim, 0) > 1), None)
    dims = [dim for dim in result.dims if dim not in ("chain", "draw", "prior", along)]
    places = list(itertools.product(*(range(result.sizes[dim]) for dim in dims)))
    if not 0 < len(places) <= _MOST_PANELS or (along and len(priors) > len(PALETTE)):
        raise ValueError(
            f"This plot has room for {_MOST_PANELS} panels, each with {len(PALETTE)} fans, and the "
            f"result has {len(places)} and {len(priors)} priors. Select some with `.sel(...)`."
        )
    quantiles, palette = bands_of(result, bands), colours_of(priors, colours)
    is_grid = len(dims) > 1 and 1 < result.sizes[dims[-1]] <= 8
    columns = result.sizes[dims[-1]] if is_grid else math.ceil(math.sqrt(len(places)))
    figure, panels = canvas.wrapped(len(places), min(len(places), max(columns, 3 * (not is_grid))))
    for panel, place in zip(panels, places, strict=True):
        own = quantiles.isel(dict(zip(dims, place, strict=True)))
        values = own.transpose("prior", "quantile", ...).to_numpy()
        if along is None:
            _draw_intervals(panel, values, priors, palette)
        else:
            axis = Axis.of({"": result}, along)
            x = axis.positions(result.get_index(along))
            fans = [Fan(number, x, each) for number, each in enumerate(values)]
            draw_fans(panel, fans, bands, palette, [0] * (along == "horizon"), axis.step)
            if along == "horizon":
                panel.axhline(0, color=style.INK, linewidth=0.7)
            axis.apply(panel)
        _name(panel, own, dims, str(result.attrs.get("analysis", "")), canvas)
    shares = " and ".join(f"{100 * band:.10g}%" for band in bands)
    entries = [(f"Median and {shares} credible band{'s' * (len(bands) > 1)}", panel.lines[0])]
    canvas.legend(figure, fan_legend(priors, bands, palette) if along else entries)
    return figure


def _draw_intervals(
    panel: style.Axes, quantiles: np.ndarray, priors: list[str], palette: list[Any]
) -> None:
    """Draw each prior's row of `bands_of`, with the first prior's median as a line."""
    places, middle = np.arange(len(priors)), quantiles.shape[1] // 2
    panel.plot(places, quantiles[:, middle], "o", color=style.INK, ms=3.5, zorder=3)
    for place, rank in itertools.product(places, range(1, middle + 1)):
        ends, width = quantiles[place, [middle - rank, middle + rank]], 4 / rank**1.5
        panel.plot([place] * 2, ends, color=palette[place], lw=width, solid_capstyle="butt")
    panel.axhline(quantiles[0, middle], color=style.INK, linewidth=0.7, linestyle=":")
    panel.set_xticks(places, [style.wrap(name, 12) for name in priors], parse_math=False)
    panel.set_xlim(-0.5, len(priors) - 0.5)


def _name(
    panel: style.Axes, own: xr.DataArray, dims: list[Any], analysis: str, canvas: style.Canvas
) -> None:
    words = []
    for dim in dict.fromkeys(["variable", "shock", *dims]):
        if dim in own.coords:
            label = own[dim].to_numpy()
            name = str(label.astype("datetime64[D]") if label.dtype.kind == "M" else label)
            named = canvas.shock(name) if dim == "shock" else canvas.name(name)
            words.append(f"horizon {name}" if dim == "horizon" else named)
    panel.set_title(style.wrap(", ".join(words), 32), fontsize=9.5, parse_math=False)
    is_cumulative = "cumulative" in own.coords and bool(own["cumulative"].all())
    unit = "cumulative " * is_cumulative + analysis.replace("_", " ")
    unit = canvas.unit(own["variable"].item() if "variable" in own.coords else "", unit)
    panel.set_ylabel(unit, fontsize=8.5, color=style.INK, parse_math=False)
