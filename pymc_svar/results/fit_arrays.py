"""A result's names and draws, checked and flattened into plain arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.results.groups import SAMPLE_DIMS, added_terms, read_group, with_sample_dims
from pymc_svar.results.settings import COEFFICIENTS, HELD_AT, ROTATED_BY_DATE, decode
from pymc_svar.results.slices import Extent

MATRICES = {"A": ("variable", "regressor"), "B0": ("shock", "variable")}
ALL = slice(None)


class FitArrays:
    """The settings, names and draws of a result.

    Arrays of draws have chain and draw flattened into their first axis; `label` undoes that.
    They may share memory with the result, so never write to them.

    `idata` is what ``ps.sample`` or ``pm.sample`` returned, whole or sliced by chain or draw.
    `draws` is its `group`, "posterior" or "prior", once normalised.
    """

    def __init__(self, idata: xr.DataTree, group: str, draws: xr.Dataset) -> None:
        self.settings = decode(idata)
        self.constants = read_group(idata, "constant_data")
        self._idata, self._group = idata, group
        self.added_terms = added_terms(idata, group)
        self._arrays: dict[tuple[str, tuple[str, ...]], np.ndarray] = {}
        if missing := [name for name in MATRICES if name not in draws]:
            raise ValueError(
                f"The {group!r} group has no {' or '.join(missing)}. Analyses read A and B0 from "
                "the posterior or prior group, so do not leave them out of var_names."
            )
        self.draws = with_sample_dims(draws)
        self.count = self.draws.sizes["chain"] * self.draws.sizes["draw"]
        self.extent = Extent(idata, self.draws, self.frequency)
        self._check_whole()
        self._check_dimensions()

    def _check_whole(self) -> None:
        """Refuse a selection of variables, which would pair lags with the wrong coefficients."""
        sizes = self.draws.sizes
        if {"variable", "shock", "regressor"} <= set(sizes) and sizes["shock"] == sizes["variable"]:
            lagged = [f"{name}.L{lag + 1}" for lag in range(self.lags) for name in self.variables]
            if self.regressors == [*lagged, "constant", *self.exogenous_variables]:
                return
        raise ValueError(
            "The variables, shocks or regressors of this fit were subset or reordered. Slice a "
            "fit only by chain or draw, and select variables or shocks in an analysis's output."
        )

    def _check_dimensions(self) -> None:
        """Refuse an `A` or `B0` with further dimensions that no coefficient process explains."""
        for name, dims in MATRICES.items():
            extra = set(self.draws[name].dims) - {*SAMPLE_DIMS, *dims, "time"}
            if extra and (COEFFICIENTS not in self.settings or HELD_AT in self.settings):
                raise ValueError(
                    f"{name} has the dimension {extra.pop()!r}, which the analyses cannot read. "
                    "Select one of its labels."
                )

    def _names(self, dim: str) -> list[str]:
        return self.draws[dim].to_numpy().tolist()

    @property
    def variables(self) -> list[str]:
        """The names of the variables."""
        return self._names("variable")

    @property
    def shocks(self) -> list[str]:
        """The names of the shocks."""
        return self._names("shock")

    @property
    def regressors(self) -> list[str]:
        """The labels of the columns of `A`."""
        return self._names("regressor")

    @property
    def exogenous_variables(self) -> list[str]:
        """The names of the exogenous variables, without the constant."""
        if "exogenous" not in self.constants:
            return []
        return self.constants["exogenous_variable"].to_numpy().tolist()

    @property
    def lags(self) -> int:
        """The lag order."""
        return self.constants.sizes["presample_time"]

    @property
    def frequency(self) -> str | None:
        """The pandas frequency of the dates; None for a plain index."""
        return self.settings.get("frequency")

    @cached_property
    def time(self) -> pd.Index:
        """The labels of the estimation sample."""
        return self.extent.time

    @cached_property
    def whole_time(self) -> pd.Index:
        """The labels of the presample and the sample."""
        return self.constants.get_index("presample_time").append(self.time).rename("time")

    @cached_property
    def is_dated(self) -> bool:
        """Whether `A` or `B0` changes over time."""
        if COEFFICIENTS in self.settings and HELD_AT not in self.settings:
            return True
        return any("time" in self.draws[name].dims for name in MATRICES)

    def check_constant(self) -> None:
        """Refuse coefficients that change, for an analysis that takes one set for each draw."""
        if "regime" in self.draws["A"].dims and self.is_dated:
            first = self._names("regime")[0]
            raise ValueError(
                "This fit has coefficients for each regime, and this analysis takes one set of "
                f"them. Choose one first, as in `ps.at(idata, regime={first!r})`."
            )
        if self.is_dated:
            raise ValueError(
                "The coefficients of this fit change over time, and this analysis takes one set of "
                "them. Choose a date first, as in "
                f'`ps.at(idata, date="{format_date(self.time[-1], self.frequency)}")`. Responses, '
                "multipliers, variance shares and the largest root also take `dates=`, a list of "
                'dates or "all".'
            )

    def array(self, name: str, *dims: str) -> np.ndarray:
        """Return a variable's draws, C-contiguous, with its own dimensions in the order `dims`."""
        if name not in self.draws:
            held = ", ".join(map(str, self.draws.data_vars))
            raise ValueError(f"This fit has no variable {name!r}; it has {held}.")
        if name in MATRICES and not dims and self.draws[name].ndim == 4:
            dims = MATRICES[name]
        if name in MATRICES and "time" in self.draws[name].dims and "time" not in dims:
            self.check_constant()
        if "time" in dims and "time" not in self.draws.dims:
            self.extent.check_consecutive()  # explains a selection of one date
        if (name, dims) not in self._arrays:
            values = self.draws[name].transpose(*SAMPLE_DIMS, *dims, ...).to_numpy()
            chains, draws, *shape = values.shape
            self._arrays[name, dims] = np.ascontiguousarray(values.reshape(chains * draws, *shape))
        return self._arrays[name, dims]

    def parameter(self, name: str) -> np.ndarray:
        """A hyperparameter's value in each draw, whether it was estimated or fixed."""
        if name in self.constants:
            return np.broadcast_to(self.constants[name], (self.count, *self.constants[name].shape))
        return self.array(name)

    @cached_property
    def masked(self) -> np.ndarray:
        """A flag for each draw that is NaN, as `where` or a search for rotations leaves it."""
        name = "B0" if ROTATED_BY_DATE in self.settings else "A"
        values = self.draws[name].variable.transpose(*SAMPLE_DIMS, ...).to_numpy()
        first_entry: Any = (..., *[0] * (values.ndim - 2))
        masked = np.isnan(values[first_entry])
        for chain, draw in np.argwhere(masked):
            masked[chain, draw] = np.isnan(values[chain, draw]).all()
        return np.ravel(masked)

    def label(
        self, values: np.ndarray, dims: Sequence[str], name: str, **coords: Any
    ) -> xr.DataArray:
        """Label an array whose first axis is flattened draws and whose others are `dims`.

        The fit supplies the labels of any dimension that `coords` leaves out.
        """
        dims = (*SAMPLE_DIMS, *dims)
        known = {dim: self.draws[dim].variable for dim in dims if dim in self.draws.coords}
        if "time" in dims and "time" not in coords:
            coords["time"] = self.time
        shape = (self.draws.sizes["chain"], self.draws.sizes["draw"], *values.shape[1:])
        return xr.DataArray(values.reshape(shape), dims=dims, coords=known | coords, name=name)
