"""Read a structural VAR from a model's graph: its data, its matrices and its errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor, precomputed
from custom_steps.compiling.jit import Matrix
from custom_steps.compiling.kernel import kernel
from custom_steps.engine.model_graph import ModelGraph, is_constant, parameters
from custom_steps.numerics.linalg import product
from custom_steps.var.likelihood import AutoregressionLaw, regressors


@kernel
def residual_rows(A: Matrix, regressor_rows: Matrix, data_rows: Matrix) -> Matrix:
    """`Y' - A X'`. Kernels keep time last, so that their loops over it vectorise."""
    errors = product(A, regressor_rows)
    for n in range(errors.shape[0]):
        for t in range(errors.shape[1]):
            errors[n, t] = data_rows[n, t] - errors[n, t]
    return errors


@precomputed(2, 2)
def compressed(X: Any, y: Any) -> tuple[Any, Any]:
    """The triangular factor of `[X y]`: a few rows with the same sums of squares as the sample."""
    factor = np.linalg.qr(np.hstack([X, y]), mode="r")
    return factor[:, : X.shape[1]], factor[:, X.shape[1] :]


@dataclass(frozen=True, eq=False)
class System:
    """An observed `StructuralVAR` and its parameters. `terms` make up its likelihood."""

    y: Tensor
    A: Tensor
    B0: Tensor
    sd_parameter: Tensor
    presample: Tensor
    exogenous: Tensor
    terms: tuple[Tensor, ...]

    @classmethod
    def all_in(cls, graph: ModelGraph) -> Iterator["System"]:
        """Each system of the model whose regressors are data."""
        for y in graph.variables_of(AutoregressionLaw):
            system = cls(y, *parameters(y), terms=(y,))
            if not graph.inputs_of([y, system.presample, system.exogenous]):
                yield system

    @cached_property
    def X(self) -> Tensor:
        """The regressors, a row for each date."""
        return regressors(self.y, self.presample, self.exogenous)

    @property
    def homoskedastic(self) -> bool:
        """Whether every shock has variance 1."""
        return is_constant(self.sd_parameter, 1.0)

    @property
    def shock_sd(self) -> Tensor:
        """(time, shock), or one row of ones where :meth:`sample` is compressed."""
        if self.homoskedastic:
            return pt.ones((1, self.y.shape[1]))
        return self.as_sd(self.sd_parameter)

    def as_sd(self, sd: Tensor) -> Tensor:
        """Broadcast to (time, shock)."""
        sd = pt.atleast_2d(sd)
        return pt.broadcast_to(sd, self.y.shape) if any(sd.type.broadcastable) else sd

    def sample(self) -> tuple[Tensor, Tensor]:
        """`X` and `y`, compressed where the dates do not matter."""
        return compressed(self.X, self.y) if self.homoskedastic else (self.X, self.y)

    def errors(self) -> Tensor:
        """The reduced-form errors of :meth:`sample`, a row for each variable."""
        X, y = self.sample()
        return residual_rows(self.A, X.T, y.T)
