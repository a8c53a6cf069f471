"""A result of several units: a panel for each, against what they have in common."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import xarray as xr

from pymc_svar.analysis.joining import of_one_unit
from pymc_svar.analysis.selection import select_names
from pymc_svar.inputs.dates.periods import period_name
from pymc_svar.inputs.numbers import check_flag
from pymc_svar.plots import style
from pymc_svar.plots.axis import Axis
from pymc_svar.plots.colours import Colours, colours_of
from pymc_svar.plots.fans import Bands, Fan, bands_of, check_bands, draw_fans, fan_legend
from pymc_svar.plots.overlay import Names, names_in

_MOST_PANELS = 150
_CAUSES = ("shock", "exogenous_variable", "source")


def plot_by_unit(
    result: xr.DataArray,
    *,
    common: xr.DataArray | None = None,
    variables: Names = None,
    shock: str | None = None,
    bands: Bands = (0.68, 0.9),
    figsize: style.Size = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | str | None = None,
    axes: Any = None,
    share_scale: bool = True,
    colours: Colours = None,
) -> style.Figure:
    """Plot each unit's medians and credible bands, in a grid of units.

    With several units and several variables, each row is a unit. Otherwise the panels wrap.

    Parameters
    ----------
    result : xarray.DataArray
        An analysis's output by unit, over horizons or dates. Choose the units with
        `.sel(unit=...)`; one will do.
    common : xarray.DataArray, optional
        A result without units to draw in every unit's panel, such as that of `common_responses`.
    shock : str, optional
        The one shock, exogenous variable or source to show; by default the first.
    share_scale : bool
        Give all the panels of a variable one vertical scale.
    variables, bands, figsize, labels, units, axes, colours
        As in `plot_impulse_responses`. So `units` are those of measurement.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> model = ps.panel_svar({"early": y[:"1984"], "late": y["1985":]}, 2)
    >>> responses = ps.impulse_responses(ps.sample(model, progressbar=False), 8)
    >>> len(ps.plot_by_unit(responses, shock="tbill_rate").axes)
    4
    """
    bands, canvas = check_bands(bands), style.Canvas(figsize, axes, labels, units, colours=colours)
    check_flag("share_scale", share_scale)
    along = _axis_of(result)
    result = result if "unit" in result.dims else result.expand_dims("unit")
    overlay, title = {"Unit" * (common is not None): result}, ""
    if common is not None:
        if (
            not isinstance(common, xr.DataArray)
            or "unit" in common.dims
            or common.name != result.name
        ):
            raise TypeError("`common` must be the same kind of result as `result`, without units.")
        overlay["Common"] = common
    dim = "variable" if "variable" in result.coords else "shock"
    for cause in (each for each in _CAUSES if each != dim and each in result.coords):
        (name,) = select_names(shock or result[cause].item(0), [*result[cause].data.flat], "shock")
        overlay = {k: v.sel({cause: name}) if cause in v.dims else v for k, v in overlay.items()}
        title = canvas.shock(name) if cause == "shock" else canvas.name(name)
    overlay = {k: v if dim in v.dims else v.expand_dims(dim) for k, v in overlay.items()}
    own, *shared = overlay.values()
    names = select_names(
        variables, names_in(own, dim, None if variables else "identified"), "variables"
    )
    members, axis = names_in(own, "unit"), Axis.of(overlay, along)
    figure, panels, width = _panels(canvas, len(members), len(names))
    palette = colours_of(list(overlay), canvas.colours)

    def fan(number: int, part: xr.DataArray, name: str) -> Fan:
        table = bands_of(part.sel({dim: name}), bands).transpose("quantile", along)
        return Fan(number, axis.positions(part.get_index(along)), table.to_numpy())

    behind = {name: [fan(1, each, name) for each in shared] for name in names}
    keep = [0] * (along == "horizon")
    for number, (panel, (unit, name)) in enumerate(
        zip(panels, product(members, names), strict=True)
    ):
        fans = [fan(0, of_one_unit(own.sel({"unit": unit, dim: [name]})), name), *behind[name]]
        draw_fans(panel, fans, bands, palette, keep=keep, step=axis.step)
        axis.apply(panel, margin=0, ticks=5)
        words = canvas.name(unit) + f": {canvas.name(name)}" * (len(names) > 1)
        panel.set_title(style.wrap(words, 28), fontsize=10, parse_math=False)
        if len(names) > 1 or number % width == 0:
            panel.set_ylabel(canvas.unit(name), fontsize=8.5, color=style.INK, parse_math=False)
        if along == "horizon":
            panel.axhline(0, color=style.INK, linewidth=0.7)
            xlabel = period_name(axis.frequency).capitalize() * (number >= len(panels) - width)
            panel.set_xlabel(xlabel, fontsize=8.5, color=style.INK)
    for alike in panels.reshape(-1, len(names)).T if share_scale else ():
        limits = [end for panel in alike for end in panel.get_ylim()]
        for panel in alike:
            panel.set_ylim(min(limits), max(limits))
    if canvas.axes is None:
        parts = title, canvas.name(names[0]) * (len(names) == 1)
        figure.suptitle(": ".join(filter(None, parts)), fontsize=11, parse_math=False)
    canvas.legend(figure, fan_legend(list(overlay), bands, palette))
    return figure


def _axis_of(result: Any) -> str:
    needed = {"unit"}, {"variable", "shock"}, {"draw", "quantile"}
    is_array = isinstance(result, xr.DataArray) and "date" not in result.dims
    if is_array and all(one_of & set(result.coords) for one_of in needed):
        for along in {"horizon", "time"}.intersection(result.dims):
            return along
    raise TypeError(
        "This plot takes an analysis's output by unit and over horizons or dates, such as "
        "`ps.impulse_responses(idata, 20)` of a `panel_svar` fit."
    )


def _panels(canvas: style.Canvas, units: int, names: int) -> tuple[style.Figure, Any, int]:
    if (count := units * names) > _MOST_PANELS or not count:
        raise ValueError(
            f"{units} units and {names} series make {count} panels, and a figure takes 1 to "
            f"{_MOST_PANELS}. Choose with `.sel(unit=[...])` or `variables`."
        )
    width = names if min(units, names) > 1 else count if count <= 4 else math.ceil(math.sqrt(count))
    return *canvas.wrapped(count, width), width
