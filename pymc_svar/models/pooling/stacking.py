"""The units' data, volatilities and likelihood in one model, with their samples stacked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.settings import require_double_precision
from custom_steps.engine.model_graph import remember_model
from custom_steps.var.common_scale import degrees_of
from custom_steps.var.pooling.likelihood import (
    PooledMissing,
    PooledObservations,
    PooledVAR,
    Systems,
)
from custom_steps.var.pooling.prior import PooledPaths, PooledTails
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.design import Design
from pymc_svar.models.changes import check_missing_values, observed_values
from pymc_svar.models.declaring import record
from pymc_svar.models.missing import presample_moments
from pymc_svar.models.var_model import VARModel
from pymc_svar.models.volatility.common import CommonVolatility
from pymc_svar.results.components.volatility import Volatility
from pymc_svar.results.pooled import ROW


def stacked_model(units: Mapping[str, Design], shocks: Sequence[str]) -> pm.Model:
    """A model that holds the dimensions and the data, and no variables yet."""
    require_double_precision()
    first, *others = designs = list(units.values())
    calendar = first.whole_time.append([design.whole_time for design in others]).unique()
    owners = np.arange(len(designs)).repeat([len(design.y) for design in designs])
    coords: dict[str, Any] = {"unit": list(units), ROW: range(len(owners)), "calendar": calendar}
    coords |= {"variable": first.variables, "regressor": first.regressors, "shock": shocks}
    with VARModel(coords=coords | {"presample_row": range(first.lags)}, model=None) as model:
        given = [np.split(design.observations.fast, [first.lags]) for design in designs]
        record("y_data", np.concatenate([y for _, y in given]), (ROW, "variable"))
        record("presamples", [rows for rows, _ in given], ("unit", "presample_row", "variable"))
        record("calendar_position", np.arange(len(calendar)), ["calendar"])  # keeps the labels
        record("unit_of_row", owners, [ROW])
        record("date_of_row", np.hstack([calendar.get_indexer(d.time) for d in designs]), [ROW])
        before = [calendar.get_indexer(design.presample_time) for design in designs]
        record("presample_dates", before, ("unit", "presample_row"))
        if first.exogenous_names:
            model.add_coord("exogenous_variable", first.exogenous_names)
            values = np.concatenate([design.exogenous for design in designs])
            record("exogenous", values, (ROW, "exogenous_variable"))
    return model


def observe_units(
    units: Mapping[str, Design], A: Tensor, B0: Tensor, processes: Sequence[Volatility]
) -> None:
    """Add each unit's volatility and tails, the likelihood and any missing values."""
    model, designs = pm.modelcontext(None), list(units.values())
    owners, rows = model["unit_of_row"], len(model.coords[ROW])
    path, latent = np.zeros(rows), np.ones(rows)
    for process in processes:
        if isinstance(process, CommonVolatility):
            rho = pm.Uniform("rho", -1.0, 1.0, dims="unit")
            omega = pm.HalfNormal("omega", np.float64(process.scale), dims="unit")
            path = PooledPaths("log_volatility", rho, omega, owners, dims=ROW)
        else:
            tail = pm.Uniform("tail", 0.0, 1.0, dims="unit")
            pm.Deterministic("nu", degrees_of(tail), dims="unit")
            latent = PooledTails("latent_variance", tail, owners, dims=ROW)
    exogenous = model.named_vars.get("exogenous", np.zeros((rows, 0)))
    systems = Systems(A, B0, path, latent, model["presamples"], exogenous, owners)
    observed = {"observed": model["y_data"], "dims": (ROW, "variable")}
    cells = np.flatnonzero(np.isnan(np.concatenate([d.observations.fast for d in designs])))
    if not len(cells):
        PooledVAR("y", *systems, **observed)
        return
    remember_model(model)
    labels = [
        f"{unit}, {design.variables[n]}, {format_date(design.whole_time[t], design.frequency)}"
        for unit, design in units.items()
        for t, n in np.argwhere(np.isnan(design.observations.fast))
    ]
    model.add_coord("missing", labels)
    gaps = record("missing_cell", cells, ["missing"]), np.array([*map(presample_moments, designs)])
    y = PooledObservations("y", *systems, *gaps, **observed)
    start = np.concatenate([part for d in designs for part in (d.presample, d.y)]).flat[cells]
    PooledMissing("missing_values", y, *systems, *gaps, start, dims="missing")


@dataclass(frozen=True, eq=False)
class AsStacked:
    """The samples as the factory had them, which `pm.observe` must leave alone."""

    y: np.ndarray

    def check(self, model: pm.Model) -> None:
        """Raise if the model can no longer be sampled."""
        if np.isnan(self.y).any():
            check_missing_values(model)
        if not np.array_equal(observed_values(model).get("y", self.y), self.y, equal_nan=True):
            raise ValueError(
                "y was changed, but the model's priors and dates follow from the data it was built "
                "with. Build the model anew."
            )

    def warn(self, model: pm.Model) -> None:
        """No change is left to warn of."""
