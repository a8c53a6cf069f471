"""What `pm.set_data`, `pm.observe` and `pm.do` may change in a finished model."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import custom_steps
from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.interpreter import Interpreted
from custom_steps.var.missing.likelihood import check_no_split_is_planned
from pymc_svar.inputs.dates.frequency import first_gap
from pymc_svar.inputs.design import Design

# The folders of the code that lies between the user's call and a warning.
_LIBRARIES = tuple(
    folder + os.sep
    for folder in (os.path.dirname(os.path.dirname(__file__)), *custom_steps.__path__, *pm.__path__)
)


def warn_of_data(message: str) -> None:
    """Warn of changed data at the user's own line, and advise building a new model."""
    message += " It is simplest to build a new model from the new data."
    warnings.warn(message, skip_file_prefixes=_LIBRARIES)


@dataclass(frozen=True, eq=False)
class AsBuilt:
    """A model's data as its factory had them, against which later changes are judged.

    `observed` has the data of each observed variable. Only `y` may get others, and only if it
    `is_replaceable`.
    """

    design: Design
    observed: Mapping[str, np.ndarray]
    is_replaceable: bool

    def check(self, model: pm.Model) -> None:
        """Raise if the model can no longer be sampled."""
        if self.design.is_latent:
            check_missing_values(model)
        for name, new in observed_values(model).items():
            old = self.observed.get(name, new)
            is_free = name == "y" and self.is_replaceable
            if new.shape != old.shape or not (is_free or np.array_equal(new, old, equal_nan=True)):
                raise ValueError(
                    f"{name} was changed, but the model's sizes, priors or dates follow from the "
                    "data it was built with. Build the model anew."
                )
        if tuple(model.coords["variable"]) != tuple(self.design.variables) and (
            tuple(model.coords["regressor"]) == tuple(self.design.regressors)
        ):
            raise ValueError(
                "The names of the variables were changed, but not those of their lags. Build the "
                "model anew."
            )
        is_moved = not pd.Index(model.coords["time"]).equals(self.design.time)
        if is_moved and "pandemic_start" in model.named_vars:
            raise ValueError(
                "The dates were changed, which would move the start of `PandemicScaling` to "
                "another date. Build the model anew."
            )
        for name, values in self._replaceable_data(model).items():
            columns = model.coords["exogenous_variable" if name == "exogenous" else "variable"]
            for row, column in np.argwhere(~np.isfinite(values))[:1]:
                raise ValueError(
                    f"The new {name} is not finite in row {row} of {columns[column]!r}. Build the "
                    'model anew, with missing="estimate" if the data have missing values.'
                )

    def warn(self, model: pm.Model) -> None:
        """Warn of parts of the old data that were left beside the new."""
        design, data = self.design, self._replaceable_data(model)
        if "y" in data:
            self._warn_of_sample(data["y"], data.get("presample"))
        time, before = (pd.Index(model.coords[dim]) for dim in ("time", "presample_time"))
        if not time.equals(design.time) or not before.equals(design.presample_time):
            if not self._are_consecutive(before, time):
                warn_of_data(
                    "The model's dates do not follow those of the presample at the frequency that "
                    "it was built for, so forecasts and most analyses will refuse the result. Set "
                    "`y_data` and `presample` together, with `time` and `presample_time` in "
                    "`coords`."
                )
            if "exogenous" in data and np.array_equal(data["exogenous"], design.exogenous):
                warn_of_data(
                    "The exogenous variables are still those of the old dates. Set `exogenous`."
                )

    def _warn_of_sample(self, y: np.ndarray, presample: np.ndarray | None) -> None:
        design, names = self.design, self.design.variables
        for new, old in permutations(range(len(names)), 2):
            if np.array_equal(y[:, new : new + 1], design.y[:, old : old + 1]):
                warn_of_data(
                    f"New data are taken by position, so {names[new]!r} holds the old values of "
                    f"{names[old]!r}."
                )
                break
        is_new = not np.array_equal(y[: design.lags], design.y[: design.lags])
        if is_new and presample is not None and np.array_equal(presample, design.presample):
            warn_of_data(
                "The sample was replaced, but the presample is still the old one, so the first "
                "lags come from the old data. Set `presample` too, with the columns in the order "
                f"{list(names)}."
            )

    def _are_consecutive(self, before: pd.Index, time: pd.Index) -> bool:
        dates, kind = before.append(time), self.design.time.dtype.kind
        if kind not in "Miu":
            return not before.equals(self.design.presample_time)  # text shows no more than that
        is_ordered = dates.dtype.kind == kind and dates.is_monotonic_increasing and dates.is_unique
        return is_ordered and first_gap(dates, self.design.frequency) is None

    def _replaceable_data(self, model: pm.Model) -> dict[str, np.ndarray]:
        if self.design.is_latent:
            return {}
        data = _values({v.name: v for v in model.data_vars if v.name in ("presample", "exogenous")})
        return {name: y for name, y in observed_values(model).items() if name == "y"} | data


def observed_values(model: pm.Model) -> dict[str, np.ndarray]:
    """The current data of each observed variable."""
    return _values({rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs})


def _values(tensors: Mapping[str, Tensor]) -> dict[str, np.ndarray]:
    values: Sequence[Any] = Interpreted([], list(tensors.values()))()
    return dict(zip(tensors, map(np.array, values), strict=True))


def check_missing_values(model: pm.Model) -> None:
    """Raise if the missing values were fixed. Their variable carries the whole likelihood."""
    drawn = {*model.free_RVs, *model.deterministics}
    names = "latent_values", "missing_deviations", "missing_values"
    carrier, *derived = (model[name] for name in names if name in model.named_vars)
    if carrier not in model.free_RVs or not drawn.issuperset(derived):
        raise ValueError(
            "`pm.do` and `pm.observe` cannot fix the missing values, or any other latent ones. Put "
            "the values into the data, and build the model anew."
        )
    check_no_split_is_planned()
