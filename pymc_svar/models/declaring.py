"""What all families share: dimensions, data, the likelihood, and facts that results carry."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from custom_steps.compiling.graphs import Tensor
from custom_steps.compiling.settings import require_double_precision
from custom_steps.engine.model_graph import PROMISES, REVIEWER, Promise, is_same
from custom_steps.engine.tags import Tag
from custom_steps.var.likelihood import DatedStructuralVAR, StructuralVAR
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.design import Design
from pymc_svar.models.changes import AsBuilt, observed_values
from pymc_svar.models.latent import declare_latent, latents_of
from pymc_svar.models.missing import declare_missing, unknowns_of
from pymc_svar.models.panel import declare_panel
from pymc_svar.models.var_model import VARModel
from pymc_svar.results.components.coefficient_prior import CoefficientPrior
from pymc_svar.results.components.coefficient_process import CoefficientProcess
from pymc_svar.results.components.identification import Identification
from pymc_svar.results.components.process import settings_of
from pymc_svar.results.components.volatility import Volatility
from pymc_svar.results.fit_data import INSTRUMENTS, PANEL, PANEL_DIMS
from pymc_svar.results.settings import DATED_B0, FLOOR, encode, parse

# The names of all the factory's variables, of its free ones and of its Deterministics.
_DECLARED = Tag("declared", frozenset[str]())
_ESTIMATED = Tag("estimated", frozenset[str]())
_DERIVED = Tag("derived", frozenset[str]())


def new_model(design: Design, shocks: Sequence[str]) -> pm.Model:
    """A model that holds the dimensions and the data, and no variables yet."""
    require_double_precision()
    coords = {
        "time": design.time,
        "presample_time": design.presample_time,
        "variable": design.variables,
        "regressor": design.regressors,
        "shock": shocks,
    }
    with VARModel(coords=coords, model=None) as model:
        if not design.is_latent:
            pm.Data("y_data", design.y, dims=("time", "variable"))
            pm.Data("presample", design.presample, dims=("presample_time", "variable"))
        else:
            _record_incomplete(design)
        if (panel := design.panel) is not None:
            model.add_coords(dict(zip(PANEL_DIMS, (design.whole_time, panel.names), strict=True)))
            record("panel_data", panel.values, PANEL_DIMS)
            record("is_slow", panel.is_slow.astype("int64"), ["series"])
        if design.exogenous_names:
            model.add_coord("exogenous_variable", design.exogenous_names)
            pm.Data("exogenous", design.exogenous, dims=("time", "exogenous_variable"))
    return model


def _record_incomplete(design: Design) -> None:
    """Record data that have gaps as constants, since `pm.Data` takes no NaN."""
    model, gaps = pm.modelcontext(None), design.observations
    grid = (unknowns_of if design.given is None else latents_of)(design).grid
    record("y_data", grid[design.lags :], ("time", "variable"))
    record("presample", grid[: design.lags], ("presample_time", "variable"))
    dates = [format_date(d, design.frequency) for d in design.whole_time]
    rows, columns = np.nonzero(np.isnan(gaps.fast))
    labels = [f"{design.variables[n]}, {dates[t]}" for t, n in zip(rows, columns)]
    if labels:
        model.add_coord("missing", labels)
        record("missing_cell", np.ravel_multi_index((rows, columns), grid.shape), ["missing"])
    slow = {
        grid.shape[1] * row + n: value
        for n, observed in gaps.slow.items()
        for row, value in zip(observed.rows, observed.values, strict=True)
    }
    if slow:
        model.add_coord("slow_cell", list(slow))
        record("slow_observed", list(slow.values()), ["slow_cell"])


def record(name: str, value: Any, dims: Sequence[str] = ()) -> Tensor:
    """A constant of the current model that every result carries in `constant_data`."""
    array = np.array(value)
    dtype = "int64" if array.dtype.kind == "i" else "float64"
    constant = pt.constant(array.astype(dtype), name=name)
    pm.modelcontext(None).register_data_var(constant, dims=tuple(dims))
    return constant


def as_symbolic(matrix: Any) -> Tensor:
    """A tensor from what a user's function returned: rows may mix numbers and variables."""
    if isinstance(matrix, np.ndarray) and matrix.dtype == object:
        matrix = matrix.tolist()
    if isinstance(matrix, list | tuple):
        matrix = pt.stack([_as_row(row) for row in matrix])
    return pt.as_tensor(matrix).astype("float64")


