"""The hierarchical prior of `svar`."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.var.coefficients.centring import uncentred
from custom_steps.var.rows.entries import place_entries
from custom_steps.var.rows.prior import RowPrior, ShrunkEntries, ShrunkRows, precision_roots
from custom_steps.var.scale_priors import InvertedGamma2, ScaledGamma
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.labelled import as_matrix, as_vector
from pymc_svar.inputs.numbers import check_flag, check_positive, check_positive_definite
from pymc_svar.models.declaring import Specification, add_entry_labels, check_broadcasts, record
from pymc_svar.results.units import Units

_LEVELS = ("shrinkage_degrees", "local_shape", "global_scale", "global_degrees")


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchical(Specification):
    """Normal rows of `A`, a generalised-normal `B0`, and three levels of shrinkage for each.

    Row n of `A` is `N(A_mean[n], γ_n A_scale)`. The free entries `b_n` of `B0` have the density
    `|det B0|^(B0_degrees − N) exp(−½ Σ b_n B0_scale⁻¹ b_n' / γ_n)`. For each matrix,
    `γ_n ~ IG2(s_n, shrinkage_degrees)`, `s_n ~ G(s, local_shape)` and
    `s ~ IG2(global_scale, global_degrees)`.

    Parameters
    ----------
    deterministic_variance : float
        The default `A_scale` of the constant and the exogenous variables. Lag l has `1/l²`.
    scaled : bool
        State the prior, with every argument below, in each series' standard units: less its mean,
        and over the residual standard deviation of its AR(p) fit. Results are in your own units,
        and do not otherwise depend on them.
    A_mean : (variable, regressor) matrix, optional
        Replaces the mean that `stationary` implies.
    A_scale : (regressor, regressor) matrix or its diagonal, optional
    A_sd : function, optional
        Your own prior of `A`, in place of `A_scale` and the shrinkage. `A_sd(design)` is called
        inside the model, may declare variables, and returns the (variable, regressor) standard
        deviations of independent normal coefficients.
    B0_scale : (variable, variable) matrix, its diagonal, or one matrix for each shock, optional
        The identity by default. Rows and columns of restricted entries are dropped.
    B0_degrees : float, optional
        At least N, which is the default and makes the rows normal.
    A_shrinkage_degrees, A_local_shape, A_global_scale, A_global_degrees : float
    B0_shrinkage_degrees, B0_local_shape, B0_global_scale, B0_global_degrees : float

    Examples
    --------
    >>> Hierarchical(deterministic_variance=1)
    Hierarchical(deterministic_variance=1)
    """

    deterministic_variance: float = 100
    _: KW_ONLY
    scaled: bool = False
    A_mean: Any = None
    A_scale: Any = None
    A_sd: Callable[[Design], Any] | None = None
    A_shrinkage_degrees: float = 10
    A_local_shape: float = 10
    A_global_scale: float = 10
    A_global_degrees: float = 10
    B0_scale: Any = None
    B0_degrees: float | None = None
    B0_shrinkage_degrees: float = 10
    B0_local_shape: float = 10
    B0_global_scale: float = 100
    B0_global_degrees: float = 1

    def __post_init__(self) -> None:
        check_flag("scaled", self.scaled)
        constants = [f"{matrix}_{level}" for matrix in ("A", "B0") for level in _LEVELS]
        for name in ("deterministic_variance", *constants):
            check_positive(name, getattr(self, name))
        if self.A_sd is not None and (not callable(self.A_sd) or self.A_scale is not None):
            raise TypeError("`A_sd` must be a function of the design, and replaces `A_scale`.")
        if self.B0_degrees is not None:
            check_positive("B0_degrees", self.B0_degrees)


def coefficient_scale(prior: Hierarchical, design: Design) -> np.ndarray:
    """The (regressor, regressor) `A_scale`."""
    if prior.A_scale is not None:
        return _scale_matrix(prior.A_scale, design.regressors, "A_scale")
    lag = design.lag_of_regressor
    return np.diag(np.where(lag > 0, 1.0 / np.maximum(lag, 1) ** 2, prior.deterministic_variance))


def shrinkage_levels(prior: Hierarchical, matrix: str) -> list[float]:
    """The constants of the three levels above "A" or "B0"."""
    return [float(getattr(prior, f"{matrix}_{level}")) for level in _LEVELS]


def declare_coefficients(
    prior: Hierarchical,
    design: Design,
    units: Units,
    mean: np.ndarray,
    free: np.ndarray,
    start: np.ndarray,
) -> Tensor:
    """Add `A` and its shrinkage to the current model. `mean` is in the prior's `units`."""
    if not prior.scaled:
        return _declare_rows("A", prior, design, units, mean, free, start)
    centres = units.centres(free)
    start = uncentred.function(start, -centres, units.constant)
    centred = _declare_rows("A_centred", prior, design, units, mean, free, start)
    A = uncentred(centred, centres, units.constant)
    return pm.Deterministic("A", A, dims=("variable", "regressor"))


