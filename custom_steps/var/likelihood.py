"""The likelihood of one VAR: `y_t = A x_t + e_t`, `B0 e_t ~ N(0, diag(shock_sd_t²))`."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution
from custom_steps.engine.model_graph import remember_model, warn_of_changes
from custom_steps.engine.pymc_calls import model_of_pointwise_density


def regressors(
    y: Tensor, presample: Tensor, exogenous: Tensor, ones: Tensor | None = None
) -> Tensor:
    """The rows `x_t = (y_{t-1}, ..., y_{t-p}, 1, exogenous_t)`.

    Making the column of `ones` infers the shapes of all that `y` depends on, which is slow. Yet it
    must be made so within a model, since a fit of format 1 knows its model by the graph.
    """
    periods, lags = y.shape[0], presample.shape[0]
    positions = pt.arange(periods)[:, None] + pt.arange(lags - 1, -1, -1)
    lagged = pt.concatenate([presample, y])[positions].reshape((periods, -1))
    ones = pt.ones((periods, 1)) if ones is None else ones
    return pt.concatenate([lagged, ones, exogenous], axis=1)


def dated_errors(y: Tensor, A: Tensor, presample: Tensor, exogenous: Tensor) -> Tensor:
    """The (time, variable) errors `y_t − A_t x_t`."""
    return y - (A * regressors(y, presample, exogenous)[:, None]).sum(axis=2)


class AutoregressionLaw(Law):
    name = "structural_var"
    signature = "(n,k),(n,n),(s,m),(p,n),(t,d)->(t,n)"
    _print_name = ("StructuralVAR", "\\operatorname{StructuralVAR}")

    @staticmethod
    def simulate(rng: Any, A: Any, B0: Any, shock_sd: Any, presample: Any, exogenous: Any) -> Any:
        (lags, size), periods = presample.shape, len(exogenous)
        oldest_first = A[:, : lags * size].reshape(size, lags, size)[:, ::-1].reshape(size, -1)
        with np.errstate(over="ignore", invalid="ignore"):  # prior draws can be explosive
            errors = np.linalg.solve(B0, (shock_sd * rng.standard_normal((periods, size))).T).T
            drift = A[:, lags * size] + exogenous @ A[:, lags * size + 1 :].T
            path = np.concatenate([presample, drift + errors])
            for t in range(periods):
                path[t + lags] += oldest_first @ path[t : t + lags].ravel()
        return path[lags:]

    @staticmethod
    def density(
        y: Tensor, A: Tensor, B0: Tensor, shock_sd: Tensor, presample: Tensor, exogenous: Tensor
    ) -> Tensor:
        shocks = (y - regressors(y, presample, exogenous) @ A.T) @ B0.T
        return _log_density(shocks, B0, shock_sd)

    @staticmethod
    def start(
        A: Tensor, B0: Tensor, shock_sd: Tensor, presample: Tensor, exogenous: Tensor
    ) -> Tensor:
        return pt.broadcast_to(presample[-1], (exogenous.shape[0], presample.shape[1]))


class StructuralVAR(LawDistribution):
    """`StructuralVAR(name, A, B0, shock_sd, presample, exogenous)`: a (time, variable) path.

    `shock_sd` is None for 1, or broadcasts to (time, shock). `exogenous` has a row for each date,
    and may have no columns. Simulation runs forward from the presample.
    """

    rv_op = AutoregressionLaw()

    @classmethod
    def dist(  # type: ignore[override]
        cls, A: Any, B0: Any, shock_sd: Any, presample: Any, exogenous: Any, **kwargs: Any
    ) -> Tensor:
        if (model := pm.Model.get_context(error_if_none=False)) is not None:
            remember_model(model)
        shock_sd = np.ones((1, 1)) if shock_sd is None else pt.atleast_2d(shock_sd)
        return super().dist(A, B0, shock_sd, presample, exogenous, **kwargs)


class DatedAutoregressionLaw(Law):
    """The VAR with `A` and `B0` for each date, which no step for a constant `A` recognises."""

    name = "dated_structural_var"
    signature = "(a,n,k),(b,n,n),(s,m),(p,n),(t,d)->(t,n)"
    _print_name = ("DatedStructuralVAR", "\\operatorname{DatedStructuralVAR}")
    start = staticmethod(AutoregressionLaw.start)

    @staticmethod
    def simulate(rng: Any, A: Any, B0: Any, shock_sd: Any, presample: Any, exogenous: Any) -> Any:
        path, lags = list(presample), len(presample)
        shocks = shock_sd * rng.standard_normal((len(exogenous), presample.shape[1]))
        with np.errstate(over="ignore", invalid="ignore"):  # prior draws can be explosive
            for t, error in enumerate(np.linalg.solve(B0, shocks[..., None])[..., 0]):
                x = np.concatenate([*path[: -lags - 1 : -1], [1], exogenous[t]])
                path.append(A[min(t, len(A) - 1)] @ x + error)
        return np.array(path[lags:])

    @staticmethod
    def density(
        y: Tensor, A: Tensor, B0: Tensor, shock_sd: Tensor, presample: Tensor, exogenous: Tensor
    ) -> Tensor:
        errors = dated_errors(y, A, presample, exogenous)
        return _log_density((B0 * errors[:, None]).sum(axis=2), B0, shock_sd)


def _log_density(shocks: Tensor, B0: Tensor, shock_sd: Tensor) -> Tensor:
    """The log density of each date given the past, so that pointwise terms are by date."""
    if (model := model_of_pointwise_density()) is not None:
        warn_of_changes(model)
    terms = -0.5 * (shocks / shock_sd) ** 2 - pt.log(shock_sd) - 0.5 * np.log(2 * np.pi)
    return terms.sum(axis=1) + pt.linalg.slogdet(B0)[1]


class DatedStructuralVAR(StructuralVAR):
    """`StructuralVAR` where `A` and `B0` have a first axis of the dates, or of length 1."""

    rv_op = DatedAutoregressionLaw()  # type: ignore[assignment]


class LatentLaw(Law):
    """The law of a free variable that completes the data on which a VAR runs.

    Its parameters are the observations, those of `StructuralVAR`, any of its own, and its start.
    """

    @staticmethod
    def complete(value: Tensor, *parameters: Tensor) -> tuple[Tensor, Tensor]:
        """The presample and the sample, for a `value` of the variable."""
        raise NotImplementedError
