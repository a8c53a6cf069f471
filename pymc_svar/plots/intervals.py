"""Responses whose intervals an analysis has found: robust bounds, joint bands and projections."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pymc_svar.analysis.reporting.summary import draw_quantiles
from pymc_svar.plots import style
from pymc_svar.plots.colours import Colours, colours_of
from pymc_svar.plots.fans import bands_of
from pymc_svar.plots.overlay import Names, choose, gather, is_cumulative, names_in, one_dataset
from pymc_svar.plots.responses import Grid, response_panels


class _Layer(NamedTuple):
    """Paths in the first or second colour: one or two lines in a `dash`, or else a shaded band."""

    label: str
    paths: Sequence[xr.DataArray]
    colour: int = 0
    dash: str | None = None


def plot_robust_bounds(
    result: xr.Dataset,
    responses: xr.DataArray | None = None,
    *,
    variables: Names = None,
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | str | None = None,
    axes: Any = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot the robust credible region, and the medians of the lowest and the highest response.

    Under any prior on rotations, the median response lies between those two.

    Parameters
    ----------
    result : xarray.Dataset
        The output of `robust_bounds`, or a selection from it.
    responses : xarray.DataArray, optional
        The `impulse_responses` of a model with the same restrictions. Their median and their band
        of the region's probability show what the usual prior on rotations adds.
    variables, figsize, labels, units, axes
        As in `plot_impulse_responses`.
    colours : colour or sequence, optional
        The colour of the bounds, and then that of the `responses`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> idata = ps.sample(ps.bvar(y, 2), draws=200, chains=2, progressbar=False)
    >>> bounds = ps.robust_bounds(idata, ps.Sign("policy", "tbill_rate", +1), 8)
    >>> len(ps.plot_robust_bounds(bounds).axes)
    2
    """
    result = one_dataset(result, "robust_bounds")
    ends = gather([result["lower"], result["upper"]], "impulse_responses")
    medians = [draw_quantiles(end, [0.5])[0] for end in ends.values()]
    region = [result["region_lower"], result["region_upper"]]
    layers = [
        _Layer(f"{_percent(result)} robust credible region", region),
        _Layer("Median bounds", medians, dash="-"),
        *_pointwise(result, responses, "Uniform prior"),
    ]
    return _draw(layers, variables, None, style.Canvas(figsize, axes, labels, units, colours))


def plot_joint_band(
    result: xr.Dataset,
    responses: xr.DataArray | None = None,
    *,
    variables: Names = None,
    shocks: Names = None,
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | str | None = None,
    axes: Any = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot the joint band of responses, and the responses of the most central model.

    Parameters
    ----------
    result : xarray.Dataset
        The output of `joint_band` for impulse responses, or a selection from it.
    responses : xarray.DataArray, optional
        Those responses, to show their pointwise median and band of the same probability too.
    variables, shocks, figsize, labels, units, axes
        As in `plot_impulse_responses`.
    colours : colour or sequence, optional
        The colour of the joint band, and then that of the `responses`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), progressbar=False)
    >>> len(ps.plot_joint_band(ps.joint_band(ps.impulse_responses(idata, 8))).axes)
    4
    """
    result = one_dataset(result, "joint_band")
    layers = [
        _Layer(f"{_percent(result)} joint band", [result["lower"], result["upper"]]),
        _Layer("Most central model", [result["central"]], dash="-"),
        *_pointwise(result, responses, "Pointwise"),
    ]
    return _draw(layers, variables, shocks, style.Canvas(figsize, axes, labels, units, colours))


def plot_local_projections(
    result: xr.Dataset,
    *,
    variables: Names = None,
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | str | None = None,
    axes: Any = None,
    colours: Colours = None,
) -> style.Figure:
    """Plot local projections and their intervals, over the VAR's median responses and band.

    Parameters
    ----------
    result : xarray.Dataset
        The output of `local_projections`, or a selection from it.
    variables, figsize, labels, units, axes
        As in `plot_impulse_responses`.
    colours : colour or sequence, optional
        The colour of the VAR, and then that of the projections.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, lags=2), draws=200, chains=2, progressbar=False)
    >>> len(ps.plot_local_projections(ps.local_projections(idata, "tbill_rate", 8)).axes)
    2
    """
    result = one_dataset(result, "local_projections")
    level = _percent(result)
    layers = [
        _Layer("VAR: median", [result["var_median"]], dash="-"),
        _Layer(f"VAR: {level} credible band", [result["var_lower"], result["var_upper"]]),
        _Layer("Local projection", [result["estimate"]], 1, "--"),
        _Layer(f"Local projection: {level} interval", [result["lower"], result["upper"]], 1, ":"),
    ]
    return _draw(layers, variables, None, style.Canvas(figsize, axes, labels, units, colours))


def _percent(result: xr.Dataset) -> str:
    return f"{100 * result.attrs['probability']:.10g}%"


def _pointwise(result: xr.Dataset, responses: xr.DataArray | None, label: str) -> list[_Layer]:
    """The layers of any responses, with a band of the result's probability."""
    if responses is None:
        return []
    (responses,) = gather([responses], "impulse_responses").values()
    low, median, high = bands_of(responses, [result.attrs["probability"]])
    band = _Layer(f"{label}: {_percent(result)} band", [low, high], 1, ":")
    return [_Layer(f"{label}: median", [median], 1, "--"), band]


def _draw(
    layers: list[_Layer], variables: Names, shocks: Names, canvas: style.Canvas
) -> style.Figure:
    """Draw the layers in the panels that the first of them has."""
    paths = [list(gather(list(layer.paths), "impulse_responses").values()) for layer in layers]
    rows, first = choose({"": paths[0][0]}, "variable", variables)
    columns, first = choose(first, "shock", shocks)
    for variable in rows:
        is_cumulative({str(n): own[0] for n, own in enumerate(paths)}, variable)
    if not all(set(columns) & set(names_in(own[0], "shock")) for own in paths):
        raise ValueError(f"`responses` has none of the shocks {columns}.")
    palette, horizons = colours_of(range(2), canvas.colours), first[""].get_index("horizon")
    # A single horizon needs some width to be seen.
    x = horizons if len(horizons) > 1 else horizons[0] + np.array([-0.25, 0.25])
    cells = {"variable": rows, "shock": columns, "horizon": horizons}
    tables = [np.array([path.reindex(cells).transpose(*cells) for path in own]) for own in paths]
    handles: dict[str, Any] = {}

    def draw(panel: style.Axes, variable: str, shock: str) -> None:
        for layer, table in zip(layers, tables, strict=True):
            values = table[:, rows.index(variable), columns.index(shock)] * np.ones(len(x))
            look = {"color": palette[layer.colour], "linestyle": layer.dash or "-"}
            if layer.dash:
                handles[layer.label] = panel.plot(x, values.T, lw=1.5, **look)[0]
            else:
                handles[layer.label] = panel.fill_between(x, *values, alpha=0.2, lw=0, **look)

    figure = response_panels(first, Grid(rows, "shock", columns), (rows, columns), canvas, draw)
    canvas.legend(figure, list(handles.items()))
    return figure
