"""A backtest's scores against the random walk, and its calibration."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from pymc_svar.analysis.forecasting.scores import DOMINATED, with_averages
from pymc_svar.analysis.selection import select_names
from pymc_svar.plots.colours import Colours, colours_of
from pymc_svar.plots.overlay import all_names, label_results
from pymc_svar.plots.style import INK, MARKERS, Canvas, Figure, Size, add_legend, panel_grid, wrap

# Each column's title, and the random walk's value in it.
_COLUMNS = {
    "rmse_ratio": ("RMSE ratio\n(lower is better)", 1),
    "crps_ratio": ("CRPS ratio\n(lower is better)", 1),
    "log_score_difference": ("Log score difference\n(higher is better)", 0),
}
_RING = "A few draws dominate at some origin (the RMSE then uses the median)"


def plot_backtest(
    result: xr.Dataset | Mapping[str, xr.Dataset] | Sequence[xr.Dataset],
    *,
    variables: str | Sequence[str] | None = None,
    figsize: Size = None,
    colours: Colours = None,
) -> Figure:
    """Plot the scores relative to the random walk by horizon, with a row for each variable.

    Parameters
    ----------
    result : xarray.Dataset, or a dict or list of them
        The output of `backtest`. Several are overlaid, and a dict's keys label them. If you have
        selected some origins, the scores are averaged over those. Of a backtest by unit, select one
        with `.sel(unit=...)`.
    variables, figsize
        As in `plot_impulse_responses`.
    colours : colour, sequence or mapping, optional
        The colour of the lines; or one for each result, in order or by its label.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> result = ps.backtest(
    ...     lambda train: ps.svar(train, lags=2), y, 2, start="2008Q4", draws=200, progressbar=False
    ... )
    >>> len(ps.plot_backtest(result).axes)
    6
    """
    results = {label: over_its_origins(each) for label, each in _labelled(result).items()}
    names = select_names(variables, all_names(results, "variable"), "variables")
    if not names:
        raise ValueError("`variables` is empty, so there is nothing to plot.")
    if len({_scored_origins(each) for each in results.values()} - {None}) > 1:
        warnings.warn(
            "The results were scored over different origins, so their lines are not comparable.",
            stacklevel=2,
        )

    palette = colours_of(list(results), colours)
    figure, axes = panel_grid(len(names), len(_COLUMNS), figsize)
    entries, rings = {}, {}
    for panels, name in zip(axes, names, strict=True):
        panels[0].set_ylabel(wrap(name), fontsize=9, parse_math=False)
        for panel, (score, (_, level)), flag in zip(panels, _COLUMNS.items(), DOMINATED):
            walk = panel.axhline(level, color=INK, linewidth=0.8, linestyle="--")
            panel.locator_params(axis="x", integer=True, min_n_ticks=1)
            for number, (label, each) in enumerate(results.items()):
                if name in each.indexes["variable"]:
                    x, y = each["horizon"], each[score].sel(variable=name)
                    look = {"color": palette[number], "marker": MARKERS[number % len(MARKERS)]}
                    (entries[label],) = panel.plot(x, y, markersize=3.5, **look)
                    if (marked := _dominated(each, flag, name)).any():
                        x, y = x[marked], y[marked]
                        rings[_RING] = panel.scatter(x, y, 80, facecolors="none", edgecolors=INK)
    for top, bottom, (title, _) in zip(axes[0], axes[-1], _COLUMNS.values(), strict=True):
        top.set_title(title, fontsize=10)
        bottom.set_xlabel("Horizon", fontsize=9)
    add_legend(figure, [*entries.items(), ("Random walk", walk), *rings.items()])
    return figure


def plot_calibration(
    result: xr.Dataset | Mapping[str, xr.Dataset] | Sequence[xr.Dataset],
    *,
    horizon: int = 1,
    variables: str | Sequence[str] | None = None,
    figsize: Size = None,
    colours: Colours = None,
) -> Figure:
    """Plot whether the bands of a backtest's forecasts were as wide as they should be.

    Each panel shows the distribution of a variable's probability integral transforms (PITs). A PIT
    is the predictive probability of a value below the outcome, so the line follows the diagonal if
    the bands are right. A line that is steep in the middle shows bands that are too wide, and one
    that is steep at the ends shows narrow ones. The grey band holds 95% of such lines if the
    origins are independent, as they are at horizon 1 without publication lags. With several
    results, it is the band of the one with the most origins.

    Parameters
    ----------
    result, variables, figsize, colours
        As in `plot_backtest`.
    horizon : int
        The horizon of the forecasts to judge.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, neither shown nor saved.

    References
    ----------
    Diebold, F. X., Gunther, T. A. and Tay, A. S. (1998). Evaluating density forecasts with
    applications to financial risk management. International Economic Review 39(4), 863-883.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> result = ps.backtest(
    ...     lambda train: ps.svar(train, lags=2), y, 2, start="2008Q4", draws=200, progressbar=False
    ... )
    >>> len(ps.plot_calibration(result).axes)
    2
    """
    pits: dict[str, Any] = {}
    for label, each in _labelled(result).items():
        if "pit" not in each or horizon not in each["horizon"]:
            raise ValueError(f"The backtest {label!r} has no PITs at horizon {horizon!r}.")
        chosen = each["pit"].sel(forecaster="model", horizon=horizon)
        pits[label] = chosen.transpose("origin", ...).to_pandas()
    available = [name for table in pits.values() for name in table.dropna(axis=1, how="all")]
    if not (names := select_names(variables, list(dict.fromkeys(available)), "variables")):
        raise ValueError(f"No variable to plot was scored at horizon {horizon}.")
    palette = colours_of(list(pits), colours)
    figure, panels = Canvas(figsize).wrapped(len(names), min(len(names), 3 + (len(names) > 6)))
    entries, ends = {}, np.array([0.0, 1.0])
    for panel, name in zip(panels, names, strict=True):
        samples = {
            label: np.sort(table[name].dropna()) for label, table in pits.items() if name in table
        }
        # The critical value of the Kolmogorov-Smirnov test.
        reach = scipy.stats.kstwo.ppf(0.95, max(map(len, samples.values())))
        band = panel.fill_between(ends, ends - reach, ends + reach, color="#E4E4E4", linewidth=0)
        panel.plot(ends, ends, color=INK, linewidth=0.8, linestyle="--")
        for label, values in samples.items():
            shares = np.r_[np.linspace(0, 1, len(values) + 1), 1]
            colour = palette[list(pits).index(label)]
            (entries[label],) = panel.step(np.r_[0, values, 1], shares, where="post", color=colour)
        panel.set(xlim=ends, ylim=ends)
        panel.set_title(wrap(name), fontsize=10, parse_math=False)
        panel.set_xlabel(f"PIT at horizon {horizon}", fontsize=8.5)
    panels[0].set_ylabel("Share of origins", fontsize=8.5)
    add_legend(figure, [*entries.items(), ("95% range if calibrated", band)])
    return figure


def _dominated(result: xr.Dataset, flag: str, variable: str) -> np.ndarray:
    """Mark the horizons at which a few draws decide the score of any origin."""
    if flag not in result:
        return np.zeros(result.sizes["horizon"], bool)
    flags = result[flag].sel(variable=variable)
    return flags.any([dim for dim in flags.dims if dim != "horizon"]).to_numpy()


def _labelled(result: object) -> dict[str, xr.Dataset]:
    given = label_results(result, alone="Model")
    for label, each in given.items():
        needed = {*_COLUMNS, "variable", "horizon"}
        if not isinstance(each, xr.Dataset) or needed - set(each.variables):
            raise TypeError(
                "This plot takes the output of ps.backtest, or a dict or list of such outputs, "
                f"not this {type(each).__name__}."
            )
        given[label] = each.expand_dims([d for d in ("variable", "horizon") if d not in each.dims])
    return given


def over_its_origins(result: xr.Dataset) -> xr.Dataset:
    """A backtest with its averages renewed if possible: selecting origins leaves them stale."""
    has_parts = {"error", "pit", "origin_crps", "origin_log_score"} <= set(result)
    can_average = has_parts and "origin" in result.dims and result.sizes.get("forecaster") == 2
    return with_averages(result) if can_average else result


def _scored_origins(result: xr.Dataset) -> tuple[str, ...] | None:
    if "failure" not in result:
        return None
    return tuple(result["origin"].values.ravel()[result["failure"].values.ravel() == ""].tolist())
