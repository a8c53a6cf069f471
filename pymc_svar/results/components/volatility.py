"""What analyses need from a volatility process, without importing any.

A result names its processes. Each is a subclass of `Volatility`, found here by that name, and
`shock_sd` is the product of their independent factors.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.inputs.dates.periods import align, format_date
from pymc_svar.inputs.design import Design
from pymc_svar.results.fit import Fit
from pymc_svar.results.own_names import OwnNames

ORIGINS = "volatility_origins"
_PROCESSES: dict[str, dict[str, type[Volatility]]] = {}  # by name, then by origin
_SIMULATIONS = 200


@dataclass(frozen=True, eq=False)
class Future:
    """The dates after an origin, and what the user knows of them.

    Attributes
    ----------
    origin : int
        The position in the sample of the last date before them.
    time : pandas.Index
    rng : numpy.random.Generator
    """

    origin: int
    time: pd.Index
    frequency: str | None
    supplied: pd.DataFrame | None
    rng: np.random.Generator

    @property
    def horizon(self) -> int:
        """The number of dates."""
        return len(self.time)

    def values(self, name: str) -> np.ndarray:
        """The column `name` of the analysis's `exogenous` argument, at these dates."""
        first, last = (format_date(self.time[end], self.frequency) for end in (0, -1))
        if self.supplied is None or name not in self.supplied:
            raise ValueError(
                f"The future values of {name!r} are needed. Pass `exogenous=`, a DataFrame with "
                f"that column and the dates {first} to {last}."
            )
        column = align(self.supplied[[name]], self.time, self.frequency, "exogenous")[name]
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.isfinite(values).all():
            date = format_date(self.time[int(np.isfinite(values).argmin())], self.frequency)
            raise ValueError(f"Column {name!r} of `exogenous` is not a finite number at {date}.")
        return values


class Volatility(OwnNames):
    """The base class of the processes for the shocks' standard deviations.

    To write your own, subclass it and define `declare`, which adds the process to a model, and
    `future_sd`, which continues it beyond the sample. `future_sd` is a class method that reads only
    the result, so it also serves a fit that was saved and loaded, as long as the class is defined.

    A subclass may set three class attributes. `raw_forms` names the variables that summaries and
    the check of convergence leave out. `whole_dimensions` names dimensions of its own that analyses
    need whole and in order. `paired_dimensions` maps any of those to another dimension with the
    same labels.
    """

    hypothesis = "homoskedastic"  # what the shocks are where `log_density_ratios` evaluates

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _PROCESSES.setdefault(cls.__name__, {})[_origin(cls)] = cls

    def declare(self, design: Design) -> Any:
        """Add the process's variables to the current PyMC model.

        Parameters
        ----------
        design : Design
            The checked data of the VAR. It has the (time, variable) array `y`, the dates `time` and
            the names `variables`. `design.align(series)` matches a series of your own to those
            dates.

        Returns
        -------
        PyTensor tensor
            The shocks' standard deviations, in a shape that broadcasts to (time, shock).
        """
        raise NotImplementedError(f"{type(self).__name__} must define `declare(self, design)`.")

    @classmethod
    def future_sd(cls, fit: Fit, future: Future) -> np.ndarray:
        """Simulate one future path of the shocks' standard deviations for each draw.

        Forecasts and variance decompositions need it.

        Parameters
        ----------
        fit : Fit
            The result of sampling. `fit.array(name)` gives a variable's draws, with those of all
            chains on the first axis, and `fit.constants` holds the model's `pm.Data`.
        future : Future
            The dates to simulate. `horizon` is their number, `time` their labels, and `origin` the
            position in the sample of the last date before them. Draw random numbers from `rng`.
            `values(name)` gives a column of the analysis's `exogenous` at those dates.

        Returns
        -------
        numpy.ndarray
            The standard deviations, in a shape that broadcasts to (draws, horizon, shock).
        """
        raise NotImplementedError(
            f"{cls.__name__} cannot be carried beyond the sample. For forecasts and variance "
            "decompositions, define the class method `future_sd(cls, fit, future)`."
        )

    @classmethod
    def expected_variance(cls, fit: Fit, future: Future) -> np.ndarray:
        """Compute the expected future variances of the shocks, given each draw.

        By default it averages simulated squares of `future_sd`. Override it if you know a formula.

        Parameters
        ----------
        fit, future
            As in `future_sd`.

        Returns
        -------
        numpy.ndarray
            The variances, in a shape that broadcasts to (draws, horizon, shock).
        """
        total = sum(np.square(cls.future_sd(fit, future)) for _ in range(_SIMULATIONS))
        return np.asarray(total) / _SIMULATIONS

    @classmethod
    def log_density_ratios(cls, fit: Fit) -> np.ndarray:
        """Compute the terms of the Savage-Dickey ratio that `verify_identification` averages.

        Parameters
        ----------
        fit : Fit
            As in `future_sd`.

        Returns
        -------
        numpy.ndarray
            For each draw and shock, the log of the conditional posterior density over the prior
            density, at the parameters that make the shock homoskedastic or normal.
        """
        raise NotImplementedError(f"{cls.__name__} defines no test: see `log_density_ratios`.")

    @classmethod
    def relabel(cls, draws: xr.Dataset, *, prior: bool) -> xr.Dataset:
        """Give the process's own labels or signs one meaning in all draws. By default it has none.

        Parameters
        ----------
        draws : xarray.Dataset
            The draws of all the model's variables.
        prior : bool
            Whether they come from the prior.

        Returns
        -------
        xarray.Dataset
            The draws after relabelling.
        """
        return draws


def _origin(process: type[Volatility]) -> str:
    """Where a class is defined; empty for the library's own, which may move."""
    in_library = process.__module__.startswith("pymc_svar.")
    return "" if in_library else f"{process.__module__}.{process.__qualname__}"


def is_ours(process: Volatility) -> bool:
    """Whether it is one of the library's own, all of which treat the shocks alike."""
    return not _origin(type(process))


def settings_of(declared: Sequence[Volatility]) -> dict[str, list[str]]:
    """The settings in which a result records its processes."""
    names = {"volatility": [type(process).__name__ for process in declared]}
    origins = [_origin(type(process)) for process in declared]
    return names | ({ORIGINS: origins} if any(origins) else {})


def _candidates(settings: dict[str, Any]) -> Iterator[tuple[str, list[type[Volatility]]]]:
    """Each name, with the class of that origin, or else the users' classes of that name."""
    names = settings.get("volatility", [])
    for name, origin in zip(names, settings.get(ORIGINS, [""] * len(names)), strict=True):
        known = _PROCESSES.get(name, {})
        yield name, [known[origin]] if origin in known else [known[key] for key in known if key]


def relabelled(draws: xr.Dataset, settings: dict[str, Any], *, prior: bool) -> xr.Dataset:
    """Apply `relabel` for each of the named processes whose class is known."""
    for _, found in _candidates(settings):
        draws = found[0].relabel(draws, prior=prior) if len(found) == 1 else draws
    return draws


def processes(settings: dict[str, Any]) -> list[type[Volatility]]:
    """The processes that a result's settings name."""
    chosen = []
    for name, found in _candidates(settings):
        if not found:
            raise ValueError(
                f"This fit has the volatility process {name!r}. Define or import its class."
            )
        if len(found) > 1:
            raise ValueError(
                f"This fit has the volatility process {name!r}, which may be any of "
                f"{list(map(_origin, found))}. Import only the right one."
            )
        chosen += found
    return chosen
