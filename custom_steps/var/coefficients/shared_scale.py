"""Coordinates of `A` in which a prior that all rows share is spherical, and `X` orthogonal.

Write `A = mean + C (L V)'`, where `L L'` is the scale matrix and `X L = U S V'`. Row n of `C` then
has the prior `N(0, γ_n I)` and the regressors `U S`. A precision in these coordinates is well
conditioned up to the scaling of its diagonal, however collinear `X` is.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from scipy.linalg import solve_triangular

from custom_steps.compiling.graphs import Tensor, precomputed
from custom_steps.engine.block import Refusal
from custom_steps.engine.model_graph import ModelGraph, is_constant
from custom_steps.var.row_priors.normal_rows import NormalRows
from custom_steps.var.row_priors.prior import RowPrior
from custom_steps.var.system import System


def rows_of_shared_scale(graph: ModelGraph, system: System) -> NormalRows | None:
    """The variable behind `A`, if it is unrestricted and its rows' scales are proportional."""
    rows = NormalRows.behind_coefficients(graph, system.A)
    return rows if rows is not None and _obstacle(graph, system, rows) is None else None


def shared_scale_refusals(graph: ModelGraph, system: System, label: str) -> Iterator[Refusal]:
    """Why :func:`rows_of_shared_scale` finds nothing, if `A` has normal rows at all."""
    rows = NormalRows.behind_coefficients(graph, system.A)
    if rows is not None and (reason := _obstacle(graph, system, rows)):
        yield Refusal([rows.variable], reason, label=label)


def _obstacle(graph: ModelGraph, system: System, rows: NormalRows) -> str | None:
    prior = rows.prior
    if system.unknown is not None:
        return "The regressors change with the missing values or the latent series."
    if rows.steady_state is not None:
        return "The regressors are centred on a steady state."
    if rows.variable.ndim != 2:
        return "A has zero restrictions."
    if not rows.shares_regressors:
        return "The equations centre their regressors differently."
    if not is_constant(prior.power, 0.0):
        return "The prior of A is not normal."
    if not isinstance(prior.root, Constant):  # before the mean, which may be broadcast against it
        return "The prior's standard deviations are expressions, not one fixed scale matrix."
    if graph.inputs_of([prior.mean]):
        return "The prior mean of A is estimated."
    shapes = prior.root.data / prior.root.data[:, :1, :1]
    if not np.allclose(shapes, shapes[0], rtol=1e-12, atol=0):
        return "The equations' prior variances are not proportional to each other."
    return None


def row_variances(prior: RowPrior) -> Tensor:
    """`γ_n`, times the ratio of the row's scale matrix to the first row's."""
    return prior.shrinkage * (prior.root[0, 0, 0] / prior.root[:, 0, 0]) ** 2


@precomputed(2, 1, 2, 2)
def diagonalised(X: Any, root: Any) -> tuple[Any, Any, Any, Any]:
    """`U`, the diagonal of `S`, `(L V)'` and its inverse."""
    periods, size = X.shape
    whiten = np.diag(root[0, :, 0]) if root.shape[2] == 1 else root[0]
    colour = solve_triangular(whiten, np.eye(size))
    padded = np.pad(X @ colour, ((0, max(size - periods, 0)), (0, 0)))
    left, singular, right = np.linalg.svd(padded, full_matrices=False)
    return left[:periods], singular, right @ colour.T, whiten.T @ right.T
