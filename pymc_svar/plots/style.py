"""The look that all figures share. Nothing here changes Matplotlib's global settings."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe palette.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442", "#000000")
INK = "#333333"
FAN_QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)


def panel_grid(
    rows: int, columns: int, figsize: tuple[float, float] | None = None
) -> tuple[Figure, np.ndarray]:
    """Make a figure and its (rows, columns) array of styled panels."""
    import matplotlib.pyplot as plt

    if figsize is None:
        width = float(np.clip(9 / columns, 1.9, 4.2))
        height = float(np.clip(6.3 / rows, 1.35, 0.7 * width))
        figsize = (columns * width + 0.5, rows * height + 0.9)
    # Axes are not shared: sharing costs time quadratic in the number of panels.
    figure, axes = plt.subplots(rows, columns, figsize=figsize, squeeze=False, layout="constrained")
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color("#999999")
        panel.tick_params(labelsize=8, length=2.5, color="#999999", labelcolor=INK)
        panel.grid(axis="y", color="#E8E8E8", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10], min_n_ticks=3)
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 5))
        panel.yaxis.get_offset_text().set_fontsize(8)
    return figure, axes


def draw_fan(panel: Axes, x: np.ndarray, quantiles: np.ndarray, colour: str = PALETTE[0]) -> None:
    """Draw a median and its bands from one row for each of `FAN_QUANTILES`."""
    if len(x) == 1:  # a band needs some width to be seen
        x, quantiles = x + np.array([-0.25, 0.25]), np.repeat(quantiles, 2, axis=1)
    lowest, low, median, high, highest = quantiles
    panel.plot(x, median, color=colour, linewidth=1.6, label="Median", zorder=3)
    panel.fill_between(x, low, high, color=colour, alpha=0.3, lw=0, label="68% credible band")
    panel.fill_between(
        x, lowest, highest, color=colour, alpha=0.15, lw=0, label="90% credible band"
    )


def add_legend(figure: Figure, panel: Axes) -> None:
    """Put one panel's legend under the whole figure."""
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=len(labels), frameon=False, fontsize=8.5
    )


def wrap(name: object, width: int = 20) -> str:
    """Break a long name so that it fits a panel."""
    return textwrap.fill(str(name), width)
