"""The look that all figures share. Nothing here changes Matplotlib's global settings."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe palette.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442", "#000000")
INK = "#333333"
# Paul Tol's muted palette, also colour-blind-safe, ordered so that neighbours differ in lightness.
FILLS = (
    "#88CCEE", "#CC6677", "#DDCC77", "#117733", "#AA4499", "#44AA99", "#882255", "#999933",
    "#332288",
)  # fmt: skip
HATCHES = (None, "//////", "......", "xxxxx", "-----")

type Size = tuple[float, float] | None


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


def named_panels(names: Sequence[str], figsize: Size, blocks: int = 1) -> tuple[Figure, np.ndarray]:
    """Make wide panels, (name, block). Blocks go side by side; a single block is wrapped."""
    columns = blocks if blocks > 1 else 1 if len(names) <= 3 else 2
    rows = len(names) if blocks > 1 else math.ceil(len(names) / columns)
    size = (max(7.5, 4.8 * columns), rows * float(np.clip(5 / rows, 1.8, 3.2)) + 0.8)
    figure, axes = panel_grid(rows, columns, figsize or size)
    for spare in axes.flat[len(names) * blocks :]:
        spare.remove()
    axes = axes.ravel()[: len(names) * blocks].reshape(len(names), blocks)
    for panels, name in zip(axes, names, strict=True):
        for panel in panels:
            panel.set_title(name, fontsize=10, parse_math=False)
    return figure, axes


def fill(number: int) -> dict[str, Any]:
    """The look of a stacked part. Hatching tells parts apart once the colours are used up."""
    turn, colour = divmod(number, len(FILLS))
    return {"facecolor": FILLS[colour], "hatch": HATCHES[turn % len(HATCHES)], "edgecolor": INK}


def add_legend(figure: Figure, entries: Sequence[tuple[str, Any]], title: str = "") -> None:
    """Put a legend of (label, handle) pairs under the whole figure."""
    labels = [wrap(label, 45) for label, _ in entries]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    fitting = max(1, int(figure.get_figwidth() / (0.062 * longest + 0.55)))
    legend = figure.legend(
        [handle for _, handle in entries],
        [""] * len(labels),  # set below, as some versions drop labels with a leading underscore
        loc="outside lower center",
        ncols=math.ceil(len(labels) / math.ceil(len(labels) / fitting)),
        frameon=False,
        fontsize=8.5,
        title=wrap(title, int(15 * figure.get_figwidth())),
        title_fontsize=8.5,
    )
    legend.get_title().set_parse_math(False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def add_note(panel: Axes, *, cut: bool, missing: bool) -> None:
    """Say in a panel's corner what it does not show."""
    notes = ["axis cut"] * bool(cut) + ["non-finite values left out"] * bool(missing)
    if notes:
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        look: dict[str, Any] = {"ha": "right", "va": "top", "fontsize": 7, "color": INK}
        panel.text(0.99, 0.98, "\n".join(notes), transform=panel.transAxes, bbox=box, **look)


def shock_title(shock: object) -> str:
    """A shock's name, which is often a variable's too, marked as a shock."""
    return str(shock) if "shock" in str(shock).lower() else f"{shock} shock"


def wrap(name: object, width: int = 20) -> str:
    """Break a long name at spaces and, where that is not enough, after underscores."""
    lines = [""]
    for word in re.split(r"(?<= )", str(name)):
        for part in re.split(r"(?<=_)", word) if len(word.rstrip()) > width else [word]:
            if lines[-1] and part.strip() and len((lines[-1] + part).rstrip()) > width:
                lines.append("")
            lines[-1] += part
    return "\n".join(line.rstrip() for line in lines)