def _as_row(row: Any) -> Tensor:
    if not isinstance(row, list | tuple):
        return row
    # Through NumPy, since PyTensor would store a plain number in single precision.
    return pt.stack([x if isinstance(x, pt.Variable) else np.float64(x) for x in row])


def add_entry_labels(matrix: str, free: np.ndarray, dims: tuple[str, str]) -> str:
    """Add the dimension of a matrix's free entries to the current model, and return its name."""
    model = pm.modelcontext(None)
    rows, columns = (model.coords[dim] for dim in dims)
    model.add_coord(f"{matrix}_entry", [f"{rows[i]}, {columns[j]}" for i, j in np.argwhere(free)])
    return f"{matrix}_entry"


def data_of(design: Design) -> tuple[Tensor, Tensor, Tensor]:
    """The current model's sample, presample and exogenous variables, with any gaps interpolated."""
    model = pm.modelcontext(None)
    y, presample = model["y_data"], model["presample"]
    if design.is_latent:
        y, presample = pt.constant(design.y), pt.constant(design.presample)
    return y, presample, model["exogenous"] if design.exogenous_names else pt.zeros((y.shape[0], 0))


def check_broadcasts(
    source: str, sd: Tensor, dims: tuple[str, str], shape: tuple[int, ...]
) -> None:
    """Raise if the user's standard deviations cannot have the shape, as far as is known yet."""
    pairs = zip(sd.type.shape[::-1], shape[::-1])
    if sd.ndim > 2 or any(found not in (None, 1, wanted) for found, wanted in pairs):
        raise ValueError(
            f"{source} must return standard deviations that broadcast to ({', '.join(dims)}) = "
            f"{shape}, not the shape {sd.type.shape}."
        )


def declare_shock_sd(processes: Sequence[Volatility], design: Design) -> Tensor | None:
    """Add the processes to the model, with `shock_sd`, the product of their multipliers."""
    if not processes:
        return None
    multipliers = [pt.as_tensor(process.declare(design)) for process in processes]
    for process, multiplier in zip(processes, multipliers, strict=True):
        source = f"{type(process).__name__}.declare"
        check_broadcasts(source, multiplier, ("time", "shock"), design.y.shape)
    product = pt.atleast_2d(reduce(mul, multipliers))
    if any(product.type.broadcastable):
        product = product * pt.ones(design.y.shape)
    return pm.Deterministic("shock_sd", product, dims=("time", "shock"))


def _declare_dated(process: CoefficientProcess, design: Design, *bases: Tensor) -> list[Tensor]:
    """Add the process to the model. Return `A` and `B0` with a time axis of length 1 or T."""
    periods, size = design.y.shape
    dated = [pt.atleast_Nd(pt.as_tensor(m), n=3) for m in process.declare(design, *bases)]
    for name, matrix, width in zip(("A", "B0"), dated, (len(design.regressors), size), strict=True):
        allowed = (None, 1, periods), (None, size), (None, width)
        if matrix.ndim > 3 or any(n not in ok for n, ok in zip(matrix.type.shape, allowed)):
            raise ValueError(
                f"{type(process).__name__}.declare must return {name} with the shape "
                f"{size, width} or {periods, size, width}, not {matrix.type.shape}."
            )
    return dated


class Sample(NamedTuple):
    """The data as the likelihood has them, with any missing values drawn."""

    design: Design
    y: Tensor
    presample: Tensor
    exogenous: Tensor


class Parts(NamedTuple):
    """What a factory put together."""

    family: str
    prior: CoefficientPrior
    identification: Identification
    processes: Sequence[Volatility] = ()
    coefficients: CoefficientProcess | None = None

    def describe(self) -> dict[str, Any]:
        """The settings that a result carries."""
        described = self.prior.describe() | self.identification.describe()
        if self.coefficients is not None:
            described |= settings_of(CoefficientProcess, [self.coefficients])
            described |= self.coefficients.describe()
        return {"family": self.family} | described | settings_of(Volatility, self.processes)


