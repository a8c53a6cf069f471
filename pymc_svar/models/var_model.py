"""The class of the factories' models. It checks what PyMC's functions hand to a model."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from custom_steps.engine.model_graph import warn_of_changes
from custom_steps.engine.pymc_calls import result_to_simulate_from
from pymc_svar.inputs.dates.frequency import standardise_index
from pymc_svar.models.changes import warn_of_data
from pymc_svar.results.components.identification import identification_of
from pymc_svar.results.pooled import CHOSEN_UNIT
from pymc_svar.results.settings import HELD_AT, ROTATED_BY_DATE, UPDATED, recorded_settings

_LATENT = ("missing_values", "missing_deviations", "latent_values")
_OF_THE_VAR = ("y", "A", "covariance", "panel", *_LATENT)
_NO_PATHS = "lacks the model's paths, which PyMC would draw from the prior."
_NOT_OF_THE_MODEL = {
    HELD_AT: f"A result of `ps.at` {_NO_PATHS}",
    ROTATED_BY_DATE: f"A result with a rotation for each date {_NO_PATHS}",
    CHOSEN_UNIT: "A result of `ps.at` has only one of the model's units.",
    UPDATED: "A result of `ps.update` has other data than the model that was sampled.",
}


class VARModel(pm.Model):
    """A PyMC model like any other. PyMC's copies of it are plain models, without these checks."""

    def set_data(self, name: str, values: Any, coords: Mapping[str, Any] | None = None) -> None:
        """Replace data as PyMC does, after checking the labels that it would silently drop."""
        if name in ("y_data", "presample", "exogenous"):
            coords = {dim: _as_dates(labels) for dim, labels in (coords or {}).items()}
            if isinstance(values, pd.DataFrame | xr.DataArray) and values.ndim == 2:
                table = values.to_pandas() if isinstance(values, xr.DataArray) else values
                self._check_labels(name, pd.DataFrame(table), coords)
        super().set_data(name, values, coords=coords)

    def compile_fn(self, outs: Any, **options: Any) -> Any:
        """Compile as PyMC does. For posterior predictive draws, first check the given result."""
        if (idata := result_to_simulate_from()) is not None:
            warn_of_changes(self)
            settings = recorded_settings(idata)
            if reasons := [reason for key, reason in _NOT_OF_THE_MODEL.items() if key in settings]:
                raise ValueError(f"{reasons[0]} Pass the fit that it came from.")
            if not identification_of(settings).is_sampled:
                self._check_rotated(idata, outs)
            _check_factors_follow(outs, options.get("inputs") or [])
        return super().compile_fn(outs, **options)

    def _check_labels(self, name: str, table: pd.DataFrame, coords: Mapping[str, Any]) -> None:
        rows, columns = self.named_vars_to_dims[name]
        expected, found = list(self.coords[columns]), list(map(str, table.columns))
        if any(new != old and new in expected for new, old in zip(found, expected)):
            raise ValueError(
                f"`pm.set_data` takes the columns of {name} by position, so they must be in the "
                f"model's order, {expected}, and not {found}."
            )
        is_dated = isinstance(table.index, pd.PeriodIndex | pd.DatetimeIndex)
        if is_dated and rows == "time" and rows not in coords:
            dates = tuple(standardise_index(table.index)[0])
            if len(dates) == len(self.coords[rows]) and dates != self.coords[rows]:
                warn_of_data(
                    f"The new {name} has other dates, but results will keep the model's dates. "
                    "Pass `coords` with the new `time` and `presample_time`."
                )

    def _check_rotated(self, idata: xr.DataTree, simulated: Any) -> None:
        """Raise if a result whose shocks were rotated would simulate a variable that reads `B0`."""
        way_out = "Pass the fit from before its shocks were identified."
        if "B0_entries" in self.named_vars and "B0_entries" not in idata["posterior"]:
            raise ValueError(
                f"This result has no B0_entries, which PyMC would draw from the prior. {way_out}"
            )
        for variable in (each for each in simulated if each.name not in _OF_THE_VAR):
            if self["B0"] in ancestors(variable.owner.inputs, blockers=self.basic_RVs):
                raise ValueError(
                    f"{variable.name} depends on the model's own shocks, but this result has "
                    f"others. {way_out}"
                )


def _check_factors_follow(simulated: Any, kept: list[Any]) -> None:
    """Raise if a panel would be simulated from a new `y`, but from the fitted factors."""
    if any(variable.name == "panel" for variable in simulated):
        for name in set(_LATENT) & {each.name for each in kept}:
            raise ValueError(
                "PyMC would simulate a new `y` but keep the fitted factors, so the panel would mix "
                f'two histories. Pass `sample_vars=["y", "{name}", "panel"]`.'
            )


def _as_dates(labels: Any) -> Any:
    """The labels with any periods as their first days, which is how results hold them."""
    index = pd.Index(labels)
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else labels
