"""What a report shows of each value: its text, its figure and its table."""

import io
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import pymc_svar as ps
from pymc_svar.analysis.reporting.overview import Text, overview
from pymc_svar.plots.overlay import analysis_of
from pymc_svar.plots.style import Figure
from pymc_svar.reports.tables import parts_of, table

_LABEL_WIDTH = 16  # of the overview's first column
_MOST_PANELS = {"variable": 12, "shock": 8, "exogenous_variable": 8, "unit": 12}
_MOST_DATES = 8  # that one panel compares; more of them make an axis of their own
_BY_DATE = {"impulse_response": "responses_by_date", "variance_share": "variance_by_date"}
_DOTS_PER_INCH, _MOST_DOTS = 200, 6000


@dataclass(eq=False)
class Section:
    """One heading of a report. `facts` are labelled lines, and `picture` is a PNG file's bytes."""

    title: str
    text: str = ""
    facts: list[tuple[str, str]] = field(default_factory=list)
    picture: bytes | None = None
    table: pd.DataFrame | None = None

    @property
    def notes(self) -> list[str]:
        """The lines that explain the table."""
        return [] if self.table is None else str(self.table.attrs.get("note", "")).splitlines()


def section_of(title: str, value: Any) -> Section:
    """The section for a value, without the figure that `illustrate` adds to a result."""
    import matplotlib.figure

    if isinstance(value, xr.DataTree):
        is_prior = "posterior" not in value.children and "prior" in value.children
        value = overview(value, group="prior" if is_prior else "posterior")
    if isinstance(value, Text):
        return Section(title, facts=_facts(value))
    if isinstance(value, str):
        return Section(title, value)
    if isinstance(value, matplotlib.figure.Figure):
        return Section(title, picture=picture_of(value))
    return Section(title, table=table(value))


def _facts(text: str) -> list[tuple[str, str]]:
    facts: list[tuple[str, str]] = []
    for line in text.split("\n"):
        label, words = line[:_LABEL_WIDTH].strip(), line[_LABEL_WIDTH:]
        if not label and facts:
            label, earlier = facts.pop()
            words = earlier + (" " if label == "Caution" else "\n") + words
        facts.append((label, words))
    return facts


def picture_of(figure: Figure) -> bytes:
    """A figure as the bytes of a PNG file."""
    dpi = min(_DOTS_PER_INCH, _MOST_DOTS / max(figure.get_size_inches()))
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=dpi)
    return buffer.getvalue()


def picture_by_set(plot: Callable[[Any], Figure], result: Any) -> bytes:
    """The picture of a plot. Where it shows one unit or regime, all of theirs are stacked."""
    import matplotlib.pyplot as plt

    def drawn(part: Any, title: str = "") -> bytes:
        try:
            figure = plot(part)
            if title:
                words = ": ".join(filter(None, [title, figure.get_suptitle()]))
                figure.suptitle(words, fontsize=11, parse_math=False)
            return picture_of(figure)
        finally:
            for number in set(plt.get_fignums()) - open_before:
                plt.close(number)

    open_before = set(plt.get_fignums())
    dim = "regime" if isinstance(result, xr.Dataset) and "regime" in result.dims else "unit"
    if dim not in getattr(result, "dims", ()) or plot is ps.plot_by_unit:
        return drawn(result)
    parts = (drawn(result.sel({dim: own}), f"{dim.title()} {own}") for own in result.get_index(dim))
    pixels = [(255 * plt.imread(io.BytesIO(part))).round().astype(np.uint8) for part in parts]
    plt.imsave(buffer := io.BytesIO(), np.vstack(pixels), format="png")
    return buffer.getvalue()


def picture_inches(picture: bytes) -> tuple[float, float]:
    """The width and height at which a picture's letters have their usual size."""
    width, height = np.frombuffer(picture, ">u4", count=2, offset=16) / _DOTS_PER_INCH
    return float(width), float(height)


def natural_plot(result: Any) -> Callable[[Any], Figure] | None:
    """The plot of a result, which for an array is `ps.plot_` and the name of its analysis."""
    if isinstance(result, xr.Dataset):
        analysis = "backtest" if "rmse_ratio" in result else result.attrs.get("analysis")
        return getattr(ps, f"plot_{analysis}", None)
    if not isinstance(result, xr.DataArray):
        return None
    dims = set(result.dims)
    is_fan = dims & {"horizon", "time"} and dims & {"draw", "quantile"}
    if "unit" in dims and is_fan and not dims & {"date", "prior"}:
        return ps.plot_by_unit
    name = "structural_shock" if result.name == "shocks" else str(result.name)  # a scenario's
    if result.sizes.get("date", 0) > _MOST_DATES:
        name = _BY_DATE.get(name, name)
    return getattr(ps, f"plot_{analysis_of(name)}", None)


def illustrate(section: Section, value: Any) -> None:
    """Add the natural plot of a result or a dict of them, or say why there is none."""
    is_several = isinstance(value, Mapping) and not isinstance(value, xr.Dataset | xr.DataTree)
    results = {key: _plotted(each) for key, each in (value if is_several else {"": value}).items()}
    if (plot := natural_plot(next(iter(results.values())))) is None:
        return
    cuts = {key: _cut(result) for key, result in results.items()}
    shown = {key: results[key].isel(cut) for key, cut in cuts.items()}
    counts = {f"{len(kept)} {dim}s" for cut in cuts.values() for dim, kept in cut.items()}
    if counts:
        section.text = f"The figure shows only the first {' and '.join(sorted(counts))}."
    try:
        section.picture = picture_by_set(plot, shown if is_several else shown[""])
    except (TypeError, ValueError) as error:  # a selection can be fit for a table and no plot
        section.text = f"There is no figure. {error}"
    if section.text:
        warnings.warn(f"{section.title!r}: {section.text}", stacklevel=3)


def _plotted(result: Any) -> Any:
    return result["shocks"] if isinstance(result, xr.Dataset) and "shocks" in result else result


def _cut(result: Any) -> dict[str, np.ndarray]:
    """The positions to keep along each dimension that has too many panels to read."""
    cut: dict[str, np.ndarray] = {}
    limits = _MOST_PANELS
    if isinstance(result, xr.Dataset) and result.attrs.get("analysis") == "connectedness":
        limits = {"unit": limits["unit"]}  # its variables share two panels
    parts = parts_of(result) if isinstance(result, xr.DataArray) else None
    for dim, most in limits.items():
        if dim != parts and dim in getattr(result, "dims", ()):
            has_flags = "identified" in result.coords and result["identified"].dims == (dim,)
            drawn = np.flatnonzero(
                result["identified"] if has_flags else np.ones(result.sizes[dim])
            )
            if len(drawn) > most:
                cut[dim] = drawn[:most]
    return cut