def _declare_rows(
    name: str,
    prior: Hierarchical,
    design: Design,
    units: Units,
    mean: np.ndarray,
    free: np.ndarray,
    start: np.ndarray,
) -> Tensor:
    if prior.A_sd is not None:
        sd = pt.as_tensor(prior.A_sd(design))
        check_broadcasts("`A_sd`", sd, ("variable", "regressor"), mean.shape)
        if prior.scaled:
            mean, sd = units.centred(mean, free), sd * units.coefficient_scale
        return _declare_own_coefficients(name, sd, mean, free)
    scale, factors = coefficient_scale(prior, design), units.coefficient_scale
    model = pm.modelcontext(None)
    model.add_coord("regressor_column", design.regressors)
    model.add_coord("level", _LEVELS)
    record("A_prior_scale", scale, ("regressor", "regressor_column"))
    record("A_prior_levels", shrinkage_levels(prior, "A"), ["level"])
    dims = ("variable", "regressor")
    recorded_mean = record("A_prior_mean", mean, dims)
    rows = RowPrior(
        units.centred(mean, free) if prior.scaled else recorded_mean,
        _in_user_units(precision_roots(scale, free), factors),
        _declare_shrinkage(prior, "A", "variable"),
        record("A_free", free, dims),
        0.0,
        start,
    )
    if free.all():
        return ShrunkRows(name, *rows, dims=dims)
    return _declare_entries(name, rows, dims)


def _in_user_units(roots: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The precision roots of rows whose entries are multiplied by `factors`."""
    return roots / (factors[:, :, None] if roots.shape[2] == 1 else factors[:, None, :])


def _declare_own_coefficients(name: str, sd: Tensor, mean: np.ndarray, free: np.ndarray) -> Tensor:
    dims = ("variable", "regressor")
    pattern = record("A_free", free, dims)
    if free.all():
        return pm.Normal(name, mean, sd, dims=dims)
    sd = (sd * np.ones(mean.shape))[free.nonzero()]
    entries = pm.Normal(f"{name}_entries", mean[free], sd, dims=add_entry_labels(name, free, dims))
    return pm.Deterministic(name, place_entries(entries, pattern), dims=dims)


def declare_structure(
    prior: Hierarchical, design: Design, units: Units, free: np.ndarray, start: np.ndarray
) -> Tensor:
    """Add `B0` and its shrinkage to the current model."""
    size = len(free)
    degrees = size if prior.B0_degrees is None else prior.B0_degrees
    if degrees < size:
        raise ValueError(f"`B0_degrees` must be at least the {size} variables, not {degrees}.")
    if np.ndim(prior.B0_scale) == 3:
        if len(prior.B0_scale) != size:
            raise ValueError(f"`B0_scale` has {len(prior.B0_scale)} matrices for {size} shocks.")
        scale = np.array([_scale_matrix(m, design.variables, "B0_scale") for m in prior.B0_scale])
    else:
        given = np.ones(size) if prior.B0_scale is None else prior.B0_scale
        scale = _scale_matrix(given, design.variables, "B0_scale")
    root = _in_user_units(precision_roots(scale, free), 1 / units.variable_scale[None])
    # Shocks with the same zeros and the same prior can swap places without changing the density.
    groups = np.unique(root.reshape(size, -1), axis=0, return_inverse=True)[1]
    record("shock_group", groups.ravel(), ["shock"])
    dims = ("shock", "variable")
    pm.modelcontext(None).add_coord("variable_column", design.variables)
    precision = root**2 * np.eye(size) if root.shape[2] == 1 else root.mT @ root
    record("B0_prior_precision", precision, (*dims, "variable_column"))
    rows = RowPrior(
        np.zeros(free.shape),
        root,
        _declare_shrinkage(prior, "B0", "shock"),
        record("B0_free", free, dims),
        record("B0_prior_power", float(degrees - size)),
        start,
    )
    return _declare_entries("B0", rows, dims)


def _scale_matrix(values: Any, labels: Sequence[str], name: str) -> np.ndarray:
    if np.ndim(values) == 1:
        matrix = np.diag(as_vector(values, labels, name))
    else:
        matrix = as_matrix(values, labels, labels, name)
    check_positive_definite(name, matrix)
    return matrix


def _declare_shrinkage(prior: Hierarchical, matrix: str, dim: str) -> Tensor:
    degrees, shape, top_scale, top_degrees = (getattr(prior, f"{matrix}_{x}") for x in _LEVELS)
    top = InvertedGamma2(f"{matrix}_global_scale", top_scale, top_degrees)
    local = ScaledGamma(f"{matrix}_local_scale", top, shape, dims=dim)
    return InvertedGamma2(f"{matrix}_shrinkage", local, degrees, dims=dim)


def _declare_entries(name: str, rows: RowPrior, dims: tuple[str, str]) -> Tensor:
    """The free entries are the random variable, and the matrix is a Deterministic of them."""
    free = rows.free.data != 0
    rows = rows._replace(start=rows.start[free])
    entries = ShrunkEntries(f"{name}_entries", *rows, dims=add_entry_labels(name, free, dims))
    return pm.Deterministic(name, place_entries(entries, rows.free), dims=dims)
