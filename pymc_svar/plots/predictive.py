"""Simulated data against the observed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.plots import style
from pymc_svar.plots.fans import fans_over_time
from pymc_svar.plots.overlay import Names
from pymc_svar.results.groups import read_group
from pymc_svar.results.specification import decode

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAR = 1e100
_ROOM = 1.5  # above and below the data, in units of their range


def plot_predictive(
    idata: xr.DataTree, *, group: str = "prior", variables: Names = None, figsize: style.Size = None
) -> Figure:
    """Plot bands of whole simulated paths, from the presample on, with the data.

    The vertical axis stays near the data, however many paths explode, and each panel's title
    gives the share of paths that leave it.

    Parameters
    ----------
    idata : xarray.DataTree
        From `sample_prior`, `pm.sample_prior_predictive` or `pm.sample_posterior_predictive`.
    group : {"prior", "posterior"}
    variables : str or sequence of str, optional
    figsize : (float, float), optional

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> len(ps.plot_predictive(ps.sample_prior(ps.svar(y, lags=2), 100)).axes)
    2
    """
    if group not in ("prior", "posterior"):
        raise ValueError(f'`group` must be "prior" or "posterior", not {group!r}.')
    frequency = decode(idata)["frequency"]
    data = pd.DataFrame(read_group(idata, "observed_data")["y"].to_pandas())
    paths = read_group(idata, f"{group}_predictive")["y"]
    # A path that overflowed to NaN counts as far out, half of them on each side.
    side = xr.where(paths["draw"] % 2, _FAR, -_FAR)
    paths = paths.fillna(side).clip(-_FAR, _FAR).assign_attrs(frequency=frequency)
    figure = fans_over_time(
        {"": paths},
        "variable",
        variables,
        figsize=figsize,
        data={"": data},
        limits=lambda name: _limits(data[name]),
    )
    names = [variables] if isinstance(variables, str) else variables or list(data)
    for panel, name in zip(figure.axes, dict.fromkeys(names), strict=True):
        low, high = panel.get_ylim()
        own = paths.sel(variable=name)
        share = float(((own < low) | (own > high)).any("time").mean())
        panel.set_title(
            f"{share:.0%} of {group} paths leave this range",
            loc="right",
            fontsize=8,
            color=style.INK,
        )
    return figure


def _limits(series: pd.Series) -> tuple[float, float]:
    room = _ROOM * np.ptp(series)
    return series.min() - room, series.max() + room