def observe(
    design: Design,
    A: Tensor,
    B0: Tensor,
    shock_sd: Tensor | None,
    parts: Parts,
    *,
    fixed_data: bool = True,
    likelihood: Callable[..., Tensor] | None = None,
) -> None:
    """Finish the current model with the likelihood and its settings.

    Without `fixed_data`, `pm.set_data` may replace the data by others of the same shape. A
    `likelihood(name, A, B0, presample, exogenous, ...)` takes the place of the usual ones.
    """
    model, (y, presample, exogenous) = pm.modelcontext(None), data_of(design)
    settings = {"frequency": design.frequency, **parts.describe()}
    data = {"y_data": design.y, "presample": design.presample, "exogenous": design.exogenous}
    dims = ("time", "variable")
    if likelihood is not None:
        y = likelihood("y", A, B0, presample, exogenous, observed=y, dims=dims)
    elif parts.coefficients is not None:
        dated = _declare_dated(parts.coefficients, design, A, B0)
        settings[DATED_B0], fixed_data = not is_same(dated[1], B0[None]), True
        y = DatedStructuralVAR("y", *dated, shock_sd, presample, exogenous, observed=y, dims=dims)
    elif not design.is_latent:
        y = StructuralVAR("y", A, B0, shock_sd, presample, exogenous, observed=y, dims=dims)
    else:
        declare = declare_missing if design.given is None else declare_latent
        presample, y = declare(design, A, B0, shock_sd, exogenous)
        settings["aggregation"], fixed_data = design.observations.aggregation, True
        data |= {name: model[name].data for name in ("y_data", "presample")}
    if design.floors:
        settings[FLOOR], fixed_data = design.floors, True
    if design.panel is not None:
        declare_panel(design, presample, y)
        series, factors = design.panel.weights.shape
        settings |= {"family": "favar", "factors": factors, "panel_size": series}
    parts.identification.observe(Sample(design, y, presample, exogenous), A, B0, shock_sd)
    specification = record_settings(settings)
    promises = {
        name: Promise(value.shape, value if fixed_data else None)
        for name, value in data.items()
        if name in model.named_vars
    }
    PROMISES.put(specification, promises)
    observed = observed_values(model)
    own = {name: observed[name] for name in ("y", INSTRUMENTS, PANEL) if name in observed}
    REVIEWER.put(specification, AsBuilt(design, own, is_replaceable=not fixed_data))


def record_settings(settings: dict[str, Any]) -> Tensor:
    """Close the current model with its settings. Whatever is added after them is the user's."""
    model, labels = pm.modelcontext(None), encode(settings)
    model.add_coord("setting", labels)
    specification = record("specification", np.ones(len(labels)), ["setting"])
    _DECLARED.put(specification, frozenset(model.named_vars))
    _ESTIMATED.put(specification, frozenset(rv.name for rv in model.free_RVs))
    _DERIVED.put(specification, frozenset(variable.name for variable in model.deterministics))
    return specification


def settings_of_model(model: pm.Model) -> dict[str, Any]:
    """The settings that its results will carry; none for a model that no factory built."""
    return parse(model.coords["setting"]) if "specification" in model.named_vars else {}


def additions(model: pm.Model) -> list[Tensor]:
    """The named variables that the user added after the factory had finished the model."""
    declared = _names(model, _DECLARED)
    return [variable for name, variable in model.named_vars.items() if name not in declared]


def replacements(model: pm.Model) -> list[Tensor]:
    """The random expressions that `pm.do` has put in the place of the factory's variables."""
    estimated = _names(model, _ESTIMATED)
    return [variable for variable in model.deterministics if variable.name in estimated]


def check_interventions(model: pm.Model) -> None:
    """Raise if `pm.do` has fixed a quantity that only reports on others, which nothing reads."""
    if fixed := [data for data in model.data_vars if data.name in _names(model, _DERIVED)]:
        read = set(ancestors([*model.basic_RVs, *model.potentials]))
        if ignored := [data.name for data in fixed if data not in read]:
            raise ValueError(
                f"`pm.do` has fixed {ignored[0]}, which is only computed from the model's free "
                "variables, so sampling would ignore it. Fix those in its place; "
                "`model.free_RVs` lists them."
            )


def _names(model: pm.Model, kind: Tag[frozenset[str]]) -> frozenset[str]:
    return kind.of(model.named_vars.get("specification"))
